"""Daily input of every shape as one type, and where the rows of a long panel stand in it."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from .._utils.checks import day_label, listing
from .dates import check_order, dated_index, day_numbers, day_of, is_dated, parse_dates, with_dates
from .day_matrix import TICKS
from .headers import flat_labels, joined, read_headers, splits, usual_labels
from .vocabulary import ASSET, DATE, key, meaning_of, named

T = TypeVar("T")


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
    # What the names have been found to mean; other days of the same columns share it.
    meanings: dict[Hashable, Any] = field(default_factory=dict, repr=False)
    # If this is a dict, looking a column up notes there what it was wanted for.
    uses: dict[int, str] | None = None
    _shared: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.values)

    def __sizeof__(self) -> int:
        # joblib's Dask backend sends an argument to the workers once if it looks large.
        return self.values.nbytes

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_shared": {}, "meanings": {}}

    @property
    def labels(self) -> list[str]:
        """The column names as text; x0, x1, ... for an array."""
        if "labels" not in self.meanings:
            names = self.names or [f"x{column}" for column in range(self.values.shape[1])]
            self.meanings["labels"] = [str(name) for name in names]
        return self.meanings["labels"]

    def day(self, row: int) -> str:
        """Spell a row for a message."""
        return day_label(row if self.index is None else self.index[row])

    def part(self, rows: np.ndarray) -> Panel:
        """Keep the ascending ``rows``, without a copy if they are consecutive."""
        some = as_slice(rows)
        index, intraday = (
            None if one is None else one[some] for one in (self.index, self.intraday)
        )
        return replace(self, values=self.values[some], index=index, intraday=intraday)

    def copy(self) -> Panel:
        """Return the daily values, safe from later edits to the user's frame."""
        return replace(self, values=self.values.copy(), intraday=None)

    def frame(self) -> pd.DataFrame:
        """Return a labelled copy."""
        return pd.DataFrame(self.values, self.index, self.names or self.labels, copy=True)

    def take(self, rows: np.ndarray) -> Panel:
        """Keep a target's trading days."""
        if len(rows) == len(self):
            return self
        key = rows.tobytes()
        # Targets with the same trading days then share one panel, and the work done on it.
        known, taken = self._shared.get("take", (None, None))
        if known != key:
            taken = self.part(rows)
            self._shared["take"], taken._shared["whole"] = (key, taken), (weakref.ref(self), rows)
        return taken

    @property
    def whole(self) -> tuple[Panel, np.ndarray] | None:
        """The panel that ``take`` made this one from, if it still exists, and these rows there."""
        source, rows = self._shared.get("whole", (lambda: None, None))
        return None if (whole := source()) is None else (whole, rows)

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something once for all the targets and models that use this panel."""
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]


class Cells:
    """The ``day`` and ``asset`` of each row of a long panel, among its ``dates`` and ``assets``."""

    def __init__(self, X: pd.DataFrame | pd.Series) -> None:
        index = with_dates(X).index
        self.measures, level = list(getattr(X, "columns", [])), date_level(index)
        if level is None:
            raise ValueError(
                f"X has two index levels, {list(index.names)}, but it is not plain which holds the "
                "dates. Parse them with pandas.to_datetime, or name that level 'date'."
            )
        self.day, dates = pd.factorize(index.get_level_values(level), sort=True)
        self.asset, assets = pd.factorize(index.get_level_values(1 - level))
        self.dates, self.assets = dates.rename(index.names[level]), list(assets)
        for row in np.flatnonzero((self.day < 0) | (self.asset < 0))[:1]:
            raise ValueError(
                f"Row {row} of X lacks its date or its asset. Give it both, or drop it."
            )
        for row in [] if index.is_unique else np.flatnonzero(index.duplicated())[:1]:
            raise ValueError(
                f"A long panel has one row for each date and asset, but "
                f"{assets[self.asset[row]]!r} is repeated on {day_label(dates[self.day[row]])}. "
                "Drop the repeats."
            )
        self._places = {str(asset).lower(): place for place, asset in enumerate(self.assets)}
        self._places |= {str(asset): place for place, asset in enumerate(self.assets)}

    @staticmethod
    def of(X: Any) -> Cells | None:
        """Locate the rows of any input that is a long panel."""
        X = as_indexed(X, strict=False)
        return Cells(X) if is_long(X) else None

    def targets(self, target: Any) -> dict[Any, str]:
        """Map the assets to their columns, unless ``target`` picks one asset."""
        if target is not None and target not in self.measures:
            return {}
        named = target is not None and len(self.measures) > 1
        return {asset: joined(asset, target if named else "") for asset in self.assets}

    def place(self, target: Any) -> int:
        """Find the asset that a target such as 'AAPL' or 'AAPL:rv' belongs to."""
        pairs = [*splits(str(target))[::-1], *splits(str(target), asset_first=False)]
        for name in str(target), *(asset for asset, _ in pairs):
            if (place := self._places.get(name, self._places.get(name.lower()))) is not None:
                return place
        if len(self.assets) > 1:
            raise ValueError(f"target={target!r} is none of the assets {listing(self.assets)}.")
        return 0

    def grid(self, values: np.ndarray, absent: float = np.nan) -> np.ndarray:
        """Lay out one value, or several, for each row by day and asset."""
        grid = np.full((len(self.dates), len(self.assets), *values.shape[1:]), absent)
        grid[self.day, self.asset] = values
        return grid

    def rows_in(self, other: Cells) -> np.ndarray:
        """Find each of these cells among the rows of another panel; -1 where it is absent."""
        rows = np.pad(other.grid(np.arange(len(other.day)), -1), (0, 1), constant_values=-1)
        assets = pd.Index(other.assets).get_indexer(pd.Index(self.assets))
        return rows[other.dates.get_indexer(self.dates)[self.day], assets[self.asset]]


def date_level(index: pd.MultiIndex) -> int | None:
    """Tell which of two levels holds the dates, if anything does."""
    first, second = (
        (is_dated(one), key(name) in DATE, key(name) not in ASSET, one.dtype.kind in "iu")
        for one, name in zip(index.levels, map(str, index.names), strict=True)
    )
    return None if first == second else int(second > first)


def row_days(X: Any) -> np.ndarray | None:
    """Number each row's date, if rows may share one."""
    if cells := Cells.of(X):
        return cells.day
    dates = dated_index(as_indexed(X, strict=False))
    return None if dates is None or dates.is_unique else pd.factorize(dates, sort=True)[0]


def as_slice(rows: np.ndarray) -> slice | np.ndarray:
    """Turn ascending, consecutive positions into a slice, so that indexing makes a view."""
    if len(rows) and rows[-1] - rows[0] + 1 == len(rows):
        return slice(int(rows[0]), int(rows[-1]) + 1)
    return rows


def take_rows(X: Any, rows: np.ndarray) -> Any:
    """Select ascending rows of a pandas object or an array."""
    return X.iloc[as_slice(rows)] if hasattr(X, "iloc") else X[as_slice(rows)]


def known_on(X: Any, as_of: Any, keep_empty: bool = False) -> Any:
    """Return the data as they stood on an evening, without the columns that start later."""
    if X is None or as_of is None:
        return X
    frame = as_indexed(X)
    dates = getattr(frame, "index", None)
    if is_long(frame):
        dates = frame.index.get_level_values(date_level(frame.index) or 0)
    if dates is None or not is_dated(dates):
        raise ValueError(
            "The data have no dates, so they cannot be cut at one. Index them by date."
        )
    if not (known := day_numbers(dates) <= day_of("as_of", as_of)).any():
        raise ValueError(f"The data start on {day_label(dates.min())}, which is after {as_of}.")
    if isinstance(X, pd.Series):
        return X[known]
    return frame[known] if keep_empty else frame[known].dropna(axis=1, how="all")


def as_frame(X: Any, qualified: bool = False) -> Any:
    """Turn labelled input into a pandas frame with one row a day; arrays pass through.

    A long panel gives 'AAPL:rv' and so on; of one measure, just 'AAPL' unless it is ``qualified``.
    """
    X = as_indexed(X)
    if not is_long(X):
        return X
    cells, names = Cells(X), list(X.columns)
    if len(names) == 1 and not qualified:
        assets = tuple(map(str, cells.assets))
        # An asset such as 'OPEN' would be misread without its measure.
        is_plain = tuple(header.asset for header in read_headers(assets)) == assets
        names = [""] if is_plain else names if meaning_of(str(names[0])) else ["rv"]
    labels = [joined(asset, name) for asset in cells.assets for name in names]
    wide = pd.DataFrame(cells.grid(numbers(X)).reshape(-1, len(labels)), cells.dates, labels)
    wide.attrs = X.attrs
    return wide


def as_indexed(X: Any, strict: bool = True) -> Any:
    """Make a pandas frame whose index holds the dates, and in a long panel the assets too.

    A column that is named as dates but holds none is an error, if this is ``strict``.
    """
    if hasattr(X, "to_pandas"):  # polars and Arrow
        X = X.to_pandas()
    if isinstance(X, pd.Series):
        X = X.to_frame("rv" if X.name is None else X.name)
    X = with_dates(X)
    if not isinstance(X, pd.DataFrame) or X.columns.nlevels > 1 or X.index.nlevels > 1:
        return X
    for name, dtype in () if is_dated(X.index) else X.dtypes.items():
        dates = parse_dates(X[name]) if dtype.kind in "MOU" else None
        if dates is None and key(str(name)) in DATE:
            dates = parse_dates(X[name].astype(str))
            if dates is None and strict:
                raise ValueError(
                    f"Column {name!r} holds dates that are not written as year-month-day, such as "
                    f"{X[name].iloc[0]!r}. Parse them with pandas.to_datetime, or load the file "
                    "with harlearn.io.read_daily."
                )
        if dates is not None and key(str(name)) not in ASSET:
            X = X.reset_index() if key(str(X.index.name)) in ASSET else X
            X = X.drop(columns=name).set_axis(dates)
            break
    asset = asset_column(X) if is_dated(X.index) else None
    return X if asset is None else X.set_index(asset, append=True)


def asset_column(frame: pd.DataFrame) -> Any:
    """Find the column that gives each row's asset. Unless times repeat, it must be named text."""
    names, repeats = frame.columns.tolist(), not frame.index.is_unique
    keys = named([key(str(name)) for name in names], ASSET, range(len(names)))
    if not (keys or repeats):
        return None
    kinds = [dtype.kind for dtype in frame.dtypes]
    text = [n for n, kind in enumerate(kinds) if kind in "OSU"]
    found = [n for n in keys if n in text or (repeats and kinds[n] != "f")]
    return next((names[n] for n in found or text * (repeats and len(text) == 1)), None)


def as_panel(X: Any, estimator: Any = None, finite: bool = True) -> Panel:
    """Check daily input, and wrap it."""
    if isinstance(X, Panel):
        return X
    frame = as_frame(X)
    if isinstance(frame, pd.DataFrame):
        if frame.index.nlevels > 1:
            raise ValueError(
                f"X must have one row a day; got an index with {frame.index.nlevels} levels. "
                "Keep the date, and in a long panel the asset."
            )
        # Row numbers made up during conversion say nothing about time.
        index = None if hasattr(X, "to_pandas") and not is_dated(frame.index) else frame.index
        panel = Panel(numbers(frame), index, column_names(frame))
    else:
        if isinstance(frame, np.ndarray | list) and np.ndim(frame) == 1:
            raise ValueError(
                "X must have one row a day and one column per series; got a 1-D array. "
                "Reshape your data with X.reshape(-1, 1), or pass a pandas Series."
            )
        panel = Panel(check_array(frame, dtype=float, ensure_all_finite=False, estimator=estimator))
    check_order(panel.index)
    if finite and (infinite := np.isinf(panel.values)).any():
        raise ValueError(bad_value(panel, *np.argwhere(infinite)[0]))
    return panel


def bad_value(panel: Panel, row: int, column: int, needed_by: str = "this model") -> str:
    """Say what is wrong with an infinite or negative value."""
    label, value = panel.labels[column], panel.values[row, column]
    if np.isinf(value):
        return (
            f"Column {label!r} is infinite on {panel.day(row)}. "
            "Correct the value, or set it to NaN to mark it as missing."
        )
    return (
        f"Negative values in data: {label!r} is {value:.6g} on {panel.day(row)}, but "
        f"{needed_by} needs variances. Pass variances, not returns or logarithms, and set "
        "faulty days to NaN. An extra series may be signed with exog_scale='level'."
    )


def column_names(frame: pd.DataFrame) -> list[Any]:
    """Give the columns of a daily frame one name each."""
    if frame.columns.nlevels > 1:
        last = str(frame.columns[-1][1])
        if (
            frame.columns.nlevels > 2
            or last == TICKS
            or (last[:1].isdigit() and not meaning_of(str(frame.columns[-1][0])))
        ):
            raise ValueError(
                "X holds intraday data, but daily measures are needed. Put a measure first, as in "
                "make_pipeline(RealizedVariance(), HARRegressor())."
            )
    names = usual_labels(flat_labels(frame.columns))
    if len(set(names)) < len(names):
        repeated = pd.Index(names)[pd.Index(names).duplicated()].unique()
        raise ValueError(f"X repeats the column name {listing(repeated)}. Rename or drop one.")
    return names


def numbers(frame: pd.DataFrame) -> np.ndarray:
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


def is_long(X: Any) -> bool:
    """Tell whether rows are labelled by date and asset."""
    return isinstance(X, pd.DataFrame | pd.Series) and X.index.nlevels == 2
