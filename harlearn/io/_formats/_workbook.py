"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any
from xml.etree import ElementTree

from ..._utils.checks import listing
from .. import _limits
from .._files import File
from .._header import Rows
from .._options import Options
from .._sheets import RowsSheet, spelt

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,7})(\d{1,12})"[^<>]*(?<!/)><(?!/)')
_OPEN_DOCUMENT_TAG = re.compile(
    rb"<table:(table|table-row|(?:covered-)?table-cell)(?![\w-])([^<>]*)"
)
_REPEATS = re.compile(rb'number-(?:rows|columns)-repeated="(\d{1,12})"')


class WorkbookSheet(RowsSheet):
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
            lines = [" ".join(row) for rows in sheets.values() for row in rows]
            raise self._no_table(f"The sheets read were {listing(sheets)}.", lines)
        if len(tables) > 1:
            raise ValueError(
                f"{file.name} has tables on the sheets {listing(tables)}. Choose one with sheet=."
            )
        [(name, self.header)] = tables.items()
        self.rows = sheets[name][self.header.rows_above :]

    def _read_sheets(self) -> dict[str, Rows]:
        from python_calamine import CalamineWorkbook

        wanted = self.options.sheet
        check_extents(self.file, wanted)
        try:
            with self.file.raw() as raw:
                book = CalamineWorkbook.from_filelike(raw)
            names = book.sheet_names
            chosen = [name for i, name in enumerate(names) if wanted in (None, i, name)]
            cells = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in chosen
            }
        except BaseException as error:
            # The library's panics are no ordinary exceptions, and their class cannot be imported.
            if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
                raise
            raise ValueError(
                f"{self.file.name} does not open as a workbook ({error}). Save it again as "
                ".xlsx or CSV, without a password."
            ) from error
        if not chosen:
            raise ValueError(f"{self.file.name} has no sheet {wanted!r}; it has {listing(names)}.")
        return {name: list(map(_spelt_row, rows)) for name, rows in cells.items()}


def _spelt_row(row: list[Any]) -> list[str]:
    # A stray cell far below the table brings a million empty rows with it.
    return row if row.count("") == len(row) else list(map(spelt, row))


@dataclass
class Extent:
    """The last row and the last column with a value, and the number of values."""

    rows: int = 0
    columns: int = 0
    values: int = 0

    def check(self, file: str, sheet: str) -> None:
        """Refuse a sheet that is too large, or that a stray cell makes so."""
        cells = self.rows * self.columns
        if cells > _limits.SHEET_CELLS or _limits.is_too_sparse(
            cells, self.values, _limits.SPARSE_SHEET
        ):
            raise ValueError(
                f"{file}: sheet {sheet!r} reaches row {self.rows:,} and column {self.columns:,}, "
                f"which is past the limit for {self.values:,} values. Delete the cells far from "
                "the table, or save the table as CSV."
            )


def check_extents(file: File, wanted: str | int | None) -> None:
    """Check the sheets of an .xlsx or .ods file that will be read."""
    with file.raw() as raw, file.naming_damage(KeyError, ElementTree.ParseError):
        if not zipfile.is_zipfile(raw):
            return
        archive = zipfile.ZipFile(raw)
        sizes = [(member.file_size, member.compress_size) for member in archive.infolist()]
        _limits.check_expansion(file.name, *map(sum, zip((0, 0), *sizes, strict=True)))
        if "content.xml" in archive.namelist():
            # The library loads every sheet of these at once.
            extents = dict(_open_document(archive.open("content.xml")))
        else:
            parts = _parts(archive) if "xl/workbook.xml" in archive.namelist() else {}
            extents = {
                name: _excel(archive.open(part))
                for i, (name, part) in enumerate(parts.items())
                if wanted in (None, i, name)
            }
    for name, extent in extents.items():
        extent.check(file.name, name)


def _parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The member of the archive that holds each sheet."""
    links = ElementTree.parse(archive.open("xl/_rels/workbook.xml.rels")).getroot()
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    members = {name.lower(): name for name in archive.namelist()}
    parts = {}
    for sheet in ElementTree.parse(archive.open("xl/workbook.xml")).iterfind(".//{*}sheet"):
        for name, link in sheet.items():
            if name.endswith("}id"):
                part = "xl/" + targets[link].lstrip("/").removeprefix("xl/")
                parts[sheet.get("name", "")] = members[part.lower()]
    return parts


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    """The XML in pieces that end after a closing tag."""
    rest = b""
    while piece := stream.read(1 << 22):
        ready, mark, rest = (rest[-(1 << 16) :] + piece).rpartition(b"</")
        yield ready + mark


def _excel(stream: IO[bytes]) -> Extent:
    extent = Extent()
    for piece in _pieces(stream):
        if cells := _FILLED_CELL.findall(piece):
            letters, rows = map(set, zip(*cells, strict=True))
            last = max(letters, key=lambda column: (len(column), column))
            column = sum((letter - 64) * 26**power for power, letter in enumerate(last[::-1]))
            extent.rows = max(extent.rows, *map(int, rows))
            extent.columns = max(extent.columns, column)
            extent.values += len(cells)
    return extent


def _open_document(stream: IO[bytes]) -> list[tuple[str, Extent]]:
    sheets = [("", Extent())]
    row = column = 0
    for piece in _pieces(stream):
        for tag, attributes in _OPEN_DOCUMENT_TAG.findall(piece):
            repeats = int(matched[1]) if (matched := _REPEATS.search(attributes)) else 1
            if tag == b"table":
                name = b"".join(re.findall(rb'table:name="([^"]*)', attributes))
                sheets.append((name.decode(errors="replace"), Extent()))
                row = 0
            elif tag == b"table-row":
                row, column = row + repeats, 0
            else:
                column += repeats
                if b"value-type" in attributes:
                    extent = sheets[-1][1]
                    extent.rows, extent.columns = row, max(extent.columns, column)
                    extent.values += repeats
    return sheets
