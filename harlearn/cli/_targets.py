"""From the data as read to the variances that a command line asks to forecast, and their units."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._calendar import counts_days
from .._schema.columns import Columns, returns_of
from .._schema.panel import as_panel
from .._schema.vocabulary import PRICE, RETURN, VARIANCE
from .._utils.checks import listing, warn
from ..exceptions import SuspectDataWarning
from ..inspection._classifier import IN_PERCENT
from ..inspection._convert import convert, passed_over
from ..inspection._daily import InspectedPanel
from ..inspection._inspect import file_name
from ..inspection._prices import measure_prices, priced_assets
from ..inspection._units import units_of_variance
from ._data import Data
from ._known import implied_columns
from ._messages import tell
from ._options import comma_list, stated_roles
from ._reading import with_flags

_NAMES = {"decimal": "decimal variances", "percent": "variances in percent squared"}


@dataclass
class Targets:
    """The converted ``daily`` data, and the targets' ``variances``, ``units`` and rows a year.

    ``columns`` is the models' argument of that name, and ``row`` says what a row is. ``prices`` is
    "bars" or "closes" if the variances were measured from daily prices, or returns.
    ``as_given`` says that they were taken for variances of one row, and no flag said so.
    """

    daily: pd.DataFrame
    variances: pd.DataFrame
    is_panel: bool
    columns: dict[str, str] | None
    units: list[str | None]
    per_year: list[int]
    row: str
    measured: bool
    return_units: str | None
    prices: str | None
    as_given: bool


def find_targets(args: argparse.Namespace, data: Data, given: dict[str, str] | None) -> Targets:
    """Decide what the data are, choose the targets, and say what was converted."""
    if data.measured and (args.role or args.annualised is not None):
        raise ValueError("--role and --annualised are for daily files. Leave them out.")
    panel = as_panel(data.daily)
    given = {measure.lower(): name for measure, name in (given or {}).items()}
    # This refuses a measure that no model knows.
    Columns(panel, given)
    implied = {name: "implied" for name in implied_columns(args) if name in panel.labels}
    understood = InspectedPanel(
        panel,
        roles="variance" if data.measured else implied | stated_roles(args),
        units=args.units or ("decimal" if data.measured else None),
        annualised=args.annualised,
        per_year=args.days_per_year,
        given=given,
        file_name=file_name(args.files),
        layout="none" if data.measured else data.layout,
        as_is=args.as_is or (),
    )
    if understood.layout.roles or understood.layout.each:
        tell("note", with_flags(understood.layout.notes()[0]))
    keep, prices = [*comma_list([args.market or ""]), *implied], None
    takes_all = args.target is None or args.target.lower() == "all"
    if (assets := priced_assets(understood)) and (
        asked := _priced_targets(understood, assets, args.target)
    ):
        kind = "returns" if "ret" in assets[asked[0]] else "prices"
        if args.annualised or (args.units == "percent" and kind == "prices"):
            flag = "--annualised" if args.annualised else "--units"
            raise ValueError(f"The data are {kind}, so leave out {flag}.")
        measured = measure_prices(understood, assets, keep)
        notes = [measured.note, *(passed_over(understood, []) if takes_all else [])]
        understood, prices = measured.daily, "closes" if measured.closes_alone else "bars"
        chosen = understood.choose([measured.labels[asset] for asset in asked])
        given, is_panel = {}, len(asked) > 1
    else:
        chosen, is_panel = _chosen(understood, args.target)
        notes = passed_over(understood, chosen) if takes_all and is_panel else []
    daily, labels, conversions = convert(understood, chosen, keep)
    for note in notes + conversions:
        tell("note", note)
    if labels != [understood.labels[i] for i in chosen]:
        # A converted column has a new name.
        given.pop("rv", None)
    columns = Columns(as_panel(daily), given)
    positions = [columns.named("target", label) for label in labels]
    if not is_panel:
        for measure in given.keys() - {"rv"}:
            # A misspelt column would otherwise just drop the models that need it.
            columns.measure(measure, positions[0])
    variances = daily[labels].set_axis([_short(columns, i) for i in positions], axis=1)
    units = [units_of_variance(understood.columns[i].units) for i in chosen]
    per_year = [understood.per_year(i) for i in chosen]
    kinds = {(understood.columns[i].role, understood.columns[i].annualised) for i in chosen}
    return Targets(
        daily,
        variances,
        is_panel,
        given or None,
        units,
        per_year,
        understood.row,
        measured=data.measured or prices is not None,
        return_units=_return_units(understood, variances, units),
        prices=prices,
        as_given=args.annualised is None and kinds == {(VARIANCE, False)},
    )


def _return_units(daily: InspectedPanel, variances: pd.DataFrame, units: list[Any]) -> str | None:
    """Returns that match the variances share their units: alone, wild ones pass for percent."""
    returns = list(returns_of(daily.columns).values())
    squares = pd.DataFrame(daily.values[:, returns] ** 2).mean().median()
    alike = squares / 100 < variances.mean().median() < squares * 100
    found = set(units) if alike else {daily.columns[i].units for i in returns}
    return found.pop() if len(found) == 1 else None


def _priced_targets(
    understood: InspectedPanel, assets: Collection[str], target: str | None
) -> list[str]:
    """Return the assets that ``--target`` asks for; none if it names a column of another kind."""
    if target is None or (target.lower() == "all" and understood.find(target) is None):
        return list(assets)
    owners = []
    for name in [target] if understood.find(target) is not None else comma_list([target]) or [""]:
        if understood.find(name) is None and name.lower() == "rv" and "" in assets:
            return [""]
        choices = list(filter(None, assets)) or understood.labels
        column = understood.columns[understood.named("--target", name, choices)]
        if column.role not in (PRICE, RETURN) or column.asset not in assets:
            return []
        owners.append(column.asset)
    return list(dict.fromkeys(owners))


def _chosen(understood: InspectedPanel, target: str | None) -> tuple[list[int], bool]:
    """Return the targets' columns, and whether to run them as a panel."""
    if target is None:
        if (column := understood.default()) is None and understood.layout.target:
            return understood.choose(understood.layout.target), True
        if column is None:
            choices = listing(map(understood.name, understood.targets), 40)
            raise ValueError(f"Choose with --target: one of {choices}, or all.")
        target = understood.labels[column]
        if len(understood.targets) > 1 and understood.columns[column].field == "rv5":
            tell("note", f"{target!r} is forecast; --target chooses another estimator.")
    if understood.find(target) is not None:
        return understood.choose([target]), False
    names = "all" if target.lower() == "all" else comma_list([target]) or [""]
    return understood.choose(names, "--target"), True


def _short(columns: Columns, column: int) -> str:
    """'AAPL' stands for 'AAPL:rv', but for no other measure of that asset."""
    try:
        if columns.target(columns.asset(column)) == column:
            return columns.asset(column)
    except ValueError:
        pass
    return columns.panel.labels[column]


@dataclass(frozen=True)
class Units:
    """How to annualise; ``name`` is None where the units are unknown."""

    name: str | None
    per_year: dict[str, int]
    row: str
    guessed: bool
    from_prices: bool
    as_given: bool

    @classmethod
    def of(cls, targets: Targets, guessed: bool) -> Units:
        """Take the units on which the targets agree."""
        variances = targets.variances
        medians = variances.where(variances != 0).median()
        names = {units for units, size in zip(targets.units, medians, strict=True) if size == size}
        name = names.pop() if len(names) == 1 else None
        if name is None and not (medians < 0).any():
            ends = dict.fromkeys(f"{size:.3g}" for size in (medians.min(), medians.max()))
            warn(
                f"A median variance of {' to '.join(ends)} does not reveal the units, so no "
                "volatility is shown. Add --units decimal or --units percent; --annualised if the "
                "values are per year; and --role volatility if they are standard deviations.",
                SuspectDataWarning,
            )
        return cls(
            name,
            dict(zip(variances, targets.per_year, strict=True)),
            targets.row,
            guessed,
            bool(targets.prices),
            targets.as_given,
        )

    @property
    def days_per_year(self) -> int | dict[str, int]:
        """The rows of a year: one number, or each target's if they differ."""
        counts = set(self.per_year.values())
        return counts.pop() if len(counts) == 1 else self.per_year

    @property
    def to_percent(self) -> float:
        """The factor that puts a volatility in percent; NaN if the units are unknown."""
        return IN_PERCENT.get(self.name or "", float("nan"))

    def note(self) -> str:
        """State the assumptions behind the volatilities."""
        if self.name is None:
            return "No volatility is shown: state the data's units with --units."
        flags = "--units overrides" + "; if they are per year, add --annualised" * self.as_given
        basis = f", judging by their size ({flags})" if self.guessed else ""
        rows = "days" if counts_days(min(self.per_year.values())) else f"{self.row}s"
        counts = " or ".join(map(str, sorted(set(self.per_year.values()))))
        read = f"The data are read as {_NAMES[self.name]}{basis}."
        if self.from_prices:
            read = "Variances are those of log returns, as decimals."
        return f"Volatility is annualised over {counts} {rows}. {read}"
