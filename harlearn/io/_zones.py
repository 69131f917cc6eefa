"""The time zone of the result."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
import pandas as pd

from ._dates import SECOND, SPELLINGS
from ._sheets import Block
from ._times import Times, localized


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
        for zone in SPELLINGS["market_zones"]:
            if (utc.tz_convert(zone).tz_localize(None).asi8 - instants == offsets).all():
                return zone
        return "UTC"
