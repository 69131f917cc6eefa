"""The entry point, which turns errors and warnings into single lines."""

from __future__ import annotations

import argparse
import io
import os
import sys
import warnings
from collections.abc import Collection, Sequence
from importlib import import_module
from typing import Any, NoReturn

from .. import __version__
from ._messages import tell

# Each is the module of that name, imported only when the command line has it.
_COMMANDS = {
    "forecast": "forecast variance and volatility from the last day of the data",
    "compare": "backtest several models and say which did best",
    "score": "score a log of forecasts against what then happened",
    "measure": "turn intraday prices into daily realized measures",
    "inspect": "say what a file holds, and what in it is suspect",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        tell("error", f"{message.rstrip('.')}. See '{self.prog} --help'.")
        self.exit(2)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``harlearn`` command.

    Parameters
    ----------
    argv : list of str, optional
        The arguments; by default the process's own.

    Returns
    -------
    int
        The exit status: 0 on success, 1 for bad input, 2 for bad arguments, and with
        ``--strict`` 3 for a forecast that failed, is stale or rests on suspect data.

    Examples
    --------
    >>> main(["forecast", "--dataset", "sp500", "--models", "har", "--format", "csv"])
    target,model,origin,horizon,variance,lower,upper,volatility,...
    rv,har,2018-12-31,1,...
    0
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args, unknown = _parser(sys.argv[1:] if argv is None else argv).parse_known_args(argv)
        if unknown:
            args.parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    except SystemExit as stop:
        return int(stop.code or 0)
    told: set[str] = set()
    from ..exceptions import FeedWarning

    args.faulty = False

    def show_once(message: Any, category: type[Warning], *details: Any, **more: Any) -> None:
        args.faulty |= issubclass(category, FeedWarning)
        if str(message) not in told:
            told.add(str(message))
            tell("warning", message)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_once
            if getattr(args, "strict", False):
                warnings.simplefilter("always", FeedWarning)
            args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has all that it wants, as `head` does; keep the exit's own flush quiet.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        tell("error", "Interrupted.")
        return 130
    except Exception as error:
        if args.traceback:
            raise
        unexpected = f"{type(error).__name__}: {error}. Rerun with --traceback for the details."
        tell("error", error if isinstance(error, ValueError | OSError) else unexpected)
        return 1
    return 3 if args.faulty and getattr(args, "strict", False) else 0


def _parser(words: Collection[str] = _COMMANDS) -> argparse.ArgumentParser:
    parser = _Parser(prog="harlearn", description="Forecast realized volatility.")
    parser.add_argument("--version", action="version", version=f"harlearn {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose.capitalize() + ".")
        if name not in words:
            continue
        module = import_module(f"._{name}", __package__)
        module.add_arguments(command)
        command.add_argument("--traceback", action="store_true", help="show an error in full")
        command.set_defaults(parser=command, run=module.run)
    return parser
