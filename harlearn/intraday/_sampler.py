"""From prices to one row a day, at once or chunk by chunk."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._schema.day_matrix import TICKS, day_columns
from .._schema.vocabulary import BAR
from .._utils.checks import check_int, check_option
from ._pauses import Pause, find_pause, first_days, never_closes, night_shifts
from ._prices import in_chunks, split_prices, time_indexed
from ._review import Review, warn_of_early_bars, warn_of_odd_hours, warn_of_shifted_hours
from ._sessions import (
    DAY,
    DayStarts,
    Market,
    Sessions,
    clock_times,
    day_boundary,
    instants,
    parse_duration,
    time_label,
)
from ._stamps import StampReader, check_spacing, per_second
from ._track import PricePath, SessionBounds, SessionPrices

_GRID_POINTS_AT_ONCE = 2**18


class NoPricesInHours(ValueError):
    """No price falls in the trading hours. One chunk of a stream may well be like that."""


class Sampler:
    """The settings of `intraday_returns`, and what it must remember between chunks."""

    def __init__(
        self,
        *,
        hours: Any = None,
        calendar: str | None = None,
        tz: Any = None,
        day_start: Any = None,
        stamp: str | None = None,
        overnight: bool = False,
        min_prices: int = 5,
        max_gap: Any = "30min",
        keep_unfinished: bool = False,
    ) -> None:
        check_option("stamp", stamp, (None, "start", "end"))
        check_option("overnight", overnight, (False, True))
        check_option("keep_unfinished", keep_unfinished, (False, True))
        self.market = Market(hours, day_start, calendar, tz)
        self.stamps = StampReader(stamp, self.market.stated)
        self.overnight = overnight
        self.min_prices = check_int("min_prices", min_prices)
        self.max_gap = parse_duration("max_gap", max_gap)
        self.keep_unfinished = keep_unfinished
        self.pause: Pause | None = None
        self.review = Review(self.market)

    def locate(self, data: Any) -> SessionPrices:
        """Place each asset's prices in the trading sessions, and warn of what is amiss."""
        frame = time_indexed(data)
        self._settle(iter([frame]))
        return self._finish(self._place(frame))

    def _settle(self, chunks: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        """Find the day boundary from the first chunks, unless it is stated, and give them back."""
        if not self.market.stated:
            times, chunks = first_days(chunks)
            times = None if times is None else self.market.localize(times)
            self.pause = None if times is None else find_pause(times)
            if not (self.pause or self.overnight or times is None) and never_closes(times):
                # From its first price to its last, each day would lose the move across midnight.
                self.market = self.review.market = Market("24h", None, None, self.market.tz)
                self.stamps.hours_are_stated = True
        return chunks

    def _finish(self, located: SessionPrices) -> SessionPrices:
        self.review.add(located)
        if self.pause is not None:
            self.pause.report()
        self.review.report()
        if self.keep_unfinished:
            return located
        return self.review.without_unfinished(located, self.min_prices)

    def _sessions(self, index: pd.DatetimeIndex) -> tuple[Sessions, DayStarts]:
        if self.pause is not None:
            sessions = self.pause.sessions(index)
            return sessions, DayStarts(sessions.day, sessions.day * DAY + sessions.open)
        sessions = self.market.sessions(index)
        first, last = clock_times(index[[0, -1]]) // DAY
        days = np.arange(first - 1, last + 4)
        return sessions, DayStarts(days, days * DAY + day_boundary(sessions))

    def _place(self, frame: pd.DataFrame) -> SessionPrices:
        prices = split_prices(frame)
        index = self.market.localize(prices.index)
        sessions, days = self._sessions(index)
        stamps, (starts, ends) = index.asi8, self.stamps.spans(prices, index, sessions, days)
        shifts = None if self.market.calendar else night_shifts(starts, ends, days, index)
        if shifts is not None:
            stamps, starts, ends = stamps + shifts, starts + shifts, ends + shifts
        bounds = self._bounds(sessions, index)
        traded = np.zeros(len(sessions.day), bool)
        for asset in prices.assets.values():
            own_starts = starts[asset.rows]
            first, stop = bounds.locate(own_starts, ends[asset.rows])
            # The price that opens a 24-hour day does not make the day before a trading day.
            before_close = np.searchsorted(own_starts, bounds.close)
            traded |= np.where(bounds.round_the_clock, np.minimum(stop, before_close), stop) > first
        if not traded.any():
            raise NoPricesInHours(
                f"No price from {index[0]} to {index[-1]} falls in the trading hours. Check "
                "hours, calendar and tz; times without a zone are read as the market's own."
            )
        sessions = sessions[np.isin(sessions.day, sessions.day[traded])]
        used, rows = np.unique(sessions.day, return_inverse=True)
        day_starts = instants(days.start[used - days.day[0]], index.tz) * per_second(index)
        bounds = self._bounds(sessions, index)
        max_gap = self.max_gap * per_second(index)
        tracks = {
            name: PricePath(asset, starts, ends, bounds, rows, max_gap, self.overnight)
            if len(asset.last)
            else None
            for name, asset in prices.assets.items()
        }
        dates = pd.DatetimeIndex(used.astype("datetime64[D]"), name="date").as_unit(index.unit)
        track = next(track for track in tracks.values() if track is not None)
        if self.market.stated:
            warn_of_shifted_hours(track, bounds, per_second(index))
            warn_of_early_bars(track, bounds)
        else:
            warn_of_odd_hours(track, per_second(index))
        return SessionPrices(
            tracks, sessions, bounds, rows, dates, index, np.searchsorted(stamps, day_starts)
        )

    def matrix(self, located: SessionPrices, every: Any, bars: bool = False) -> pd.DataFrame:
        """Build the day matrix, or the bar matrix."""
        step = parse_duration("every", every)
        check_spacing(located.index, step)
        groups = list(grids(located, step))
        offsets = np.unique(np.concatenate([grid[1:] for _, grid in groups]))
        shape = len(located.dates), len(located.tracks), len(BAR) if bars else 1
        out = np.full((*shape, self.overnight + len(offsets)), np.nan)
        within_day = out[..., int(self.overnight) :]
        for sessions, grid in groups:
            times = grid_instants(located.sessions.day[sessions], grid, located.index)
            rows, columns = located.rows[sessions, None], np.searchsorted(offsets, grid[1:])
            for position, track in enumerate(located.tracks.values()):
                if track is not None:
                    sampled = track.sample(sessions, times, bars)
                    within_day[rows, position, :, columns] = sampled.swapaxes(1, 2)
        for position, (asset, track) in enumerate(located.tracks.items()):
            if track is not None:
                if self.overnight:
                    out[:, position, :, 0] = track.overnight[: len(out), None]
                moves = (np.abs(within_day[:, position, -1]) > 0).any(axis=1)
                out[~(moves & located.usable(asset, self.min_prices)), position] = np.nan
        used = ~np.isnan(out).all(axis=(0, 1, 2))
        used[0] |= self.overnight
        if not self.market.stated and used.any() and not used.all():
            out, offsets = out.compress(used, axis=-1), offsets[used[int(self.overnight) :]]
        labels = ["overnight"] * self.overnight + grid_labels(offsets)
        columns = day_columns(list(located.tracks), labels, bars)
        return pd.DataFrame(out.reshape(len(out), -1), located.dates, columns, copy=False)

    def tick_table(self, located: SessionPrices) -> pd.DataFrame:
        """Build the table of each day's tick-by-tick returns."""
        check_spacing(located.index, None)
        cells = np.full((len(located.dates), len(located.tracks)), None)
        days = np.split(np.arange(len(located.rows)), np.flatnonzero(np.diff(located.rows)) + 1)
        for position, (asset, track) in enumerate(located.tracks.items()):
            if track is not None:
                for row in np.flatnonzero(located.usable(asset, self.min_prices)).tolist():
                    cells[row, position] = track.ticks(row, days[row])
        return pd.DataFrame(cells, located.dates, day_columns(list(located.tracks), [TICKS]))

    def stream(
        self, chunks: Iterable[pd.DataFrame], compute: Callable[[SessionPrices], pd.DataFrame]
    ) -> Iterator[pd.DataFrame]:
        """Yield the rows that ``compute`` gives for all the time-ordered chunks joined together.

        Past the first days, memory holds one chunk and the three days before it.
        """
        held, done, tried = None, pd.Timestamp.min, None
        for chunk in self._settle(in_chunks(chunks)):
            held = chunk if held is None else pd.concat([held, chunk])
            # A day may take many chunks, and one look a date is enough.
            if tried == (tried := chunk.index[-1].date()):
                continue
            try:
                located = self._place(held)
            except NoPricesInHours:
                held = held.loc[held.index[-1] - pd.Timedelta(days=2) :].copy()
                continue
            # The latest day may go on, and it tells how to read the end of the day before it.
            if len(located.dates) > 2 and located.dates[-3] > done:
                located = located.without_last_days(2)
                self.review.add(located)
                rows = compute(located)
                # A copy lets go of the rest of the chunk.
                held = held.iloc[located.cuts[-3] :].copy()
                yield rows[rows.index > done]
                done = rows.index[-1]
        if held is not None:
            rows = compute(self._finish(self._place(held)))
            yield rows[rows.index > done]

    def _bounds(self, sessions: Sessions, index: pd.DatetimeIndex) -> SessionBounds:
        clock = np.stack([sessions.open, sessions.close]) + sessions.day * DAY
        opens, closes = instants(clock, index.tz) * per_second(index)
        stated = self.market.stated
        return SessionBounds(
            opens, closes, stated, stated & (sessions.close - sessions.open == DAY)
        )


def grids(located: SessionPrices, step: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield groups of sessions with the clock times of their common grid."""
    sessions = located.sessions[located.rows < len(located.dates)]
    if located.bounds.stated:
        hours, kinds = np.unique(np.c_[sessions.open, sessions.close], axis=0, return_inverse=True)
    else:
        earliest, latest = _hours_in_use(located)
        start = max(sessions.open.min(), earliest - 1) // step * step
        close = sessions.close.max()
        end = close if latest + step >= close else (latest + step) // step * step
        hours, kinds = np.array([[start, end]]), np.zeros(len(sessions.day), int)
    for kind, (start, end) in enumerate(hours):
        grid = np.append(np.arange(start, end, step), end)
        alike = np.flatnonzero(kinds.ravel() == kind)
        size = max(1, _GRID_POINTS_AT_ONCE // len(grid))
        for first in range(0, len(alike), size):
            yield alike[first : first + size], grid


def grid_instants(days: np.ndarray, grid: np.ndarray, index: pd.DatetimeIndex) -> np.ndarray:
    """Convert a grid of clock times on each of the days to the time stamps' scale."""
    clock = days[:, None] * DAY + grid
    shifts = instants(clock[:, [0, -1]], index.tz) - clock[:, [0, -1]]
    times = clock + shifts[:, :1]
    clocks_change = shifts[:, 0] != shifts[:, 1]
    if clocks_change.any():
        times[clocks_change] = instants(clock[clocks_change], index.tz)
    return times * per_second(index)


def grid_labels(offsets: np.ndarray) -> list[str]:
    """Name the intervals by their ends. A time that has come once already gets a plus."""
    return [time_label(t) + ("+" if t >= offsets[0] + DAY else "") for t in offsets.tolist()]


def _hours_in_use(located: SessionPrices) -> tuple[int, int]:
    """The earliest and latest clock times of any day's prices, or a little more."""
    bounds, sessions, unit = located.bounds, located.sessions, per_second(located.index)
    slack = np.abs((bounds.close - bounds.open) // unit - (sessions.close - sessions.open))
    earliest, latest = sessions.close.max(), sessions.open.min()
    for track in located.tracks.values():
        if track is not None:
            since, until = (
                np.array([track.since, track.until]) - bounds.open
            ) // unit + sessions.open
            earliest = (since - slack)[track.traded].min(initial=earliest)
            latest = (until + slack)[track.traded].max(initial=latest)
    return int(earliest), int(latest)
