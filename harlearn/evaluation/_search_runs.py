"""A search's candidates, backtested on the same folds."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._protocol.composite import all_tags, steps_of
from .._protocol.rolling import Rolled
from .._protocol.tags import tags_of
from .._utils.checks import warn
from .._utils.panels import LongRows, target_of_each
from .._utils.table import as_indexed, take_rows
from ..exceptions import EvaluationWarning
from ..features._targets import check_no_column_is_y, future_on_own_days, one_row_a_day, read_y
from ..model_selection import make_xy
from ..model_selection._splits import forward_folds
from ._assembly import assemble
from ._checkpoint import Checkpoint
from ._inputs import Inputs
from ._jobs import Task, common_timing, cut_into_pieces
from ._outcomes import Outcomes
from ._parallel import run_pieces
from ._result import BacktestResult
from ._routes import Route
from ._settings import describe


class Trials:
    """Holds ``X`` and ``y`` as a scorer sees them, and each candidate's forecast for each row."""

    def __init__(self, models: list[Any], X: Any, y: Any, cv: Any) -> None:
        self.models, self.given = dict(enumerate(models)), (X, y)
        self.timing = common_timing(self.models, y, None, None, X)
        X, target = as_indexed(X), next((t.target for t in all_tags(models[0]) if t.target), None)
        name = target and target.name
        assets = list((target_of_each(X, name) or {}).values())
        if y is None and len(assets) > 1:
            X, y = make_xy(X, name, **self.timing)
            assets = list((target_of_each(X, name) or {}).values())
        self.inputs = Inputs(X)
        if y is None:
            y = future_on_own_days(
                Outcomes(self.models, self.inputs).series(None)[1], **self.timing
            )
            days = np.flatnonzero(~np.isnan(y))
        else:
            days = np.arange(len(self.inputs.index))
        folds, self.tasks = forward_folds(cv, len(days)), []
        for asset in assets if len(assets) > 1 else [None]:
            own = (
                y if self.given[1] is None and asset is None else one_row_a_day(X, y, asset or name)
            )
            values = read_y(own, self.inputs.days, **self.timing)
            check_no_column_is_y(self.inputs.X, values, refuse=target is not None)
            self.tasks.append(Task(asset, days, values[days], self.timing, folds))
        if len(assets) > 1:
            rows = LongRows.of(X.index)
            self.X, self._task, self._day = X, rows.asset, rows.day
        else:
            self.X = take_rows(self.inputs.X, days)
            self._task, self._day = np.zeros(len(days), dtype=int), np.arange(len(days))
        outcomes = np.array([task.y for task in self.tasks])[self._task, self._day]
        self.y = pd.Series(outcomes, getattr(self.X, "index", None))
        self.y.attrs, self.folds, self.n_folds = self.timing, folds, len(folds.start)
        fold_of_day = np.full(len(days), -1)
        fold_of_day[folds.origins()[0]] = folds.origins()[1]
        # The fold that tests each row; -1 for none.
        self.fold = fold_of_day[self._day]
        self.forecasts: dict[int, np.ndarray] = {}
        self.seconds = np.zeros((len(models), self.n_folds))

    def training_rows(self, fold: int) -> np.ndarray:
        """Return the rows that a fold trains on."""
        inside = (self.folds.start[fold] <= self._day) & (self._day < self.folds.stop[fold])
        return np.flatnonzero(inside)

    def training_data(self, model: Any) -> tuple[Any, Any]:
        """Return what to refit on: as it was given, or with a y if the model needs one."""
        builds_y = tags_of(steps_of(model)[-1]).is_model and len(steps_of(model)) == 1
        return self.given if self.given[1] is not None or builds_y else (self.X, self.y)

    def run(self, n_jobs: int | None, checkpoint: Any, must_work: bool) -> BacktestResult:
        """Backtest every candidate. One that fails has no forecasts."""
        routes, errors = [], {}
        for number, model in self.models.items():
            try:
                routes.append(Route.of(number, model, self.inputs))
            except (ValueError, TypeError) as error:
                if must_work:
                    raise
                errors[number] = f"{type(error).__name__}: {error}"
        tasks = [replace(task, may_fail=not must_work) for task in self.tasks]
        models = {route.name: self.models[route.name] for route in routes}
        store = None if checkpoint is None else Checkpoint(checkpoint, self.inputs.X, tasks, models)
        done = run_pieces(routes, tasks, cut_into_pieces(routes, tasks), n_jobs, store)
        made = np.full((len(routes), len(tasks), len(tasks[0].rows)), np.nan)
        for piece, rolled in done.items():
            number, folds = routes[piece.model].name, slice(piece.start, piece.stop)
            if isinstance(rolled, Rolled):
                made[piece.model, piece.task, self.folds.part(folds).origins()[0]] = (
                    rolled.forecasts
                )
                self.seconds[number, folds] += rolled.seconds / (piece.stop - piece.start)
            else:
                errors.setdefault(number, rolled)
        _report(errors, len(self.models))
        place = {p: route.name for p, route in enumerate(routes) if route.name not in errors}
        self.forecasts = {name: made[p, self._task, self._day] for p, name in place.items()}
        renumbered = {old: new for new, old in enumerate(place)}
        done = {
            replace(p, model=renumbered[p.model]): r for p, r in done.items() if p.model in place
        }
        settings = {"models": {str(name): describe(models[name]) for name in place.values()}}
        return assemble(list(place.values()), tasks, done, self.inputs.index, settings, [])


def _report(errors: dict[int, str], count: int) -> None:
    if errors:
        first = min(errors)
        message = f"{len(errors)} of {count} candidates failed. Candidate {first}: {errors[first]}"
        if len(errors) == count:
            raise ValueError(message)
        warn(message, EvaluationWarning)
