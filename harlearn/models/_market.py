"""HAR with the market's variance."""

from __future__ import annotations

from collections.abc import Sequence

from sklearn.utils import Tags

from .._schema.panel import Panel
from ..features._design import Design, DesignBuilder, common_variance
from ._base import BaseHAR


class MarketHAR(BaseHAR):
    r"""The market HAR of Hizmeri, Izzeldin, Nolte and Pappas (2022), in our reading.

    .. math:: y_t = \beta_0 + \sum_p \big[ b_p A_p(RV)_t + g_p A_p(RV^{market})_t
              + c_p' A_p(C)_t \big] + e_t,

    where :math:`C` holds any covariances with the market. The equation follows the paper's
    abstract; its exact variants, and whether it uses logs, could not be confirmed.

    Parameters
    ----------
    target : str or int, optional
        The stock to forecast.
    market : str or list of str, optional
        The market's variance, or its two semivariances. By default the mean variance of the stocks.
    covariances : list of str, optional
        Columns of realized covariances or semicovariances with the market. A name such as ``rc``
        also finds the target's own ``AAPL:rc``. They may be negative, and are never logged.
    factors : list of str, optional
        Columns that are not stocks, and so stay out of the mean.
    horizon : int, default=1
        The number of days ahead.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over those days, or the value on the last.
    lags : sequence of int, default=(1, 5, 22)
        The lengths of the averages.
    scale : {"level", "log", "sqrt"}, default="level"
        The scale of the regression.
    bias_correction : bool, default=True
        As in :class:`HARRegressor`.
    insanity_filter : {"auto", "positive", "range", None}, default="auto"
        As in :class:`HARRegressor`.

    Attributes
    ----------
    coef_ : ndarray
        The slopes, in the order of ``term_names_``.

    References
    ----------
    Hizmeri, Izzeldin, Nolte and Pappas (2022). A generalized heterogeneous autoregressive model
    using market information. *Quantitative Finance*.

    Examples
    --------
    >>> from harlearn import MarketHAR
    >>> from harlearn.datasets import simulate_variance_panel
    >>> panel = simulate_variance_panel(300, 5, random_state=0).rv
    >>> MarketHAR("S0", market="S4").fit(panel).term_names_
    ['S0_1', 'S0_5', 'S0_22', 'S4_1', 'S4_5', 'S4_22']
    """

    _revision = 2
    _not_assets = ("factors", "market")

    def __init__(
        self,
        target: str | int | None = None,
        market: str | int | Sequence[str | int] | None = None,
        *,
        covariances: Sequence[str] | None = None,
        factors: Sequence[str | int] | None = None,
        horizon: int = 1,
        aggregate: str = "mean",
        lags: Sequence[int] = (1, 5, 22),
        scale: str = "level",
        bias_correction: bool = True,
        insanity_filter: str | None = "auto",
    ) -> None:
        self.target = target
        self.market = market
        self.covariances = covariances
        self.factors = factors
        self.horizon = horizon
        self.aggregate = aggregate
        self.lags = lags
        self.scale = scale
        self.bias_correction = bias_correction
        self.insanity_filter = insanity_filter

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only |= self.market is None
        return tags

    def _design(self, panel: Panel) -> Design:
        builder = DesignBuilder(panel, self.target, self.scale)
        builder.add_variant("har", self.lags, self.horizon)
        columns = builder.columns
        # By their labels, so that each term names its asset.
        own = [panel.labels[i] for i in columns.several("covariances", self.covariances)]
        if self.market is None:
            mean = common_variance(builder, None, factors=self.factors, covariances=own)
            builder.add_series("market", mean, self.lags)
        for column in columns.several("market", self.market):
            if column != builder.column:
                builder.add_column(column, self.lags, required=True)
        for label in own:
            values = builder.days.values[:, columns.named("covariances", label)]
            builder.add_series(label, values, self.lags, kind="plain")
        return builder.build()
