import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from harlearn import datasets
from harlearn.datasets import (
    simulate_factor_panel,
    simulate_har,
    simulate_sv2f,
    simulate_variance_panel,
)
from harlearn.datasets._sv2f import _factor

SIMULATORS = [simulate_sv2f, simulate_har, simulate_factor_panel, simulate_variance_panel]


def ols(y, *columns):
    """Slopes and their t-statistics."""
    X = np.column_stack([np.ones(len(y)), *columns])
    coef, squares, *_ = np.linalg.lstsq(X, np.asarray(y))
    errors = np.sqrt(np.diag(np.linalg.inv(X.T @ X)) * squares[0] / len(y))
    return coef[1:], (coef / errors)[1:]


@pytest.mark.parametrize("name", ["sp500", "nasdaq"])
def test_indices_follow_the_bars_that_arch_loads(name):
    bars = pytest.importorskip(f"arch.data.{name}").load()
    daily = getattr(datasets, f"load_{name}")()
    assert daily.index.name == "date"
    assert list(daily.index) == list(bars.index[1:])
    assert (daily["rv"] > 0).all()
    assert_allclose(daily["rv"], 0.3606738 * np.log(bars.High / bars.Low)[1:] ** 2, rtol=1e-6)
    assert_allclose(np.expm1(daily["ret"]), bars.Close.pct_change()[1:], atol=1e-12)


@pytest.mark.parametrize("simulate", SIMULATORS)
@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState])
def test_a_seed_fixes_the_sample(simulate, seed):
    first, again, other = (simulate(12, random_state=seed(s)).variance for s in (0, 0, 1))
    assert first.equals(again)
    assert not first.equals(other)
    assert list(first.index) == list(pd.bdate_range("2000-01-03", periods=12))


@pytest.mark.parametrize(
    ("simulate", "options"),
    [
        (simulate_sv2f, {"n_days": 0}),
        (simulate_sv2f, {"noise": -1}),
        (simulate_sv2f, {"link": "log"}),
        (simulate_har, {"coef": (0.5, 0.4, 0.2)}),
        (simulate_har, {"lags": (1, 5)}),
        (simulate_har, {"level": 0}),
        (simulate_factor_panel, {"n_drivers": 20}),
        (simulate_factor_panel, {"dtype": int}),
        (simulate_variance_panel, {"noise": np.nan}),
    ],
)
def test_bad_arguments_are_named(simulate, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        simulate(**options)


def test_factor_paths_equal_euler_steps():
    rng = np.random.default_rng(0)
    growth, shocks = rng.normal(1, 0.01, (4, 50)), rng.normal(size=(4, 50))
    steps = [0.3]
    for a, b in zip(growth.flat, shocks.flat, strict=True):
        steps.append(a * steps[-1] + b)
    path, end = _factor(growth, shocks, 0.3)
    assert_allclose([*path.flat, end], steps, atol=1e-12)


@pytest.mark.parametrize("noise", [0.0, 1e-3])
def test_sv2f_realized_variance_is_the_truth_plus_noise(noise):
    sample = simulate_sv2f(2000, noise=noise, link="variance", random_state=0)
    ratio = (sample.returns**2).sum(axis=1) / sample.variance
    assert ratio.mean() == pytest.approx(1 + 2 * 78 * noise, abs=0.02)
    assert 0.6 < np.log(sample.variance).autocorr() < 0.85
    assert sample.returns.columns.names == ["asset", "time"]
    assert list(sample.returns.columns[[0, -1]]) == [("S0", "09:35:00"), ("S0", "16:00:00")]


def test_sv2f_quarticity_gives_the_error_of_realized_variance():
    sample = simulate_sv2f(2000, link="variance", random_state=1)
    error = (sample.returns**2).sum(axis=1) - sample.variance
    assert (error / np.sqrt(2 * sample.quarticity / 78)).std() == pytest.approx(1, abs=0.06)


def test_sv2f_jumps_are_added_to_the_same_diffusion():
    plain = simulate_sv2f(1000, random_state=0)
    jumpy = simulate_sv2f(1000, jump_intensity=0.2, jump_size=0.02, random_state=0)
    added = ((jumpy.returns - plain.returns) ** 2).sum(axis=1)
    assert np.isclose(added, jumpy.jump_variation, rtol=1e-9, atol=0).mean() > 0.995
    assert added.mean() == pytest.approx(0.2 * 0.02**2, rel=0.3)


@pytest.mark.parametrize("jump_size", [0.0, 1.0])
def test_har_regression_recovers_the_coefficients(jump_size):
    sample = simulate_har(30_000, jump_size=jump_size, random_state=0)
    terms = [sample.rv.rolling(lag).mean().shift()[22:] for lag in (1, 5, 22)]
    assert_allclose(ols(sample.rv[22:], *terms)[0], [0.35, 0.35, 0.2], atol=0.04)
    mean = 1e-5 * (1 + jump_size) + np.dot([0.35, 0.35, 0.2], terms)
    assert_allclose(sample.variance[22:], mean)


def test_har_stays_positive_and_unbiased_under_heavy_noise():
    sample = simulate_har(20_000, noise=1.0, random_state=0)
    assert sample.rv.min() > 0
    assert (sample.rv / sample.variance).mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("n_drivers", [0, 3])
def test_only_drivers_lead_the_target(n_drivers):
    panel = simulate_factor_panel(2000, 8, 26, n_drivers=n_drivers, random_state=0)
    rv = (panel.returns**2).T.groupby(level="asset").sum().T
    assert_allclose((rv / panel.variance).mean(), 1, atol=0.03)
    logs = np.log(panel.variance)
    _, t = ols(logs[panel.target][1:], logs[:-1])
    assert list(logs.columns[1:][np.abs(t[1:]) > 4]) == panel.drivers
    assert len(panel.drivers) == n_drivers


def test_factor_panel_needs_little_more_memory_than_its_result():
    tracemalloc.start()
    returns = simulate_factor_panel(500, 50, dtype=np.float32, random_state=0).returns
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(returns.dtypes) == {np.dtype(np.float32)}
    assert peak < 1.3 * returns.size * 4


def test_each_stock_follows_its_factor():
    panel = simulate_variance_panel(2000, 4, n_factors=6, random_state=0)
    assert_allclose((panel.rv / panel.variance).mean(), 1, atol=0.03)
    logs = np.log(panel.rv)
    for stock in ["S0", "S1", "S2", "S3"]:
        _, t = ols(logs[stock][1:], logs[[stock, *panel.factors]][:-1])
        assert panel.factors[np.argmax(t[1:])] == panel.drivers[stock]
