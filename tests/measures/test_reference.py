"""Values pinned by the test suite of the R package highfrequency 1.0.0.

It starts each day with an extra return of zero and counts it, so these tests add one.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from harlearn import measures as m
from harlearn.intraday import intraday_returns, intraday_ticks
from harlearn.io import read_prices


def with_zero(days):
    return np.pad(np.atleast_2d(days), ((0, 0), (1, 0)))


def measure(name, days):
    return m.RealizedMeasures([name]).transform(with_zero(days))[:, 0]


@pytest.fixture(scope="module")
def minutes(data_dir):
    return read_prices(data_dir / "intraday" / "sampleOneMinuteData.csv")


@pytest.fixture(scope="module")
def trades(data_dir):
    return read_prices(data_dir / "ticks" / "sampleTData.csv.gz")


@pytest.fixture(scope="module")
def ticks(trades):
    return [day.returns for day in intraday_ticks(trades).iloc[:, 0]]


@pytest.mark.parametrize(
    ("name", "summary", "expected"),
    [
        ("medrv", np.sum, [0.003387052289, 0.001451676499]),
        ("minrv", np.sum, [0.003344205602, 0.001438168861]),
        # Its RQ has N + 1 = 80 where the textbook has N = 79.
        ("rq", lambda rq: rq.mean() * 1e6 * 80 / 79, [0.05486143300, 0.01361880467]),
        ("qpq", lambda qpq: qpq.mean() * 1e6, [0.046268513319, 0.007675935052]),
    ],
)
def test_five_minute_measures(name, summary, expected, minutes):
    returns = intraday_returns(minutes)
    assert returns.shape == (22, 2 * 78)
    assert_allclose([summary(measure(name, returns[a])) for a in minutes], expected, rtol=1e-8)


def test_variance_and_kurtosis(minutes):
    returns = intraday_returns(minutes)
    second_day = m.RealizedVariance().transform(returns).iloc[1]
    assert_allclose(second_day, [0.0003355498, 0.0002603934], rtol=0, atol=5e-11)
    kurtosis = [3 * measure("rq", returns[a]) / measure("rv", returns[a]) ** 2 for a in minutes]
    assert_allclose(np.mean(kurtosis, axis=1), [5.357363079, 5.186198676], rtol=1e-8)


def test_one_minute_covariances(minutes):
    day = intraday_returns(minutes, "1min").iloc[:1]
    total = sum(m.RealizedCovariance(asset).transform(day).sum(axis=1).item() for asset in minutes)
    assert total == pytest.approx(0.00081828, abs=5e-9)
    bipower = m.BipowerVariation(correction=False).transform
    covariance = (bipower(day["STOCK"] + day["MARKET"]) - bipower(day["STOCK"] - day["MARKET"])) / 4
    ratio = covariance["bpv"].item() / measure("minrv", day["MARKET"])[0]
    assert ratio == pytest.approx(0.97877, abs=5e-6)


def test_bipower_of_price_differences(minutes):
    changes = np.diff(minutes.to_numpy(), axis=0).T.reshape(1, -1)
    result = m.BipowerVariation(correction=False).transform(changes)
    assert result.item() == pytest.approx(150.48, abs=5e-3)


def test_leverage_har_coefficients(minutes):
    daily = m.RealizedMeasures(["rv", "ret"]).transform(intraday_returns(minutes["STOCK"], "1min"))
    terms = pd.DataFrame({"rv": daily["rv"], "falls": daily["ret"].clip(upper=0)})
    design = pd.concat([terms, terms.rolling(3).mean()], axis=1).assign(constant=1.0)
    coefficients = np.linalg.lstsq(design.iloc[2:-1], daily["rv"].iloc[3:])[0]
    assert coefficients.sum() == pytest.approx(0.5175878, abs=5e-8)


@pytest.mark.parametrize("hours", [None, "09:30-16:00"])
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("bpv", [9.352083621e-05, 5.789397118e-05]),
        ("tpq", [0.014641358869e-6, 0.003225971764e-6]),
        ("minrq", [0.016174147040e-6, 0.002659484761e-6]),
        ("medrq", [0.015057721369e-6, 0.003094834848e-6]),
        (m.RealizedKernel(1, "rectangular", True, jitter=1), [1.313672470e-04, 6.263569337e-05]),
    ],
)
def test_trades_at_five_minutes(name, expected, hours, trades):
    assert_allclose(measure(name, intraday_returns(trades, hours=hours)), expected, rtol=1e-8)


def test_semivariances_of_trades(trades):
    result = m.RealizedSemivariance().transform(intraday_returns(trades))
    assert_allclose(result.to_numpy().sum(), 0.0001657447672, rtol=1e-8)


def test_thirty_second_grid(trades):
    first = intraday_returns(trades, "30s").iloc[0, :5].to_numpy()
    total = trades["price"].iloc[0] * np.exp(with_zero(first).cumsum()).sum()
    assert total == pytest.approx(950.79, abs=5e-3)


def test_two_scales_of_all_ticks(trades, ticks):
    rv, tsrv = (
        m.RealizedMeasures(["rv", m.TwoScaleVariance(300)])
        .transform(intraday_ticks(trades))
        .iloc[0]
    )
    assert rv == pytest.approx(0.0001086, abs=5e-8)
    # It counts prices where we count returns, which changes only the weight of the fast scale.
    ours, theirs = ((n - 299) / 300 / n for n in (len(ticks[0]), len(ticks[0]) + 1))
    slow = tsrv * (1 - ours) + ours * rv
    assert_allclose((slow - theirs * rv) / (1 - theirs), 0.0001157509218, rtol=1e-8)


def test_nearest_neighbour_inference_on_all_ticks(ticks):
    n = np.array([len(day) + 1 for day in ticks])
    rv, minrv, medrq = (
        np.concatenate([measure(name, day) for day in ticks]) for name in ("rv", "minrv", "medrq")
    )
    pvalues = 2 * stats.norm.sf(np.abs(rv - minrv) * np.sqrt(n / (1.81 * medrq)))
    assert_allclose(pvalues, [1.322998188e-01, 2.816329921e-05], rtol=1e-8)
    margin = stats.norm.ppf(0.95) * np.sqrt(3.81 * medrq[0] / n[0])
    assert (minrv[0] - margin) * 1e4 == pytest.approx(0.93557, abs=5e-6)
    assert (minrv[0] + margin) * 1e4 == pytest.approx(1.1201, abs=5e-5)
