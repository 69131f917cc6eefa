"""Walk-forward comparison of models."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._protocol.rolling import FoldResults, Folds
from .._schema.panel import Cells
from .._utils.checks import warn
from ..exceptions import EvaluationWarning
from ..model_selection._splits import forward_folds
from ._checkpoint import Checkpoint
from ._cover import recorded_events
from ._fingerprint import describe
from ._jobs import Piece, Task, common_timing, futures, pooled_task
from ._outcomes import BacktestData
from ._parallel import run_pieces
from ._refits import refit_tables
from ._result import BacktestResult
from ._routes import Route, cut_into_pieces
from ._summary import prior_ends


def backtest(
    models: Mapping[str, Any],
    X: Any,
    y: Any = None,
    *,
    cv: Any,
    targets: Sequence[str] | str | None = None,
    n_jobs: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    horizon: int | None = None,
    aggregate: str | None = None,
    outcome: Any = None,
) -> BacktestResult:
    r"""Refit each model on each fold, and collect its out-of-sample forecasts.

    The forecast at origin :math:`t` is

    .. math:: \hat y_t = f(X_{\le t};\ \hat\theta),

    with :math:`\hat\theta` estimated on training rows :math:`s \le t - h`, whose targets are
    complete at :math:`t`. harlearn's models take a fast path with the answers of plain refits. Any
    other estimator, Pipeline or wrapper is cloned and fitted on each fold as written, with the
    overlap purged once. All the models forecast the same dates, and are scored on the series in
    ``X``, whatever their steps make of it.

    Parameters
    ----------
    models : dict of str to estimator
        The models by name, all with one horizon. The first is the default benchmark.
    X : DataFrame, Series or array
        One row a day: daily measures, or the day matrix. Of a long panel, all the assets are
        forecast unless the models name one; a plain regressor is one fit on all their rows.
    y : Series, optional
        From :func:`~harlearn.model_selection.make_xy`. By default it is built from the models'
        target, and the folds count that target's trading days.
    cv : splitter
        A forward split, such as :class:`~harlearn.model_selection.RollingTimeSeriesSplit`.
    targets : list of str or "all", optional
        Run every model on each of these assets. A failure on one, or a bad value, is recorded in
        ``result.failures`` and does not end the run.
    n_jobs : int, optional
        The number of joblib workers; -1 for all cores. It never changes the result. Inside
        ``joblib.parallel_config(backend="dask")`` the work goes to the cluster.
    checkpoint : path, optional
        A folder for finished pieces. A rerun resumes from it. What another model, other data or
        another release computed is not used, and a warning says so.
    horizon : int, optional
        Needed only if no model is harlearn's and ``y`` does not record it.
    aggregate : {"mean", "last"}, optional
        Likewise.
    outcome : measure or DataFrame, optional
        The daily series that every model is fitted to and scored on, whatever it reads: a measure
        of ``X`` such as ``RealizedVariance()``, or each asset's values on the day itself.

    Returns
    -------
    BacktestResult

    Examples
    --------
    >>> from harlearn import HARRegressor
    >>> from harlearn.datasets import load_sp500
    >>> from harlearn.evaluation import backtest
    >>> from harlearn.model_selection import RollingTimeSeriesSplit
    >>> models = {"HAR": HARRegressor(), "log HAR": HARRegressor(scale="log")}
    >>> result = backtest(models, load_sp500(), cv=RollingTimeSeriesSplit(window=1000))
    >>> list(result.forecasts.columns)
    ['HAR', 'log HAR']
    """
    if not isinstance(models, Mapping) or not models:
        raise ValueError(
            f"models must be a dict such as {{'HAR': HARRegressor()}}; got {models!r}."
        )
    if y is not None and (targets is not None or outcome is not None):
        raise ValueError(
            "Pass y or targets, not both, and no outcome with y. With targets, each asset's y is "
            "built from X, or from the daily series in outcome."
        )
    inputs = BacktestData(X)
    if not hasattr(cv, "split") and not isinstance(cv, str) and np.iterable(cv):
        cv = list(cv)
    several = targets is not None or bool(inputs.each_asset(models.values()))
    inputs = inputs.screened() if several else inputs
    routes = [Route.of(name, model, inputs, several) for name, model in models.items()]
    timing = common_timing(models, y, horizon, aggregate, inputs.given)
    label, outcomes, tails = futures(models, inputs, y, targets, timing, outcome)
    pool = None
    if any(route.is_pooled for route in routes):
        every = (
            outcomes if targets is None else futures({0: None}, inputs, y, None, timing, outcome)[1]
        )
        pool = pooled_task(inputs, every, timing, cv)
    tasks: list[Task] = []
    failures: list[tuple[str | None, Any, str]] = []
    for asset, future in outcomes.items():
        rows = np.flatnonzero(~np.isnan(future))
        if y is not None and not inputs.cells:
            # The holes in a user's y are days too.
            rows = np.arange(rows[0], rows[-1] + 1)
        try:
            if pool and all(route.is_pooled for route in routes):
                folds = _on_own_days(pool, rows)
            else:
                folds = forward_folds(cv, len(rows))
            tasks.append(Task(asset, rows, future[rows], timing, folds, several))
            tasks[-1].tail = tails.get(asset)
        except ValueError as error:
            if not several:
                raise
            failures += [(asset, name, f"ValueError: {error}") for name in models]
    if not tasks:
        raise all_failed(failures)
    settings = run_settings(models, cv, label, inputs.index, list(outcomes))
    done = run_tasks(models, routes, inputs, tasks, pool, n_jobs, checkpoint)
    return assemble(list(models), tasks, done, inputs.index, settings, failures)


def run_settings(
    models: Mapping[Any, Any], cv: Any, label: Any, index: pd.Index, assets: list[Any]
) -> dict[str, Any]:
    """Give what a result remembers of its run."""
    extras = {"priors": prior_ends(models), "events": recorded_events(models, index, assets, label)}
    return {
        "models": {str(name): describe(model) for name, model in models.items()},
        "cv": describe(cv) if hasattr(cv, "split") else f"{len(cv)} given folds",
        "target": describe(label),
        **{name: found for name, found in extras.items() if found},
    }


def run_tasks(
    models: Mapping[Any, Any],
    routes: list[Route],
    inputs: BacktestData,
    tasks: list[Task],
    pool: Task | None,
    n_jobs: int | None,
    checkpoint: Any,
) -> dict[Piece, FoldResults | str]:
    """Run every model on every task. A pooled model runs on ``pool``, and is then dealt out."""
    store = None if checkpoint is None else Checkpoint(checkpoint, inputs.X, tasks, models, routes)
    work = [*tasks, *filter(None, [pool])]
    done = run_pieces(routes, work, cut_into_pieces(routes, work), n_jobs, store)
    for model in (number for number, route in enumerate(routes) if route.is_pooled):
        parts = [done.pop(piece) for piece in sorted(done) if piece.model == model]
        for number, results in enumerate(_by_asset(parts, work[-1], tasks, inputs)):
            done[Piece(model, number, 0, len(tasks[number].folds.start))] = results
    return done


def _by_asset(
    parts: list[Any], pool: Any, tasks: list[Task], inputs: BacktestData
) -> Iterator[FoldResults | str]:
    """Give each asset its forecasts out of those of a pooled model."""
    if errors := [part for part in parts if isinstance(part, str)]:
        yield from errors[:1] * len(tasks)
        return
    (X, _, day), (origins, fold), whole = pool.pool, pool.folds.origins(), FoldResults.join(parts)
    of_day = np.full(len(pool.rows), -1)
    of_day[origins] = fold
    tested = np.argsort(of_day[day], kind="stable")[np.count_nonzero(of_day[day] < 0) :]
    cells = Cells(X)
    grid = np.full((len(inputs.index), len(cells.assets)), np.nan)
    grid[pool.rows[day[tested]], cells.asset[tested]] = whole.forecasts
    for task in tasks:
        own = task.folds.origins()[0]
        forecasts = grid[task.rows[own], cells.place(task.asset)]
        folds = np.searchsorted(pool.rows[pool.folds.first], task.rows[task.folds.first], "right")
        if np.isfinite(forecasts[~np.isnan(task.y[own])]).all():
            results = whole.take(forecasts, folds - 1)
            yield replace(results, seconds=sum(part.seconds for part in parts) / len(tasks))
        else:
            yield "ValueError: The pooled fit has no finite forecast on some of this asset's days."


def _on_own_days(pool: Task, rows: np.ndarray) -> Folds:
    """Count the panel's folds in one asset's days."""
    bounds = np.searchsorted(rows, np.append(pool.rows, pool.rows[-1] + 1)[np.array(pool.folds)])
    if not (tested := bounds[2] < bounds[3]).any():
        raise ValueError("It has no outcome on any of the test days.")
    return Folds(*bounds[:, tested])


def all_failed(failures: list[Any]) -> ValueError:
    """Make the error of a run in which nothing worked."""
    asset, model, error = failures[0]
    return ValueError(f"No asset could be backtested. Model {model!r} on {asset!r}: {error}")


def assemble(
    names: list[Any],
    tasks: list[Task],
    done: dict[Piece, FoldResults | str],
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
            runs = [FoldResults.join(by_task.pop(number)) for number in list(by_task)]
            forecasts[ran, column] = np.concatenate([run.forecasts for run in runs])
            refits[name] = refit_tables(runs, index, every[ran])

    actual = np.concatenate([tasks[n].y[rows] for n, rows in origins.items()])
    history = np.concatenate([_historical_mean(tasks[n])[rows] for n, rows in origins.items()])
    ends = np.concatenate([_target_rows(tasks[n], len(dates))[rows] for n, rows in origins.items()])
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
        target_dates=pd.Series(dates.array.take(ends[known], allow_fill=True), index),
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


def _target_rows(task: Task, n_rows: int) -> np.ndarray:
    """Give the row of X on which each origin's horizon ends; -1 where X does not show it."""
    horizon, days = task.timing["horizon"], task.rows[~np.isnan(task.y)]
    later = np.arange(days[-1] + 1, n_rows) if task.tail is None else task.tail
    days = np.append(days, later if len(later) == horizon else [-1] * horizon)
    # A search's rows may run on after an asset's last outcome.
    return days.take(np.searchsorted(days[:-horizon], task.rows) + horizon, mode="clip")


def _historical_mean(task: Task) -> np.ndarray:
    """Return, for each origin, the mean of all the targets that are complete there."""
    horizon, known = task.timing["horizon"], ~np.isnan(task.y)
    means = np.where(known, task.y, 0).cumsum() / np.where(known.cumsum(), known.cumsum(), np.nan)
    return np.concatenate([np.full(horizon, np.nan), means])
