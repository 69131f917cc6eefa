"""Scoring a candidate's folds from forecasts that are already made."""

from __future__ import annotations

import time
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.metrics import check_scoring

from .._protocol.purging import purging_once, without_overlap
from .._utils.checks import warn
from .._utils.panels import is_long
from .._utils.table import take_rows
from ..exceptions import EvaluationWarning
from ..metrics._scorers import LossScorer
from ._search_runs import Trials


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
    def __init__(self, trials: Trials, candidate: int, number: int) -> None:
        self._trials, self._candidate, self._number = trials, candidate, number
        rows = np.flatnonzero(trials.fold == number)
        self.X, self.y = take_rows(trials.X, rows), take_rows(trials.y, rows)
        self.forecasts = trials.forecasts[candidate][rows]

    @cached_property
    def training(self) -> tuple[Any, Any]:
        rows = self._trials.training_rows(self._number)
        return take_rows(self._trials.X, rows), take_rows(self._trials.y, rows)

    @cached_property
    def model(self) -> Any:
        (X, y), model = self.training, self._trials.models[self._candidate]
        if is_long(X):
            return clone(model).fit(X, y)
        timing = self._trials.timing
        model = purging_once(model, **timing).fit(X, without_overlap(X, y.to_numpy(), timing))
        return model.estimator_ if type(model) is not type(self._trials.models[0]) else model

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
    trials: Trials, candidate: int, scorers: Any, error_score: Any, train_too: bool
) -> dict[str, np.ndarray]:
    """Return a candidate's times and scores on each fold, under the names of ``cv_results_``."""
    start, scores = time.perf_counter(), {"fit_time": trials.seconds[candidate]}
    if candidate in trials.forecasts:
        for name, scorer in (scorers if isinstance(scorers, dict) else {"score": scorers}).items():
            for part in ("test", "train") if train_too else ("test",):
                each = _scores(trials, candidate, scorer, part, error_score)
                scores |= {f"{part}_{key or name}": values for key, values in each.items()}
    seconds = np.full(trials.n_folds, (time.perf_counter() - start) / trials.n_folds)
    failed = np.full(trials.n_folds, np.nan if error_score == "raise" else error_score, dtype=float)
    return scores | {"score_time": seconds, "": failed}


def _scores(
    trials: Trials, candidate: int, scorer: Any, part: str, error_score: Any
) -> dict[str, np.ndarray]:
    """Score every fold; the key is empty unless the scorer itself returns a dict."""
    if part == "test" and isinstance(scorer, LossScorer):
        tested = trials.fold >= 0
        outcomes, forecasts = trials.y.to_numpy()[tested], trials.forecasts[candidate][tested]
        try:
            return {"": scorer.of_folds(outcomes, forecasts, trials.fold[tested], trials.n_folds)}
        except ValueError:
            pass  # Fold by fold, only those at fault fail, and the error names the date.
    each: list[Any] = []
    for number in range(trials.n_folds):
        fold = _Fold(trials, candidate, number)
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
