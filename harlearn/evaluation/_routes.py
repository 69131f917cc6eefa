"""How each estimator is walked through the folds: by its fast path, or by plain refits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from .._utils.rolling import Folds, Rolled
from .._utils.table import Table, take_rows
from ..features._history import HistoryMixin
from ..models._base import BaseHAR

_PLAIN_FOLDS_PER_PIECE = 50


@dataclass(eq=False)
class Route:
    """An estimator without its leading stateless steps, and the data that those produced."""

    name: Any
    estimator: Any
    # A table for the fast path; otherwise what the estimator is fitted on.
    data: Any

    @staticmethod
    def of(name: Any, estimator: Any, X: Any, tables: dict[Any, Table]) -> Route:
        """Run the stateless steps, and choose the route. ``tables`` lets models share one."""
        if isinstance(estimator, type) or not hasattr(estimator, "fit"):
            raise ValueError(
                f"Model {name!r} must be an estimator such as HARRegressor(); got {estimator!r}."
            )
        data = X
        if isinstance(estimator, Pipeline):
            steps = [step for step in estimator.steps if step[1] not in (None, "passthrough")]
            while len(steps) > 1 and (output := _run_once(steps[0][1], data)) is not None:
                data, steps = output, steps[1:]
            estimator = steps[0][1] if len(steps) == 1 else Pipeline(steps)
        if not _has_fast_path(estimator):
            return Route(name, estimator, data)
        estimator._check_parameters()
        if data is not X or type(estimator)._table is not HistoryMixin._table:
            return Route(name, estimator, estimator._table(data))
        if "daily" not in tables:
            tables["daily"] = estimator._table(X)
        return Route(name, estimator, tables["daily"])

    @property
    def is_fast(self) -> bool:
        """Tell whether the estimator walks through the folds itself."""
        return isinstance(self.data, Table)

    def parts(self, kind: type) -> list[Any]:
        """List the estimator and the nested ones that are of a class, in the order they run."""
        if self.is_fast:
            return [self.estimator] if isinstance(self.estimator, kind) else []
        nested = (
            self.estimator.get_params().values() if hasattr(self.estimator, "get_params") else []
        )
        return [part for part in (self.estimator, *nested) if isinstance(part, kind)]

    def target_source(self) -> tuple[Any, Table] | None:
        """Return the first part that has a target, and the table in which it finds it."""
        parts = self.parts(HistoryMixin)
        if not parts:
            return None
        return parts[0], self.data if self.is_fast else target_table(parts[0], self.data)

    def folds_per_piece(self) -> int | None:
        """Say how many folds make one piece of work; None for all."""
        return self.estimator._folds_per_piece() if self.is_fast else _PLAIN_FOLDS_PER_PIECE

    def aimed_at(self, asset: str) -> Route:
        """Return this route with an asset for its first ``target``, and for those like it."""
        found = self.estimator.get_params()
        names = [key for key in found if key.split("__")[-1] == "target"]
        # A later step may have a target of its own, among the columns that an earlier one makes.
        names = [key for key in names if found[key] == found[names[0]]]
        estimator = clone(self.estimator).set_params(**dict.fromkeys(names, asset))
        return replace(self, estimator=estimator)

    def roll(self, rows: np.ndarray, y: np.ndarray, attrs: dict[str, Any], folds: Folds) -> Rolled:
        """Forecast the folds, which count the ``rows`` of the data."""
        if self.is_fast:
            return self.estimator._roll(self.data.take(rows), y, folds)
        folds_apart = zip(*folds, strict=True)
        return Rolled.join([self._refit(rows, y, attrs, *fold) for fold in folds_apart])

    def _refit(
        self,
        rows: np.ndarray,
        y: np.ndarray,
        attrs: dict[str, Any],
        start: int,
        stop: int,
        first: int,
        end: int,
    ) -> Rolled:
        model = clone(self.estimator, safe=False)
        final = model.steps[-1][1] if isinstance(model, Pipeline) else model
        overlap, train = attrs["horizon"] - 1, np.arange(start, stop)
        # Days without a target may be holidays, which do not count towards the horizon.
        complete = train[~np.isnan(y[train])]
        complete = complete[: max(len(complete) - overlap, 0)]
        if not len(complete):
            raise ValueError(
                f"A training fold of {stop - start} days has no complete target at "
                f"horizon={attrs['horizon']}. Lengthen the window."
            )
        if isinstance(final, BaseHAR):
            # The model skips the last rows itself, but an earlier step may not: hide the future.
            known = np.where(train <= complete[-1], y[train], np.nan)
            known[len(train) - overlap :] = y[complete[-1]]
        else:
            train, known, stop = complete, y[complete], complete[-1] + 1
        X = take_rows(self.data, rows[train])
        target = pd.Series(known, X.index if hasattr(X, "iloc") else None)
        target.attrs = attrs
        model.fit(X, target)
        # Days between the fit and the test are known at the origin, and lags need them.
        X = take_rows(self.data, rows[stop if self.parts(HistoryMixin) else first : end])
        tests = slice(first - end, None)
        if not isinstance(final, BaseHAR):
            return Rolled(np.ravel(np.asarray(model.predict(X), dtype=float))[tests])
        steps = [step for _, step in model.steps[:-1]] if model is not final else []
        for step in steps:
            X = step.transform(X)
        forecasts, filtered = final._predict(X)
        report = final._fit.report(forecasts[tests], filtered[tests])
        for step in steps:
            report.selections.update(getattr(step, "_selections", {}))
        return report


def target_table(part: HistoryMixin, X: Any) -> Table:
    """Read the daily series in which an estimator finds its target."""
    try:
        return part._table(X)
    except ValueError as error:
        raise ValueError(f"Pass y, built with make_xy: X does not give it. {error}") from error


def _has_fast_path(estimator: Any) -> bool:
    """A subclass that changes ``fit`` or ``predict`` is no longer described by the fast path."""
    kind = type(estimator)
    return issubclass(kind, BaseHAR) and kind.fit is BaseHAR.fit and kind.predict is BaseHAR.predict


def _run_once(step: Any, X: Any) -> Any:
    """Transform all the days in one go if no day can affect another; else return None."""
    trusted = getattr(step, "_row_wise", False)
    if not trusted and (not hasattr(step, "__sklearn_tags__") or get_tags(step).requires_fit):
        return None
    step = clone(step)
    output = step.fit_transform(X)
    if trusted:
        return output
    # A stateless step may still look across rows, say to fill a hole from the next day.
    together = pd.DataFrame(np.asarray(output))
    try:
        apart = [
            np.asarray(step.transform(take_rows(X, row))) for row in np.arange(len(X))[:, None]
        ]
        return output if pd.DataFrame(np.concatenate(apart)).equals(together) else None
    except (ValueError, IndexError):
        return None
