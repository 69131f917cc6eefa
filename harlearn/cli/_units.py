"""Annualised volatility, from variances whose units a file does not state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..exceptions import SuspectDataWarning

if TYPE_CHECKING:
    import pandas as pd

# Median daily variances that only one reading makes plausible. As decimals they span 0.5% to
# 100% a year, and in percent squared 4% to 160%. The gap holds wild decimals, calm percents,
# daily standard deviations and annualised variances.
_PLAUSIBLE = {"decimal": (1e-7, 4e-3), "percent": (0.06, 100.0)}
_TO_PERCENT = {"decimal": 100.0, "percent": 1.0}
_NAMES = {"decimal": "decimal variances", "percent": "variances in percent squared"}


@dataclass(frozen=True)
class Units:
    """How to annualise; ``name`` is None where the units are unknown."""

    name: str | None
    days_per_year: int
    guessed: bool

    @classmethod
    def of(cls, variances: pd.DataFrame, name: str | None, days_per_year: int | None) -> Units:
        """Fill in what the user did not state, from the targets' daily variances."""
        from .._utils.checks import warn

        if days_per_year is None:
            days = variances.dropna(how="all").index
            # Markets with a Sunday session, or a Sunday to Thursday week, do not trade daily.
            weekends = hasattr(days, "day_of_week") and (days.day_of_week >= 5).mean() > 0.25
            days_per_year = 365 if weekends else 252
        if name is not None:
            return cls(name, days_per_year, guessed=False)
        medians = variances.where(variances != 0).median().dropna()
        fits = {unit: medians.between(*bounds) for unit, bounds in _PLAUSIBLE.items()}
        likely = [unit for unit, fit in fits.items() if fit.any()]
        if len(likely) == 1 and fits[likely[0]].mean() >= 0.5:
            return cls(likely[0], days_per_year, guessed=True)
        sizes = " to ".join(dict.fromkeys(f"{size:.3g}" for size in (medians.min(), medians.max())))
        warn(
            f"A median daily variance of {sizes} does not reveal the units, so no volatility is "
            "shown. Add --units decimal or --units percent; square standard deviations first.",
            SuspectDataWarning,
        )
        return cls(None, days_per_year, guessed=True)

    def volatility(self, variance: Any) -> Any:
        """Turn daily variance into percent a year; NaN if the units are unknown."""
        return (variance * self.days_per_year) ** 0.5 * _TO_PERCENT.get(
            self.name or "", float("nan")
        )

    def note(self) -> str:
        """State the assumptions behind the volatilities."""
        if self.name is None:
            return "No volatility is shown: state the data's units with --units."
        basis = ", judging by their size (--units overrides)" if self.guessed else ""
        return (
            f"Volatility is annualised over {self.days_per_year} days. The data are read as "
            f"{_NAMES[self.name]}{basis}."
        )
