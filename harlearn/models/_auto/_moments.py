"""The sums behind AutoHAR's regressions, in many windows at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..._calendar import Calendar
from ..._solvers.ridge import centred, window_products, window_sums
from ._filters import earlier, means, quotient
from ._universe import BASELINE, SETTLING, WARM_UP, Asset, Universe


@dataclass(frozen=True)
class Horizon:
    """What is forecast: the mean over ``horizon`` days, or the last of them."""

    horizon: int
    aggregate: str

    @property
    def days(self) -> int:
        """The number of days that count."""
        return self.horizon if self.aggregate == "mean" else 1

    @property
    def reach(self) -> int:
        """The span whose mean is about as far ahead: a single day is the middle of one."""
        return 2 * self.horizon - self.days

    def ahead(self, values: np.ndarray) -> np.ndarray:
        """Average those of the days being forecast that have a value; NaN at the end."""
        if self.days == 1:
            return np.append(values, np.full(self.horizon, np.nan))[self.horizon :]
        # Each mean is summed afresh, since a running sum of variances would remember a spike.
        known, ones = ~np.isnan(values), np.ones(self.days)
        total, count = np.convolve(np.where(known, values, 0), ones), np.convolve(known, ones)
        complete = quotient(total, count)[self.horizon : len(values)]
        return np.append(complete, np.full(len(values) - len(complete), np.nan))


@dataclass(eq=False)
class AssetWindows:
    """An asset in the windows ``start[i]:stop[i]`` of the panel's rows.

    ``y`` is what is forecast on each of its days, if that is not just its own variance, and
    ``weights`` are the user's, around one.
    """

    universe: Universe
    asset: Asset
    start: np.ndarray
    stop: np.ndarray
    span: Horizon
    y: np.ndarray | None = None
    weights: np.ndarray | None = None

    def __post_init__(self) -> None:
        self.low, self.high = np.searchsorted(self.asset.rows, [self.start, self.stop])

    @cached_property
    def response(self) -> np.ndarray:
        """The log outcome, damped and without event days."""
        asset = self.asset
        outcome = self.span.ahead(np.where(asset.eventful, np.nan, np.exp(asset.logs)))
        if self.y is not None:
            outcome *= self.y / self.span.ahead(asset.variance)
        return np.log(outcome)

    def slope_sums(
        self, first: np.ndarray | None = None, end: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Count the days ``first:end``, by default all with complete terms and outcomes, and
        return the centred products of the terms, the response and the next day's log variance."""
        (x, quoted), gaps = self.universe.terms(self.asset), self.universe.uncentred + 1
        tomorrow = np.append(self.asset.ordinary[1:], 0)
        z = np.vstack([np.ones(len(x)), x.T, self.response, tomorrow, quoted.T]).T
        z[np.isnan(self.response)] = 0
        first = self.low + WARM_UP if first is None else first
        products = self._products(z, first, self.high - self.span.horizon if end is None else end)
        width = z.shape[1] - len(gaps)
        # These terms have arbitrary units, so a day without a value takes the window's mean.
        for gap, present in zip(gaps, range(width, z.shape[1]), strict=True):
            mean = np.nan_to_num(quotient(products[:, :1, gap], products[:, :1, present]))
            products[:, gap] -= mean * products[:, present]
            products[:, :, gap] -= mean * products[:, :, present]
        return products[:, 0, 0].copy(), centred(products[:, :width, :width])

    def effect_sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Count the days, and return the products of their kinds, dummies and log variance.

        Each is measured from the days before, which takes out the level.
        """
        calendar = self.asset.agenda.calendar
        columns = *self.asset.agenda.past.T.astype(float), self.asset.logs
        kinds = _kinds_less_baseline(calendar)
        z = np.vstack([kinds, *(column - _baseline(column) for column in columns)]).T
        first, end = self._dummy_days
        return np.maximum(end - first, 0), self._products(z, first, end)

    def event_sums(self) -> np.ndarray:
        """For each event dummy: its days, and the sums of their surprises and of the squares."""
        days = np.flatnonzero(self.asset.eventful)
        surprise = (self.asset.logs - _baseline(self.asset.ordinary))[days]
        powers = surprise[:, None, None] ** np.arange(3) * self.asset.agenda.past[days, :, None]
        return window_sums(powers, *np.searchsorted(days, self._dummy_days))

    def mean(self, values: np.ndarray, first: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Average each column's known values on the days ``first:end``; NaN if there are none."""
        days = slice(low := max(min(first.min(), end.min()), 0), None)
        weights = ~np.isnan(values[days]) * (
            1.0 if self.weights is None else self.weights[days, None]
        )
        both = np.stack([np.where(weights > 0, values[days] * weights, 0), weights], axis=1)
        return quotient(*window_sums(both, first - low, end - low).swapaxes(0, 1))

    def _products(self, z: np.ndarray, first: np.ndarray, end: np.ndarray) -> np.ndarray:
        weighted = z if self.weights is None else z * np.sqrt(self.weights)[:, None]
        return window_products(weighted, first, end)

    @property
    def _dummy_days(self) -> tuple[np.ndarray, np.ndarray]:
        # Whether a holiday follows the last day is not yet known.
        return self.low + SETTLING + BASELINE, self.high - 1


@lru_cache(maxsize=1)
def _kinds_less_baseline(calendar: Calendar) -> np.ndarray:
    before = calendar.counts[:-1]
    return (calendar.kinds - (before - earlier(before, BASELINE)) / BASELINE).T.copy()


def _baseline(values: np.ndarray) -> np.ndarray:
    return earlier(means(values, (BASELINE,))[0])
