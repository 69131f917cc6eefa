"""How each estimator is walked through the folds: by its fast path, or by plain refits."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags

from .._protocol.composite import aimed_at, is_estimator, steps_of
from .._protocol.purging import refit_folds
from .._protocol.rolling import FoldResults, Folds
from .._protocol.tags import ForecastTags, Target, tags_of
from .._schema.dates import check_order
from .._schema.panel import Panel, as_frame, as_panel, take_rows
from ._fingerprint import UnidentifiableError, fingerprint


class BacktestData:
    """The data with one row a day. Models that read the same thing share it."""

    def __init__(self, X: Any) -> None:
        X = as_frame(X)
        self.X = X if isinstance(X, pd.DataFrame) else np.asarray(X)
        self.index = X.index if isinstance(X, pd.DataFrame) else pd.RangeIndex(len(self.X))
        check_order(self.index)
        self.days = Panel(np.empty((len(self.index), 0)), self.index)
        # Each entry holds on to its input, so that no other object can take its id.
        self._known: dict[tuple[Any, int], tuple[Any, Any]] = {}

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


@dataclass(eq=False)
class Route:
    """An estimator without its leading stateless steps, and the data that those produced."""

    name: Any
    estimator: Any
    # A table for the fast path; otherwise what the estimator is fitted on.
    data: Any
    # The user's dates, if a step has dropped them.
    dates: pd.Index | None = None

    @staticmethod
    def of(name: Any, estimator: Any, inputs: BacktestData) -> Route:
        """Run the stateless steps, and choose the route."""
        if not is_estimator(estimator):
            raise ValueError(
                f"Model {name!r} must be an estimator such as HARRegressor(); got {estimator!r}."
            )
        data, steps = inputs.X, steps_of(estimator)
        while len(steps) > 1 and _is_row_wise(steps[0], data, inputs):
            data, steps = inputs.transformed(steps[0], data), steps[1:]
        estimator = steps[0] if len(steps) == 1 else make_pipeline(*steps)
        tags, dates = tags_of(estimator), None if hasattr(data, "iloc") else inputs.index
        if tags.roll is None or tags.target is None:
            return Route(name, estimator, data, dates)
        tags.check()
        panel = inputs.panel(tags.target, data)
        # Where a step has dropped the names, each fit finds its target by y.
        unnamed = panel.names is None and data is not inputs.X and panel.values.shape[1] > 1
        by_y = unnamed and not isinstance(tags.target.name, Integral)
        return Route(name, estimator, data if by_y else panel, dates)

    def folds_per_piece(self) -> int | None:
        """Say how many folds make one piece of work; None for all."""
        fast = isinstance(self.data, Panel)
        return (tags_of(self.estimator) if fast else ForecastTags()).folds_per_piece

    def roll(
        self, asset: Any, rows: np.ndarray, y: np.ndarray, timing: dict[str, Any], folds: Folds
    ) -> FoldResults:
        """Forecast the folds, which count the ``rows`` of the data."""
        estimator = self.estimator if asset is None else aimed_at(self.estimator, asset)
        if (roll := tags_of(estimator).roll) and isinstance(self.data, Panel):
            return roll(self.data.take(rows), y, folds)
        dates = None if self.dates is None else self.dates[rows]
        return refit_folds(estimator, take_rows(self.data, rows), y, timing, folds, dates)


def _is_row_wise(step: Any, X: Any, inputs: BacktestData) -> bool:
    """Tell whether no day can affect a step's output for another."""
    if tags_of(step).row_wise:
        return True
    if not hasattr(step, "__sklearn_tags__") or get_tags(step).requires_fit:
        return False
    # A stateless step may still look across rows, say to fill a hole from the next day.
    together = pd.DataFrame(np.asarray(inputs.transformed(step, X)))
    step, rows = clone(step), np.arange(len(X))[:, None]
    try:
        apart = [np.asarray(step.transform(take_rows(X, row))) for row in rows]
        return pd.DataFrame(np.concatenate(apart)).equals(together)
    except (ValueError, IndexError):
        return False
