"""The options that ``forecast`` and ``compare`` share."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from .._utils.files import check_writable
from ._models import MODELS
from ._reading import add_reading_arguments


def positive(text: str) -> int:
    """Read a whole number of at least 1."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1; got {text!r}")
    return int(text)


def _share(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not 0 < float(text) < 1:
        raise argparse.ArgumentTypeError(f"must lie between 0 and 1, as 0.9 does; got {text!r}")
    return float(text)


def _horizons(text: str) -> list[int]:
    return sorted({positive(word) for word in comma_list([text]) or [text]})


def _horizons_or_dates(text: str) -> list[int | str]:
    words = comma_list([text]) or [text]
    dates = {_date(word) for word in words if "-" in word[1:]}
    return [*sorted({positive(word) for word in words if "-" not in word[1:]}), *sorted(dates)]


def _tails(text: str) -> float | list[float]:
    levels = list(dict.fromkeys(map(_tail, comma_list([text]) or [text])))
    return levels if len(levels) > 1 else levels[0]


def _tail(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 0.5:
            return float(text)
    raise argparse.ArgumentTypeError(
        f"is the chance of a breach, such as 0.01 for a 99% value at risk; got {text!r}"
    )


def _date(text: str) -> str:
    with suppress(ValueError):
        return date.fromisoformat(text).isoformat()
    raise argparse.ArgumentTypeError(f"must be a date, such as 2024-01-31; got {text!r}")


def _image(text: str) -> str:
    if Path(text).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise argparse.ArgumentTypeError(f"must end in .png, .svg or .pdf; got {text!r}")
    return text


def comma_list(words: list[str] | None) -> list[str]:
    """Split words such as ``a,b c`` into names, without repeats."""
    names = (name.strip() for word in words or () for name in word.split(","))
    return list(dict.fromkeys(filter(None, names)))


def add_shared_arguments(
    parser: argparse.ArgumentParser, *, models: str, window: str, dates: bool = False
) -> None:
    """Add the options for data, models and output; with ``dates``, a horizon may be one."""
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="daily prices, daily measures or intraday prices"
    )
    add = parser.add_argument_group("what to forecast").add_argument
    add("--dataset", choices=["sp500", "nasdaq"], help="a built-in sample, in place of FILE")
    add("--as-of", type=_date, metavar="DATE", help="use only what was known on that evening")
    add("--target", metavar="NAME", help="a column or asset, several with commas, or 'all'")
    add(
        "--horizon",
        dest="horizons",
        type=_horizons_or_dates if dates else _horizons,
        default=[1],
        metavar="DAYS",
        help=f"days ahead{', or a date' * dates}; several with commas, as in 1,5,22 (default: 1)",
    )
    add(
        "--risk",
        type=_tails,
        metavar="ALPHA",
        help="add each horizon's value at risk and shortfall: 0.01 for 99%%; several with commas",
    )
    add(
        "--cover",
        choices=["target", "returns"],
        default="target",
        help="the hours of the latest forecasts: the target's (default), or the daily returns'",
    )
    add(
        "--aggregate",
        choices=["mean", "last"],
        default="mean",
        help="the mean over the horizon (default), or its last day",
    )
    add(
        "--columns",
        action="append",
        metavar="MEASURE=COLUMN",
        help="where measures have other names, as in rq=RQ5,bpv=BPV5",
    )
    add = parser.add_argument_group("models").add_argument
    add(
        "--models",
        "--model",
        nargs="+",
        action="extend",
        metavar="NAME",
        help=f"{', '.join(MODELS)} (default: {models})",
    )
    add("--window", type=positive, metavar="DAYS", help=f"days in a fit (default: {window})")
    add("--factors", metavar="FILE", help="the factors' daily variances, for factor-switch")
    add("--n-factors", type=positive, metavar="N", help="factors to choose (default: 1)")
    add("--market", metavar="NAME", help="the market for market-har (default: the assets' mean)")
    add("--implied", action="append", metavar="FILE_OR_COLUMN", help="implied volatility, for auto")
    add("--events", action="append", metavar="FILE", help="announced dates, for auto; repeatable")
    add("--jobs", type=int, metavar="N", help="parallel workers; -1 for every core")
    add = parser.add_argument_group("output").add_argument
    add("--coverage", type=_share, default=0.9, help="that of the band (default: 0.9)")
    add("--format", choices=["table", "csv", "json"], help="default: by the ending of --output")
    add("--output", "-o", metavar="FILE", help="write here rather than to the screen")
    add("--plot", type=_image, metavar="FILE", help="also draw the term structure")
    add_role_arguments(parser)
    add_reading_arguments(parser)


def add_role_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say what daily data hold."""
    add = parser.add_argument_group(
        "what the data are", "Needed only where a message asks."
    ).add_argument
    add(
        "--role",
        action="append",
        metavar="[COLUMN=]ROLE",
        help="what the main series, or one column, hold: variance, volatility, log-variance, "
        "implied, measure, return, price, count, other, open, high, low, close, adj-close or "
        "previous-close; repeatable",
    )
    add(
        "--as-is",
        action="append",
        metavar="WHAT",
        help="keep closed-days, leading-zeros or flat-bars",
    )
    add(
        "--units",
        choices=["decimal", "percent"],
        help="the units of the returns behind the variances (default: judged by their size)",
    )
    add(
        "--annualised",
        action=argparse.BooleanOptionalAction,
        help="whether the values are per year, rather than per row",
    )
    add(
        "--days-per-year",
        type=positive,
        metavar="DAYS",
        help="rows in a year (default: 252 days, or 365 if weekends trade; 52 weeks; 12 months)",
    )


def stated_roles(args: argparse.Namespace) -> dict[Any, str]:
    """Read ``--role``; the key None stands for the main series."""
    pairs = (word.rpartition("=") for word in args.role or ())
    return {name or None: role for name, _, role in pairs}


def reclaim_files(args: argparse.Namespace) -> None:
    """Take FILE back from ``--models har FILE``, where argparse gives it to the option."""
    while args.models and len(args.models) > 1 and re.search(r"[./\\]", args.models[-1]):
        args.files = [args.models.pop(), *args.files]


def for_horizon(args: argparse.Namespace, option: str, horizon: int, name: str = "") -> str:
    """Name the file of an option that holds one horizon: run-h5.html, if there are several."""
    path = Path(name := name or getattr(args, option))
    return name if len(args.horizons) == 1 else str(path.with_stem(f"{path.stem}-h{horizon}"))


def check_destinations(args: argparse.Namespace, *options: str, each: Sequence[str] = ()) -> None:
    """Refuse, before any work, to write where it would fail or destroy an input.

    The options in ``each`` write one file for each horizon.
    """
    from ..io._files import find_files

    taken: set[str] = set()
    for name in getattr(args, "forecasts", None) or ():
        taken |= {os.path.realpath(for_horizon(args, "forecasts", h, name)) for h in args.horizons}
    for name in filter(
        None,
        [
            *args.files,
            args.factors,
            getattr(args, "weights", None),
            *(args.implied or ()),
            *(args.events or ()),
        ],
    ):
        # The reader reports a missing file in its turn.
        with suppress(FileNotFoundError):
            taken |= {os.path.realpath(file.name) for file in find_files(name)}
    if "log" not in options and getattr(args, "log", None):
        taken.add(os.path.realpath(args.log))
    files = [(option, getattr(args, option)) for option in options]
    for option in each:
        is_file = (name := getattr(args, option)) and not name.endswith(("/", os.sep, "."))
        names = [for_horizon(args, option, h) for h in args.horizons] if is_file else [name]
        files += [(option, name) for name in names]
    for option, name in files:
        if name is None:
            continue
        path = Path(name)
        if os.path.realpath(path) in taken:
            raise ValueError(f"--{option} {path} would overwrite another file of this run.")
        if path.suffix.lower() in (".xlsx", ".xls"):
            raise ValueError(f"--{option} {path}: Excel files are not written. Name a .csv file.")
        if not name or name.endswith(("/", os.sep)):
            raise ValueError(f"--{option} {name!r} is a folder; name a file.")
        try:
            check_writable(path)
        except OSError as error:
            raise ValueError(f"--{option}: {error}") from error
        if os.path.isfile(path) or not os.path.exists(path):
            taken.add(os.path.realpath(path))
    if (folder := getattr(args, "checkpoint", None)) is not None:
        _check_checkpoint(Path(folder), taken)


def _check_checkpoint(folder: Path, taken: set[str]) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if os.path.realpath(folder) in taken or not nearest.is_dir():
        raise ValueError(f"--checkpoint {folder}: a file is in the way; name a folder.")
    try:
        check_writable(nearest / "piece")
    except OSError as error:
        raise ValueError(f"--checkpoint {folder}: the folder {nearest} is read-only.") from error
