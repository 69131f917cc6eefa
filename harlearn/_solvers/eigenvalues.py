"""The leading eigenvalues of many small Gram matrices.

LAPACK spends most of its time on overhead at this size. Here each entry is a vector, with one lane
for each matrix of a batch, so that Householder reduction and bisection serve them all at once.
"""

from __future__ import annotations

import numpy as np

from .jit import inline, kernel
from .simd import LANES, copysign, filled, larger, load, padded, root, store

# Each halving of the bracket gains one bit, relative to the trace.
_HALVINGS = 46


@kernel
def leading_eigenvalues(grams: np.ndarray, out: np.ndarray) -> None:
    """Fill each row of ``out`` with the largest eigenvalues of a matrix, in descending order."""
    width, count = grams.shape[1], out.shape[1]
    lower, trace = padded(width * (width + 1) // 2, LANES), np.empty(LANES)
    diagonal, squares = padded(width, LANES), padded(width, LANES)
    mirror, image = padded(width, LANES), padded(width, LANES)
    values, pivots, above = padded(count, LANES), padded(count, LANES), padded(count, LANES)
    for first in range(0, len(grams), LANES):
        for lane in range(LANES):
            # Spare lanes repeat the last matrix.
            gram, trace[lane] = grams[min(first + lane, len(grams) - 1)], 1e-300
            for i in range(width):
                trace[lane] += gram[i, i]
            inverse, place = 1 / trace[lane], np.uint64(0)
            for i in range(width):
                for j in range(i + 1):
                    lower[place, lane] = gram[i, j] * inverse
                    place += np.uint64(1)
        _tridiagonalise(lower, diagonal, squares, mirror, image)
        _bisect(diagonal, squares, values, pivots, above)
        for lane in range(min(LANES, len(grams) - first)):
            for rank in range(count):
                out[first + lane, rank] = values[rank, lane] * trace[lane]


@inline
def _tridiagonalise(
    lower: np.ndarray,
    diagonal: np.ndarray,
    squares: np.ndarray,
    mirror: np.ndarray,
    image: np.ndarray,
) -> None:
    """Reduce packed lower triangles to a diagonal and the squares of the entries beside it."""
    for k in range((len(diagonal) - 1) * LANES, -1, -LANES):
        row, square = _row_start(k), filled(0.0)
        for j in range(0, k, LANES):
            square = square + load(lower, row + j) * load(lower, row + j)
        store(diagonal, k, load(lower, row + k))
        store(squares, k, square)
        if k < 2 * LANES:
            continue
        # The reflection is I - vv', with v the row less its image, at length sqrt(2).
        norm, last = root(square), load(lower, row + k - LANES)
        store(lower, row + k - LANES, last + copysign(norm, last))
        scale = (norm > 1e-100) / root(larger(norm * (norm + copysign(last, 1.0)), 1e-200))
        for j in range(0, k, LANES):
            store(mirror, j, load(lower, row + j) * scale)
        for i in range(0, k, LANES):
            row, v_i = _row_start(i), load(mirror, i)
            p_i = load(lower, row + i) * v_i
            for j in range(0, i, LANES):
                entry = load(lower, row + j)
                p_i = p_i + entry * load(mirror, j)
                store(image, j, load(image, j) + entry * v_i)
            store(image, i, p_i)
        total = filled(0.0)
        for i in range(0, k, LANES):
            total = total + load(mirror, i) * load(image, i)
        for i in range(0, k, LANES):
            row, v_i = _row_start(i), load(mirror, i)
            p_i = load(image, i) - 0.5 * total * v_i
            store(image, i, p_i)
            for j in range(0, i + LANES, LANES):
                change = v_i * load(image, j) + p_i * load(mirror, j)
                store(lower, row + j, load(lower, row + j) - change)


@inline
def _row_start(i: int) -> int:
    """Find a row in the packed triangle; both places count numbers, not vectors."""
    return i * (i + LANES) // (2 * LANES)


@inline
def _bisect(
    diagonal: np.ndarray,
    squares: np.ndarray,
    values: np.ndarray,
    pivots: np.ndarray,
    above: np.ndarray,
) -> None:
    """Find eigenvalues of matrices with unit trace, by counting those above trial values."""
    step = 0.5
    for rank in range(len(values)):
        store(values, rank * LANES, filled(step / (rank + 1)))
    for _ in range(_HALVINGS):
        for r in range(0, values.size, LANES):
            store(pivots, r, filled(1.0))
            store(above, r, filled(0.0))
        for k in range(0, diagonal.size, LANES):
            for r in range(0, values.size, LANES):
                pivot = load(diagonal, k) - load(values, r) - load(squares, k) / load(pivots, r)
                pivot = copysign(larger(copysign(pivot, 1.0), 1e-200), pivot)
                store(pivots, r, pivot)
                store(above, r, load(above, r) + (pivot > 0.0))
        step /= 2
        for rank in range(len(values)):
            sign = 2.0 * (load(above, rank * LANES) > float(rank)) - 1.0
            store(values, rank * LANES, load(values, rank * LANES) + step / (rank + 1) * sign)
