"""The three forms in which intraday data travel, each with one row a day.

The day matrix has columns (asset, time) and holds log returns. The bar matrix has columns
(asset, field, time). The tick table has a column (asset, "ticks") of `DayTicks` objects.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .dates import with_dates
from .vocabulary import BAR

TICKS = "ticks"


@dataclass(frozen=True)
class Cube:
    """Intraday log returns, with the labels that pandas input had."""

    values: np.ndarray
    index: pd.Index | None
    assets: list[Any] | None


@dataclass(frozen=True, eq=False)
class DayTicks:
    """One asset's tick-by-tick log returns on one day, and its mean log bid-ask spread."""

    returns: np.ndarray
    spread: float = np.nan

    def __repr__(self) -> str:
        return f"<{len(self.returns)} returns>"


def is_day_matrix(X: Any) -> bool:
    """Tell whether ``X`` is labelled intraday data: a day matrix, bar matrix or tick table."""
    return isinstance(X, pd.DataFrame) and (X.columns.nlevels == 2 or is_bar_matrix(X))


def is_bar_matrix(X: Any) -> bool:
    """Tell whether ``X`` has (asset, field, time) columns."""
    return isinstance(X, pd.DataFrame) and X.columns.nlevels == 3


def is_tick_table(X: Any) -> bool:
    """Tell whether ``X`` has one (asset, "ticks") column per asset."""
    if not is_day_matrix(X) or not X.shape[1]:
        return False
    return X.columns.levels[1][X.columns.codes[1][0]] == TICKS


def asset_names(X: pd.DataFrame) -> list[Any]:
    """List the assets of labelled intraday data, in order of appearance."""
    return _asset_codes(X.columns)[1]


def day_columns(assets: Sequence[Any], times: Sequence[str], bars: bool = False) -> pd.MultiIndex:
    """Build the columns of a day matrix, or of a bar matrix."""
    levels = {"asset": assets, **({"field": BAR} if bars else {}), "time": times}
    # Levels in order of appearance keep the codes sorted, so that ``X[asset]`` is a plain slice.
    codes = np.indices([len(level) for level in levels.values()]).reshape(len(levels), -1)
    return pd.MultiIndex([list(level) for level in levels.values()], codes, names=list(levels))


def as_cube(X: Any) -> Cube:
    """View a day matrix as a cube; float32 and memory-mapped data are not copied.

    Input without an asset level is one asset, and a bar matrix gives its close-to-close returns.
    Assets with fewer intervals than others are padded with NaN, which does copy.
    """
    if is_tick_table(X):
        raise ValueError("Ticks are not on a common clock: sample them with intraday_returns.")
    X = with_dates(X)
    if is_bar_matrix(X):
        return Cube(as_bars(X)[:, :, -1], X.index, asset_names(X))
    values = _floats(X)
    index = X.index if isinstance(X, pd.DataFrame) else None
    if not is_day_matrix(X):
        return Cube(values[:, None, :], index, None)
    codes, assets = _asset_codes(X.columns)
    counts = np.bincount(codes)
    if (np.diff(codes) >= 0).all() and (counts == counts[0]).all():
        return Cube(values.reshape(len(values), len(assets), counts[0]), index, assets)
    cube = np.full((len(values), len(assets), counts.max()), np.nan, values.dtype)
    for asset, count in enumerate(counts):
        cube[:, asset, :count] = values[:, codes == asset]
    return Cube(cube, index, assets)


def as_bars(X: pd.DataFrame) -> np.ndarray:
    """View a bar matrix as a days x assets x (open, high, low, close) x intervals array."""
    assets, times = asset_names(X), X.columns.unique(2)
    if not X.columns.equals(day_columns(assets, times, bars=True)):
        raise ValueError(
            "Three-level columns must be those of intraday_bars: for each asset in turn, the "
            "open, high, low and close of the same intervals."
        )
    return _floats(X).reshape(len(X), len(assets), len(BAR), len(times))


def _asset_codes(columns: pd.MultiIndex) -> tuple[np.ndarray, list[Any]]:
    codes, used = pd.factorize(columns.codes[0])
    names = columns.levels[0].tolist()
    return codes, [names[code] for code in used]


def _floats(X: Any) -> np.ndarray:
    values = np.asarray(X)
    if values.dtype in (np.float32, np.float64):
        return values
    return X.to_numpy(float, na_value=np.nan) if hasattr(X, "iloc") else values.astype(float)
