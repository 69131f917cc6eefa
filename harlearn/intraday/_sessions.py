"""When the market is open: stated hours, a day boundary, or an exchange's calendar.

Times are whole seconds. A *clock* time is local; an *instant* is on the time stamps' own scale.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._calendar import exchange_calendar, exchange_name

DAY, HOUR = 86_400, 3_600
SATURDAY = 5
# The exchanges whose half days are recognised without being named.
_LARGE_EXCHANGES = ("XNYS", "CMES", "XLON", "XPAR", "XETR", "XSTO", "XHKG", "XASX")
_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d))?")


@dataclass(frozen=True)
class Sessions:
    """Unbroken stretches of trading, in time order; a day with a lunch break has two.

    ``day`` counts days since 1970, and ``open`` and ``close`` count seconds on the clock since
    that day's midnight. ``open`` is negative if trading starts the evening before.
    """

    day: np.ndarray
    open: np.ndarray
    close: np.ndarray

    def __getitem__(self, rows: Any) -> Sessions:
        return Sessions(self.day[rows], self.open[rows], self.close[rows])


class DayStarts(NamedTuple):
    """Consecutive dates, in days since 1970, and the clock times at which they start."""

    day: np.ndarray
    start: np.ndarray


class Market:
    """The trading days and hours that the user stated; without any, each whole calendar day."""

    def __init__(self, hours: Any, day_start: Any, calendar: str | None, tz: Any) -> None:
        if day_start is not None and hours is not None:
            raise ValueError(
                "Give hours or day_start, not both: day_start is for markets that never close, "
                "and hours such as '18:00-17:00' may cross midnight."
            )
        if day_start is not None:
            hours = (day_start, day_start)
        self.hours = None if hours is None else _parse_hours(hours)
        self.calendar = None if calendar is None else exchange_name(calendar)
        self.stated = hours is not None or calendar is not None
        self.tz = None if tz is None else _time_zone(tz)

    def localize(self, index: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Put times on the market's clock; those without a zone are taken to be on it."""
        if index.tz is None:
            return index
        if self.tz is None and self.calendar is not None:
            return index.tz_convert(self._exchange(index).tz)
        return index if self.tz is None else index.tz_convert(self.tz)

    def sessions(self, index: pd.DatetimeIndex) -> Sessions:
        """List the sessions in which the localized times could fall."""
        first, last = clock_times(index[[0, -1]]) // DAY
        if self.calendar is None:
            days = np.arange(first - 1, last + 4)  # Friday night is Monday's.
            whole = Sessions(days, np.full(len(days), -DAY), np.full(len(days), DAY))
            return _within(whole, self.hours or [(0, DAY)])
        calendar = self._exchange(index)
        scheduled = _scheduled(calendar, self.tz or calendar.tz)
        scheduled = scheduled[(scheduled.day >= first - 1) & (scheduled.day <= last + 1)]
        return scheduled if self.hours is None else _within(scheduled, self.hours)

    def _exchange(self, index: pd.DatetimeIndex) -> Any:
        calendar = exchange_calendar(self.calendar, index[0].year, index[-1].year)
        first, last = calendar.sessions[[0, -1]]
        if index[0].year < first.year or index[-1].year > last.year:
            raise ValueError(
                f"{self.calendar} is not known from {index[0].year} to {index[-1].year}. Give "
                f"hours instead of calendar={self.calendar!r}."
            )
        return calendar


def clock_times(index: pd.DatetimeIndex) -> np.ndarray:
    """Seconds since 1970 on the local clock."""
    return index.tz_localize(None).as_unit("s").asi8


def instants(clock: np.ndarray, tz: Any) -> np.ndarray:
    """Convert clock times to instants. A time that the clock shows twice is its first showing."""
    if tz is None:
        return clock
    times = pd.DatetimeIndex(clock.ravel().astype("datetime64[s]"))
    local = times.tz_localize(tz, ambiguous=np.ones(clock.size, bool), nonexistent="shift_forward")
    return local.as_unit("s").asi8.reshape(clock.shape)


def day_boundary(sessions: Sessions) -> int:
    """The clock time, at or before midnight, at which the trading date changes."""
    return int(sessions.open.min(initial=0))


def early_closes(date: pd.Timestamp) -> Iterator[tuple[int, int]]:
    """Yield the local close and the seconds lost, for each large exchange with a half day."""
    for name in _LARGE_EXCHANGES:
        calendar = exchange_calendar(name, date.year, date.year)
        if date in calendar.early_closes:
            close = _parse_clock(calendar.session_close(date).tz_convert(calendar.tz).time())
            yield close, _parse_clock(calendar.close_times[-1][1]) - close


def time_label(offset: int) -> str:
    """Spell seconds since midnight as HH:MM:SS; the day's end is 24:00:00."""
    minutes, seconds = divmod(offset if offset == DAY else offset % DAY, 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"


def parse_duration(name: str, value: Any) -> int:
    """Read a duration such as "5min", "2.5min" or "30s" as whole seconds."""
    seconds = np.nan
    # pandas would read a bare number as nanoseconds.
    if isinstance(value, str | datetime.timedelta | np.timedelta64 | pd.offsets.Tick):
        try:
            seconds = pd.Timedelta(value).total_seconds()
        except ValueError:
            seconds = np.nan
    if not (seconds >= 1 and seconds % 1 == 0):
        raise ValueError(
            f"{name} must be a duration of whole seconds, such as '5min', '2.5min' or '30s'; "
            f"got {value!r}."
        )
    return int(seconds)


def _within(sessions: Sessions, hours: list[tuple[int, int]]) -> Sessions:
    opens, closes = np.array(hours).T
    start = np.maximum(sessions.open[:, None], opens).ravel()
    end = np.minimum(sessions.close[:, None], closes).ravel()
    return Sessions(np.repeat(sessions.day, len(hours)), start, end)[start < end]


def _parse_clock(value: Any) -> int:
    match = _CLOCK.fullmatch(str(value).strip())
    seconds = DAY + 1
    if match:
        seconds = int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)
    if seconds > DAY:
        raise ValueError(f"A time of day must be written like '09:30'; got {value!r}.")
    return seconds


def _parse_hours(hours: Any) -> list[tuple[int, int]]:
    """Read the hours as seconds since the midnight that starts the date on which they end."""
    if isinstance(hours, str):
        parts: Any = ["00:00-24:00"] if hours.strip().lower() == "24h" else hours.split(",")
    elif isinstance(hours, tuple | list) and hours:
        one_pair = all(isinstance(h, str | datetime.time) and "-" not in str(h) for h in hours)
        parts = [hours] if one_pair else hours
    else:
        parts = [hours]
    pairs = [part.split("-") if isinstance(part, str) else part for part in parts]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise ValueError(
            f"hours must be like '09:30-16:00', '09:00-11:30,12:30-15:00' or '24h'; got {hours!r}."
        )
    times: list[int] = []
    for position, value in enumerate(value for pair in pairs for value in pair):
        time, is_close = _parse_clock(value), position % 2
        while times and time < times[-1] + is_close:
            time += DAY
        times.append(time)
    if times[-1] - times[0] > DAY:
        raise ValueError(f"hours must be in order and span at most 24 hours; got {hours!r}.")
    shift = (times[-1] - 1) // DAY * DAY
    return [(a - shift, b - shift) for a, b in zip(times[::2], times[1::2], strict=True)]


def _time_zone(tz: Any) -> Any:
    try:
        return pd.Timestamp(0, tz=tz).tz
    except (KeyError, ValueError, TypeError, OSError):
        raise ValueError(
            f"tz must be a time zone such as 'America/New_York'; got {tz!r}."
        ) from None


def _scheduled(calendar: Any, tz: Any) -> Sessions:
    schedule = calendar.schedule
    days = clock_times(schedule.index) // DAY
    has_break = schedule["break_start"].notna().to_numpy()

    def offsets(column: str) -> np.ndarray:
        times = pd.DatetimeIndex(schedule[column].fillna(schedule["close"]))
        return clock_times(times.tz_convert(tz)) - days * DAY

    opens = np.column_stack([offsets("open"), offsets("break_end")]).ravel()
    closes = np.column_stack([offsets("break_start"), offsets("close")]).ravel()
    used = np.column_stack([np.ones_like(has_break), has_break]).ravel()
    return Sessions(np.repeat(days, 2), opens, closes)[used & (opens < closes)]
