"""Lasso and elastic-net paths on a Gram matrix, by an exact active-set method.

Each step solves the problem on the terms in use, so collinearity does not slow it as it does
coordinate descent.
"""

from __future__ import annotations

import numpy as np

from .cholesky import backward, extend, factorise, forward, remove
from .jit import inline, kernel
from .simd import LANES, add_rows, filled, padded, store

_TOLERANCE = 1e-10
# Gives a tie between twins to the first, whatever the rounding.
_MARGIN = _TOLERANCE / 100
_LEAST_PIVOT = 1e-11
# So many terms enter between two solves, or a quarter of those in use if that is more.
_ADDED_AT_ONCE = 4
# With a ridge above this, a term is independent of any others, and so safe to add on a guess.
_SAFE_RIDGE = 1e-6


@kernel
def lasso_path(
    gram: np.ndarray,
    corr: np.ndarray,
    weights: np.ndarray,
    l1: np.ndarray,
    l2: np.ndarray,
    path: np.ndarray,
) -> bool:
    """Minimise ``b'Gb/2 - c'b + sum_j w_j (l1 |b_j| + l2 b_j^2 / 2)`` for each pair of penalties.

    The data are standardised, and a weight of zero leaves a term unpenalised. Fills the rows of
    ``path``, and returns whether all of them meet the optimality conditions.
    """
    width = len(corr)
    factor = padded(width + 1, width + 1)
    active, signs = np.empty(width, np.int64), np.zeros(width)
    coef, goal, ridge = np.zeros(width), np.empty(width), np.empty(width)
    # The rows of the terms in use are copied, so that they can be read in vectors.
    rows, fitted = padded(width, width), padded(1, width)[0]
    gradient, earlier, excess = np.zeros(width), np.zeros(width), np.empty(width)
    size, converged = np.int64(0), True
    for step in range(len(l1)):
        if step and l2[step] != l2[step - 1]:
            # Terms that are on course to enter join now, which saves solving twice.
            pace = 0.0
            if step > 1 and l1[step - 1] < l1[step - 2]:
                pace = (l1[step] - l1[step - 1]) / (l1[step - 1] - l1[step - 2])
            for j in range(width):
                expected = gradient[j] + pace * (gradient[j] - earlier[j])
                excess[j] = abs(expected) - l1[step] * weights[j] if signs[j] == 0 else 0.0
                earlier[j], ridge[j] = gradient[j], l2[step] * weights[j]
            for j in range(width):
                if excess[j] > _TOLERANCE and ridge[j] > _SAFE_RIDGE:
                    active[size], signs[j] = j, np.sign(gradient[j])
                    _copy(gram[j], rows[j])
                    size += signs[j] != 0
            factorise(gram, active, size, ridge, factor)
        optimal = False
        for _ in range(100 + 20 * width):
            for a in range(size):
                j = active[a]
                goal[a] = corr[j] - l1[step] * weights[j] * signs[j]
            forward(factor, goal, size)
            backward(factor, goal, size)
            for a in range(size):
                goal[a] -= coef[active[a]]
            before = size
            size, _ = _advance(factor, active, size, signs, weights, coef, goal, 1.0)
            if size < before:
                continue
            fitted.fill(0.0)
            add_rows(fitted, rows, active, coef, size, np.int64(0), width)
            violators = 0
            for j in range(width):
                gradient[j] = corr[j] - fitted[j]
                excess[j] = abs(gradient[j]) - l1[step] * weights[j] if signs[j] == 0 else 0.0
                violators += excess[j] > _TOLERANCE + _MARGIN
            optimal = violators == 0
            for added in range(min(violators, max(_ADDED_AT_ONCE, size // 4))):
                j = _worst(excess)
                sign, excess[j] = np.sign(gradient[j]), 0.0
                _copy(gram[j], rows[j])
                diagonal = gram[j, j] + l2[step] * weights[j]
                _gather(gram[j], active, size, factor[size])
                independent = extend(factor, size, diagonal, _LEAST_PIVOT)
                if not independent:
                    if added:
                        break
                    # The terms in use span this one: trade it for one of them at the same fit.
                    for a in range(size):
                        goal[a] = -sign * factor[size, a]
                    backward(factor, goal, size)
                    size, moved = _advance(factor, active, size, signs, weights, coef, goal, np.inf)
                    _gather(gram[j], active, size, factor[size])
                    if moved == np.inf or not extend(factor, size, diagonal, 0.0):
                        break
                    coef[j] = sign * moved
                active[size], signs[j] = j, sign
                size += 1
                if not independent:
                    break
            if optimal:
                break
        converged = converged and optimal
        for j in range(width):
            # On the very point of entering, a term holds only rounding noise.
            path[step, j] = coef[j] if abs(coef[j]) > _TOLERANCE / 10 else 0.0
    return converged


@inline
def _gather(row: np.ndarray, active: np.ndarray, size: int, out: np.ndarray) -> None:
    for a in range(size):
        out[a] = row[active[a]]


@inline
def _copy(row: np.ndarray, out: np.ndarray) -> None:
    store(out, len(out) - LANES, filled(0.0))
    for j in range(len(row)):
        out[j] = row[j]


@inline
def _worst(excess: np.ndarray) -> int:
    """Return the term that most violates its optimality condition."""
    most, worst = _TOLERANCE, -1
    for j in range(len(excess)):
        if excess[j] > most + _MARGIN:
            most, worst = excess[j], j
    return worst


@inline
def _advance(
    factor: np.ndarray,
    active: np.ndarray,
    size: int,
    signs: np.ndarray,
    weights: np.ndarray,
    coef: np.ndarray,
    direction: np.ndarray,
    length: float,
) -> tuple[int, float]:
    """Move along ``direction`` until a penalised coefficient reaches zero, and drop that term.

    Returns the number of terms left and the distance, which is at most ``length``.
    """
    blocking = -1
    for a in range(size):
        j = active[a]
        if weights[j] > 0 and direction[a] * signs[j] < 0 and -coef[j] / direction[a] < length:
            length, blocking = -coef[j] / direction[a], a
    if length < np.inf:
        for a in range(size):
            coef[active[a]] += length * direction[a]
    if blocking < 0:
        return size, length
    for place in range(size - 1, -1, -1):
        j = active[place]
        # New terms that start the wrong way all go together, which saves a solve for each.
        wrong_way = weights[j] > 0 and direction[place] * signs[j] < 0
        if place == blocking or (wrong_way and length == 0 and coef[j] == 0):
            coef[j] = signs[j] = 0.0
            remove(factor, size, place)
            size -= 1
            for a in range(place, size):
                active[a] = active[a + 1]
    return size, length
