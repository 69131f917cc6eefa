"""How past ratios of outcome to forecast become a forecast's quantiles."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..exceptions import ModelWarning
from .checks import check_share, warn
from .flat_days import flat_outcomes

# The ratios' distribution drifts, so only about two years of them count.
RECENT_DAYS = 500


def widened(levels: Any, count: int, horizon: int) -> np.ndarray:
    """Move levels outward, since a new draw falls beyond a sample's quantiles too often.

    It falls below the k-th of m independent draws with probability k / (m + 1). In the tails,
    overlapping targets are worth about one independent draw in (horizon + 1) / 2.
    """
    draws = max(2 * count / (horizon + 1), 2)
    return np.clip((np.array(levels) * (draws + 1) - 1) / (draws - 1), 0, 1)


def scenario_ratios(
    outcomes: np.ndarray, forecasts: np.ndarray, horizon: int, error_scale: np.ndarray | None = None
) -> np.ndarray:
    """Return equally likely ratios for the next outcome: the past ones, widened.

    ``error_scale`` is how many times as large as usual each log error was expected to be.
    """
    both = ((outcomes > 0) | flat_outcomes(outcomes)) & (forecasts > 0)
    power = 1 if error_scale is None else 1 / error_scale[both]
    return scenarios((outcomes[both] / forecasts[both]) ** power, horizon)


def scenarios(errors: np.ndarray, horizon: int) -> np.ndarray:
    """Sort and widen past errors: ratios for a variance, differences for a signed target."""
    errors = np.sort(errors[~np.isnan(errors)])
    levels = np.linspace(0, 1, len(errors))
    return (
        np.interp(widened(levels, len(errors), horizon), levels, errors) if len(errors) else errors
    )


def ratio_quantiles(
    forecasts: np.ndarray, ratios: Any, levels: list[float], error_scale: np.ndarray | None = None
) -> np.ndarray:
    """Return the outcome's quantiles, one column a level."""
    if not len(ratios) or (forecasts <= 0).any():
        raise ValueError(
            "Quantiles need positive variances and positive forecasts. Check the target, and "
            "keep insanity_filter on or use scale='log'."
        )
    if len(ratios) * min(min(levels), 1 - max(levels)) < 1:
        warn(
            f"The band rests on only {len(ratios)} past forecast(s), too few for its "
            "tails, and is probably too narrow. Fit on more days.",
            ModelWarning,
        )
    elif not np.quantile(ratios, 0.05) <= 1 <= np.quantile(ratios, 0.95):
        side = "above" if np.median(ratios) < 1 else "below"
        warn(
            f"The model's fit lies {side} nearly all of the last {len(ratios)} outcomes, so do "
            "not trust its forecast. Look for one extreme day in the data, or use scale='log'.",
            ModelWarning,
        )
    power = 1 if error_scale is None else error_scale[:, None]
    return forecasts[:, None] * np.quantile(ratios, levels) ** power


def band_levels(coverage: float) -> list[float]:
    """Return the quantile levels at the ends of a central band."""
    tail = (1 - check_share("coverage", coverage)) / 2
    return [tail, 1 - tail]


def around(forecasts: np.ndarray, band: np.ndarray) -> np.ndarray:
    """Stretch each row's lower and upper end, where need be, to hold its forecast."""
    return np.column_stack([np.minimum(band[:, 0], forecasts), np.maximum(band[:, 1], forecasts)])


def quantile_levels(quantiles: Any) -> list[float]:
    """Check one level or several."""
    return [check_share("Each quantile", level) for level in np.ravel(quantiles).tolist()]
