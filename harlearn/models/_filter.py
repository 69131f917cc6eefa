"""The insanity filter: which forecasts are implausible, and what replaces them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._solvers.moments import window_extremes
from ..features._averages import trailing_means
from ..features._targets import future_values

FILTERS = ("auto", "positive", "range", None)
# The recent level is the median of the target's averages over these days.
RECENT_LAGS = (1, 5, 22)
_FAR_BELOW = 0.4
_SAME = 1e-6


def filtered(
    forecasts: np.ndarray,
    rule: str | None,
    level: np.ndarray | None,
    targets: Callable[[], tuple[Any, Any, Any]],
) -> tuple[np.ndarray, np.ndarray]:
    """Return the filtered forecasts, and which were replaced.

    ``level`` is each origin's recent level, where the rule uses one. ``targets`` gives the
    lowest, highest and mean training target.
    """
    unsound = ~((forecasts > 0) & np.isfinite(forecasts))
    low_for_now = np.zeros(len(forecasts), dtype=bool)
    if level is not None:
        low_for_now = (level > 0) & (unsound | (forecasts < _FAR_BELOW * level))
    if rule is None or not (rule == "range" or unsound.any() or low_for_now.any()):
        return forecasts, np.zeros(len(forecasts), dtype=bool)
    lowest, highest, mean = targets()
    if rule == "range":
        replaced = ~((lowest <= forecasts) & (forecasts <= highest))
    else:
        # A target with negative values is no variance, and may be forecast as low as it likes.
        replaced = (lowest >= 0) & (unsound | low_for_now)
    stand_in = mean if level is None else np.where(low_for_now, level, mean)
    return np.where(replaced, stand_in, forecasts), replaced


def recent_level(target: np.ndarray, days: np.ndarray, start: int) -> np.ndarray:
    """Return the target's recent level on ``days``, for a history that begins at ``start``."""
    first = max(start, int(days.min()) - RECENT_LAGS[-1] + 1)
    day, week, month = trailing_means(target[first : days.max() + 1], RECENT_LAGS).values()
    return np.clip(day, np.minimum(week, month), np.maximum(week, month))[days - first]


def units_of_y(
    target: np.ndarray, y: np.ndarray, horizon: int, aggregate: str, start: Any, stop: Any
) -> np.ndarray:
    """Return, for each window, the constant ratio of y to the target's future, or NaN.

    A step may have rescaled X. If y is another series, or is transformed, then the target's level
    says nothing exact about a forecast.
    """
    first, units = int(start.min()), np.ones(len(start))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = y[first : stop.max()] / future_values(
            target[first : stop.max()], horizon, aggregate
        )
    if not (np.abs(ratio - 1) > _SAME).any():
        return units
    rows = np.flatnonzero(~np.isnan(ratio))
    low, high = np.searchsorted(rows + first, [start, stop - horizon])
    some = high > low
    least, most = (
        window_extremes(side, ratio[rows], low[some], high[some])
        for side in (np.minimum, np.maximum)
    )
    constant = np.isfinite(most) & (least >= (1 - _SAME) * most)
    units[some] = np.where(constant, np.where(np.abs(most - 1) > _SAME, most, 1), np.nan)
    return units
