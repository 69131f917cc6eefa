"""Backward averages of daily series, down the first axis. NaN may lead or end a column."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

EXPONENTIAL_MEMORY = 500


def trailing_means(values: np.ndarray, lags: Iterable[int]) -> dict[int, np.ndarray]:
    """Average the last ``lag`` days, or as many as there are.

    Each mean is summed afresh. Differences of a running sum would be quicker, but would carry
    the rounding error of a spike into every later day.
    """
    filled, days = _filled_and_counted(values)
    total, summed, means = filled.copy(), 1, {}
    for lag in sorted(set(lags)):
        for back in range(summed, min(lag, len(values))):
            total[back:] += filled[:-back]
        summed = lag
        means[lag] = total / np.minimum(days, lag)
    return means


def lagged(values: np.ndarray, lag: int) -> np.ndarray:
    """Return the value ``lag - 1`` days back, or the first day's where there is none."""
    return values[np.maximum(np.arange(len(values)) - (lag - 1), 0)]


def expanding_mean(values: np.ndarray) -> np.ndarray:
    """Average all the days so far."""
    filled, days = _filled_and_counted(values)
    return filled.cumsum(axis=0) / days


def exponential_mean(values: np.ndarray, centre: float) -> np.ndarray:
    """Average up to 500 days with weights that decay around a centre of mass, in days."""
    from scipy.signal import lfilter

    decay = centre / (1 + centre)
    filled, days = _filled_and_counted(values)
    total = lfilter([1 - decay], [1, -decay], filled, axis=0)
    total[EXPONENTIAL_MEMORY:] -= decay**EXPONENTIAL_MEMORY * total[:-EXPONENTIAL_MEMORY]
    return total / -np.expm1(np.log(decay) * np.minimum(days, EXPONENTIAL_MEMORY))


def _filled_and_counted(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the values with zero for NaN, and the days observed so far (NaN for none)."""
    if not np.isnan(values[0]).any():
        return values, np.arange(1.0, len(values) + 1).reshape(-1, *[1] * (values.ndim - 1))
    known = ~np.isnan(values)
    return np.where(known, values, 0.0), np.where(known, known.cumsum(axis=0), np.nan)


def running_mean(values: np.ndarray, half_life: float) -> np.ndarray:
    """Average each column exponentially up to each row, over the values that it has."""
    from scipy.signal import lfilter

    known, poles = ~np.isnan(values), [1, -(0.5 ** (1 / half_life))]
    whole = known.ndim > 1 and known.all()
    total = lfilter([1.0], poles, values if whole else np.where(known, values, 0), axis=0)
    count = lfilter([1.0], poles, (known[:, :1] if whole else known).astype(float), axis=0)
    return total / np.where(count > 0, count, np.nan)
