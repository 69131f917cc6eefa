"""``harlearn forecast``."""

from __future__ import annotations

import argparse

from ._options import add_shared_arguments, check_destinations, reclaim_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add_shared_arguments(parser, models="auto, or gjr for closes alone", window="all")


def run(args: argparse.Namespace) -> None:
    """Fit each model and print its forecast from the last day."""
    from ._latest import forecast_blocks, latest_forecasts, save_plot
    from ._output import emit, records
    from ._study import Defaults, Study

    reclaim_files(args)
    check_destinations(args, "output", "plot")
    study = Study.of(args, Defaults(["auto"], [], bars=["auto"], closes=["gjr"]))
    units = study.units()
    table = latest_forecasts(study, args.window, units)
    document = {
        "aggregate": args.aggregate,
        "coverage": args.coverage,
        "risk": args.risk,
        "units": units.name,
        "days_per_year": units.days_per_year,
        "forecasts": records(table),
    }
    emit(args, forecast_blocks(study, table, units), table, document)
    if args.plot is not None:
        save_plot(table, units, args.plot)
