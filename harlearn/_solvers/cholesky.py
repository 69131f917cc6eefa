"""A Cholesky factor that grows and shrinks by one column, for use inside other kernels."""

from __future__ import annotations

import numpy as np

from .jit import kernel


@kernel
def dot(a: np.ndarray, b: np.ndarray, length: int) -> float:
    """Return the inner product of the first ``length`` entries."""
    total = 0.0
    for i in range(length):
        total += a[i] * b[i]
    return total


@kernel
def add_scaled(target: np.ndarray, factor: float, source: np.ndarray, length: int) -> None:
    """Add a multiple of the first ``length`` entries of ``source`` to ``target``."""
    for i in range(length):
        target[i] += factor * source[i]


@kernel
def forward(factor: np.ndarray, vector: np.ndarray, size: int) -> None:
    """Solve ``L x = vector`` in place."""
    for i in range(size):
        vector[i] = (vector[i] - dot(factor[i], vector, i)) / factor[i, i]


@kernel
def backward(factor: np.ndarray, vector: np.ndarray, size: int) -> None:
    """Solve ``L' x = vector`` in place."""
    for i in range(size - 1, -1, -1):
        vector[i] /= factor[i, i]
        add_scaled(vector, -vector[i], factor[i], i)


@kernel
def extend(factor: np.ndarray, size: int, diagonal: float, least: float) -> bool:
    """Take in the column whose products with the others stand in ``factor[size]``.

    Returns False if no more than the share ``least`` of it is new.
    """
    row = factor[size]
    forward(factor, row, size)
    pivot = diagonal - dot(row, row, size)
    if not pivot > least * diagonal:
        return False
    row[size] = np.sqrt(pivot)
    return True


@kernel
def remove(factor: np.ndarray, size: int, place: int) -> None:
    """Take a column out, and restore the triangle by rotations."""
    for i in range(place, size - 1):
        for j in range(i + 2):
            factor[i, j] = factor[i + 1, j]
    for j in range(place, size - 1):
        length = np.hypot(factor[j, j], factor[j, j + 1])
        cosine, sine = factor[j, j] / length, factor[j, j + 1] / length
        for i in range(j, size - 1):
            left, right = factor[i, j], factor[i, j + 1]
            factor[i, j] = cosine * left + sine * right
            factor[i, j + 1] = cosine * right - sine * left
