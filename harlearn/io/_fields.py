"""Working out which columns of an intraday file hold which prices."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._schema.headers import bar_field, owner_and_name
from .._schema.values import MOST_BAR_COLUMNS, bars_by_values
from .._schema.vocabulary import BAR, FIELD_OF, FIELDS, SIDED, field_key, is_field, named
from .._utils.checks import check_option, listing, warn
from ..exceptions import FileWarning
from ._dates import DAY
from ._options import as_list
from ._preview import Preview
from ._records import Records, labels_of
from ._times import UNREAD

PRICES = (*BAR, "price", "bid", "ask")
TEXT_FIELDS = ("exchange", "condition")
ORDER = tuple(FIELDS)

# A field is one column, or the mean of a bid's and an ask's.
Source = int | tuple[int, int]


@dataclass
class Fields:
    """Columns by field, or by (asset, field) in a wide file; and a long file's asset columns."""

    columns: dict[Any, Source] = field(default_factory=dict)
    asset: list[int] = field(default_factory=list)

    @property
    def is_wide(self) -> bool:
        """Whether the assets stand side by side."""
        return isinstance(next(iter(self.columns)), tuple)

    @property
    def positions(self) -> list[int]:
        """Every column that the fields need."""
        return [i for source in self.columns.values() for i in as_list(source)]


def find_fields(records: Records) -> Fields:
    """Follow ``columns`` if it is given, then the header, then the numbers themselves."""
    preview, free = records.preview, records.free_columns()
    asset = preview.asset_columns(free)
    free = [i for i in free if i not in asset]
    wanted = preview.options.columns
    if wanted is not None and not isinstance(wanted, Mapping):
        chosen = [preview.find(column, "columns") for column in as_list(wanted)]
        return Fields(_side_by_side(preview, chosen, asset), asset)
    given = {name: preview.find(column, "columns") for name, column in (wanted or {}).items()}
    for name in given:
        check_option("A key of columns", name, ORDER)
    if not given and (grouped := _grouped(preview, free)):
        return Fields(grouped)

    numeric = preview.of_kind("number", "empty", among=free)
    keys = {i: field_key(preview.names[i]) for i in free}
    taken = set(given.values())
    placed = _by_name(preview, keys, [i for i in free if i not in taken], given)
    if not given and "price" in placed and len(numeric) > 4 * len(placed):
        # Among many unknown names, MID or LAST is one more ticker.
        placed = {} if re.fullmatch("[A-Z]{1,4}", preview.names[placed["price"]]) else placed
    times = records.parser.parse(preview.block).clock
    order = _time_order(preview, times, asset)
    if not main_price(given) and not (placed.keys() >= set(BAR) or {"bid", "ask"} <= placed.keys()):
        placed = _with_bars_by_values(preview, preview.of_kind("number", among=free), order, placed)
    if not main_price(placed):
        _check_all_are_prices(preview, numeric, order)
        placed = _side_by_side(preview, numeric, asset)
    fields = Fields(placed, asset)
    if not asset and not fields.is_wide:
        texts = [i for i in preview.of_kind("text", among=free) if i not in fields.positions]
        fields.asset = next(([i] for i in texts if _separates(preview, i, placed, times)), [])
    _check_has_clock(preview, times, fields.asset)
    return fields


def _check_has_clock(preview: Preview, times: np.ndarray, asset: list[int]) -> None:
    order = _time_order(preview, times, asset)
    if not (times[order] % DAY).any() and np.sum(np.diff(times[order]) == 0) > len(order) / 2:
        assets = labels_of(preview.block.columns[asset[0]]).categories if asset else []
        if len(assets) < len(order) / 2:
            raise ValueError(
                f"{preview.file} has several rows a day, but none of {listing(preview.labels)} "
                "reads as the time of day. Name both, as in time_column=['date', 'time']."
            )


def main_price(placed: Mapping[str, Any]) -> str | None:
    """The field that tells bars, trades and quotes apart; None if there is no price."""
    quote = "bid" if {"bid", "ask"} <= placed.keys() else None
    return next((name for name in ("close", "price") if name in placed), quote)


def _by_name(
    preview: Preview, keys: Mapping[int, str], free: list[int], given: Mapping[str, int]
) -> dict[str, Any]:
    free = [i for i in free if keys[i] in FIELD_OF or keys[i] in SIDED]
    numeric = preview.of_kind("number", "empty", among=free)
    placed: dict[str, Any] = {}
    for name, words in FIELDS.items():
        # A price column full of text is a fault to report, not a column to pass over.
        columns = named(keys, words, numeric) or named(keys, words, free)
        if columns and columns[0] not in numeric and name not in (*TEXT_FIELDS, *PRICES):
            warn(
                f"{preview.file}: column {preview.names[columns[0]]!r} holds text; it is left out.",
                FileWarning,
            )
            continue
        if columns:
            placed[name] = columns[0]
            twins = [i for i in columns if preview.names[i] == preview.names[columns[0]]]
            if len(twins) > 1 and name in PRICES and not main_price(given):
                raise ValueError(
                    f"{preview.file} has two columns named {preview.names[twins[0]]!r}. Choose by "
                    f"position, as in columns={{{name!r}: {twins[0]}}}."
                )
    if main_price(given):
        rivals = {"close", "price", "bid", "ask"} | (set() if "close" in given else set(BAR))
        placed = {name: i for name, i in placed.items() if name not in rivals}
    elif "price" in placed:
        _settle_price(preview, placed)
    if not main_price(given) and "close" not in placed and "price" not in placed:
        placed |= _bars_of_quotes(keys, numeric)
    placed |= given
    amount, other = ("volume", "size") if "close" in placed else ("size", "volume")
    if other in placed and other not in given:
        placed.setdefault(amount, placed.pop(other))
    if "close" not in placed:
        placed = {name: i for name, i in placed.items() if name not in BAR}
    return placed


def _bars_of_quotes(keys: Mapping[int, str], numeric: list[int]) -> dict[str, Source]:
    """The bars of the mid quote: the file's own, those between bid and ask, or one side's."""
    sides: dict[str, dict[str, int]] = {"mid": {}, "bid": {}, "ask": {}}
    for i in numeric:
        if keys[i] in SIDED:
            side, name = SIDED[keys[i]]
            sides[side].setdefault(name, i)
    mid, bid, ask = (bar if {"open", "close"} <= bar.keys() else {} for bar in sides.values())
    if bid and ask and not mid:
        return {name: (bid[name], ask[name]) for name in bid if name in ask}
    return dict(mid or bid or ask)


def _settle_price(preview: Preview, placed: dict[str, int]) -> None:
    """Decide whether a column such as "last" is a trade, a bar's close, or of no use."""

    def changes(name: str) -> int:
        values = preview.numbers(placed[name])
        return int(np.count_nonzero(np.diff(values[np.isfinite(values)])))

    i = placed["price"]
    if {"bid", "ask"} <= placed.keys() and (
        "mid" in preview.keys[i] or not (preview.numbers(i) > 0).any()
    ):
        del placed["price"]
    elif "close" in placed:
        # Some tick feeds repeat the previous day's close on every row.
        del placed["close" if changes("price") > 2 * changes("close") else "price"]
    elif "open" in placed and 2 * changes("open") >= changes("price"):
        opens, lasts = preview.numbers(placed["open"]), preview.numbers(i)
        if (np.abs(opens - lasts) > 0.5 * np.abs(lasts)).mean() < 0.5:
            placed["close"] = placed.pop("price")


def _grouped(preview: Preview, free: list[int]) -> dict[Any, Source]:
    """Columns by (asset, field), from two header rows or from names such as AAPL.Close."""
    names, groups = preview.names, preview.groups
    if groups is not None:
        readings = [{i: (groups[i], names[i])[::step] for i in free} for step in (1, -1)]
        return max((_by_asset(preview, pairs) for pairs in readings), key=len)
    plain = {i: field_key(names[i]) for i in free if is_field(names[i])}
    if any(word in SIDED or FIELD_OF[word] in PRICES for word in plain.values()):
        return {}
    readings = [
        {i: pair for i in free if i not in plain and (pair := owner_and_name(names[i], first))}
        for first in (True, False)
    ]
    columns = max((_by_asset(preview, pairs) for pairs in readings), key=len)
    if any(name == "open" for _, name in columns):
        return columns
    # A close is no asset's if the open beside it has another prefix, as in 1_open and 4_close.
    has_open = any(bar_field(names[i]) == "open" for i in free)
    is_most = max(map(len, readings)) > len(free) / 2
    return columns if is_most and not plain and not (has_open and len(columns) == 1) else {}


def _by_asset(preview: Preview, pairs: Mapping[int, tuple[str, ...]]) -> dict[Any, Source]:
    keys: dict[str, dict[int, str]] = {}
    for i, (asset, name) in pairs.items():
        keys.setdefault(asset, {})[i] = field_key(name)
    columns: dict[Any, Source] = {}
    for asset, own in keys.items():
        placed = _by_name(preview, own, list(own), {})
        if main_price(placed):
            columns |= {(asset, name): i for name, i in placed.items()}
    return columns


def _side_by_side(preview: Preview, columns: list[int], asset: list[int]) -> dict[Any, Any]:
    if len(columns) == 1:
        return {"price": columns[0]}
    labels = [preview.labels[i] for i in columns]
    if asset or len(set(labels)) < len(labels):
        raise _which_price(preview, columns)
    return {(label, "price"): i for label, i in zip(labels, columns, strict=True)}


def _which_price(preview: Preview, columns: list[int]) -> ValueError:
    i = columns[0] if columns else len(preview.labels) - 1
    example = repr(preview.names[i]) if preview.names.count(preview.names[i]) == 1 else i
    return ValueError(
        f"{preview.file} does not say which of the columns {listing(preview.labels)} is the price. "
        f"Name it, as in columns={{'price': {example}}}, or list one column for each asset, as "
        f"in columns=[{example}]."
    )


def _check_all_are_prices(preview: Preview, columns: list[int], order: np.ndarray) -> None:
    """Refuse to take for assets what may be sizes or counters."""
    bar_parts = sum(preview.keys[i] in BAR for i in columns)
    if (
        not columns
        or (len(columns) > 1 and not any(preview.names))
        or bar_parts == len(columns) > 2
    ):
        raise _which_price(preview, columns)
    for i in columns:
        values = preview.numbers(i)[order]
        values = values[np.isfinite(values) & (values != 0)]
        jumpy = (
            len(values) > 1 and (np.abs(np.diff(values)) > 0.3 * np.abs(values[1:])).mean() > 0.2
        )
        if jumpy or preview.keys[i] in ("volume", "size", "quantity"):
            raise _which_price(preview, [other for other in columns if other != i])


def _time_order(preview: Preview, times: np.ndarray, asset: list[int]) -> np.ndarray:
    """The dated rows of the sample, by asset and then time."""
    order = np.lexsort([times, *(labels_of(preview.block.columns[i]).codes for i in asset)])
    return order[times[order] != UNREAD]


def _with_bars_by_values(
    preview: Preview, numeric: list[int], order: np.ndarray, placed: dict[str, Any]
) -> dict[str, Any]:
    """Supply the fields of a bar that the names do not give, unless the names disagree."""
    if not 4 <= len(numeric) <= MOST_BAR_COLUMNS:
        return placed
    columns = {i: preview.numbers(i)[order] for i in numeric}
    said = {i: bar_field(preview.names[i]) for i in numeric}
    in_usual_order = not any(preview.names) or "o" in preview.keys or "open" in said.values()
    bar = bars_by_values(columns, in_usual_order)
    last = placed.get("close", placed.get("price"))
    if bar and "close" not in bar and last is None:
        raise _which_price(preview, [i for i in numeric if i not in bar.values()])
    if "close" not in bar or last not in (None, bar["close"]):
        return placed
    if "close" in bars_by_values({i: columns[i] for i in numeric if i not in bar.values()}):
        warn(
            f"{preview.file} has several sets of bars, and only the one that closes in "
            f"{preview.labels[bar['close']]!r} is read. Choose another with columns=.",
            FileWarning,
        )
    beside = bar["close"] + (1 if bar["open"] < bar["close"] else -1)
    if beside in numeric and beside not in bar.values() and preview.keys[beside] in ("", "v"):
        bar["volume"] = beside
    elif volumes := [i for i in numeric if said[i] == "volume"]:
        bar["volume"] = volumes[0]
    others = {"volume" if name == "size" else name: i for name, i in placed.items()}
    return bar | {name: i for name, i in others.items() if name not in (*BAR, "price")}


def _separates(preview: Preview, i: int, placed: Mapping[str, int], times: np.ndarray) -> bool:
    """Tell whether prices move far less within the labels of column ``i`` than across them."""
    price = as_list(placed[str(main_price(placed))])[0]
    rows = pd.DataFrame(
        {"label": labels_of(preview.block.columns[i]).codes, "price": preview.numbers(price)}, times
    )
    rows = rows[times != UNREAD].sort_index(kind="stable")
    if not 1 < rows["label"].nunique() <= len(rows) / 2:
        return False
    within = rows.groupby("label")["price"].diff().abs().mean()
    return bool(rows["price"].diff().abs().mean() > 5 * within)
