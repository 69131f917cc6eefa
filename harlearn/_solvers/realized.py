"""Realized measures that iterate. Each row of ``returns`` is one asset's day, without NaN."""

from __future__ import annotations

import numpy as np

from .jit import kernel

_MOST_PASSES = 50


@kernel
def truncated_sums(returns: np.ndarray, factor: float, passes: int) -> np.ndarray:
    """Return each row's sum of squares up to ``factor * sqrt(variance)``, and that bound.

    The variance starts as bipower variation, and is then the previous pass's sum.
    """
    rows, n = returns.shape
    out = np.empty((2, rows))
    for row in range(rows):
        day = returns[row]
        total_below, pairs = day[0] * day[0], 0.0
        for i in range(n - 1):
            total_below += day[i + 1] * day[i + 1]
            pairs += abs(day[i + 1] * day[i])
        variance = np.pi / 2 * n / (n - 1) * pairs if pairs > 0 else total_below
        cutoff, last_count = -1.0, -1
        for _ in range(passes):
            bound = factor * np.sqrt(variance)
            variance, count = 0.0, 0
            for i in range(n):
                inside = abs(day[i]) <= bound
                variance += day[i] * day[i] if inside else 0.0
                count += inside
            if variance == 0:  # Stale prices: this bound would call every move a jump.
                break
            total_below, cutoff = variance, bound
            if count == last_count:
                break
            last_count = count
        if cutoff < 0:
            for i in range(n):
                cutoff = max(cutoff, abs(day[i]))
        out[0, row], out[1, row] = total_below, cutoff
    return out


@kernel
def local_variance(returns: np.ndarray, weights: np.ndarray, bound: float) -> np.ndarray:
    """Average the squares around each return, without those above ``bound`` times their own."""
    rows, n = returns.shape
    reach = len(weights) // 2
    out = np.empty((rows, n))
    squares, counted = np.zeros(n + 2 * reach), np.zeros(n + 2 * reach)
    above, below = np.empty(n), np.empty(n)
    for row in range(rows):
        day, variance = returns[row], out[row]
        for i in range(n):
            variance[i], squares[reach + i], counted[reach + i] = np.inf, day[i] * day[i], 1.0
        for _ in range(_MOST_PASSES):
            above[:], below[:] = 0.0, 0.0
            for j in range(len(weights)):
                weight, near_squares, near_kept = weights[j], squares[j:], counted[j:]
                for i in range(n):
                    above[i] += weight * near_squares[i]
                    below[i] += weight * near_kept[i]
            changes = 0
            for i in range(n):
                if below[i] > 0:
                    variance[i] = above[i] / below[i]
                keep = 1.0 if day[i] * day[i] <= bound * variance[i] else 0.0
                changes += keep != counted[reach + i]
                counted[reach + i], squares[reach + i] = keep, keep * day[i] * day[i]
            if changes == 0:
                break
    return out


@kernel
def count_price_events(returns: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Count how often each row's price gets its distance away from where it last did so."""
    counts = np.zeros(len(returns))
    for row in range(len(returns)):
        moved = 0.0
        for value in returns[row]:
            moved += value
            if abs(moved) >= distances[row]:
                counts[row] += 1
                moved = 0.0
    return counts
