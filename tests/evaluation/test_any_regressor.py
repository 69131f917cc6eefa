"""forecast_table on estimators that have only fit and predict."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor

from harlearn import EWMARegressor, HARRegressor, forecast_table
from harlearn.evaluation import BacktestSearchCV, backtest
from harlearn.features import HARFeatures
from harlearn.measures import DailyBarVariance
from harlearn.metrics import qlike_scorer
from tests.prices import daily_bars

LOG_HAR, BAND = HARRegressor(scale="log"), ["variance", "lower", "upper"]


@pytest.fixture(scope="module")
def daily():
    bars = pd.concat({name: daily_bars(500, n, spread=0.7) for n, name in enumerate("AB")}, axis=1)
    daily = DailyBarVariance().fit_transform(bars)
    daily.iloc[:40, 2:] = daily.iloc[300, 2:] = np.nan
    return daily


def test_a_vote_is_the_mean_of_its_members(daily):
    members = [("har", LOG_HAR), ("ewma", EWMARegressor())]
    vote, har, ewma = (
        forecast_table(model, daily, "all", [1, 5], risk=0.05, cover="returns")
        for model in (VotingRegressor(members), LOG_HAR, EWMARegressor())
    )
    assert_allclose(vote["variance"], (har["variance"] + ewma["variance"]) / 2, rtol=5e-3)
    for column in "lower", "upper", "value_at_risk":
        assert_allclose(vote[column], (har[column] + ewma[column]) / 2, rtol=0.2)


@pytest.mark.parametrize("search", [GridSearchCV, BacktestSearchCV])
def test_a_search_gives_its_best_candidates_row(daily, search):
    grid = {"lags": [(1,), (1, 5, 22)]}
    model = search(LOG_HAR, grid, cv=TimeSeriesSplit(2), scoring=qlike_scorer)
    found, expected = (forecast_table(one, daily, "A", 5)[BAND] for one in (model, LOG_HAR))
    assert_allclose(found, expected, rtol=1e-6)


def test_a_learner_forecasts_as_in_a_backtest_and_its_band_is_held_out(daily):
    tree, one = DecisionTreeRegressor(random_state=0), daily[["A:rv"]].dropna()
    model = make_pipeline(HARFeatures(), tree)
    row = forecast_table(model, one[:401], horizons=5).iloc[0]
    result = backtest({"m": model}, one, cv=[(np.arange(400), np.array([400]))], horizon=5)
    assert row["variance"] == pytest.approx(result.forecasts["m"].item())
    # The tree has no error on its own sample.
    assert row["upper"] > 2 * row["lower"]


def test_a_plain_regressor_on_a_long_panel_is_one_fit(daily):
    wide = daily[["A:rv", "B:rv"]].set_axis(["A", "B"], axis=1)
    long = wide.stack(future_stack=True).dropna().to_frame("rv")
    y = long["rv"].groupby(level=1).shift(-1)
    expected = LinearRegression().fit(long[y.notna()], y.dropna()).predict(long[-2:])
    assert_allclose(forecast_table(LinearRegression(), long)["variance"], expected)
    lagged = make_pipeline(HARFeatures(lags=(1,)), LinearRegression())
    assert_allclose(forecast_table(lagged, long)["variance"], expected)
