"""Warnings about data that can be fitted, but is stale or probably not what the user meant."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._calendar import (
    ORDINARY_CLOSURE,
    date_label,
    missed_sessions,
    weekdays_between,
    weekend_fillers,
)
from .._schema.columns import SMOOTH, Columns
from .._schema.dates import day_numbers, is_dated, row_kind
from .._schema.panel import Panel, as_panel
from .._schema.values import frozen_note, latest_faults, level_jumps, moves, wanders
from .._schema.vocabulary import IMPLIED, PRICE, VOLATILITY
from .._utils.checks import listing, warn
from ..exceptions import FeedWarning, LookAheadWarning, MissingDataWarning, SuspectDataWarning
from ._design import Design
from ._missing import LONGEST_CARRY
from ._terms import Terms

_CONVERT = "harlearn.inspection.inspect(X).variances()"
_FROM_PRICES = (
    "turn them into variances with harlearn.measures.DailyBarVariance, or if they are intraday, "
    "with harlearn.intraday.intraday_returns and harlearn.measures.RealizedVariance."
)
STALE_CURE = "Give it the later days, or drop it."
_WEEK = 5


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


def warn_of_level_jumps(panel: Panel, assets: Sequence[int]) -> None:
    """Name the assets whose level moves, and stays, as far as a change of units would take it."""
    rows, columns, factors = level_jumps(panel.values[:, assets])
    if len(rows):
        names = _all(panel, [assets[column] for column in dict.fromkeys(columns)])
        warn(
            f"The level of {names} jumps, first by a factor of {factors[0]:.0e} on "
            f"{panel.day(rows[0])}, as from a change between decimals and percent. A model that "
            "reads the panel passes that on to the other assets. Put all days in the same units.",
            FeedWarning,
        )


def warn_of_last_night(
    panel: Panel,
    assets: Sequence[int],
    implied: Sequence[int],
    exchange: str | None = None,
    as_of: int | None = None,
    stopped: bool = False,
) -> bool:
    """Name, in one warning, what is wrong with the last day; and the assets that have ``stopped``.

    Return whether the data end before a day on which the market is known to have traded.
    """
    values, roles, day = panel.values, Columns(panel).headers, panel.day(len(panel) - 1)
    own, owners = np.array(assets, dtype=int), {roles[i].asset for i in assets}
    returns = np.array([i for name, i in Columns(panel).returns.items() if name in owners], int)
    (rescaled, repeated), present = latest_faults(values[:, own]), ~np.isnan(values)
    units = [*own[rescaled], *returns[latest_faults(values[-250:, returns] ** 2)[0]]]
    ended = [i for i in assets if not present[-1, i] and present[:, i].any()]
    idle = {roles[i].asset for i in ended}
    faults = {
        "A level that is far out of line, as after a change of units": units,
        "The same values as the day before, as if that day were repeated": list(own[repeated]),
        "No value, so a forecast is stale": ended * stopped,
        "No implied volatility": [
            i for i in implied if not values[-1, i] > 0 and roles[i].asset not in idle
        ],
    }
    said = [f"{fault}: {_all(panel, columns)}." for fault, columns in faults.items() if columns]
    traded, late = np.flatnonzero(present[:, own].any(axis=1))[-_WEEK - 1 :], False
    if panel.index is not None and is_dated(panel.index) and len(traded):
        days = day_numbers(panel.index[traded])
        until = days[-1] if as_of is None else as_of
        daily = row_kind(panel.index[traded]) == "day"
        if daily and exchange and len(missed := missed_sessions(days, until, exchange)):
            late = missed[-1] > days[-1]
            said.append(f"Missing trading days of {exchange}: {listing(map(date_label, missed))}.")
        elif daily and not exchange:
            late = weekdays_between(days[-1], np.int64(until + 1)) > ORDINARY_CLOSURE
            said += [f"The days up to {date_label(until)} are missing."] * int(late)
    if said:
        warn(f"Check the latest data, which end on {day}. {' '.join(said)}", FeedWarning)
    return bool(late)


def warn_of_feed(variances: Any, targets: Sequence[str], exchange: str | None) -> None:
    """Check a table as a forecast of its ``targets`` would, with all its implied volatilities."""
    if targets:
        names = Columns(panel := as_panel(variances))
        assets = names.several("targets", targets)
        implied = [i for i, column in enumerate(names.headers) if column.role == IMPLIED]
        warn_of_level_jumps(panel, assets)
        warn_of_last_night(panel, assets, implied, exchange, stopped=True)


def _all(panel: Panel, columns: Sequence[int]) -> str:
    return listing((panel.labels[column] for column in columns), len(columns))
