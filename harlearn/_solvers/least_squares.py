"""Least squares on one sample, in forms that do not depend on the columns' units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# A column whose range is below this share of its size is a constant with rounding noise.
CONSTANT = 1e-12
_COLLINEAR = 1e-9
# 1.345 robust standard deviations, in median absolute residuals.
HUBER_BOUND = 1.345 / 0.6744897501960817
HUBER_STEPS, HUBER_TOLERANCE = 500, 1e-10


class Solution(NamedTuple):
    """Slopes and intercept; ``rank`` counts the parameters that the data determine."""

    coef: np.ndarray
    intercept: float
    rank: int


def varies(x: np.ndarray) -> np.ndarray:
    """Tell which columns are not constant."""
    high, low = x.max(axis=0), x.min(axis=0)
    return high - low > CONSTANT * np.maximum(high, -low)


def least_squares(
    x: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray | None = None,
    *,
    intercept: bool = True,
    positive: bool = False,
) -> Solution:
    """Minimise the weighted squared error. Constant columns get zero; twins share their slope."""
    x_mean, y_mean = np.zeros(x.shape[1]), 0.0
    if intercept:
        shares = np.full(len(y), 1 / len(y)) if weights is None else weights / weights.sum()
        x_mean, y_mean = shares @ x, float(shares @ y)
    live = varies(x) if intercept else x.any(axis=0)
    a, b = x[:, live] - x_mean[live], y - y_mean
    if weights is not None:
        a, b = a * np.sqrt(weights)[:, None], b * np.sqrt(weights)
    coef, rank = np.zeros(x.shape[1]), 0
    if live.any() and b.any():
        size, y_size = np.sqrt(np.einsum("ij,ij->j", a, a)), np.linalg.norm(b)
        if positive:
            from scipy.optimize import nnls

            slopes = nnls(a / size, b / y_size, maxiter=100 * len(size))[0]
            rank = int(np.count_nonzero(slopes))
        else:
            slopes, _, determined, _ = np.linalg.lstsq(a / size, b / y_size, rcond=_COLLINEAR)
            rank = int(determined)
        coef[live] = slopes * y_size / size
    return Solution(coef, float(y_mean - x_mean @ coef), rank + intercept)


def huber_weights(residuals: np.ndarray) -> np.ndarray:
    """Weigh down residuals beyond 1.345 robust standard deviations."""
    size = np.abs(residuals)
    bound = HUBER_BOUND * np.median(size)
    return bound / np.maximum(size, bound) if bound > 0 else np.ones(len(size))


def huber(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray | None = None, *, intercept: bool = True
) -> tuple[Solution, bool]:
    """Huber's M-estimate by reweighting, and whether it converged.

    It equals statsmodels' ``RLM``, which is several times slower per window.
    """
    solution, prior = (
        least_squares(x, y, weights, intercept=intercept),
        1 if weights is None else weights,
    )
    residuals = y - solution.intercept - x @ solution.coef
    for _ in range(HUBER_STEPS):
        solution = least_squares(x, y, prior * huber_weights(residuals), intercept=intercept)
        before, residuals = residuals, y - solution.intercept - x @ solution.coef
        if np.abs(residuals - before).mean() <= HUBER_TOLERANCE * np.abs(y - np.median(y)).mean():
            return solution, True
    return solution, False
