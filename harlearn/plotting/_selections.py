"""Plots of what models chose."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils.checks import check_int
from ..evaluation._selections import UNGROUPED, Groups, Selections
from ._axes import axes, colours, dates, draw_bars, legend, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 30


def plot_selections(selections: Selections, *, top: int = 100, ax: Axes | None = None) -> Axes:
    """Plot which items were chosen when; in a panel, by what share of the assets.

    Parameters
    ----------
    selections : Selections
        From :meth:`BacktestResult.selections <harlearn.evaluation.BacktestResult.selections>`.
    top : int, default=100
        Show at most this many items, the most chosen, in the candidates' order.
    ax : Axes, optional
        By default a new figure's.

    Returns
    -------
    Axes
        Dates by items, darker where chosen.

    Examples
    --------
    >>> import pandas as pd
    >>> ax = plot_selections(Selections(pd.Series(["XOM", "JPM", "XOM"]), "assets"))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['JPM', 'XOM']
    """
    chosen = _checked(selections).over_time().fillna(0)
    commonest = selections.frequencies().index[: check_int("top", top)]
    chosen = chosen.loc[:, chosen.columns.isin(commonest)]
    ax, rows = axes(ax), np.arange(chosen.shape[1])
    if len(rows):
        values = chosen.to_numpy().T
        style: dict[str, Any] = {"cmap": "Blues", "vmin": 0, "vmax": values.max() or 1}
        mesh = ax.pcolormesh(dates(ax, chosen.index), rows, values, shading="nearest", **style)
        mesh.set_rasterized(True)
        if selections.table.index.nlevels > 1:
            ax.figure.colorbar(mesh, ax=ax, label="share of assets")
        ticks = rows[:: -(-len(rows) // _MOST_TICKS)]
        ax.set_yticks(ticks, [text(name) for name in chosen.columns[ticks]], fontsize="x-small")
        ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set_ylabel(text(selections.kind))
    return ax


def plot_selection_counts(
    selections: Selections | Mapping[Any, Selections], *, ax: Axes | None = None
) -> Axes:
    """Plot the number of items chosen over time, with its mean as a dashed line.

    Parameters
    ----------
    selections : Selections or dict of Selections
        One model's, or several by name. A panel shows the mean over assets.
    ax : Axes, optional
        By default a new figure's.

    Returns
    -------
    Axes
        With two lines for each model.

    Examples
    --------
    >>> import pandas as pd
    >>> plot_selection_counts(Selections(pd.Series(["XOM", None]))).lines[0].get_ydata()
    array([1., 0.])
    """
    named = selections if isinstance(selections, Mapping) else {None: selections}
    ax, lines = axes(ax), []
    for one, colour in zip(named.values(), colours(len(named)), strict=True):
        counts = _checked(one).counts().groupby(level=-1).mean()
        lines += ax.step(
            dates(ax, counts.index), counts.to_numpy(), where="post", color=colour, lw=1
        )
        ax.axhline(counts.mean(), color=colour, linestyle="--", linewidth=1)
        ax.set_ylabel(text(f"{one.kind} chosen"))
    if isinstance(selections, Mapping):
        legend(ax, lines, named)
    ax.set_ylim(bottom=0)
    return ax


def plot_selection_frequencies(
    frequencies: Selections | pd.Series, *, top: int = 20, ax: Axes | None = None
) -> Axes:
    """Plot how often items, groups or numbers of items were chosen.

    Parameters
    ----------
    frequencies : Selections or Series
        A ``Selections`` shows its ``frequencies()``. Any of its other tables will do, such as
        ``count_frequencies()`` or ``group_frequencies(sectors)["relative"]``.
    top : int, default=20
        Show only the first this many.
    ax : Axes, optional
        By default a new figure's.

    Returns
    -------
    Axes
        With one bar a row.

    Examples
    --------
    >>> import pandas as pd
    >>> ax = plot_selection_frequencies(Selections(pd.Series(["XOM", "XOM", "JPM", "XOM"])))
    >>> [float(bar.get_width()) for bar in ax.patches]
    [0.75, 0.25]
    """
    if not isinstance(frequencies, pd.Series):
        frequencies = _checked(frequencies).frequencies()
    ax = axes(ax)
    draw_bars(ax, frequencies.iloc[: check_int("top", top)])
    ax.set(xlabel=text(frequencies.name or ""), ylabel=text(frequencies.index.name or ""))
    return ax


def plot_selection_shares(
    selections: Selections, groups: Groups | None = None, *, top: int = 15, ax: Axes | None = None
) -> Axes:
    """Plot the shares of items or groups over time, stacked to one.

    Parameters
    ----------
    selections : Selections
        From :meth:`BacktestResult.selections <harlearn.evaluation.BacktestResult.selections>`.
    groups : dict or Series, optional
        The group of each item.
    top : int, default=15
        Show this many, the most chosen, and the rest as one.
    ax : Axes, optional
        By default a new figure's.

    Returns
    -------
    Axes
        With one area for each item or group.

    Examples
    --------
    >>> import pandas as pd
    >>> chosen = Selections(pd.Series(["XOM", "JPM", "CVX"]))
    >>> sectors = {"XOM": "energy", "CVX": "energy", "JPM": "banks"}
    >>> len(plot_selection_shares(chosen, sectors).collections)
    2
    """
    shares = _checked(selections).shares(groups).fillna(0)
    totals = shares.sum().drop(UNGROUPED, errors="ignore")
    shown = shares[totals[totals > 0].nlargest(check_int("top", top)).index]
    rest = shares.drop(columns=shown.columns).sum(axis=1)
    palette = colours(shown.shape[1])
    if rest.any() or shown.empty:
        shown, palette = shown.assign(**{UNGROUPED: rest}), [*palette, "0.85"]
    ax = axes(ax)
    areas = ax.stackplot(dates(ax, shown.index), shown.to_numpy().T, colors=palette, linewidth=0)
    legend(ax, areas[::-1], shown.columns[::-1])
    ax.margins(x=0)
    ax.set(ylim=(0, 1), ylabel=text(f"share of chosen {selections.kind}"))
    return ax


def _checked(selections: Any) -> Selections:
    if not isinstance(selections, Selections):
        raise TypeError(
            f"Pass result.selections(model), a Selections; got {type(selections).__name__}."
        )
    return selections
