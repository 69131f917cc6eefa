"""What holds for all the tests of a forecast against a benchmark."""

from functools import partial

import numpy as np
import pytest

from harlearn import metrics
from tests.metrics.simulation import BOOTSTRAPPED, QUICK, rejection_rate

TESTS = {
    "dm": metrics.diebold_mariano,
    "cw": metrics.clark_west,
    "gw": metrics.giacomini_white,
    "gw-unconditional": partial(metrics.giacomini_white, conditional=False),
    "fluctuation": metrics.fluctuation_test,
    "spa": partial(metrics.superior_predictive_ability, n_draws=100),
    "reality-check": partial(metrics.reality_check, n_draws=100),
}
every_test = pytest.mark.parametrize("test", TESTS.values(), ids=TESTS)


@every_test
@pytest.mark.parametrize("loss", ["qlike", "mse", "mae", "utility"])
def test_results_have_no_units(trio, test, loss):
    plain = test(*trio, loss=loss)
    for unit in (1e-8, 1e4):
        scaled = test(*(one * unit for one in trio), loss=loss)
        assert scaled.statistic == pytest.approx(plain.statistic, rel=1e-8)
        assert scaled.pvalue == pytest.approx(plain.pvalue, rel=1e-7)


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("unit", [1e-8, 1e4])
def test_mincer_zarnowitz_has_no_units(trio, weighted, unit):
    y, _, forecast = trio
    plain = metrics.mincer_zarnowitz(y, forecast, weighted=weighted)
    scaled = metrics.mincer_zarnowitz(y * unit, forecast * unit, weighted=weighted)
    assert (scaled.pvalue, scaled.slope) == pytest.approx((plain.pvalue, plain.slope))


@every_test
@pytest.mark.parametrize("rounding", [0, 1e-13])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_identical_forecasts_tie(trio, test, rounding):
    y, benchmark, _ = trio
    result = test(y, benchmark, benchmark * (1 + rounding))
    assert (result.statistic, result.pvalue) == (0, 1)


@every_test
def test_bad_series_are_refused_by_name(trio, test):
    y, benchmark, forecast = trio
    day = y.index == "2020-02-03"
    with pytest.raises(ValueError, match=r"not aligned.*2020-01-01"):
        test(y, benchmark, forecast.shift(1, freq="B"))
    with pytest.raises(ValueError, match="'HAR' is nan at 2020-02-03"):
        test(y, benchmark.mask(day), forecast)
    with pytest.raises(ValueError, match="'rival' is -1 at 2020-02-03"):
        test(y, benchmark, forecast.mask(day, -1), loss="qlike")
    with pytest.raises(ValueError, match="must ascend"):
        test(*(one[::-1] for one in trio))
    with pytest.raises(ValueError, match="days at horizon 22; got 30"):
        test(*(one[:30] for one in trio), horizon=22)


@every_test
def test_logarithms_can_be_compared_by_squared_error(trio, test):
    assert test(*map(np.log, trio), loss="mse").statistic > 0


@pytest.mark.parametrize("name", QUICK)
def test_size_and_power(name):
    assert 0.03 <= rejection_rate(name, 1500, 500) <= 0.08
    assert rejection_rate(name, 50, 1000, edge=1.0) > 0.8


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.parametrize("horizon", [5, 22])
def test_size_with_overlapping_targets(name, horizon):
    assert rejection_rate(name, 400, 2000, horizon) < 0.10


@pytest.mark.parametrize("name", BOOTSTRAPPED)
def test_size_and_power_of_the_bootstraps(name):
    # The confidence set also takes its variances from the draws, and so needs more of them.
    n_draws = 100 if name.startswith("Confidence") else 40
    assert 0.03 <= rejection_rate(name, 400, 500, n_draws=n_draws) <= 0.08
    assert rejection_rate(name, 10, 500, edge=1.0, n_draws=100) > 0.8
