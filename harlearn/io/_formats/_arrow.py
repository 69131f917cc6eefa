"""Tables whose columns keep their types: Parquet, Feather, and those that a library has read."""

from __future__ import annotations

import ast
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from .._cells import tidy
from .._files import File
from .._header import Header
from .._limits import check_columns, check_expansion
from .._options import Options
from .._sheets import Block, EmptyFile, Sheet

# How the frames of LZ4 and Zstandard start.
_FRAME_MARKS = (0x184D2204, 0xFD2FB528)


class TypedSheet(Sheet):
    """A subclass passes its schema to ``_describe``, and supplies ``_batches``."""

    def _describe(self, schema: pa.Schema) -> None:
        check_columns(len(schema), self.file.name)
        with self.file.naming_damage(Exception):
            self.stored = schema.names
            described = (schema.pandas_metadata or {}).get("columns", [])
            self.periods = {c["field_name"] for c in described if c["numpy_type"] == "period[D]"}
        levels = [_levels(name) for name in self.stored]
        groups, names = ([pair[level] for pair in levels] for level in (0, 1))
        self.header = Header(names, groups if any(groups) else None)

    def _batches(self, columns: Sequence[int], n_rows: int) -> Iterator[list[pa.Array]]:
        raise NotImplementedError

    def blocks(self, columns: Sequence[int], size: int | None = None) -> Iterator[Block]:
        row = 1
        if self.stored:
            n_rows = max(self._block_size(size) // 8 // len(self.stored), 1)
            with self.file.naming_damage(pa.ArrowException, UnicodeError):
                for batch in self._batches(columns, n_rows):
                    arrays = {
                        i: _plain(array, self.stored[i] in self.periods)
                        for i, array in zip(columns, batch, strict=True)
                    }
                    if length := len(batch[0]):
                        yield Block(self.file.name, arrays, row + np.arange(length))
                    row += length
        if row == 1:
            raise EmptyFile(self.file.name)


class ParquetSheet(TypedSheet):
    """A Parquet file, read a batch at a time."""

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        with file.naming_damage(Exception), self._open() as parquet:
            schema, about = parquet.schema_arrow, parquet.metadata
            decoded = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_expansion(file.name, max(decoded, 8 * about.num_rows * len(schema)), _size(file))
        self._describe(schema)

    def _open(self) -> Any:
        from pyarrow.parquet import ParquetFile

        return ParquetFile(_source(self.file), buffer_size=1 << 16, pre_buffer=False)

    def _batches(self, columns: Sequence[int], n_rows: int) -> Iterator[list[pa.Array]]:
        names = [self.stored[i] for i in columns]
        with self._open() as parquet:
            for batch in parquet.iter_batches(n_rows, columns=names, use_threads=False):
                with self.file.naming_damage(KeyError):
                    arrays = [batch[name] for name in names]
                yield arrays


class FeatherSheet(TypedSheet):
    """A Feather file, which is Arrow's own format, read a batch at a time."""

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        with file.naming_damage(Exception):
            schema = pa.ipc.open_file(_source(file)).schema
        self._describe(schema)
        # Arrow tells no size before it decodes, but each compressed buffer starts with its own.
        content = np.memmap(file.name, mode="r") if file.content is None else file.content
        words = np.frombuffer(content, "<i8", len(content) // 8)
        sizes = words[:-1][np.isin(words.view("<u4")[2::2], _FRAME_MARKS)]
        check_expansion(file.name, sizes[(sizes > 0) & (sizes < 1 << 40)].sum(), len(content))

    def _batches(self, columns: Sequence[int], n_rows: int) -> Iterator[list[pa.Array]]:
        reader, cells = pa.ipc.open_file(_source(self.file)), 0
        for number in range(reader.num_record_batches):
            batch = reader.get_batch(number)
            cells += batch.num_rows * batch.num_columns
            check_expansion(self.file.name, 8 * cells, _size(self.file))
            # Arrow trusts the offsets that a file gives.
            batch.validate(full=True)
            yield from _slices([batch.column(i) for i in columns], n_rows)


class TableSheet(TypedSheet):
    """A table that is held in memory."""

    may_have_serials = False

    def __init__(self, file: File, options: Options, table: pa.Table) -> None:
        super().__init__(file, options)
        self.table = table
        self._describe(table.schema)

    def _batches(self, columns: Sequence[int], n_rows: int) -> Iterator[list[pa.Array]]:
        return _slices([self.table.column(i).combine_chunks() for i in columns], n_rows)


class OldFeatherSheet(TableSheet):
    """The first version of Feather, which R's package of that name writes."""

    def __init__(self, file: File, options: Options) -> None:
        from pyarrow.feather import read_table

        with file.naming_damage(Exception), warnings.catch_warnings(action="ignore"):
            # That the format is deprecated is of no use to its reader.
            table = read_table(_source(file))
            table.validate(full=True)
        super().__init__(file, options, table)


def _source(file: File) -> Any:
    return file.name if file.content is None else pa.BufferReader(file.content)


def _size(file: File) -> int:
    return os.path.getsize(file.name) if file.content is None else len(file.content)


def _slices(arrays: list[pa.Array], n_rows: int) -> Iterator[list[pa.Array]]:
    for start in range(0, len(arrays[0]), n_rows):
        yield [array.slice(start, n_rows) for array in arrays]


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
        column = column.cast(pa.string()).fill_null("")
        column.validate(full=True)
    return column
