import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal

from harlearn._solvers import simd
from harlearn._solvers.cholesky import backward, factorise, forward
from harlearn._solvers.simd import LANES, add_rows, load, padded, store


def test_arithmetic_equals_numpy():
    @njit
    def compute(x, out):
        a, b = load(x, 0), load(x, LANES)
        store(out, 0, (2.0 - a) * b / (b + 3.0) + simd.filled(0.5))
        store(out, LANES, simd.root(simd.larger(a, 0.0)) + (a > b) + simd.copysign(a, b))
        return simd.sum_of(a), simd.max_of(b)

    for x in np.random.default_rng(0).normal(size=(20, 2, LANES)):
        (a, b), out = x, np.empty((2, LANES))
        assert_allclose(compute(x, out), [a.sum(), b.max()])
        assert_allclose(out[0], (2 - a) * b / (b + 3) + 0.5)
        assert_allclose(out[1], np.sqrt(a.clip(0)) + (a > b) + np.copysign(a, b))


def test_rows_are_added_at_every_width_and_nowhere_else():
    add, rng = njit(lambda *arguments: add_rows(*arguments)), np.random.default_rng(0)
    matrix, weights, rows = padded(9, 235), rng.normal(size=9), rng.permutation(9)
    assert (matrix.shape, matrix.ctypes.data % 64) == ((9, 240), 0)
    matrix[:] = rng.normal(size=matrix.shape)
    for end in range(1, 236):
        first, count, out = rng.integers(end) * (end % 2), end % 10, np.ones(240)
        add(out, matrix, rows, weights, count, first, end)
        vector, used = np.arange(240) // LANES, rows[:count]
        inside = (vector >= first // LANES) & (vector <= (end - 1) // LANES)
        assert_allclose(out[inside], 1 + weights[used] @ matrix[used][:, inside], atol=1e-14)
        assert_array_equal(out[~inside], 1)


@njit
def substitute(factor, vector, size):
    forward(factor, vector, size)
    backward(factor, vector, size)


@pytest.mark.parametrize("size", [0, 1, 7, 8, 9, 16, 43, 120])
def test_cholesky_equals_numpy(size):
    rng = np.random.default_rng(size)
    x, ridge, columns = rng.normal(size=(50, 120)), rng.uniform(1, 2, 120), rng.permutation(120)
    matrix = (x.T @ x + np.diag(ridge))[columns[:size]][:, columns[:size]]
    factor, vector = np.full((120, 120), np.nan), rng.normal(size=size)
    factorise(x.T @ x, columns, size, ridge, factor)
    assert_allclose(np.tril(factor[:size, :size]), np.linalg.cholesky(matrix), atol=1e-11)
    expected = np.linalg.solve(matrix, vector)
    substitute(factor, vector, size)
    assert_allclose(vector, expected, atol=1e-11)
