"""How much each kind of day, and each event, moves a day's log variance."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._solvers.ridge import ridge, squared_errors
from ...features._calendar import DAY_KINDS
from ._moments import Windows
from ._prior import first_effects

# The days that the starting value is worth: for a weekday, a weekend day, a special day, an event.
_PENALTIES = 100.0, 2.0, 10.0, 0.5
# An event's effect counts by half when its squared t statistic is this.
_HALF_BELIEVED = 3.0
# The assets' surprises on one day are about this correlated, so many are worth only a few.
_CORRELATION = 0.3
# The variance of a day's surprise in the data of the prior.
USUAL_NOISE = 0.3
# Over a year of trading days; and a sum of squares that no whole day stays under.
_YEAR, _TRACE = 300, 0.5
# The days or events that a guess at a variance is worth.
_GUESS = 8


class Effects(NamedTuple):
    """Effects in logarithms, with a row for each window."""

    calendar: np.ndarray
    events: np.ndarray
    # The events' effects on the panel as a whole.
    pooled: np.ndarray
    # The variance of a day's surprise, and what each event mark adds to it.
    noise: np.ndarray
    event_noise: np.ndarray

    @property
    def factors(self) -> np.ndarray:
        """What each kind of day, and then each event mark, multiplies a day's variance by."""
        return np.exp(np.column_stack([self.calendar, self.events]))


class _Pooled(NamedTuple):
    """Per window and event mark: the panel's mean surprise, and its variance within assets and
    between them."""

    mean: np.ndarray
    within: np.ndarray
    between: np.ndarray


def estimate_effects(own: Windows, prior: bool) -> Effects:
    """Shrink the calendar's effects toward the prior, and an asset's events toward the panel's."""
    days, sums = own.effect_sums()
    kinds, marks = len(DAY_KINDS), len(own.panel.events.marks)
    pooled, squares = _pooled(own), np.einsum("wii->wi", sums)
    # A kind of day that has not come in a year, such as a half day, is not kept in these data.
    seen = (squares[:, :kinds] > _TRACE) | (days < _YEAR)[:, None]
    centre = np.column_stack([first_effects(prior) * seen, pooled.mean])
    effects = ridge(sums, centre, np.diag(np.repeat(_PENALTIES, [5, 2, kinds - 7, marks])))
    noise = shrunk_variance(squared_errors(sums, effects), days, USUAL_NOISE)[:, None]
    if not marks:
        return Effects(effects, pooled.mean, pooled.mean, noise[:, 0], pooled.within)
    events = pooled.mean + _believed(effects[:, kinds:] - pooled.mean, squares[:, kinds:-1] / noise)
    count, _, about_mean = _moments(own.event_sums())
    guess = pooled.within if own.panel.pooled else noise
    added = np.maximum(shrunk_variance(about_mean, np.maximum(count - 1, 0), guess) - noise, 0)
    # Until an asset has had events of its own, it may be like any of the others.
    added += pooled.between * (_PENALTIES[-1] / (_PENALTIES[-1] + count)) ** 2
    return Effects(effects[:, :kinds], events, pooled.mean, noise[:, 0], added)


def shrunk_variance(
    squares: np.ndarray, count: np.ndarray, guess: np.ndarray | float
) -> np.ndarray:
    """Estimate a variance that is sound with few observations or none."""
    return (squares + _GUESS * guess) / (count + _GUESS)


def _pooled(own: Windows) -> _Pooled:
    """Return what the panel says of each event mark; zeros for one asset."""
    panel, key = own.panel, np.append(own.start, own.stop).tobytes()
    if not (panel.pooled and panel.events.dates):
        return _Pooled(*np.zeros((3, len(own.start), len(panel.events.marks))))
    if key not in panel.shared:
        sums = most = about_own = freedom = np.zeros(1)
        for number in panel.traded:
            more = replace(own, asset=panel.asset(number)).event_sums()
            count, _, squares = _moments(more)
            sums, most, about_own = sums + more, np.maximum(most, count), about_own + squares
            freedom = freedom + np.maximum(count - 1, 0)
        count, mean, about_all = _moments(sums)
        within = shrunk_variance(about_own, freedom, USUAL_NOISE)
        overall = shrunk_variance(about_all, np.maximum(count - 1, 0), USUAL_NOISE)
        assets = np.maximum(count / np.maximum(most, 1), 1)
        alike = 1 + _CORRELATION * (assets - 1) * panel.events.shared
        mean = _believed(mean, count / alike / overall)
        panel.shared[key] = np.array([mean, within, np.maximum(overall - within, 0)])
    return _Pooled(*panel.shared[key])


def _believed(effect: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Keep an effect that stands clear of its error, and little of one that does not."""
    odds = (effect**2 * precision / _HALF_BELIEVED) ** 2
    return effect * odds / (1 + odds)


def _moments(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Turn sums of powers into the count, the mean, and the sum of squares about it."""
    count, total, squares = np.moveaxis(sums, -1, 0)
    mean = total / np.maximum(count, 1)
    return count, mean, np.maximum(squares - total * mean, 0)
