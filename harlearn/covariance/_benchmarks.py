"""The two usual benchmarks: an exponential average, and DCC-GARCH."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._protocol.rolling import Folds
from ..measures._base import check_positive
from ._base import CovarianceForecaster, Forecast
from ._correlation import decay, normalised, outer, pairwise, positive_definite
from ._data import AssetData

# The likelihood of a wider panel is summed over groups of this many assets.
_GROUP = 32


class EWMACovariance(CovarianceForecaster):
    r"""An exponential average of products of returns, or of realized covariances.

    .. math:: H_t \propto \sum_{k \ge 0} 2^{-k / \text{half\_life}} \, r_{t-k} r_{t-k}'

    Parameters
    ----------
    half_life : float, default=125
        In days. RiskMetrics' decay of 0.94 is 11.2, which suits only a few assets.
    horizon : int, default=1
        The days ahead. The forecast is the same for all.
    cover : {"returns", "realized"}, default="returns"
        As in :class:`HARCovariance`, whose attributes it has.

    References
    ----------
    RiskMetrics (1996).

    Examples
    --------
    >>> from harlearn.covariance import EWMACovariance
    >>> EWMACovariance(half_life=1).fit([[0.0], [7.0], [0.0]]).covariance_
    array([[14.]])
    """

    def __init__(self, half_life: float = 125, horizon: int = 1, *, cover: str = "returns") -> None:
        self.half_life = half_life
        self.horizon = horizon
        self.cover = cover

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_positive("half_life", self.half_life)

    def _walk(self, data: AssetData, folds: Folds, every: int = 1) -> Iterator[Forecast]:
        origins, fold = folds.origins()
        for origin, start in zip(origins, folds.start[fold], strict=True):
            assets = data.eligible(start, origin)
            matrix = data.mean_product(start, decay(origin + 1 - start, self.half_life), assets)
            scale = outer(np.sqrt(np.diag(matrix)))
            yield Forecast(assets, positive_definite(normalised(matrix)) * scale)


class DCCCovariance(CovarianceForecaster):
    r"""Engle's dynamic conditional correlations, on a GARCH(1, 1) of each asset's returns.

    .. math:: Q_{t+1} = (1 - a - b) \, \bar Q + a \, z_t z_t' + b \, Q_t

    The fit is by quasi-likelihood in two steps, and :math:`\bar Q` is shrunk as by Ledoit and Wolf.
    Beyond 32 assets, the likelihood is summed over groups. A hole leaves :math:`Q` near
    :math:`\bar Q`.

    Parameters
    ----------
    horizon : int, default=1
        The number of days whose mean covariance is forecast.

    Attributes
    ----------
    alpha_, beta_ : float
        :math:`a` and :math:`b`. The other attributes are those of :class:`HARCovariance`.

    References
    ----------
    Engle (2002).

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.covariance import DCCCovariance
    >>> from harlearn.datasets import load_nasdaq, load_sp500
    >>> returns = pd.DataFrame({"SPX": load_sp500()["ret"], "NDX": load_nasdaq()["ret"]})
    >>> model = DCCCovariance().fit(returns.iloc[-1000:])
    >>> 0.9 < model.alpha_ + model.beta_ < 1
    True
    """

    def __init__(self, horizon: int = 1) -> None:
        self.horizon = horizon

    def _walk(self, data: AssetData, folds: Folds, every: int = 1) -> Iterator[Forecast]:
        from sklearn.covariance import ledoit_wolf_shrinkage

        if not data.has_returns:
            raise ValueError("DCCCovariance needs returns, and forecasts their covariance only.")
        for start, stop, first, end in zip(*folds, strict=True):
            returns, size = data.returns[start:end], stop + 1 - start
            paths = np.array([_garch(own, size, self.horizon) for own in returns.T]).T
            z, fitted = returns / np.sqrt(paths[:-1, 0]), data.eligible(start, stop)
            target, sample = np.eye(z.shape[1]), np.nan_to_num(z[:size, fitted])
            share = ledoit_wolf_shrinkage(sample, assume_centered=True) if len(fitted) > 1 else 0
            own = positive_definite(pairwise(z[:size, fitted], np.ones(size)))
            target[np.ix_(fitted, fitted)] = own = own + share * (np.eye(len(own)) - own)
            a, b = self.alpha_, self.beta_ = _fit_dcc(z[:size, fitted], own)
            q, kept = target, np.mean((a + b) ** np.arange(self.horizon))
            for row, shock in enumerate(z):
                q = target + a * _surprises(shock, target) + b * (q - target)
                if (origin := start + row) >= first:
                    assets = data.eligible(start, origin)
                    matrix = (target + kept * (normalised(q) - target))[np.ix_(assets, assets)]
                    scale = outer(np.sqrt(paths[row + 1, 1, assets]))
                    yield Forecast(assets, positive_definite(matrix) * scale)


def _surprises(z: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Give z z' less its mean. Assets with a hole keep their block of the mean."""
    absent = np.isnan(z)
    return outer(np.nan_to_num(z)) - target * ~outer(absent)


def _garch(returns: np.ndarray, n_fitted: int, horizon: int) -> np.ndarray:
    """Forecast the next day's variance and the horizon's, before each row and after the last."""
    from arch import arch_model
    from scipy.signal import lfilter

    known = ~np.isnan(returns)
    own, sample = returns[known], returns[:n_fitted][known[:n_fitted]]
    if np.count_nonzero(sample) < 10:
        # Too few to fit: the mean square so far.
        daily = np.append(np.nan, np.cumsum(own**2) / np.arange(1, len(own) + 1))
        return np.tile(np.where(daily > 0, daily, np.nan), (2, 1))[:, np.append(0, known.cumsum())]
    unit = np.mean(sample**2)
    model = arch_model(sample / np.sqrt(unit), mean="zero", rescale=False)
    omega, a, b = model.fit(disp="off", show_warning=False, tol=1e-10).params
    omega = max(omega, 1e-6) * unit
    daily = np.append(unit, lfilter([1], [1, -b], omega + a * own**2, zi=[b * unit])[0])
    powers = (a + b) ** np.arange(horizon)
    mean = daily * powers.mean() + omega * np.mean(powers.cumsum() - powers)
    return np.array([daily, mean])[:, np.append(0, known.cumsum())]


def _fit_dcc(z: np.ndarray, target: np.ndarray) -> tuple[float, float]:
    from scipy.optimize import minimize
    from scipy.signal import lfilter
    from scipy.special import expit

    if len(target) < 2:
        return 0.0, 0.0
    # Groups go by correlation, so that the order of the columns does not matter.
    groups = np.array_split(np.argsort(target.sum(axis=0)), -(-len(target) // _GROUP))
    means = [target[np.ix_(group, group)] for group in groups]
    surprises = [
        np.moveaxis(_surprises(z[:-1, group], mean), 0, -1).copy()
        for group, mean in zip(groups, means, strict=True)
    ]

    def parameters(x: np.ndarray) -> tuple[float, float]:
        total, share = expit(x) * 0.9999
        return float(total * share), float(total * (1 - share))

    def loss(x: np.ndarray) -> float:
        (a, b), total = parameters(x), 0.0
        for group, mean, news in zip(groups, means, surprises, strict=True):
            q = np.moveaxis(lfilter([a], [1, -b], news), -1, 0) + mean
            if (absent := np.isnan(z[1:, group])).any():
                q = np.where(outer(~absent), q, np.eye(len(group)))
            # With the shocks as a last row, one factorisation also gives their distance.
            scale, whole = np.sqrt(np.einsum("tii->ti", q)), np.pad(q, ((0, 0), (0, 1), (0, 1)))
            whole[:, -1, :-1], whole[:, -1, -1] = np.nan_to_num(z[1:, group]) * scale, 1e30
            factor = np.linalg.cholesky(whole)[:, :, :-1]
            pivots = np.einsum("tii->ti", factor[:, :-1])
            total += 2 * np.log(pivots / scale).sum() + np.sum(factor[:, -1] ** 2)
        return total

    simplex = [[3.5, -4.5], [2.5, -4.5], [3.5, -3.5]]
    options = {"initial_simplex": simplex, "xatol": 0.05, "fatol": 0.05, "maxfev": 80}
    return parameters(minimize(loss, simplex[0], method="Nelder-Mead", options=options).x)
