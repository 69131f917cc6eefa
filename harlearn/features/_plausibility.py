"""Warnings about data that can be fitted, but is stale or probably not what the user meant."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._calendar import (
    weekend_fillers,
)
from .._schema.columns import SMOOTH, Columns
from .._schema.dates import row_kind
from .._schema.panel import Panel
from .._schema.values import frozen_note, moves, wanders
from .._schema.vocabulary import IMPLIED, PRICE, VOLATILITY
from .._utils.checks import listing, warn
from ..exceptions import LookAheadWarning, MissingDataWarning, SuspectDataWarning
from ._design import Design
from ._missing import LONGEST_CARRY
from ._terms import Terms

_CONVERT = "harlearn.inspection.inspect(X).variances()"
_FROM_PRICES = (
    "turn them into variances with harlearn.measures.DailyBarVariance, or if they are intraday, "
    "with harlearn.intraday.intraday_returns and harlearn.measures.RealizedVariance."
)
STALE_CURE = "Give it the later days, or drop it."


def warn_of_odd_values(panel: Panel, column: int) -> None:
    """Refuse a target of prices, and warn of another that does not look like a daily variance."""
    label, series = panel.labels[column], panel.values[:, column]
    header = Columns(panel).headers[column]
    role = header.role
    recent = series[~np.isnan(series)][-250:]
    move = moves(recent[:, None])[0] if (recent > 0).all() else np.nan
    if role == PRICE and move < 3 * SMOOTH:
        raise ValueError(
            f"{label!r} holds prices, not variances: {_FROM_PRICES} If it does hold variances, "
            "rename it."
        )
    warn_of_negatives(panel, [column])
    # A wild price moves as much as an implied variance, so a header that names a variance counts.
    wild_price = not header.field and move < 2 * SMOOTH
    if role in (VOLATILITY, IMPLIED):
        _suspect(
            f"{label!r} is named like a volatility, but is read as a variance. Square it first, "
            f"as {_CONVERT} does."
        )
    elif len(recent) >= 50 and (move < 0.75 * SMOOTH or (wild_price and wanders(recent))):
        _suspect(
            f"{label!r} moves by only {move:.1%} on a typical day, like a price or a moving "
            f"average, and unlike a realized variance. If it holds prices, {_FROM_PRICES}"
        )
    if frozen := frozen_note(label, series):
        _suspect(frozen)
    if panel.index is not None and row_kind(panel.index[:20]) == "intraday":
        _suspect(
            "X has several rows a day, but each row counts as a day. Turn intraday prices into "
            "variances with intraday_returns and RealizedVariance."
        )
    elif panel.index is not None and weekend_fillers(panel.index[-70:], series[-70:, None]).any():
        _suspect(
            f"{label!r} fills weekends with zeros or copies, which count as trading days. Drop "
            f"the closed days, as {_CONVERT} does."
        )


def warn_of_negatives(panel: Panel, columns: Sequence[int]) -> None:
    """Name the first of some named targets that has both signs."""
    values = panel.values[:, columns]
    negative = (values < 0) & (values > 0).any(axis=0) & (panel.names is not None)
    for row, place in np.argwhere(negative)[:1]:
        _suspect(
            f"{panel.labels[columns[place]]!r} is {values[row, place]:.6g} on {panel.day(row)}, "
            f"one of {negative.sum()} negative value(s), so forecasts may be negative too. Pass "
            "variances, with NaN for bad days."
        )


def _suspect(message: str) -> None:
    warn(message, SuspectDataWarning)


def warn_of_perfect_fit(adjusted_r2: np.ndarray | float) -> None:
    """Warn if a regression explains everything, which no forecast of a variance does."""
    if np.any(np.asarray(adjusted_r2) > 1 - 1e-9):
        warn(
            "The fit is perfect, so y is probably known on the day itself. y[t] must be what is "
            "forecast at the close of day t: pass y=None, or build it with make_xy.",
            LookAheadWarning,
        )


def warn_of_stale_target(design: Design, panel: Panel, row: int) -> None:
    """Warn if the forecast for a row is really made on a much earlier day."""
    known = design.rows[design.rows <= row]
    if len(known) and row - known[-1] > LONGEST_CARRY:
        warn(
            f"The target {panel.labels[design.column]!r} has no value in the {row - known[-1]} "
            f"rows up to {panel.day(row)}, so the forecast is that of {panel.day(known[-1])}, its "
            f"last day. {STALE_CURE}",
            MissingDataWarning,
        )


def warn_of_stale_series(design: Design, terms: Terms, days: np.ndarray, used: np.ndarray) -> None:
    """Warn if one of the series ``used`` is carried too far on ``days``."""
    stale = terms.holes.stale(days) & used
    if stale.any():
        names = listing(terms.labels[source] for source in np.flatnonzero(stale.any(axis=0)))
        day = design.days.day(days[stale.any(axis=1)][0])
        warn(
            f"{names}, missing for over five days on {day}, had no such hole in the fit. "
            "Until the next refit, the last known value stands in.",
            MissingDataWarning,
        )
