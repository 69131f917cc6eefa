"""Users' own models and measures, and the checks that they can run."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from harlearn import HARRegressor
from harlearn.datasets import load_sp500
from harlearn.evaluation import backtest
from harlearn.exceptions import LookAheadWarning, MissingDataWarning
from harlearn.features import HARFeatures
from harlearn.measures import RealizedSemivariance, RealizedVariance
from harlearn.measures._base import BaseMeasure
from harlearn.model_selection import RollingTimeSeriesSplit
from harlearn.models._base import BaseHAR
from harlearn.testing import check_forecaster
from tests.common.cases import CASES
from tests.simulated import day_matrix, measures, refit_loop

DATA, CV = measures(), RollingTimeSeriesSplit(200, 7)


def own(function, **parameters):
    def regressors(self, variance, X):
        return pd.DataFrame(function(variance, X))

    return type("Mine", (BaseHAR,), {"regressors": regressors})(**parameters)


def har(variance, X):
    return {f"rv_{p}": variance.rolling(p).mean() for p in (1, 5, 22)}


@pytest.mark.parametrize("horizon", [1, 5])
def test_har_written_by_a_user_is_har(horizon):
    mine, ours = (
        own(har, horizon=horizon).fit(DATA[:230]),
        HARRegressor(horizon=horizon).fit(DATA[:230]),
    )
    pd.testing.assert_frame_equal(mine.summary().table, ours.summary().table)
    assert_allclose(mine.predict(DATA[230:]), ours.predict(DATA[230:]))
    assert_allclose(mine.forecast(0.9), ours.forecast(0.9))


def test_terms_of_finite_memory_are_computed_once_for_all_folds():
    calls, cv = [], RollingTimeSeriesSplit(100)
    result = backtest(
        {"m": own(lambda *a: calls.append(1) or har(*a)), "HAR": HARRegressor()}, DATA, cv=cv
    )
    assert_allclose(result.forecasts["m"], result.forecasts["HAR"])
    assert len(calls) < 10


@pytest.mark.parametrize(
    "function",
    [
        lambda rv, X: {"slow": rv.ewm(com=60).mean()},
        lambda rv, X: {"early": rv.rolling(22, min_periods=1).mean()},
        lambda rv, X: {"carried": X["bpv"].ffill()},
        lambda rv, X: {"holed": X["bpv"].rolling(3).mean()},
    ],
)
def test_any_terms_give_the_forecasts_of_plain_refits(function):
    data = DATA.copy()
    data.iloc[[7, 8, 90], 2] = np.nan
    forecasts = backtest({"m": own(function, horizon=3)}, data, cv=CV).forecasts["m"]
    assert_allclose(forecasts, refit_loop(own(function, horizon=3), data, "rv", 3, CV))


def test_a_missing_term_at_an_origin_is_reported():
    data = DATA.copy()
    data.iloc[-1, 2] = np.nan
    with pytest.warns(MissingDataWarning, match="'b' is NaN on"):
        own(lambda rv, X: {"b": X["bpv"]}).fit(data).forecast()


def test_dropped_rows_are_refused():
    with pytest.raises(ValueError, match="do not drop them"):
        own(lambda rv, X: {"mean": rv.rolling(5).mean().dropna()}).fit(DATA)


@pytest.mark.parametrize("name", [name for name in CASES if name.endswith("-")])
def test_our_models_pass(name):
    check_forecaster(CASES[name].at(3), CASES[name].data)


def test_other_pipelines_pass():
    check_forecaster(make_pipeline(HARFeatures(), LinearRegression()), DATA, horizon=5)
    check_forecaster(HARRegressor(), DATA[["rv"]].to_numpy())
    check_forecaster(make_pipeline(RealizedVariance(), HARRegressor("T")), day_matrix())


@pytest.mark.parametrize(
    "model",
    [
        own(lambda rv, X: {"centred": rv.rolling(3, center=True, min_periods=1).mean()}),
        own(lambda rv, X: {"relative": rv * rv / rv.mean()}),
        make_pipeline(FunctionTransformer(lambda X: X.shift(-2).ffill().fillna(X)), HARRegressor()),
    ],
)
def test_a_leak_is_named_with_its_date(model):
    with pytest.raises(
        AssertionError, match=f"looks ahead: its forecast on {DATA.index[-22].date()}"
    ):
        check_forecaster(model, DATA)


def test_a_faint_leak_fails_too():
    with pytest.raises(AssertionError, match=r"ahead"):
        check_forecaster(own(lambda rv, X: {"high": rv > rv.median()}), load_sp500())


def test_backtest_warns_of_terms_that_look_ahead():
    leaky = own(lambda rv, X: {"relative": rv / rv.mean()})
    with pytest.warns(LookAheadWarning, match="'relative' change when"):
        backtest({"m": leaky}, DATA, cv=RollingTimeSeriesSplit(255))


def test_an_absolute_floor_fails():
    with pytest.raises(AssertionError, match="depends on the units"):
        check_forecaster(own(lambda rv, X: {"floored": rv.clip(lower=1e-6)}), DATA)


def test_a_wrong_fast_path_fails():
    class Hasty(HARRegressor):
        def _roll(self, design, schedule):
            rolled = super()._roll(design, schedule)
            rolled.forecasts[9:] *= 1.001
            return rolled

    with pytest.raises(AssertionError, match=f"fast path that differs.*{DATA.index[-13].date()}"):
        check_forecaster(Hasty(), DATA)


class Halves(BaseMeasure):
    outputs = ("rs_pos", "rs_neg")

    def compute(self, returns):
        return [(side(returns, 0) ** 2).sum(axis=1) for side in (np.maximum, np.minimum)]


def test_a_users_measure_handles_panels_and_short_days():
    returns = day_matrix(20)
    returns.iloc[3, 5:20] = np.nan
    expected = RealizedSemivariance().fit_transform(returns)
    mine = Halves().fit_transform(returns)
    pd.testing.assert_frame_equal(mine, expected[mine.columns])


def test_a_measure_that_mixes_days_is_refused():
    class Mixed(BaseMeasure):
        def compute(self, returns):
            return ((returns - returns.mean()) ** 2).sum(axis=1)

    with pytest.raises(ValueError, match="uses other days"):
        Mixed().fit_transform(day_matrix(20))
