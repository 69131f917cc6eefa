"""The lasso and its relatives on a design's terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._protocol.composite import part_of
from .._protocol.rolling import NamedArray
from .._solvers.least_squares import Solution
from .._utils.checks import check_int, check_option, check_share
from ..features._design import Design
from ..features._sample import Sample, take_sample
from ..features._targets import Window, check_weights
from ._penalties import ElasticNet, adaptive_weights, solve
from ._problem import LEAST_ROWS, Problem, inner_split

PENALTIES = ("lasso", "adaptive", "elasticnet", "priority")


class Shrunk(NamedTuple):
    """A penalised regression, and the strength that was chosen for it."""

    sample: Sample
    solution: Solution
    alpha: float

    @property
    def chosen(self) -> np.ndarray:
        """The design's terms that have a coefficient."""
        return self.sample.columns[self.solution.coef != 0]


def shrink_terms(model: BaseEstimator, design: Design, window: Window) -> Shrunk:
    """Fit all the usable terms, under the penalty that a model's or selector's parameters give."""
    sample = take_sample(design, window, least=LEAST_ROWS)
    sample.has_intercept = True
    problem, gap = Problem.of_window(design, window, sample), int(design.terms.lags.max())
    own = own_terms(design)[sample.columns]
    return Shrunk(sample, *part_of(BlockLassoCV, model)._shrink(problem, own, window.horizon + gap))


class BlockLassoCV(RegressorMixin, BaseEstimator):
    r"""The regression of :class:`harlearn.CrossSectionHAR`, on ready-made terms in time order.

    .. math:: \min_b \frac{1}{2n} \|y - b_0 - Xb\|^2 + \alpha P(b),

    on standardised data. Contiguous blocks of rows choose :math:`\alpha`. It sets ``coef_``,
    ``intercept_`` and ``alpha_``, and purges no overlap: give it to a model as its ``estimator``.

    Parameters
    ----------
    penalty, l1_ratio, cv, rule, n_alphas
        As in the model.
    gap : int, default=23
        The rows left out on each side of a block: the horizon plus the longest lag.
    n_first : int, default=3
        The leading columns that "priority" fits first, by OLS.

    Examples
    --------
    >>> import numpy as np
    >>> from harlearn.selection import BlockLassoCV
    >>> X = np.random.default_rng(0).normal(size=(200, 3))
    >>> BlockLassoCV().fit(X, X[:, 1]).coef_ != 0
    array([False,  True, False])
    """

    def __init__(
        self,
        penalty: str = "lasso",
        *,
        l1_ratio: float | Sequence[float] = 0.5,
        cv: Any = 10,
        rule: str = "min",
        n_alphas: int = 100,
        gap: int = 23,
        n_first: int = 3,
    ) -> None:
        self.penalty = penalty
        self.l1_ratio = l1_ratio
        self.cv = cv
        self.rule = rule
        self.n_alphas = n_alphas
        self.gap = gap
        self.n_first = n_first

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Choose the penalty, and fit all the rows under it."""
        x, y = validate_data(self, X, y, dtype=float, y_numeric=True, ensure_min_samples=LEAST_ROWS)
        weights = check_weights(1 if sample_weight is None else sample_weight, len(x))
        x, y, weights = (one[weights > 0] for one in (x, y, weights))
        own = np.arange(x.shape[1]) < check_int("n_first", self.n_first)
        problem = Problem.of_rows(x, y, weights / weights.mean())
        solution, self.alpha_ = self._shrink(problem, own, check_int("gap", self.gap, 0))
        self.coef_, self.intercept_ = solution.coef, solution.intercept
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Apply the coefficients."""
        check_is_fitted(self)
        return validate_data(self, X, dtype=float, reset=False) @ self.coef_ + self.intercept_

    def _shrink(self, problem: Problem, own: np.ndarray, gap: int) -> tuple[Solution, float]:
        """Tune and solve a penalised regression; "priority" fits the terms marked ``own`` first."""
        check_option("penalty", self.penalty, PENALTIES)
        count, width = len(problem.rows), len(own)
        weights, fixed, free = np.ones(width), None, None
        smallest = 1e-3 if count > width else 1e-2
        if self.penalty == "adaptive":
            weights, smallest = adaptive_weights(problem.gram, problem.corr, count), smallest / 10
        elif self.penalty == "priority":
            fixed, free = np.zeros(width), np.flatnonzero(~own)
            fixed[own] = solve(problem.gram[own][:, own], problem.corr[own])
            weights = weights[free]
        grid = np.geomspace(1, smallest, check_int("n_alphas", self.n_alphas))
        ratios = l1_ratios(self.l1_ratio) if self.penalty == "elasticnet" else [1.0]
        penalties = [ElasticNet(weights, ratio, grid) for ratio in ratios]
        tuned = problem.tune(penalties, inner_split(self.cv, gap, count), self.rule, fixed, free)
        return problem.solution(tuned.coef), tuned.alpha


def l1_ratios(l1_ratio: Any) -> list[float]:
    """Check one mixing value or several; the sparsest comes first, and so wins ties."""
    ratios = [check_share("l1_ratio", ratio, one=True) for ratio in np.ravel(l1_ratio).tolist()]
    if not ratios:
        raise ValueError("l1_ratio must hold at least one number in (0, 1]; got none.")
    return sorted(ratios, reverse=True)


def own_terms(design: Design) -> np.ndarray:
    """Mark the terms of the target itself, which come first."""
    return np.array(design.terms.assets) == design.terms.assets[0]


def selection(names: list[str], chosen: Any) -> NamedArray:
    """Record a choice, given as positions among the candidates' names."""
    return NamedArray(np.asarray(chosen, dtype=np.int32).reshape(1, -1), names)


def chosen_assets(design: Design, terms: np.ndarray) -> NamedArray:
    """Record the assets, other than the target, to which some terms belong."""
    assets = design.terms.assets
    others = list(dict.fromkeys(assets))[1:]
    used = {assets[term] for term in terms}
    return selection(others, [place for place, asset in enumerate(others) if asset in used])
