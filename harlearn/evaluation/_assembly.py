"""From a backtest's finished pieces to its result."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._protocol.rolling import Rolled
from .._utils.checks import warn
from ..exceptions import EvaluationWarning
from ._jobs import Piece, Task
from ._refits import refit_tables
from ._result import BacktestResult


def all_failed(failures: list[Any]) -> ValueError:
    """Make the error of a run in which nothing worked."""
    asset, model, error = failures[0]
    return ValueError(f"No asset could be backtested. Model {model!r} on {asset!r}: {error}")


def assemble(
    names: list[Any],
    tasks: list[Task],
    done: dict[Piece, Rolled | str],
    dates: pd.Index,
    settings: dict[str, Any],
    failures: list[Any],
) -> BacktestResult:
    """Join each model's pieces, and record the assets on which it failed."""
    parts: list[dict[int, list[Any]]] = [{} for _ in names]
    for piece in sorted(done, key=lambda piece: (piece.task, piece.start)):
        parts[piece.model].setdefault(piece.task, []).append(done.pop(piece))
    for name, by_task in zip(names, parts, strict=True):
        for number in list(by_task):
            if errors := [part for part in by_task[number] if isinstance(part, str)]:
                failures.append((tasks[number].asset, name, errors[0]))
                del by_task[number]
    origins = {n: tasks[n].folds.origins()[0] for n in sorted(set().union(*parts))}
    if not origins:
        raise all_failed(failures)
    if failures:
        warn(
            f"{len(failures)} run(s) failed; see result.failures. The first is model "
            f"{failures[0][1]!r} on {failures[0][0]!r}: {failures[0][2]}",
            EvaluationWarning,
        )

    owner = np.repeat(list(origins), [len(rows) for rows in origins.values()])
    every = _index(tasks, origins, dates)
    forecasts, refits = np.full((len(owner), len(names)), np.nan), {}
    for column, (name, by_task) in enumerate(zip(names, parts, strict=True)):
        if by_task:
            index = _index(tasks, {n: tasks[n].folds.first for n in by_task}, dates)
            ran = slice(None) if len(by_task) == len(origins) else np.isin(owner, list(by_task))
            runs = [Rolled.join(by_task.pop(number)) for number in list(by_task)]
            forecasts[ran, column] = np.concatenate([run.forecasts for run in runs])
            refits[name] = refit_tables(runs, index, every[ran])

    actual = np.concatenate([tasks[n].y[rows] for n, rows in origins.items()])
    history = np.concatenate([_historical_mean(tasks[n])[rows] for n, rows in origins.items()])
    # A user's y may have holes, and a forecast without an outcome cannot be judged.
    known = ~np.isnan(actual) if np.isnan(actual).any() else slice(None)
    index = every[known]
    return BacktestResult(
        pd.DataFrame(forecasts[known], index, names, copy=False),
        pd.Series(actual[known], index, name="actual", copy=False),
        **tasks[0].timing,
        historical_mean=pd.Series(history[known], index, name="historical_mean", copy=False),
        refits=refits,
        settings=settings,
        failures=pd.DataFrame(failures, columns=["asset", "model", "error"]) if failures else None,
    )


def _index(tasks: list[Task], rows: dict[int, np.ndarray], dates: pd.Index) -> pd.Index:
    """Label some rows of each task: by date, or in a panel by asset and date."""
    days = np.concatenate([tasks[number].rows[some] for number, some in rows.items()])
    if tasks[0].asset is None:
        return dates[days]
    assets = [tasks[number].asset for number in rows]
    codes = np.repeat(np.arange(len(assets)), [len(some) for some in rows.values()])
    index = pd.MultiIndex([assets, dates], [codes, days], names=["asset", "date"])
    return index.remove_unused_levels()


def _historical_mean(task: Task) -> np.ndarray:
    """Return, for each origin, the mean of all the targets that are complete there."""
    horizon, known = task.timing["horizon"], ~np.isnan(task.y)
    means = np.where(known, task.y, 0).cumsum() / np.where(known.cumsum(), known.cumsum(), np.nan)
    return np.concatenate([np.full(horizon, np.nan), means])
