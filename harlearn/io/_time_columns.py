"""Finding the columns that hold the time, and how their numbers are to be read."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow.compute as pc

from .._schema.vocabulary import CLOCK, TIME, TIME_PARTS, named
from .._utils.checks import listing
from ._dates import STAMP, number_style, parse_clock, parse_date
from ._numbers import is_text
from ._preview import Preview

_DUMMY_DATE = re.compile("(1899-12-3[01]|1900-01-01|1970-01-01)[ T]")
_COUNTERS = {"", "t", "day", "index", "n", "no", "obs", "row", "id", "unnamed0"}
_OTHER_PERIODS = {word for words in TIME_PARTS.values() for word in words} - {"day"}
_OTHER_PERIODS |= {"week", "quarter"}
# By chance, fewer values may be in order.
_FEWEST_IN_ORDER = 10


@dataclass
class TimeColumns:
    """A date or a full stamp, a time of day, and columns such as year or hour.

    A style says how numbers spell a date or a time of day. Text has none, except that
    "stamp" is a time of day behind a dummy date. A table without any times may have
    ``counters``, which number its rows.
    """

    date: int | None = None
    clock: int | None = None
    parts: dict[str, int] = field(default_factory=dict)
    date_style: str | None = None
    clock_style: str | None = None
    counters: list[int] = field(default_factory=list)

    @property
    def positions(self) -> list[int]:
        """Every column in use, the date first."""
        return [i for i in (self.date, *self.parts.values(), self.clock) if i is not None]

    @property
    def has_date(self) -> bool:
        """Whether the file says which day it is."""
        return self.date is not None or "year" in self.parts


def find_time_columns(preview: Preview, intraday: bool) -> TimeColumns:
    """Follow ``time_column`` if it is given, and else names and content."""
    options = preview.options
    chosen = preview.chosen("time_column", preview.layout.time)
    has_months = preview.layout.months and re.fullmatch(r"\d{6}", "".join(preview.cells(0)[:1]))
    if has_months and chosen in ([], [0]):
        return TimeColumns(0, date_style="month")
    located = _as_chosen(preview, chosen) if chosen else _search(preview, intraday)
    if not located.positions:
        if (counters := row_counters(preview)) is None:
            raise no_times(preview)
        return TimeColumns(counters=counters)
    if located.clock is not None and options.time_format is None:
        if _has_dummy_date(preview, located.clock):
            located.clock_style = "stamp"
        elif _is_stamp(preview, located.clock):
            located = TimeColumns(located.clock)
    if not chosen and located.date is not None:
        _check_one_calendar(preview, located.date, intraday)
    if options.time_format is None:
        if located.date is not None and preview.kinds[located.date] == "number":
            located.date_style = _date_style(preview, located.date, alone=located.clock is None)
        if located.clock is not None and preview.kinds[located.clock] == "number":
            located.clock_style = _clock_style(preview, located.clock)
    return located


def no_times(preview: Preview) -> ValueError:
    """The error for a table whose times cannot be found."""
    return ValueError(
        f"{preview.file}: none of the columns {listing(preview.labels)} reads as dates or times. "
        "Name the one that is with time_column=, and its spelling with time_format= or unit=."
    )


def _has_dummy_date(preview: Preview, i: int) -> bool:
    """Tell whether times of day were saved on the day from which a program counts."""
    cells = preview.cells(i) if preview.kinds[i] == "date" else []
    return bool(cells) and all(map(_DUMMY_DATE.match, cells))


def _is_stamp(preview: Preview, i: int) -> bool:
    """Tell whether what should be a time of day repeats the date."""
    if preview.kinds[i] == "number" and preview.options.unit is None:
        return number_style(preview.numbers(i)) in ("digits12", "digits14", "digits17")
    return preview.kinds[i] == "date"


def _check_one_calendar(preview: Preview, date: int, intraday: bool) -> None:
    """Refuse series side by side with dates of their own, and two dates with a like claim."""
    columns, stems = preview.block.columns, [key.rstrip("0123456789") for key in preview.keys]
    for i in preview.of_kind(preview.kinds[date]):
        is_twin = stems[i] == stems[date] and (preview.kinds[i] == "date" or stems[i] in TIME)
        if is_twin and abs(i - date) > 1 and not columns[i].equals(columns[date]):
            raise ValueError(
                f"{preview.file} has different dates in columns {date} and {i}, counted from 0. "
                "Read each series on its own, with time_column= and columns=."
            )
    alike = [i for i in preview.all if (preview.keys[i] in TIME) == (preview.keys[date] in TIME)]
    alike = alike if preview.keys[date] in TIME else preview.of_kind("date", among=alike)
    check_one_date(preview, date, [] if intraday else alike, least_share=1)


def check_one_date(preview: Preview, date: int, rivals: list[int], least_share: float) -> None:
    """Ask which is meant, if a rival has other days, and has them in so many of the rows."""

    def days(i: int) -> list[set[Any]]:
        cells = preview.block.columns[i][:: len(preview.block.rows) // 20 + 1].cast("string")
        stamps = [STAMP.fullmatch(cell.strip() or "?") for cell in cells.fill_null("").to_pylist()]
        return [{s and parse_date(s["date"], first) for first in (0, 1)} - {None} for s in stamps]

    for i in rivals:
        is_digits = preview.kinds[i] == "number" and number_style(preview.numbers(i)) == "digits8"
        if (is_digits or preview.kinds[i] == "date") and len(set(preview.cells(i))) > 1:
            pairs = [(own, other) for own, other in zip(days(date), days(i), strict=True) if own]
            differ = [not own & other for own, other in pairs if other]
            if any(differ) and len(differ) >= least_share * len(pairs):
                first, second = preview.labels[date], preview.labels[i]
                raise ValueError(
                    f"{preview.file} has different dates in {first!r} and {second!r}. Choose "
                    f"one, with time_column={first!r} or time_column={second!r}."
                )


def _as_chosen(preview: Preview, chosen: list[int]) -> TimeColumns:
    if len(chosen) > 2:
        parts = list(TIME_PARTS)
        if not (preview.numbers(chosen[0]) > 1000).any():
            parts = parts[3:]
        return TimeColumns(parts=dict(zip(parts, chosen, strict=False)))
    if len(chosen) == 2:
        return TimeColumns(chosen[0], chosen[1])
    [i] = chosen
    lacks_date = preview.kinds[i] == "number" and preview.options.date is not None
    return TimeColumns(clock=i) if preview.kinds[i] == "clock" or lacks_date else TimeColumns(i)


def _search(preview: Preview, intraday: bool) -> TimeColumns:
    numeric = preview.of_kind("number")
    parts = {
        part: columns[0]
        for part, words in TIME_PARTS.items()
        if (columns := named(preview.keys, words, numeric)) and preview.is_whole(columns[0])
    }
    located = TimeColumns()
    if {"year", "month", "day"} <= parts.keys() and not preview.of_kind("date"):
        located.parts = {part: parts[part] for part in ("year", "month", "day")}
    else:
        located.date = _date_column(preview, intraday)
    if located.date is not None and _has_clock(preview, located.date):
        days = [i for i in preview.of_kind("date") if not _has_clock(preview, i)]
        if days and _has_dummy_date(preview, located.date):
            return TimeColumns((named(preview.keys, TIME, days) or days)[0], located.date)
        return located
    # Unreadable text under a name such as "time" is a fault to report, not to pass over.
    free = set(numeric + preview.of_kind("text") * intraday) - set(located.positions)
    if {"hour", "minute"} <= parts.keys():
        located.parts |= {
            part: parts[part] for part in ("hour", "minute", "second") if part in parts
        }
    elif clocks := preview.of_kind("clock"):
        located.clock = (named(preview.keys, CLOCK, clocks) or clocks)[0]
    elif clocks := named(preview.keys, CLOCK if located.has_date else TIME, sorted(free)):
        is_clock = located.has_date or preview.keys[clocks[0]] in CLOCK or preview.options.date
        located.clock = clocks[0] if is_clock and (intraday or located.has_date) else None
    elif not located.has_date and preview.options.date is not None and 0 in numeric:
        located.clock = 0
    elif intraday and located.date is not None and not any(preview.names):
        beside = [i for i in (located.date + 1, located.date - 1) if i in numeric]
        clocks = [i for i in beside if preview.is_whole(i) and _compact_style(preview, i)]
        located.clock = next(iter(clocks), None)
    return located


def _date_column(preview: Preview, intraday: bool) -> int | None:
    dated = preview.of_kind("date")
    numeric = preview.of_kind("number")

    def is_date_number(i: int) -> bool:
        style = number_style(preview.numbers(i))
        # Seconds since midnight are as large as spreadsheet dates, but span far more.
        if preview.keys[i] in CLOCK and (style == "excel" or preview.options.date is not None):
            return preview.options.date is None and not dated and _is_serial_time(preview, i)
        return style is not None or preview.options.unit is not None

    by_name = named(preview.keys, TIME, dated + numeric)
    by_name = [i for i in by_name if i in dated or is_date_number(i)]
    if preview.options.time_format is not None and preview.options.date is None:
        by_name = by_name or named(preview.keys, TIME, preview.all)
    if candidates := by_name + dated:
        if preview.kinds[candidates[0]] == "date" and preview.of_kind("clock"):
            return candidates[0]
        timed = [i for i in candidates if intraday and _has_clock(preview, i)]
        return (timed or candidates)[0]
    # Of a bar's opening and closing times, the first is its usual stamp.
    unnamed = [i for i in numeric if not (intraday and preview.keys[i] in CLOCK)]
    ordered = [i for i in unnamed if preview.options.date is None and _is_nameless_date(preview, i)]
    return min(ordered, key=lambda i: np.nanmedian(preview.numbers(i)), default=None)


def _is_serial_time(preview: Preview, i: int) -> bool:
    """Tell whether numbers are days with fractions that fall on whole seconds."""
    seconds = preview.numbers(i) * 86_400
    on_seconds = np.nanmax(np.abs(seconds - np.round(seconds))) < 0.01
    return preview.options.unit == "excel" or (bool(on_seconds) and not preview.is_whole(i))


def _is_nameless_date(preview: Preview, i: int) -> bool:
    values = preview.numbers(i)
    style, steps = number_style(values), np.diff(values[np.isfinite(values)])
    if style is None or not len(steps) or max((steps >= 0).mean(), (steps <= 0).mean()) < 0.9:
        return False
    if style == "excel":
        daily = preview.is_whole(i) and 1 <= np.median(np.abs(steps)) <= 7
        return i == 0 and (daily or _is_serial_time(preview, i))
    # Trade numbers rise too, but seldom have twelve digits.
    return style != "s" or i == 0


def _has_clock(preview: Preview, i: int) -> bool:
    """Tell whether a column of dates also holds times other than midnight."""
    if preview.kinds[i] == "number":
        values = preview.numbers(i)
        style = number_style(values)
        return not preview.is_whole(i) if style == "excel" else style != "digits8"
    stamps = filter(None, map(STAMP.fullmatch, preview.cells(i)))
    return any(parse_clock(stamp["clock"] or "") for stamp in stamps)


def _date_style(preview: Preview, i: int, alone: bool) -> str:
    cells = preview.cells(i)
    rounded = all(re.fullmatch(r"\d([.,]\d{1,5})?E\+\d+", cell, re.I) for cell in cells)
    if rounded and is_text(preview.block.columns[i]):
        raise ValueError(
            f"{preview.file}: times such as {cells[0]!r} in column {preview.labels[i]!r} have lost "
            "their last digits, as happens in a spreadsheet. Read the original file."
        )
    style = (alone and preview.options.unit) or number_style(preview.numbers(i))
    if not style or (style == "excel" and not (preview.may_have_serials or preview.options.unit)):
        raise ValueError(
            f"{preview.file}: numbers such as {cells[0]!r} in column {preview.labels[i]!r} do not "
            "read as dates. Pass unit= or time_format=, or date= if they are times of day."
        )
    return style


def _compact_style(preview: Preview, i: int) -> str | None:
    """The style of a clock's digits: "digits4" for 930, "digits6" for 93000, and so on."""
    values = preview.numbers(i)
    values = values[np.isfinite(values)]
    written = max(len(cell) if cell.isdigit() else 0 for cell in preview.cells(i))
    length = max(written, len(str(int(values.max(initial=0)))))
    for digits in (4, 6, 9, 12, 15):
        if length <= digits:
            hhmmss = values // 10.0 ** (digits - 6) if digits > 4 else values * 100
            valid = (hhmmss <= 240_000) & (hhmmss // 100 % 100 < 60) & (hhmmss % 100 < 60)
            return f"digits{digits}" if valid.all() else None
    return None


def _clock_style(preview: Preview, i: int) -> str:
    if preview.options.unit is not None:
        return preview.options.unit
    largest = np.nanmax(preview.numbers(i))
    if largest <= 1 and not preview.is_whole(i):
        return "excel"
    compact, cells = _compact_style(preview, i), preview.cells(i)
    units = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
    unit = next((u for u, scale in units.items() if 2400 < largest / scale <= 86_400), None)
    if compact and (unit is None or any(re.match(r"0\d", cell) for cell in cells)):
        return compact
    if unit and not compact:
        return unit
    raise ValueError(
        f"{preview.file}: times of day such as {cells[0]!r} in column {preview.labels[i]!r} may be "
        f"a clock's digits or a count since midnight. Pass time_format= or unit={unit or 's'!r}."
    )


def row_counters(preview: Preview) -> list[int] | None:
    """The columns that only number the rows; None if the table may have dates after all."""
    options = preview.options
    if options.time_format or options.unit or options.date or options.asset_column is not None:
        return None
    counters = []
    for i in preview.all:
        if preview.kinds[i] in ("empty", "text") and _is_remark(preview, i):
            continue
        if preview.kinds[i] != "number" or preview.keys[i] in _OTHER_PERIODS:
            return None
        values = preview.numbers(i)
        steps = np.diff(values[np.isfinite(values)])
        is_long = len(steps) >= _FEWEST_IN_ORDER
        if len(steps) and (steps == 1).all() and (is_long or preview.keys[i] in _COUNTERS):
            counters.append(i)
        elif preview.keys[i] in TIME or (is_long and _may_be_times(steps, preview.is_whole(i))):
            return None
    return counters


def _is_remark(preview: Preview, i: int) -> bool:
    """Tell notes from dates in an unknown spelling, and from the assets of a long table."""
    if preview.keys[i] in (*TIME, *_OTHER_PERIODS) or re.search(r"\d", "".join(preview.cells(i))):
        return False
    cells = preview.block.columns[i]
    is_rare = 2 * pc.sum(pc.equal(cells, ""), min_count=0).as_py() > len(cells)
    return is_rare or len(cells.unique()) == 1


def _may_be_times(steps: np.ndarray, is_whole: bool) -> bool:
    """Tell whether numbers move one way, as 240131 or 2024.08 do; a long table's start again."""
    forward, back = int((steps > 0).sum()), int((steps < 0).sum())
    return forward + back > 0 and min(forward, back) <= 0.05 * is_whole * (forward + back)
