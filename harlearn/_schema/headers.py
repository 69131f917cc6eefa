"""What a table's headers say of its columns: whose each is, and what it holds."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from .vocabulary import (
    BAR,
    COUNT,
    FIELD_OF,
    IMPLIED,
    MEASURE,
    PRICE,
    RETURN,
    SIDED,
    VARIANCE,
    Meaning,
    field_key,
    is_implied_index,
    meaning_of,
    spelling_of,
)

_SEPARATOR = re.compile(r"[:._ /-]+")
_LONGEST_TICKER = 5
_LONGEST_HEADER = 120
# The rank of a column that the user named.
GIVEN = -1
_GAP = re.compile(r"[:._ ]+")
# Words that make another thing of a field, as in "Open Interest". Short ones may be tickers.
_QUALIFIER = re.compile(
    r"(?i:time|date|interest|prev(ious)?|week|52wk?|change|returns?|reali[sz]ed|implied|ratio)"
    r"|to|[Ii]nt|pre|ret|rv|pct|[Cc]hg|lag\d*|log|open|high|low|close"
)


class Column(NamedTuple):
    """A column's asset, "" in a table of one, and the parts of a `Meaning`.

    A header that says nothing is the asset's name: its ``field`` is "", and its values decide.
    """

    asset: str
    role: str = VARIANCE
    field: str = ""
    rank: int = 0
    units: str | None = None
    annualised: bool | None = None
    daily: bool | None = None


@lru_cache(maxsize=8)
def read_headers(
    labels: tuple[str, ...], given: tuple[tuple[str, str], ...] = ()
) -> tuple[Column, ...]:
    """Read all the headers together. ``given`` pairs measures with the user's names for them."""
    names = {name.lower(): measure for measure, name in given}
    priced = _owners_of_bars(labels)
    columns = [_given(label, names) or _owned(label, priced) or _read(label) for label in labels]
    columns = _with_tickers(labels, columns)
    owners = {column.asset for column in columns if column.field and column.role == VARIANCE}
    with_bars = {column.asset for column in columns if column.field in ("open", "high", "low")}
    for i, (label, column) in enumerate(zip(labels, columns, strict=True)):
        if column.field == "vol" and column.asset in with_bars:
            columns[i] = Column(column.asset, COUNT, "volume")
        elif column.role == PRICE and is_implied_index(column.asset):
            columns[i] = column._replace(role=IMPLIED, annualised=True)
        elif not column.field:
            for asset, rest in _halves(label):
                if asset in owners:
                    columns[i] = Column(asset, MEASURE, rest.lower())
        elif "" in owners and column.asset and column.role == VARIANCE and _leads(label):
            # Beside 'rv', 'rv_week' is no asset.
            columns[i] = Column("", MEASURE, label.lower())
    return tuple(columns)


def main_columns(columns: Sequence[Column], role: str) -> dict[str, int]:
    """Find each asset's preferred column of a role."""
    best: dict[str, int] = {}
    for i, column in enumerate(columns):
        if column.role == role and column.rank < columns[best.setdefault(column.asset, i)].rank:
            best[column.asset] = i
    return best


def _owners_of_bars(labels: Sequence[str]) -> set[str]:
    """Find the tickers that have a close and another field, on either side of the colon."""
    fields = defaultdict(set)
    for owner, name in (pair for label in labels for pair in _sides(label)):
        if owner.isupper() and (spelling := spelling_of(name)):
            fields[owner].add(spelling.field)
    return {owner for owner, own in fields.items() if len(own) > 1 and own & {"close", "price"}}


def _owned(label: str, owners: set[str]) -> Column | None:
    """Read a column of such a ticker: beside its bars, TRV is no truncated variance."""
    for owner, name in _sides(label):
        if owner in owners:
            meaning = meaning_of(name)
            return Column(owner, *meaning) if meaning else Column(f"{owner}:{name}")
    return None


def _sides(label: str) -> list[tuple[str, str]]:
    first, _, last = label.rpartition(":")
    return [(first, last), (last, first)] if first and len(label) <= _LONGEST_HEADER else []


def _given(label: str, names: dict[str, str]) -> Column | None:
    asset, _, last = label.rpartition(":")
    if label.lower() in names:
        asset, last = "", label
    if (measure := names.get(last.lower())) is None:
        return None
    column = _read(last)
    if measure == "rv":
        # The name picks the series to forecast; if it says what that holds, it still counts.
        role = VARIANCE if column.role in (MEASURE, RETURN, COUNT) else column.role
        return column._replace(asset=asset, role=role, field=column.field or "rv", rank=GIVEN)
    return Column(asset, RETURN if measure == "ret" else MEASURE, measure, GIVEN)


def _read(label: str) -> Column:
    if len(label) > _LONGEST_HEADER:
        return Column(label)
    if is_implied_index(label):
        return Column(label, *Meaning(IMPLIED, "iv", annualised=True))
    if ":" not in label and (meaning := meaning_of(label)):
        return Column("", *meaning)
    halves = [label.rpartition(":")[::2]] if ":" in label else list(_halves(label))
    for asset, name in [*halves, *(pair[::-1] for pair in reversed(halves))]:
        if meaning := meaning_of(name):
            return Column(asset, *meaning)
    return Column(label)


def _leads(label: str) -> bool:
    """Tell whether a label starts with the name of a measure."""
    return meaning_of(_SEPARATOR.split(label)[0]) is not None


def _halves(label: str) -> Iterator[tuple[str, str]]:
    for match in _SEPARATOR.finditer(label):
        if match.start() > 0 and match.end() < len(label):
            yield label[: match.start()], label[match.end() :]


def _with_tickers(labels: Sequence[str], columns: list[Column]) -> list[Column]:
    """Among tickers, LOW, TRV, R and NYSE:OPEN are tickers too."""
    unread = [label for label, column in zip(labels, columns, strict=True) if not column.field]
    if 2 * len(unread) <= len(labels) or any(label.lower() == "rv" for label in labels):
        return columns
    cases = set(map(_letter_case, unread))

    def is_ticker(label: str, column: Column) -> bool:
        word = label.replace(column.asset, "", 1).strip(":._ /-")
        short = word.isalpha() and len(word) <= _LONGEST_TICKER and column.rank != GIVEN
        ours = word.lower() in ("rv", "ret") or (column.asset and word.islower() and ":" in label)
        return short and not ours and _letter_case(label) in cases

    return [
        Column(label) if column.field and is_ticker(label, column) else column
        for label, column in zip(labels, columns, strict=True)
    ]


def _letter_case(label: str) -> tuple[bool, bool]:
    return label.upper() == label, label.islower()


def bar_field(header: str) -> str | None:
    """The field that a header names: "open", "high", "low", "close", "volume" or None.

    A last price counts as a close. So does an adjusted one: a table may have several of each.
    One header proves little: "Vol" may be a volatility, and "LOW" a ticker.

    >>> [bar_field(name) for name in ("1. open", "AAPL.High", "<LOW>", "PX_LAST", "Объём", "rv")]
    ['open', 'high', 'low', 'close', 'volume', None]
    """
    spelling = field_key(header)
    if spelling not in FIELD_OF and spelling not in SIDED and spelling != "openint":
        for owned in filter(None, (owner_and_name(header, first) for first in (False, True))):
            if not any(map(_QUALIFIER.fullmatch, _GAP.split(owned[0]))):
                spelling = field_key(owned[1])
    field = SIDED[spelling][1] if spelling in SIDED else FIELD_OF.get(spelling)
    if field == "price":
        return None if spelling.startswith("mid") else "close"
    return field if field in (*BAR, "volume") else None


def owner_and_name(header: str, owner_first: bool = True) -> tuple[str, str] | None:
    """Split ``AAPL.Open``, or ``Open_AAPL``, into the asset and the longest name of a field."""
    halves = [(header[: gap.start()], header[gap.end() :]) for gap in _GAP.finditer(header)]
    # No field's name has more words than these.
    halves = halves[-4:] if owner_first else [pair[::-1] for pair in halves[:4]][::-1]
    for owner, name in halves:
        if owner and (field_key(name) in FIELD_OF or field_key(name) in SIDED):
            return owner, name
    return None
