"""The same panel, in every shape and spelling, gives the same answer at every door."""

import json
import pickle
import warnings

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.dummy import DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union

from harlearn import (
    AutoHAR,
    CrossSectionHAR,
    DoubleShrinkageHAR,
    FactorSwitchHAR,
    HARRegressor,
    MarketHAR,
    PooledHAR,
    forecast_table,
)
from harlearn.cli import main
from harlearn.datasets import load_sp500
from harlearn.evaluation import BacktestResult, BacktestSearchCV, backtest
from harlearn.exceptions import (
    EvaluationWarning,
    MissingDataWarning,
    ModelWarning,
    SuspectDataWarning,
)
from harlearn.features import HARFeatures
from harlearn.inspection import inspect
from harlearn.intraday import intraday_returns
from harlearn.measures import DailyBarVariance
from harlearn.metrics import mse_scorer
from harlearn.model_selection import PurgedRegressor, make_xy
from harlearn.model_selection import RollingTimeSeriesSplit as Split
from tests import simulated

# Two of them are spelt like a measure and like a price, and one holds a separator.
ASSETS = ["KO", "TRV", "LOW", "BRK.B"]


def measures(seed=0, days=330):
    """Each measure as a frame of dates by assets, with holidays and a late listing."""
    rng = np.random.default_rng(seed)
    rv = simulated.panel(days, 4, seed=seed).set_axis(ASSETS, axis=1).rename_axis("date")
    closed = rng.random(rv.shape) < 0.02
    closed[:15, -1], closed[-1], closed[0, :-1] = True, False, False
    # It knows something of the coming days, or AutoHAR would leave it out.
    implied = np.sqrt(252 * rv.rolling(5, min_periods=1, center=True).mean())
    every = {"rv": rv, "ret": np.sqrt(rv) * rng.normal(size=rv.shape), "iv": implied}
    return {name: frame.mask(closed) for name, frame in every.items()}


def wide(data, pattern="{asset}:{name}"):
    pairs = [(asset, name) for asset in ASSETS for name in data]
    return pd.DataFrame({pattern.format(asset=a, name=n): data[n][a] for a, n in pairs})


def long(data):
    stacked = {name: frame.rename_axis(columns="asset").stack() for name, frame in data.items()}
    return pd.DataFrame(stacked).dropna(how="all")


def arrow(frame, kind):
    return frame.set_axis(pd.Index(pd.array(pa.array(frame.index).cast(kind), pd.ArrowDtype(kind))))


def levels(data):
    return pd.concat({a: pd.DataFrame({n: data[n][a] for n in data}) for a in ASSETS}, axis=1)


def by_asset(data):
    return long(data).swaplevel().loc[ASSETS]


SHAPES = {
    "underscore": lambda data: wide(data, "{asset}_{name}"),
    "dot": lambda data: wide(data, "{asset}.{name}"),
    "space": lambda data: wide(data, "{asset} {name}"),
    "measure first": lambda data: wide(data, "{name}:{asset}"),
    "measure first, underscore": lambda data: wide(data, "{name}_{asset}"),
    "two levels": levels,
    "two levels, swapped": lambda data: levels(data).swaplevel(axis=1),
    "long": long,
    "long by asset": by_asset,
    "long in columns": lambda data: long(data).reset_index(),
    "long with Arrow dates": lambda data: (
        long(data)
        .reset_index()
        .convert_dtypes(dtype_backend="pyarrow")
        .set_index(["date", "asset"])
    ),
    "polars": lambda data: pl.from_pandas(wide(data).reset_index()),
    "polars, long": lambda data: pl.from_pandas(long(data).reset_index()),
    "Arrow times": lambda data: arrow(wide(data), pa.timestamp("us")),
    "Arrow dates": lambda data: arrow(wide(data), pa.date32()),
    "periods": lambda data: wide(data).to_period("D"),
}
EVENTS = pd.DataFrame({"date": simulated.panel(330).index[40::41], "asset": "TRV"})


def answers(shape, seed):
    data = measures(seed)
    X, cv = shape(data), Split(200, test_size=60)
    model = AutoHAR("TRV", implied="iv", events=EVENTS)
    early, late = ({n: frame[rows] for n, frame in data.items()} for rows in np.s_[:300, 300:])
    result = backtest({"m": HARRegressor(variant="lhar")}, X, cv=cv, targets=ASSETS)
    prices = {"close": 50 * np.exp(data["ret"].cumsum())}
    prices |= {"high": 1.01 * prices["close"], "low": 0.98 * prices["close"]}
    table = forecast_table(AutoHAR(implied="iv"), X, ASSETS, risk=0.05)
    return {
        "inspect": inspect(X).columns[["asset", "role"]].value_counts().sort_index().to_dict(),
        "measure": DailyBarVariance().fit_transform(shape(prices)).to_numpy(),
        "fit": model.fit(X).forecast(0.9),
        "uses": model.column_roles_.groupby("use")["asset"].agg(sorted).to_dict(),
        "update": model.fit(shape(early)).update(shape(late)).forecast(),
        "table": table[["variance", "value_at_risk"]].to_numpy(),
        "backtest": result.asset("LOW").forecasts.to_numpy(),
        "risk": result.value_at_risk(X, min_days=20).to_numpy(),
    }


@pytest.mark.filterwarnings("ignore:The events end")
@pytest.mark.parametrize(("seed", "shape"), list(enumerate(SHAPES)))
def test_every_shape_gives_the_same_answers(seed, shape):
    expected, found = answers(wide, seed), answers(SHAPES[shape], seed)
    for door, answer in expected.items():
        if isinstance(answer, dict):
            assert found[door] == answer, door
        else:
            assert_allclose(found[door], answer, rtol=1e-10, err_msg=door)


@pytest.mark.parametrize("shape", ["underscore", "measure first", "long", "long by asset"])
def test_the_command_reads_every_shape(shape, tmp_path, capsys):
    data = {name: frame for name, frame in measures().items() if name != "iv"}
    SHAPES[shape](data).to_csv(path := tmp_path / "panel.csv")
    main(["forecast", str(path), "--target", "LOW", "--format", "json"])
    (row,) = json.loads(capsys.readouterr().out)["forecasts"]
    assert row["variance"] == pytest.approx(AutoHAR("LOW").fit(wide(data)).forecast())


@pytest.mark.parametrize("pattern", ["{asset}_{name}", "{name}:{asset}"])
def test_sktime_reads_every_spelling(pattern):
    from harlearn.sktime import HARForecaster

    data = {name: frame.ffill().bfill() for name, frame in measures().items()}
    found, expected = (
        HARForecaster(AutoHAR(implied="iv")).fit(data["rv"]["TRV"], X, fh=1).predict()
        for X in (wide(data, pattern), wide(data))
    )
    assert_allclose(found, expected)


def test_sktime_and_the_models_expect_the_same_next_day():
    from harlearn.sktime import HARForecaster

    rv = load_sp500()["rv"][:"2018-12-24"]
    assert str(HARForecaster().fit(rv, fh=1).predict().index[0].date()) == "2018-12-26"


def test_a_model_shows_what_it_took_each_column_for():
    X = wide(measures()).assign(VIX=20.0, extra=1.0).iloc[:, [0, 1, 3, -2, -1]]
    roles = HARRegressor("KO", variant="lhar", exog=["VIX"]).fit(X).column_roles_
    assert roles["use"].tolist() == ["target", "ret", "unused", "exog", "unused"]
    assert roles.loc["KO:ret", ["asset", "role"]].tolist() == ["KO", "return"]


@pytest.mark.parametrize(
    "model",
    [
        HARRegressor("TRV", exog=["mkt"]),
        MarketHAR("TRV", "mkt"),
        FactorSwitchHAR("TRV", ["mkt"], selection_window=60),
    ],
)
def test_a_long_panels_column_goes_by_its_own_name(model):
    rv = measures()["rv"]
    market = rv.mean(axis=1).rename("mkt")
    expected = model.fit(rv.join(market)).forecast(), model.term_names_[-1]
    found = model.fit(long({"rv": rv}).join(market)).forecast(), model.term_names_[-1]
    assert found == pytest.approx(expected)


# update.


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("model", [HARRegressor(scale="log"), AutoHAR(), PooledHAR("KO")])
def test_cells_may_come_in_any_batches(model, seed):
    rng, data = np.random.default_rng(seed), {"rv": measures(seed)["rv"]}
    data["rv"].iloc[:280, -1] = np.nan
    X = long(data)
    known = X.index.get_level_values("date") < data["rv"].index[250]
    expected = model.fit(X[known]).update(X[~known]).forecast()
    model.fit(X[known])
    batch = rng.integers(5, size=np.count_nonzero(~known))
    with warnings.catch_warnings(action="ignore"):
        for number in rng.permutation([*range(5), 2]):
            cells = X[~known][batch == number]
            shapes = cells, cells.swaplevel(), cells["rv"].unstack(), cells.reset_index()
            model.update(shapes[rng.integers(4)])
    assert_allclose(model.forecast(), expected, rtol=1e-10)


def test_update_takes_a_new_asset_and_keeps_one_history():
    rv = measures()["rv"]
    model = HARRegressor(scale="log").fit(long({"rv": rv[ASSETS[:3]]}))
    before, size = model.forecast(), len(pickle.dumps(model))
    with pytest.warns(ModelWarning, match="no forecast for 'BRK.B'. Too few days"):
        model.update(long({"rv": rv[["BRK.B"]][-3:]}))
    assert len(pickle.dumps(model)) < size + 3 * rv.to_numpy().nbytes
    after = model.update(long({"rv": rv[["BRK.B"]]})).forecast()
    assert_allclose(after[:3], before)
    assert after["BRK.B"] == HARRegressor(scale="log").fit(rv["BRK.B"]).forecast()
    with pytest.raises(ValueError, match="'KO:rvv', which is neither"):
        model.update(long({"rv": rv[["KO"]], "rvv": rv[["KO"]]}))


@pytest.mark.parametrize("first_long", [True, False])
def test_update_takes_the_markets_series_wide_or_long(first_long):
    rv = measures()["rv"].ffill().bfill()
    shapes = [rv.assign(VIX=np.sqrt(rv.mean(axis=1)))]
    shapes.append(long({"rv": rv}).join(shapes[0]["VIX"]))
    fitted, given = shapes[::-1] if first_long else shapes
    model, day = AutoHAR("KO", implied="VIX"), rv.index[300]
    expected = model.fit(fitted[:day]).update(fitted[day:]).forecast()
    assert model.fit(fitted[:day]).update(given[day:]).forecast() == pytest.approx(expected)


@pytest.mark.parametrize("target", ["KO", None])
def test_update_warns_of_a_negative_variance_in_levels(target):
    X = long({"rv": measures()["rv"]})
    with pytest.warns(SuspectDataWarning, match="'KO' is -999"):
        HARRegressor(target).fit(X[:-4]).update(X[-4:].where(X[-4:] < 0, -999))


def test_a_new_asset_changes_no_model_that_does_not_read_it():
    rv = measures()["rv"]
    X = wide({"rv": rv, "rq": rv**2})
    model = CrossSectionHAR("KO", variant="harq", n_alphas=5).fit(X.iloc[:, :-2])
    before = model.forecast()
    assert model.update(X.iloc[-50:, -2:]).forecast() == pytest.approx(before)


# Plain regressors on a long panel.


def features(horizon, seed=0):
    rv = 1e4 * measures(seed)["rv"]
    rv.iloc[195:215, 0] = np.nan
    return make_xy(
        long({"rv": rv, "week": rv.rolling(5, min_periods=1).mean()}).dropna(), "rv", horizon
    )


def test_the_purge_counts_dates():
    X, y = make_xy(long({"rv": simulated.panel()}), horizon=22)
    expected = y.unstack()[:-21].mean(axis=None)
    assert_allclose(PurgedRegressor(DummyRegressor()).fit(X, y).predict(X[:1]), expected)


@pytest.mark.parametrize("model", [LinearRegression(), PurgedRegressor(LinearRegression())])
def test_a_pooled_fit_does_not_see_past_a_holiday_on_the_first_test_day(model):
    def first(factor):
        rv = simulated.panel(230)
        rv.iloc[200:205, 0] = np.nan
        rv.iloc[201:] *= factor
        result = backtest({"m": model}, *make_xy(long({"rv": rv})), cv=Split(200, 20))
        return result.forecasts.loc["S1", "m"].iloc[0]

    assert first(1) == first(9)


def test_the_purge_drops_one_more_row_of_assets_with_holidays():
    X, y = features(5)
    last = X.index.get_level_values("date").unique()[199]
    X, y = X[:last], y[:last]
    later = y.groupby("asset").cumcount(ascending=False)
    expected = y[later >= 5].mean()
    for shape in lambda one: one, lambda one: one.swaplevel().sort_index():
        model = PurgedRegressor(DummyRegressor(), 5).fit(shape(X), shape(y))
        assert_allclose(model.predict(X[:1]), expected)


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_pooled_backtest_trains_on_the_targets_that_are_complete(horizon):
    X, y = features(horizon)
    result = backtest({"m": LinearRegression()}, X, y, cv=Split(200, test_size=50))
    dates = pd.Series(X.index.get_level_values("date"), X.index)
    days, ends = dates.unique(), dates.groupby("asset").shift(-horizon)
    for first in 200, 250:
        train = (dates >= days[first - 200]) & (ends <= days[first])
        test = X[dates.between(days[first], days[first + 49])]
        expected = LinearRegression().fit(X[train], y[train]).predict(test)
        assert_allclose(result.forecasts["m"].swaplevel()[test.index], expected)


def test_a_pooled_model_meets_others_on_their_days():
    X, y = features(1)
    cv = Split(200, test_size=50)
    both = backtest({"m": Ridge(), "har": HARRegressor()}, X, y, cv=cv, n_jobs=1).forecasts
    alone = backtest({"m": Ridge()}, X, cv=cv, targets=["TRV"]).forecasts
    assert both.notna().all(axis=None)
    assert_allclose(both.loc["TRV", "m"][:-1], alone.loc["TRV", "m"][both.loc["TRV"].index[:-1]])


@pytest.mark.parametrize("by", ["date", "asset"])
def test_a_search_of_a_plain_regressor_equals_scikit_learns(by):
    rv = 1e4 * simulated.panel(330)
    X, y = make_xy(long({"rv": rv, "week": rv.rolling(5).mean()}).dropna().sort_index(level=by))
    options = {"param_grid": {"alpha": [1, 99]}, "cv": Split(200, 50), "scoring": mse_scorer}
    ours, theirs = (one(Ridge(), **options).fit(X, y) for one in (BacktestSearchCV, GridSearchCV))
    assert_allclose(ours.cv_results_["mean_test_score"], theirs.cv_results_["mean_test_score"])


@pytest.mark.parametrize("shape", ["long in columns", "polars, long"])
def test_a_split_counts_dates_in_any_long_shape(shape):
    X = long(measures())
    for other in SHAPES[shape](measures()), X.droplevel("asset"):
        for found, expected in zip(Split(300, 9).split(other), Split(300, 9).split(X), strict=True):
            assert_array_equal(found[1], expected[1])


def test_y_may_be_in_another_order():
    X, y = features(1)
    expected = HARRegressor().fit(X, y).forecast()
    assert_allclose(HARRegressor().fit(X, y.swaplevel().sort_index()).forecast(), expected)


# One asset's fault is that asset's.


@pytest.mark.parametrize("value", [-999, np.inf])
@pytest.mark.parametrize("model", [AutoHAR(), PooledHAR(), CrossSectionHAR(n_alphas=5, cv=2)])
@pytest.mark.filterwarnings("ignore:'TRV' is -999")
def test_a_bad_value_fails_its_asset_alone(model, value):
    bad, empty = measures()["rv"], measures()["rv"]
    bad.iloc[100, 1], empty.iloc[100, 1] = value, np.nan
    others, cv = ["KO", "LOW", "BRK.B"], Split(250, test_size=40)
    expected = forecast_table(model, empty, others)["variance"]
    with pytest.warns(EvaluationWarning, match=f"'TRV'.* on {bad.index[100].date()}"):
        assert_allclose(forecast_table(model, bad, "all")["variance"][others], expected)
    with pytest.warns(ModelWarning, match="no forecast for 'TRV'"):
        each = model.fit(long({"rv": bad})).forecast()
    assert_allclose(each[others], expected)
    assert np.isnan(each["TRV"])
    assert model.update(long({"rv": empty.fillna(1e-4)[100:101]})).forecast().notna().all()
    with pytest.warns(EvaluationWarning, match="'TRV'"):
        result = backtest({"m": model}, bad, cv=cv, targets="all")
    assert_allclose(
        result.forecasts, backtest({"m": model}, empty, cv=cv, targets=others).forecasts
    )


@pytest.mark.parametrize("factor", [1e4, 1e-4])
def test_a_change_of_units_is_named(factor):
    X = measures()["rv"]
    X.iloc[-10:, 0] *= factor
    cv = Split(300, test_size=50)
    for job in (
        lambda: forecast_table(AutoHAR(), X, ["LOW"]),
        lambda: PooledHAR("LOW").fit(X),
        lambda: HARRegressor("KO").fit(X[:-10]).update(X[-10:]),
        lambda: backtest({"m": HARRegressor()}, X, cv=cv, targets="all"),
    ):
        with pytest.warns(SuspectDataWarning, match="level of 'KO' jumps"):
            job()


def test_a_daily_panel_is_no_day_matrix():
    with pytest.raises(ValueError, match="never negative"):
        backtest({"m": DoubleShrinkageHAR()}, measures()["rv"], cv=Split(200), targets="all")


# Results.


def test_a_result_sorts_its_rows_and_keeps_its_horizon():
    models = {"har": HARRegressor(horizon=5), "log": HARRegressor(horizon=5, scale="log")}
    result = backtest(models, measures()["rv"], cv=Split(150), targets="all")
    shuffled = result.forecasts.swaplevel().sample(frac=1, random_state=0)
    again = BacktestResult(shuffled, result.actual[::-1])
    assert (again.horizon, sorted(again.assets)) == (5, sorted(ASSETS))
    assert_allclose(again.summary()["dm_pvalue"], result.summary()["dm_pvalue"])
    assert_allclose(again.interval_summary(), result.interval_summary())


def test_the_order_of_a_union_does_not_choose_the_outcome():
    X, cv = simulated.measures()[["rv", "bpv"]], Split(200, test_size=30)
    model = make_pipeline(make_union(HARFeatures("bpv"), HARFeatures("rv")), LinearRegression())
    actual = backtest({"m": model}, X, cv=cv).actual
    assert_allclose(actual, X["rv"].shift(-1)[actual.index])
    model = make_pipeline(make_union(HARFeatures("S1"), HARFeatures("S0")), LinearRegression())
    with pytest.raises(ValueError, match="Set target to one of"):
        backtest({"m": model}, simulated.panel(), cv=cv)


# Workers.


def test_workers_keep_scikit_learns_configuration_and_their_own_warnings():
    X, y = make_xy(simulated.measures())
    X.iloc[50, 0] = 0.0
    forms = {"level": {"variant": "lhar"}, "log": {"scale": "log"}, "other": {}}
    models = {k: make_pipeline(SimpleImputer(), HARRegressor("rv", **v)) for k, v in forms.items()}
    with (
        sklearn.config_context(transform_output="pandas"),
        joblib.parallel_config(backend="threading"),
        pytest.warns(MissingDataWarning) as caught,
    ):
        backtest(models, X, y, cv=Split(200, test_size=4), n_jobs=3)
    assert [str(one.message).split(":")[0] for one in caught] == ["Model 'log'"]


def test_a_market_that_never_closes_loses_no_return():
    times = pd.date_range("2024-01-01", periods=48 * 10, freq="30min", tz="UTC")
    prices = pd.Series(
        np.exp(np.random.default_rng(0).normal(0, 0.003, len(times)).cumsum()), times
    )
    returns = intraday_returns(prices, every="30min")
    assert returns.count(axis=1).tolist()[1:] == [48] * 9
    assert_allclose(returns[1:].sum(axis=1), np.diff(np.log(prices.at_time("23:30"))))
