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
from ..evaluation._cover import Schedule
from ..features._averages import running_mean
from ..models import AutoHAR
from . import _correlation
from ._base import CovarianceForecaster, Forecast
from ._correlation import SLOW, outer, positive_definite, quotient
from ._data import MONTH, AssetData
from ._variances import at_horizon, daily_variances, forecast_variances, to_returns, warm_up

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
    correlations alone are averaged at half-lives of 1.5, 15 and 125 days.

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

    def _walk(self, data: AssetData, folds: Folds, every: int = 1) -> Iterator[Forecast]:
        if self.correlation == "har" and data.realized is None:
            raise ValueError("correlation='har' needs realized covariances: pass realized.")
        skipped, short = warm_up(data, folds), folds.stop - folds.start < _SHORT
        if (short & (skipped > 0) & (folds.start > 0)).any():
            for start, *bounds in zip(*folds, strict=True):
                own = Folds(*np.array([start, *bounds])[:, None] - start)
                yield from self._walk(data.rows(start, bounds[-1]), own, every)
            return
        # Without its first rows, a fold is the same whether or not there are days before it.
        fitted = folds._replace(start=folds.start + skipped * ~short)
        model = at_horizon(clone(self._variance_model()), self.horizon)
        variances, from_closes = daily_variances(data)
        forecasts = iter(forecast_variances(model, data, variances, fitted, self.horizon))
        schedule = Schedule.of(model, data.index, [str(asset) for asset in data.assets])
        for begin, start, stop, first, end in zip(fitted.start, *folds, strict=True):
            days, past = data.rows(begin, end), variances[begin:end]
            recent = 0.4 * running_mean(past, 3) + 0.6 * running_mean(past, 30)
            ratios, gaps = to_returns(schedule, days, past, first - begin, self.horizon)
            if pooled := self.smoothing or from_closes[begin:end].any():
                noise = running_mean(from_closes[begin:end] + 0 * past, MONTH)
                usual, ages = running_mean(past, _USUAL), np.cumsum(~np.isnan(past), axis=0)
            if days.realized is not None and self.correlation == "har":
                by_har = _correlation.har_forecasts(days.realized, stop + 1 - begin, self.horizon)
            before = np.empty(0)
            for number, row in enumerate(range(first - begin, end - begin)):
                assets, level = data.eligible(start, begin + row), next(forecasts)
                if not len(assets):
                    yield Forecast(assets, np.empty((0, 0)))
                    continue
                if self.correlation == "har":
                    matrix = positive_definite(by_har[begin + row - stop][np.ix_(assets, assets)])
                elif number % every == 0 or not np.array_equal(assets, before):
                    matrix = self._correlations(days, row, assets, recent, ratios[number])
                level, before = np.where(np.isnan(level), recent[row], level)[assets], assets
                if pooled:
                    level = self._smoothed(level, *(x[row, assets] for x in (usual, noise, ages)))
                (common, own), scale = gaps[:, number, assets], ratios[number, assets]
                shared = matrix * outer(np.sqrt((level + common) * scale))
                yield Forecast(assets, shared + np.diag(own * scale))

    def _smoothed(self, level: np.ndarray, usual: Any, noise: Any, ages: Any) -> np.ndarray:
        """Pull each asset's departure from its usual variance toward the panel's."""
        # What is usual for an asset that listed in a crash does not compare with the others'.
        own, mature = level / usual, np.minimum(ages / min(ages.max(), SLOW), 1)
        common = np.average(np.minimum(own, 10 * np.median(own)), weights=mature)
        moved = own + mature * (1 - (1 - self.smoothing) * (1 - _POOLED * noise)) * (common - own)
        return usual * (moved + _DAMPED * noise * (1 - moved))

    def _correlations(
        self, data: AssetData, origin: int, assets: np.ndarray, recent: np.ndarray, ratios: Any
    ) -> np.ndarray:
        """Standardise each day by the variance of the days before it.

        The variance model's own fitted values would change with every refit, and do no better.
        """
        first, end, intraday = max(origin + 1 - _MEMORY, 1), origin + 1, None
        if data.realized is not None:
            matrices = data.realized[max(first, end - 2 * SLOW) : end, assets][:, :, assets]
            intraday = _correlation.from_realized(matrices, self.horizon, self.smoothing)
            if not data.has_returns:
                return intraday
        expected = recent[first - 1 : origin, assets] * ratios[assets]
        z = quotient(data.returns[first:end, assets], np.sqrt(expected), np.nan)
        z.clip(-_LARGEST_SHOCK, _LARGEST_SHOCK, out=z)
        return _correlation.from_returns(z, self.horizon, self.smoothing, intraday)
