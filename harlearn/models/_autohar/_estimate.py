"""AutoHAR's regressions: the panel's are shrunk toward the prior, and an asset's toward those."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._solvers.ridge import ridge, squared_errors, window_sums
from ...features._calendar import DAY_KINDS
from ._moments import Span, Windows
from ._panel import MARKET_LAGS, MEMORY, OWN_LAGS, SETTLING, WARM_UP, Panel
from ._prior import first_effects, first_slopes

# Penalties are sums of squared logarithms, which have no units. Those on slopes grow with the
# horizon, since overlapping outcomes hold less information than their count suggests.
_TO_PRIOR, _TO_PANEL, _TO_NEUTRAL, _HORIZON_POWER = 150.0, 400.0, 10.0, 0.7
# The sum of the slopes on the averages is held this much harder than each.
_PERSISTENCE = 2.0
# Penalties are scaled by these: for a term that the prior has no slope for, and for the terms in
# returns, which vary about twice as much as the others.
_UNKNOWN_TERM, _RETURN_TERM = 0.06, 4.0
# The penalties on effects count days: for a weekday, a weekend day, a special day and an event.
_EFFECTS_TO_PRIOR, _EFFECTS_TO_PANEL = (100.0, 2.0, 10.0, 0.3), (150.0, 50.0, 10.0, 0.7)
# An event's effect counts by half when its squared t statistic is this.
_HALF_BELIEVED = 3.0
# The variance of a day's surprise in the data of the prior. On noisier data it counts for less.
_USUAL_NOISE = 0.3
# The assets' errors are about this correlated, so many assets are worth only a few.
_CORRELATION = 0.3
# The terms of a random walk, given as implied, pass this chi-squared value in about 1% of windows.
_LUCK = 20.0
# The usual level is the mean of this many days at most.
_LEVEL_DAYS = 1000
# The days or events that a guess at a variance is worth.
_GUESS = 8

OWN = slice(0, len(OWN_LAGS))
MARKET = slice(OWN.stop, OWN.stop + len(MARKET_LAGS))
EVENTS = slice(len(DAY_KINDS), None)


@dataclass(frozen=True)
class Pool:
    """What all the assets say, with a row for each window."""

    slopes: np.ndarray
    effects: np.ndarray
    # For each event mark, the variance of the surprise about its effect.
    event_noise: np.ndarray
    # Whether each implied series has improved on the other terms by more than luck.
    useful: np.ndarray
    # The share of the slopes on the own averages that comes from the prior.
    prior_share: np.ndarray


@dataclass(frozen=True)
class Estimate:
    """One asset's model, with a row for each window. All is in logarithms."""

    pool: Pool
    slopes: np.ndarray
    effects: np.ndarray
    # The forecast for ordinary days when the terms are at their ``centres``.
    level: np.ndarray
    centres: np.ndarray
    # How often each mark occurs.
    frequencies: np.ndarray
    # The variance of the errors without events, and what each event mark adds to its day's.
    noise: np.ndarray
    event_noise: np.ndarray
    # The shares of the prior, the panel and the asset in the slopes on the own averages.
    shares: np.ndarray
    rows: np.ndarray


def pool_of(members: list[Windows], prior: bool) -> Pool:
    """Fit the assets together, each measured from its own means."""
    panel, span = members[0].panel, members[0].span
    rows = days = longest = slope_sums = effect_sums = event_sums = np.zeros(1)
    for member in members:
        (more_rows, slopes), (more_days, effects) = member.slope_sums(), member.effect_sums()
        rows, days, longest = rows + more_rows, days + more_days, np.maximum(longest, more_days)
        slope_sums, effect_sums = slope_sums + slopes, effect_sums + effects
        event_sums = event_sums + member.event_sums()
    assets = np.maximum(days / np.maximum(longest, 1), 1)
    weight = 1 / (1 + _CORRELATION * (assets - 1))[:, None, None]

    first = first_effects(panel, prior)
    effects = _effects(weight * effect_sums, weight[:, 0, 0] * days, first, _EFFECTS_TO_PRIOR)
    daily_noise = _shrunk(squared_errors(effect_sums, effects), days, _USUAL_NOISE)
    event_noise = _event_noise(event_sums, effects, daily_noise[:, None])

    useful = _useful(panel, slope_sums, rows, weight[:, 0, 0])
    strength = np.full(len(rows), _TO_NEUTRAL)
    if prior:
        strength = _TO_PRIOR * np.minimum(_USUAL_NOISE / daily_noise, 1) ** 2
    penalty = strength[:, None, None] * _slope_penalty(panel, span, prior)
    sums = _without_idle(panel, weight * slope_sums, useful)
    slopes = ridge(sums, first_slopes(panel, span, prior), penalty)
    return Pool(slopes, effects, event_noise, useful, _share_of_centre(sums, penalty))


def estimate(own: Windows, pool: Pool) -> Estimate:
    """Move the panel's model toward one asset's data, and give it that asset's level."""
    panel = own.panel
    (rows, slope_sums), (days, effect_sums) = own.slope_sums(), own.effect_sums()
    sums = _without_idle(panel, slope_sums, pool.useful)
    slopes, effects, kept = pool.slopes, pool.effects, np.zeros(len(rows))
    shares = [pool.prior_share, kept, 1 - pool.prior_share]
    if panel.pooled:
        effects = _effects(effect_sums, days, effects, _EFFECTS_TO_PANEL)
        penalty = _TO_PANEL * _slope_penalty(panel, own.span, prior=True)
        slopes, kept = ridge(sums, slopes, penalty), _share_of_centre(sums, penalty)
        shares = [kept * pool.prior_share, kept * (1 - pool.prior_share), 1 - kept]
    daily_noise = _shrunk(squared_errors(effect_sums, effects), days, _USUAL_NOISE)
    noise = _shrunk(squared_errors(sums, slopes), rows, daily_noise)
    event_noise = _event_noise(own.event_sums(), effects, pool.event_noise)
    level, centres, frequencies, quoted = _usual(own)
    slopes = slopes.copy()
    slopes[:, panel.implied_terms] *= (pool.useful & quoted)[:, :, None]
    return Estimate(
        pool,
        slopes,
        effects,
        level + noise / 2,
        centres,
        frequencies,
        noise,
        np.maximum(event_noise - daily_noise[:, None], 0),
        np.column_stack(shares),
        rows,
    )


def _usual(own: Windows) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the usual response, terms and marks, and which implied series have a usual gap.

    The averages all get the mean of the days themselves. An intercept fitted on the regression's
    rows would rest on fewer days, and would carry their trend forward.
    """
    asset, panel, high = own.asset, own.panel, own.high
    recent = np.maximum(high - _LEVEL_DAYS, 0)
    settled = np.maximum(np.clip(high - SETTLING, own.low, own.low + SETTLING), recent)
    warm, count = np.maximum(own.low + WARM_UP, recent), np.maximum(high - settled, 1)[:, None]
    sums = window_sums(asset.terms, warm, high)
    centres = sums / np.maximum(high - warm, MEMORY)[:, None]
    gaps, quotes = panel.implied_terms[:, -1], window_sums(asset.quoted, warm, high)
    centres[:, gaps] = sums[:, gaps] / np.maximum(quotes, 1)
    for averages in (OWN, MARKET) if panel.pooled else (OWN,):
        centres[:, averages] = window_sums(asset.terms[:, [averages.start]], settled, high) / count
    # The log of a mean exceeds the mean of the logs, and a given y may have another level.
    excess = own.response - own.span.ahead(np.where(asset.eventful, np.nan, asset.logs))
    known = np.column_stack([np.nan_to_num(excess), ~np.isnan(excess)])
    total, rows = window_sums(known, settled, high - own.span.horizon).T
    frequencies = window_sums(asset.agenda.past, settled, high - 1) / count
    return centres[:, 0] + total / np.maximum(rows, 1), centres, frequencies, quotes > 0


def _useful(panel: Panel, sums: np.ndarray, rows: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Test each implied series on the next day, where the evidence is strongest."""
    if not panel.implied:
        return np.zeros((len(rows), 0), dtype=bool)
    others = np.arange(panel.implied_terms.min())

    def unexplained(terms: np.ndarray) -> np.ndarray:
        columns = np.append(terms, -1)
        part = sums[:, columns[:, None], columns]
        return squared_errors(part, ridge(part, np.zeros(len(terms)), 0.1 * np.eye(len(terms))))

    without = unexplained(others)
    gains = [without - unexplained(np.append(others, terms)) for terms in panel.implied_terms]
    return np.transpose(gains * weight * (rows - len(others)) > _LUCK * (without + 1))


def _without_idle(panel: Panel, sums: np.ndarray, useful: np.ndarray) -> np.ndarray:
    """Keep the terms and the response, with zeros for the implied series that are of no use."""
    sums = sums[:, :-1, :-1]
    if useful.all():
        return sums
    kept = np.ones(sums.shape[:2])
    kept[:, panel.implied_terms] = useful[:, :, None]
    return sums * kept[:, None] * kept[:, :, None]


def _slope_penalty(panel: Panel, span: Span, prior: bool) -> np.ndarray:
    unknown = prior & (first_slopes(panel, span, prior) == 0)
    returns = np.array(list(panel.causes.values())) == "returns"
    penalty = np.diag(np.select([unknown, returns], [_UNKNOWN_TERM, _RETURN_TERM], 1.0))
    for averages in (OWN, MARKET) if panel.pooled else (OWN,):
        penalty[averages, averages] += _PERSISTENCE
    return penalty * span.horizon**_HORIZON_POWER


def _effects(
    sums: np.ndarray, days: np.ndarray, centre: np.ndarray, penalties: tuple[float, ...]
) -> np.ndarray:
    """Estimate the marks' effects. An event's leaves its centre only as far as is believable."""
    counts = [5, 2, len(DAY_KINDS) - 7, centre.shape[-1] - len(DAY_KINDS)]
    effects = ridge(sums, centre, np.diag(np.repeat(penalties, counts)))
    noise = _shrunk(squared_errors(sums, effects), days, _USUAL_NOISE)
    change = (effects - centre)[:, EVENTS]
    t_squared = change**2 * np.einsum("wii->wi", sums[:, :-1, :-1])[:, EVENTS] / noise[:, None]
    effects[:, EVENTS] -= change / (1 + (t_squared / _HALF_BELIEVED) ** 2)
    return effects


def _share_of_centre(sums: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Tell how much of a change in the centre of the own averages' slopes a ridge would follow."""
    penalty = np.broadcast_to(penalty[..., OWN, OWN], sums[:, OWN, OWN].shape)
    followed = np.linalg.solve(sums[:, OWN, OWN] + penalty, penalty)
    return np.trace(followed, axis1=1, axis2=2) / OWN.stop


def _event_noise(sums: np.ndarray, effects: np.ndarray, guess: np.ndarray) -> np.ndarray:
    (count, total, squares), effect = np.moveaxis(sums, -1, 0), effects[:, EVENTS]
    return _shrunk(squares - 2 * effect * total + effect**2 * count, count, guess)


def _shrunk(squares: np.ndarray, count: np.ndarray, guess: np.ndarray | float) -> np.ndarray:
    return (squares + _GUESS * guess) / (count + _GUESS)
