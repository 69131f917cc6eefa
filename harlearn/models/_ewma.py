"""The exponentially weighted average of squared returns."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._utils.checks import check_share
from ..features._design import Design
from ..features._targets import Window
from ._return_based import Recursion, ReturnBasedModel


class EWMARegressor(ReturnBasedModel):
    r"""The exponentially weighted average of squared daily returns, as in RiskMetrics (1996).

    .. math:: \sigma^2_{t+1} = (1 - \lambda) r_t^2 + \lambda \sigma^2_t,
              \qquad \hat y_t = c \, \sigma^2_{t+1}

    The variance is expected to stay where it is, at any horizon. The returns and :math:`c`,
    which puts the forecast in the target's units, are as in :class:`GARCHRegressor`.

    Parameters
    ----------
    target : str or int, optional
        The column, or asset, to forecast.
    horizon : int, default=1
        The number of days ahead.
    decay : float, default=0.94
        :math:`\lambda`.
    rescale : bool, default=True
        With False, :math:`c = 1`: the forecast is the variance of the returns.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over those days, or the value on the last.
    columns : dict, optional
        Another name for the returns, such as ``{"ret": "r_cc"}``.

    Attributes
    ----------
    ratio_ : float
        :math:`c`.

    References
    ----------
    RiskMetrics (1996). *RiskMetrics Technical Document*, fourth edition. J.P. Morgan and Reuters.

    Examples
    --------
    >>> from harlearn import EWMARegressor
    >>> from harlearn.datasets import load_sp500
    >>> round(EWMARegressor(rescale=False).fit(load_sp500()).forecast() ** 0.5, 3)
    0.018
    """

    def __init__(
        self,
        target: str | int | None = None,
        horizon: int = 1,
        *,
        decay: float = 0.94,
        rescale: bool = True,
        aggregate: str = "mean",
        columns: Mapping[str, str | int] | None = None,
    ) -> None:
        self.target = target
        self.horizon = horizon
        self.decay = decay
        self.rescale = rescale
        self.aggregate = aggregate
        self.columns = columns

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_share("decay", self.decay)

    def _recursion(self, design: Design, window: Window, returns: np.ndarray) -> Recursion:
        return Recursion(0.0, 1 - self.decay, 0.0, self.decay)
