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


def estimate_effects(own: Windows, prior: bool) -> Effects:
    """Shrink the calendar's effects toward the prior, and an asset's events toward the panel's."""
    days, sums = own.effect_sums()
    kinds, marks = len(DAY_KINDS), len(own.panel.events.marks)
    pooled_sums, pooled = _pooled_events(own) if marks else (np.zeros(0), np.zeros((len(days), 0)))
    centre = np.column_stack([np.tile(first_effects(prior), (len(days), 1)), pooled])
    effects = ridge(sums, centre, np.diag(np.repeat(_PENALTIES, [5, 2, kinds - 7, marks])))
    noise = shrunk_variance(squared_errors(sums, effects), days, USUAL_NOISE)[:, None]
    if not marks:
        return Effects(effects, pooled, pooled, noise[:, 0], pooled)
    evidence = np.einsum("wii->wi", sums)[:, kinds:-1] / noise
    events = pooled + _believed(effects[:, kinds:] - pooled, evidence)
    # The panel's surprises also differ by asset, and so overstate the noise a little.
    guess = _noise_about(pooled, pooled_sums, noise) if own.panel.pooled else noise
    added = np.maximum(_noise_about(events, own.event_sums(), guess) - noise, 0)
    return Effects(effects[:, :kinds], events, pooled, noise[:, 0], added)


def shrunk_variance(
    squares: np.ndarray, count: np.ndarray, guess: np.ndarray | float
) -> np.ndarray:
    """Estimate a variance that is sound with few observations or none."""
    return (squares + _GUESS * guess) / (count + _GUESS)


def _pooled_events(own: Windows) -> tuple[np.ndarray, np.ndarray]:
    """Return the panel's event sums, and its mean surprise on each mark; zero for one asset."""
    panel = own.panel
    if not panel.pooled:
        return np.zeros(0), np.zeros((len(own.start), len(panel.events.marks)))
    key = np.append(own.start, own.stop).tobytes()
    if key not in panel.shared:
        sums = most = np.zeros(1)
        for number in panel.traded:
            more = replace(own, asset=panel.asset(number)).event_sums()
            sums, most = sums + more, np.maximum(most, more[..., 0])
        assets = np.maximum(sums[..., 0] / np.maximum(most, 1), 1)
        alike = 1 + _CORRELATION * (assets - 1) * panel.events.shared
        mean = sums[..., 1] / (sums[..., 0] + _PENALTIES[-1])
        evidence = sums[..., 0] / alike / _noise_about(mean, sums, USUAL_NOISE)
        panel.shared[key] = np.dstack([sums, _believed(mean, evidence)])
    return panel.shared[key][..., :-1], panel.shared[key][..., -1]


def _believed(effect: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Keep an effect that stands clear of its error, and little of one that does not."""
    odds = (effect**2 * precision / _HALF_BELIEVED) ** 2
    return effect * odds / (1 + odds)


def _noise_about(effect: np.ndarray, sums: np.ndarray, guess: np.ndarray | float) -> np.ndarray:
    count, total, squares = np.moveaxis(sums, -1, 0)
    return shrunk_variance(squares - 2 * effect * total + effect**2 * count, count, guess)
