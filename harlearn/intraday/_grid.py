"""The clock times at which each session is sampled."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ._located import Located
from ._sessions import DAY, instants, time_label
from ._stamps import per_second

_GRID_POINTS_AT_ONCE = 2**18


def grids(located: Located, step: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield groups of sessions with the clock times of their common grid."""
    sessions = located.sessions[located.rows < len(located.dates)]
    if located.bells.stated:
        hours, kinds = np.unique(np.c_[sessions.open, sessions.close], axis=0, return_inverse=True)
    else:
        earliest, latest = _hours_in_use(located)
        start = max(sessions.open.min(), earliest - 1) // step * step
        close = sessions.close.max()
        end = close if latest + step >= close else (latest + step) // step * step
        hours, kinds = np.array([[start, end]]), np.zeros(len(sessions.day), int)
    for kind, (start, end) in enumerate(hours):
        grid = np.append(np.arange(start, end, step), end)
        alike = np.flatnonzero(kinds.ravel() == kind)
        size = max(1, _GRID_POINTS_AT_ONCE // len(grid))
        for first in range(0, len(alike), size):
            yield alike[first : first + size], grid


def grid_instants(days: np.ndarray, grid: np.ndarray, index: pd.DatetimeIndex) -> np.ndarray:
    """Convert a grid of clock times on each of the days to the time stamps' scale."""
    clock = days[:, None] * DAY + grid
    shifts = instants(clock[:, [0, -1]], index.tz) - clock[:, [0, -1]]
    times = clock + shifts[:, :1]
    clocks_change = shifts[:, 0] != shifts[:, 1]
    if clocks_change.any():
        times[clocks_change] = instants(clock[clocks_change], index.tz)
    return times * per_second(index)


def grid_labels(offsets: np.ndarray) -> list[str]:
    """Name the intervals by their ends. A time that has come once already gets a plus."""
    return [time_label(t) + ("+" if t >= offsets[0] + DAY else "") for t in offsets.tolist()]


def _hours_in_use(located: Located) -> tuple[int, int]:
    """The earliest and latest clock times of any day's prices, or a little more."""
    bells, sessions, unit = located.bells, located.sessions, per_second(located.index)
    slack = np.abs((bells.close - bells.open) // unit - (sessions.close - sessions.open))
    earliest, latest = sessions.close.max(), sessions.open.min()
    for track in located.tracks.values():
        if track is not None:
            since, until = (
                np.array([track.since, track.until]) - bells.open
            ) // unit + sessions.open
            earliest = (since - slack)[track.traded].min(initial=earliest)
            latest = (until + slack)[track.traded].max(initial=latest)
    return int(earliest), int(latest)
