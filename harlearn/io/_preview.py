"""The top of a table, from which the role of each column is worked out."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._schema.layouts import layout_of, matching
from .._schema.vocabulary import ASSET, key, named
from .._utils.checks import listing, suggestion
from ._cells import MISSING, TOTAL, tidy, usual_kind
from ._numbers import NumberParser, is_text
from ._options import Column, as_list
from ._sheets import Block, EmptyFile, Sheet

_MARKERS = pa.array(sorted(MISSING))


def _without_totals(block: Block) -> Block:
    """Sums of times and prices would mislead the rules that look at sizes."""
    keep = np.ones(len(block.rows), bool)
    for column in filter(is_text, list(block.columns.values())[:3]):
        last = column[-3:].to_pylist()
        keep[-len(last) :] &= [not TOTAL.fullmatch(cell.strip()) for cell in last]
    return block if keep.all() or not keep.any() else block.where(keep)


class Preview:
    """The first block of a sheet, with the name and the kind of each column."""

    def __init__(self, sheet: Sheet, size: int) -> None:
        self.file, self.options = sheet.file.name, sheet.options
        self.names, self.groups = sheet.header.names, sheet.header.groups
        self.all = range(len(self.names))
        self.keys = [key(name) for name in self.names]
        self.labels = [name or f"column_{i}" for i, name in enumerate(self.names)]
        self.may_have_serials = sheet.may_have_serials
        if (top := next(sheet.blocks(self.all, size), None)) is None:
            raise EmptyFile(self.file)
        self.layout = layout_of(self.names, self.options.layout)
        markers = [*as_list(self.options.na_values), *self.layout.missing]
        self.parser = NumberParser(replace(self.options, na_values=markers), self.labels)
        self.judge(_without_totals(top))

    def judge(self, block: Block) -> None:
        """Take the columns' kinds from these rows."""
        self.block = block
        self.kinds = [self._kind(i) for i in self.all]

    def _kind(self, i: int) -> str:
        column = self.block.columns[i]
        if is_text(column):
            return usual_kind(c for c in self.cells(i) if c.lower() not in self.parser.missing)
        if re.match("timestamp|date", str(column.type)):
            return "date"
        return "number" if re.match("u?int|.*float|double|decimal", str(column.type)) else "other"

    def cells(self, i: int) -> list[str]:
        """A few filled cells from all over a column."""
        column = self.block.columns[i].drop_null().cast(pa.string())
        column = column.filter(pc.invert(pc.is_in(pc.ascii_lower(column), _MARKERS)))
        spread = np.arange(0, len(column), max(len(column) // 15, 1))
        return [tidy(cell) for cell in column.take(spread).to_pylist()]

    def numbers(self, i: int) -> np.ndarray:
        """A column as floats, NaN where it has none."""
        return self.parser.parse(self.block, i, strict=False)

    def of_kind(self, *kinds: str, among: Iterable[int] | None = None) -> list[int]:
        """The columns of some kinds."""
        return [i for i in (self.all if among is None else among) if self.kinds[i] in kinds]

    def is_whole(self, i: int) -> bool:
        """Tell whether a numeric column has no fractions."""
        values = self.numbers(i)
        return bool((values[np.isfinite(values)] % 1 == 0).all())

    def is_filler(self, i: int) -> bool:
        """Tell whether a column is nameless, and empty or the row labels of pandas or R."""
        if not re.fullmatch(r"|unnamed\d+|index", self.keys[i]):
            return False
        if self.kinds[i] != "number":
            return self.kinds[i] == "empty" and not self.keys[i]
        if self.keys[i] == "index":
            return bool((np.diff(self.numbers(i)) == 1).all())
        return any(self.names) and self.is_whole(i)

    def find(self, column: Column, option: str) -> int:
        """The position of the column that an option names."""
        if isinstance(column, Integral) and -len(self.all) <= int(column) < len(self.all):
            return self.all[int(column)]
        text = str(column)
        for spell in (str, str.casefold, key):
            matches = [i for i in self.all if spell(self.labels[i]) == spell(text)]
            if matches:
                return matches[0]
        raise ValueError(
            f"{option} names {column!r}, but {self.file} has the columns {listing(self.labels)}."
            f"{suggestion(column, self.labels)}"
        )

    def chosen(self, option: str, *declared: str | None) -> list[int]:
        """The columns that an option names, or else those that the layout has for it."""
        given = [self.find(column, option) for column in as_list(getattr(self.options, option))]
        return given or matching(self.names, *declared)

    def asset_columns(self, among: list[int]) -> list[int]:
        """The columns that together name the asset."""
        has_key = bool(matching(self.names, *self.layout.asset[:1]))
        if chosen := self.chosen("asset_column", *list(self.layout.asset) * has_key):
            return chosen
        for i in named(self.keys, ASSET, among):
            if self.kinds[i] == "text":
                return [i]
            # "STOCK" can also head a column of prices; codes are whole and come back.
            if self.kinds[i] == "number" and self.is_whole(i) and len(among) > 1:
                comes_back = len(np.unique(self.numbers(i))) <= len(self.block.rows) / 2
                if comes_back or self.keys[i] not in ("stock", "asset"):
                    return [i]
        return []
