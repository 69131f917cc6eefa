"""Excel and OpenDocument workbooks."""

from __future__ import annotations

from typing import Any

from ..._utils.checks import listing
from .._files import File
from .._header import Rows
from .._options import Options
from .._sheets import RowsSheet, spelt
from ._extent import check_extents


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
