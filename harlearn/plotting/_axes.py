"""What the plots share: axes, labels that stay text, and the choice of an asset."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._utils.checks import listing
from ..evaluation import BacktestResult
from ..metrics._losses import Loss, loss_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIGURE_SIZE = (9.0, 3.8)
GREY = "0.6"
COVARIANCE_LABELS = {
    "frobenius": "Frobenius loss",
    "minimum_variance": "minimum-variance risk",
    "turnover": "turnover",
    "fz0": "FZ0",
}


def axes(ax: Axes | None, size: tuple[float, float] = FIGURE_SIZE) -> Axes:
    """Return ``ax``, or the axes of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    return ax


def text(name: Any) -> str:
    """Spell a name so that matplotlib does not read it as mathematics."""
    return str(name).replace("$", r"\$")


def loss_label(loss: Loss) -> str:
    """Name a loss on an axis."""
    if loss in COVARIANCE_LABELS:
        return COVARIANCE_LABELS[str(loss)]
    name = loss_name(loss)
    if name == "utility":
        return "lost utility"
    return name.upper() if name in ("qlike", "mse", "mae") else name


def legend(ax: Axes, handles: Iterable[Any], names: Iterable[Any]) -> None:
    """Put a legend beside the axes."""
    handles = list(handles)
    # Labels are set afterwards, because a legend drops those that start with an underscore.
    box = ax.legend(
        handles,
        ["-"] * len(handles),
        loc="upper left",
        bbox_to_anchor=(1.0, 1.0),
        frameon=False,
        fontsize="small",
    )
    for label, name in zip(box.get_texts(), names, strict=True):
        label.set_text(text(name))


def colours(count: int) -> list[Any]:
    """Return distinct colours, for more series than the default cycle has too."""
    from matplotlib import colormaps

    paired = [colormaps["tab20"](position) for position in range(20)]
    palette = paired[::2] + paired[1::2]
    return [palette[position % len(palette)] for position in range(count)]


def dates(ax: Axes, index: pd.Index) -> Any:
    """Return an index's dates in a form that matplotlib draws, and keep their labels short."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def draw_lines(ax: Axes, table: pd.DataFrame, **style: Any) -> list[Any]:
    """Draw each column against the dates."""
    return [
        ax.plot(dates(ax, table.index), column.to_numpy(float), color=colour, **style)[0]
        for (_, column), colour in zip(table.items(), colours(table.shape[1]), strict=True)
    ]


def draw_bars(ax: Axes, values: pd.Series, **style: Any) -> Any:
    """Draw one labelled bar a row, the first on top."""
    positions = range(len(values))
    bars = ax.barh(positions, values.to_numpy(float), **style)
    ax.set_yticks(positions, [text(name) for name in values.index])
    ax.set_ylim(max(len(values), 1) - 0.5, -0.5)
    return bars


def one_asset(result: BacktestResult, asset: Any) -> BacktestResult:
    """Narrow a panel to ``asset``, which must then be given."""
    if asset is not None:
        return result.asset(asset)
    if len(result.assets) > 1:
        raise ValueError(
            f"This plot shows one asset: set asset to one of {listing(result.assets)}."
        )
    return result.asset(result.assets[0]) if result.is_panel else result
