"""One asset's prices, located in the sessions and read off at the times of a grid."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._schema.day_matrix import DayTicks
from ._prices import AssetPrices
from ._sessions import Sessions

_STRIDE = 256


@dataclass(frozen=True)
class SessionBounds:
    """The sessions' opening and closing instants, in the time stamps' unit."""

    open: np.ndarray
    close: np.ndarray
    stated: bool
    round_the_clock: np.ndarray

    def locate(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each session's first row, and the row after its last."""
        first = np.searchsorted(starts, self.open)
        stop = np.searchsorted(starts, self.close)
        if not self.stated:
            return first, stop
        # A price at either bell counts, and so does a bar across it; but neither counts twice.
        by_close = np.searchsorted(ends, self.close, "right")
        past_open = np.searchsorted(ends, self.open, "right")
        stop = np.where(self.round_the_clock, by_close, np.maximum(stop, by_close))
        across = np.maximum(past_open, np.r_[0, stop[:-1]])
        return np.where(self.round_the_clock, past_open, np.minimum(first, across)), stop


class PricePath:
    """An asset's prices in each session; ``rows`` gives the output row of each session."""

    def __init__(
        self,
        prices: AssetPrices,
        starts: np.ndarray,
        ends: np.ndarray,
        bounds: SessionBounds,
        rows: np.ndarray,
        max_gap: int,
        overnight: bool,
    ) -> None:
        self.prices, self.last, self.extras = prices, prices.last, prices.extras
        starts, self.ends = starts[prices.rows], ends[prices.rows]
        self.starts, self.max_gap = starts, max_gap
        self.first, self.stop = bounds.locate(starts, self.ends)
        self.traded = self.stop > self.first
        self.counts = np.bincount(rows, self.stop - self.first)
        first, final = np.minimum(self.first, len(starts) - 1), np.maximum(self.stop - 1, 0)

        # The opening price, and the stretch (since, until) in which returns exist.
        has_open = "open" in self.extras
        self.opening = self.extras.get("open", self.last)[first]
        self.since, self.until = self.ends[first] - has_open, self.ends[final]
        before = np.maximum(self.first - 1, 0)
        runs_on = bounds.round_the_clock & (self.first > 0)
        runs_on &= bounds.open - self.ends[before] <= max_gap
        self.opening = np.where(runs_on, self.last[before], self.opening)
        self.opens_apart = runs_on | has_open  # The opening price is not the first row's last.
        if bounds.stated:
            is_tick = (starts[first] == self.ends[first]) & (self.since - bounds.open <= max_gap)
            self.since = np.where(runs_on | is_tick, bounds.open, self.since)
            self.until = np.where(bounds.close - self.until <= max_gap, bounds.close, self.until)
        self.since = np.minimum(self.since, bounds.close - has_open)

        self.overnight = np.full(len(self.counts), np.nan)
        if overnight:
            traded = np.flatnonzero(self.traded)
            session, previous = traded[1:], traded[:-1]
            closing, days = self.last[final[previous]], rows[session] - rows[previous]
            unbroken = runs_on[session] & (before[session] == final[previous])
            night = (days == 1) & ~unbroken
            self.overnight[rows[session[night]]] = np.log(self.opening[session] / closing)[night]
            self.opening[session[days == 0]] = closing[days == 0]
            self.opens_apart[session[days == 0]] = True

    def sample(self, sessions: np.ndarray, grid: np.ndarray, bars: bool) -> np.ndarray:
        """Return sessions x fields x intervals log prices, each over the previous close.

        ``grid`` holds each session's instants, its start included. The fields are the open,
        high, low and close if ``bars``, and the close alone otherwise.
        """
        first, stop = self.first[sessions, None], self.stop[sessions, None]
        # How many rows are known at each instant; a bar cut short by the close counts in full.
        known = np.clip(_count_until(self.ends, grid), first, stop)
        known[:, :1], known[:, -1:] = first, stop
        levels = np.where(known > first, self.last[known - 1], self.opening[sessions, None])
        previous, fresh = levels[:, :-1], known[:, 1:] > known[:, :-1]

        exists = (grid[:, 1:] > self.since[sessions, None]) & self.traded[sessions, None]
        exists &= (grid[:, :-1] < self.until[sessions, None]) & (grid[:, 1:] > grid[:, :-1])
        # Prices that share the very first stamp belong to the first interval that exists.
        early = (grid <= self.since[sessions, None])[:, :-1]
        previous = np.where(early, self.opening[sessions, None], previous)
        inside = (known > first) & (known < stop)
        waits = self.ends[np.minimum(known, len(self.ends) - 1)] - self.ends[known - 1]
        exists &= fresh | ~(inside & (waits > self.max_gap))[:, 1:]

        fields = [levels[:, 1:]]
        if bars:
            fields[:0] = self._open_high_low(np.where(early, first, known[:, :-1]), known, previous)
        return np.log(np.stack(fields, axis=1) / np.where(exists, previous, np.nan)[:, None])

    def _open_high_low(
        self, begin: np.ndarray, known: np.ndarray, previous: np.ndarray
    ) -> list[np.ndarray]:
        """Merge the rows of each interval; an interval without any stays at its previous close."""
        fresh = known[:, 1:] > begin
        opens, highs, lows = previous.copy(), previous.copy(), previous.copy()
        if not fresh.any():
            return [opens, highs, lows]
        begin, end = begin[fresh], known[:, 1:][fresh]
        if "open" in self.extras:
            opens[fresh] = self.extras["open"][begin]
        rows = slice(begin.min(), end.max())
        edges = np.column_stack([begin, end]).ravel() - rows.start
        for out, name, extreme in ((highs, "high", np.maximum), (lows, "low", np.minimum)):
            values = extreme(self.extras.get(name, self.last)[rows], self.last[rows])
            # reduceat wants every edge to be a row, so the last one gets a spare.
            merged = extreme.reduceat(np.append(values, np.nan), edges)[::2]
            out[fresh] = extreme(merged, opens[fresh])
        return [opens, highs, lows]

    def ticks(self, row: int, sessions: np.ndarray) -> DayTicks | None:
        """Collect the returns from each price to the next in one day's sessions."""
        parts, spreads = [], []
        for session in sessions[self.traded[sessions]]:
            rows = slice(self.first[session], self.stop[session])
            prices = self.last[rows]
            if self.opens_apart[session]:
                prices = np.r_[self.opening[session], prices]
            parts.append(np.log(prices[1:] / prices[:-1]))
            spreads.append(self.extras.get("spread", self.last[:0])[rows])
        if not any(part.any() for part in parts):
            return None
        if not np.isnan(self.overnight[row]):
            parts.insert(0, self.overnight[row : row + 1])
        spread = np.concatenate(spreads)
        spread = spread[spread >= 0]
        return DayTicks(np.concatenate(parts), float(spread.mean()) if len(spread) else np.nan)


def _count_until(times: np.ndarray, instants: np.ndarray) -> np.ndarray:
    """Count the ascending times up to and including each instant."""
    # With fewer times an instant they are in the cache anyway; with more, thinning costs too much.
    if not 32 * instants.size <= len(times) <= 2048 * instants.size:
        return np.searchsorted(times, instants, "right")
    # Among many ticks, a binary search waits for memory at every step. Searching a thinned copy
    # first, then stepping for all instants together, lets those waits overlap.
    counts = np.searchsorted(times[_STRIDE - 1 :: _STRIDE].copy(), instants, "right") * _STRIDE
    step = _STRIDE
    while step := step // 2:
        counts += step * (times.take(counts + (step - 1), mode="clip") <= instants)
    return np.minimum(counts, len(times))


@dataclass(frozen=True)
class SessionPrices:
    """Prices placed in the sessions that have any. An asset without prices has no track.

    ``rows`` gives each session's position in ``dates``, and ``cuts`` the row of ``index`` at
    which each date starts. Sessions past the last of ``dates`` are left out of every result,
    and so is the last date of the ``unfinished`` assets.
    """

    tracks: dict[Any, PricePath | None]
    sessions: Sessions
    bounds: SessionBounds
    rows: np.ndarray
    dates: pd.DatetimeIndex
    index: pd.DatetimeIndex
    cuts: np.ndarray
    unfinished: frozenset[Any] = frozenset()

    def without_last_days(self, count: int) -> SessionPrices:
        """Leave the last dates out of every result."""
        return replace(self, dates=self.dates[:-count])

    def usable(self, asset: Any, min_prices: int) -> np.ndarray:
        """Tell on which dates an asset has enough prices."""
        track = self.tracks[asset]
        assert track is not None
        usable = track.counts[: len(self.dates)] >= min_prices
        usable[-1] &= asset not in self.unfinished
        return usable
