"""A simulated market whose true variance is known, to be saved in the shapes that people use."""

import numpy as np
import pandas as pd


def market(n_days=500, seed=0, yearly=0.18, freq="B"):
    """Return one asset's decimal variance, return and close."""
    rng = np.random.default_rng(seed)
    state = np.zeros(n_days)
    for t in range(1, n_days):
        state[t] = 0.96 * state[t - 1] + 0.2 * rng.normal()
    variance = yearly**2 / 252 * np.exp(state - np.median(state))
    ret = np.sqrt(variance) * rng.normal(size=n_days)
    columns = {"rv": variance * rng.lognormal(0, 0.35, n_days), "ret": ret}
    columns["close"] = 80 * np.exp(ret.cumsum())
    return pd.DataFrame(
        columns, pd.date_range("2021-01-04", periods=n_days, freq=freq, name="date")
    )


def bars(data, seed=0):
    rng = np.random.default_rng(seed)
    first = data["close"].shift().bfill()
    up, down = np.exp(np.sqrt(data["rv"].to_numpy()) * rng.uniform(0.1, 0.6, (2, len(data))))
    high, low = np.maximum(first, data["close"]) * up, np.minimum(first, data["close"]) / down
    return pd.DataFrame({"Open": first, "High": high, "Low": low, "Close": data["close"]})


def implied(data):
    """An index in percent a year, as smooth as the VIX."""
    return 110 * np.sqrt(252 * data["rv"].ewm(span=8).mean())


def oxford(data):
    """One asset's columns in the Oxford-Man library."""
    counts = 20_000 + np.arange(len(data)) * 7919 % 3000
    columns = {"open_to_close": data["ret"], "bv": 0.9 * data["rv"], "rv5": data["rv"]}
    columns |= {"rsv": data["rv"] / 2, "close_price": data["close"], "nobs": counts}
    return pd.DataFrame(columns | {"open_time": 93_000})
