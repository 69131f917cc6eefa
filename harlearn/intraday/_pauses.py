"""The trading day of a market that trades at night, found from when its prices pause."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from .._calendar import weekday
from .._utils.checks import warn
from ..exceptions import TradingHoursWarning
from ._sessions import DAY, HOUR, SATURDAY, DayStarts, Sessions, clock_times, instants, time_label
from ._stamps import per_second

# The first prices decide. A stream must hold them all at once, so their number is bounded.
_DAYS_READ, _CELLS_READ = 15, 2**24
_SHORTEST_PAUSE = 25 * 60
_NOON = 12 * HOUR
# Night sessions are over by then, and day sessions are not.
_DAWN = 7 * HOUR


@dataclass(frozen=True)
class Pause:
    """The clock time, from the trading date's midnight, at which that date starts.

    A wait of ``length`` seconds or more for a price is a pause. ``remark`` tells the user, and
    is empty if the first days are the same as their calendar dates.
    """

    boundary: int
    length: int
    remark: str

    def sessions(self, index: pd.DatetimeIndex) -> Sessions:
        """List the trading days in which the times could fall, each up to the next one's start."""
        first, last = clock_times(index[[0, -1]]) // DAY
        days, stamps, unit = np.arange(first - 2, last + 6), index.asi8, per_second(index)
        # On another clock than the market's, daylight saving moves the pause by an hour.
        choices = self.boundary + np.array([0, -HOUR, HOUR])
        after = np.searchsorted(stamps, instants(days[:, None] * DAY + choices, index.tz) * unit)
        waits = stamps.take(after, mode="clip") - stamps.take(after - 1, mode="clip")
        paused = (waits >= self.length * unit) | (after == 0) | (after == len(stamps))
        opens = choices[paused.argmax(axis=1)]
        return Sessions(days[:-1], opens[:-1], opens[1:] + DAY)

    def report(self) -> None:
        """Say where the days were cut."""
        if self.remark:
            warn(
                f"{self.remark} Pass hours= or day_start= to choose yourself.", TradingHoursWarning
            )


def first_days(chunks: Iterator[pd.DataFrame]) -> tuple[Any, Iterator[pd.DataFrame]]:
    """Return the times that `find_pause` reads, or None if there are none, and all the chunks."""
    held: list[pd.DataFrame] = []
    for chunk in chunks:
        held.append(chunk)
        span = chunk.index[-1] - held[0].index[0]
        if span.days >= _DAYS_READ or sum(part.size for part in held) >= _CELLS_READ:
            break
    if not held:
        return None, chunks
    times = held[0].index.append([part.index for part in held[1:]]) if held[1:] else held[0].index
    sample = times[: _CELLS_READ // held[0].shape[1]]
    # Popping lets go of each chunk as it is used.
    return sample, chain((held.pop(0) for _ in range(len(held))), chunks)


def find_pause(index: pd.DatetimeIndex) -> Pause | None:
    """Find where one trading day becomes the next; None if calendar dates will do."""
    # Most markets are shut for over half of the day, and one price an hour shows that quickly.
    hourly = np.sort(_times_with_prices(index, HOUR) % DAY)
    if np.diff(hourly, append=hourly[0] + DAY).max() > _NOON + HOUR:
        return None
    times = _times_with_prices(index, 60)
    if times[-1] - times[0] < 2 * DAY - 2 * HOUR:
        return None
    spacing = int(np.median(np.diff(times)))
    length = spacing + max(spacing, _SHORTEST_PAUSE)
    pauses = _daily_pauses(times, length)
    if spacing > 4 * HOUR or any(end - start > _NOON for start, end in pauses):
        return None
    reopening = _after_the_weekend(times, spacing)
    pause = _between_days(pauses, reopening)
    if pause is not None:
        boundary = sum(pause) // 2
        cause = f"Each day has no prices between {_clock(pause[0])} and {_clock(pause[1])}"
    elif reopening is not None:
        boundary = reopening
        cause = f"Prices start each week at {_clock(reopening)}, and do not pause"
    else:
        return None
    # A day takes the date on which most of it falls.
    boundary = (boundary + _NOON) % DAY - _NOON
    offsets = times % DAY
    if ((times - boundary) // DAY != times // DAY).any():
        evening, morning = "Later prices count to the next", "Earlier prices count to the previous"
        return Pause(
            boundary, length, f"{cause}. {evening if boundary < 0 else morning} trading day."
        )
    near_midnight = offsets.min() <= HOUR or offsets.max() + spacing >= DAY - HOUR
    return Pause(boundary, length, "") if near_midnight else None


def _times_with_prices(index: pd.DatetimeIndex, seconds: int) -> np.ndarray:
    """The clock minute of the first price in each stretch of ``seconds`` of the first days."""
    stamps, step = index.asi8, seconds * per_second(index)
    first = stamps[0] // step
    marks = np.arange(first, min(first + _DAYS_READ * DAY // seconds, stamps[-1] // step + 1) + 1)
    rows = np.searchsorted(stamps[: np.searchsorted(stamps, marks[-1] * step)], marks * step)
    return np.unique(clock_times(index[rows[:-1][np.diff(rows) > 0]]) // 60) * 60


def _daily_pauses(times: np.ndarray, length: int) -> list[tuple[int, int]]:
    """The times of day of the last price before each regular pause, and of the first after it."""
    waits = np.diff(times)

    def days_covered(chosen: np.ndarray) -> np.ndarray:
        starts = times[:-1][chosen] % DAY // 60
        ends = starts + waits[chosen] // 60
        changes = np.bincount(starts, minlength=2880) - np.bincount(ends, minlength=2880)
        return changes.cumsum().reshape(2, 1440).sum(axis=0)

    # Weekends and holidays say nothing about the time of day.
    paused = days_covered((waits >= length) & (waits < DAY)) >= 4 * days_covered(
        waits < min(length, DAY)
    )
    if paused.all():
        return [(0, DAY)]
    edges = np.flatnonzero(paused != np.roll(paused, 1)) * 60
    if paused[-1]:
        edges = np.r_[edges[1:], edges[:1] + DAY]
    pairs = edges.reshape(-1, 2).tolist()
    return [(start, end) for start, end in pairs if end - start >= _SHORTEST_PAUSE]


def _after_the_weekend(times: np.ndarray, spacing: int) -> int | None:
    """The hour at which a week starts, for a market that is shut for only part of the weekend."""
    since_saturday = (weekday(times // DAY) - SATURDAY) % 7 * DAY + times % DAY
    weekend = since_saturday[since_saturday < 2 * DAY]
    saturday, sunday = weekend[weekend < _NOON], weekend[weekend >= DAY + _NOON] - DAY
    if times[-1] - times[0] < 4 * DAY or len(saturday) + len(sunday) < len(weekend):
        return None
    if len(sunday) and sunday.max() + spacing >= DAY - HOUR:
        return int(sunday.min() // HOUR * HOUR)
    if saturday.any() and saturday.min() <= max(spacing, HOUR):
        return int((saturday.max() - 60) // HOUR + 1) * HOUR
    return None


def _between_days(pauses: list[tuple[int, int]], reopening: int | None) -> tuple[int, int] | None:
    """Choose the pause that parts the trading days, and not a break within one."""
    longest_first = sorted(pauses, key=lambda pause: pause[0] - pause[1])
    if reopening is not None and reopening >= _NOON:
        # Each day starts as the week does, give or take daylight saving.
        alike = [(a, b) for a, b in longest_first if a - HOUR < reopening <= b + HOUR]
        return next((p for p in alike if sum(p) // 2 <= reopening + HOUR), None)
    over_midnight = any(start == 0 or end >= DAY for start, end in pauses)
    for start, end in longest_first:
        night = min((other - end) % DAY for other, _ in pauses)
        before_night = end - start >= 3 * HOUR and end >= 18 * HOUR and night >= HOUR
        if 15 * HOUR <= end < DAY and (before_night or not over_midnight):
            return start, end
    return next(iter(longest_first), None)


def _clock(seconds: int) -> str:
    return time_label(seconds % DAY)[:5]


def night_shifts(
    starts: np.ndarray, ends: np.ndarray, days: DayStarts, index: pd.DatetimeIndex
) -> np.ndarray | None:
    """How far to move each row so that Friday night lies on the eve of Monday; None if nowhere.

    A date that has a night's prices and no others passes them on to the next date with prices.
    """
    if not -12 * HOUR <= days.start[0] - days.day[0] * DAY < 0:
        return None
    unit = per_second(index)
    clock = np.stack([days.start, days.day * DAY, days.day * DAY + _DAWN])
    opens, midnights, dawns = instants(clock, index.tz) * unit
    first = np.searchsorted(starts, opens)
    # A price on the boundary closes the day before, unless it is the first after a pause.
    runs_on = (first > 0) & (opens - ends[first - 1] <= HOUR * unit)
    first = np.maximum(first, runs_on * np.searchsorted(ends, opens, "right"))
    traded = np.flatnonzero(np.diff(first, append=len(ends)) > 0)
    first, stop = first[traded], np.r_[first[traded][1:], len(ends)]
    by_day = ends[stop - 1] > dawns[traded]
    # Where no day has a day session, as in another zone than the market's, nights are the days.
    has_days = np.r_[by_day[1:2].any(), by_day[:-1]]
    shifts = None
    for night in np.flatnonzero(~by_day & has_days).tolist():
        date, rows = traded[night], slice(first[night], stop[night])
        is_last = rows.stop == len(ends)
        if is_last and weekday(days.day[date]) != SATURDAY:
            continue
        shift = midnights[date + 2 if is_last else traded[night + 1]] - midnights[date]
        if is_last or ends[rows.stop - 1] + shift < ends[rows.stop]:
            shifts = np.zeros_like(ends) if shifts is None else shifts
            shifts[rows] = shift
    return shifts


def never_closes(index: pd.DatetimeIndex) -> bool:
    """Tell whether prices run on without a pause through every day of a whole week."""
    times = _times_with_prices(index, 60)
    if times[-1] - times[0] < 7 * DAY or (spacing := int(np.median(np.diff(times)))) > 4 * HOUR:
        return False
    every_day = len(np.unique(weekday(times // DAY))) == 7
    no_pause = not _daily_pauses(times, spacing + max(spacing, _SHORTEST_PAUSE))
    return every_day and no_pause and bool(np.diff(times).max() < _NOON)
