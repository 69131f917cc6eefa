"""What is scheduled for one asset: the calendar and its events, on past days and on coming ones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils.checks import warn
from ..exceptions import MissingDataWarning
from ._calendar import DAY_KINDS, ExchangeCalendar, InferredCalendar, date_of
from ._events import EVENT_REACH, Dates, Events, Kind

Calendar = InferredCalendar | ExchangeCalendar
# A kind of event with this many dates is taken to recur.
_RECURRING = 4


def mark_names(kinds: list[Kind]) -> list[str]:
    """Name the marks of a day: ``DAY_KINDS``, then each kind of event on its day and the next."""
    names = [
        f"market {kind.name}" if kind.shared and Kind(kind.name, False) in kinds else kind.name
        for kind in kinds
    ]
    return [*DAY_KINDS, *(f"{name}_{day}" for name in names for day in ("day", "next_day"))]


@dataclass(eq=False)
class Agenda:
    """Marks an asset's trading days. Days without dates have no calendar, and no marks."""

    length: int
    calendar: Calendar | None
    events: Events
    asset: str

    @cached_property
    def past(self) -> np.ndarray:
        """The marks of each day. A day's ``before_holiday`` may be known only on the next."""
        if self.calendar is None:
            return np.zeros((self.length, len(DAY_KINDS)), dtype=bool)
        days = self.calendar.days
        return np.column_stack([self.calendar.kinds, *self._event_marks(self._padded, days)])

    def outlook(self, origins: np.ndarray, start: np.ndarray | int, horizon: int) -> np.ndarray:
        """Mark each origin and the days after it, as known then from the days since ``start``."""
        if self.calendar is None:
            return np.zeros((len(origins), horizon + 1, len(DAY_KINDS)), dtype=bool)
        days, kinds = self.calendar.outlook(origins, start, horizon)
        around = np.column_stack([self._padded[origins], self._padded[origins + 1], days])
        return np.dstack([kinds, *self._event_marks(around, days[:, :1])])

    def coming_days(self, origin: int, horizon: int) -> np.ndarray:
        """Return the trading days that are expected after ``origin``."""
        if self.calendar is None:
            return np.arange(0)
        return self.calendar.outlook(np.array([origin]), 0, horizon).days[0, 1:]

    def warn_if_events_end(self, origin: int, horizon: int) -> None:
        """Warn where the list of events, or of a recurring kind, stops short of a forecast."""
        listed = {kind: dates.days for kind, dates in self._dates.items() if len(dates.days)}
        if not listed:
            return
        end = self.coming_days(origin, horizon)[-1]
        last = max(d.days[-1] for by_asset in self.events.dates.values() for d in by_asset.values())
        ended = {"The events": last} if last < end else {}
        for kind, days in () if ended else listed.items():
            if len(days) >= _RECURRING and end - days[-1] > np.diff(days).max():
                owner = "" if kind.shared else f" for {self.asset!r}"
                ended[f"The dates of {kind.name!r}{owner}"] = days[-1]
        for subject, day in ended.items():
            warn(
                f"{subject} end on {date_of(day).date()}, but the forecast runs to "
                f"{date_of(end).date()}. The days after count as ordinary ones; add the coming "
                "dates to events.",
                MissingDataWarning,
            )

    @cached_property
    def _dates(self) -> dict[Kind, Dates]:
        return dict(zip(self.events.dates, self.events.of(self.asset), strict=True))

    @cached_property
    def _padded(self) -> np.ndarray:
        """The trading days, after two that are out of every event's reach."""
        assert self.calendar is not None
        return np.append([self.calendar.days[0] - EVENT_REACH - 1] * 2, self.calendar.days)

    def _event_marks(self, days: np.ndarray, today: np.ndarray) -> list[np.ndarray]:
        """Mark all but the first two of consecutive trading days, along the last axis."""
        earlier, previous, day = days[..., :-2], days[..., 1:-1], days[..., 2:]
        return [
            dates.between(after, until, day, today)
            for dates in self._dates.values()
            for after, until in ((previous, day), (earlier, previous))
        ]
