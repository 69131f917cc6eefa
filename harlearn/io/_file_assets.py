"""Telling files of different assets from files of different periods."""

from __future__ import annotations

import calendar
import os
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import pandas as pd

from .._utils.checks import listing, warn
from ..exceptions import FileWarning

Span = tuple[int, int]

_ENDINGS = re.compile(
    r"(\.(csv|tsv|txt|dat|asc|prn|parquet|pq|xls.?|ods|gz|bz2|xz|zst|zip))+$", re.I
)
_MONTHS = "|".join(f"{name}|{name[:3]}" for name in calendar.month_name[1:])
_PART = re.compile(r"(?<![a-z])(part|chunk)[-_ ]?\d+[^/]*", re.I)
_COUNTER = re.compile(rf"(?<![a-z])({_MONTHS})(?![a-z])|(?<=[a-z_ -])\d+|^\d{{1,3}}$", re.I)


def file_assets(files: Sequence[str], spans: Sequence[Span], choice: str | None) -> list[str]:
    """Name each file's asset by what is left of its path without dates and shared words.

    ``spans`` are the first and last times. Files of one and the same asset all get "".
    """
    if len(files) == 1 or choice == "periods":
        return [""] * len(files)
    paths = [Path(os.path.abspath(file)) for file in files]
    root = os.path.commonpath([path.parent for path in paths])
    stems = [_ENDINGS.sub("", path.relative_to(root).as_posix()) for path in paths]
    if choice == "assets":
        return _distinctive(stems)
    undated = [_without_period(stem, span) for stem, span in zip(stems, spans, strict=True)]
    # A ticker such as 2020 may match its file's year, but not all of a folder's will.
    if any(bare == "" for bare in undated) and any(bare.isdigit() for bare in undated):
        undated = stems
    names = _distinctive(undated)
    if len(set(names)) == 1:
        return [""] * len(files)
    if all(before[1] <= after[0] for before, after in pairwise(sorted(spans))):
        if len({_COUNTER.sub("", name) for name in undated}) == 1:
            return [""] * len(files)
        warn(
            f"The files do not overlap in time, but their names suggest the assets "
            f"{listing(dict.fromkeys(names))}. If they are one asset, pass files='periods'.",
            FileWarning,
        )
    return names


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
