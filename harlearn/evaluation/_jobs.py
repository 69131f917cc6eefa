"""What a backtest has to do: each target's days, outcomes and folds, cut into pieces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils.checks import listing, warn
from .._utils.rolling import Folds
from .._utils.table import Table
from ..exceptions import LookAheadWarning
from ..features._columns import Columns
from ..features._history import HistoryMixin
from ..features._plausibility import warn_of_odd_values
from ..features._targets import (
    check_horizon,
    check_no_column_is_y,
    future_on_own_days,
    read_y,
)
from ..model_selection import RollingTimeSeriesSplit
from ..models._base import BaseHAR
from ._routes import Route, target_table


@dataclass(eq=False)
class Task:
    """One target. ``y`` and the folds count the ``rows`` of X; ``asset`` is set in a panel."""

    asset: str | None
    rows: np.ndarray
    y: np.ndarray
    attrs: dict[str, Any]
    folds: Folds


@dataclass(frozen=True)
class Piece:
    """The folds ``start:stop`` of one model on one target, both given by number."""

    model: int
    task: int
    start: int
    stop: int


def common_horizon(
    routes: Sequence[Route], y: Any, horizon: int | None, aggregate: str | None
) -> dict[str, Any]:
    """Find the horizon and aggregate on which the models, y and the arguments agree."""
    parts = [(f"model {r.name!r}", part) for r in routes for part in r.parts(HistoryMixin)]
    # A transformer's horizon of 1 is only its default.
    models = [(w, p) for w, p in parts if isinstance(p, BaseHAR) or getattr(p, "horizon", 1) != 1]
    attrs: dict[str, Any] = {}
    for key, given, default in ("horizon", horizon, 1), ("aggregate", aggregate, "mean"):
        claims = [(who, getattr(model, key, None)) for who, model in models]
        claims += [("y", getattr(y, "attrs", {}).get(key)), ("backtest", given)]
        claims = [claim for claim in claims if claim[1] is not None]
        attrs[key] = claims[0][1] if claims else default
        if key == "horizon" and y is not None and not claims:
            warn(
                "Nothing says how far ahead y looks, so it is taken to be one day. If it is more, "
                "the forecasts look ahead: pass horizon, or build y with make_xy.",
                LookAheadWarning,
            )
        for who, value in claims:
            # Over one day, the mean is the last value.
            if value != attrs[key] and (key == "horizon" or attrs["horizon"] > 1):
                raise ValueError(
                    f"A backtest compares forecasts of one thing, but {claims[0][0]} has "
                    f"{key}={attrs[key]!r} and {who} has {key}={value!r}. "
                    f"Give them the same {key}, or run one backtest each."
                )
    attrs["horizon"] = check_horizon(**attrs)
    return attrs


class Targets:
    """The series that the models forecast."""

    def __init__(self, routes: Sequence[Route], X: Any) -> None:
        self.sources: list[tuple[Any, Any, Table]] = []
        for route in routes:
            if (source := route.target_source()) is not None:
                self.sources.append((route.name, *source))
        if not self.sources:
            self.sources.append((None, HistoryMixin(), target_table(HistoryMixin(), X)))

    def assets(self, targets: Any) -> list[str]:
        """Resolve the ``targets`` argument to asset names."""
        if isinstance(targets, str) and targets == "all":
            each = [part._targets(table) for _, part, table in self.sources]
            common = set.intersection(*map(set, each))
            assets = [asset for asset in each[0] if asset in common]
        else:
            _, part, table = self.sources[0]
            columns = Columns(table, getattr(part, "columns", None))
            assets = [columns.asset(column) for column in columns.several("targets", targets)]
        if not assets:
            raise ValueError(f"targets must be 'all' or name at least one asset; got {targets!r}.")
        return assets

    def series(self, asset: str | None) -> tuple[str, np.ndarray]:
        """Return the name and the daily values of an asset, or of the models' own target."""
        found = []
        for name, part, table in self.sources:
            target = getattr(part, "target", None) if asset is None else asset
            column = Columns(table, getattr(part, "columns", None)).target(target)
            found.append((name, table.labels[column], table.values[:, column]))
        first, label, values = found[0]
        for name, other_label, other in found[1:]:
            same = np.array_equal(values, other) or np.allclose(values, other, 1e-6, 0, True)
            if not same:
                raise ValueError(
                    f"Models {listing([first, name])} forecast different series "
                    f"({listing([label, other_label])}). Give them the same target, or pass the y "
                    "that all should forecast, built with make_xy."
                )
        warn_of_odd_values(table, column)
        return label, values


def built_task(asset: str | None, series: np.ndarray, attrs: dict[str, Any], cv: Any) -> Task:
    """Make the task that ``make_xy`` would give for a target."""
    future = future_on_own_days(series, **attrs)
    rows = np.flatnonzero(~np.isnan(future))
    return Task(asset, rows, future[rows], attrs, forward_folds(cv, len(rows)))


def given_task(
    routes: Sequence[Route], X: Any, y: Any, days: Table, attrs: dict[str, Any], cv: Any
) -> Task:
    """Make the task of a user's y, without the days before its first and after its last value."""
    values = read_y(y, days, **attrs)
    known = np.flatnonzero(~np.isnan(values))
    # For another estimator, X need not keep our timing.
    check_no_column_is_y(X, values, refuse=any(route.parts(HistoryMixin) for route in routes))
    rows = np.arange(known[0], known[-1] + 1)
    return Task(None, rows, values[rows], attrs, forward_folds(cv, len(rows)))


def forward_folds(cv: Any, n_rows: int) -> Folds:
    """Read a splitter's folds, and refuse any that could look ahead."""
    if type(cv) is RollingTimeSeriesSplit:
        return cv._folds(n_rows)
    if isinstance(cv, str) or not (hasattr(cv, "split") or np.iterable(cv)):
        raise ValueError(f"cv must be a splitter such as RollingTimeSeriesSplit(); got {cv!r}.")
    bounds: list[tuple[int, int, int, int]] = []
    for train, test in cv.split(np.zeros((n_rows, 1))) if hasattr(cv, "split") else cv:
        whole = all(len(rows) and (np.diff(rows) == 1).all() for rows in (train, test))
        earliest = max(train[-1] + 1, bounds[-1][3] if bounds else 0) if whole else 0
        if not whole or test[0] < earliest or test[-1] >= n_rows:
            raise ValueError(
                f"Fold {len(bounds)} of cv does not train on consecutive days and then test on "
                "later, untested ones. A shuffled or k-fold split looks ahead: use "
                "RollingTimeSeriesSplit or TimeSeriesSplit."
            )
        bounds.append((train[0], train[-1] + 1, test[0], test[-1] + 1))
    if not bounds:
        raise ValueError(f"cv gave no fold for {n_rows} days. Pass a splitter, or more days.")
    return Folds(*np.array(bounds).T)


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
