"""Group-lasso paths on a Gram matrix.

Each group is rotated onto its principal axes, where its own problem can be solved exactly.
Anderson extrapolation speeds up the sweeps over correlated groups.
"""

from __future__ import annotations

import numpy as np

from .cholesky import add_scaled, backward, dot, extend, forward
from .jit import kernel

_TOLERANCE = 1e-10
_MOST_SWEEPS = 200_000
_MEMORY = 6


def group_lasso_path(
    gram: np.ndarray, corr: np.ndarray, labels: np.ndarray, alphas: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Minimise ``b'Gb/2 - c'b + alpha sum_g sqrt(size_g) |b_g|`` on standardised data.

    Returns one row per penalty, and whether all of them meet the optimality conditions.
    """
    sizes = np.bincount(labels)
    edges = np.append(0, sizes.cumsum())
    axes = np.zeros_like(gram)
    for group in range(len(sizes)):
        members = np.flatnonzero(labels == group)
        vectors = np.linalg.eigh(gram[members][:, members])[1]
        axes[members, edges[group] : edges[group + 1]] = vectors
    path = np.zeros((len(alphas), len(corr)))
    converged = _descend(axes.T @ gram @ axes, corr @ axes, edges, np.array(alphas, float), path)
    return (path @ axes.T) * (gram.diagonal() > 0), converged


@kernel
def _descend(
    gram: np.ndarray, corr: np.ndarray, edges: np.ndarray, alphas: np.ndarray, path: np.ndarray
) -> bool:
    width = len(corr)
    # A state holds the coefficients and then the negative gradient, which is linear in them.
    state, trial, pull = np.zeros(2 * width), np.empty(2 * width), np.empty(width)
    past = np.empty((_MEMORY + 1, 2 * width))
    add_scaled(state[width:], 1.0, corr, width)
    converged = True
    for step in range(len(alphas)):
        alpha, optimal = alphas[step], False
        for sweep in range(_MOST_SWEEPS):
            optimal = _violation(state, edges, alpha) <= _TOLERANCE
            if optimal:
                break
            for group in range(len(edges) - 1):
                _solve_group(gram, state, edges[group], edges[group + 1], alpha, pull)
            slot = sweep % (_MEMORY + 1)
            for j in range(2 * width):
                past[slot, j] = state[j]
            if slot == _MEMORY and _extrapolate(past, trial):
                gain = _objective(state, corr, edges, alpha) - _objective(trial, corr, edges, alpha)
                if gain > -1e-15:
                    state, trial = trial, state
        converged = converged and optimal
        add_scaled(path[step], 1.0, state, width)
    return converged


@kernel
def _solve_group(
    gram: np.ndarray, state: np.ndarray, first: int, end: int, alpha: float, pull: np.ndarray
) -> None:
    """Minimise over one group, with the others held."""
    width, size = len(gram), end - first
    bound = alpha * np.sqrt(size)
    for i in range(size):
        pull[i] = state[width + first + i] + gram[first + i, first + i] * state[first + i]
    norm = 0.0
    if dot(pull, pull, size) > bound * bound:
        # Newton's method on the norm of the solution, in a form that is nearly linear.
        norm = np.sqrt(dot(state[first:], state[first:], size))
        for _ in range(100):
            total = slope = 0.0
            for i in range(size):
                curvature = gram[first + i, first + i]
                inverse = 1 / (curvature * norm + bound)
                share = (pull[i] * inverse) ** 2
                total += share
                slope += share * curvature * inverse
            change = total * (np.sqrt(total) - 1) / slope
            norm = max(norm + change, 0.0)
            if abs(change) <= 1e-8 * norm or abs(total - 1) < 1e-15:
                break
    for i in range(size):
        j = first + i
        new = pull[i] * norm / (gram[j, j] * norm + bound)
        if new != state[j]:
            add_scaled(state[width:], state[j] - new, gram[j], width)
            state[j] = new


@kernel
def _violation(state: np.ndarray, edges: np.ndarray, alpha: float) -> float:
    width, worst = len(state) // 2, 0.0
    for group in range(len(edges) - 1):
        size = edges[group + 1] - edges[group]
        coef, gradient = state[edges[group] :], state[width + edges[group] :]
        bound, norm = alpha * np.sqrt(size), np.sqrt(dot(coef, coef, size))
        if norm == 0:
            worst = max(worst, np.sqrt(dot(gradient, gradient, size)) - bound)
        else:
            for i in range(size):
                worst = max(worst, abs(gradient[i] - bound * coef[i] / norm))
    return worst


@kernel
def _objective(state: np.ndarray, corr: np.ndarray, edges: np.ndarray, alpha: float) -> float:
    width = len(corr)
    value = -(dot(state, corr, width) + dot(state, state[width:], width)) / 2
    for group in range(len(edges) - 1):
        size, coef = edges[group + 1] - edges[group], state[edges[group] :]
        value += alpha * np.sqrt(size * dot(coef, coef, size))
    return value


@kernel
def _extrapolate(past: np.ndarray, trial: np.ndarray) -> bool:
    """Mix the recent states so that their steps cancel as far as they can."""
    width = len(trial) // 2
    steps, factor = np.zeros((_MEMORY, width)), np.empty((_MEMORY, _MEMORY))
    mix, used = np.empty(_MEMORY), np.int64(0)
    for k in range(_MEMORY):
        for j in range(width):
            steps[k, j] = past[_MEMORY - k, j] - past[_MEMORY - k - 1, j]
        for other in range(k):
            factor[k, other] = dot(steps[k], steps[other], width)
        if not extend(factor, used, dot(steps[k], steps[k], width) * (1 + 1e-12), 0.0):
            break
        mix[k] = 1.0
        used += 1
    forward(factor, mix, used)
    total = dot(mix, mix, used)
    backward(factor, mix, used)
    for j in range(2 * width):
        trial[j] = past[_MEMORY, j]
        for k in range(1, used):
            trial[j] += mix[k] / total * (past[_MEMORY - k, j] - past[_MEMORY, j])
    return bool(used > 1)
