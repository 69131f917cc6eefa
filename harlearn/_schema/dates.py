"""Dates of every kind as one kind, and the order that rows must have."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._utils.checks import day_label

# The shortest typical step, in days, of each kind of row.
_STEPS = {"year": 300, "quarter": 80, "month": 25, "fortnight": 12, "week": 5, "day": 0.5}


def trading_days(index: pd.Index) -> np.ndarray:
    """Give each label's date in its own time zone; labels that are no dates stay as they are."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        local = index if index.tz is None else index.tz_localize(None)
        return local.to_numpy().astype("datetime64[D]")
    return index.to_numpy()


def is_dated(index: pd.Index | None) -> bool:
    """Tell whether an index holds dates."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def is_daily(stamps: pd.DatetimeIndex) -> bool:
    """Tell whether rows are days, going by the first of them, and not hours or minutes."""
    steps = np.diff(stamps.asi8[:21].view(f"M8[{stamps.unit}]"))
    return not len(steps) or bool(np.median(steps) >= np.timedelta64(12, "h"))


def check_order(index: pd.Index | None) -> None:
    """Refuse an index that does not rise from row to row."""
    if index is None:
        return
    if index.is_monotonic_increasing and index.is_unique:
        _check_dates_differ(index)
        return
    if index.hasnans:
        row = int(np.argmax(index.isna()))
        raise ValueError(f"Row {row} of X has no date. Give it one, or drop the row.")
    if not index.is_unique:
        raise ValueError(
            f"X must have one row a day, but {day_label(index[index.duplicated()][0])} is repeated."
            " Drop the repeats, or index a long panel by date and asset."
        )
    row = int(np.argmax(np.asarray(index[1:] < index[:-1])))
    raise ValueError(
        f"X must be in time order, but {day_label(index[row + 1])} follows "
        f"{day_label(index[row])}. Sort it with X.sort_index(); if a shuffled split made it, "
        "use RollingTimeSeriesSplit."
    )


def _check_dates_differ(index: pd.Index) -> None:
    if not isinstance(index, pd.DatetimeIndex):
        return
    # A change of clocks can bring two days' stamps within 23 hours.
    close = np.flatnonzero(np.diff(index.asi8.view(f"M8[{index.unit}]")) < np.timedelta64(22, "h"))
    if len(close) and 2 * len(close) < len(index) and is_daily(index):
        for row in close[index[close].date == index[close + 1].date][:1]:
            raise ValueError(
                f"X must have one row a day, but {index[row].date()} is repeated, at "
                f"{index[row].time()} and {index[row + 1].time()}. Drop one of the two."
            )


def parse_dates(values: pd.Series | pd.Index) -> pd.DatetimeIndex | None:
    kind = pd.api.types.infer_dtype(values)
    if kind not in ("date", "datetime", "datetime64", "string"):
        return None
    if kind == "string" and (values.str.len() < len("20240131")).any():
        return None
    try:
        return pd.DatetimeIndex(pd.to_datetime(values, format="ISO8601"))
    except ValueError:
        return None


def dates_of(index: pd.Index | None) -> pd.DatetimeIndex | None:
    """Return the local times of an index; None if it has no dates."""
    if index is None or not is_dated(index):
        return None
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index.tz_localize(None)


def row_kind(index: pd.Index | None) -> str:
    """Say what a row is: "intraday", "day", "week" and so on. Rows without dates are days."""
    dates = dates_of(index)
    if dates is None or len(dates) < 2:
        return "day"
    step = np.median(np.diff(dates.to_numpy()) / np.timedelta64(1, "D"))
    return next((kind for kind, least in _STEPS.items() if step >= least), "intraday")


def day_numbers(index: pd.Index) -> np.ndarray:
    """Turn dates or periods into days, each in its own time zone."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    return index.tz_localize(None).to_numpy().astype("M8[D]").astype(np.int64)


def date_of(day: int) -> pd.Timestamp:
    """Turn a day back into a date."""
    return pd.Timestamp(np.datetime64(int(day), "D"))
