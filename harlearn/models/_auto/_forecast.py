"""From AutoHAR's estimates to forecasts, cause by cause."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ._estimate import Estimate, estimate
from ._moments import Span, Windows
from ._panel import MARKET, MARKET_LAGS, MEMORY, OWN, OWN_LAGS, Asset, Panel

USUAL_LEVEL = "usual level"
# An implied series whose gap strays further from its usual one has probably changed its units.
_WIDEST_GAP = 3.0


class Forecasts(NamedTuple):
    """Log forecasts as a sum of causes, and how much events widen each one's errors."""

    causes: dict[str, np.ndarray]
    spread: np.ndarray

    @property
    def variances(self) -> np.ndarray:
        """The forecasts."""
        return np.exp(np.sum(list(self.causes.values()), axis=0))


class Origins(NamedTuple):
    """Some of an asset's days; each one's window, and its first day for inferring the calendar."""

    days: np.ndarray
    window: np.ndarray
    start: np.ndarray | int = 0


def forecast(
    panel: Panel, asset: Asset, span: Span, model: Estimate, origins: Origins
) -> Forecasts:
    """Forecast ordinary days from ordinary days, then put in what is scheduled."""
    (days, window, start), effects = origins, model.effects
    outlook = asset.agenda.calendar.outlook(days, start, span.horizon)
    x = panel.terms(asset).x[days] - model.centres[window]
    x[:, panel.implied_terms] *= sound_quotes(panel, asset, model, origins)[:, :, None]
    _take_out_calendar(x, panel, asset, model, origins, outlook.kinds[:, 0])
    parts, owners = x * model.slopes[window], np.array(list(panel.causes.values()))
    if panel.events.dates:
        parts += _past_events(panel, asset, model, origins) * model.slopes[window]
    causes = {USUAL_LEVEL: model.level[window]}
    for cause in dict.fromkeys(panel.causes.values()):
        causes[cause] = parts[:, owners == cause].sum(axis=1)

    sizes = np.exp(_summed(outlook.kinds[:, -span.days :], effects.calendar[window]))
    so_far = np.log(sizes.mean(axis=1))
    if panel.days is not None:
        # The level already holds the calendar's average day.
        usual = (model.kind_shares * np.expm1(effects.calendar)).sum(axis=1)
        causes["calendar"] = so_far - usual[window]
    if not panel.events.dates:
        return Forecasts(causes, np.ones(len(days)))
    marks, taken = asset.agenda.coming(days, outlook)[:, -span.days :], set(causes)
    mean_effects = (effects.events + effects.event_noise / 2)[window]
    for place, kind in enumerate(panel.events.dates):
        own = slice(2 * place, 2 * place + 2)
        sizes *= np.exp(_summed(marks[..., own], mean_effects[:, own]))
        before, so_far = so_far, np.log(sizes.mean(axis=1))
        cause = f"{kind.name} (event)" if kind.name in taken else kind.name
        causes[cause] = causes.get(cause, 0) + so_far - before
    # A day's own noise reaches the mean in proportion to that day's share of it.
    shares = sizes / sizes.sum(axis=1, keepdims=True)
    added = (shares**2 * _summed(marks, effects.event_noise[window])).sum(axis=1)
    return Forecasts(causes, np.sqrt(1 + added / model.noise[window]))


def sound_quotes(panel: Panel, asset: Asset, model: Estimate, origins: Origins) -> np.ndarray:
    """Tell, for each origin and implied series, whether it has a value that can be believed."""
    (x, quoted), gaps = panel.terms(asset), panel.implied_terms[:, -1]
    strayed = x[:, gaps][origins.days] - model.centres[:, gaps][origins.window]
    return quoted[origins.days] & (np.abs(strayed) < _WIDEST_GAP)


def fit_and_forecast(
    own: Windows, prior: bool, days: np.ndarray, window: np.ndarray
) -> tuple[Estimate, Forecasts]:
    """Fit each window, and forecast each of ``days`` by its own."""
    model, origins = estimate(own, prior), Origins(days, window, own.low[window])
    return model, forecast(own.panel, own.asset, own.span, model, origins)


def _take_out_calendar(
    x: np.ndarray, panel: Panel, asset: Asset, model: Estimate, origins: Origins, today: np.ndarray
) -> None:
    """Make the averages in ``x`` those of average days. ``today`` is as known at each origin."""
    days, counts = origins.days, asset.agenda.calendar.counts
    effects, shares = model.effects.calendar[origins.window], model.kind_shares[origins.window]
    through, usual = ((counts[days] + today) * effects).sum(axis=1), (shares * effects).sum(axis=1)
    for column, lag in enumerate(OWN_LAGS):
        first = np.maximum(days + 1 - lag, 0)
        before = np.einsum("ok,ok->o", counts[first], effects)
        effect = (through - before) / (days + 1 - first) - usual
        x[:, column] -= effect
        if panel.pooled and lag in MARKET_LAGS:
            x[:, MARKET.start + MARKET_LAGS.index(lag)] -= effect


def _past_events(panel: Panel, asset: Asset, model: Estimate, origins: Origins) -> np.ndarray:
    """Return what past events change in the terms."""
    days = origins.days[:, None] - np.arange(MEMORY)
    marks = asset.agenda.past.take(days, axis=0, mode="clip") & (days >= 0)[..., None]
    left_out = (asset.logs - asset.ordinary).take(days, mode="clip")
    size = _summed(marks, model.effects.events[origins.window])
    change = np.zeros((len(days), len(panel.causes)))
    # The averages left event days out. The smaller an event, the more of its day comes back.
    change[:, OWN] = _averages(np.exp(-np.abs(size)) * (left_out - size), OWN_LAGS)
    if panel.pooled:
        # The common variance left out only the assets' own events.
        effects = model.effects.pooled * panel.events.shared
        usual = (model.mark_shares * effects).sum(axis=1)[origins.window, None]
        change[:, MARKET] = _averages(usual - _summed(marks, effects[origins.window]), MARKET_LAGS)
    x = panel.terms(asset).x[origins.days]
    change[:, panel.surges] = np.transpose(panel.surges_of((x + change).T)) - x[:, panel.surges]
    return change


def _summed(marks: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Sum the effects of the marks on each day of each origin."""
    return (marks @ effects[..., None])[..., 0]


def _averages(backwards: np.ndarray, lags: tuple[int, ...]) -> np.ndarray:
    return np.column_stack([backwards[:, :lag].mean(axis=1) for lag in lags])
