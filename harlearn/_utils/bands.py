"""How past ratios of outcome to forecast become a forecast's quantiles."""

from __future__ import annotations

from typing import Any

import numpy as np

# The ratios' distribution drifts, so only about two years of them count.
RECENT_DAYS = 500


def widened(levels: Any, count: int, horizon: int) -> np.ndarray:
    """Move levels outward, since a new draw falls beyond a sample's quantiles too often.

    It falls below the k-th of m independent draws with probability k / (m + 1). In the tails,
    overlapping targets are worth about one independent draw in (horizon + 1) / 2.
    """
    draws = max(2 * count / (horizon + 1), 2)
    return np.clip((np.array(levels) * (draws + 1) - 1) / (draws - 1), 0, 1)


def scenario_ratios(outcomes: np.ndarray, forecasts: np.ndarray, horizon: int) -> np.ndarray:
    """Return equally likely ratios for the next outcome: the past ones, widened."""
    both = (outcomes > 0) & (forecasts > 0)
    ratios = np.sort(outcomes[both] / forecasts[both])
    levels = np.linspace(0, 1, len(ratios))
    return (
        np.interp(widened(levels, len(ratios), horizon), levels, ratios) if both.any() else ratios
    )
