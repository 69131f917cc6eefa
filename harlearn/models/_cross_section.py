"""HAR augmented with the terms of every other asset."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from sklearn.pipeline import Pipeline

from .._protocol.composite import part_of
from .._schema.panel import Panel
from .._utils.checks import check_option, warn
from ..exceptions import ModelWarning
from ..features._design import Design
from ..features._targets import Window
from ..features._variants import VARIANTS, check_lags, lags_of
from ..selection._cross_section import CrossSectionSelector
from ..selection._term_lasso import BlockLassoCV, Shrunk, chosen_assets
from ._fit import Fit
from ._lasso import PenalisedHAR
from ._pipelines import pipeline


class CrossSectionHAR(PenalisedHAR):
    r"""Forecast one asset from the HAR terms of all, under a penalty (Katsouris 2020).

    With :math:`X_j` the standardised terms of asset :math:`j`, and :math:`y` standardised,

    .. math:: \min_b \frac{1}{2n} \Big\|y - b_0 - \sum_j X_j b_j\Big\|^2 + \alpha P(b).

    There may be more terms than rows. An asset with a hole of over five days in the window is no
    candidate there.

    Parameters
    ----------
    target : str or int, optional
        The asset to forecast, in a panel with one column per asset or columns such as ``AAPL:rv``.
    penalty : {"lasso", "adaptive", "elasticnet", "priority"}, default="lasso"
        - "lasso": :math:`P(b) = \sum |b|`.
        - "adaptive": each :math:`|b|` is divided by the size of its OLS estimate, or of a ridge
          estimate where there are under two rows a term.
        - "elasticnet": :math:`P(b) = \sum \theta |b| + (1 - \theta) b^2 / 2`.
        - "priority": the target's own terms are fitted first, by OLS, and the lasso fits the other
          assets' to what is left. HAR is then nested, and the Clark-West test applies.
    horizon : int, default=1
        The number of days ahead.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over those days, or the value on the last.
    variant : str, default="har"
        The terms of each asset: any variant of :class:`HARRegressor`.
    lags : sequence of int, default=(1, 5, 22)
        The lengths of the averages.
    scale : {"level", "log", "sqrt"}, default="level"
        The scale of the regression.
    l1_ratio : float or sequence of float, default=0.5
        The elastic net's :math:`\theta`. The inner folds choose among several. The paper's
        mixing of 0.5 does not halve the squares, and so is 1/3 here.
    cv : int or splitter, default=10
        A number means contiguous blocks, with a gap of the horizon plus the longest lag.
    rule : {"min", "1se", "bic"}, default="min"
        Take the best penalty, the strongest within one standard error of it, or use BIC.
    n_alphas : int, default=100
        The penalties tried, falling geometrically from the least that selects nothing.
    bias_correction : bool, default=True
        As in :class:`HARRegressor`.
    insanity_filter : {"auto", "positive", "range", None}, default="auto"
        As in :class:`HARRegressor`.
    columns : dict, optional
        Other names for the measures, such as ``{"rq": "RQ5"}`` for ``AAPL:RQ5``.

    Attributes
    ----------
    selected_assets_ : list of str
        The other assets that have a term in the model.
    selected_terms_ : list of str
        The terms with a coefficient.
    coef_ : ndarray
        The slopes of all the candidates, in the order of ``term_names_``.
    alpha_ : float
        The chosen penalty.

    References
    ----------
    Katsouris (2020). Forecast evaluation in large cross-sections of realized volatility. Working
    paper.

    Examples
    --------
    >>> from harlearn import CrossSectionHAR
    >>> from harlearn.datasets import simulate_variance_panel
    >>> panel = simulate_variance_panel(400, 5, random_state=0).rv
    >>> model = CrossSectionHAR("S0", penalty="priority", scale="log").fit(panel)
    >>> model.selected_terms_[:3]
    ['S0_1', 'S0_5', 'S0_22']
    """

    _not_assets = ()
    _revision = 2

    def __init__(
        self,
        target: str | int | None = None,
        penalty: str = "lasso",
        *,
        horizon: int = 1,
        aggregate: str = "mean",
        variant: str = "har",
        lags: Sequence[int] = (1, 5, 22),
        scale: str = "level",
        l1_ratio: float | Sequence[float] = 0.5,
        cv: Any = 10,
        rule: str = "min",
        n_alphas: int = 100,
        bias_correction: bool = True,
        insanity_filter: str | None = "auto",
        columns: Mapping[str, str | int] | None = None,
    ) -> None:
        self.target = target
        self.penalty = penalty
        self.horizon = horizon
        self.aggregate = aggregate
        self.variant = variant
        self.lags = lags
        self.scale = scale
        self.l1_ratio = l1_ratio
        self.cv = cv
        self.rule = rule
        self.n_alphas = n_alphas
        self.bias_correction = bias_correction
        self.insanity_filter = insanity_filter
        self.columns = columns

    def to_pipeline(self) -> Pipeline:
        """Return all the assets' terms and a ``HARRegressor`` around ``BlockLassoCV``, unfitted."""
        check_option("variant", self.variant, VARIANTS)
        if self.variant == "hexp":
            raise ValueError(
                "A Pipeline cannot express variant='hexp', whose forecast adds back the long-run "
                "level. Use the model itself, or another variant."
            )
        lags = check_lags("lags", self.lags)
        own = sum(len(lags_of(group, lags, self.horizon)) for group in VARIANTS[self.variant])
        lasso = part_of(BlockLassoCV, self, gap=self.horizon + lags[-1], n_first=own)
        terms = part_of(CrossSectionSelector, self, penalty=None, keep_target=True)
        return pipeline(self, terms, estimator=lasso)

    def _design(self, panel: Panel) -> Design:
        return part_of(CrossSectionSelector, self)._design(panel)

    def _fit_window(self, design: Design, window: Window, previous: Fit | None) -> Fit[Shrunk]:
        fit = super()._fit_window(design, window, previous)
        fit.selections = {"assets": chosen_assets(design, fit.choice.chosen), **fit.selections}
        return fit

    def _describe(self, design: Design, fit: Fit[Shrunk]) -> list[str]:
        if not fit.selections["assets"].names:
            warn(
                "X holds no other asset than the target. Pass a panel with one column per asset.",
                ModelWarning,
            )
        self.selected_assets_ = fit.selections["assets"].chosen()
        return super()._describe(design, fit)
