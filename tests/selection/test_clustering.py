from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster.hierarchy import is_valid_linkage
from sklearn.metrics import adjusted_rand_score

from harlearn.features import HARFeatures
from harlearn.model_selection import make_xy
from harlearn.selection import ClusterGroupLasso, VariableClustering
from harlearn.selection._clustering import Tree, correlation
from tests.simulated import measures


def brute_force(x):
    """Return the labels for every number of clusters, and each merge's loss."""
    correlation = np.corrcoef(x.T)
    clusters, labels, losses = [[j] for j in range(x.shape[1])], {}, []

    def loss(pair):
        first, second, both = (
            np.linalg.eigvalsh(correlation[np.ix_(c, c)])[-1] for c in (*pair, pair[0] + pair[1])
        )
        return first + second - both

    while len(clusters) > 1:
        pair = min(combinations(clusters, 2), key=loss)
        losses.append(loss(pair))
        clusters = sorted([*(c for c in clusters if c not in pair), sorted(pair[0] + pair[1])])
        labels[len(clusters)] = [
            next(k for k, c in enumerate(clusters) if j in c) for j in range(x.shape[1])
        ]
    return labels, losses


@pytest.mark.parametrize("seed", range(6))
def test_clustering_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(60, 14)) @ rng.normal(size=(14, 14))
    if seed % 2:
        x = HARFeatures(variant="ar", lags=[14]).fit_transform(measures(seed=seed)).to_numpy()
    labels, losses = brute_force(x)
    for count, expected in labels.items():
        clustering = VariableClustering(count).fit(x)
        assert_array_equal(clustering.labels_, expected)
    assert_allclose(clustering.linkage_[:, 2], losses, atol=1e-10)
    assert is_valid_linkage(clustering.linkage_)


def test_a_tree_that_stops_early_is_the_start_of_the_whole():
    matrix = correlation(np.random.default_rng(0).normal(size=(80, 30)).cumsum(axis=1))
    for fewest in 2, 7, 30, 31:
        assert_array_equal(Tree(matrix, fewest).labels(fewest), Tree(matrix).labels(fewest))


def blocks(seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(150, 3)).repeat(3, axis=1) + 0.5 * rng.normal(size=(150, 9))


def test_stability_is_the_mean_adjusted_rand_index_and_finds_planted_clusters():
    x, rng = blocks(), np.random.RandomState(0)
    clustering = VariableClustering("stability", n_resamples=8).fit(x)
    original, trees = (
        brute_force(x)[0],
        [brute_force(x[rng.randint(150, size=150)])[0] for _ in range(8)],
    )
    expected = [
        np.mean([adjusted_rand_score(original[k], t[k]) for t in trees]) for k in range(2, 9)
    ]
    assert_allclose(clustering.stability_, expected)
    assert clustering.n_clusters_ == 3


def test_twin_and_constant_columns_do_no_harm():
    x = blocks()
    x = np.column_stack([x, x[:, 0], np.full(150, 0.1)])
    y = x[:, 0] + np.random.default_rng(1).normal(size=150) / 2
    support = ClusterGroupLasso(3).fit(x, y).get_support()
    assert_array_equal(support[:10], [True] * 3 + [False] * 6 + [True])


def test_both_solvers_select_the_same_at_the_size_of_decimal_variances():
    X, y = make_xy(measures(500))
    lags = HARFeatures(variant="ar", lags=[24]).fit_transform(X)
    ours, peer = (
        ClusterGroupLasso(6, n_alphas=8, cv=2, solver=solver).fit(lags, y)
        for solver in ("gram", "group-lasso")
    )
    assert 0 < ours.get_support().sum() < 24
    assert_array_equal(ours.get_support(), peer.get_support())
    assert_allclose(ours.coef_, peer.coef_, atol=1e-6)
