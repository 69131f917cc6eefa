"""``harlearn score``."""

from __future__ import annotations

import argparse
import warnings
from typing import Any

import pandas as pd

from ..evaluation import BacktestResult, ForecastLog
from ..evaluation._intervals import LOGGED
from ..evaluation._live import horizons_of, score_log
from ..metrics._inference import TooFewDaysError
from ..metrics._risk import fewest_returns
from ..report import write_report
from ..report._tables import readable, risk_note
from ..report._verdict import scope, sentences
from ._comparison import _main_columns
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
        unused = action.dest in _UNUSED.split()
        action.help = argparse.SUPPRESS if unused else _HELP.get(action.dest, action.help)
    add = parser.add_argument_group("the score").add_argument
    add("--benchmark", default="har", metavar="NAME", help="the model to refit (default: har)")
    add("--loss", choices=["qlike", "mse", "mae", "utility"], default="qlike", help="of the tests")
    add("--keep", choices=["first", "last"], default="first", help="version of a restated forecast")
    add("--report", metavar="FILE", help="also write a self-contained HTML report")


def run(args: argparse.Namespace) -> None:
    """Score each logged horizon, and print the tables and the verdicts."""
    for name in _UNUSED.split():
        if getattr(args, name, None) != args.parser.get_default(name):
            raise ValueError(f"--{name.replace('_', '-')} is no option of score. Leave it out.")
    rows = ForecastLog(args.log).read()
    args.horizons, models = args.horizons or horizons_of(rows), comma_list(args.models) or None
    check_destinations(args, "output", each=["report"])
    levels = rows.filter(like="value_at_risk_").notna().any()
    alphas = [float(name.rpartition("_")[2]) for name in levels.index[levels]]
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
        lines, table, verdict, judged = _section(result, args.loss, returns, alphas)
        blocks += [paragraph(f"{study.source}, against {study.names[0]}: {scope(result)}"), *lines]
        tables.append(table.assign(horizon=horizon))
        verdicts.append(f"At horizon {horizon}: {verdict}")
        if args.report is not None:
            risk: dict[str, Any] = {"returns": returns, "alpha": judged[0]} if judged else {}
            page, title = for_horizon(args, "report", horizon), f"Live record: {study.source}"
            write_report(
                result, page, loss=args.loss, coverage=table["nominal"].max(), title=title, **risk
            )
    table = pd.concat(tables) if tables else pd.DataFrame(index=pd.Index([], name="model"))
    about = {"data": study.source, "benchmark": study.names[0], "loss": args.loss}
    emit(args, blocks, table, about | {"verdict": " ".join(verdicts), "summary": records(table)})


def _section(
    result: BacktestResult, loss: str, returns: Any, alphas: list[float]
) -> tuple[list[str], pd.DataFrame, str, list[float]]:
    """Give a horizon's text, its table, its verdict, and the levels of risk that were judged."""
    logged = [tables[LOGGED] for tables in result.refits.values()]
    nominal = logged[0]["coverage"].dropna().iloc[-1]
    table = result.summary(loss=loss)
    verdict, judged = " ".join(sentences(table, result.models[0], loss)), []
    table = table.join(result.interval_summary(nominal)).assign(nominal=nominal)
    lines = [text_table(readable(_main_columns(table, loss)))]
    lines.append(f"In band: outcomes inside the {nominal * 100:g}% band, as it was logged.")
    for alpha in alphas:
        if any(one[f"value_at_risk_{alpha:g}"].notna().any() for one in logged):
            try:
                risk = result.risk_summary(returns, alpha).dropna(how="all")
            except TooFewDaysError:
                lines.append(f"Too few nights to judge the {alpha * 100:g}% value at risk.")
                continue
            lines += [f"The logged {alpha * 100:g}% value at risk:", text_table(readable(risk))]
            enough = f"The tests take about {fewest_returns(alpha, result.horizon):,} nights."
            lines.append(paragraph(risk_note(alpha, result.is_panel), enough))
            risk = risk.rename(columns={name: f"{name}_risk" for name in table})
            table = table.join(risk.add_suffix(f"_{alpha:g}" * (len(alphas) > 1)))
            judged.append(alpha)
    return [*lines, paragraph(verdict)], table, verdict, judged
