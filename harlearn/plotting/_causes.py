"""The plot of what one forecast is made of."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._axes import GREY, axes, draw_bars

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_causes(model: Any, *, ax: Axes | None = None) -> Axes:
    """Plot how each cause moves the latest forecast, from the usual level onward.

    Parameters
    ----------
    model : AutoHAR
        A fitted model.
    ax : Axes, optional
        By default a new figure's.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from harlearn import AutoHAR
    >>> from harlearn.datasets import load_sp500
    >>> from harlearn.plotting import plot_causes
    >>> plot_causes(AutoHAR().fit(load_sp500())).get_xlabel()
    'variance'
    """
    if not hasattr(model, "explain"):
        raise ValueError(f"plot_causes needs a fitted AutoHAR; got {type(model).__name__}.")
    causes, ax = model.explain(), axes(ax)
    ends, factors = causes["variance"], causes["factor"].iloc[1:]
    lefts = np.array([0, *ends.iloc[:-1], 0])
    widths = ends.iloc[[*range(len(ends)), -1]].set_axis([*ends.index, "forecast"]) - lefts
    colours = [GREY, *np.where(factors > 1, "tab:red", "tab:blue"), GREY]
    bars = draw_bars(ax, widths, left=lefts, color=colours)
    labels = [f"{ends.iloc[0]:.3g}", *(f"{f - 1:+.0%}" for f in factors), f"{ends.iloc[-1]:.3g}"]
    ax.bar_label(bars, labels, padding=3)
    ax.set(xlabel="variance", xlim=(0, 1.15 * ends.max()))
    return ax
