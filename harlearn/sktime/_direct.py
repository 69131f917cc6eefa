"""One direct model for one step, fitted as ``backtest`` fits it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._protocol.composite import parameters, parts, paths, steps_of
from .._protocol.purging import purging_once, without_overlap
from .._protocol.tags import tags_of
from .._schema.columns import Columns
from .._schema.day_matrix import asset_names, is_day_matrix
from .._schema.headers import asset_of
from .._utils.bands import RECENT_DAYS, scenario_ratios
from ..features._targets import future_values
from ._inputs import ForecasterData


def fit_step(estimator: Any, days: ForecasterData, horizon: int, aggregate: str) -> Any:
    """Fit a clone of the estimator to forecast ``horizon`` days on from the last of ``days``."""
    if len(days.y) <= horizon:
        raise ValueError(
            f"y has {len(days.y)} known day(s) to fit on, too few to forecast {horizon} "
            "ahead. Give more days or a longer window, or shorten fh."
        )
    model, timing = clone(estimator), {"horizon": horizon, "aggregate": aggregate}
    for part in parts(model):
        part.set_params(**{key: timing[key] for key in timing.keys() & parameters(part).keys()})
    future = future_values(days.y.to_numpy(), horizon, aggregate)
    # Targets that are not complete are never read, but must not look like holidays.
    X, y = days.X.iloc[:-1], np.nan_to_num(future[:-1])
    y = without_overlap(X, y, timing).rename(days.y.name)
    if days.in_panel:
        # As in a model's own fit, the other assets' last day counts too.
        X, y = days.X, y.reindex(days.X.index).ffill()
        y.iloc[-horizon] = np.nan
    for path in paths(model):
        _aim(path, X, y, days)
    return purging_once(model, horizon, aggregate).fit(X, y)


def forecasts(model: Any, days: ForecasterData) -> np.ndarray:
    """Return the forecast made at the close of each of ``days``."""
    return np.ravel(np.asarray(model.predict(days.X), dtype=float))


def past_ratios(model: Any, days: ForecasterData, horizon: int, aggregate: str) -> np.ndarray:
    """Return the ratios of outcome to forecast over the ``days`` of the fit."""
    if (ratios := tags_of(steps_of(model)[-1]).ratios) is not None:
        return ratios
    outcomes, fitted = future_values(days.y.to_numpy(), horizon, aggregate), forecasts(model, days)
    return scenario_ratios(outcomes[-RECENT_DAYS:], fitted[-RECENT_DAYS:], horizon)


def latest_error_scale(model: Any, days: ForecasterData) -> float:
    """Return the power to which those ratios are raised on the last of ``days``."""
    (*before, last), X = steps_of(model), days.X
    for step in before:
        X = step.transform(X)
    error_scale = tags_of(last).error_scale(X)
    return 1.0 if error_scale is None else float(error_scale[-1])


def _aim(path: list[Any], X: Any, y: pd.Series, days: ForecasterData) -> None:
    """Point the first ``target`` on a path at y, if the columns that reach it name y."""
    place = next((i for i, part in enumerate(path) if "target" in parameters(part)), None)
    if place is None or days.y.name is None:
        return
    for step in path[:place]:
        X = clone(step).fit_transform(X, y)
    if not isinstance(X, pd.DataFrame):
        return
    labels = [str(label) for label in (asset_names(X) if is_day_matrix(X) else X.columns)]
    own, part = _position(labels, days.y.name), path[place]
    target = parameters(part)["target"]
    if own is not None and target is None:
        part.set_params(target=labels[own])
    elif own is not None and _names_another(labels, target, own, days):
        raise ValueError(
            f"y is {days.y.name!r}, but {type(part).__name__} has target={target!r}. The "
            "forecaster forecasts y: leave target out, or pass that series as y."
        )


def _position(labels: list[str], name: str) -> int | None:
    """Find a column by its own name or its asset's, or an asset by its variance column's."""
    columns = Columns.of_names(labels)
    return columns.find(asset_of(name)) if (own := columns.variance_of(name)) is None else own


def _names_another(labels: list[str], target: Any, own: int, days: ForecasterData) -> bool:
    column = _position(labels, target) if isinstance(target, str) else target % len(labels)
    # Behind a measure, one of the same asset's other measures may stand in for y.
    other_measure = days.intraday and bool(Columns.of_names(labels).headers[own].name)
    return column != own and not other_measure
