"""Delimited text, workbooks and Parquet files as blocks of raw columns."""

from __future__ import annotations

import ast
import csv
import datetime
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from .._utils.checks import listing
from ._cells import kind, tidy
from ._files import File
from ._header import Header, Rows, find_header
from ._options import Options

# Characters of text in a block. A Parquet block has a cell for every eight of them.
BLOCK_SIZE = 1 << 23
_HEAD_ROWS = 150
# A spreadsheet that expects another delimiter saves each line as one cell, then empty ones.
_WRAPPED_LINE = re.compile(r'^(?:"((?:[^"\n]|"")*)"[,;]*|([^,;\n]*),+|([^;\n]*);+)$', re.M)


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

    def __init__(self, file: File, options: Options) -> None:
        self.file, self.options = file, options

    def blocks(self, columns: Sequence[int], size: int | None = None) -> Iterator[Block]:
        """Read some columns from top to bottom."""
        raise NotImplementedError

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
        return find_header([[]] * skipped + rows[skipped : skipped + _HEAD_ROWS], self.file.name)

    def _no_table(self, cure: str) -> ValueError:
        return ValueError(f"{self.file.name} has no rows with a date or time and a number. {cure}")


def open_sheet(file: File, options: Options) -> Sheet:
    """Find the table in a file of any format."""
    formats = {"text": TextSheet, "workbook": WorkbookSheet, "parquet": ParquetSheet}
    return formats[file.format()](file, options)


class TextSheet(Sheet):
    """CSV and its relatives. A space as the delimiter stands for any run of blanks."""

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        with file.text(options.encoding) as stream:
            lines = list(islice(stream, options.skip_rows + _HEAD_ROWS))
        start = tidy("".join(lines[:20]))
        if not start and not any(map(tidy, lines)):
            raise ValueError(f"{file.name} is empty. Download or export it again.")
        if re.match(r'[\[{]\s*["\[{]|<(!doctype|html|\?xml)', start, re.I):
            raise ValueError(f"{file.name} is JSON, HTML or XML. Save its table as CSV.")
        filled = [line.strip() for line in lines[options.skip_rows :] if line.strip()]
        self.is_wrapped = all(map(_WRAPPED_LINE.fullmatch, filled))
        text = self._unwrapped("".join(lines))
        self.delimiter = options.delimiter or _find_delimiter(text.split("\n")[options.skip_rows :])
        header = self._header_of(_split(text, self.delimiter, strict=False))
        if header is None:
            raise self._no_table("If it should have, pass delimiter= or skip_rows=.")
        self.header = header

    def blocks(self, columns: Sequence[int], size: int | None = None) -> Iterator[Block]:
        with self.file.text(self.options.encoding) as stream:
            row = self.header.rows_above + 1
            lines = (_squeezed(line, self.delimiter) for line in stream)
            above = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
            list(islice(above, row - 1))
            while text := stream.read(size or BLOCK_SIZE) + stream.readline():
                # A quoted cell may run over a few lines.
                for _ in range(20 if '"' in text else 0):
                    if text.count('"') % 2 == 0:
                        break
                    text += stream.readline()
                block = self._parse(self._unwrapped(text), row, columns)
                row += len(block.rows)
                yield block

    def _unwrapped(self, text: str) -> str:
        if not self.is_wrapped:
            return text
        return _WRAPPED_LINE.sub(lambda line: "".join(line.groups("")).replace('""', '"'), text)

    def _parse(self, text: str, first_row: int, columns: Sequence[int]) -> Block:
        data = _squeezed(text, self.delimiter).encode()
        names = [str(i) for i in range(len(self.header.names))]
        with suppress(pa.ArrowInvalid):
            table = pyarrow.csv.read_csv(
                pa.py_buffer(data),
                pyarrow.csv.ReadOptions(
                    column_names=names, block_size=len(data) + 1, use_threads=False
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[i] for i in columns],
                ),
            )
            # Arrow lets a stray quote swallow the lines after it.
            if b'"' not in data or (
                len(table) == data.count(b"\n") + (not data.endswith(b"\n"))
                and data.count(b'"') % 2 == 0
            ):
                arrays = {i: _one_array(table[names[i]]) for i in columns}
                return Block(self.file.name, arrays, first_row + np.arange(len(table)))
        try:
            return self._block_of(_split(text, self.delimiter, strict=True), first_row, columns)
        except _QuoteError as error:
            raise ValueError(
                f"{self.file.name}, row {first_row + error.args[0]}: a quotation mark is not "
                "closed. Close it or remove it."
            ) from None


class _QuoteError(Exception):
    """Carries the number of rows that were read before the fault."""


def _one_array(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _squeezed(text: str, delimiter: str) -> str:
    if delimiter != " ":
        return text
    text = text.replace("\t", " ")
    while "  " in text:
        text = text.replace("  ", " ")
    return text.replace("\n ", "\n").replace(" \n", "\n").strip(" ")


def _split(text: str, delimiter: str, strict: bool) -> Rows:
    text = _squeezed(text, delimiter)
    if strict:
        text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.M)
    rows: Rows = []
    try:
        for row in csv.reader(
            io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
        ):
            rows.append(row)
    except csv.Error:
        if strict:
            raise _QuoteError(len(rows)) from None
    return rows


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that splits the most lines into times and numbers; commas may be decimal."""
    top = next((line for line in lines if line.strip()), "")
    lines = [line[:2000] for line in lines if re.search(r"\d", line)][-25:]

    def lines_split(delimiter: str) -> int:
        rows = [row for line in lines for row in _split(line, delimiter, strict=False)]
        return sum(sum(kind(tidy(cell)) != "text" for cell in row[:30]) > 1 for row in rows)

    counts = {delimiter: lines_split(delimiter) for delimiter in "\t;|, "}
    best = next(d for d, count in counts.items() if count >= 0.7 * max(counts.values()))
    if lines and (best == " " or not counts[best]) and not re.search(r"\d", top):
        # The times may be spelt in a way that only time_format explains.
        return next((d for d in "\t;|," if top.count(d) == lines[-1].count(d) > 0), best)
    return best


class WorkbookSheet(Sheet):
    """The sheet of a workbook that holds a table. Its cells go the way of text."""

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        sheets = self._read_sheets()
        headers = {name: self._header_of(rows) for name, rows in sheets.items()}
        tables = {name: header for name, header in headers.items() if header}
        # A note with a date in it is no rival to a table.
        long = {name: h for name, h in tables.items() if len(sheets[name]) - h.rows_above > 3}
        tables = long or tables
        if not tables:
            raise self._no_table(f"The sheets read were {listing(sheets)}.")
        if len(tables) > 1:
            raise ValueError(
                f"{file.name} has tables on the sheets {listing(tables)}. Choose one with sheet=."
            )
        [(name, self.header)] = tables.items()
        self.rows = sheets[name][self.header.rows_above :]

    def _read_sheets(self) -> dict[str, Rows]:
        from python_calamine import CalamineError, CalamineWorkbook

        wanted = self.options.sheet
        try:
            with self.file.raw() as raw:
                book = CalamineWorkbook.from_filelike(raw)
            names = book.sheet_names
            chosen = [name for i, name in enumerate(names) if wanted in (None, i, name)]
            cells = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in chosen
            }
        except CalamineError as error:
            raise ValueError(
                f"{self.file.name} does not open as a workbook ({error}). Save it again as "
                ".xlsx or CSV, without a password."
            ) from error
        if not chosen:
            raise ValueError(f"{self.file.name} has no sheet {wanted!r}; it has {listing(names)}.")
        return {name: [list(map(_spelt, row)) for row in rows] for name, rows in cells.items()}

    def blocks(self, columns: Sequence[int], size: int | None = None) -> Iterator[Block]:
        yield self._block_of(self.rows, self.header.rows_above + 1, columns)


def _spelt(cell: Any) -> str:
    if isinstance(cell, float):
        if cell.is_integer():
            return str(int(cell))
        # A fourth decimal keeps 1.234 from being taken for a grouped thousand.
        return repr(cell) + "0" * (repr(cell)[-4:-3] == ".")
    if isinstance(cell, datetime.date) and not isinstance(cell, datetime.datetime):
        return f"{cell} 00:00:00"
    return str(cell)


class ParquetSheet(Sheet):
    """A Parquet file, whose columns keep their types."""

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        with self._open() as parquet:
            self.stored = parquet.schema_arrow.names
            described = (parquet.schema_arrow.pandas_metadata or {}).get("columns", [])
            self.periods = {c["field_name"] for c in described if c["numpy_type"] == "period[D]"}
            if not parquet.metadata.num_rows:
                raise self._no_table("Export it again.")
        levels = [_levels(name) for name in self.stored]
        groups, names = ([pair[level] for pair in levels] for level in (0, 1))
        self.header = Header(names, groups if any(groups) else None)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        from pyarrow.parquet import ParquetFile

        content = self.file.content
        source = self.file.name if content is None else pa.BufferReader(content)
        with (
            self.file.naming_damage(),
            ParquetFile(source, buffer_size=1 << 16, pre_buffer=False) as parquet,
        ):
            yield parquet

    def blocks(self, columns: Sequence[int], size: int | None = None) -> Iterator[Block]:
        n_rows = max((size or BLOCK_SIZE) // 8 // len(self.stored), 1)
        row = 1
        with self._open() as parquet:
            names = [self.stored[i] for i in columns]
            for batch in parquet.iter_batches(n_rows, columns=names, use_threads=False):
                arrays = {
                    i: _plain(batch[name], name in self.periods)
                    for i, name in zip(columns, names, strict=True)
                }
                yield Block(self.file.name, arrays, row + np.arange(len(batch)))
                row += len(batch)


def _levels(name: str) -> tuple[str, str]:
    """Split a column name into group and name; pandas stores two levels as a tuple's text."""
    if name.startswith("('"):
        with suppress(ValueError, SyntaxError):
            group, inner = map(str, ast.literal_eval(name))
            return (group, inner) if inner else ("", group)
    return "", "" if name.startswith("__index_level_") else tidy(name)


def _plain(column: pa.Array, counts_days: bool) -> pa.Array:
    """Give every kind of text the one form that CSV has, and daily periods that of dates."""
    if counts_days:
        return getattr(column, "storage", column).cast(pa.int32()).cast(pa.date32())
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if re.search("^(large_)?(string|binary)|^null|^bool|^time[36]", str(column.type)):
        return column.cast(pa.string()).fill_null("")
    return column
