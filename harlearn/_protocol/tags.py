"""What an estimator declares about itself. One that declares nothing is run as a black box."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._schema.columns import Columns
from .._schema.panel import Panel, as_panel
from .rolling import FoldResults, Folds, NamedArray


@dataclass
class Target:
    """Where an estimator finds the series that it forecasts."""

    name: Any = None
    columns: Mapping[str, Any] | None = None
    # Arguments that give columns another role than that of an asset.
    not_assets: Mapping[str, Any] = field(default_factory=dict)
    # It learns from the other assets of a panel.
    reads_panel: bool = False
    read: Callable[[Any], Panel] = as_panel

    def assets(self, panel: Panel) -> list[str]:
        """Name the assets that the estimator could forecast."""
        return Columns(panel, self.columns).asset_names(**self.not_assets)


@dataclass
class ForecastTags:
    """What ``__harlearn_tags__`` returns."""

    target: Target | None = None
    # None leaves it to y.
    horizon: int | None = None
    aggregate: str | None = None
    # It forecasts, and given y, ignores the last horizon - 1 rows by itself.
    is_model: bool = False
    # Its output is the user's daily series, and so may be an outcome.
    is_measure: bool = False
    # No row of its output depends on another, so a backtest may run it once.
    row_wise: bool = False
    needs_intraday: bool = False
    # Given a long panel it returns one, so that a regressor behind it is fitted on all the assets.
    keeps_cells: bool = False
    # Rises whenever the same parameters and data give other numbers; checkpoints go by it.
    revision: int = 1
    # It ships with estimates from the days before this one.
    prior_end: pd.Timestamp | None = None
    # Refuses bad parameters without any data.
    check: Callable[[], None] = lambda: None

    # The forecasts of cloning and fitting on each fold, given the table and y.
    roll: Callable[[Panel, np.ndarray, Folds], FoldResults] | None = None
    # How many folds make one piece of parallel or checkpointed work; None for all.
    folds_per_piece: int | None = 50

    # Once fitted: the forecasts for the last rows of X, with what the fit chose.
    report: Callable[[Any, int], FoldResults] | None = None
    selections: Mapping[str, NamedArray] = field(default_factory=dict)
    # Equally likely ratios of the next outcome to its forecast.
    ratios: np.ndarray | None = None
    # For each row of X, the power to which those ratios are raised; None if it is always 1.
    error_scale: Callable[[Any], np.ndarray | None] = lambda X: None
    # Warns if forecasts for these dates look ahead, where X itself could not tell.
    check_dates: Callable[[pd.Index], None] = lambda dates: None


def has_tags(estimator: Any) -> bool:
    """Tell whether an estimator declares anything."""
    # By type, since some wrappers pass unknown attributes on to the model inside.
    return hasattr(type(estimator), "__harlearn_tags__")


def tags_of(estimator: Any) -> ForecastTags:
    """Ask an estimator for its tags."""
    return estimator.__harlearn_tags__() if has_tags(estimator) else ForecastTags()
