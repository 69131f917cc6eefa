"""Prices that have been placed in their trading days."""

from __future__ import annotations

from collections.abc import Sequence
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
    which each date starts. Sessions past the last of ``dates`` are left out of every result.
    """

    tracks: dict[Any, Track | None]
    sessions: Sessions
    bells: Bells
    rows: np.ndarray
    dates: pd.DatetimeIndex
    index: pd.DatetimeIndex
    cuts: np.ndarray
    unfinished: frozenset[Any] = frozenset()

    def without_last_day(self, assets: Sequence[Any] | None = None) -> Located:
        """Drop the last date, or make it missing for some assets."""
        if assets is None:
            return replace(self, dates=self.dates[:-1])
        return replace(self, unfinished=frozenset(assets))

    def usable(self, asset: Any, min_prices: int) -> np.ndarray:
        """Tell on which dates an asset has enough prices."""
        track = self.tracks[asset]
        assert track is not None
        usable = track.counts[: len(self.dates)] >= min_prices
        usable[-1] &= asset not in self.unfinished
        return usable
