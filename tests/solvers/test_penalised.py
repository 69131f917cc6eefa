import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import enet_path
from sklearn.model_selection import KFold
from sklearn.preprocessing import scale

from harlearn._solvers.grams import Grams
from harlearn._solvers.group_lasso import group_lasso_path
from harlearn.selection._penalties import ElasticNet, GroupLasso
from harlearn.selection._problem import Problem

GRID = np.geomspace(1, 1e-3, 25)


def collinear(seed, rows, width, awkward=False):
    rng = np.random.default_rng(seed)
    x = scale(rng.normal(size=(rows, width)).cumsum(axis=1) + 2 * rng.normal(size=(rows, 1)))
    if awkward:
        x[:, 3], x[:, 5], x[:, 7] = x[:, 2], 0, scale(x[:, 0] + x[:, 1])
    y = scale(x[:, :4] @ rng.normal(size=4) + rng.normal(size=rows))
    return x, y, x.T @ x / rows, x.T @ y / rows


@pytest.mark.parametrize("l1_ratio", [1.0, 0.3])
@pytest.mark.parametrize(("rows", "width"), [(200, 30), (15, 60), (150, 121)])
@pytest.mark.parametrize("seed", range(12))
def test_elastic_net_meets_its_optimality_conditions(seed, rows, width, l1_ratio):
    _, _, gram, corr = collinear(seed, rows, width, awkward=seed % 2)
    weights = np.random.default_rng(seed).uniform(0.5, 2, width) if seed % 3 else np.ones(width)
    weights[: seed % 4] = 0
    penalty = ElasticNet(weights, l1_ratio, np.append(1, 0.99 * GRID))
    alphas = penalty.alphas(gram, corr)
    path = penalty.path(gram, corr, alphas)
    assert not path[0, weights > 0].any()
    assert path[1, weights > 0].any()
    gradient = corr - path @ gram - np.outer(alphas, weights) * (1 - l1_ratio) * path
    bound = np.outer(alphas, weights) * l1_ratio
    assert (np.abs(gradient) <= bound + 1e-9).all()
    assert_allclose(gradient[path != 0], (bound * np.sign(path))[path != 0], atol=1e-9)


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_elastic_net_equals_scikit_learn(l1_ratio):
    x, y, gram, corr = collinear(0, 150, 12)
    penalty = ElasticNet(np.ones(12), l1_ratio, GRID)
    alphas = penalty.alphas(gram, corr)
    peer = enet_path(x, y, l1_ratio=l1_ratio, alphas=alphas, tol=1e-14, max_iter=10**6)[1]
    assert_allclose(penalty.path(gram, corr, alphas), peer.T, atol=1e-8)


@pytest.mark.parametrize(("rows", "width"), [(200, 40), (25, 40), (300, 109)])
@pytest.mark.parametrize("seed", range(8))
def test_group_lasso_meets_its_optimality_conditions(seed, rows, width):
    _, _, gram, corr = collinear(seed, rows, width, awkward=seed % 2)
    labels = np.unique(np.random.default_rng(seed).integers(6, size=width), return_inverse=True)[1]
    alphas = GroupLasso(labels, np.append(1, 0.99 * GRID)).alphas(gram, corr)
    path, converged = group_lasso_path(gram, corr, labels, alphas)
    assert converged
    assert not path[0].any()
    assert path[1].any()
    for alpha, coef in zip(alphas, path, strict=True):
        gradient = corr - gram @ coef
        for group in (labels == label for label in set(labels)):
            bound, norm = alpha * np.sqrt(group.sum()), np.linalg.norm(coef[group])
            if norm:
                assert_allclose(gradient[group], bound * coef[group] / norm, atol=1e-8)
            else:
                assert np.linalg.norm(gradient[group]) <= bound + 1e-9


def test_group_lasso_equals_the_package():
    _, _, gram, corr = collinear(0, 150, 9)
    ours = GroupLasso(np.repeat([0, 1, 2], 3), np.geomspace(1, 0.01, 6))
    alphas, peer = ours.alphas(gram, corr), GroupLasso(ours.labels, ours.grid, "group-lasso")
    assert_allclose(ours.path(gram, corr, alphas), peer.path(gram, corr, alphas), atol=1e-6)


def test_a_problem_with_no_minimum_gives_a_warning():
    gram, corr = np.ones((2, 2)), np.array([1.0, -1.0])
    for penalty in ElasticNet(np.ones(2), 1.0, GRID), GroupLasso(np.arange(2), GRID):
        with pytest.warns(ConvergenceWarning):
            penalty.path(gram, corr, np.array([0.1]))


def test_updated_grams_equal_fresh_ones_even_after_a_spike():
    z = np.random.default_rng(0).lognormal(size=(200, 4))
    z[60, 1], z[:, 3] = 1e8, 0.3
    grams = Grams(z)
    for start in range(0, 140, 3):
        gram, rows = grams.of("window", np.arange(start, start + 50)), z[start : start + 50]
        spread = np.append(rows.std(axis=0)[:3], 1)
        covariance = gram.scaled(np.array([0, 1, 2, 3, 0]), np.ones(5))[0]
        assert_allclose(
            (covariance - np.cov(rows.T, bias=True)) / np.outer(spread, spread), 0, atol=1e-11
        )
        assert_array_equal(covariance[3], 0)


@pytest.mark.parametrize("rows", [10, 80, 613])
def test_fold_errors_equal_numpy(rows):
    rng = np.random.default_rng(rows)
    z, weights = scale(rng.normal(size=(rows, 12))), rng.uniform(0.5, 2, rows)
    path = rng.normal(size=(6, 11)) * (rng.random((6, 11)) < np.linspace(0, 1, 6)[:, None])
    spread, cv = np.sqrt(np.cov(z.T, aweights=weights, bias=True).diagonal()), KFold(5)
    folds = Problem.of_rows(z[:, :-1], z[:, -1], weights).folds(cv)
    for fold, (train, test) in zip(folds, cv.split(z), strict=True):
        held_out = (z[test] - np.average(z[train], 0, weights[train])) / spread
        squares = (path @ held_out[:, :-1].T - held_out[:, -1]) ** 2
        assert_allclose(fold.errors(path), np.average(squares, 1, weights[test]))
        assert_allclose(fold.columns[:, : len(held_out)].T, held_out)
