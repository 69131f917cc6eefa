"""Averages that start afresh with each window, and their sums of products over a panel.

``days`` holds the variances of the assets' trading days, end to end, and the table row of each.
``common`` holds each window's first table row, and its ``relative_levels``.

A run is one asset in one window: a row ``(window, first, low, high)`` of ``runs``. Its history
begins at position ``first``, and its positions ``low:high`` are wanted. Runs are taken one at a
time, so that their terms never leave the processor's cache.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .cholesky import add_scaled
from .jit import kernel

Pair = tuple[np.ndarray, np.ndarray]

SCALE_CODES = {"level": 0, "log": 1, "sqrt": 2}
_LOG, _SQRT = SCALE_CODES["log"], SCALE_CODES["sqrt"]
_ROOT_OF_HALF = np.sqrt(0.5).view(np.int64)


class Averaging(NamedTuple):
    """The averages of the variance and, after ``n_own``, of its level times the common factor."""

    spans: np.ndarray
    n_own: int
    # The days that an exponential average remembers; zero for flat averages.
    memory: int
    # One over each average's total weight on each day of a history. The last row is the level's.
    shares: np.ndarray
    scale: int


@kernel
def relative_levels(days: Pair, runs: np.ndarray, start: np.ndarray, length: int) -> np.ndarray:
    """Average, over the assets present each day, the variance over its mean so far.

    Each window has a row, which begins with the table row ``start[window]``.
    """
    common, present = np.zeros((len(start), length)), np.zeros((len(start), length))
    for window, first, _, high in runs:
        values, rows, offset = days[0][first:high], days[1][first:high], start[window]
        ratios, count, total = common[window], present[window], 0.0
        for t in range(len(values)):
            total += values[t]
            if total > 0:
                day = np.uint64(rows[t] - offset)
                ratios[day] += values[t] * (t + 1) / total
                count[day] += 1
    for window in range(len(start)):
        for t in range(length):
            common[window, t] = common[window, t] / present[window, t] if present[window, t] else 1
    return common


@kernel
def centred_terms(days: Pair, runs: np.ndarray, common: Pair, averaging: Averaging) -> np.ndarray:
    """Return the runs side by side: the level in the first row, and the terms less that level."""
    room, z = _room(averaging)
    terms, at = np.empty((len(averaging.spans) + 1, (runs[:, 3] - runs[:, 2]).sum())), 0
    for run in runs:
        _centre(days, run, common, averaging, room, z)
        size = run[3] - run[2]
        for j in range(len(terms)):
            for t in range(size):
                terms[j, at + t] = z[j, t]
        at += size
    return terms


@kernel
def window_sums(
    days: Pair,
    runs: np.ndarray,
    common: Pair,
    averaging: Averaging,
    response: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """Sum, for each window, the weighted products of a constant, the terms and the response."""
    room, z = _room(averaging)
    width, sums = len(averaging.spans) + 2, np.zeros((len(common[0]), len(z), len(z)))
    for run in runs:
        _centre(days, run, common, averaging, room, z)
        window, _, low, high = run
        outcomes = response[low:high]
        for t in range(len(outcomes)):
            z[width - 1, t], z[0, t] = outcomes[t] - z[0, t], 1.0
        _add_products(z, weights[low:high], sums[window])
    for i in range(width):
        for j in range(i):
            for window in range(len(sums)):
                sums[window, j, i] = sums[window, i, j]
    return sums[:, :width, :width]


@kernel
def _room(averaging: Averaging) -> tuple[np.ndarray, np.ndarray]:
    """Make room for one run: for its sums, and for its terms in rows that come in threes.

    The sums follow a margin of zeros, which stand for the days before the run's history.
    """
    count, length = len(averaging.spans), averaging.shares.shape[1]
    return np.zeros((count + 2, averaging.memory + length)), np.zeros(
        ((count + 4) // 3 * 3, length)
    )


@kernel
def _centre(
    days: Pair, run: np.ndarray, common: Pair, averaging: Averaging, room: np.ndarray, z: np.ndarray
) -> None:
    """Write the level and the centred terms of one run, but for its first days, into ``z``."""
    window, begin, low, high = run
    values, rows, skip = days[0][begin:high], days[1][begin:high], low - begin
    offset, factor = common[0][window], common[1][window]
    spans, n_own, memory, shares, scale = averaging
    level, scaled, total = room[-1], room[-2, : len(values)], 0.0
    for t in range(len(values)):
        total += values[t]
        level[t] = total * shares[-1, t]
        scaled[t] = level[t] * factor[np.uint64(rows[t] - offset)]
    for series, first, stop in (values, 0, n_own), (scaled, n_own, len(spans)):
        if memory:
            _decayed_sums(series, spans[first:stop], room[first:stop], memory)
        else:
            _flat_sums(series, spans[first:stop], room[first:stop])
    size, level = len(values) - skip, level[skip:]
    for t in range(size):
        z[0, t] = level[t]
    _to_scale(z[0, :size], scale)
    for j, span in enumerate(spans):
        sums, earlier, share = room[j, memory + skip :], room[j, skip:], shares[j, skip:]
        term, forgotten = z[j + 1, :size], (span / (1 + span)) ** memory if memory else 0.0
        for t in range(size):
            term[t] = max(sums[t] - forgotten * earlier[t], 0.0) * share[t]
        _to_scale(term, scale)
        add_scaled(term, -1.0, z[0], size)


@kernel
def _flat_sums(series: np.ndarray, spans: np.ndarray, out: np.ndarray) -> None:
    """Sum the last days from sums over 1, 2, 4, ... days, as the bits of each span say.

    Nothing is subtracted, so a spike that has left leaves no rounding error.
    """
    out[:] = 0.0
    size, length = 1, len(series)
    while size <= (spans[-1] if len(spans) else 0):
        for j, span in enumerate(spans):
            if span & size:
                add_scaled(out[j, span % size :], 1.0, series, length - span % size)
        halves, series = series, np.zeros(length)
        for back in 0, size:
            add_scaled(series[back:], 1.0, halves, length - back)
        size *= 2


@kernel
def _decayed_sums(series: np.ndarray, spans: np.ndarray, out: np.ndarray, margin: int) -> None:
    """Sum all the days so far with decaying weights, and write them after a margin.

    Each day must wait for the one before, so four sums at once take no longer than one.
    """
    decay, last = spans / (1 + spans), len(spans) - 1
    for i in range(0, len(spans), 4):
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        rates = decay[i], decay[j], decay[k], decay[m]
        sums = out[i, margin:], out[j, margin:], out[k, margin:], out[m, margin:]
        a = b = c = d = 0.0
        for t in range(len(series)):
            x = series[t]
            a, b, c, d = rates[0] * a + x, rates[1] * b + x, rates[2] * c + x, rates[3] * d + x
            sums[0][t], sums[1][t], sums[2][t], sums[3][t] = a, b, c, d


@kernel
def _add_products(z: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    """Add the lower triangle of ``z W z'``, three rows by three: six loads feed nine sums."""
    for i in range(0, len(z), 3):
        for j in range(0, i + 1, 3):
            ax = ay = au = bx = by = bu = cx = cy = cu = 0.0
            for t in range(len(weights)):
                a, b, c = z[i, t] * weights[t], z[i + 1, t] * weights[t], z[i + 2, t] * weights[t]
                x, y, u = z[j, t], z[j + 1, t], z[j + 2, t]
                ax, ay, au = ax + a * x, ay + a * y, au + a * u
                bx, by, bu = bx + b * x, by + b * y, bu + b * u
                cx, cy, cu = cx + c * x, cy + c * y, cu + c * u
            for place, total in enumerate((ax, ay, au, bx, by, bu, cx, cy, cu)):
                sums[i + place // 3, j + place % 3] += total


@kernel
def _to_scale(values: np.ndarray, scale: int) -> None:
    if scale == _LOG:
        for t in range(len(values)):
            values[t] = _log(values[t])
    elif scale == _SQRT:
        for t in range(len(values)):
            values[t] = np.sqrt(values[t])


@kernel
def _log(value: float) -> float:
    """Take a logarithm in plain arithmetic, since a loop that calls libm's does not vectorise.

    The value is 2^e m with m near one, and log m = 2 artanh s for s = (m - 1) / (m + 1).
    """
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_OF_HALF) >> 52
    m = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (m - 1) / (m + 1)
    series = 0.0
    for odd in range(19, 0, -2):
        series = series * (s * s) + 2 / odd
    return np.int32(exponent) * np.log(2.0) + s * series if value > 0 else -np.inf
