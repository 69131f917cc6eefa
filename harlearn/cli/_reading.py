"""The flags that say how to read and sample files, and messages respelt to name them."""

from __future__ import annotations

import argparse
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def _column(text: str) -> str | int:
    """A column's name, or its position if it is a small number."""
    return int(text) if text.isdecimal() and len(text) < 4 else text.strip()


def _column_list(text: str) -> list[str | int]:
    return [_column(part) for part in text.split(",")]


def _column_choice(text: str) -> list[str | int] | dict[str, str | int]:
    pairs = [part.split("=", 1) for part in text.split(",")]
    if all(len(pair) == 1 for pair in pairs):
        return _column_list(text)
    if any(len(pair) == 1 for pair in pairs):
        raise argparse.ArgumentTypeError(f"must be like A,B or like price=A,size=B; got {text!r}")
    return {name.strip(): _column(column) for name, column in pairs}


def _delimiter(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


_Flags = dict[str, tuple[str, str, dict[str, Any]]]

# Each keyword of the readers and of the sampler: its flag, its help, and how argparse reads it.
READING: _Flags = {
    "time_column": ("--time-column", "the time, or DATE,TIME", {"type": _column_list}),
    "asset_column": ("--asset-column", "the asset of each row", {"type": _column_list}),
    "columns": ("--use-columns", "as in price=1,size=2, or A,B,C", {"type": _column_choice}),
    "assets": ("--assets", "the assets to keep, as in A,B", {"type": lambda t: t.split(",")}),
    "date": ("--date", "the day of a file without dates, or 'filename'", {}),
    "tz": ("--tz", "the time zone of the file's times", {}),
    "dayfirst": ("--dayfirst", "01/02 is 1 February", {"action": argparse.BooleanOptionalAction}),
    "time_format": ("--time-format", "as in %%d.%%m.%%Y", {}),
    "unit": ("--time-unit", "of numeric times", {"choices": ["s", "ms", "us", "ns", "excel"]}),
    "decimal": ("--decimal", "the decimal mark", {}),
    "delimiter": ("--delimiter", "the character between cells, or 'tab'", {"type": _delimiter}),
    "encoding": ("--encoding", "as in cp1251", {}),
    "sheet": ("--sheet", "the sheet of a workbook", {"type": _column}),
    "skip_rows": ("--skip-rows", "rows to ignore at the top", {"type": int}),
    "na_values": ("--na-values", "a missing-value marker; repeatable", {"action": "append"}),
    "duplicates": ("--duplicates", "rows that clash", {"choices": ["raise", "first", "last"]}),
    "files": ("--files-are", "what several files hold", {"choices": ["assets", "periods"]}),
    "layout": ("--layout", "a vendor's, as in crsp, or none (default: by the headers)", {}),
}
SAMPLING: _Flags = {
    "every": ("--every", "the sampling interval (default: 5min)", {}),
    "hours": ("--hours", "as in 09:30-16:00 (default: each day's first to last price)", {}),
    "calendar": ("--calendar", "an exchange's days and hours, as in XNYS", {}),
    "tz": ("--market-tz", "the market's time zone, if not the file's", {}),
    "day_start": ("--day-start", "the day boundary of a 24-hour market, as in 17:00", {}),
    "stamp": ("--stamp", "which end of a bar its time marks", {"choices": ["start", "end"]}),
    "overnight": ("--overnight", "include overnight returns", {"action": "store_true"}),
    "min_prices": ("--min-prices", "a day with fewer is missing (default: 5)", {"type": int}),
    "max_gap": ("--max-gap", "a longer wait for a price is a halt (default: 30min)", {}),
    "keep_unfinished": (
        "--keep-unfinished",
        "keep a last day that is not over",
        {"action": "store_true"},
    ),
}
_MENTION = re.compile(
    rf"(?<![\w/\\-])({'|'.join(READING | SAMPLING)})="
    r"(\{[^}]*\}|\[[^\]]*\]|'[^']*'|True|False|(?=[ .,]))"
)


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how to read files, and how to sample intraday ones."""
    group = parser.add_argument_group("sampling intraday prices")
    _add_flags(group, SAMPLING, "sampling_")
    group.add_argument("--clean", action="store_true", help="drop faulty ticks or bars first")
    group = parser.add_argument_group("reading files", "Needed only where an error asks for one.")
    _add_flags(group, READING, "reading_")
    for other in ("events", "implied") if "--events" in parser.format_usage() else ():
        group.description = f"{group.description} --{other}-FLAG is for the file of --{other}."
        for name, (flag, _, parsing) in READING.items():
            dest, hidden = f"{other}_{name}", argparse.SUPPRESS
            group.add_argument(
                f"--{other}{flag[1:]}", dest=dest, default=None, help=hidden, **parsing
            )


def _add_flags(group: Any, flags: _Flags, prefix: str) -> None:
    for name, (flag, purpose, parsing) in flags.items():
        takes_value = parsing.get("action", "append") == "append" and "choices" not in parsing
        metavar = {"metavar": name.split("_")[-1].upper()} if takes_value else {}
        group.add_argument(
            flag, dest=prefix + name, default=None, help=purpose, **metavar, **parsing
        )


def given_flags(args: argparse.Namespace, flags: _Flags, prefix: str) -> dict[str, Any]:
    values = {name: getattr(args, prefix + name) for name in flags}
    return {name: value for name, value in values.items() if value is not None}


@contextmanager
def flags_in_errors(prefix: str = "--") -> Iterator[None]:
    """Respell the cures that errors and warnings offer: ``dayfirst=True`` is ``--dayfirst``."""
    show = warnings.showwarning

    def respelt(message: Any, *details: Any, **more: Any) -> None:
        show(with_flags(message, prefix), *details, **more)

    warnings.showwarning = respelt
    try:
        yield
    except ValueError as error:
        if with_flags(error) == str(error):
            raise
        raise ValueError(with_flags(error, prefix)) from error
    finally:
        warnings.showwarning = show


def with_flags(message: Any, prefix: str = "--") -> str:
    text = _MENTION.sub(lambda mention: _as_flag(mention, prefix), str(message))
    return text.replace("with clean_prices", "with --clean")


def _as_flag(mention: re.Match[str], prefix: str) -> str:
    name, value = mention.groups()
    flag = (SAMPLING | READING)[name][0].replace("--", prefix)
    if value in ("", "True", "False"):
        return flag.replace("--", "--no-") if value == "False" else flag
    if value[0] in "{[":
        value = re.sub(r"['\"]", "", value[1:-1]).replace(": ", "=").replace(", ", ",")
    else:
        value = value[1:-1]
    quoted = value if re.fullmatch(r"[\w=,:%/+-][\w=,.:%/+-]+|\w", value) else f"'{value}'"
    return flag + ("=" if value.startswith("-") else " ") + quoted
