"""Forecasts for which each test's null holds, or fails by a known amount.

A persistent variance is known at each origin. The outcome is that variance times the mean of
the next ``horizon`` skewed shocks, so that targets overlap as they do in a backtest.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from harlearn.metrics import (
    clark_west,
    daily_losses,
    diebold_mariano,
    fluctuation_test,
    giacomini_white,
    mincer_zarnowitz,
    model_confidence_set,
    multi_horizon_test,
    reality_check,
    superior_predictive_ability,
)


def lognormal_ar(rng, n_days, persistence, spread):
    """A stationary series with mean one, whose logarithm is an AR(1)."""
    start = [persistence * rng.normal()]
    shocks = rng.normal(size=n_days) * np.sqrt(1 - persistence**2)
    return np.exp(spread * lfilter([1], [1, -persistence], shocks, zi=start)[0] - spread**2 / 2)


def world(rng, n_days, horizon):
    """Return outcomes and their conditional means."""
    variance = lognormal_ar(rng, n_days, 0.97, 0.7)
    shocks = rng.gamma(4, 1 / 4, n_days + horizon - 1)
    return variance * np.convolve(shocks, np.ones(horizon) / horizon, "valid"), variance


def rivals(rng, n_days, horizon, edge, n_models=2):
    """Return outcomes and forecasts with independent errors; ``edge`` worsens the first."""
    y, variance = world(rng, n_days, horizon)
    # Errors last about as long as the overlap, and the losses' autocorrelation with them.
    persistence = (horizon - 1) / (horizon + 1)
    spreads = [0.2 * (1 + edge)] + [0.2] * (n_models - 1)
    errors = [lognormal_ar(rng, n_days, persistence, spread) for spread in spreads]
    return y, *(variance * error for error in errors)


def unpredictable(rng, n_days, horizon, edge):
    """Like ``rivals``, but no error outlasts the overlap, as the conditional null requires."""
    y, variance = world(rng, n_days, horizon)
    weights = np.ones(horizon) / np.sqrt(horizon)
    errors = [np.convolve(rng.normal(size=n_days + horizon - 1), weights, "valid") for _ in "ab"]
    return y, variance * np.exp(0.2 * (1 + edge) * errors[0]), variance * np.exp(0.2 * errors[1])


def nested(rng, n_days, horizon, edge):
    """The larger model adds noise to the benchmark, and whatever ``edge`` hides from it."""
    y, variance = world(rng, n_days, horizon)
    hidden = lognormal_ar(rng, n_days, 0.5, 0.4 * edge)
    return y * hidden, variance, variance * hidden * lognormal_ar(rng, n_days, 0.9, 0.1)


def paths(rng, n_days, horizon, edge):
    """Like ``rivals``, at up to three horizons, which share their shocks and half their errors."""
    variance, shocks = lognormal_ar(rng, n_days, 0.97, 0.7), rng.gamma(4, 1 / 4, n_days + horizon)
    shared, tables = [lognormal_ar(rng, n_days, 0, 0.14) for _ in "ab"], ({}, {}, {})
    for h in sorted({1, (horizon + 1) // 2, horizon}):
        tables[0][h] = variance * np.convolve(shocks, np.ones(h) / h, "valid")[:n_days]
        for table, error, power in zip(tables[1:], shared, (1 + edge, 1), strict=True):
            table[h] = (
                variance * (error * lognormal_ar(rng, n_days, (h - 1) / (h + 1), 0.14)) ** power
            )
    return [pd.DataFrame(table) for table in tables]


def _across_horizons(kind):
    def pvalue(rng, n_days, horizon, edge, n_draws=200):
        series = paths(rng, n_days, horizon, edge)
        return multi_horizon_test(*series, kind=kind, n_draws=n_draws, random_state=rng).pvalue

    return pvalue


def _confidence_set(statistic):
    def pvalue(rng, n_days, horizon, edge, n_draws=200):
        y, *forecasts = rivals(rng, n_days, horizon, edge, n_models=4)
        losses = np.column_stack([daily_losses(y, forecast) for forecast in forecasts])
        return model_confidence_set(
            losses, statistic=statistic, horizon=horizon, n_draws=n_draws, random_state=rng
        ).pvalues.min()

    return pvalue


def _against_benchmark(test):
    def pvalue(rng, n_days, horizon, edge, n_draws=200):
        y, benchmark, *others = rivals(rng, n_days, horizon, edge, n_models=4)
        options = {"horizon": horizon, "n_draws": n_draws, "random_state": rng}
        return test(y, benchmark, np.column_stack(others), **options).pvalue

    return pvalue


def _pair(test, data, **options):
    def pvalue(rng, n_days, horizon, edge):
        return test(*data(rng, n_days, horizon, edge), horizon=horizon, **options).pvalue

    return pvalue


def _biased(rng, n_days, horizon, edge):
    y, variance = world(rng, n_days, horizon)
    return y, variance * (1 + edge / 4)


QUICK = {
    "Diebold-Mariano": _pair(diebold_mariano, rivals),
    "Diebold-Mariano, one-sided": _pair(diebold_mariano, rivals, alternative="greater"),
    "Diebold-Mariano, MSE": _pair(diebold_mariano, rivals, loss="mse"),
    "Clark-West": _pair(clark_west, nested),
    "Clark-West, QLIKE": _pair(clark_west, nested, loss="qlike"),
    "Giacomini-White, conditional": _pair(giacomini_white, unpredictable),
    "Giacomini-White, unconditional": _pair(giacomini_white, rivals, conditional=False),
    "Mincer-Zarnowitz": _pair(mincer_zarnowitz, _biased),
    "Fluctuation": _pair(fluctuation_test, rivals),
}
ACROSS_HORIZONS = {f"Multi-horizon, {k}": _across_horizons(k) for k in ("uniform", "average")}
BOOTSTRAPPED = {
    "Confidence set, range": _confidence_set("range"),
    "Confidence set, max": _confidence_set("max"),
    "SPA": _against_benchmark(superior_predictive_ability),
    "Reality check": _against_benchmark(reality_check),
}


def rejection_rate(name, n_runs, n_days, horizon=1, edge=0.0, **options):
    """The share of seeded runs in which the test rejects at 5%."""
    rng = np.random.default_rng(0)
    pvalue = (QUICK | BOOTSTRAPPED | ACROSS_HORIZONS)[name]
    return np.mean([pvalue(rng, n_days, horizon, edge, **options) < 0.05 for _ in range(n_runs)])
