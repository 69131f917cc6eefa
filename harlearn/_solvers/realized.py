"""Kernels of the realized measures. Each row of a ``returns`` argument is one asset's day."""

from __future__ import annotations

import numpy as np

from harlearn._solvers.jit import kernel

_MOST_PASSES = 50
_DAYS_IN_CACHE = 512


@kernel
def power_sums(returns: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` (6 x rows) with sums over each row's returns, skipping NaN.

    They are the count, the sum, the squares of rises, the squares of falls, the fourth powers
    and the absolute products of neighbours.
    """
    whole = np.empty(returns.shape[1], returns.dtype)
    for row in range(returns.shape[0]):
        first, stop = 0, returns.shape[1]
        while first < stop and np.isnan(returns[row, stop - 1]):
            stop -= 1
        while first < stop and np.isnan(returns[row, first]):
            first += 1
        if not _dense_sums(returns[row, first:stop], out, row):
            count = 0
            for value in returns[row, first:stop]:
                whole[count] = value
                count += not np.isnan(value)
            _dense_sums(whole[:count], out, row)


@kernel
def _dense_sums(day: np.ndarray, out: np.ndarray, row: int) -> bool:
    """Write one row's sums, and tell whether it was free of NaN."""
    total = rises = falls = fourth = pairs = 0.0
    if len(day):
        total = np.float64(day[0])
        square = total * total
        rises, falls = (square, 0.0) if total > 0 else (0.0, square)
        fourth = square * square
    for i in range(len(day) - 1):
        value = np.float64(day[i + 1])
        square = value * value
        total += value
        rises += square if value > 0 else 0.0
        falls += 0.0 if value > 0 else square
        fourth += square * square
        pairs += abs(value * day[i])
    out[0, row], out[1, row], out[2, row] = len(day), total, rises
    out[3, row], out[4, row], out[5, row] = falls, fourth, pairs
    return not np.isnan(fourth)


@kernel
def power_sums_across_days(returns: np.ndarray, out: np.ndarray) -> None:
    """`power_sums` of an assets x intervals x days array, the order in which pandas stores it."""
    assets, intervals, days = returns.shape
    # One scratch array with fixed offsets lets the compiler see that the sums do not overlap.
    size = _DAYS_IN_CACHE
    sums = np.empty(7 * size)
    for asset in range(assets):
        for start in range(0, days, size):
            width = min(size, days - start)
            sums[:] = 0.0
            for interval in range(intervals):
                values = returns[asset, interval, start : start + width]
                for day in range(width):
                    value: float = np.float64(values[day])
                    present = value == value
                    value = value if present else 0.0
                    square = value * value
                    previous = sums[6 * size + day]
                    sums[day] += 1.0 if present else 0.0
                    sums[size + day] += value
                    sums[2 * size + day] += square if value > 0 else 0.0
                    sums[3 * size + day] += 0.0 if value > 0 else square
                    sums[4 * size + day] += square * square
                    sums[5 * size + day] += abs(value * previous)
                    sums[6 * size + day] = value if present else previous
            for which in range(6):
                for day in range(width):
                    out[which, asset * days + start + day] = sums[which * size + day]


@kernel
def truncated_sums(returns: np.ndarray, factor: float, passes: int) -> np.ndarray:
    """Return each row's sum of squares up to ``factor * sqrt(variance)``, and that bound.

    The variance starts as bipower variation, and is then the previous pass's sum.
    """
    rows, n = returns.shape
    out = np.empty((2, rows))
    for row in range(rows):
        day = returns[row]
        kept, pairs = day[0] * day[0], 0.0
        for i in range(n - 1):
            kept += day[i + 1] * day[i + 1]
            pairs += abs(day[i + 1] * day[i])
        variance = np.pi / 2 * n / (n - 1) * pairs if pairs > 0 else kept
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
            kept, cutoff = variance, bound
            if count == last_count:
                break
            last_count = count
        if cutoff < 0:
            for i in range(n):
                cutoff = max(cutoff, abs(day[i]))
        out[0, row], out[1, row] = kept, cutoff
    return out


@kernel
def local_variance(returns: np.ndarray, weights: np.ndarray, bound: float) -> np.ndarray:
    """Average the squares around each return, without those above ``bound`` times their own."""
    rows, n = returns.shape
    reach = len(weights) // 2
    out = np.empty((rows, n))
    squares, kept = np.zeros(n + 2 * reach), np.zeros(n + 2 * reach)
    above, below = np.empty(n), np.empty(n)
    for row in range(rows):
        day, variance = returns[row], out[row]
        for i in range(n):
            variance[i], squares[reach + i], kept[reach + i] = np.inf, day[i] * day[i], 1.0
        for _ in range(_MOST_PASSES):
            above[:], below[:] = 0.0, 0.0
            for j in range(len(weights)):
                weight, near_squares, near_kept = weights[j], squares[j:], kept[j:]
                for i in range(n):
                    above[i] += weight * near_squares[i]
                    below[i] += weight * near_kept[i]
            changes = 0
            for i in range(n):
                if below[i] > 0:
                    variance[i] = above[i] / below[i]
                keep = 1.0 if day[i] * day[i] <= bound * variance[i] else 0.0
                changes += keep != kept[reach + i]
                kept[reach + i], squares[reach + i] = keep, keep * day[i] * day[i]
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
