"""What a time stamp means: the moment of a price, or the start or end of a bar."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ._prices import IntradayPrices
from ._sessions import DAY, DayStarts, Sessions, clock_times

_QUARTER_HOUR = 900


def per_second(index: pd.DatetimeIndex) -> int:
    """How many of the index's units make a second."""
    return {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[index.unit]


class StampReader:
    """Gives each row the span of time that it covers.

    Unless ``stamp`` says so, whether bars are stamped at their start or end is put to a vote:
    a day favours the reading under which it starts and ends on round or stated times. Only a
    day itself and earlier ones count, and their votes are kept from one chunk to the next.
    """

    def __init__(self, stamp: str | None, hours_are_stated: bool) -> None:
        self.stamp = stamp
        self.hours_are_stated = hours_are_stated
        self._votes: dict[int, int] = {}

    def spans(
        self, prices: IntradayPrices, index: pd.DatetimeIndex, sessions: Sessions, days: DayStarts
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return when each row's bar starts and ends; for a single price the two are equal."""
        stamps, unit = index.asi8, per_second(index)
        if not self._may_be_bars(prices.kind) or (stamps[:16] % unit).any():
            return stamps, stamps
        is_new = np.r_[True, stamps[1:] != stamps[:-1]]
        distinct, clock = stamps[is_new], clock_times(index[is_new])
        dates = np.maximum.accumulate(days.day[np.searchsorted(days.start, clock, "right") - 1])
        first = np.flatnonzero(np.r_[True, dates[1:] != dates[:-1]])
        counts = np.diff(first, append=len(dates))
        steps = np.diff(distinct, prepend=distinct[0])
        steps[first] = 0
        lengths = np.gcd.reduceat(steps, first)
        at_start = np.full(len(first), self.stamp == "start")
        if self.stamp is None:
            ends = clock[first], clock[first + counts - 1]
            tally = self._tally(dates[first], *ends, lengths // unit, sessions, prices.kind)
            at_start = tally >= 0 if prices.kind == "ohlc" else tally > 0
        after = np.repeat(lengths * at_start, counts)
        before = np.repeat(lengths * (~at_start & (prices.kind == "ohlc")), counts)
        # Bars cannot overlap, whatever length a day with very few of them suggests.
        after[:-1] = np.minimum(after[:-1], np.diff(distinct))
        before[1:] = np.minimum(before[1:], np.diff(distinct))
        rows = np.cumsum(is_new) - 1
        return stamps - before[rows], stamps + after[rows]

    def _may_be_bars(self, kind: str) -> bool:
        if kind == "ohlc" or self.stamp == "start":
            return True
        return kind == "close" and self.stamp is None and self.hours_are_stated

    def _tally(
        self,
        days: np.ndarray,
        first: np.ndarray,
        last: np.ndarray,
        length: np.ndarray,
        sessions: Sessions,
        kind: str,
    ) -> np.ndarray:
        """Count, for each day, the votes so far for "start" less those for "end"."""
        bounds = np.r_[sessions.open, sessions.close] + np.tile(sessions.day, 2) * DAY

        def fit(times: np.ndarray) -> np.ndarray:
            return (times % _QUARTER_HOUR == 0) + 2 * self.hours_are_stated * np.isin(times, bounds)

        by_open = np.sign(fit(first) - fit(first - length))
        by_close = np.sign(fit(last + length) - fit(last))
        if self.hours_are_stated:
            # Where neither reading starts at the bell, the first bar is the one across it.
            opens = np.sort(bounds[: len(sessions.day)])
            passed = np.searchsorted(opens, first + length * np.array([[-1], [0], [1]]))
            across = np.sign(np.diff(passed, 2, axis=0)[0])
            by_open = np.where(by_open == 0, across, by_open)
        votes = np.where(by_open == by_close, by_open, 0)
        if kind == "close":
            # A price at both bells means single prices, which are as of their time.
            votes[(by_open > 0) & (by_close < 0)] = -1
        earlier = sum(vote for day, vote in self._votes.items() if day < days[0])
        self._votes.update(zip(days.tolist(), votes.tolist(), strict=True))
        return earlier + np.cumsum(votes)


def check_spacing(index: pd.DatetimeIndex, every: int | None) -> None:
    """Refuse to sample evenly spaced prices more often than they come."""
    steps = np.diff(np.unique(index.asi8[:2000])) / per_second(index)
    if len(steps) < 3:
        return
    if steps.min() >= DAY - 3600:
        raise ValueError(
            "prices has one row a day, but realized measures need prices from within the day. "
            "If these are daily measures already, pass them to a model directly."
        )
    usual = steps.min()
    if every is not None and usual > every and np.mean(steps == usual) > 0.5:
        spacing = f"{usual / 60:g}min" if usual % 60 == 0 else f"{usual:g}s"
        raise ValueError(
            f"The prices are {spacing} apart, so most returns over {every} seconds would be "
            f"false zeros. Pass every='{spacing}' or longer."
        )
