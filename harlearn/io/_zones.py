"""The time zone of the result."""

from __future__ import annotations

import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ._dates import DAY, SECOND, is_zone
from ._sheets import Block

if TYPE_CHECKING:
    from ._times import Times

_NICKNAMES = {"ET": "America/New_York", "CT": "America/Chicago", "PT": "America/Los_Angeles"}
_MARKET_ZONES = (
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "America/Sao_Paulo",
    "America/Mexico_City",
    "America/Santiago",
    "Europe/London",
    "Europe/Berlin",
    "Europe/Athens",
    "Europe/Moscow",
    "Europe/Istanbul",
    "Asia/Jerusalem",
    "Australia/Sydney",
    "Pacific/Auckland",
)


class Zones:
    """Puts all files on one time line, and gathers what they say about their zone."""

    def __init__(self, tz: Any) -> None:
        self.tz = tz
        self.stored: str | None = None
        self.file_by_awareness: dict[bool, str] = {}
        self.offsets: set[tuple[int, int]] = set()

    def instants(self, times: Times, block: Block) -> np.ndarray:
        """Nanoseconds in UTC, or on the file's clock if no zone is known."""
        if times.unknown_zone:
            raise ValueError(
                f"{times.unknown_zone} does not tell the time zone. Give the zone that it stands "
                "for, as in tz='America/Chicago'."
            )
        if self.tz is None:
            self.file_by_awareness.setdefault(times.offset is not None, block.file)
            if len(self.file_by_awareness) > 1:
                raise ValueError(
                    f"Times in {self.file_by_awareness[True]} have a UTC offset, and times in "
                    f"{self.file_by_awareness[False]} have none. Give the zone of those with tz=."
                )
        if times.offset is None:
            return times.clock if self.tz is None else localized(times.clock, self.tz, block)
        self.stored = self.stored or times.zone
        instants = times.clock - times.offset
        changes = np.flatnonzero(np.diff(times.offset))
        spread = np.linspace(0, len(instants) - 1, 50).astype(int)
        seen = np.concatenate([spread, changes[:200], changes[:200] + 1])
        self.offsets.update(zip(instants[seen].tolist(), times.offset[seen].tolist(), strict=True))
        return instants

    def zone(self) -> Any:
        """The zone asked for, or else one whose clock shows what the files show."""
        if self.tz is not None or self.stored or not self.offsets:
            return self.tz or self.stored
        instants, offsets = np.array(list(self.offsets)).T
        if (offsets == offsets[0]).all():
            return datetime.timezone(datetime.timedelta(seconds=int(offsets[0]) // SECOND))
        # In UTC the trading hours would move with daylight saving.
        utc = pd.to_datetime(instants, utc=True)
        for zone in _MARKET_ZONES:
            if (utc.tz_convert(zone).tz_localize(None).asi8 - instants == offsets).all():
                return zone
        return "UTC"


def named_zone(name: str, tz: Any) -> Any:
    """The zone that a stamp names, or None. An abbreviation such as CST must be one of ``tz``."""
    if is_zone(name):
        return name
    own = {pd.Timestamp(2024, month, 1, tz=tz).tzname() for month in (1, 7)}
    return tz if name in own else _NICKNAMES.get(name)


def localized(clock: np.ndarray, tz: Any, block: Block) -> np.ndarray:
    """The instants at which a zone's clock shows some times."""
    index = pd.DatetimeIndex(clock.view("datetime64[ns]"))
    summer, winter = (
        index.tz_localize(tz, ambiguous=np.full(len(index), dst), nonexistent="NaT")
        for dst in (True, False)
    )
    if summer.hasnans:
        raise _error(block, index, tz, int(np.argmax(summer.isna())), "does not exist")
    instants = np.minimum(summer.asi8, winter.asi8)
    repeated = np.flatnonzero(summer.asi8 != winter.asi8)
    direction = 1 if clock[-1] >= clock[0] else -1
    for day in np.unique(clock[repeated] // DAY):
        rows = repeated[clock[repeated] // DAY == day][::direction]
        # The second pass through the hour starts where the clock steps back.
        steps = np.diff(clock[rows])
        back = np.flatnonzero(steps < 0 if len(rows) > 2 else steps <= 0)
        if len(back) != 1:
            raise _error(block, index, tz, int(rows[0]), "occurs twice")
        later = rows[back[0] + 1 :]
        instants[later] = np.maximum(summer.asi8, winter.asi8)[later]
    return instants


def _error(block: Block, index: pd.Index, tz: Any, position: int, fault: str) -> ValueError:
    return ValueError(
        f"{block.place(position)}: {index[position]} {fault} in {tz}, because the clocks "
        "change. If the file keeps one offset all year, pass that, as in tz='UTC-05:00'."
    )
