import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler

from harlearn import AutoHAR, GARCHRegressor, HARRegressor, forecast_table
from harlearn._protocol.composite import steps_of
from harlearn.evaluation import backtest
from harlearn.exceptions import EvaluationWarning, MissingDataWarning, ModelWarning
from harlearn.measures import DailyBarVariance
from harlearn.metrics import annualised_volatility
from harlearn.model_selection import RollingTimeSeriesSplit
from harlearn.models import _garch
from harlearn.plotting import plot_term_structure
from tests.common.cases import CASES
from tests.prices import daily_bars
from tests.simulated import ahead

BAND = ["variance", "lower", "upper"]
DEFAULTS = [name for name in CASES if name.endswith("-") or name.startswith("pipeline")]
LOG_HAR = HARRegressor(scale="log")


@pytest.fixture(scope="module")
def bars():
    return pd.concat({name: daily_bars(400, n, spread=0.7) for n, name in enumerate("ABC")}, axis=1)


@pytest.fixture(scope="module")
def daily(bars):
    return DailyBarVariance().fit_transform(bars)


@pytest.mark.parametrize("name", DEFAULTS)
def test_every_models_row_is_its_own_forecast(name):
    case = CASES[name]
    table = forecast_table(case.model, case.data, horizons=[1, 5], coverage=0.8)
    # Only y tells a model behind other steps which series the user means, and in what units.
    y = ahead(case.variance(case.data), 5) if name.startswith("pipeline") else None
    own = steps_of(case.at(5).fit(case.data, y))[-1].forecast(0.8)
    assert 0.3 < own.forecast / case.variance(case.data).tail(22).mean() < 3
    assert_allclose(table.loc[(case.target, 5), BAND].astype(float), own, rtol=1e-10)


@pytest.mark.parametrize("model", [AutoHAR(), GARCHRegressor()], ids=repr)
def test_a_panels_rows_are_the_single_forecasts(daily, model):
    daily = daily.copy()
    daily.iloc[:60, :2] = daily.iloc[200, 2:4] = np.nan
    table = forecast_table(model, daily, "all", [22, 1], n_jobs=2)
    assert table.index.tolist() == [(asset, h) for asset in "ABC" for h in (22, 1)]
    for (target, horizon), row in table.iterrows():
        own = clone(model).set_params(target=target, horizon=horizon).fit(daily).forecast(0.9)
        assert_allclose(row[BAND].astype(float), own, rtol=1e-10)
    assert_allclose(table["volatility"], np.sqrt(252 * table["variance"]))
    assert (table["origin"] == daily.index[-1]).all()
    assert not table["stale"].any()


def test_the_horizons_share_one_estimate(daily, monkeypatch):
    calls, estimate = [], _garch._estimate
    monkeypatch.setattr(_garch, "_estimate", lambda *a: calls.append(a) or estimate(*a))
    forecast_table(GARCHRegressor(), daily, ["A", "B"], [1, 5, 22], window=300)
    assert [len(returns) for returns, *_ in calls] == [300, 300]


def test_prices_long_panels_and_arrays_give_the_same(bars, daily):
    expected = forecast_table(LOG_HAR, daily, "all", risk=0.05)
    pipeline = make_pipeline(DailyBarVariance(), LOG_HAR)
    by_asset = daily.set_axis(daily.columns.str.split(":", expand=True), axis=1)
    for model, wide in (pipeline, bars), (LOG_HAR, by_asset):
        long = wide.stack(0, future_stack=True)
        assert_frame_equal(forecast_table(model, long, risk=0.05), expected)
    assert_frame_equal(forecast_table(pipeline, bars, "all", risk=0.05), expected)
    array = forecast_table(LOG_HAR, daily.to_numpy(), risk=0.05, returns=daily["A:ret"].to_numpy())
    assert array["origin"].item() == 399
    assert array["value_at_risk"].item() == pytest.approx(expected["value_at_risk"].iloc[0])


def test_a_backtest_takes_the_measure_as_a_step(bars, daily):
    cv, pipeline = RollingTimeSeriesSplit(380, 10), make_pipeline(DailyBarVariance(), LOG_HAR)
    apart = backtest({"m": LOG_HAR}, daily, cv=cv, targets="all")
    together = backtest({"m": pipeline}, bars, cv=cv, targets="all")
    assert_allclose(together.actual, apart.actual)
    assert_allclose(together.forecasts, apart.forecasts, rtol=0.02)


def test_a_stale_target_is_marked_and_a_failure_stops_nothing(daily):
    daily = daily.assign(**{"D:rv": np.nan})
    daily.iloc[-3:, :2] = daily.iloc[:-10, 2:4] = np.nan
    with (
        pytest.warns(MissingDataWarning, match=r"stop earlier for 'A \(2016-07-12\)'"),
        pytest.warns(EvaluationWarning, match="incomplete for 'B', 'D'.*Too few days"),
    ):
        table = forecast_table(LOG_HAR, daily, "all").droplevel("horizon")
    assert table["stale"].tolist() == [True, False, False, False]
    assert table["variance"].notna().tolist() == (table["error"] == "").tolist() == [1, 0, 1, 0]
    assert table.loc["A", "origin"] == daily.index[-4]


def test_the_latest_value_at_risk_is_filtered_historical_simulation(daily):
    table = forecast_table(LOG_HAR, daily, "B", 1, risk=0.01)
    fitted = clone(LOG_HAR).set_params(target="B").fit(daily).predict(daily)[23:]
    draws = daily["B:ret"].to_numpy()[24:] / fitted[:-1] ** 0.5
    expected = -np.quantile(draws, 0.01, method="weibull") * fitted[-1] ** 0.5
    assert table["value_at_risk"].iloc[0] == pytest.approx(expected)
    assert table["expected_shortfall"].iloc[0] > expected
    with pytest.warns(ModelWarning, match="only 177 returns"):
        forecast_table(LOG_HAR, daily, "B", risk=0.01, window=200)


def test_a_year_has_365_days_where_weekends_trade(daily):
    table = forecast_table(LOG_HAR, daily.set_axis(pd.date_range("2020", periods=400)), "A")
    assert_allclose(table["volatility"], annualised_volatility(table["variance"], 365))
    assert annualised_volatility([4.0], 100) == 20


def test_mistakes_are_refused_by_name(daily):
    refused = {
        "must be an estimator": (Ridge, {}),
        "Set target to one of 'A', 'B', 'C'": (LOG_HAR, {}),
        "'Z' is not a column": (LOG_HAR, {"targets": ["A", "Z"]}),
        "Each horizon must be": (LOG_HAR, {"targets": "A", "horizons": [1, 0]}),
        "needs 300 past returns": (LOG_HAR, {"targets": "A", "horizons": 100, "risk": 0.01}),
        "needs 999 past returns": (LOG_HAR, {"targets": "A", "risk": 0.001}),
        "Too few days": (LOG_HAR, {"targets": "all", "window": 10}),
    }
    for message, (model, options) in refused.items():
        with pytest.raises(ValueError, match=message):
            forecast_table(model, daily, **options)
    with pytest.raises(ValueError, match="daily returns of 'A:rv'"):
        forecast_table(LOG_HAR, daily[["A:rv"]], risk=0.05)


def test_the_term_structure_has_a_line_for_each_target(daily):
    table = forecast_table(LOG_HAR, daily, ["C", "A"], [22, 1, 5])
    ax = plot_term_structure(table, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_legend().get_texts()] == ["C", "A"]
    assert_allclose(ax.lines[1].get_ydata(), table.loc["A", "volatility"].sort_index())


@pytest.mark.parametrize("window", [None, 300])
@pytest.mark.parametrize(
    "step",
    [StandardScaler(), MinMaxScaler(), FunctionTransformer(lambda X: 1e4 * X)],
    ids=["z", "01", "%"],
)
def test_a_step_that_scales_the_target_leaves_the_tables_units_alone(daily, step, window):
    one, model = daily[["A:rv"]].dropna(), HARRegressor(insanity_filter=None)
    plain = forecast_table(model, one, horizons=[1, 5], window=window)
    scaled = forecast_table(make_pipeline(step, model), one, horizons=[1, 5], window=window)
    assert_allclose(scaled[BAND], plain[BAND], rtol=1e-7)
