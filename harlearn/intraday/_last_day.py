"""Whether the last day is over, judged by the hours of the days before it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ._sessions import DAY, HOUR, early_closes

_RECENT_DAYS, _YEAR = 20, 375
_SLACK = 15 * 60
_LEAST_MISSING = 0.05


class DayHours(NamedTuple):
    """One asset's first and last price of each day, in seconds from the date's midnight.

    ``close`` is the scheduled close, and ``wait`` how much longer than its shortest wait for a
    price the asset typically waits: zero for bars, and long for thin ticks.
    """

    day: np.ndarray
    first: np.ndarray
    last: np.ndarray
    close: np.ndarray
    wait: float

    def joined(self, later: DayHours) -> DayHours:
        """Add later days, which replace any that are here already."""
        earlier = self.day < later.day[0]
        columns = (np.r_[old[earlier], new] for old, new in zip(self[:4], later[:4], strict=True))
        day, first, last, close = columns
        return DayHours(day, first, last, close, later.wait)


def missing_share(hours: DayHours) -> float:
    """The share of a usual day that the last day lacks at its end, or zero if that is ordinary."""
    if len(hours.day) < 2:
        return 0.0
    recent = slice(-_RECENT_DAYS - 1, -1)
    spans, early = hours.last - hours.first, hours.close - hours.last
    usual, span = np.median(early[recent]), np.median(spans[recent])
    scatter = np.median(np.abs(early[recent] - usual))
    tolerance = max(_SLACK, _LEAST_MISSING * span, 8 * scatter, 10 * hours.wait)
    # Some markets close early on one day of each week.
    weeks = early[recent][(hours.day[-1] - hours.day[recent]) % 7 == 0]
    if len(weeks) and (weeks > usual + tolerance).all():
        usual = weeks.min()
    # A day may start and end an hour early, because the clocks have changed.
    head_start = np.clip(np.median(hours.first[recent]) - hours.first[-1], 0, HOUR)
    missing = early[-1] - usual - head_start
    return float(missing / max(span, missing)) if missing > tolerance else 0.0


def usual_end(hours: DayHours) -> int:
    """When the last day would end, if it were like those before it."""
    early = (hours.close - hours.last)[-_RECENT_DAYS - 1 : -1]
    return int(hours.close[-1] - np.median(early))


def is_scheduled_half_day(hours: DayHours) -> bool:
    """Tell whether a large exchange closed at this time, or as much too early, on this date."""
    end, cut = hours.last[-1], usual_end(hours) - hours.last[-1]
    # Half days lose from about two hours to about two thirds, and calendars are slow to load.
    if cut < 1.5 * HOUR or missing_share(hours) > 0.7:
        return False
    return any(
        min(abs(end - close), abs(cut - lost)) <= _SLACK
        for close, lost in early_closes(pd.Timestamp(hours.day[-1] * DAY, unit="s"))
    )


def earlier_half_day(hours: DayHours) -> int | None:
    """The latest day of the past year that ended when the last one does, on a quarter hour."""
    # Round the clock, a short day is an outage.
    if np.median(hours.last - hours.first) > DAY - 45 * 60:
        return None
    slack = min(300, 60 + 10 * hours.wait)
    near = (np.abs(hours.last - hours.last[-1]) <= slack) & (hours.day[-1] - hours.day < _YEAR)
    near = near[:-1]
    # Closes that are stamped at their bar's start end up to five minutes before the bell.
    on_the_quarter = -(hours.last[-1] - slack) % 900 <= 300 + slack
    return int(hours.day[:-1][near][-1]) if on_the_quarter and near.any() else None
