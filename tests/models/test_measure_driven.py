"""Realized GARCH and HEAVY, against published values, plain loops and simulated truth."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from harlearn import HEAVYRegressor, RealizedGARCHRegressor
from harlearn.cli import main
from harlearn.datasets import load_sp500
from harlearn.exceptions import ConvergenceWarning, MissingDataWarning, ModelWarning
from harlearn.model_selection import make_xy
from harlearn.models import _measure_driven

both = pytest.mark.parametrize("kind", [RealizedGARCHRegressor, HEAVYRegressor])

# Hansen, Huang and Shek's estimates for SPY, as rugarch's tests pin them.
PUBLISHED = {"omega": 0.041246175, "gamma_1": 0.450676773, "gamma_2": -0.176042911}
PUBLISHED |= {"beta": 0.701210369, "xi": -0.179994885, "phi": 1.037491982}
PUBLISHED |= {"tau_1": -0.067809509, "tau_2": 0.07015778, "sigma_u": 0.145369801**0.5}
HEAVY = {"omega": 0.05, "alpha": 0.4, "beta": 0.7, "omega_rm": 0.04, "alpha_rm": 0.4}
HEAVY["beta_rm"] = 0.55


def parameters(model):
    return pd.Series([model.intercept_, *model.coef_], ["omega", *model.term_names_])


def simulate_realized_garch(n_days, seed=0):
    omega, gamma_1, gamma_2, beta, xi, phi, tau_1, tau_2, sigma = PUBLISHED.values()
    log_h, x, before, rows = 0.0, 0.0, 0.0, []
    for z, u in np.random.default_rng(seed).normal(size=(n_days, 2)).tolist():
        x, before = xi + phi * log_h + tau_1 * z + tau_2 * (z * z - 1) + sigma * u, x
        rows.append((np.exp(x), np.exp(log_h / 2) * z))
        log_h = omega + beta * log_h + gamma_1 * x + gamma_2 * before
    return pd.DataFrame(rows, columns=["rv", "ret"])


def simulate_heavy(n_days, seed=0):
    omega, alpha, beta, omega_rm, alpha_rm, beta_rm = HEAVY.values()
    rng, h, mean, rows = np.random.default_rng(seed), 1.0, 0.8, []
    for z, noise in zip(rng.normal(size=n_days), rng.gamma(8, 1 / 8, n_days), strict=True):
        rows.append((x := mean * noise, h**0.5 * z))
        h, mean = omega + alpha * x + beta * h, omega_rm + alpha_rm * x + beta_rm * mean
    return pd.DataFrame(rows, columns=["rv", "ret"])


@pytest.fixture(scope="module")
def daily():
    return load_sp500()[-600:]


def test_realized_garch_reaches_the_published_likelihood(data_dir):
    spy = 100 * pd.read_csv(data_dir / "daily/spyreal.csv", index_col=0, parse_dates=True)[3:1495]
    model = RealizedGARCHRegressor("SPY_RK", columns={"ret": "SPY_OC"}).fit(spy)
    assert -2388.75 <= model.loglikelihood_ < -2388.6
    assert model.loglikelihoods_["returns"] == pytest.approx(-1710.34, abs=0.05)
    assert_allclose(parameters(model)[list(PUBLISHED)], list(PUBLISHED.values()), atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "simulate", "truth", "n_runs"),
    [
        (RealizedGARCHRegressor, simulate_realized_garch, PUBLISHED, 8),
        (HEAVYRegressor, simulate_heavy, HEAVY, 24),
    ],
)
def test_simulated_parameters_are_recovered(kind, simulate, truth, n_runs):
    found = pd.DataFrame(parameters(kind().fit(simulate(5000, seed))) for seed in range(n_runs))
    assert_allclose(found.mean()[list(truth)], list(truth.values()), atol=0.02)
    assert found.std().max() < 0.08


def test_realized_garch_forecasts_are_the_mean_of_bootstrapped_paths(daily):
    model, x = RealizedGARCHRegressor().fit(daily), np.log(daily["rv"].to_numpy())
    p, log_h = parameters(model), [model._fit.choice[0].equation.start]
    for today, before in zip(x, [x[0], *x[:-1]], strict=True):
        log_h.append(p.omega + p.beta * log_h[-1] + p.gamma_1 * today + p.gamma_2 * before)
    state, log_h = log_h[-1], np.array(log_h[:-1])
    shocks, z = x - p.xi - p.phi * log_h, daily["ret"].to_numpy() / np.exp(log_h / 2)
    u = (shocks - p.tau_1 * z - p.tau_2 * (z**2 - 1)) / p.sigma_u
    terms = 2 * np.log(2 * np.pi * p.sigma_u) + log_h + z**2 + u**2
    assert model.loglikelihood_ == pytest.approx(-terms.sum() / 2, abs=1e-3)
    before, paths = x[-1], {True: [], False: []}
    for draws in np.random.default_rng(0).choice(shocks, (10, 100_000)):
        today = p.xi + p.phi * state + draws
        paths[True].append(np.exp(today).mean())
        paths[False].append(np.exp(state).mean())
        state, before = p.omega + p.beta * state + p.gamma_1 * today + p.gamma_2 * before, today
    for rescale, path in paths.items():
        for aggregate, expected in {"mean": np.mean(path), "last": path[-1]}.items():
            model.set_params(horizon=10, aggregate=aggregate, rescale=rescale)
            assert model.fit(daily).forecast() == pytest.approx(expected, rel=0.012)


def test_heavy_equals_plain_loops_and_no_parameters_are_likelier():
    data = simulate_heavy(400)
    model, x = HEAVYRegressor().fit(data), data["rv"].tolist()

    def run(coef, outcome):
        means = [outcome[:20].mean()]
        for today in x:
            means.append(coef[0] + coef[1] * today + coef[2] * means[-1])
        past = np.array(means[:-1])
        return -(np.log(2 * np.pi * past) + outcome / past).sum() / 2, means[-1]

    p, ends = parameters(model).to_numpy(), []
    outcomes = {"returns": data["ret"].to_numpy() ** 2, "measure": np.array(x)}
    for coef, (name, outcome) in zip((p[:3], p[3:]), outcomes.items(), strict=True):
        loglikelihood, last = run(coef, outcome)
        assert model.loglikelihoods_[name] == pytest.approx(loglikelihood, abs=1e-3)
        best = minimize(lambda c, y: -run(c, y)[0], coef, (outcome,), bounds=[(1e-6, 1)] * 3)
        assert -best.fun < loglikelihood + 1e-3
        ends.append(last)
    h, mean = ends
    for _ in range(6):
        h, mean = p[0] + p[1] * mean + p[2] * h, p[3] + (p[4] + p[5]) * mean
    model.set_params(horizon=7, aggregate="last")
    assert model.fit(data).forecast() == pytest.approx(mean)
    assert model.set_params(rescale=False).fit(data).forecast() == pytest.approx(h)


@both
def test_each_forecast_is_in_its_own_series_units(daily, kind):
    in_percent = daily.assign(ret=100 * daily["ret"])
    for rescale, factor in (True, 1), (False, 1e4):
        model = kind(horizon=5, rescale=rescale)
        assert model.fit(in_percent).forecast() == pytest.approx(
            factor * model.fit(daily).forecast(), rel=1e-9
        )
    X, y = make_xy(daily, "rv", 5)
    model = kind(horizon=5)
    assert model.fit(X, 3 * y).forecast() == pytest.approx(3 * model.fit(X).forecast())


@both
def test_a_day_without_a_return_still_moves_the_forecast(daily, kind):
    holed = daily.copy()
    holed.loc[holed.index[[0, -30, -1]], "ret"] = np.nan
    whole = kind().fit(daily).forecast()
    assert kind().fit(holed).forecast() == pytest.approx(whole, rel=0.03)
    assert kind().fit(daily[:-1]).forecast() != pytest.approx(whole, rel=0.03)


@both
@pytest.mark.filterwarnings("ignore::harlearn.exceptions.HarlearnWarning")
def test_awkward_data_give_sound_forecasts(kind):
    rng = np.random.default_rng(0)
    for returns in (
        rng.standard_cauchy(300),
        rng.normal(size=300) * np.repeat([1, 1e-4], 150),
        np.tile([1.0, -1.0], 150),
    ):
        for rv in returns**2, rng.lognormal(size=300):
            X = pd.DataFrame({"rv": rv, "ret": returns})
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                forecast = kind(horizon=22).fit(X).forecast()
            assert rv.min() / 2 < forecast < 2 * rv.max()


def test_realized_garch_does_not_carry_a_trend_on_without_end():
    rng, days = np.random.default_rng(0), np.arange(750)
    variance = np.exp(-np.minimum(days, 500) / 400)
    noise, z = rng.normal(size=(2, 750))
    X = pd.DataFrame({"rv": variance * np.exp(noise / 2), "ret": np.sqrt(variance) * z})
    with pytest.warns(ConvergenceWarning, match="typical parameters"):
        model = RealizedGARCHRegressor().fit(X[:500])
    # The variance is flat from day 500, and so must the forecasts be.
    forecasts = model.predict(X)
    assert forecasts[-100:].mean() == pytest.approx(forecasts[520:620].mean(), rel=0.1)


def test_realized_garch_follows_boeing_out_of_its_calm(data_dir):
    files = {"rv": "dow30_rv5.csv.gz", "ret": "dow30_ret.csv.gz"}
    X = pd.DataFrame(
        {k: pd.read_csv(data_dir / "daily" / f, index_col=0)["BA"] for k, f in files.items()}
    ).loc["2016":"2019"]
    with pytest.warns(ConvergenceWarning):
        model = RealizedGARCHRegressor().fit(X[:500])
    assert model.predict(X)[500:750].mean() == pytest.approx(X["rv"][501:751].mean(), rel=0.4)


@both
def test_mistakes_are_named(daily, kind, monkeypatch):
    with pytest.raises(ValueError, match="daily returns 'ret'"):
        kind().fit(daily["rv"])
    with pytest.raises(ValueError, match=r"'rv'.*2018-12-31"):
        kind().fit(daily.assign(rv=np.append(daily["rv"][:-1], -1e-4)))
    with pytest.warns(ModelWarning, match="60 days"):
        kind().fit(daily[:60])
    right = kind().fit(daily).forecast()
    monkeypatch.setitem(_measure_driven._OPTIONS, "maxiter", 1)
    with pytest.warns(ConvergenceWarning, match="'rv' did not converge"):
        assert kind().fit(daily).forecast() == pytest.approx(right, rel=0.5)


def test_a_zero_is_missing_only_under_the_logarithm(daily):
    zero = daily.assign(rv=daily["rv"].mask(daily.index == daily.index[-9], 0.0))
    with pytest.warns(MissingDataWarning, match="1 zero"):
        assert RealizedGARCHRegressor().fit(zero).summary().n_obs == len(daily) - 2
    assert HEAVYRegressor().fit(zero).summary().n_obs == len(daily) - 1


@both
@pytest.mark.filterwarnings("ignore::harlearn.exceptions.HarlearnWarning")
def test_the_length_of_a_filled_halt_changes_nothing(daily, kind):
    def forecast(n_days):
        values = np.insert(daily.to_numpy(), [590] * n_days, 0.0, axis=0)
        return kind().fit(pd.DataFrame(values, columns=daily.columns)).forecast()

    assert forecast(130) == pytest.approx(forecast(20))
    assert forecast(130) == pytest.approx(forecast(0), rel=0.02)


def test_the_command_forecasts_with_both(daily, tmp_path, capsys):
    daily.to_csv(tmp_path / "daily.csv")
    for name, kind in {"realized-garch": RealizedGARCHRegressor, "heavy": HEAVYRegressor}.items():
        output = tmp_path / f"{name}.csv"
        main(["forecast", str(tmp_path / "daily.csv"), "--models", name, "--output", str(output)])
        assert pd.read_csv(output)["variance"][0] == pytest.approx(kind().fit(daily).forecast())
