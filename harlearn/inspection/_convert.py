"""From a table as it was understood to the variances that models read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._calendar import TRADING_DAYS, counts_days
from .._schema.columns import peers_of, returns_of
from .._schema.headers import joined, main_columns
from .._schema.vocabulary import IMPLIED, LOG_VARIANCE, MEASURE, RETURN, VARIANCE, VOLATILITY
from .._utils.checks import listing, warn
from ..exceptions import SuspectDataWarning
from ._daily import InspectedPanel
from ._units import Reading


class Converted(NamedTuple):
    """The data for models, the chosen targets' labels in it, and what was done."""

    frame: pd.DataFrame
    labels: list[str]
    notes: list[str]


def convert(daily: InspectedPanel, chosen: Sequence[int], keep: Sequence[str] = ()) -> Converted:
    """Turn the chosen columns and their like into variances.

    A column that is named in ``keep`` stays under its label, whatever it holds.
    """
    for doubt in [question for _, question in daily.questions(chosen)] + overlap(daily, chosen):
        warn(doubt, SuspectDataWarning)
    untouched = {i for i in map(daily.find, keep) if i is not None}
    wanted = {*chosen, *(i for i in _alike(daily, chosen, untouched) if daily.is_usable(i))}
    stated_returns = [i for i, role in daily.stated.items() if role == RETURN]
    returns = returns_of(daily.columns) | {daily.columns[i].asset: i for i in stated_returns}
    series: dict[str, np.ndarray] = {}
    labels: dict[int, str] = {}
    converted: dict[tuple[Reading, int], list[str]] = defaultdict(list)
    left_out = []
    for i, (label, column) in enumerate(zip(daily.labels, daily.columns, strict=True)):
        values, header = daily.values[:, i], daily.headers[i]
        is_variance = column.role == VARIANCE and daily.is_usable(i)
        if i in wanted and column.role != MEASURE:
            converts = column.role != VARIANCE or column.annualised or column.daily
            if converts or (header.role == VOLATILITY and i not in daily.stated):
                reading = Reading(column.role, column.units, column.annualised, column.daily)
                values = reading.variance(values, daily.per_year(i))
                converted[reading, daily.per_year(i)].append(label)
            if header.role != VARIANCE or (converts and not column.field):
                if column.asset and column.asset in returns:
                    series[joined(label, "ret")] = daily.values[:, returns[column.asset]]
                label = joined(label, "rv")
        elif i in stated_returns and i not in untouched:
            label = joined(header.asset if header.field else "", "ret")
        elif header.role == VARIANCE and not (i in wanted or i in untouched or is_variance):
            # The models, which judge by its first days, might take it for an asset.
            left_out.append(label)
            continue
        series[label], labels[i] = values, label
    frame = pd.DataFrame(np.column_stack(list(series.values())), daily.index, list(series))
    if daily.n_closed:
        frame = frame.iloc[daily.open_rows]
    notes = [*daily.notes, *_notes_on_columns(converted, left_out), *_notes_on_rows(daily, chosen)]
    return Converted(frame, [labels[i] for i in chosen], notes)


def overlap(daily: InspectedPanel, chosen: Sequence[int]) -> list[str]:
    """Say which of the chosen columns are rolling averages, if any."""
    if not (labels := [daily.labels[i] for i in chosen if i in daily.rolling]):
        return []
    return [
        f"{_subject(labels)} as smooth as a rolling window. Where rows overlap, forecasts lag "
        "behind the market and seem far more accurate than they are. Give each row's own "
        "variance, or the prices."
    ]


def passed_over(daily: InspectedPanel, chosen: Sequence[int]) -> list[str]:
    """Name the implied and rolling volatilities that 'all' does not cover, if any."""
    aside = {*main_columns(daily.columns, IMPLIED).values(), *daily.rolling} - set(chosen)
    if not (labels := [daily.labels[i] for i in sorted(aside)]):
        return []
    return [f"{_subject(labels)} an implied or rolling volatility, forecast only if it is named."]


def _alike(daily: InspectedPanel, chosen: Sequence[int], untouched: set[int]) -> set[int]:
    """Find the other assets' columns, which a panel model reads beside the chosen ones."""
    kinds = {(daily.columns[i].role, daily.columns[i].field) for i in chosen}
    peers = {i for kind in kinds for i in peers_of(daily.columns, *kind) if daily.columns[i].asset}
    return peers | (untouched & set(daily.targets))


def _notes_on_columns(
    converted: Mapping[tuple[Reading, int], list[str]], left_out: list[str]
) -> list[str]:
    notes = []
    for (reading, per_year), labels in converted.items():
        steps = {VARIANCE: [], LOG_VARIANCE: ["exponentiated"]}.get(reading.role, ["squared"])
        steps += [f"divided by {per_year}"] * bool(reading.annualised)
        steps += [f"multiplied by {TRADING_DAYS}/{per_year}"] * bool(reading.daily)
        done = " and ".join(steps) or "the values belie the name"
        notes.append(f"{_subject(labels)} read as {reading}: {done}.")
    if left_out:
        notes.append(f"Left out, as no variance: {listing(left_out, 4)}.")
    return notes


def _notes_on_rows(daily: InspectedPanel, chosen: Sequence[int]) -> list[str]:
    notes = []
    if daily.n_closed:
        notes.append(
            f"{daily.n_closed:,} weekend days and holidays hold only a zero or a copy of the "
            "day before, and are left out as closed days; as_is='closed-days' keeps them."
        )
    if daily.row != "day":
        per_day = counts_days(daily.stated_per_year or 0)
        span = f"one day of the {daily.row}" if per_day else f"the whole {daily.row}"
        notes.append(
            f"Each row is a {daily.row}: its variance is that of {span}, and horizons, windows "
            f"and lags count {daily.row}s."
        )
        as_given = [daily.columns[i] for i in chosen if i not in daily.stated]
        if not daily.stated_per_year and any(not (c.annualised or c.daily) for c in as_given):
            notes[-1] += f" If the values are per day, add rows_per_year={TRADING_DAYS}."
    return notes


def _subject(labels: list[str]) -> str:
    return listing(labels, 4) + (" is" if len(labels) == 1 else " are each")
