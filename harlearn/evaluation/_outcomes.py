"""A backtest's data, and the user's own series in it that the models forecast.

No step of a Pipeline changes that series.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._protocol.composite import (
    is_estimator,
    own_target,
    parameters,
    parts,
    paths,
    screened,
    side_by_side,
)
from .._protocol.tags import Target, tags_of
from .._schema.columns import Columns
from .._schema.dates import check_order
from .._schema.day_matrix import is_day_matrix
from .._schema.panel import Cells, Panel, as_frame, as_indexed, as_panel
from .._utils.checks import listing
from ..features._plausibility import warn_of_odd_values
from ..measures._feed import warn_of_last_night, warn_of_level_jumps
from ._fingerprint import UnidentifiableError, fingerprint

_ASK = "Pass y, built with make_xy"


class BacktestData:
    """The data with one row a day. Models that read the same thing share it."""

    def __init__(self, X: Any) -> None:
        self.given = as_indexed(X)
        self.cells, X = Cells.of(self.given), as_frame(self.given)
        self.X: Any = X if isinstance(X, pd.DataFrame) else np.asarray(X)
        self.index = X.index if isinstance(X, pd.DataFrame) else pd.RangeIndex(len(self.X))
        check_order(self.index)
        self.days = Panel(np.empty((len(self.index), 0)), self.index)
        # What is wrong with each asset of which a value has been emptied.
        self.faults: dict[str, str] = {}
        # Each entry holds on to its input, so that no other object can take its id.
        self._known: dict[tuple[Any, int], tuple[Any, Any]] = {}

    def each_asset(self, models: Iterable[Any]) -> list[str]:
        """List the targets of a long panel of several assets, unless the models pick one."""
        targets = self.cells.targets(own_target(models)) if self.cells else {}
        return list(targets.values()) * (len(targets) > 1)

    def screened(self, estimator: Any = None) -> BacktestData:
        """Return the data without the values that no model, or that this one, can use."""
        try:
            panel = self._once("raw", self.X, lambda: as_panel(self.X, finite=False))
        except ValueError:
            return self  # Whatever reads these data says what is wrong with them, if anything is.
        clean, faults = screened(estimator, panel)
        if not faults:
            return self
        data = copy(self)
        data.X = self.X.where(~np.isnan(clean.values)) if panel.names else clean.values
        data.faults = faults | self.faults
        return data

    def transformed(self, step: Any, data: Any) -> Any:
        """Return a step's output on all the days."""
        return self._once(step, data, lambda: clone(step).fit_transform(data))

    def panel(self, target: Target, data: Any) -> Panel:
        """Return the daily series in which an estimator finds its target."""
        return self._once(
            None if target.read is as_panel else target.read, data, lambda: target.read(data)
        )

    def _once(self, work: Any, data: Any, compute: Any) -> Any:
        try:
            key = None if work is None else fingerprint(work), id(data)
        except UnidentifiableError:
            return compute()
        if key not in self._known:
            self._known[key] = data, compute()
        return self._known[key][1]


class _OutcomeSource(NamedTuple):
    """A model's target, the user's table, and what other steps make of it if that can be seen."""

    model: Any
    target: Target
    panel: Panel
    reached: Panel | None = None
    # A step changed the intraday data before they were measured.
    remeasured: bool = False

    def column(self, asset: Any) -> int:
        name = self.target.name if asset is None else asset
        users, column = Columns(self.panel, self.target.columns), None
        if self.reached is None:
            return users.target(name)
        with suppress(ValueError):
            column = Columns(self.reached, self.target.columns).target(name)
        if not self.remeasured:
            if column is not None and self.reached.names is not None:
                with suppress(ValueError):
                    return users.target(self.reached.labels[column])
            if name is None or isinstance(name, str) or len(self.panel.labels) == 1:
                with suppress(ValueError):
                    return users.target(name)
        for own, values in enumerate(self.panel.values.T):
            if column is not None and _same(values, self.reached.values[:, column]):
                return own
        raise ValueError(
            f"{_ASK}: a step of model {self.model!r} changes the data, and it is not plain which "
            f"of the series {listing(self.panel.labels, 6)} is forecast."
        )

    def assets(self) -> list[str]:
        assets = self.target.assets(self.panel)
        if self.reached is None or self.reached.names is None:
            return assets
        reached = set(self.target.assets(self.reached))
        return [asset for asset in assets if asset in reached]


class Outcomes:
    """Finds the series on which all the models agree, unless the user names an ``outcome``."""

    def __init__(
        self, models: Mapping[Any, Any], inputs: BacktestData, outcome: Any = None
    ) -> None:
        self.named = None if outcome is None else _named_outcome(outcome, inputs)
        each = [(name, path) for name, model in models.items() for path in paths(model)]
        aimed = [(name, path) for name, path in each if any(tags_of(p).target for p in path)]
        try:
            self.sources = [_source(n, models[n], path, inputs) for n, path in aimed or each[:1]]
        except ValueError as error:
            raise ValueError(f"{_ASK}: X does not give it. {error}") from error

    def assets(self, targets: Any) -> list[str]:
        """Resolve the ``targets`` argument to asset names."""
        first = self.sources[0]
        if isinstance(targets, str) and targets == "all":
            common = set.intersection(*(set(source.assets()) for source in self.sources))
            assets = [asset for asset in first.assets() if asset in common]
        else:
            columns = Columns(first.panel, first.target.columns)
            assets = [columns.asset(column) for column in columns.several("targets", targets)]
        if not assets:
            raise ValueError(f"targets must be 'all' or name at least one asset; got {targets!r}.")
        return assets

    def series(self, asset: str | None) -> tuple[str, np.ndarray]:
        """Return the name and the daily values of an asset, or of the models' own target."""
        (first, column), *others = ((source, source.column(asset)) for source in self.sources)
        label, values = first.panel.labels[column], first.panel.values[:, column]
        if self.named is not None:
            own, alone = Columns(first.panel).asset(column), len(self.named.labels) == 1
            columns = Columns(self.named)
            place = 0 if alone and asset is None else columns.named("outcome", own)
            warn_of_odd_values(self.named, place)
            # The models must still mean one asset, but each may read its own measure of it.
            if all(Columns(one.panel).asset(at) == own for one, at in others):
                return self.named.labels[place], self.named.values[:, place]
        for other, place in others:
            if not _same(values, other.panel.values[:, place]):
                raise ValueError(
                    f"Models {listing([first.model, other.model])} forecast different series "
                    f"({listing([label, other.panel.labels[place]])}). Give them the same target, "
                    "or name what all should forecast, as in outcome=RealizedVariance(), or pass y."
                )
        warn_of_odd_values(first.panel, column)
        if asset is None and any(source.target.reads_panel for source in self.sources):
            self.warn_of_jumps()
        return label, values

    def warn_of_jumps(self, only: int | None = None) -> None:
        """Name the assets whose units change; of the ``only`` one, unless a model reads others."""
        panel, names = self.sources[0].panel, self.sources[0].target.columns
        alone = only is not None and not any(one.target.reads_panel for one in self.sources)
        warn_of_level_jumps(panel, [only or 0] if alone else Columns(panel, names).assets())

    def check_last_night(self, model: Any, targets: Any, as_of: Any, calendar: Any) -> bool:
        """Warn of faults in the latest values that a model reads; tell if the data end early."""
        source = self.sources[0]
        known = {k: v for p in parts(model) for k, v in parameters(p).items() if v is not None}
        columns, implied = Columns(source.panel, source.target.columns), []
        with suppress(ValueError):  # A step may make the column; if not, the model will say so.
            implied = columns.several("implied", known.get("implied"), of_each_asset=True)
        read = {source.column(target) for target in targets}
        if any(one.target.reads_panel for one in self.sources):
            read |= set(columns.assets()) - set(implied)
        exchange = calendar or known.get("calendar")
        return warn_of_last_night(source.panel, sorted(read), implied, exchange, as_of)


def _named_outcome(outcome: Any, inputs: BacktestData) -> Panel:
    """Lay out a measure of the data, or the user's daily series, on the data's days."""
    daily = as_frame(inputs.transformed(outcome, inputs.X) if is_estimator(outcome) else outcome)
    if not isinstance(daily, pd.DataFrame) or not daily.index.isin(inputs.index).any():
        raise ValueError(
            "outcome must be a measure such as RealizedVariance(), or a frame of daily values on "
            f"the dates of X; got {type(outcome).__name__}, with none of those dates."
        )
    return as_panel(daily.reindex(inputs.index))


def _source(name: Any, model: Any, path: list[Any], inputs: BacktestData) -> _OutcomeSource:
    place = next((i for i, part in enumerate(path) if tags_of(part).target), len(path) - 1)
    target, before, data = tags_of(path[place]).target or Target(), path[:place], inputs.X
    rivals = side_by_side(model, path[place])
    if len({str(getattr(one, "target", None)) for one in rivals}) > 1:
        # The order of a union says nothing, so the data must.
        target = replace(target, name=None)
    measure = next(_measures(before, inputs), None)
    if measure is not None:
        data = inputs.transformed(measure, data)
    source = _OutcomeSource(name, target, inputs.panel(target, data))
    if all(step is measure for step in before):
        return source
    remeasured, data = measure is not None and measure is not before[0], inputs.X
    try:
        # This shows only which column goes where; no forecast uses it.
        for step in before:
            data = inputs.transformed(step, data)
        reached = inputs.panel(target, data)
    except Exception:
        if remeasured:
            raise
        return source
    return source._replace(reached=reached, remeasured=remeasured)


def _measures(steps: list[Any], inputs: BacktestData) -> Iterator[Any]:
    """Yield the steps that turn the user's data into daily series."""
    yield from (step for step in steps if tags_of(step).is_measure)
    if steps and is_day_matrix(inputs.X):
        with suppress(Exception):
            if not is_day_matrix(inputs.transformed(steps[0], inputs.X)):
                yield steps[0]


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    if one.shape != other.shape:
        return False
    return np.array_equal(one, other) or bool(np.allclose(one, other, 1e-6, 0, equal_nan=True))
