"""The options that ``forecast`` and ``compare`` share."""

from __future__ import annotations

import argparse
import os
import re
from contextlib import suppress
from pathlib import Path

from ..io._files import find_files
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


def comma_list(words: list[str] | None) -> list[str]:
    """Split words such as ``a,b c`` into names, without repeats."""
    names = (name.strip() for word in words or () for name in word.split(","))
    return list(dict.fromkeys(filter(None, names)))


def add_shared_arguments(parser: argparse.ArgumentParser, *, models: str, window: str) -> None:
    """Add the options for data, models and output; the keywords describe two defaults."""
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="daily measures or intraday prices"
    )
    add = parser.add_argument_group("what to forecast").add_argument
    add("--dataset", choices=["sp500", "nasdaq"], help="a built-in sample, in place of FILE")
    add("--target", metavar="NAME", help="a column or asset, several with commas, or 'all'")
    add("--horizon", type=positive, default=1, metavar="DAYS", help="days ahead (default: 1)")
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
    add("--jobs", type=int, metavar="N", help="parallel workers; -1 for every core")
    add = parser.add_argument_group("output").add_argument
    add("--coverage", type=_share, default=0.9, help="that of the band (default: 0.9)")
    add(
        "--units",
        choices=["decimal", "percent"],
        help="the units of the returns behind the variances (default: judged by their size)",
    )
    add(
        "--days-per-year",
        type=positive,
        metavar="DAYS",
        help="to annualise (default: 252, or 365 if weekends trade)",
    )
    add("--format", choices=["table", "csv", "json"], help="default: by the ending of --output")
    add("--output", "-o", metavar="FILE", help="write here rather than to the screen")
    add_reading_arguments(parser)


def reclaim_files(args: argparse.Namespace) -> None:
    """Take FILE back from ``--models har FILE``, where argparse gives it to the option."""
    while args.models and len(args.models) > 1 and re.search(r"[./\\]", args.models[-1]):
        args.files = [args.models.pop(), *args.files]


def check_destinations(args: argparse.Namespace, *options: str) -> None:
    """Refuse, before any work, to write where it would fail or destroy an input."""
    taken: set[str] = set()
    for name in filter(None, [*args.files, args.factors]):
        # The reader reports a missing file in its turn.
        with suppress(FileNotFoundError):
            taken |= {os.path.realpath(file.name) for file in find_files(name)}
    for option in options:
        if (name := getattr(args, option)) is None:
            continue
        path = Path(name)
        if os.path.realpath(path) in taken:
            raise ValueError(f"--{option} {path} would overwrite another file of this run.")
        if path.suffix.lower() in (".xlsx", ".xls"):
            raise ValueError(f"--{option} {path}: Excel files are not written. Name a .csv file.")
        if path.is_dir():
            raise ValueError(f"--{option} {path} is a folder; name a file.")
        if not path.parent.is_dir():
            raise ValueError(f"--{option} {path}: create the folder {path.parent} first.")
        if not os.access(path.parent, os.W_OK):
            raise ValueError(f"--{option} {path}: the folder {path.parent} is read-only.")
        taken.add(os.path.realpath(path))
