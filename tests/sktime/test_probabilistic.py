import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting.probabilistic import (
    CRPS,
    EmpiricalCoverage,
    PinballLoss,
)
from sktime.split import SlidingWindowSplitter

from harlearn import HARRegressor
from harlearn.features import HARFeatures
from harlearn.sktime import HARForecaster

LEVELS = [0.001, 0.05, 0.5, 0.95]


@pytest.mark.parametrize("aggregate", ["last", "mean"])
@pytest.mark.filterwarnings("ignore:The band rests on only")
def test_quantiles_and_intervals_are_the_models_own(y, aggregate):
    forecaster = HARForecaster(aggregate=aggregate).fit(y, fh=[1, 5])
    quantiles, band = forecaster.predict_quantiles(alpha=LEVELS), forecaster.predict_interval()
    for row, step in enumerate([1, 5]):
        model = HARRegressor(horizon=step, aggregate=aggregate).fit(y)
        assert_allclose(quantiles.iloc[row], model.predict_quantiles(y, LEVELS).iloc[-1])
        assert_allclose(band.iloc[row], model.forecast(coverage=0.9)[1:])
    assert (np.diff(quantiles, prepend=0) > 0).all()


def test_another_regressor_gets_quantiles_from_its_own_ratios(y):
    model = make_pipeline(HARFeatures(), LinearRegression())
    fitted = model.fit(y[:-1], y[1:].to_numpy()).predict(y)
    # The k-th of m past ratios stands at level k / (m + 1), which is Weibull's rule.
    ratios = np.quantile(y[1:] / fitted[:-1], np.linspace(0, 1, len(y) - 1), method="weibull")
    expected = fitted[-1] * np.quantile(ratios, LEVELS)
    assert_allclose(HARForecaster(model).fit(y).predict_quantiles(1, alpha=LEVELS), [expected])


def test_the_distribution_is_positive_and_has_those_quantiles(y):
    forecaster = HARForecaster().fit(y, fh=[1, 5])
    distribution = forecaster.predict_proba()
    assert (distribution.cdf(0 * forecaster.predict().to_frame()) == 0).all(axis=None)
    assert (distribution.sample(20) > 0).all(axis=None)
    assert_allclose(distribution.quantile(LEVELS), forecaster.predict_quantiles(alpha=LEVELS))
    assert_allclose(distribution.cdf(distribution.ppf(0.3)), 0.3)
    assert_allclose(distribution.iloc[[1]].mean(), distribution.mean()[1:])


def test_moments_and_energy_match_numerical_integrals(y):
    forecaster = HARForecaster().fit(y, fh=[1, 5])
    distribution, count = forecaster.predict_proba(), 100_000
    levels = (np.arange(count) + 0.5) / count
    draws = np.array([np.quantile(r[~np.isnan(r)], levels) for r in distribution.scenarios[:, 0]])
    at = forecaster.predict().to_frame()
    for exact, numerical in [
        (distribution.mean(), draws.mean(axis=1)),
        (forecaster.predict_var(), draws.var(axis=1)),
        (distribution.energy(at), np.abs(draws - at.to_numpy()).mean(axis=1)),
        (distribution.energy(), 2 * (draws * (2 * levels - 1)).mean(axis=1)),
    ]:
        assert_allclose(exact.iloc[:, 0], numerical, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:y_pred and y_true")
def test_probabilistic_scores_do_not_depend_on_the_calendar(y):
    cv, scoring = SlidingWindowSplitter([1, 2], 153), [CRPS(), PinballLoss(), EmpiricalCoverage()]
    exchange, plain = (
        evaluate(HARForecaster(calendar=name), cv, y, scoring=scoring, error_score="raise")
        .filter(like="test_")
        .astype(float)
        for name in ("XNYS", None)
    )
    assert exchange.shape == (6, 3)
    assert exchange.notna().all(axis=None)
    pd.testing.assert_frame_equal(exchange, plain, check_exact=True)


def test_a_series_that_is_no_variance_has_no_quantiles(y):
    with pytest.warns(UserWarning, match="negative value"):
        forecaster = HARForecaster().fit(np.log(y / y.quantile(0.1)), fh=1)
    assert forecaster.predict().item() > 0
    with pytest.raises(ValueError, match="need positive variances"):
        forecaster.predict_interval()
