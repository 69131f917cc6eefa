"""``--implied``, ``--events`` and ``--calendar``: what the user knows besides the variances."""

from __future__ import annotations

import argparse
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._calendar import calendar_of
from .._schema.columns import Columns
from .._schema.dates import day_numbers, is_dated
from .._schema.headers import joined, main_columns
from .._schema.panel import as_panel
from .._schema.vocabulary import EVENT_HEADINGS, IMPLIED, PRICE, key
from .._utils.checks import day_label, listing, warn
from ..exceptions import MissingDataWarning
from ..features._events import EventCalendar, parse_events
from ..features._missing import LONGEST_CARRY
from ..io import read_events
from ._data import Data, read_other, spelling
from ._messages import tell
from ._output import paragraph
from ._reading import flags_in_errors

_READER = "auto"


def with_reader(args: argparse.Namespace, names: list[str], intraday: bool) -> list[str]:
    """Add the model that reads these flags, unless the user chose others."""
    # For intraday prices, the calendar has already served to sample them.
    # It also counts the days to a horizon that is a date, and shows --strict a missing day.
    expires = any(isinstance(horizon, str) for horizon in args.horizons)
    checks = args.models and getattr(args, "strict", False)
    calendar = not (intraday or expires or checks) and args.sampling_calendar
    flags = {"--implied": args.implied, "--events": args.events, "--calendar": calendar}
    given = [flag for flag, value in flags.items() if value]
    if not given or _READER in names:
        return names
    if args.models:
        raise ValueError(f"{given[0]} is for {_READER}: add it to --models.")
    return [*names, _READER]


def implied_columns(args: argparse.Namespace) -> list[str]:
    """List the values of ``--implied`` that name columns of the data, and not files."""
    return [name for name in _implied(args) if not os.path.isfile(name)]


def read_known(args: argparse.Namespace, data: Data) -> tuple[Data, dict[str, Any]]:
    """Join the implied volatilities to the data, and give the models' arguments."""
    if args.implied and data.X.columns.nlevels > 1:
        raise ValueError("--implied cannot be used with double-shrinkage. Run them apart.")
    implied = implied_columns(args)
    for name in implied:
        try:
            Columns(as_panel(data.daily)).several("--implied", name, of_each_asset=True)
        except ValueError as error:
            raise ValueError(f"{error} Nor is it a file.") from error
    for file in filter(os.path.isfile, _implied(args)):
        quotes = _quotes(args, file, data.daily)
        daily = data.daily.join(quotes)
        data = replace(data, daily=daily, X=daily if data.X is data.daily else data.X.join(quotes))
        implied += list(quotes)
    events = [_events(args, file) for file in args.events or ()]
    return data, {
        "implied": implied or None,
        "events": pd.concat(events, ignore_index=True) if events else None,
        "calendar": args.sampling_calendar,
    }


def name_events(
    args: argparse.Namespace,
    given: pd.DataFrame | None,
    variances: pd.DataFrame,
    table: pd.DataFrame,
    window: int | None,
) -> pd.DataFrame:
    """Add to a table of forecasts those of the ``given`` events that bear on each."""
    if given is None:
        return table
    events, cells = parse_events(given, variances.index, variances.columns), []
    for (target, model), horizon, variance in table[["horizon", "variance"]].itertuples():
        if model != _READER or np.isnan(variance):
            cells.append("")
            continue
        rows = np.flatnonzero(variances[target] > 0)[-(window or 0) :]
        calendar = calendar_of(day_numbers(variances.index), rows, args.sampling_calendar)
        days = horizon if args.aggregate == "mean" else 1
        listed = EventCalendar(calendar, events, target).listed(len(rows) - 1, horizon, days)
        cells.append(", ".join(f"{name} on {day_label(date)}" for date, name in listed.to_numpy()))
    return table.assign(events=cells)


def event_blocks(table: pd.DataFrame) -> list[str]:
    """Say which events fall inside the horizons of :func:`name_events`."""
    if "events" not in table:
        return []
    named = table[table["events"] != ""]
    lines = [
        paragraph(f"{target} at horizon {row.horizon} includes {row.events}.")
        for (target, _), row in named.iterrows()
    ]
    return ["\n".join(lines) or "No known event falls inside the horizon."]


def _implied(args: argparse.Namespace) -> list[str]:
    words = args.implied or ()
    return [
        name for word in words for name in ([word] if os.path.isfile(word) else word.split(","))
    ]


def _quotes(args: argparse.Namespace, file: str, daily: pd.DataFrame) -> pd.DataFrame:
    """Read a file of implied volatilities, under names that no model takes for a variance."""
    with flags_in_errors("--implied-"):
        quotes = read_other(args, file, "implied")
    headers = Columns(as_panel(quotes)).headers
    for role in IMPLIED, PRICE:
        # Of an index's daily bars, or of a file of many measures, one column a series counts.
        if any(header.field for header in headers) and (main := main_columns(headers, role)):
            used = quotes.iloc[:, list(main.values())]
            _name_unused(file, quotes.columns.difference(used.columns), "--implied-use-columns")
            quotes = used.set_axis(list(main), axis=1)
            break
    quotes.columns = pd.Index([joined(name or Path(file).stem, "iv") for name in quotes])
    if clashes := [name for name in quotes if name in daily]:
        raise ValueError(f"{file} and the data both have {listing(clashes)}. Leave one out.")
    if not is_dated(daily.index) or quotes.index.intersection(daily.index).empty:
        raise ValueError(f"{file} has none of the data's dates.")
    if late := list(quotes.columns[quotes.reindex(daily.index[-LONGEST_CARRY - 1 :]).isna().all()]):
        warn(
            f"{listing(late, 4)} in {file} is not used for the latest forecast, since its quotes "
            f"end over {LONGEST_CARRY} days before the data do. Bring the file up to date.",
            MissingDataWarning,
        )
    return quotes


def _name_unused(file: str, columns: pd.Index, flags: str) -> None:
    if len(columns):
        tell("note", f"No model reads {listing(columns, 4)} in {file}; see {flags}.")


def _events(args: argparse.Namespace, file: str) -> pd.DataFrame:
    """Read a file of events, under the usual headings; without names, they take the file's."""
    with flags_in_errors("--events-"):
        events = read_events(file, **spelling(args, "events"))
    usual = {name: heading for heading, names in EVENT_HEADINGS.items() for name in names}
    events = events.rename(columns=lambda name: usual.get(key(name), name))
    events = events.loc[:, ~events.columns.duplicated()]
    unused = events.columns.difference(list(EVENT_HEADINGS))
    _name_unused(file, unused, "--events-time-column or --events-asset-column")
    return events if "name" in events else events.assign(name=Path(file).name.partition(".")[0])
