"""Averages that start afresh with each window, and their sums of products over a panel.

The assets' trading days lie end to end in ``variance``, and ``rows`` holds the table row of each.
A run is one asset in one window: a row ``(window, first, low, high)`` of ``runs``. Its history
begins at position ``first``, and its positions ``low:high`` are wanted.
"""

from __future__ import annotations

import numpy as np

from .cholesky import dot
from .jit import kernel

# Days whose terms fit in the fastest cache together.
_BLOCK = 512


@kernel
def relative_levels(
    variance: np.ndarray, rows: np.ndarray, runs: np.ndarray, start: np.ndarray, length: int
) -> np.ndarray:
    """Average, over the assets present each day, the variance over its mean so far.

    Each window has a row, which begins with the table row ``start[window]``.
    """
    common, present = np.zeros((len(start), length)), np.zeros((len(start), length))
    for window, first, _, high in runs:
        values, days, offset = variance[first:high], rows[first:high], start[window]
        ratios, count, total = common[window], present[window], 0.0
        for t in range(len(values)):
            total += values[t]
            if total > 0:
                day = np.uint64(days[t] - offset)
                ratios[day] += values[t] * (t + 1) / total
                count[day] += 1
    for window in range(len(start)):
        for t in range(length):
            common[window, t] = common[window, t] / present[window, t] if present[window, t] else 1
    return common


@kernel
def fresh_averages(
    variance: np.ndarray,
    rows: np.ndarray,
    runs: np.ndarray,
    start: np.ndarray,
    common: np.ndarray,
    n_own: int,
    decays: np.ndarray,
    memories: np.ndarray,
    shares: np.ndarray,
) -> np.ndarray:
    """Return the runs side by side: the mean so far in the first row, and the averages below it.

    Average j weighs ``memories[j]`` days by powers of ``decays[j]``, and ``shares[j, t]`` is one
    over the sum of its weights on day t. Those after ``n_own`` are of the mean times ``common``.
    """
    level, scaled, total = np.empty((3, shares.shape[1]))
    out, at = np.empty((len(decays) + 1, (runs[:, 3] - runs[:, 2]).sum())), 0
    for window, first, low, high in runs:
        values, days, skip = variance[first:high], rows[first:high], low - first
        factor, offset, running = common[window], start[window], 0.0
        for t in range(len(values)):
            running += values[t]
            level[t] = running / (t + 1)
            scaled[t] = level[t] * factor[np.uint64(days[t] - offset)]
        means, source = out[0, at : at + high - low], level[skip:]
        for t in range(len(means)):
            means[t] = source[t]
        for j in range(len(decays)):
            series = values if j < n_own else scaled[: len(values)]
            means = out[j + 1, at : at + high - low]
            if decays[j] == 1:
                _flat_sums(series, memories[j], skip, means)
            else:
                _decayed_sums(series, decays[j], memories[j], skip, total, means)
            source = shares[j, skip:]
            for t in range(len(means)):
                means[t] *= source[t]
        at += high - low
    return out


@kernel
def add_products(
    terms: np.ndarray, response: np.ndarray, roots: np.ndarray, runs: np.ndarray, sums: np.ndarray
) -> None:
    """Add to each window the products of a constant, the terms and the response.

    ``terms[0]`` is the level, which is taken off the others. Each day is multiplied by its root.
    """
    width, at = len(terms) + 1, 0
    z = np.empty((width, _BLOCK))
    for window, _, low, high in runs:
        for day in range(low, high, _BLOCK):
            size = min(_BLOCK, high - day)
            level, root = terms[0, at:], roots[day:]
            for t in range(size):
                z[0, t] = root[t]
            for i in range(1, width):
                column = terms[i, at:] if i < width - 1 else response[day:]
                for t in range(size):
                    z[i, t] = (column[t] - level[t]) * root[t]
            for i in range(width):
                for j in range(i + 1):
                    sums[window, i, j] += dot(z[i], z[j], size)
                    sums[window, j, i] = sums[window, i, j]
            at += size


@kernel
def _flat_sums(series: np.ndarray, memory: int, skip: int, out: np.ndarray) -> None:
    """Sum each day's last days afresh, so that a spike that has left leaves no rounding error."""
    out[:] = 0.0
    for back in range(min(memory, len(series))):
        later, earlier = out[max(back - skip, 0) :], series[max(skip - back, 0) :]
        for t in range(len(later)):
            later[t] += earlier[t]


@kernel
def _decayed_sums(
    series: np.ndarray, decay: float, memory: int, skip: int, total: np.ndarray, out: np.ndarray
) -> None:
    """Sum each day's last days with decaying weights; ``total`` is room to work in."""
    last, square = 0.0, decay * decay
    # Two days a step, since each step must wait for the one before.
    for pair in range(len(series) // 2):
        one, two = series[2 * pair], series[2 * pair + 1]
        total[2 * pair] = decay * last + one
        last = square * last + (decay * one + two)
        total[2 * pair + 1] = last
    if len(series) % 2:
        total[len(series) - 1] = decay * last + series[-1]
    recent = total[skip:]
    for t in range(len(out)):
        out[t] = recent[t]
    later, forgotten = out[max(memory - skip, 0) :], total[max(skip - memory, 0) :]
    weight = decay**memory
    for t in range(len(later)):
        later[t] = max(later[t] - weight * forgotten[t], 0.0)
