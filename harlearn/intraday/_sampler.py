"""From prices to one row a day, at once or chunk by chunk."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import check_int, check_option
from .._utils.day_matrix import BAR_FIELDS, TICKS, day_columns
from ._odd_hours import warn_of_odd_hours, warn_of_shifted_hours
from ._prices import split_prices, time_indexed
from ._sessions import (
    DAY,
    Market,
    Sessions,
    clock_times,
    day_boundary,
    instants,
    parse_duration,
    time_label,
)
from ._stamps import StampReader, check_spacing, per_second
from ._track import Bells, Track

_GRID_POINTS_AT_ONCE = 2**18


class NoPricesInHours(ValueError):
    """No price falls in the trading hours. One chunk of a stream may well be like that."""


@dataclass(frozen=True)
class Located:
    """Prices placed in the sessions that have any. An asset without prices has no track."""

    tracks: dict[Any, Track | None]
    sessions: Sessions
    bells: Bells
    rows: np.ndarray
    dates: pd.DatetimeIndex
    index: pd.DatetimeIndex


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
    ) -> None:
        check_option("stamp", stamp, (None, "start", "end"))
        check_option("overnight", overnight, (False, True))
        self.market = Market(hours, day_start, calendar, tz)
        self.stamps = StampReader(stamp, self.market.stated)
        self.overnight = overnight
        self.min_prices = check_int("min_prices", min_prices)
        self.max_gap = parse_duration("max_gap", max_gap)

    def locate(self, data: Any) -> Located:
        """Place each asset's prices in the trading sessions."""
        prices = split_prices(data)
        index = self.market.localize(prices.index)
        sessions = self.market.sessions(index)
        starts, ends = self.stamps.spans(prices, index, sessions)
        bells = self._bells(sessions, index)
        traded = np.zeros(len(sessions.day), bool)
        for asset in prices.assets.values():
            own_starts = starts[asset.rows]
            first, stop = bells.locate(own_starts, ends[asset.rows])
            # The price that opens a 24-hour day does not make the day before a trading day.
            before_close = np.searchsorted(own_starts, bells.close)
            traded |= np.where(bells.round_the_clock, np.minimum(stop, before_close), stop) > first
        if not traded.any():
            raise NoPricesInHours(
                f"No price from {index[0]} to {index[-1]} falls in the trading hours. Check "
                "hours, calendar and tz; times without a zone are read as the market's own."
            )
        sessions = sessions[np.isin(sessions.day, sessions.day[traded])]
        days, rows = np.unique(sessions.day, return_inverse=True)
        bells = self._bells(sessions, index)
        max_gap = self.max_gap * per_second(index)
        tracks = {
            name: Track(asset, starts, ends, bells, rows, max_gap, self.overnight)
            if len(asset.last)
            else None
            for name, asset in prices.assets.items()
        }
        dates = pd.DatetimeIndex(days.astype("datetime64[D]"), name="date").as_unit(index.unit)
        track = next(track for track in tracks.values() if track is not None)
        if self.market.stated:
            warn_of_shifted_hours(track, bells, per_second(index))
        else:
            warn_of_odd_hours(track, per_second(index))
        return Located(tracks, sessions, bells, rows, dates, index)

    def matrix(self, located: Located, every: Any, bars: bool = False) -> pd.DataFrame:
        """Build the day matrix, or the bar matrix."""
        step = parse_duration("every", every)
        check_spacing(located.index, step)
        grids = list(self._grids(located, step))
        offsets = np.unique(np.concatenate([grid[1:] for _, grid in grids]))
        shape = len(located.dates), len(located.tracks), len(BAR_FIELDS) if bars else 1
        out = np.full((*shape, self.overnight + len(offsets)), np.nan)
        within_day = out[..., int(self.overnight) :]
        for sessions, grid in grids:
            times = _grid_instants(located.sessions.day[sessions], grid, located.index)
            rows, columns = located.rows[sessions, None], np.searchsorted(offsets, grid[1:])
            for position, track in enumerate(located.tracks.values()):
                if track is not None:
                    sampled = track.sample(sessions, times, bars)
                    within_day[rows, position, :, columns] = sampled.swapaxes(1, 2)
        for position, track in enumerate(located.tracks.values()):
            if track is not None:
                if self.overnight:
                    out[:, position, :, 0] = track.overnight[:, None]
                moves = (np.abs(within_day[:, position, -1]) > 0).any(axis=1)
                out[~moves | (track.counts < self.min_prices), position] = np.nan
        labels = ["overnight"] * self.overnight + [time_label(t) for t in offsets.tolist()]
        used = ~np.isnan(out).all(axis=(0, 1, 2))
        used[0] |= self.overnight
        if not self.market.stated and used.any() and not used.all():
            out, labels = out.compress(used, axis=-1), list(np.array(labels, object)[used])
        columns = day_columns(list(located.tracks), labels, bars)
        return pd.DataFrame(out.reshape(len(out), -1), located.dates, columns, copy=False)

    def tick_table(self, located: Located) -> pd.DataFrame:
        """Build the table of each day's tick-by-tick returns."""
        check_spacing(located.index, None)
        cells = np.full((len(located.dates), len(located.tracks)), None)
        days = np.split(np.arange(len(located.rows)), np.flatnonzero(np.diff(located.rows)) + 1)
        for position, track in enumerate(located.tracks.values()):
            if track is not None:
                for row in np.flatnonzero(track.counts >= self.min_prices).tolist():
                    cells[row, position] = track.ticks(row, days[row])
        return pd.DataFrame(cells, located.dates, day_columns(list(located.tracks), [TICKS]))

    def stream(
        self, chunks: Iterable[pd.DataFrame], compute: Callable[[Located], pd.DataFrame]
    ) -> Iterator[pd.DataFrame]:
        """Yield the rows that ``compute`` gives for all the time-ordered chunks joined together.

        Memory holds one chunk, the unfinished day, and the day before for its closing price.
        """
        held, done = None, pd.Timestamp.min
        for chunk in chunks:
            if chunk.empty:
                continue
            held = time_indexed(chunk) if held is None else _joined(held, time_indexed(chunk))
            index = self.market.localize(held.index)
            boundary = day_boundary(self.market.sessions(index))
            # A price on the boundary itself may still belong to the day that ends there.
            unfinished = (clock_times(index[-1:])[0] - 1 - boundary) // DAY * DAY
            if instants(np.array([unfinished + boundary]), index.tz)[0] <= _seconds(index[:1])[0]:
                continue
            try:
                rows = compute(self.locate(held))
            except NoPricesInHours:
                held = _from_clock_time(held, index, unfinished + boundary)
                continue
            rows = rows[(rows.index > done) & (clock_times(rows.index) < unfinished)]
            if len(rows):
                done = rows.index[-1]
                held = _from_clock_time(held, index, clock_times(rows.index)[-1] + boundary)
                yield rows
        if held is not None:
            rows = compute(self.locate(held))
            yield rows[rows.index > done]

    def _bells(self, sessions: Sessions, index: pd.DatetimeIndex) -> Bells:
        clock = np.stack([sessions.open, sessions.close]) + sessions.day * DAY
        opens, closes = instants(clock, index.tz) * per_second(index)
        stated = self.market.stated
        return Bells(opens, closes, stated, stated & (sessions.close - sessions.open == DAY))

    def _grids(self, located: Located, step: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield groups of sessions with the clock times of their common grid."""
        sessions = located.sessions
        hours, kinds = np.unique(np.c_[sessions.open, sessions.close], axis=0, return_inverse=True)
        for kind, (start, end) in enumerate(hours):
            if not self.market.stated:
                earliest, latest = _hours_in_use(located)
                start, end = max(0, (earliest - 1) // step * step), min(DAY, latest + step)
                end = end if end == DAY else end // step * step
            grid = np.append(np.arange(start, end, step), end)
            alike = np.flatnonzero(kinds.ravel() == kind)
            size = max(1, _GRID_POINTS_AT_ONCE // len(grid))
            for first in range(0, len(alike), size):
                yield alike[first : first + size], grid


def _seconds(index: pd.DatetimeIndex) -> np.ndarray:
    return index.as_unit("s").asi8


def _joined(held: pd.DataFrame, chunk: pd.DataFrame) -> pd.DataFrame:
    if chunk.index[0] < held.index[-1]:
        raise ValueError(
            f"Prices from {chunk.index[0]} follow prices from {held.index[-1]}. "
            "Sort them by time, and make sure that files of one asset do not overlap."
        )
    return pd.concat([held, chunk])


def _from_clock_time(prices: pd.DataFrame, index: pd.DatetimeIndex, clock: int) -> pd.DataFrame:
    instant = instants(np.array([clock]), index.tz)[0] * per_second(index)
    # A copy lets go of the rest of the chunk.
    return prices.iloc[np.searchsorted(index.asi8, instant) :].copy()


def _grid_instants(days: np.ndarray, grid: np.ndarray, index: pd.DatetimeIndex) -> np.ndarray:
    clock = days[:, None] * DAY + grid
    shifts = instants(clock[:, [0, -1]], index.tz) - clock[:, [0, -1]]
    times = clock + shifts[:, :1]
    clocks_change = shifts[:, 0] != shifts[:, 1]
    if clocks_change.any():
        times[clocks_change] = instants(clock[clocks_change], index.tz)
    return times * per_second(index)


def _hours_in_use(located: Located) -> tuple[int, int]:
    """The earliest and latest clock times of any day's prices, or a little more."""
    bells, unit = located.bells, per_second(located.index)
    slack = np.abs((bells.close - bells.open) // unit - DAY)
    earliest, latest = DAY, 0
    for track in located.tracks.values():
        if track is not None:
            since, until = (track.since - bells.open) // unit, (track.until - bells.open) // unit
            earliest = (since - slack)[track.traded].min(initial=earliest)
            latest = (until + slack)[track.traded].max(initial=latest)
    return int(earliest), int(latest)
