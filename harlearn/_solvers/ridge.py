"""Ridge regression toward given slopes, in many windows at once. Windows lie along the first axis.

The sums are running ones, so the columns must be of moderate size, as logarithms are.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np


def window_sums(values: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Sum rows ``start[i]:stop[i]``; zero where there are none."""
    start, stop = _bounds(start, stop, len(values))
    first, last = start.min(), stop.max()
    running = np.zeros((last - first + 1, *values.shape[1:]))
    np.cumsum(values[first:last], axis=0, out=running[1:])
    return running[stop - first] - running[start - first]


def window_products(z: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Return ``z.T @ z`` over rows ``start[i]:stop[i]``; zero where there are none."""
    cuts, places = np.unique(_bounds(start, stop, len(z)), return_inverse=True)
    running = np.zeros((len(cuts), z.shape[1], z.shape[1]))
    for place, (low, high) in enumerate(pairwise(cuts.tolist())):
        rows, total = z[low:high], running[place + 1]
        np.dot(rows.T, rows, out=total)
        total += running[place]
    before, through = places.reshape(2, -1)
    products = running[through]
    products -= running[before]
    return products


def centred(products: np.ndarray) -> np.ndarray:
    """Take the means out of sums of products whose first column is 1, and drop that column."""
    sums = products[:, 0, 1:]
    count = products[:, :1, 0]
    means = sums / np.where(count > 0, count, 1)
    return products[:, 1:, 1:] - sums[:, :, None] * means[:, None, :]


def ridge(products: np.ndarray, centre: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Regress the last column on the others, at a cost of ``d @ penalty @ d`` for leaving
    ``centre`` by ``d``."""
    gram = products[:, :-1, :-1]
    unexplained = products[:, :-1, -1:] - gram @ centre[..., None]
    return centre + np.linalg.solve(gram + penalty, unexplained)[..., 0]


def squared_errors(products: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """Return the residual sum of squares of the last column, given the slopes on the others."""
    contrast = np.column_stack([-coef, np.ones(len(coef))])
    return np.maximum((contrast[:, None] @ products @ contrast[:, :, None])[:, 0, 0], 0)


def _bounds(start: np.ndarray, stop: np.ndarray, rows: int) -> np.ndarray:
    stop = np.minimum(np.maximum(stop, 0), rows)
    return np.array([np.minimum(np.maximum(start, 0), stop), stop])
