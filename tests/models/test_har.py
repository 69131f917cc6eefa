import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch.univariate import HARX
from numpy.testing import assert_allclose
from sklearn.linear_model import GammaRegressor, LinearRegression

from harlearn import HARRegressor
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit
from tests.simulated import ahead, har_terms, measures, ols, refit_loop

DATA = measures(400)
RV = DATA["rv"].to_numpy()
X, Y = har_terms(RV)[21:-1], RV[22:]


def by_hand(variant, horizon):
    a = {name: har_terms(column) for name, column in DATA.items()}
    errors = np.sqrt(a["rq"]) - np.sqrt(DATA["rq"]).mean()
    lag = [{1: 0, 5: 1}.get(horizon, 0)]
    return np.hstack(
        {
            "har": [a["rv"]],
            "harq": [a["rv"], (errors * a["rv"])[:, lag]],
            "harq-f": [a["rv"], errors * a["rv"]],
            "har-j": [a["rv"], a["jump"][:, :1]],
            "har-cj": [a["continuous"], a["jump"]],
            "har-tcj": [a["continuous"], a["jump"][:, :1]],
            "char": [a["bpv"]],
            "charq": [a["bpv"], (errors * a["bpv"])[:, lag]],
            "shar": [a["rs_pos"][:, :1], a["rs_neg"][:, :1], a["rv"][:, 1:]],
            "lhar": [a["rv"], har_terms(DATA["ret"].clip(upper=0))],
            "ar": [DATA[["rv"]].shift(lag) for lag in range(22)],
        }[variant]
    )


@pytest.mark.parametrize("horizon", [1, 3, 5])
@pytest.mark.parametrize(
    "variant",
    ["har", "harq", "harq-f", "har-j", "har-cj", "har-tcj", "char", "charq", "shar", "lhar", "ar"],
)
def test_variant_equals_its_equation(variant, horizon):
    x = by_hand(variant, horizon)
    coef, _ = ols(x[21:-horizon], ahead(RV, horizon)[21:-horizon])
    model = HARRegressor(variant=variant, horizon=horizon).fit(DATA)
    assert_allclose([model.intercept_, *model.coef_], coef, rtol=1e-8)
    assert_allclose(model.forecast(), coef[0] + x[-1] @ coef[1:])


def test_hexp_equals_its_equation():
    rv = measures(650)["rv"].to_numpy()

    def average(t, centre):
        recent = rv[max(t - 499, 0) : t + 1][::-1]
        return np.average(recent, weights=(centre / (1 + centre)) ** np.arange(len(recent)))

    level = rv.cumsum() / np.arange(1, 651)
    x = np.array([[average(t, c) - level[t] for c in (1, 5, 25, 125)] for t in range(650)])
    coef = np.linalg.lstsq(x[:-1], rv[1:] - level[:-1], rcond=None)[0]
    model = HARRegressor(variant="hexp").fit(rv[:, None])
    assert_allclose(model.coef_, coef, rtol=1e-8)
    assert_allclose(model.forecast(), level[-1] + x[-1] @ coef)


@pytest.mark.parametrize("correct", [True, False])
def test_scales_return_variances(correct):
    last = har_terms(RV)[-1]
    coef, noise = ols(np.log(X), np.log(Y))
    expected = np.exp(coef[0] + np.log(last) @ coef[1:] + correct * noise / 2)
    assert_allclose(
        HARRegressor(scale="log", bias_correction=correct).fit(DATA).forecast(), expected
    )
    coef, noise = ols(np.sqrt(X), np.sqrt(Y))
    expected = (coef[0] + np.sqrt(last) @ coef[1:]) ** 2 + correct * noise
    assert_allclose(
        HARRegressor(scale="sqrt", bias_correction=correct).fit(DATA).forecast(), expected
    )


def test_last_aggregate_targets_one_day():
    model = HARRegressor(horizon=5, aggregate="last").fit(DATA)
    assert_allclose(model.coef_, ols(har_terms(RV)[21:-5], RV[26:])[0][1:])


def test_summary_equals_statsmodels():
    peer = sm.OLS(ahead(RV, 5)[21:-5], sm.add_constant(har_terms(RV)[21:-5]))
    peer = peer.fit(cov_type="HAC", cov_kwds={"maxlags": 10})
    summary = HARRegressor(horizon=5).fit(DATA).summary()
    assert_allclose(summary.table.T, [peer.params, peer.bse, peer.tvalues, peer.pvalues], rtol=1e-7)
    assert_allclose([summary.adjusted_r2, summary.n_obs], [peer.rsquared_adj, peer.nobs])
    assert "rv_22" in str(summary)


def test_wls_equals_statsmodels_and_bounds_its_weights():
    fitted = sm.OLS(Y, sm.add_constant(X)).fit().fittedvalues
    weights = np.maximum(fitted, np.quantile(Y, 0.1)) ** -2
    peer = sm.WLS(Y, sm.add_constant(X), weights).fit(cov_type="HAC", cov_kwds={"maxlags": 5})
    table = HARRegressor(method="wls").fit(DATA).summary().table
    assert_allclose(table[["coef", "std_error"]].T, [peer.params, peer.bse], rtol=1e-7)
    quiet = DATA["rv"].where(np.arange(400) != 200, 1e-14)
    assert_allclose(HARRegressor(method="wls").fit(quiet).coef_, peer.params[1:], atol=0.05)


def test_robust_equals_statsmodels():
    peer = sm.RLM(Y * 1e4, sm.add_constant(X * 1e4)).fit(conv="coefs", tol=1e-12, maxiter=500)
    assert_allclose(HARRegressor(method="robust").fit(DATA).coef_, peer.params[1:], rtol=1e-7)


def test_nnls_equals_scikit_learn():
    peer = LinearRegression(positive=True).fit(by_hand("lhar", 1)[21:-1], Y)
    model = HARRegressor(variant="lhar", method="nnls").fit(DATA)
    assert (model.coef_ == 0).any()
    assert_allclose(model.coef_, peer.coef_, atol=1e-10)


@pytest.mark.parametrize("scale", ["level", "log"])
def test_linear_estimator_equals_ols(scale):
    given = HARRegressor(scale=scale, estimator=LinearRegression()).fit(DATA)
    plain = HARRegressor(scale=scale).fit(DATA)
    assert_allclose(given.coef_, plain.coef_)
    assert_allclose(given.predict(DATA), plain.predict(DATA))


def test_nonlinear_estimator_reports_no_slopes():
    model = HARRegressor(estimator=GammaRegressor()).fit(DATA)
    assert np.isnan(model.coef_).all()
    assert RV.min() < model.forecast() < RV.max()


def test_exog_is_used_as_known_at_the_origin():
    data = DATA[["rv"]].assign(copy=RV, lead=np.roll(RV, -1))
    assert HARRegressor(exog=["copy"]).fit(data).adjusted_r2_ < 0.9
    assert_allclose(HARRegressor(exog="lead").fit(data).adjusted_r2_, 1)


def test_exog_follows_the_scale_unless_told_not_to():
    model = HARRegressor(scale="log", exog=["bpv"], exog_lags=(1, 5)).fit(DATA)
    x = np.log(np.hstack([X, har_terms(DATA["bpv"], (1, 5))[21:-1]]))
    assert_allclose(model.coef_, ols(x, np.log(Y))[0][1:])
    with pytest.raises(ValueError, match=r"'ret'.*exog_scale='level'"):
        HARRegressor(scale="log", exog=["ret"]).fit(DATA)
    model = HARRegressor(scale="log", exog=["ret"], exog_scale="level").fit(DATA)
    assert_allclose(model.coef_, ols(np.c_[np.log(X), DATA["ret"][21:-1]], np.log(Y))[0][1:])


def test_unused_options_do_not_lengthen_the_warm_up():
    assert HARRegressor(lags=(1, 2), exog_lags=(1, 50)).fit(DATA).summary().n_obs == 398


def test_jumps_follow_from_bipower_variation():
    derived = HARRegressor(variant="har-j").fit(DATA[["rv", "bpv"]])
    given = HARRegressor(variant="har-j").fit(DATA.assign(jump=(RV - DATA["bpv"]).clip(lower=0)))
    assert_allclose(derived.coef_, given.coef_)


def test_insanity_filters_and_their_counts():
    data = DATA.copy()
    data.iloc[380, data.columns.get_loc("rq")] *= 1e10
    data.iloc[390, data.columns.get_loc("rq")] *= 1e10
    cv, rules = RollingTimeSeriesSplit(370, test_size=30), ("positive", "range", None)
    result = backtest(
        {str(r): HARRegressor(variant="harq", insanity_filter=r) for r in rules}, data, cv=cv
    )
    raw, targets = result.forecasts["None"], RV[22:371]
    outside = {"positive": raw <= 0, "range": ~raw.between(targets.min(), targets.max())}
    for rule, replaced in outside.items():
        assert result.refits[rule]["statistics"]["n_filtered"].sum() == replaced.sum() >= 2
        assert_allclose(result.forecasts[rule], raw.mask(replaced, targets.mean()))


def test_daily_refits_equal_arch():
    cv = RollingTimeSeriesSplit(380)
    ours = backtest({"HAR": HARRegressor(insanity_filter=None)}, DATA, cv=cv).forecasts["HAR"]
    fits = (
        HARX(RV[t - 380 : t + 1], lags=[1, 5, 22], rescale=False).fit() for t in range(380, 399)
    )
    assert_allclose(ours, [fit.forecast().mean.iloc[-1, 0] for fit in fits], rtol=1e-8)


def test_daily_refits_equal_arch_on_real_data(data_dir):
    rv = pd.read_csv(data_dir / "daily/SP500RM.csv")["RV"]
    result = backtest({"HAR": HARRegressor(insanity_filter=None)}, rv, cv=RollingTimeSeriesSplit())
    for origin, ours in result.forecasts["HAR"].iloc[::40].items():
        fit = HARX(rv.to_numpy()[origin - 1000 : origin + 1], lags=[1, 5, 22], rescale=False).fit()
        assert_allclose(ours, fit.forecast().mean.iloc[-1, 0], rtol=1e-8)


@pytest.mark.parametrize("spike", [60, 99, 100, 150])
def test_a_spike_leaves_no_trace_once_it_has_left_the_window(spike):
    data = DATA["rv"][:330].copy()
    data.iloc[spike] *= 1e6
    cv = RollingTimeSeriesSplit(100, test_size=7)
    fast = backtest({"HAR": HARRegressor()}, data, cv=cv).forecasts["HAR"]
    clean = backtest({"HAR": HARRegressor()}, DATA["rv"][:330], cv=cv).forecasts["HAR"]
    assert_allclose(fast[spike + 8 :], clean[spike + 8 :], rtol=1e-11)
    assert_allclose(fast, refit_loop(HARRegressor(), data, None, 1, cv), rtol=1e-6)


def test_twin_and_constant_columns_change_no_forecast():
    data, cv = DATA[["rv"]].assign(twin=RV, flat=0.1, none=0.0), RollingTimeSeriesSplit(380)
    result = backtest({"all": HARRegressor(exog="all"), "HAR": HARRegressor()}, data, cv=cv)
    assert_allclose(result.forecasts["all"], result.forecasts["HAR"], rtol=1e-9)


def test_rolling_coefficients_are_those_of_plain_fits():
    model = HARRegressor(variant="harq-f")
    result = backtest({"m": model}, DATA, cv=RollingTimeSeriesSplit(300))
    model.fit(DATA[:300], RV[1:301])
    assert_allclose(result.refits["m"]["coefficients"].iloc[0], [model.intercept_, *model.coef_])
    assert_allclose(result.refits["m"]["statistics"]["adjusted_r2"].iloc[0], model.adjusted_r2_)


def test_several_quarticity_terms_need_no_plain_refit(monkeypatch):
    monkeypatch.setattr(HARRegressor, "_fit_window", lambda *_: pytest.fail("refitted"))
    result = backtest({"m": HARRegressor(variant="harq-f")}, DATA, cv=RollingTimeSeriesSplit(380))
    assert result.forecasts["m"].notna().sum() == 19
