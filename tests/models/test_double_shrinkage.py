import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression, lasso_path
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale

from harlearn import DoubleShrinkageHAR, HARRegressor, double_shrinkage_models
from harlearn._protocol.tags import tags_of
from harlearn.datasets import simulate_factor_panel
from harlearn.evaluation import backtest
from harlearn.intraday import intraday_returns
from harlearn.io import read_prices
from harlearn.measures import TruncatedVariance
from harlearn.model_selection import HVBlockSplit, RollingTimeSeriesSplit
from harlearn.selection import AssetSelector, VolatilityFactors
from tests.simulated import day_matrix, har_terms, ols

RETURNS = day_matrix(400, 10, 26)
NAMES = np.array(RETURNS.columns.unique(0))


def truncated(returns):
    """Cut each asset and day at its own iterated threshold."""
    cube = returns.to_numpy().reshape(len(returns), -1, 26)
    variance = np.pi / 2 * 26 / 25 * np.abs(cube[..., 1:] * cube[..., :-1]).sum(axis=2)
    for _ in range(30):
        kept = cube * (np.abs(cube) <= 3 * np.sqrt(variance)[..., None] * 26**-0.49)
        variance = (kept**2).sum(axis=2)
    return kept, variance


CUBE, TRV = truncated(RETURNS)


def literal_selection(own, others, y):
    """The lasso with free HAR terms, which is the lasso on what those terms leave."""
    others, y = scale(others), scale(y)

    def fit(rows, alphas=None):
        first = LinearRegression().fit(own[rows], np.c_[others, y][rows])
        left = np.c_[others, y] - first.predict(own)
        if alphas is None:
            alphas = np.abs(left[:, :-1].T @ left[:, -1]).max() / len(y) * np.linspace(1, 0.01, 100)
        path = lasso_path(
            left[rows, :-1], left[rows, -1], alphas=alphas, tol=1e-12, max_iter=10**5
        )[1]
        return alphas, path, (left[:, :-1] @ path - left[:, -1:]) ** 2

    alphas, path, _ = fit(np.arange(len(y)))
    errors = [
        fit(train, alphas)[2][test].mean(axis=0) for train, test in HVBlockSplit(5, 23).split(y)
    ]
    return 1 + np.flatnonzero(path[:, np.mean(errors, axis=0).argmin()])


def literal_subset(own, factors, y):
    def error(subset):
        x = scale(np.c_[own, factors[:, list(subset)]])
        scoring, cv = "neg_mean_squared_error", HVBlockSplit(5, 23)
        return -cross_val_score(LinearRegression(), x, scale(y), cv=cv, scoring=scoring).mean()

    count = factors.shape[1]
    return list(
        min((s for size in range(count + 1) for s in combinations(range(count), size)), key=error)
    )


@pytest.mark.parametrize("link", [np.asarray, np.log], ids=["level", "log"])
def test_equals_a_literal_version(link):
    own, y = link(har_terms(TRV[:, 0]))[21:], link(TRV[22:, 0])
    assets = literal_selection(own[:-1], link(TRV[21:-1, 1:]), y)
    factors = link([np.linalg.svd(day[assets], compute_uv=False)[:3] ** 2 for day in CUBE[21:]])
    subset = literal_subset(own[:-1], factors[:-1], y)
    x = np.c_[own, factors[:, subset]]
    coef, _ = ols(x[:-1], y)
    model = DoubleShrinkageHAR(
        "T", max_factors=3, scale="log" if link is np.log else "level", bias_correction=False
    )
    model.fit(RETURNS)
    assert model.selected_assets_ == list(NAMES[assets])
    assert model.selected_factors_ == [f"factor_{j + 1}" for j in subset] != []
    assert_allclose(link(model.forecast()), coef[0] + x[-1] @ coef[1:], rtol=1e-8)


@pytest.mark.parametrize("decomposition", ["pca", "pls"])
def test_components_of_daily_variances_equal_scikit_learn(decomposition):
    others, y = scale(TRV[21:-1, 1:]), TRV[22:, 0]
    peer = PCA(2) if decomposition == "pca" else PLSRegression(2)
    x = np.c_[har_terms(TRV[:, 0])[21:-1], peer.fit(others, y).transform(others)]
    model = DoubleShrinkageHAR(
        "T",
        None,
        decomposition,
        source="variances",
        max_factors=2,
        factor_selection="all",
        insanity_filter=None,
    )
    coef, _ = ols(x, y)
    assert_allclose(model.fit(RETURNS).predict(RETURNS)[21:-1], coef[0] + x @ coef[1:], rtol=1e-7)


@pytest.mark.parametrize(
    ("selector", "decomposition", "loadings", "scale"),
    [("lasso", "pca", "daily", "level"), ("elasticnet", "spca", "fixed", "log")],
)
def test_equals_the_pipeline_assembled_by_hand(selector, decomposition, loadings, scale):
    pipeline = make_pipeline(
        AssetSelector("T", selector, scale=scale, n_alphas=10),
        VolatilityFactors(decomposition=decomposition, loadings=loadings),
        HARRegressor(exog="all", scale=scale, horizon=5),
    )
    model = DoubleShrinkageHAR(
        "T",
        selector,
        decomposition,
        factor_selection="all",
        loadings=loadings,
        scale=scale,
        horizon=5,
        n_alphas=10,
    )
    result = backtest(
        {"hand": pipeline, "model": model}, RETURNS, cv=RollingTimeSeriesSplit(300, 40)
    )
    assert_allclose(result.forecasts["hand"], result.forecasts["model"], rtol=1e-8)
    pd.testing.assert_frame_equal(result.refits["hand"]["assets"], result.refits["model"]["assets"])


def test_variance_share_rule():
    values = np.array([np.linalg.svd(day[1:], compute_uv=False) ** 2 for day in CUBE]).mean(axis=0)
    shares = values / values.sum()
    expected = min((shares.cumsum() < 0.9).sum() + 1, (shares >= 0.05).sum())
    model = DoubleShrinkageHAR("T", None, max_factors=9, factor_selection="share").fit(RETURNS)
    assert 1 < len(model.selected_factors_) == expected < 9


@pytest.mark.parametrize("decomposition", ["pca", "spca"])
def test_the_share_rule_has_no_cap_of_six(decomposition):
    # Twelve independent assets of equal variance, and enough returns to tell them apart.
    returns = day_matrix(80, 13, 390)
    returns[:] = np.random.default_rng(0).normal(size=returns.shape)
    values = np.linalg.svd(returns.to_numpy().reshape(80, 13, -1)[:, 1:], compute_uv=False) ** 2
    expected = (values.mean(axis=0).cumsum() < 0.9 * values.mean(axis=0).sum()).sum() + 1
    model = DoubleShrinkageHAR("T", None, decomposition, factor_selection="share")
    assert len(model.fit(returns).selected_factors_) == expected > 6
    assert len(model.set_params(max_factors=6).fit(returns).selected_factors_) == 6
    model.set_params(max_factors=None, factor_selection="all")
    assert len(model.fit(returns).selected_factors_) == 6


def test_the_2019_benchmarks_are_ols_and_the_rest_non_negative():
    options = {"version": 2019, "market": NAMES[1], "sector": NAMES[2], "n_alphas": 8}
    models = double_shrinkage_models("T", **options)
    own, y = har_terms(TRV[:, 0])[21:-1], TRV[22:, 0]
    eigenvalues = np.linalg.svd(CUBE[21:-1, 1:], compute_uv=False) ** 2
    count = len(models["BM-II"].fit(RETURNS).selected_factors_)
    extra = {"BM-I": [], "BM-III": [1], "BM-IV": [2], "BM-V": [2, 1]}
    extra = {name: TRV[21:-1, columns] for name, columns in extra.items()}
    for name, x in (extra | {"BM-II": eigenvalues[:, :count]}).items():
        model = models[name].fit(RETURNS)
        coef = (model if name == "BM-II" else model[-1]).coef_
        assert_allclose(coef, ols(np.c_[own, x], y)[0][1:], rtol=1e-6)
    assert models["BM-II"].coef_.min() < 0
    assert models["BM-II-SPCA"].fit(RETURNS).coef_.min() < 0
    assert models["EN1-PCA"].fit(RETURNS).coef_.min() >= 0
    constrained = double_shrinkage_models("T", method="nnls", **options)
    assert constrained["BM-II"].fit(RETURNS).coef_.min() >= 0


def first_loadings(days, assets):
    vectors = np.linalg.svd(CUBE[days][:, assets])[0][:, :, 0]
    signs = np.sign(vectors[np.arange(len(vectors)), np.abs(vectors).argmax(axis=1)])
    return pd.DataFrame(vectors * signs[:, None], columns=NAMES[assets])


def test_average_loadings():
    found = VolatilityFactors("T").fit(RETURNS).average_loadings(RETURNS[:50])
    expected = first_loadings(slice(50), range(1, 10)).mean().sort_values(ascending=False)
    assert list(found.index) == list(expected.index)
    assert_allclose(found["loading"], expected)
    assert (found["zero_rate"].max(), found["n_days"].min()) == (0, 50)

    # With the tightest bound, a day's first factor is one asset alone.
    single = VolatilityFactors("T", "spca", l1_bound=0).fit(RETURNS).average_loadings(RETURNS[:50])
    assert_allclose(single["loading"], 1 - single["zero_rate"], atol=1e-6)
    assert single["loading"].sum() == pytest.approx(1)

    gappy = RETURNS[:50].copy()
    gappy.iloc[:10, 26:52] = np.nan
    fixed = VolatilityFactors("T", loadings="fixed").fit(RETURNS)
    found = fixed.average_loadings(gappy)
    assert_allclose(found["loading"], fixed.loadings_.iloc[0][found.index])
    assert found["n_days"][NAMES[1]] == 40


def test_average_loadings_follow_a_backtests_selections():
    factors = VolatilityFactors("T").fit(RETURNS)
    chosen = pd.DataFrame(
        [NAMES[[1, 2, 3]], [None] * 3, [NAMES[3], NAMES[4], None]], RETURNS.index[[300, 320, 390]]
    )
    daily = pd.concat(
        [first_loadings(slice(300, 320), [1, 2, 3]), first_loadings(slice(390, None), [3, 4])]
    )
    found = factors.average_loadings(RETURNS, chosen).loc[daily.columns]
    assert_allclose(found["loading"], daily.mean())
    assert found["n_days"].tolist() == [20, 20, 30, 10]
    assert factors.average_loadings(RETURNS, chosen[1:2]).empty
    for wrong in (chosen[::-1], chosen.reset_index(drop=True), ["A"]):
        with pytest.raises(ValueError, match="indexed by ascending days of X"):
            factors.average_loadings(RETURNS, wrong)


def test_fixed_loadings_and_more_assets_than_returns():
    factors = VolatilityFactors("T", max_factors=2, loadings="fixed").fit(RETURNS[:300])
    vectors = np.linalg.eigh(np.einsum("dai,dbi->ab", CUBE[:300, 1:], CUBE[:300, 1:]))[1][
        :, :-3:-1
    ].T
    assert_allclose(
        factors.transform(RETURNS).iloc[:, 1:], ((vectors @ CUBE[:, 1:]) ** 2).sum(axis=2)
    )
    wide = day_matrix(5, 40, 26)
    expected = np.linalg.svd(truncated(wide)[0], compute_uv=False)[:, :6] ** 2
    assert_allclose(VolatilityFactors().fit_transform(wide), expected)


@pytest.mark.parametrize("share", [0.0, 0.2, 0.6])
def test_sparse_loadings_meet_their_constraints_and_are_local_maxima(share):
    returns = pd.concat(
        [RETURNS[:15], RETURNS[:15][["T"]].rename(columns={"T": "twin"}, level=0)], axis=1
    )
    factors = VolatilityFactors(decomposition="spca", l1_bound=share, max_factors=3).fit(returns)
    loadings, cube = (
        factors.daily_loadings(returns).to_numpy().reshape(15, 3, 11),
        truncated(returns)[0],
    )
    bound = 1 + share * (np.sqrt(11) - 1)
    assert_allclose(np.linalg.norm(loadings, axis=2), 1)
    assert (np.abs(loadings).sum(axis=2) <= bound + 1e-6).all()
    assert (loadings == 0).any()
    assert_allclose(factors.transform(returns), ((loadings @ cube) ** 2).sum(axis=2))
    for day, vectors in zip(cube, loadings, strict=True):
        for vector in vectors:
            # No feasible direction is better aligned with the gradient: the problem's dual says so.
            pull = day @ (vector @ day)
            pull /= np.abs(pull).max()
            dual = min(
                np.linalg.norm((np.abs(pull) - cut).clip(0)) + bound * cut
                for cut in np.linspace(0, 1, 2001)
            )
            assert vector @ pull >= dual - 1e-3
            day = day - np.outer(vector, vector @ day)


def test_sparse_components_equal_a_plain_thresholded_power_method():
    def direction(pull):
        def shrunk(cut):
            kept = np.sign(pull) * (np.abs(pull) - cut).clip(0)
            return kept / np.linalg.norm(kept)

        top = np.abs(pull).max() * (1 - 1e-9)
        return shrunk(brentq(lambda cut: np.abs(shrunk(cut)).sum() - 1.6, 0, top, xtol=1e-20))

    gram = np.einsum("dai,dbi->ab", CUBE, CUBE)
    vector = np.eye(10)[np.linalg.norm(gram, axis=0).argmax()]
    for _ in range(200):
        vector = direction(gram @ vector)
    factors = VolatilityFactors(None, "spca", loadings="fixed", l1_bound=0.6 / (np.sqrt(10) - 1))
    assert_allclose(factors.fit(RETURNS).loadings_.iloc[0], vector, atol=1e-5)


def test_sparse_pca_with_a_loose_bound_is_pca():
    sparse = VolatilityFactors(decomposition="spca", l1_bound=0.99999).fit_transform(RETURNS[:40])
    assert_allclose(sparse, VolatilityFactors().fit_transform(RETURNS[:40]), rtol=1e-5)


@pytest.mark.parametrize(("n_drivers", "low", "high"), [(3, 0.0, 0.9), (0, 0.97, 1.03)])
def test_it_gains_where_assets_drive_the_target_and_only_there(n_drivers, low, high):
    found = simulate_factor_panel(900, 20, 39, n_drivers=n_drivers, random_state=0)
    models = double_shrinkage_models(found.target, scale="log")
    models = {name: models[name] for name in ("HAR-TRV", "LASSO-PCA-HFRet")}
    result = backtest(models, found.returns, cv=RollingTimeSeriesSplit(600, 50))
    losses = result.losses("qlike").mean()
    assert low < losses.iloc[1] / losses.iloc[0] < high
    assert set(found.drivers) <= set(result.refits["LASSO-PCA-HFRet"]["assets"].iloc[-1])


def test_selecting_nothing_is_har():
    model = DoubleShrinkageHAR("T", n_alphas=1).fit(RETURNS)
    assert model.selected_assets_ == model.selected_factors_ == []
    assert_allclose(model.forecast(), HARRegressor().fit(TRV[:, :1]).forecast())


def test_all_the_papers_models_run_and_differ():
    shared = {"n_alphas": 8, "max_factors": 2, "scale": "log"}
    models = double_shrinkage_models("T", factor_selection="all", l1_ratio=0.05, **shared)
    older = double_shrinkage_models("T", version=2019, market=NAMES[1], sector=NAMES[2], **shared)
    assert (len(models), len(older)) == (16, 12)
    result = backtest(models | older, RETURNS, cv=RollingTimeSeriesSplit(390, 9))
    assert result.forecasts[list(models)].iloc[0].nunique() >= 11
    extra = {"BM-I": [], "BM-III": [NAMES[1]], "BM-IV": [NAMES[2]], "BM-V": [NAMES[2], NAMES[1]]}
    assert {name: list(result.refits[name]["coefficients"])[4:] for name in extra} == extra


def test_memory_mapped_float32_input_is_neither_copied_nor_remembered(tmp_path):
    np.save(tmp_path / "returns.npy", RETURNS.to_numpy(np.float32))
    values = np.load(tmp_path / "returns.npy", mmap_mode="r")
    mapped, model = (
        pd.DataFrame(values, RETURNS.index, RETURNS.columns, copy=False),
        DoubleShrinkageHAR("T"),
    )
    assert np.shares_memory(tags_of(model).target.read(mapped).intraday.cube, values)
    assert_allclose(model.fit(mapped).forecast(), model.fit(RETURNS).forecast(), rtol=1e-4)
    assert len(pickle.dumps(model)) < values.nbytes / 3


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("file", "target", "window"), [("us101", "SPY", 170), ("b3", "PETR4", 500)]
)
def test_real_panels(data_dir, file, target, window):
    returns = intraday_returns(read_prices(data_dir / f"intraday/{file}_close_5min.parquet"))
    models = {"HAR": make_pipeline(TruncatedVariance(), HARRegressor(target, scale="log"))}
    models |= {
        kind: DoubleShrinkageHAR(target, "lasso", kind, scale="log") for kind in ("pca", "spca")
    }
    losses = backtest(models, returns, cv=RollingTimeSeriesSplit(window, 40)).losses("qlike").mean()
    assert (losses / losses["HAR"]).between(0.7, 1.4).all()
