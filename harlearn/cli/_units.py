"""Annualised volatility, and the assumptions behind it."""

from __future__ import annotations

from dataclasses import dataclass

from .._utils.checks import warn
from ..exceptions import SuspectDataWarning
from ..inspection._rows import counts_days
from ._targets import Targets

_TO_PERCENT = {"decimal": 100.0, "percent": 1.0}
_NAMES = {"decimal": "decimal variances", "percent": "variances in percent squared"}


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
        return _TO_PERCENT.get(self.name or "", float("nan"))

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
