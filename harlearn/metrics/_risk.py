"""Value at risk and expected shortfall from variance forecasts, and how they are judged."""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._schema.dates import day_numbers, is_dated
from .._utils.checks import check_int, check_share
from ._inputs import NamedSeries, aligned, as_series, check_time_order, horizon_of


def value_at_risk(
    returns: Any,
    variances: Any,
    alpha: float = 0.05,
    *,
    window: int | None = None,
    min_days: int | None = None,
) -> pd.DataFrame:
    r"""Turn variance forecasts into the next day's value at risk and expected shortfall.

    This is filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999). With
    :math:`z_s = r_{s+1} / \sqrt{f_s}` for the origins :math:`s < t`, and :math:`q_t` their
    :math:`\alpha` quantile,

    .. math:: VaR_t = -\sqrt{f_t} \, q_t, \qquad
              ES_t = -\sqrt{f_t} \, \operatorname{mean}(z_s \mid z_s \le q_t).

    The k-th smallest of m stands at the level k / (m + 1), which is how often a new draw falls
    below it. A constant factor in the forecasts cancels, so they may leave out the night, or
    have other units than the returns.

    Parameters
    ----------
    returns : Series or array-like
        Daily returns, each under the day on which it was earned. Do not shift them.
    variances : Series or array-like
        One-day forecasts, each under the day at whose close it was made. Longer horizons are
        refused: their returns overlap, and leave too few separate draws in the tail.
    alpha : float, default=0.05
        The probability of a breach: 0.01 for a 99% value at risk.
    window : int, optional
        Use only this many of the latest :math:`z_s`. By default all, with which Kupiec's test
        keeps its size.
    min_days : int, optional
        The fewest :math:`z_s` for a figure; by default :math:`2.5 / \alpha`, and at least 100.

    Returns
    -------
    DataFrame
        By origin: ``value_at_risk`` and ``expected_shortfall``, as positive losses in the units
        of the returns, and the ``next_return`` that they were about. They are NaN until
        ``min_days`` are known, and where the forecast is missing.

    Examples
    --------
    >>> import numpy as np
    >>> from harlearn.metrics import value_at_risk
    >>> returns = np.random.default_rng(0).normal(0, 2, 5000)
    >>> value_at_risk(returns, np.full(5000, 4.0)).iloc[-1, :2].round(1).to_dict()
    {'value_at_risk': 3.3, 'expected_shortfall': 4.1}
    """
    check_one_day(horizon_of(variances, None))
    alpha = check_alpha(alpha)
    least = least_returns(alpha)
    min_days = fewest_returns(alpha) if min_days is None else check_int("min_days", min_days, least)
    if window is not None:
        check_int("window", window, min_days)
    earned, forecast = as_series(returns, "returns"), as_series(variances, "variances")
    forecast.refuse((forecast.values <= 0) | np.isinf(forecast.values), "it must be positive.")
    following = _next_returns(earned, forecast)
    scale = np.sqrt(forecast.values)
    losses = -scale[:, None] * _past_tails(following / scale, alpha, window, min_days)
    columns = ["value_at_risk", "expected_shortfall", "next_return"]
    return pd.DataFrame(np.column_stack([losses, following]), forecast.index, columns)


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


def breach_tests(returns: Any, var: Any, alpha: float = 0.05) -> BreachTests:
    """Test that a value at risk is breached as often as it should be, and not in runs.

    These are arch's likelihood-ratio tests. With few breaches, the test of independence rejects
    less often than its level says.

    Parameters
    ----------
    returns : array-like of shape (n_days,)
        The one-day returns that the figures were about, in time order and without NaN.
    var : array-like of shape (n_days,)
        The value at risk, as a positive loss.
    alpha : float, default=0.05
        The probability of a breach.

    Returns
    -------
    BreachTests
        The hit rate and three p-values.

    Examples
    --------
    >>> import numpy as np
    >>> from harlearn.metrics import breach_tests
    >>> returns = np.random.default_rng(0).normal(size=1000)
    >>> breach_tests(returns, np.full(1000, 1.0)).kupiec_pvalue < 0.01
    True
    """
    from arch.univariate import backtest

    alpha = check_alpha(alpha)
    earned, limit = aligned(returns=returns, var=var, in_time_order=True)
    if (limit.values < 0).all():
        limit.refuse(limit.values < 0, "give the value at risk as a positive loss.")
    pair = earned.values, limit.values
    return BreachTests(
        float(np.mean(backtest.var_exceptions(*pair))),
        float(backtest.kupiec_pof(*pair, alpha).pval),
        float(backtest.christoffersen_independence(*pair).pval),
        float(backtest.christoffersen_conditional_coverage(*pair, alpha).pval),
        len(earned.values),
    )


def check_alpha(alpha: Any) -> float:
    """Return the probability of a breach, and refuse a confidence level."""
    if check_share("alpha", alpha) >= 0.5:
        raise ValueError(
            "alpha is the probability of a breach, such as 0.01 for a 99% value at risk, and "
            f"must be below 0.5; got {alpha!r}."
        )
    return float(alpha)


def check_one_day(horizon: int) -> None:
    """Refuse forecasts for more than the next day."""
    if horizon != 1:
        raise ValueError(
            f"Value at risk needs horizon=1; got horizon={horizon}. Returns over several days "
            "overlap, which leaves too few separate draws in the tail, and voids the tests."
        )


def least_returns(alpha: float) -> int:
    """With fewer past returns than these, even the worst of them is breached too often."""
    return math.ceil(1 / alpha) - 1


def fewest_returns(alpha: float) -> int:
    """The past returns that a quantile at this level should have."""
    return max(100, math.ceil(2.5 / alpha))


def _next_returns(earned: NamedSeries, forecast: NamedSeries) -> np.ndarray:
    """Pair each origin with the first return after it, if that is known by the next origin."""
    earned.refuse(np.isinf(earned.values), "correct it, or mark it as missing with NaN.")
    known = ~np.isnan(earned.values)
    if known.sum() > 20 and not (earned.values < 0).any():
        raise ValueError(
            f"{earned.name} is never negative, so it holds prices or variances. Pass daily "
            "returns, such as the column 'ret' of DailyBarVariance."
        )
    days, origins = _days(earned, forecast)
    days, values = days[known], earned.values[known]
    position = days.searchsorted(origins, side="right")
    in_range = position < len(days)
    in_range[:-1] &= days.searchsorted(origins[1:], side="right") > position[:-1]
    if len(origins) > 1 and not in_range[:-1].any():
        raise ValueError(
            f"{earned.name} has no value on the days that follow the forecasts, which run from "
            f"{forecast.place(0)} to {forecast.place(len(origins) - 1)}."
        )
    return np.where(in_range, np.append(values, np.nan)[position], np.nan)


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


def _past_tails(draws: np.ndarray, alpha: float, window: int | None, least: int) -> np.ndarray:
    """Give, for each row, the quantile and the tail mean of the draws in the rows before it."""
    tails = np.full((len(draws), 2), np.nan)
    arrived: list[float] = []
    ranked: list[float] = []
    for row, draw in enumerate(draws.tolist()):
        if len(ranked) >= least:
            # The tolerance keeps a rank that is whole from rounding down.
            rank = alpha * (len(ranked) + 1)
            count = int(rank + 1e-9)
            below, above = ranked[count - 1 : count + 1]
            tails[row] = below + (rank - count) * (above - below), sum(ranked[:count]) / count
        if not math.isnan(draw):
            arrived.append(draw)
            insort(ranked, draw)
            if window is not None and len(ranked) > window:
                del ranked[bisect_left(ranked, arrived[-window - 1])]
    return tails
