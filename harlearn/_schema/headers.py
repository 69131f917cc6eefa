"""The one parser of column names: whose each column is, and what it holds."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import pandas as pd

from .vocabulary import (
    ADJUSTED,
    BAR,
    COUNT,
    FIELD_OF,
    IMPLIED,
    MEASURE,
    OWN_RETURN,
    PREVIOUS,
    PRICE,
    RETURN,
    ROLE_WORDS,
    SIDED,
    TICKERS,
    VARIANCE,
    Meaning,
    field_key,
    is_field,
    is_implied_index,
    is_known,
    meaning_of,
    spelling_of,
)

_SEPARATOR = re.compile(r"[:._ /-]+")
_LONGEST_TICKER = 5
_LONGEST_HEADER = 120
# The rank of a column that the user named.
GIVEN = -1
# Words that make another thing of a field, as in "Open Interest". Short ones may be tickers.
_QUALIFIER = re.compile(
    r"(?i:time|date|interest|prev(ious)?|week|52wk?|change|returns?|reali[sz]ed|implied|ratio)"
    r"|to|[Ii]nt|pre|ret|rv|pct|[Cc]hg|lag\d*|log|open|high|low|close"
)
_MEASURE = re.compile(r"(rv|rq|bpv|tpq|rs_pos|rs_neg|jump|continuous|ret)_?(\d+(min|m)?)?", re.I)


class Column(NamedTuple):
    """A column's asset, "" in a table of one; the parts of a `Meaning`; and the header's own word.

    A header that says nothing is the asset's name: its ``field`` is "", and its values decide.
    """

    asset: str
    role: str = VARIANCE
    field: str = ""
    rank: int = 0
    units: str | None = None
    annualised: bool | None = None
    daily: bool | None = None
    name: str = ""


def joined(*parts: Any) -> str:
    """Spell an asset's column as harlearn does: 'AAPL:rv', or 'rv' where there is no asset."""
    return ":".join(str(part) for part in parts if part != "")


def own_name(label: str) -> str:
    """Write 'PRC' for 'AAPL:PRC'."""
    return label.rpartition(":")[2]


def declared(label: str, word: str, is_asset: bool = False) -> Column:
    """Describe a column whose role is known; ``word`` is a key of `ROLE_WORDS`."""
    (role, field), (asset, _, name) = ROLE_WORDS[word], label.rpartition(":")
    asset, name = (label, "") if is_asset else (asset, name)
    rank = 0 if role == PRICE and field != "close" else GIVEN
    return Column(asset, role, field or ("ret" if role == RETURN else word), rank, name=name)


def flat_labels(columns: pd.Index) -> list[Any]:
    """Give each column one label, however many levels it has."""
    return [joined(*label) for label in columns] if columns.nlevels > 1 else list(columns)


def splits(label: str, asset_first: bool = True) -> list[tuple[str, str]]:
    """List the ways to cut a label into an asset and a name, the longest name first."""
    # Beside a colon, other separators are part of a name, as in 'BRK.B:Adj Close'.
    gaps = re.finditer(":" if ":" in label else _SEPARATOR, label[:_LONGEST_HEADER])
    pairs = [(label[: gap.start()], label[gap.end() :]) for gap in gaps]
    pairs = pairs if asset_first else [(last, first) for first, last in reversed(pairs)]
    return [(asset, name) for asset, name in pairs if asset and name and ":" not in name]


@lru_cache(maxsize=8)
def read_headers(
    labels: tuple[str, ...], given: tuple[tuple[str, str], ...] = ()
) -> tuple[Column, ...]:
    """Read all the headers together. ``given`` pairs measures with the user's names for them."""
    names = {name.lower(): measure for measure, name in given}
    # A ticker may be spelt like a measure, as TRV is, so the order that explains most is taken.
    asset_first = _explained(labels, True) >= _explained(labels, False)
    usual = [_given(label, names) or _read(label, asset_first) for label in labels]
    columns = [
        column or _read(label, not asset_first) or Column(label)
        for label, column in zip(labels, usual, strict=True)
    ]
    columns = _with_tickers(labels, columns)
    sure = [column for column, read in zip(columns, usual, strict=True) if read and column.field]
    owners = {column.asset for column in sure if column.role == VARIANCE}
    with_bars = {column.asset for column in sure if column.field in ("open", "high", "low")}
    bare = {column.asset for column in columns if not column.field}
    for i, (label, column) in enumerate(zip(labels, columns, strict=True)):
        if column.field == "vol" and column.asset in with_bars:
            columns[i] = Column(column.asset, COUNT, "volume", name=column.name)
        elif "" in owners and column.asset and column.role == VARIANCE and _leads(label, column):
            # Beside 'rv', 'rv_week' is no asset.
            columns[i] = Column("", MEASURE, label.lower(), name=label)
        elif not (column.field and column.asset and usual[i]):
            for asset, name in [*splits(label), *splits(label, asset_first)]:
                known = meaning_of(name)
                if (
                    asset in owners
                    or (asset in bare and ":" in label)
                    or (known and asset in with_bars)
                ):
                    columns[i] = Column(asset, *(known or Meaning(MEASURE, name.lower())), name)
                elif asset in with_bars and column.asset not in with_bars:
                    columns[i] = Column(label)
        if columns[i].role == PRICE and is_implied_index(columns[i].asset):
            columns[i] = columns[i]._replace(role=IMPLIED, annualised=True)
    return tuple(columns)


def usual_labels(labels: Sequence[Any]) -> list[Any]:
    """Turn 'rv:AAPL' into 'AAPL:rv', and leave any other label alone."""
    if not any(isinstance(label, str) and ":" in label for label in labels):
        return list(labels)
    return [
        joined(column.asset, column.name)
        if label == joined(column.name, column.asset) and _is_measure(column.name)
        else label
        for label, column in zip(labels, read_headers(tuple(map(str, labels))), strict=True)
    ]


def asset_of(label: Any) -> str:
    """Name the asset of 'AAPL:rv', 'ret_AAPL' or 'AAPL.rv5'. Any other label is its own asset."""
    for column in filter(None, (_read(str(label), first) for first in (True, False))):
        if column.asset and (column.field == "ret" or column.field.startswith("rv")):
            return column.asset
    return str(label)


def short_name(label: str) -> str:
    """Write 'AAPL' for 'AAPL:rv'."""
    return label.removesuffix(":rv")


def main_columns(columns: Sequence[Column], role: str) -> dict[str, int]:
    """Find each asset's preferred column of a role."""
    best: dict[str, int] = {}
    for i, column in enumerate(columns):
        if column.role == role and column.rank < columns[best.setdefault(column.asset, i)].rank:
            best[column.asset] = i
    return best


def price_columns(columns: Sequence[Column], among: Iterable[int]) -> dict[str, dict[str, int]]:
    """Find each asset's prices by field, and its own return. An unnamed column is a close."""
    owned: dict[str, list[int]] = {}
    for i in among:
        owned.setdefault(columns[i].asset, []).append(i)
    assets = {asset: _bar(columns, own) for asset, own in owned.items()}
    assets = {asset: fields for asset, fields in assets.items() if "close" in fields}
    for i in sorted(range(len(columns)), key=lambda i: columns[i].rank):
        if (column := columns[i]).asset in assets and _runs_from_close_to_close(column):
            assets[column.asset].setdefault(OWN_RETURN, i)
    if "" in assets:
        # Beside one asset's bars, a column that moves like a price is an indicator, not an asset.
        return {"": assets[""]}
    # Nor is 'AAPL:SMA' or 'AAPL.Prev Close' an asset beside AAPL's bars.
    return {
        asset: fields
        for asset, fields in assets.items()
        if len(fields) > 1
        or not any(len(assets.get(owner, ())) > (":" not in asset) for owner, _ in splits(asset))
    }


def bar_field(header: str) -> str | None:
    """The field that a header names: "open", "high", "low", "close", "volume" or None.

    A last price counts as a close. So does an adjusted one: a table may have several of each.
    One header proves little: "Vol" may be a volatility, and "LOW" a ticker.

    >>> [bar_field(name) for name in ("1. open", "AAPL.High", "<LOW>", "PX_LAST", "Объём", "rv")]
    ['open', 'high', 'low', 'close', 'volume', None]
    """
    spelling = field_key(header)
    if not is_field(header) and spelling != "openint":
        for asset, name in filter(None, (owner_and_name(header, first) for first in (False, True))):
            if not any(map(_QUALIFIER.fullmatch, _SEPARATOR.split(asset))):
                spelling = field_key(name)
    field = SIDED[spelling][1] if spelling in SIDED else FIELD_OF.get(spelling)
    if field == "price":
        return None if spelling.startswith("mid") else "close"
    return field if field in (*BAR, "volume") else None


def owner_and_name(header: str, asset_first: bool = True) -> tuple[str, str] | None:
    """Split ``AAPL.Open``, or ``Open_AAPL``, into the asset and the longest name of a field."""
    return next((pair for pair in splits(header, asset_first) if is_field(pair[1])), None)


def _runs_from_close_to_close(column: Column) -> bool:
    # A change that is not in percent is one of the price.
    is_change = column.field in ("change", "chg") and column.units is None
    is_other = is_change or column.field in ("", "opentoclose", "retoc") or "excess" in column.field
    return column.role == RETURN and not is_other


def _bar(columns: Sequence[Column], own: list[int]) -> dict[str, int]:
    def preference(i: int) -> tuple[int, int]:
        return columns[i].rank, getattr(spelling_of(columns[i].name), "rank", 0)

    plain: dict[str, int] = {}
    adjusted: dict[str, int] = {}
    for i in sorted(own, key=preference):
        field = columns[i].field.removeprefix("adj_")
        is_price = columns[i].role == PRICE and field not in (*BAR, PREVIOUS, "bid", "ask", "vwap")
        field = "close" if is_price or field == "price" else field
        if field in (*BAR, PREVIOUS):
            is_adjusted = columns[i].field.startswith("adj_")
            (adjusted if is_adjusted else plain).setdefault(field, i)
    if "close" not in adjusted:
        return plain
    return plain | ({ADJUSTED: adjusted["close"]} if "close" in plain else adjusted)


def _given(label: str, names: dict[str, str]) -> Column | None:
    pairs = [("", label), *splits(label), *splits(label, False)] if names else []
    for asset, name in pairs:
        # Beside columns={"rv": "SPX"}, 'ret_SPX' is no variance of an asset 'ret'.
        if (measure := names.get(name.lower())) and not (asset.islower() and meaning_of(asset)):
            column = (_read(name, True) or Column(name))._replace(
                asset=asset, rank=GIVEN, name=name
            )
            if measure == "rv":
                # The name picks the series to forecast; what it says of that series still counts.
                role = VARIANCE if column.role in (MEASURE, RETURN, COUNT) else column.role
                return column._replace(role=role, field=column.field or "rv")
            role = PRICE if measure in (*BAR, ADJUSTED) else RETURN if measure == "ret" else MEASURE
            return Column(asset, role, measure, GIVEN, name=name)
    return None


@lru_cache(maxsize=1 << 14)
def _read(label: str, asset_first: bool) -> Column | None:
    if len(label) > _LONGEST_HEADER:
        return None
    if is_implied_index(label):
        return Column(label, *Meaning(IMPLIED, "iv", annualised=True))
    for asset, name in [("", label)] * (":" not in label) + splits(label, asset_first):
        if meaning := meaning_of(name):
            return Column(asset, *meaning, name)
    return None


def _explained(labels: Sequence[str], asset_first: bool) -> int:
    columns = filter(None, (_read(label, asset_first) for label in labels))
    return sum(1 + (column.field == "rv") for column in columns)


def _is_measure(name: str) -> bool:
    meaning = meaning_of(name)
    return meaning is not None and meaning.role in (VARIANCE, MEASURE, RETURN, IMPLIED)


def _leads(label: str, column: Column) -> bool:
    """Tell whether a label starts with the name of a measure."""
    return bool(column.field) and meaning_of(_SEPARATOR.split(label)[0]) is not None


def _with_tickers(labels: Sequence[str], columns: list[Column]) -> list[Column]:
    """Among tickers, LOW, TRV, R and NYSE:OPEN are tickers too."""
    unread = [label for label, column in zip(labels, columns, strict=True) if not column.field]
    fields = {column.field for column in columns}
    count = len(unread) + sum(label in TICKERS for label in labels if "high" not in fields)
    if 2 * count <= len(labels) or "close" in fields or "rv" in map(str.lower, labels):
        return columns
    cases = set(map(_letter_case, unread))

    def is_ticker(label: str, column: Column) -> bool:
        word = column.name
        short = word.isalpha() and len(word) <= _LONGEST_TICKER and column.rank != GIVEN
        ours = word.lower() in ("rv", "ret") or (column.asset and word.islower() and ":" in label)
        return short and not ours and _letter_case(label) in cases

    return [
        Column(label) if column.field and is_ticker(label, column) else column
        for label, column in zip(labels, columns, strict=True)
    ]


def _letter_case(label: str) -> tuple[bool, bool]:
    return label.upper() == label, label.islower()


def panel_labels(labels: list[str], columns: list[str]) -> list[str]:
    """Name columns ``ASSET:measure``. Labels are assets, unless each file is a measure's panel."""
    if len(columns) == 1:
        return labels
    measures = [matched[1].lower() for label in labels if (matched := _MEASURE.fullmatch(label))]
    if len(measures) < max(len(labels), 2) or any(map(_MEASURE.fullmatch, columns[:1])):
        return [joined(label, column) for label in labels for column in columns]
    measures = measures if len(set(measures)) == len(measures) else labels
    return [joined(column, measure) for measure in measures for column in columns]


def two_level_labels(groups: list[str], names: list[str]) -> list[str]:
    """Put the asset first, whichever level holds it."""
    mostly_known = [sum(map(is_known, level)) > len(level) / 2 for level in (groups, names)]
    if mostly_known == [True, False] and len(set(names)) > 1 and len(set(groups)) > 1:
        groups, names = names, groups
    if len(set(names)) == 1:
        return groups
    return [joined(group, name) for group, name in zip(groups, names, strict=True)]


def may_be_twins(labels: Iterable[str]) -> list[list[str]]:
    """Group the labels that differ only in letter case, or in a dot after the asset."""
    groups: dict[str, list[str]] = {}
    for label in labels:
        groups.setdefault(re.sub(r"\.+(?=:|$)", "", label.casefold()), []).append(label)
    return [group for group in groups.values() if len(group) > 1]


def has_share_class(label: str) -> bool:
    """Exchanges mark a class of shares with a small letter: BRKb and TpC are not BRKB and TPC."""
    return bool(re.search(r"[A-Z]{2}[a-z]|[A-Z][a-z]+[A-Z]", label.partition(":")[0]))
