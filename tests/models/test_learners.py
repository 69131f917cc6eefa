"""A user's regressor inside HARRegressor and PooledHAR, and behind HARFeatures on a long panel."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor, VotingRegressor
from sklearn.linear_model import LinearRegression, QuantileRegressor
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor

from harlearn import HARRegressor, PooledHAR, forecast_table
from harlearn.datasets import simulate_variance_panel
from harlearn.evaluation import backtest
from harlearn.exceptions import ModelWarning
from harlearn.features import HARFeatures
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy
from harlearn.testing import check_forecaster

WIDE = simulate_variance_panel(260, 4, random_state=0).rv.rename_axis(index="date", columns="asset")
RAGGED = WIDE.mask(np.random.default_rng(0).random(WIDE.shape) < 0.03)
RAGGED.iloc[:215, 3] = np.nan
LONG = RAGGED.stack().dropna().to_frame("rv")
CV = RollingTimeSeriesSplit(200, test_size=20)


def autoregression(n, noise=0.5):
    shocks = pd.Series(
        np.random.default_rng(0).normal(0, noise, n), pd.bdate_range("2000", periods=n)
    )
    return (shocks.ewm(alpha=0.3, adjust=False).mean() / 0.3).to_frame("rv")


class Counted(LinearRegression):
    rows: list = []  # noqa: RUF012

    def fit(self, X, y, sample_weight=None):
        Counted.rows.append(len(X))
        return super().fit(X, y, sample_weight)


@pytest.mark.parametrize("scale", ["log", "sqrt"])
@pytest.mark.parametrize("averages", ["exponential", "flat"])
def test_pooled_linear_regression_is_the_pooled_ols(scale, averages):
    ols = PooledHAR("S1", scale=scale, averages=averages, horizon=5)
    other = PooledHAR(**ols.get_params() | {"estimator": LinearRegression()})
    weights = np.linspace(0, 1, len(RAGGED))
    y = 2 * make_xy(RAGGED, "S1", 5)[1].reindex(RAGGED.index)
    y.iloc[-10:] = np.nan
    for given in (None, None), (y, None), (None, weights):
        expected = ols.fit(RAGGED, *given).predict(RAGGED)
        assert_allclose(other.fit(RAGGED, *given).predict(RAGGED), expected, 1e-6)
        # The two count weighted rows differently in the residual variance.
        ols.bias_correction = other.bias_correction = given[0] is None


def test_one_pooled_fit_a_window_serves_every_target():
    Counted.rows.clear()
    model = PooledHAR(estimator=Counted(), horizon=5)
    every = backtest({"m": model}, WIDE, cv=CV, targets="all").forecasts["m"]
    assert Counted.rows == [4 * (200 - 5)] * 3
    alone = model.set_params(target="S2").fit(WIDE[20:220]).predict(WIDE[220:240])
    assert_allclose(every["S2"][20:40], alone)
    Counted.rows.clear()
    assert model.set_params(target=None).fit(LONG).forecast().notna().all()
    assert len(Counted.rows) == 1


def test_a_pooled_forest_keeps_the_contract_at_a_month():
    forest = RandomForestRegressor(2, random_state=0)
    check_forecaster(PooledHAR("S1", estimator=forest, horizon=22), RAGGED, window=120)


def test_the_order_of_the_assets_changes_no_pooled_forest():
    model = PooledHAR("S1", estimator=RandomForestRegressor(2, random_state=0))
    assert_allclose(model.fit(WIDE.iloc[:, ::-1]).forecast(), model.fit(WIDE).forecast())


def test_a_learner_that_memorises_is_corrected_and_banded_by_held_out_errors():
    """A full tree's forecast is another day's outcome, so its errors have twice the variance."""
    X = np.exp(autoregression(2000))
    model = HARRegressor(estimator=DecisionTreeRegressor(random_state=0), scale="log").fit(X[:1000])
    plain = HARRegressor(**model.get_params(deep=False) | {"bias_correction": False}).fit(X[:1000])
    assert_allclose(np.log(model.forecast() / plain.forecast()), 0.5**2, 0.15)
    lower, upper = model.predict_quantiles(X[1000:-1], [0.05, 0.95]).to_numpy().T
    outcomes = X["rv"].to_numpy()[1001:]
    assert 0.85 < np.mean((lower < outcomes) & (outcomes < upper)) < 0.95


@pytest.mark.parametrize(
    ("learner", "scale"),
    [
        (QuantileRegressor(quantile=0.05, alpha=0), "level"),
        (QuantileRegressor(quantile=0.05, alpha=0), "log"),
        (HistGradientBoostingRegressor(loss="quantile", quantile=0.05, max_iter=5), "log"),
    ],
)
def test_a_quantile_regression_is_left_alone(learner, scale):
    X, model = np.exp(autoregression(300, 0.8)), HARRegressor(estimator=learner, scale=scale)
    expected = model.fit(X).predict(X)
    model.set_params(bias_correction=False, insanity_filter=None)
    assert_allclose(model.fit(X).predict(X), expected)


def test_a_quantile_under_another_name_is_told():
    class Low(LinearRegression):
        def predict(self, X):
            return super().predict(X) - 1

    with pytest.warns(ModelWarning, match="insanity_filter=None"):
        HARRegressor(estimator=Low(), scale="log").fit(np.exp(autoregression(300)))


@pytest.mark.filterwarnings("ignore::harlearn.exceptions.SuspectDataWarning")
def test_a_band_on_a_signed_target_is_additive():
    forecast, lower, upper = HARRegressor().fit(autoregression(1200) - 2).forecast(0.9)
    assert_allclose([forecast - lower, upper - forecast], 1.645 * 0.5, 0.15)
    result = backtest({"m": HARRegressor()}, autoregression(1200), cv=RollingTimeSeriesSplit(300))
    band = result.intervals("m", 0.9).iloc[-300:]
    assert_allclose(band["upper"] - band["forecast"], 1.645 * 0.5, 0.15)
    assert_allclose(band["forecast"] - band["lower"], 1.645 * 0.5, 0.15)


@pytest.mark.filterwarnings("ignore::harlearn.exceptions.SuspectDataWarning")
@pytest.mark.parametrize("shift", [0, -2])
def test_a_wrappers_band_on_a_signed_target_is_additive_too(shift):
    vote = VotingRegressor([("har", HARRegressor()), ("day", HARRegressor(lags=(1,)))])
    row = forecast_table(vote, autoregression(1200) + shift).iloc[0]
    widths = row["variance"] - row["lower"], row["upper"] - row["variance"]
    assert_allclose(widths, 1.645 * 0.5, 0.15)


def test_features_of_a_long_panel_are_each_assets_own_in_any_order():
    X = LONG.assign(**{"a:b": 1.0}).swaplevel().sample(frac=1, random_state=0)
    early = X.index.get_level_values("date") < WIDE.index[200]
    terms = HARFeatures(exog=["a:b"]).fit(X[early]).transform(X[~early])
    assert terms.index.equals(X.index[~early])
    assert all(re.fullmatch(r"\w+", name) for name in terms)
    month = LONG["rv"].groupby("asset").transform(lambda own: own.rolling(22, 1).mean())
    assert_allclose(terms["rv_22"], month.swaplevel()[terms.index])


def test_a_regressor_behind_the_features_is_pooled_and_purged_by_date():
    long = WIDE.stack().to_frame("rv")
    result = backtest(
        {"m": make_pipeline(HARFeatures(), LinearRegression())}, long, cv=CV, horizon=5
    )
    terms = np.stack([WIDE.rolling(lag, 1).mean() for lag in (1, 5, 22)], axis=2)
    y = WIDE.rolling(5).mean().shift(-5).to_numpy()
    fit = LinearRegression().fit(terms[:196].reshape(-1, 3), y[:196].ravel())
    assert_allclose(result.forecasts["m"]["S2"][:20], fit.predict(terms[200:220, 2]))
    ragged = backtest(
        {"m": make_pipeline(HARFeatures(), LinearRegression())}, LONG, cv=CV, horizon=5
    )
    assert list(ragged.assets) == list(WIDE)
