"""The leading eigenvalues of many small Gram matrices.

LAPACK spends most of its time on overhead at this size. Here a batch of matrices lies along the
last axis, so that each step of Householder reduction and of bisection is one vector loop.
"""

from __future__ import annotations

import numpy as np

from .jit import kernel

_LANES = 32
# Each halving of the bracket gains one bit, relative to the trace.
_HALVINGS = 46


@kernel
def leading_eigenvalues(grams: np.ndarray, out: np.ndarray) -> None:
    """Fill each row of ``out`` with the largest eigenvalues of a matrix, in descending order."""
    width, count = grams.shape[1], out.shape[1]
    lower, trace = np.zeros((width * (width + 1) // 2, _LANES)), np.zeros(_LANES)
    diagonal, squares = np.empty((width, _LANES)), np.zeros((width, _LANES))
    found = np.empty((count, _LANES))
    for first in range(0, len(grams), _LANES):
        lanes = min(_LANES, len(grams) - first)
        for lane in range(lanes):
            trace[lane] = 1e-300
            for i in range(width):
                trace[lane] += grams[first + lane, i, i]
        for i in range(width):
            for lane in range(lanes):
                row, inverse = grams[first + lane, i], 1 / trace[lane]
                for j in range(i + 1):
                    lower[i * (i + 1) // 2 + j, lane] = row[j] * inverse
        _tridiagonalise(lower, diagonal, squares)
        for rank in range(count):
            _bisect(diagonal, squares, rank, found[rank])
            for lane in range(lanes):
                out[first + lane, rank] = found[rank, lane] * trace[lane]


@kernel
def _tridiagonalise(lower: np.ndarray, diagonal: np.ndarray, squares: np.ndarray) -> None:
    """Reduce packed lower triangles to a diagonal and the squares of the entries beside it."""
    width, lanes = diagonal.shape
    mirror, image = np.empty((width, lanes)), np.empty((width, lanes))
    total = np.empty(lanes)
    for k in range(width - 1, -1, -1):
        row, square = lower[k * (k + 1) // 2 :], squares[k]
        for s in range(lanes):
            diagonal[k, s], square[s] = row[k, s], 0.0
        for j in range(k):
            for s in range(lanes):
                square[s] += row[j, s] ** 2
        if k < 2:
            continue
        # The reflection is I - vv', with v the row less its image, at length sqrt(2).
        for s in range(lanes):
            norm, last = np.sqrt(square[s]), row[k - 1, s]
            row[k - 1, s] += np.copysign(norm, last)
            total[s] = 1 / np.sqrt(norm * (norm + abs(last))) if norm > 1e-100 else 0.0
        for j in range(k):
            for s in range(lanes):
                mirror[j, s], image[j, s] = row[j, s] * total[s], 0.0
        for i in range(k):
            entries, v_i, p_i = lower[i * (i + 1) // 2 :], mirror[i], image[i]
            for s in range(lanes):
                total[s] = entries[i, s] * v_i[s]
            for j in range(i):
                for s in range(lanes):
                    entry = entries[j, s]
                    total[s] += entry * mirror[j, s]
                    image[j, s] += entry * v_i[s]
            for s in range(lanes):
                p_i[s] = total[s]
        total.fill(0.0)
        for i in range(k):
            for s in range(lanes):
                total[s] += mirror[i, s] * image[i, s]
        for i in range(k):
            entries, v_i, p_i = lower[i * (i + 1) // 2 :], mirror[i], image[i]
            for s in range(lanes):
                p_i[s] -= total[s] / 2 * v_i[s]
            for j in range(i + 1):
                for s in range(lanes):
                    entries[j, s] -= v_i[s] * image[j, s] + p_i[s] * mirror[j, s]


@kernel
def _bisect(diagonal: np.ndarray, squares: np.ndarray, rank: int, out: np.ndarray) -> None:
    """Find an eigenvalue of matrices with unit trace, by counting those above a trial value."""
    width, lanes = diagonal.shape
    pivot, above = np.empty(lanes), np.empty(lanes)
    step = 0.5 / (rank + 1)
    out.fill(step)
    for _ in range(_HALVINGS):
        pivot.fill(1.0)
        above.fill(0.0)
        for k in range(width):
            for s in range(lanes):
                value = diagonal[k, s] - out[s] - squares[k, s] / pivot[s]
                pivot[s] = value if value != 0 else -1e-200
                above[s] += 1.0 if value > 0 else 0.0
        step /= 2
        for s in range(lanes):
            out[s] += step if above[s] > rank else -step
