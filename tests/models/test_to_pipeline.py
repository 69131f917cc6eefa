"""Each paper's model equals the Pipeline of its public parts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from harlearn import ClusterHAR, CrossSectionHAR, DoubleShrinkageHAR, FactorSwitchHAR, HARRegressor
from harlearn.evaluation import backtest
from harlearn.exceptions import ModelWarning
from harlearn.features._variants import VARIANTS
from harlearn.measures import RealizedVariance, TruncatedVariance
from harlearn.metrics import mse_scorer
from harlearn.model_selection import HVBlockSplit, RollingTimeSeriesSplit, make_xy
from harlearn.selection import AssetSelector, FactorSelector
from tests import simulated

FACTORS = ["F0", "F1", "F2"]
SHARED = {
    "horizon": [1, 2, 5],
    "aggregate": ["mean", "last"],
    "bias_correction": [True, False],
    "insanity_filter": ["auto", "positive", "range", None],
}
PENALISED = {
    "scale": ["level", "log", "sqrt"],
    "cv": [3, 5, HVBlockSplit(4, 10)],
    "rule": ["min", "1se", "bic"],
    "n_alphas": [5, 12],
}
LAGS = {"lags": [(1,), (1, 5, 22), (2, 7)]}
CHOICES = {
    ClusterHAR: PENALISED
    | {
        "max_lag": [3, 12, 30],
        "n_clusters": [1, 2, 3],
        "daily_lags": [0, 2, 5],
        "variant": ["har", "har-tcj", "har-j", "char"],
        "fallback": ["har", None],
    },
    CrossSectionHAR: PENALISED
    | LAGS
    | {
        "target": ["S0", "S2"],
        "penalty": ["lasso", "adaptive", "elasticnet", "priority"],
        "variant": [variant for variant in VARIANTS if variant != "hexp"],
        "l1_ratio": [0.5, (0.2, 0.9)],
    },
    DoubleShrinkageHAR: PENALISED
    | LAGS
    | {
        "target": ["T", 2],
        "selector": ["lasso", "elasticnet", None],
        "source": ["returns", "variances"],
        "decomposition": ["pca", "spca", "pls", None],
        "max_factors": [None, 1, 3],
        "factor_selection": ["subset", "share", "all"],
        "loadings": ["daily", "fixed"],
        "l1_bound": [0.2, 0.5],
        "method": ["ols", "nnls", "wls", "robust"],
        "l1_ratio": [0.5, (0.2, 0.9)],
        "threshold": [3.0, 5.0],
    },
    FactorSwitchHAR: LAGS
    | {
        "target": ["S0", 1],
        "factors": [FACTORS],
        "n_factors": [0, 1, 2],
        "selection_window": [30, 252],
        "loss": ["qlike", "mse"],
        "common": [None, "S2"],
    },
}


def data_for(kind):
    if kind is CrossSectionHAR:
        assets = [simulated.measures(seed=n).add_prefix(f"S{n}:") for n in range(3)]
        return pd.concat(assets, axis=1)
    if kind is FactorSwitchHAR:
        return simulated.panel(n_factors=3)
    return simulated.day_matrix() if kind is DoubleShrinkageHAR else simulated.measures()


def drawn(kind, rng):
    choices = SHARED | CHOICES[kind]
    settings = {name: values[rng.integers(len(values))] for name, values in choices.items()}
    if settings.get("source") == "returns" and settings["decomposition"] in ("pls", None):
        settings["decomposition"] = "pca"
    return kind(**settings)


def ragged(X, rng):
    """Let each asset start up to three days late, miss some days, and be flat on one."""
    X, owners = (
        X.copy(),
        np.array([str(c).partition(":")[0] for c in X.columns.get_level_values(0)]),
    )
    for own in [owners == name for name in np.unique(owners)] if "rv" not in X else [slice(None)]:
        X.iloc[[*range(rng.integers(4)), *rng.integers(len(X), size=3)], own] = np.nan
        X.iloc[rng.integers(30, len(X) - 40), own] = 0.0
    return X


def outcome(model, X):
    daily = TruncatedVariance(model.threshold).fit_transform(X) if X.columns.nlevels > 1 else X
    future = make_xy(daily, model.target, model.horizon, model.aggregate)[1]
    return future.reindex(X.index)


@pytest.mark.filterwarnings("ignore::harlearn.exceptions.HarlearnWarning")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", CHOICES, ids=lambda kind: kind.__name__)
def test_the_pipeline_gives_the_models_forecasts(kind, seed):
    rng = np.random.default_rng(seed)
    model, X = drawn(kind, rng), data_for(kind)
    X = ragged(X, rng) if seed % 2 else X
    n = len(X) - 30
    for y in None, 1.5 * outcome(model, X)[:n]:
        pipeline, expected = model.to_pipeline().fit(X[:n], y), model.fit(X[:n], y).predict(X)
        assert_allclose(pipeline.predict(X), expected, 1e-6)
        assert_allclose(pipeline.predict(X[n:]), expected[n:], 1e-6)


MODELS = [
    ClusterHAR(max_lag=12, n_alphas=8, horizon=3),
    CrossSectionHAR(n_alphas=8, horizon=3),
    DoubleShrinkageHAR(n_alphas=8, horizon=3),
    FactorSwitchHAR(factors=FACTORS, horizon=3),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)


@every_model
def test_a_backtest_aims_the_pipeline_at_each_asset(model):
    intraday = isinstance(model, DoubleShrinkageHAR)
    X = simulated.day_matrix() if intraday else simulated.panel(n_factors=3)
    cv = RollingTimeSeriesSplit(len(X) - 40, test_size=20)
    targets = list(X.columns.get_level_values(0).unique()[:2])
    found = backtest({"model": model, "parts": model.to_pipeline()}, X, cv=cv, targets=targets)
    assert_allclose(found.forecasts["parts"], found.forecasts["model"], 1e-6)


@pytest.mark.parametrize("model", [*MODELS, DoubleShrinkageHAR(source="variances", n_alphas=8)])
def test_pandas_output_changes_no_forecast(model):
    intraday = isinstance(model, DoubleShrinkageHAR)
    X = simulated.day_matrix() if intraday else simulated.panel(n_factors=3)
    model = clone(model).set_params(target=X.columns.get_level_values(0)[0])
    pipeline = model.to_pipeline().set_output(transform="pandas").fit(X[:-30])
    assert_allclose(pipeline.predict(X[-30:]), model.fit(X[:-30]).predict(X[-30:]), 1e-6)


def test_pandas_output_still_labels_the_assets_kept_from_an_array():
    X, selector = simulated.panel().to_numpy()[:, :3], AssetSelector(1, None)
    kept = selector.set_output(transform="pandas").fit_transform(X)
    assert list(kept) == ["x1", "x0", "x2"]
    assert_allclose(kept, X[:, [1, 0, 2]])


@pytest.mark.parametrize("model", MODELS[:2], ids=["cluster", "cross-section"])
def test_arrays_and_terms_made_beforehand_keep_the_warm_up(model):
    X, pipeline = simulated.panel().to_numpy(), model.to_pipeline()
    expected = model.fit(X[:-30]).predict(X[-30:])
    assert_allclose(pipeline.fit(X[:-30]).predict(X[-30:]), expected, 1e-6)
    terms, cv = pipeline[0].transform(X), RollingTimeSeriesSplit(len(X) - 30, test_size=30)
    found = backtest({"m": pipeline[-1]}, terms, cv=cv).forecasts["m"]
    y = make_xy(X, horizon=3)[1][: len(X) - 30]
    assert_allclose(found, model.fit(X[:-30], y).predict(X[-30:-3]), 1e-6)


def test_steps_can_be_replaced_and_tuned_together():
    X, y = make_xy(simulated.measures(), horizon=3)
    pipeline = MODELS[0].to_pipeline()
    other = make_pipeline(PCA(2), Ridge())
    grid = {"clusterfeatures__max_lag": [6, 12], "harregressor": [pipeline[-1], other]}
    cv = RollingTimeSeriesSplit(len(X) - 30, test_size=30)
    scores = GridSearchCV(pipeline, grid, cv=cv, scoring=mse_scorer).fit(X, y).cv_results_
    model = ClusterHAR(max_lag=6, n_alphas=8, horizon=3).fit(X[:-30], y[:-30])
    assert_allclose(scores["mean_test_score"][0], mse_scorer(model, X[-30:], y[-30:]))
    assert np.isfinite(scores["mean_test_score"]).all()


@pytest.mark.parametrize(
    ("model", "name"),
    [(ClusterHAR(reselect_every=5), "reselect_every=5"), (CrossSectionHAR(variant="hexp"), "hexp")],
)
def test_what_a_pipeline_cannot_express_is_refused_by_name(model, name):
    with pytest.raises(ValueError, match=name):
        model.to_pipeline()


def test_forecasting_the_idiosyncratic_ratio_for_want_of_y_is_told():
    har = HARRegressor("idiosyncratic", exog="all", exog_lags=(1, 5, 22), scale="log")
    with pytest.warns(ModelWarning, match="parts of 'S0'"):
        make_pipeline(FactorSelector("S0", FACTORS), har).fit(simulated.panel(n_factors=3))


def test_the_four_models_meet_on_one_day_matrix_and_one_named_outcome():
    X, measure = simulated.day_matrix(), RealizedVariance()
    daily, cv = measure.fit_transform(X), RollingTimeSeriesSplit(len(X) - 30, test_size=30)
    on_daily = [*MODELS[:2], FactorSwitchHAR(factors=[daily.columns[-1]], horizon=3)]
    models = {type(model).__name__: make_pipeline(measure, model) for model in on_daily}
    models["double"] = MODELS[2]
    with pytest.raises(ValueError, match="outcome=RealizedVariance"):
        backtest(models, X, cv=cv, targets="all")
    result = backtest(models, X, cv=cv, targets="all", outcome=measure)
    assert list(result.assets) == list(daily.columns[:-1])
    y = make_xy(daily, asset := daily.columns[1], 3)[1]
    assert_allclose(result.actual[asset], y[-27:])
    alone = clone(MODELS[2]).set_params(target=asset).fit(X[:-30], y[:-27]).predict(X[-30:-3])
    assert_allclose(result.forecasts["double"][asset], alone)
    long = daily.stack().to_frame("rv")
    assert_allclose(backtest(models, X, cv=cv, targets=[asset], outcome=long).actual, y[-27:])
