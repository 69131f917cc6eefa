"""Intraday data cut into blocks that fit the cache, whose intermediate results measures share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._schema.day_matrix import DayTicks

_BLOCK_SIZE = 2**20


class Sums(NamedTuple):
    """Sums over each day's returns; all but ``n`` are NaN on a day without any."""

    n: np.ndarray
    total: np.ndarray
    rises: np.ndarray
    falls: np.ndarray
    fourth: np.ndarray
    pairs: np.ndarray


class ReturnBlock:
    """Some days of some assets. Results are flat arrays, with one entry per asset and day."""

    def __init__(
        self, cube: np.ndarray, days: slice, assets: slice, bars: np.ndarray | None = None
    ) -> None:
        self.cube, self.days, self.assets, self.bars = cube, days, assets, bars
        self.values = cube[days, assets]
        self.size = self.values.shape[0] * self.values.shape[1]
        self.by_asset = _days_are_adjacent(cube)
        self._results: dict[Any, np.ndarray] = {}

    def flatten(self, values: np.ndarray) -> np.ndarray:
        """Merge the leading days and assets axes, in the order of the results."""
        ordered = values.swapaxes(0, 1) if self.by_asset else values
        return ordered.reshape(self.size, *values.shape[2:])

    def unflatten(self, result: np.ndarray) -> np.ndarray:
        """Arrange a result as days x assets."""
        return result.reshape(self.values.shape[:2], order="F" if self.by_asset else "C")

    @cached_property
    def sums(self) -> Sums:
        """What the commonest measures need, from a single pass over the returns."""
        out = np.empty((len(Sums._fields), self.size))
        self._fill_sums(out)
        out[1:, np.flatnonzero(out[0] == 0)] = np.nan
        return Sums(*out)

    @property
    def spreads(self) -> np.ndarray:
        """Each day's mean log bid-ask spread, where it is known."""
        return np.full(self.size, np.nan)

    def apply(
        self, function: Callable[..., np.ndarray], *args: Any, least: int, outputs: int = 1
    ) -> np.ndarray:
        """Evaluate ``function(returns, *args)`` on the days with at least ``least`` returns.

        The function gets days of equal length without NaN, so it never deals with short days.
        Its results are remembered for the other measures.
        """
        key = (function, args, least)
        if key not in self._results:
            out = np.full((outputs, self.size), np.nan)
            for rows, returns in self.groups:
                if returns.shape[1] >= least:
                    out[:, rows] = function(returns, *args)
            self._results[key] = out[0] if outputs == 1 else out
        return self._results[key]

    @cached_property
    def groups(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The positions and the returns, as float64 without NaN, of the days of each length."""
        returns = np.ascontiguousarray(self.flatten(self.values), dtype=float)
        groups = []
        for n in np.unique(self.sums.n[self.sums.n > 0]).astype(int):
            rows = np.flatnonzero(self.sums.n == n)
            days = returns if len(rows) == self.size else returns[rows]
            if n < returns.shape[1]:
                days = days[~np.isnan(days)].reshape(len(rows), n)
            groups.append((rows, _for_kernel(days)))
        return groups

    def _fill_sums(self, out: np.ndarray) -> None:
        from .._solvers.power_sums import sums_across_days, sums_along_rows

        if self.by_asset:
            sums_across_days(_for_kernel(self.values.transpose(1, 2, 0)), out)
            return
        returns = self.flatten(self.values)
        sums_along_rows(_for_kernel(returns), out)
        gapped = np.flatnonzero(np.isnan(out[1]))
        if len(gapped):
            again = np.empty((len(out), len(gapped)))
            sums_across_days(_for_kernel(returns[gapped].T[None]), again)
            out[:, gapped] = again


class TickBlock(ReturnBlock):
    """A block of a tick table, whose ``cube`` holds one `DayTicks` or None per day and asset."""

    @property
    def spreads(self) -> np.ndarray:
        return np.array([day.spread if day else np.nan for day in self.flatten(self.values)])

    @cached_property
    def groups(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [
            (np.array([row]), _for_kernel(day.returns[None, :]))
            for row, day in enumerate(self.flatten(self.values))
            if day
        ]

    def _fill_sums(self, out: np.ndarray) -> None:
        from .._solvers.power_sums import sums_along_rows

        out[:] = 0
        one = np.empty((len(out), 1))
        for rows, returns in self.groups:
            sums_along_rows(returns, one)
            out[:, rows] = one


def cube_blocks(cube: np.ndarray, bars: np.ndarray | None = None) -> Iterator[ReturnBlock]:
    """Cut a days x assets x intervals array along the way it lies in memory."""
    days, assets, intervals = cube.shape
    rows = max(1, _BLOCK_SIZE // max(intervals, 1))
    if _days_are_adjacent(cube):
        day_step = min(days, rows)
        asset_step = rows // day_step
    else:
        asset_step = max(1, min(assets, rows))
        day_step = rows // asset_step
    for asset in range(0, assets, asset_step):
        for day in range(0, days, day_step):
            yield ReturnBlock(
                cube, slice(day, day + day_step), slice(asset, asset + asset_step), bars
            )


def tick_blocks(table: pd.DataFrame) -> Iterator[ReturnBlock]:
    """Yield one block for each asset of a tick table."""
    cells = table.to_numpy(object, copy=True)
    cells[pd.isna(cells)] = None
    if not all(cell is None or isinstance(cell, DayTicks) for cell in cells.flat):
        raise ValueError("A column named 'ticks' must come from intraday_ticks.")
    for asset in range(cells.shape[1]):
        yield TickBlock(cells, slice(0, len(cells)), slice(asset, asset + 1))


def _days_are_adjacent(cube: np.ndarray) -> bool:
    return len(cube) > 1 and abs(cube.strides[0]) < abs(cube.strides[-1])


def _for_kernel(values: np.ndarray) -> np.ndarray:
    # Always read-only and contiguous, so that a kernel compiles once for each precision.
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view
