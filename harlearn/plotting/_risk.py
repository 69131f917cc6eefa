"""Plots of the term structure and of value at risk."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils.checks import check_int
from ..evaluation import BacktestResult
from ..evaluation._forecast_table import VOLATILITIES
from ..evaluation._risk import next_days
from ._axes import GREY, axes, colours, dates, legend, one_asset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BANDS = 3
# With more horizons than these, markers and labels would run into each other.
_MOST_MARKED = 12


def plot_term_structure(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot each target's forecast against the horizon.

    Parameters
    ----------
    table : DataFrame
        From :func:`~harlearn.evaluation.forecast_table`, or some of its rows.
    ax : Axes, optional
        By default a new figure's.

    Returns
    -------
    Axes
        In annualised volatility. Up to three lines come with their bands.

    Examples
    --------
    >>> from harlearn import HARRegressor, forecast_table
    >>> from harlearn.datasets import load_sp500
    >>> table = forecast_table(HARRegressor(scale="log"), load_sp500(), horizons=[1, 5, 22])
    >>> plot_term_structure(table).lines[0].get_xdata().tolist()
    [1, 5, 22]
    """
    if "horizon" not in table.index.names or not set(VOLATILITIES) <= set(table):
        raise ValueError("table must come from forecast_table, with 'horizon' in its index.")
    levels = [level for level in table.index.names if level != "horizon"]
    named = [level for level in levels if len(table.index.unique(level)) > 1] or levels[:1]
    curves = list(table.groupby(named, sort=False)) if named else [(("forecast",), table)]
    ax, lines, ticks = axes(ax), [], sorted(table.index.unique("horizon"))
    style = "o-" if len(ticks) <= _MOST_MARKED else "-"
    for (_, rows), colour in zip(curves, colours(len(curves)), strict=True):
        rows = rows.reset_index().sort_values("horizon")
        horizons, (middle, lower, upper) = (
            rows["horizon"].to_numpy(),
            rows[VOLATILITIES].to_numpy(float).T,
        )
        lines += ax.plot(horizons, middle, style, color=colour, markersize=4)
        if len(curves) <= _MOST_BANDS:
            ax.fill_between(horizons, lower, upper, color=colour, alpha=0.15, linewidth=0)
    legend(ax, lines, [", ".join(map(str, name)) for name, _ in curves])
    if len(ticks) <= _MOST_MARKED and (np.diff(ticks) > (ticks[-1] - ticks[0]) / 40).all():
        ax.set_xticks(ticks)
    else:
        ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="days ahead", ylabel="annualised volatility")
    return ax


def plot_breaches(
    result: BacktestResult,
    returns: Any,
    model: Any = None,
    alpha: float = 0.05,
    *,
    asset: Any = None,
    last: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot returns against a model's value at risk and expected shortfall, and mark the breaches.

    Parameters
    ----------
    result : BacktestResult
        From a backtest, at any horizon.
    returns : Series or DataFrame
        As in :meth:`~harlearn.evaluation.BacktestResult.value_at_risk`.
    model : str, optional
        Needed if there are several.
    alpha : float, default=0.05
        The probability of a breach.
    asset : str, optional
        The asset to show, for a panel.
    last : int, optional
        Show only this many of the latest origins.
    ax : Axes, optional
        By default a new figure's.

    Returns
    -------
    Axes
        By origin; losses are below zero.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> returns = pd.Series(np.random.default_rng(0).normal(size=500))
    >>> result = BacktestResult(pd.DataFrame({"flat": 1.0}, returns.index), returns**2)
    >>> plot_breaches(result, returns).get_ylabel()
    "next day's return"
    """
    risk = one_asset(result, asset).value_at_risk(returns, model, alpha).dropna()
    risk = risk.iloc[None if last is None else -check_int("last", last) :]
    var, shortfall, earned = risk.to_numpy().T
    hit = earned < -var
    ax = axes(ax)
    days = dates(ax, risk.index)
    handles = [
        *ax.plot(days, earned, ".", color=GREY, markersize=2),
        *ax.plot(days, -var, color="C0", linewidth=0.9),
        *ax.plot(days, -shortfall, color="C0", linewidth=0.6, alpha=0.45),
        *ax.plot(days[hit], earned[hit], "o", color="C3", markersize=3),
    ]
    count = f"{hit.sum()} breaches,\n{alpha * len(hit):.0f} expected"
    legend(ax, handles, ["return", f"{alpha * 100:g}% value at risk", "expected shortfall", count])
    ax.set_ylabel(f"{next_days(result.horizon)} return")
    return ax
