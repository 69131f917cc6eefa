"""AutoHAR's estimates: the effects of the calendar and of events, shrunk slopes, and a level."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._calendar import DAY_KINDS
from ..._solvers.ridge import ridge, squared_errors, window_sums
from ._exog import exog_penalties, exog_ranges
from ._filters import quotient
from ._moments import AssetWindows, Horizon
from ._prior import first_effects, first_slopes
from ._universe import MARKET, MARKET_LAGS, MEMORY, OWN, OWN_LAGS, SETTLING, WARM_UP, Universe

# The days that the starting value is worth: for a weekday, a weekend day, a special day, an event.
_PENALTIES = 100.0, 2.0, 10.0, 0.5
# An event's effect counts by half when its squared t statistic is this.
_HALF_BELIEVED = 3.0
# The assets' surprises on one day are about this correlated, so many are worth only a few.
_CORRELATION = 0.3
# The variance of a day's surprise in the data of the prior.
USUAL_VARIANCE = 0.3
# Over a year of trading days; and a sum of squares that no whole day stays under.
_YEAR, _TRACE = 300, 0.5
# The days or events that a guess at a variance is worth.
_GUESS = 8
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
# A forecast is at least this share of the undamped average, over this power of the horizon.
_FLOOR, _FLOOR_POWER = 0.3, 0.15
_HELD_OUT_SHARE = 0.2
MEMBERS = ["starting slopes", "own data"]


class Effects(NamedTuple):
    """Effects in logarithms, with a row for each window."""

    calendar: np.ndarray
    events: np.ndarray
    # The events' effects on the panel as a whole.
    pooled: np.ndarray
    # The variance of a day's surprise, and what each event dummy adds to it.
    residual_variance: np.ndarray
    event_variance: np.ndarray

    @property
    def factors(self) -> np.ndarray:
        """What each kind of day, and then each event dummy, multiplies a day's variance by."""
        return np.exp(np.column_stack([self.calendar, self.events]))


class _Pooled(NamedTuple):
    """Per window and event dummy: the panel's mean surprise, and its variance within assets and
    between them."""

    mean: np.ndarray
    within: np.ndarray
    between: np.ndarray


def estimate_effects(own: AssetWindows, prior: bool) -> Effects:
    """Shrink the calendar's effects toward the prior, and an asset's events toward the panel's."""
    days, sums = own.effect_sums()
    kinds, dummies = len(DAY_KINDS), len(own.universe.events.dummies)
    pooled, squares = _pooled(own), np.einsum("wii->wi", sums)
    # A kind of day that has not come in a year, such as a half day, is not kept in these data.
    seen = (squares[:, :kinds] > _TRACE) | (days < _YEAR)[:, None]
    centre = np.column_stack([first_effects(prior) * seen, pooled.mean])
    effects = ridge(sums, centre, np.diag(np.repeat(_PENALTIES, [5, 2, kinds - 7, dummies])))
    residual_variance = shrunk_variance(squared_errors(sums, effects), days, USUAL_VARIANCE)[
        :, None
    ]
    if not dummies:
        return Effects(effects, pooled.mean, pooled.mean, residual_variance[:, 0], pooled.within)
    events = pooled.mean + _believed(
        effects[:, kinds:] - pooled.mean, squares[:, kinds:-1] / residual_variance
    )
    count, _, about_mean = _moments(own.event_sums())
    guess = pooled.within if own.universe.pooled else residual_variance
    added = np.maximum(
        shrunk_variance(about_mean, np.maximum(count - 1, 0), guess) - residual_variance, 0
    )
    # Until an asset has had events of its own, it may be like any of the others.
    added += pooled.between * (_PENALTIES[-1] / (_PENALTIES[-1] + count)) ** 2
    return Effects(effects[:, :kinds], events, pooled.mean, residual_variance[:, 0], added)


def shrunk_variance(
    squares: np.ndarray, count: np.ndarray, guess: np.ndarray | float
) -> np.ndarray:
    """Estimate a variance that is sound with few observations or none."""
    return (squares + _GUESS * guess) / (count + _GUESS)


def _pooled(own: AssetWindows) -> _Pooled:
    """Return what the panel says of each event dummy; zeros for one asset."""
    universe, key = own.universe, np.append(own.start, own.stop).tobytes()
    if not (universe.pooled and universe.events.dates):
        return _Pooled(*np.zeros((3, len(own.start), len(universe.events.dummies))))
    if key not in universe.shared:
        sums = most = about_own = freedom = np.zeros(1)
        for number in universe.traded:
            more = replace(own, asset=universe.asset(number)).event_sums()
            count, _, squares = _moments(more)
            sums, most, about_own = sums + more, np.maximum(most, count), about_own + squares
            freedom = freedom + np.maximum(count - 1, 0)
        count, mean, about_all = _moments(sums)
        within = shrunk_variance(about_own, freedom, USUAL_VARIANCE)
        overall = shrunk_variance(about_all, np.maximum(count - 1, 0), USUAL_VARIANCE)
        assets = np.maximum(count / np.maximum(most, 1), 1)
        alike = 1 + _CORRELATION * (assets - 1) * universe.events.shared
        mean = _believed(mean, count / alike / overall)
        universe.shared[key] = np.array([mean, within, np.maximum(overall - within, 0)])
    return _Pooled(*universe.shared[key])


def _believed(effect: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Keep an effect that stands clear of its error, and little of one that does not."""
    odds = (effect**2 * precision / _HALF_BELIEVED) ** 2
    return effect * odds / (1 + odds)


def _moments(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Turn sums of powers into the count, the mean, and the sum of squares about it."""
    count, total, squares = np.moveaxis(sums, -1, 0)
    mean = total / np.maximum(count, 1)
    return count, mean, np.maximum(squares - total * mean, 0)


@dataclass(frozen=True)
class Estimate:
    """One asset's model, with a row for each window. All is in logarithms."""

    effects: Effects
    slopes: np.ndarray
    # The forecast for ordinary days when the terms are at their ``centres``.
    level: np.ndarray
    centres: np.ndarray
    # How often each kind of day, and each event dummy, occurs.
    kind_shares: np.ndarray
    dummy_shares: np.ndarray
    # The variance of the errors without events.
    residual_variance: np.ndarray
    # Whether each implied series is in use.
    useful: np.ndarray
    # The shares of the ``MEMBERS`` in the slopes on the asset's own averages.
    weights: np.ndarray
    # The least and the greatest value of each of the user's regressors.
    ranges: np.ndarray
    # The least forecast for ordinary days, less the asset's undamped average.
    floor: np.ndarray

    @property
    def intercept(self) -> np.ndarray:
        """The constant for the own averages as they are, and the other terms less their centres."""
        return self.level - (self.slopes * self.centres)[:, OWN].sum(axis=1)


def estimate(own: AssetWindows, prior: bool) -> Estimate:
    """Fit an asset in each of its windows."""
    universe, effects = own.universe, estimate_effects(own, prior)
    rows, sums = own.slope_sums()
    useful = _useful(universe, sums, rows)
    ranges = exog_ranges(own)
    sums, scales = _rescaled(universe, sums, useful, ranges)
    strength = np.full(len(rows), _TO_NEUTRAL)
    if prior:
        # Data that are noisier than the prior's call for other slopes than it has.
        strength = _TO_PRIOR * np.minimum(USUAL_VARIANCE / effects.residual_variance, 1) ** 2
    penalty = strength[:, None, None] * _penalty(universe, own.span, prior)
    start, exog = first_slopes(universe, own.span, prior), universe.exog_terms
    if universe.exog:
        penalty[:, exog, exog] = exog_penalties(own, sums, rows, start, penalty)
    slopes = ridge(sums, start, penalty)
    residual_variance = shrunk_variance(
        squared_errors(sums, slopes), rows, effects.residual_variance
    )
    followed = np.linalg.solve(sums[:, OWN, OWN] + penalty[:, OWN, OWN], penalty[:, OWN, OWN])
    share = np.trace(followed, axis1=1, axis2=2) / len(OWN_LAGS)
    level, centres = _usual(own)
    # Without a recent quote, a series' usual gap is unknown.
    useful &= ~np.isnan(centres[:, universe.implied_terms[:, -1]])
    slopes[:, universe.implied_terms] *= useful[:, :, None]
    slopes[:, exog] *= scales[:, exog] * ~np.isnan(centres[:, exog])
    first, end = _settled(own), own.high - 1
    counts, days = own.asset.agenda.calendar.counts, np.maximum(end - first, 1)[:, None]
    return Estimate(
        effects,
        slopes,
        level + residual_variance / 2,
        np.nan_to_num(centres),
        (counts[end] - counts[first]) / days,
        window_sums(own.asset.agenda.past, first, end) / days,
        residual_variance,
        useful,
        np.column_stack([share, 1 - share]),
        ranges,
        np.log(_FLOOR / own.span.reach**_FLOOR_POWER) + _log_units(own),
    )


def held_out_losses(own: AssetWindows, prior: bool) -> np.ndarray:
    """Give the error variance of each of the ``MEMBERS`` alone, on the last fifth of one window."""
    first, end = own.low[0] + WARM_UP, own.high[0] - own.span.horizon
    cut = end - int((end - first) * _HELD_OUT_SHARE)
    rows, sums = own.slope_sums(np.array([first, cut]), np.array([cut - own.span.horizon, end]))
    if rows.min() < 2:
        return np.full(len(MEMBERS), np.nan)
    useful = np.ones((1, len(own.universe.implied)), dtype=bool)
    early, late = _rescaled(own.universe, sums, useful, exog_ranges(own))[0][:, None]
    start = first_slopes(own.universe, own.span, prior)
    alone = ridge(early, 0 * start, np.eye(len(start)))
    return squared_errors(late, np.vstack([start, alone])) / (rows[1] - 1)


def _settled(own: AssetWindows) -> np.ndarray:
    """Return the first day that counts towards the usual level."""
    first = np.clip(own.high - SETTLING, own.low, own.low + SETTLING)
    return np.maximum(first, own.high - _LEVEL_DAYS)


def _log_units(own: AssetWindows) -> np.ndarray:
    """Return the mean log ratio of a given y to the asset's own outcomes."""
    if own.y is None:
        return np.zeros(len(own.low))
    ratios = np.log(own.y / own.span.ahead(own.asset.variance))
    return np.nan_to_num(own.mean(ratios[:, None], own.low, own.high - own.span.horizon)[:, 0])


def _usual(own: AssetWindows) -> tuple[np.ndarray, np.ndarray]:
    """Return the usual response, and the usual terms.

    A series' averages all get the mean of its days. An intercept fitted on the regression's rows
    would rest on fewer days, and would carry their trend forward.
    """
    asset, universe, high, settled = own.asset, own.universe, own.high, _settled(own)
    x, quoted = universe.terms(asset)
    centres = np.empty((len(high), x.shape[1]))
    for averages in universe.averages:
        days = x[:, [averages.start]]
        mean = own.mean(days, settled, high)
        # The days that the user gave no weight still serve if there are no others.
        centres[:, averages] = np.where(np.isnan(mean), days[high - 1], mean)
    others, gaps = slice(universe.averages[-1].stop, None), universe.uncentred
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


def _useful(universe: Universe, sums: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Tell which implied series move with the variance, or foretell the next day's, beyond luck."""
    useful = np.zeros((len(rows), len(universe.implied)), dtype=bool)
    if not universe.implied:
        return useful
    others = np.arange(universe.implied_terms.min())

    def unexplained(terms: np.ndarray) -> np.ndarray:
        columns = np.append(terms, -1)
        part = sums[:, columns[:, None], columns]
        return squared_errors(part, ridge(part, np.zeros(len(terms)), 0.1 * np.eye(len(terms))))

    without = unexplained(others)
    for place, series in enumerate(universe.implied.values()):
        terms = universe.implied_terms[place]
        gain = without - unexplained(np.append(others, terms))
        market = universe.pooled and series.shape[1] == 1
        day = MARKET.start if market else OWN.start
        week, change = day + (MARKET_LAGS if market else OWN_LAGS).index(5), terms[1]
        along = sums[:, change, day] - sums[:, change, week]
        spread = sums[:, day, day] - 2 * sums[:, day, week] + sums[:, week, week]
        # The small addition keeps the rounding errors of a constant series from passing.
        error = np.sqrt((sums[:, change, change] * spread + 1e-6) / np.maximum(rows, 1))
        foretells = gain * (rows - len(others)) > _FORETELLS * (without + 1e-6)
        useful[:, place] = foretells | (along > _MOVES_ALONG * error)
    return useful


def _rescaled(
    universe: Universe, sums: np.ndarray, useful: np.ndarray, ranges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Keep the terms and the response, and return what each was multiplied by: zero if it is of no
    use, and for a regressor of the user's one over its range."""
    sums = sums[:, :-1, :-1]
    scales = np.ones(sums.shape[:2])
    if useful.all() and not universe.exog:
        return sums, scales
    scales[:, universe.implied_terms] = useful[:, :, None]
    scales[:, universe.exog_terms] = np.nan_to_num(quotient(np.ones(1), ranges[1] - ranges[0]))
    return sums * scales[:, None] * scales[:, :, None], scales


def _penalty(universe: Universe, span: Horizon, prior: bool) -> np.ndarray:
    unknown = prior & (first_slopes(universe, span, prior) == 0)
    returns = np.array(list(universe.causes.values())) == "returns"
    penalty = np.diag(np.where(unknown, _UNKNOWN_TERM, np.where(returns, _RETURN_TERM, 1.0)))
    for averages in universe.averages:
        penalty[averages, averages] += _PERSISTENCE
    return penalty * span.horizon**_HORIZON_POWER
