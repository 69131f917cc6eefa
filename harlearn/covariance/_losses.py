"""How far one covariance forecast was from what followed."""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_solve

from ._correlation import normalised
from ._data import AssetData

# Rounding can leave a singular correlation matrix with a pivot this large.
_SINGULAR = 1e-7


def cholesky(matrix: np.ndarray) -> np.ndarray | None:
    """Give the lower factor, or None if the matrix is not positive definite, in any units."""
    if not (np.isfinite(matrix).all() and (np.diag(matrix) > 0).all() and len(matrix)):
        return None
    try:
        factor = np.linalg.cholesky(normalised(matrix))
    except np.linalg.LinAlgError:
        return None
    return factor * np.sqrt(np.diag(matrix))[:, None] if np.diag(factor).min() > _SINGULAR else None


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
        trace = np.sum(cho_solve((factor, True), moves.T) * moves.T)
    else:
        outcome = data.mean_product(origin + 1, np.full(horizon, 1 / horizon), assets[share > 0])
        trace = np.trace(cho_solve((factor, True), outcome))
    return float(2 * np.log(np.diag(factor)).sum() + trace)


def minimum_variance(matrix: np.ndarray) -> np.ndarray:
    """Give the weights that sum to one and have the least variance; NaN if there are none."""
    if (factor := cholesky(matrix)) is None:
        return np.full(len(matrix), np.nan)
    weights = cho_solve((factor, True), np.ones(len(matrix)))
    return weights / weights.sum()
