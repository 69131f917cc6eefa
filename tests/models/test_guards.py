"""The default insanity filter, the fall-back to HAR, and the plain HARQ."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from harlearn import ClusterHAR, HARRegressor, LassoHAR
from harlearn.evaluation import backtest
from harlearn.exceptions import ModelWarning
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy
from tests.simulated import ahead, har_terms, measures, ols, refit_loop

# A quarticity far outside its training range drives HARQ's forecast to nothing.
SPIKED = measures(320, seed=3)
SPIKED.iloc[262:266, :2] *= [12, 40_000]
CV = RollingTimeSeriesSplit(250, 25)


def harq(**parameters):
    return HARRegressor(variant="harq-f", **parameters)


def forecasts(model, *data):
    return backtest({"m": model}, *(data or [SPIKED]), cv=CV).forecasts["m"]


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_forecast_far_below_the_recent_level_becomes_that_level(horizon):
    raw = forecasts(harq(horizon=horizon, insanity_filter=None))
    level = pd.Series(np.median(har_terms(SPIKED["rv"]), axis=1), SPIKED.index)[raw.index]
    low = raw < 0.4 * level
    assert low.any()
    result = backtest({"m": harq(horizon=horizon)}, SPIKED, cv=CV)
    assert_allclose(result.forecasts["m"], raw.mask(low, level))
    assert_allclose(
        result.forecasts["m"], refit_loop(harq(horizon=horizon), SPIKED, "rv", horizon, CV)
    )
    assert result.summary()["n_filtered"].item() == low.sum()


def test_the_level_follows_the_units_of_y():
    rescaled = make_pipeline(FunctionTransformer(lambda X: 1e4 * X), harq())
    assert_allclose(forecasts(rescaled), forecasts(harq()))


def test_a_transformed_y_is_not_compared_with_the_targets_level():
    def rooted(rule):
        model = HARRegressor(insanity_filter=rule)
        return TransformedTargetRegressor(model, func=np.sqrt, inverse_func=np.square)

    large = SPIKED[["rv"]] * 1e6
    assert_array_equal(forecasts(rooted("auto"), large), forecasts(rooted("positive"), large))


def test_log_models_are_not_guarded():
    assert_array_equal(*(forecasts(harq(scale="log", insanity_filter=r)) for r in ("auto", None)))


def test_a_band_holds_its_forecast_after_one_absurd_day():
    data = measures(600)[["rv"]]
    data.iloc[300] *= 1e6
    with pytest.warns(ModelWarning, match="one extreme day"):
        band = HARRegressor().fit(data).forecast(coverage=0.9)
    assert band.lower <= band.forecast <= band.upper
    result = backtest({"m": HARRegressor()}, data, cv=RollingTimeSeriesSplit(100))
    bands = result.intervals().dropna()
    assert bands["forecast"].between(bands["lower"], bands["upper"]).all()


@pytest.mark.parametrize("scale", ["level", "log"])
@pytest.mark.parametrize(
    "model", [ClusterHAR(max_lag=30), LassoHAR(max_lag=30), LassoHAR(max_lag=30, variant="ar")]
)
def test_a_selection_that_keeps_nothing_gives_har(model, scale):
    noise = pd.DataFrame({"rv": np.random.default_rng(0).lognormal(0, 0.3, 400)})
    har = HARRegressor(scale=scale).fit(noise[:350])
    model.set_params(scale=scale, fallback="har").fit(noise[:350])
    assert model.selected_lags_ == []
    assert model.term_names_ == har.term_names_
    assert_allclose(model.predict(noise[350:]), har.predict(noise[350:]))
    assert "plain HAR" in str(model.summary())
    model.set_params(fallback=None).fit(noise[:350])
    assert np.count_nonzero(model.coef_) == (5 if isinstance(model, ClusterHAR) else 0)


def test_quarticity_lags_give_the_plain_harq_at_any_horizon():
    data = measures()
    model = HARRegressor(variant="harq", horizon=5, quarticity_lags=(1,)).fit(
        *make_xy(data, "rv", 5)
    )
    root = np.sqrt(data["rq"][:-5])
    x = np.column_stack([har_terms(data["rv"][:-5]), (root - root.mean()) * data["rv"][:-5]])
    assert_allclose(model.coef_, ols(x[21:-4], ahead(data["rv"], 5)[21:-9])[0][1:])
    assert HARRegressor(variant="harq", horizon=5).fit(data).term_names_[-1] == "rv_5_q"
    with pytest.raises(ValueError, match="must be among lags"):
        HARRegressor(variant="harq", quarticity_lags=(2,)).fit(data)
