"""What a caller can say about a file that the file does not say itself."""

from __future__ import annotations

import codecs
import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from .._utils.checks import check_int, check_option, suggestion

Column = str | int


@dataclass(frozen=True)
class Options:
    """The keyword arguments of the readers, which document them."""

    time_column: Column | Sequence[Column] | None = None
    asset_column: Column | Sequence[Column] | None = None
    columns: Mapping[str, Column] | Sequence[Column] | None = None
    assets: str | Sequence[str] | None = None
    date: str | datetime.date | None = None
    tz: str | datetime.tzinfo | None = None
    dayfirst: bool | None = None
    time_format: str | None = None
    unit: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    skip_rows: int = 0
    na_values: str | float | Sequence[str | float] = ()
    duplicates: str = "raise"
    files: str | None = None
    layout: str | None = None
    before: pd.Timestamp | None = None  # The end of the day of --as-of. Later rows are not read.

    @classmethod
    def of(cls, **options: Any) -> Options:
        """Build from keywords, and name a misspelt one."""
        known = [field.name for field in fields(cls)]
        for name in options.keys() - known:
            raise TypeError(f"There is no option {name!r}.{suggestion(name, known)}")
        return cls(**options)

    def __post_init__(self) -> None:
        check_option("dayfirst", self.dayfirst, (None, True, False))
        check_option("unit", self.unit, (None, "s", "ms", "us", "ns", "excel"))
        check_option("decimal", self.decimal, (None, ".", ","))
        check_option("duplicates", self.duplicates, ("raise", "first", "last"))
        check_option("files", self.files, (None, "assets", "periods"))
        check_int("skip_rows", self.skip_rows, 0)
        delimiter = self.delimiter
        if delimiter is not None and (len(delimiter) != 1 or not delimiter.isascii()):
            raise ValueError(f"delimiter must be one character, such as ';'; got {delimiter!r}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(
                f"encoding must be a name such as 'cp1251'; got {self.encoding!r}."
            ) from None
        try:
            pd.Timestamp(0, tz=self.tz)
        except (KeyError, ValueError, TypeError, OSError):
            raise ValueError(
                f"tz must be a time zone such as 'America/New_York'; got {self.tz!r}."
            ) from None


def as_list(value: Any) -> list[Any]:
    """Read an option that takes nothing, one item or several."""
    if value is None:
        return []
    return list(value) if pd.api.types.is_list_like(value) else [value]
