"""One file as blocks of dated rows."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._utils.checks import listing, warn
from ..exceptions import FileWarning
from . import _dates, _limits
from ._cells import TOTAL, kind, tidy
from ._files import File, find_files
from ._formats import open_sheet
from ._numbers import is_text
from ._options import Options
from ._preview import Preview
from ._sheets import Block, EmptyFile
from ._time_columns import find_time_columns
from ._times import UNREAD, TimeParser, Times, local_clock

_LIKE_A_DATE = re.compile(r"\d|[^\W\d]{3,9}\W{1,2}\d\d?\b")
ALL_LATER = "The data start after the day of --as-of. Give a later one."


class Records:
    """A file whose header and time columns are known. ``preview`` may be dropped after use."""

    def __init__(
        self, file: File, options: Options, intraday: bool, order: Any, sample_size: int
    ) -> None:
        self.name, self.options, self.intraday, self.order = file.name, options, intraday, order
        self.sheet = open_sheet(file, options)
        self.preview = Preview(self.sheet, sample_size)
        self.labels, self.numbers = self.preview.labels, self.preview.parser
        self.layout = self.preview.layout
        self.first_value = min(self.preview.of_kind("number", "empty"), default=0)
        self.time = find_time_columns(self.preview, intraday)
        self.parser = TimeParser(self.time, self.numbers, options, self._dayfirst)
        self.dayfirst = options.dayfirst
        if options.date is not None and self.time.has_date:
            raise ValueError(f"date= is for files without dates, but {self.name} has them.")
        if options.before and (known := self._known(self._times(self.preview.block))).any():
            self.preview.judge(self.preview.block.where(known))

    def _times(self, block: Block) -> Times:
        times = self.parser.parse(block)
        titles = " ".join(self.labels[i] for i in self.time.positions).lower()
        in_utc = re.search("utc|gmt", titles) and not re.search("(utc|gmt)[+-]", titles)
        if in_utc and self.intraday and times.offset is None:
            times.offset = np.zeros_like(times.clock)
        return times

    def _known(self, times: Times) -> np.ndarray:
        """Mark the rows from before ``options.before``, whose zone is the market's, if any."""
        end: Any = self.options.before
        zone = self.options.tz if end.tz is None or times.offset is None else end.tz
        end = end.tz_convert(zone) if end.tz and zone else end
        return local_clock(times, zone) < end.tz_localize(None).value

    def free_columns(self) -> list[int]:
        """The columns that are neither times nor filler."""
        preview, used = self.preview, self.time.positions + self.time.counters
        return [i for i in preview.all if i not in used and not preview.is_filler(i)]

    def read(self, columns: Sequence[int]) -> Iterator[tuple[Times, Block]]:
        """Yield the rows that have a time. Notes may follow the table, but not interrupt it."""
        note: ValueError | None = None
        has_rows, room, excess_blanks = False, _limits.NOTE_CELLS, 0
        for block in self.sheet.blocks(list(dict.fromkeys([*self.time.positions, *columns]))):
            all_rows, block = block, _without_blank_rows(block)
            excess_blanks += len(all_rows.rows) - 2 * len(block.rows)
            if excess_blanks > _limits.BLANK_ROWS:
                raise ValueError(
                    f"{all_rows.place(-1)}: blank rows are past the limit of "
                    f"{_limits.BLANK_ROWS:,}. Delete them."
                )
            if not len(block.rows):
                continue
            times = self._times(block)
            if self.options.before and not (known := self._known(times)).all():
                times, block, has_rows = times.where(known), block.where(known), True
            dated = times.clock != UNREAD
            if self.layout.first_table and (ends := np.flatnonzero(~dated).tolist()):
                if dated[ends[0] :].any():
                    warn(f"{block.place(ends[0])}: only the table above is read.", FileWarning)
                above = np.arange(len(dated)) < ends[0]
                yield times.where(above), block.where(above)
                return
            if note and dated.any():
                raise note
            if not dated.all():
                first_note = self._check_undated(block, dated, room)
                room -= int((~dated).sum()) * len(block.columns)
                note = note or first_note
                times, block = times.where(dated), block.where(dated)
            self._check_widths(block)
            if len(block.rows):
                has_rows = True
                yield times, block
        if not has_rows:
            raise note or EmptyFile(self.name)

    def _check_undated(self, block: Block, dated: np.ndarray, room: int) -> ValueError | None:
        """Refuse faulty rows. For notes at the block's end, give the error in case data follows."""
        last = np.flatnonzero(dated)[-1] if dated.any() else -1
        note = None
        for position in np.flatnonzero(~dated).tolist():
            if (room := room - len(block.columns)) < 0:
                raise ValueError(
                    f"{block.place(position)}: rows without a date or time are past the limit of "
                    f"{_limits.NOTE_CELLS:,} cells. Delete them."
                )
            cells = {i: _cell(column, position) for i, column in block.columns.items()}
            stamp = " ".join(cells[i] for i in self.time.positions).strip()
            is_header = all(cell == self.labels[i] for i, cell in cells.items() if cell)
            is_comment = cells.get(0, "").startswith("# ")
            if is_header or is_comment or all(kind(cell) == "empty" for cell in cells.values()):
                continue
            is_live = kind(stamp) == "clock" and position == 0 and not self.intraday
            if is_live or (self.layout.blanks and kind(stamp) == "empty"):
                warn(f"{block.place(position)} has no date, and is left out.", FileWarning)
                continue
            fault = f"{stamp!r} is not a date or time" if stamp else "the date or time is missing"
            error = ValueError(
                f"{block.place(position)}: {fault}. Correct or delete the row, or give the "
                "spelling with dayfirst= or time_format=."
            )
            is_total = any(map(TOTAL.fullmatch, cells.values()))
            if position < last or (_LIKE_A_DATE.match(stamp) and not is_total):
                raise error
            note = note or error
            if any(kind(cell) == "number" for cell in cells.values()):
                warn(
                    f"{block.place(position)} is below the table and has no date; it is left out.",
                    FileWarning,
                )
        return note

    def _check_widths(self, block: Block) -> None:
        # A closed day may have nothing but its date.
        enough = len(self.labels) if self.layout.blanks else self.first_value * (not self.intraday)
        if ragged := [row for row, width in block.ragged.items() if width > enough]:
            for position in np.flatnonzero(np.isin(block.rows, ragged))[:1]:
                raise ValueError(
                    f"{block.place(position)} has {block.ragged[block.rows[position]]} cells, "
                    f"where the table has {len(self.labels)}. Correct or delete the row."
                )

    def _dayfirst(self, texts: list[str]) -> bool:
        if self.dayfirst is None and any(map(_dates.needs_order, texts)):
            self.dayfirst = self._find_order()
        return bool(self.dayfirst)

    def _find_order(self) -> bool:
        """Settle day and month by this file's dates, or else by those of all the files."""
        places = self._unordered_dates()
        dayfirst = _dates.likely_order(places, self.intraday)
        dayfirst = self.order() if dayfirst is None and self.order else dayfirst
        text, place = next(
            (item for item in places.items() if len(set(re.findall(r"\d+", item[0]))) > 2),
            next(iter(places.items())),
        )
        if _dates.may_start_with_year(places, bool(dayfirst)):
            raise ValueError(
                f"{place}: {text!r} may start or end with the year. Give the spelling, as in "
                "time_format='%y/%m/%d'."
            )
        if dayfirst is None:
            raise ValueError(
                f"{place}: {text!r} may start with the day or with the month, and no other date "
                "settles it. Pass dayfirst=True or dayfirst=False."
            )
        return dayfirst

    def _unordered_dates(self) -> dict[str, str]:
        """Dates such as 01/02/2024 with their places, up to the block that proves their order."""
        places: dict[str, str] = {}
        if self.time.date is None:
            return places
        for block in self.sheet.blocks([self.time.date]):
            cells = block.columns[self.time.date].cast(pa.string())
            starts = pc.utf8_slice_codeunits(pc.utf8_ltrim(cells, ' \t"'), 0, 14)
            distinct = starts.fill_null("").dictionary_encode()
            for position in np.sort(np.unique(distinct.indices, return_index=True)[1]).tolist():
                stamp = _dates.STAMP.fullmatch(_cell(cells, position))
                if stamp and _dates.needs_order(stamp["date"]):
                    places.setdefault(stamp["date"], block.place(position))
            if _dates.proven_order(places) is not None:
                break
        return places


def open_records(
    source: Any, options: Options, intraday: bool, sample_size: int
) -> Iterator[Records]:
    """Open each file of a source. Empty ones are left out, with one warning after the last."""
    files, empty = find_files(source), []

    @cache
    def order() -> bool | None:
        """Tell what all the files say together about day and month."""
        dates: dict[str, str] = {}
        for file in files if len(files) > 1 else ():
            with suppress(EmptyFile):
                dates |= Records(file, options, intraday, None, 1 << 16)._unordered_dates()
        return _dates.likely_order(dates, intraday) if dates else None

    for file in files:
        try:
            yield Records(file, options, intraday, order, sample_size)
        except EmptyFile:
            empty.append(file.name)
    if len(empty) == len(files):
        raise EmptyFile(empty[0])
    if empty:
        warn(f"Files without rows of data are left out: {listing(empty)}.", FileWarning)


def _cell(column: pa.Array, position: int) -> str:
    with suppress(OverflowError):
        value = column[position].as_py()
        return "" if value is None else tidy(str(value))
    return ""


def _without_blank_rows(block: Block) -> Block:
    blank = np.ones(len(block.rows), bool)
    for column in block.columns.values():
        empty = pc.equal(column, "") if is_text(column) else column.is_null()
        if not pc.any(empty).as_py():
            return block
        blank &= empty.to_numpy(zero_copy_only=False)
    return block.where(~blank)


def labels_of(column: pa.Array) -> pd.Categorical:
    """A column as tidy text; "NA" stays a name."""
    if pa.types.is_nested(column.type):
        column = pc.binary_join(column.cast(pa.list_(pa.string())), " ")
    distinct = column.cast(pa.string()).fill_null("").dictionary_encode()
    names = np.array([tidy(name) for name in distinct.dictionary.to_pylist()], object)
    codes, names = pd.factorize(names)
    return pd.Categorical.from_codes(codes[distinct.indices.to_numpy()], names, validate=False)
