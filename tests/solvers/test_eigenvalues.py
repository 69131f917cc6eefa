import numpy as np
import pytest
from numpy.testing import assert_allclose

from harlearn._solvers.eigenvalues import leading_eigenvalues


@pytest.mark.parametrize(("width", "rank"), [(1, 5), (2, 5), (3, 1), (7, 3), (30, 78), (61, 40)])
def test_equal_numpy_with_twins_zeros_and_repeated_values(width, rank):
    rng = np.random.default_rng(width)
    x = rng.normal(size=(45, width, rank)) * rng.lognormal(-6, 1, (45, width, 1))
    x[1], x[2, -1], x[3, 0] = 0, 0, x[3, -1]
    grams = x @ x.transpose(0, 2, 1)
    grams[4] = np.eye(width)
    values = np.empty((45, min(width, 6)))
    leading_eigenvalues(grams, values)
    expected = np.linalg.eigvalsh(grams)[:, ::-1][:, :6]
    size = np.trace(grams, axis1=1, axis2=2)[:, None] + 1e-200
    assert_allclose(values / size, expected / size, rtol=0, atol=2e-14)
