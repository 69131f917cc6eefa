"""Selecting whole clusters of correlated columns."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._protocol.composite import part_of
from .._protocol.tags import ForecastTags
from .._utils.checks import check_int, check_option
from ..features._targets import Window, selector_horizon
from ._clustering import Tree, VariableClustering, cluster_count
from ._penalties import GroupLasso
from ._problem import LEAST_ROWS, Problem, inner_split

_SMALLEST_SHARE = 1e-3


class ClusterGroupLasso(SelectorMixin, BaseEstimator):
    r"""Cluster the columns, then keep or drop whole clusters (Bühlmann et al. 2013).

    With clusters :math:`I_k` from :class:`VariableClustering`, and standardised data, it solves

    .. math:: \min_b \frac{1}{2n} \|y - Xb\|^2 + \alpha \sum_k \sqrt{|I_k|} \, \|b_{I_k}\|.

    Its input is ready-made terms, such as those of ``HARFeatures(variant="ar")``.

    Parameters
    ----------
    n_clusters : int or "stability", default=5
        The number of clusters, or the bootstrap rule for it.
    max_clusters : int, optional
        The most clusters that "stability" may choose.
    horizon : int, optional
        The last ``horizon - 1`` rows are ignored. By default ``y.attrs`` gives it, or it is 1.
    cv : int or splitter, default=5
        A number means contiguous blocks, with a gap of the horizon plus the number of columns.
    rule : {"1se", "min", "bic"}, default="1se"
        Take the strongest penalty within one standard error of the best, the best, or use BIC.
    n_alphas : int, default=50
        The penalties tried, falling geometrically to a thousandth of the largest.
    solver : {"gram", "group-lasso"}, default="gram"
        harlearn's kernel, or the much slower group-lasso package.
    random_state : int or RandomState, default=0
        Seeds the stability rule.

    Attributes
    ----------
    labels_ : ndarray of shape (n_features,)
        Each column's cluster.
    selected_clusters_ : ndarray
        The clusters kept.
    coef_ : ndarray of shape (n_features,)
        The group-lasso slopes, in the data's units.
    alpha_ : float
        The chosen penalty.
    linkage_ : ndarray of shape (n_features - 1, 4)
        The tree, in SciPy's format.
    stability_ : Series or None
        The stability curve, if it was used.

    Examples
    --------
    >>> import numpy as np
    >>> from harlearn.selection import ClusterGroupLasso
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 2))[:, [0, 0, 1, 1]] + 0.3 * rng.normal(size=(300, 4))
    >>> y = X[:, 0] + rng.normal(size=300)
    >>> ClusterGroupLasso(n_clusters=2).fit(X, y).get_support()
    array([ True,  True, False, False])
    """

    def __init__(
        self,
        n_clusters: int | str = 5,
        *,
        max_clusters: int | None = None,
        horizon: int | None = None,
        cv: Any = 5,
        rule: str = "1se",
        n_alphas: int = 50,
        solver: str = "gram",
        random_state: Any = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.max_clusters = max_clusters
        self.horizon = horizon
        self.cv = cv
        self.rule = rule
        self.n_alphas = n_alphas
        self.solver = solver
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> ClusterGroupLasso:
        """Choose the clusters.

        Parameters
        ----------
        X : array-like of shape (n_days, n_features)
            The candidate terms, in time order.
        y : array-like of shape (n_days,)
            What is forecast on each day.

        Returns
        -------
        self
        """
        horizon = selector_horizon(self.horizon, None, y, X)[0]
        x, y = validate_data(self, X, y, dtype=float, y_numeric=True)
        rows = Window(0, len(x), y.astype(float), horizon).rows(0, LEAST_ROWS)
        problem = Problem.of_rows(x[rows], y[rows])
        self.linkage_ = Tree(problem.gram).linkage()
        return self._select(problem, horizon + x.shape[1])

    def _select(self, problem: Problem, gap: int) -> ClusterGroupLasso:
        """Run the cluster group lasso."""
        check_option("solver", self.solver, ("gram", "group-lasso"))
        if self.n_clusters == "stability":
            tree, x = Tree(problem.gram), problem.terms()
        else:
            # The last merges are the dearest, and lie beyond the cut.
            tree, x = Tree(problem.gram, cluster_count(self.n_clusters)), None
        self.labels_, self.stability_ = part_of(VariableClustering, self)._cut(tree, x)
        grid = np.geomspace(1, _SMALLEST_SHARE, check_int("n_alphas", self.n_alphas))
        cv = inner_split(self.cv, gap, len(problem.rows))
        tuned = problem.tune([GroupLasso(self.labels_, grid, self.solver)], cv, self.rule)
        self.selected_clusters_ = np.unique(self.labels_[tuned.coef != 0])
        self.coef_, self.alpha_ = problem.solution(tuned.coef).coef, tuned.alpha
        return self

    def __harlearn_tags__(self) -> ForecastTags:
        return ForecastTags(horizon=self.horizon)

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return np.isin(self.labels_, self.selected_clusters_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
