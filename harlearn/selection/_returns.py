"""A day matrix as a table of truncated variances that can still reach its intraday returns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from .._schema.dates import check_order, is_dated
from .._schema.day_matrix import as_cube, is_day_matrix
from .._schema.panel import Panel
from .._utils.checks import listing
from ..measures._truncation import truncate

# Few enough to stay in the processor's cache.
_DAYS_PER_BLOCK = 32


@dataclass(frozen=True)
class Returns:
    """Some ``days`` of a cube of returns. Taking days never copies the cube."""

    cube: np.ndarray
    cutoff: np.ndarray
    days: np.ndarray

    def __getitem__(self, rows: Any) -> Returns:
        return replace(self, days=self.days[rows])

    def __len__(self) -> int:
        return len(self.days)

    def blocks(self, assets: np.ndarray) -> Iterator[np.ndarray]:
        """Yield truncated returns, (days, assets, intervals), a few days at a time."""
        from .._solvers.components import truncated_returns

        for first in range(0, len(self), _DAYS_PER_BLOCK):
            days = np.array(self.days[first : first + _DAYS_PER_BLOCK])
            block = np.empty((len(days), len(assets), self.cube.shape[2]))
            truncated_returns(self.cube, self.cutoff, days, np.array(assets), block)
            yield block


def truncated_panel(X: Any, threshold: float, estimator: Any = None) -> Panel:
    """Truncate a day matrix: one column of daily variances per asset."""
    if not isinstance(X, pd.DataFrame):
        X = check_array(X, dtype=[float, np.float32], ensure_all_finite=False, estimator=estimator)
    cube = as_cube(X)
    if cube.assets is None and is_dated(cube.index) and not (cube.values < 0).any():
        raise ValueError(
            f"The columns {listing(X.columns, 4)} are never negative, and so are no intraday "
            "returns. Build the day matrix with harlearn.intraday.intraday_returns, or use "
            "CrossSectionHAR on daily variances."
        )
    check_order(cube.index)
    variance, cutoff = truncate(cube.values, threshold)
    returns = Returns(np.asarray(cube.values), cutoff, np.arange(len(variance)))
    return Panel(variance, cube.index, cube.assets or ["rv"], intraday=returns)


def read_returns(estimator: Any, X: Any, *, reset: bool) -> Panel:
    """Read a day matrix for an estimator. Labelled ones are matched by asset, not by width."""
    if isinstance(X, pd.DataFrame) and not is_day_matrix(X) and estimator.target is not None:
        raise ValueError(
            f"{type(estimator).__name__} needs the day matrix, with columns (asset, time of day); "
            f"got the plain columns {listing(X.columns, 4)}. Build it with "
            "harlearn.intraday.intraday_returns, or use CrossSectionHAR on daily variances."
        )
    panel = truncated_panel(X, estimator.threshold, estimator)
    if reset or not is_day_matrix(X):
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    if reset and np.isnan(panel.values).all():
        raise ValueError(
            f"No day of X has enough intraday returns: it has {estimator.n_features_in_} "
            "feature(s). Pass the day matrix that intraday_returns builds."
        )
    return panel


def locate(panel: Panel, assets: list[str]) -> np.ndarray:
    """Find the assets of a fit in new data."""
    position = {label: column for column, label in enumerate(panel.labels)}
    if absent := [asset for asset in assets if asset not in position]:
        raise ValueError(f"X lacks {listing(absent)}, which the fit uses. Pass the same assets.")
    return np.array([position[asset] for asset in assets], dtype=int)
