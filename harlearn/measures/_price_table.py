"""Daily prices in any layout, as one array of days by assets for each field."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._schema.dates import is_dated
from .._schema.panel import Cells, Panel, as_indexed, as_panel, is_long
from .._schema.vocabulary import ASSET, BAR, key, spelling_of
from .._utils.checks import check_option, day_label, listing

ADJUSTED = "adj_close"


@dataclass(frozen=True)
class DailyPrices:
    """``fields`` holds those of open, high, low, close and adj_close that some asset has."""

    fields: dict[str, np.ndarray]
    index: pd.Index | None
    assets: list[str]

    def of(self, assets: list[str]) -> DailyPrices:
        """Arrange the columns as ``assets``, with NaN for one that is absent on these days."""
        if assets == self.assets or len(assets) == 1:
            return self
        columns = pd.Index(self.assets).get_indexer(pd.Index(assets))
        fields = {
            name: np.where(columns < 0, np.nan, values[:, columns])
            for name, values in self.fields.items()
        }
        return DailyPrices(fields, self.index, assets)

    def place(self, marked: np.ndarray) -> str:
        """Spell the first marked day and its asset, and count the rest."""
        row, asset = np.argwhere(marked)[0]
        day = day_label(int(row) if self.index is None else self.index[row])
        whose = f" for {self.assets[asset]!r}" if len(self.assets) > 1 else ""
        more = f" (and {marked.sum() - 1} more)" if marked.sum() > 1 else ""
        return f"{day}{whose}{more}"


def as_prices(X: Any, columns: Mapping[str, Any] | None) -> DailyPrices:
    """Find each asset's prices in a wide or long frame, a series or an array."""
    if columns is not None and not isinstance(columns, Mapping):
        raise ValueError(f"columns must be a dict such as {{'close': 'PX'}}; got {columns!r}.")
    given = {field: str(name) for field, name in (columns or {}).items()}
    for field in given:
        check_option("Each key of columns", field, (*BAR, ADJUSTED))
    frame = as_indexed(X.to_frame("close") if isinstance(X, pd.Series) else X)
    if not isinstance(frame, pd.DataFrame):
        return _from_array(as_panel(np.reshape(X, (-1, 1)) if np.ndim(X) == 1 else X))
    frame = _wide(frame, given)
    _refuse_intraday(frame.index)
    by_asset = _asset_columns(frame.columns, given)
    used = sorted({position for own in by_asset.values() for position in own.values()})
    names = [":".join(map(str, np.atleast_1d(name))) for name in frame.columns[used]]
    table = as_panel(frame.iloc[:, used].set_axis(names, axis=1))
    values = np.column_stack([table.values, np.full(len(table), np.nan)])
    where = {position: column for column, position in enumerate(used)}
    fields = {
        field: values[:, [where[own[field]] if field in own else -1 for own in by_asset.values()]]
        for field in (*BAR, ADJUSTED)
        if any(field in own for own in by_asset.values())
    }
    return DailyPrices(fields, frame.index, list(by_asset))


def last_before(values: np.ndarray) -> np.ndarray:
    """Give each column's latest value before each row, across holes."""
    return pd.DataFrame(values).ffill().shift().to_numpy()


def _from_array(table: Panel) -> DailyPrices:
    width = table.values.shape[1]
    if width not in (1, len(BAR)):
        raise ValueError(
            "An array must hold closes alone, or open, high, low and close; got "
            f"{width} columns. Pass a DataFrame with named columns."
        )
    fields = {field: table.values[:, [i]] for i, field in enumerate(BAR[-width:])}
    return DailyPrices(fields, None, [""])


def _wide(frame: pd.DataFrame, given: dict[str, str]) -> pd.DataFrame:
    """Spread a long frame, whose assets are in its index or in a column."""
    keys = [name for name in frame if _names_assets(name, frame)]
    # A column of text, such as the exchange, may have been taken for the assets.
    if keys and is_long(frame) and frame.index.has_duplicates:
        frame = frame.droplevel(1)
    if keys and is_dated(frame.index):
        frame = frame.set_index(keys[0], append=True)
    if not is_long(frame):
        return frame
    rows, fields = Cells.of(frame.index), _fields(enumerate(frame.columns), given)
    if "close" not in fields:
        raise _no_closes(list(frame.columns))
    used = frame.iloc[:, sorted(set(fields.values()))]
    wide = rows.frame(as_panel(used.reset_index(drop=True)).values, list(used.columns))
    return wide.set_axis(pd.MultiIndex.from_product([rows.assets, used.columns]), axis=1)


def _names_assets(name: Any, frame: pd.DataFrame) -> bool:
    return isinstance(name, str) and key(name) in ASSET and frame[name].dtype.kind != "f"


def _no_closes(names: list[Any]) -> ValueError:
    return ValueError(
        f"X has no closing prices among {listing(names)}. DailyBarVariance takes daily open, "
        "high, low and close, or closes alone; name them with columns={'close': ...}."
    )


def _refuse_intraday(index: pd.Index) -> None:
    if isinstance(index, pd.DatetimeIndex) and index.is_unique:
        again = index.tz_localize(None).normalize().duplicated()
        if again.any():
            raise ValueError(
                f"X has several rows on {index[again][0].date()}, but DailyBarVariance takes one "
                "bar a day. For intraday prices, use intraday_returns and RealizedVariance."
            )


def _asset_columns(labels: pd.Index, given: dict[str, str]) -> dict[str, dict[str, int]]:
    """Give the position of each asset's fields."""
    if labels.nlevels > 2:
        raise ValueError(
            f"X may have two levels of columns, asset and field; got {labels.nlevels}."
        )
    if labels.nlevels == 2:
        pairs = [(str(first), str(second)) for first, second in labels]
        layouts = [pairs, [pair[::-1] for pair in pairs]]
    else:
        layouts = [[str(label).rpartition(":")[::2] for label in labels]]
    # A ticker may be spelt like a field, so the layout that explains most columns is taken.
    by_asset = max(
        (_by_asset(layout, given) for layout in layouts),
        key=lambda assets: sum(map(len, assets.values())),
    )
    if by_asset:
        return by_asset
    names = [str(label) for label in labels]
    if labels.nlevels == 2 or given or _describes_one_asset(names):
        raise _no_closes(names)
    return {name: {"close": i} for i, name in enumerate(names) if _field(name) != "volume"}


def _field(name: str) -> str | None:
    return spelling.field if (spelling := spelling_of(name)) else None


def _describes_one_asset(names: list[str]) -> bool:
    """Tell whether columns are measures or parts of a bar, and so not one asset's closes each."""
    names = [name.rpartition(":")[2] for name in names]
    fields = set(map(_field, names))
    is_bar = len(fields & {*BAR, "volume"}) > 1 or fields <= {"volume"}
    return is_bar or not {"rv", "ret"}.isdisjoint(map(key, names))


def _by_asset(pairs: list[Any], given: dict[str, str]) -> dict[str, dict[str, int]]:
    groups: dict[str, list[tuple[int, str]]] = {}
    for position, (asset, name) in enumerate(pairs):
        groups.setdefault(asset, []).append((position, name))
    by_asset = {asset: _fields(named, given) for asset, named in groups.items()}
    return {asset: fields for asset, fields in by_asset.items() if "close" in fields}


def _fields(named: Iterable[tuple[int, Any]], given: dict[str, str]) -> dict[str, int]:
    """Tell which of one asset's columns is which field."""
    positions = {str(name): position for position, name in named}
    spelt = [(spelling, i) for name, i in positions.items() if (spelling := spelling_of(name))]
    fields: dict[str, int] = {}
    others: dict[str, int] = {}
    # A last price stands in for a close.
    for spelling, i in sorted(spelt, key=lambda pair: (pair[0].field == "price", pair[0].rank)):
        if (field := "close" if spelling.field == "price" else spelling.field) in BAR:
            (others if spelling.adjusted else fields).setdefault(field, i)
    if "close" in others:
        has_close = "close" in fields or "close" in given
        fields |= {ADJUSTED: others["close"]} if has_close else others
    if not set(given.values()) <= set(positions):
        return {}
    return fields | {field: positions[name] for field, name in given.items()}
