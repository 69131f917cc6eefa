"""Any usual layout of prices as plain arrays, one set per asset."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._schema.dates import with_dates
from .._schema.vocabulary import SYMBOL, exact_field
from .._utils.checks import listing, warn
from ..exceptions import MissingDataWarning

UNNAMED = "asset"
_IN_CACHE = 2**17
BLOCK = 2**10
_FIELDS = ("open", "high", "low", "close", "price", "bid", "ask")


@dataclass(frozen=True)
class AssetPrices:
    """One asset's valid prices. ``rows`` picks their time stamps from those of all assets.

    ``extremes`` holds the lowest and the highest of each `BLOCK` of ``last``.
    """

    rows: np.ndarray | slice
    last: np.ndarray
    extras: dict[str, np.ndarray]
    extremes: np.ndarray


@dataclass(frozen=True)
class IntradayPrices:
    """Ascending time stamps and each asset's prices.

    ``kind`` is "ohlc" for bars with an open, "ticks" for trades and quotes, and "close" for
    what may be either.
    """

    index: pd.DatetimeIndex
    assets: dict[Any, AssetPrices]
    kind: str


def split_prices(frame: pd.DataFrame) -> IntradayPrices:
    """Find the assets and fields of a wide, two-level or long frame from `time_indexed`."""
    own_columns = columns_by_asset(frame)
    fields = set.intersection(*(set(columns) for _, columns in own_columns.values()))
    kind = "ticks" if "close" not in fields else "ohlc" if "open" in fields else "close"
    assets = {name: _valid_prices(name, frame.index, *own_columns[name]) for name in own_columns}
    return IntradayPrices(frame.index, assets, kind)


def time_indexed(prices: Any) -> pd.DataFrame:
    """Return the prices as a frame with an ascending DatetimeIndex."""
    if hasattr(prices, "to_pandas"):  # polars and Arrow
        prices = prices.to_pandas()
    if isinstance(prices, pd.Series):
        prices = prices.to_frame("close" if prices.name is None else prices.name)
    if not isinstance(prices, pd.DataFrame):
        raise TypeError(
            "prices must be a pandas DataFrame or Series indexed by time, as read_prices "
            f"returns; got {type(prices).__name__}."
        )
    if prices.empty:
        raise ValueError(f"prices is empty: its shape is {prices.shape}.")
    prices = with_dates(prices)
    if prices.index.nlevels > 1:
        prices = prices.reset_index()
    if not isinstance(prices.index, pd.DatetimeIndex):
        times = [name for name, dtype in prices.dtypes.items() if dtype.kind == "M"]
        if len(times) != 1:
            raise ValueError(
                f"prices needs a DatetimeIndex or one column of times, but its index holds "
                f"{prices.index.dtype}. Use read_prices, or pandas.to_datetime and set_index."
            )
        prices = with_dates(prices.set_index(times[0]))
    # NaT is the smallest integer, so in ascending stamps it can only come first.
    if _ascending(prices.index.asi8) and prices.index[0] is not pd.NaT:
        return prices
    if prices.index.hasnans:
        row = np.flatnonzero(prices.index.isna())[0]
        raise ValueError(f"Row {row} of prices has no time. Drop such rows or give them one.")
    newest_first = prices.index.is_monotonic_decreasing
    return prices.iloc[::-1] if newest_first else prices.sort_index(kind="stable")


def in_chunks(chunks: Iterable[Any]) -> Iterator[pd.DataFrame]:
    """Index the chunks of a stream by time, check their order, and pass over empty ones."""
    latest = None
    for chunk in (time_indexed(chunk) for chunk in chunks if len(chunk)):
        if latest is not None and chunk.index[0] < latest:
            raise ValueError(
                f"Prices from {chunk.index[0]} follow prices from {latest}. "
                "Sort them by time, and make sure that files of one asset do not overlap."
            )
        latest = chunk.index[-1]
        yield chunk


def _has_price(labels: Iterable[Any]) -> bool:
    # "open" or "low" alone would not do: those are also ticker symbols.
    fields = {exact_field(label) for label in labels}
    return bool(fields & {"close", "price"}) or {"bid", "ask"} <= fields


def _numbers(column: pd.Series) -> np.ndarray:
    if column.dtype.kind not in "fiu":
        raise ValueError(
            f"Column {column.name!r} holds {column.dtype}, not prices. Convert or drop it, or "
            "name the price column 'close' or 'price'."
        )
    return (
        column.to_numpy(float) if column.dtype == float else column.to_numpy(float, na_value=np.nan)
    )


def _fields(frame: pd.DataFrame) -> dict[str, np.ndarray]:
    if not _has_price(frame.columns):
        raise ValueError(
            f"No price among the columns {listing(frame.columns)}: name one 'close' or 'price', "
            "or two 'bid' and 'ask'."
        )
    return {exact_field(c): _numbers(frame[c]) for c in frame.columns if exact_field(c) in _FIELDS}


def asset_level(frame: pd.DataFrame) -> int:
    """Tell which of two levels of columns names the assets."""
    return 1 if _has_price(frame.columns.unique(0)) else 0


def symbol_column(frame: pd.DataFrame) -> Any:
    """The column that gives each row's asset, or None."""
    symbols = [c for c in frame.columns if exact_field(c) in SYMBOL]
    is_long = symbols and (_has_price(frame.columns) or frame[symbols[0]].dtype.kind != "f")
    return symbols[0] if is_long else None


def columns_by_asset(frame: pd.DataFrame) -> dict[Any, tuple[Any, dict[str, np.ndarray]]]:
    """Map each asset to its rows and its fields."""
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()]
        raise ValueError(f"prices has the column {listing(repeated)} twice. Drop or rename one.")
    every_row = slice(None)
    if frame.columns.nlevels == 2:
        level = asset_level(frame)
        return {
            asset: (every_row, _fields(frame.xs(asset, axis=1, level=level)))
            for asset in frame.columns.unique(level)
        }
    if (symbols := symbol_column(frame)) is not None:
        return _split_long(frame[symbols], _fields(frame))
    if _has_price(frame.columns):
        return {UNNAMED: (every_row, _fields(frame))}
    names = {exact_field(column) for column in frame.columns}
    if len(names) > 1 and (names & {"volume", "size"} or {"high", "low"} <= names):
        _fields(frame)  # One asset's columns, not a panel: raises, asking which is the price.
    return {asset: (every_row, {"close": _numbers(frame[asset])}) for asset in frame.columns}


def _split_long(
    symbols: pd.Series, fields: dict[str, np.ndarray]
) -> dict[Any, tuple[Any, dict[str, np.ndarray]]]:
    codes, names = pd.factorize(symbols, sort=True)
    if codes.min() < 0:
        time = symbols.index[codes.argmin()]
        raise ValueError(f"The price at {time} has no {symbols.name}. Drop it or give it one.")
    if len(names) == 1:
        return {names[0]: (slice(None), fields)}
    groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    return {
        name: (rows, {field: values[rows] for field, values in fields.items()})
        for name, rows in zip(names, groups, strict=True)
    }


def _valid_prices(
    asset: Any, index: pd.DatetimeIndex, rows: Any, fields: dict[str, np.ndarray]
) -> AssetPrices:
    ranges = {name: block_extremes(values) for name, values in fields.items()}
    flawed = [name for name, ends in ranges.items() if not 0 < ends.min() <= ends.max() < np.inf]
    for name in flawed:
        what = name if asset == UNNAMED else f"{asset} {name}"
        fields[name] = _without_zeros(fields[name], what, index, rows)
    extras = {}
    if "bid" in fields and "ask" in fields:
        middle = (fields["bid"] + fields["ask"]) / 2
        extras["spread"] = (fields["ask"] - fields["bid"]) / middle
        fields.setdefault("price", middle)
    main = "close" if "close" in fields else "price"
    last = fields[main]
    if "close" in fields:
        for name in fields.keys() & {"open", "high", "low"}:
            extras[name] = np.where(np.isnan(fields[name]), last, fields[name])
    if not flawed:
        return AssetPrices(
            rows, last, extras, ranges[main] if main in ranges else block_extremes(last)
        )
    priced = np.flatnonzero(~np.isnan(last))
    rows = priced if isinstance(rows, slice) else rows[priced]
    last, extras = last[priced], {name: values[priced] for name, values in extras.items()}
    return AssetPrices(rows, last, extras, block_extremes(last))


def _parts(values: np.ndarray) -> Iterator[np.ndarray]:
    """Yield slices that fit the processor's cache, each with the first value of the next."""
    return (values[start : start + _IN_CACHE + 1] for start in range(0, len(values), _IN_CACHE))


def _ascending(stamps: np.ndarray) -> bool:
    return all((part[1:] >= part[:-1]).all() for part in _parts(stamps))


def block_extremes(values: np.ndarray) -> np.ndarray:
    """The lowest and the highest of each `BLOCK` of values, read from memory only once."""
    out = np.empty((2, -(-len(values) // BLOCK)))
    for start in range(0, len(values), _IN_CACHE):
        part = values[start : start + _IN_CACHE]
        edges = np.arange(0, len(part), BLOCK)
        blocks = slice(start // BLOCK, start // BLOCK + len(edges))
        out[:, blocks] = np.minimum.reduceat(part, edges), np.maximum.reduceat(part, edges)
    return out


def _without_zeros(values: np.ndarray, what: str, index: pd.DatetimeIndex, rows: Any) -> np.ndarray:
    bad = (values < 0) | np.isinf(values)
    if bad.any():
        raise ValueError(
            f"The {what} at {index[rows][bad.argmax()]} is {values[bad.argmax()]}, but log returns "
            "need positive, finite prices. Pass prices, not returns, and remove bad ticks."
        )
    zero = values == 0
    if not zero.any():
        return values
    warn(
        f"Skipped {zero.sum()} zeros in the {what}, the first at {index[rows][zero.argmax()]}.",
        MissingDataWarning,
    )
    return np.where(zero, np.nan, values)
