"""Vendors' layouts, as ``layouts.toml`` declares them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from .._utils.checks import check_option
from .._utils.files import load_table
from .headers import Column, declared, own_name
from .vocabulary import RETURN, VOLATILITY, meaning_of


class Layout(NamedTuple):
    """An entry of the table. The defaults are those of a file that no vendor wrote."""

    name: str = "none"
    title: str = ""
    headers: Sequence[Sequence[str]] = ()
    only: str | None = None
    time: str | None = None
    asset: Sequence[str] = ()
    label: str | None = None
    missing: Sequence[str] = ()
    missing_returns: Sequence[float] = ()
    unsigned: str | None = None
    blanks: bool = False
    first_table: bool = False
    months: bool = False
    roles: Mapping[str, str] = {}
    others: str | None = None
    each: str | None = None
    units: str | None = None
    annualised: bool | None = None
    measures: Mapping[str, str] = {}
    target: str | None = None

    def notes(self) -> list[str]:
        """Say that the layout is in use, if it is a vendor's."""
        note = f"The layout is that of {self.title} ({self.name}); layout='none' overrules."
        return [note] * bool(self.title)

    def role(self, name: str) -> str | None:
        """Give the declared role of a header that names no asset."""
        listed = (role for role, pattern in self.roles.items() if matching([name], pattern))
        is_other = self.others and not meaning_of(name)
        return next(listed, self.others if is_other else self.each)

    def column(self, label: str, header: Column) -> Column:
        """Put what is declared of a column in the place of what its header suggests."""
        if (role := self.role(own_name(label))) is None:
            return header
        column = declared(label, role, is_asset=role == self.each)
        sized = column.role in (RETURN, VOLATILITY)
        return column._replace(units=self.units, annualised=self.annualised) if sized else column


@cache
def layouts() -> dict[str, Layout]:
    """Load the table."""
    table = load_table(__package__, "layouts.toml")
    return {name: Layout(name, **entry) for name, entry in table.items()} | {"none": Layout()}


def layout_of(labels: Sequence[str], choice: str | None = None) -> Layout:
    """Find the layout that the user chose, or else the first that the headers fit."""
    check_option("layout", choice, (None, *layouts()))
    if choice is not None:
        return layouts()[choice]
    names = list(set(map(own_name, labels)) - {""})
    spelt = list(map(_spelt, names))
    for layout in layouts().values():
        fits = (all(any(map(_compiled(p).fullmatch, spelt)) for p in s) for s in layout.headers)
        if any(fits) and len(matching(names, layout.only or ".*")) == len(names):
            return layout
    return Layout()


def matching(names: Sequence[str], *patterns: str | None) -> list[int]:
    """List the headers that each of some patterns matches."""
    given = [_compiled(pattern) for pattern in patterns if pattern]
    return [i for one in given for i, name in enumerate(names) if one.fullmatch(_spelt(name))]


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(re.sub("[ _]", "", pattern))


def _spelt(name: str) -> str:
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name).lower())
