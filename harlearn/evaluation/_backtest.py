"""Walk-forward comparison of models."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import warn
from .._utils.rolling import Labelled, Rolled
from .._utils.table import Table, as_frame, check_order
from ..exceptions import EvaluationWarning
from ._checkpoint import Checkpoint
from ._jobs import Piece, Targets, Task, built_task, common_horizon, cut_into_pieces, given_task
from ._parallel import run_pieces
from ._result import BacktestResult
from ._routes import Route
from ._settings import describe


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
) -> BacktestResult:
    r"""Refit each model on each fold, and collect its out-of-sample forecasts.

    The forecast at origin :math:`t` is

    .. math:: \hat y_t = f(X_{\le t};\ \hat\theta),

    with :math:`\hat\theta` estimated on training rows :math:`s \le t - h`, whose targets are
    complete at :math:`t`. harlearn's models take a fast path with the answers of plain refits. Any
    other estimator or Pipeline is cloned and fitted on each fold, with the overlap purged for it.
    All the models forecast the same dates.

    Parameters
    ----------
    models : dict of str to estimator
        The models by name, all with one horizon. The first is the default benchmark.
    X : DataFrame, Series or array
        One row a day: daily measures, or the day matrix.
    y : Series, optional
        From :func:`~harlearn.model_selection.make_xy`. By default it is built from the models'
        target, and the folds count that target's trading days.
    cv : splitter
        A forward split, such as :class:`~harlearn.model_selection.RollingTimeSeriesSplit`.
    targets : list of str or "all", optional
        Run every model on each of these assets. A failure on one is recorded in
        ``result.failures`` and does not end the run.
    n_jobs : int, optional
        The number of joblib workers; -1 for all cores. It never changes the result. Inside
        ``joblib.parallel_config(backend="dask")`` the work goes to the cluster.
    checkpoint : path, optional
        A folder for finished pieces. A rerun resumes from it, and refuses it if the data or the
        settings have changed.
    horizon : int, optional
        Needed only if no model is harlearn's and ``y`` does not record it.
    aggregate : {"mean", "last"}, optional
        Likewise.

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
    if y is not None and targets is not None:
        raise ValueError(
            "Pass y or targets, not both: with targets, each asset's y is built from X."
        )
    X = as_frame(X)
    if not isinstance(X, pd.DataFrame):
        X = np.asarray(X)
    index = X.index if isinstance(X, pd.DataFrame) else pd.RangeIndex(len(X))
    check_order(index)
    if not hasattr(cv, "split") and not isinstance(cv, str) and np.iterable(cv):
        cv = list(cv)
    tables: dict[Any, Table] = {}
    routes = [Route.of(name, model, X, tables) for name, model in models.items()]
    attrs = common_horizon(routes, y, horizon, aggregate)
    failures: list[tuple[str | None, Any, str]] = []
    label: Any
    if y is not None:
        label = getattr(y, "name", None)
        tasks = [given_task(routes, X, y, Table(np.empty((len(index), 0)), index), attrs, cv)]
    elif targets is None:
        label, series = Targets(routes, X).series(None)
        tasks = [built_task(None, series, attrs, cv)]
    else:
        label, tasks = targets, _panel_tasks(routes, X, targets, attrs, cv, failures)
    settings = {
        "models": {str(name): describe(model) for name, model in models.items()},
        "cv": describe(cv) if hasattr(cv, "split") else f"{len(cv)} given folds",
        "target": describe(label),
    }
    store = None if checkpoint is None else Checkpoint(checkpoint, X, tasks, settings["models"])
    done = run_pieces(routes, tasks, cut_into_pieces(routes, tasks), n_jobs, store)
    return _assemble(list(models), tasks, done, index, settings, failures)


def _panel_tasks(
    routes: list[Route], X: Any, targets: Any, attrs: dict[str, Any], cv: Any, failures: list[Any]
) -> list[Task]:
    found, tasks = Targets(routes, X), []
    for asset in found.assets(targets):
        series = found.series(asset)[1]
        try:
            tasks.append(built_task(asset, series, attrs, cv))
        except ValueError as error:
            failures += [(asset, route.name, f"ValueError: {error}") for route in routes]
    if not tasks:
        raise _all_failed(failures)
    return tasks


def _all_failed(failures: list[Any]) -> ValueError:
    asset, model, error = failures[0]
    return ValueError(f"No asset could be backtested. Model {model!r} on {asset!r}: {error}")


def _assemble(
    names: list[Any],
    tasks: list[Task],
    done: dict[Piece, Rolled | str],
    dates: pd.Index,
    settings: dict[str, Any],
    failures: list[Any],
) -> BacktestResult:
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
        raise _all_failed(failures)
    if failures:
        warn(
            f"{len(failures)} run(s) failed; see result.failures. The first is model "
            f"{failures[0][1]!r} on {failures[0][0]!r}: {failures[0][2]}",
            EvaluationWarning,
        )

    owner = np.repeat(list(origins), [len(rows) for rows in origins.values()])
    forecasts, refits = np.full((len(owner), len(names)), np.nan), {}
    for column, (name, by_task) in enumerate(zip(names, parts, strict=True)):
        if by_task:
            index = _index(tasks, {n: tasks[n].folds.first for n in by_task}, dates)
            ran = slice(None) if len(by_task) == len(origins) else np.isin(owner, list(by_task))
            rolled = Rolled.join([part for n in list(by_task) for part in by_task.pop(n)])
            forecasts[ran, column] = rolled.forecasts
            refits[name] = _refit_tables(rolled, index)

    actual = np.concatenate([tasks[n].y[rows] for n, rows in origins.items()])
    history = np.concatenate([_historical_mean(tasks[n])[rows] for n, rows in origins.items()])
    # A user's y may have holes, and a forecast without an outcome cannot be judged.
    known = ~np.isnan(actual) if np.isnan(actual).any() else slice(None)
    index = _index(tasks, origins, dates)[known]
    return BacktestResult(
        pd.DataFrame(forecasts[known], index, names, copy=False),
        pd.Series(actual[known], index, name="actual", copy=False),
        **tasks[0].attrs,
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
    horizon, known = task.attrs["horizon"], ~np.isnan(task.y)
    means = np.where(known, task.y, 0).cumsum() / known.cumsum()
    return np.concatenate([np.full(horizon, np.nan), means])


def _refit_tables(rolled: Rolled, index: pd.Index) -> dict[str, pd.DataFrame]:
    tables = {
        key: pd.DataFrame(table.values, index, table.names, copy=False)
        for key, table in rolled.numbers.items()
    }
    return tables | {key: selection_table(codes, index) for key, codes in rolled.selections.items()}


def selection_table(chosen: Labelled, index: pd.Index) -> pd.DataFrame:
    """Spell out selections: column "1" holds the first item chosen at each refit, and so on."""
    dtype = pd.CategoricalDtype(chosen.names)
    codes = chosen.values.T if chosen.values.shape[1] else np.full((1, len(index)), -1)
    columns = (pd.Categorical.from_codes(column, dtype=dtype) for column in codes)
    return pd.DataFrame({str(rank): column for rank, column in enumerate(columns, 1)}, index)
