"""Outlier-damped terms in logarithms, built the same way for every asset of a panel.

A value that cannot be known is NaN, and so is every average that includes it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._utils.table import Table
from ..features._averages import lagged, trailing_means
from ..features._columns import Columns
from ..features._missing import LONGEST_CARRY, Holes

SHORT_LAGS, LONG_LAGS = (1, 5, 22), (1, 2, 5, 10, 22, 66)
_MEDIAN_DAYS = 5
# How far a log variance may fall below, and rise above, the median of its last five days.
_FALL, _RISE = 2.0, 3.0
# The days that carrying and the median add to a term's own lag.
SETTLING_DAYS = LONGEST_CARRY + _MEDIAN_DAYS - 1
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "saturday", "sunday")


@dataclass
class AssetTerms:
    """One asset's terms by name, and its usual log level, on each day."""

    terms: dict[str, np.ndarray]
    level: np.ndarray

    def response(self, y: np.ndarray) -> np.ndarray:
        """Return the log of future variances, damped like the terms."""
        return np.clip(np.log(y), self.level - _FALL - 1, self.level + _RISE + 1)


def bridged(series: np.ndarray) -> np.ndarray:
    """Carry a series over holes of up to five days."""
    holes = Holes(series[:, None])
    return np.where(holes.stale(np.arange(len(series))), np.nan, holes.carried)[:, 0]


def damped_log(variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the logarithm held near its five-day median, and that median."""
    logs = np.log(bridged(np.where(variance > 0, variance, np.nan)))
    recent = np.sort([lagged(logs, lag) for lag in range(1, _MEDIAN_DAYS + 1)], axis=0)
    median = np.where(np.isnan(recent[-1]), np.nan, recent[_MEDIAN_DAYS // 2])
    return np.clip(logs, median - _FALL, median + _RISE), median


def strict_means(series: np.ndarray, lags: tuple[int, ...]) -> dict[int, np.ndarray]:
    """Average the last days; NaN if any of them is."""
    missing = np.isnan(series)
    means = trailing_means(np.where(missing, 0, series), lags)
    if not missing.any():
        return means
    holes = trailing_means(missing.astype(float), lags)
    return {lag: np.where(holes[lag] > 0, np.nan, means[lag]) for lag in lags}


def asset_terms(columns: Columns, column: int) -> AssetTerms:
    """Build an asset's own terms, from whichever of its measures the table has."""
    values = columns.table.values
    variance = np.where(values[:, column] > 0, values[:, column], np.nan)
    logs, level = damped_log(variance)
    terms = {"log_day": np.log(variance)}
    terms |= {f"log_mean_{p}": np.log(m) for p, m in strict_means(np.exp(logs), SHORT_LAGS).items()}
    terms |= {f"mean_log_{p}": mean for p, mean in strict_means(logs, LONG_LAGS).items()}

    def measure(name: str) -> np.ndarray | None:
        place = columns.measure(name, column)
        return None if place is None else values[:, place]

    if (quarticity := measure("rq")) is not None:
        terms["quarticity_1"] = damped_log(np.sqrt(np.maximum(quarticity, 0)) / variance)[0]
    for name, label in ("rs_neg", "downside"), ("bpv", "continuous"):
        if (part := measure(name)) is not None:
            share = bridged(np.clip(part / variance, 0, 1))
            terms |= {f"{label}_{p}": mean for p, mean in strict_means(share, (1, 5)).items()}
    if (returns := measure("ret")) is not None:
        returns = bridged(returns)
        usual = strict_means(np.abs(returns), (22,))[22]
        size = np.clip(np.divide(returns, usual, out=0 * usual, where=usual > 0), -5, 5)
        terms |= {f"return_{p}": mean for p, mean in strict_means(size, (1, 5)).items()}
    return AssetTerms(terms, level)


def common_terms(table: Table, assets: list[int]) -> dict[str, np.ndarray]:
    """Average the assets' damped log variances."""
    logs = np.array([damped_log(table.values[:, asset])[0] for asset in assets])
    present = np.count_nonzero(~np.isnan(logs), axis=0)
    mean = np.nansum(logs, axis=0) / np.where(present, present, np.nan)
    return {f"common_{p}": mean for p, mean in strict_means(mean, SHORT_LAGS).items()}


def weekday_terms(table: Table) -> dict[str, np.ndarray]:
    """Contrast the origin's weekday with Friday; all zero for data without dates."""
    if not isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex):
        return dict.fromkeys(_WEEKDAYS, np.zeros(len(table)))
    day = np.asarray(table.index.day_of_week)
    numbers = dict(zip(_WEEKDAYS, (0, 1, 2, 3, 5, 6), strict=True))
    return {
        name: (day == number) - (number < 4) * (day == 4) * 1.0 for name, number in numbers.items()
    }
