"""The HEAVY model, by quasi-maximum likelihood."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ._measure_driven import Equation, MeasureDrivenModel, fit_equation, lagged, rounded

# omega, alpha and beta, for series of mean one.
_TYPICAL = np.array([[0.05, 0.35, 0.6], [0.002, 0.048, 0.95]])
_BOUNDS = [(1e-8, None), (0.0, None), (0.0, 1.0)]
_STATIONARY = {"type": "ineq", "fun": lambda c: 1 - c[1] - c[2], "jac": lambda c: [0, -1.0, -1.0]}


class HEAVYRegressor(MeasureDrivenModel):
    r"""The HEAVY model, in which a realized measure drives its own mean and the returns' variance.

    .. math:: h_{t+1} = \omega + \alpha x_t + \beta h_t, \qquad
              \mu_{t+1} = \omega_R + \alpha_R x_t + \beta_R \mu_t

    The measure :math:`x` is the target, and :math:`\mu` its conditional mean. :math:`h` is the
    variance of the column ``ret``, whose mean is zero. Each equation is fitted by Gaussian
    quasi-likelihood, with no negative parameter and :math:`\alpha_R + \beta_R \le 1`, and starts
    at its outcome's mean over the first :math:`\sqrt n` days. Longer forecasts iterate them.

    Parameters
    ----------
    target : str or int, optional
        The column, or asset, to forecast.
    horizon : int, default=1
        The number of days ahead.
    rescale : bool, default=True
        Forecast the target, by :math:`\mu`. With False, the variance of the returns, by :math:`h`.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over those days, or the value on the last.
    columns : dict, optional
        Another name for the returns, such as ``{"ret": "r_cc"}``.

    Attributes
    ----------
    intercept_ : float
        :math:`\omega`.
    coef_ : ndarray
        :math:`\alpha, \beta, \omega_R, \alpha_R, \beta_R`, as ``term_names_`` names them.
    persistence_ : float
        :math:`\alpha_R + \beta_R`.
    loglikelihood_ : float
        The sum of ``loglikelihoods_``, which has those of the "returns" and the "measure".
    ratio_ : float
        It multiplies the forecasts, and is 1 unless ``y`` is another series than the target.

    References
    ----------
    Shephard and Sheppard (2010). Realising the future: forecasting with high-frequency-based
    volatility (HEAVY) models. *Journal of Applied Econometrics*.

    Examples
    --------
    >>> from harlearn import HEAVYRegressor
    >>> from harlearn.datasets import load_sp500
    >>> round(HEAVYRegressor(horizon=5).fit(load_sp500()).persistence_, 2)
    0.99
    """

    def __init__(
        self,
        target: str | int | None = None,
        horizon: int = 1,
        *,
        rescale: bool = True,
        aggregate: str = "mean",
        columns: Mapping[str, str | int] | None = None,
    ) -> None:
        self.target = target
        self.horizon = horizon
        self.rescale = rescale
        self.aggregate = aggregate
        self.columns = columns

    def _estimate(self, measure: np.ndarray, returns: np.ndarray, weights: np.ndarray) -> _HEAVY:
        return _HEAVY(measure, returns, weights)


class _HEAVY:
    def __init__(self, measure: np.ndarray, returns: np.ndarray, weights: np.ndarray) -> None:
        self.mean, of_measure, first = _equation(measure, measure, weights, [_STATIONARY])
        self.variance, of_returns, second = _equation(returns**2, measure, weights, [])
        names = ["omega", "alpha", "beta", "omega_rm", "alpha_rm", "beta_rm"]
        coef = np.append(self.variance.coef, self.mean.coef).tolist()
        self.parameters = dict(zip(names, coef, strict=True))
        self.loglikelihood = {"returns": of_returns, "measure": of_measure}
        self.persistence, self.converged = float(self.mean.coef[1:].sum()), first and second

    def expected(self, measure: np.ndarray, days: np.ndarray, horizon: int) -> np.ndarray:
        terms, path = lagged(measure, 1), np.empty((2, horizon, len(days)))
        path[:, 0] = [equation.states(terms)[days + 1] for equation in (self.mean, self.variance)]
        omega, alpha, beta = np.column_stack([self.mean.coef, self.variance.coef])[..., None]
        for k in range(1, horizon):
            path[:, k] = omega + alpha * path[0, k - 1] + beta * path[:, k - 1]
        return path


def _equation(
    outcome: np.ndarray, measure: np.ndarray, weights: np.ndarray, constraints: list
) -> tuple[Equation, float, bool]:
    """Fit the outcome's conditional mean; give its log-likelihood, and whether it converged."""
    known, size, unit = ~np.isnan(outcome), np.nanmean(outcome), measure.mean()
    y, weights = rounded(np.where(known, outcome / size, 0.0)), weights * known
    shares, terms = weights / weights.sum(), lagged(rounded(measure / unit), 1)

    def loss(mean: np.ndarray) -> tuple[float, np.ndarray]:
        ratio = y / mean
        return shares @ (np.log(mean) + ratio), shares * (1 - ratio) / mean

    start = y[known][: int(np.sqrt(known.sum()))].mean() or 1.0
    fit, converged = fit_equation(_TYPICAL, start, terms, loss, _BOUNDS, constraints)
    loglikelihood = (
        -weights.sum() / 2 * (loss(fit.states(terms)[:-1])[0] + np.log(2 * np.pi * size))
    )
    in_units = Equation(fit.coef * [size, size / unit, 1], start * size)
    return in_units, float(loglikelihood), converged
