"""``harlearn forecast``."""

from __future__ import annotations

import argparse

from ._options import add_shared_arguments, check_destinations, reclaim_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add_shared_arguments(parser, models="auto", window="all")


def run(args: argparse.Namespace) -> None:
    """Fit each model and print its forecast from the last day."""
    from ._latest import forecast_blocks, latest_forecasts
    from ._output import emit, records
    from ._study import Study

    reclaim_files(args)
    check_destinations(args, "output")
    study = Study.of(args, default=["auto"])
    units = study.units()
    table = latest_forecasts(study, args.window, units)
    document = {
        "aggregate": args.aggregate,
        "coverage": args.coverage,
        "units": units.name,
        "days_per_year": units.days_per_year,
        "forecasts": records(table),
    }
    emit(args, forecast_blocks(study, table, units), table, document)
