"""``harlearn compare``."""

from __future__ import annotations

import argparse
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._utils.checks import warn
from ..exceptions import EvaluationWarning
from ._options import add_shared_arguments, check_destinations, positive, reclaim_files

if TYPE_CHECKING:
    import pandas as pd

    from ..evaluation import BacktestResult
    from ._study import Study

_USUAL_WINDOW = 1000
_LONG_FILE = 1250
_ALWAYS = ["har", "log-har", "auto"]
# In levels, these lose to plain HAR after a spike.
_IF_POSSIBLE = ["log-harq", "log-har-j", "log-char", "log-shar", "log-lhar"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add_shared_arguments(
        parser,
        models="har, log-har, auto, and in logs the variants that the columns allow",
        window=f"{_USUAL_WINDOW}, or two thirds of a file under {_LONG_FILE}",
    )
    add = parser.add_argument_group("the comparison").add_argument
    add("--benchmark", metavar="NAME", help="the model to beat (default: the first)")
    add(
        "--loss",
        choices=["qlike", "mse", "mae", "utility"],
        default="qlike",
        help="for the tests and the verdict (default: qlike)",
    )
    add("--refit-every", type=positive, default=1, metavar="DAYS", help="default: 1")
    add("--expanding", action="store_true", help="let the window grow rather than roll")
    add("--checkpoint", metavar="DIR", help="keep finished work here, and resume from it")
    add("--report", metavar="FILE", help="also write a self-contained HTML report")
    add("--save", metavar="FILE", help="also write the whole result, for BacktestResult.load")


def run(args: argparse.Namespace) -> None:
    """Backtest the models, and print the table and the verdict."""
    from ..evaluation import backtest
    from ..evaluation._rows import check_known
    from ..model_selection import RollingTimeSeriesSplit
    from ..report import write_report
    from ._models import checked_name
    from ._study import Study

    reclaim_files(args)
    check_destinations(args, "output", "report", "save")
    study = Study.of(args, default=_ALWAYS, if_possible=_IF_POSSIBLE)
    benchmark = study.names[0] if args.benchmark is None else checked_name(args.benchmark)
    check_known("compared model", benchmark, study.names)
    window = _window(study)
    result = backtest(
        {name: study.contestant(name) for name in study.names},
        study.data.X,
        cv=RollingTimeSeriesSplit(window, test_size=args.refit_every, expanding=args.expanding),
        targets=list(study.variances) if study.is_panel else None,
        n_jobs=args.jobs,
        checkpoint=args.checkpoint,
    )
    result.settings["data"] = study.source
    steps = [partial(_save, result, args.save)] * (args.save is not None)
    steps.append(partial(_show, study, result, benchmark, window))
    if args.report is not None:
        title = f"Forecast comparison: {study.source}"
        options = {"loss": args.loss, "coverage": args.coverage, "title": title}
        steps.append(partial(write_report, result, args.report, benchmark, **options))
    # Each is tried, so that one that fails does not take the finished work with it.
    with ExitStack() as stack:
        for step in reversed(steps):
            stack.callback(step)


def _save(result: BacktestResult, path: str) -> None:
    """Save the result; where that fails, save it in the folder for temporary files."""
    try:
        result.save(path)
    except OSError as error:
        failure = f"--save {path} failed: {str(error.strerror or error).rstrip('.')}."
        try:
            spare = Path(tempfile.mkdtemp(prefix="harlearn-"), "result.parquet")
            result.save(spare)
        except OSError:
            raise OSError(f"{failure} An earlier file there is unchanged.") from error
        raise OSError(f"{failure} The result is in {spare} instead.") from error


def _window(study: Study) -> int:
    n_days, args = int(study.variances.count().max()), study.args
    window = args.window or (_USUAL_WINDOW if n_days >= _LONG_FILE else max(2 * n_days // 3, 1))
    if window + args.horizon >= n_days:
        raise ValueError(
            f"The data has {n_days} days, which leaves nothing to forecast after a window of "
            f"{window} and a horizon of {args.horizon}. Lower --window or --horizon."
        )
    return window


def _show(study: Study, result: BacktestResult, benchmark: str, window: int) -> None:
    from ..report._tables import readable
    from ..report._verdict import scope, sentences
    from ._latest import forecast_blocks, latest_forecasts
    from ._output import emit, paragraph, records, text_table

    args = study.args
    table = result.summary(benchmark, loss=args.loss)
    verdict = " ".join(sentences(table, benchmark, args.loss))
    table = table.join(result.interval_summary(args.coverage)[["coverage", "pinball"]])
    refits = "daily" if args.refit_every == 1 else f"every {args.refit_every} days"
    days = (
        f"all earlier days, at least {window:,}" if args.expanding else f"the last {window:,} days"
    )
    blocks = [
        paragraph(
            f"{study.source}:",
            study.in_rows(f"{scope(result)} Models are refitted {refits} on {days}."),
        ),
        text_table(readable(_main_columns(table, args.loss))),
        paragraph(
            f"Ratios below 1 beat {benchmark}. A small DM p: the model differs from {benchmark}. "
            "A small MCS p: it is worse than the best. In band: outcomes inside its "
            f"{args.coverage * 100:g}% band."
        ),
    ]
    document: dict[str, Any] = {
        "data": study.source,
        "targets": list(study.variances),
        "window": window,
        **{name: getattr(args, name) for name in ("horizon", "aggregate", "loss", "coverage")},
        "benchmark": benchmark,
        "verdict": verdict,
        "summary": records(table),
        "failures": records(result.failures.set_index("asset")),
    }
    scored = list(table[args.loss].dropna().index)
    if not result.is_panel:
        try:
            units = study.units()
            latest = latest_forecasts(study, None if args.expanding else window, units)
        except ValueError as error:  # The finished comparison must not be lost with it.
            warn(f"No forecast from the last day is shown. {error}", EvaluationWarning)
        else:
            best_first = table[args.loss].sort_values(ascending=args.loss != "utility").index
            latest = latest.reindex(best_first, level="model")
            blocks += forecast_blocks(study, latest, units)
            document |= {"units": units.name, "forecasts": records(latest)}
            table = table.join(latest.droplevel("target"))
    elif len(scored) > 1 and benchmark in scored:
        shares = result.select(scored).improvement(benchmark, loss=args.loss)
        blocks += [f"Shares of the assets, against {benchmark}:", text_table(readable(shares))]
        document["improvement"] = records(shares)
    emit(args, [*blocks, paragraph(verdict)], table, document)


def _main_columns(table: pd.DataFrame, loss: str) -> pd.DataFrame:
    """Keep what fits a screen; CSV, JSON and the report have the rest."""
    names = [loss, f"{loss}_ratio", "qlike_ratio", "mse_ratio", "oos_r2", "dm_pvalue"]
    names += ["mcs_pvalue", "coverage"]
    names += [name for name in ("n_filtered", "n_failed") if name in table and table[name].any()]
    return table[[name for name in dict.fromkeys(names) if name in table]]
