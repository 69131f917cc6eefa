"""Removing faulty trades and quotes."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from .._utils.checks import check_int, check_share
from . import _tick_rules as rule
from ._sessions import Market
from ._tick_rules import Ticks, check_positive


def clean_trades(
    trades: pd.DataFrame | pd.Series,
    quotes: pd.DataFrame | None = None,
    *,
    hours: Any = None,
    calendar: str | None = None,
    tz: Any = None,
    day_start: Any = None,
    exchange: str | Sequence[str] | None = "auto",
    conditions: str | Sequence[str] = "@EFI",
    quote_delay: str | datetime.timedelta = "0s",
    rtol: float = 1e-12,
    tick_size: float | None = None,
    rules: Sequence[str] | None = None,
    return_counts: bool = False,
) -> Any:
    r"""Clean one asset's trades by the rules of Barndorff-Nielsen et al. (2009).

    The rules run in this order:

    ``"hours"`` (P1)
        Keep the trading hours, both ends included.
    ``"zero"`` (P2)
        Drop prices that are zero, negative or missing.
    ``"exchange"`` (P3)
        Keep one exchange.
    ``"corrected"`` (T1)
        Drop trades whose ``correction`` is not 0.
    ``"condition"`` (T2)
        Drop trades with an irregular sale ``condition``.
    ``"same_time"`` (T3)
        Merge the trades at one time: the median price and the total size.
    ``"quotes"`` (T4)
        Keep :math:`b - s \le p \le a + s`, for the latest bid :math:`b`, ask :math:`a` and spread
        :math:`s`. Trades before the first quote are dropped.
    ``"outlier"`` (Q4)
        Without quotes, apply the rule of :func:`clean_quotes` to the prices.
    ``"brownlees_gallo"``
        Only if ``rules`` names it: :func:`brownlees_gallo` with its defaults.

    The last two use later ticks of the same day. No rule uses a later day.

    Parameters
    ----------
    trades : DataFrame or Series
        Indexed by time, with ``price`` and any of ``size``, ``exchange``, ``condition`` and
        ``correction``, as :func:`~harlearn.io.read_prices` returns them.
    quotes : DataFrame, optional
        Cleaned quotes of the same asset.
    hours, calendar, tz, day_start : optional
        The trading hours, as in :func:`intraday_returns`. By default all hours are kept.
    exchange : str, list or None, default="auto"
        The exchanges to keep; None for all. ``"auto"`` takes each day's busiest, by size if there
        are sizes, and passes over TAQ's off-exchange code ``"D"`` if there is another.
    conditions : str or list, default="@EFI"
        The letters that a regular sale's condition may have, or a list of whole conditions.
        A blank condition is regular.
    quote_delay : str or timedelta, default="0s"
        How much later than its time a quote counts, except for a day's first.
    rtol : float, default=1e-12
        Slack in T4, as a share of the price, so that rounding does not drop a trade that lies
        exactly on a bound.
    tick_size : float, optional
        The price grid. By default, the lower quartile of each day's non-zero price moves.
    rules : list of str, optional
        The rules to apply. By default, all for which there are columns and arguments.
    return_counts : bool, default=False
        Also return how many rows each rule removed.

    Returns
    -------
    cleaned : DataFrame or Series
        The remaining trades.
    removed : Series
        Rows removed by each rule; only with ``return_counts``.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.intraday import clean_trades
    >>> times = pd.Timestamp("2024-01-02 09:30") + pd.to_timedelta([-60, 0, 0, 1, 2], "s")
    >>> trades = pd.DataFrame({"price": [50.0, 50.0, 50.2, 0.0, 50.1], "size": 100}, times)
    >>> cleaned, removed = clean_trades(trades, hours="09:30-16:00", return_counts=True)
    >>> removed.to_dict()
    {'hours': 1, 'zero': 1, 'same_time': 1, 'outlier': 0}
    """
    check_positive(tick_size=tick_size)
    check_share("rtol", rtol, zero=True)
    market, delay = Market(hours, day_start, calendar, tz), _delay(quote_delay)
    ticks = Ticks(trades, ["price"], market, "trades")
    if rules is None:
        rules = _shared_rules(ticks, exchange)
        rules += ["corrected"] * ("correction" in ticks) + ["condition"] * ("condition" in ticks)
        rules += ["outlier" if quotes is None else "quotes"]
    if quotes is None and "quotes" in rules:
        raise ValueError("The rule 'quotes' needs quotes. Pass them as the second argument.")
    steps = {
        "hours": lambda: rule.keep_hours(ticks),
        "zero": lambda: rule.drop_zeros(ticks),
        "exchange": lambda: rule.keep_exchange(ticks, exchange),
        "corrected": lambda: rule.drop_corrected(ticks),
        "condition": lambda: rule.keep_conditions(ticks, conditions),
        "same_time": lambda: rule.merge_same_time(ticks),
        "quotes": lambda: rule.keep_near_quotes(
            ticks, Ticks(quotes, ["bid", "ask"], market, "quotes"), delay, rtol
        ),
        "outlier": lambda: rule.drop_outliers(ticks, tick_size),
        "brownlees_gallo": lambda: rule.drop_brownlees_gallo(ticks, tick_size),
    }
    return ticks.cleaned(steps, rules, return_counts)


def clean_quotes(
    quotes: pd.DataFrame,
    *,
    hours: Any = None,
    calendar: str | None = None,
    tz: Any = None,
    day_start: Any = None,
    exchange: str | Sequence[str] | None = "auto",
    max_spread: float = 50.0,
    tick_size: float | None = None,
    rules: Sequence[str] | None = None,
    return_counts: bool = False,
) -> Any:
    r"""Clean one asset's quotes by the rules of Barndorff-Nielsen et al. (2009).

    After ``"hours"``, ``"zero"`` and ``"exchange"``, as in :func:`clean_trades`, come:

    ``"crossed"`` (Q2)
        Drop quotes whose ask is below their bid.
    ``"wide_spread"`` (Q3)
        Drop spreads above ``max_spread`` times the day's median positive spread.
    ``"same_time"`` (Q1)
        Merge the quotes at one time: the median bid and ask, and the total sizes. It follows Q2
        and Q3, so that a faulty quote does not enter a median.
    ``"outlier"`` (Q4)
        Drop a midpoint :math:`m_i` if :math:`|m_i - M_i| > 10 \max(D_i, \text{tick})`.
        :math:`M_i` is the median of the 25 midpoints before and the 25 after it on the same
        day, and :math:`D_i` their mean absolute deviation from :math:`M_i`.

    Q3 and Q4 use later quotes of the same day. No rule uses a later day.

    Parameters
    ----------
    quotes : DataFrame
        Indexed by time, with ``bid``, ``ask`` and any of ``bid_size``, ``ask_size`` and
        ``exchange``.
    hours, calendar, tz, day_start, exchange : optional
        As in :func:`clean_trades`.
    max_spread : float, default=50.0
        The multiple in Q3.
    tick_size, rules, return_counts : optional
        As in :func:`clean_trades`.

    Returns
    -------
    cleaned : DataFrame
        The remaining quotes.
    removed : Series
        Rows removed by each rule; only with ``return_counts``.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.intraday import clean_quotes
    >>> times = pd.date_range("2024-01-02 09:30", periods=4, freq="1s")
    >>> quotes = pd.DataFrame({"bid": 50.0, "ask": [50.01, 49.9, 50.01, 59.0]}, times)
    >>> clean_quotes(quotes, return_counts=True)[1].to_dict()
    {'zero': 0, 'crossed': 1, 'wide_spread': 1, 'same_time': 0, 'outlier': 0}
    """
    check_positive(max_spread=max_spread, tick_size=tick_size)
    ticks = Ticks(quotes, ["bid", "ask"], Market(hours, day_start, calendar, tz), "quotes")
    if rules is None:
        rules = [*_shared_rules(ticks, exchange), "crossed", "wide_spread", "outlier"]
    steps = {
        "hours": lambda: rule.keep_hours(ticks),
        "zero": lambda: rule.drop_zeros(ticks),
        "exchange": lambda: rule.keep_exchange(ticks, exchange),
        "crossed": lambda: rule.drop_crossed(ticks),
        "wide_spread": lambda: rule.drop_wide_spreads(ticks, max_spread),
        "same_time": lambda: rule.merge_same_time(ticks),
        "outlier": lambda: rule.drop_outliers(ticks, tick_size),
    }
    return ticks.cleaned(steps, rules, return_counts)


def brownlees_gallo(
    prices: pd.DataFrame | pd.Series,
    *,
    n_neighbours: int = 80,
    trim: float = 0.1,
    granularity: float = 4.0,
    tick_size: float | None = None,
    return_counts: bool = False,
) -> Any:
    r"""Drop prices that stand out from their neighbours (Brownlees and Gallo, 2006).

    A price stays if

    .. math:: |p_i - \bar p_i| < 3 s_i + \gamma,

    where :math:`\bar p_i` and :math:`s_i` are the trimmed mean and standard deviation of the
    nearest other ticks of the same day, later ones included. A day's first and last ticks use
    its first and last ``n_neighbours``. Zero and missing prices are dropped beforehand.

    Parameters
    ----------
    prices : DataFrame or Series
        One asset's trades, indexed by time.
    n_neighbours : int, default=80
        The number of neighbours.
    trim : float, default=0.1
        The share of the neighbours left out, half in each tail.
    granularity : float, default=4.0
        :math:`\gamma` in ticks, which keeps a price that leaves a flat stretch.
    tick_size, return_counts : optional
        As in :func:`clean_trades`.

    Returns
    -------
    cleaned : DataFrame or Series
        The remaining prices.
    removed : Series
        Rows removed as ``"zero"`` and by ``"brownlees_gallo"``; only with ``return_counts``.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.intraday import brownlees_gallo
    >>> times = pd.date_range("2024-01-02 09:30", periods=100, freq="1s")
    >>> prices = pd.Series([50.0, 50.01] * 50, times)
    >>> prices.iloc[40] = 51.0
    >>> float(brownlees_gallo(prices).max())
    50.01
    """
    n_neighbours = check_int("n_neighbours", n_neighbours, 2)
    check_share("trim", trim, zero=True)
    check_positive(granularity=granularity, tick_size=tick_size)
    ticks = Ticks(prices, ["price"], Market(None, None, None, None), "prices")
    steps = {
        "zero": lambda: rule.drop_zeros(ticks),
        "brownlees_gallo": lambda: rule.drop_brownlees_gallo(
            ticks, tick_size, n_neighbours, trim, granularity
        ),
    }
    return ticks.cleaned(steps, list(steps), return_counts)


def _shared_rules(ticks: Ticks, exchange: Any) -> list[str]:
    automatic = isinstance(exchange, str) and exchange == "auto"
    by_exchange = "exchange" in ticks if automatic else exchange is not None
    return ["zero", "same_time"] + ["hours"] * ticks.market.stated + ["exchange"] * by_exchange


def _delay(value: Any) -> pd.Timedelta:
    # pandas would read a bare number as nanoseconds.
    if isinstance(value, str | datetime.timedelta):
        with suppress(ValueError):
            if (delay := pd.Timedelta(value)) >= pd.Timedelta(0):
                return delay
    raise ValueError(f"quote_delay must be a duration such as '2s' or '50ms'; got {value!r}.")
