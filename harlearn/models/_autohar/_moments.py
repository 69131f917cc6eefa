"""The sums that one asset adds to AutoHAR's two regressions, in many windows at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._solvers.ridge import centred, window_products, window_sums
from ...features._calendar import DAY_KINDS
from ._filters import earlier, means
from ._panel import BASELINE, SETTLING, WARM_UP, Asset, Panel


@dataclass(frozen=True)
class Span:
    """What is forecast: the mean over ``horizon`` days, or the last of them."""

    horizon: int
    aggregate: str

    @property
    def days(self) -> int:
        """The number of days that count."""
        return self.horizon if self.aggregate == "mean" else 1

    def ahead(self, values: np.ndarray) -> np.ndarray:
        """Average those of the days being forecast that have a value; NaN at the end."""
        # Each mean is summed afresh, since a running sum of variances would remember a spike.
        known, ones = ~np.isnan(values), np.ones(self.days)
        total, count = (
            np.convolve(v, ones)[: len(values)] for v in (np.where(known, values, 0), known)
        )
        future = np.full(len(values), np.nan)
        future[: max(len(values) - self.horizon, 0)] = (total / np.where(count, count, np.nan))[
            self.horizon :
        ]
        return future


class Windows:
    """An asset in the windows ``start[i]:stop[i]`` of the panel's rows.

    ``y`` is what is forecast on each of its days, if that is not just its own variance.
    """

    def __init__(
        self,
        panel: Panel,
        number: int,
        start: np.ndarray,
        stop: np.ndarray,
        span: Span,
        y: np.ndarray | None = None,
    ) -> None:
        self.panel, self.span = panel, span
        self.asset: Asset = panel.asset(number)
        self.low, self.high = np.searchsorted(self.asset.rows, [start, stop])
        self._y = y

    @cached_property
    def response(self) -> np.ndarray:
        """The log outcome, damped and without event days."""
        asset = self.asset
        outcome = self.span.ahead(np.where(asset.eventful, np.nan, np.exp(asset.logs)))
        if self._y is not None:
            outcome *= self._y / self.span.ahead(asset.variance)
        return np.log(outcome)

    def slope_sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Count the rows whose outcomes are complete, and return their centred products.

        The columns are the terms, the response, and the next day's log variance.
        """
        asset, gaps = self.asset, self.panel.implied_terms[:, -1] + 1
        tomorrow = np.append(asset.ordinary[1:], 0)
        z = np.column_stack(
            [np.ones(len(tomorrow)), asset.terms, self.response, tomorrow, asset.quoted]
        )
        z[np.isnan(self.response)] = 0
        products = window_products(z, self.low + WARM_UP, self.high - self.span.horizon)
        width = z.shape[1] - len(gaps)
        # A gap has arbitrary units, so a day without a quote takes the window's mean gap.
        for gap, quoted in zip(gaps, range(width, z.shape[1]), strict=True):
            mean = products[:, :1, gap] / np.maximum(products[:, :1, quoted], 1)
            products[:, gap] -= mean * products[:, quoted]
            products[:, :, gap] -= mean * products[:, :, quoted]
        return products[:, 0, 0].copy(), centred(products[:, :width, :width])

    def effect_sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Count the days, and return the products of their marks and their log variance.

        Both are measured from the days before, which takes out the level.
        """
        first, end = self._marked_days
        return np.maximum(end - first, 0), window_products(self._surprises, first, end)

    def event_sums(self) -> np.ndarray:
        """For each event mark: its days, and the sums of their surprises and of the squares."""
        marks = self.asset.agenda.past[:, len(DAY_KINDS) :]
        if not marks.shape[1]:
            return np.zeros((len(self.low), 0, 3))
        surprise = self.asset.logs - earlier(means(self.asset.ordinary, (BASELINE,))[0])
        powers = np.column_stack([np.ones(len(surprise)), surprise, surprise**2])
        return window_sums(marks[:, :, None] * powers[:, None], *self._marked_days)

    @property
    def _marked_days(self) -> tuple[np.ndarray, np.ndarray]:
        # Whether a holiday follows the last day is not yet known.
        return self.low + SETTLING + BASELINE, self.high - 1

    @property
    def _surprises(self) -> np.ndarray:
        z = np.column_stack([self.asset.agenda.past, self.asset.logs])
        return z - earlier(means(z, (BASELINE,))[0])
