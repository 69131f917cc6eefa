"""From prices through measures to forecasts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from harlearn import HARRegressor
from harlearn.datasets import simulate_sv2f
from harlearn.evaluation import backtest
from harlearn.features._variants import VARIANTS
from harlearn.intraday import intraday_bars, intraday_returns, intraday_ticks
from harlearn.io import read_prices
from harlearn.measures import (
    RealizedKernel,
    RealizedMeasures,
    RealizedVariance,
    TruncatedVariance,
    WickVariance,
)
from harlearn.metrics import qlike_scorer
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy


@pytest.fixture(scope="module")
def prices():
    returns = simulate_sv2f(260, 390, jump_intensity=0.2, link="variance", random_state=0).returns
    minutes = pd.timedelta_range("09:30:00", "16:00:00", freq="1min")
    times = (returns.index.to_numpy()[:, None] + minutes.to_numpy()).ravel()
    path = np.pad(returns.to_numpy(), ((0, 0), (1, 0))).cumsum()
    return pd.DataFrame({"close": 100 * np.exp(path)}, pd.DatetimeIndex(times, name="time"))


def test_tuning_the_measure_and_the_model_together(prices, tmp_path):
    prices.to_csv(tmp_path / "prices.csv")
    returns = intraday_returns(read_prices(tmp_path / "prices.csv"), every="5min")
    rv = RealizedVariance().fit_transform(returns)
    X, y = make_xy(returns, target=rv["rv"], horizon=5)
    search = GridSearchCV(
        make_pipeline(TruncatedVariance(), HARRegressor(horizon=5)),
        {"truncatedvariance__threshold": [3, 4, 5], "harregressor__scale": ["level", "log"]},
        cv=RollingTimeSeriesSplit(window=200, test_size=22),
        scoring=qlike_scorer,
        error_score="raise",
    ).fit(X, y)
    scores = search.cv_results_["mean_test_score"]
    assert np.isfinite(scores).all()
    assert len(set(scores)) == 6


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_reads_the_default_measures(variant, prices):
    returns = intraday_returns(prices)
    daily = RealizedMeasures().transform(returns)
    X, y = make_xy(returns, target=daily["rv"])
    pipeline = make_pipeline(RealizedMeasures(), HARRegressor(variant=variant)).fit(
        X[:200], y[:200]
    )
    direct = HARRegressor(variant=variant).fit(daily[:200], y[:200])
    assert_allclose(pipeline.predict(X[200:]), direct.predict(daily[200:-1]), rtol=1e-8)
    assert (pipeline.predict(X[200:]) > 0).all()


@pytest.mark.parametrize(
    ("form", "measure"), [(intraday_bars, WickVariance()), (intraday_ticks, RealizedKernel())]
)
def test_bars_and_ticks_travel_through_splits(form, measure, prices):
    data = form(prices)
    daily = measure.transform(data)
    X, y = make_xy(data, target=daily.iloc[:, 0])
    cv = RollingTimeSeriesSplit(window=200, test_size=30)
    pipeline = make_pipeline(measure, HARRegressor())
    direct = GridSearchCV(HARRegressor(), {}, cv=cv, scoring=qlike_scorer).fit(daily[:-1], y)
    search = GridSearchCV(pipeline, {}, cv=cv, scoring=qlike_scorer).fit(X, y)
    assert search.best_score_ == pytest.approx(direct.best_score_)
    assert_allclose(
        backtest({"m": pipeline}, X, y, cv=cv).forecasts,
        backtest({"m": HARRegressor()}, daily[:-1], y, cv=cv).forecasts,
    )


@pytest.mark.parametrize(
    ("name", "options", "target", "days"),
    [
        ("b3_close_5min", {}, "PETR4", 779),
        ("b3_ohlc_5min", {}, "GNDI3", 779),
        ("us101_close_5min", {"calendar": "XNYS"}, "SPY", 206),
        ("aord_1min", {}, None, 5129),
    ],
)
# PETR4 has no prices in the last weeks of its file.
@pytest.mark.filterwarnings("ignore::harlearn.exceptions.MissingDataWarning")
def test_real_files_go_through_to_a_forecast(name, options, target, days, data_dir):
    returns = intraday_returns(read_prices(data_dir / "intraday" / f"{name}.parquet"), **options)
    daily = RealizedMeasures().transform(returns)
    assert len(daily) == days
    assert not np.isinf(daily).any(axis=None)
    recent = daily[f"{target}:rv" if target else "rv"].dropna().iloc[-22:].median()
    for variant in ("harq", "har-tcj"):
        model = HARRegressor(variant=variant, target=target).fit(daily)
        assert recent / 3 < model.forecast() < recent * 3


def test_real_half_days(data_dir):
    prices = read_prices(data_dir / "intraday" / "us101_close_5min.parquet")
    returns = intraday_returns(prices["SPY"], calendar="XNYS")
    assert returns.count(axis=1).value_counts().to_dict() == {77: 203, 41: 3}
    day = np.diff(np.log(prices["SPY"].loc["2025-11-28"].between_time("09:30", "12:55")))
    rq = RealizedMeasures(["rq"]).transform(returns).loc["2025-11-28", "rq"]
    assert rq == pytest.approx(41 / 3 * np.sum(day**4), rel=1e-9, abs=0)
