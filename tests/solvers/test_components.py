import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from harlearn._solvers.components import sparse_components


def direction(pull, bound):
    def shrunk(cut):
        vector = np.sign(pull) * (np.abs(pull) - cut).clip(0)
        return vector / np.linalg.norm(vector)

    def excess(cut):
        return np.abs(shrunk(cut)).sum() - bound

    top = np.abs(pull).max() * (1 - 1e-9)
    return shrunk(brentq(excess, 0, top, xtol=1e-20) if excess(0) > 0 else 0)


def plain_components(gram, bound, count):
    for _ in range(count):
        vector = np.eye(len(gram))[np.linalg.norm(gram, axis=0).argmax()]
        before, last, run = 0, 0, 0
        for step in range(2000):
            image = gram @ vector
            run = run + 1 if vector @ image >= last * (1 - 1e-13) and step > 1 else 0
            new = direction(image + run / (run + 3) * (image - before), bound)
            moved, last, before, vector = np.linalg.norm(new - vector), vector @ image, image, new
            if moved < 1e-7:
                break
        yield vector
        away = np.eye(len(gram)) - np.outer(vector, vector)
        gram = away @ gram @ away


@pytest.mark.parametrize("share", [0.2, 0.5, 0.95])
@pytest.mark.parametrize("width", [5, 8, 33, 110])
def test_sparse_components_equal_numpy(width, share):
    rng = np.random.default_rng(width)
    x = (rng.normal(size=(2, width, 78)) + rng.normal(size=(2, 1, 78))) * rng.lognormal(
        -6, 0.3, (width, 1)
    )
    grams, bound = x @ x.transpose(0, 2, 1), 1 + share * (np.sqrt(width) - 1)
    loadings = np.empty((2, 3, width))
    variances = sparse_components(grams, bound, loadings)
    assert_allclose(variances, (loadings @ grams * loadings).sum(axis=2))
    assert_allclose(loadings, [list(plain_components(g, bound, 3)) for g in grams], atol=1e-5)
