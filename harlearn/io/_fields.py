"""Working out which columns of an intraday file hold which prices."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import check_option, listing, warn
from ..exceptions import FileWarning
from ._dates import DAY
from ._names import FIELDS, key, named
from ._options import as_list
from ._records import Records, labels_of
from ._sample import Sample
from ._times import UNREAD

BAR = ("open", "high", "low", "close")
PRICES = (*BAR, "price", "bid", "ask")
TEXT_FIELDS = ("exchange", "condition")
ORDER = tuple(FIELDS)


@dataclass
class Fields:
    """Columns by field, or by (asset, field) in a wide file; and a long file's asset column."""

    columns: dict[Any, int] = field(default_factory=dict)
    asset: int | None = None
    # TAQ keeps the share class apart from the symbol.
    suffix: int | None = None

    @property
    def is_wide(self) -> bool:
        """Whether the assets stand side by side."""
        return isinstance(next(iter(self.columns)), tuple)


def find_fields(records: Records) -> Fields:
    """Follow ``columns`` if it is given, then the header, then the numbers themselves."""
    sample, free = records.sample, records.free_columns()
    asset = sample.asset_column(free)
    free = [i for i in free if i != asset]
    wanted = sample.options.columns
    if wanted is not None and not isinstance(wanted, Mapping):
        chosen = [sample.find(column, "columns") for column in as_list(wanted)]
        return Fields(_side_by_side(sample, chosen, asset), asset)
    given = {name: sample.find(column, "columns") for name, column in (wanted or {}).items()}
    for name in given:
        check_option("A key of columns", name, ORDER)
    if not given and (grouped := _grouped(sample, free)):
        return Fields(grouped)

    numeric = sample.of_kind("number", "empty", among=free)
    found = _by_name(sample, sample.keys, [i for i in free if i not in given.values()], given)
    if not given and "price" in found and len(numeric) > 4 * len(found):
        # Among many unknown names, MID or LAST is one more ticker.
        found = {} if re.fullmatch("[A-Z]{1,4}", sample.names[found["price"]]) else found
    times = records.parser.parse(sample.block).clock
    if not _has_price(found):
        order = _time_order(sample, times, asset)
        if bars := _bars_by_content(sample, sample.of_kind("number", among=free), order):
            found = bars | {name: i for name, i in found.items() if name not in BAR}
        else:
            _check_all_are_prices(sample, numeric, order)
            found = _side_by_side(sample, numeric, asset)
    suffixes = named(sample.keys, ["symsuffix"], free if asset is not None else [])
    fields = Fields(found, asset, *suffixes[:1])
    if asset is None and not fields.is_wide:
        texts = [i for i in sample.of_kind("text", among=free) if i not in found.values()]
        fields.asset = next((i for i in texts if _separates(sample, i, found, times)), None)
    _check_has_clock(sample, times, fields.asset)
    return fields


def _check_has_clock(sample: Sample, times: np.ndarray, asset: int | None) -> None:
    order = _time_order(sample, times, asset)
    if not (times[order] % DAY).any() and np.sum(np.diff(times[order]) == 0) > len(order) / 2:
        assets = [] if asset is None else labels_of(sample.block.columns[asset]).categories
        if len(assets) < len(order) / 2:
            raise ValueError(
                f"{sample.file} has several rows a day, but none of {listing(sample.labels)} reads "
                "as the time of day. Name both columns, as in time_column=['date', 'time']."
            )


def _has_price(found: Mapping[str, int]) -> bool:
    return "close" in found or "price" in found or {"bid", "ask"} <= found.keys()


def _by_name(
    sample: Sample, keys: list[str], free: list[int], given: Mapping[str, int]
) -> dict[str, int]:
    numeric = sample.of_kind("number", "empty", among=free)
    found = {}
    for name, words in FIELDS.items():
        # A price column full of text is a fault to report, not a column to pass over.
        columns = named(keys, words, numeric) or named(keys, words, free)
        if columns and columns[0] not in numeric and name not in (*TEXT_FIELDS, *PRICES):
            warn(
                f"{sample.file}: column {sample.names[columns[0]]!r} holds text; it is left out.",
                FileWarning,
            )
            continue
        if columns:
            found[name] = columns[0]
            twins = [i for i in columns if sample.names[i] == sample.names[columns[0]]]
            if len(twins) > 1 and name in PRICES and not _has_price(given):
                raise ValueError(
                    f"{sample.file} has two columns named {sample.names[twins[0]]!r}. Choose by "
                    f"position, as in columns={{{name!r}: {twins[0]}}}."
                )
    if _has_price(given):
        rivals = {"close", "price", "bid", "ask"} | (set() if "close" in given else set(BAR))
        found = {name: i for name, i in found.items() if name not in rivals}
    elif "price" in found:
        _settle_price(sample, found)
    found |= given
    amount, other = ("volume", "size") if "close" in found else ("size", "volume")
    if other in found and other not in given:
        found.setdefault(amount, found.pop(other))
    if "close" not in found:
        found = {name: i for name, i in found.items() if name not in BAR}
    return found


def _settle_price(sample: Sample, found: dict[str, int]) -> None:
    """Decide whether a column such as "last" is a trade, a bar's close, or of no use."""

    def changes(name: str) -> int:
        values = sample.numbers(found[name])
        return int(np.count_nonzero(np.diff(values[np.isfinite(values)])))

    i = found["price"]
    if {"bid", "ask"} <= found.keys() and (
        sample.keys[i].startswith("mid") or not (sample.numbers(i) > 0).any()
    ):
        del found["price"]
    elif "close" in found:
        # Some tick feeds repeat the previous day's close on every row.
        del found["close" if changes("price") > 2 * changes("close") else "price"]
    elif {"open", "high", "low"} <= found.keys() and 2 * changes("open") >= changes("price"):
        found["close"] = found.pop("price")


def _grouped(sample: Sample, free: list[int]) -> dict[Any, int]:
    """Columns by (asset, field), from two header rows or from names such as AAPL.Close."""
    words = {word for spellings in FIELDS.values() for word in spellings}
    if sample.groups is not None:
        pairs = {i: (sample.groups[i], sample.names[i]) for i in free}
    else:
        if any(sample.keys[i] in words for i in free):
            return {}
        splits = (re.compile(r"(.+)[:._ ](.+)"), re.compile(r"(.+?)[:._ ](.+)"))
        pairs = {}
        for i in free:
            halves = [match.groups() for s in splits if (match := s.fullmatch(sample.names[i]))]
            if known := [pair for pair in halves if any(key(half) in words for half in pair)]:
                pairs[i] = (known[0][0], known[0][1])
        if len(pairs) <= len(free) / 2:
            return {}
    swapped = {i: (second, first) for i, (first, second) in pairs.items()}
    return max(_by_asset(sample, pairs), _by_asset(sample, swapped), key=len)


def _by_asset(sample: Sample, pairs: dict[int, tuple[str, str]]) -> dict[Any, int]:
    keys = [key(pairs[i][1]) if i in pairs else "" for i in sample.all]
    columns: dict[Any, int] = {}
    for asset in dict.fromkeys(asset for asset, _ in pairs.values()):
        found = _by_name(sample, keys, [i for i in pairs if pairs[i][0] == asset], {})
        if _has_price(found):
            columns |= {(asset, name): i for name, i in found.items()}
    return columns


def _side_by_side(sample: Sample, columns: list[int], asset: int | None) -> dict[Any, int]:
    if len(columns) == 1:
        return {"price": columns[0]}
    labels = [sample.labels[i] for i in columns]
    if asset is not None or len(set(labels)) < len(labels):
        raise _which_price(sample, columns)
    return {(label, "price"): i for label, i in zip(labels, columns, strict=True)}


def _which_price(sample: Sample, columns: list[int]) -> ValueError:
    i = columns[0] if columns else len(sample.labels) - 1
    example = repr(sample.names[i]) if sample.names.count(sample.names[i]) == 1 else i
    return ValueError(
        f"{sample.file} does not say which of the columns {listing(sample.labels)} is the price. "
        f"Name it, as in columns={{'price': {example}}}, or list one column for each asset, as "
        f"in columns=[{example}]."
    )


def _check_all_are_prices(sample: Sample, columns: list[int], order: np.ndarray) -> None:
    """Refuse to take for assets what may be sizes or counters."""
    bar_parts = sum(sample.keys[i] in BAR for i in columns)
    if not columns or (len(columns) > 1 and not any(sample.names)) or bar_parts == len(columns) > 2:
        raise _which_price(sample, columns)
    for i in columns:
        values = sample.numbers(i)[order]
        values = values[np.isfinite(values) & (values != 0)]
        jumpy = len(values) > 1 and (np.abs(np.diff(values) / values[1:]) > 0.3).mean() > 0.2
        if jumpy or sample.keys[i] in ("volume", "size", "quantity"):
            raise _which_price(sample, [other for other in columns if other != i])


def _time_order(sample: Sample, times: np.ndarray, asset: int | None) -> np.ndarray:
    """The dated rows of the sample, by asset and then time."""
    keys = [times] if asset is None else [times, labels_of(sample.block.columns[asset]).codes]
    order = np.lexsort(keys)
    return order[times[order] != UNREAD]


def _bars_by_content(sample: Sample, numeric: list[int], order: np.ndarray) -> dict[str, int]:
    """Find four neighbours of which one is always highest and one always lowest."""
    nameless = not any(sample.names)
    for start in range(len(numeric) - 3 if len(numeric) < 16 else 0):
        four = numeric[start : start + 4]
        values = np.column_stack([sample.numbers(i)[order] for i in four])
        values = values[np.isfinite(values).all(axis=1)]
        if not len(values):
            continue
        high, low = values.mean(axis=0).argmax(), values.mean(axis=0).argmin()
        inside = (values[:, [high]] >= values) & (values[:, [low]] <= values)
        narrow = np.median(values[:, low]) > 0.8 * np.median(values[:, high])
        if high == low or inside.all(axis=1).mean() < 0.98 or not narrow:
            continue
        first, second = (j for j in range(4) if j not in (high, low))
        # A bar opens near the previous close; it closes two moves from the previous open.
        forward = np.abs(values[1:, first] - values[:-1, second]).sum()
        backward = np.abs(values[1:, second] - values[:-1, first]).sum()
        if len(values) > 5 and backward < 0.6 * forward:
            first, second = second, first
        elif not (len(values) > 5 and forward < 0.6 * backward) and not (
            (nameless or sample.keys[four[0]] == "o") and (high, low) == (1, 2)
        ):
            continue
        found = dict(zip(BAR, (four[first], four[high], four[low], four[second]), strict=True))
        beside = start + 4 if first < second else start - 1
        if 0 <= beside < len(numeric) and sample.keys[numeric[beside]] in ("", "v"):
            found["volume"] = numeric[beside]
        return found
    return {}


def _separates(sample: Sample, i: int, found: Mapping[str, int], times: np.ndarray) -> bool:
    """Tell whether prices move far less within the labels of column ``i`` than across them."""
    price = next(found[name] for name in ("close", "price", "bid") if name in found)
    rows = pd.DataFrame(
        {"label": labels_of(sample.block.columns[i]).codes, "price": sample.numbers(price)}, times
    )
    rows = rows[times != UNREAD].sort_index(kind="stable")
    if not 1 < rows["label"].nunique() <= len(rows) / 2:
        return False
    within = rows.groupby("label")["price"].diff().abs().mean()
    return bool(rows["price"].diff().abs().mean() > 5 * within)
