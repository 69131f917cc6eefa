"""How each estimator is walked through the folds: by its fast path, or by plain refits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags

from .._protocol.composite import aimed_at, has_history, is_estimator, parameters, parts, steps_of
from .._protocol.purging import refit_folds, refit_pooled
from .._protocol.rolling import FoldResults, Folds
from .._protocol.tags import ForecastTags, tags_of
from .._schema.headers import asset_of
from .._schema.panel import Panel, take_rows
from ..features._targets import COMPLETE_FROM
from ._jobs import Piece, Task
from ._outcomes import BacktestData


@dataclass(eq=False)
class Route:
    """An estimator without its leading stateless steps, and the data that those produced."""

    name: Any
    estimator: Any
    # A table for the fast path; otherwise what the estimator is fitted on.
    data: Any
    # The user's dates, if a step has dropped them.
    dates: pd.Index | None = None
    # What is wrong with each asset that it cannot forecast.
    faults: Mapping[str, str] = field(default_factory=dict)
    # It is a plain regressor on a long panel, and so is fitted once on all the assets.
    is_pooled: bool = False

    @staticmethod
    def of(name: Any, estimator: Any, inputs: BacktestData, several: bool = False) -> Route:
        """Run the stateless steps, and choose the route, for one target or ``several``."""
        if not is_estimator(estimator):
            raise ValueError(
                f"Model {name!r} must be an estimator such as HARRegressor(); got {estimator!r}."
            )
        own = [part for part in parts(estimator) if not tags_of(part).keeps_cells]
        aimable = any(has_history(part) or "target" in parameters(part) for part in own)
        if several and inputs.each_asset([estimator]) and not aimable:
            return Route(name, estimator, None, is_pooled=True)
        inputs = inputs.screened(estimator) if several else inputs
        data, steps = inputs.X, steps_of(estimator)
        while len(steps) > 1 and _is_row_wise(steps[0], data, inputs):
            data, steps = inputs.transformed(steps[0], data), steps[1:]
        estimator = steps[0] if len(steps) == 1 else make_pipeline(*steps)
        tags, dates = tags_of(estimator), None if hasattr(data, "iloc") else inputs.index
        # Only a fit reads the record of which days lack history.
        if tags.roll is None or tags.target is None or COMPLETE_FROM in getattr(data, "attrs", ()):
            return Route(name, estimator, data, dates, inputs.faults)
        tags.check()
        panel = inputs.panel(tags.target, data)
        # Where a step has dropped the names, each fit finds its target by y.
        unnamed = panel.names is None and data is not inputs.X and panel.values.shape[1] > 1
        by_y = unnamed and not isinstance(tags.target.name, Integral)
        return Route(name, estimator, data if by_y else panel, dates, inputs.faults)

    def folds_per_piece(self) -> int | None:
        """Say how many folds make one piece of work; None for all."""
        fast = isinstance(self.data, Panel)
        return (tags_of(self.estimator) if fast else ForecastTags()).folds_per_piece

    def check(self, asset: Any) -> None:
        """Refuse an asset that has a bad value."""
        if self.faults and (fault := self.faults.get(asset, self.faults.get(asset_of(asset)))):
            raise ValueError(fault)

    def roll(self, task: Task, folds: Folds) -> FoldResults:
        """Forecast some of a task's folds."""
        if task.pool is not None:
            return refit_pooled(self.estimator, *task.pool, folds)
        self.check(task.asset)
        estimator = self.estimator if task.asset is None else aimed_at(self.estimator, task.asset)
        if (roll := tags_of(estimator).roll) and isinstance(self.data, Panel):
            results = roll(self.data.take(task.rows), task.y, folds)
        else:
            dates = None if self.dates is None else self.dates[task.rows]
            X = take_rows(self.data, task.rows)
            results = refit_folds(estimator, X, task.y, task.timing, folds, dates)
        for row in task.rows[folds.origins()[0][~np.isfinite(results.forecasts)]][:1]:
            index = getattr(self.data, "index", None)
            where = f"row {row}" if index is None else index[row]
            raise ValueError(f"The forecast at {where} is not finite. Check its inputs there.")
        return results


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


def cut_into_pieces(routes: Sequence[Route], tasks: Sequence[Task]) -> list[Piece]:
    """Cut the work the same way however it is run, so that the numbers never depend on that."""
    pieces = []
    for model, route in enumerate(routes):
        size = route.folds_per_piece()
        for number, task in enumerate(tasks):
            count = len(task.folds.start) * (route.is_pooled == (task.pool is not None))
            for start in range(0, count, size or count or 1):
                pieces.append(Piece(model, number, start, min(start + (size or count), count)))
    # Neighbours then share windows, and so the work that a model keeps between targets.
    return sorted(pieces, key=lambda piece: (piece.model, piece.start, piece.task))
