"""What is scheduled for one asset: the calendar and its events, on past days and on coming ones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._utils.checks import warn
from ..exceptions import MissingDataWarning, SuspectDataWarning
from ._calendar import Calendar, ExchangeCalendar, Outlook, date_of
from ._events import EVENT_REACH, Dates, Events, Kind

# A kind of event with this many dates is taken to recur.
_RECURRING = 4


@dataclass(eq=False)
class Agenda:
    """Marks an asset's trading days with its events: each kind on its day, and on the next."""

    calendar: Calendar
    events: Events
    asset: str

    @cached_property
    def past(self) -> np.ndarray:
        """The marks of each day, as known on that day."""
        return self._marks(self._padded, self.calendar.days)

    def coming(self, origins: np.ndarray, outlook: Outlook) -> np.ndarray:
        """Mark the days after each origin, as known at the origin."""
        around = np.column_stack([self._padded[origins + 1], outlook.days])
        return self._marks(around, outlook.days[:, :1])

    def listed(self, origin: int, horizon: int, last_days: int) -> pd.DataFrame:
        """Give the trading day and name of each event that marks the last days of a horizon."""
        origins, names = np.array([origin]), [kind.name for kind in self.events.dates]
        outlook = self.calendar.outlook(origins, 0, horizon)
        coming = {
            (date_of(outlook.days[0, step + 1 - mark % 2]), names[mark // 2])
            for step, mark in np.argwhere(self.coming(origins, outlook)[0])
            if step >= horizon - last_days
        }
        return pd.DataFrame(sorted(coming), columns=["date", "name"])

    def warn_of_faults(self, origin: int, horizon: int) -> None:
        """Warn where the calendar or the events do not suit a forecast from ``origin``."""
        if isinstance(self.calendar, ExchangeCalendar):
            self.calendar.warn_of_closed_days(self.asset)
        if self.events.doubts:
            warn(self.events.doubts, SuspectDataWarning)
        self.warn_if_events_end(origin, horizon)

    def warn_if_events_end(self, origin: int, horizon: int) -> None:
        """Warn where the list of events, or of a recurring kind, stops short of a forecast."""
        if not self.events.dates:
            return
        end = self.calendar.outlook(np.array([origin]), 0, horizon).days.max()
        last = max(d.days[-1] for by_asset in self.events.dates.values() for d in by_asset.values())
        ended = {"The events": last} if last < end else {}
        for kind, (days, _) in () if ended else self._dates.items():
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
        return np.append([self.calendar.days[0] - EVENT_REACH - 1] * 2, self.calendar.days)

    def _marks(self, days: np.ndarray, today: np.ndarray) -> np.ndarray:
        """Mark all but the first two of consecutive trading days, which lie along the last axis."""
        earlier, previous, day = days[..., :-2], days[..., 1:-1], days[..., 2:]
        marks = np.zeros((*day.shape, 2 * len(self._dates)), dtype=bool)
        for place, dates in enumerate(self._dates.values()):
            marks[..., 2 * place] = dates.between(previous, day, day, today)
            marks[..., 2 * place + 1] = dates.between(earlier, previous, day, today)
        return marks
