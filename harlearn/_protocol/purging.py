"""Purging the overlap of multi-day targets exactly once, however an estimator is composed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.model_selection import check_cv
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from .._schema.dates import with_dates
from .._schema.panel import Cells, is_long, row_days, take_rows
from .._utils.checks import check_int, day_label, warn
from ..exceptions import LookAheadWarning
from .composite import has_history, map_estimators, parameters, parts, steps_of
from .rolling import FoldResults, Folds, NamedArray
from .tags import has_tags, tags_of


class PurgedRegressor(MetaEstimatorMixin, RegressorMixin, BaseEstimator):
    r"""Fit any regressor only on rows whose targets are complete, as ``backtest`` does.

    Of :math:`n` training rows it uses those with a known :math:`y_t` and

    .. math:: t \le n - (h - 1).

    In a long panel :math:`t` counts each asset's own days, and one that has missed a date
    loses one more. The rows left out are still history: they go before the next days that are
    predicted, so that lags see them. harlearn's own models need no such wrapper.

    Parameters
    ----------
    estimator : regressor
        Such as ``make_pipeline(HARFeatures(), Ridge())``.
    horizon : int, optional
        The number of days ahead, :math:`h`. By default the one that ``make_xy`` recorded.

    Attributes
    ----------
    estimator_ : regressor
        The fitted copy.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn.dummy import DummyRegressor
    >>> from harlearn.model_selection import PurgedRegressor, make_xy
    >>> X, y = make_xy(pd.DataFrame({"rv": [1.0, 3.0, 2.0, 6.0]}), horizon=2)
    >>> y.tolist(), PurgedRegressor(DummyRegressor()).fit(X, y).predict(X[-1:]).tolist()
    ([2.5, 4.0], [2.5])
    """

    def __init__(self, estimator: Any, horizon: int | None = None) -> None:
        self.estimator = estimator
        self.horizon = horizon

    def fit(self, X: Any, y: Any, **params: Any) -> Self:
        """Fit a copy of the estimator on the complete rows.

        Parameters
        ----------
        X : DataFrame or array
            One row a day, in time order; or a long panel.
        y : Series or array of shape (n_days,)
            What is forecast at each close.
        **params
            For the estimator's ``fit``. Arrays with one value a row, such as weights, are cut too.

        Returns
        -------
        self
        """
        recorded = {**getattr(X, "attrs", {}), **getattr(y, "attrs", {})}.get("horizon")
        if self.horizon is None and recorded is None:
            raise ValueError("Nothing says how far ahead y looks. Set horizon, or use make_xy.")
        X, y = (one if hasattr(one, "iloc") else np.asarray(one) for one in (X, y))
        horizon = check_int("horizon", recorded if self.horizon is None else self.horizon)
        rows = complete_rows(np.ravel(np.asarray(y, dtype=float)), horizon, y if is_long(y) else X)
        cut = {k: np.asarray(v)[rows] for k, v in params.items() if np.shape(v) == (len(y),)}
        self.estimator_ = clone(self.estimator, safe=False)
        self.estimator_.fit(take_rows(X, rows), take_rows(y, rows), **params | cut)
        later = np.arange(0)
        if has_history(self.estimator):
            later = np.setdiff1d(np.arange(0 if is_long(X) else rows[-1], len(X)), rows)
        self._first, self._left_out = (take_rows(X, some).copy() for some in (rows[:1], later))
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the forecast made at the close of each day of ``X``.

        Parameters
        ----------
        X : DataFrame or array
            One row a day, with the columns of the fit.

        Returns
        -------
        ndarray of shape (n_days,)
        """
        check_is_fitted(self)
        days = X
        if len(self._left_out) and hasattr(X, "iloc") and hasattr(self._left_out, "iloc"):
            days = pd.concat([self._left_out[_dates(self._left_out) < _dates(X).min()], X])
        elif len(self._left_out) and not np.array_equal(X[:1], self._first, equal_nan=True):
            days = np.concatenate([self._left_out, X])
        return np.ravel(np.asarray(self.estimator_.predict(days), dtype=float))[-len(X) :]

    def set_params(self, **params: Any) -> Self:
        """Set parameters. The estimator's own may be named with or without ``estimator__``."""
        own = ("estimator", "horizon")
        return super().set_params(
            **{k if k.split("__")[0] in own else f"estimator__{k}": v for k, v in params.items()}
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if hasattr(self.estimator, "__sklearn_tags__"):
            tags.input_tags = get_tags(self.estimator).input_tags
        return tags


class _StandIn(PurgedRegressor):
    """Takes a regressor's place in a wrapper, whose search still names its parameters."""

    def set_params(self, **params: Any) -> Self:
        self.estimator.set_params(**params)
        return self


@dataclass
class CompleteFolds:
    """A search's folds, on the rows whose targets are complete."""

    cv: Any
    horizon: int

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Any]:
        rows = complete_rows(np.zeros(len(X)), self.horizon, X)
        for train, test in check_cv(self.cv).split(take_rows(X, rows)):
            if len(scored := np.asarray(test)[np.asarray(test) < len(rows)]):
                yield rows[np.asarray(train)[np.asarray(train) < len(rows)]], rows[scored]

    def get_n_splits(self, X: Any, y: Any = None, groups: Any = None) -> int:
        return sum(1 for _ in self.split(X))


def complete_rows(y: np.ndarray, horizon: int, X: Any = None) -> np.ndarray:
    """Return the rows of a training fold whose targets end by the day after it."""
    # Days without a target may be holidays, which do not count towards the horizon.
    rows, day = np.flatnonzero(~np.isnan(y)), row_days(X)
    later = np.arange(len(rows))[::-1]
    if day is not None and len(rows):
        cells, days = Cells.of(X), pd.Series(day[rows])
        own = days.groupby(cells.asset[rows] if cells else 0 * rows)
        # An asset that has missed a date may miss the next, and its targets then end later.
        misses = own.transform("nunique") <= days.max() - own.transform("min")
        later = own.rank("dense", ascending=False) - 1 - misses
    if not np.any(later >= horizon - 1):
        raise ValueError(
            f"A training fold of {len(y) if day is None else day.max() + 1} days has no complete "
            f"target at horizon={horizon}. Lengthen the window."
        )
    return rows[later >= horizon - 1]


def _dates(X: Any) -> pd.Index:
    return cells.dates[cells.day] if (cells := Cells.of(X)) else with_dates(X).index


def purging_once(estimator: Any, horizon: int, aggregate: str) -> Any:
    """Return a clone in which each regressor and each search leaves out the overlap itself."""

    earlier_steps: list[Any] = []

    def rebuilt(part: Any) -> Any:
        if isinstance(part, PurgedRegressor):
            return part.set_params(horizon=horizon)
        if tags_of(part).is_model:
            return part
        if not purges_in_part(part):
            is_step = any(part is step for step in earlier_steps)
            return _StandIn(part, horizon) if hasattr(part, "predict") and not is_step else part
        earlier_steps.extend(steps_of(part)[:-1])
        given = parameters(part)
        changes = {name: map_estimators(value, rebuilt) for name, value in given.items()}
        if {"cv", "scoring"} <= set(given) and horizon > 1:
            changes["cv"] = CompleteFolds(given["cv"], horizon)
        return part.set_params(**changes)

    estimator = clone(estimator, safe=False)
    # A wrapper may turn y into an array, which no longer tells a selector the horizon.
    for part in parts(estimator):
        for name, value in ("horizon", horizon), ("aggregate", aggregate):
            if has_tags(part) and parameters(part).get(name, value) is None:
                part.set_params(**{name: value})
    return rebuilt(estimator)


def purges_in_part(estimator: Any) -> bool:
    inner: list[Any] = []
    map_estimators(parameters(estimator), inner.append)
    purges = tags_of(estimator).is_model or isinstance(estimator, PurgedRegressor)
    return purges or any(map(purges_in_part, inner))


def without_overlap(X: Any, y: np.ndarray, timing: dict[str, Any]) -> pd.Series:
    """Label a training fold's y, and hide its overlap from steps that would not skip it."""
    last = complete_rows(y, timing["horizon"])[-1]
    # Many steps refuse NaN, so the last complete target stands in for the later ones.
    hidden = np.where((np.arange(len(y)) > last) & ~np.isnan(y), y[last], y)
    target = pd.Series(hidden, X.index if hasattr(X, "iloc") else None)
    target.attrs = timing
    return target


def refit_folds(
    estimator: Any,
    X: Any,
    y: np.ndarray,
    timing: dict[str, Any],
    folds: Folds,
    dates: pd.Index | None = None,
) -> FoldResults:
    """Clone and fit any estimator on each fold, and predict its test days; y gets the ``dates``."""
    template, reports = purging_once(estimator, **timing), []
    needs_history, takes_nan = has_history(estimator), tags_of(steps_of(estimator)[-1]).is_model
    for start, stop, first, end in zip(*folds, strict=True):
        rows = np.arange(start, stop)
        if not takes_nan:
            rows = rows[~np.isnan(y[rows])]
        training, model = take_rows(X, rows), clone(template, safe=False)
        target = without_overlap(training, y[rows], timing)
        model.fit(training, target if dates is None else target.set_axis(dates[rows]))
        # Days between the fit and the test are known at the origin, and lags need them.
        days = take_rows(X, np.arange(rows[-1] + 1 if needs_history else first, end))
        reports.append(fold_report(model, days, end - first))
        if len(reports) == 1 and end - first > 1:
            _warn_if_later_days_matter(model, days, end - first, reports[0].forecasts[0])
    return FoldResults.join(reports)


def _warn_if_later_days_matter(model: Any, X: Any, count: int, forecast: float) -> None:
    """Predict a fold's first day without the rest, which a step might read."""
    rows = np.arange(len(X) - count + 1)
    try:
        alone = fold_report(model, take_rows(X, rows), 1).forecasts[0]
    except Exception:
        return
    if abs(alone - forecast) > 1e-4 * abs(forecast):
        warn(
            f"The forecast on {day_label(X.index[rows[-1]] if hasattr(X, 'iloc') else rows[-1])} "
            "changes with the later days of its test fold, so it looks ahead. Let each step use "
            "a row and those before it only.",
            LookAheadWarning,
        )


def fold_report(model: Any, X: Any, count: int) -> FoldResults:
    *before, last = steps_of(model)
    report = tags_of(last).report
    if report is None:
        results = FoldResults(np.ravel(np.asarray(model.predict(X), dtype=float))[-count:])
        if chosen := getattr(getattr(last, "estimator_", last), "best_params_", None):
            results.selections["parameters"] = NamedArray(np.zeros((1, 1), np.int32), [str(chosen)])
        return results
    for step in before:
        X = step.transform(X)
    results = report(X, count)
    for step in before:
        results.selections.update(tags_of(step).selections)
    return results


def refit_pooled(
    estimator: Any, X: pd.DataFrame, y: pd.Series, day: np.ndarray, folds: Folds
) -> FoldResults:
    """Fit any regressor on all the rows of each fold's days, and predict its test days' rows."""
    horizon, own = y.attrs["horizon"], pd.Series(day).groupby(Cells(X).asset)
    later = own.rank(ascending=False).to_numpy() - 1
    # The day on which each row's target ends. Past its last row, an asset is taken to trade daily.
    ends = own.transform(lambda days: days.sort_values().shift(-horizon)).to_numpy()
    ends = np.where(later < horizon, own.transform("max") + horizon - later, ends)
    # Here it is known which rows are complete, which a wrapper can only infer.
    estimator = estimator.estimator if type(estimator) is PurgedRegressor else estimator
    purges = purges_in_part(estimator)
    template, reports = purging_once(estimator, **y.attrs) if purges else estimator, []
    for start, stop, first, end in zip(*folds, strict=True):
        train = (start <= day) & (day < stop) & (purges | (ends <= stop))
        test = X[(first <= day) & (day < end)]
        model = clone(template, safe=False).fit(X[train], y[train])
        # Days between an asset's fit and the test are known at the origin, and lags need them.
        between = X[(start <= day) & (day < first) & ~train & has_history(estimator)]
        reports.append(fold_report(model, pd.concat([between, test]), len(test)))
    return FoldResults.join(reports)
