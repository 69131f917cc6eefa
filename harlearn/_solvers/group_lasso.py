"""Group-lasso paths on a Gram matrix.

Each group is rotated onto its principal axes, where its own problem can be solved exactly.
Anderson extrapolation speeds up the sweeps over correlated groups.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from .cholesky import backward, dot, extend, forward
from .jit import inline, kernel
from .simd import LANES, add_rows, filled, load, padded, store, sum_of

_TOLERANCE = 1e-10
_MOST_SWEEPS = 200_000
_MEMORY = 6
# The earlier solutions from which the next is guessed.
_GUESSED_FROM = 5


def group_lasso_path(
    gram: np.ndarray, corr: np.ndarray, labels: np.ndarray, alphas: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Minimise ``b'Gb/2 - c'b + alpha sum_g sqrt(size_g) |b_g|`` on standardised data.

    Returns one row per penalty, and whether all of them meet the optimality conditions.
    """
    from scipy.linalg.lapack import dsyevd

    edges, order = np.append(0, np.bincount(labels).cumsum()), labels.argsort(kind="stable")
    grouped, axes = gram.take(order, 0).take(order, 1), np.zeros(gram.shape)
    for first, end in pairwise(edges.tolist()):
        axes[order[first:end], first:end] = dsyevd(grouped[first:end, first:end])[1]
    path = np.zeros((len(alphas), len(corr)))
    converged = _descend(axes.T @ gram @ axes, corr @ axes, edges, np.array(alphas, float), path)
    return (path @ axes.T) * (gram.diagonal() > 0), converged


@kernel
def _descend(
    gram: np.ndarray, corr: np.ndarray, edges: np.ndarray, alphas: np.ndarray, path: np.ndarray
) -> bool:
    width, count = len(corr), len(edges) - 1
    rows, curvatures, pull = padded(width, width), padded(count, width), padded(1, width)[0]
    rows.fill(0.0)
    curvatures.fill(1.0)
    for group in range(count):
        for i in range(edges[group], edges[group + 1]):
            curvatures[group, i - edges[group]] = gram[i, i]
            for j in range(width):
                rows[i, j] = gram[i, j]
    # A state holds the coefficients and then the negative gradient, which is linear in them.
    half, order, change = rows.shape[1], np.arange(width), np.empty(width)
    past, spare = padded(_MEMORY + 1, 2 * half), padded(2, 2 * half)
    steps, factor = padded(_MEMORY, half), np.empty((_MEMORY + 1, _MEMORY))
    spare.fill(0.0)
    state, trial = spare[0], spare[1]
    for j in range(width):
        state[half + j] = corr[j]
    converged = True
    for step in range(len(alphas)):
        alpha, optimal = alphas[step], False
        _guess(path, step, rows, order, corr, trial)
        if _objective(trial, corr, edges, alpha) < _objective(state, corr, edges, alpha):
            state, trial = trial, state
        for sweep in range(_MOST_SWEEPS):
            optimal = _is_optimal(state, edges, alpha)
            if optimal:
                break
            for group in range(count):
                first, end = edges[group], edges[group + 1]
                if _solve_group(curvatures[group], state, first, end, alpha, pull, change):
                    add_rows(
                        state[half:], rows, order[first:], change, end - first, np.int64(0), width
                    )
            slot = sweep % (_MEMORY + 1)
            for j in range(0, 2 * half, LANES):
                store(past[slot], j, load(state, j))
            if slot == _MEMORY and _extrapolate(past, steps, factor, trial):
                gain = _objective(state, corr, edges, alpha) - _objective(trial, corr, edges, alpha)
                if gain > -1e-15:
                    state, trial = trial, state
        converged = converged and optimal
        for j in range(width):
            path[step, j] = state[j]
    return converged


@inline
def _guess(
    path: np.ndarray,
    step: int,
    rows: np.ndarray,
    order: np.ndarray,
    corr: np.ndarray,
    state: np.ndarray,
) -> None:
    """Continue the polynomial through the last few solutions."""
    (width, half), count, weight = rows.shape, min(step, _GUESSED_FROM), -1.0
    for j in range(0, 2 * half, LANES):
        store(state, j, filled(0.0))
    for back in range(1, count + 1):
        weight *= (back - 1 - count) / back
        for j in range(width):
            state[j] += weight * path[step - back, j]
    gradient = state[half:]
    add_rows(gradient, rows, order, state, width, np.int64(0), width)
    for j in range(width):
        gradient[j] = corr[j] - gradient[j]


@inline
def _solve_group(
    curvature: np.ndarray,
    state: np.ndarray,
    first: int,
    end: int,
    alpha: float,
    pull: np.ndarray,
    change: np.ndarray,
) -> bool:
    """Minimise over one group, with the others held; return whether it is or was in use."""
    size = end - first
    coef, gradient, bound = state[first:], state[len(pull) + first :], alpha * np.sqrt(size)
    store(pull, (size - 1) // LANES * LANES, filled(0.0))
    squares = before = norm = 0.0
    for i in range(size):
        pull[i] = gradient[i] + curvature[i] * coef[i]
        squares, before = squares + pull[i] ** 2, before + coef[i] ** 2
    if squares > bound * bound:
        # Newton's method on the norm of the solution, in a form that is nearly linear.
        norm = np.sqrt(before)
        for _ in range(100):
            totals = slopes = filled(0.0)
            for i in range(0, size, LANES):
                inverse = 1.0 / (load(curvature, i) * norm + bound)
                share = load(pull, i) * load(pull, i) * inverse * inverse
                totals, slopes = totals + share, slopes + share * load(curvature, i) * inverse
            total = sum_of(totals)
            move = total * (np.sqrt(total) - 1) / sum_of(slopes)
            norm = max(norm + move, 0.0)
            if abs(move) <= 1e-8 * norm or abs(total - 1) < 1e-15:
                break
    for i in range(0, size, LANES):
        store(pull, i, load(pull, i) * norm / (load(curvature, i) * norm + bound))
    change = change[first:]
    for i in range(size):
        change[i], coef[i] = coef[i] - pull[i], pull[i]
    return norm > 0 or before > 0


@inline
def _is_optimal(state: np.ndarray, edges: np.ndarray, alpha: float) -> bool:
    half = len(state) // 2
    for group in range(len(edges) - 1):
        size = edges[group + 1] - edges[group]
        coef, gradient = state[edges[group] :], state[half + edges[group] :]
        bound, norm = alpha * np.sqrt(size), np.sqrt(dot(coef, coef, size))
        if norm == 0:
            if not np.sqrt(dot(gradient, gradient, size)) - bound <= _TOLERANCE:
                return False
        else:
            for i in range(size):
                if not abs(gradient[i] - bound * coef[i] / norm) <= _TOLERANCE:
                    return False
    return True


@inline
def _objective(state: np.ndarray, corr: np.ndarray, edges: np.ndarray, alpha: float) -> float:
    width = len(corr)
    value = -(dot(state, corr, width) + dot(state, state[len(state) // 2 :], width)) / 2
    for group in range(len(edges) - 1):
        size, coef = edges[group + 1] - edges[group], state[edges[group] :]
        value += alpha * np.sqrt(size * dot(coef, coef, size))
    return value


@inline
def _extrapolate(
    past: np.ndarray, steps: np.ndarray, factor: np.ndarray, trial: np.ndarray
) -> bool:
    """Mix the recent states so that their steps cancel as far as they can."""
    half, mix, used = steps.shape[1], factor[_MEMORY], np.int64(0)
    for k in range(_MEMORY):
        for j in range(0, half, LANES):
            store(steps[k], j, load(past[_MEMORY - k], j) - load(past[_MEMORY - k - 1], j))
        for other in range(k):
            factor[k, other] = dot(steps[k], steps[other], half)
        if not extend(factor, used, dot(steps[k], steps[k], half) * (1 + 1e-12), 0.0):
            break
        mix[k] = 1.0
        used += 1
    forward(factor, mix, used)
    total = dot(mix, mix, used)
    backward(factor, mix, used)
    for j in range(0, 2 * half, LANES):
        mixed = latest = load(past[_MEMORY], j)
        for k in range(1, used):
            mixed = mixed + mix[k] / total * (load(past[_MEMORY - k], j) - latest)
        store(trial, j, mixed)
    return bool(used > 1)
