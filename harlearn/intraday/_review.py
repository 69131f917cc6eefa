"""What the prices show to be amiss, gathered chunk by chunk and told once."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._calendar import date_label, weekday
from .._utils.checks import listing, warn
from ..exceptions import SuspectDataWarning, TradingHoursWarning
from ._last_day import DayHours, earlier_half_day, is_scheduled_half_day, missing_share, usual_end
from ._prices import UNNAMED
from ._sessions import DAY, HOUR, SATURDAY, Market, clock_times, time_label
from ._stamps import per_second
from ._suspects import find_spikes, is_split_sized
from ._track import PricePath, SessionBounds, SessionPrices

_NAMED = 5
# The other assets show that the day is over, so this one may just have had a quiet close.
_MISSING_FROM_ONE_ASSET = 0.25


class Review:
    """The hours of each asset's days, and its suspect prices."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self.hours: dict[Any, DayHours] = {}
        self.spikes: list[tuple[pd.Timestamp, int, str]] = []
        self.splits: list[tuple[pd.Timestamp, int, str]] = []
        self.n_spikes, self.any_sure = 0, False
        self._done = np.iinfo(np.int64).min

    def add(self, located: SessionPrices) -> None:
        """Look at the dates not yet seen."""
        days = located.sessions.day
        fresh = (days > self._done) & (located.rows < len(located.dates))
        self._done = days[fresh].max(initial=self._done)
        for position, (name, track) in enumerate(located.tracks.items()):
            if track is None or not track.traded.any():
                continue
            hours = self._hours(track, located)
            self.hours[name] = self.hours[name].joined(hours) if name in self.hours else hours
            self._add_suspects(name, position, track, fresh, located.index)

    def report(self) -> None:
        """Warn of what was found."""
        if self.spikes:
            prices = _count(self.n_spikes, "price jumps and comes", "prices jump and come")
            cure = "Check the data: the move may be real, so cleaning keeps it."
            if self.any_sure:
                cure = "Check the data, or drop bad prints with clean_prices."
            warn(
                f"{prices} straight back, as bad prints do: "
                f"{_first_few(self.spikes, self.n_spikes)}. {cure}",
                SuspectDataWarning,
            )
        if self.splits:
            count = len(self.splits)
            warn(
                f"{_count(count, 'overnight jump has', 'overnight jumps have')} the size of a "
                f"split: {_first_few(self.splits, count)}. Returns within a day are not affected; "
                "adjust the prices before you use overnight returns.",
                SuspectDataWarning,
            )
        if not self.market.stated:
            warn_of_weekend_stubs(self._all_assets())

    def without_unfinished(self, located: SessionPrices, min_prices: int) -> SessionPrices:
        """Leave out a last day that is not over, for all assets or for those that stop early."""
        hours = self._all_assets()
        day, end = date_label(hours.day[-1]), time_label(int(hours.last[-1]))
        # One price, such as the one at midnight that closes the day before, is missing anyway.
        if hours.first[-1] == hours.last[-1] and min_prices > 1:
            return located
        keep = "Pass keep_unfinished=True to keep it."
        present = {name: own for name, own in self.hours.items() if own.day[-1] == hours.day[-1]}
        missing = missing_share(hours)
        # In a panel of several markets, the one that closes last may be on holiday.
        if missing and any(map(missing_share, present.values())) and not self._is_half_day(hours):
            warn(
                f"The last day, {day}, is not over and is left out: its prices end at {end}, and "
                f"not near {time_label(usual_end(hours))}. {keep}",
                TradingHoursWarning,
            )
            return located.without_last_days(1)
        early = [
            name
            for name, own in present.items()
            if own.last[-1] < hours.last[-1]
            and missing_share(own) > missing + _MISSING_FROM_ONE_ASSET
            and not self._is_half_day(own, name)
        ]
        if early:
            warn(
                f"The last day, {day}, is not over for {listing(early)} and is left out there: "
                f"the prices end early. {keep}",
                TradingHoursWarning,
            )
        return replace(located, unfinished=frozenset(early))

    def _is_half_day(self, hours: DayHours, asset: Any = None) -> bool:
        if self.market.calendar is not None:
            return False
        if is_scheduled_half_day(hours):
            return True
        if asset is None and (earlier := earlier_half_day(hours)) is not None:
            warn(
                f"The last day, {date_label(hours.day[-1])}, ends at "
                f"{time_label(int(hours.last[-1]))} as {date_label(earlier)} did, and is kept as "
                "a half day. If it is not over, drop it or pass calendar= for the exchange.",
                TradingHoursWarning,
            )
            return True
        return False

    def _hours(self, track: PricePath, located: SessionPrices) -> DayHours:
        traded = np.flatnonzero(track.traded)
        day, index = located.sessions.day[traded], located.index
        is_first = np.diff(day, prepend=day[0] - 1) > 0
        opening, closing, day = traded[is_first], traded[np.roll(is_first, -1)], day[is_first]
        # A bar that the close cuts short ends with it.
        last = np.minimum(track.ends[track.stop[closing] - 1], located.bounds.close[closing])
        times = np.r_[track.starts[track.first[opening]], last].view(f"datetime64[{index.unit}]")
        local = pd.DatetimeIndex(times)
        local = local if index.tz is None else local.tz_localize("UTC").tz_convert(index.tz)
        first, last = clock_times(local).reshape(2, -1) - day * DAY
        close = np.zeros_like(day)
        if self.market.calendar is not None:
            close = located.sessions.close[np.searchsorted(located.sessions.day, day, "right") - 1]
        # The day before the last is whole, and a stream still holds it.
        session = closing[-2:][0]
        waits = np.diff(np.unique(track.ends[track.first[session] : track.stop[session]][-50:]))
        wait = (np.median(waits) - waits.min()) / per_second(index) if len(waits) else 0.0
        return DayHours(day, first, last, close, float(wait))

    def _all_assets(self) -> DayHours:
        each = list(self.hours.values())
        if len(each) == 1:
            return each[0]
        table = pd.DataFrame(np.hstack([np.array(hours[:4]) for hours in each]).T)
        days = table.groupby(0).agg({1: "min", 2: "max", 3: "max"})
        wait = min(hours.wait for hours in each)
        first, last, close = days.to_numpy().T
        return DayHours(days.index.to_numpy(), first, last, close, wait)

    def _add_suspects(
        self, name: Any, position: int, track: PricePath, fresh: np.ndarray, index: pd.DatetimeIndex
    ) -> None:
        def entry(row: int, what: str) -> tuple[pd.Timestamp, int, str]:
            rows = track.prices.rows
            time = index[row if isinstance(rows, slice) else rows[row]]
            return time, position, f"{'' if name == UNNAMED else f'{name} '}at {time} ({what})"

        last, opens = track.last, track.extras.get("open", track.last)
        suspect, sure = find_spikes(track.prices, track.first, track.stop)
        unseen = fresh[np.searchsorted(track.stop, suspect, "right")]
        spikes = suspect[unseen]
        self.any_sure |= bool(sure[unseen].any())
        self.n_spikes += len(spikes)
        for row in spikes[:_NAMED].tolist():
            near = last[row - 1 if row else min(1, len(last) - 1)]
            fields = [track.extras.get(field, last)[row] for field in ("open", "high", "low")]
            furthest = max([last[row], *fields], key=lambda price: abs(np.log(price / near)))
            self.spikes.append(entry(row, f"{furthest:g}, next to {near:g}"))
        traded = np.flatnonzero(track.traded)
        closes, rows = track.stop[traded[:-1]] - 1, track.first[traded[1:]]
        split = fresh[traded[1:]] & is_split_sized(np.log(opens[rows] / last[closes]))
        if len(suspect):
            split &= ~np.isin(closes, suspect) & ~np.isin(rows, suspect)
        for close, row in zip(closes[split].tolist(), rows[split].tolist(), strict=True):
            self.splits.append(entry(row, f"from {last[close]:g} to {opens[row]:g}"))


def _count(count: int, one: str, several: str) -> str:
    return f"One {one}" if count == 1 else f"{count:,} {several}"


def _first_few(entries: list[tuple[pd.Timestamp, int, str]], count: int) -> str:
    more = f"; and {count - _NAMED:,} more" if count > _NAMED else ""
    return "; ".join(text for *_, text in sorted(entries)[:_NAMED]) + more


def warn_of_odd_hours(track: PricePath, per_second: int) -> None:
    """Point out two kinds of data for which first to last price is not the trading day."""
    busy = np.flatnonzero(track.stop - track.first >= 50)[:20]
    if not len(busy):
        return
    hour, thin_ends, split = 3600 * per_second, 0, 0
    for session in busy:
        times = track.ends[track.first[session] : track.stop[session]]
        # A few hundred prices, evenly spread by rank, show the shape of the day.
        times = times[np.linspace(0, len(times) - 1, 201).astype(int)]
        span = times[-1] - times[0]
        thin_ends += times[-5] - times[4] < 0.6 * span
        split += span > 23 * hour and np.diff(times).max() > 6 * hour
    if split > len(busy) / 3:  # The first and last dates of a week are not split.
        warn(
            "Trading seems to run across midnight. Pass tz, the market's time zone, or hours.",
            TradingHoursWarning,
        )
    elif thin_ends > len(busy) / 2:
        warn(
            "The days start or end with hours of thin trading, which count as part of the day. "
            "Pass hours or calendar to keep the regular session only.",
            TradingHoursWarning,
        )


def warn_of_shifted_hours(track: PricePath, bounds: SessionBounds, per_second: int) -> None:
    """Point out days that leave one end of the stated hours empty, and run over the other."""
    busy = (track.stop - track.first >= 10) & ~bounds.round_the_clock
    first, final, times = track.first[busy], track.stop[busy] - 1, track.ends
    # Zones differ by an hour or more, as a rule.
    long_wait = 45 * 60 * per_second
    starts_late = times[first] - bounds.open[busy] > long_wait
    ends_early = bounds.close[busy] - times[final] > long_wait
    after, before = np.minimum(final + 1, len(times) - 1), np.maximum(first - 1, 0)
    runs_over = (after > final) & (times[after] - times[final] <= track.max_gap)
    runs_in = (before < first) & (times[first] - times[before] <= track.max_gap)
    if ((starts_late & runs_over) | (ends_early & runs_in)).sum() > busy.sum() / 2:
        warn(
            "Prices leave one end of the trading hours empty and run on past the other, so part "
            "of each day is dropped. Check the hours, and the time zones of prices and market.",
            TradingHoursWarning,
        )


def warn_of_early_bars(track: PricePath, bounds: SessionBounds) -> None:
    """Point out bars across the open that follow another, and so hold earlier trading too."""
    chosen = track.traded & ~bounds.round_the_clock & (track.first > 0)
    first = track.first[chosen]
    across = track.starts[first] < bounds.open[chosen]
    if (across & (track.ends[first - 1] == track.starts[first])).any():
        warn(
            "A bar that runs across the open counts in full, with its trading before the open. "
            "Use shorter bars, or hours that start when a bar does.",
            TradingHoursWarning,
        )


def warn_of_weekend_stubs(hours: DayHours) -> None:
    """Point out the ends of a round-the-clock week that have become days of their own."""
    # The data may start and end at any time of day.
    day, span = hours.day[1:-1], (hours.last - hours.first)[1:-1]
    weekend = weekday(day) >= SATURDAY
    if weekend.all() or (usual := np.quantile(span[~weekend], 0.75)) < 12 * HOUR:
        return
    stubs = day[weekend & (span > 0) & (span < usual / 2)]
    if len(stubs) > max(1, weekend.sum() / 2):
        warn(
            f"{len(stubs):,} Saturdays and Sundays, from {date_label(stubs[0])}, have only a few "
            "hours of prices but count as days. Pass the time at which the trading day starts, "
            "as in day_start='18:00', or the market's time zone.",
            TradingHoursWarning,
        )
