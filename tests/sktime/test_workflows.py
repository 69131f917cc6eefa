"""sktime's tools on dates with holidays and no freq."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.compose import EnsembleForecaster, MultiplexForecaster
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import ExpandingWindowSplitter, SlidingWindowSplitter
from sktime.transformations.boxcox import LogTransformer

from harlearn import HARRegressor
from harlearn.evaluation import backtest
from harlearn.measures import RealizedMeasures, RealizedVariance
from harlearn.model_selection import RollingTimeSeriesSplit
from harlearn.sktime import QLIKE, HARForecaster, MeasureTransformer
from tests import simulated

# With a calendar, sktime has no cause to warn that labels differ.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LOG_HAR = HARRegressor(scale="log")


def backtested(data, model=LOG_HAR, **cv):
    return backtest({"": model}, data, cv=RollingTimeSeriesSplit(**cv))


@pytest.mark.parametrize(
    ("strategy", "cv"),
    [("refit", {}), ("update", {"expanding": True}), ("no-update_params", {"test_size": 99})],
)
def test_evaluate_has_no_nan_fold_and_equals_backtest(y, X, sp500, strategy, cv):
    model = HARRegressor(exog=["ret"])
    splitter = SlidingWindowSplitter(1, 140)
    folds = evaluate(HARForecaster(model, "XNYS"), splitter, y, X, strategy, QLIKE())
    expected = backtested(sp500, model, window=139, **cv).losses("qlike")[""]
    assert list(folds["cutoff"]) == list(expected.index)
    assert_allclose(folds["test_QLIKE"], expected, rtol=1e-6, equal_nan=False)


def test_evaluate_without_a_calendar_pairs_steps_with_rows(y):
    with pytest.warns(UserWarning, match="same row index"):
        folds = evaluate(HARForecaster(LOG_HAR), SlidingWindowSplitter(1, 150), y, scoring=QLIKE())
    expected = backtested(y, window=149).losses("qlike")[""]
    assert_allclose(folds["test_QLIKE"], expected, rtol=1e-6, equal_nan=False)


@pytest.mark.parametrize("refit", [True, False])
def test_update_predict_equals_backtest_and_knows_the_holidays(y, X, sp500, refit):
    model = HARRegressor(exog=["ret"])
    forecaster = HARForecaster(model, window=140).fit(y[:140], X)
    forecasts = forecaster.update_predict(y[139:], X=X, update_params=refit)
    expected = backtested(sp500, model, window=139, test_size=1 if refit else 99).forecasts[""]
    assert forecasts.index.equals(y.index[140:])
    assert_allclose(forecasts, expected)
    assert forecaster.cutoff[0] == y.index[139]


def test_update_predict_takes_in_the_days_between_windows(y):
    forecaster = HARForecaster(LOG_HAR).fit(y[:140])
    cv = SlidingWindowSplitter([1, 2], window_length=1, step_length=6)
    table = forecaster.update_predict(y[140:], cv, reset_forecaster=False)
    assert list(table.columns) == list(y.index[[140, 146, 152]])
    assert_allclose(table.iloc[:, -1].dropna(), HARForecaster(LOG_HAR).fit(y[:153]).predict([1, 2]))
    assert forecaster.cutoff[0] == y.index[152]


@pytest.mark.parametrize("long", [False, True])
def test_update_predict_on_several_series(y, long):
    wide = pd.DataFrame({"A": y, "B": y.to_numpy()[::-1]})

    def shaped(frame):
        return pd.concat(dict(frame.items())).to_frame("rv") if long else frame

    forecaster = HARForecaster(LOG_HAR).fit(shaped(wide[:153]))
    forecasts = forecaster.update_predict(shaped(wide[153:]))
    # For a long panel, sktime gives each cutoff a column of its own.
    forecasts = forecasts.sum(axis=1).unstack(0) if long else forecasts
    assert list(forecasts.index) == list(y.index[154:])
    for name, series in wide.items():
        expected = backtested(series, window=153, expanding=True).forecasts[""]
        assert_allclose(forecasts[name], expected)


def test_an_array_follows_the_cutoff(y, X):
    dated, plain = HARForecaster().fit(y, X), HARForecaster()
    y, X = y.to_numpy(), X.to_numpy()
    forecast = plain.fit(y[:150], X[:150]).update_predict_single(y[150:], [1, 2], X[150:])
    assert_allclose(np.ravel(forecast), dated.predict([1, 2]))


def test_updates_of_any_length_give_a_fresh_fit(y):
    forecaster = HARForecaster(calendar="XNYS").fit(y[:"2017-12-08"], fh=[1, 3])
    # sktime would infer the freqs "D" and "B" from the first two.
    for first, last in ("12-11", "12-13"), ("12-14", "12-19"), ("12-18", "12-22"):
        forecaster.update(y[f"2017-{first}" : f"2017-{last}"])
        fresh = HARForecaster(calendar="XNYS").fit(y[: f"2017-{last}"])
        pd.testing.assert_series_equal(forecaster.predict(), fresh.predict([1, 3]))


def test_update_without_refit_keeps_the_coefficients_of_every_step(y):
    forecaster = HARForecaster().fit(y[:150], fh=[1]).update(y[150:], update_params=False)
    forecaster = pickle.loads(pickle.dumps(forecaster))
    for step in (1, 4):
        model = HARRegressor(horizon=step, aggregate="last").fit(y[:150]).update(y[150:])
        assert_allclose(forecaster.predict([step]), [model.forecast()])


def test_a_cutoff_that_moves_back_hides_the_later_days(y):
    forecaster = HARForecaster().fit(y)
    with pytest.warns(UserWarning, match="look ahead"):
        forecaster.update(y[99:100], update_params=False)
    assert_allclose(
        forecaster.update(y[99:100]).predict(2), HARForecaster().fit(y[:100]).predict(2)
    )


def test_a_refused_update_changes_nothing(y, X):
    forecaster = HARForecaster(LOG_HAR).fit(y[:150], X, fh=[1])
    before = forecaster.predict()
    for new, others, message in [
        (y[150:], None, "lacks 'ret'. Pass X"),
        (y[150:], X.assign(vix=1.0), "X has 'vix'"),
        (-y[150:], X, "Negative values"),
        (y[150:].tz_localize("UTC"), X.tz_localize("UTC"), "Index both the same way"),
    ]:
        with pytest.raises(ValueError, match=message):
            forecaster.update(new, others)
        assert forecaster.cutoff[0] == y.index[149]
        pd.testing.assert_series_equal(forecaster.predict(), before)


def test_a_hole_before_an_update_is_reported(y):
    with pytest.warns(UserWarning, match="history ends on .* begins on 2018-01-19"):
        HARForecaster().fit(y[:100]).update(y[-1:])


def test_grid_search_scores_as_backtest_does(y):
    scales = ["level", "log"]
    search = ForecastingGridSearchCV(
        HARForecaster(HARRegressor(), "XNYS"),
        SlidingWindowSplitter(1, 152),
        {"estimator__scale": scales},
        scoring=QLIKE(),
    ).fit(y)
    models = {scale: HARRegressor(scale=scale) for scale in scales}
    losses = backtest(models, y, cv=RollingTimeSeriesSplit(151)).losses("qlike").mean()
    assert_allclose(search.cv_results_["mean_test_QLIKE"], losses)
    assert_allclose(search.predict([1]), [models[losses.idxmin()].fit(y).forecast()])


@pytest.mark.parametrize("strategy", ["refit", "update"])
def test_ensembles_and_pipelines_in_evaluate(y, strategy):
    level, log = HARForecaster(calendar="XNYS"), HARForecaster(LOG_HAR, "XNYS")

    def forecasts(forecaster):
        cv = ExpandingWindowSplitter([2], initial_window=153)
        folds = evaluate(forecaster, cv, y, None, strategy, QLIKE(), True, "raise")
        found = pd.concat(list(folds["y_pred"]))
        assert found.index.equals(y.index[154:])
        return found

    members = [("level", level), ("log", log)]
    assert_allclose(forecasts(EnsembleForecaster(members)), (forecasts(level) + forecasts(log)) / 2)
    assert_allclose(forecasts(MultiplexForecaster(members, "log")), forecasts(log))
    in_logs = np.exp(level.clone().fit(np.log(y[:-2])).predict([2]))
    assert_allclose(forecasts(LogTransformer() * level)[-1:], in_logs)


def test_a_composite_walks_forward_day_by_day(y):
    members = [("one", HARForecaster(LOG_HAR, "XNYS")), ("two", HARForecaster(LOG_HAR, "XNYS"))]
    ensemble = EnsembleForecaster(members).fit(y[:153])
    forecasts = pd.concat(
        ensemble.update_predict_single(y[d : d + 1], [1]) for d in range(153, 159)
    )
    assert forecasts.index.equals(y.index[154:])
    assert_allclose(forecasts.squeeze(), backtested(y, window=153, expanding=True).forecasts[""])


def test_composites_that_shift_dates_work_with_the_holidays_as_a_freq(y):
    holidays = pd.bdate_range(y.index[0], y.index[-1]).difference(y.index)
    regular = y.asfreq(pd.offsets.CustomBusinessDay(holidays=holidays))
    ensemble = EnsembleForecaster(
        [("one", HARForecaster(LOG_HAR)), ("two", HARForecaster(LOG_HAR))]
    )
    forecasts = ensemble.fit(regular[:153]).update_predict(regular[153:])
    assert forecasts.index.equals(y.index[154:])
    assert_allclose(forecasts, backtested(y, window=153, expanding=True).forecasts[""])


def test_a_measure_in_an_sktime_pipeline(sp500):
    returns = simulated.day_matrix(len(sp500))[["T"]].set_axis(sp500.index)
    daily, model = RealizedMeasures().fit_transform(returns), HARRegressor(variant="harq")
    pipeline = MeasureTransformer() ** HARForecaster(model, "XNYS")
    folds = evaluate(
        pipeline, SlidingWindowSplitter(1, 154), daily["rv"], returns, "update", QLIKE()
    )
    expected = backtested(daily, model, window=153, expanding=True).losses("qlike")[""]
    assert_allclose(folds["test_QLIKE"], expected, rtol=1e-6, equal_nan=False)
    assert_allclose(pipeline.fit(daily["rv"], returns).predict(1), [model.fit(daily).forecast()])


def test_the_transformer_gives_the_measure_itself():
    returns = simulated.day_matrix(30)
    returns.iloc[3, 10:20] = np.nan
    for measure in RealizedVariance(), RealizedMeasures(["rv", "bpv"]):
        found = MeasureTransformer(measure).fit_transform(returns)
        pd.testing.assert_frame_equal(found, measure.fit_transform(returns))
    with pytest.raises(ValueError, match=r"must be one of harlearn\.measures"):
        MeasureTransformer("rv").fit_transform(returns)
