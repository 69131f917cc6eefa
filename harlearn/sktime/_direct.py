"""One direct model for one step, fitted as ``backtest`` fits it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._utils.bands import RECENT_DAYS, scenario_ratios
from .._utils.day_matrix import asset_names, is_day_matrix
from ..features._targets import future_values
from ..models._base import BaseHAR
from ._inputs import Days, steps_of


def fit_step(estimator: Any, days: Days, horizon: int, aggregate: str) -> Any:
    """Fit a clone of the estimator to forecast ``horizon`` days on from the last of ``days``."""
    model, attrs = clone(estimator), {"horizon": horizon, "aggregate": aggregate}
    for name, value in attrs.items():
        model.set_params(**dict.fromkeys(_nested(model, name), value))
    steps = steps_of(model)
    X, y = _training_rows(steps[-1], days, attrs)
    aimed = False
    # Step by step, because a target's name depends on the columns that reach it.
    for step in steps:
        aimed = aimed or _aim(step, X, days)
        X = step.fit(X, y) if step is steps[-1] else step.fit_transform(X, y)
    return model


def forecasts(model: Any, days: Days) -> np.ndarray:
    """Return the forecast made at the close of each of ``days``."""
    return np.ravel(np.asarray(model.predict(days.X), dtype=float))


def past_ratios(model: Any, days: Days, horizon: int, aggregate: str) -> np.ndarray:
    """Return the ratios of outcome to forecast over the ``days`` of the fit."""
    final = steps_of(model)[-1]
    if isinstance(final, BaseHAR):
        return final._ratios
    outcomes, fitted = future_values(days.y.to_numpy(), horizon, aggregate), forecasts(model, days)
    return scenario_ratios(outcomes[-RECENT_DAYS:], fitted[-RECENT_DAYS:], horizon)


def _training_rows(final: Any, days: Days, attrs: dict[str, Any]) -> tuple[pd.DataFrame, pd.Series]:
    complete = len(days.y) - attrs["horizon"]
    if complete < 1:
        raise ValueError(
            f"y has {len(days.y)} known day(s) to fit on, too few to forecast {attrs['horizon']} "
            "ahead. Give more days or a longer window, or shorten fh."
        )
    # harlearn's models skip the last rows themselves; an earlier step must not meet NaN there.
    rows = np.arange(len(days.y) - 1 if isinstance(final, BaseHAR) else complete)
    future = future_values(days.y.to_numpy(), **attrs)[np.minimum(rows, complete - 1)]
    y = pd.Series(future, days.y.index[: len(rows)], name=days.y.name)
    y.attrs = attrs
    return days.X.iloc[: len(rows)], y


def _nested(estimator: Any, name: str) -> dict[str, Any]:
    return {k: v for k, v in estimator.get_params().items() if k.split("__")[-1] == name}


def _aim(step: Any, X: Any, days: Days) -> bool:
    """Point a step's ``target`` at y, if its input names y. Tell whether it has a target."""
    targets, name = _nested(step, "target"), days.y.name
    if not targets or name is None or not isinstance(X, pd.DataFrame):
        return bool(targets)
    labels = [str(label) for label in (asset_names(X) if is_day_matrix(X) else X.columns)]
    own = _position(labels, name)
    if own is None:
        return True
    for key, target in targets.items():
        if target is None:
            step.set_params(**{key: labels[own]})
        elif key == "target" and _names_another(labels, target, own, days):
            raise ValueError(
                f"y is {name!r}, but {type(step).__name__} has target={target!r}. The forecaster "
                "forecasts y: leave target out, or pass that series as y."
            )
    return True


def _position(labels: list[str], name: str) -> int | None:
    """Find a column by its own name or its asset's, or an asset by its variance column's."""
    folded = [label.lower() for label in labels]
    spellings = name.lower(), f"{name.lower()}:rv", name.lower().removesuffix(":rv")
    if name in labels:
        return labels.index(name)
    return next((folded.index(one) for one in spellings if one in folded), None)


def _names_another(labels: list[str], target: Any, own: int, days: Days) -> bool:
    column = _position(labels, target) if isinstance(target, str) else target % len(labels)
    # Behind a measure, one of the same asset's other measures may stand in for y.
    other_measure = days.intraday and (labels[own] == "rv" or ":" in labels[own])
    return column != own and not other_measure
