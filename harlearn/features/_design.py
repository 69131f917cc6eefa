"""From a table to a model's terms: trading days, the series in use and their checks."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar, overload

import numpy as np

from .._schema.columns import Columns
from .._schema.headers import joined
from .._schema.panel import Panel, bad_value
from .._schema.vocabulary import MEASURES
from .._utils.checks import check_option, listing, warn
from ..exceptions import MissingDataWarning, ModelWarning
from ._missing import LONGEST_CARRY
from ._terms import SCALES, Term, Terms
from ._variants import DERIVED, VARIANTS, check_lags, lags_of

Prepared = TypeVar("Prepared")

_SUFFIXES = {"leverage": "_neg_{}", "exponential": "_exp_{}", "lagged": "_lag_{}"}


@dataclass(eq=False)
class Design(Generic[Prepared]):
    """A model's view of a table. Positions count the target's trading days."""

    days: Panel
    rows: np.ndarray
    column: int
    terms: Terms
    # The table rows of the zeros that count as missing, once per zero.
    zeros: np.ndarray
    # What else the model has computed once for all windows.
    prepared: Prepared

    @property
    def target(self) -> np.ndarray:
        """The target on its trading days."""
        return self.days.values[:, self.column]

    @property
    def candidates(self) -> Terms:
        """The terms that a sample's columns count: those prepared apart, if there are any."""
        return self.prepared if isinstance(self.prepared, Terms) else self.terms

    def positions(self, rows: np.ndarray) -> np.ndarray:
        """Return the last trading day at or before each table row; -1 if there is none."""
        return np.searchsorted(self.rows, rows, side="right") - 1

    def warn_of_zeros(self, first_row: int = 0) -> None:
        """Count, in one warning, the zeros from ``first_row`` on."""
        warn_of_zeros(np.count_nonzero(self.zeros >= first_row))


class DesignBuilder:
    """Collects the series and terms of a model, for one target."""

    def __init__(
        self, panel: Panel, target: Any, scale: str, columns: Mapping[str, Any] | None = None
    ) -> None:
        check_option("scale", scale, SCALES)
        self.scale = scale
        self.column = Columns(panel, columns).target(target)
        values = panel.values[:, self.column]
        if scale != "level":
            refuse_negative(panel, panel.labels[self.column], values, f"scale={scale!r}")
        zero = (values == 0) if scale == "log" else np.zeros(len(values), dtype=bool)
        self.rows = np.flatnonzero(~np.isnan(values) & ~zero)
        if not len(self.rows):
            raise ValueError(
                f"The target {panel.labels[self.column]!r} has no usable value in {len(panel)} "
                f"sample(s) from {panel.day(0)} to {panel.day(len(panel) - 1)}."
            )
        self.days = panel.take(self.rows)
        self.columns = Columns(self.days, columns)
        self.columns.aim_at(self.column)
        self.zeros = [np.flatnonzero(zero)]
        self._start_terms()

    def other_assets(self) -> list[int]:
        """List the variance columns of the assets besides the target."""
        return [column for column in self.columns.assets(self.column) if column != self.column]

    def add_variant(
        self,
        variant: str,
        lags: Sequence[int],
        horizon: int,
        variance: int | None = None,
        quarticity_lags: Sequence[int] | None = None,
    ) -> None:
        """Add a variant's terms: the target's, or as candidates those of column ``variance``."""
        check_option("variant", variant, VARIANTS)
        lags = check_lags("lags", lags)
        variance = self.column if variance is None else variance
        for group in VARIANTS[variant]:
            days = lags_of(group, lags, horizon, quarticity_lags)
            if days:
                self.add_measure(group.measure, days, group.kind, variance, group.quarticity)

    def add_measure(
        self,
        measure: str,
        lags: Iterable[int],
        kind: str,
        variance: int,
        quarticity: str | None = None,
    ) -> None:
        """Add terms in one measure of the asset whose variance is in column ``variance``."""
        source = partner = self._measure(measure, variance, self._domain(kind))
        suffix = _SUFFIXES.get(kind, "_{}")
        if quarticity:
            partner = self._measure(quarticity, variance, "non-negative")
            suffix += "_q"
        elif kind == "jump" and self.scale == "log":
            partner = self._measure("rv", variance, "positive")
        asset, label = self.columns.asset(variance), self._labels[source]
        for lag in lags:
            self._terms.append(Term(label + suffix.format(lag), kind, lag, source, partner, asset))

    def add_column(
        self,
        column: int,
        lags: Sequence[int] | None,
        *,
        kind: str = "variance",
        required: bool = False,
    ) -> None:
        """Add a column's averages over ``lags``, or the column as it is."""
        label, values = self.columns.label(column), self.days.values[:, column]
        asset = self.columns.asset(column)
        self.add_series(label, values, lags, kind=kind, required=required, asset=asset, key=column)

    def add_series(
        self,
        label: str,
        values: np.ndarray,
        lags: Sequence[int] | None,
        *,
        kind: str = "variance",
        required: bool = True,
        asset: str = "",
        key: Hashable = None,
    ) -> None:
        """Add the averages of a series that is given on the target's trading days."""
        key = label if key is None else key
        source = self._source(key, label, values, self._domain(kind), required)
        for lag in lags or (1,):
            name = label + _SUFFIXES.get(kind, "_{}").format(lag) if lags else label
            self._terms.append(Term(name, kind, lag, source, source, asset))

    def add_exog(self, exog: Any, lags: Sequence[int] | None, scale: str | None) -> None:
        """Add the user's extra series: named ones, or as candidates all the unused columns."""
        check_option("exog_scale", scale, (None, "level"))
        lags = None if lags is None else check_lags("exog_lags", lags)
        everything = isinstance(exog, str) and exog == "all"
        if everything:
            used = {self.column, *(key for key, _ in self._known)}
            columns = [c for c in range(len(self.days.labels)) if c not in used]
            self.columns.note(columns, "exog")
        else:
            columns = self.columns.several("exog", exog)
        kind = "plain" if scale == "level" else "variance"
        for column in columns:
            self.add_column(column, lags, kind=kind, required=not everything)

    def take_terms(self) -> Terms:
        """Compute the terms added so far, and start a new set."""
        series = np.column_stack(self._series) if self._series else np.empty((len(self.rows), 0))
        terms = Terms(series, self._labels, self._terms, self.scale)
        broken = ~terms.holes.usable(0, len(series))
        for source in sorted(self._required):
            if broken[source]:
                first, last = terms.holes.first_long_hole(source)
                raise ValueError(
                    f"Column {self._labels[source]!r} is missing from {self.days.day(first)} to "
                    f"{self.days.day(last)}, and a series is carried for {LONGEST_CARRY} days at "
                    "most. Fill the hole, cut those days, or leave the series out of the model."
                )
        self._start_terms()
        return terms

    @overload
    def build(self) -> Design[None]: ...
    @overload
    def build(self, prepared: Prepared) -> Design[Prepared]: ...
    def build(self, prepared: Any = None) -> Design:
        """Return the design that holds the terms added so far."""
        terms, zeros = self.take_terms(), np.concatenate(self.zeros)
        return Design(self.days, self.rows, self.column, terms, zeros, prepared)

    def _start_terms(self) -> None:
        self._terms: list[Term] = []
        self._series: list[np.ndarray] = []
        self._labels: list[str] = []
        self._known: dict[tuple[Hashable, bool], int] = {}
        self._required: set[int] = set()

    def _domain(self, kind: str) -> str:
        if kind in ("plain", "leverage") or self.scale == "level":
            return "any"
        return "positive" if self.scale == "log" and kind != "jump" else "non-negative"

    def _measure(self, measure: str, variance: int, domain: str) -> int:
        panel, own = self.days, variance == self.column
        column = variance if measure == "rv" else self.columns.measure(measure, variance)
        if column is not None:
            return self._source(column, panel.labels[column], panel.values[:, column], domain, own)
        asset = self.columns.asset(variance)
        asset = "" if own and asset == panel.labels[variance] else asset
        for other, derive in DERIVED.get(measure, ()):
            if (column := self.columns.measure(other, variance)) is not None:
                values = derive(panel.values[:, variance], panel.values[:, column])
                label = joined(asset, measure)
                return self._source(label, label, values, domain, own)
        accepted = [*MEASURES[measure], *(other for other, _ in DERIVED.get(measure, ()))]
        raise ValueError(
            f"This variant needs a column {' or '.join(repr(joined(asset, n)) for n in accepted)}, "
            f"but X has {len(panel.labels)} feature(s): {listing(panel.labels)}. Add it, or give "
            f"its name with columns={{{measure!r}: ...}}."
        )

    def _source(
        self, key: Hashable, label: str, values: np.ndarray, domain: str, required: bool
    ) -> int:
        if domain != "any":
            refuse_negative(self.days, label, values, "this model")
        if (key, domain == "positive") not in self._known:
            if domain == "positive" and (zero := values == 0).any():
                self.zeros.append(self.rows[zero])
                values = np.where(zero, np.nan, values)
            self._known[key, domain == "positive"] = len(self._series)
            self._series.append(values)
            self._labels.append(label)
        source = self._known[key, domain == "positive"]
        if required:
            self._required.add(source)
        return source


def refuse_negative(panel: Panel, label: str, values: np.ndarray, needed_by: str) -> None:
    """Name the first negative value of a series that must hold variances."""
    if (negative := values < 0).any():
        series = Panel(values[:, None], panel.index, [label])
        raise ValueError(bad_value(series, int(negative.argmax()), 0, needed_by))


class CrossSection(NamedTuple):
    """A universe's variances, with NaN for a zero; their daily mean; and the rows of the zeros."""

    values: np.ndarray
    mean: np.ndarray
    zeros: np.ndarray


def cross_section(panel: Panel, assets: list[int]) -> CrossSection:
    """Read some columns as variances, once for all the targets that share the table."""

    def read() -> CrossSection:
        if panel.whole:
            whole, rows = panel.whole
            with suppress(ValueError):
                values, mean, zeros = cross_section(whole, assets)
                own = np.searchsorted(rows, zeros[np.isin(zeros, rows)])
                return CrossSection(values[rows], mean[rows], own)
        values = panel.values[:, assets]
        for column in np.flatnonzero((values < 0).any(axis=0))[:1]:
            refuse_negative(panel, panel.labels[assets[column]], values[:, column], "this model")
        zero = values == 0
        values[zero] = np.nan
        present = np.count_nonzero(~np.isnan(values), axis=1)
        mean = np.nansum(values, axis=1) / np.where(present, present, np.nan)
        return CrossSection(values, mean, np.nonzero(zero)[0])

    return panel.shared(("panel", tuple(assets)), read)


def common_variance(builder: DesignBuilder, common: Any, **others: Any) -> np.ndarray:
    """Return the column ``common``, or the mean variance of the assets present each day."""
    if common is not None:
        return builder.days.values[:, builder.columns.named("common", common)]
    assets = builder.columns.assets(builder.column, **others)
    if len(assets) == 1:
        warn(
            f"X holds no other asset than {builder.columns.asset(builder.column)!r}, so the common "
            "variance is just its own. Pass a panel with one column per asset.",
            ModelWarning,
        )
    section = cross_section(builder.days, assets)
    if builder.scale == "log":
        builder.zeros.append(builder.rows[section.zeros])
    return section.mean


def add_split(builder: DesignBuilder, common: np.ndarray, lags: Any) -> None:
    """Add the HAR terms of the common variance, and of the target's ratio to it."""
    builder.add_series("common", common, lags)
    ratio = builder.days.values[:, builder.column] / np.where(common > 0, common, np.nan)
    builder.add_series("idiosyncratic", ratio, lags)


def warn_of_zeros(count: Any) -> None:
    """Say that some zeros count as missing."""
    if count:
        warn(
            f"{count} zero value(s) under a logarithm count as missing. Where zero is a true "
            "value, use scale='level' or 'sqrt', or for an extra series exog_scale='level'.",
            MissingDataWarning,
        )
