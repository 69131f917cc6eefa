"""Plots of backtests and forecasts, in matplotlib. Each takes ``ax`` and returns the axes."""

from ._causes import plot_causes
from ._covariance import plot_contributions, plot_correlations
from ._forecasts import (
    plot_asset_losses,
    plot_coefficients,
    plot_confidence_set,
    plot_cumulative_loss,
    plot_fluctuation,
    plot_forecasts,
)
from ._risk import plot_breaches, plot_term_structure
from ._selections import (
    plot_selection_counts,
    plot_selection_frequencies,
    plot_selection_shares,
    plot_selections,
)

__all__ = [
    "plot_asset_losses",
    "plot_breaches",
    "plot_causes",
    "plot_coefficients",
    "plot_confidence_set",
    "plot_contributions",
    "plot_correlations",
    "plot_cumulative_loss",
    "plot_fluctuation",
    "plot_forecasts",
    "plot_selection_counts",
    "plot_selection_frequencies",
    "plot_selection_shares",
    "plot_selections",
    "plot_term_structure",
]
