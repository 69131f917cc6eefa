"""Walk-forward comparison of models."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._protocol.composite import all_tags
from .._utils.panels import is_long, target_of_each
from .._utils.table import as_indexed
from ..features._targets import check_no_column_is_y, future_on_own_days, one_row_a_day, read_y
from ._assembly import all_failed, assemble
from ._checkpoint import Checkpoint
from ._inputs import Inputs
from ._jobs import Task, common_timing, cut_into_pieces, given_task, trading_days_task
from ._outcomes import Outcomes
from ._parallel import run_pieces
from ._priors import prior_ends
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
    other estimator, Pipeline or wrapper is cloned and fitted on each fold as written, with the
    overlap purged once. All the models forecast the same dates, and are scored on the series in
    ``X``, whatever their steps make of it.

    Parameters
    ----------
    models : dict of str to estimator
        The models by name, all with one horizon. The first is the default benchmark.
    X : DataFrame, Series or array
        One row a day: daily measures, or the day matrix. A long panel is laid out that way
        first, and unless the models name a target, all its assets are forecast.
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
        A folder for finished pieces. A rerun resumes from it. What another model, other data or
        another release computed is not used, and a warning says so.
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
    X = as_indexed(X)
    inputs = Inputs(X)
    if not hasattr(cv, "split") and not isinstance(cv, str) and np.iterable(cv):
        cv = list(cv)
    routes = [Route.of(name, model, inputs) for name, model in models.items()]
    timing = common_timing(models, y, horizon, aggregate, X)
    named = [t.target.name for model in models.values() for t in all_tags(model) if t.target]
    each = list((target_of_each(X, named[0] if named else None) or {}).values())
    failures: list[tuple[str | None, Any, str]] = []
    label: Any = getattr(y, "name", targets)
    if y is not None and is_long(X) and len(y) == len(X):
        futures = ((one, _own_y(X, y, one, inputs, timing)) for one in each or named[:1])
        if len(each) > 1:
            tasks = _panel_tasks(models, futures, timing, cv, failures)
        else:
            tasks = [trading_days_task(None, next(futures)[1], timing, cv)]
    elif y is not None:
        tasks = [given_task(models, inputs, y, timing, cv)]
    elif targets is None and len(each) < 2:
        label, series = Outcomes(models, inputs).series(None)
        tasks = [trading_days_task(None, future_on_own_days(series, **timing), timing, cv)]
    else:
        outcomes = Outcomes(models, inputs)
        assets = outcomes.assets(each if targets is None else targets)
        futures = ((one, future_on_own_days(outcomes.series(one)[1], **timing)) for one in assets)
        tasks = _panel_tasks(models, futures, timing, cv, failures)
    settings: dict[str, Any] = {
        "models": {str(name): describe(model) for name, model in models.items()},
        "cv": describe(cv) if hasattr(cv, "split") else f"{len(cv)} given folds",
        "target": describe(label),
    }
    if priors := prior_ends(models):
        settings["priors"] = priors
    store = None if checkpoint is None else Checkpoint(checkpoint, inputs.X, tasks, models)
    done = run_pieces(routes, tasks, cut_into_pieces(routes, tasks), n_jobs, store)
    return assemble(list(models), tasks, done, inputs.index, settings, failures)


def _own_y(X: pd.DataFrame, y: Any, asset: Any, inputs: Inputs, timing: dict[str, Any]) -> Any:
    """Take an asset's part of a y that has a value for each row of a long panel."""
    values = read_y(one_row_a_day(X, y, asset), inputs.days, **timing)
    check_no_column_is_y(inputs.X, values, refuse=True)
    return values


def _panel_tasks(
    models: Mapping[Any, Any],
    futures: Iterable[tuple[str, Any]],
    timing: dict[str, Any],
    cv: Any,
    failures: list[Any],
) -> list[Task]:
    tasks = []
    for asset, future in futures:
        try:
            tasks.append(trading_days_task(asset, future, timing, cv))
        except ValueError as error:
            failures += [(asset, name, f"ValueError: {error}") for name in models]
    if not tasks:
        raise all_failed(failures)
    return tasks
