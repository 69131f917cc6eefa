"""Quantile forecasts from a model's own past out-of-sample ratios."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils.bands import RECENT_DAYS, widened
from .._utils.checks import check_int, check_share
from ..metrics._losses import pinball_values
from ._rows import asset_rows, by_asset

if TYPE_CHECKING:
    from ._result import BacktestResult

WINDOW = RECENT_DAYS
MIN_DAYS = 100


def quantile_forecasts(
    result: BacktestResult, model: Any, quantiles: Any, window: int, min_days: int
) -> pd.DataFrame:
    """Build :meth:`BacktestResult.quantiles`."""
    levels = [check_share("quantiles", level) for level in np.atleast_1d(quantiles).tolist()]
    check_int("window", window, check_int("min_days", min_days, 2))
    forecast = result.forecasts[model].to_numpy(float)
    forecast = np.where(forecast > 0, forecast, np.nan)
    ratios = result.actual.to_numpy(float) / forecast
    ratios[ratios <= 0] = np.nan
    values = np.empty((len(forecast), len(levels)))
    for rows in asset_rows(result.forecasts.index).values():
        # The newest target that is complete at an origin is that of `horizon` days before.
        past = pd.Series(ratios[rows]).shift(result.horizon).rolling(window, min_periods=min_days)
        for column, level in enumerate(widened(levels, window, result.horizon)):
            values[rows, column] = past.quantile(level).to_numpy()
    return pd.DataFrame(values * forecast[:, None], result.forecasts.index, levels)


def band_levels(coverage: float) -> list[float]:
    """The quantiles at the ends of a central band."""
    tail = (1 - check_share("coverage", coverage)) / 2
    return [tail, 1 - tail]


def interval_table(
    result: BacktestResult, coverage: float, window: int, min_days: int
) -> pd.DataFrame:
    """Build :meth:`BacktestResult.interval_summary`."""
    low, high = band_levels(coverage)
    actual = result.actual.to_numpy(float)
    table = {}
    for model in result.models:
        lower, upper = quantile_forecasts(result, model, [low, high], window, min_days).to_numpy().T
        daily = {
            "coverage": (lower <= actual) & (actual <= upper),
            "below": actual < lower,
            "above": actual > upper,
            "pinball": (pinball_values(actual, lower, low) + pinball_values(actual, upper, high))
            / 2,
        }
        scored = pd.DataFrame(daily, result.forecasts.index).dropna()
        table[model] = {**by_asset(scored).mean().mean(), "n_days": len(scored)}
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("model")
