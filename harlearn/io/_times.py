"""Reading a block's time columns as nanoseconds."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ._cells import tidy
from ._dates import DAY, SECOND, SPELLINGS, STAMP, parse_clock, parse_date, parse_offset, zone_names
from ._numbers import NumberParser, is_text
from ._options import Options
from ._sheets import Block
from ._time_columns import TimeColumns

UNREAD = np.iinfo(np.int64).min

_NANOSECONDS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1, "excel": DAY}
# From 1678 to 2261.
_MOST_NANOSECONDS = 92 * 10**17
_EPOCH = datetime.date(1970, 1, 1)
_EXCEL_EPOCH = 25_569
_DAY_IN_NAME = re.compile(r"(?<!\d)(\d{4})[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?)?")


@dataclass
class Times:
    """The clock as the file shows it, UNREAD where it shows none, and its lead over UTC."""

    clock: np.ndarray
    offset: np.ndarray | None = None
    # The zone that the file names. The clock of a typed column is that of UTC all the same.
    zone: Any = None
    # The place and name of a zone that cannot be told, which a date can do without.
    unknown_zone: str | None = None

    def where(self, keep: np.ndarray) -> Times:
        """Only some rows."""
        offset = None if self.offset is None else self.offset[keep]
        return replace(self, clock=self.clock[keep], offset=offset)


@dataclass
class TimeParser:
    """``dayfirst`` is asked about a block's distinct dates before they are read."""

    columns: TimeColumns
    numbers: NumberParser
    options: Options
    dayfirst: Callable[[list[str]], bool]

    def parse(self, block: Block) -> Times:
        """Combine the date, the time of day and the offset of each row."""
        columns, spelling = self.columns, self.options.time_format
        if not columns.positions:
            return Times(np.zeros(len(block.rows), np.int64))
        if spelling is not None:
            return self._formatted(block, spelling)
        exact = {name: self.numbers.parse(block, i, False) for name, i in columns.parts.items()}
        parts = {name: np.floor(values) for name, values in exact.items()}
        if columns.date is not None:
            times = self._stamps(block, columns.date, columns.date_style)
        elif "year" in parts:
            digits = parts["year"] * 10_000 + parts["month"] * 100 + parts["day"]
            times = Times(_from_digits(digits, 8))
        else:
            times = Times(np.full(len(block.rows), self._given_date(block.file)))
        if "hour" in parts:
            seconds = parts["hour"] * 3600 + parts.get("minute", 0) * 60 + exact.get("second", 0)
            times.clock = _add(times.clock, _within_day(_scaled(seconds, "s")))
        elif columns.clock is not None:
            if times.zone is not None:
                times = Times(local_clock(times))
            times.clock = _add(times.clock, self._clocks(block, columns.clock))
        return times

    def _given_date(self, file: str) -> int:
        given = self.options.date
        if given is None:
            raise ValueError(
                f"{file} has times of day but no dates. Give the day, as in date='2024-01-31', "
                "or date='filename' if each file's name holds it."
            )
        text = str(given)
        if given == "filename":
            path = Path(file)
            matched = _DAY_IN_NAME.search(path.name) or _DAY_IN_NAME.search(path.parent.name)
            text = "".join(matched.groups()) if matched else path.name
        if (day := _midnight(text[:10])) == UNREAD or day != _midnight(text[:10], False):
            raise ValueError(f"date needs a day written like 2024-01-31; got {text!r}.")
        return day

    def _formatted(self, block: Block, spelling: str) -> Times:
        cells = [_trimmed(block.columns[i].cast(pa.string())) for i in self.columns.positions]
        text = pc.binary_join_element_wise(*cells, " ").to_pandas()
        if self.columns.clock is not None and not re.search("%[yY]", spelling):
            # The format is that of the time of day alone.
            clocks = cells[-1].to_pandas()
            clocks = clocks.str.zfill(len(spelling)) if spelling.isalpha() else clocks
            parsed = _strptime(clocks, spelling)
            date, style = self.columns.date, self.columns.date_style
            days = (
                self._given_date(block.file)
                if date is None
                else self._stamps(block, date, style).clock
            )
            return Times(_add(np.where(parsed == UNREAD, UNREAD, parsed % DAY), np.asarray(days)))
        if not spelling.endswith("%z"):
            return Times(_strptime(text, spelling))
        zones = text.str.extract(r"(Z|[+-]\d\d:?\d\d)$")[0].fillna("")
        offset = _each_distinct(pa.array(zones, pa.string()), parse_offset)
        return Times(_add(_strptime(text, spelling), offset), offset)

    def _counts(self, block: Block, i: int) -> np.ndarray:
        """Integers if possible, since floats cannot hold nanoseconds since 1970."""
        column = block.columns[i]
        with suppress(pa.ArrowInvalid):
            column = _trimmed(column) if is_text(column) else column
            column[:50].cast(pa.int64())
            return column.cast(pa.int64()).to_numpy()
        return self.numbers.parse(block, i, strict=False)

    def _stamps(self, block: Block, i: int, style: str | None) -> Times:
        column = block.columns[i]
        if style is None and pa.types.is_temporal(column.type):
            zone = getattr(column.type, "tz", None)
            unit = getattr(column.type, "unit", "s")
            counts = column.cast(pa.timestamp(unit, zone), safe=False).view(pa.int64())
            clock = _scaled(counts.fill_null(UNREAD).to_numpy(), unit)
            return Times(clock, None if zone is None else np.zeros_like(clock), zone)
        if style is None:
            return self._from_text(column.cast(pa.string()), block)
        counts = self._counts(block, i)
        if style.startswith("digits"):
            return Times(_from_digits(counts, int(style[6:])))
        if style == "month":
            following = np.where(counts % 100 == 12, counts + 89, counts + 1)
            return Times(_add(_from_digits(100 * following + 1, 8), np.array(-DAY)))
        if style == "excel":
            return Times(_scaled(np.where(counts > 0, counts - _EXCEL_EPOCH, np.nan), style))
        clock = _scaled(counts, style)
        return Times(clock, np.zeros_like(clock))

    def _from_text(self, cells: pa.Array, block: Block) -> Times:
        """Take the shortcuts that the first cell suggests, and the long way if any cell differs."""
        first = STAMP.fullmatch(cells[0].as_py() or "")
        if first and first["clock"] and " " not in first["date"] and not first["region"]:
            tail = len(first["zone"] or "")
            head = pc.utf8_slice_codeunits(cells, 0, -tail) if tail else cells
            clock = self._quickly(head, first)
            if clock is not None and UNREAD not in clock:
                if not tail:
                    return Times(clock)
                zones = pc.utf8_slice_codeunits(cells, -tail)
                offset = _each_distinct(zones, parse_offset)
                if UNREAD not in offset:
                    return Times(clock, offset)
                if len(zones.unique()) == 1:
                    return self._zoned(clock, zones, block)
        cells = _trimmed(cells)
        if not pc.all(pc.string_is_ascii(cells)).as_py():
            cells = pa.array([tidy(cell) for cell in cells.to_pylist()], pa.string())
        parts = pc.extract_regex(cells, STAMP.pattern).flatten()
        dates, clocks, zones, regions = (part.fill_null("") for part in parts)
        zones = pc.if_else(pc.equal(zones, ""), pc.utf8_trim(regions, " []"), zones)
        clocks = pc.if_else(pc.equal(clocks, ""), "00:00:00", clocks)
        clock = _add(self._dates(dates), _clock_text(clocks))
        zoned = pc.binary_length(zones).to_numpy() > 0
        # Of times with and without an offset, the rarer kind is at fault.
        if 2 * zoned.sum() <= np.count_nonzero(clock != UNREAD):
            return Times(np.where(zoned, UNREAD, clock))
        return self._zoned(clock, zones, block)

    def _zoned(self, clock: np.ndarray, zones: pa.Array, block: Block) -> Times:
        """Read what follows the time of day: an offset, or a zone's name."""
        offset, named = _each_distinct(zones, parse_offset), set()
        unknown = (offset == UNREAD) & (clock != UNREAD)
        for text in zones.filter(unknown).unique().to_pylist():
            if text.strip()[:1].isalpha():
                rows = unknown & pc.equal(zones, text).to_numpy(zero_copy_only=False)
                if (zone := named_zone(text.strip(), self.options.tz)) is None:
                    return Times(
                        clock, unknown_zone=f"{block.place(rows.argmax())}: {text.strip()!r}"
                    )
                offset[rows] = clock[rows] - localized(clock[rows], zone, block.where(rows))
                named.add(zone)
        zone = named.pop() if len(named) == 1 else None
        return Times(np.where(offset == UNREAD, UNREAD, clock), offset, zone)

    def _quickly(self, cells: pa.Array, first: re.Match[str]) -> np.ndarray | None:
        if _ISO.fullmatch(cells[0].as_py()):
            with suppress(pa.ArrowInvalid):
                return _nanoseconds(cells.cast(pa.timestamp("ns")))
            return None
        separator = first.string[first.end("date") : first.start("clock")]
        halves = pc.split_pattern(cells, separator, max_splits=1)
        if len(halves.values) != 2 * len(cells):
            return None
        dates, clocks = (pc.list_element(halves, half) for half in (0, 1))
        return _add(self._dates(dates), _clock_text(clocks))

    def _dates(self, cells: pa.Array) -> np.ndarray:
        dayfirst = self.dayfirst([tidy(cell) for cell in cells.unique().to_pylist()])
        return _each_distinct(cells, lambda text: _midnight(text, dayfirst))

    def _clocks(self, block: Block, i: int) -> np.ndarray:
        style = self.columns.clock_style
        if style == "stamp":
            stamps = local_clock(self._stamps(block, i, None))
            return np.where(stamps == UNREAD, UNREAD, stamps % DAY)
        if style is None:
            return _clock_text(_trimmed(block.columns[i].cast(pa.string())))
        counts = self._counts(block, i)
        if style.startswith("digits"):
            return _clock_digits(counts, int(style[6:]))
        return _within_day(_scaled(counts, style))


def local_clock(times: Times, zone: Any = None) -> np.ndarray:
    """The times as a clock shows them in ``zone``, or else in their own."""
    if (zone := zone or times.zone) is None or times.offset is None:
        return times.clock
    utc = pd.to_datetime(_add(times.clock, -times.offset), utc=True)
    return utc.tz_convert(zone).tz_localize(None).asi8


def _midnight(text: str, dayfirst: bool = True) -> int:
    return (day - _EPOCH).days * DAY if (day := parse_date(text, dayfirst)) else UNREAD


def _trimmed(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim(cells.fill_null(""), ' \t"')


def _nanoseconds(stamps: pa.Array) -> np.ndarray:
    return stamps.view(pa.int64()).fill_null(UNREAD).to_numpy()


def _strptime(text: pd.Series, spelling: str) -> np.ndarray:
    parsed = pd.DatetimeIndex(pd.to_datetime(text, format=spelling, errors="coerce", utc=True))
    return parsed.as_unit("ns").asi8


def _add(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where((first == UNREAD) | (second == UNREAD), UNREAD, first + second)


def _within_day(times: np.ndarray) -> np.ndarray:
    return np.where((times >= 0) & (times <= DAY), times, UNREAD)


def _each_distinct(cells: pa.Array, parse: Callable[[str], int | None]) -> np.ndarray:
    distinct = cells.dictionary_encode()
    parsed = [parse(tidy(str(cell))) for cell in distinct.dictionary.to_pylist()]
    values = np.array([UNREAD if value is None else value for value in parsed], np.int64)
    return values[distinct.indices.to_numpy()]


def _clock_text(cells: pa.Array) -> np.ndarray:
    lengths = {length.as_py() for length in pc.min_max(pc.binary_length(cells)).values()}
    if len(lengths) == 1 and 6 <= min(lengths) <= 15 and pc.all(pc.ascii_is_decimal(cells)).as_py():
        return _clock_digits(cells.cast(pa.int64()).to_numpy(), min(lengths))
    if min(lengths) >= 4:
        with suppress(pa.ArrowInvalid):
            prefix = pc.if_else(pc.equal(pc.find_substring(cells, ":"), 1), "T0", "T")
            stamps = pc.binary_join_element_wise("1970-01-01", prefix, cells, "")
            stamps[:50].cast(pa.timestamp("ns"))
            return _nanoseconds(stamps.cast(pa.timestamp("ns")))
    return _each_distinct(cells, parse_clock)


def _scaled(counts: np.ndarray, unit: str) -> np.ndarray:
    """Counts of a unit in nanoseconds. Fractions are rounded to what a float can tell."""
    scale = _NANOSECONDS[unit]
    valid = (counts > -_MOST_NANOSECONDS // scale) & (counts < _MOST_NANOSECONDS // scale)
    counts = np.where(valid, counts, 0)
    if counts.dtype.kind == "i":
        return np.where(valid, counts * scale, UNREAD)
    whole = np.floor(counts)
    step = 10**6 if unit == "excel" else 10**3 if counts.max(initial=0) > 1e8 else 1
    fraction = np.round((counts - whole) * scale / step).astype(np.int64) * step
    return np.where(valid, whole.astype(np.int64) * scale + fraction, UNREAD)


def _clock_digits(counts: np.ndarray, digits: int) -> np.ndarray:
    """Read HHMM, HHMMSS, or HHMMSS followed by a fraction of a second."""
    per_second = 10 ** max(digits - 6, 0)
    counts = np.clip(counts, -1, 10**16)
    counts = counts * 100 if digits == 4 else counts
    minutes, rest = np.divmod(counts, 100 * per_second)
    seconds = _scaled(rest / per_second, "s")
    times = _add(_scaled((minutes // 100 * 60 + minutes % 100) * 60, "s"), seconds)
    return np.where((minutes % 100 < 60) & (seconds < 60 * SECOND), _within_day(times), UNREAD)


def _from_digits(counts: np.ndarray, digits: int) -> np.ndarray:
    """Read YYYYMMDD, followed by hours, minutes, seconds and milliseconds as digits allow."""
    days, clock = np.divmod(np.where(np.abs(counts) < 1e18, counts, 0), 10 ** (digits - 8))
    codes, distinct = pd.factorize(days)
    midnights = np.array([_midnight(str(int(day))) for day in distinct], np.int64)
    return _add(midnights[codes], _clock_digits(clock * 10 ** (17 - digits), 9))


def named_zone(name: str, tz: Any) -> Any:
    """The zone that a stamp names, or None. An abbreviation such as CST must be one of ``tz``."""
    if name in zone_names():
        return name
    own = {pd.Timestamp(2024, month, 1, tz=tz).tzname() for month in (1, 7)}
    return tz if name in own else SPELLINGS["zone_nicknames"].get(name)


def localized(clock: np.ndarray, tz: Any, block: Block) -> np.ndarray:
    """The instants at which a zone's clock shows some times."""
    index = pd.DatetimeIndex(clock.view("datetime64[ns]"))

    def error(position: int, fault: str) -> ValueError:
        return ValueError(
            f"{block.place(position)}: {index[position]} {fault} in {tz}, because the clocks "
            "change. If the file keeps one offset all year, pass that, as in tz='UTC-05:00'."
        )

    summer, winter = (
        index.tz_localize(tz, ambiguous=np.full(len(index), dst), nonexistent="NaT")
        for dst in (True, False)
    )
    if summer.hasnans:
        raise error(int(np.argmax(summer.isna())), "does not exist")
    instants = np.minimum(summer.asi8, winter.asi8)
    repeated = np.flatnonzero(summer.asi8 != winter.asi8)
    direction = 1 if clock[-1] >= clock[0] else -1
    for day in np.unique(clock[repeated] // DAY):
        rows = repeated[clock[repeated] // DAY == day][::direction]
        # The second pass through the hour starts where the clock steps back.
        steps = np.diff(clock[rows])
        back = np.flatnonzero(steps < 0 if len(rows) > 2 else steps <= 0)
        if len(back) != 1:
            raise error(int(rows[0]), "occurs twice")
        later = rows[back[0] + 1 :]
        instants[later] = np.maximum(summer.asi8, winter.asi8)[later]
    return instants
