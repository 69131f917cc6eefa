"""Daily input of any kind as one container: values, dates and column names."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from .checks import day_label, listing
from .panels import LongRows, asset_first, is_long

T = TypeVar("T")

_DATE_COLUMNS = {"date", "dates", "day", "dt", "datetime", "time", "timestamp"}


@dataclass(eq=False)
class Table:
    """One row a day. ``index`` is None for input without one, ``names`` for plain arrays."""

    values: np.ndarray
    index: pd.Index | None = None
    names: list[Any] | None = None
    # The column of an array that y has shown to be the target.
    default_target: int | None = None
    # The same days' intraday returns, held only while a model works on them.
    intraday: Any = None
    _shared: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.values)

    def __sizeof__(self) -> int:
        # joblib's Dask backend sends an argument to the workers once if it looks large.
        return self.values.nbytes

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_shared": {}}

    @cached_property
    def labels(self) -> list[str]:
        """The column names as text; x0, x1, ... for an array."""
        if self.names is None:
            return [f"x{column}" for column in range(self.values.shape[1])]
        return [str(name) for name in self.names]

    def day(self, row: int) -> str:
        """Spell a row for a message."""
        return day_label(row if self.index is None else self.index[row])

    def part(self, rows: np.ndarray) -> Table:
        """Keep the ascending ``rows``, without a copy if they are consecutive."""
        some = as_slice(rows)
        return Table(
            self.values[some],
            None if self.index is None else self.index[some],
            self.names,
            self.default_target,
            None if self.intraday is None else self.intraday[some],
        )

    def copy(self) -> Table:
        """Return the daily values, safe from later edits to the user's frame."""
        return Table(self.values.copy(), self.index, self.names, self.default_target)

    def frame(self) -> pd.DataFrame:
        """Return a labelled copy."""
        return pd.DataFrame(self.values, self.index, self.names or self.labels, copy=True)

    def take(self, rows: np.ndarray) -> Table:
        """Keep a target's trading days."""
        if len(rows) == len(self):
            return self
        key = rows.tobytes()
        # Targets with the same trading days then share one table, and the work done on it.
        known, taken = self._shared.get("take", (None, None))
        if known != key:
            taken = self.part(rows)
            self._shared["take"] = key, taken
        return taken

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something once for all the targets and models that use this table."""
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]


def as_slice(rows: np.ndarray) -> slice | np.ndarray:
    """Turn ascending, consecutive positions into a slice, so that indexing makes a view."""
    if len(rows) and rows[-1] - rows[0] + 1 == len(rows):
        return slice(int(rows[0]), int(rows[-1]) + 1)
    return rows


def take_rows(X: Any, rows: np.ndarray) -> Any:
    """Select ascending rows of a pandas object or an array."""
    return X.iloc[as_slice(rows)] if hasattr(X, "iloc") else X[as_slice(rows)]


def is_dated(index: pd.Index | None) -> bool:
    """Tell whether an index holds dates."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def is_daily(stamps: pd.DatetimeIndex) -> bool:
    """Tell whether rows are days, going by the first of them, and not hours or minutes."""
    steps = np.diff(stamps.asi8[:21].view(f"M8[{stamps.unit}]"))
    return not len(steps) or bool(np.median(steps) >= np.timedelta64(12, "h"))


def as_frame(X: Any) -> Any:
    """Turn labelled input into a pandas frame with one row a day; arrays pass through."""
    X = as_indexed(X)
    if not is_long(X):
        return X
    wide = LongRows.of(X.index).frame(_numbers(X), list(X.columns))
    wide.attrs = X.attrs
    return wide


def as_indexed(X: Any) -> Any:
    """Make a pandas frame whose index holds the dates, and in a long panel the assets too."""
    if _is_polars(X):
        X = X.to_pandas()
    if isinstance(X, pd.Series):
        X = X.to_frame("rv" if X.name is None else X.name)
    if not isinstance(X, pd.DataFrame) or X.columns.nlevels > 1:
        return X
    if is_long(X):
        levels = [_as_dates(level) if level.dtype.kind == "O" else None for level in X.index.levels]
        for number, dates in enumerate(levels):
            X = X if dates is None else X.set_axis(X.index.set_levels(dates, level=number))
        return X
    X = X if is_dated(X.index) else _with_dates(X)
    if is_dated(X.index) and not X.index.is_unique:
        text = [name for name, dtype in X.dtypes.items() if dtype.kind in "OSU"]
        if len(text) == 1:
            return X.set_index(text[0], append=True)
    return X


def _with_dates(X: pd.DataFrame) -> pd.DataFrame:
    if X.index.dtype.kind == "O" and X.index.nlevels == 1:
        dates = _as_dates(X.index)
        return X if dates is None else X.set_axis(dates)
    for name, dtype in X.dtypes.items():
        if dtype.kind in "MO" and (dates := _as_dates(X[name])) is not None:
            return X.drop(columns=name).set_axis(dates)
        if str(name).lower() in _DATE_COLUMNS:
            dates = _as_dates(X[name].astype(str))
            if dates is None:
                raise ValueError(
                    f"Column {name!r} holds dates that are not written as year-month-day, such as "
                    f"{X[name].iloc[0]!r}. Parse them with pandas.to_datetime, or load the file "
                    "with harlearn.io.read_daily."
                )
            return X.drop(columns=name).set_axis(dates)
    return X


def as_table(X: Any, estimator: Any = None) -> Table:
    """Check daily input, and wrap it."""
    if isinstance(X, Table):
        return X
    frame = as_frame(X)
    if isinstance(frame, pd.DataFrame):
        table = Table(_numbers(frame), _own_index(X, frame), _column_names(frame))
    else:
        if isinstance(frame, np.ndarray | list) and np.ndim(frame) == 1:
            raise ValueError(
                "X must have one row a day and one column per series; got a 1-D array. "
                "Reshape your data with X.reshape(-1, 1), or pass a pandas Series."
            )
        table = Table(check_array(frame, dtype=float, ensure_all_finite=False, estimator=estimator))
    check_order(table.index)
    infinite = np.isinf(table.values)
    if infinite.any():
        row, column = np.argwhere(infinite)[0]
        raise ValueError(
            f"Column {table.labels[column]!r} is infinite on {table.day(row)}. "
            "Correct the value, or set it to NaN to mark it as missing."
        )
    return table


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


def _is_polars(X: Any) -> bool:
    return type(X).__module__.startswith("polars")


def _own_index(X: Any, frame: pd.DataFrame) -> pd.Index | None:
    if frame.index.nlevels > 1:
        raise ValueError(
            f"X must have one row a day; got an index with {frame.index.nlevels} levels. "
            "Keep the date, and in a long panel the asset."
        )
    # Row numbers made up during conversion say nothing about time.
    return None if _is_polars(X) and not is_dated(frame.index) else frame.index


def _as_dates(values: pd.Series | pd.Index) -> pd.DatetimeIndex | None:
    kind = pd.api.types.infer_dtype(values)
    if kind not in ("date", "datetime", "datetime64", "string"):
        return None
    if kind == "string" and (values.str.len() < len("20240131")).any():
        return None
    try:
        return pd.DatetimeIndex(pd.to_datetime(values, format="ISO8601"))
    except ValueError:
        return None


def _column_names(frame: pd.DataFrame) -> list[Any]:
    names = list(frame.columns)
    if frame.columns.nlevels > 1:
        last = str(names[-1][1])
        if frame.columns.nlevels > 2 or last[:1].isdigit() or last == "ticks":
            raise ValueError(
                "X holds intraday data, but daily measures are needed. Put a measure first, as in "
                "make_pipeline(RealizedVariance(), HARRegressor())."
            )
        names = [f"{asset}:{measure}" for asset, measure in names]
    names = [asset_first(name) for name in names]
    if len(set(names)) < len(names):
        repeated = pd.Index(names)[pd.Index(names).duplicated()].unique()
        raise ValueError(f"X repeats the column name {listing(repeated)}. Rename or drop one.")
    return names


def _numbers(frame: pd.DataFrame) -> np.ndarray:
    if 0 in frame.shape:
        raise ValueError(f"X is empty: its shape is {frame.shape}.")
    values = frame.to_numpy()
    if values.dtype.kind in "fiub":
        return values.astype(float, copy=False)
    for name, column in frame.items():
        unread = column.notna()
        if column.dtype.kind not in "Mmc":
            unread &= pd.to_numeric(column, errors="coerce").isna()
        if unread.any():
            row = int(np.argmax(unread))
            raise ValueError(
                f"Column {name!r} must hold numbers, but has {column.iloc[row]!r} on "
                f"{day_label(frame.index[row])}. Drop the column, or correct the value."
            )
    return frame.astype("Float64").to_numpy(float, na_value=np.nan)
