"""What a row is, how many make a year, and which rows are closed days."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._utils.table import is_dated
from ._shapes import FEWEST

# The shortest typical step, in days, of each kind of row.
_STEPS = {"year": 300, "quarter": 80, "month": 25, "fortnight": 12, "week": 5, "day": 0.5}
_PER_YEAR = {"year": 1, "quarter": 4, "month": 12, "fortnight": 26, "week": 52}
TRADING_DAYS = 252
# More equal rows than this are no holiday.
_LONGEST_PAUSE = 5


def dates_of(index: pd.Index | None) -> pd.DatetimeIndex | None:
    """Return the local times of an index; None if it has no dates."""
    if index is None or not is_dated(index):
        return None
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index.tz_localize(None)


def row_kind(index: pd.Index | None) -> str:
    """Say what a row is: "intraday", "day", "week" and so on. Rows without dates are days."""
    dates = dates_of(index)
    if dates is None or len(dates) < 2:
        return "day"
    step = np.median(np.diff(dates.to_numpy()) / np.timedelta64(1, "D"))
    return next((kind for kind, least in _STEPS.items() if step >= least), "intraday")


def rows_per_year(index: pd.Index) -> int:
    """Count the rows of a year, from the dates on which a series has values."""
    dates, kind = dates_of(index), row_kind(index)
    if kind in _PER_YEAR:
        return _PER_YEAR[kind]
    # Markets with a Sunday session, or a Sunday to Thursday week, do not trade daily.
    daily = dates is not None and len(dates) and (dates.day_of_week >= 5).mean() > 0.25
    return 365 if daily else TRADING_DAYS


def counts_days(per_year: float) -> bool:
    """Tell a year of days from a year of weeks or months."""
    return per_year > 2 * max(_PER_YEAR.values())


def closed_days(index: pd.Index | None, values: np.ndarray) -> np.ndarray:
    """Mark the cells that only fill closed days.

    Besides the fillers of weekends, a column's zeros are closures if they mostly fall on holidays,
    or include the days on which nearly every market is shut.
    """
    dates, closed = dates_of(index), weekend_fillers(index, values)
    zero = (values == 0) & ~closed
    if dates is None or not zero.any() or row_kind(index) != "day":
        return closed
    everywhere = np.isin(dates.month * 100 + dates.day, (101, 1225))
    usual = _share(zero, values, ~everywhere)
    holidays = (_share(zero, values, everywhere) >= np.maximum(0.4, 4 * usual)) & (usual < 0.15)
    in_the_us = zero[dates.normalize().isin(_us_holidays(dates))].sum(axis=0)
    return closed | (zero & (holidays | (2 * in_the_us > zero.sum(axis=0))))


def weekend_fillers(index: pd.Index | None, values: np.ndarray) -> np.ndarray:
    """Mark a column's zeros, or its copies of the day before, if they fill its weekends."""
    zero = values == 0
    copied = np.zeros_like(zero)
    copied[1:] = (values[1:] == values[:-1]) & ~zero[1:]
    fillers = np.zeros_like(zero)
    for marked in zero, copied:
        if marked.any() and (dates := dates_of(index)) is not None:
            weekday = dates.day_of_week.to_numpy()
            shares = np.array([_share(marked, values, weekday == day) for day in range(7)])
            often = marked[weekday >= 5].sum(axis=0) >= 3
            fillers |= marked & often & (shares[5:].max(0) > 0.9) & (np.median(shares, 0) < 0.5)
    return fillers


def frozen_note(label: str, series: np.ndarray) -> str | None:
    """Say so if a series ends on one value, as a halted asset does that is filled forward."""
    series = series[~np.isnan(series)]
    changes = np.flatnonzero(series[1:] != series[:-1])
    if len(changes) < FEWEST or (count := len(series) - 1 - changes[-1]) <= _LONGEST_PAUSE:
        return None
    return (
        f"{label!r} is {series[-1]:.3g} in each of its last {count} rows, as if a halted or "
        "delisted asset were filled forward, which makes its forecast meaningless. Empty the "
        "cells of the days on which it did not trade."
    )


def _share(marked: np.ndarray, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return marked[rows].sum(axis=0) / np.maximum((~np.isnan(values[rows])).sum(axis=0), 1)


def _us_holidays(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    from pandas.tseries.holiday import GoodFriday, USFederalHolidayCalendar

    rules = [*USFederalHolidayCalendar.rules, GoodFriday]
    first, *others = (pd.DatetimeIndex(rule.dates(dates[0], dates[-1])) for rule in rules)
    return first.append(others)
