"""Delimited text."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from .. import _limits
from .._cells import kind, tidy
from .._files import File
from .._header import Rows
from .._options import Options
from .._sheets import HEAD_ROWS, Block, Sheet

# A spreadsheet that expects another delimiter saves each line as one cell, then empty ones.
_WRAPPED_LINE = re.compile(r'^(?:"((?:[^"\n]|"")*+)"[,;]*|([^,;\n]*),+|([^;\n]*);+)$', re.M)
_LONE_NUMBER = re.compile(r'"?[-+]?(\d{1,3},\d+|\d*\.?\d+)([eE][-+]?\d+)?%?"?')


class TextSheet(Sheet):
    """CSV and its relatives. A space as the delimiter stands for any run of blanks."""

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        with file.text(options.encoding) as stream:
            lines = self._head(stream)
        if re.match(r"<(!doctype|html|\?xml)", tidy("".join(lines[:20])[:1000]), re.I):
            raise ValueError(f"{file.name} is HTML or XML. Save its table as CSV.")
        filled = [line.strip() for line in lines[options.skip_rows :] if line.strip()]
        self.is_wrapped = all(map(_WRAPPED_LINE.fullmatch, filled))
        text = self._unwrapped("".join(lines))
        self.delimiter = options.delimiter or _find_delimiter(text.split("\n")[options.skip_rows :])
        rows, _ = _split(text, self.delimiter)
        _limits.check_columns(max(map(len, rows), default=0), file.name)
        header = self._header_of(rows)
        if header is None:
            raise self._no_table("If it should have, pass delimiter= or skip_rows=.", lines)
        self.header = header

    def blocks(self, columns: Sequence[int], size: int | None = None) -> Iterator[Block]:
        with self.file.text(self.options.encoding) as stream:
            row = self.header.rows_above + 1
            lines = (_squeezed(line, self.delimiter) for line in stream)
            above = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
            with self.file.naming_damage(csv.Error):
                list(islice(above, row - 1))
            while text := stream.read(self._block_size(size)) + _next_line(stream):
                # A quoted cell may run over a few lines.
                for _ in range(20 if '"' in text else 0):
                    if text.count('"') % 2 == 0:
                        break
                    text += _next_line(stream)
                self._check_lines(text, row)
                block = self._parse(self._unwrapped(text), row, columns)
                row += len(block.rows)
                yield block

    def _head(self, stream: IO[str]) -> list[str]:
        """The first lines; fewer if they are long."""
        lines: list[str] = []
        room = 4 * _limits.LINE_LENGTH
        while len(lines) < self.options.skip_rows + HEAD_ROWS and room > 0:
            if not (line := _next_line(stream)):
                break
            self._check_lines(line, len(lines) + 1)
            lines.append(line)
            room -= len(line) * (len(lines) > self.options.skip_rows)
        return lines

    def _check_lines(self, text: str, row: int) -> None:
        longest = _limits.LINE_LENGTH
        start = 0
        while start + longest < len(text):
            if (end := text.rfind("\n", start, start + longest)) < 0:
                row += text.count("\n", 0, start)
                raise ValueError(
                    f"{self.file.name}, row {row}: a line is longer than the limit of "
                    f"{longest:,} characters. A table needs a line for each time."
                )
            start = end + 1

    def _unwrapped(self, text: str) -> str:
        if not self.is_wrapped:
            return text
        return _WRAPPED_LINE.sub(lambda line: "".join(line.groups("")).replace('""', '"'), text)

    def _parse(self, text: str, first_row: int, columns: Sequence[int]) -> Block:
        data = _squeezed(text, self.delimiter).encode()
        lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
        # Such a block would take far more memory as a table than as text.
        if lines * len(self.header.names) - len(data) > _limits.ABSENT_CELLS:
            raise ValueError(
                f"{self.file.name}, from row {first_row}: blank or short lines lack more than the "
                f"limit of {_limits.ABSENT_CELLS:,} cells. Delete them."
            )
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
                len(table) == lines + (not data.endswith(b"\n")) and data.count(b'"') % 2 == 0
            ):
                arrays = {i: _one_array(table[names[i]]) for i in columns}
                return Block(self.file.name, arrays, first_row + np.arange(len(table)))
        rows, is_whole = _split(text, self.delimiter, strict=True)
        if not is_whole:
            fault = "a quotation mark is not closed. Close it or remove it"
            if '"' not in text:
                fault = f"a cell is longer than {csv.field_size_limit():,} characters. Correct it"
            raise ValueError(f"{self.file.name}, row {first_row + len(rows)}: {fault}.")
        return self._block_of(rows, first_row, columns)


def _next_line(stream: IO[str]) -> str:
    """A line, or enough of one to show that it is too long."""
    return stream.readline(_limits.LINE_LENGTH + 1)


def _one_array(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _squeezed(text: str, delimiter: str) -> str:
    if delimiter != " ":
        return text
    text = text.replace("\t", " ")
    while "  " in text:
        text = text.replace("  ", " ")
    return text.replace("\n ", "\n").replace(" \n", "\n").strip(" ")


def _split(text: str, delimiter: str, strict: bool = False) -> tuple[Rows, bool]:
    """The rows before any fault, and whether those are all."""
    text = _squeezed(text, delimiter)
    if strict:
        text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.M)
    rows: Rows = []
    lines = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    with suppress(csv.Error):
        rows.extend(lines)
        return rows, True
    return rows, False


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that splits the most lines into times and numbers; commas may be decimal."""
    top = next((line for line in lines if line.strip()), "")
    lines = [line[:2000] for line in lines if re.search(r"\d", line)][-25:]
    # One column of numbers has no delimiter, and its commas are decimal.
    cells = [line.strip() for line in lines if line != top]
    has_commas = "," in top and not _LONE_NUMBER.fullmatch(top.strip()) and "," in "".join(cells)
    if cells and all(map(_LONE_NUMBER.fullmatch, cells)) and not has_commas:
        return "\t"

    def lines_split(delimiter: str) -> int:
        rows = [row for line in lines for row in _split(line, delimiter)[0]]
        return sum(sum(kind(tidy(cell)) != "text" for cell in row[:30]) > 1 for row in rows)

    counts = {delimiter: lines_split(delimiter) for delimiter in "\t;|, "}
    best = next(d for d, count in counts.items() if count >= 0.7 * max(counts.values()))
    if lines and (best == " " or not counts[best]) and not re.search(r"\d", top):
        # The times may be spelt in a way that only time_format explains.
        return next((d for d in "\t;|," if top.count(d) == lines[-1].count(d) > 0), best)
    return best
