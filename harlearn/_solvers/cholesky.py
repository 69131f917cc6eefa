"""A Cholesky factor that grows and shrinks by one column, for use inside other kernels."""

from __future__ import annotations

import numpy as np

from .jit import inline, kernel
from .simd import LANES, add_rows, filled, load, padded, store, sum_of


@inline
def dot(a: np.ndarray, b: np.ndarray, length: int) -> float:
    """Return the inner product of the first ``length`` entries."""
    total = 0.0
    for i in range(length):
        total += a[i] * b[i]
    return total


@inline
def add_scaled(target: np.ndarray, factor: float, source: np.ndarray, length: int) -> None:
    """Add a multiple of the first ``length`` entries of ``source`` to ``target``."""
    for i in range(length):
        target[i] += factor * source[i]


@inline
def forward(factor: np.ndarray, vector: np.ndarray, size: int) -> None:
    """Solve ``L x = vector`` in place."""
    width = factor.shape[1]
    # Rows go a vector at a time: what earlier vectors contribute to them needs no waiting.
    for first in range(0, size, LANES):
        end = min(first + LANES, size)
        for i in range(first, end if first else 0):
            products = filled(0.0)
            for j in range(0, first, LANES):
                products = products + load(factor, i * width + j) * load(vector, j)
            vector[i] -= sum_of(products)
        for i in range(np.uint64(first), np.uint64(end)):
            value = vector[i]
            for j in range(np.uint64(first), i):
                value -= factor[i, j] * vector[j]
            vector[i] = value / factor[i, i]


@inline
def backward(factor: np.ndarray, vector: np.ndarray, size: int) -> None:
    """Solve ``L' x = vector`` in place."""
    width = factor.shape[1]
    for first in range((size - 1) // LANES * LANES, -1, -LANES):
        end = min(first + LANES, size)
        for i in range(end - 1, first - 1, -1):
            value = vector[i]
            for j in range(np.uint64(i + 1), np.uint64(end)):
                value -= factor[j, i] * vector[j]
            vector[i] = value / factor[i, i]
        for j in range(0, first, LANES):
            values = load(vector, j)
            for i in range(np.uint64(first), np.uint64(end)):
                values = values - vector[i] * load(factor, np.int64(i) * width + j)
            store(vector, j, values)


@inline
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
def factorise(
    gram: np.ndarray, columns: np.ndarray, size: int, ridge: np.ndarray, factor: np.ndarray
) -> None:
    """Factor ``gram + diag(ridge)`` on ``columns[:size]`` at once, which beats growing it."""
    transposed, rows = padded(size, size), np.arange(size)
    for i in range(size):
        row, source, first = transposed[i], gram[columns[i]], i // LANES * LANES
        for j in range(np.uint64(size), np.uint64(len(row))):
            row[j] = 0.0
        for j in range(np.uint64(first), np.uint64(size)):
            row[j] = -source[np.uint64(columns[j])]
        row[i] -= ridge[columns[i]]
    for i in range(size):
        row = transposed[i]
        add_rows(row, transposed, rows, factor[i], i, i, size)
        inverse = -1 / np.sqrt(-row[i])
        for j in range(i // LANES * LANES, size, LANES):
            store(row, j, load(row, j) * inverse)
        for j in range(np.uint64(i), np.uint64(size)):
            factor[j, i] = row[j]


@inline
def remove(factor: np.ndarray, size: int, place: int) -> None:
    """Take a column out, and restore the triangle by rotations."""
    for i in range(place, size - 1):
        row, below = factor[i], factor[i + 1]
        for j in range(i + 2):
            row[j] = below[j]
    for j in range(place, size - 1):
        length = np.sqrt(factor[j, j] ** 2 + factor[j, j + 1] ** 2)
        cosine, sine = factor[j, j] / length, factor[j, j + 1] / length
        # Unsigned indices need no test for counting from the end.
        this, beside = np.uint64(j), np.uint64(j + 1)
        for i in range(this, np.uint64(size - 1)):
            left, right = factor[i, this], factor[i, beside]
            factor[i, this] = cosine * left + sine * right
            factor[i, beside] = cosine * right - sine * left
