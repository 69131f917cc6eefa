import numpy as np
import pytest

from harlearn.metrics import daily_losses, diebold_mariano, fluctuation_test
from tests.metrics.simulation import rivals


@pytest.mark.parametrize(
    ("window", "options", "published"),
    [
        (0.1, {}, 3.393),
        (0.3, {}, 3.012),
        (0.3, {"significance": 0.1}, 2.766),
        (0.3, {"alternative": "greater"}, 2.770),
    ],
)
def test_critical_values_are_those_of_the_papers_table_1(trio, window, options, published):
    test = fluctuation_test(*trio, window=window, **options)
    assert test.critical_value == pytest.approx(published, abs=0.06)


def test_the_path_is_a_rolling_t_statistic(trio):
    y, benchmark, forecast = trio
    gains = np.asarray(daily_losses(y, benchmark) - daily_losses(y, forecast))
    test = fluctuation_test(*trio, window=100, lags=0)
    expected = np.convolve(gains, np.ones(100), "valid") / np.sqrt(100 * np.mean(gains**2))
    np.testing.assert_allclose(test.path, expected)
    assert test.path.index.equals(y.index[99:])
    assert fluctuation_test(y, forecast, benchmark, window=100, lags=0).statistic == -test.statistic
    with pytest.raises(ValueError, match="at most the 400 days"):
        fluctuation_test(*trio, window=401)


def test_it_finds_a_reversal_that_the_mean_hides():
    y, bad, good = rivals(np.random.default_rng(0), 1000, 1, edge=1.0)
    series = y, np.r_[bad[:500], good[500:]], np.r_[good[:500], bad[500:]]
    assert fluctuation_test(*series).pvalue < 0.01 < 0.1 < diebold_mariano(*series).pvalue
