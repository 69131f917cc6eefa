"""Columns of text as floats, whatever their decimal mark, grouping and missing-value markers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ._cells import MISSING, tidy
from ._options import Options, as_list
from ._sheets import Block

_OTHER_MARK = {".": ",", ",": "."}
_POINT = re.compile(r"^-?\d*\.(\d\d?|\d{4,}|\d+[eE][-+]?\d+)$", re.M)
_TWO_POINTS = re.compile(r"\.[^.\n]*\.")


def _proof_of(mark: str) -> str:
    """Match numbers in which ``mark`` can only be the decimal mark."""
    own, other = re.escape(mark), re.escape(_OTHER_MARK[mark])
    return (
        rf"^[^{own}]*{own}(\d\d?|\d{{4,}}|\d+[eE].*)\D*$|^\D*0?{own}\d|(\d{{4}}|\d[^\d{own}]\d{{3}}){own}\d+\D*$"
        rf"|^[^{own}]*\d{other}\d{{2,3}}{other}\d{{3}}\D*$"
    )


def _grouped(mark: str) -> str:
    """Match numbers with thousands separators, Indian ones included."""
    separator = f"[{_OTHER_MARK[mark]} '\u2019]"
    return rf"^[-+]?[1-9]\d{{0,2}}({separator}\d{{2,3}})*{separator}\d{{3}}([{mark}]\d*)?$"


def is_text(column: pa.Array) -> bool:
    """Tell text from the typed columns of a Parquet file."""
    return pa.types.is_string(column.type)


def _has(column: pa.Array, pattern: str) -> bool:
    """Tell whether any cell matches; the first few usually settle it."""
    return any(
        pc.any(pc.match_substring_regex(part, pattern)).as_py() for part in (column[:200], column)
    )


def _may_have_marks(column: pa.Array) -> bool:
    """Look for a point or comma among the raw bytes, which is far quicker than any pattern."""
    characters = np.frombuffer(column.buffers()[2] or b"", np.uint8)
    return bool((characters == ord(".")).any() or (characters == ord(",")).any())


def _shows_only_points(cells: pa.Array) -> bool:
    """Settle the usual case without Arrow, which compiles its patterns anew for each column."""
    text = "\n".join(cells.to_numpy(zero_copy_only=False))
    return "," not in text and not _TWO_POINTS.search(text) and bool(_POINT.search(text))


class NumberParser:
    """Reads a file's numbers, and remembers each column's decimal mark from block to block."""

    def __init__(self, options: Options, labels: Sequence[str]) -> None:
        self.decimal, self.labels = options.decimal, labels
        self.marks: dict[int, str] = {}
        markers = [str(value).strip().lower() for value in as_list(options.na_values)]
        self.missing = MISSING.union(markers)
        self.markers = pa.array(self.missing, pa.string())
        self.sentinels = [float(m) for m in markers if re.fullmatch(r"-?\d+(\.\d*)?", m)]

    def parse(self, block: Block, i: int, strict: bool = True) -> np.ndarray:
        """Read column ``i``. A cell that is no number is an error, or NaN if not ``strict``."""
        column = block.columns[i]
        if is_text(column):
            values = self._from_text(block, i, strict)
        else:
            values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        if self.sentinels:
            values = np.where(np.isin(values, self.sentinels), np.nan, values)
        return values

    def _from_text(self, block: Block, i: int, strict: bool) -> np.ndarray:
        column, mark = block.columns[i], self._mark(block, i, strict)
        if mark == ".":
            # Arrow is slow to fail, so the first cells are tried alone.
            with suppress(pa.ArrowInvalid):
                column[:50].cast(pa.float64())
                if pc.min(pc.binary_length(column)).as_py():
                    return column.cast(pa.float64()).to_numpy()
        cells = pc.utf8_trim_whitespace(column)
        missing = pc.is_in(pc.ascii_lower(cells), self.markers)
        cells = pc.if_else(missing, "nan", cells)
        if mark == "." or not pc.any(pc.match_substring(cells, ".")).as_py():
            with suppress(pa.ArrowInvalid):
                plain = cells if mark == "." else pc.replace_substring(cells, ",", ".")
                return plain.cast(pa.float64()).to_numpy()
        distinct = cells.dictionary_encode()
        codes = distinct.indices.to_numpy()
        values = [self._one(cell, mark) for cell in distinct.dictionary.to_pylist()]
        if strict and None in values:
            position = int(np.argmax(codes == values.index(None)))
            cell = cells[position].as_py()
            raise ValueError(
                f"{block.place(position)}: {cell!r} in column {self.labels[i]!r} is not a number "
                f"with the decimal mark {mark!r}. Correct it, or pass na_values=[{cell!r}] if it "
                "marks a missing value."
            )
        return np.array(values, float)[codes]

    def _one(self, cell: str, mark: str) -> float | None:
        cell = tidy(cell)
        if cell.lower() in self.missing:
            return np.nan
        cell = re.sub(r"^\((.*)\)$", r"-\1", re.sub(r" ?[$€£¥₹] ?", "", cell))
        divisor = 100 if cell.endswith("%") else 1
        cell = cell.removesuffix("%").strip()
        if re.match(_grouped(mark), cell):
            cell = re.sub(rf"[^-\d{mark}]", "", cell)
        if _OTHER_MARK[mark] in cell or "_" in cell:
            return None
        try:
            return float(cell.replace(mark, ".")) / divisor
        except ValueError:
            return None

    def _mark(self, block: Block, i: int, strict: bool) -> str:
        """The column's own evidence comes first, then that of its neighbours."""
        if mark := self.decimal or self._proven_mark(block, i):
            return mark
        column = block.columns[i]
        if not (_may_have_marks(column) and _has(column, r"\d[.,]\d")):
            return "."
        proven = {self._proven_mark(block, other) for other in block.columns} - {None}
        if len(proven) == 1:
            return str(proven.pop())
        position = pc.index(pc.match_substring_regex(column, r"\d,\d"), True).as_py()
        if position < 0 or not strict:
            return "."
        raise ValueError(
            f"{block.place(position)}: the comma of {column[position].as_py()!r} in column "
            f"{self.labels[i]!r} may mark decimals or thousands. Pass decimal=',' or decimal='.'."
        )

    def _proven_mark(self, block: Block, i: int) -> str | None:
        column = block.columns[i]
        if i not in self.marks and is_text(column) and _may_have_marks(column):
            if _shows_only_points(column[:200]):
                return self.marks.setdefault(i, ".")
            for part in (column[:200], column):
                # Dates and times have points and commas too.
                other = pc.match_substring_regex(part, r":|[a-df-zA-DF-Z]|\d\.\d\d?\.\d")
                numbers = part.filter(pc.invert(other))
                votes = {
                    mark: pc.sum(pc.match_substring_regex(numbers, _proof_of(mark))).as_py() or 0
                    for mark in ".,"
                }
                if any(votes.values()):
                    self.marks[i] = max(votes, key=votes.__getitem__)
                    break
        return self.marks.get(i)
