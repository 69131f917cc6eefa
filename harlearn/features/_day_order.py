"""Where new days stand among known ones: the same day, the next, after a hole, or before."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import day_label, warn
from .._utils.days import trading_days
from .._utils.table import is_daily, is_dated
from ..exceptions import LookAheadWarning, MissingDataWarning

# Markets close for this many weekdays without notice, so it takes more to reveal a hole.
_ORDINARY_CLOSURE = 2
_SPLIT_FORWARDS = "Split forwards in time, with RollingTimeSeriesSplit."


def on_same_clock(history: pd.Index, new: pd.Index) -> pd.Index:
    """Stamp new days in the history's time zone, and a known date with the stamp that it has."""
    if _calendar_kind(history) != _calendar_kind(new):
        raise ValueError(
            f"The model was fitted on an index of {history.dtype}, but X has one of {new.dtype}. "
            "Index both the same way."
        )
    if not isinstance(history, pd.DatetimeIndex):
        return new
    if history.tz is not None and str(new.tz) != str(history.tz):
        # Midnight in its own zone is a date, not a moment.
        dates = history.is_normalized and new.is_normalized
        new = new.tz_localize(None).tz_localize(history.tz) if dates else new.tz_convert(history.tz)
    if not is_daily(history) or not is_daily(new):
        return new
    known, given = trading_days(history), trading_days(new)
    rows = np.maximum(np.searchsorted(known, given, side="right") - 1, 0)
    unknown = known[rows] != given
    if new.dtype == history.dtype and (unknown | (history.asi8[rows] == new.asi8)).all():
        return new
    stamps = new.where(unknown, history[rows])
    return stamps if stamps.is_unique else new


def place_days(history: pd.Index, new: pd.Index) -> int:
    """Count the remembered rows that precede ``new``, and warn of a hole between the two."""
    before = int(history.searchsorted(new[0]))
    if before == len(history) and _follows_a_hole(history, new[0]):
        warn(
            f"The model's history ends on {day_label(history[-1])} and X begins on "
            f"{day_label(new[0])}. Lags treat them as consecutive days; pass the days between "
            "in X, or to update(), if the market was open.",
            MissingDataWarning,
        )
    return before


def warn_of_look_ahead(history: pd.Index, new: pd.Index) -> None:
    """Warn of forecasts for unseen days from before the end of the fit."""
    if history[-1] not in new:
        warn(
            f"X begins on {day_label(new[0])}, but the model was fitted on days up to "
            f"{day_label(history[-1])}, so these forecasts look ahead. {_SPLIT_FORWARDS}",
            LookAheadWarning,
        )


def warn_of_gap_in_fit(dates: pd.Index) -> None:
    """Warn of training days with a block cut out, which arrays to predict would not reveal."""
    steps = np.diff(trading_days(dates)).astype(int)
    if len(steps) > 20 and steps.max() > max(steps.sum() / 25, 30 * np.median(steps)):
        row = int(steps.argmax())
        warn(
            f"y skips from {day_label(dates[row])} to {day_label(dates[row + 1])}. If a k-fold "
            f"split left those days out, their forecasts look ahead. {_SPLIT_FORWARDS}",
            LookAheadWarning,
        )


def _calendar_kind(index: pd.Index) -> tuple[bool, bool, bool]:
    return is_dated(index), isinstance(index, pd.PeriodIndex), getattr(index, "tz", None) is None


def _follows_a_hole(history: pd.Index, first: Any) -> bool:
    if isinstance(history, pd.DatetimeIndex) and history.freq is not None:
        expected = history[-1] + history.freq
        return first.date() > expected.date() if is_daily(history) else first > expected
    both = history.append(pd.Index([first]))
    if isinstance(history, pd.DatetimeIndex):
        days = trading_days(both)
        steps = np.busday_count(days[:-1], days[1:])
        return steps[-1] > steps[:-1].max(initial=_ORDINARY_CLOSURE + 1)
    if isinstance(history, pd.PeriodIndex) or history.dtype.kind in "iu":
        steps = np.diff(both.asi8 if is_dated(history) else both)
        return steps[-1] > steps[:-1].max(initial=1)
    return False
