"""Tuning through the rolling paths."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.model_selection import ParameterGrid, ParameterSampler
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._utils.checks import check_int, check_share, listing, warn
from ..exceptions import EvaluationWarning
from ..metrics import qlike_scorer
from ..metrics._losses import Loss
from ._search_runs import CandidateRuns, as_scorers, fold_scores


def _best_has(method: str) -> Callable[[BacktestSearchCV], bool]:
    return lambda search: (
        bool(search.refit) and hasattr(getattr(search, "best_estimator_", search.estimator), method)
    )


class BacktestSearchCV(MetaEstimatorMixin, BaseEstimator):
    r"""``GridSearchCV`` at the speed of :func:`backtest`.

    Every candidate is backtested on the folds of ``cv``. With :math:`s_k` its score on fold
    :math:`k`, the best has the highest

    .. math:: \bar s = \frac{1}{K} \sum_{k=1}^{K} s_k.

    The scores are ``GridSearchCV``'s, except where that would mislead: here the overlap is purged
    for every estimator, and the days in a split's ``gap`` still serve as lags.

    Parameters
    ----------
    estimator : estimator
        Anything that :func:`backtest` takes. Candidates that begin with the same measure share it.
    param_grid : dict or list of dict
        Lists of values by parameter name, or distributions such as SciPy's to draw from.
    cv : splitter
        A forward split, such as :class:`~harlearn.model_selection.RollingTimeSeriesSplit`.
    scoring : scorer, str, list or dict, default=qlike_scorer
        As in ``GridSearchCV``. A scorer that needs more of a model than its forecasts is handed
        one that is fitted on that fold, which is slow.
    n_iter : int, optional
        Draw this many candidates. By default all of a grid, or ten from distributions.
    refit : bool, str or callable, default=True
        Fit the best candidate on all the data. With several scorers, name the one that decides.
    n_jobs : int, optional
        As in :func:`backtest`, Dask included.
    checkpoint : path, optional
        As in :func:`backtest`. A wider grid reuses the candidates that are done.
    error_score : float or "raise", default=nan
        The score of a candidate that fails.
    return_train_score : bool, default=False
        Also score the training folds, which takes a plain fit of each.
    random_state : int or RandomState, default=0
        Seeds the draws.

    Attributes
    ----------
    cv_results_ : dict of arrays
        As in ``GridSearchCV``. A fold's times are means over the folds computed with it.
    best_index_, best_params_, best_score_, best_estimator_
        As in ``GridSearchCV``, like ``scorer_``, ``n_splits_``, ``multimetric_`` and
        ``refit_time_``.
    result_ : BacktestResult
        The forecasts of the candidates that ran, named by their rows in ``cv_results_``.

    Examples
    --------
    >>> from harlearn import HARRegressor
    >>> from harlearn.datasets import load_sp500
    >>> from harlearn.evaluation import BacktestSearchCV
    >>> from harlearn.model_selection import RollingTimeSeriesSplit
    >>> grid = {"scale": ["level", "log"], "lags": [(1,), (1, 5, 22)]}
    >>> search = BacktestSearchCV(HARRegressor(), grid, cv=RollingTimeSeriesSplit(1000))
    >>> search.fit(load_sp500()).best_params_
    {'lags': (1, 5, 22), 'scale': 'log'}
    """

    def __init__(
        self,
        estimator: Any,
        param_grid: Any,
        *,
        cv: Any,
        scoring: Any = qlike_scorer,
        n_iter: int | None = None,
        refit: bool | str | Callable[[dict[str, Any]], int] = True,
        n_jobs: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.cv = cv
        self.scoring = scoring
        self.n_iter = n_iter
        self.refit = refit
        self.n_jobs = n_jobs
        self.checkpoint = checkpoint
        self.error_score = error_score
        self.return_train_score = return_train_score
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Backtest and score every candidate, and refit the best.

        Parameters
        ----------
        X : DataFrame, Series or array
            As in :func:`backtest`. A long panel's assets share the folds and the scores.
        y : Series, optional
            From :func:`~harlearn.model_selection.make_xy`; by default built from the target.
        groups : ignored
            A long panel's index tells the days.

        Returns
        -------
        self
        """
        if isinstance(self.error_score, str) and self.error_score != "raise":
            raise ValueError(f"error_score must be a number or 'raise'; got {self.error_score!r}.")
        self.scorer_, candidates = as_scorers(self.estimator, self.scoring), self._candidates()
        if not candidates:
            raise ValueError(f"param_grid holds no candidate; got {self.param_grid!r}.")
        if isinstance(self.scorer_, dict):
            check_refit(self.refit, list(self.scorer_))
        models = [clone(self.estimator).set_params(**clone(one, safe=False)) for one in candidates]
        runs = CandidateRuns(models, X, y, self.cv)
        self.result_ = runs.run(self.n_jobs, self.checkpoint, self.error_score == "raise")
        scores = [
            fold_scores(runs, number, self.scorer_, self.error_score, self.return_train_score)
            for number in range(len(models))
        ]
        self.cv_results_, self.n_splits_ = cv_results(candidates, scores), runs.n_folds
        self.multimetric_ = "mean_test_score" not in self.cv_results_
        if self.refit or not self.multimetric_:
            self.best_index_ = best_index(self.cv_results_, self.refit)
            self.best_params_ = candidates[self.best_index_]
            if not callable(self.refit):
                metric = self.refit if self.multimetric_ else "score"
                self.best_score_ = self.cv_results_[f"mean_test_{metric}"][self.best_index_]
        if self.refit:
            start, best = time.perf_counter(), models[self.best_index_]
            self.best_estimator_ = best.fit(*runs.training_data(best))
            self.refit_time_ = time.perf_counter() - start
            for name in "n_features_in_", "feature_names_in_":
                if hasattr(best, name):
                    setattr(self, name, getattr(best, name))
        return self

    def within_luck(self, significance: float = 0.1, loss: Loss | None = None) -> pd.DataFrame:
        """List the candidates that the data cannot tell from the best.

        They are the model confidence set of Hansen, Lunde and Nason (2011).

        Parameters
        ----------
        significance : float, default=0.1
            The set holds the best candidate with a probability of at least one less this.
        loss : str or callable, optional
            As in :func:`~harlearn.metrics.daily_losses`. By default that of the deciding scorer,
            if it is one of harlearn's, and else QLIKE.

        Returns
        -------
        DataFrame
            Each such candidate's parameters, mean ``loss`` and ``mcs_pvalue``, the best first.
            The index is its row in ``cv_results_``.
        """
        check_is_fitted(self, "result_")
        scorer = self.scorer_.get(self.refit) if isinstance(self.scorer_, dict) else self.scorer_
        loss = getattr(scorer, "loss", "qlike") if loss is None else loss
        pvalues = self.result_.summary(loss=loss)["mcs_pvalue"]
        pvalues = pvalues[pvalues >= check_share("significance", significance)]
        table = pd.DataFrame([self.cv_results_["params"][n] for n in pvalues.index], pvalues.index)
        table = table.assign(loss=self.result_.select(list(pvalues.index)).losses(loss).mean())
        return table.assign(mcs_pvalue=pvalues).sort_values("loss").rename_axis("candidate")

    @available_if(_best_has("predict"))
    def predict(self, X: Any) -> np.ndarray:
        """Return the best candidate's forecast at the close of each day of ``X``."""
        return self._best().predict(X)

    @available_if(_best_has("predict_quantiles"))
    def predict_quantiles(self, X: Any, quantiles: Any = (0.05, 0.5, 0.95)) -> Any:
        """Return the best candidate's quantiles at the close of each day of ``X``."""
        return self._best().predict_quantiles(X, quantiles)

    @available_if(_best_has("forecast"))
    def forecast(self, coverage: float | None = None) -> Any:
        """Return the best candidate's forecast at the last day, with a band if ``coverage``."""
        return self._best().forecast(coverage)

    @available_if(_best_has("predict"))
    def score(self, X: Any, y: Any) -> float:
        """Score the best candidate with the deciding scorer."""
        best = self._best()
        scorer = self.scorer_[self.refit] if isinstance(self.scorer_, dict) else self.scorer_
        score = scorer(best, X, y)
        return score[self.refit] if isinstance(score, dict) else score

    def __sklearn_tags__(self) -> Tags:
        return get_tags(self.estimator)

    def _best(self) -> Any:
        check_is_fitted(self, "best_estimator_")
        return self.best_estimator_

    def _candidates(self) -> list[dict[str, Any]]:
        grids = [self.param_grid] if isinstance(self.param_grid, Mapping) else self.param_grid
        drawn = any(hasattr(values, "rvs") for grid in grids for values in grid.values())
        if self.n_iter is None and not drawn:
            return list(ParameterGrid(self.param_grid))
        count = check_int("n_iter", 10 if self.n_iter is None else self.n_iter)
        return list(ParameterSampler(self.param_grid, count, random_state=self.random_state))


def cv_results(candidates: list[dict[str, Any]], scores: list[dict[str, Any]]) -> dict[str, Any]:
    """Build ``cv_results_``. A score that a candidate lacks is its entry under the empty name."""
    results: dict[str, Any] = {"params": candidates}
    for name in dict.fromkeys(name for one in candidates for name in one):
        column = results[f"param_{name}"] = np.ma.masked_all(len(candidates), dtype=object)
        for row, one in enumerate(candidates):
            if name in one:
                column[row] = one[name]
    keys = dict.fromkeys(key for one in scores for key in one if key)
    if not any(key.startswith("test_") for key in keys):
        raise ValueError("No candidate could be scored. Set error_score='raise' to see why.")
    for key in keys:
        table = np.array([one.get(key, one[""]) for one in scores])
        if not key.endswith("_time"):
            results |= {f"split{fold}_{key}": column for fold, column in enumerate(table.T)}
        results[f"mean_{key}"], results[f"std_{key}"] = table.mean(axis=1), table.std(axis=1)
        # A candidate that has no scores at all has been reported already.
        if not np.isfinite(table[[key in one for one in scores]]).all():
            warn(
                f"Some scores are non-finite: mean_{key} is {table.mean(axis=1)}. NaN ranks last, "
                "and if all are NaN, the first candidate is taken. Check the scorer.",
                EvaluationWarning,
            )
        if key.startswith("test_"):
            ranks = pd.Series(-table.mean(axis=1)).rank(method="min", na_option="bottom")
            results[f"rank_{key}"] = ranks.to_numpy(np.int32)
    return results


def check_refit(refit: Any, metrics: list[str]) -> None:
    """Refuse a ``refit`` that does not say which of several scorers decides."""
    if refit is not False and not callable(refit) and refit not in metrics:
        raise ValueError(
            f"With several scorers, refit must name one of {listing(metrics)}, or be False; got "
            f"{refit!r}."
        )


def best_index(results: dict[str, Any], refit: Any) -> int:
    """Return the row of the best candidate."""
    if callable(refit):
        index, count = refit(results), len(results["params"])
        if not isinstance(index, Integral):
            raise TypeError(f"refit must return a candidate's index, an integer; got {index!r}.")
        if not 0 <= int(index) < count:
            raise IndexError(
                f"refit returned the index {index}, out of range for {count} candidates."
            )
        return int(index)
    metrics = [key.removeprefix("rank_test_") for key in results if key.startswith("rank_test_")]
    if metrics != ["score"]:
        check_refit(refit, metrics)
    return int(results[f"rank_test_{'score' if metrics == ['score'] else refit}"].argmin())
