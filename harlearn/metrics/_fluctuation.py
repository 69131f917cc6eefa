"""The test of whether two forecasts were equally accurate at all times."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import check_int, check_option, check_share
from ._inference import ALTERNATIVES, AccuracyTest, check_length, hac_lags, long_run_covariance
from ._inputs import horizon_of
from ._losses import Loss
from ._pairwise import daily_gains

_STEPS, _DRAWS = 400, 10_000


@dataclass(frozen=True)
class FluctuationTest(AccuracyTest):
    """The outcome of :func:`fluctuation_test`; ``path`` is dated by each window's last origin.

    Examples
    --------
    >>> y = np.random.default_rng(0).gamma(5, 1 / 5, 500)
    >>> round(fluctuation_test(y, y + 1, y + 2).critical_value, 1)
    3.0
    """

    critical_value: float
    path: pd.Series = field(repr=False, compare=False)


def fluctuation_test(
    y: Any,
    benchmark: Any,
    forecast: Any,
    *,
    window: float = 0.3,
    significance: float = 0.05,
    loss: Loss = "qlike",
    horizon: int | None = None,
    lags: int | None = None,
    alternative: str = "two-sided",
) -> FluctuationTest:
    r"""Test that two forecasts were equally accurate at all times (Giacomini and Rossi 2010).

    The path is :math:`F_t = \sum_{s=t-m+1}^t d_s / (\hat\sigma \sqrt m)`, with :math:`d` the daily
    gain and :math:`\hat\sigma^2` its Newey-West variance about zero. The statistic is the
    path's extreme, and its distribution is simulated from Brownian motion.

    Parameters
    ----------
    y, benchmark, forecast, loss, horizon, lags, alternative
        As in :func:`diebold_mariano`.
    window : float or int, default=0.3
        :math:`m`, as a share of the days or a number of them.
    significance : float, default=0.05
        The level of the result's ``critical_value``.

    Examples
    --------
    >>> y = np.random.default_rng(0).gamma(5, 1 / 5, 600)
    >>> fluctuation_test(y, np.repeat([1, 1.6], 300), np.repeat([1.6, 1], 300)).pvalue < 0.01
    True
    """
    check_option("alternative", alternative, ALTERNATIVES)
    daily, horizon = daily_gains(y, benchmark, forecast, loss), horizon_of(y, horizon)
    check_length(n_days := len(daily.values), horizon)
    days = round(check_share("window", window) * n_days) if window < 1 else window
    if (days := check_int("window, in days,", days, 2)) > n_days:
        raise ValueError(f"window must be at most the {n_days} days; got {window}.")
    lags, gains = hac_lags(lags, n_days, horizon), daily.values / (np.abs(daily.values).max() or 1)
    scale = np.sqrt(long_run_covariance(gains, lags).item() * days) or 1.0
    path = pd.Series(gains / scale, daily.index).rolling(days).sum().iloc[days - 1 :]
    evidence = {"two-sided": path.abs(), "greater": path, "less": -path}[alternative]
    null = _extremes(max(round(_STEPS * days / n_days), 1), alternative == "two-sided")
    pvalue = float(np.mean(null >= evidence.max())) if gains.any() else 1.0
    critical = float(np.quantile(null, 1 - check_share("significance", significance)))
    statistic = float(path.iloc[evidence.argmax()])
    return FluctuationTest(statistic, pvalue, n_days, lags, critical, path)


@lru_cache(maxsize=32)
def _extremes(window: int, two_sided: bool) -> np.ndarray:
    """Draw the largest standardised increment of Brownian motion over ``window`` of its steps."""
    steps = np.random.default_rng(0).standard_normal((_STEPS + 1, _DRAWS), np.float32)
    walks = steps.cumsum(axis=0)
    paths = (walks[window:] - walks[:-window]) / np.sqrt(window)
    return (np.abs(paths) if two_sided else paths).max(axis=0)
