"""Selecting HAR terms from a whole cross-section of assets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._schema.panel import Panel
from ..features._design import Design, DesignBuilder
from ..features._sample import take_sample
from ..features._targets import Window
from ..features._transformer import TermSelector
from ._problem import LEAST_ROWS
from ._term_lasso import chosen_assets, own_terms, selection, shrink_terms


class CrossSectionSelector(TermSelector):
    r"""Keep the HAR terms of a panel that a penalised regression uses.

    This is the selection step of :class:`harlearn.CrossSectionHAR`:

    .. math:: \min_b \frac{1}{2n} \Big\|y - b_0 - \sum_j X_j b_j\Big\|^2 + \alpha P(b),

    with :math:`X_j` the standardised terms of asset :math:`j`. The output holds the target's own
    terms and the other terms with :math:`b \ne 0`, for any regressor to follow.

    Parameters
    ----------
    target : str or int, optional
        The asset to forecast.
    penalty : {"lasso", "adaptive", "elasticnet", "priority", None}, default="lasso"
        As in :class:`harlearn.CrossSectionHAR`, like the parameters from ``variant`` on. None
        keeps every term.
    horizon : int, optional
        The number of days ahead. By default ``y.attrs`` gives it, or it is 1.
    aggregate : {"mean", "last"}, optional
        Likewise, or "mean".
    variant : str, default="har"
        The terms of each asset.
    lags : sequence of int, default=(1, 5, 22)
        The lengths of the averages.
    scale : {"level", "log", "sqrt"}, default="level"
        The scale of the terms and of the regression.
    l1_ratio : float or sequence of float, default=0.5
        The elastic net's mixing.
    cv : int or splitter, default=10
        The inner folds.
    rule : {"min", "1se", "bic"}, default="min"
        How the penalty is chosen.
    n_alphas : int, default=100
        The penalties tried.
    columns : dict, optional
        Other names for the measures.
    keep_target : bool, default=False
        Lead the output with the target itself, for a harlearn model to follow.

    Attributes
    ----------
    selected_terms_ : list of str
        The terms with a coefficient.
    selected_assets_ : list of str
        The other assets that they belong to.
    alpha_ : float
        The chosen penalty.

    Examples
    --------
    >>> from harlearn.datasets import simulate_variance_panel
    >>> from harlearn.selection import CrossSectionSelector
    >>> panel = simulate_variance_panel(300, 4, random_state=0).rv
    >>> list(CrossSectionSelector("S0", scale="log").fit_transform(panel).columns[:3])
    ['S0_1', 'S0_5', 'S0_22']
    """

    _not_assets = ()
    __harlearn_added__ = ("keep_target",)

    def __init__(
        self,
        target: str | int | None = None,
        penalty: str | None = "lasso",
        *,
        horizon: int | None = None,
        aggregate: str | None = None,
        variant: str = "har",
        lags: Sequence[int] = (1, 5, 22),
        scale: str = "level",
        l1_ratio: float | Sequence[float] = 0.5,
        cv: Any = 10,
        rule: str = "min",
        n_alphas: int = 100,
        columns: Mapping[str, str | int] | None = None,
        keep_target: bool = False,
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
        self.columns = columns
        self.keep_target = keep_target

    def _design(self, panel: Panel) -> Design:
        """Build a variant's terms for the target, and then for every other asset."""
        builder = DesignBuilder(panel, self.target, self.scale, self.columns)
        for column in builder.column, *builder.other_assets():
            builder.add_variant(self.variant, self.lags, self.horizon or self._timing[0], column)
        return builder.build()

    def _select(self, design: Design, window: Window) -> tuple[list[str], np.ndarray]:
        if self.penalty is None:
            sample = take_sample(design, window, least=LEAST_ROWS)
            chosen, self.alpha_ = sample.columns, 0.0
        else:
            shrunk = shrink_terms(self, design, window)
            sample, chosen, self.alpha_ = shrunk.sample, shrunk.chosen, shrunk.alpha
        terms, assets = selection(design.terms.names, chosen), chosen_assets(design, chosen)
        self._selections = {"terms": terms, "assets": assets}
        self.selected_terms_, self.selected_assets_ = terms.chosen(), assets.chosen()
        self._output = np.union1d(np.flatnonzero(own_terms(design)), chosen)
        days = sample.rows if self.keep_target else np.arange(len(design.rows))
        return [design.terms.names[term] for term in self._output], days
