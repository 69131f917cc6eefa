"""Choosing which volatility factors enter a regression."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .._schema.panel import Panel
from .._solvers.least_squares import varies
from .._utils.checks import check_int, check_option
from ..features._design import Design, DesignBuilder
from ..features._sample import Sample, take_sample
from ..features._targets import Window
from ..features._transformer import TermSelector
from ._components import Decomposition, factor_names
from ._problem import LEAST_ROWS, TIE, Problem, inner_split
from ._term_lasso import selection

RULES = ("subset", "share", "all")
# Where VolatilityFactors notes, in X.attrs, the mean total variance of its assets.
TOTAL_VARIANCE = "total variance"
MOST_SUBSET_FACTORS = 12
_ENOUGH_SHARE, _LEAST_SHARE = 0.9, 0.05
# No more factors than this can meet the share rule.
MOST_SHARE_FACTORS = round(_ENOUGH_SHARE / _LEAST_SHARE)
# Keeps twin and constant factors solvable, and is far below any difference between subsets.
_RIDGE = 1e-12


def best_subset(always: np.ndarray, factors: np.ndarray, y: np.ndarray, cv: Any) -> np.ndarray:
    """Return the factors whose OLS fit has the least cross-validated error; the fewest on ties."""
    own, count = always.shape[1], factors.shape[1]
    subsets = [subset for size in range(count + 1) for subset in combinations(range(count), size)]
    used = np.array([[True] * own + [j in subset for j in range(count)] for subset in subsets])
    pairs, padding = used[:, :, None] & used[:, None], np.eye(own + count) * ~used[:, None]
    errors = []
    for fold in Problem.of_rows(np.hstack([always, factors]), y).folds(cv):
        systems = fold.gram * pairs + padding + _RIDGE * np.eye(own + count)
        coef = np.linalg.solve(systems, (fold.corr * used)[..., None])[..., 0]
        errors.append(fold.errors(np.ascontiguousarray(coef)))
    scores = np.mean(errors, axis=0)
    return np.array(subsets[int((scores <= scores.min() + TIE).argmax())], dtype=int)


def leading_shares(shares: np.ndarray) -> np.ndarray:
    """Return the first factors up to 90% of the variance, less those with under 5%."""
    return np.flatnonzero((shares.cumsum() - shares < _ENOUGH_SHARE) & (shares >= _LEAST_SHARE))


class Factors(NamedTuple):
    """Factors, by number from 0, as mixtures of the extra series; and their shares of variance."""

    numbers: np.ndarray
    mixing: np.ndarray
    shares: np.ndarray

    def of(self, extra: np.ndarray) -> np.ndarray:
        """Mix the extra series. A factor is NaN only where one of its own series is."""
        unknown = np.isnan(extra)
        return np.where(unknown @ (self.mixing != 0), np.nan, np.nan_to_num(extra) @ self.mixing)


def check_subsets(count: int) -> None:
    """Refuse more factors than can be tried in every subset."""
    if count > MOST_SUBSET_FACTORS:
        raise ValueError(
            f"factor_selection='subset' tries every subset, so max_factors must be at most "
            f"{MOST_SUBSET_FACTORS}; got {count}."
        )


class FactorSubsetSelector(TermSelector):
    r"""Keep the target, and the factors that :class:`harlearn.DoubleShrinkageHAR` would choose.

    With :math:`W_t` the target's HAR terms and :math:`\Psi_t` the other daily columns, the default
    keeps the subset :math:`S` with the least hv-block error of

    .. math:: y_t = a' W_t + \beta' \Psi_{S,t} + e_t.

    The factors leave in the ``scale`` of that regression, and ``selected_factors_`` names them.

    Parameters
    ----------
    target : str or int, default=0
        The column to forecast; by default the first, where the earlier steps put it.
    factor_selection, max_factors, l1_bound, lags, scale, cv
        As in the model.
    decomposition : {"pca", "spca", "pls"}, optional
        Choose among these components of the columns, as the model's ``source="variances"`` does.
    horizon, aggregate : optional
        By default ``y.attrs`` gives them.

    Examples
    --------
    >>> from harlearn.datasets import simulate_variance_panel
    >>> from harlearn.selection import FactorSubsetSelector
    >>> panel = simulate_variance_panel(300, 5, random_state=0).rv
    >>> list(FactorSubsetSelector("S0", "all", "pca", max_factors=2).fit_transform(panel))
    ['S0', 'factor_1', 'factor_2']
    """

    def __init__(
        self,
        target: str | int | None = 0,
        factor_selection: str = "subset",
        decomposition: str | None = None,
        *,
        max_factors: int = 6,
        l1_bound: float = 0.5,
        horizon: int | None = None,
        aggregate: str | None = None,
        lags: Sequence[int] = (1, 5, 22),
        scale: str = "level",
        cv: Any = 5,
    ) -> None:
        self.target = target
        self.factor_selection = factor_selection
        self.decomposition = decomposition
        self.max_factors = max_factors
        self.l1_bound = l1_bound
        self.horizon = horizon
        self.aggregate = aggregate
        self.lags = lags
        self.scale = scale
        self.cv = cv

    def _prepare(self, X: Any, y: Any) -> None:
        check_option("factor_selection", self.factor_selection, RULES)
        check_option("decomposition", self.decomposition, ("pca", "spca", "pls", None))
        self._total = getattr(X, "attrs", {}).get(TOTAL_VARIANCE)
        super()._prepare(X, y)

    def _design(self, panel: Panel) -> Design:
        """Build the target's HAR terms, followed by every other column."""
        builder = DesignBuilder(panel, self.target, self.scale)
        builder.add_variant("har", self.lags, 1)
        builder.add_exog("all", None, None)
        return builder.build()

    def _select(self, design: Design, window: Window) -> tuple[list[str], np.ndarray]:
        sample, self._factors = self._chosen(design, window, self._total)
        self._output, names = sample.columns[len(self.lags) :], design.terms.names[len(self.lags) :]
        names = factor_names(self.max_factors) if self.decomposition else names
        self._selections = {"factors": selection(names, self._factors.numbers)}
        self.selected_factors_ = self._selections["factors"].chosen()
        return self.selected_factors_, sample.rows

    def _chosen(self, design: Design, window: Window, total: Any) -> tuple[Sample, Factors]:
        """Apply the rule. Given factors' shares are of ``total``, by default their own sum."""
        sample, own = take_sample(design, window, least=LEAST_ROWS), len(self.lags)
        if self.decomposition is None:
            numbers = sample.columns[own:] - own
            days = design.days.values[window.start : window.stop]
            means = np.nanmean(np.delete(days, design.column, 1)[:, numbers], axis=0)
            every = Factors(numbers, np.eye(len(numbers)), means / (total or means.sum()))
        else:
            every = self._extracted(sample, check_int("max_factors", self.max_factors))
        kept = np.arange(len(every.numbers))
        if self.factor_selection == "share":
            kept = leading_shares(every.shares)
        elif self.factor_selection == "subset" and len(kept):
            check_subsets(len(kept))
            cv = inner_split(self.cv, window.horizon + max(self.lags), len(sample.rows))
            kept = best_subset(sample.x[:, :own], every.of(sample.x[:, own:]), sample.response, cv)
        return sample, Factors(every.numbers[kept], every.mixing[:, kept], every.shares[kept])

    def _extracted(self, sample: Sample, most: int) -> Factors:
        """Decompose the standardised extra series."""
        extra = sample.x[:, len(self.lags) :]
        if not extra.shape[1]:
            return Factors(np.arange(0), np.eye(0), np.zeros(0))
        spread = np.where(varies(extra), extra.std(axis=0), np.inf)
        standard = (extra - extra.mean(axis=0)) / spread
        correlation = standard.T @ standard / len(standard)
        decomposition = Decomposition.of(self, most, extra.shape[1], len(standard) - 1)
        if self.decomposition == "pls":
            from sklearn.cross_decomposition import PLSRegression

            pls = PLSRegression(decomposition.count).fit(standard, sample.response)
            loadings = pls.x_rotations_
        else:
            loadings = decomposition.loadings(correlation[None])[0].T
        shares = ((correlation @ loadings) * loadings).sum(axis=0) / np.trace(correlation)
        # Beyond the rank of the data, a component is rounding noise.
        real = np.flatnonzero(shares > 1e-12)
        return Factors(real, (loadings / spread[:, None])[:, real], shares[real])

    def _terms(self, design: Design, days: np.ndarray) -> np.ndarray:
        return self._factors.of(super()._terms(design, days))
