import numpy as np
import pytest
from numpy.testing import assert_allclose

from harlearn._solvers.moments import regress, window_extremes, window_means, window_moments
from tests.simulated import ols


@pytest.mark.parametrize("seed", range(6))
def test_any_windows_equal_numpy(seed):
    rng = np.random.default_rng(seed)
    z, start = rng.lognormal(size=(120, 4)), rng.integers(0, 70, 40)
    start = np.sort(start) if seed % 2 else start
    stop = start + rng.integers(8, 50, 40)
    windows = [z[a:b] for a, b in zip(start, stop, strict=True)]
    coef, squares, sound = regress(window_moments(z, start, stop))
    fits = [ols(rows[:, :3], rows[:, 3]) for rows in windows]
    assert sound.all()
    assert_allclose(coef.T, [fit[0][1:] for fit in fits], atol=1e-10)
    assert_allclose(squares / (stop - start - 4), [fit[1] for fit in fits])
    assert_allclose(window_means(z[:, 0], start, stop), [rows[:, 0].mean() for rows in windows])
    assert_allclose(
        window_extremes(np.maximum, z[:, 0], start, stop), [rows[:, 0].max() for rows in windows]
    )
