"""How far one covariance forecast was from what followed."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ._data import AssetData

# Rounding can leave a singular correlation matrix with a pivot this large.
_SINGULAR = 1e-7


def cholesky(matrix: np.ndarray) -> np.ndarray | None:
    """Give the lower factor, or None if the matrix is not positive definite, in any units."""
    if not (np.isfinite(matrix).all() and ((own := np.diag(matrix)) > 0).all() and len(matrix)):
        return None
    factor, failed = lapack.dpotrf(matrix, lower=True)
    return None if failed or (np.diag(factor) / np.sqrt(own)).min() <= _SINGULAR else factor


def qlike_loss(
    data: AssetData, origin: int, horizon: int, assets: np.ndarray, matrix: np.ndarray
) -> float:
    """Give log det H + tr(H^-1 Y) for the assets that have an outcome; NaN if H is singular."""
    values = data.observed[origin + 1 : origin + 1 + horizon, assets]
    share = (~np.isnan(values)).mean(axis=0)
    if (factor := cholesky(matrix[share > 0][:, share > 0])) is None:
        return np.nan
    if data.has_returns:
        moves = np.nan_to_num(values[:, share > 0]) / np.sqrt(horizon * share[share > 0])
        trace = np.sum(lapack.dpotrs(factor, moves.T, lower=True)[0] * moves.T)
    else:
        outcome = data.mean_product(origin + 1, np.full(horizon, 1 / horizon), assets[share > 0])
        trace = np.trace(lapack.dpotrs(factor, outcome, lower=True)[0])
    return float(2 * np.log(np.diag(factor)).sum() + trace)


def minimum_variance(matrix: np.ndarray) -> np.ndarray:
    """Give the weights that sum to one and have the least variance; NaN if there are none."""
    if (factor := cholesky(matrix)) is None:
        return np.full(len(matrix), np.nan)
    weights = lapack.dpotrs(factor, np.ones(len(matrix)), lower=True)[0]
    return weights / weights.sum()
