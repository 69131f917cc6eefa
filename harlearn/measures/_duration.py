"""Variance from how often the price covers a fixed distance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._utils.checks import check_option
from ._base import Measure, check_positive
from ._blocks import ReturnBlock
from ._noise import pilot_variance

# The mean overshoot of a Gaussian random walk, in steps: -zeta(1/2) / sqrt(2 pi).
_OVERSHOOT = 0.5826


class DurationVariance(Measure):
    r"""Nonparametric price-duration variance, ``npdv`` (Hong, Nolte, Taylor and Zhao, 2023).

    .. math:: NPDV = (N + 1/6) \, d^2

    :math:`N` counts the times that the log price gets :math:`d` away from where it last did so,
    and 1/6 allows for the unfinished last move. A jump counts as one such event, however large.
    A day on which the price never moves gives 0.

    Parameters
    ----------
    distance : float or sequence of float, optional
        :math:`d`, as a log return; the results for several are averaged. By default it follows
        from ``spreads`` where the ticks came with quotes, and from ``events`` otherwise.
    spreads : float or sequence of float, default=3
        :math:`d` in multiples of the day's mean bid-ask spread. Not confirmed as the paper's.
    events : float, default=50
        Without quotes, :math:`d` is set to give about this many events a day.
    correction : bool, default=False
        Add to :math:`d` the mean amount by which discrete ticks overshoot it. Without that the
        result is low, by 5% for one-second returns; noise works the other way.

    Examples
    --------
    >>> from harlearn.measures import DurationVariance
    >>> DurationVariance(distance=3).fit_transform([[2.0, 2.0, -1.0, -50.0, 1.0]])
    array([[19.5]])
    """

    _outputs = ("npdv",)
    _form = "ticks"

    def __init__(
        self,
        distance: float | Sequence[float] | None = None,
        spreads: float | Sequence[float] = 3.0,
        events: float = 50.0,
        correction: bool = False,
    ) -> None:
        self.distance = distance
        self.spreads = spreads
        self.events = events
        self.correction = correction

    def _check(self, assets: Any) -> None:
        if self.distance is not None:
            _sizes("distance", self.distance)
        _sizes("spreads", self.spreads)
        check_positive("events", self.events)
        check_option("correction", self.correction, (False, True))

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        from .._solvers.realized import count_price_events

        pilot = block.apply(pilot_variance, least=2)
        if self.distance is None:
            quoted = np.outer(_sizes("spreads", self.spreads), block.spreads)
            distances = np.where(quoted > 0, quoted, np.sqrt(pilot / self.events))
        else:
            distances = np.outer(_sizes("distance", self.distance), np.ones(block.size))
        counts = np.zeros_like(distances)
        for rows, returns in block.groups:
            for count, distance in zip(counts, distances, strict=True):
                count[rows] = count_price_events(returns, distance[rows])
        if self.correction:
            distances = distances + _OVERSHOOT * np.sqrt(pilot / block.sums.n)
        variance = ((counts + 1 / 6) * distances**2).mean(axis=0)
        return [np.where(np.isnan(pilot), np.nan, variance * (block.sums.fourth > 0))]


def _sizes(name: str, value: Any) -> list[float]:
    return [
        check_positive(name, size) for size in (list(value) if np.ndim(value) else []) or [value]
    ]
