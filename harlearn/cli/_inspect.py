"""``harlearn inspect``."""

from __future__ import annotations

import argparse

from .._utils.checks import day_label
from ..inspection import inspect
from ._messages import for_the_command
from ._options import add_role_arguments, check_destinations, stated_roles
from ._output import emit, records
from ._reading import (
    READING,
    SAMPLING,
    add_reading_arguments,
    flags_in_errors,
    given_flags,
    with_flags,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("files", nargs="+", metavar="FILE", help="files, folders or patterns")
    parser.set_defaults(factors=None, implied=None, events=None)
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=["table", "csv", "json"], help="default: by the ending of --output")
    add("--output", "-o", metavar="FILE", help="write here rather than to the screen")
    add_role_arguments(parser)
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> None:
    """Print what was understood."""
    if args.clean:
        raise ValueError("inspect shows the data as they are. Leave --clean out.")
    check_destinations(args, "output")
    with flags_in_errors():
        inspected = inspect(
            args.files,
            roles=stated_roles(args),
            units=args.units,
            annualised=args.annualised,
            rows_per_year=args.days_per_year,
            as_is=args.as_is or (),
            sampling=given_flags(args, SAMPLING, "sampling_"),
            **given_flags(args, READING, "reading_"),
        )
    inspected.reading, inspected.notes, inspected.suspect = (
        [with_flags(for_the_command(line)) for line in x]
        for x in (inspected.reading, inspected.notes, inspected.suspect)
    )
    names = (
        "layout",
        "vendor",
        "row",
        "n_rows",
        "n_days",
        "targets",
        "reading",
        "notes",
        "suspect",
    )
    document = {name: getattr(inspected, name) for name in names}
    document |= {
        "span": list(map(day_label, inspected.span)),
        "columns": records(inspected.columns),
    }
    emit(args, [str(inspected)], inspected.columns, document)
