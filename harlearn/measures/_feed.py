"""Faults of a feed of daily measures: a change of units, and what last night lacks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._calendar import ORDINARY_CLOSURE, date_label, missed_sessions, weekday, weekdays_between
from .._schema.columns import Columns
from .._schema.dates import day_numbers, is_dated, row_kind
from .._schema.panel import Panel, as_panel
from .._schema.values import latest_faults, level_jumps
from .._schema.vocabulary import IMPLIED
from .._utils.checks import listing, warn
from ..exceptions import FeedWarning

_WEEK, _MONTH = 5, 22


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
        "No value, so a forecast is stale": [i for i in ended if stopped and _is_due(panel, i)],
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


def _is_due(panel: Panel, column: int) -> bool:
    """Tell a lost value from a series that ended long ago, or that rests on that weekday."""
    rows = np.flatnonzero(~np.isnan(panel.values[:, column]))
    if rows[-1] < len(panel) - 1 - _MONTH:
        return False
    if panel.index is None or not is_dated(panel.index):
        return True
    days = weekday(day_numbers(panel.index))
    return bool(np.isin(days[rows[-1] + 1 :], days[rows]).any())


def _all(panel: Panel, columns: Sequence[int]) -> str:
    return listing((panel.labels[column] for column in columns), len(columns))
