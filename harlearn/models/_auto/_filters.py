"""Backward filters of daily logarithms, down the first axis. Each forgets after a set number of
rows, so that a window's later rows do not depend on what came before the window."""

from __future__ import annotations

import numpy as np

from ...features._missing import LONGEST_CARRY

# How far a log variance may fall below, and rise above, the median of its last five days.
_FALL, _RISE = 2.0, 3.0
# The same for a log implied volatility; the VIX's largest true moves are -0.4 and 1.0.
_PRINT_FALL, _PRINT_RISE = 1.0, 1.5


def earlier(values: np.ndarray, rows: int = 1) -> np.ndarray:
    """Return the value some rows back, or the first where there is none."""
    return np.concatenate([*[values[:1]] * rows, values])[: len(values)]


def carried(values: np.ndarray) -> np.ndarray:
    """Fill holes with the last value, for up to five rows."""
    filled = values.copy(order="K")
    rows, *columns = np.nonzero(np.isnan(values))
    for back in range(LONGEST_CARRY, 0, -1):
        older = values[np.maximum(rows - back, 0), *columns]
        filled[rows, *columns] = np.where(np.isnan(older), filled[rows, *columns], older)
    return filled


def means(values: np.ndarray, lags: tuple[int, ...]) -> list[np.ndarray]:
    """Average the values that the last rows have, for each lag; NaN where they have none."""
    known = ~np.isnan(values)
    if values.ndim == 1 and known.all():
        total, rows = np.cumsum(values), np.arange(1.0, len(values) + 1)
        return [_since(total, lag) / np.minimum(rows, lag) for lag in lags]
    total, count = np.cumsum(np.where(known, values, 0), axis=0), np.cumsum(known, axis=0)
    return [quotient(_since(total, lag), _since(count, lag)) for lag in lags]


def across(values: np.ndarray) -> np.ndarray:
    """Average the values that each row has; NaN where it has none."""
    known = ~np.isnan(values)
    return quotient(values.sum(axis=1, where=known), known.sum(axis=1))


def quotient(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide, with NaN where the divisor is not positive."""
    return top / np.where(bottom > 0, bottom, np.nan)


def median(values: np.ndarray) -> np.ndarray:
    """Return the median of the last five rows, in which a row's own value stands in for holes."""
    padded = np.concatenate([*[values[:1]] * 4, values])
    a, b, c, d = (padded[4 - back : -back] for back in range(1, 5))
    low, high = _middle_two(a, b, c, d)
    # NaN spreads through minima and maxima, so only those cells are done again.
    if len((holes := np.nonzero(np.isnan(low)))[0]):
        older = (np.where(np.isnan(one[holes]), values[holes], one[holes]) for one in (a, b, c, d))
        low[holes], high[holes] = _middle_two(*older)
    return np.minimum(np.maximum(values, np.minimum(low, high)), np.maximum(low, high))


def _middle_two(*four: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    a, b, c, d = four
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    return low, np.minimum(np.maximum(a, b), np.maximum(c, d))


def damped(logs: np.ndarray) -> np.ndarray:
    """Hold log variances near their recent median, so that no single day decides a forecast."""
    usual = median(logs)
    return np.minimum(np.maximum(logs, usual - _FALL), usual + _RISE)


def fading_mean(values: np.ndarray, weight: float, memory: int) -> np.ndarray:
    """Average exponentially over ``memory`` rows, with about ``weight`` on the last."""
    weights = (1 - weight) ** np.arange(memory)
    total = np.convolve(values, weights)[: len(values)]
    return total / weights.cumsum().take(np.arange(len(values)), mode="clip")


def log_implied(volatility: np.ndarray) -> np.ndarray:
    """Return the log of implied variance, carried over short holes and bad prints.

    A print is bad if it is not positive, or is far from the recent median. A move that lasts
    shifts the median, and so counts from its third day.
    """
    logs = np.log(np.where(volatility > 0, volatility, np.nan))
    move = logs - median(carried(logs))
    return 2 * carried(np.where((move < -_PRINT_FALL) | (move > _PRINT_RISE), np.nan, logs))


def _since(running: np.ndarray, lag: int) -> np.ndarray:
    recent = running.copy()
    recent[lag:] -= running[:-lag]
    return recent
