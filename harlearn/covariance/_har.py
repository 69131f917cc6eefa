"""Variance forecasts of any model, around a forecast of the correlations."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import clone

from .._protocol.composite import all_tags, has_history, is_estimator
from .._protocol.rolling import Folds
from .._protocol.tags import ForecastTags
from .._utils.checks import check_option, check_share
from ..models import AutoHAR
from ._base import CovarianceForecaster, Forecast
from ._correlation import (
    SLOW,
    from_realized,
    from_returns,
    har_forecasts,
    last_mean,
    outer,
    positive_definite,
    quotient,
    running_mean,
)
from ._data import MONTH, AssetData
from ._variances import at_horizon, daily_variances, forecast_variances, warm_up

# Older days would have under 2% of the weight of the latest.
_MEMORY = 6 * SLOW
# A shorter window cannot spare its first month.
_SHORT = 5 * MONTH
_LARGEST_SHOCK = 4.0
_USUAL = 125
# From closes alone: the shares of an asset's move that give way to the panel's, and to none.
_POOLED, _DAMPED = 0.5, 0.15


class HARCovariance(CovarianceForecaster):
    r"""Forecast a covariance matrix as :math:`H_t = D_t R_t D_t`, always positive definite.

    :math:`D_t` holds each asset's volatility, as ``variance_model`` forecasts it, in the hours and
    units of the returns. :math:`R_t` starts from a slow exponential average of standardised
    returns. It is shrunk toward one factor, or toward the realized correlations, by the share that
    does best on days left out, and its first principal component follows the last weeks. Realized
    covariances alone are standardised, and averaged at half-lives of 5 and 60 days.

    An asset with under 22 days, or no move in the last 22, is left out with a warning. Until it
    has two months, a recent average stands in for ``variance_model``.

    Parameters
    ----------
    variance_model : estimator, optional
        Any harlearn model; by default ``AutoHAR()``. Its target and horizon are set for it.
    horizon : int, default=1
        The number of days whose mean covariance is forecast.
    cover : {"returns", "realized"}, default="returns"
        Forecast the covariance of the daily returns, or the realized covariance, which leaves out
        the night and has lower correlations. Data without returns give the latter.
    correlation : {"auto", "har"}, default="auto"
        ``"har"`` is Oh and Patton's HAR on realized correlations. With
        ``HARRegressor(scale="log")`` for the variances, it is their HAR-DRD.
    smoothing : float, default=0.0
        From 0, the most accurate, to 1, the least turnover: the share by which each asset's own
        move in variance gives way to the panel's, and fast correlations to slow ones.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_assets, n_assets)
        The latest forecast.
    assets_ : list
        Its assets.
    excluded_ : dict
        The assets that were left out, each with the reason.

    References
    ----------
    Oh and Patton (2016).

    Examples
    --------
    >>> from harlearn.covariance import HARCovariance
    >>> from harlearn.datasets import load_nasdaq, load_sp500
    >>> import pandas as pd
    >>> daily = pd.concat({"SPX": load_sp500(), "NDX": load_nasdaq()}, axis=1)
    >>> matrix = HARCovariance(horizon=5).fit(daily).forecast()
    >>> round(float(matrix.loc["SPX", "NDX"] / np.sqrt(np.diag(matrix).prod())), 1)
    1.0
    """

    def __init__(
        self,
        variance_model: Any = None,
        horizon: int = 1,
        *,
        cover: str = "returns",
        correlation: str = "auto",
        smoothing: float = 0.0,
    ) -> None:
        self.variance_model = variance_model
        self.horizon = horizon
        self.cover = cover
        self.correlation = correlation
        self.smoothing = smoothing

    def __harlearn_tags__(self) -> ForecastTags:
        tags = super().__harlearn_tags__()
        tags.prior_end = all_tags(self._variance_model())[-1].prior_end
        return tags

    def _variance_model(self) -> Any:
        return AutoHAR() if self.variance_model is None else self.variance_model

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("correlation", self.correlation, ("auto", "har"))
        check_share("smoothing", self.smoothing, zero=True, one=True)
        model = self.variance_model
        if model is not None and not (is_estimator(model) and has_history(model)):
            raise ValueError(
                f"variance_model must be a harlearn model, such as AutoHAR(); got {model!r}."
            )
        for tags in all_tags(model):
            tags.check()

    def _walk(self, data: AssetData, folds: Folds) -> Iterator[Forecast]:
        if self.correlation == "har" and data.realized is None:
            raise ValueError("correlation='har' needs realized covariances: pass realized.")
        skipped = warm_up(data, folds)
        if ((folds.stop - folds.start < _SHORT) & (skipped > 0) & (folds.start > 0)).any():
            for start, *bounds in zip(*folds, strict=True):
                own = Folds(*np.array([start, *bounds])[:, None] - start)
                yield from self._walk(data.rows(start, bounds[-1]), own)
            return
        # Without its first rows, a fold is the same whether or not there are days before it.
        starts = folds.start + np.where(folds.stop - folds.start < _SHORT, 0, skipped)
        model = clone(self._variance_model())
        variances, from_closes = daily_variances(data)
        fitted, model = folds._replace(start=starts), at_horizon(model, self.horizon)
        forecasts = iter(forecast_variances(model, data, variances, fitted, self.horizon))
        for begin, start, stop, first, end in zip(starts, *folds, strict=True):
            if data.realized is not None and self.correlation == "har":
                by_har = har_forecasts(data.realized[start:end], stop + 1 - start, self.horizon)
            for origin in range(first, end):
                assets, own = data.eligible(start, origin), next(forecasts)
                if not len(assets):
                    yield Forecast(assets, np.empty((0, 0)))
                    continue
                days = slice(max(begin, origin + 1 - _MEMORY), origin + 1)
                past = variances[days][:, assets]
                expected = 0.4 * running_mean(past, 3) + 0.6 * running_mean(past, 30)
                level = np.where(np.isnan(own[assets]), expected[-1], own[assets])
                expected = np.vstack([expected[:1], expected[:-1]])
                returns, scale = data.returns[days][:, assets], np.ones(len(assets))
                if data.has_returns:
                    scale = _to_returns(returns, past, expected)
                noise = last_mean(
                    np.where(np.isnan(past), np.nan, from_closes[days][:, assets]), MONTH
                )
                level = self._smoothed(level, past, noise) * scale
                if self.correlation == "har":
                    matrix = positive_definite(by_har[origin - stop][np.ix_(assets, assets)])
                else:
                    matrix = self._correlations(data, days, assets, expected, scale)
                yield Forecast(assets, matrix * outer(np.sqrt(level)))

    def _smoothed(self, level: np.ndarray, past: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Pull each asset's departure from its usual variance toward the panel's."""
        if not (self.smoothing or noise.any()):
            return level
        usual = last_mean(past, _USUAL)
        own = level / usual
        common = np.minimum(own, 10 * np.median(own)).mean()
        moved = common + (1 - self.smoothing) * (1 - _POOLED * noise) * (own - common)
        return usual * (moved + _DAMPED * noise * (1 - moved))

    def _correlations(
        self, data: AssetData, days: slice, assets: np.ndarray, expected: np.ndarray, scale: Any
    ) -> np.ndarray:
        intraday = None
        if data.realized is not None:
            matrices = data.realized[days][-2 * SLOW :][:, assets[:, None], assets]
            own = np.einsum("tii->ti", matrices)
            # X may hold other variances than the matrices do, in other units.
            usual = expected[-len(own) :]
            usual = usual * quotient(last_mean(own, SLOW), last_mean(own * 0 + usual, SLOW))
            intraday = from_realized(matrices, usual, self.horizon, self.smoothing)
            if not data.has_returns:
                return intraday
        z = quotient(data.returns[days][:, assets], np.sqrt(expected * scale), np.nan)
        z = np.clip(z, -_LARGEST_SHOCK, _LARGEST_SHOCK)
        return from_returns(z, self.horizon, self.smoothing, intraday)


def _to_returns(returns: np.ndarray, variances: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Give the ratio of squared returns to measured variances, with no day deciding it."""
    both = ~np.isnan(returns + variances)
    squares, measured = (
        np.where(both, quotient(x, expected, np.nan), np.nan) for x in (returns**2, variances)
    )
    top, bottom = (
        last_mean(np.minimum(x, 100 * last_mean(np.sqrt(x), np.inf) ** 2), 2 * SLOW)
        for x in (squares, measured)
    )
    return quotient(top, bottom, np.nan)
