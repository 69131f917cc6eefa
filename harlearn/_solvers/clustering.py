"""Agglomerative clustering of variables by first-principal-component homogeneity.

Most merges are never worth their eigenvalue problem. Each pair carries a cheap lower bound on
its loss of homogeneity, which is made exact only when the pair looks best.
"""

from __future__ import annotations

import numpy as np

from .jit import inline, kernel

# Losses this close are a tie, which goes to the first pair whatever the rounding.
_TIE = 1e-11


@kernel
def agglomerate(correlation: np.ndarray, merges: np.ndarray, losses: np.ndarray) -> None:
    """Merge the pair with the least ``H(A) + H(B) - H(A u B)`` for each row of ``merges``.

    Fills, for each step, the two clusters, named by their first variables, and the loss.
    """
    width = len(correlation)
    owner, members = np.arange(width), np.empty(width, np.int64)
    homogeneity, squares = np.empty(width), np.empty((width, width))
    loss, exact = np.empty((width, width)), np.ones((width, width), np.bool_)
    for a in range(width):
        homogeneity[a] = correlation[a, a]
    for a in range(width):
        for b in range(width):
            squares[a, b] = correlation[a, b] ** 2
            loss[a, b] = _least_loss(homogeneity[a], homogeneity[b], squares[a, b])
    # No loss in a row is below its floor, so most rows need no search.
    floors = np.full(width, -np.inf)
    for step in range(len(merges)):
        while True:
            least, keep, drop = np.inf, 0, 0
            for a in range(width):
                if owner[a] == a and floors[a] < least - _TIE:
                    floors[a] = np.inf
                    for b in range(a + 1, width):
                        floors[a] = min(floors[a], loss[a, b])
                        if loss[a, b] < least - _TIE:
                            least, keep, drop = loss[a, b], a, b
            if exact[keep, drop]:
                break
            size = 0
            for j in range(width):
                if owner[j] == keep or owner[j] == drop:
                    members[size] = j
                    size += 1
            block = np.empty((size, size))
            for a in range(size):
                for b in range(size):
                    block[a, b] = correlation[members[a], members[b]]
            joint = np.linalg.eigvalsh(block)[-1]
            loss[keep, drop] = homogeneity[keep] + homogeneity[drop] - joint
            exact[keep, drop], floors[keep] = True, -np.inf
        merges[step, 0], merges[step, 1], losses[step] = keep, drop, max(least, 0.0)
        homogeneity[keep] += homogeneity[drop] - least
        for j in range(width):
            if owner[j] == drop:
                owner[j] = keep
            loss[j, drop] = np.inf
            if owner[j] == j and j != keep:
                a, b = min(j, keep), max(j, keep)
                squares[j, keep] = squares[keep, j] = squares[j, keep] + squares[j, drop]
                loss[a, b] = _least_loss(homogeneity[a], homogeneity[b], squares[a, b])
                exact[a, b], floors[a] = False, min(floors[a], loss[a, b])


@inline
def _least_loss(first: float, second: float, squares: float) -> float:
    """Bound the loss by putting the cross-correlations' Frobenius norm in a 2 x 2 matrix."""
    return (first + second) / 2 - np.sqrt((first - second) ** 2 / 4 + squares)
