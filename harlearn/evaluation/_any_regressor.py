"""Forecasts up to the last day from an estimator that has only ``fit`` and ``predict``."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._protocol.composite import paths
from .._protocol.purging import purging_once, without_overlap
from .._protocol.tags import tags_of
from .._schema.panel import Cells, take_rows
from .._utils.bands import RECENT_DAYS, around, band_levels, ratio_quantiles, scenario_ratios
from .._utils.checks import collected_warnings
from ._risk import WARM_UP

_BLOCKS = 4


def own_forecasts(
    model: Any, X: Any, y: np.ndarray, timing: dict[str, Any], dates: pd.Index
) -> np.ndarray:
    """Forecast on each of a target's days, fitting as a backtest does for the last."""

    def fitted_before(stop: int) -> np.ndarray:
        # The overlap counts as rows, though its outcomes are hidden.
        training, known = take_rows(X, np.arange(stop)), pd.Series(y[:stop]).ffill().to_numpy()
        target = without_overlap(training, known, timing).set_axis(dates[:stop])
        return np.ravel(purging_once(model, **timing).fit(training, target).predict(X))

    return _held_out(model, fitted_before, np.arange(len(y)), y)


def pooled_forecasts(model: Any, X: pd.DataFrame, y: np.ndarray, horizon: int) -> np.ndarray:
    """Forecast each row of a long panel, from one fit on all the assets."""
    day = Cells(X).day

    def fitted_before(stop: int) -> np.ndarray:
        rows = ~np.isnan(y) & (day + horizon <= stop)
        target = pd.Series(y, X.index)[rows]
        target.attrs["horizon"] = horizon
        return np.ravel(clone(model, safe=False).fit(X[rows], target).predict(X))

    return _held_out(model, fitted_before, day, y)


def _held_out(
    model: Any, fitted_before: Callable[[int], Any], day: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Walk forward in a few blocks, as a learner's errors on its own sample are too small."""
    last = int(day.max())
    latest = fitted_before(last).astype(float)
    if all(tags_of(path[-1]).is_model for path in paths(model)):
        return latest
    forecasts = np.where(np.isnan(y), latest, np.nan)
    for stop in np.arange(1, _BLOCKS) * last // _BLOCKS:
        # An early block may be too short for this estimator.
        with suppress(ValueError), collected_warnings():
            forecasts = np.where((stop <= day) & ~np.isnan(y), fitted_before(stop), forecasts)
    return forecasts


def latest_band(forecasts: np.ndarray, y: np.ndarray, horizon: int, coverage: float) -> list[float]:
    """Give the last forecast and its band, from the ratios of the outcomes to the earlier ones."""
    point, past = forecasts[-1:], np.flatnonzero(~np.isnan(y + forecasts))
    past = past[past >= WARM_UP - 1][-RECENT_DAYS:]
    if not np.isfinite(point[0]) or not len(past):
        raise ValueError("Too few days, or missing inputs, leave no forecast with a band.")
    ratios = scenario_ratios(y[past], forecasts[past], horizon)
    return [point[0], *around(point, ratio_quantiles(point, ratios, band_levels(coverage)))[0]]
