"""Each measure against simulated truth. A day's variance and quarticity are 1 unless stated."""

import numpy as np
import pandas as pd
import pytest

from harlearn import measures as m
from harlearn._schema.day_matrix import day_columns
from harlearn.datasets import simulate_sv2f
from harlearn.measures import _bars


def brownian(days, n, seed=0):
    return np.random.default_rng(seed).normal(0, n**-0.5, (days, n))


def with_jumps(returns, adjacent=1):
    """Add jumps of 0.5, each of which adds 0.25 to the quadratic variation."""
    rng = np.random.default_rng(1)
    days, n = returns.shape
    jumped, where = returns.copy(), rng.integers(0, n - adjacent + 1, days)
    for offset in range(adjacent):
        jumped[np.arange(days), where + offset] += 0.5 * rng.choice([-1, 1], days)
    return jumped


def with_noise(returns, variance):
    noise = np.random.default_rng(2).normal(0, variance**0.5, (len(returns), returns.shape[1] + 1))
    return returns + np.diff(noise)


def candles(returns, steps):
    path = returns.reshape(len(returns), -1, steps).cumsum(axis=2)
    last = path[..., -1]
    fields = [0 * last, path.max(axis=2).clip(min=0), path.min(axis=2).clip(max=0), last]
    return pd.DataFrame(np.hstack(fields), columns=day_columns(["A"], range(last.shape[1]), True))


def means(names, data):
    return m.RealizedMeasures(names).transform(pd.DataFrame(data)).mean().to_dict()


@pytest.fixture(scope="module")
def seconds():
    return brownian(120, 23_400)


def test_without_jumps():
    returns = brownian(20_000, 78)
    variances = "rv rv_ss bpv bpv_stag mpv minrv medrv ctbpv continuous tcontinuous"
    expected = dict.fromkeys(variances.split(), 1) | {"rs_pos": 0.5, "rs_neg": 0.5}
    expected |= {"signed_jump": 0, "jump": 0, "tjump": 0, "trv": 0.978, "tbpv": 0.96, "dv": 0.982}
    assert means(list(expected), returns) == pytest.approx(expected, abs=0.007)
    quarticities = dict.fromkeys(["rq", "tpq", "tpq_stag", "qpq", "minrq", "medrq"], 1)
    assert means(list(quarticities), returns) == pytest.approx(quarticities, abs=0.015)
    assert m.TruncatedVariance(4).transform(returns).mean() == pytest.approx(1, abs=0.004)


@pytest.mark.parametrize(
    ("n", "adjacent", "expected"),
    [
        (78, 1, [1.25, 1.118, 1.118, 1.046, 1.053, 0.983, 0.946, 1.075]),
        (78, 2, [1.5, 1.505, 1.237, 1.591, 1.584, 0.993, 0.938, 1.265]),
        (390, 1, [1.25, 1.059, 1.057, 1.009, 1.010, 0.979, 0.960, 1.015]),
    ],
)
def test_with_jumps(n, adjacent, expected):
    names = ["rv", "bpv", "bpv_stag", "minrv", "medrv", "trv", "tbpv", "ctbpv"]
    result = means(names, with_jumps(brownian(1_200_000 // n, n), adjacent))
    assert list(result.values()) == pytest.approx(expected, abs=0.012)


def test_large_jumps_are_split_off():
    returns = brownian(200, 5000)
    returns[:, 1000] -= 0.5
    expected = {"jump": 0.25, "tjump": 0.25, "continuous": 1, "tcontinuous": 1, "rs_neg": 0.75}
    expected |= {"signed_jump": -0.25, "qpq": 1, "minrq": 1, "medrq": 1, "dv": 1}
    # The jump enters three products, each by its size to the power 4/3.
    expected["tpq"] = 1 + 3 * (0.5 * 5000**0.5) ** (4 / 3) / 0.83086 / 5000
    assert means(list(expected), returns) == pytest.approx(expected, abs=0.045)


@pytest.mark.parametrize("test", ["bns", "staggered", "ctz"])
@pytest.mark.parametrize(
    ("n", "days", "most"), [(78, 20_000, (6.4, 1.9, 0.35)), (390, 6_000, (6.2, 1.7, 0.35))]
)
def test_size_of_the_jump_tests(test, n, days, most):
    pvalues = m.JumpTest(test).transform(brownian(days, n))[:, 1:]
    percent = 100 * (pvalues < [0.05, 0.01, 0.001]).mean(axis=0)
    assert (percent > [4.4, 0.7, 0.03]).all()
    assert (percent < most).all()


@pytest.mark.parametrize(("adjacent", "power"), [(1, [0.33, 0.33, 0.45]), (2, [0.027, 0.58, 0.49])])
def test_power_of_the_jump_tests(adjacent, power):
    returns = with_jumps(brownian(10_000, 78), adjacent)
    pvalues = m.RealizedMeasures(["bns_pvalue", "staggered_pvalue", "ctz_pvalue"]).transform(
        returns
    )
    assert (pvalues < 0.05).mean(axis=0) == pytest.approx(power, abs=0.02)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_with_noise(noise, seconds):
    returns = with_noise(seconds, noise)
    names = ["rv", "rk", "tsrv", "prv", "pbv", m.SubsampledVariance(300)]
    result = means([*names, ("flat", m.RealizedKernel(60, flat_top=True))], returns)
    assert result.pop("rv") == pytest.approx(1 + 2 * 23_400 * noise, rel=0.01)
    assert result.pop("rv_ss") == pytest.approx(1 + 2 * 78 * noise, abs=0.03)
    assert result == pytest.approx(dict.fromkeys(result, 1), abs=0.025)


def test_with_noise_and_a_jump(seconds):
    result = means(["rk", "tsrv", "prv", "pbv"], with_noise(with_jumps(seconds), 1e-4))
    assert list(result.values()) == pytest.approx([1.25, 1.25, 1.25, 1.075], abs=0.035)


def test_durations(seconds):
    plain, corrected = m.DurationVariance(0.1), m.DurationVariance(correction=True)
    assert plain.transform(seconds).mean() == pytest.approx(0.928, abs=0.02)
    assert plain.transform(with_jumps(seconds)).mean() == pytest.approx(0.937, abs=0.02)
    assert corrected.transform(seconds).mean() == pytest.approx(1, abs=0.03)


def test_wicks_and_ranges(seconds):
    names = ["wv", "rr", ("a", m.WickVariance(steps=300)), ("b", m.RealizedRange(steps=300))]
    result = means(names, candles(seconds, 300))
    assert list(result.values()) == pytest.approx([0.87, 0.927, 1, 1], abs=0.025)
    jumped = means(names, candles(with_jumps(seconds), 300))
    assert jumped["a"] == pytest.approx(1, abs=0.03)
    assert jumped["b"] > 1.1


def test_a_gradual_jump_spares_wicks_and_differences(seconds):
    drifting = seconds.copy()
    drifting[:, 6000:7800] += 1.5 / 1800
    result = means(["trv", "dv", m.WickVariance(steps=300)], candles(drifting, 300))
    assert result["trv"] > 1.2
    assert [result["dv"], result["wv"]] == pytest.approx([1.03, 0.96], abs=0.06)


@pytest.mark.parametrize("steps", [*_bars._STEPS[1:-1].astype(int).tolist(), 8, 20, 120])
def test_constants_for_bars_of_few_prices(steps):
    bars = candles(brownian(30, 100_000 // steps * steps), steps)
    result = means([m.WickVariance(np.inf, steps), m.RealizedRange(steps)], bars)
    # Four standard errors, and a little for interpolation.
    allowed = 0.006 + 4 / np.sqrt(bars.size / 4)
    assert result == pytest.approx({"wv": 1, "rr": 1}, abs=allowed)


def test_covariances():
    market, own = brownian(5000, 78), brownian(5000, 78, seed=1)
    values = np.hstack([0.6 * market + 0.8 * own, market])
    frame = pd.DataFrame(values, columns=day_columns(["A", "M"], range(78)))
    result = m.RealizedMeasures(["rcov", "rcov_pos", "rcov_neg"], market="M").transform(frame)
    concordant = (0.6 * np.arccos(-0.6) + 0.8) / (2 * np.pi)
    assert result.mean().iloc[:3].tolist() == pytest.approx(
        [0.6, concordant, concordant], abs=0.007
    )


def test_stochastic_volatility():
    sim = simulate_sv2f(500, 390, random_state=0)
    result = m.RealizedMeasures(["rv", "bpv", "medrv"]).transform(sim.returns)
    ratios = result.div(sim.variance, axis=0)
    assert ratios.mean().tolist() == pytest.approx([1] * 3, abs=0.025)
    assert (ratios.std() < 0.15).all()


def test_one_bound_for_the_day_cuts_into_its_volatile_hours():
    sim = simulate_sv2f(500, 390, random_state=0)
    shares = [
        (m.TruncatedVariance(threshold).transform(sim.returns)["trv"] / sim.variance).mean()
        for threshold in (3, 5, 10)
    ]
    assert shares[0] < 0.9 < shares[1] < shares[2]
    assert shares[2] == pytest.approx(1, abs=0.025)
