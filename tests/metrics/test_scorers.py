import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import GridSearchCV, cross_validate

from harlearn import HARRegressor, metrics
from harlearn.evaluation import backtest
from harlearn.metrics import comparison_scorer, qlike_scorer
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy
from tests.metrics.simulation import world

HORIZON = 5
STATISTICS = ["relative_loss", "r2", "dm", "cw", "gw"]


@pytest.fixture(scope="module")
def problem():
    days = pd.bdate_range("2020-01-01", periods=505)
    X, y = make_xy(pd.DataFrame({"rv": world(np.random.default_rng(0), 505, 1)[0]}, days), "rv", 5)
    model = HARRegressor(horizon=HORIZON, lags=(1,))
    result = backtest({"AR": model}, X, y, cv=RollingTimeSeriesSplit(300))
    return X, y, result.forecasts["AR"]


def test_each_score_equals_its_function(problem):
    X, y, benchmark = problem
    scorers = {name: comparison_scorer(benchmark, name) for name in STATISTICS}
    scorers |= {name: getattr(metrics, f"{name}_scorer") for name in ("qlike", "mse", "utility")}
    cv = RollingTimeSeriesSplit(300, test_size=100)
    scores = cross_validate(
        HARRegressor(horizon=HORIZON), X, y, cv=cv, scoring=pickle.loads(pickle.dumps(scorers))
    )
    forecast = HARRegressor(horizon=HORIZON).fit(X[:300], y[:300]).predict(X[300:400])
    fold = (y[300:400].to_numpy(), benchmark[:100].to_numpy(), forecast)
    expected = {
        "qlike": -metrics.qlike(fold[0], forecast),
        "mse": -metrics.mse(fold[0], forecast),
        "utility": metrics.realized_utility(fold[0], forecast),
        "relative_loss": -metrics.qlike(fold[0], forecast) / metrics.qlike(*fold[:2]),
        "r2": 1 - metrics.mse(fold[0], forecast) / metrics.mse(*fold[:2]),
        "dm": metrics.diebold_mariano(*fold, horizon=HORIZON).statistic,
        "cw": metrics.clark_west(*fold, horizon=HORIZON).statistic,
        "gw": metrics.giacomini_white(*fold, horizon=HORIZON).statistic,
    }
    assert {name: scores[f"test_{name}"][0] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("statistic", ["qlike", *STATISTICS])
def test_a_search_prefers_the_better_model(problem, statistic):
    X, y, benchmark = problem
    scorer = qlike_scorer if statistic == "qlike" else comparison_scorer(benchmark, statistic)
    candidates = [DummyRegressor(strategy="constant", constant=50.0), None]
    search = GridSearchCV(
        HARRegressor(horizon=HORIZON),
        {"estimator": candidates},
        cv=RollingTimeSeriesSplit(300, test_size=100),
        scoring=scorer,
        error_score="raise",
    )
    assert search.fit(X, y).best_index_ == 1


def test_one_day_folds_are_scored_unless_a_test_is_asked_for(problem):
    X, y, benchmark = problem
    model, cv = HARRegressor(horizon=HORIZON, lags=(1,)), RollingTimeSeriesSplit(300)
    scorers = {"qlike": qlike_scorer, "ratio": comparison_scorer(benchmark)}
    scores = cross_validate(model, X[:310], y[:310], cv=cv, scoring=scorers)
    assert scores["test_ratio"] == pytest.approx(-1)
    daily = metrics.daily_losses(y[300:310], benchmark[:10])
    assert -scores["test_qlike"] == pytest.approx(daily.to_numpy())
    for statistic in ("dm", "cw", "gw"):
        scorer = comparison_scorer(benchmark, statistic)
        with pytest.raises(ValueError, match="raise test_size"):
            cross_validate(model, X, y, cv=cv, scoring=scorer, error_score="raise")


def test_missing_outcomes_are_left_out_and_zeros_kept():
    model, X = DummyRegressor().fit([[0]], [2.0]), np.zeros((4, 1))
    y = np.array([1.0, np.nan, 0.0, 0.0])
    with pytest.warns(UserWarning, match="2 days with a zero outcome") as caught:
        assert qlike_scorer(model, X, y) == pytest.approx(-(0.5 + np.log(2 * 40 * 40) - 3) / 3)
    assert len(caught) == 1
    assert metrics.mae_scorer(model, X, y) == pytest.approx(-5 / 3)
    assert qlike_scorer(model, X[:1], y[1:2]) == 0


def test_a_wrong_benchmark_is_refused(problem):
    X, y, benchmark = problem
    model = HARRegressor(horizon=HORIZON).fit(X[:200], y[:200])
    with pytest.raises(ValueError, match=f"{X.index[200].date()}.*no forecast for that day"):
        comparison_scorer(benchmark)(model, X[200:], y[200:])
    with pytest.raises(ValueError, match="by date"):
        comparison_scorer(benchmark)(model, X[300:].to_numpy(), y[300:].to_numpy())
    with pytest.raises(ValueError, match="horizon=5 and y has horizon=1"):
        comparison_scorer(benchmark)(model, *make_xy(X[300:], "rv", 1))
    with pytest.raises(TypeError, match="Series of forecasts"):
        comparison_scorer(model)
