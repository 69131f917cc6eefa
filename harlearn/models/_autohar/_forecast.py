"""From AutoHAR's estimates to forecasts, cause by cause."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...features._calendar import DAY_KINDS
from ._estimate import EVENTS, MARKET, OWN, Estimate
from ._moments import Span
from ._panel import MARKET_LAGS, MEMORY, OWN_LAGS, Panel

CALENDAR = slice(len(DAY_KINDS))
# How far an implied series' gap may stray, so that a change of its units does bounded harm.
_WIDEST_GAP = 2.0


class Forecasts(NamedTuple):
    """Log forecasts as a sum of causes, and how much events widen each one's errors."""

    causes: dict[str, np.ndarray]
    spread: np.ndarray

    @property
    def variances(self) -> np.ndarray:
        """The forecasts."""
        return np.exp(np.sum(list(self.causes.values()), axis=0))


def forecast(
    panel: Panel,
    number: int,
    span: Span,
    model: Estimate,
    origins: np.ndarray,
    window: np.ndarray,
    start: np.ndarray | int = 0,
) -> Forecasts:
    """Forecast on an asset's days ``origins``, each by its own ``window`` of the model.

    ``start`` is the first day from which each may infer the calendar.
    """
    asset = panel.asset(number)
    marks = asset.agenda.outlook(origins, start, span.horizon)
    x = asset.terms[origins] - model.centres[window]
    gaps = panel.implied_terms[:, -1]
    x[:, gaps] = np.clip(x[:, gaps], -_WIDEST_GAP, _WIDEST_GAP) * asset.quoted[origins]
    _unschedule(x, panel, number, model, origins, window, marks[:, 0])
    parts, owners = x * model.slopes[window], np.array(list(panel.causes.values()))
    causes = {"usual level": model.level[window]}
    causes |= {cause: parts[:, owners == cause].sum(axis=1) for cause in panel.causes.values()}

    ahead, effects = marks[:, -span.days :], model.effects[window]
    extra = model.event_noise[window]
    effects[:, EVENTS] += extra / 2
    days = np.exp(_sized(ahead, effects, CALENDAR))
    # The level already holds the calendar's average day.
    usual = (model.frequencies * np.expm1(model.effects))[:, CALENDAR].sum(axis=1)
    so_far = np.log(days.mean(axis=1))
    if panel.days is not None:
        causes["calendar"] = so_far - usual[window]
    for place, kind in enumerate(panel.events.dates):
        first = EVENTS.start + 2 * place
        days *= np.exp(_sized(ahead, effects, slice(first, first + 2)))
        before, so_far = so_far, np.log(days.mean(axis=1))
        cause = (
            f"{kind.name} (event)"
            if kind.name in (*owners, "usual level", "calendar")
            else kind.name
        )
        causes[cause] = causes.get(cause, 0) + so_far - before
    # A day's own noise reaches the mean in proportion to that day's share of it.
    shares = days / days.sum(axis=1, keepdims=True)
    added = (shares**2 * _sized(ahead[..., EVENTS], extra, slice(None))).sum(axis=1)
    return Forecasts(causes, np.sqrt(1 + added / model.noise[window]))


def _unschedule(
    x: np.ndarray,
    panel: Panel,
    number: int,
    model: Estimate,
    origins: np.ndarray,
    window: np.ndarray,
    today: np.ndarray,
) -> None:
    """Take what was scheduled out of the averages in ``x``."""
    asset = panel.asset(number)
    past = _recent(asset.agenda.past, origins)
    past[:, -1] = today
    effects, frequencies = model.effects[window], model.frequencies[window]
    change = (frequencies * effects)[:, CALENDAR].sum(axis=1)[:, None]
    change = change - _sized(past, effects, CALENDAR)
    if panel.events.dates:
        # The averages left event days out. The smaller an event, the more of its day comes back.
        size = _sized(past, effects, EVENTS)
        change += np.exp(-np.abs(size)) * (_recent(asset.logs - asset.ordinary, origins) - size)
    x[:, OWN] += _averages(change, OWN_LAGS)
    if panel.pooled:
        effects = model.pool.effects[window] * panel.market_marks
        change = (frequencies * effects).sum(axis=1)[:, None] - _sized(past, effects, slice(None))
        x[:, MARKET] += _averages(change, MARKET_LAGS)


def _recent(values: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """Return the days up to each origin, with zeros before the first."""
    padded = np.concatenate([np.zeros((MEMORY - 1, *values.shape[1:]), values.dtype), values])
    return np.moveaxis(sliding_window_view(padded, MEMORY, axis=0), -1, 1)[origins]


def _sized(marks: np.ndarray, effects: np.ndarray, which: slice) -> np.ndarray:
    """Sum the effects of some marks, on each day of each origin."""
    return np.einsum("odk,ok->od", marks[..., which], effects[:, which])


def _averages(recent: np.ndarray, lags: tuple[int, ...]) -> np.ndarray:
    return np.column_stack([recent[:, -lag:].mean(axis=1) for lag in lags])
