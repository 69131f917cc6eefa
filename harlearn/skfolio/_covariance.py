"""The adapter from harlearn's covariance forecasts to skfolio's covariance estimators."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from .._schema.headers import joined
from .._utils.checks import listing
from ..covariance import HARCovariance

try:
    from skfolio.moments import BaseCovariance
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "harlearn.skfolio needs skfolio: pip install 'harlearn[skfolio]'."
    ) from error


class ForecastCovariance(BaseCovariance):
    """A forecast of the covariance, for ``EmpiricalPrior``, ``MeanRisk`` and walk-forward runs.

    With scikit-learn's metadata routing, ask for realized variances by
    ``set_fit_request(realized_variances=True)``. An asset that cannot be forecast has NaN in its
    row and column, which is how skfolio marks one as not investable.

    Parameters
    ----------
    estimator : estimator, optional
        One of ``harlearn.covariance``; by default ``HARCovariance()``. Give it the horizon over
        which the portfolio is held.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_assets, n_assets)
        The mean daily covariance over the horizon, in the units of the returns.
    estimator_ : estimator
        The fitted copy.

    Examples
    --------
    >>> from skfolio.optimization import MeanRisk
    >>> from skfolio.prior import EmpiricalPrior
    >>> returns = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 2)) * [0.01, 0.03])
    >>> prior = EmpiricalPrior(covariance_estimator=ForecastCovariance())
    >>> MeanRisk(prior_estimator=prior).fit(returns).weights_.round(0)
    array([1., 0.])
    """

    def __init__(self, estimator: Any = None) -> None:
        # The forecast is positive definite as it is.
        super().__init__(assume_centered=True, nearest=False)
        self.estimator = estimator

    def fit(self, X: Any, y: Any = None, realized_variances: Any = None, exog: Any = None) -> Self:
        """Fit the forecaster on daily returns.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_days, n_assets)
            The returns.
        y : None
            Ignored.
        realized_variances : DataFrame or array-like, optional
            In any units, with a column for each asset. Only the days of ``X`` are read.
        exog : DataFrame, optional
            Other daily columns that the variance model names, such as implied volatility.

        Returns
        -------
        self
        """
        values = validate_data(self, X, dtype=float, ensure_all_finite="allow-nan")
        returns = pd.DataFrame(values, getattr(X, "index", None), getattr(X, "columns", None))
        names = [str(name) for name in returns.columns]
        tables = [returns.set_axis([joined(name, "ret") for name in names], axis=1)]
        if realized_variances is not None:
            own = _on_rows_of(returns, realized_variances, "realized_variances")
            if not (hasattr(realized_variances, "columns") and hasattr(X, "columns")):
                own = own.set_axis(names, axis=1)
            if lacking := [name for name in names if name not in own.columns.map(str)]:
                raise ValueError(f"realized_variances has no column for {listing(lacking)}.")
            tables.append(own.rename(columns=str)[names].rename(columns=lambda a: joined(a, "rv")))
        if exog is not None:
            tables.append(_on_rows_of(returns, exog, "exog"))
        model = HARCovariance() if self.estimator is None else clone(self.estimator)
        self.estimator_ = model.fit(pd.concat(tables, axis=1))
        self.location_ = np.zeros(len(names))
        self._set_covariance(model.forecast().reindex(index=names, columns=names).to_numpy())
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _on_rows_of(returns: pd.DataFrame, table: Any, name: str) -> pd.DataFrame:
    labelled = hasattr(table, "iloc") and not isinstance(returns.index, pd.RangeIndex)
    table = pd.DataFrame(table)
    if not (returns.index.isin(table.index).any() if labelled else len(table) == len(returns)):
        raise ValueError(
            f"{name} must have the days of X, as dates or as the same {len(returns)} rows."
        )
    return table.reindex(returns.index) if labelled else table.set_axis(returns.index)
