"""GARCH and GJR-GARCH, estimated by arch."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._utils.checks import check_option, warn
from ..exceptions import ConvergenceWarning, ModelWarning
from ..features._design import Design
from ..features._targets import Window
from ._return_based import FEWEST_RETURNS, Recursion, ReturnBasedModel

# The optimiser magnifies rounding errors, so it must see the same digits in any units.
_DIGITS = 7
# For returns of unit mean square.
_TYPICAL = {"omega": 0.03, "alpha[1]": 0.07, "gamma[1]": 0.0, "beta[1]": 0.9, "nu": 8.0}


class GARCHRegressor(ReturnBasedModel):
    r"""GARCH(1, 1) on daily returns (Bollerslev, 1986), or its asymmetric form, GJR-GARCH.

    .. math:: \sigma^2_{t+1} = \omega + (\alpha + \gamma 1\{r_t < 0\}) r_t^2 + \beta \sigma^2_t,
              \qquad \hat y_t = \frac{c}{h} \sum_{k=1}^h E_t \, \sigma^2_{t+k}

    The returns are the column ``ret``, or in an array the one after the target, and have mean
    zero. arch estimates the model by maximum likelihood. :math:`c` is the training targets' sum
    over that of the same days' squared returns. It puts the forecast in the target's units, and
    takes out the night's share where the target leaves out the night. Only :math:`c` depends on
    the target and on ``sample_weight``.

    Each refit starts afresh. The likelihood often has two peaks, so a start from the last
    estimate would make a forecast depend on the refits before it.

    Parameters
    ----------
    target : str or int, optional
        The column, or asset, to forecast.
    horizon : int, default=1
        The number of days ahead, :math:`h`.
    asymmetric : bool, default=False
        Estimate :math:`\gamma` too (Glosten, Jagannathan and Runkle, 1993).
    distribution : {"normal", "t"}, default="normal"
        That of the standardised returns, in the likelihood.
    rescale : bool, default=True
        With False, :math:`c = 1`: the forecast is the variance of the returns, as arch gives it.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over those days, or the value on the last.
    columns : dict, optional
        Another name for the returns, such as ``{"ret": "r_cc"}``.

    Attributes
    ----------
    intercept_ : float
        :math:`\omega`, in squared units of the returns.
    coef_ : ndarray
        :math:`\alpha`, :math:`\gamma` if it is estimated, and :math:`\beta`.
    persistence_ : float
        :math:`\alpha + \gamma / 2 + \beta`.
    ratio_ : float
        :math:`c`.

    References
    ----------
    Bollerslev (1986). Generalized autoregressive conditional heteroskedasticity. *Journal of
    Econometrics*.

    Glosten, Jagannathan and Runkle (1993). On the relation between the expected value and the
    volatility of the nominal excess return on stocks. *Journal of Finance*.

    Examples
    --------
    >>> from harlearn import GARCHRegressor
    >>> from harlearn.datasets import load_sp500
    >>> model = GARCHRegressor(asymmetric=True).fit(load_sp500())
    >>> round(model.persistence_, 2), round(model.ratio_, 2)
    (0.98, 0.69)
    """

    def __init__(
        self,
        target: str | int | None = None,
        horizon: int = 1,
        *,
        asymmetric: bool = False,
        distribution: str = "normal",
        rescale: bool = True,
        aggregate: str = "mean",
        columns: Mapping[str, str | int] | None = None,
    ) -> None:
        self.target = target
        self.horizon = horizon
        self.asymmetric = asymmetric
        self.distribution = distribution
        self.rescale = rescale
        self.aggregate = aggregate
        self.columns = columns

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("asymmetric", self.asymmetric, (True, False))
        check_option("distribution", self.distribution, ("normal", "t"))

    def _term_names(self) -> list[str]:
        return ["alpha", *["gamma"] * self.asymmetric, "beta"]

    def _recursion(self, design: Design, window: Window, returns: np.ndarray) -> Recursion:
        label, form = design.terms.labels[0], (self.asymmetric, self.distribution)
        # Every horizon has the same estimate.
        recursion, converged = design.days.shared(
            ("garch", label, window.start, window.stop, form), lambda: _estimate(returns, *form)
        )
        if len(returns) < FEWEST_RETURNS:
            warn(
                f"GARCH on {len(returns)} returns of {label!r} is mostly noise. Fit on several "
                "hundred days, or use EWMARegressor.",
                ModelWarning,
            )
        if not converged:
            warn(
                f"GARCH on {label!r} did not converge, so the likelier of its last estimate and a "
                "typical one is used. Look for bad prices, or fit on more days.",
                ConvergenceWarning,
            )
        return recursion


def _estimate(returns: np.ndarray, asymmetric: bool, distribution: Any) -> tuple[Recursion, bool]:
    """Maximise the likelihood, and tell whether that succeeded."""
    from arch import arch_model

    size = np.mean(returns**2)
    standard = np.round(returns / np.sqrt(size), _DIGITS)
    model = arch_model(standard, mean="zero", o=int(asymmetric), dist=distribution, rescale=False)
    with np.errstate(all="ignore"):
        result = model.fit(disp="off", show_warning=False)
        estimates = result.params.to_dict()
        converged = result.convergence_flag == 0 and np.isfinite(result.loglikelihood)
        if not converged:
            typical = model.fix(np.array([_TYPICAL[name] for name in estimates]))
            if not (
                _is_stable(_read(estimates, 1)) and result.loglikelihood > typical.loglikelihood
            ):
                estimates = _TYPICAL
    return _read(estimates, size), bool(converged)


def _read(estimates: Mapping[Any, float], size: float) -> Recursion:
    alpha = estimates["alpha[1]"]
    # The optimiser keeps alpha + gamma above zero only to within its tolerance.
    gamma = max(estimates.get("gamma[1]", 0.0), -alpha)
    return Recursion(float(estimates["omega"] * size), alpha, gamma, estimates["beta[1]"])


def _is_stable(recursion: Recursion) -> bool:
    return recursion.omega > 0 and recursion.persistence <= 1
