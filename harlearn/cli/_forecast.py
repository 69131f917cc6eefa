"""``harlearn forecast``."""

from __future__ import annotations

import argparse

from ._options import add_shared_arguments, check_destinations, reclaim_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add_shared_arguments(parser, models="auto, or gjr for closes alone", window="all", dates=True)
    add = parser.add_argument_group("a portfolio").add_argument
    add("--weights", metavar="FILE", help="columns asset and weight; gives the portfolio's risk")
    add = parser.add_argument_group("a nightly job").add_argument
    add("--log", metavar="PATH", help="add the forecasts to this SQLite file, for 'score'")
    add("--strict", action="store_true", help="exit with 3 if a target failed, is stale or suspect")


def run(args: argparse.Namespace) -> None:
    """Fit each model and print its forecast from the last day."""
    from ..evaluation import ForecastLog
    from ._latest import forecast_blocks, latest_forecasts, save_plot
    from ._output import emit, records
    from ._study import Defaults, Study

    reclaim_files(args)
    check_destinations(args, "output", "plot", "log")
    if args.weights is not None:
        from . import _portfolio

        return _portfolio.run(args)
    log = None if args.log is None else ForecastLog(args.log)
    study = Study.of(args, Defaults(["auto"], [], bars=["auto"], closes=["gjr"]))
    units = study.units()
    made = {name: study.forecasts(name, args.window) for name in study.names}
    table = latest_forecasts(study, args.window, units, made)
    args.faulty |= bool((table["stale"] | (table["error"] != "")).any())
    document = {
        "aggregate": args.aggregate,
        "coverage": args.coverage,
        "risk": args.risk,
        "cover": args.cover,
        "units": units.name,
        "days_per_year": units.days_per_year,
        "forecasts": records(table),
    }
    shown = table.dropna(subset="variance")
    try:
        if log is not None:
            log.append(made, {name: study.contestant(name, 1) for name in made})
    finally:  # A full disk must not take tonight's forecasts too.
        emit(args, forecast_blocks(study, shown, units), table, document)
    if args.plot is not None:
        save_plot(shown, units, args.plot)
