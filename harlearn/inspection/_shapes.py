"""How the values of columns move. Nothing here depends on their units."""

from __future__ import annotations

import numpy as np

# Fewer values than this say nothing.
FEWEST = 10


def medians(values: np.ndarray) -> np.ndarray:
    """Return each column's median, without its NaNs; much faster than numpy's for many columns."""
    if not len(values):
        return np.full(values.shape[1], np.nan)
    ordered, count = np.sort(values, axis=0), np.count_nonzero(~np.isnan(values), axis=0)
    each = np.arange(values.shape[1])
    return (ordered[(count - 1) // 2, each] + ordered[count // 2, each]) / 2


def log_changes(values: np.ndarray, lag: int = 1) -> np.ndarray:
    """Return the sizes of the changes in logarithms between positive values; NaN for none."""
    logs = np.log(np.where(values > 0, values, np.nan))
    missing = np.isnan(logs)
    if missing.any():
        logs = np.take_along_axis(logs, np.argsort(missing, axis=0, kind="stable"), axis=0)
    changes = np.abs(logs[lag:] - logs[:-lag])
    return np.where(changes > 0, changes, np.nan)


def moves(values: np.ndarray) -> np.ndarray:
    """Return each column's typical relative change from one row to the next.

    It is about 0.01 for a price, 0.03 for an implied volatility, 0.17 for a realized volatility
    and 0.35 for a realized variance.
    """
    changes = log_changes(values)
    enough = np.count_nonzero(~np.isnan(changes), axis=0) >= FEWEST
    return np.where(enough, medians(changes), np.nan)


def spreads(values: np.ndarray) -> np.ndarray:
    """Return the standard deviation of each column's logarithm, as its median deviation tells."""
    logs = np.log(np.where(values > 0, values, np.nan))
    return 1.48 * medians(np.abs(logs - medians(logs)))


def spikes(values: np.ndarray) -> np.ndarray:
    """Mark the values that are twenty typical moves from both neighbours, which agree."""
    logs = np.log(np.where(values > 0, values, np.nan))
    steps = np.diff(logs, axis=0, prepend=np.nan, append=np.nan)
    jump = np.minimum(np.abs(steps[:-1]), np.abs(steps[1:]))
    return (jump > 20 * moves(values)) & (np.abs(steps[:-1] + steps[1:]) < jump / 3)


def is_flag(values: np.ndarray) -> np.ndarray:
    """Tell which columns take at most two values, all of them whole numbers."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    between = ((low < values) & (values < high)).any(axis=0)
    enough = np.count_nonzero(~np.isnan(values), axis=0) >= FEWEST
    return enough & ~between & (low % 1 == 0) & (high % 1 == 0) & (high != 0)


def is_signed(values: np.ndarray) -> np.ndarray:
    """Tell which columns are often negative, and not just by a marker such as -999."""
    negative = values < 0
    count = np.count_nonzero(negative, axis=0)
    signed = (count >= 3) & (10 * count >= np.count_nonzero(np.abs(values) > 0, axis=0))
    below = np.where(negative[:, signed], values[:, signed], np.nan)
    if signed.any():
        signed[signed] = np.nanmin(below, axis=0) < np.nanmax(below, axis=0)
    return signed


def is_persistent(series: np.ndarray) -> bool:
    """Tell whether a signed series stays on one side of its median, which returns do not."""
    series = series[np.abs(series) > 0]
    above = series > np.median(series)
    stays = np.mean(above[1:] == above[:-1])
    return bool(np.mean(series < 0) > 0.85 or stays > 0.55 + 1.5 / np.sqrt(len(series)))


def wanders(series: np.ndarray) -> bool:
    """Tell whether a series goes as far in 25 rows as a random walk, which goes five steps."""
    column = series[:, None]
    return bool(medians(log_changes(column, 25))[0] > 4 * medians(log_changes(column))[0])


def walks(values: np.ndarray) -> bool:
    """Tell smooth columns that wander, as prices do, from volatilities, which come back."""
    changes = log_changes(values)
    move = medians(changes)
    mean = np.nansum(changes, axis=0) / np.maximum(np.count_nonzero(changes > 0, axis=0), 1)
    # A moving average changes little on most days, and much when a large day enters or leaves.
    even = np.median(mean / move) < 1.8
    far = np.median(medians(log_changes(values, 100)) / move) > 8
    return bool(even and (np.median(move) < 0.014 or (far and np.median(move) < 0.045)))


def overlaps(values: np.ndarray) -> np.ndarray:
    """Tell which columns keep their direction from row to row, as a rolling window does.

    In five rows a realized measure goes 1.3 times as far as in one, a random walk 2.2 times, and a
    rolling or exponential average 3 to 5 times.
    """
    return medians(log_changes(values, 5)) > 2.6 * moves(values)
