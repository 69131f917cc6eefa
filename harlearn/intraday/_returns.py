"""The public ways to turn prices into one row a day."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ._sampler import Sampler


def intraday_returns(
    prices: pd.DataFrame | pd.Series,
    every: Any = "5min",
    *,
    hours: Any = None,
    calendar: str | None = None,
    tz: Any = None,
    day_start: Any = None,
    stamp: str | None = None,
    overnight: bool = False,
    min_prices: int = 5,
    max_gap: Any = "30min",
    keep_unfinished: bool = False,
) -> pd.DataFrame:
    r"""Sample prices on a clock grid, and return their log returns with one row a day.

    .. math:: r_i = \ln P(t_i) - \ln P(t_{i-1})

    :math:`P(t)` is the last price at or before :math:`t`. A day starts from its first price, or
    from its first bar's open. Later prices never enter an earlier day's returns. Bad prints and
    likely splits get a warning.

    Parameters
    ----------
    prices : DataFrame or Series
        Prices indexed by time. One asset has ``close`` (with ``open``, if any), ``price``, or
        ``bid`` and ``ask``, whose midpoint is used. Several assets have one column each,
        two-level columns of asset and field, or a ``symbol`` column. NaN is no price; zeros are
        skipped with a warning.
    every : str or timedelta, default="5min"
        The length of an interval, in whole seconds: ``"1s"``, ``"2.5min"``, ``"1h"``.
    hours : str or sequence, optional
        The trading hours on the market's clock: ``"09:30-16:00"`` or ``("09:30", "16:00")``;
        ``"09:00-11:30,12:30-15:00"`` with a break; ``"18:00-17:00"`` from the evening before;
        ``"24h"``. By default each asset's day runs from its first to its last price of the date;
        for a market that trades at night, the date changes in its daily pause. One that runs on
        through a whole week has ``"24h"``.
    calendar : str, optional
        An ``exchange_calendars`` name such as ``"XNYS"``. It gives the time zone, the trading
        days, and each day's hours and breaks. ``hours`` narrows those.
    tz : str, optional
        The market's time zone, to which times that have a zone are converted. Times without one
        are taken to be on the market's clock already.
    day_start : str, optional
        For a market that never closes, the time at which one day becomes the next, such as
        ``"17:00"``. A day is dated by its end, and a night session by the next trading day.
    stamp : {"start", "end"}, optional
        Which end of a bar its time marks. By default this is inferred for bars with an open, and
        for closes alone if hours are stated; other prices are taken as of their time.
    overnight : bool, default=False
        Add a first column ``"overnight"`` with the return since the previous day's last price,
        and keep the moves across stated breaks.
    min_prices : int, default=5
        A day with fewer prices is missing, as is one on which the price never moves.
    max_gap : str or timedelta, default="30min"
        A longer wait for a price is a halt or a closure, and its intervals are NaN. Intervals
        in a shorter wait have a return of zero.
    keep_unfinished : bool, default=False
        Keep a last day that is not over. By default it is left out with a warning, since part
        of a day would pass for a calm one. A half day is kept either way.

    Returns
    -------
    DataFrame
        The day matrix: one row for each date with a price, and columns ``(asset, time)``, where
        ``time`` is the interval's end as ``"HH:MM:SS"``. NaN marks intervals that a day lacks.

    See Also
    --------
    intraday_bars : Keeps each interval's high and low too.
    intraday_ticks : Keeps every price.
    clean_prices : Drops bad prints first.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.intraday import intraday_returns
    >>> times = pd.date_range("2024-01-02 09:30", periods=11, freq="1min")
    >>> prices = pd.Series(range(100, 111), times, name="SPY")
    >>> intraday_returns(prices).round(4)
    asset           SPY
    time       09:35:00 09:40:00
    date
    2024-01-02   0.0488   0.0465
    """
    sampler = Sampler(
        hours=hours,
        calendar=calendar,
        tz=tz,
        day_start=day_start,
        stamp=stamp,
        overnight=overnight,
        min_prices=min_prices,
        max_gap=max_gap,
        keep_unfinished=keep_unfinished,
    )
    return sampler.matrix(sampler.locate(prices), every)


def intraday_bars(
    prices: pd.DataFrame | pd.Series, every: Any = "5min", **options: Any
) -> pd.DataFrame:
    """Build each interval's open, high, low and close, with one row a day.

    Range and wick measures need this form. Every other measure takes it too, and sees the
    returns of :func:`intraday_returns`.

    Parameters
    ----------
    prices : DataFrame or Series
        As for :func:`intraday_returns`. Finer bars are merged. A bar made from single prices
        opens at the previous bar's close.
    every : str or timedelta, default="5min"
        The length of a bar.
    **options
        The keyword arguments of :func:`intraday_returns`.

    Returns
    -------
    DataFrame
        Columns ``(asset, field, time)``. Values are logs of the price over the previous bar's
        close, so the field ``close`` holds the returns.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.intraday import intraday_bars
    >>> times = pd.date_range("2024-01-02 09:30", periods=6, freq="1min")
    >>> prices = pd.Series([100, 103, 101, 98, 99, 101], times, name="SPY")
    >>> intraday_bars(prices)["SPY"].round(2)
    field          open     high      low    close
    time       09:35:00 09:35:00 09:35:00 09:35:00
    date
    2024-01-02      0.0     0.03    -0.02     0.01
    """
    sampler = Sampler(**options)
    return sampler.matrix(sampler.locate(prices), every, bars=True)


def intraday_ticks(prices: pd.DataFrame | pd.Series, **options: Any) -> pd.DataFrame:
    """Collect the log returns from each price to the next, with one row a day.

    Noise-robust and duration measures are meant for this form. Every measure of a single
    asset's returns takes it.

    Parameters
    ----------
    prices : DataFrame or Series
        As for :func:`intraday_returns`.
    **options
        The keyword arguments of :func:`intraday_returns`.

    Returns
    -------
    DataFrame
        A column ``(asset, "ticks")`` for each asset. A cell is None on a missing day. Otherwise
        it has the array ``returns``, and ``spread``: the day's mean bid-ask spread over the
        midpoint, or NaN without quotes.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.intraday import intraday_ticks
    >>> times = pd.Timestamp("2024-01-02 09:30") + pd.to_timedelta([0, 1, 5, 6, 20], unit="s")
    >>> ticks = intraday_ticks(pd.Series([100, 101, 101, 99, 100], times))
    >>> ticks.iloc[0, 0].returns.round(2)
    array([ 0.01,  0.  , -0.02,  0.01])
    """
    sampler = Sampler(**options)
    return sampler.tick_table(sampler.locate(prices))
