"""Telling files of different assets from files of different periods."""

from __future__ import annotations

import calendar
import os
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import pandas as pd

from .._utils.checks import listing, warn
from ..exceptions import FileWarning
from ._dates import DAY
from ._files import without_endings

Span = tuple[int, int]

_MONTHS = "|".join(f"{name}|{name[:3]}" for name in calendar.month_name[1:])
_PART = re.compile(r"(?<![a-z])(part|chunk)[-_ ]?\d+[^/]*", re.I)
_COUNTER = re.compile(rf"(?<![a-z])({_MONTHS})(?![a-z])|(?<=[a-z_ -])\d+|^\d{{1,3}}$", re.I)
_WEEKDAYS = "|".join(f"{name}|{name[:3]}" for name in calendar.day_name)
_FOLDER_COUNTER = re.compile(
    rf"(?<![a-z])({_MONTHS}|{_WEEKDAYS})(?![a-z])|(?<!\d)\d{{1,3}}(?!\d)|[\W_]", re.I
)
_LONGEST_SESSION = 4 * DAY


def file_assets(files: Sequence[str], spans: Sequence[Span], choice: str | None) -> list[str]:
    """Name each file's asset by what is left of its path without dates and shared words.

    ``spans`` are the first and last times. Files of one and the same asset all get "".
    """
    if len(files) == 1 or choice == "periods":
        return [""] * len(files)
    paths = [Path(os.path.abspath(file)) for file in files]
    root = os.path.commonpath([path.parent for path in paths])
    stems = [without_endings(path.relative_to(root).as_posix()) for path in paths]
    if choice == "assets":
        return _distinctive(stems)
    undated = _undated(stems, spans)
    # A ticker may look like a day's date or counter. Removing those must join files end to end.
    barer = _undated(list(map(_without_day, stems, spans)), spans)
    barer = _without_period_folders(barer, spans)
    if len(set(barer)) < len(set(undated)) and _each_follows(barer, spans):
        undated = barer
    names = _distinctive(undated)
    if len(set(names)) == 1:
        return [""] * len(files)
    if _each_follows([""] * len(spans), spans):
        if len({_COUNTER.sub("", name).casefold() for name in undated}) == 1:
            return [""] * len(files)
        warn(
            f"The files do not overlap in time, but their names suggest the assets "
            f"{listing(dict.fromkeys(names))}. If they are one asset, pass files='periods'.",
            FileWarning,
        )
    return names


def _each_follows(names: Iterable[str], spans: Iterable[Span]) -> bool:
    """Tell whether the spans that share a name never overlap."""
    rows = sorted(zip(names, spans, strict=True))
    return all(a != b or before[1] <= after[0] for (a, before), (b, after) in pairwise(rows))


def _undated(stems: list[str], spans: Sequence[Span]) -> list[str]:
    undated = list(map(_without_period, stems, spans))
    # A ticker such as 2020 may match its file's year, but not all of a folder's will.
    return stems if "" in undated and any(bare.isdigit() for bare in undated) else undated


def _without_period_folders(stems: list[str], spans: Sequence[Span]) -> list[str]:
    """Drop a level of folders such as "day 1" and "day 2", which count and do not overlap."""
    paths = [stem.split("/") for stem in stems]
    levels = range(min(map(len, paths)) - 1)
    for level in reversed(levels):
        folders: dict[str, Span] = {}
        for path, (first, last) in zip(paths, spans, strict=True):
            earliest, latest = folders.get(name := "/".join(path[: level + 1]), (first, last))
            folders[name] = min(earliest, first), max(latest, last)
        parents = [name.rpartition("/")[0] for name in folders]
        counts = len({_FOLDER_COUNTER.sub("", path[level]).casefold() for path in paths}) == 1
        if counts and _each_follows(parents, folders.values()):
            paths = [path[:level] + path[level + 1 :] for path in paths]
    return ["/".join(path) for path in paths]


def _without_day(stem: str, span: Span) -> str:
    """Remove the date from the name of one day's file, where it may lack its year."""
    if span[1] - span[0] > _LONGEST_SESSION:
        return stem
    return _spellings(span[0] // DAY, span[1] // DAY).sub("", stem)


@lru_cache(maxsize=1 << 8)
def _spellings(first: int, last: int) -> re.Pattern[str]:
    gap, forms = "[-_., ]{0,2}", []
    for date in pd.to_datetime(range(first, last + 1), unit="D"):
        name = calendar.month_name[date.month]
        day, year = f"0?{date.day}(st|nd|rd|th)?", f"({date.year // 100})?{date:%y}"
        word = f"(?<![a-z]){name[:3]}({name[3:]})?(?![a-z])"
        for order in ("ymd", "dmy", "mdy"):
            worded = {"y": year, "m": word, "d": day}
            padded = {"y": year, "m": f"{date:%m}", "d": f"{date:%d}"}
            loose = {"y": year, "m": f"0?{date.month}", "d": day}
            for between, parts in ((gap, worded), ("", padded), ("[-_. ]", loose)):
                forms.append(between.join(parts[letter] for letter in order))
        forms += [day + gap + word, word + gap + day, f"{date:%m[-_.]%d}", f"{date:%d[-_.]%m}"]
    return re.compile(rf"(date=)?(?<!\d)({'|'.join(forms)})(?!\d)", re.I)


def _without_period(stem: str, span: Span) -> str:
    first, last = (pd.Timestamp(time).year for time in span)
    years = "|".join(map(str, range(first - 1, last + 2)))
    period = (
        rf"(year=|date=)?((?<![a-z])({_MONTHS})[-_ ]?|(?<!\d)(\d\d[-_.]){{1,2}})?(?<!\d)({years})"
        rf"([-_./]?(month=|day=|[QH])?\d\d?){{0,2}}([-_ ]?({_MONTHS}))?(?![\da-z])"
    )
    return re.sub(period, "", _PART.sub("", stem), flags=re.I).strip("/_-. ")


def _distinctive(stems: list[str]) -> list[str]:
    """Drop the words with which all names start or end, as in AAPL_5min and MSFT_5min."""
    words = [re.findall(r"[^/_=\s-]+|.", stem) for stem in stems]
    for end in (0, -1):
        while all(len(w) > 1 for w in words) and len({w[end] for w in words}) == 1:
            for w in words:
                w.pop(end)
    # AAPL/AAPL_2020.csv names its asset twice.
    return ["/".join(dict.fromkeys("".join(w).split("/"))) for w in words]
