"""Steps of a forecasting horizon as trading days, and trading days as steps."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from .._calendar import exchange_name
from .._schema.dates import is_dated
from .._utils.checks import day_label

# The trading week is read from this many recent rows, since markets do change it.
_RECENT = 250


@dataclass(frozen=True)
class TradingDays:
    """The days up to a cutoff, and the means to name those after it.

    sktime's own conversions need a ``freq``, which dates with holidays lack.
    """

    past: pd.Index
    calendar: str | None = None
    # Later days that are known to be trading days.
    coming: pd.Index | None = None

    def resolve(self, fh: ForecastingHorizon) -> tuple[np.ndarray, pd.Index]:
        """Return a horizon as trading days from the cutoff, and as labels."""
        given = fh.to_pandas()
        if not fh.is_relative:
            return self._steps(given), given.rename(self.past.name)
        if given.dtype.kind not in "iu":
            labels = pd.Index([self.past[-1] + span for span in given], name=self.past.name)
            return self._steps(labels), labels
        steps = given.to_numpy()
        if steps[0] <= -len(self.past):
            raise ValueError(
                f"fh={steps[0]} is before the first of the {len(self.past)} days that the "
                "forecaster has seen. Ask for a later day."
            )
        labels = self._through(steps[-1])[len(self.past) - 1 + steps]
        return steps, labels.rename(self.past.name)

    def _steps(self, labels: pd.Index) -> np.ndarray:
        if is_dated(labels) != is_dated(self.past):
            raise ValueError(
                f"fh holds {labels.dtype} labels, but y is indexed by {self.past.dtype}. "
                "Give fh as steps, or as labels like y's."
            )
        count = 0
        while (days := self._through(count))[-1] < labels[-1]:
            count = 2 * count + 1
        rows = days.get_indexer(labels)
        if (rows < 0).any():
            source = f"calendar={self.calendar!r}" if self.calendar else "the dates of y"
            raise ValueError(
                f"fh holds {day_label(labels[rows.argmin()])}, which is not a trading day by "
                f"{source}. Ask for trading days, or give fh as steps, such as [1, 2]."
            )
        return rows - (len(self.past) - 1)

    def _through(self, step: int) -> pd.Index:
        """Return the past days, and at least ``step`` more."""
        days = self.past if self.coming is None else self.past.append(self.coming)
        count = int(step) - (len(days) - len(self.past))
        return days.append(_following(days, count, self.calendar)) if count > 0 else days


def check_calendar(calendar: str | None, index: pd.Index) -> str | None:
    """Return a calendar's exact name, if the index can follow one."""
    if calendar is None:
        return None
    name = exchange_name(calendar)
    if not (isinstance(index, pd.DatetimeIndex) or _is_daily_periods(index)):
        raise ValueError(
            f"calendar={calendar!r} needs y to be indexed by dates; got an index of {index.dtype}. "
            "Give y its dates, or leave calendar out."
        )
    return name


def _is_daily_periods(index: pd.Index) -> bool:
    return isinstance(index, pd.PeriodIndex) and index.freqstr in ("D", "B")


def _following(days: pd.Index, count: int, calendar: str | None) -> pd.Index:
    """Name the ``count`` days after the last of ``days``."""
    if isinstance(days, pd.PeriodIndex) and _is_daily_periods(days):
        return _following(days[-_RECENT:].to_timestamp(), count, calendar).to_period(days.freq)
    if not isinstance(days, pd.DatetimeIndex):
        return days[[-1] * count] + np.arange(1, count + 1)
    local = days[-_RECENT:].tz_localize(None)
    dates = local.to_numpy().astype("M8[D]")
    # A freq is inferred only for other than daily rows: Monday to Thursday would pass for "D".
    daily = len(dates) < 3 or np.diff(dates).min() == np.timedelta64(1, "D")
    if calendar is None and (
        freq := days.freq or (None if daily else pd.DatetimeIndex(days, freq="infer").freq)
    ):
        return pd.date_range(days[-1], periods=count + 1, freq=freq, unit=days.unit)[1:]
    if calendar is None:
        ahead = np.busday_offset(dates[-1], np.arange(1, count + 1), "backward", _week(dates))
    else:
        ahead, year = dates[:0], local[-1].year
        while len(ahead) < count:
            sessions = _sessions(calendar, year)
            ahead, year = np.append(ahead, sessions[sessions > dates[-1]]), year + 1
    stamps = pd.DatetimeIndex(ahead[:count]) + (local[-1] - local[-1].normalize())
    return stamps.as_unit(days.unit).tz_localize(days.tz, nonexistent="shift_forward")


def _week(dates: np.ndarray) -> list[bool]:
    """Mark the days of the week, from Monday, on which the market is usually open."""
    span = np.arange(dates[0], dates[-1] + 1)
    traded, elapsed = (
        np.bincount(pd.DatetimeIndex(some).day_of_week, minlength=7) for some in (dates, span)
    )
    return np.where(elapsed > 0, 2 * traded >= traded.max(), np.arange(7) < 5).tolist()


@cache
def _sessions(calendar: str, year: int) -> np.ndarray:
    import exchange_calendars

    try:
        exchange = exchange_calendars.get_calendar(calendar, f"{year}-01-01", f"{year}-12-31")
    except ValueError as error:
        raise ValueError(
            f"calendar={calendar!r} does not cover {year}. Upgrade exchange-calendars, or leave "
            "calendar out to count weekdays."
        ) from error
    return exchange.sessions.to_numpy().astype("M8[D]")
