import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import loguniform
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import make_pipeline

from harlearn import HARRegressor
from harlearn.evaluation import BacktestSearchCV, backtest
from harlearn.evaluation._routes import Route
from harlearn.exceptions import CheckpointWarning, EvaluationWarning
from harlearn.features import HARFeatures
from harlearn.measures import RealizedVariance, TruncatedVariance
from harlearn.metrics import comparison_scorer, model_confidence_set, mse_scorer, qlike_scorer
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy
from tests.simulated import day_matrix, measures, panel

DATA, CV = measures(), RollingTimeSeriesSplit(200, 20)
GRID = {"scale": ["level", "log"], "lags": [(1,), (1, 5, 22)]}


def assert_same_scores(ours, theirs):
    assert set(ours.cv_results_) == set(theirs.cv_results_)
    for key, values in theirs.cv_results_.items():
        if "_test_" in key or "_train_" in key:
            assert_allclose(ours.cv_results_[key], values, rtol=1e-7, err_msg=key)
    assert ours.cv_results_["params"] == theirs.cv_results_["params"]
    for name in "best_index_", "best_params_", "n_splits_", "multimetric_":
        assert getattr(ours, name) == getattr(theirs, name)
    assert_allclose(ours.best_score_, theirs.best_score_)


def both(estimator, grid, *data, **options):
    options = {"cv": CV, "scoring": qlike_scorer} | options
    return [
        kind(estimator, grid, **options).fit(*data) for kind in (BacktestSearchCV, GridSearchCV)
    ]


X5, Y5 = make_xy(DATA, horizon=5)
SCORINGS = {
    "ours": {},
    "by name": {"scoring": "neg_mean_absolute_error", "return_train_score": True},
    "the model's own": {"scoring": None},
    "comparison": {"scoring": comparison_scorer(0 * Y5 + Y5.mean(), "dm")},
    "several": {"scoring": {"q": qlike_scorer, "m": mse_scorer, "r": "r2"}, "refit": "m"},
    "of the model": {"scoring": lambda model, X, y: model.coef_.sum()},
    "a dict": {"scoring": lambda m, X, y: {"a": m.predict(X)[0], "b": 1.0}, "refit": "a"},
}


@pytest.mark.parametrize("options", SCORINGS.values(), ids=SCORINGS)
def test_the_scores_are_grid_searchs(options):
    ours, theirs = both(HARRegressor(horizon=5), GRID, X5, Y5, **options)
    assert_same_scores(ours, theirs)
    assert_array_equal(ours.predict(DATA), theirs.predict(DATA))
    assert_allclose(ours.score(X5, Y5), theirs.score(X5, Y5))


def test_candidates_share_a_measure(monkeypatch):
    returns = day_matrix()[["T"]]
    X, y = make_xy(returns, RealizedVariance().fit_transform(returns)["rv"])
    grid = {"truncatedvariance__threshold": [2, 4], "harregressor__scale": ["level", "log"]}
    pipeline = make_pipeline(TruncatedVariance(), HARRegressor())
    assert_same_scores(*both(pipeline, grid, X, y))
    calls, transform = [], TruncatedVariance.transform
    monkeypatch.setattr(TruncatedVariance, "transform", lambda *a: calls.append(1) or transform(*a))
    BacktestSearchCV(pipeline, grid, cv=CV, refit=False).fit(X, y)
    assert len(calls) == 2


def test_distributions_and_other_estimators():
    pipeline, grid = make_pipeline(HARFeatures(), Ridge()), {"ridge__alpha": loguniform(1e-9, 1e-5)}
    options = {"cv": CV, "scoring": qlike_scorer, "n_iter": 3, "random_state": 1}
    kinds = BacktestSearchCV, RandomizedSearchCV
    assert_same_scores(*(k(pipeline, grid, **options).fit(*make_xy(DATA)) for k in kinds))


def test_a_long_panel_has_one_score_a_fold():
    wide = panel()
    wide.iloc[:15, 1] = wide.iloc[230:233, 2] = np.nan
    long = wide.stack().dropna().rename("rv")
    ours, theirs = both(HARRegressor(), {"scale": ["level", "log"]}, *make_xy(long))
    assert_same_scores(ours, theirs)
    assert_same_scores(ours.fit(long), theirs)


def test_without_y_the_best_forecasts_from_the_last_day():
    search = BacktestSearchCV(HARRegressor(horizon=5), GRID, cv=CV).fit(DATA)
    assert_same_scores(search, both(HARRegressor(horizon=5), GRID, X5, Y5)[1])
    assert search.forecast() == HARRegressor(horizon=5, **search.best_params_).fit(DATA).forecast()


def test_a_failing_candidate_ranks_last():
    grid = {"variant": ["nonsense", "har"], "lags": [(1, 199), (1, 5)]}
    with pytest.warns(EvaluationWarning, match="3 of 4 candidates failed"):
        search = BacktestSearchCV(HARRegressor(), grid, cv=CV).fit(DATA)
    assert search.cv_results_["rank_test_score"].tolist() == [2, 2, 2, 1]
    assert search.result_.models == [3]
    with pytest.raises(ValueError, match="variant must be"):
        search.set_params(error_score="raise").fit(DATA)
    with pytest.raises(ValueError, match="refit must name"):
        search.set_params(scoring=["r2", "neg_mean_squared_error"]).fit(DATA)


def test_a_hopeless_candidate_is_not_within_luck():
    grid = {"target": ["rv", "twin", "noise"]}
    data = measures(900)[["rv"]]
    rng = np.random.default_rng(0)
    data = data.assign(twin=data["rv"] * rng.lognormal(0, 0.1, 900), noise=rng.lognormal(size=900))
    search = BacktestSearchCV(HARRegressor(scale="log"), grid, cv=CV).fit(*make_xy(data))
    table = search.within_luck(0.05)
    pvalues = model_confidence_set(search.result_.losses(), random_state=0).pvalues
    assert set(table.index) == set(pvalues.index[pvalues >= 0.05])
    assert search.best_index_ in table.index
    assert "noise" not in set(table["target"])
    assert table["loss"].is_monotonic_increasing


def test_a_wider_grid_resumes(tmp_path, monkeypatch):
    options = {"cv": CV, "checkpoint": tmp_path}
    BacktestSearchCV(HARRegressor(), {"scale": ["log"]}, **options).fit(DATA)
    rolled, roll = [], Route.roll
    monkeypatch.setattr(Route, "roll", lambda self, *a: rolled.append(self.name) or roll(self, *a))
    with pytest.warns(CheckpointWarning):
        BacktestSearchCV(HARRegressor(), {"scale": ["level", "log"]}, **options).fit(DATA)
    assert rolled == [0]


def test_inside_a_backtest_it_tunes_on_complete_targets_only():
    inner = {"cv": RollingTimeSeriesSplit(120, 25), "scoring": qlike_scorer}
    models = {
        k.__name__: k(HARRegressor(horizon=5), GRID, **inner)
        for k in (BacktestSearchCV, GridSearchCV)
    }
    result = backtest(models, DATA, cv=CV)
    assert_allclose(*result.forecasts.to_numpy().T)
    chosen = [result.refits[name]["parameters"] for name in models]
    pd.testing.assert_frame_equal(*chosen)
    other = DATA.mul(np.where(np.arange(260) > 200, 9, 1), axis=0)
    assert_allclose(backtest(models, other, cv=CV).forecasts.iloc[0], result.forecasts.iloc[0])


@pytest.mark.parametrize("search", [GridSearchCV, BacktestSearchCV])
def test_refusals_and_warnings_are_those_of_grid_search(search):
    X, y = make_xy(DATA)
    for index, error in (0.7, TypeError), (None, TypeError), (-1, IndexError), (4, IndexError):
        with pytest.raises(error, match=r"in(dex|teger)"):
            search(HARRegressor(), GRID, cv=CV, refit=lambda _, i=index: i).fit(X, y)
    with pytest.warns(UserWarning, match="non-finite"):
        found = search(HARRegressor(), GRID, cv=CV, scoring=lambda *_: np.nan).fit(X, y)
    assert found.best_index_ == 0
    with pytest.raises(ValueError, match=r"No fits|no candidate"):
        search(HARRegressor(), [], cv=CV).fit(X, y)


def test_pooled_features_are_searched_as_written_when_an_asset_is_delisted():
    wide = panel().rename_axis(index="date", columns="asset").copy()
    wide.iloc[-30:, 0] = np.nan
    X, y = make_xy(1e4 * wide.stack().dropna().to_frame("rv"))
    model, grid = make_pipeline(HARFeatures(), Ridge()), {"ridge__alpha": [1, 100]}
    assert_same_scores(*both(model, grid, X, y, scoring=mse_scorer))
