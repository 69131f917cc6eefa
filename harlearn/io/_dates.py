"""Dates, times of day and UTC offsets, as people and programs spell them."""

from __future__ import annotations

import datetime
import re
import zoneinfo
from collections.abc import Collection
from functools import cache, lru_cache

import numpy as np

from .._utils.files import load_table

SPELLINGS = load_table(__package__, "spellings.toml")
SECOND = 10**9
DAY = 86_400 * SECOND

# Both Python and Arrow run this pattern.
STAMP = re.compile(
    r"^(?P<date>.+?)(?:(?:T|[ ,_]{1,20}|-)"
    r"(?P<clock>\d{1,2}:\d\d(?::\d\d(?:[.,:]\d+)?)?(?: ?[AaPp][Mm])?|\d{6}(?:[. ]?\d+)?)"
    r"(?P<zone> ?(?:Z|[A-Z]{3,4}|(?:GMT|UTC)?[+-]\d\d?(?::?\d\d)?)| [A-Z][\w/+-]{1,40})?"
    r"(?P<region> ?\[[\w/+-]+\])?)?$"
)
_CLOCK = re.compile(r"(\d{1,2}):(\d\d?)(?::(\d\d?)(?:[.,:](\d+))?)? ?([ap]m)?", re.I)
_COMPACT_CLOCK = re.compile(r"(\d\d)(\d\d)(\d\d)[. ]?(\d*)()")
_OFFSET = re.compile(r"(?:GMT|UTC)?([+-])(\d\d?):?(\d\d)?")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/. 年년] ?(\d\d?)[-/. 月월] ?(\d\d?)[.日일]?|(\d\d)(\d\d))")
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.I)


@lru_cache(maxsize=1 << 14)
def parse_date(text: str, dayfirst: bool) -> datetime.date | None:
    """Read a date; ``dayfirst`` matters only where :func:`needs_order` says so."""
    text = _WEEKDAY.sub("", text)
    if match := _YEAR_FIRST.fullmatch(text):
        return _date(*filter(None, match.groups()))
    if match := _YEAR_LAST.fullmatch(text):
        first, _, second, year = match.groups()
        return _date(year, second, first) if dayfirst else _date(year, first, second)
    words = re.findall(r"[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    numbers = re.findall(r"\d+", text)
    if len(words) == 1 and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        for month, beginnings in enumerate(SPELLINGS["months"], 1):
            if re.match(beginnings, words[0], re.I) and len(year) in (2, 4):
                return _date(year, month, day)
    return None


def _date(year: str, month: str | int, day: str) -> datetime.date | None:
    number = int(year)
    if len(year) == 2:
        number += 2000 if 2000 + number <= datetime.date.today().year + 1 else 1900
    try:
        return datetime.date(number, int(month), int(day)) if 1700 <= number <= 2200 else None
    except ValueError:
        return None


def needs_order(text: str) -> bool:
    """Tell whether a date starts with two numbers, of which either could be the day."""
    return _YEAR_LAST.fullmatch(_WEEKDAY.sub("", text)) is not None


def proven_order(texts: Collection[str]) -> bool | None:
    """Whether the day comes first, if more of the dates exist in one order than in the other."""
    votes = sum(bool(parse_date(text, True)) - bool(parse_date(text, False)) for text in texts)
    return votes > 0 if votes else None


def likely_order(texts: Collection[str], intraday: bool) -> bool | None:
    """Whether the day comes first, if that is proven or safe to say."""
    if (proven := proven_order(texts)) is not None:
        return proven
    if all("." in text or parse_date(text, True) == parse_date(text, False) for text in texts):
        return True
    if intraday and len(texts) > 2:
        # Nobody samples intraday prices on one day of each month.
        gaps = [_typical_gap([parse_date(text, first) for text in texts]) for first in (0, 1)]
        if min(gaps) <= 3 and max(gaps) >= 28:
            return gaps[1] < gaps[0]
    return None


def may_start_with_year(texts: Collection[str], dayfirst: bool) -> bool:
    """Tell whether dates such as 21/03/04 lie closer together with the year in front."""
    parts = [re.findall(r"\d+", text) for text in texts]
    if len(parts) < 2 or any(len(year) != 2 or len(day) != 2 for year, _, day in parts):
        return False
    year_first = [_date(*part) for part in parts]
    year_last = [parse_date(text, dayfirst) for text in texts]
    return all(year_first) and _typical_gap(year_first) < _typical_gap(year_last)


def _typical_gap(dates: list[datetime.date | None]) -> float:
    days = np.unique([date.toordinal() for date in dates if date])
    return float(np.median(np.diff(days))) if len(days) > 1 else np.inf


def parse_clock(text: str) -> int | None:
    """Nanoseconds since midnight."""
    match = _CLOCK.fullmatch(text) or _COMPACT_CLOCK.fullmatch(text)
    if not match:
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if minute > 59 or second > 59 or (match[5] and hour > 12):
        return None
    if match[5]:
        hour = hour % 12 + 12 * (match[5].lower() == "pm")
    time = (3600 * hour + 60 * minute + second) * SECOND + int((match[4] or "").ljust(9, "0")[:9])
    return time if time <= DAY else None


def parse_offset(text: str) -> int | None:
    """Nanoseconds ahead of UTC."""
    if text in SPELLINGS["zone_hours"]:
        return SPELLINGS["zone_hours"][text] * 3600 * SECOND
    match = _OFFSET.fullmatch(text)
    if not match or int(match[2]) > 14:
        return None
    return int(match[1] + "1") * (3600 * int(match[2]) + 60 * int(match[3] or 0)) * SECOND


@cache
def zone_names() -> set[str]:
    """The names of time zones, such as US/Eastern."""
    return zoneinfo.available_timezones() | {"UTC"}


def number_style(values: np.ndarray) -> str | None:
    """How numbers spell dates: "digits8" to "digits17", "excel", or a unit since 1970."""
    values = values[np.isfinite(values)]
    if not len(values):
        return None
    middle = float(np.sort(values)[len(values) // 2])
    for digits in (8, 10, 12, 14, 17):
        dates = values[:: max(len(values) // 50, 1)] // 10 ** (digits - 8)
        valid = [1.8e7 < day < 2.1e7 and bool(parse_date(str(int(day)), True)) for day in dates]
        if np.mean(valid) > 0.8 and middle % 1 == 0:
            return f"digits{digits}"
    for unit, scale in {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}.items():
        # Smaller numbers could be a clock's digits, up to 24:00:00.000.
        if 2.4e8 < middle / scale < 4e9:
            return unit
    return "excel" if 10_000 < middle < 70_000 else None
