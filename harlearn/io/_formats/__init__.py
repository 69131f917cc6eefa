"""One module for each family of formats. Each turns a file into a `Sheet`."""

from __future__ import annotations

from .._files import File
from .._options import Options
from .._sheets import Sheet
from ._arrow import FeatherSheet, OldFeatherSheet, ParquetSheet
from ._json import JsonSheet
from ._r import RSheet
from ._stata import StataSheet
from ._text import TextSheet
from ._workbook import WorkbookSheet

_SHEETS: dict[str, type[Sheet]] = {
    "text": TextSheet,
    "json": JsonSheet,
    "workbook": WorkbookSheet,
    "parquet": ParquetSheet,
    "feather": FeatherSheet,
    "old feather": OldFeatherSheet,
    "stata": StataSheet,
    "r": RSheet,
}


def open_sheet(file: File, options: Options) -> Sheet:
    """Find the table in a file of any format."""
    return _SHEETS[file.format(options.encoding)](file, options)
