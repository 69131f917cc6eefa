"""A table in a file of any format, as blocks of raw columns."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ._cells import tidy
from ._files import File
from ._header import Header, Rows, find_header
from ._options import Options

# Characters of text in a block. A typed block has a cell for every eight of them.
BLOCK_SIZE = 1 << 23
HEAD_ROWS = 150
# Each column costs some time in every block, so a wide table's blocks grow with it.
_WIDE, _SIZE_PER_COLUMN = 1000, 1 << 11
# The header of a wide table is found from fewer rows.
_HEAD_CELLS, _FEWEST_HEAD_ROWS = 200_000, 12


class EmptyFile(ValueError):
    """A file without a row of data. Among others it is passed over."""

    def __init__(self, file: str) -> None:
        super().__init__(f"{file} is empty, or has no rows of data. Download or export it again.")


@dataclass(frozen=True)
class Block:
    """Columns by position, with each row's number in the file."""

    file: str
    columns: dict[int, pa.Array]
    rows: np.ndarray
    # The number of cells in those rows that have too few or too many.
    ragged: dict[int, int] = field(default_factory=dict)

    def place(self, position: int) -> str:
        """Name a row for a message."""
        return f"{self.file}, row {self.rows[position]}"

    def where(self, keep: np.ndarray) -> Block:
        """Keep the rows that a mask marks."""
        columns = {i: column.filter(keep) for i, column in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[keep])


class Sheet:
    """A table in a file."""

    header: Header
    # Stata and R count days from other years than spreadsheets do.
    may_have_serials = True

    def __init__(self, file: File, options: Options) -> None:
        self.file, self.options = file, options

    def blocks(self, columns: Sequence[int], size: int | None = None) -> Iterator[Block]:
        """Read some columns from top to bottom."""
        raise NotImplementedError

    def _block_size(self, size: int | None) -> int:
        width = len(self.header.names)
        return size or max(BLOCK_SIZE, _SIZE_PER_COLUMN * width * (width > _WIDE))

    def _block_of(self, rows: Rows, first_row: int, columns: Sequence[int]) -> Block:
        width = len(self.header.names)
        ragged = {
            first_row + position: len(row)
            for position, row in enumerate(rows)
            if len(row) < width or any(map(tidy, row[width:]))
        }
        arrays = {
            i: pa.array([row[i] if i < len(row) else "" for row in rows], pa.string())
            for i in columns
        }
        return Block(self.file.name, arrays, first_row + np.arange(len(rows)), ragged)

    def _header_of(self, rows: Rows) -> Header | None:
        skipped = self.options.skip_rows
        head = rows[skipped : skipped + HEAD_ROWS]
        sizes = np.cumsum([len(row) for row in head])
        head = head[: np.searchsorted(sizes, _HEAD_CELLS) + _FEWEST_HEAD_ROWS]
        return find_header([[]] * min(skipped, len(rows)) + head, self.file.name)

    def _no_table(self, cure: str, lines: list[str]) -> ValueError:
        """The error for a file that starts with ``lines``; names or a note alone are no data."""
        filled = [line for line in lines if tidy(line)]
        if len(filled) < 5 and not re.search(r"\d{4}|\d[.,]\d", "".join(filled)):
            return EmptyFile(self.file.name)
        return ValueError(f"{self.file.name} has no rows with a date or time and a number. {cure}")


class RowsSheet(Sheet):
    """A table that is held as rows of text."""

    rows: Rows

    def blocks(self, columns: Sequence[int], size: int | None = None) -> Iterator[Block]:
        yield self._block_of(self.rows, self.header.rows_above + 1, columns)


def spelt(cell: Any) -> str:
    """A typed cell as text that reads back as the same value."""
    if cell is None:
        return ""
    if isinstance(cell, float):
        if cell.is_integer():
            return str(int(cell))
        # A fourth decimal keeps 1.234 from being taken for a grouped thousand.
        return repr(cell) + "0" * (repr(cell)[-4:-3] == ".")
    if isinstance(cell, datetime.date) and not isinstance(cell, datetime.datetime):
        return f"{cell} 00:00:00"
    return str(cell).encode(errors="replace").decode()
