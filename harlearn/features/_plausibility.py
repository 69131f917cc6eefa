"""Warnings about data that can be fitted, but is probably not what the user meant."""

from __future__ import annotations

import numpy as np

from .._utils.checks import warn
from .._utils.table import Table
from ..exceptions import LookAheadWarning, SuspectDataWarning
from ..inspection._roles import SMOOTH
from ..inspection._rows import frozen_note, row_kind, weekend_fillers
from ..inspection._shapes import moves, wanders
from ..inspection._vocabulary import IMPLIED, PRICE, VOLATILITY
from ._columns import Columns

_CONVERT = "harlearn.inspection.inspect(X).variances()"
_FROM_PRICES = (
    "turn them into variances with harlearn.measures.DailyBarVariance, or if they are intraday, "
    "with harlearn.intraday.intraday_returns and harlearn.measures.RealizedVariance."
)


def warn_of_odd_values(table: Table, column: int) -> None:
    """Refuse a target of prices, and warn of another that does not look like a daily variance."""
    label, series = table.labels[column], table.values[:, column]
    header = Columns(table).headers[column]
    role = header.role
    recent = series[~np.isnan(series)][-250:]
    move = moves(recent[:, None])[0] if (recent > 0).all() else np.nan
    if role == PRICE and move < 3 * SMOOTH:
        raise ValueError(
            f"{label!r} holds prices, not variances: {_FROM_PRICES} If it does hold variances, "
            "rename it."
        )
    negative = series < 0
    if table.names is not None and negative.any() and (series > 0).any():
        row = int(negative.argmax())
        _suspect(
            f"{label!r} is {series[row]:.6g} on {table.day(row)}, one of {negative.sum()} negative "
            "value(s), so forecasts may be negative too. Pass variances, with NaN for bad days."
        )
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
    if table.index is not None and row_kind(table.index[:20]) == "intraday":
        _suspect(
            "X has several rows a day, but each row counts as a day. Turn intraday prices into "
            "variances with intraday_returns and RealizedVariance."
        )
    elif table.index is not None and weekend_fillers(table.index[-70:], series[-70:, None]).any():
        _suspect(
            f"{label!r} fills weekends with zeros or copies, which count as trading days. Drop "
            f"the closed days, as {_CONVERT} does."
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
