"""From a table and AutoHAR's parameters to its panel, once for all the targets."""

from __future__ import annotations

import pickle
from typing import Any, NamedTuple

import numpy as np

from ..._utils.table import Table
from ...features._columns import Columns
from ...features._common import panel_of, universe
from ...features._events import dated_days, parse_events
from ._panel import MEASURES_READ, Asset, Panel


class Inputs(NamedTuple):
    """A panel and its target, the table's row of each of the panel's, and the rows of the zeros."""

    panel: Panel
    asset: Asset
    rows: np.ndarray
    zeros: np.ndarray


def read_inputs(
    columns: Columns, target: int, factors: Any, implied: Any, events: Any, calendar: str | None
) -> Inputs:
    """Find the assets that go with the column ``target``, and all that is known about them."""
    table, quotes = columns.table, columns.several("implied", implied, of_each_asset=True)
    if target in quotes:
        raise ValueError(
            f"{table.labels[target]!r} is both the target and implied. Set target to a variance."
        )
    assets = [target]
    if not columns.is_one_asset(target):
        assets = universe(columns, target, factors=factors, implied=implied)
    variances, _, zeros = panel_of(table, assets)

    def build() -> tuple[Panel, np.ndarray]:
        rows = np.flatnonzero(~np.isnan(variances).all(axis=1))
        days = dated_days(table.index, events=events, calendar=calendar)
        names = [columns.asset(column) for column in assets]
        places = {m: [columns.measure(m, column) for column in assets] for m in MEASURES_READ}
        panel = Panel(
            names,
            np.asfortranarray(variances[rows]),
            None if days is None else days[rows],
            _series(table, rows, places),
            _series(table, rows, _by_series(table, quotes, names)),
            parse_events(events, table.index, names),
            calendar,
        )
        return panel, rows

    # Clones hold equal copies of the events, so these go by their content.
    key = "auto", tuple(assets), tuple(quotes), str(columns.given), pickle.dumps(events), calendar
    panel, rows = table.shared(key, build)
    return Inputs(panel, panel.asset(assets.index(target)), rows, zeros)


def _by_series(table: Table, quotes: list[int], assets: list[str]) -> dict[str, list[int | None]]:
    """Group columns such as 'AAPL:iv' by asset; any other column is the market's."""
    places = {name.lower(): number for number, name in enumerate(assets)}
    series: dict[str, list[int | None]] = {}
    for column in quotes:
        owner, _, name = table.labels[column].rpartition(":")
        if owner.lower() in places:
            series.setdefault(f"own_{name}", [None] * len(assets))[places[owner.lower()]] = column
        else:
            series[table.labels[column]] = [column]
    for name, places_of_assets in list(series.items()):
        own = [column for column in places_of_assets if column is not None]
        values = table.values[:, own]
        # A long panel repeats the market's series on every asset's rows.
        if len(own) > 1 and not (np.fmax.reduce(values, 1) > np.fmin.reduce(values, 1)).any():
            del series[name]
            series[name.removeprefix("own_")] = [own[np.isnan(values).sum(axis=0).argmin()]]
    return series


def _series(
    table: Table, rows: np.ndarray, columns: dict[str, list[int | None]]
) -> dict[str, np.ndarray]:
    """Read each set of columns that is not wholly absent; an absent column is NaN."""
    series = {}
    for name, wanted in columns.items():
        if present := {place: column for place, column in enumerate(wanted) if column is not None}:
            series[name] = np.full((len(rows), len(wanted)), np.nan, order="F")
            series[name][:, list(present)] = table.values[:, [*present.values()]][rows]
    return series
