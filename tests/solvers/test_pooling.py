import numpy as np
import pytest
from numpy.testing import assert_allclose

from harlearn._solvers.pooling import SCALE_CODES, _flat_sums, _to_scale


def test_the_vectorised_logarithm_equals_numpys():
    rng = np.random.default_rng(0)
    edges = np.sqrt(0.5) * 2.0 ** np.arange(-3, 4)
    near_one = 1 + rng.normal(size=999) * 10.0 ** rng.uniform(-16, -1, 999)
    values = np.r_[10 ** rng.uniform(-300, 300, 9999), near_one, edges, np.nextafter(edges, 0), 1]
    logs = np.append(values, 0)
    _to_scale(logs, SCALE_CODES["log"])
    assert_allclose(logs, np.append(np.log(values), -np.inf), rtol=1e-15)


@pytest.mark.parametrize("length", [1, 2, 31, 32, 33, 100])
def test_flat_sums_forget_a_spike_entirely(length):
    series, spans = np.random.default_rng(0).random(length), np.arange(1, 70)
    series[length // 9] = 1e30
    sums = np.full((len(spans), length), np.nan)
    _flat_sums(series, spans, sums)
    plain = [np.convolve(series, np.ones(span))[:length] for span in spans]
    assert_allclose(sums, plain, rtol=1e-14)
