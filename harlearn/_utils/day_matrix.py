"""The day matrix as a days x assets x intervals array."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Cube:
    """Intraday log returns, with the labels that pandas input had."""

    values: np.ndarray
    index: pd.Index | None
    assets: list[Any] | None


def is_day_matrix(X: Any) -> bool:
    """Tell whether ``X`` has the (asset, time of day) columns of a labelled day matrix."""
    return isinstance(X, pd.DataFrame) and X.columns.nlevels == 2


def as_cube(X: Any) -> Cube:
    """View a day matrix as a cube; float32 and memory-mapped data are not copied.

    Input without an asset level is one asset. Assets with fewer intervals than others are
    padded with NaN, which does copy.
    """
    values = np.asarray(X)
    if values.dtype not in (np.float32, np.float64):
        values = X.to_numpy(float, na_value=np.nan) if hasattr(X, "iloc") else values.astype(float)
    index = X.index if isinstance(X, pd.DataFrame) else None
    if not is_day_matrix(X):
        return Cube(values[:, None, :], index, None)
    codes, assets = pd.factorize(X.columns.get_level_values(0))
    counts = np.bincount(codes)
    if (np.diff(codes) >= 0).all() and (counts == counts[0]).all():
        return Cube(values.reshape(len(values), len(assets), counts[0]), index, list(assets))
    cube = np.full((len(values), len(assets), counts.max()), np.nan, values.dtype)
    for asset, count in enumerate(counts):
        cube[:, asset, :count] = values[:, codes == asset]
    return Cube(cube, index, list(assets))
