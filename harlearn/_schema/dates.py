"""Dates of every kind as one kind, and the order that rows must have."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._utils.checks import day_label
from .vocabulary import ASSET, key

T = TypeVar("T")

# The shortest typical step, in days, of each kind of row.
_STEPS = {"year": 300, "quarter": 80, "month": 25, "fortnight": 12, "week": 5, "day": 0.5}


def is_dated(index: pd.Index | None) -> bool:
    """Tell whether an index holds dates."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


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
    if len(close) and 2 * len(close) < len(index) and row_kind(index[:21]) != "intraday":
        for row in close[index[close].date == index[close + 1].date][:1]:
            raise ValueError(
                f"X must have one row a day, but {index[row].date()} is repeated, at "
                f"{index[row].time()} and {index[row + 1].time()}. Drop one of the two."
            )


def parse_dates(values: pd.Series | pd.Index) -> pd.Index | None:
    """Read dates of any kind as pandas' own, and text as year-month-day; None for all else."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(values.dtype.categories.dtype)
    if isinstance(values.dtype, pd.ArrowDtype):
        import pyarrow as pa

        plain = pa.array(values.array).to_pandas(date_as_object=False)
        values = pd.Index(plain, name=values.name)
    if values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype):
        return pd.Index(values)
    kind = pd.api.types.infer_dtype(values) if values.dtype.kind == "O" else None
    if kind not in ("date", "datetime", "datetime64", "string"):
        return None
    if kind == "string" and (values.str.len() < len("20240131")).any():
        return None
    try:
        return pd.DatetimeIndex(pd.to_datetime(values, format="ISO8601"))
    except ValueError:
        return None


def with_dates(labelled: T) -> T:
    """Give a frame or a series pandas' own dates in its index; anything else passes through."""
    if not isinstance(labelled, pd.DataFrame | pd.Series) or is_dated(index := labelled.index):
        return labelled
    if not isinstance(index, pd.MultiIndex):
        dates = parse_dates(index)
        return labelled if dates is None else labelled.set_axis(dates)
    if not any(map(is_dated, index.levels)):
        for number, level in enumerate(index.levels):
            # Eight digits may be an asset's code, so a level that is named as assets is left alone.
            if key(str(level.name)) not in ASSET and (dates := parse_dates(level)) is not None:
                index = index.set_levels(dates, level=number)
    return labelled if index is labelled.index else labelled.set_axis(index)


def dated_index(labelled: Any) -> pd.Index | None:
    """Return the index of a frame or a series, if it holds dates."""
    index = getattr(with_dates(labelled), "index", None)
    return index if is_dated(index) else None


def local_times(index: pd.Index | None) -> pd.DatetimeIndex | None:
    """Return the times of an index on its own clock; None if it has no dates."""
    if index is None or not is_dated(index):
        return None
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index if index.tz is None else index.tz_localize(None)


def row_kind(index: pd.Index | None) -> str:
    """Say what a row is: "intraday", "day", "week" and so on. Rows without dates are days."""
    dates = local_times(index)
    if dates is None or len(dates) < 2:
        return "day"
    step = np.median(np.diff(dates.to_numpy()) / np.timedelta64(1, "D"))
    return next((kind for kind, least in _STEPS.items() if step >= least), "intraday")


def day_numbers(index: pd.Index) -> np.ndarray:
    """Count each date from 1970, in its own time zone. Other labels stay as they are."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    if not is_dated(index):
        return index.to_numpy()
    return (
        (index if index.tz is None else index.tz_localize(None))
        .to_numpy()
        .astype("M8[D]")
        .astype(np.int64)
    )


def date_of(day: int) -> pd.Timestamp:
    """Turn a day back into a date."""
    return pd.Timestamp(np.datetime64(int(day), "D"))


def day_of(name: str, date: Any) -> int:
    """Read an argument that is one date."""
    dates = parse_dates(pd.Index([date]))
    if dates is None or dates.hasnans:
        raise ValueError(f"{name} must be a date, such as '2024-01-31'; got {date!r}.")
    return int(day_numbers(dates)[0])
