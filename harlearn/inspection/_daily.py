"""A table of daily or slower rows as it was understood: its targets, and its doubts."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from .._calendar import TRADING_DAYS, closed_days, rows_per_year
from .._schema.columns import Columns, default_target, offered_name, targets_of, with_values
from .._schema.dates import row_kind
from .._schema.headers import (
    Column,
    declared,
    joined,
    main_columns,
    own_name,
    price_columns,
    read_headers,
)
from .._schema.layouts import Layout, layout_of
from .._schema.panel import Panel, as_panel
from .._schema.values import FEWEST
from .._schema.vocabulary import (
    COUNT,
    FORECASTABLE,
    IMPLIED,
    OTHER,
    PRICE,
    RETURN,
    ROLE_WORDS,
    VARIANCE,
)
from .._utils.checks import check_option, listing, suggestion
from ._classifier import ColumnClassifier, Doubt
from ._units import UNITS, Reading

_HOLDS = {PRICE: "prices", RETURN: "returns", COUNT: "counts", OTHER: "other figures"}
_SPELLINGS = {role: word for word, (role, field) in ROLE_WORDS.items() if not field}
AS_IS = ("closed-days", "leading-zeros", "flat-bars")


class InspectedPanel:
    """A table and the verdict on it. The arguments are those of ``inspect``."""

    def __init__(
        self,
        panel: Panel,
        *,
        roles: str | Mapping[str, str] | None = None,
        units: str | None = None,
        annualised: bool | None = None,
        per_year: int | None = None,
        given: Mapping[str, str] | None = None,
        file_name: str = "",
        layout: str | None = None,
        as_is: str | Collection[str] = (),
    ) -> None:
        check_option("units", units, (None, *UNITS))
        check_option("annualised", annualised, (None, True, False))
        self.as_is = {as_is} if isinstance(as_is, str) else set(as_is)
        for what in self.as_is:
            check_option("as_is", what, AS_IS)
        self.panel, self.labels, self.stated_per_year = panel, panel.labels, per_year
        self.index = pd.RangeIndex(len(panel)) if panel.index is None else panel.index
        self.notes: list[str] = []
        words = self._role_words(roles)
        self.headers = self._headers(layout, given or {}, words)
        self._add_returns()
        self._years: dict[bytes, int] = {}
        self.values = self._without_closed_days()
        self.open_rows = np.flatnonzero(~np.isnan(self.values).all(axis=1))
        days = self.index[self.open_rows]
        self.row = row_kind(days)
        classifier = ColumnClassifier(
            self.labels, self.headers, self.values, per_year or rows_per_year(days)
        )
        self.columns, self.doubts = classifier.columns, classifier.doubts
        self._main_series = classifier.main_series()
        self.stated = {i: ROLE_WORDS[word][0] for i, word in words.items() if i is not None}
        if None in words:
            self.stated = dict.fromkeys(self._main_series, ROLE_WORDS[words[None]][0]) | self.stated
        if odd := [i for i in classifier.odd if i not in self.stated]:
            names = listing([self.labels[i] for i in odd], 4)
            cure = {self.labels[odd[0]]: classifier.odd[odd[0]]}
            self.notes.append(f"Left out, as unlike the rest: {names}; roles={cure} overrules.")
        classifier.state(self.stated)
        classifier.infer_role_from_filename(file_name)
        classifier.settle(units, annualised)
        self.rolling, self.stated_units = classifier.rolling(), units
        self._mains = {r: main_columns(self.columns, r) for r in (*FORECASTABLE, PRICE, RETURN)}
        self.targets = self._every_target()
        self._drop_leading_zeros()

    def name(self, i: int) -> str:
        """Name a column as errors offer it."""
        column = self.columns[i]
        is_main = self._mains.get(column.role, {}).get(column.asset) == i
        return offered_name(self.labels[i], column, is_main and i in self.targets)

    def per_year(self, i: int) -> int:
        """Count a column's rows in a year. In one panel, coins trade on more days than stocks."""
        present = ~np.isnan(self.values[:, i])
        if (pattern := present.tobytes()) not in self._years:
            self._years[pattern] = self.stated_per_year or rows_per_year(self.index[present])
        return self._years[pattern]

    def find(self, name: str) -> int | None:
        """Find a column by its label or its asset, in any letter case."""
        if (i := Columns(self.panel).find(name)) is not None:
            return i
        for names in self._mains.values():
            matches = [i for label, i in names.items() if label and label.lower() == name.lower()]
            if name and (name in names or len(matches) == 1):
                return names[name] if name in names else matches[0]
        return None

    def default(self) -> int | None:
        """Find the target of a user who names none."""
        if len(self.targets) <= 1:
            return self.choose("all")[0]
        roles = {self.columns[i].role for i in self.targets}
        return default_target(self.labels, self.columns) if len(roles) == 1 else None

    def choose(self, targets: str | Sequence[str], argument: str = "targets") -> list[int]:
        """Find the named targets, and refuse one that is in doubt or holds no variance."""
        if isinstance(targets, str) and targets.lower() == "all" and self.find(targets) is None:
            chosen = list(self.targets) or self._main_series[:1]
        else:
            names = [targets] if isinstance(targets, str) else targets
            chosen = list(dict.fromkeys(self.named(argument, str(name)) for name in names))
        for i in chosen:
            if not self.is_usable(i):
                raise ValueError(self._refusal(i))
        return chosen

    def is_usable(self, i: int) -> bool:
        """Tell whether a column can be forecast."""
        stopped = i in self.doubts and self.doubts[i].stops
        return not stopped and self.columns[i].role not in _HOLDS

    def _refusal(self, i: int) -> str:
        if i in self.doubts and self.doubts[i].stops:
            return self.question(i)
        role = self.columns[i].role
        if sure := [self.name(j) for j in self.targets if j not in self.doubts]:
            cure = f"Forecast {listing(sure)} instead."
        else:
            cure = "Give daily variances or volatilities, or closing prices or returns alone."
        rival = self._option(i, Reading(IMPLIED if role == PRICE else VARIANCE))
        return (
            f"{self.labels[i]!r} holds {_HOLDS[role]}, not variances. {cure} If it is misread, "
            f"give its role, as in {rival}."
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

    def _headers(
        self, layout: str | None, given: Mapping[str, str], words: Mapping[int | None, str]
    ) -> list[Column]:
        """Take the user's word, then the vendor's, then the header's."""
        headers = list(read_headers(tuple(self.labels), tuple(given.items())))
        self.layout = layout_of(self.labels, layout)
        if self.layout.each and layout is None:
            # Variances of currencies or factors go by the same names as their prices or returns.
            roles = [c.role for c in with_values(self.labels, headers, self.panel.values)]
            if 2 * roles.count(ROLE_WORDS[self.layout.each][0]) < len(roles) - 1:
                self.layout = Layout()
        for i, label in enumerate(self.labels):
            if headers[i].rank >= 0:
                headers[i] = self.layout.column(label, headers[i])
        priced = {column.asset for column in headers if column.role == PRICE and column.name}
        for j, word in words.items():
            if j is not None and (ROLE_WORDS[word][1] or word == RETURN):
                column = declared(self.labels[j], word, is_asset=bool(self.layout.each))
                headers[j] = column if word != RETURN or column.asset in priced else headers[j]
        return headers

    def _add_returns(self) -> None:
        """Give variances the returns of their own prices, if those are declared."""
        owners = {c.asset for c in self.headers if c.role == VARIANCE and c.name}
        owners -= {c.asset for c in self.headers if c.role == RETURN}
        prices = [i for i, c in enumerate(self.headers) if c.role == PRICE and c.asset in owners]
        frame, returns = None, {}
        for asset, bar in price_columns(self.headers, prices).items():
            if self.headers[bar["close"]].rank < 0:
                frame = self.panel.frame() if frame is None else frame
                logs = {
                    name: np.log(frame.iloc[:, i].where(lambda p: p > 0)) for name, i in bar.items()
                }
                start = logs["open"] if "open" in bar else logs["close"].ffill().shift()
                returns[joined(asset, "ret")] = logs["close"] - start
                hours = "open" if "open" in bar else "close"
        if frame is not None:
            self.panel = as_panel(pd.concat([frame, pd.DataFrame(returns)], axis=1))
            self.labels = self.panel.labels
            self.headers += [declared(label, RETURN) for label in returns]
            self.notes.append(f"The returns are made from the prices, from {hours} to close.")

    def _drop_leading_zeros(self) -> None:
        series = np.array([c.role in (RETURN, *FORECASTABLE) for c in self.columns])
        leading = ~np.logical_or.accumulate(np.abs(self.values) > 0)
        early = series & ~leading[-1] & ((leading & (self.values == 0)).sum(axis=0) >= FEWEST)
        if early.any() and "leading-zeros" not in self.as_is:
            self.values = np.where(leading & early, np.nan, self.values)
            self.notes.append(
                f"The zeros with which {listing(np.array(self.labels)[early].tolist(), 4)} starts "
                "count as days before a listing; as_is='leading-zeros' keeps them."
            )

    def _without_closed_days(self) -> np.ndarray:
        values = self.panel.values
        series = [i for i, column in enumerate(self.headers) if column.role in FORECASTABLE]
        closed = closed_days(self.panel.index, values[:, series])
        self.n_closed = 0 if "closed-days" in self.as_is else int(closed.any(axis=1).sum())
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

    def named(self, argument: str, name: str, choices: Sequence[str] = ()) -> int:
        """Find a column that the user named, or else offer the ``choices``."""
        if (i := self.find(name)) is None:
            choices = choices or [self.name(i) for i in self.targets] or self.labels
            raise ValueError(
                f"{argument} {name!r} is not in the data, which has {listing(choices, 40)}."
                f"{suggestion(name, choices)}"
            )
        return i

    def _role_words(self, roles: str | Mapping[str, str] | None) -> dict[int | None, str]:
        """Find the columns whose role is stated. None stands for the main series."""
        if not isinstance(roles, str | Mapping | None):
            raise ValueError(f"roles must be a role, or a dict of columns' roles; got {roles!r}.")
        words: dict[int | None, str] = {}
        columns = Columns(self.panel)
        for name, role in ({None: roles} if isinstance(roles, str) else roles or {}).items():
            word = str(role).lower().replace("-", " ").replace("_", " ")
            word = _SPELLINGS.get(word, word.replace(" ", "-"))
            check_option("A role", word, ROLE_WORDS)
            found = [None if name is None else columns.find(str(name))]
            if name is not None and found == [None]:
                found = [i for i, label in enumerate(self.labels) if own_name(label) == name]
            if not found:
                raise ValueError(
                    f"A role is given for {name!r}, but the columns are {listing(self.labels)}."
                    f"{suggestion(name, self.labels)}"
                )
            words |= dict.fromkeys(found, word)
        return words

    def _option(self, i: int, reading: Reading) -> str:
        """Spell the arguments of ``inspect`` that give a column this reading."""
        role = _SPELLINGS[reading.role]
        alike = all(self.headers[j].role == self.headers[i].role for j in self._main_series)
        roles = repr(role) if alike and i in self._main_series else repr({self.labels[i]: role})
        options = [f"roles={roles}"]
        if reading.units in UNITS:
            options.append(f"units={reading.units!r}")
        if reading.units is not None:
            options.append(f"annualised={bool(reading.annualised)}")
        if reading.daily:
            options.append(f"rows_per_year={TRADING_DAYS}")
        return ", ".join(options)
