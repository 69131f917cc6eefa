import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from harlearn import HARRegressor
from harlearn.features import HARFeatures
from harlearn.measures import RealizedVariance, TruncatedVariance
from harlearn.metrics import qlike_scorer
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy
from tests.simulated import day_matrix, measures

DATA = measures(120)


def test_terms_equal_pandas_rolling_means_across_the_end_of_the_fit():
    expected = pd.concat(
        {f"rv_{p}": DATA["rv"].rolling(p, min_periods=1).mean() for p in (1, 3, 30)}, axis=1
    )
    features = HARFeatures(lags=(1, 3, 30)).fit(DATA[:80])
    pd.testing.assert_frame_equal(features.transform(DATA), expected)
    pd.testing.assert_frame_equal(features.transform(DATA[80:]), expected[80:])
    assert_allclose(
        HARFeatures(lags=(1, 3, 30)).fit(DATA.values[:80]).transform(DATA.values[80:]),
        expected[80:],
    )


def test_terms_are_those_of_the_model():
    settings = {"variant": "harq-f", "scale": "log", "exog": ["bpv"]}
    terms = HARFeatures(**settings).fit_transform(DATA)
    model = HARRegressor(bias_correction=False, **settings).fit(DATA)
    assert list(terms.columns) == model.term_names_
    assert_allclose(np.exp(model.intercept_ + terms @ model.coef_), model.predict(DATA))


def test_pandas_output_names_an_arrays_terms():
    pipeline = make_pipeline(HARFeatures(), Ridge()).set_output(transform="pandas")
    pipeline.fit(*make_xy(DATA.to_numpy()))
    assert list(pipeline[-1].feature_names_in_) == ["x0_1", "x0_5", "x0_22"]


@pytest.mark.parametrize("cv", [RollingTimeSeriesSplit(200, 22), TimeSeriesSplit(3, test_size=20)])
def test_parallel_grid_search_over_a_measure_and_a_model(cv):
    returns = day_matrix()[["T"]]
    X, y = make_xy(returns, target=RealizedVariance().fit_transform(returns)["rv"], horizon=5)
    pipeline = make_pipeline(TruncatedVariance(), HARRegressor(horizon=5)).set_output(
        transform="pandas"
    )
    grid = {"truncatedvariance__threshold": [2, 5], "harregressor__scale": ["level", "log"]}
    search = GridSearchCV(
        pipeline, grid, cv=cv, scoring=qlike_scorer, n_jobs=2, error_score="raise"
    )
    search.fit(X, y)
    scores = []
    for train, test in cv.split(X):
        best = pipeline.set_params(**search.best_params_).fit(X.iloc[train], y.iloc[train])
        ratio = y.iloc[test] / best.predict(X.iloc[test])
        scores.append(-(ratio - np.log(ratio) - 1).mean())
    assert_allclose(search.best_score_, np.mean(scores))
    assert len(set(search.cv_results_["mean_test_score"])) == 4
