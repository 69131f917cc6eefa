import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from harlearn import FactorSwitchHAR, HARRegressor, MarketHAR, MultiplicativeHAR
from harlearn.datasets import simulate_variance_panel
from harlearn.evaluation import backtest, select_return_factors
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy
from harlearn.selection import CommonVarianceSplit, FactorSelector
from tests.simulated import ahead, har_terms, ols, panel

DATA = panel(330, 6, n_factors=12)
DATA.iloc[:40, 3] = np.nan
STOCKS, FACTORS = list(DATA.columns[:6]), list(DATA.columns[6:])
COMMON = DATA[STOCKS].mean(axis=1)
BASE = np.log(np.hstack([har_terms(COMMON), har_terms(DATA["S0"] / COMMON)]))
TERMS = {name: np.log(har_terms(DATA[name])) for name in FACTORS}


def literal(rows, origin, y, n_factors, loss="qlike"):
    """Return the factors, the forecast and the first step's scores of a plain loop."""

    def fitted(names, at):
        x = np.hstack([BASE, *(TERMS[name] for name in names)])
        coef, noise = ols(x[rows], np.log(y[rows]))
        return np.exp(coef[0] + x[at] @ coef[1:]), noise

    def score(names):
        recent = rows[-80:]
        forecast = fitted(names, recent)[0]
        ratio = y[recent] / forecast
        return np.mean(
            ratio - np.log(ratio) - 1 if loss == "qlike" else (y[recent] - forecast) ** 2
        )

    chosen = []
    for _ in range(n_factors):
        chosen.append(
            min((f for f in FACTORS if f not in chosen), key=lambda f: score([*chosen, f]))
        )
    forecast, noise = fitted(chosen, origin)
    return chosen, forecast * np.exp(noise / 2), [score([name]) for name in FACTORS]


@pytest.mark.parametrize("horizon", [1, 5, 22])
@pytest.mark.parametrize(
    ("n_factors", "loss"), [(1, "qlike"), (2, "qlike"), (3, "qlike"), (2, "mse")]
)
def test_backtest_equals_a_literal_loop(n_factors, loss, horizon):
    model = FactorSwitchHAR(
        "S0", FACTORS, n_factors=n_factors, selection_window=80, loss=loss, horizon=horizon
    )
    result, y = (
        backtest({"m": model}, DATA, cv=RollingTimeSeriesSplit(200)),
        ahead(DATA["S0"], horizon),
    )
    for fold in range(0, len(result.forecasts), 9):
        rows = np.arange(fold + 21, fold + 201 - horizon)
        chosen, forecast, _ = literal(rows, fold + 200, y, n_factors, loss)
        assert list(result.refits["m"]["factors"].iloc[fold]) == chosen
        assert_allclose(result.forecasts["m"].iloc[fold], forecast, rtol=1e-8)


@pytest.mark.parametrize("loss", ["qlike", "mse"])
def test_fit_exposes_every_score(loss):
    model = FactorSwitchHAR("S0", FACTORS, n_factors=2, selection_window=80, loss=loss).fit(DATA)
    chosen, forecast, scores = literal(np.arange(21, 329), 329, ahead(DATA["S0"], 1), 2, loss)
    assert model.selected_factors_ == chosen
    assert_allclose(model.scores_[1], scores, rtol=1e-8)
    assert_allclose(model.forecast(), forecast)
    assert model.scores_[2].isna().sum() == 1


def test_near_ties_are_settled_exactly():
    rng = np.random.default_rng(0)
    near = {f"near{k}": DATA["F0"] * rng.lognormal(0, 1e-6, len(DATA)) for k in range(8)}
    data, model = DATA[STOCKS].assign(**near), FactorSwitchHAR("S0", list(near))
    chosen = backtest({"m": model}, data, cv=RollingTimeSeriesSplit(300)).refits["m"]["factors"][
        "1"
    ]
    X, y = make_xy(data, "S0")
    assert list(chosen) == [
        model.fit(X[t : t + 300], y[t : t + 300]).selected_factors_[0] for t in range(29)
    ]


def test_twin_and_constant_factors_do_no_harm():
    cv, twins = RollingTimeSeriesSplit(250), DATA[FACTORS].add_prefix("twin")
    more = pd.concat([DATA, twins.assign(flat=1e-4)], axis=1)
    plain = backtest({"m": FactorSwitchHAR("S0", FACTORS, n_factors=2)}, DATA, cv=cv)
    result = backtest(
        {"m": FactorSwitchHAR("S0", list(more.columns[6:]), n_factors=2)}, more, cv=cv
    )
    assert_allclose(result.forecasts, plain.forecasts)
    assert set(result.refits["m"]["factors"].to_numpy().ravel()) <= set(FACTORS)


def test_the_selector_follows_a_factor_that_changes_halfway():
    rng, data = np.random.default_rng(0), panel(1200, 8, seed=1)
    factors = pd.DataFrame(rng.lognormal(-9, 0.7, (1200, 10)), data.index).add_prefix("F")
    driver = np.where(np.arange(1200) < 600, factors["F2"].shift(), factors["F7"].shift())
    data["S0"] *= np.nan_to_num(driver / np.exp(-9), nan=1)
    model = FactorSwitchHAR("S0", list(factors), selection_window=100)
    result = backtest({"m": model}, data.join(factors), cv=RollingTimeSeriesSplit(300))
    chosen = result.refits["m"]["factors"]["1"]
    assert (chosen[:300] == "F2").all()
    assert (chosen[500:] == "F7").all()


def test_noise_factors_give_no_gain_at_a_long_horizon():
    simulated = simulate_variance_panel(1300, 8, 40, strength=0.0, random_state=0)
    noise = simulate_variance_panel(1300, 1, 40, random_state=1).rv[simulated.factors]
    data = simulated.rv.assign(**noise)
    models = {
        str(n): FactorSwitchHAR(factors=simulated.factors, n_factors=n, horizon=22) for n in (0, 1)
    }
    losses = (
        backtest(models, data, cv=RollingTimeSeriesSplit(700), targets="all").losses("qlike").mean()
    )
    assert losses["1"] > losses["0"]


def test_the_parts_compose_to_the_model():
    X, y = make_xy(DATA, "S0", 5)
    har = HARRegressor("idiosyncratic", exog="all", exog_lags=(1, 5, 22), scale="log", horizon=5)
    for part, n_factors in (
        (FactorSelector("S0", FACTORS, n_factors=2), 2),
        (CommonVarianceSplit("S0"), 0),
    ):
        data = X if n_factors else X[STOCKS]
        model = FactorSwitchHAR(
            "S0", FACTORS if n_factors else None, n_factors=n_factors, horizon=5
        )
        assert_allclose(
            make_pipeline(part, har).fit(data, y).predict(data), model.fit(data, y).predict(data)
        )


def test_a_ready_common_variance():
    ready = FactorSwitchHAR("S0", FACTORS, common="crv").fit(
        DATA[["S0", *FACTORS]].assign(crv=COMMON)
    )
    assert_allclose(ready.forecast(), FactorSwitchHAR("S0", FACTORS).fit(DATA).forecast())


def test_market_har():
    data = DATA[STOCKS].assign(**{"S0:rc": DATA["F0"] - DATA["F1"]})
    x = np.hstack([har_terms(series) for series in (data["S0"], COMMON, data["S0:rc"])])
    model = MarketHAR("S0", covariances=["rc"]).fit(data)
    assert_allclose(model.coef_, ols(x[21:-1], data["S0"].to_numpy()[22:])[0][1:])


@pytest.mark.parametrize("form", ["mean", "pc1"])
def test_multiplicative_model_is_the_product_of_two_log_hars(form):
    stocks = DATA[STOCKS].dropna(axis=1)
    weights = np.linalg.eigh(stocks.cov())[1][:, -1] if form == "pc1" else np.ones(5)
    factor = stocks @ weights / weights.sum()
    forecasts = [
        HARRegressor(scale="log").fit(part).forecast() for part in (factor, stocks["S0"] / factor)
    ]
    assert_allclose(MultiplicativeHAR("S0", form).fit(stocks).forecast(), np.prod(forecasts))
    constant = MultiplicativeHAR("S0", form, exposure="mean").fit(stocks)
    assert_allclose(constant.forecast(), forecasts[0] * (stocks["S0"] / factor).mean())


def test_return_selector_equals_a_literal_loop():
    returns = pd.DataFrame(
        np.random.default_rng(0).normal(0, 0.01, DATA.shape), DATA.index, DATA.columns
    )
    chosen = select_return_factors(
        returns, FACTORS, cv=RollingTimeSeriesSplit(300, 4), selection_window=50
    )

    def squares(days, name):
        x = np.c_[days[STOCKS].mean(axis=1), days[name]]
        coef, _ = ols(x, days["S2"].to_numpy())
        return ((days["S2"] - coef[0] - x @ coef[1:])[-50:] ** 2).sum()

    windows = [returns[start : start + 300] for start in range(0, 30, 4)]
    assert list(chosen.loc["S2", "1"]) == [
        min(FACTORS, key=lambda f: squares(w, f)) for w in windows
    ]
