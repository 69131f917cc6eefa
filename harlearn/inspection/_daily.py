"""A table of daily or slower rows as it was understood: its targets, and their conversion."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._utils.checks import check_option, listing, suggestion, warn
from .._utils.table import Table
from ..exceptions import SuspectDataWarning
from ._headers import main_columns, read_headers
from ._judge import Doubt, Judge
from ._roles import default_target, offered_name, peers_of, returns_of, targets_of
from ._rows import closed_days, row_kind, rows_per_year
from ._units import UNITS, Reading
from ._vocabulary import FORECASTABLE, IMPLIED, MEASURE, PRICE, RETURN, ROLES, VARIANCE

_HOLDS = {PRICE: "prices", RETURN: "returns", "count": "counts", "other": "something else"}
_ROLE_NAMES = {role: role for role in ROLES} | {"implied": IMPLIED}


class Converted(NamedTuple):
    """The data for models, the chosen targets' labels in it, and what was done."""

    frame: pd.DataFrame
    labels: list[str]
    notes: list[str]


class Daily:
    """A table and the verdict on it. The arguments are those of ``inspect``."""

    def __init__(
        self,
        table: Table,
        *,
        roles: str | Mapping[str, str] | None = None,
        units: str | None = None,
        annualised: bool | None = None,
        per_year: int | None = None,
        given: Mapping[str, str] | None = None,
        file_name: str = "",
    ) -> None:
        check_option("units", units, (None, *UNITS))
        check_option("annualised", annualised, (None, True, False))
        self.table, self.labels, self._per_year = table, table.labels, per_year
        self.index = pd.RangeIndex(len(table)) if table.index is None else table.index
        self._headers = read_headers(tuple(self.labels), tuple((given or {}).items()))
        self._positions = {label: i for i, label in enumerate(self.labels)}
        self.values = self._without_closed_days()
        self.open_rows = np.flatnonzero(~np.isnan(self.values).all(axis=1))
        days = self.index[self.open_rows]
        self.row = row_kind(days)
        judge = Judge(self.labels, self._headers, self.values, per_year or rows_per_year(days))
        self.columns, self.doubts, self._judge = judge.columns, judge.doubts, judge
        self._main_series = judge.main_series()
        judge.state(self._stated(roles))
        judge.hear_file_name(file_name)
        judge.settle(units, annualised)
        self._mains = {role: main_columns(self.columns, role) for role in FORECASTABLE}
        self.targets = self._every_target()

    def name(self, i: int) -> str:
        """Name a column as errors offer it."""
        column = self.columns[i]
        is_main = self._mains.get(column.role, {}).get(column.asset) == i
        return offered_name(self.labels[i], column, is_main and i in self.targets)

    def per_year(self, i: int) -> int:
        """Count a column's rows in a year. In one panel, coins trade on more days than stocks."""
        return self._per_year or rows_per_year(self.index[~np.isnan(self.values[:, i])])

    def find(self, name: str) -> int | None:
        """Find a column by its label or its asset, in any letter case."""
        if name in self._positions:
            return self._positions[name]
        by_asset = [self._mains[role] for role in FORECASTABLE]
        for names in (self._positions, *by_asset, main_columns(self.columns, PRICE)):
            found = [i for label, i in names.items() if label and label.lower() == name.lower()]
            if name and (name in names or len(found) == 1):
                return names[name] if name in names else found[0]
        return None

    def default(self) -> int | None:
        """Find the target of a user who names none."""
        if len(self.targets) <= 1:
            return self.choose("all")[0]
        return default_target(self.labels, self.columns) if self._one_role() else None

    def choose(self, targets: str | Sequence[str], argument: str = "targets") -> list[int]:
        """Find the named targets, and refuse one that is in doubt or holds no variance."""
        if isinstance(targets, str) and targets.lower() == "all" and self.find(targets) is None:
            chosen = list(self.targets) or self._main_series[:1]
        else:
            names = [targets] if isinstance(targets, str) else targets
            chosen = list(dict.fromkeys(self._named(argument, str(name)) for name in names))
        for i in chosen:
            if refusal := self.refusal(i):
                raise ValueError(refusal)
        return chosen

    def refusal(self, i: int) -> str | None:
        """Say why a column cannot be forecast."""
        if i in self.doubts and self.doubts[i].stops:
            return self.question(i)
        if (role := self.columns[i].role) not in _HOLDS:
            return None
        if self.targets:
            cure = f"Forecast {listing(map(self.name, self.targets))} instead."
        else:
            cure = "Give daily variances or volatilities, or intraday prices."
        return (
            f"{self.labels[i]!r} holds {_HOLDS[role]}, not variances. {cure} If it is misread, "
            f"say so with {self._option(i, Reading(VARIANCE))}."
        )

    def question(self, i: int) -> str:
        """Spell a column's doubt, with the options that settle it."""
        doubt, choices = self.doubts[i], []
        for reading in doubt.readings:
            sized = reading.units is not None and doubt.size > 0
            yearly = sized and f" ({reading.volatility(doubt.size, self.per_year(i)):.3g}% a year)"
            choices.append(f"{self._option(i, reading)} if it is {reading}{yearly or ''}")
        others = sum(other is doubt for other in self.doubts.values()) - 1
        subject = repr(self.labels[i]) + f", like {others} other column(s)," * bool(others)
        size = f" has a median of {doubt.size:.3g} and" * (doubt.size > 0)
        return f"{subject}{size} {doubt.reason}. Add {'; or '.join(choices)}."

    def questions(self, among: Sequence[int]) -> list[tuple[Doubt, str]]:
        """Spell each doubt about some columns once."""
        first = {id(self.doubts[i]): i for i in reversed(among) if i in self.doubts}
        return [(self.doubts[i], self.question(i)) for i in sorted(first.values())]

    def convert(self, chosen: Sequence[int], keep: Sequence[str] = ()) -> Converted:
        """Turn the chosen columns and their like into variances; ``keep`` names columns to keep."""
        for _, question in self.questions(chosen):
            warn(question, SuspectDataWarning)
        wanted = set(chosen)
        for role, field in {self.columns[i][1:3] for i in chosen}:
            peers = peers_of(self.columns, role, field)
            wanted |= {i for i in peers if self.columns[i].asset and not self.refusal(i)}
        kept = {self.find(name) for name in keep}
        wanted |= {i for i in kept if i in self.targets and i is not None and not self.refusal(i)}
        series: dict[str, np.ndarray] = {}
        labels: dict[int, str] = {}
        done: dict[Any, list[str]] = defaultdict(list)
        returns = returns_of(self.columns)
        returns |= {self.columns[i].asset: i for i in self._stated_as(RETURN)}
        for i, (label, column) in enumerate(zip(self.labels, self.columns, strict=True)):
            values, header = self.values[:, i], self._headers[i]
            reading = Reading(column.role, column.units, column.annualised)
            if i in wanted and column.role != MEASURE:
                converts = column.role != VARIANCE or column.annualised
                if converts:
                    per_year = self.per_year(i)
                    values = reading.variance(values, per_year)
                    done[reading, per_year].append(label)
                if header.role != VARIANCE or (converts and column.field == ""):
                    if column.asset and column.asset in returns:
                        series[f"{label}:ret"] = self.values[:, returns[column.asset]]
                    label = f"{label}:rv"
                labels[i] = label
            elif i in wanted or i in kept:
                labels[i] = label
            elif column.role == RETURN and i in self._judge.stated:
                label = f"{header.asset}:ret" if header.field and header.asset else "ret"
            elif header.role == VARIANCE and (column.role != VARIANCE or self.refusal(i)):
                # The models, which see only its first days, might take it for an asset.
                done[None].append(label)
                continue
            series[label] = values
        frame = pd.DataFrame(np.column_stack(list(series.values())), self.index, list(series))
        if self.n_closed:
            frame = frame.iloc[self.open_rows]
        return Converted(frame, [labels[i] for i in chosen], self._notes(done))

    def _notes(self, done: Mapping[Any, list[str]]) -> list[str]:
        notes = []
        for kind, labels in done.items():
            names = listing(labels, 4) + (" is" if len(labels) == 1 else " are each")
            if kind is None:
                notes.append(f"{names} no variance, by the look of the values, and left out.")
                continue
            reading, per_year = kind
            steps = {VARIANCE: [], "log variance": ["exponentiated"]}.get(reading.role, ["squared"])
            steps += [f"divided by {per_year}"] * bool(reading.annualised)
            notes.append(f"{names} read as {reading}, and {' and '.join(steps)}.")
        if self.n_closed:
            notes.append(
                f"{self.n_closed:,} weekend days and holidays hold only a zero or a copy of the "
                "day before, and are left out as closed days."
            )
        if self.row != "day":
            notes.append(
                f"Each row is a {self.row}: its variance is that of the whole {self.row}, and "
                f"horizons, windows and lags count {self.row}s."
            )
        return notes

    def _without_closed_days(self) -> np.ndarray:
        values = self.table.values
        series = [i for i, column in enumerate(self._headers) if column.role in FORECASTABLE]
        closed = closed_days(self.table.index, values[:, series])
        self.n_closed = int(closed.any(axis=1).sum())
        if self.n_closed:
            values = values.copy()
            values[:, series] = np.where(closed, np.nan, values[:, series])
            values[closed.any(axis=1) & np.isnan(values[:, series]).all(axis=1)] = np.nan
        return values

    def _every_target(self) -> dict[int, None]:
        """List each asset's variance, or else its volatility; in order, and quick to search."""
        targets = targets_of(self.columns)
        covered = {self.columns[i].asset for i in targets}
        for role in FORECASTABLE[1:-1]:
            more = {a: i for a, i in self._mains[role].items() if a and a not in covered}
            if "" not in covered:
                targets, covered = [*targets, *more.values()], covered | set(more)
        return dict.fromkeys(sorted(targets))

    def _one_role(self) -> bool:
        return len({self.columns[i].role for i in self.targets}) == 1

    def _named(self, argument: str, name: str) -> int:
        if (i := self.find(name)) is None:
            choices = [self.name(i) for i in self.targets] or self.labels
            raise ValueError(
                f"{argument} {name!r} is not in the data, which has {listing(choices, 40)}."
                f"{suggestion(name, choices)}"
            )
        return i

    def _stated(self, roles: str | Mapping[str, str] | None) -> dict[int, str]:
        if not isinstance(roles, str | Mapping | None):
            raise ValueError(f"roles must be a role, or a dict of columns' roles; got {roles!r}.")
        stated: dict[int, str] = {}
        folded = {label.lower(): i for label, i in self._positions.items()}
        for name, role in ({None: roles} if isinstance(roles, str) else roles or {}).items():
            role = str(role).lower().replace("-", " ").replace("_", " ")
            check_option("A role", role, _ROLE_NAMES)
            if name is None:
                stated = dict.fromkeys(self._main_series, _ROLE_NAMES[role]) | stated
                continue
            if (i := self._positions.get(str(name), folded.get(str(name).lower()))) is None:
                raise ValueError(
                    f"A role is given for {name!r}, but the columns are {listing(self.labels)}."
                    f"{suggestion(name, self.labels)}"
                )
            stated[i] = _ROLE_NAMES[role]
        return stated

    def _stated_as(self, role: str) -> list[int]:
        return [i for i in self._judge.stated if self.columns[i].role == role]

    def _option(self, i: int, reading: Reading) -> str:
        """Spell the arguments of ``inspect`` that give a column this reading."""
        role = "implied" if reading.role == IMPLIED else reading.role.replace(" ", "-")
        alike = all(self._headers[j].role == self._headers[i].role for j in self._main_series)
        roles = repr(role) if alike and i in self._main_series else repr({self.labels[i]: role})
        options = [f"roles={roles}"]
        if reading.units is not None:
            options += [f"units={reading.units!r}", f"annualised={bool(reading.annualised)}"]
        return ", ".join(options)
