"""From a table as it was understood to the variances that models read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._utils.checks import listing, warn
from ..exceptions import SuspectDataWarning
from ._daily import Daily
from ._roles import peers_of, returns_of
from ._units import Reading
from ._vocabulary import LOG_VARIANCE, MEASURE, RETURN, VARIANCE, VOLATILITY


class Converted(NamedTuple):
    """The data for models, the chosen targets' labels in it, and what was done."""

    frame: pd.DataFrame
    labels: list[str]
    notes: list[str]


def convert(daily: Daily, chosen: Sequence[int], keep: Sequence[str] = ()) -> Converted:
    """Turn the chosen columns and their like into variances.

    A column that is named in ``keep`` stays under its label, whatever it holds.
    """
    for _, question in daily.questions(chosen):
        warn(question, SuspectDataWarning)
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
        if i in wanted and column.role != MEASURE:
            converts = column.role != VARIANCE or column.annualised
            if converts or (header.role == VOLATILITY and i not in daily.stated):
                reading = Reading(column.role, column.units, column.annualised)
                values = reading.variance(values, daily.per_year(i))
                converted[reading, daily.per_year(i)].append(label)
            if header.role != VARIANCE or (converts and not column.field):
                if column.asset and column.asset in returns:
                    series[f"{label}:ret"] = daily.values[:, returns[column.asset]]
                label = f"{label}:rv"
        elif i in stated_returns and i not in untouched:
            label = f"{header.asset}:ret" if header.field and header.asset else "ret"
        elif header.role == VARIANCE and not (
            i in wanted or i in untouched or _is_variance(daily, i)
        ):
            # The models, which judge by its first days, might take it for an asset.
            left_out.append(label)
            continue
        series[label], labels[i] = values, label
    frame = pd.DataFrame(np.column_stack(list(series.values())), daily.index, list(series))
    if daily.n_closed:
        frame = frame.iloc[daily.open_rows]
    notes = [*_notes_on_columns(converted, left_out), *_notes_on_rows(daily)]
    return Converted(frame, [labels[i] for i in chosen], notes)


def _alike(daily: Daily, chosen: Sequence[int], untouched: set[int]) -> set[int]:
    """Find the other assets' columns, which a panel model reads beside the chosen ones."""
    kinds = {(daily.columns[i].role, daily.columns[i].field) for i in chosen}
    peers = {i for kind in kinds for i in peers_of(daily.columns, *kind) if daily.columns[i].asset}
    return peers | (untouched & set(daily.targets))


def _is_variance(daily: Daily, i: int) -> bool:
    return daily.columns[i].role == VARIANCE and daily.is_usable(i)


def _notes_on_columns(
    converted: Mapping[tuple[Reading, int], list[str]], left_out: list[str]
) -> list[str]:
    notes = []
    for (reading, per_year), labels in converted.items():
        steps = {VARIANCE: [], LOG_VARIANCE: ["exponentiated"]}.get(reading.role, ["squared"])
        steps += [f"divided by {per_year}"] * bool(reading.annualised)
        done = " and ".join(steps) or "the values belie the name"
        notes.append(f"{_subject(labels)} read as {reading}: {done}.")
    if left_out:
        notes.append(f"Left out, as no variance: {listing(left_out, 4)}.")
    return notes


def _notes_on_rows(daily: Daily) -> list[str]:
    notes = []
    if daily.n_closed:
        notes.append(
            f"{daily.n_closed:,} weekend days and holidays hold only a zero or a copy of the "
            "day before, and are left out as closed days."
        )
    if daily.row != "day":
        notes.append(
            f"Each row is a {daily.row}: its variance is that of the whole {daily.row}, and "
            f"horizons, windows and lags count {daily.row}s."
        )
    return notes


def _subject(labels: list[str]) -> str:
    return listing(labels, 4) + (" is" if len(labels) == 1 else " are each")
