"""Value at risk and expected shortfall from variance forecasts, and how they are judged."""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._schema.dates import day_numbers, is_dated
from .._utils.checks import check_int, check_share
from ._inference import check_length
from ._inputs import NamedSeries, aligned, as_series, check_time_order, horizon_of

RISK = ["value_at_risk", "expected_shortfall"]
_BASEL_DAYS = 250


def value_at_risk(
    returns: Any,
    variances: Any,
    alpha: float | Sequence[float] = 0.05,
    *,
    window: int | None = None,
    min_days: int | None = None,
    horizon: int | None = None,
) -> pd.DataFrame:
    r"""Turn variance forecasts into the value at risk and expected shortfall of the next days.

    This is filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999). With
    :math:`z_s = (r_{s+1} + \dots + r_{s+h}) / \sqrt{f_s}` for the origins :math:`s \le t - h`,
    and :math:`q_t` their :math:`\alpha` quantile,

    .. math:: VaR_t = -\sqrt{f_t} \, q_t, \qquad
              ES_t = -\sqrt{f_t} \, \operatorname{mean}(z_s \mid z_s \le q_t).

    The k-th smallest of m stands at the level (k + (h - 1) / 4) / (m + 1), which is how often a
    new draw falls below it: overlapping returns crowd the tail with repeats. A constant factor in
    the forecasts cancels, so they may leave out the night, or have other units than the returns.

    Parameters
    ----------
    returns : Series or array-like
        Daily log returns, each under the day on which it was earned. Do not shift them.
    variances : Series or array-like
        Forecasts of the horizon's variance, each under the day at whose close it was made.
    alpha : float or list of float, default=0.05
        The probability of a breach: 0.01 for a 99% value at risk.
    window : int, optional
        Use only this many of the latest :math:`z_s`. By default all, with which Kupiec's test
        keeps its size.
    min_days : int, optional
        The fewest :math:`z_s` for a figure; by default :math:`2.5 / \alpha`, and at least 100,
        with :math:`(h - 1) / (4 \alpha)` more for the overlap.
    horizon : int, optional
        The days that a return spans. By default the one recorded on ``variances``, or else 1.

    Returns
    -------
    DataFrame
        By origin: ``value_at_risk`` and ``expected_shortfall``, as positive losses in the units
        of the returns, and the ``next_return`` that they were about. They are NaN until
        ``min_days`` are known, and where the forecast is missing. With several levels, the names
        end in the level: ``value_at_risk_0.01``.

    Examples
    --------
    >>> import numpy as np
    >>> from harlearn.metrics import value_at_risk
    >>> returns = np.random.default_rng(0).normal(0, 2, 5000)
    >>> value_at_risk(returns, np.full(5000, 4.0)).iloc[-1, :2].round(1).to_dict()
    {'value_at_risk': 3.3, 'expected_shortfall': 4.1}
    """
    horizon, levels = horizon_of(variances, horizon), check_levels(alpha)
    check_whole_horizon(horizon, getattr(variances, "attrs", {}).get("aggregate"))
    if min_days is not None:
        check_int("min_days", min_days, least_returns(min(levels), horizon))
    needed = {level: min_days or fewest_returns(level, horizon) for level in levels}
    if window is not None:
        check_int("window", window, max(needed.values()))
    following, complete, scale = coming_returns(returns, variances, horizon)
    tails = _past_tails(following / scale.values, complete, needed, window, horizon)
    figures = np.column_stack([-scale.values[:, None] * tails, following])
    table = pd.DataFrame(figures, scale.index, [*risk_columns(levels), "next_return"])
    table.attrs["horizon"] = horizon
    return table


def fz0_loss(returns: Any, var: Any, shortfall: Any, alpha: float = 0.05) -> Any:
    r"""Give each day's joint loss of a value at risk and an expected shortfall.

    .. math:: L = \frac{\max(-r - VaR, 0)}{\alpha \, ES} + \frac{VaR}{ES} + \ln ES - 1

    The true pair has the lowest expected loss (Patton, Ziegel and Chen, 2019). Other units add
    the same constant to every model's loss, so compare differences, never ratios.

    Parameters
    ----------
    returns : array-like of shape (n_days,)
        The returns that the figures were about, without NaN.
    var, shortfall : array-like of shape (n_days,)
        The value at risk and the expected shortfall, as positive losses.
    alpha : float, default=0.05
        The probability of a breach.

    Returns
    -------
    Series or ndarray
        One loss a day.

    Examples
    --------
    >>> from harlearn.metrics import fz0_loss
    >>> fz0_loss([0.5, -1.0], var=[0.8, 0.8], shortfall=[1.0, 1.0]).round(2)
    array([-0.2,  3.8])
    """
    alpha = check_alpha(alpha)
    earned, limit, mean = aligned(returns=returns, var=var, shortfall=shortfall)
    mean.refuse(mean.values <= 0, "give the expected shortfall as a positive loss.")
    excess = np.maximum(-earned.values - limit.values, 0)
    loss = (excess / alpha + limit.values) / mean.values + np.log(mean.values) - 1
    return loss if earned.index is None else pd.Series(loss, earned.index, name="fz0")


@dataclass(frozen=True)
class BreachTests:
    """The outcome of :func:`breach_tests`. A small p-value speaks against the value at risk.

    Attributes
    ----------
    hit_rate : float
        The share of days whose loss exceeded the value at risk.
    kupiec_pvalue : float
        Of the null that a breach has the stated probability (Kupiec, 1995).
    independence_pvalue : float
        Of the null that a breach is no likelier after a breach (Christoffersen, 1998).
    christoffersen_pvalue : float
        Of both nulls at once: Christoffersen's conditional coverage.
    n_days : int
        The number of days judged.
    traffic_light : {"green", "yellow", "red"}
        The zone of Basel (1996), from the last 250 returns that do not overlap, or from
        as many as there are.

    Examples
    --------
    >>> from harlearn.metrics import breach_tests
    >>> breach_tests([-2.0] + [0.0] * 19, [1.0] * 20).hit_rate
    0.05
    """

    hit_rate: float
    kupiec_pvalue: float
    independence_pvalue: float
    christoffersen_pvalue: float
    n_days: int
    traffic_light: str = ""


def breach_tests(
    returns: Any, var: Any, alpha: float = 0.05, *, horizon: int | None = None
) -> BreachTests:
    """Test that a value at risk is breached as often as it should be, and not in runs.

    The likelihood-ratio tests match arch's. With few breaches, the test of independence rejects
    less often than its level says. Returns that overlap breach in runs by construction. For them,
    independence is that of breaches a whole horizon apart, and each statistic is divided by the
    factor by which the overlap inflates its counts' variance (Rao and Scott, 1981).

    Parameters
    ----------
    returns : array-like of shape (n_days,)
        The returns that the figures were about, in time order and without NaN.
    var : array-like of shape (n_days,)
        The value at risk, as a positive loss.
    alpha : float, default=0.05
        The probability of a breach.
    horizon : int, optional
        The days that each return spans, with an origin on every day. By default the one
        recorded on ``returns``, or else 1.

    Returns
    -------
    BreachTests
        The hit rate, three p-values and Basel's zone.

    Examples
    --------
    >>> import numpy as np
    >>> from harlearn.metrics import breach_tests
    >>> returns = np.random.default_rng(0).normal(size=1000)
    >>> breach_tests(returns, np.full(1000, 1.0)).kupiec_pvalue < 0.01
    True
    """
    from arch.univariate import backtest
    from scipy.special import chdtrc

    alpha, horizon = check_alpha(alpha), horizon_of(returns, horizon)
    earned, limit = aligned(returns=returns, var=var, in_time_order=True)
    if (limit.values < 0).all():
        limit.refuse(limit.values < 0, "give the value at risk as a positive loss.")
    hits = earned.values < -limit.values
    if horizon > 1 or len(hits) == 1:
        check_length(len(hits), horizon)
    overlap = _autocorrelations(hits, alpha, horizon)
    coverage = backtest.kupiec_pof(earned.values, limit.values, alpha).stat / (1 + 2 * sum(overlap))
    independence = _dependence(hits, horizon) / (1 + 2 * overlap @ overlap)
    statistics = np.maximum([coverage, independence, coverage + independence], 0)
    kupiec, runs, joint = chdtrc([1, 1, 2], statistics).tolist()
    apart = np.arange((len(hits) - 1) % horizon, len(hits), horizon)[-_BASEL_DAYS:]
    zone = backtest.traffic_light(earned.values[apart], limit.values[apart], alpha, len(apart)).zone
    return BreachTests(float(hits.mean()), kupiec, runs, joint, len(hits), zone)


def _autocorrelations(hits: np.ndarray, alpha: float, horizon: int) -> np.ndarray:
    """Correlate breaches whose returns overlap, at each lag.

    A few breaches understate these, so they are never less than those of normal returns.
    """
    from scipy.special import ndtri, owens_t

    lags = np.arange(1, horizon)
    apart = 2 * owens_t(ndtri(alpha), np.sqrt(lags / (2 * horizon - lags)))
    centred = hits - hits.mean()
    seen = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred or 1)
    return np.maximum(1 - apart / (alpha * (1 - alpha)), seen)


def _dependence(hits: np.ndarray, lag: int) -> float:
    """Give Christoffersen's likelihood ratio for breaches that lie ``lag`` days apart."""
    from scipy.special import rel_entr

    counts = np.bincount(2 * hits[:-lag] + hits[lag:], minlength=4).reshape(2, 2)
    return 2 * rel_entr(counts, np.outer(counts.sum(1), counts.sum(0)) / counts.sum()).sum()


def check_alpha(alpha: Any) -> float:
    """Return the probability of a breach, and refuse a confidence level."""
    if check_share("alpha", alpha) >= 0.5:
        raise ValueError(
            "alpha is the probability of a breach, such as 0.01 for a 99% value at risk, and "
            f"must be below 0.5; got {alpha!r}."
        )
    return float(alpha)


def check_levels(alpha: Any) -> list[float]:
    """Return one probability of a breach, or several, as a list."""
    if not np.size(alpha):
        raise ValueError("Give at least one probability of a breach, such as 0.01.")
    return list(dict.fromkeys(map(check_alpha, np.ravel(alpha).tolist())))


def risk_columns(levels: list[float]) -> list[str]:
    """Name the value at risk and the shortfall of each level."""
    return RISK if len(levels) == 1 else [f"{name}_{one:g}" for one in levels for name in RISK]


def check_whole_horizon(horizon: int, aggregate: str | None) -> None:
    """Refuse forecasts of a horizon's last day alone."""
    if horizon > 1 and aggregate == "last":
        raise ValueError(
            f"A value at risk is that of the return over all {horizon} days, but these forecasts "
            "are of the last day alone. Use aggregate='mean'."
        )


def least_returns(alpha: float, horizon: int = 1) -> int:
    """With fewer past returns than these, even the worst of them is breached too often."""
    return math.ceil((horizon + 3) / 4 / alpha) - 1


def fewest_returns(alpha: float, horizon: int = 1) -> int:
    """The past returns that a quantile at this level should have."""
    return max(100, math.ceil(2.5 / alpha)) + least_returns(alpha, horizon) - least_returns(alpha)


def tail(ranked: Any, alpha: float, horizon: int) -> tuple[float, float]:
    """Give the quantile of sorted standardised returns, and their mean up to it."""
    rank = max(alpha * (len(ranked) + 1) - (horizon - 1) / 4, 1)
    # The tolerance keeps a rank that is whole from rounding down.
    count = int(rank + 1e-9)
    below, above = ranked[count - 1 : count + 1]
    return below + (rank - count) * (above - below), sum(ranked[:count]) / count


def coming_returns(
    returns: Any, variances: Any, horizon: int
) -> tuple[np.ndarray, np.ndarray, NamedSeries]:
    """Sum the ``horizon`` returns after each origin; NaN if an origin among them has none.

    Also gives how many of the sums are complete at each origin, and the forecast volatilities.
    """
    earned, forecast = as_series(returns, "returns"), as_series(variances, "variances")
    forecast.refuse((forecast.values <= 0) | np.isinf(forecast.values), "it must be positive.")
    earned.refuse(np.isinf(earned.values), "correct it, or mark it as missing with NaN.")
    known = ~np.isnan(earned.values)
    if known.sum() > 20 and not (earned.values < 0).any():
        raise ValueError(
            f"{earned.name} is never negative, so it holds prices or variances. Pass daily "
            "returns, such as the column 'ret' of DailyBarVariance."
        )
    days, origins = _days(earned, forecast)
    traded = np.union1d(days[known], origins[~np.isnan(forecast.values)])
    values = np.full(len(traded) + horizon, np.nan)
    values[traded.searchsorted(days[known])] = earned.values[known]
    first = traded.searchsorted(origins, side="right")
    if len(origins) > 1 and np.isnan(values[first[:-1]]).all():
        raise ValueError(
            f"{earned.name} has no value on the days that follow the forecasts, which run from "
            f"{forecast.place(0)} to {forecast.place(len(origins) - 1)}."
        )
    sums = np.lib.stride_tricks.sliding_window_view(values, horizon).sum(axis=1)[first]
    scale = NamedSeries(np.sqrt(forecast.values), forecast.name, forecast.index)
    return sums, first.searchsorted(first - horizon, side="right"), scale


def _days(earned: NamedSeries, forecast: NamedSeries) -> tuple[np.ndarray, np.ndarray]:
    """Give the days of the returns and the origins, in comparable terms."""
    if earned.index is None or forecast.index is None:
        if len(earned.values) != len(forecast.values):
            raise ValueError(
                f"{earned.name} has {len(earned.values)} days and {forecast.name} has "
                f"{len(forecast.values)}. Give both their dates, or the same rows."
            )
        return np.arange(len(earned.values)), np.arange(len(earned.values))
    for series in (earned, forecast):
        check_time_order(series)
    days, origins = day_numbers(earned.index), day_numbers(forecast.index)
    if days.dtype.kind != origins.dtype.kind or is_dated(earned.index) != is_dated(forecast.index):
        raise ValueError(
            f"{earned.name} starts at {earned.place(0)} and {forecast.name} at "
            f"{forecast.place(0)}. Give both the same kind of index."
        )
    for series, labels in ((earned, days), (forecast, origins)):
        if len(backward := np.flatnonzero(labels[1:] <= labels[:-1])):
            raise ValueError(
                f"{series.name} must have one row a day, in time order; "
                f"{series.place(backward[0] + 1)} follows {series.place(backward[0])}."
            )
    return days, origins


def _past_tails(
    draws: np.ndarray,
    complete: np.ndarray,
    needed: dict[float, int],
    window: int | None,
    horizon: int,
) -> np.ndarray:
    """Give, for each row and level, the :func:`tail` of the draws that are ``complete`` there."""
    tails, known = np.full((len(draws), len(needed), 2), np.nan), ~np.isnan(draws)
    values, counts = draws[known].tolist(), np.append(0, known.cumsum())[complete].tolist()
    ranked: list[float] = []
    for row, (seen, count) in enumerate(pairwise([0, *counts])):
        for new in range(seen, count):
            insort(ranked, values[new])
            if window is not None and new >= window:
                del ranked[bisect_left(ranked, values[new - window])]
        for place, (alpha, least) in enumerate(needed.items()):
            if len(ranked) >= least:
                tails[row, place] = tail(ranked, alpha, horizon)
    return tails.reshape(len(draws), -1)
