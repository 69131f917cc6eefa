import numpy as np
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from harlearn._solvers.ridge import centred, ridge, squared_errors, window_products, window_sums

Z = np.random.default_rng(0).normal(-9, 1, (120, 4))
# In no order; among them an empty, a reversed and an overlong one.
START, STOP = np.array([30, 0, 50, 70, 100, 130]), np.array([90, 40, 50, 60, 150, 140])


def test_sums_and_products_equal_those_of_each_window():
    windows = [Z[start:stop] for start, stop in zip(START, STOP, strict=True)]
    assert_allclose(window_sums(Z, START, STOP), [rows.sum(axis=0) for rows in windows])
    assert_allclose(window_products(Z, START, STOP), [rows.T @ rows for rows in windows])


def test_ridge_toward_a_centre_equals_scikit_learns_on_what_the_centre_leaves():
    centre = np.array([0.5, -1, 2])
    products = centred(window_products(np.column_stack([np.ones(120), Z]), START[:3], STOP[:3]))
    coef = ridge(products, centre, 7 * np.eye(3))
    x, left = Z[30:90, :3], Z[30:90, 3] - Z[30:90, :3] @ centre
    peer = Ridge(7).fit(x, left)
    assert_allclose(coef[0], centre + peer.coef_)
    assert_allclose(squared_errors(products, coef)[0], ((left - peer.predict(x)) ** 2).sum())
    assert_allclose(coef[2], centre)
