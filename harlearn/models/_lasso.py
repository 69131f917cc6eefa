"""HAR under the lasso, and the model that selects among a series' own lags or averages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._schema.panel import Panel
from .._utils.checks import check_int, check_option
from ..features._design import Design, DesignBuilder
from ..features._sample import take_sample
from ..features._targets import Window
from ..features._variants import har_lags
from ..selection._term_lasso import Shrunk, selection, shrink_terms
from ._base import BaseHAR
from ._fit import Fit, linear_fit
from ._forecaster import Forecaster


class PenalisedHAR(BaseHAR):
    """A model whose terms are chosen, and shrunk, by the lasso or a relative."""

    penalty: str
    l1_ratio: float | Sequence[float]
    cv: Any
    rule: str
    n_alphas: int
    _roll, _in_one_piece = Forecaster._roll, Forecaster._in_one_piece

    def _fit_window(self, design: Design, window: Window, previous: Fit | None) -> Fit[Shrunk]:
        shrunk = shrink_terms(self, design, window)
        selections = {"terms": selection(design.terms.names, shrunk.chosen)}
        return linear_fit(
            shrunk.sample, shrunk.solution, shrunk, method="penalised", selections=selections
        )

    def _describe(self, design: Design, fit: Fit[Shrunk]) -> list[str]:
        self.alpha_ = fit.choice.alpha
        self.selected_terms_ = [design.terms.names[term] for term in fit.choice.chosen]
        chosen = f"{len(self.selected_terms_)} of {len(fit.choice.sample.names)} terms"
        return [f"The penalty {self.alpha_:.3g} keeps {chosen}."]


class LassoHAR(PenalisedHAR):
    r"""The adaptive lasso AR (Audrino and Knaus 2016) and HAR (Audrino, Huang and Okhrin 2016).

    The candidates :math:`x_1, \dots, x_p` are the averages over 1 to :math:`p` days, or the
    :math:`p` single days. On standardised data,

    .. math:: \min_b \frac{1}{2n} \|y - b_0 - Xb\|^2 + \alpha \sum_j |b_j| / |b_j^{OLS}|.

    Parameters
    ----------
    target : str or int, optional
        The column to forecast.
    penalty : {"adaptive", "lasso", "elasticnet"}, default="adaptive"
        As in :class:`CrossSectionHAR`.
    variant : {"har", "ar"}, default="har"
        Choose among averages, or among single days.
    max_lag : int, default=100
        The number of candidates, :math:`p`.
    horizon : int, default=1
        The number of days ahead.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over those days, or the value on the last.
    scale : {"level", "log", "sqrt"}, default="level"
        The scale of the regression.
    l1_ratio : float or sequence of float, default=0.5
        The elastic net's mixing.
    cv : int or splitter, default=5
        A number means contiguous blocks, with a gap of the horizon plus ``max_lag``.
    rule : {"1se", "min", "bic"}, default="1se"
        How the penalty is chosen. The default is that of Yao, Izzeldin and Li (2019); in
        levels it often keeps few terms or none, and "min" forecasts better.
    n_alphas : int, default=100
        The penalties tried.
    bias_correction : bool, default=True
        As in :class:`HARRegressor`.
    insanity_filter : {"auto", "positive", "range", None}, default="auto"
        As in :class:`HARRegressor`.
    fallback : {"har", None}, default="har"
        If no lag is kept, fit plain HAR by OLS; None leaves a constant.

    Attributes
    ----------
    selected_lags_ : list of int
        The lags, or lengths of averages, with a coefficient.
    coef_ : ndarray of shape (max_lag,)
        The slopes. After a fallback they are HAR's three, as ``term_names_`` says.
    alpha_ : float
        The chosen penalty.

    References
    ----------
    Audrino and Knaus (2016). Lassoing the HAR model: a model selection perspective on realized
    volatility dynamics. *Econometric Reviews*.

    Audrino, Huang and Okhrin (2016). Flexible HAR model for realized volatility. Working paper.

    Yao, Izzeldin and Li (2019). A novel cluster HAR-type model for forecasting realized volatility.
    Working paper.

    Examples
    --------
    >>> from harlearn import LassoHAR
    >>> from harlearn.datasets import load_sp500
    >>> model = LassoHAR(variant="ar", max_lag=30, scale="log").fit(load_sp500())
    >>> model.selected_lags_[:2]
    [1, 2]
    """

    _revision = 2

    def __init__(
        self,
        target: str | int | None = None,
        penalty: str = "adaptive",
        *,
        variant: str = "har",
        max_lag: int = 100,
        horizon: int = 1,
        aggregate: str = "mean",
        scale: str = "level",
        l1_ratio: float | Sequence[float] = 0.5,
        cv: Any = 5,
        rule: str = "1se",
        n_alphas: int = 100,
        bias_correction: bool = True,
        insanity_filter: str | None = "auto",
        fallback: str | None = "har",
    ) -> None:
        self.target = target
        self.penalty = penalty
        self.variant = variant
        self.max_lag = max_lag
        self.horizon = horizon
        self.aggregate = aggregate
        self.scale = scale
        self.l1_ratio = l1_ratio
        self.cv = cv
        self.rule = rule
        self.n_alphas = n_alphas
        self.bias_correction = bias_correction
        self.insanity_filter = insanity_filter
        self.fallback = fallback

    def _design(self, panel: Panel) -> Design[Design[None]]:
        check_option("penalty", self.penalty, ("adaptive", "lasso", "elasticnet"))
        check_option("variant", self.variant, ("har", "ar"))
        check_option("fallback", self.fallback, ("har", None))
        builder = DesignBuilder(panel, self.target, self.scale)
        builder.add_variant("har", har_lags(check_int("max_lag", self.max_lag)), self.horizon)
        har = builder.build()
        builder.add_variant(self.variant, range(1, self.max_lag + 1), self.horizon)
        return builder.build(har)

    def _fit_window(
        self, design: Design[Design[None]], window: Window, previous: Fit | None
    ) -> Fit[Shrunk]:
        fit = super()._fit_window(design, window, previous)
        lags = selection([str(lag) for lag in design.terms.lags], fit.choice.chosen)
        if self.fallback and not len(fit.choice.chosen):
            fit = linear_fit(take_sample(design.prepared, window), choice=fit.choice)
        return replace(fit, selections={"lags": lags})

    def _forecast(self, design: Design, fit: Fit, days: np.ndarray, start: int) -> np.ndarray:
        return super()._forecast(
            design.prepared if fit.method == "ols" else design, fit, days, start
        )

    def _describe(self, design: Design, fit: Fit[Shrunk]) -> list[str]:
        self.selected_lags_ = [int(lag) for lag in fit.selections["lags"].chosen()]
        fallback = ["No lag was kept, so the model is plain HAR."] * (fit.method == "ols")
        return super()._describe(design, fit) + fallback
