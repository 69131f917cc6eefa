"""AutoHAR in all the folds of a backtest at once."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._protocol.rolling import SPREAD, Labelled, Rolled, statistics
from ._estimate import MEMBERS, Estimate
from ._forecast import fit_and_forecast
from ._moments import Windows
from ._panel import WARM_UP, Panel


def roll(own: Windows, prior: bool, days: np.ndarray, fold: np.ndarray) -> Rolled:
    """Forecast each of ``days`` by its ``fold``, from nothing that comes before its window."""
    rolled = _together(own, prior, days, fold)
    # The terms forget within the warm-up. A shorter window needs them built from its own start,
    # unless nothing that the asset reads came before that.
    short = (own.high - own.low <= WARM_UP + own.span.horizon) & (own.start > 0)
    for number in np.flatnonzero(short & (own.asset.rows[0] - own.start < WARM_UP)):
        theirs, low = fold == number, own.low[number]
        rows = slice(own.start[number], max(own.stop[number], own.asset.rows[days[theirs][-1]] + 1))
        panel = own.panel.part(rows)
        asset = panel.asset(own.asset.number)
        alone = replace(
            own,
            panel=panel,
            asset=asset,
            start=np.array([0]),
            stop=own.stop[[number]] - rows.start,
            y=None if own.y is None else own.y[low : low + len(asset.rows)],
        )
        exact = _together(alone, prior, days[theirs] - low, fold[theirs] - number)
        rolled.forecasts[theirs] = exact.forecasts
        for name, table in exact.numbers.items():
            rolled.numbers[name].values[theirs if name == SPREAD else [number]] = table.values
    return rolled


def tables_of(panel: Panel, model: Estimate) -> dict[str, Labelled]:
    """Give what a backtest keeps of each refit, besides the coefficients."""
    return {
        "weights": Labelled(model.weights, MEMBERS),
        "effects": Labelled(model.effects.factors, panel.effect_names),
    }


def _together(own: Windows, prior: bool, days: np.ndarray, fold: np.ndarray) -> Rolled:
    model, forecasts = fit_and_forecast(own, prior, days, fold)
    coefficients = np.column_stack([model.intercept, model.slopes])
    numbers = {
        "statistics": statistics(np.full(len(own.start), np.nan), np.zeros(len(own.start))),
        "coefficients": Labelled(coefficients, ["intercept", *own.panel.causes]),
        **tables_of(own.panel, model),
    }
    if own.panel.events.dates:
        numbers[SPREAD] = Labelled(forecasts.spread[:, None], [SPREAD])
    return Rolled(forecasts.variances, numbers)
