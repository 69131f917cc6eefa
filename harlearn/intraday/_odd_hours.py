"""Warnings that the prices do not suit the trading hours, whether inferred or stated."""

from __future__ import annotations

import numpy as np

from .._utils.checks import warn
from ..exceptions import TradingHoursWarning
from ._last_day import DayHours
from ._sessions import HOUR, SATURDAY, date_label, weekday
from ._track import Bells, Track


def warn_of_odd_hours(track: Track, per_second: int) -> None:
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


def warn_of_shifted_hours(track: Track, bells: Bells, per_second: int) -> None:
    """Point out days that leave one end of the stated hours empty, and run over the other."""
    busy = (track.stop - track.first >= 10) & ~bells.round_the_clock
    first, final, times = track.first[busy], track.stop[busy] - 1, track.ends
    # Zones differ by an hour or more, as a rule.
    long_wait = 45 * 60 * per_second
    starts_late = times[first] - bells.open[busy] > long_wait
    ends_early = bells.close[busy] - times[final] > long_wait
    after, before = np.minimum(final + 1, len(times) - 1), np.maximum(first - 1, 0)
    runs_over = (after > final) & (times[after] - times[final] <= track.max_gap)
    runs_in = (before < first) & (times[first] - times[before] <= track.max_gap)
    if ((starts_late & runs_over) | (ends_early & runs_in)).sum() > busy.sum() / 2:
        warn(
            "Prices leave one end of the trading hours empty and run on past the other, so part "
            "of each day is dropped. Check the hours, and the time zones of prices and market.",
            TradingHoursWarning,
        )


def warn_of_early_bars(track: Track, bells: Bells) -> None:
    """Point out bars across the open that follow another, and so hold earlier trading too."""
    chosen = track.traded & ~bells.round_the_clock & (track.first > 0)
    first = track.first[chosen]
    across = track.starts[first] < bells.open[chosen]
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
