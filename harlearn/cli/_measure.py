"""``harlearn measure``: intraday prices to daily realized measures."""

from __future__ import annotations

import argparse
from pathlib import Path

from .._utils.files import atomic_path
from ..measures._several import HAR_MEASURES, catalogue
from ._data import measure_files
from ._options import check_destinations, comma_list
from ._output import emit, records
from ._reading import add_reading_arguments

_FORMATS = ("csv", "json", "parquet")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("files", nargs="+", metavar="FILE", help="files, folders or patterns")
    parser.set_defaults(factors=None, implied=None, events=None)
    add = parser.add_argument_group("measures").add_argument
    add(
        "--measures",
        nargs="+",
        action="extend",
        metavar="NAME",
        help=f"any of {', '.join(catalogue())} (default: {' '.join(HAR_MEASURES)})",
    )
    add("--threshold", type=float, default=3.0, help="of truncation, in deviations (default: 3)")
    add("--alpha", type=float, default=0.001, help="the size of the jump tests (default: 0.001)")
    add("--market", metavar="ASSET", help="the asset that covariances refer to")
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=_FORMATS, help="default: by the ending of --output, else csv")
    add("--output", "-o", metavar="FILE", help="write here rather than to the screen")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> None:
    """Compute the measures and write them."""
    form = args.format = _format(args)
    check_destinations(args, "output")
    settings = {"threshold": args.threshold, "alpha": args.alpha, "market": args.market}
    daily = measure_files(args, args.files, comma_list(args.measures) or None, **settings)
    if form == "parquet":
        with atomic_path(args.output) as scratch:
            daily.to_parquet(scratch)
    else:
        emit(args, [], daily, records(daily) if form == "json" else None)


def _format(args: argparse.Namespace) -> str:
    ending = Path(args.output or "").suffix.lower().lstrip(".")
    form = args.format or ending or "csv"
    if form not in _FORMATS:
        raise ValueError(f"--output must end in .csv, .json or .parquet; got {args.output}.")
    if form == "parquet" and args.output is None:
        raise ValueError("Parquet cannot go to the screen: name a file with --output.")
    return form
