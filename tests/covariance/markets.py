"""Simulated markets whose true covariances are known."""

import numpy as np
import pandas as pd


def market(n_days=260, n_assets=3, seed=0, intervals=8):
    """Give returns, realized variances and covariances, and the true correlation of 0.5.

    The night adds half as much variance as the session has.
    """
    rng, names = np.random.default_rng(seed), [f"A{n}" for n in range(n_assets)]
    logs = np.zeros((n_days, n_assets))
    for day in range(1, n_days):
        logs[day] = 0.95 * logs[day - 1] + 0.1 * (rng.normal() + rng.normal(size=n_assets))
    shape = n_days, intervals * 3 // 2
    shocks = (rng.normal(size=(*shape, 1)) + rng.normal(size=(*shape, n_assets))) / np.sqrt(2)
    moves = 0.01 * shocks * np.exp(logs / 2)[:, None] / np.sqrt(intervals)
    matrices = moves[:, :intervals].mT @ moves[:, :intervals]
    dates = pd.bdate_range("2012-01-02", periods=n_days, name="date")
    index = pd.MultiIndex.from_product([dates, names], names=["date", "asset"])
    return (
        pd.DataFrame(moves.sum(axis=1), dates, names),
        pd.DataFrame(np.einsum("tii->ti", matrices), dates, names),
        pd.DataFrame(matrices.reshape(-1, n_assets), index, names),
    )


def panel(returns, variances):
    return pd.concat([variances.add_suffix(":rv"), returns.add_suffix(":ret")], axis=1)


def correlations(matrix):
    scale = np.sqrt(np.diag(matrix))
    return np.asarray(matrix) / np.outer(scale, scale)
