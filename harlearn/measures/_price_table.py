"""Daily prices in any layout, as one array of days by assets for each field."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._schema.headers import flat_labels, price_columns, read_headers
from .._schema.panel import Cells, Panel, as_indexed, as_panel, is_long
from .._schema.vocabulary import ADJUSTED, BAR, IMPLIED, OWN_RETURN, PREVIOUS, PRICE
from .._utils.checks import check_option, day_label, listing


@dataclass(frozen=True)
class DailyPrices:
    """``fields`` holds the prices, and the own return, that some asset has."""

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
    given = tuple((field, str(name)) for field, name in (columns or {}).items())
    for field, _ in given:
        check_option("Each key of columns", field, (*BAR, ADJUSTED))
    frame = as_indexed(X.to_frame("close") if isinstance(X, pd.Series) else X)
    if not isinstance(frame, pd.DataFrame):
        return _from_array(as_panel(np.reshape(X, (-1, 1)) if np.ndim(X) == 1 else X))
    if frame.columns.nlevels > 2:
        raise ValueError(f"X may have two levels of columns; got {frame.columns.nlevels}.")
    labels = [str(label) for label in flat_labels(frame.columns)]
    by_asset = _asset_columns(labels, given, is_long(frame) or frame.columns.nlevels > 1)
    used = sorted({position for own in by_asset.values() for position in own.values()})
    frame = frame.iloc[:, used].set_axis([labels[position] for position in used], axis=1)
    for name in {labels[own[OWN_RETURN]] for own in by_asset.values() if OWN_RETURN in own}:
        # Vendors write letters for a return that they lack. The prices then serve.
        frame[name] = pd.to_numeric(frame[name], errors="coerce").replace(np.inf, np.nan)
    place = {position: column for column, position in enumerate(used)}
    places = [{field: place[i] for field, i in own.items()} for own in by_asset.values()]
    assets = list(by_asset)
    if is_long(frame):
        assets = [str(asset) for asset in Cells(frame).assets]
        places = [{f: i + n * len(used) for f, i in places[0].items()} for n in range(len(assets))]
    _refuse_intraday(frame.index)
    panel = as_panel(frame)
    values = np.column_stack([panel.values, np.full(len(panel), np.nan)])
    fields = {
        field: values[:, [own.get(field, -1) for own in places]]
        for field in (*BAR, ADJUSTED, OWN_RETURN, PREVIOUS)
        if any(field in own for own in places)
    }
    return DailyPrices(fields, panel.index, assets)


def _asset_columns(labels: list[str], given: Any, named: bool) -> dict[str, dict[str, int]]:
    """Give the position of each asset's fields. Unless they must be ``named``, a column is one."""
    headers = read_headers(tuple(labels), given)
    priced = [i for i, one in enumerate(headers) if one.name and one.role in (PRICE, IMPLIED)]
    by_asset = price_columns(headers, priced)
    wanted = {name.lower() for _, name in given}
    own = {
        asset: {headers[i].name.lower() for i in bar.values()} for asset, bar in by_asset.items()
    }
    if by_asset := {asset: bar for asset, bar in by_asset.items() if wanted <= own[asset]}:
        return by_asset
    fields = {header.field for header in headers}
    one_asset = len(fields & {*BAR, "volume"}) > 1 or fields <= {"volume"} or fields & {"rv", "ret"}
    if named or given or one_asset:
        raise ValueError(
            f"X has no closing prices among {listing(labels)}. DailyBarVariance takes daily open, "
            "high, low and close, or closes alone; name them with columns={'close': ...}."
        )
    return {label: {"close": i} for i, label in enumerate(labels) if headers[i].field != "volume"}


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


def _refuse_intraday(index: pd.Index) -> None:
    if isinstance(index, pd.DatetimeIndex) and index.is_unique:
        again = index.tz_localize(None).normalize().duplicated()
        if again.any():
            raise ValueError(
                f"X has several rows on {index[again][0].date()}, but DailyBarVariance takes one "
                "bar a day. For intraday prices, use intraday_returns and RealizedVariance."
            )
