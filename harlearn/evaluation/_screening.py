"""Signs that outside forecasts are misdated, in other units, or have seen their outcomes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._utils.checks import listing, warn
from ..exceptions import LookAheadWarning, SuspectDataWarning
from ._record import Record, asset_rows

_FEWEST_DAYS = 40
_UNIT_FACTOR = 3.0
# Of the variance of log outcomes that the result's models and past outcomes leave unexplained.
_MOST_EXPLAINED = 0.3
_SIGNS = {
    "units": "looks to be in other units: it is {:.3g} times the outcomes. Pass daily variances",
    "root": "looks to be in other units: it moves like a volatility. Pass its square",
    "late": "looks shifted: it moves {} day(s) after the other models. Check how it is dated",
    "early": "looks shifted: it moves {} day(s) before the other models, as if it had seen the "
    "future. Check how it is dated",
    "good": "is too good to be out of sample: it explains {:.0%} of what the other models miss. "
    "Check that it uses nothing after its origin",
}


def screen(result: Record, forecast: pd.Series) -> list[str]:
    """Warn of each sign that some asset shows, and return the messages."""
    found, notes = defaultdict(dict), []  # type: ignore[var-annotated]
    # Another outside forecast may have the same flaw, and would hide it.
    trusted = [m for m in result.models if not result._recipe(m).keys() & {"dated", "of"}]
    table = np.column_stack([forecast, result.actual, result.forecasts[trusted]]).astype(float)
    for asset, rows in asset_rows(forecast.index).items():
        for sign, figure in _signs(pd.DataFrame(table[rows]), result.horizon):
            found[sign][asset] = figure
    for sign, figures in found.items():
        where = f" on {listing(figures, 4)}" * result.is_panel
        notes.append(f"{forecast.name!r}{where} {_SIGNS[sign].format(*figures.values())}.")
        category = LookAheadWarning if sign in ("early", "good") else SuspectDataWarning
        warn(notes[-1], category)
    return notes


def _signs(table: pd.DataFrame, horizon: int) -> Iterator[tuple[str, float]]:
    """Judge column 0 against the outcomes, in column 1, and the other models, on one asset."""
    both = table[[0, 1]].dropna()
    variances = (both[1] >= 0).all() and both[1].any()
    if variances:
        ratio = both[0].mean() / both[1].mean()
        typical = both[0].median() / (both[1].median() or both[1].mean())
        if min(ratio, typical) > _UNIT_FACTOR or max(ratio, typical) < 1 / _UNIT_FACTOR:
            yield "units", ratio
        table = np.log(table.where(table > 0))
    own, outcome = table.pop(0), table.pop(1)
    table = table.dropna(axis=1, how="all").assign(latest=(past := outcome.shift(horizon)))
    means = [past.rolling(days, min_periods=1).mean() for days in (5, 22)]
    sample = pd.concat([outcome, own, table, *means], axis=1).dropna().to_numpy()
    if (n_days := len(sample)) < _FEWEST_DAYS or not np.ptp(sample[:, 1]):
        return
    sample = sample - sample.mean(axis=0)
    fitted = sample[:, 2:] @ np.linalg.lstsq(sample[:, 2:], sample[:, :2], rcond=None)[0]
    missed, news = (sample[:, :2] - fitted).T
    if news.std() > 1e-6 * sample[:, 1].std() and missed.any():
        explained = np.corrcoef(missed, news)[0, 1] ** 2
        if explained > _MOST_EXPLAINED + (3 + 2 * horizon) / n_days:
            yield "good", explained
    slope = sample[:, 0] @ sample[:, 1] / (sample[:, 1] @ sample[:, 1])
    if variances and slope > 1.5 and 0.5 < (both[0] ** 2).mean() / both[1].mean() < 2:
        yield "root", slope
    # Forecasts made at one close react to the same news, so their changes go together.
    changes, others = own.diff(), table.diff().loc[:, table.diff().std() > 0]
    lags = sorted({0, 1, -1, horizon - 1, 1 - horizon, horizon, -horizon}, key=abs)
    with np.errstate(invalid="ignore", divide="ignore"):
        match = pd.Series({k: others.corrwith(changes.shift(-k)).max() for k in lags}).fillna(0)
    if match[lag := match.idxmax()] > max(match[0], 0) + 0.15 + 3 / np.sqrt(n_days):
        yield "late" if lag > 0 else "early", abs(lag)
