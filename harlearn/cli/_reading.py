"""From the files and flags of a command line to daily measures."""

from __future__ import annotations

import argparse
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from .._schema.dates import day_numbers, day_of
from ..intraday._cleaner import by_rule
from ..io import is_intraday, iter_prices
from ..io._daily import Loaded, load_daily
from ..io._options import Options
from ..measures import daily_measures
from ..measures._from_prices import NoUsableDay
from ._messages import tell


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
_READING: _Flags = {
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
_SAMPLING: _Flags = {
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
_INTRADAY_ONLY = ("assets", "date")
_MENTION = re.compile(
    rf"(?<![\w/\\-])({'|'.join(_READING | _SAMPLING)})="
    r"(\{[^}]*\}|\[[^\]]*\]|'[^']*'|True|False|(?=[ .,]))"
)


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how to read files, and how to sample intraday ones."""
    group = parser.add_argument_group("sampling intraday prices")
    _add_flags(group, _SAMPLING, "sampling_")
    group.add_argument("--clean", action="store_true", help="drop faulty ticks or bars first")
    group = parser.add_argument_group("reading files", "Needed only where an error asks for one.")
    _add_flags(group, _READING, "reading_")
    for other in ("events", "implied") if "--events" in parser.format_usage() else ():
        group.description = f"{group.description} --{other}-FLAG is for the file of --{other}."
        for name, (flag, _, parsing) in _READING.items():
            dest, hidden = f"{other}_{name}", argparse.SUPPRESS
            group.add_argument(
                f"--{other}{flag[1:]}", dest=dest, default=None, help=hidden, **parsing
            )


def read_measures(
    args: argparse.Namespace, files: Sequence[str], measures: Sequence[str] | None
) -> Loaded:
    """Read daily files as they are, and compute ``measures`` from intraday ones."""
    options = _given(args, _READING, "reading_")
    with flags_in_errors():
        if is_intraday(files, **options):
            return Loaded(measure_files(args, files, measures))
        idle = [_READING[name][0] for name in _INTRADAY_ONLY if name in options]
        sampling = _given(args, _SAMPLING, "sampling_")
        idle += [_SAMPLING[name][0] for name in sampling if name != "calendar"]
        idle += ["--clean"] * args.clean
        if idle:
            raise ValueError(
                f"{files[0]} has one row a day, or no times; {idle[0]} is for intraday prices."
            )
        return load_daily(files, Options(**options, as_of=getattr(args, "as_of", None)))


def measure_files(
    args: argparse.Namespace,
    files: Sequence[str],
    measures: Sequence[str] | None,
    **settings: Any,
) -> pd.DataFrame:
    """Stream intraday files into measures; ``settings`` are those of `RealizedMeasures`."""
    sampling = _given(args, _SAMPLING, "sampling_")
    sampling["market_tz"] = sampling.pop("tz", None)
    read = _with_progress(files, _given(args, _READING, "reading_"))
    chunks = filter(len, (ticks_known(args, chunk) for chunk in read))
    try:
        with flags_in_errors():
            daily, removed = daily_measures(
                chunks, measures, clean=args.clean, return_counts=True, **sampling, **settings
            )
    except NoUsableDay as error:
        raise ValueError(
            f"No day of {files[0]} has enough prices that move. Check --hours, --every and "
            "--min-prices."
        ) from error
    if args.clean:
        counts = f"{removed.sum():,} of {removed.attrs['total']:,}"
        tell("note", f"--clean removed {counts} ticks ({by_rule(removed)}).")
    return daily


def ticks_known(args: argparse.Namespace, prices: pd.DataFrame) -> pd.DataFrame:
    """Drop the prices after the day of ``--as-of``, before they can bear on hours or cleaning."""
    if getattr(args, "as_of", None) is None:
        return prices
    times: Any = prices.index
    times = times.tz_convert(args.sampling_tz) if times.tz and args.sampling_tz else times
    return prices[day_numbers(times) <= day_of("--as-of", args.as_of)]


def _with_progress(files: Sequence[str], reading: dict[str, Any]) -> Iterator[pd.DataFrame]:
    from tqdm import tqdm

    if not is_intraday(files, **reading):
        raise ValueError(
            f"{files[0]} has one row a day, or no times, but measures need intraday prices. "
            "Give it to 'harlearn forecast' or 'harlearn compare'."
        )
    chunks = iter_prices(files, **reading)
    # disable=None shows the bar at a terminal only.
    with tqdm(desc="Measuring", unit=" rows", unit_scale=True, leave=False, disable=None) as bar:
        for chunk in chunks:
            bar.set_postfix_str(f"at {chunk.index[-1].date()}", refresh=False)
            bar.update(len(chunk))
            yield chunk


def _add_flags(group: Any, flags: _Flags, prefix: str) -> None:
    for name, (flag, purpose, parsing) in flags.items():
        takes_value = parsing.get("action", "append") == "append" and "choices" not in parsing
        metavar = {"metavar": name.split("_")[-1].upper()} if takes_value else {}
        group.add_argument(
            flag, dest=prefix + name, default=None, help=purpose, **metavar, **parsing
        )


def _given(args: argparse.Namespace, flags: _Flags, prefix: str) -> dict[str, Any]:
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
    flag = (_SAMPLING | _READING)[name][0].replace("--", prefix)
    if value in ("", "True", "False"):
        return flag.replace("--", "--no-") if value == "False" else flag
    if value[0] in "{[":
        value = re.sub(r"['\"]", "", value[1:-1]).replace(": ", "=").replace(", ", ",")
    else:
        value = value[1:-1]
    quoted = value if re.fullmatch(r"[\w=,:%/+-][\w=,.:%/+-]+|\w", value) else f"'{value}'"
    return flag + ("=" if value.startswith("-") else " ") + quoted
