"""Announced events: reading the user's table, and finding the trading days that each falls on."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._calendar import Calendar, ComingDays, ExchangeCalendar, date_label
from .._protocol.composite import parameters, parts
from .._schema.dates import date_of, day_numbers, is_dated, parse_dates, with_dates
from .._schema.headers import asset_of, read_headers
from .._schema.vocabulary import EVENT_HEADINGS, key
from .._utils.checks import listing, warn
from ..exceptions import MissingDataWarning, SuspectDataWarning

# An event marks no trading day that comes more calendar days after it than this.
EVENT_REACH = 10
_NOON = 12
_ALWAYS = np.iinfo(np.int64).min
# A kind of event with this many dates is taken to recur.
_RECURRING = 4


class Kind(NamedTuple):
    """Events of one name: those for every asset, or those that each asset has for itself."""

    name: str
    shared: bool


class Dates(NamedTuple):
    """The days of one kind of event in order, and the day from which each was known."""

    days: np.ndarray
    known_from: np.ndarray

    def between(
        self, after: np.ndarray, until: np.ndarray, marked: np.ndarray, today: np.ndarray
    ) -> np.ndarray:
        """Tell whether an event in ``(after, until]``, known ``today``, reaches day ``marked``."""
        after = np.maximum(after, marked - EVENT_REACH - 1)
        first, end = np.searchsorted(self.days, [after, until], side="right")
        hit = np.zeros(first.shape, dtype=bool)
        for step in range((end - first).max(initial=0)):
            hit |= (first + step < end) & (self.known_from.take(first + step, mode="clip") <= today)
        return hit


_NO_DATES = Dates(np.arange(0), np.arange(0))


@dataclass(frozen=True)
class Events:
    """Each kind's dates, by asset in lower case; under "" where they are for all."""

    dates: dict[Kind, dict[str, Dates]]
    # What to warn of, such as events that match no asset.
    doubts: str = ""

    @property
    def dummies(self) -> list[str]:
        """Name each kind on its day, and on the next."""
        names = [
            f"market {name}" if shared and Kind(name, False) in self.dates else name
            for name, shared in self.dates
        ]
        return [f"{name}_{day}" for name in names for day in ("day", "next_day")]

    @property
    def shared(self) -> np.ndarray:
        """Tell which dummies are those of events for all."""
        return np.repeat([kind.shared for kind in self.dates], 2).astype(bool)

    def of(self, asset: str) -> list[Dates]:
        """Return an asset's dates of each kind."""
        return [
            by_asset.get("" if kind.shared else asset_of(asset).lower(), _NO_DATES)
            for kind, by_asset in self.dates.items()
        ]


def dated_days(index: pd.Index | None, **needing: Any) -> np.ndarray | None:
    """Return the days of X's index. It may lack dates only if no argument ``needing`` is given."""
    if is_dated(index):
        return day_numbers(index)
    for name in (name for name, value in needing.items() if value is not None):
        raise ValueError(f"{name} needs dates, but X has none. Index X by date.")
    return None


def parse_events(events: Any, index: pd.Index | None, assets: Iterable[str]) -> Events:
    """Check the ``events`` parameter, and keep those of ``assets``, on the clock of ``index``."""
    if events is None:
        return Events({})
    known, zone = [str(asset) for asset in assets], getattr(index, "tz", None)
    table = _columns(events, known)
    dates = _dates(table["date"], "date", zone)
    if dates.hasnans:
        raise ValueError(
            f"Row {int(dates.isna().argmax())} of events has no date. Give it one, or drop the row."
        )
    days, known_from = day_numbers(dates), np.full(len(dates), _ALWAYS)
    if "known_from" in table:
        known_from = _known_from(table, zone)
    owners, names = (_text(table.get(heading), len(days)) for heading in ("asset", "name"))
    shared = owners == ""
    names = np.where(names != "", names, np.where(shared & ~shared.all(), "market event", "event"))
    names = pd.Series(names).groupby(np.char.lower(names)).transform("first").to_numpy(str)
    folded = np.array([asset_of(owner).lower() for owner in owners.tolist()], dtype=str)
    is_unnamed = not any(one.asset for one in read_headers(tuple(map(asset_of, known))))
    if is_unnamed and len(set(folded) - {""}) == 1:
        # The data name no asset, and the events only one: it is the same.
        shared, folded = np.ones_like(shared), np.full_like(folded, "")
    matched = shared | np.isin(folded, [asset_of(asset).lower() for asset in known])
    unmatched = (
        f"The events of {listing(np.unique(owners[~matched]).tolist())} match no asset of X, "
        f"which has {listing(known)}, and are left out. Name each asset as X does, or leave "
        "'asset' empty for an event that applies to all."
    )
    groups = pd.DataFrame({"name": names, "asset": folded}).groupby(["name", "asset"]).indices
    by_kind: dict[Kind, dict[str, Dates]] = {}
    for (name, asset), rows in sorted(groups.items()):
        if matched[rows[0]]:
            rows = rows[np.argsort(days[rows])]
            by_kind.setdefault(Kind(name, not asset), {})[asset] = Dates(
                days[rows], known_from[rows]
            )
    doubts = [] if matched.all() else [unmatched]
    if (late := np.count_nonzero(known_from > days + 1)) > len(days) / 4:
        doubts.append(
            f"{late} of the {len(days)} events are known only after their own date, and so teach "
            "nothing. known_from is the day of the announcement; leave it empty if that is unknown."
        )
    if zone is None and str(dates.tz) == "UTC" and not dates.is_normalized:
        doubts.append(
            "The events are stamped in UTC, but X has no time zone, so some may fall on another "
            "day than the market's. Convert them to the market's zone."
        )
    return Events(by_kind, " ".join(doubts))


def with_known_events(model: Any, day: int, index: pd.Index) -> Any:
    """Copy a model, with only the events that had been announced by the close of a day."""
    for part in parts(model := clone(model)):
        events = parameters(part).get("events")
        if events is not None and "known_from" in (table := _columns(events, [])):
            known = _known_from(table, getattr(index, "tz", None)) <= day
            if not known.all():
                kept = pd.DataFrame({heading: one.array[known] for heading, one in table.items()})
                part.set_params(events=kept if known.any() else None)
    return model


def _known_from(table: dict[str, pd.Series], zone: Any) -> np.ndarray:
    # A missing date becomes the smallest whole number.
    announced = _dates(table["known_from"], "known_from", zone)
    # News of the afternoon may have come after the close.
    return day_numbers(announced) + (announced.hour >= _NOON)


def _columns(events: Any, assets: list[str]) -> dict[str, pd.Series]:
    """Find the table's columns by their headings. Dates alone are a table of one column."""
    if hasattr(events, "to_pandas"):
        events = events.to_pandas()
    if isinstance(events, pd.Series) and isinstance(events.index, pd.DatetimeIndex):
        if events.dtype.kind in "biuf":
            raise ValueError(
                "events must list the dates of the events; got a series of numbers or flags. "
                "Pass its dates, as in flags.index[flags > 0]."
            )
        events = events.to_frame() if events.dtype.kind != "M" else events
    if isinstance(events, pd.Series | pd.Index | np.ndarray | list | tuple):
        records = any(isinstance(event, dict) for event in events)
        events = pd.DataFrame(list(events) if records else {"date": list(events)})
    if not isinstance(events, pd.DataFrame | dict):
        raise ValueError(
            "events must be a DataFrame with a column 'date', and optionally 'asset', 'name' and "
            f"'known_from'; got {events!r}. Read a file with pandas.read_csv."
        )
    frame = with_dates(pd.DataFrame(events))
    given = {
        key(str(name)): frame.index.get_level_values(name).to_series()
        for name in frame.index.names
        if name
    }
    given |= {key(str(name)): one for name, one in frame.items()}
    if is_dated(frame.index):
        given.setdefault("date", frame.index.to_series())
    table = {
        heading: given[name]
        for heading, names in EVENT_HEADINGS.items()
        for name in reversed(names)
        if name in given
    }
    if "date" not in table:
        raise ValueError(f"events needs a column 'date', but has {listing(frame.columns)}.")
    for name in given.keys() - {name for names in EVENT_HEADINGS.values() for name in names}:
        # Left out, the column would make each asset's events everyone's.
        if "asset" not in table and given[name].isin(assets).any():
            raise ValueError(f"The column {name!r} of events names assets. Rename it to 'asset'.")
    return table


def _dates(column: pd.Series, heading: str, zone: Any) -> pd.DatetimeIndex:
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        dates: Any = parse_dates(column)
        dates = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates
        return dates.tz_convert(zone) if zone and dates.tz else dates
    # As text, a number such as 20240131 is a date, and not nanoseconds.
    text = pd.Series(_text(column, len(column)))
    clock = text.str.replace(r"(:\d\d(?:\.\d+)?) ?(?:Z|[+-]\d\d:?\d\d)$", r"\1", regex=True)
    dates = pd.to_datetime(clock, format="ISO8601", errors="coerce")
    unread = (text != "") & (dates.isna() | (text.str.len() < len("20240131")))
    if unread.any():
        row = int(unread.argmax())
        raise ValueError(
            f"events[{heading!r}] must hold dates written as year-month-day, but row {row} has "
            f"{text[row]!r}. Parse the column with pandas.to_datetime."
        )
    if zone and (zoned := clock != text).any():
        moments = pd.to_datetime(text[zoned], format="ISO8601", utc=True)
        dates[zoned] = moments.dt.tz_convert(zone).dt.tz_localize(None)
    return pd.DatetimeIndex(dates)


def _text(column: pd.Series | None, rows: int) -> np.ndarray:
    if column is None:
        return np.full(rows, "")
    # Empty cells turn a column of whole numbers into decimals.
    cells = column.convert_dtypes() if column.dtype.kind == "f" else column
    return np.char.strip(cells.astype(object).where(cells.notna(), "").to_numpy().astype(str))


@dataclass(eq=False)
class EventCalendar:
    """An asset's event dummies: one for each kind on its day, and one for the next day."""

    calendar: Calendar
    events: Events
    asset: str

    @cached_property
    def past(self) -> np.ndarray:
        """The dummies of each day, as known on that day."""
        return self._dummies(self._padded, self.calendar.days)

    def coming(self, origins: np.ndarray, outlook: ComingDays) -> np.ndarray:
        """Mark the days after each origin, as known at the origin."""
        around = np.column_stack([self._padded[origins + 1], outlook.days])
        return self._dummies(around, outlook.days[:, :1])

    def listed(self, origin: int, horizon: int, last_days: int) -> pd.DataFrame:
        """Give the trading day and name of each event that marks the last days of a horizon."""
        origins, names = np.array([origin]), [kind.name for kind in self.events.dates]
        outlook = self.calendar.outlook(origins, 0, horizon)
        coming = {
            (date_of(outlook.days[0, step + 1 - dummy % 2]), names[dummy // 2])
            for step, dummy in np.argwhere(self.coming(origins, outlook)[0])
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
                f"{subject} end on {date_label(day)}, but the forecast runs to "
                f"{date_label(end)}. The days after count as ordinary ones; add the coming "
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

    def _dummies(self, days: np.ndarray, today: np.ndarray) -> np.ndarray:
        """Mark all but the first two of consecutive trading days, which lie along the last axis."""
        earlier, previous, day = days[..., :-2], days[..., 1:-1], days[..., 2:]
        dummies = np.zeros((*day.shape, 2 * len(self._dates)), dtype=bool)
        for place, dates in enumerate(self._dates.values()):
            dummies[..., 2 * place] = dates.between(previous, day, day, today)
            dummies[..., 2 * place + 1] = dates.between(earlier, previous, day, today)
        return dummies
