"""Prices that have been placed in their trading days."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ._sessions import Sessions
from ._track import Bells, Track


@dataclass(frozen=True)
class Located:
    """Prices placed in the sessions that have any. An asset without prices has no track.

    ``rows`` gives each session's position in ``dates``, and ``cuts`` the row of ``index`` at
    which each date starts. Sessions past the last of ``dates`` are left out of every result,
    and so is the last date of the ``unfinished`` assets.
    """

    tracks: dict[Any, Track | None]
    sessions: Sessions
    bells: Bells
    rows: np.ndarray
    dates: pd.DatetimeIndex
    index: pd.DatetimeIndex
    cuts: np.ndarray
    unfinished: frozenset[Any] = frozenset()

    def without_last_days(self, count: int) -> Located:
        """Leave the last dates out of every result."""
        return replace(self, dates=self.dates[:-count])

    def usable(self, asset: Any, min_prices: int) -> np.ndarray:
        """Tell on which dates an asset has enough prices."""
        track = self.tracks[asset]
        assert track is not None
        usable = track.counts[: len(self.dates)] >= min_prices
        usable[-1] &= asset not in self.unfinished
        return usable
