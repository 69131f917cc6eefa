"""Daily input of every shape as one type: values, dates, column names, and where long rows stand."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from .._utils.checks import day_label, listing
from .dates import check_order, is_dated, parse_dates

T = TypeVar("T")

_DATE_COLUMNS = {"date", "dates", "day", "dt", "datetime", "time", "timestamp"}
_MEASURE = re.compile(
    r"(med|min|tr|t)?(rv|rq|rk|bpv|tpq|qpq)([_\d]\w*)?|rv[pn]|rs_(pos|neg)|t?(jump|continuous)"
    r"|ret(urn)?|iv",
    re.I,
)
_BAR_FIELD = re.compile(
    r"(adj(usted)?[ _.]?)?(open|high|low|close|price|volume)"
    r"|vwap|dividends?|stock[ _]splits|capital[ _]gains",
    re.I,
)
_DATE_NAME = re.compile(r"dates?|day|dt|datetime|time(stamp|points?)?", re.I)


@dataclass(eq=False)
class Panel:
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

    def part(self, rows: np.ndarray) -> Panel:
        """Keep the ascending ``rows``, without a copy if they are consecutive."""
        some = as_slice(rows)
        return Panel(
            self.values[some],
            None if self.index is None else self.index[some],
            self.names,
            self.default_target,
            None if self.intraday is None else self.intraday[some],
        )

    def copy(self) -> Panel:
        """Return the daily values, safe from later edits to the user's frame."""
        return Panel(self.values.copy(), self.index, self.names, self.default_target)

    def frame(self) -> pd.DataFrame:
        """Return a labelled copy."""
        return pd.DataFrame(self.values, self.index, self.names or self.labels, copy=True)

    def take(self, rows: np.ndarray) -> Panel:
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


def as_frame(X: Any) -> Any:
    """Turn labelled input into a pandas frame with one row a day; arrays pass through."""
    X = as_indexed(X)
    if not is_long(X):
        return X
    wide = Cells.of(X.index).frame(_numbers(X), list(X.columns))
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
        levels = [
            parse_dates(level) if level.dtype.kind == "O" else None for level in X.index.levels
        ]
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
        dates = parse_dates(X.index)
        return X if dates is None else X.set_axis(dates)
    for name, dtype in X.dtypes.items():
        if dtype.kind in "MO" and (dates := parse_dates(X[name])) is not None:
            return X.drop(columns=name).set_axis(dates)
        if str(name).lower() in _DATE_COLUMNS:
            dates = parse_dates(X[name].astype(str))
            if dates is None:
                raise ValueError(
                    f"Column {name!r} holds dates that are not written as year-month-day, such as "
                    f"{X[name].iloc[0]!r}. Parse them with pandas.to_datetime, or load the file "
                    "with harlearn.io.read_daily."
                )
            return X.drop(columns=name).set_axis(dates)
    return X


def as_panel(X: Any, estimator: Any = None) -> Panel:
    """Check daily input, and wrap it."""
    if isinstance(X, Panel):
        return X
    frame = as_frame(X)
    if isinstance(frame, pd.DataFrame):
        panel = Panel(_numbers(frame), _own_index(X, frame), _column_names(frame))
    else:
        if isinstance(frame, np.ndarray | list) and np.ndim(frame) == 1:
            raise ValueError(
                "X must have one row a day and one column per series; got a 1-D array. "
                "Reshape your data with X.reshape(-1, 1), or pass a pandas Series."
            )
        panel = Panel(check_array(frame, dtype=float, ensure_all_finite=False, estimator=estimator))
    check_order(panel.index)
    infinite = np.isinf(panel.values)
    if infinite.any():
        row, column = np.argwhere(infinite)[0]
        raise ValueError(
            f"Column {panel.labels[column]!r} is infinite on {panel.day(row)}. "
            "Correct the value, or set it to NaN to mark it as missing."
        )
    return panel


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


def asset_first(name: Any) -> Any:
    """Turn 'rv:AAPL' into 'AAPL:rv', and leave any other name alone."""
    if not isinstance(name, str) or ":" not in name:
        return name
    first, _, rest = name.partition(":")
    last = rest.rpartition(":")[2]
    # In 'TRV:Close' the ticker is first, and in 'rv:LOW' it is last.
    is_price = _BAR_FIELD.fullmatch(last) and not last.isupper()
    swap = _MEASURE.fullmatch(first) and not _MEASURE.fullmatch(last) and not is_price
    return f"{rest}:{first}" if swap else name


def is_long(X: Any) -> bool:
    """Tell whether rows are labelled by date and asset."""
    return isinstance(X, pd.DataFrame | pd.Series) and X.index.nlevels == 2


def target_of_each(X: Any, target: Any) -> dict[Any, Any] | None:
    """Map a long panel's assets to their columns, unless ``target`` picks one asset."""
    if not is_long(X):
        return None
    assets = list(Cells.of(X.index).assets)
    measures = [name for name in X.columns if target is not None and name == target]
    if target is not None and not measures:
        return None
    named = measures and X.shape[1] > 1
    return {asset: f"{asset}:{target}" if named else str(asset) for asset in assets}


@dataclass(frozen=True)
class Cells:
    """Where each row of a long panel stands among its ``dates`` and ``assets``."""

    dates: pd.Index
    assets: pd.Index
    day: np.ndarray
    asset: np.ndarray

    @staticmethod
    def of(index: pd.MultiIndex) -> Cells:
        """Read an index of date and asset, in either order."""
        level = _date_level(index)
        day, dates = pd.factorize(index.get_level_values(level), sort=True)
        asset, assets = pd.factorize(index.get_level_values(1 - level))
        if (unlabelled := (day < 0) | (asset < 0)).any():
            raise ValueError(
                f"Row {unlabelled.argmax()} of X lacks its date or its asset. Give it both, or "
                "drop the row."
            )
        if not index.is_unique:
            row = int(index.duplicated().argmax())
            raise ValueError(
                f"A long panel has one row for each date and asset, but {assets[asset[row]]!r} is "
                f"repeated on {day_label(dates[day[row]])}. Drop the repeats."
            )
        return Cells(dates.rename(index.names[level]), pd.Index(list(assets)), day, asset)

    def place(self, target: Any) -> int:
        """Find the asset that a target such as 'AAPL' or 'AAPL:rv' belongs to."""
        names, name = [str(asset) for asset in self.assets], str(asset_first(target))
        for spelling in (name, name.rpartition(":")[0]):
            for known in names, [one.lower() for one in names]:
                if spelling in known or spelling.lower() in known:
                    return known.index(spelling if spelling in known else spelling.lower())
        if len(names) > 1:
            raise ValueError(f"target={target!r} is none of the assets {listing(names)}.")
        return 0

    def spread(self, values: np.ndarray, absent: float, place: int) -> np.ndarray:
        """Lay out by day the values of one asset's rows; ``absent`` where it has no row."""
        daily, own = np.full(len(self.dates), absent), self.asset == place
        daily[self.day[own]] = values[own]
        return daily

    def frame(self, values: np.ndarray, measures: list[Any]) -> pd.DataFrame:
        """Give one column an asset, or for several measures, 'AAPL:rv' and so on."""
        wide = np.full((len(self.dates), len(self.assets), len(measures)), np.nan)
        wide[self.day, self.asset] = values
        names = [f"{asset}:{measure}" for asset in self.assets for measure in measures]
        columns = [str(asset) for asset in self.assets] if len(measures) == 1 else names
        return pd.DataFrame(wide.reshape(len(wide), -1), self.dates, columns)


def _date_level(index: pd.MultiIndex) -> int:
    def evidence(level: pd.Index) -> tuple[bool, ...]:
        dated = isinstance(level, pd.DatetimeIndex | pd.PeriodIndex)
        return dated, bool(_DATE_NAME.fullmatch(str(level.name))), level.dtype.kind in "iu"

    first, second = map(evidence, index.levels)
    if first == second:
        raise ValueError(
            f"X has two index levels, {list(index.names)}, but it is not plain which holds the "
            "dates. Parse them with pandas.to_datetime, or name that level 'date'."
        )
    return int(second > first)
