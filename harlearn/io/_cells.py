"""What one cell of text holds."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from ._dates import SPELLINGS, STAMP, parse_clock, parse_date

MISSING = frozenset(SPELLINGS["missing"])
TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|average|mean):?", re.I)
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\u200b\u200e\u200f\ufeff]")
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-")}
_NUMBER = re.compile(
    r"\(?[-+]?[$€£¥₹]? ?(\d+([.,'\u2019]\d+| \d{3})*\.?|[.,]\d+)(e[-+]?\d+)? ?[$€£¥₹%]?\)?"
    r"|[-+]?inf(inity)?",
    re.I,
)


def tidy(cell: str) -> str:
    """Remove what a reader of the file would not see, and full-width forms."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell).translate(_PLAIN))
        cell = re.sub(r"\s", " ", cell)
    cell = cell.strip()
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


@lru_cache(maxsize=1 << 12)
def kind(cell: str) -> str:
    """Class a tidy cell as "empty", "number", "clock", "date" or "text"."""
    if cell.lower() in MISSING:
        return "empty"
    if _NUMBER.fullmatch(cell) and not re.fullmatch(r"\d+\.\d\d?\.\d+|\d{8} \d+", cell):
        return "number"
    if ":" in cell and parse_clock(cell) is not None:
        return "clock"
    stamp = STAMP.fullmatch(cell)
    if stamp and (parse_date(stamp["date"], True) or parse_date(stamp["date"], False)):
        return "date"
    return "text"


def usual_kind(cells: Iterable[str]) -> str:
    """The commonest kind among the cells that are not empty; text loses a tie."""
    counts = Counter(map(kind, cells))
    del counts["empty"]
    return max(counts, key=lambda name: (counts[name], name != "text"), default="empty")
