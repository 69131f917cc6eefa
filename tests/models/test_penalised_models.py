import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import ElasticNetCV, lasso_path
from sklearn.preprocessing import StandardScaler, scale

from harlearn import ClusterHAR, CrossSectionHAR, HARRegressor, LassoHAR
from harlearn.datasets import simulate_har
from harlearn.evaluation import backtest
from harlearn.model_selection import HVBlockSplit, RollingTimeSeriesSplit
from harlearn.selection import CrossSectionSelector
from tests.simulated import har_terms, measures, ols, panel

PANEL = panel(400, 3, n_factors=1)
X = np.hstack([har_terms(PANEL[name]) for name in PANEL])
Y = PANEL["S0"].to_numpy()[22:]


def peer_cv(x, y, l1_ratio=1.0, smallest=1e-3, folds=10):
    alphas = np.abs(x.T @ y).max() / len(y) / l1_ratio * np.geomspace(1, smallest, 20)
    cv = HVBlockSplit(folds, 23)
    return ElasticNetCV(l1_ratio=l1_ratio, alphas=alphas, cv=cv, tol=1e-12, max_iter=10**6).fit(
        x, y
    )


def standardised(model, x=X[21:-1]):
    return model.coef_ * x.std(axis=0) / Y.std()


@pytest.mark.parametrize(("penalty", "l1_ratio"), [("lasso", 1.0), ("elasticnet", 0.5)])
def test_cross_section_equals_scikit_learn(penalty, l1_ratio):
    scaler = StandardScaler().fit(X[21:-1])
    peer = peer_cv(scaler.transform(X[21:-1]), scale(Y), l1_ratio)
    model = CrossSectionHAR("S0", penalty, n_alphas=20).fit(PANEL)
    assert_allclose(model.alpha_, peer.alpha_)
    assert_allclose(standardised(model), peer.coef_, atol=1e-7)
    assert_allclose(model.forecast(), Y.mean() + Y.std() * peer.predict(scaler.transform(X[-1:])))
    assert "F0" in model.selected_assets_


def test_adaptive_lasso_is_the_lasso_on_terms_scaled_by_ols():
    x, y = scale(X[21:-1]), scale(Y)
    sizes = np.abs(ols(x, y)[0][1:])
    model = CrossSectionHAR("S0", "adaptive", n_alphas=20).fit(PANEL)
    assert_allclose(
        standardised(model), peer_cv(x * sizes, y, smallest=1e-4).coef_ * sizes, atol=1e-7
    )


def test_priority_lasso_fits_what_har_leaves():
    x, y = scale(X[21:-1]), scale(Y)
    own = ols(x[:, :3], y)[0][1:]
    model = CrossSectionHAR("S0", "priority", n_alphas=20).fit(PANEL)
    assert_allclose(
        standardised(model), [*own, *peer_cv(x[:, 3:], y - x[:, :3] @ own).coef_], atol=1e-7
    )
    alone = PANEL[["S0"]]
    with pytest.warns(UserWarning, match="no other asset"):
        assert_allclose(model.fit(alone).forecast(), HARRegressor().fit(alone).forecast())


def test_one_standard_error_rule_and_bic():
    x, y = scale(X[21:-1]), scale(Y)
    peer = peer_cv(x, y)
    means, best = peer.mse_path_.mean(axis=1), peer.mse_path_.mean(axis=1).argmin()
    within = means <= means[best] + peer.mse_path_[best].std(ddof=1) / np.sqrt(10)
    model = CrossSectionHAR("S0", rule="1se", n_alphas=20)
    assert_allclose(model.fit(PANEL).alpha_, peer.alphas_[within].max())
    path = lasso_path(x, y, alphas=peer.alphas_, tol=1e-12, max_iter=10**6)[1].T
    bic = len(y) * np.log(((path @ x.T - y) ** 2).mean(axis=1)) + (path != 0).sum(axis=1) * np.log(
        len(y)
    )
    assert_allclose(model.set_params(rule="bic").fit(PANEL).alpha_, peer.alphas_[bic.argmin()])


@pytest.mark.parametrize("penalty", ["lasso", "adaptive", "elasticnet", "priority"])
def test_more_terms_than_rows_with_twins_and_constants(penalty):
    data = panel(70, 25).assign(twin=lambda frame: frame["S1"], flat=1e-4)
    model = CrossSectionHAR("S0", penalty, scale="log").fit(data)
    assert len(model.term_names_) > model.summary().n_obs
    assert data["S0"].min() / 2 < model.forecast() < data["S0"].max() * 2
    assert "flat" not in model.selected_assets_


def test_the_selector_gives_the_models_terms():
    model, selector = CrossSectionHAR("S0").fit(PANEL), CrossSectionSelector("S0").fit(PANEL)
    assert selector.selected_terms_ == model.selected_terms_
    assert set(selector.transform(PANEL)) == {"S0_1", "S0_5", "S0_22", *model.selected_terms_}


def test_lasso_har_chooses_among_the_averages():
    x = har_terms(PANEL["S0"], range(1, 23))[21:-1]
    peer = peer_cv(scale(x), scale(Y), 0.5, folds=5)
    model = LassoHAR("S0", "elasticnet", max_lag=22, rule="min", n_alphas=20).fit(PANEL)
    assert_allclose(standardised(model, x), peer.coef_, atol=1e-6)
    assert model.selected_lags_ == (np.flatnonzero(peer.coef_) + 1).tolist()


@pytest.mark.parametrize("variant", ["har", "har-tcj"])
def test_cluster_har_is_ols_on_daily_lags_and_unions_of_clusters(variant):
    data = measures(900)
    model = ClusterHAR(max_lag=30, n_clusters=8, variant=variant, rule="min").fit(data)
    chosen = [lags for lags in model.clusters_ if lags[0] in model.selected_lags_]
    unions = [
        sorted(np.concatenate(chosen[: k + 1])) for k in range(len(chosen)) if chosen[k][-1] > 5
    ]
    assert model.components_ == unions
    assert 0 < len(unions) < len(chosen)
    series = data["rv" if variant == "har" else "continuous"]
    columns = [
        np.mean([series.shift(lag - 1) for lag in lags], axis=0)
        for lags in ([1], [2], [3], [4], [5], *unions)
    ]
    x = np.column_stack(columns + [data["jump"]] * (variant != "har"))[
        max(model.selected_lags_) - 1 :
    ]
    coef, _ = ols(x[:-1], data["rv"].to_numpy()[-len(x) + 1 :])
    assert_allclose([model.intercept_, *model.coef_], coef, rtol=1e-8)
    assert_allclose(model.forecast(), coef[0] + x[-1] @ coef[1:])


def test_cluster_har_keeps_the_true_lags_and_on_noise_none():
    model = ClusterHAR(rule="min").fit(simulate_har(2500, random_state=0).rv)
    assert set(range(1, 11)) <= set(model.selected_lags_)
    noise = np.random.default_rng(0).lognormal(size=(600, 1))
    model = ClusterHAR(max_lag=30, fallback=None).fit(noise)
    assert model.selected_lags_ == []
    assert_allclose(model.forecast(), HARRegressor(variant="ar", lags=[5]).fit(noise).forecast())


def test_split_sample_inference_selects_early_and_estimates_late():
    rv, settings = measures(900)["rv"], {"max_lag": 20, "rule": "min"}
    summary = ClusterHAR(**settings).fit(rv).split_sample_summary()
    early = ClusterHAR(**settings).fit(rv[:450])
    late = rv[450:]
    x = np.column_stack(
        [
            np.mean([late.shift(j - 1) for j in lags], axis=0)
            for lags in [*([j] for j in range(1, 6)), *early.components_]
        ]
    )
    known = ~np.isnan(x[:-1]).any(axis=1)
    assert_allclose(
        summary.table["coef"], ols(x[:-1][known], late.to_numpy()[1:][known])[0], rtol=1e-7
    )


def test_reselect_every_keeps_the_selection_between():
    settings, cv = {"max_lag": 20, "rule": "min", "n_alphas": 15}, RollingTimeSeriesSplit(200, 10)
    models = {str(every): ClusterHAR(reselect_every=every, **settings) for every in (1, 5)}
    result = backtest(models, measures(401), cv=cv)
    always, seldom = (result.refits[name]["lags"].count(axis=1).to_numpy() for name in models)
    assert_allclose(seldom, always[::5].repeat(5))
    assert (seldom != always).any()
    assert_allclose(result.forecasts["5"].iloc[::50], result.forecasts["1"].iloc[::50])
