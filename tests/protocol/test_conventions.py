"""Long panels, names in either order, days, periods and sample weights."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GridSearchCV

from harlearn import HARRegressor, MarketHAR, PooledHAR
from harlearn.evaluation import BacktestResult, backtest
from harlearn.exceptions import MissingDataWarning
from harlearn.metrics import comparison_scorer, mse_scorer, qlike_scorer
from harlearn.model_selection import HVBlockSplit, RollingTimeSeriesSplit, make_xy
from harlearn.report import write_report
from tests.simulated import ahead, har_terms, measures, panel

WIDE, CV = panel(), RollingTimeSeriesSplit(200, 20)
WIDE.iloc[:15, 1] = np.nan
LONG = WIDE.stack().dropna().rename("rv").rename_axis(["date", "asset"]).to_frame()
RV = measures()[["rv"]]
LAYOUTS = {
    "date first": LONG,
    "asset first": LONG.swaplevel().sort_index(),
    "a series": LONG["rv"],
    "columns": LONG.reset_index(),
    "text dates": LONG.reset_index().astype({"date": str}).set_index(["asset", "date"]),
    "two measures": LONG.assign(bpv=0.9 * LONG["rv"]),
    "measure first": WIDE.add_prefix("rv:"),
    "two levels": pd.concat({"rv": WIDE, "bpv": WIDE}, axis=1),
}


@pytest.mark.parametrize("X", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_of_a_panel_gives_the_same_forecasts(X):
    assert_allclose(*(PooledHAR("S1").fit(data).forecast() for data in (X, WIDE)))
    assert_allclose(*(make_xy(data, "S1", 5)[1] for data in (X, WIDE)))
    runs = (backtest({"m": MarketHAR()}, data, cv=CV, targets="all") for data in (X, WIDE))
    assert_allclose(*(run.forecasts.sort_index() for run in runs))


def test_a_long_panel_without_a_target_is_forecast_row_by_row():
    X, y = make_xy(LONG, horizon=5)
    train, test = next(RollingTimeSeriesSplit(200, 20).split(X))
    model = HARRegressor(horizon=5).fit(X.iloc[train], y.iloc[train])
    made = pd.Series(model.predict(X.iloc[test]), X.index[test]).unstack()
    own_X, own_y = make_xy(WIDE, "S2", 5)
    alone = HARRegressor("S2", horizon=5).fit(own_X[:200], own_y[:200])
    assert_allclose(made["S2"], alone.predict(own_X[200:220]))
    assert_allclose(
        model.update(LONG.iloc[-240:]).forecast()["S2"], alone.update(WIDE[200:]).forecast()
    )
    assert model.forecast(0.9).shape == (4, 3)
    assert model.predict_quantiles(X.iloc[test]).index.equals(X.index[test])
    given, built = (backtest({"m": HARRegressor(horizon=5)}, *d, cv=CV) for d in ((X, y), [LONG]))
    assert_frame_equal(given.forecasts, built.forecasts)


def test_a_search_runs_on_a_long_panel():
    X, y = make_xy(LONG)
    search = GridSearchCV(HARRegressor(), {"scale": ["level", "log"]}, cv=CV, scoring=qlike_scorer)
    scores = search.fit(X, y, groups=X.index.get_level_values("date")).cv_results_
    assert np.isfinite(scores["mean_test_score"]).all()


@pytest.mark.parametrize("cv", [RollingTimeSeriesSplit(101, 50), HVBlockSplit(3, gap=2)])
def test_a_split_counts_days(cv):
    X = LAYOUTS["asset first"]
    dates = X.index.get_level_values("date")
    for arguments in [X], [X.to_numpy(), None, dates]:
        assert cv.get_n_splits(*arguments) == cv.get_n_splits(WIDE)
        for long, wide in zip(cv.split(*arguments), cv.split(WIDE), strict=True):
            for rows, days in zip(long, wide, strict=True):
                assert list(rows) == list(np.flatnonzero(dates.isin(WIDE.index[days])))


def test_a_repeated_row_of_a_long_panel_is_named():
    with pytest.raises(ValueError, match=f"'S3' is repeated on {WIDE.index[-1].date()}"):
        HARRegressor("S0").fit(pd.concat([LONG, LONG.iloc[-1:]]))


def test_a_panels_memory_grows_with_its_size(tmp_path):
    def peak(n_assets):
        X = pd.DataFrame(np.random.default_rng(0).lognormal(size=(700, n_assets))).add_prefix("S")
        tracemalloc.start()
        result = backtest({"m": HARRegressor()}, X, cv=RollingTimeSeriesSplit(100), targets="all")
        result.between(300).save(tmp_path / "result")
        BacktestResult.load(tmp_path / "result")
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    peak(2)
    assert peak(60)[0] < 13 * peak(6)[0]


NEW_YORK = RV.tz_localize("America/New_York")


@pytest.mark.parametrize(
    ("history", "again"),
    [
        (RV, RV[-3:].shift(freq="16h")),
        (RV.shift(freq="16h"), RV[-3:]),
        (NEW_YORK, NEW_YORK[-3:].shift(freq="21h").tz_convert("UTC")),
        (NEW_YORK, RV[-3:].tz_localize("UTC")),
    ],
)
def test_a_day_given_twice_counts_once(history, again):
    model = HARRegressor().fit(history)
    assert_allclose(model.predict(again), model.predict(history[-3:]))
    assert_allclose(model.forecast(), model.update(again).forecast())


def test_a_date_twice_in_one_frame_is_refused():
    with pytest.raises(ValueError, match=f"{RV.index[-1].date()} is repeated"):
        HARRegressor().fit(pd.concat([RV, RV[-1:].shift(freq="16h")]))


def test_a_target_that_has_stopped_is_reported():
    X = WIDE.copy()
    X.iloc[-20:, 0] = np.nan
    with pytest.warns(MissingDataWarning, match=f"that of {X.index[-21].date()}"):
        HARRegressor("S0").fit(X).forecast()


@pytest.mark.parametrize("targets", [None, "all"])
def test_periods_work_wherever_dates_do(targets, tmp_path):
    models, cv = {"a": HARRegressor("S0"), "b": PooledHAR("S0")}, RollingTimeSeriesSplit(100, 50)
    dates, periods = (
        backtest(models, X, cv=cv, targets=targets) for X in (WIDE, WIDE.to_period("D"))
    )
    periods.save(tmp_path / "result")
    periods, year = BacktestResult.load(tmp_path / "result"), WIDE.index[150].year
    assert_frame_equal(periods.subperiods("quarter"), dates.subperiods("quarter"))
    assert_allclose(periods.between(year, year).forecasts, dates.between(year, year).forecasts)
    write_report(periods, tmp_path / "report.html")
    assert "<svg" in (text := (tmp_path / "report.html").read_text()) or "<img" in text


WEIGHTS = np.random.default_rng(0).gamma(2, size=len(RV) - 1)


def test_weighted_fits_equal_statsmodels():
    model = HARRegressor().fit(*make_xy(RV), sample_weight=WEIGHTS)
    x, y = sm.add_constant(har_terms(RV["rv"])[21:-1]), ahead(RV["rv"], 1)[21:-1]
    theirs = sm.WLS(y, x, WEIGHTS[21:]).fit(cov_type="HAC", cov_kwds={"maxlags": 5})
    assert_allclose(model.summary().table[["coef", "std_error"]].T, [theirs.params, theirs.bse])
    assert_allclose(model.adjusted_r2_, theirs.rsquared_adj)


@pytest.mark.parametrize("routing", [False, True])
def test_weights_reach_the_model_and_the_scorers(routing):
    if not routing:
        pytest.importorskip("sklearn", "1.7", "older searches give scorers no weights unasked")
    (X, y), cv = make_xy(RV), RollingTimeSeriesSplit(200, 100)
    scoring = {"mse": mse_scorer, "ratio": comparison_scorer(0 * y + y.mean(), loss="mse")}
    with sklearn.config_context(enable_metadata_routing=routing):
        model = HARRegressor().set_fit_request(sample_weight=True) if routing else HARRegressor()
        search = GridSearchCV(model, {}, cv=cv, scoring=scoring, refit=False)
        scores = search.fit(X, y, sample_weight=WEIGHTS).cv_results_
    made = HARRegressor().fit(X[:200], y[:200], WEIGHTS[:200]).predict(X[200:])
    mse, naive = (np.average((y[200:] - f) ** 2, weights=WEIGHTS[200:]) for f in (made, y.mean()))
    assert_allclose([scores["mean_test_mse"], scores["mean_test_ratio"]], [[-mse], [-mse / naive]])
