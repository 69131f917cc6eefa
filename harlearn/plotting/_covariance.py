"""Plots of a covariance forecast, and of a portfolio's risk."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..covariance._correlation import normalised
from ..evaluation._record import check_known
from ._axes import GREY, axes, draw_bars, legend, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 40


def plot_correlations(covariance: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the correlations of a matrix, or of a fitted model, with similar assets side by side.

    Examples
    --------
    >>> plot_correlations([[4.0, 1.0], [1.0, 1.0]]).images[0].get_array().tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """
    from scipy.cluster.hierarchy import leaves_list, linkage

    table = pd.DataFrame(covariance.forecast() if hasattr(covariance, "forecast") else covariance)
    if len(table) != table.shape[1] or len(table) < 2 or table.isna().any(axis=None):
        raise ValueError(f"covariance must be a whole matrix of several assets; got {table.shape}.")
    matrix, ax = normalised(table.to_numpy(float)), axes(ax, (7.0, 6.0))
    distances = (1 - matrix[np.triu_indices(len(matrix), 1)]).clip(0)
    order = leaves_list(linkage(distances, "average", optimal_ordering=True))
    image = ax.imshow(matrix[np.ix_(order, order)], cmap="RdBu_r", vmin=-1, vmax=1)
    ticks = np.arange(0, len(order), -(-len(order) // _MOST_LABELS))
    names = [text(name) for name in table.columns[order[ticks]]]
    ax.set_xticks(ticks, names, rotation=90, fontsize="small")
    ax.set_yticks(ticks, names, fontsize="small")
    ax.figure.colorbar(image, ax=ax, label="correlation", shrink=0.8)
    return ax


def plot_contributions(
    table: pd.DataFrame, horizon: int | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot each position's share of the risk in a ``portfolio_table``, beside that of the money.

    The ``horizon`` is by default the first. Beyond 40 positions, the smallest are added together.

    Examples
    --------
    >>> from harlearn.covariance import EWMACovariance, portfolio_table
    >>> returns = np.random.default_rng(0).normal(size=(50, 2))
    >>> table = portfolio_table(EWMACovariance(), returns, [1, 2], risk=None)
    >>> len(plot_contributions(table).patches)
    2
    """
    from matplotlib.ticker import PercentFormatter

    if table.index.names != ["horizon", "position"]:
        raise ValueError("table must come from portfolio_table, with its index.")
    horizons = table.index.unique(0)
    check_known("horizon", horizon := horizons[0] if horizon is None else horizon, horizons)
    rows = pd.DataFrame(table.loc[horizon])[["share", "weight"]].iloc[1:]
    rows["weight"] /= rows["weight"].abs().sum()
    rows = rows.sort_values("share", key=abs, ascending=False)
    if len(rows) > _MOST_LABELS:
        rest = rows.iloc[_MOST_LABELS - 1 :]
        rows = pd.concat(
            [rows.iloc[: _MOST_LABELS - 1], rest.sum().to_frame(f"{len(rest)} others").T]
        )
    ax = axes(ax, (9.0, 1.5 + 0.2 * len(rows)))
    bars = draw_bars(ax, rows["share"], color=np.where(rows["share"] < 0, "C2", "C0"))
    dots = ax.plot(rows["weight"].to_numpy(), range(len(rows)), "o", color="0.15", markersize=4)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    legend(ax, [bars, *dots], ["share of risk", "share of gross weight"])
    return ax
