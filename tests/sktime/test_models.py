"""Every model and kind of Pipeline gives, through sktime's evaluate, the forecasts of backtest."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.impute import SimpleImputer
from sklearn.linear_model import GammaRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import SlidingWindowSplitter

import harlearn
from harlearn import HARRegressor
from harlearn.evaluation import backtest
from harlearn.features import HARFeatures
from harlearn.io import read_daily
from harlearn.measures import RealizedMeasures, RealizedVariance, TruncatedVariance
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy
from harlearn.selection import AssetSelector, VolatilityFactors
from harlearn.sktime import QLIKE, HARForecaster
from tests import simulated

FACTORS = ["F0", "F1"]
MODELS = {
    "HARRegressor": (HARRegressor(variant="harq"), "measures"),
    "AutoHAR": (harlearn.AutoHAR(), "panel"),
    "ClusterHAR": (harlearn.ClusterHAR(max_lag=10, n_alphas=5), "measures"),
    "CrossSectionHAR": (harlearn.CrossSectionHAR(n_alphas=5), "panel"),
    "DoubleShrinkageHAR": (harlearn.DoubleShrinkageHAR(n_alphas=5, max_factors=2), "returns"),
    "EWMARegressor": (harlearn.EWMARegressor(), "measures"),
    "GARCHRegressor": (harlearn.GARCHRegressor(), "measures"),
    "FactorSwitchHAR": (harlearn.FactorSwitchHAR(factors=FACTORS, selection_window=60), "panel"),
    "HEAVYRegressor": (harlearn.HEAVYRegressor(), "measures"),
    "RealizedGARCHRegressor": (harlearn.RealizedGARCHRegressor(), "measures"),
    "LassoHAR": (harlearn.LassoHAR(n_alphas=5), "measures"),
    "MarketHAR": (harlearn.MarketHAR(), "panel"),
    "MultiplicativeHAR": (harlearn.MultiplicativeHAR(), "panel"),
    "PooledHAR": (harlearn.PooledHAR(), "panel"),
    "measure first": (make_pipeline(RealizedMeasures(), HARRegressor(variant="harq")), "returns"),
    "selectors": (
        make_pipeline(
            AssetSelector(n_alphas=5), VolatilityFactors(max_factors=2), HARRegressor(exog="all")
        ),
        "returns",
    ),
    "other regressor": (
        make_pipeline(
            HARFeatures(), SelectKBest(f_regression, k=2), StandardScaler(), GammaRegressor()
        ),
        "panel",
    ),
    "array between steps": (make_pipeline(SimpleImputer(), HARRegressor()), "measures"),
}


def data_of(kind, dates):
    if kind == "returns":
        X = simulated.day_matrix(len(dates)).set_axis(dates)
        return TruncatedVariance().fit_transform(X)["T"], X
    if kind == "panel":
        X = simulated.panel(len(dates), n_factors=2).set_axis(dates)
        return X["S1"], X
    X = simulated.measures(len(dates)).set_axis(dates)
    return X["rv"], X


def with_params(model, **params):
    given = model.get_params()
    keys = {key: params[name] for key in given if (name := key.split("__")[-1]) in params}
    return clone(model).set_params(**keys)


def evaluated(forecaster, y, X, days, horizon):
    cv = SlidingWindowSplitter([horizon], days)
    folds = evaluate(forecaster, cv, y, X, scoring=QLIKE(), return_data=True, error_score="raise")
    folds["forecast"] = [forecast.item() for forecast in folds["y_pred"]]
    return folds.set_index("cutoff")


def test_every_model_is_covered():
    assert {name for name in harlearn.__all__ if name[0].isupper()} <= set(MODELS)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("horizon", "aggregate"), [(1, "last"), (3, "mean")])
def test_evaluate_equals_backtest(sp500, name, horizon, aggregate):
    model, kind = MODELS[name]
    y, X = data_of(kind, sp500.index)
    window = len(y) - horizon - 2
    folds = evaluated(HARForecaster(model, "XNYS", aggregate=aggregate), y, X, window + 1, horizon)
    target = None if kind == "measures" else y.name
    reference = with_params(model, target=target, horizon=horizon, aggregate=aggregate)
    rows = make_xy(X, y, horizon, aggregate)
    expected = backtest({name: reference}, *rows, cv=RollingTimeSeriesSplit(window)).forecasts
    assert list(folds.index) == list(expected.index)
    assert_allclose(folds["forecast"], expected[name], rtol=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_x_after_the_cutoff_changes_nothing(sp500, name):
    model, kind = MODELS[name]
    y, X = data_of(kind, sp500.index)

    def quantiles(X):
        forecaster = HARForecaster(model).fit(y[:-10], X, fh=[2])
        return forecaster.update(y[-10:-5], X, update_params=False).predict_quantiles(X=X)

    later, earlier = X.copy(), X.copy()
    later.iloc[-5:] = np.inf
    earlier.iloc[-6] *= 1.5
    pd.testing.assert_frame_equal(quantiles(later), clean := quantiles(X), check_exact=True)
    assert (clean > 0).all(axis=None)
    if name in ("HARRegressor", "measure first", "DoubleShrinkageHAR"):
        assert not quantiles(earlier).equals(clean)


# The file leaves out half days, so some labels differ from its dates.
@pytest.mark.filterwarnings("ignore:y_pred and y_true")
@pytest.mark.parametrize("horizon", [1, 5])
def test_real_dates_with_a_window_of_1000_rows(data_dir, horizon):
    daily = read_daily(data_dir / "daily" / "SP500RM.csv").rename(columns=str.lower)
    daily = daily.loc[:"2013-01-25", ["rv", "rq"]].iloc[-1045:]
    model = HARRegressor(variant="harq", horizon=horizon, aggregate="last")
    folds = evaluated(HARForecaster(model, "XNYS"), daily["rv"], daily[["rq"]], 1001, horizon)
    result = backtest({"HARQ": model}, daily, cv=RollingTimeSeriesSplit(1000))
    assert list(folds.index) == list(result.forecasts.index)
    assert_allclose(folds["forecast"], result.forecasts["HARQ"], rtol=1e-8)
    assert_allclose(folds["test_QLIKE"], result.losses("qlike")["HARQ"], rtol=1e-6, equal_nan=False)


def test_each_step_is_a_direct_regression(y):
    terms, forecasts = simulated.har_terms(y), HARForecaster().fit(y).predict([1, 4])
    for step, forecast in zip([1, 4], forecasts, strict=True):
        coef, _ = simulated.ols(terms[21:-step], y.to_numpy()[21 + step :])
        assert forecast == pytest.approx(coef[0] + terms[-1] @ coef[1:], rel=1e-9, abs=0)


def test_the_default_model_uses_x_and_has_y_once(y, X, sp500):
    expected = HARRegressor(exog=["ret"]).fit(sp500).forecast()
    for target, others in (y, X), (y, sp500), (y.rename(None), sp500), (y.rename("RV"), sp500):
        forecaster = HARForecaster().fit(target, others, fh=1)
        assert_allclose(forecaster.predict(), [expected], rtol=1e-9)
        assert len(forecaster.estimators_[1].coef_) == 4
        assert forecaster.predict().name == target.name


def test_y_overrides_its_namesake_in_x(y, sp500):
    assert_allclose(
        HARForecaster().fit(1e4 * y, sp500).predict(1),
        1e4 * HARForecaster().fit(y, sp500).predict(1),
    )


def test_an_unnamed_y_joins_a_panel_as_an_asset():
    panel = simulated.panel(120)
    fitted = HARForecaster(harlearn.AutoHAR()).fit(panel["S0"].rename(None), panel.iloc[:, 1:])
    assert fitted.estimators_[1].assets_ == ["y", "S1", "S2", "S3"]


def test_several_columns_are_forecast_one_by_one_from_the_panel(sp500):
    _, panel = data_of("panel", sp500.index)
    model = HARRegressor(exog="all")
    forecasts = HARForecaster(model, "XNYS").fit(panel[["S0", "S2"]], panel).predict([1])
    for asset in ("S0", "S2"):
        expected = clone(model).set_params(target=asset).fit(panel).forecast()
        assert_allclose(forecasts[asset], [expected])


def test_an_unlabelled_day_matrix_is_one_asset():
    returns = simulated.day_matrix(100)["T"]
    y = RealizedVariance().fit_transform(returns)["rv"]
    forecaster = HARForecaster(make_pipeline(RealizedVariance(), HARRegressor()))
    assert_allclose(forecaster.fit(y, returns).predict(1), [HARRegressor().fit(y).forecast()])


def test_missing_days_are_skipped(y):
    y.iloc[[40, 41, 155]] = np.nan
    with_holes, without = (HARForecaster(window=100).fit(one).predict(3) for one in (y, y.dropna()))
    assert_allclose(with_holes, without)


@pytest.mark.parametrize(
    ("forecaster", "message"),
    [
        (HARForecaster(aggregate="sum"), "aggregate must be one of"),
        (HARForecaster(window=1), "window must be"),
        (HARForecaster(calendar="NYSEE"), "Did you mean 'NYSE'"),
        (HARForecaster("har"), "must be a harlearn model"),
        (HARForecaster(HARRegressor("ret")), "y is 'rv', but HARRegressor has target='ret'"),
        (HARForecaster(window=10), "Too few days"),
    ],
)
def test_bad_settings_are_named(y, X, forecaster, message):
    with pytest.raises(ValueError, match=message):
        forecaster.fit(y, X)


def test_data_of_the_wrong_kind_are_named(y, sp500):
    with pytest.raises(ValueError, match="Pass the day matrix as X"):
        HARForecaster(harlearn.DoubleShrinkageHAR()).fit(y)
    with pytest.raises(ValueError, match="Put a measure first"):
        HARForecaster().fit(*data_of("returns", sp500.index))
    with pytest.raises(ValueError, match="2018-01-19 is repeated"):
        HARForecaster().fit(pd.concat([y, y[-1:]]))
    with pytest.raises(ValueError, match="too few to forecast 200 ahead"):
        HARForecaster().fit(y, fh=[200])
