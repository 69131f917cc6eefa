"""A search's candidates, backtested on the same folds and scored from those forecasts."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import check_scoring

from .._protocol.composite import own_target, steps_of
from .._protocol.purging import purging_once, without_overlap
from .._protocol.rolling import FoldResults
from .._protocol.tags import tags_of
from .._schema.panel import is_long, take_rows
from .._utils.checks import warn
from ..exceptions import EvaluationWarning
from ..metrics._scorers import LossScorer
from ..model_selection import make_xy
from ..model_selection._splits import forward_folds
from ._backtest import assemble, run_settings, run_tasks
from ._jobs import Task, common_timing, futures
from ._outcomes import BacktestData
from ._result import BacktestResult
from ._routes import Route


class CandidateRuns:
    """Holds ``X`` and ``y`` as a scorer sees them, and each candidate's forecast for each row."""

    def __init__(self, models: list[Any], X: Any, y: Any, cv: Any) -> None:
        self.models, self.given = dict(enumerate(models)), (X, y)
        self.timing = common_timing(self.models, y, None, None, X)
        self.inputs = BacktestData(X)
        self.several = bool(self.inputs.each_asset(models))
        if self.several:
            if y is None:
                X, y = make_xy(X, own_target(models), **self.timing)
            self.inputs = BacktestData(X).screened()
        label, by_asset, _ = futures(self.models, self.inputs, y, None, self.timing)
        days = np.arange(len(self.inputs.index))
        days = days[~np.isnan(by_asset[None])] if y is None else days
        # As in scikit-learn, all the assets have the same folds.
        folds, cells = forward_folds(cv, len(days)), self.inputs.cells
        splits = cv if hasattr(cv, "split") else folds.start
        self._recorded = splits, label, self.inputs.index, list(by_asset)
        self.tasks = [Task(a, days, own[days], self.timing, folds) for a, own in by_asset.items()]
        if self.several and cells:
            self.X, self._task, self._day = self.inputs.given, cells.asset, cells.day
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
                routes.append(Route.of(number, model, self.inputs, self.several))
            except (ValueError, TypeError) as error:
                if must_work:
                    raise
                errors[number] = f"{type(error).__name__}: {error}"
        tasks = [replace(task, may_fail=not must_work) for task in self.tasks]
        models = {route.name: self.models[route.name] for route in routes}
        pool, known = None, self.y.notna().to_numpy()
        if any(route.is_pooled for route in routes):
            pool = replace(tasks[0], pool=(self.X[known], self.y[known], self._day[known]))
        done = run_tasks(models, routes, self.inputs, tasks, pool, n_jobs, checkpoint)
        made = np.full((len(routes), len(tasks), len(tasks[0].rows)), np.nan)
        for piece, results in done.items():
            number, folds = routes[piece.model].name, slice(piece.start, piece.stop)
            if isinstance(results, FoldResults):
                made[piece.model, piece.task, self.folds.part(folds).origins()[0]] = (
                    results.forecasts
                )
                self.seconds[number, folds] += results.seconds / (piece.stop - piece.start)
            else:
                errors.setdefault(number, results)
        _report(errors, len(self.models))
        place = {p: route.name for p, route in enumerate(routes) if route.name not in errors}
        self.forecasts = {name: made[p, self._task, self._day] for p, name in place.items()}
        renumbered = {old: new for new, old in enumerate(place)}
        done = {
            replace(p, model=renumbered[p.model]): r for p, r in done.items() if p.model in place
        }
        settings = run_settings({name: models[name] for name in place.values()}, *self._recorded)
        return assemble(list(place.values()), tasks, done, self.inputs.index, settings, [])


def _report(errors: dict[int, str], count: int) -> None:
    if errors:
        first = min(errors)
        message = f"{len(errors)} of {count} candidates failed. Candidate {first}: {errors[first]}"
        if len(errors) == count:
            raise ValueError(message)
        warn(message, EvaluationWarning)


class _Replay(RegressorMixin, BaseEstimator):
    """Answers for a fold's model with its forecasts, and fits it only if more is asked."""

    def __init__(self) -> None:
        self._fold: _Fold

    def predict(self, X: Any) -> np.ndarray:
        return self._fold.forecasts if X is self._fold.X else self._fold.model.predict(X)

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._fold.model, name)

    def __getitem__(self, step: Any) -> Any:
        return self._fold.model[step]


class _Fold:
    def __init__(self, runs: CandidateRuns, candidate: int, number: int) -> None:
        self._runs, self._candidate, self._number = runs, candidate, number
        rows = np.flatnonzero(runs.fold == number)
        self.X, self.y = take_rows(runs.X, rows), take_rows(runs.y, rows)
        self.forecasts = runs.forecasts[candidate][rows]

    @cached_property
    def training(self) -> tuple[Any, Any]:
        rows = self._runs.training_rows(self._number)
        return take_rows(self._runs.X, rows), take_rows(self._runs.y, rows)

    @cached_property
    def model(self) -> Any:
        (X, y), model = self.training, self._runs.models[self._candidate]
        timing = self._runs.timing
        y = y if is_long(X) else without_overlap(X, y.to_numpy(), timing)
        model = purging_once(model, **timing).fit(X, y)
        return model.estimator_ if type(model) is not type(self._runs.models[0]) else model

    def replay(self) -> _Replay:
        replay = _Replay()
        replay._fold = self
        return replay


def as_scorers(estimator: Any, scoring: Any) -> Any:
    """Return one scorer, or a dict of several."""
    if isinstance(scoring, list | tuple | set):
        if not all(isinstance(name, str) for name in scoring):
            raise ValueError(
                "A list in scoring holds names. Give scorers names with a dict, such as "
                "{'qlike': qlike_scorer, 'mse': mse_scorer}."
            )
        scoring = {name: name for name in scoring}
    if isinstance(scoring, Mapping):
        return {name: check_scoring(estimator, one) for name, one in scoring.items()}
    return check_scoring(estimator, scoring)


def fold_scores(
    runs: CandidateRuns, candidate: int, scorers: Any, error_score: Any, train_too: bool
) -> dict[str, np.ndarray]:
    """Return a candidate's times and scores on each fold, under the names of ``cv_results_``."""
    start, scores = time.perf_counter(), {"fit_time": runs.seconds[candidate]}
    if candidate in runs.forecasts:
        for name, scorer in (scorers if isinstance(scorers, dict) else {"score": scorers}).items():
            for part in ("test", "train") if train_too else ("test",):
                each = _scores(runs, candidate, scorer, part, error_score)
                scores |= {f"{part}_{key or name}": values for key, values in each.items()}
    seconds = np.full(runs.n_folds, (time.perf_counter() - start) / runs.n_folds)
    failed = np.full(runs.n_folds, np.nan if error_score == "raise" else error_score, dtype=float)
    return scores | {"score_time": seconds, "": failed}


def _scores(
    runs: CandidateRuns, candidate: int, scorer: Any, part: str, error_score: Any
) -> dict[str, np.ndarray]:
    """Score every fold; the key is empty unless the scorer itself returns a dict."""
    if part == "test" and isinstance(scorer, LossScorer):
        tested = runs.fold >= 0
        outcomes, forecasts = runs.y.to_numpy()[tested], runs.forecasts[candidate][tested]
        try:
            return {"": scorer.of_folds(outcomes, forecasts, runs.fold[tested], runs.n_folds)}
        except ValueError:
            pass  # Fold by fold, only those at fault fail, and the error names the date.
    each: list[Any] = []
    for number in range(runs.n_folds):
        fold = _Fold(runs, candidate, number)
        try:
            score = scorer(fold.replay(), *((fold.X, fold.y) if part == "test" else fold.training))
            each.append(score if isinstance(score, Mapping) else {"": score})
        except Exception as error:
            if error_score == "raise":
                raise
            if {} not in each:
                warn(f"Candidate {candidate} could not be scored: {error}", EvaluationWarning)
            each.append({})
    keys = dict.fromkeys(key for one in each for key in one)
    return {key: np.array([one.get(key, error_score) for one in each], float) for key in keys}
