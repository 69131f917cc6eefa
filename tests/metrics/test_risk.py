import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from harlearn.metrics import breach_tests, fz0_loss, value_at_risk
from tests.prices import returns_and_variances


@pytest.fixture(scope="module")
def world():
    return returns_and_variances(700)


@pytest.mark.parametrize(("alpha", "window", "first"), [(0.05, None, 100), (0.01, 300, 250)])
def test_against_numpy(world, alpha, window, first):
    returns, variances = world
    found = value_at_risk(returns, variances, alpha, window=window)
    draws = (returns.shift(-1) / variances**0.5).to_numpy()
    assert found.iloc[:first, :2].isna().all(axis=None)
    for t in range(first, 700, 7):
        past = draws[:t][-(window or t) :]
        quantile = np.quantile(past, alpha, method="weibull")
        expected = np.array([quantile, past[past <= quantile + 1e-12].mean()])
        assert_allclose(found.iloc[t, :2], -expected * variances.iloc[t] ** 0.5)
    assert_allclose(found["next_return"], returns.shift(-1))


def test_nothing_after_an_origin_matters_even_with_holes(world):
    rng = np.random.default_rng(0)
    returns, variances = (one[rng.random(700) > 0.2] for one in world)
    whole = value_at_risk(returns, variances)
    for day in variances.index[200::15]:
        assert_allclose(
            value_at_risk(returns[:day], variances[:day]).iloc[-1, :2], whole.loc[day][:2]
        )


def test_units_and_clocks_do_not_matter(world):
    returns, variances = world
    plain = value_at_risk(returns, variances)
    assert_allclose(value_at_risk(returns * 1e-4, variances * 1e4), plain * 1e-4)
    at_close = returns.set_axis((returns.index + pd.Timedelta("21h")).tz_localize("US/Pacific"))
    assert_allclose(value_at_risk(at_close, variances), plain)
    assert_allclose(value_at_risk(returns.to_numpy(), variances.to_numpy()), plain)


def test_fz0_is_lowest_at_the_truth():
    returns = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    var = stats.norm.isf(0.05)
    shortfall = stats.norm.pdf(var) / 0.05

    def loss(a, b):
        return fz0_loss(returns, np.full(20_000, a * var), np.full(20_000, b * shortfall)).mean()

    assert loss(1, 1) == pytest.approx(np.log(shortfall), abs=1e-3)
    assert all(loss(a, b) > loss(1, 1) for a, b in [(0.95, 1), (1.05, 1), (1, 0.95), (1, 1.05)])


def test_the_tests_have_their_size_and_power():
    rng, rejected = np.random.default_rng(0), []
    for _ in range(400):
        risk = value_at_risk(rng.standard_t(5, 1600), np.ones(1600)).dropna()
        test = breach_tests(risk["next_return"], risk["value_at_risk"])
        pvalues = test.kupiec_pvalue, test.independence_pvalue, test.christoffersen_pvalue
        rejected.append([test.hit_rate, *(np.array(pvalues) < 0.05)])
    hit_rate, *sizes = np.mean(rejected, axis=0)
    assert hit_rate == pytest.approx(0.05, abs=0.001)
    assert sizes == pytest.approx([0.05] * 3, abs=0.03)
    returns, variances = returns_and_variances(5000)
    blind = value_at_risk(returns, variances * 0 + 1).dropna()
    assert breach_tests(blind["next_return"], blind["value_at_risk"]).independence_pvalue < 0.01


def test_mistakes_are_refused_by_name(world):
    returns, variances = world
    weekly = variances.copy()
    weekly.attrs = {"horizon": 5, "aggregate": "last"}
    refused = {
        "all 5 days.*last day alone": (returns, weekly),
        "such as 0.01 for a 99%": (returns, variances, 0.99),
        "holds prices or variances": (np.exp(returns), variances),
        "at 2000-01-03.*must be positive": (returns, -variances),
        "same kind of index": (returns.reset_index(drop=True), variances),
        "no value on the days that follow": (returns[:100], variances[200:]),
        "must ascend": (returns[::-1], variances),
        "or the same rows": (returns.to_numpy()[1:], variances),
    }
    for message, arguments in refused.items():
        with pytest.raises(ValueError, match=message):
            value_at_risk(*arguments)
    with pytest.raises(ValueError, match="positive loss"):
        fz0_loss(returns, -variances, -variances)
    with pytest.raises(ValueError, match="positive loss"):
        breach_tests(returns, -variances)


@pytest.mark.parametrize("horizon", [2, 10])
def test_several_days_use_only_the_returns_complete_at_the_origin(world, horizon):
    returns, variances = world
    found = value_at_risk(returns, variances, [0.05, 0.025], horizon=horizon)
    ahead = returns.rolling(horizon).sum().shift(-horizon)
    assert_allclose(found["next_return"], ahead)
    draws = np.sort((ahead / variances**0.5)[: 601 - horizon])
    rank = 0.05 * (len(draws) + 1) - (horizon - 1) / 4
    tail = np.interp(rank - 1, np.arange(len(draws)), draws), draws[: int(rank)].mean()
    assert_allclose(found.iloc[600, :2], -np.array(tail) * variances.iloc[600] ** 0.5)
    early = value_at_risk(100 * returns[:601], 7 * variances[:601], 0.025, horizon=horizon)
    assert_allclose(early["value_at_risk"], 100 * found["value_at_risk_0.025"][:601])


def test_a_holiday_is_skipped_and_a_missing_return_voids_its_horizons(world):
    returns, variances = (one.copy() for one in world)
    returns.iloc[[300, 400]] = variances.iloc[300] = np.nan
    ahead = value_at_risk(returns, variances, horizon=3)["next_return"]
    assert ahead.iloc[298] == pytest.approx(returns.iloc[299:303].sum())
    assert np.flatnonzero(ahead[:-3].isna()).tolist() == [397, 398, 399]


def test_overlapping_returns_keep_the_size_of_the_tests_and_faults_are_found():
    rng, limit = np.random.default_rng(0), np.full(2000, stats.norm.isf(0.05) * 5**0.5)

    def rejected(n_runs, scale=1.0):
        days = rng.normal(size=(n_runs, 2004)) * scale
        tests = [breach_tests(np.convolve(r, [1] * 5, "valid"), limit, horizon=5) for r in days]
        pvalues = [(t.kupiec_pvalue, t.independence_pvalue, t.christoffersen_pvalue) for t in tests]
        return np.mean(np.array(pvalues) < 0.05, axis=0)

    assert_allclose(rejected(300), 0.05, atol=0.03)
    assert rejected(20, 1.25)[0] > 0.8
    assert rejected(20, np.where(np.arange(2004) % 500 < 100, 2.5, 0.5))[1] > 0.5


@pytest.mark.parametrize(("count", "zone"), [(4, "green"), (5, "yellow"), (10, "red")])
def test_basels_zones_count_the_last_250_separate_returns(count, zone):
    returns = np.where((np.arange(300) < 50) | (np.arange(300) >= 300 - count), -2.0, 0.0)
    assert breach_tests(returns, np.ones(300), 0.01).traffic_light == zone
    assert breach_tests(returns.repeat(3), np.ones(900), 0.01, horizon=3).traffic_light == zone
