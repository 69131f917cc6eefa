"""``harlearn compare``."""

from __future__ import annotations

import argparse
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from ._options import add_shared_arguments, check_destinations, for_horizon, positive, reclaim_files

if TYPE_CHECKING:
    from ..evaluation import BacktestResult
    from ._study import Study

_USUAL_WINDOW = 1000
_LONG_FILE = 1250
_ALWAYS = ["har", "log-har", "auto"]
# In levels, these lose to plain HAR after a spike. In logs, a crash's return is exponentiated.
_IF_POSSIBLE = ["log-harq", "log-har-j", "log-char", "log-shar", "sqrt-lhar"]
_FOR_BARS = ["gjr", "ewma", "har", "log-har", "auto"]
_FOR_CLOSES = ["gjr", "garch", "ewma", "har"]
# These are slow to estimate, and their parameters hardly move in a month.
_BY_LIKELIHOOD = ("GARCHRegressor", "RealizedGARCHRegressor", "HEAVYRegressor")
_GARCH_REFITS = 22


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add_shared_arguments(
        parser,
        models="har, log-har, auto, and the sound variants that the columns allow; for daily "
        f"bars, {', '.join(_FOR_BARS)}",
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
    add(
        "--refit-every",
        type=positive,
        metavar="DAYS",
        help=f"default: 1, or {_GARCH_REFITS} with garch, gjr, realized-garch or heavy",
    )
    add(
        "--forecasts",
        action="append",
        metavar="FILE",
        help="also compare the variance forecasts in this file; may be repeated. With several "
        "horizons, FILE.csv stands for FILE-h1.csv, FILE-h5.csv, ...",
    )
    add(
        "--dated",
        choices=["origin", "target"],
        default="origin",
        help="they carry the day on which they were made (default), or their horizon's last day",
    )
    add("--expanding", action="store_true", help="let the window grow rather than roll")
    add("--checkpoint", metavar="DIR", help="keep finished work here, and resume from it")
    add("--report", metavar="FILE", help="also write a self-contained HTML report")
    add("--save", metavar="FILE", help="also write the whole result, for BacktestResult.load")


def run(args: argparse.Namespace) -> None:
    """Backtest the models at each horizon, and print the tables and the verdicts."""
    from ..evaluation import backtest
    from ..evaluation._record import check_known
    from ..model_selection import RollingTimeSeriesSplit
    from ._comparison import show, write_page
    from ._models import checked_name, entry
    from ._outside import read_forecasts
    from ._study import Defaults, Study

    reclaim_files(args)
    check_destinations(args, "output", "plot", each=("report", "save"))
    study = Study.of(args, Defaults(_ALWAYS, _IF_POSSIBLE, _FOR_BARS, _FOR_CLOSES))
    args.window = _window(study)
    outside = {horizon: read_forecasts(study, horizon) for horizon in args.horizons}
    if not all(args.benchmark in given for given in outside.values()):
        args.benchmark = study.names[0] if args.benchmark is None else checked_name(args.benchmark)
        check_known("compared model", args.benchmark, study.names)
    slow = any(entry(name).estimator in _BY_LIKELIHOOD for name in study.names)
    args.refit_every = args.refit_every or (_GARCH_REFITS if slow else 1)
    returns = study.returns() if args.risk else None
    results: dict[int, BacktestResult] = {}
    # Each output is tried, so that a step that fails does not take the finished work with it.
    with ExitStack() as outputs:
        for horizon in args.horizons:
            result = results[horizon] = backtest(
                {name: study.contestant(name, horizon) for name in study.names},
                study.data.X,
                cv=RollingTimeSeriesSplit(args.window, args.refit_every, expanding=args.expanding),
                targets=list(study.variances) if study.is_panel else None,
                n_jobs=args.jobs,
                checkpoint=_checkpoint(args, horizon),
            )
            if outside[horizon]:
                result = results[horizon] = result.add(outside[horizon], args.dated)
            result.settings["data"] = study.source
            if args.report is not None:
                page = for_horizon(args, "report", horizon)
                outputs.callback(write_page, study, result, returns, page)
            if horizon == args.horizons[0]:
                outputs.callback(show, study, results, returns)
            if args.save is not None:
                outputs.callback(_save, result, for_horizon(args, "save", horizon))


def _checkpoint(args: argparse.Namespace, horizon: int) -> Path | None:
    """Keep several horizons apart, or each would warn that the folder holds another's work."""
    if args.checkpoint is None:
        return None
    return Path(args.checkpoint, f"h{horizon}" * (len(args.horizons) > 1))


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
    if window + max(args.horizons) >= n_days:
        raise ValueError(
            f"The data has {n_days} days, which leaves nothing to forecast after a window of "
            f"{window} and a horizon of {max(args.horizons)}. Lower --window or --horizon."
        )
    return window
