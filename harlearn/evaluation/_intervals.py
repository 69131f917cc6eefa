"""Quantile forecasts from a model's own past out-of-sample ratios."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._protocol.rolling import ERROR_SCALE
from .._utils.bands import RECENT_DAYS, around, band_levels, widened
from .._utils.checks import check_int, check_share, warn
from .._utils.flat_days import halted
from ..exceptions import EvaluationWarning
from ..metrics._losses import pinball_values
from ._record import Record, asset_rows, by_asset

WINDOW = RECENT_DAYS
MIN_DAYS = 100
# The table of a model whose bands and risk were logged with its forecasts.
LOGGED = "logged"


def quantile_forecasts(
    result: Record, model: Any, quantiles: Any, window: int, min_days: int
) -> pd.DataFrame:
    """Build :meth:`BacktestResult.quantiles`."""
    levels = [check_share("quantiles", level) for level in np.atleast_1d(quantiles).tolist()]
    check_int("window", window, check_int("min_days", min_days, 2))
    raw, actual = result.forecasts[model].to_numpy(float), result.actual.to_numpy(float)
    forecast = np.where(raw > 0, raw, np.nan)
    ratios = actual / forecast
    ratios[ratios < 0] = np.nan
    error_scale = _error_scale(result, model)
    ratios **= 1 / error_scale
    values = np.empty((len(forecast), len(levels)))
    outer = widened(levels, window, result.horizon)

    def past_quantiles(errors: np.ndarray) -> np.ndarray:
        # The newest target that is complete at an origin is that of `horizon` days before.
        past = pd.Series(errors).shift(result.horizon).rolling(window, min_periods=min_days)
        return np.column_stack([past.quantile(level) for level in outer])

    for rows in asset_rows(result.forecasts.index).values():
        ratios[rows[halted(ratios[rows])]] = np.nan
        own = past_quantiles(ratios[rows]) ** error_scale[rows, None] * forecast[rows, None]
        # Once an outcome has been negative, the target is no variance, and errors add.
        signed = pd.Series(actual[rows]).cummin().shift(result.horizon).ffill().to_numpy() < 0
        if signed.any():
            own[signed] = (past_quantiles(actual[rows] - raw[rows]) + raw[rows, None])[signed]
        values[rows] = own
    return pd.DataFrame(values, result.forecasts.index, levels)


def _error_scale(result: Record, model: Any) -> np.ndarray:
    table, origins = result.refits.get(model, {}).get(ERROR_SCALE), result.forecasts.index
    if table is None:
        return np.ones(len(origins))
    return table[ERROR_SCALE].reindex(origins).fillna(1.0).to_numpy()


def logged_table(result: Record, model: Any) -> pd.DataFrame | None:
    """Give the bands and risk that a log holds for each of a model's forecasts, if any."""
    table = result.refits.get(model, {}).get(LOGGED)
    return None if table is None else table.reindex(result.forecasts.index)


def bands(result: Record, model: Any, coverage: float, window: int, min_days: int) -> pd.DataFrame:
    """Build :meth:`BacktestResult.intervals`."""
    if (logged := logged_table(result, model)) is None:
        ends = quantile_forecasts(result, model, band_levels(coverage), window, min_days)
    else:
        if others := set(levels := logged["coverage"].dropna()) - {coverage}:
            coverage = coverage if (levels == coverage).any() else levels.iloc[-1]
            said = f"Logged bands of {model!r} are for coverage={max(others):g}"
            warn(f"{said}; only those for {coverage:g} are judged.", EvaluationWarning)
        ends = logged[["lower", "upper"]].where(logged["coverage"] == coverage, axis=0)
    forecast = result.forecasts[model].to_numpy(float)
    values = np.column_stack([forecast, around(forecast, ends.to_numpy())])
    return pd.DataFrame(values, ends.index, ["forecast", "lower", "upper"])


def interval_table(result: Record, coverage: float, window: int, min_days: int) -> pd.DataFrame:
    """Build :meth:`BacktestResult.interval_summary`."""
    low, high = band_levels(coverage)
    actual = result.actual.to_numpy(float)
    table = {}
    for model in result.models:
        _, lower, upper = bands(result, model, coverage, window, min_days).to_numpy().T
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
