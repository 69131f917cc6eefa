"""Tables that set several results, or several fitted models, side by side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from .._utils.checks import listing
from ..metrics import multi_horizon_test
from ..metrics._losses import Loss, loss_name
from ._result import BacktestResult
from ._summary import on_common_assets, with_notes


def horizon_table(
    results: Iterable[BacktestResult] | Mapping[Any, BacktestResult],
    benchmark: Any = None,
    *,
    loss: Loss = "qlike",
    n_draws: int = 5000,
    random_state: Any = 0,
) -> pd.DataFrame:
    """Compare the same models at several horizons, given one result for each.

    Under each horizon stand the loss ratio, ``dm_pvalue`` and ``mcs_pvalue`` of its
    :meth:`~BacktestResult.summary`, which takes the same arguments. Under ``"all"`` stand the
    ``uniform_pvalue`` and ``average_pvalue`` of :func:`~harlearn.metrics.multi_horizon_test`, on
    the origins that all the horizons share.

    Examples
    --------
    >>> from harlearn import HARRegressor
    >>> from harlearn.datasets import load_sp500
    >>> from harlearn.evaluation import backtest
    >>> from harlearn.model_selection import RollingTimeSeriesSplit
    >>> daily, cv = load_sp500()[:1500], RollingTimeSeriesSplit()
    >>> models = [{s: HARRegressor(horizon=h, scale=s) for s in ("level", "log")} for h in (1, 5)]
    >>> list(horizon_table([backtest(m, daily, cv=cv) for m in models], n_draws=100)[5])
    ['qlike_ratio', 'dm_pvalue', 'mcs_pvalue']
    """
    given = results.values() if isinstance(results, Mapping) else results
    runs = sorted(map(on_common_assets, given), key=lambda run: run.horizon)
    if not runs or len({run.horizon for run in runs}) < len(runs):
        raise ValueError(f"Give one result a horizon; got [{listing(r.horizon for r in runs)}].")
    models = runs[0].models
    if any(set(run.models) != set(models) for run in runs):
        raise ValueError(f"Give each horizon the same models; got {[r.models for r in runs]}.")
    benchmark, name = runs[0]._benchmark(benchmark), loss_name(loss)
    options: dict[str, Any] = {"loss": loss, "n_draws": n_draws, "random_state": random_state}
    columns = [name if name == "utility" else f"{name}_ratio", "dm_pvalue", "mcs_pvalue"]
    parts = {run.horizon: run.summary(benchmark, **options)[columns] for run in runs}
    y = pd.concat({run.horizon: run.actual.dropna() for run in runs}, axis=1, join="inner")
    paths = {m: pd.DataFrame({r.horizon: r.forecasts[m] for r in runs}, y.index) for m in models}
    table = pd.concat(parts, axis=1, names=["horizon", None])
    tested = table.xs("dm_pvalue", axis=1, level=1).dropna().index
    base = paths[benchmark]
    for kind in "uniform", "average":
        tests = [multi_horizon_test(y, base, paths[m], kind=kind, **options) for m in tested]
        table["all", f"{kind}_pvalue"] = pd.Series([one.pvalue for one in tests], tested, float)
    table.attrs = {"loss": name, "benchmark": benchmark}
    return with_notes(table, *runs)


def coefficient_table(models: Mapping[Any, Any]) -> pd.DataFrame:
    """Set fitted models, or their summaries, side by side; give them as ``{name: model}``.

    Each has ``coef``, ``std_error`` and ``pvalue`` by term, and in two last rows its ``n_obs`` and
    ``adjusted_r2``. In LaTeX it has one column, with the errors in brackets below.

    Examples
    --------
    >>> from harlearn import HARRegressor
    >>> from harlearn.datasets import load_sp500
    >>> list(coefficient_table({"AR": HARRegressor(lags=(1,)).fit(load_sp500())}).index)
    ['intercept', 'rv_1', 'n_obs', 'adjusted_r2']
    """
    if not isinstance(models, Mapping) or not models:
        raise ValueError(f"models must be a dict such as {{'HAR': fitted}}; got {models!r}.")
    each = {name: one.summary() if hasattr(one, "fit") else one for name, one in models.items()}
    table = pd.concat({name: one.table.drop(columns="t") for name, one in each.items()}, axis=1)
    for fact in "n_obs", "adjusted_r2":
        table.loc[fact] = {(name, "coef"): getattr(one, fact) for name, one in each.items()}
    return table.rename_axis(index="term", columns=["model", None])
