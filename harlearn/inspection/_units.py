"""The ways to read a variance or a volatility, and which of them its size allows."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from ._rows import TRADING_DAYS
from ._vocabulary import BASIS_POINTS, IMPLIED, VARIANCE, VOLATILITY

UNITS = ("decimal", "percent")
# Median daily variances that only one unit makes plausible. As decimals they span 0.5% to 100% a
# year, and in percent squared 4% to 160%.
_PLAUSIBLE = {"decimal": (1e-7, 4e-3), "percent": (0.06, 100.0)}
# At the ends of the second range lie many annualised variances too.
_SAFE_PERCENT = (0.12, 40.0)
# Median volatilities, in percent a year: the usual ones, and those that can be.
_USUAL, _POSSIBLE = (4.0, 130.0), (1.0, 250.0)


class Reading(NamedTuple):
    """One way to read a column."""

    role: str
    units: str | None = None
    annualised: bool | None = None

    def variance(self, values: np.ndarray, per_year: float) -> np.ndarray:
        """Turn values into the variance of one row, in `units_of_variance`."""
        if self.units == BASIS_POINTS:
            values = values / 100
        if self.role == VARIANCE:
            variance = values
        else:
            # A negative volatility stays negative, for the models to name.
            variance = (
                values * np.abs(values) if self.role in (VOLATILITY, IMPLIED) else np.exp(values)
            )
        return variance / per_year if self.annualised else variance

    def volatility(self, size: float, per_year: float) -> float:
        """Turn one value into percent a year."""
        variance = self.variance(np.array(size), per_year) * per_year
        return float(np.sqrt(variance) * (100 if self.units == "decimal" else 1))

    def __str__(self) -> str:
        name = f"annualised {self.role}" if self.annualised else self.role
        percent = "percent squared" if self.role == VARIANCE else "percent"
        units = {"decimal": "decimals", "percent": percent}.get(self.units or "", self.units)
        return f"{'an' if name[0] in 'ai' else 'a'} {name}" + f" in {units}" * bool(units)


def units_of_variance(units: str | None) -> str | None:
    """Give the units of a column once it is converted."""
    return "percent" if units == BASIS_POINTS else units


def variance_units(sizes: np.ndarray, per_year: float) -> list[str | None]:
    """Give the units of variances that are not annualised; a panel's majority speaks for all."""
    daily = sizes * min(per_year / TRADING_DAYS, 1)
    fits = {unit: (low <= daily) & (daily <= high) for unit, (low, high) in _PLAUSIBLE.items()}
    likely = [unit for unit, fit in fits.items() if fit.any()]
    if len(likely) == 1 and 2 * fits[likely[0]].sum() >= np.count_nonzero(~np.isnan(sizes)):
        return [likely[0]] * len(sizes)
    return [next((unit for unit in likely if fits[unit][i]), None) for i in range(len(sizes))]


def may_be_annualised(size: float, per_year: float) -> Reading | None:
    """Return the rival reading of a variance that its size puts in percent squared."""
    daily, (low, high) = size * min(per_year / TRADING_DAYS, 1), _SAFE_PERCENT
    if low <= daily <= high:
        return None
    return Reading(VARIANCE, "decimal" if daily < low else "percent", True)


def readings(claim: Reading, size: float, per_year: float, usual: bool = True) -> list[Reading]:
    """List the plausible readings that agree with what is known; the ``usual`` ones if any."""
    units = UNITS if claim.units is None else (claim.units,)
    periods = (False, True) if claim.annualised is None else (claim.annualised,)
    every = [Reading(claim.role, *pair) for pair in product(units, periods)]
    if claim.units is not None and claim.annualised is not None:
        return every
    for low, high in (_USUAL, _POSSIBLE)[not usual :]:
        if plausible := [one for one in every if low <= one.volatility(size, per_year) <= high]:
            return plausible
    return []


def agreeing(
    plausible: list[Reading], size: float, per_year: float, volatility: float
) -> list[Reading]:
    """Keep the readings that come near the ``volatility`` that the asset's returns show."""
    return [one for one in plausible if 0.4 < one.volatility(size, per_year) / volatility < 2]
