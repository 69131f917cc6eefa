"""Days without a move are outcomes; a halt that was filled forward is not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from harlearn import AutoHAR, EWMARegressor, HARRegressor, PooledHAR, forecast_table, metrics
from harlearn.datasets import simulate_variance_panel
from harlearn.evaluation import BacktestResult, backtest
from harlearn.exceptions import SuspectDataWarning
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy
from harlearn.testing import check_forecaster

pytestmark = pytest.mark.filterwarnings("ignore::harlearn.exceptions.MissingDataWarning")

RNG = np.random.default_rng(0)
FULL = simulate_variance_panel(1200, 1, random_state=0).rv.set_axis(["rv"], axis=1)
THIN = FULL.mask(RNG.random(FULL.shape) < 0.4, 0.0)


@pytest.mark.parametrize("horizon", [1, 5])
@pytest.mark.parametrize("model", [AutoHAR(), HARRegressor(scale="log")])
def test_models_in_logs_forecast_the_mean_of_all_days(model, horizon):
    model.set_params(horizon=horizon)
    X, y = make_xy(THIN, horizon=horizon)
    for given in None, y:
        assert_allclose((y / model.fit(X, given).predict(X))[-300:].mean(), 1, atol=0.15)
    check_forecaster(model, THIN[:260])


def test_a_thin_asset_in_a_pool_is_forecast_as_thin():
    full = simulate_variance_panel(1200, 6, random_state=0).rv
    thin = full.assign(S0=full["S0"].where(THIN["rv"] > 0, 0.0))
    models, cv = {"m": PooledHAR("S0", horizon=5)}, RollingTimeSeriesSplit(600, 200)
    with_flat, without = (backtest(models, X, cv=cv).forecasts.mean() for X in (thin, full))
    assert_allclose(with_flat / without, 0.6, atol=0.07)


def test_the_share_is_that_of_the_last_year_and_is_explained():
    skipped, share = THIN.where(THIN > 0), (THIN["rv"][-250:] > 0).mean()
    model = AutoHAR().fit(THIN)
    assert_allclose(model.forecast(), share * AutoHAR().fit(skipped).forecast())
    assert_allclose(model.explain().loc["flat days"], [share, model.forecast()])


@pytest.mark.parametrize("zeros", [[1000, 1050, 1100], range(1000, 1130)])
def test_stray_zeros_and_a_halt_lower_no_forecast(zeros):
    flat, missing = FULL.copy(), FULL.copy()
    flat.iloc[list(zeros)], missing.iloc[list(zeros)] = 0.0, np.nan
    assert_allclose(*(HARRegressor(scale="log").fit(X).forecast(0.9) for X in (flat, missing)))


@pytest.mark.parametrize("unit", [1, 1e-4])
def test_tests_and_rankings_keep_flat_days(unit):
    actual = pd.Series(unit * RNG.gamma(5, 1 / 5, 600) * (RNG.random(600) < 0.5) * 2)
    # On the days with a move alone, the second forecast is the right one.
    forecasts = pd.DataFrame({"right": unit, "double": 2 * unit}, actual.index, dtype=float)
    result = BacktestResult(forecasts, actual)
    summary = result.summary(n_draws=200)
    assert summary.loc["double", "qlike_ratio"] > 1
    assert summary.loc["double", "mcs_pvalue"] < 0.01
    plain = forecasts.rdiv(actual, axis=0) + np.log(forecasts)
    assert_allclose(result.losses().diff(axis=1)["double"], plain.diff(axis=1)["double"])
    test = metrics.diebold_mariano(actual, forecasts["double"], forecasts["right"])
    assert test.statistic > 0
    assert_allclose(test.pvalue, summary.loc["double", "dm_pvalue"])
    assert_allclose(BacktestResult(7 * forecasts, 7 * actual).losses(), result.losses())


def test_a_ratio_ranks_rightly_when_flat_days_make_losses_negative():
    actual = pd.Series(np.arange(200) % 100 == 0, dtype=float)
    forecasts = pd.DataFrame({"high": 0.02, "right": 0.01}, actual.index)
    summary = BacktestResult(forecasts, actual).summary(n_draws=100)
    assert summary["qlike"].max() < 0
    assert summary.loc["right", "qlike_ratio"] < summary.loc["high", "qlike_ratio"] == 1


def test_a_halt_does_not_take_ewma_to_nothing():
    returns = pd.Series(RNG.normal(0, 0.02, 900), pd.bdate_range("2015", periods=900))
    returns.iloc[700:830] = 0
    daily = pd.DataFrame({"rv": returns**2, "ret": returns})
    found = EWMARegressor(rescale=False).fit(daily[:700]).predict(daily[699:830])
    assert_allclose(found[-1], found[0] * 0.94**5)
    assert forecast_table(EWMARegressor(), daily, risk=0.01)["expected_shortfall"].item() < 0.1


@pytest.mark.parametrize("model", [AutoHAR(), HARRegressor(scale="log"), HARRegressor()])
def test_bands_hold_flat_days(model):
    X, y = make_xy(THIN)
    band = model.fit(X[:700]).predict_quantiles(X[700:], [0.05, 0.95])
    result = backtest({"m": model}, THIN, cv=RollingTimeSeriesSplit(500, 100))
    # The lower end is zero, which no outcome falls below.
    assert_allclose(y[700:].between(band[0.05], band[0.95]).mean(), 0.95, atol=0.03)
    assert_allclose(result.interval_summary()["coverage"], 0.95, atol=0.03)


@pytest.mark.parametrize("model", [AutoHAR(), HARRegressor(scale="log"), HARRegressor()])
def test_a_last_run_of_zeros_is_a_halt_only_where_flat_days_are_rare(model):
    liquid, thin = FULL.copy(), THIN.copy()
    liquid.iloc[-8:], thin.iloc[-8:] = 0.0, 0.0
    with pytest.warns() as caught:
        forecast_table(model, liquid)
    (halt,) = (one for one in caught if one.category is SuspectDataWarning)
    assert "is 0 in each of its last 8 rows" in str(halt.message)
    assert forecast_table(model, thin)["variance"].item() > 0
