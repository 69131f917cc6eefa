"""What a backtest has to do: each target's days, outcomes and folds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._protocol.composite import all_tags, has_history, own_target
from .._protocol.rolling import Folds
from .._utils.checks import warn
from ..exceptions import LookAheadWarning
from ..features._targets import (
    by_target,
    check_horizon,
    check_no_column_is_y,
    future_on_own_days,
    read_y,
)
from ..model_selection._splits import forward_folds
from ._outcomes import BacktestData, Outcomes


@dataclass(eq=False)
class Task:
    """One target. ``y`` and the folds count the ``rows`` of X; ``asset`` is set in a panel."""

    asset: str | None
    rows: np.ndarray
    y: np.ndarray
    timing: dict[str, Any]
    folds: Folds
    # A failure is recorded, and does not end the run.
    may_fail: bool = False
    # For one fit over all the assets of a long panel: its rows, their y, and each one's day.
    pool: tuple[pd.DataFrame, pd.Series, np.ndarray] | None = None
    # The rows of X that hold the target's last horizon, where they are known.
    tail: np.ndarray | None = None


@dataclass(frozen=True, order=True)
class Piece:
    """The folds ``start:stop`` of one model on one target, both given by number."""

    model: int
    task: int
    start: int
    stop: int


def common_timing(
    models: Mapping[Any, Any], y: Any, horizon: int | None, aggregate: str | None, X: Any = None
) -> dict[str, Any]:
    """Find the horizon and aggregate on which the models, y and the arguments agree."""
    parts = [(f"model {name!r}", tags) for name, one in models.items() for tags in all_tags(one)]
    timing: dict[str, Any] = {}
    for key, given, default in ("horizon", horizon, 1), ("aggregate", aggregate, "mean"):
        claims = [(who, getattr(tags, key)) for who, tags in parts]
        claims += [("y", getattr(y, "attrs", {}).get(key)), ("backtest", given)]
        claims = [claim for claim in claims if claim[1] is not None]
        if not claims and y is not None and key in getattr(X, "attrs", {}):
            claims = [("X", X.attrs[key])]
        timing[key] = claims[0][1] if claims else default
        if key == "horizon" and y is not None and not claims:
            warn(
                "Nothing says how far ahead y looks, so it is taken to be one day. If it is more, "
                "the forecasts look ahead: pass horizon, or build y with make_xy.",
                LookAheadWarning,
            )
        for who, value in claims:
            # Over one day, the mean is the last value.
            if value != timing[key] and (key == "horizon" or timing["horizon"] > 1):
                raise ValueError(
                    f"A backtest compares forecasts of one thing, but {claims[0][0]} has "
                    f"{key}={timing[key]!r} and {who} has {key}={value!r}. "
                    f"Give them the same {key}, or run one backtest each."
                )
    timing["horizon"] = check_horizon(**timing)
    return timing


def futures(
    models: Mapping[Any, Any],
    inputs: BacktestData,
    y: Any,
    targets: Any,
    timing: dict[str, Any],
    outcome: Any = None,
) -> tuple[Any, dict[Any, np.ndarray], dict[Any, np.ndarray]]:
    """Name what is forecast, and give it on each day by asset; under None for a single target.

    Last come the rows of each asset's last horizon, which a user's ``y`` does not tell.
    """
    each = inputs.each_asset(models.values())
    if y is not None:
        of_target, name = by_target(inputs.given, y), own_target(models.values())
        own: dict[Any, Any] = {one: of_target(one) for one in each} or {None: of_target(name)}
        values = {asset: read_y(one, inputs.days, **timing) for asset, one in own.items()}
        for one in values.values():
            # For another estimator, X need not keep our timing.
            check_no_column_is_y(inputs.X, one, refuse=any(map(has_history, models.values())))
        return getattr(y, "name", None), values, {}
    outcomes = Outcomes(models, inputs, outcome)
    if targets is None and not each:
        label, only = outcomes.series(None)
        values = {None: only}
    else:
        label, assets = targets, outcomes.assets(each if targets is None else targets)
        outcomes.warn_of_jumps()
        values = {asset: outcomes.series(asset)[1] for asset in assets}
    tails = {a: np.flatnonzero(x == x)[-timing["horizon"] :].copy() for a, x in values.items()}
    return label, {a: future_on_own_days(one, **timing) for a, one in values.items()}, tails


def pooled_task(
    inputs: BacktestData, outcomes: Mapping[Any, np.ndarray], timing: dict[str, Any], cv: Any
) -> Task:
    """Make the task of all the rows of a long panel that have an outcome; its folds count dates."""
    cells, grid = inputs.cells, np.full((len(inputs.index), len(outcomes)), np.nan)
    assert cells is not None
    for asset, values in outcomes.items():
        grid[:, cells.place(asset)] = values
    y = pd.Series(grid[cells.day, cells.asset], inputs.given.index)
    known, y.attrs = y.notna().to_numpy(), timing
    rows, day = np.unique(cells.day[known], return_inverse=True)
    pool = inputs.given[known], y[known], day
    return Task(None, rows, np.empty(0), timing, forward_folds(cv, len(rows)), True, pool)
