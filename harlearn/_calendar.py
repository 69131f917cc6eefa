"""Trading days: an exchange's, or inferred from past dates.

A day is a whole number: its date, counted from 1970.
"""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ._schema.dates import date_of, day_numbers, is_dated, local_times, row_kind
from ._utils.checks import suggestion, warn
from .exceptions import SuspectDataWarning

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAY_KINDS = (*WEEKDAYS, "before_holiday", "after_holiday", "half_day", "year_end")
# The days of the week on which a market trades are read from this many rows.
WEEK_ROWS = 20
# A trading week is a number with one bit for each day, from Monday.
_MONDAY_TO_FRIDAY = 0b0011111
_STEP = np.array(
    [
        [next((n for n in range(1, 8) if week >> (day + n) % 7 & 1), 1) for day in range(7)]
        for week in range(128)
    ]
)
# Nearer than this, every earlier return of a yearly holiday lies in the past.
_FURTHEST_HOLIDAY = 330
# Carnival, Holy Week, Easter Monday, Ascension, Whit Monday and Corpus Christi, from Easter.
_MOVABLE_FEASTS = (-48, -47, -3, -2, 1, 39, 50, 60)
# Up to this share of an asset's days may fall outside its exchange's sessions.
_STRAY_SHARE = 0.005
_PER_YEAR = {"year": 1, "quarter": 4, "month": 12, "fortnight": 26, "week": 52}
TRADING_DAYS = 252
# Markets close for this many weekdays without notice, so it takes more to reveal a hole.
ORDINARY_CLOSURE = 2


class ComingDays(NamedTuple):
    """For each origin: it and the trading days after it, and which ``DAY_KINDS`` each is."""

    days: np.ndarray
    kinds: np.ndarray


class Calendar:
    """The calendar of a market that has traded on ``days``; by itself, that of undated rows."""

    # It can look further ahead than it is asked to.
    _endless = True

    def __init__(self, days: np.ndarray) -> None:
        self.days = days
        self._outlooks: dict[Any, Any] = {}

    @cached_property
    def kinds(self) -> np.ndarray:
        """Which ``DAY_KINDS`` each day is. Whether a holiday follows may show only on the next."""
        return np.zeros((len(self.days), len(DAY_KINDS)), dtype=bool)

    @cached_property
    def counts(self) -> np.ndarray:
        """How many days of each kind come before each day, and before the end."""
        return np.cumsum(np.vstack([np.zeros(len(DAY_KINDS)), self.kinds]), axis=0)

    def outlook(self, origins: np.ndarray, start: np.ndarray | int, horizon: int) -> ComingDays:
        """Look ahead from each of the rows ``origins``, knowing only the rows from ``start``."""
        # The assets of one market ask the same question, and its horizons nearly so.
        if np.ndim(start) or start or not self._endless:
            key = np.append(origins, start).tobytes(), horizon
            if key not in self._outlooks:
                self._outlooks[key] = self._look_ahead(origins, start, horizon)
            return self._outlooks[key]
        first, most, known = self._outlooks.get("all", (len(self.days), 0, None))
        if origins.min() < first or horizon > most:
            most = most if horizon <= most else max(horizon, 2 * most)
            first = max(origins.min() - most, 0)
            known = self._look_ahead(np.arange(first, len(self.days)), 0, most)
            self._outlooks["all"] = first, most, known
        return ComingDays(*(one[origins - first, : horizon + 1] for one in known))

    def _look_ahead(self, origins: np.ndarray, start: np.ndarray | int, horizon: int) -> ComingDays:
        days = origins[:, None] + np.arange(horizon + 1)
        return ComingDays(days, np.zeros((*days.shape, len(DAY_KINDS)), dtype=bool))


class InferredCalendar(Calendar):
    """A calendar as far as the past trading days reveal it."""

    @cached_property
    def _week(self) -> np.ndarray:
        """The trading week, as it seemed on each day."""
        seen = np.cumsum(weekday(self.days)[:, None] == np.arange(7), axis=0)
        seen[WEEK_ROWS:] = seen[WEEK_ROWS:] - seen[:-WEEK_ROWS]
        # A single special session does not make a day of the weekend a trading day.
        week = (seen >= [1, 1, 1, 1, 1, 2, 2]) @ (1 << np.arange(7))
        week[: WEEK_ROWS - 1] |= _MONDAY_TO_FRIDAY
        return week

    @cached_property
    def _daily(self) -> np.ndarray:
        """Rows that stand for weeks or months have no kind of day."""
        rows = np.arange(len(self.days))
        back = np.maximum(rows - WEEK_ROWS + 1, 0)
        return self.days - self.days[back] <= 3 * (rows - back)

    @cached_property
    def kinds(self) -> np.ndarray:
        usual_next = self._next(self.days, self._week)
        before = np.append(self.days[1:] > usual_next[:-1], False)
        after = np.append(False, before[:-1])
        return _kinds(self.days, before, after) & self._daily[:, None]

    def _look_ahead(self, origins: np.ndarray, start: np.ndarray | int, horizon: int) -> ComingDays:
        week, today = self._week[origins], self.days[origins]
        earliest = self.days[np.minimum(start + WEEK_ROWS, origins)]
        days, before = [today], []
        for _ in range(horizon + 1):
            day = usual = self._next(days[-1], week)
            while (closed := self._closed(day, today, earliest)).any():
                day = np.where(closed, self._next(day, week), day)
            days.append(day)
            before.append(day > usual)
        after = [self.kinds[origins, DAY_KINDS.index("after_holiday")], *before[:-1]]
        coming = np.column_stack(days[:-1])
        kinds = _kinds(coming, np.column_stack(before), np.column_stack(after))
        return ComingDays(coming, kinds & self._daily[origins, None, None])

    def _next(self, day: np.ndarray, week: np.ndarray) -> np.ndarray:
        return day + _STEP[week, weekday(day)]

    def _closed(self, day: np.ndarray, today: np.ndarray, earliest: np.ndarray) -> np.ndarray:
        since, refuted = self._evidence.take(day - self.days[0], axis=-1, mode="clip")
        closed = ((since >= earliest) & (refuted < earliest)).any(axis=0)
        return closed & (day - today < _FURTHEST_HOLIDAY)

    @cached_property
    def _evidence(self) -> np.ndarray:
        """By each yearly rule, the past dates that speak for and against a date's being a holiday.

        It is one if the market was closed the last two times that it had the same day of the
        month, the same place among a month's weekdays, or was the same feast of Easter, unless it
        was open the time before.
        """
        span = np.arange(self.days[0], self.days[-1] + _FURTHEST_HOLIDAY)
        row = np.searchsorted(self.days, span, side="right") - 1
        usual = (self._week[row] >> weekday(span) & 1).astype(bool)
        closed = usual & (self.days[row] < span) & (span < self.days[-1]) & self._daily[row]
        closed, never = np.append(closed, False), np.iinfo(np.int64).min
        since, refuted = [], []
        for key in _yearly_keys(span):
            last = _previous(key, usual)
            second = np.append(last, -1)[last]
            third = np.append(last, -1)[second]
            since.append(np.where(closed[last] & closed[second], span[second], never))
            refuted.append(np.where((third >= 0) & ~closed[third], span[third], never))
        return np.array([since, refuted])


class ExchangeCalendar(Calendar):
    """The calendar that an exchange publishes."""

    _endless = False

    def __init__(self, days: np.ndarray, name: str) -> None:
        super().__init__(days)
        self.name = exchange_name(name)

    @cached_property
    def kinds(self) -> np.ndarray:
        sessions, kinds = self._sessions(1)
        ordinary = _kinds(self.days, *np.zeros((2, len(self.days)), dtype=bool))
        return np.where(self._open[:, None], kinds[np.searchsorted(sessions, self.days)], ordinary)

    def warn_of_closed_days(self, asset: str) -> None:
        """Warn if the days are evidently another market's."""
        closed = self.days[~self._open]
        if len(closed) > max(2, _STRAY_SHARE * len(self.days)):
            warn(
                f"{asset!r} has values on {len(closed)} days when {self.name} was closed, such as "
                f"{date_label(closed[-1])}. Name its own exchange in calendar, or leave "
                "calendar out to infer it from the dates.",
                SuspectDataWarning,
            )

    @cached_property
    def _open(self) -> np.ndarray:
        return np.isin(self.days, self._sessions(1)[0])

    def _look_ahead(self, origins: np.ndarray, start: np.ndarray | int, horizon: int) -> ComingDays:
        today, (sessions, kinds) = self.days[origins], self._sessions(horizon)
        places = np.searchsorted(sessions, today, side="right")[:, None] + np.arange(horizon)
        return ComingDays(
            np.column_stack([today, sessions[places]]),
            np.concatenate([self.kinds[origins, None], kinds[places]], axis=1),
        )

    def _sessions(self, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        first, last = self.days[[0, -1]]
        years = date_of(first).year, date_of(last + 2 * max(horizon, 66)).year
        sessions, kinds = _published(self.name, *years)
        if np.count_nonzero(sessions > last) < horizon or first < sessions[0] - 31:
            raise ValueError(
                f"calendar={self.name!r} is known from {date_label(sessions[0])} to "
                f"{date_label(sessions[-1])}, and does not cover {date_label(first)} to {horizon} "
                f"day(s) after {date_label(last)}. Upgrade exchange-calendars, or leave calendar "
                "out to infer it from the dates."
            )
        return sessions, kinds


def calendar_of(days: np.ndarray | None, rows: np.ndarray, exchange: str | None) -> Calendar:
    """Return the calendar of a market that trades on some ``rows`` of ``days``."""
    if days is None:
        return Calendar(np.arange(len(rows)))
    return (
        InferredCalendar(days[rows]) if exchange is None else ExchangeCalendar(days[rows], exchange)
    )


@lru_cache(maxsize=8)
def _published(name: str, first_year: int, last_year: int) -> tuple[np.ndarray, np.ndarray]:
    """Return an exchange's sessions in those of the years that it covers, and their kinds."""
    calendar = exchange_calendar(name, first_year - 1, last_year + 1)
    sessions = day_numbers(calendar.sessions)
    kinds = InferredCalendar(sessions).kinds
    kinds[:, DAY_KINDS.index("half_day")] = np.isin(sessions, day_numbers(calendar.early_closes))
    return sessions, kinds


def missed_sessions(days: np.ndarray, until: int, exchange: str) -> np.ndarray:
    """Return an exchange's sessions, from the first of ``days`` to ``until``, that they lack."""
    sessions = _published(exchange_name(exchange), date_of(days[0]).year, date_of(until).year)[0]
    return np.setdiff1d(sessions[(days[0] <= sessions) & (sessions <= until)], days)


def weekday(days: Any) -> Any:
    """Number days from Monday, which is 0."""
    return (days + 3) % 7


def date_label(day: int) -> str:
    """Spell a day as a date."""
    return str(date_of(day).date())


def weekdays_between(earlier: Any, later: Any) -> Any:
    """Count the weekdays that lie strictly between two days."""
    return np.busday_count((earlier + 1).astype("M8[D]"), later.astype("M8[D]"))


def following_days(index: pd.Index, count: int, exchange: str | None) -> pd.Index:
    """Label the ``count`` rows after an index, as it would."""
    if isinstance(index, pd.PeriodIndex) and index.freqstr in ("D", "B"):
        stamps = pd.DatetimeIndex(index.to_timestamp(), freq=None)
        return following_days(stamps, count, exchange).to_period(index.freq)
    if not isinstance(index, pd.DatetimeIndex):
        return index[[-1] * count] + np.arange(1, count + 1)
    days, last = day_numbers(index), index[-1].tz_localize(None)
    # A freq is inferred only for other than daily rows: Monday to Thursday would pass for "D".
    daily = len(days) < 3 or np.diff(days).min() == 1
    if exchange is None and (freq := index.freq or (None if daily else index.inferred_freq)):
        return pd.date_range(index[-1], periods=count + 1, freq=freq, unit=index.unit)[1:]
    calendar = calendar_of(days, np.arange(len(days))[-1 if exchange else 0 :], exchange)
    ahead = calendar.outlook(np.array([len(calendar.days) - 1]), 0, count).days[0, 1:]
    stamps = pd.DatetimeIndex(ahead.astype("M8[D]")) + (last - last.normalize())
    return stamps.as_unit(index.unit).tz_localize(index.tz, nonexistent="shift_forward")


def _month_and_day(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Converting dates is slow, and an outlook repeats the same few thousand.
    span = np.arange(days.min(), days.max() + 1).astype("M8[D]")
    months, place = span.astype("M8[M]"), days - days.min()
    return (months.astype(int) % 12 + 1)[place], ((span - months).astype(int) + 1)[place]


def _kinds(days: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Mark ``DAY_KINDS`` along a new last axis, given which days border on a holiday."""
    of_week, (month, day) = weekday(days), _month_and_day(days)
    # Dates do not show a short session, so the customary ones stand in.
    after_thanksgiving = after & (month == 11) & (of_week == 4) & (day >= 23) & (day <= 29)
    half = after_thanksgiving | before & ((month == 12) & (day == 24) | (month == 7) & (day == 3))
    year_end = (month == 12) & (day >= 22)
    return np.stack([*(of_week == n for n in range(7)), before, after, half, year_end], axis=-1)


def _yearly_keys(days: np.ndarray) -> list[np.ndarray]:
    """Label consecutive days in each of the ways in which holidays come back."""
    (month, day), of_week = _month_and_day(days), weekday(days)
    is_last = _month_and_day(days + 7)[0] != month
    years = range(date_of(days[0]).year, date_of(days[-1]).year + 2)
    easters = day_numbers(pd.Index([pd.Timestamp(y, 1, 1) + pd.offsets.Easter() for y in years]))
    feast = days - easters[np.searchsorted(easters + 200, days)]
    return [
        month * 32 + day,
        (month * 7 + of_week) * 6 + (day - 1) // 7,
        (month * 7 + of_week) * 6 + np.where(is_last, 5, (day - 1) // 7),
        # Any other day gets a label of its own.
        np.where(np.isin(feast, _MOVABLE_FEASTS), feast, 100 + np.arange(len(days))),
    ]


def _previous(key: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the last earlier position that ``counts`` and has the same key; -1 if none."""
    order = np.argsort(key, kind="stable")
    latest = np.maximum.accumulate(np.where(counts[order], np.arange(len(key)), -1))
    before = np.append(-1, latest[:-1])
    previous = np.empty(len(key), dtype=int)
    previous[order] = np.where(
        (before >= 0) & (key[order[before]] == key[order]), order[before], -1
    )
    return previous


def exchange_name(name: Any) -> str:
    import exchange_calendars

    names = exchange_calendars.get_calendar_names()
    by_upper = {known.upper(): known for known in names}
    if str(name).upper() not in by_upper:
        raise ValueError(
            "calendar must be a name from exchange_calendars.get_calendar_names(), such as "
            f"'XNYS'; got {name!r}.{suggestion(name, names)}"
        )
    return by_upper[str(name).upper()]


@lru_cache(maxsize=16)
def exchange_calendar(name: str, first_year: int, last_year: int) -> Any:
    """Load an exchange's calendar for those of the years that it covers, or else for its own."""
    import exchange_calendars

    start, end = pd.Timestamp(first_year, 1, 1), pd.Timestamp(last_year, 12, 31)
    try:
        return exchange_calendars.get_calendar(name, start, end)
    except ValueError:
        whole = exchange_calendars.get_calendar(name)
        start, end = max(start, whole.bound_min() or start), min(end, whole.bound_max() or end)
        return exchange_calendars.get_calendar(name, start, end) if start < end else whole


def rows_per_year(index: pd.Index) -> int:
    """Count the rows of a year, from the dates on which a series has values."""
    if (kind := row_kind(index)) in _PER_YEAR:
        return _PER_YEAR[kind]
    # Markets with a Sunday session, or a Sunday to Thursday week, do not trade daily.
    daily = is_dated(index) and len(index) and (weekday(day_numbers(index)) >= 5).mean() > 0.25
    return 365 if daily else TRADING_DAYS


def counts_days(per_year: float) -> bool:
    """Tell a year of days from a year of weeks or months."""
    return per_year > 2 * max(_PER_YEAR.values())


def closed_days(index: pd.Index | None, values: np.ndarray) -> np.ndarray:
    """Mark the cells that only fill closed days.

    Besides the fillers of weekends, a column's zeros are closures if they mostly fall on holidays,
    or include the days on which nearly every market is shut.
    """
    dates, closed = local_times(index), weekend_fillers(index, values)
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
        if marked.any() and (dates := local_times(index)) is not None:
            days = dates.day_of_week.to_numpy()
            shares = np.array([_share(marked, values, days == day) for day in range(7)])
            often = marked[days >= 5].sum(axis=0) >= 3
            fillers |= marked & often & (shares[5:].max(0) > 0.9) & (np.median(shares, 0) < 0.5)
    return fillers


def _share(marked: np.ndarray, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return marked[rows].sum(axis=0) / np.maximum((~np.isnan(values[rows])).sum(axis=0), 1)


def _us_holidays(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    from pandas.tseries.holiday import GoodFriday, USFederalHolidayCalendar

    rules = [*USFederalHolidayCalendar.rules, GoodFriday]
    first, *others = (pd.DatetimeIndex(rule.dates(dates[0], dates[-1])) for rule in rules)
    return first.append(others)


def follows_a_hole(history: pd.Index, first: Any) -> bool:
    """Tell whether more days lie between a history and a later day than ever did within it."""
    if isinstance(history, pd.DatetimeIndex) and history.freq is not None:
        expected, daily = history[-1] + history.freq, row_kind(history[:21]) != "intraday"
        return first.date() > expected.date() if daily else first > expected
    both = history.append(pd.Index([first]))
    if isinstance(history, pd.DatetimeIndex):
        days = day_numbers(both)
        closures = weekdays_between(days[:-1], days[1:])
        return closures[-1] > closures[:-1].max(initial=ORDINARY_CLOSURE)
    if isinstance(history, pd.PeriodIndex) or history.dtype.kind in "iu":
        steps = np.diff(both.asi8 if is_dated(history) else both)
        return steps[-1] > steps[:-1].max(initial=1)
    return False
