"""``harlearn score``."""

from __future__ import annotations

import argparse
import warnings
from typing import Any

import pandas as pd

from ..evaluation import ForecastLog
from ..evaluation._intervals import LOGGED
from ..evaluation._live import horizons_of, score_log
from ..metrics._inference import TooFewDaysError
from ..metrics._risk import fewest_returns
from ..report import write_report
from ..report._tables import readable
from ..report._verdict import scope, sentences
from ._comparison import _main_columns, judge_risk
from ._models import build
from ._options import add_shared_arguments, check_destinations, comma_list, for_horizon
from ._output import emit, paragraph, records, text_table
from ._study import Defaults, Study

# The options of `forecast` that bear only on making a forecast.
_UNUSED = "risk aggregate window factors n_factors market implied events jobs coverage plot cover"
_HELP = {"models": "the logged models to score (default: all)", "horizons": "default: all logged"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("log", metavar="LOG", help="the file that 'forecast --log' wrote")
    add_shared_arguments(parser, models="", window="", dates=True)
    parser.set_defaults(horizons=None)
    for action in parser._actions:
        action.help = _HELP.get(action.dest, action.help)
        for flag in action.option_strings if action.dest in _UNUSED.split() else ():
            parser._option_string_actions.pop(flag).help = argparse.SUPPRESS
    add = parser.add_argument_group("the score").add_argument
    add("--benchmark", default="har", metavar="NAME", help="the model to refit (default: har)")
    add("--loss", choices=["qlike", "mse", "mae", "utility"], default="qlike", help="of the tests")
    add("--keep", choices=["first", "last"], default="first", help="version of a restated forecast")
    add("--report", metavar="FILE", help="also write a self-contained HTML report")


def run(args: argparse.Namespace) -> None:
    """Score each logged horizon, and print the tables and the verdicts."""
    rows = ForecastLog(args.log).read()
    args.horizons = args.horizons or horizons_of(rows) or [1]
    models, alphas = comma_list(args.models) or None, _levels(rows)
    check_destinations(args, "output", each=["report"])
    # The data are read as they were for the forecasts.
    reading, logged = argparse.Namespace(**vars(args)), rows["target"].unique()
    reading.target = args.target or (logged[0] if len(logged) == 1 else "all")
    reading.models = [args.benchmark, *{"double-shrinkage"} & set(models or rows["model"])]
    reading.horizons, reading.risk = [1], alphas[0] if alphas else None
    study = Study.of(reading, Defaults([], [], [], []))
    rows = rows[rows["target"].isin(study.variances.columns)] if args.target else rows
    benchmark, returns = build(study.names[0], **study.options), study.returns() if alphas else None
    blocks, tables, verdicts = [], [], []
    if args.format is None and args.output is None:  # The verdict on the screen says it.
        warnings.filterwarnings("ignore", "The record is too short")
    for horizon in args.horizons:
        try:
            result = score_log(rows, study.data.daily, horizon, benchmark, models, args.keep)
        except TooFewDaysError as error:
            verdicts.append(f"At horizon {horizon}: {error}")
            blocks.append(paragraph(verdicts[-1]))
            continue
        logged = pd.concat(one[LOGGED] for one in result.refits.values())
        nominal, levels = logged["coverage"].dropna().iloc[-1], _levels(logged)
        table = result.summary(loss=args.loss)
        verdict = " ".join(sentences(table, result.models[0], args.loss))
        table = table.join(result.interval_summary(nominal)).assign(nominal=nominal)
        risks, table, judged = judge_risk(study, result, returns, levels, table, "as logged")
        nights = " and ".join(f"{fewest_returns(at, result.horizon):,}" for at in judged)
        blocks += [
            paragraph(f"{study.source}, against {study.names[0]}: {scope(result)}"),
            text_table(readable(_main_columns(table, args.loss))),
            f"In band: outcomes inside the {nominal * 100:g}% band, as it was logged.",
            *risks,
            paragraph(verdict + f" The tests of risk take about {nights} nights." * bool(judged)),
        ]
        tables.append(table.assign(horizon=horizon))
        verdicts.append(f"At horizon {horizon}: {verdict}")
        if args.report is not None:
            risk = {"returns": returns, "alpha": min(judged)} if judged else dict[str, Any]()
            page, title = for_horizon(args, "report", horizon), f"Live record: {study.source}"
            write_report(result, page, loss=args.loss, coverage=nominal, title=title, **risk)
    table = pd.concat(tables) if tables else pd.DataFrame(index=pd.Index([], name="model"))
    about = {"data": study.source, "benchmark": study.names[0], "loss": args.loss}
    emit(args, blocks, table, about | {"verdict": " ".join(verdicts), "summary": records(table)})


def _levels(rows: pd.DataFrame) -> list[float]:
    """List the levels at which some row has a value at risk."""
    names = rows.filter(like="value_at_risk_").dropna(axis=1, how="all")
    return [float(name.rpartition("_")[2]) for name in names.columns]
