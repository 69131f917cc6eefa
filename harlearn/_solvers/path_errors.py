"""Validation errors along a path of coefficients, most of which are zero."""

from __future__ import annotations

import numpy as np

from .jit import kernel
from .simd import LANES, add_rows, filled, load, padded, store, sum_of


@kernel
def path_errors(path: np.ndarray, columns: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return ``(path @ columns[:-1] - columns[-1]) ** 2 @ shares``, for rows of whole vectors."""
    count, length = path.shape[1], len(shares)
    errors, residuals, used = np.empty(len(path)), padded(1, length)[0], np.empty(count, np.int64)
    for step in range(len(path)):
        size = np.uint64(0)
        for term in range(count):
            used[size] = term
            size += np.uint64(path[step, term] != 0)
        for j in range(0, length, LANES):
            store(residuals, j, 0.0 - load(columns, count * length + j))
        add_rows(residuals, columns, used, path[step], np.int64(size), np.int64(0), length)
        squares = filled(0.0)
        for j in range(0, length, LANES):
            squares = squares + load(residuals, j) * load(residuals, j) * load(shares, j)
        errors[step] = sum_of(squares)
    return errors
