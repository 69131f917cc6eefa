"""From AutoHAR's estimates to forecasts, cause by cause, in one window or in all of a backtest."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._protocol.rolling import ERROR_SCALE, FoldResults, NamedArray, statistics
from ._estimate import MEMBERS, Estimate, estimate
from ._moments import AssetWindows, Horizon
from ._universe import MARKET, MARKET_LAGS, MEMORY, OWN, OWN_LAGS, WARM_UP, Asset, Universe

USUAL_LEVEL = "usual level"
# An implied series whose gap strays further from its usual one has probably changed its units.
_WIDEST_GAP = 3.0


class Forecasts(NamedTuple):
    """Log forecasts as a sum of causes, and how much events widen each one's errors."""

    causes: dict[str, np.ndarray]
    error_scale: np.ndarray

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
    universe: Universe, asset: Asset, span: Horizon, model: Estimate, origins: Origins
) -> Forecasts:
    """Forecast ordinary days from ordinary days, then put in what is scheduled."""
    (days, window, start), effects = origins, model.effects
    outlook = asset.agenda.calendar.outlook(days, start, span.horizon)
    (x, quoted), exog = (part[days] for part in universe.terms(asset)), universe.exog_terms
    # The exponential of a line must not be followed beyond the values that the fit has seen.
    x[:, exog] = np.clip(x[:, exog], *model.ranges[:, window])
    x -= model.centres[window]
    x[:, exog] *= quoted[:, len(universe.implied) :]
    x[:, universe.implied_terms] *= sound_quotes(universe, asset, model, origins)[:, :, None]
    _take_out_calendar(x, universe, asset, model, origins, outlook.kinds[:, 0])
    parts, owners = x * model.slopes[window], np.array(list(universe.causes.values()))
    if universe.events.dates:
        parts += _past_events(universe, asset, model, origins) * model.slopes[window]
    causes = {USUAL_LEVEL: model.level[window]}
    for cause in dict.fromkeys(universe.causes.values()):
        causes[cause] = parts[:, owners == cause].sum(axis=1)
    # Means of logarithms barely notice one enormous day.
    short = asset.undamped[days] + model.floor[window] - sum(causes.values())
    causes["recent variance"] += np.maximum(short, 0)

    sizes = np.exp(_summed(outlook.kinds[:, -span.days :], effects.calendar[window]))
    so_far = np.log(sizes.mean(axis=1))
    if universe.days is not None:
        # The level already holds the calendar's average day.
        usual = (model.kind_shares * np.expm1(effects.calendar)).sum(axis=1)
        causes["calendar"] = so_far - usual[window]
    if not universe.events.dates:
        return Forecasts(causes, np.ones(len(days)))
    dummies, taken = asset.agenda.coming(days, outlook)[:, -span.days :], set(causes)
    mean_effects = (effects.events + effects.event_variance / 2)[window]
    for place, kind in enumerate(universe.events.dates):
        own = slice(2 * place, 2 * place + 2)
        sizes *= np.exp(_summed(dummies[..., own], mean_effects[:, own]))
        before, so_far = so_far, np.log(sizes.mean(axis=1))
        cause = f"{kind.name} (event)" if kind.name in taken else kind.name
        causes[cause] = causes.get(cause, 0) + so_far - before
    # A day's own noise reaches the mean in proportion to that day's share of it.
    shares = sizes / sizes.sum(axis=1, keepdims=True)
    added = (shares**2 * _summed(dummies, effects.event_variance[window])).sum(axis=1)
    return Forecasts(causes, np.sqrt(1 + added / model.residual_variance[window]))


def sound_quotes(universe: Universe, asset: Asset, model: Estimate, origins: Origins) -> np.ndarray:
    """Tell, for each origin and implied series, whether it has a value that can be believed."""
    (x, quoted), gaps = universe.terms(asset), universe.implied_terms[:, -1]
    strayed = x[:, gaps][origins.days] - model.centres[:, gaps][origins.window]
    return quoted[origins.days, : len(gaps)] & (np.abs(strayed) < _WIDEST_GAP)


def fit_and_forecast(
    own: AssetWindows, prior: bool, days: np.ndarray, window: np.ndarray
) -> tuple[Estimate, Forecasts]:
    """Fit each window, and forecast each of ``days`` by its own."""
    model, origins = estimate(own, prior), Origins(days, window, own.low[window])
    return model, forecast(own.universe, own.asset, own.span, model, origins)


def _take_out_calendar(
    x: np.ndarray,
    universe: Universe,
    asset: Asset,
    model: Estimate,
    origins: Origins,
    today: np.ndarray,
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
        if universe.pooled and lag in MARKET_LAGS:
            x[:, MARKET.start + MARKET_LAGS.index(lag)] -= effect


def _past_events(universe: Universe, asset: Asset, model: Estimate, origins: Origins) -> np.ndarray:
    """Return what past events change in the terms."""
    days = origins.days[:, None] - np.arange(MEMORY)
    dummies = asset.agenda.past.take(days, axis=0, mode="clip") & (days >= 0)[..., None]
    left_out = (asset.logs - asset.ordinary).take(days, mode="clip")
    size = _summed(dummies, model.effects.events[origins.window])
    change = np.zeros((len(days), len(universe.causes)))
    # The averages left event days out. The smaller an event, the more of its day comes back.
    change[:, OWN] = _averages(np.exp(-np.abs(size)) * (left_out - size), OWN_LAGS)
    if universe.pooled:
        # The common variance left out only the assets' own events.
        effects = model.effects.pooled * universe.events.shared
        usual = (model.dummy_shares * effects).sum(axis=1)[origins.window, None]
        change[:, MARKET] = _averages(
            usual - _summed(dummies, effects[origins.window]), MARKET_LAGS
        )
    x = universe.terms(asset).x[origins.days]
    change[:, universe.surges] = (
        np.transpose(universe.surges_of((x + change).T)) - x[:, universe.surges]
    )
    return change


def _summed(dummies: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Sum the effects of the dummies on each day of each origin."""
    return (dummies @ effects[..., None])[..., 0]


def _averages(backwards: np.ndarray, lags: tuple[int, ...]) -> np.ndarray:
    return np.column_stack([backwards[:, :lag].mean(axis=1) for lag in lags])


def roll(own: AssetWindows, prior: bool, days: np.ndarray, fold: np.ndarray) -> FoldResults:
    """Forecast each of ``days`` by its ``fold``, from nothing that comes before its window."""
    results = _together(own, prior, days, fold)
    # The terms forget within the warm-up. A shorter window needs them built from its own start,
    # unless nothing that the asset reads came before that.
    short = (own.high - own.low <= WARM_UP + own.span.horizon) & (own.start > 0)
    for number in np.flatnonzero(short & (own.asset.rows[0] - own.start < WARM_UP)):
        theirs, low = fold == number, own.low[number]
        rows = slice(own.start[number], max(own.stop[number], own.asset.rows[days[theirs][-1]] + 1))
        universe = own.universe.part(rows)
        asset = universe.asset(own.asset.number)
        alone = replace(
            own,
            universe=universe,
            asset=asset,
            start=np.array([0]),
            stop=own.stop[[number]] - rows.start,
            y=None if own.y is None else own.y[low : low + len(asset.rows)],
        )
        exact = _together(alone, prior, days[theirs] - low, fold[theirs] - number)
        results.forecasts[theirs] = exact.forecasts
        for name, table in exact.numbers.items():
            results.numbers[name].values[theirs if name == ERROR_SCALE else [number]] = table.values
    return results


def tables_of(universe: Universe, model: Estimate) -> dict[str, NamedArray]:
    """Give what a backtest keeps of each refit, besides the coefficients."""
    return {
        "weights": NamedArray(model.weights, MEMBERS),
        "effects": NamedArray(model.effects.factors, universe.effect_names),
    }


def _together(own: AssetWindows, prior: bool, days: np.ndarray, fold: np.ndarray) -> FoldResults:
    model, forecasts = fit_and_forecast(own, prior, days, fold)
    coefficients = np.column_stack([model.intercept, model.slopes])
    numbers = {
        "statistics": statistics(np.full(len(own.start), np.nan), np.zeros(len(own.start))),
        "coefficients": NamedArray(coefficients, ["intercept", *own.universe.causes]),
        **tables_of(own.universe, model),
    }
    if own.universe.events.dates:
        numbers[ERROR_SCALE] = NamedArray(forecasts.error_scale[:, None], [ERROR_SCALE])
    return FoldResults(forecasts.variances, numbers)
