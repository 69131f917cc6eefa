"""Hierarchical clustering of variables."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from .._solvers.least_squares import varies
from .._utils.checks import check_int


class Tree:
    """The merges of a correlation matrix's variables, from singletons to ``fewest`` clusters."""

    def __init__(self, correlation: np.ndarray, fewest: int = 1) -> None:
        from .._solvers.clustering import agglomerate

        self.width = len(correlation)
        self.merges = np.empty((max(self.width - fewest, 0), 2), np.int64)
        self.losses = np.empty(len(self.merges))
        agglomerate(np.ascontiguousarray(correlation), self.merges, self.losses)

    def labels(self, n_clusters: int) -> np.ndarray:
        """Cut the tree; clusters are numbered in the order of their first variables."""
        owner = np.arange(self.width)
        for keep, drop in self.merges[: max(self.width - n_clusters, 0)][::-1].tolist():
            owner[drop] = owner[keep]
        return np.unique(owner, return_inverse=True)[1]

    def linkage(self) -> np.ndarray:
        """Return the merges in SciPy's format."""
        node, size, rows = list(range(self.width)), [1] * self.width, []
        for step, (keep, drop) in enumerate(self.merges.tolist()):
            size[keep] += size[drop]
            rows.append((node[keep], node[drop], self.losses[step], size[keep]))
            node[keep] = self.width + step
        return np.array(rows, dtype=float).reshape(-1, 4)

    def joining_steps(self) -> np.ndarray:
        """Return, for each pair of variables, the merge that first puts them together."""
        members = [[variable] for variable in range(self.width)]
        steps = np.zeros((self.width, self.width), int)
        for step, (keep, drop) in enumerate(self.merges.tolist()):
            steps[np.array(members[keep])[:, None], members[drop]] = step
            members[keep] += members[drop]
        return (steps + steps.T)[np.triu_indices(self.width, 1)]


def correlation(x: np.ndarray) -> np.ndarray:
    """Return the correlation matrix, with zeros for a constant column."""
    centred = x - x.mean(axis=0)
    unit = centred / np.where(varies(x), np.linalg.norm(centred, axis=0), np.inf)
    return unit.T @ unit


def stability_curve(
    tree: Tree, x: np.ndarray, n_resamples: int, block_size: int, random_state: Any
) -> pd.Series:
    """Average, for each number of clusters, the adjusted Rand index over resampled trees."""
    rng, original = check_random_state(random_state), tree.joining_steps()
    counts = np.arange(2, tree.width)

    def pairs_together(steps: np.ndarray) -> np.ndarray:
        return np.bincount(steps, minlength=tree.width).cumsum()[tree.width - counts - 1]

    total = np.zeros(len(counts))
    for _ in range(n_resamples if len(counts) else 0):
        starts = rng.randint(len(x), size=-(-len(x) // block_size))
        rows = (starts[:, None] + np.arange(block_size)).ravel()[: len(x)] % len(x)
        resampled = Tree(correlation(x[rows])).joining_steps()
        first, second = pairs_together(original), pairs_together(resampled)
        chance = first * second / len(original)
        both = pairs_together(np.maximum(original, resampled))
        total += (both - chance) / ((first + second) / 2 - chance)
    return pd.Series(total / n_resamples, pd.Index(counts, name="n_clusters"), name="stability")


def cluster_count(n_clusters: Any) -> int:
    """Check a number of clusters."""
    return check_int("n_clusters, unless 'stability',", n_clusters)


class VariableClustering(BaseEstimator):
    r"""Cluster the columns by first-principal-component homogeneity (Chavent et al. 2012).

    A cluster's homogeneity :math:`H` is the largest eigenvalue of its correlation matrix. Starting
    from single columns, each step merges the pair with the least

    .. math:: d(A, B) = H(A) + H(B) - H(A \cup B).

    Parameters
    ----------
    n_clusters : int or "stability", default=5
        "stability" takes the number whose partition resampling disturbs least; on ties the fewest.
    max_clusters : int, optional
        The most clusters that "stability" may choose.
    n_resamples : int, default=100
        The bootstrap samples behind the stability curve.
    block_size : int, default=1
        Resample circular blocks of this many rows.
    random_state : int or RandomState, default=0
        Seeds the resampling.

    Attributes
    ----------
    labels_ : ndarray of shape (n_features,)
        Each column's cluster, numbered in the order of the clusters' first columns.
    n_clusters_ : int
        The number of clusters.
    linkage_ : ndarray of shape (n_features - 1, 4)
        The tree, as :func:`scipy.cluster.hierarchy.dendrogram` takes it.
    stability_ : Series or None
        With "stability", the mean adjusted Rand index by number of clusters.

    Examples
    --------
    >>> import numpy as np
    >>> from harlearn.selection import VariableClustering
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 2))[:, [0, 1, 0, 1]] + 0.3 * rng.normal(size=(200, 4))
    >>> VariableClustering(n_clusters=2).fit(X).labels_
    array([0, 1, 0, 1])
    """

    def __init__(
        self,
        n_clusters: int | str = 5,
        *,
        max_clusters: int | None = None,
        n_resamples: int = 100,
        block_size: int = 1,
        random_state: Any = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.max_clusters = max_clusters
        self.n_resamples = n_resamples
        self.block_size = block_size
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> VariableClustering:
        """Build the tree and cut it.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The variables to cluster, one a column.
        y : ignored

        Returns
        -------
        self
        """
        x = validate_data(self, X, dtype=float, ensure_min_samples=2)
        tree = Tree(correlation(x))
        self.labels_, self.stability_ = self._cut(tree, x)
        self.n_clusters_, self.linkage_ = int(self.labels_.max()) + 1, tree.linkage()
        return self

    def _cut(self, tree: Tree, x: Any) -> tuple[np.ndarray, pd.Series | None]:
        """Return the labels, and the stability curve if that chose the number of clusters."""
        draws = check_int("n_resamples", self.n_resamples), check_int("block_size", self.block_size)
        if self.n_clusters != "stability":
            return tree.labels(cluster_count(self.n_clusters)), None
        curve, most = stability_curve(tree, x, *draws, self.random_state), self.max_clusters
        most = None if most is None else check_int("max_clusters", most, 2)
        return tree.labels(int(curve.loc[:most].idxmax()) if len(curve) else tree.width), curve
