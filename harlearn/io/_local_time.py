"""From a zone's name and its clock to instants."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ._dates import DAY, is_zone
from ._sheets import Block

_NICKNAMES = {"ET": "America/New_York", "CT": "America/Chicago", "PT": "America/Los_Angeles"}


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
