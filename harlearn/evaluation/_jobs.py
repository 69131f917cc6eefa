"""What a backtest has to do: each target's days, outcomes and folds, cut into pieces."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._protocol.composite import all_tags, has_history
from .._protocol.rolling import Folds
from .._utils.checks import warn
from ..exceptions import LookAheadWarning
from ..features._targets import check_horizon, check_no_column_is_y, read_y
from ..model_selection._splits import forward_folds
from ._routes import BacktestData, Route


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


@dataclass(frozen=True)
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


def own_days_task(asset: str | None, y: np.ndarray, timing: dict[str, Any], cv: Any) -> Task:
    """Make a task of the days that have an outcome, as ``make_xy`` would."""
    rows = np.flatnonzero(~np.isnan(y))
    return Task(asset, rows, y[rows], timing, forward_folds(cv, len(rows)), asset is not None)


def given_task(
    models: Mapping[Any, Any], inputs: BacktestData, y: Any, timing: dict[str, Any], cv: Any
) -> Task:
    """Make the task of a user's y, without the days before its first and after its last value."""
    values = read_y(y, inputs.days, **timing)
    known = np.flatnonzero(~np.isnan(values))
    # For another estimator, X need not keep our timing.
    check_no_column_is_y(inputs.X, values, refuse=any(map(has_history, models.values())))
    rows = np.arange(known[0], known[-1] + 1)
    return Task(None, rows, values[rows], timing, forward_folds(cv, len(rows)))


def cut_into_pieces(routes: Sequence[Route], tasks: Sequence[Task]) -> list[Piece]:
    """Cut the work the same way however it is run, so that the numbers never depend on that."""
    pieces = []
    for model, route in enumerate(routes):
        size = route.folds_per_piece()
        for number, task in enumerate(tasks):
            count = len(task.folds.start)
            for start in range(0, count, size or count):
                pieces.append(Piece(model, number, start, min(start + (size or count), count)))
    # Neighbours then share windows, and so the work that a model keeps between targets.
    return sorted(pieces, key=lambda piece: (piece.model, piece.start, piece.task))
