"""A night session before a weekend or a holiday, which belongs to the next trading day."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ._sessions import DAY, HOUR, SATURDAY, Days, instants, weekday
from ._stamps import per_second

# Night sessions are over by then, and day sessions are not.
_DAWN = 7 * HOUR


def night_shifts(
    starts: np.ndarray, ends: np.ndarray, days: Days, index: pd.DatetimeIndex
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
