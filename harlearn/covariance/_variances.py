"""Each asset's variance forecasts, from any of harlearn's models, for many folds at once."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._protocol.composite import parameters, parts
from .._protocol.rolling import Folds
from .._schema.headers import joined
from .._utils.checks import listing, warn
from .._utils.flat_days import halted
from ..evaluation._cover import Conversion, Schedule, returns_ratio
from ..evaluation._jobs import Task
from ..evaluation._outcomes import BacktestData
from ..evaluation._routes import Route
from ..exceptions import ModelWarning
from ..features._averages import running_mean
from ..features._targets import future_on_own_days
from ._correlation import quotient
from ._data import MONTH, AssetData

# The weight of the last month in the stand-in for a measure, which keeps its logarithm tame.
_MONTHLY = 1 / 3


def daily_variances(data: AssetData) -> tuple[np.ndarray, np.ndarray]:
    """Give each day's variance, and mark those that come from the returns alone."""
    if not data.has_returns:
        return data.variances, np.zeros(data.variances.shape, dtype=bool)
    squares, absent = data.returns**2, ~(data.variances > 0)
    unmeasured = pd.DataFrame(absent).rolling(MONTH, min_periods=1).min().to_numpy() > 0
    from_closes = (unmeasured | data.is_squared_return) & ~np.isnan(squares)
    monthly = pd.DataFrame(squares).rolling(MONTH, min_periods=1).mean().to_numpy()
    stand_in = np.where(monthly > 0, squares + _MONTHLY * (monthly - squares), np.nan)
    # A price that was filled forward through a halt is no sign of calm.
    halts = np.apply_along_axis(halted, 0, np.fmax(squares, data.variances), MONTH)
    return np.where(halts, np.nan, np.where(from_closes, stand_in, data.variances)), from_closes


def warm_up(data: AssetData, folds: Folds) -> np.ndarray:
    """Count the first rows of each fold whose variances may depend on the days before it."""
    reads_back = (~(data.variances > 0) | data.is_squared_return) & ~np.isnan(data.returns)
    counts = np.append(0, reads_back.any(axis=1).cumsum())
    return (MONTH - 1) * (
        counts[np.minimum(folds.start + MONTH - 1, folds.stop + 1)] > counts[folds.start]
    )


def at_horizon(model: Any, horizon: int) -> Any:
    """Make every part of a model forecast the mean over ``horizon`` days, in place."""
    for part in parts(model):
        wanted = {"horizon": horizon, "aggregate": "mean"}
        if changes := {name: wanted[name] for name in wanted if name in parameters(part)}:
            part.set_params(**changes)
    return model


def forecast_variances(
    model: Any, data: AssetData, variances: np.ndarray, folds: Folds, horizon: int
) -> np.ndarray:
    """Forecast by origin and asset, as ``backtest`` would; NaN where an asset has too few days."""
    panel = data.panel_with({"rv": variances} | ({"ret": data.returns} if data.has_returns else {}))
    inputs = BacktestData(panel.frame())
    route = Route.of("variance_model", model, inputs, several=True)
    timing: dict[str, Any] = {"horizon": horizon, "aggregate": "mean"}
    (origins, fold), errors = folds.origins(), {}
    forecasts = np.full((len(origins), len(data.assets)), np.nan)
    for column, (asset, own) in enumerate(zip(data.assets, variances.T, strict=True)):
        # On the asset's own days. Its last one in a fit is the outcome of the one before.
        rows = np.flatnonzero(~np.isnan(own))
        start, own_day = rows.searchsorted(folds.start), np.cumsum(~np.isnan(own)) - 1
        stop, first, last = own_day[[folds.stop, folds.first, folds.end - 1]]
        every, y = Folds(start, stop, first, last + 1), future_on_own_days(own, **timing)[rows]
        task = Task(joined(str(asset), "rv"), rows, y, timing, every)
        left = [np.flatnonzero(stop - start >= 2 * MONTH + horizon)]
        while left:
            if not len(some := left.pop()):
                continue
            try:
                made = route.roll(task, every.part(some)).forecasts
            except ValueError as error:
                # One fold's failure must not change the others.
                errors[asset] = error
                left += np.array_split(some, 2) if len(some) > 1 else []
                continue
            offset = np.zeros(len(start), dtype=int)
            offset[some] = np.cumsum((last + 1 - first)[some]) - (last + 1)[some]
            theirs = np.isin(fold, some)
            forecasts[theirs, column] = made[(offset[fold] + own_day[origins])[theirs]]
    if errors:
        said = f"The variance model fails on {listing(errors)}"
        if np.isnan(forecasts).all():
            raise ValueError(f"{said}: {next(iter(errors.values()))}")
        warn(f"{said}, so a recent average stands in. {next(iter(errors.values()))}", ModelWarning)
    return np.where(forecasts > 0, forecasts, np.nan)


def to_returns(
    schedule: Schedule, data: AssetData, variances: np.ndarray, first: int, horizon: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give, from row ``first`` on, the returns' ratio to the variances, and events' mean gaps.

    The first gaps move the assets together, and the second do not. They are the second if any
    event is an asset's own.
    """
    gaps = np.zeros((2, len(data) - first, len(data.assets)))
    if not data.has_returns:
        return np.ones(gaps.shape[1:]), gaps
    ordinary, squares = np.ones(variances.shape, dtype=bool), data.returns**2
    for column, asset in enumerate(data.assets if schedule.events.dates else ()):
        rows = np.flatnonzero(~np.isnan(variances[:, column] + squares[:, column]))
        if len(rows) < MONTH:
            continue
        agenda = schedule.agenda(asset, days := data.index[rows])
        returns, measure = (pd.Series(x[rows, column], days) for x in (data.returns, variances))
        origins = (rows.searchsorted(np.arange(first, len(data)), "right") - 1).clip(0)
        added = Conversion(returns, measure, agenda).gaps(origins, horizon).mean(axis=1)
        gaps[int(not schedule.events.shared.all()), :, column] = added
        ordinary[rows, column] = ~agenda.past.any(axis=1)  # type: ignore[union-attr]
    ratios = returns_ratio(squares, variances, ordinary, fewest=1)[first:]
    if (unknown := np.isnan(ratios)).any():
        # So far it has had nothing but events, or no variance beside a return.
        top, bottom = (running_mean(x, np.inf)[first:] for x in (squares, variances))
        ratios = np.where(unknown, quotient(top, bottom, np.nan), ratios)
    return ratios, gaps
