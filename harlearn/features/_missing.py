"""Missing days: carrying a series over short holes, and telling where it has long ones."""

from __future__ import annotations

import numpy as np

LONGEST_CARRY = 5


class MissingDays:
    """The missing days of several series."""

    def __init__(self, values: np.ndarray) -> None:
        self.missing = np.isnan(values)
        self.any = bool(self.missing.any())
        self.carried = values
        if not self.any:
            return
        rows = np.arange(len(values), dtype=np.int32)[:, None]
        previous = np.maximum.accumulate(np.where(self.missing, -1, rows))
        self.carried = np.take_along_axis(values, np.maximum(previous, 0), axis=0)
        self._following = np.minimum.accumulate(np.where(self.missing, len(rows), rows)[::-1])[::-1]
        self._stale = rows - previous > LONGEST_CARRY
        self._stale_before = np.zeros((len(rows) + 1, values.shape[1]), np.int32)
        np.cumsum(self._stale, axis=0, out=self._stale_before[1:])

    def usable(self, start: np.ndarray | int, stop: np.ndarray | int) -> np.ndarray:
        """Tell which series have no long hole within rows ``start:stop``."""
        if not self.any:
            return np.ones((*np.shape(start), self.missing.shape[1]), dtype=bool)
        # Only the days inside the window count towards the length of a hole.
        counted = np.minimum(start + LONGEST_CARRY, stop)
        seen = self._following[start] < np.asarray(stop)[..., None]
        return seen & (self._stale_before[stop] == self._stale_before[counted])

    def first_seen(self, start: np.ndarray | int) -> np.ndarray:
        """Return each series' first observed row from ``start`` on."""
        if self.any:
            return self._following[start]
        return np.broadcast_to(
            np.asarray(start)[..., None], (*np.shape(start), self.missing.shape[1])
        )

    def stale(self, rows: np.ndarray) -> np.ndarray:
        """Tell which series have been missing too long to be carried, on each of ``rows``."""
        return self._stale[rows] if self.any else self.missing[rows]

    def first_long_hole(self, series: int) -> tuple[int, int]:
        """Return the first and last row of a series' first hole that cannot be bridged."""
        stale = self._stale[:, series]
        if not stale.any():
            return 0, len(stale) - 1
        row = int(stale.argmax())
        return row - LONGEST_CARRY, int(self._following[row, series]) - 1
