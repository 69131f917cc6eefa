"""AutoHAR's members, their partly pooled regressions, and their weights, for many windows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._solvers.moments import Moments, window_moments
from .._utils.table import Table
from ..features._columns import Columns
from ._damped import (
    LONG_LAGS,
    SETTLING_DAYS,
    SHORT_LAGS,
    AssetTerms,
    asset_terms,
    bridged,
    common_terms,
    strict_means,
    weekday_terms,
)

# The panel's share in the moments of a regression; the rest is the target's own.
_POOLED_SHARE = 0.6
# Added to sums of squared logarithms, which have no units, for each day of the horizon:
# overlapping targets hold less information than their count suggests.
_RIDGE = 0.5
_ROWS_PER_TERM = 5
_HELD_OUT_SHARE = 0.2


class Member(NamedTuple):
    """A set of terms, the days that they need, and the share of the window that is used."""

    name: str
    terms: tuple[str, ...]
    warm_up: int
    share: float


class Combination(NamedTuple):
    """Per window: one log-linear forecast, and the members' weights and held-out losses."""

    intercept: np.ndarray
    coef: np.ndarray
    weights: np.ndarray
    losses: np.ndarray


class _Regression(NamedTuple):
    intercept: np.ndarray
    coef: np.ndarray
    noise: np.ndarray
    usable: np.ndarray


@dataclass
class Ensemble:
    """The terms of a target, and of the ``assets`` that it borrows from."""

    columns: Columns
    column: int
    assets: list[int]
    horizon: int
    aggregate: str

    def __post_init__(self) -> None:
        self._shared = (
            weekday_terms(self.table) if self.horizon < 5 or self.aggregate == "last" else {}
        )
        self._key = tuple(self.assets), str(self.columns.given), self.horizon, self.aggregate
        common = {}
        if len(self.assets) > 1:
            key = "common logs", *self.assets
            common = self.table.shared(key, lambda: common_terms(self.table, self.assets))
        self._shared = common | self._shared
        self.own = self._terms_of(self.column)
        self.names = list(self.own.terms)
        self.x = np.column_stack(list(self.own.terms.values()))
        short = (*(name for name in self.names if name.startswith("log_mean")), *common)
        rich = tuple(name for name in self.names if not name.startswith("log_"))
        self.members = [
            Member("log HAR", short, SHORT_LAGS[-1] - 1 + SETTLING_DAYS, 1.0),
            Member("log HAR, later half", short, SHORT_LAGS[-1] - 1 + SETTLING_DAYS, 0.5),
            Member("extended", rich, LONG_LAGS[-1] - 1 + SETTLING_DAYS, 1.0),
            Member("last day only", ("log_day",), 0, 1.0),
        ]

    @property
    def table(self) -> Table:
        """The target's trading days."""
        return self.columns.table

    def combine(
        self,
        y: np.ndarray,
        start: np.ndarray,
        stop: np.ndarray,
        day_weights: np.ndarray | None = None,
    ) -> Combination:
        """Fit every member on each window, and weigh it by the inverse of its held-out loss."""
        self._day_weights = day_weights
        response, complete = self.own.response(y), stop - self.horizon + 1
        cut = stop - ((stop - start) * _HELD_OUT_SHARE).astype(int)
        # All members are scored on the same rows, by fits whose targets end before those begin.
        cut = np.maximum(cut - self.horizon, start)
        fits, losses = [], []
        for member in self.members[:-1]:
            z = self._matrix(self.own, member, response)
            fits.append(self._regress(member, z, start, stop))
            earlier = self._regress(member, z, start, cut)
            held_out = self._moments(z, cut, complete)
            loss = _squared_error(held_out, earlier.intercept, earlier.coef)
            losses.append(np.where(earlier.usable & (held_out.rows > 0), loss, np.nan))
        usable, loss = np.array([fit.usable for fit in fits]), np.array(losses)
        scored = (~usable | (loss > 0)).all(axis=0)
        weights = np.where(usable, np.where(scored, 1 / np.where(loss > 0, loss, 1), 1), 0)
        # With too few days for any of them, the last resort takes over.
        last = self.members[-1]
        z = self._matrix(self.own, last, np.log(y))
        fits.append(self._solved(self._moments(z, start, complete), 0.0))
        weights = np.vstack([weights, ~usable.any(axis=0)])
        weights /= weights.sum(axis=0)
        intercept, coef = np.zeros(len(start)), np.zeros((len(start), len(self.names)))
        for member, fit, weight in zip(self.members, fits, weights, strict=True):
            intercept += weight * (fit.intercept + fit.noise / 2)
            coef[:, [self.names.index(term) for term in member.terms]] += weight[:, None] * fit.coef
        return Combination(
            intercept, coef, weights.T, np.vstack([loss, np.full(len(start), np.nan)]).T
        )

    def _moments(self, z: np.ndarray, first: np.ndarray, end: np.ndarray) -> Moments:
        """Return the moments of the complete rows in ``first:end``; zeros where there are none."""
        weights = self._day_weights
        rows = np.flatnonzero(~np.isnan(z).any(axis=1) & (weights is None or weights > 0))
        weights = None if weights is None else weights[rows]
        low, high = np.searchsorted(rows, [first, end])
        some = high > low
        if some.all():
            return window_moments(z[rows], low, high, weights)
        width = z.shape[1]
        mean, cross = np.zeros((width, len(low))), np.zeros((width, width, len(low)))
        _, mean[:, some], cross[:, :, some] = window_moments(
            z[rows], low[some], high[some], weights
        )
        return Moments(np.maximum(high - low, 0), mean, cross)

    def _terms_of(self, column: int) -> AssetTerms:
        own = asset_terms(self.columns, column)
        return AssetTerms(own.terms | self._shared, own.level)

    def _matrix(self, asset: AssetTerms, member: Member, response: np.ndarray) -> np.ndarray:
        return np.column_stack([*(asset.terms[term] for term in member.terms), response])

    def _regress(
        self, member: Member, z: np.ndarray, start: np.ndarray, stop: np.ndarray
    ) -> _Regression:
        first = np.minimum(start + member.warm_up, stop)
        first = first + ((stop - first) * (1 - member.share)).astype(int)
        own = self._moments(z, first, stop - self.horizon + 1)
        if len(self.assets) == 1:
            return self._solved(own, 0.0)
        # The other assets' targets come from X, which ends a day before the target's y does.
        end = stop - self.horizon
        key = "pooled", self._key, member.terms, first.tobytes(), end.tobytes()
        if len(start) == 1:
            return self._solved(own, self._pooled(member, first, end))
        return self._solved(own, self.table.shared(key, lambda: self._pooled(member, first, end)))

    def _solved(self, own: Moments, pooled: np.ndarray | float) -> _Regression:
        """Take slopes from the blended moments; intercept and noise from the target's own."""
        share = _POOLED_SHARE if np.ndim(pooled) else 0.0
        blend = ((1 - share) * own.cross + share * pooled * own.rows).transpose(2, 0, 1)
        width = blend.shape[1] - 1
        coef = np.linalg.solve(
            blend[:, :-1, :-1] + _RIDGE * self.horizon * np.eye(width), blend[:, :-1, -1:]
        )[..., 0]
        intercept = own.mean[-1] - (own.mean[:-1].T * coef).sum(axis=1)
        noise = (
            _squared_error(own, intercept, coef) * own.rows / np.maximum(own.rows - width - 1, 1)
        )
        return _Regression(intercept, coef, noise, own.rows >= _ROWS_PER_TERM * (width + 1))

    def _pooled(self, member: Member, first: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Return the panel's covariances, each asset measured from its own means."""
        width = len(member.terms) + 1
        total, count = np.zeros((width, width, len(first))), np.zeros(len(first))
        for column in self.assets:
            asset, response = self._other(column)
            if all(term in asset.terms for term in member.terms):
                moments = self._moments(self._matrix(asset, member, response), first, end)
                total, count = total + moments.cross, count + moments.rows
        return total / np.maximum(count, 1)

    def _other(self, column: int) -> tuple[AssetTerms, np.ndarray]:
        def build() -> tuple[AssetTerms, np.ndarray]:
            values, days = self.table.values[:, column], self.horizon
            series = bridged(np.where(values > 0, values, np.nan))
            ahead = series if self.aggregate == "last" else strict_means(series, (days,))[days]
            asset = self._terms_of(column)
            return asset, asset.response(np.append(ahead, np.full(days, np.nan))[days:])

        return self.table.shared(("damped", self._key, column), build)


def _squared_error(moments: Moments, intercept: np.ndarray, coef: np.ndarray) -> np.ndarray:
    contrast = np.vstack([-coef.T, np.ones(len(coef))])
    spread = ((moments.cross * contrast).sum(axis=1) * contrast).sum(axis=0)
    bias = (moments.mean * contrast).sum(axis=0) - intercept
    return spread / np.maximum(moments.rows, 1) + bias**2
