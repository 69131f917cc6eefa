"""Each model's backtest, in a window of its middle, against arithmetic that shares no code with it.

Each function gets a window and the day after it, which is the origin, and forecasts the next day.
"""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy.optimize import minimize
from sklearn.base import clone
from sklearn.preprocessing import scale

import harlearn as hl
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit
from harlearn.models._auto._prior import TABLE
from tests.models.test_double_shrinkage import literal_selection, literal_subset, truncated
from tests.models.test_measure_driven import simulate_heavy, simulate_realized_garch
from tests.models.test_penalised_models import peer_cv
from tests.simulated import day_matrix, har_terms, measures, ols, panel

from .cases import MODELS

WINDOW, FOLD = 300, 3
DAYS = WINDOW + 6
STOCKS, FACTORS = ["S0", "S1", "S2"], ["F0", "F1", "F2"]


def regress(x, series, first=21, logs=False, end=None):
    """Forecast by least squares from the last row of terms."""
    link = np.log if logs else np.asarray
    x = link(x)
    coef, noise = ols(x[first:-1][:end], link(np.asarray(series)[first + 1 : end]))
    fitted = coef[0] + x[-1] @ coef[1:]
    return np.exp(fitted + noise / 2) if logs else fitted


def lasso(x, series, **options):
    x, y = x[21:], series.to_numpy()[22:]
    fit = peer_cv(scale(x[:-1]), scale(y), **options)
    return y.mean() + y.std() * fit.predict((x[-1:] - x[:-1].mean(0)) / x[:-1].std(0))[0]


def har(data):
    return regress(har_terms(data["S0"]), data["S0"], logs=True)


def market(data):
    return regress(np.c_[har_terms(data["S0"]), har_terms(data.mean(axis=1))], data["S0"])


def multiplicative(data):
    parts = data.mean(axis=1), data["S0"] / data.mean(axis=1)
    # The parts' outcomes come from the window alone.
    return np.prod([regress(har_terms(part), part, logs=True, end=-1) for part in parts])


def cross_section(data):
    return lasso(np.hstack([har_terms(data[name]) for name in data]), data["S0"])


def lasso_har(data):
    return lasso(har_terms(data["S0"], range(1, 23)), data["S0"], folds=5)


def cluster(data):
    # tests/selection checks the choice of clusters; here it is taken from a fit.
    chosen = clone(BY_HAND[cluster][0]).fit(data[:-1], data["S0"].to_numpy()[1:]).components_
    assert chosen
    groups = [[1], [2], [3], [4], [5], *chosen]
    x = [np.mean([data["S0"].shift(lag - 1) for lag in lags], axis=0) for lags in groups]
    return regress(np.transpose(x), data["S0"], max(map(max, groups)) - 1)


def factor_switch(data):
    common, y = data[STOCKS].mean(axis=1), data["S0"].to_numpy()
    base = np.c_[har_terms(common), har_terms(y / common)]

    def qlike(x):
        coef, _ = ols(np.log(x[21:-1]), np.log(y[22:]))
        ratio = y[-60:] / np.exp(coef[0] + np.log(x[-61:-1]) @ coef[1:])
        return np.mean(ratio - np.log(ratio))

    return regress(min((np.c_[base, har_terms(data[f])] for f in FACTORS), key=qlike), y, logs=True)


def double_shrinkage(data):
    cube, variances = truncated(data)
    own, y = har_terms(variances[:, 0]), variances[22:, 0]
    assets = literal_selection(own[21:-1], variances[21:-1, 1:], y)
    factors = np.array([np.linalg.svd(day[assets], compute_uv=False)[:2] ** 2 for day in cube])
    subset = literal_subset(own[21:-1], factors[21:-1], y)
    assert subset
    return regress(np.c_[own, factors[:, subset]], variances[:, 0])


def pooled(data):
    level = data.expanding().mean()
    terms = np.dstack([data.ewm(com=com).mean() - level for com in (1, 5, 25, 125)])
    y = (data.shift(-1) - level).to_numpy()
    # The window has no day after its last, and only the target's is given.
    x, y = np.r_[terms[:-2].reshape(-1, 4), terms[-2, :1]], np.r_[y[:-2].ravel(), y[-2, 0]]
    return level.iloc[-1, 0] + terms[-1, 0] @ np.linalg.lstsq(x, y, rcond=None)[0]


def auto(data):
    logs = np.log(data["rv"].to_numpy())
    x = har_terms(logs, (1, 2, 5, 10, 22, 66))
    x = np.c_[x, np.maximum(x[:, 1] - x[:, 4], 0)]
    prior = pd.read_csv(TABLE, index_col=["case", "horizon"]).loc["one asset", 1].dropna()
    centred, y = x[87:-2] - x[87:-2].mean(axis=0), logs[88:-1] - logs[88:-1].mean()
    penalty = 150 * (np.eye(7) + np.pad(np.full((6, 6), 2), (0, 1)))
    coef = np.linalg.solve(centred.T @ centred + penalty, centred.T @ y + penalty @ prior)
    surprise = (logs[1:] - har_terms(logs, (5,))[:-1, 0])[25:-2]
    daily_noise = (surprise @ surprise + 8 * 0.3) / (len(surprise) + 8)
    noise = (((y - centred @ coef) ** 2).sum() + 8 * daily_noise) / (len(y) + 8)
    level = logs[21:-1].mean()
    return np.exp(level + noise / 2 + (x[-1] - [*[level] * 6, x[87:-1, 6].mean()]) @ coef)


def garch(data):
    fit = arch_model(data["ret"], mean="Zero").fit(last_obs=WINDOW, disp="off")
    return fit.forecast().variance.iloc[-1, 0]


def ewma(data):
    return (data["ret"] ** 2).ewm(alpha=0.06).mean().iloc[-1]


def heavy(data):
    x = data["rv"].to_numpy()

    def means(coef):
        path = [x[: int(WINDOW**0.5)].mean()]
        for today in x.tolist():
            path.append(coef[0] + coef[1] * today + coef[2] * path[-1])
        return np.array(path)

    def loss(coef):
        return np.sum(np.log(past := means(coef)[:-2]) + x[:-1] / past)

    return means(minimize(loss, [0.04, 0.4, 0.55], bounds=[(1e-6, 1)] * 3).x)[-1]


def realized_garch(data):
    x, returns = np.log(data["rv"].to_numpy()), data["ret"].to_numpy()[:-1]

    def path(p):
        log_h = [p[4]]
        for today, before in zip(x.tolist(), [x[0], *x[:-1].tolist()], strict=True):
            log_h.append(p[0] + p[1] * log_h[-1] + p[2] * today + p[3] * before)
        return np.array(log_h)

    def loss(p):
        z = returns / np.exp((log_h := path(p)[:-2]) / 2)
        return np.sum(log_h + z**2) + len(z) * np.log(ols(np.c_[log_h, z, z**2], x[:-1])[1])

    bounds = [(-1, 1), (0, 0.99), (0, 1), (-1, 1), (-3, 3)]
    return np.exp(path(minimize(loss, [0.04, 0.7, 0.45, -0.18, 0], bounds=bounds).x)[-1])


# Without dates there are no effects of the calendar, and without large days none is damped.
CALM = measures(DAYS)[["rv"]].reset_index(drop=True) ** 0.5
PANEL, HEAVY, REALIZED = panel(DAYS, 3, 3), simulate_heavy(DAYS), simulate_realized_garch(DAYS)
# The model, its data and the tolerance, which is wider where an optimiser stops.
BY_HAND = {
    har: (hl.HARRegressor("S0", scale="log"), PANEL, 1e-8),
    market: (hl.MarketHAR("S0"), PANEL[STOCKS], 1e-8),
    multiplicative: (hl.MultiplicativeHAR("S0"), PANEL[STOCKS], 1e-8),
    cross_section: (hl.CrossSectionHAR("S0", n_alphas=20), PANEL[STOCKS], 1e-6),
    lasso_har: (hl.LassoHAR("S0", "lasso", max_lag=22, rule="min", n_alphas=20), PANEL, 1e-6),
    cluster: (hl.ClusterHAR("S0", max_lag=20, rule="min"), PANEL, 1e-8),
    factor_switch: (hl.FactorSwitchHAR("S0", FACTORS, selection_window=60), PANEL, 1e-8),
    double_shrinkage: (
        hl.DoubleShrinkageHAR("T", max_factors=2),
        day_matrix(400, 10, 26)[-DAYS:],
        1e-8,
    ),
    pooled: (hl.PooledHAR("S0", scale="level", common_lags=None), PANEL[STOCKS], 1e-8),
    auto: (hl.AutoHAR(), CALM, 1e-8),
    garch: (hl.GARCHRegressor(rescale=False), REALIZED, 1e-3),
    ewma: (hl.EWMARegressor(rescale=False), REALIZED, 1e-6),
    heavy: (hl.HEAVYRegressor(), HEAVY, 1e-3),
    realized_garch: (hl.RealizedGARCHRegressor(rescale=False), REALIZED, 1e-3),
}


@pytest.mark.parametrize("by_hand", BY_HAND)
def test_a_backtest_equals_independent_arithmetic(by_hand):
    model, data, tolerance = BY_HAND[by_hand]
    result = backtest({"model": model}, data, cv=RollingTimeSeriesSplit(WINDOW))
    expected = by_hand(data.iloc[FOLD : FOLD + WINDOW + 1])
    assert result.forecasts["model"].iloc[FOLD] == pytest.approx(expected, rel=tolerance, abs=0)


def test_no_model_is_left_out():
    assert {type(model) for model, *_ in BY_HAND.values()} == set(MODELS)
