"""AutoHAR's regression for ordinary days: slopes shrunk toward the prior, and a usual level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._solvers.ridge import ridge, squared_errors, window_sums
from ._effects import USUAL_NOISE, Effects, estimate_effects, shrunk_variance
from ._moments import Span, Windows
from ._panel import MARKET, MARKET_LAGS, MEMORY, OWN, OWN_LAGS, SETTLING, WARM_UP, Panel
from ._prior import first_slopes

# Penalties are sums of squared logarithms, which have no units. They grow with the horizon,
# since overlapping outcomes hold less information than their count suggests.
_TO_PRIOR, _TO_NEUTRAL, _HORIZON_POWER = 150.0, 10.0, 0.7
# The sum of the slopes on a series' averages is held this much harder than each.
_PERSISTENCE = 2.0
# Penalties are scaled by these: for a term that the prior has no slope for, and for the terms in
# returns, which vary about twice as much as the others.
_UNKNOWN_TERM, _RETURN_TERM = 0.05, 4.0
# A random walk, given as implied, passes this t statistic or this chi-squared value of its four
# terms in about 1% of windows.
_MOVES_ALONG, _FORETELLS = 3.0, 20.0
# The usual level is the mean of this many days at most.
_LEVEL_DAYS = 1000
_HELD_OUT_SHARE = 0.2
MEMBERS = ["starting slopes", "own data"]


@dataclass(frozen=True)
class Estimate:
    """One asset's model, with a row for each window. All is in logarithms."""

    effects: Effects
    slopes: np.ndarray
    # The forecast for ordinary days when the terms are at their ``centres``.
    level: np.ndarray
    centres: np.ndarray
    # How often each kind of day, and each event mark, occurs.
    kind_shares: np.ndarray
    mark_shares: np.ndarray
    # The variance of the errors without events.
    noise: np.ndarray
    # Whether each implied series is in use.
    useful: np.ndarray
    # The shares of the ``MEMBERS`` in the slopes on the asset's own averages.
    weights: np.ndarray

    @property
    def intercept(self) -> np.ndarray:
        """The constant for the own averages as they are, and the other terms less their centres."""
        return self.level - (self.slopes * self.centres)[:, OWN].sum(axis=1)


def estimate(own: Windows, prior: bool) -> Estimate:
    """Fit an asset in each of its windows."""
    panel, effects = own.panel, estimate_effects(own, prior)
    rows, sums = own.slope_sums()
    useful = _useful(panel, sums, rows)
    sums = _without_idle(panel, sums, useful)
    strength = np.full(len(rows), _TO_NEUTRAL)
    if prior:
        # Data that are noisier than the prior's call for other slopes than it has.
        strength = _TO_PRIOR * np.minimum(USUAL_NOISE / effects.noise, 1) ** 2
    penalty = strength[:, None, None] * _penalty(panel, own.span, prior)
    slopes = ridge(sums, first_slopes(panel, own.span, prior), penalty)
    noise = shrunk_variance(squared_errors(sums, slopes), rows, effects.noise)
    followed = np.linalg.solve(sums[:, OWN, OWN] + penalty[:, OWN, OWN], penalty[:, OWN, OWN])
    share = np.trace(followed, axis1=1, axis2=2) / len(OWN_LAGS)
    level, centres = _usual(own)
    # Without a recent quote, a series' usual gap is unknown.
    useful &= ~np.isnan(centres[:, panel.implied_terms[:, -1]])
    slopes[:, panel.implied_terms] *= useful[:, :, None]
    first, end = _settled(own), own.high - 1
    counts, days = own.asset.agenda.calendar.counts, np.maximum(end - first, 1)[:, None]
    return Estimate(
        effects,
        slopes,
        level + noise / 2,
        np.nan_to_num(centres),
        (counts[end] - counts[first]) / days,
        window_sums(own.asset.agenda.past, first, end) / days,
        noise,
        useful,
        np.column_stack([share, 1 - share]),
    )


def held_out_losses(own: Windows, prior: bool) -> np.ndarray:
    """Give the error variance of each of the ``MEMBERS`` alone, on the last fifth of one window."""
    first, end = own.low[0] + WARM_UP, own.high[0] - own.span.horizon
    cut = end - int((end - first) * _HELD_OUT_SHARE)
    rows, sums = own.slope_sums(np.array([first, cut]), np.array([cut - own.span.horizon, end]))
    if rows.min() < 2:
        return np.full(len(MEMBERS), np.nan)
    early, late = sums[:1, :-1, :-1], sums[1:, :-1, :-1]
    start = first_slopes(own.panel, own.span, prior)
    alone = ridge(early, 0 * start, np.eye(len(start)))
    return squared_errors(late, np.vstack([start, alone])) / (rows[1] - 1)


def _settled(own: Windows) -> np.ndarray:
    """Return the first day that counts towards the usual level."""
    first = np.clip(own.high - SETTLING, own.low, own.low + SETTLING)
    return np.maximum(first, own.high - _LEVEL_DAYS)


def _usual(own: Windows) -> tuple[np.ndarray, np.ndarray]:
    """Return the usual response, and the usual terms.

    A series' averages all get the mean of its days. An intercept fitted on the regression's rows
    would rest on fewer days, and would carry their trend forward.
    """
    asset, panel, high, settled = own.asset, own.panel, own.high, _settled(own)
    x, quoted = panel.terms(asset)
    centres = np.empty((len(high), x.shape[1]))
    for averages in panel.averages:
        days = x[:, [averages.start]]
        mean = own.mean(days, settled, high)
        # The days that the user gave no weight still serve if there are no others.
        centres[:, averages] = np.where(np.isnan(mean), days[high - 1], mean)
    others, gaps = slice(panel.averages[-1].stop, None), panel.implied_terms[:, -1]
    warm = np.maximum(own.low + WARM_UP, settled)
    # These terms are near zero on average, and so are taken to be until enough days say otherwise.
    belief = np.clip((high - warm) / MEMORY, 0, 1)[:, None]
    centres[:, others] = belief * np.nan_to_num(own.mean(x[:, others], warm, high))
    centres[:, gaps] = own.mean(np.where(quoted, x[:, gaps], np.nan), warm, high)
    # The log of a mean exceeds the mean of the logs, and a given y may have another level.
    excess = own.response - own.span.ahead(np.where(asset.eventful, np.nan, asset.logs))
    end = high - own.span.horizon
    excess = own.mean(excess[:, None], np.clip(end - SETTLING, own.low, settled), end)
    return centres[:, 0] + np.nan_to_num(excess[:, 0]), centres


def _useful(panel: Panel, sums: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Tell which implied series move with the variance, or foretell the next day's, beyond luck."""
    useful = np.zeros((len(rows), len(panel.implied)), dtype=bool)
    if not panel.implied:
        return useful
    others = np.arange(panel.implied_terms.min())

    def unexplained(terms: np.ndarray) -> np.ndarray:
        columns = np.append(terms, -1)
        part = sums[:, columns[:, None], columns]
        return squared_errors(part, ridge(part, np.zeros(len(terms)), 0.1 * np.eye(len(terms))))

    without = unexplained(others)
    for place, series in enumerate(panel.implied.values()):
        terms = panel.implied_terms[place]
        gain = without - unexplained(np.append(others, terms))
        market = panel.pooled and series.shape[1] == 1
        day = MARKET.start if market else OWN.start
        week, change = day + (MARKET_LAGS if market else OWN_LAGS).index(5), terms[1]
        along = sums[:, change, day] - sums[:, change, week]
        spread = sums[:, day, day] - 2 * sums[:, day, week] + sums[:, week, week]
        # The small addition keeps the rounding errors of a constant series from passing.
        error = np.sqrt((sums[:, change, change] * spread + 1e-6) / np.maximum(rows, 1))
        foretells = gain * (rows - len(others)) > _FORETELLS * (without + 1e-6)
        useful[:, place] = foretells | (along > _MOVES_ALONG * error)
    return useful


def _without_idle(panel: Panel, sums: np.ndarray, useful: np.ndarray) -> np.ndarray:
    """Keep the terms and the response, with zeros for the implied series that are of no use."""
    sums = sums[:, :-1, :-1]
    if useful.all():
        return sums
    kept = np.ones(sums.shape[:2])
    kept[:, panel.implied_terms] = useful[:, :, None]
    return sums * kept[:, None] * kept[:, :, None]


def _penalty(panel: Panel, span: Span, prior: bool) -> np.ndarray:
    unknown = prior & (first_slopes(panel, span, prior) == 0)
    returns = np.array(list(panel.causes.values())) == "returns"
    penalty = np.diag(np.where(unknown, _UNKNOWN_TERM, np.where(returns, _RETURN_TERM, 1.0)))
    for averages in panel.averages:
        penalty[averages, averages] += _PERSISTENCE
    return penalty * span.horizon**_HORIZON_POWER
