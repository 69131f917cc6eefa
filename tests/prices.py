"""Simulated daily bars and returns, whose true variance is known."""

import numpy as np
import pandas as pd


def daily_bars(n_days=600, seed=0, night=0.3, steps=100, spread=0.0, volatility=0.01):
    """Bars of a random walk that moves overnight; ``spread`` makes the variance wander."""
    rng = np.random.default_rng(seed)
    level = pd.Series(rng.normal(0, 7 * spread, n_days)).ewm(alpha=0.04).mean()
    scale = volatility * np.exp(level.clip(-2, 2).to_numpy() / 2)[:, None]
    gaps = rng.normal(0, night**0.5, (n_days, 1))
    moves = np.hstack([gaps, rng.normal(0, ((1 - night) / steps) ** 0.5, (n_days, steps))]) * scale
    path = 50 * np.exp(moves.cumsum().reshape(moves.shape))
    bars = {"Open": path[:, 0], "High": path.max(1), "Low": path.min(1), "Close": path[:, -1]}
    return pd.DataFrame(bars, pd.bdate_range("2015-01-05", periods=n_days, name="Date"))


def returns_and_variances(n_days, seed=0):
    """Fat-tailed returns, and under each day the true variance of the next day's."""
    rng = np.random.default_rng(seed)
    days = pd.bdate_range("2000-01-03", periods=n_days, name="date")
    variances = np.exp(pd.Series(rng.normal(0, 7, n_days + 51)).ewm(alpha=0.03).mean()[50:])
    returns = rng.standard_t(6, n_days) * np.sqrt(variances.to_numpy()[:-1] / 1.5)
    return pd.Series(returns, days, name="ret"), pd.Series(variances.to_numpy()[1:], days)
