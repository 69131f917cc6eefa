"""Telling the fields of a bar: by a header, or where headers say nothing, by the values."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import combinations
from typing import TypeVar

import numpy as np

from ._names import BAR, FIELD_OF, SIDED, field_key

Label = TypeVar("Label")

# More columns than this are a panel of assets.
MOST_BAR_COLUMNS = 24
_FEWEST_BARS = 20
_SEPARATOR = re.compile(r"[:._ ]+")
# Words that make another thing of a field, as in "Open Interest". Short ones may be tickers.
_QUALIFIER = re.compile(
    r"(?i:time|date|interest|prev(ious)?|week|52wk?|change|returns?|reali[sz]ed|implied|ratio)"
    r"|to|[Ii]nt|pre|ret|rv|pct|[Cc]hg|lag\d*|log|open|high|low|close"
)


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
            if not any(map(_QUALIFIER.fullmatch, _SEPARATOR.split(owned[0]))):
                spelling = field_key(owned[1])
    field = SIDED[spelling][1] if spelling in SIDED else FIELD_OF.get(spelling)
    if field == "price":
        return None if spelling.startswith("mid") else "close"
    return field if field in (*BAR, "volume") else None


def owner_and_name(header: str, owner_first: bool = True) -> tuple[str, str] | None:
    """Split ``AAPL.Open``, or ``Open_AAPL``, into the asset and the longest name of a field."""
    halves = [(header[: gap.start()], header[gap.end() :]) for gap in _SEPARATOR.finditer(header)]
    # No field's name has more words than these.
    halves = halves[-4:] if owner_first else [pair[::-1] for pair in halves[:4]][::-1]
    for owner, name in halves:
        if owner and (field_key(name) in FIELD_OF or field_key(name) in SIDED):
            return owner, name
    return None


def bars_by_values(
    columns: Mapping[Label, np.ndarray], in_usual_order: bool = False
) -> dict[str, Label]:
    """Find the open, high, low and close among columns whose rows are in time order.

    The high and the low enclose the other two, and a bar opens near the previous close. If the
    values do not tell the open from the close, four neighbours that stand as open, high, low,
    close are taken so, provided that they reach their bounds as bars do or ``in_usual_order`` is
    set. Otherwise only "high" and "low" are returned. Without a bar the result is empty.

    >>> rows = [[9, 12, 8, 11], [11, 11, 9, 10], [10, 13, 10, 12]]
    >>> bars_by_values(dict(zip("abcd", np.transpose(rows) + 100.0)))
    {'open': 'a', 'high': 'b', 'low': 'c', 'close': 'd'}
    """
    labels = [label for label, values in columns.items() if np.isfinite(values).any()]
    if not 4 <= len(labels) <= MOST_BAR_COLUMNS:
        return {}
    table = np.array([columns[label] for label in labels], float)
    table[np.isinf(table)] = np.nan
    levels = np.nanmedian(table, axis=1)
    # above[i, j]: column i is a little higher than column j, or equal, in nearly every row.
    above = np.array([(row < table).sum(axis=1) <= 0.02 * (row >= table).sum(1) for row in table])
    above &= (levels > 0.8 * levels[:, None]) & (levels <= levels[:, None])

    ranked = []
    for first, second in combinations(range(len(labels)), 2):
        others = [i for i in np.argsort(levels, kind="stable") if i not in (first, second)]
        highs = [i for i in others if above[i, first] and above[i, second]]
        lows = [i for i in others if above[first, i] and above[second, i] and i not in highs[:1]]
        if highs and lows:
            high, low = _tightest(table, highs, 1), _tightest(table, lows, -1)
            ranked.append(_judged(table, [first, high, low, second], in_usual_order))
    _, best_bar = min(ranked, key=lambda candidate: candidate[0], default=(0, {}))
    return {field: labels[i] for field, i in best_bar.items()}


def runs_backward(opens: np.ndarray, closes: np.ndarray) -> bool:
    """Tell whether bars open nearer the close of the next row than that of the row before."""
    known = np.isfinite(opens + closes)
    opens, closes = np.where(known, opens, np.nan), np.where(known, closes, np.nan)
    return known.sum() >= _FEWEST_BARS and _nights(closes, opens) < 0.75 * _nights(opens, closes)


def _nights(opens: np.ndarray, closes: np.ndarray) -> float:
    return float(np.nansum(np.abs(opens[1:] - closes[:-1])))


def _tightest(table: np.ndarray, bounds: list[int], sign: int) -> int:
    return min(bounds, key=lambda i: sign * np.nanmean(table[i]))


def _judged(
    table: np.ndarray, four: list[int], in_usual_order: bool
) -> tuple[float, dict[str, int]]:
    """Say how doubtful a candidate is, and which of its fields are certain."""
    first, high, low, second = table[four][:, np.isfinite(table[four]).all(axis=0)]
    if not (high > low).any():
        return np.inf, {}
    forward, backward = _nights(first, second), _nights(second, first)
    if len(first) > 5 and min(forward, backward) < 0.6 * max(forward, backward):
        four = four if forward < backward else [four[3], four[1], four[2], four[0]]
        return min(forward, backward) / max(forward, backward), dict(zip(BAR, four, strict=True))
    # Prices of different assets may keep their order too, but they do not meet.
    reaches = all(
        ((end == bound) & (high > low)).any() for end in (first, second) for bound in (high, low)
    ) or (len(first) <= 5 and (np.stack([first, second]) == np.stack([high, low])[:, None]).any())
    if (np.diff(four) == 1).all() and (reaches or in_usual_order):
        return 1, dict(zip(BAR, four, strict=True))
    return (2, {"high": four[1], "low": four[2]}) if reaches else (np.inf, {})
