"""The log-linear Realized GARCH, by quasi-maximum likelihood."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._utils.checks import check_int
from ._measure_driven import Equation, MeasureDrivenModel, fit_equation, lagged, rounded

# Keeps the likelihood finite where the measure is constant, or a function of the return.
_LEAST_VARIANCE = 1e-12


class RealizedGARCHRegressor(MeasureDrivenModel):
    r"""The log-linear Realized GARCH(1, q): a joint model of returns and a realized measure.

    .. math:: \log h_t &= \omega + \beta \log h_{t-1} + \sum_{j=1}^q \gamma_j \log x_{t-j} \\
              \log x_t &= \xi + \varphi \log h_t + \tau_1 z_t + \tau_2 (z_t^2 - 1) + u_t

    The measure :math:`x` is the target. The column ``ret`` is :math:`\sqrt{h_t} z_t`. The
    parameters, and the first day's :math:`h`, maximise the joint Gaussian likelihood.
    Forecasts are expectations over the window's own shocks :math:`(z, u)`: the limit of
    bootstrapped paths, computed exactly.

    Parameters
    ----------
    target : str or int, optional
        The column, or asset, to forecast.
    horizon : int, default=1
        The number of days ahead.
    measure_lags : int, default=2
        :math:`q`.
    rescale : bool, default=True
        Forecast the target, :math:`x`. With False, the variance of the returns, :math:`h`.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over those days, or the value on the last.
    columns : dict, optional
        Another name for the returns, such as ``{"ret": "r_cc"}``.

    Attributes
    ----------
    intercept_ : float
        :math:`\omega`.
    coef_ : ndarray
        :math:`\gamma_j, \beta, \xi, \varphi, \tau_1, \tau_2, \sigma_u`, named in ``term_names_``.
    persistence_ : float
        :math:`\beta + \varphi \sum_j \gamma_j`.
    loglikelihood_ : float
        The sum of ``loglikelihoods_``, which has those of the "returns" and the "measure".
    ratio_ : float
        It multiplies the forecasts, and is 1 unless ``y`` is another series than the target.

    References
    ----------
    Hansen, Huang and Shek (2012). Realized GARCH: a joint model for returns and realized measures
    of volatility. *Journal of Applied Econometrics*.

    Examples
    --------
    >>> from harlearn import RealizedGARCHRegressor
    >>> from harlearn.datasets import load_sp500
    >>> round(RealizedGARCHRegressor(horizon=5).fit(load_sp500()).persistence_, 2)
    0.97
    """

    scale = "log"

    def __init__(
        self,
        target: str | int | None = None,
        horizon: int = 1,
        *,
        measure_lags: int = 2,
        rescale: bool = True,
        aggregate: str = "mean",
        columns: Mapping[str, str | int] | None = None,
    ) -> None:
        self.target = target
        self.horizon = horizon
        self.measure_lags = measure_lags
        self.rescale = rescale
        self.aggregate = aggregate
        self.columns = columns

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_int("measure_lags", self.measure_lags)

    def _estimate(
        self, measure: np.ndarray, returns: np.ndarray, weights: np.ndarray
    ) -> _RealizedGARCH:
        return _RealizedGARCH(measure, returns, weights, self.measure_lags)


class _RealizedGARCH:
    def __init__(
        self, measure: np.ndarray, returns: np.ndarray, weights: np.ndarray, lags: int
    ) -> None:
        size, centre = np.log(np.nanmean(returns**2)), np.log(measure).mean()
        x = np.log(rounded(measure / np.exp(centre)))
        r, weights = (
            rounded(np.nan_to_num(returns) / np.exp(size / 2)),
            weights * ~np.isnan(returns),
        )
        self.shares = shares = weights / weights.sum()
        terms, regressors = lagged(x, lags), np.ones((4, len(x)))

        def measurement(log_h: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
            """Give z; and, by least squares, the measurement equation, u and its variance."""
            z = r * np.exp(-log_h / 2)
            regressors[1:] = log_h, z, z * z - 1
            weighted = regressors * shares
            gram, coef = weighted @ regressors.T, np.full(4, np.nan)
            if np.isfinite(gram).all():
                coef = np.linalg.lstsq(gram, weighted @ x, rcond=None)[0]
            u = x - coef @ regressors
            return z, coef, u, shares @ u**2 + _LEAST_VARIANCE

        def loss(log_h: np.ndarray) -> tuple[float, np.ndarray]:
            z, (_, phi, tau_1, tau_2), u, variance = measurement(log_h)
            slopes = 1 - z * z - 2 / variance * u * (phi - z * (tau_1 / 2 + tau_2 * z))
            return shares @ (log_h + z * z) + np.log(variance), shares * slopes

        typical = np.array(
            [[-0.1 * g, g, *[0] * (lags - 1), b] for g, b in ((0.35, 0.6), (0.08, 0.9))]
        )
        bounds = [*[(None, None)] * (1 + lags), (0.0, 1.0), (None, None)]
        fit, self.converged = fit_equation(typical, 0.0, terms, loss, bounds)
        log_h = fit.states(terms)[:-1]
        z, (xi, phi, tau_1, tau_2), _, variance = measurement(log_h)
        self.shocks = x - xi - phi * log_h
        half, constant = weights.sum() / 2, np.log(2 * np.pi)
        self.loglikelihood = {
            "returns": float(-half * (constant + size + shares @ (log_h + z * z))),
            "measure": float(-half * (constant + 1 + np.log(variance))),
        }
        omega, *gamma, beta = fit.coef
        omega += (1 - beta) * size - sum(gamma) * centre
        self.equation = Equation(np.array([omega, *gamma, beta]), size + fit.start)
        self.xi, self.phi = xi + centre - phi * size, phi
        self.persistence = float(beta + phi * sum(gamma))
        self.parameters = {"omega": omega} | {f"gamma_{j}": g for j, g in enumerate(gamma, 1)}
        self.parameters |= {"beta": beta, "xi": self.xi, "phi": phi, "tau_1": tau_1, "tau_2": tau_2}
        self.parameters["sigma_u"] = np.sqrt(variance)

    def expected(self, measure: np.ndarray, days: np.ndarray, horizon: int) -> np.ndarray:
        from scipy.signal import lfilter

        omega, *gamma, beta = self.equation.coef
        terms, logs = lagged(np.log(measure), len(gamma)), np.empty((2, horizon, len(days)))
        log_h, recent = self.equation.states(terms)[days + 1], terms[1:, days]
        for k in range(horizon):
            logs[:, k] = self.xi + self.phi * log_h, log_h
            recent = np.vstack([logs[0, k], recent[:-1]])
            log_h = omega + gamma @ recent + beta * log_h
        # That path has no shocks. Each enters the logs linearly, so their effects multiply.
        impulse, feedback = np.arange(horizon) == 0, -self.phi * np.array(gamma)
        feedback[0] -= beta
        on_h = lfilter([0.0, *gamma], [1.0, *feedback], 1.0 * impulse)
        responses = np.array([impulse + self.phi * on_h, on_h])
        effects = np.exp(responses[..., None] * self.shocks) @ self.shares
        return np.exp(logs) * effects.cumprod(axis=1)[..., None]
