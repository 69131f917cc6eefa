"""One test of two forecasts at several horizons."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import check_option, listing
from ._inference import AccuracyTest, mean_test
from ._losses import Loss
from ._multiple import _bootstrap, _columns
from ._pairwise import daily_gains


def multi_horizon_test(
    y: Any,
    benchmark: Any,
    forecast: Any,
    *,
    kind: str = "uniform",
    weights: Any = None,
    loss: Loss = "qlike",
    horizon: int | None = None,
    block_size: int | None = None,
    n_draws: int = 5000,
    random_state: Any = 0,
) -> AccuracyTest:
    r"""Test that a forecast beats a benchmark at all horizons, or on average (Quaedvlieg 2021).

    With :math:`d_{h,t}` the gain at horizon h, the statistic is the Newey-West
    :math:`\min_h t(d_h)`, or :math:`t(\sum_h w_h d_h)`. The p-value is one-sided, from a
    studentised block bootstrap. Unlike the paper's, it leaves out the horizons with
    :math:`t > \sqrt{2 \ln \ln n}`, after Hansen (2005): clear gains there would otherwise make a
    tie at another horizon look significant.

    Parameters
    ----------
    y, benchmark, forecast : DataFrame or array-like of shape (n_days, n_horizons)
        By origin, with one column a horizon.
    kind : {"uniform", "average"}, default="uniform"
        The first statistic or the second.
    weights : array-like of shape (n_horizons,), optional
        For ``"average"``; equal by default.
    horizon : int, optional
        The longest. By default the largest column name, or for arrays the number of columns.
    loss, block_size, n_draws, random_state
        As in :func:`superior_predictive_ability`.

    Examples
    --------
    >>> y = np.random.default_rng(0).gamma(5, 1 / 5, (500, 2))
    >>> multi_horizon_test(y, np.full((500, 2), 1.4), np.ones((500, 2)), n_draws=200).pvalue
    0.0
    """
    check_option("kind", kind, ("uniform", "average"))
    names, tables = zip(*(_columns(one, "") for one in (y, benchmark, forecast)), strict=True)
    if any(len(one) != len(names[0]) or set(one) != set(names[0]) for one in names):
        raise ValueError(f"Give the same horizons; got {listing(map(list, names))}.")
    ys, benchmarks, forecasts = tables
    gains = np.array([daily_gains(ys[h], benchmarks[h], forecasts[h], loss).values for h in ys])
    if horizon is None and not all(isinstance(name, Integral) for name in names[0]):
        raise ValueError(f"{listing(names[0])} are no numbers of days: pass the longest horizon=.")
    horizon = int(max(len(gains), *names[0])) if horizon is None else horizon
    if weights is not None:
        weights = pd.Series(weights, names[0], float) if len(weights) == len(gains) else None
        if kind == "uniform" or weights is None or not ((weights >= 0).all() and weights.any()):
            raise ValueError(f"weights must be {len(gains)} numbers >= 0, with kind='average'.")
    if kind == "average":
        gains = np.average(gains, axis=0, weights=weights)[None]
    n_days = gains.shape[1]
    block = _bootstrap(n_days, horizon, block_size, n_draws)["block_size"]
    t = np.array([mean_test(x, horizon, block - 1, small_sample=False).statistic for x in gains])
    if not gains.any(axis=1).all():
        return AccuracyTest(float(t.min()), 1.0, n_days, block)
    gains = gains[t <= max(t.min(), np.sqrt(2 * np.log(np.log(n_days))))]
    starts = np.random.default_rng(random_state).integers(n_days, size=(n_draws, n_days // block))
    least = np.full(n_draws, np.inf)
    for one in gains - gains.mean(axis=1, keepdims=True):
        sums = np.convolve(np.append(one, one[: block - 1]), np.ones(block), "valid")[starts]
        spread = np.maximum(sums.std(axis=1), np.finfo(float).tiny)
        with np.errstate(over="ignore"):
            least = np.minimum(least, np.sqrt(n_days // block) * sums.mean(axis=1) / spread)
    return AccuracyTest(float(t.min()), float(np.mean(least >= t.min())), n_days, block)
