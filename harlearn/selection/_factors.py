"""Choosing the factor variances that explain a stock's variance best."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._protocol.rolling import NamedArray
from .._schema.panel import Panel
from .._utils.checks import check_int, check_option
from ..features._design import Design, DesignBuilder, add_split, common_variance
from ..features._targets import Window, selector_horizon, training_window
from ..features._terms import Terms
from ..features._variants import check_lags
from ._forward import LOSSES, Forward, forward_select
from ._split import CommonVarianceSplit
from ._term_lasso import selection


def first_rows(
    design: Design[Terms], start: np.ndarray, stop: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each window's first complete row, and the factors that are candidates there."""
    factors = design.prepared
    eligible = factors.holes.usable(start, stop)
    first = design.terms.first_row(start, np.arange(len(design.terms.names)))
    if factors.holes.any:
        seen = np.where(eligible, factors.holes.first_seen(start), 0).max(axis=1)
        first = np.maximum(first, seen + factors.lags.max() - 1)
    return first, eligible


def score_table(scores: np.ndarray, names: list[str]) -> pd.DataFrame:
    """Label the scores by candidate and step."""
    steps = pd.RangeIndex(1, len(scores) + 1, name="step")
    return pd.DataFrame(scores.T, pd.Index(names, name="factor"), steps)


class FactorSelector(CommonVarianceSplit):
    r"""Keep the factor variances that best explain a stock's recent variance.

    Each candidate joins the log HAR regression of :class:`harlearn.FactorSwitchHAR`, which OLS fits
    on all the rows. The last :math:`S` rows with a complete target then score it:

    .. math:: k^* = \arg\min_k \frac{1}{S} \sum_s L\big(y_s, \exp(\hat m_s^k)\big).

    Further factors are added greedily. The output columns are ``idiosyncratic``, ``common`` and the
    chosen factors.

    Parameters
    ----------
    target : str or int, optional
        The stock.
    factors : list of str, optional
        The columns that hold factor variances; the others are stocks.
    n_factors : int, default=1
        How many to choose.
    selection_window : int, default=252
        The rows that score a candidate, :math:`S`.
    loss : {"qlike", "mse"}, default="qlike"
        The loss :math:`L`, on variances.
    common : str, optional
        A column that already holds the common variance.
    horizon : int, optional
        The number of days ahead. By default ``y.attrs`` gives it, or it is 1.
    aggregate : {"mean", "last"}, optional
        Likewise, or "mean".
    lags : sequence of int, default=(1, 5, 22)
        The lengths of the averages.
    keep_target : bool, default=False
        Lead the output with the stock's own variance, so that a later model needs no ``y``.

    Attributes
    ----------
    selected_factors_ : list of str
        In the order chosen. Ties go to the first column.
    scores_ : DataFrame
        Every candidate's loss at each step; NaN where it was not a candidate.

    Examples
    --------
    >>> from harlearn.datasets import simulate_variance_panel
    >>> from harlearn.selection import FactorSelector
    >>> panel = simulate_variance_panel(400, 5, n_factors=4, random_state=0)
    >>> FactorSelector("S0", panel.factors, n_factors=2).fit_transform(panel.rv).shape
    (400, 4)
    """

    __harlearn_added__ = ("keep_target",)

    def __init__(
        self,
        target: str | int | None = None,
        factors: Sequence[str | int] | None = None,
        *,
        n_factors: int = 1,
        selection_window: int = 252,
        loss: str = "qlike",
        common: str | int | None = None,
        horizon: int | None = None,
        aggregate: str | None = None,
        lags: Sequence[int] = (1, 5, 22),
        keep_target: bool = False,
    ) -> None:
        self.target = target
        self.factors = factors
        self.n_factors = n_factors
        self.selection_window = selection_window
        self.loss = loss
        self.common = common
        self.horizon = horizon
        self.aggregate = aggregate
        self.lags = lags
        self.keep_target = keep_target

    def fit(self, X: Any, y: Any = None) -> FactorSelector:
        """Choose the factors.

        Parameters
        ----------
        X : DataFrame or array of shape (n_days, n_series)
            The daily variances of the stocks and the factors.
        y : Series or array of shape (n_days,), optional
            What is forecast at each close. By default it is built from the target.

        Returns
        -------
        self
        """
        panel = self._read_training(X, y)
        design = self._design(panel)
        window = training_window(
            design, panel, y, *selector_horizon(self.horizon, self.aggregate, y, X)
        )
        rows, chosen, scores = self._select(design, window)
        self._selections = {"factors": chosen}
        self.selected_factors_, self.scores_ = chosen.chosen(), score_table(scores, chosen.names)
        self._settle(panel, self.selected_factors_)
        if self.keep_target:
            self._record_warm_up(design, rows[0])
        return self

    def _design(self, panel: Panel) -> Design[Terms]:
        """Build the common and idiosyncratic terms, and prepare the terms of all the factors."""
        lags = check_lags("lags", self.lags)
        check_option("loss", self.loss, LOSSES)
        check_int("selection_window", self.selection_window)
        builder = DesignBuilder(panel, self.target, "log")

        def factor_terms() -> tuple[Terms, np.ndarray]:
            known = len(builder.zeros)
            for column in factors:
                builder.add_column(column, lags)
            zeros = np.concatenate([np.arange(0), *builder.zeros[known:]])
            del builder.zeros[known:]
            return builder.take_terms(), np.searchsorted(builder.rows, zeros)

        wanted = check_int("n_factors", self.n_factors, 0)
        factors = sorted(builder.columns.several("factors", self.factors)) if wanted else []
        terms, zeros = builder.days.shared(("factors", tuple(factors), lags), factor_terms)
        builder.zeros.append(builder.rows[zeros])
        add_split(builder, common_variance(builder, self.common, factors=self.factors), lags)
        return builder.build(terms)

    def _select(
        self, design: Design[Terms], window: Window
    ) -> tuple[np.ndarray, NamedArray, np.ndarray]:
        """Return one window's regression rows, its factors, and each step's scores."""
        first, eligible = first_rows(design, np.array([window.start]), np.array([window.stop]))
        rows, names = window.rows(first[0], self._least_rows(design)), design.prepared.labels
        if not names:
            return rows, selection(names, []), np.empty((0, 0))
        forward = self._forward(design, window.y, rows, np.array([[0, len(rows)]]), eligible)
        return rows, selection(names, forward.chosen[forward.chosen >= 0]), forward.scores

    def _forward(
        self,
        design: Design[Terms],
        y: np.ndarray,
        rows: np.ndarray,
        bounds: np.ndarray,
        eligible: np.ndarray,
    ) -> Forward:
        """Run the forward selection in several windows."""
        return forward_select(
            design.terms.values,
            design.prepared.values,
            np.log(y),
            rows,
            bounds,
            eligible,
            n_factors=min(self.n_factors, eligible.shape[1]),
            selection_window=self.selection_window,
            loss=self.loss,
        )

    def _least_rows(self, design: Design[Terms]) -> int:
        """Count the rows that the largest regression needs."""
        return (2 + min(self.n_factors, len(design.prepared.labels))) * len(self.lags) + 2
