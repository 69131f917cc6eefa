import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.tsa import stattools

from harlearn.metrics import clark_west, diebold_mariano, giacomini_white, mincer_zarnowitz


def qlike_by_day(y, forecast):
    return np.asarray(y / forecast - np.log(y / forecast) - 1)


def newey_west(z, lags):
    n = len(z)
    total = z.T @ z / n
    for lag in range(1, lags + 1):
        product = sum(np.outer(z[t], z[t - lag]) for t in range(lag, n)) / n
        total = total + (1 - lag / (lags + 1)) * (product + product.T)
    return total


def wald(z, lags):
    mean = z.mean(axis=0)
    return len(z) * mean @ np.linalg.inv(newey_west(z, lags)) @ mean


@pytest.mark.skipif(not hasattr(stattools, "diebold_mariano_test"), reason="statsmodels < 0.15")
@pytest.mark.parametrize("small_sample", [True, False])
@pytest.mark.parametrize(("horizon", "lags"), [(1, None), (1, 0), (5, 4), (22, 40)])
@pytest.mark.parametrize("loss", ["mse", "mae", qlike_by_day])
def test_diebold_mariano_equals_statsmodels(trio, loss, horizon, lags, small_sample):
    shared = {"horizon": horizon, "lags": lags}
    ours = diebold_mariano(*trio, loss=loss, small_sample=small_sample, **shared)
    theirs = stattools.diebold_mariano_test(
        *trio, criterion=loss, harvey_adj=small_sample, **shared
    )
    assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-10)
    assert ours.pvalue == pytest.approx(theirs.pvalue, rel=1e-10)


def test_diebold_mariano_is_the_t_statistic_of_a_regression_on_a_constant(trio):
    y, benchmark, forecast = trio
    gains = qlike_by_day(y, benchmark) - qlike_by_day(y, forecast)
    fit = sm.OLS(gains, np.ones(len(y))).fit(cov_type="HAC", cov_kwds={"maxlags": 7})
    test = diebold_mariano(*trio, lags=7, small_sample=False)
    assert (test.statistic, test.pvalue) == pytest.approx((fit.tvalues[0], fit.pvalues[0]))


@pytest.mark.parametrize("lags", [0, 9])
def test_clark_west_step_by_step(trio, lags):
    y, small, large = (one.to_numpy() for one in trio)
    adjusted = (y - small) ** 2 - ((y - large) ** 2 - (small - large) ** 2)
    variance = newey_west((adjusted - adjusted.mean())[:, None], lags).item()
    expected = np.sqrt(len(y)) * adjusted.mean() / np.sqrt(variance)
    test = clark_west(*trio, lags=lags)
    assert (test.statistic, test.pvalue) == pytest.approx((expected, stats.norm.sf(expected)))


def test_clark_west_with_a_users_squared_error_is_the_classic_test(trio):
    own = clark_west(*trio, loss=lambda y, f: (y - f) ** 2)
    assert own.statistic == pytest.approx(clark_west(*trio).statistic, rel=1e-3)


@pytest.mark.parametrize(("horizon", "lags"), [(1, 0), (5, 16)])
def test_giacomini_white_step_by_step(trio, horizon, lags):
    y, benchmark, forecast = trio
    gains = qlike_by_day(y, benchmark) - qlike_by_day(y, forecast)
    known = np.array([[1, gains[t - horizon]] for t in range(horizon, len(y))])
    expected = wald(known * gains[horizon:, None], lags)
    test = giacomini_white(*trio, horizon=horizon)
    assert (test.lags, test.df, test.n_days) == (lags, 2, len(known))
    assert test.statistic == pytest.approx(np.sign(gains.mean()) * expected)
    assert test.pvalue == pytest.approx(stats.chi2.sf(expected, 2))
    fit = sm.OLS(gains[horizon:], known).fit()
    assert test.expected_gain() == pytest.approx(fit.params @ [1, gains[-1]])
    assert test.share_preferred == np.mean(fit.fittedvalues > 0)

    plain = giacomini_white(*trio, conditional=False, lags=3)
    assert (abs(plain.statistic), plain.df) == pytest.approx((wald(gains[:, None], 3), 1))


def test_instruments_reveal_a_winner_that_changes_with_the_regime():
    rng = np.random.default_rng(0)
    regime = rng.choice([-1.0, 1.0], 1000)
    y = rng.normal(size=1000)
    benchmark, forecast = (regime > 0) * 1.0, (regime < 0) * 1.0
    assert diebold_mariano(y, benchmark, forecast, loss="mse").pvalue > 0.05
    test = giacomini_white(y, benchmark, forecast, loss="mse", instruments=regime)
    assert test.pvalue < 1e-6
    assert (test.choose([1]), test.choose([-1])) == ("forecast", "benchmark")
    assert test.choose([1], threshold=5) == "benchmark"
    with pytest.raises(ValueError, match="instruments at the new origin"):
        test.choose()


def test_instruments_may_repeat_have_any_units_and_start_late(trio):
    past = trio[0].shift(2)
    single = giacomini_white(*trio, instruments=past)
    repeated = pd.DataFrame({"one": 1.0, "tiny": past * 1e-12, "again": past})
    assert (single.df, single.n_days) == (2, 398)
    same = giacomini_white(*trio, instruments=repeated)
    assert (same.statistic, same.df) == pytest.approx((single.statistic, 2))
    with pytest.raises(ValueError, match="nan at 2020-03-02"):
        giacomini_white(*trio, instruments=past.mask(past.index == "2020-03-02"))
    with pytest.raises(ValueError, match="not aligned"):
        giacomini_white(*trio, instruments=past.iloc[2:])


@pytest.mark.parametrize("test", [diebold_mariano, clark_west, giacomini_white])
def test_one_sided_pvalues_split_the_two_sided_one(trio, test):
    two, greater, less = (test(*trio, alternative=a) for a in ("two-sided", "greater", "less"))
    assert two.statistic > 0
    assert greater.pvalue == pytest.approx(two.pvalue / 2)
    assert less.pvalue == pytest.approx(1 - two.pvalue / 2)


@pytest.mark.parametrize("test", [diebold_mariano, giacomini_white])
def test_swapping_the_forecasts_flips_the_sign(trio, test):
    y, benchmark, forecast = trio
    assert test(y, forecast, benchmark).statistic == pytest.approx(-test(*trio).statistic)


def test_the_horizon_comes_from_the_outcomes(trio):
    assert diebold_mariano(*trio).lags == 8
    trio[0].attrs["horizon"] = 22
    assert diebold_mariano(*trio).lags == 8 + 42
    assert diebold_mariano(*trio, horizon=5).lags == 8 + 8


def test_alternating_gains_do_not_give_a_negative_variance():
    errors = np.tile([0.0, 2.0], 50)
    test = diebold_mariano(np.zeros(100), errors, np.ones(100), loss="mse", horizon=2)
    assert 0 < test.statistic < np.inf


@pytest.mark.parametrize("weighted", [True, False])
def test_mincer_zarnowitz_estimates_equal_statsmodels(trio, weighted):
    y, _, forecast = (one.to_numpy() for one in trio)
    design = sm.add_constant(forecast)
    weights = forecast**-2.0 if weighted else np.ones(len(y))
    test = mincer_zarnowitz(y, forecast, weighted=weighted, lags=4)
    assert [test.intercept, test.slope] == pytest.approx(sm.WLS(y, design, weights).fit().params)
    assert test.r2 == pytest.approx(sm.OLS(y, design).fit().rsquared)
    assert test.statistic == pytest.approx(wald(design * (weights * (y - forecast))[:, None], 4))


def test_mincer_zarnowitz_on_degenerate_forecasts(trio):
    y = trio[0]
    assert mincer_zarnowitz(y, y).pvalue == 1
    with pytest.raises(ValueError, match="constant"):
        mincer_zarnowitz(y, np.ones(len(y)))
