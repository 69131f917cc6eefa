"""The contract of a covariance forecaster, and walking any covariance estimator through folds."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._protocol.composite import has_history, steps_of
from .._protocol.rolling import Folds
from .._protocol.tags import ForecastTags
from .._schema.dates import day_numbers, is_dated
from .._schema.panel import Cells, as_frame, as_indexed
from .._utils.checks import check_int, check_option, day_label, listing, warn
from ..exceptions import MissingDataWarning
from ._data import MONTH, AssetData, is_realized, read_assets
from ._losses import qlike_loss

_NO_COVARIANCE = "{} sets no covariance_. Pass one that does, such as HARCovariance(AutoHAR())."


class Forecast(NamedTuple):
    """The matrix that is forecast at one origin, and the positions of its assets."""

    assets: np.ndarray
    matrix: np.ndarray

    def of(self, assets: np.ndarray) -> np.ndarray:
        """Give the matrix of some of the assets."""
        places = self.assets.searchsorted(assets)
        return self.matrix[np.ix_(places, places)]


def one_fold(n_fitted: int, first: int, end: int) -> Folds:
    """Make the fold that is fitted on the first rows. Like every fold, it sees row ``stop`` too."""
    return Folds(*np.array([[0], [n_fitted - 1], [first], [end]]))


class CovarianceForecaster(BaseEstimator):
    """History, labels and scoring. A subclass writes ``_walk``, which serves every method."""

    horizon: int = 1
    cover: str = "returns"

    def fit(self, X: Any, y: Any = None, realized: Any = None) -> Self:
        """Fit the model, and forecast from the last day.

        Parameters
        ----------
        X : DataFrame or array-like
            One row a day: a column of returns for each asset; a wide or long panel with ``ret``,
            and ``rv`` where there is one; daily bars; or realized covariances alone.
        y : None
            Ignored.
        realized : DataFrame, optional
            Realized covariances, indexed by date and asset, with a column for each asset. Only
            the days of ``X`` are read.

        Returns
        -------
        self
        """
        self._check_parameters()
        data = self._read(X, realized)
        if len(data) < 3:
            raise ValueError(f"A covariance needs 3 days or more; got {len(data)} sample(s).")
        self._settle(data, len(data))
        self._given, self._n_fitted = _tables(X, realized), len(data)
        validate_data(self, self._given[0] if hasattr(X, "columns") else X, skip_check_array=True)
        return self

    def update(self, X: Any, realized: Any = None) -> Self:
        """Take in new days. The parameters stay those of the days given to ``fit``.

        Parameters
        ----------
        X, realized : DataFrame
            As in ``fit``. A day that is given again replaces the known one.

        Returns
        -------
        self
        """
        given = self._joined(X, realized)
        self._settle(self._read(*given), self._n_fitted)
        self._given = given
        return self

    def forecast(self) -> pd.DataFrame:
        """Return the mean daily covariance over the horizon, as forecast at the last day seen."""
        check_is_fitted(self, "covariance_")
        return pd.DataFrame(self.covariance_, self.assets_, self.assets_, copy=True)

    def score(self, X: Any, y: Any = None, realized: Any = None) -> float:
        """Return minus the mean QLIKE of the forecasts of the days of ``X``; higher is better.

        Parameters
        ----------
        X, y, realized : DataFrame
            As in ``fit``. Days that follow the known ones are forecast one after another, each
            from the day before. Any others are scored against ``covariance_``.

        Returns
        -------
        float
        """
        check_is_fitted(self, "covariance_")
        new, old = self._read(X, realized), self._read(*self._given)
        if len(new) < self.horizon:
            raise ValueError(f"A score at horizon={self.horizon} needs more than {len(new)} days.")
        if hasattr(X, "columns") and new.index.isin(old.index).any():
            return constant_score(self.forecast(), new)
        data, known = self._read(*self._joined(X, realized)), len(old)
        if data.index[known - 1] != old.index[-1]:
            return constant_score(self.forecast(), new)
        origins = range(known - 1, len(data) - self.horizon)
        forecasts = self._walk(data, one_fold(self._n_fitted, origins.start, origins.stop))
        pairs = zip(origins, forecasts, strict=True)
        return -float(np.nanmean([qlike_loss(data, t, self.horizon, *one) for t, one in pairs]))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __harlearn_tags__(self) -> ForecastTags:
        return ForecastTags(horizon=self.horizon, check=self._check_parameters)

    def _check_parameters(self) -> None:
        check_int("horizon", self.horizon)
        check_option("cover", self.cover, ("returns", "realized"))

    def _walk(self, data: AssetData, folds: Folds, every: int = 1) -> Iterator[Forecast]:
        """Yield each origin's forecast of its eligible assets, from rows ``start`` to the origin.

        Parameters are estimated on the rows from ``start`` to ``stop``, both included. What is
        slow to compute and slow to move may be renewed only ``every`` so many origins.
        """
        raise NotImplementedError

    def _read(self, X: Any, realized: Any) -> AssetData:
        return read_assets(X, realized, self).covering(self.cover)

    def _settle(self, data: AssetData, n_fitted: int) -> None:
        last, (few, still) = len(data) - 1, data.shortfalls(0, len(data) - 1)
        reasons = {
            f"too little history; {MONTH} days of returns or covariances are needed": few,
            f"no move in the {MONTH} days to {day_label(data.index[last])}": still & ~few,
        }
        absent = {why: data.assets[marked] for why, marked in reasons.items() if marked.any()}
        said = "; ".join(f"{listing(names)} ({why})" for why, names in absent.items())
        if (few | still).all():
            raise ValueError(f"No asset can be forecast: {said}. Give more days.")
        (forecast,) = self._walk(data, one_fold(n_fitted, last, last + 1))
        if said:
            warn(f"The covariance leaves out {said}.", MissingDataWarning)
        data.warn_of_halts(forecast.assets)
        self.covariance_, self.assets_ = forecast.matrix, list(data.assets[forecast.assets])
        self.excluded_ = {name: why for why, names in absent.items() for name in names}
        self.location_ = np.zeros(len(self.assets_))

    def _joined(self, X: Any, realized: Any) -> tuple[Any, Any]:
        check_is_fitted(self, "covariance_")
        if not hasattr(X, "columns"):
            X = validate_data(self, X, reset=False, ensure_all_finite="allow-nan")
        old, new = self._given, _tables(X, realized)
        if isinstance(old[0], pd.DataFrame) != isinstance(new[0], pd.DataFrame):
            raise ValueError("The model was fitted on an array, and X is a frame. Give an array.")
        if not isinstance(old[0], pd.DataFrame):
            return np.vstack([old[0], new[0]]), old[1]
        if not new[0].columns.isin(old[0].columns).any():
            raise ValueError(f"X has none of the columns of the fit, {listing(old[0].columns)}.")
        return _merged(old[0], new[0]), _merged(old[1], new[1])


def _tables(X: Any, realized: Any) -> tuple[Any, Any]:
    """Copy the input, in shapes to which days can be added."""
    X = as_indexed(X)
    if not isinstance(X, pd.DataFrame):
        return np.array(X, dtype=float), realized
    X = X if is_realized(X) else as_frame(X, qualified=True)
    return X.copy(), None if realized is None else as_indexed(realized).copy()


def _merged(old: Any, new: Any) -> Any:
    """Join two tables by day; of a cell that both have, the new one counts."""
    if old is None or new is None:
        return new if old is None else old
    if old.index.nlevels > 1:
        old, new = (_by_date_and_asset(table) for table in (old, new))
    elif is_dated(old.index) and is_dated(new.index):
        known = pd.Index(day_numbers(old.index)).get_indexer(pd.Index(day_numbers(new.index)))
        new = new.set_axis(new.index.where(known < 0, old.index[known]))
    elif is_dated(old.index) or is_dated(new.index) or new.index[-1] < old.index[-1]:
        raise ValueError(
            f"The model has seen the days up to {day_label(old.index[-1])}, and X ends at "
            f"{day_label(new.index[-1])}. Give both dates, or let the row numbers run on."
        )
    both = pd.concat([old, new])
    return both.groupby(level=list(range(both.index.nlevels))).last()


def _by_date_and_asset(table: pd.DataFrame) -> pd.DataFrame:
    cells = Cells(table)
    return table.set_axis([cells.dates[cells.day], pd.Index(cells.assets)[cells.asset]])


def constant_score(covariance: pd.DataFrame, data: AssetData) -> float:
    """Give minus the mean QLIKE of one matrix on every day."""
    assets = np.flatnonzero(data.assets.isin(covariance.index))
    matrix = covariance.loc[data.assets[assets], data.assets[assets]].to_numpy()
    losses = [qlike_loss(data, day - 1, 1, assets, matrix) for day in range(len(data))]
    return -float(np.nanmean(losses))


def covariance_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    r"""Score a fitted covariance estimator on later days, for ``GridSearchCV``; higher is better.

    It is minus the mean of :math:`\log \det H + \operatorname{tr}(H^{-1} Y)`. harlearn's models
    forecast the days one after another; any other estimator is held to its ``covariance_``.

    Parameters
    ----------
    estimator : estimator
        A fitted one.
    X : DataFrame or array-like
        The test days, shaped like those of the fit.
    y : None
        Ignored.

    Returns
    -------
    float

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
    >>> from harlearn.covariance import EWMACovariance
    >>> returns = np.random.default_rng(0).normal(size=(300, 3))
    >>> grid, cv = {"half_life": [3, 100]}, TimeSeriesSplit(2)
    >>> search = GridSearchCV(EWMACovariance(), grid, cv=cv, scoring=covariance_scorer)
    >>> search.fit(returns).best_params_
    {'half_life': 100}
    """
    *steps, last = steps_of(estimator)
    for step in steps:
        X = step.transform(X)
    if isinstance(last, CovarianceForecaster):
        return last.score(X)
    data = read_assets(X)
    return constant_score(pd.DataFrame(matrix_of(last), data.assets, data.assets), data)


def matrix_of(estimator: Any) -> np.ndarray:
    """Find the ``covariance_`` of a fitted estimator, Pipeline or search."""
    last = steps_of(getattr(estimator, "best_estimator_", estimator))[-1]
    if not hasattr(last, "covariance_"):
        raise ValueError(_NO_COVARIANCE.format(type(last).__name__))
    return np.array(last.covariance_, dtype=float)


def walk(estimator: Any, data: AssetData, folds: Folds, every: int = 1) -> Iterator[Forecast]:
    """Yield any estimator's forecast at each origin.

    Another library's sees the returns of the assets that span the window, with zero for a hole.
    Between refits it takes in each day if it has ``partial_fit``, and otherwise stays as it is.
    """
    if isinstance(estimator, CovarianceForecaster):
        yield from clone(estimator)._walk(data, folds, every)
        return
    if has_history(estimator):
        raise ValueError(_NO_COVARIANCE.format(type(estimator).__name__))
    if not data.has_returns:
        raise ValueError("It is fitted on returns, so it cannot forecast realized covariances.")
    takes_holes = get_tags(estimator).input_tags.allow_nan
    filled = data.returns if takes_holes else np.nan_to_num(data.returns)
    for start, stop, first, end in zip(*folds, strict=True):
        assets = data.spanning(start, stop)
        days = pd.DataFrame(filled[start:end, assets], data.index[start:end])
        days.columns = data.assets[assets].map(str)
        model, seen = clone(estimator).fit(days.iloc[: stop + 1 - start]), stop
        for origin in range(first, end):
            if origin > seen and hasattr(model, "partial_fit"):
                model.partial_fit(days.iloc[seen + 1 - start : origin + 1 - start])
                seen = origin
            yield Forecast(assets, matrix_of(model))
