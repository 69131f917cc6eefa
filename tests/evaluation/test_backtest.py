import io
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from harlearn import HARRegressor, MarketHAR
from harlearn.evaluation import backtest
from harlearn.exceptions import LookAheadWarning, ModelWarning
from harlearn.features import HARFeatures
from harlearn.measures import RealizedVariance, TruncatedVariance
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy
from tests.common.cases import CASES
from tests.simulated import day_matrix, measures, ols, panel, refit_loop

DATA, CV = measures(), RollingTimeSeriesSplit(200, 10)
HAR = {"HAR": HARRegressor()}


class LastTarget(RegressorMixin, TransformerMixin, BaseEstimator):
    """Gives away the latest target that it was shown."""

    def fit(self, X, y):
        self.last_ = np.asarray(y)[-1]
        return self

    def predict(self, X):
        return np.full(len(X), self.last_)

    def transform(self, X):
        return X * self.last_


class PlainHAR(HARRegressor):
    def fit(self, X, y=None):
        return super().fit(X, y)


def test_the_overlap_is_purged_for_any_estimator():
    X, y = make_xy(DATA, horizon=5)
    cv = RollingTimeSeriesSplit(240)
    for arguments, settings in ((X, y), {}), ((X.values, y.values), {"horizon": 5}):
        result = backtest({"last": LastTarget()}, *arguments, cv=cv, **settings)
        assert_allclose(result.forecasts["last"], y[235:-5])


def test_a_step_before_a_harlearn_model_cannot_see_the_overlap():
    models = {
        "m": make_pipeline(
            LastTarget(), HARRegressor(horizon=5, scale="sqrt", estimator=LastTarget())
        )
    }
    X, y = make_xy(DATA, horizon=5)
    spoilt = y.where(np.arange(len(y)) <= 195, 9 * y)
    with pytest.warns(ModelWarning, match="errs on one side"):
        first = [backtest(models, X, target, cv=CV).forecasts.iloc[0] for target in (y, spoilt)]
    assert_allclose(*first)


def test_har_features_keep_their_history_across_the_purged_days():
    pipeline = make_pipeline(HARFeatures(), LinearRegression())
    result = backtest({"m": pipeline}, DATA, cv=CV, horizon=5)
    x, (_, y) = HARFeatures().fit_transform(DATA).to_numpy(), make_xy(DATA, horizon=5)
    coef, _ = ols(x[:196], y[:196])
    assert_allclose(result.forecasts["m"][:10], coef[0] + x[200:210] @ coef[1:])


@pytest.mark.parametrize(
    "cv", [RollingTimeSeriesSplit(200, 7, gap=4), TimeSeriesSplit(3, test_size=9)]
)
def test_both_routes_report_the_same(cv):
    result = backtest({"fast": HARRegressor(horizon=5), "plain": PlainHAR(horizon=5)}, DATA, cv=cv)
    assert_allclose(result.forecasts["fast"], result.forecasts["plain"])
    for name, table in result.refits["fast"].items():
        pd.testing.assert_frame_equal(table, result.refits["plain"][name])


def test_leading_stateless_steps_run_once(monkeypatch):
    calls, transform = [], RealizedVariance.transform
    monkeypatch.setattr(
        RealizedVariance, "transform", lambda self, X: calls.append(len(X)) or transform(self, X)
    )
    returns, pipeline = day_matrix()[["T"]], make_pipeline(RealizedVariance(), HARRegressor())
    result = backtest({"m": pipeline}, returns, cv=CV)
    assert calls == [260]
    rv = RealizedVariance().fit_transform(returns)
    assert_allclose(result.forecasts["m"], refit_loop(pipeline, returns, rv, 1, CV))


def test_a_stateless_step_that_looks_across_rows_is_not_run_on_the_future():
    pipeline = make_pipeline(FunctionTransformer(lambda X: X / X.max()), HARRegressor())
    with pytest.warns(LookAheadWarning, match="later days of its test fold"):
        result = backtest({"m": pipeline}, *make_xy(DATA[["rv"]]), cv=CV)
    assert_allclose(result.forecasts["m"], refit_loop(pipeline, DATA[["rv"]], None, 1, CV))


def test_outcomes_and_historical_mean_are_dated_by_the_origin():
    _, y = make_xy(DATA, horizon=5)
    result = backtest({"m": HARRegressor(horizon=5)}, DATA, cv=CV)
    pd.testing.assert_series_equal(result.actual, y[200:], check_names=False)
    assert_allclose(result.historical_mean, y.expanding().mean().shift(5)[200:])


def test_a_shifted_y_with_a_missing_last_value_works():
    given = backtest(HAR, DATA, DATA["rv"].shift(-1), cv=CV)
    pd.testing.assert_frame_equal(given.forecasts, backtest(HAR, DATA, cv=CV).forecasts)


TWO_MEASURES = {
    str(m): make_pipeline(m, HARRegressor("T"))
    for m in (RealizedVariance(), TruncatedVariance(threshold=2))
}


@pytest.mark.parametrize(
    ("models", "arguments", "settings", "message"),
    [
        (HARRegressor(), [DATA], {}, "must be a dict"),
        ({"m": HARRegressor}, [DATA], {}, "must be an estimator"),
        (
            HAR | {"week": HARRegressor(horizon=5)},
            [DATA],
            {},
            "'HAR' has horizon=1 and model 'week'",
        ),
        (HAR, make_xy(DATA, horizon=5), {}, "y has horizon=5"),
        (HAR, [DATA, DATA["rv"]], {}, "same day"),
        (HAR, [DATA], {"cv": KFold()}, "looks ahead"),
        (HAR, [DATA], {"cv": ShuffleSplit()}, "looks ahead"),
        (HAR, [DATA], {"cv": 5}, "must be a splitter"),
        (HAR, [DATA], {"cv": RollingTimeSeriesSplit(24)}, "Model 'HAR': Too few days"),
        (HAR, [panel()], {"targets": ["S9"]}, "'S9' is not a column"),
        (TWO_MEASURES, [day_matrix()], {}, "different series"),
    ],
)
def test_bad_requests_are_named(models, arguments, settings, message):
    with pytest.raises(ValueError, match=message):
        backtest(models, *arguments, **{"cv": CV, **settings})


def test_a_forecast_is_never_silently_nan():
    class Lost(LastTarget):
        def predict(self, X):
            return np.full(len(X), np.nan)

    with pytest.raises(ValueError, match=f"'lost'.*{DATA.index[200].date()}"):
        backtest({"lost": Lost()}, DATA, cv=CV)


def test_progress_is_counted_at_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    counted = []
    monkeypatch.setattr("tqdm.tqdm.update", lambda self, n: counted.append(n))
    models, cv = {"a": HARRegressor(), "b": HARRegressor()}, RollingTimeSeriesSplit(200)
    backtest(models, DATA, cv=cv)
    assert counted == []
    monkeypatch.setattr(sys, "stderr", Terminal())
    backtest(models, DATA, cv=cv)
    assert counted == [59, 59]


PANEL_CASES = {
    name: case for name, case in CASES.items() if name.endswith("-") and case.target != "rv"
}


@pytest.mark.parametrize("case", PANEL_CASES.values(), ids=PANEL_CASES)
def test_a_panel_run_equals_one_run_per_asset(case):
    data, cv = case.data.copy(), RollingTimeSeriesSplit(200, 25)
    assets = list(data.columns.unique(0))[:4]
    data.loc[data.index[:15], assets[1]] = np.nan
    result = backtest({"m": case.at(2)}, data, cv=cv, targets="all")
    found = list(result.forecasts.index.unique("asset"))
    assert found[:4] == assets
    assert ("F0" in found) == ("F0" in data and "factors" not in case.model.get_params())
    for asset in assets[1:3]:
        alone = backtest({"m": case.at(2).set_params(target=asset)}, data, cv=cv)
        pd.testing.assert_frame_equal(
            result.forecasts.loc[asset], alone.forecasts, check_freq=False
        )


def test_one_assets_failure_is_recorded_and_does_not_end_the_run():
    data = panel()
    data.iloc[:200, 1], data.iloc[50, 2] = np.nan, -1
    with pytest.warns(UserWarning, match="3 run.*failed"), pytest.warns(match="negative value"):
        result = backtest(HAR | {"log": HARRegressor(scale="log")}, data, cv=CV, targets="all")
    assert result.failures[["asset", "model"]].values.tolist() == [
        ["S1", "HAR"],
        ["S1", "log"],
        ["S2", "log"],
    ]
    assert "Negative values" in result.failures["error"].iloc[-1]
    assert result.forecasts.groupby(level="asset").count().to_numpy().tolist() == [
        [59, 59],
        [59, 0],
        [59, 59],
    ]


def test_a_step_that_fills_holes_from_later_days_is_not_run_on_the_future():
    data = DATA[["rv", "bpv"]].copy()
    data.iloc[200, 1] = np.nan
    pipeline = make_pipeline(FunctionTransformer(pd.DataFrame.bfill), HARRegressor(exog="all"))
    cv = RollingTimeSeriesSplit(200)
    first = [
        backtest({"m": pipeline}, d[:204], cv=cv).forecasts.iloc[0]
        for d in (data, data.mul(np.where(np.arange(260) > 200, 9, 1), axis=0))
    ]
    assert_allclose(*first)


def test_holidays_do_not_shorten_the_purge():
    data = DATA.copy()
    data.iloc[196:199, 0] = np.nan
    y = make_xy(data, horizon=5)[1].reindex(data.index)
    assert backtest({"last": LastTarget()}, data, y, cv=CV).forecasts.iloc[0, 0] == y.iloc[192]


def test_any_estimator_is_kept_from_a_same_day_or_unexplained_y():
    with pytest.raises(ValueError, match="same day's 'rv'"):
        backtest(
            {"m": make_pipeline(HARFeatures(), LinearRegression())},
            DATA,
            DATA["rv"],
            cv=CV,
            horizon=1,
        )
    with pytest.warns(UserWarning, match="same day's 'rv'"):
        backtest({"m": LinearRegression()}, DATA, DATA["rv"], cv=CV, horizon=1)
    with pytest.warns(UserWarning, match="pass horizon"):
        backtest({"m": LinearRegression()}, DATA, DATA["rv"].shift(-5), cv=CV)
    pipeline = make_pipeline(HARFeatures(horizon=5), LinearRegression())
    assert backtest({"m": pipeline}, DATA, cv=CV).horizon == 5


def test_a_panel_run_keeps_a_later_steps_own_target():
    case = CASES["pipeline-FactorSelector"]
    result = backtest({"m": case.model}, case.data, cv=CV, targets=["S0", "S1"])
    assert_allclose(
        result.forecasts.loc["S0"], backtest({"m": case.model}, case.data, cv=CV).forecasts
    )


def test_one_assets_measures_are_not_a_panel():
    data = DATA[["rv", "rq", "bpv"]].add_suffix("5").assign(CLOSE=100.0)
    result = backtest(HAR, data, cv=CV, targets="all")
    assert list(result.forecasts.index.unique("asset")) == ["rv5", "bpv5"]
    with pytest.warns(UserWarning, match="no other asset"):
        MarketHAR("rv5").fit(data)
