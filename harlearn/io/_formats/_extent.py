"""How far a workbook's cells reach, learnt before the library reserves memory for all of them."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO
from xml.etree import ElementTree

from .. import _limits
from .._files import File

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,7})(\d{1,12})"[^<>]*(?<!/)><(?!/)')
_OPEN_DOCUMENT_TAG = re.compile(
    rb"<table:(table|table-row|(?:covered-)?table-cell)(?![\w-])([^<>]*)"
)
_REPEATS = re.compile(rb'number-(?:rows|columns)-repeated="(\d{1,12})"')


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
