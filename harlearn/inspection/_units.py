"""The ways to read a variance or a volatility, and which of them its size allows."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from .._calendar import TRADING_DAYS, counts_days
from .._schema.vocabulary import BASIS_POINTS, IMPLIED, VARIANCE, VOLATILITY

UNITS = ("decimal", "percent")
# Median daily variances that only one unit makes plausible. As decimals they span 0.5% to 100% a
# year, and in percent squared 4% to 160%.
_PLAUSIBLE = {"decimal": (1e-7, 4e-3), "percent": (0.06, 100.0)}
# Median volatilities, in percent a year: those that need no remark, the usual ones, and those that
# can be. Bonds and pegged currencies are calmer than usual, and are quoted per year.
_ORDINARY, _USUAL, _POSSIBLE = (9.5, 60.0), (4.0, 130.0), (1.0, 250.0)
_CALMEST_ANNUALISED = 1.5


class Reading(NamedTuple):
    """One way to read a column. A ``daily`` figure stands on a weekly or slower row."""

    role: str
    units: str | None = None
    annualised: bool | None = None
    daily: bool | None = None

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
        if self.daily:
            return variance * TRADING_DAYS / per_year
        return variance / per_year if self.annualised else variance

    def volatility(self, size: float, per_year: float) -> float:
        """Turn one value into percent a year."""
        variance = self.variance(np.array(size), per_year) * per_year
        return float(np.sqrt(variance) * (100 if self.units == "decimal" else 1))

    def __str__(self) -> str:
        name = f"annualised {self.role}" if self.annualised else self.role
        name = f"daily {name}" if self.daily else name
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


def rival_periods(first: Reading, claim: Reading, size: float, per_year: float) -> list[Reading]:
    """List the other usual readings of a variance, if the ``first`` is out of the ordinary."""
    if _ORDINARY[0] <= first.volatility(size, per_year) <= _ORDINARY[1]:
        return []
    others = [one for one in _every(claim, per_year) if one.annualised or one.daily]
    return [one for one in others if _is_usual(one, size, per_year)]


def readings(claim: Reading, size: float, per_year: float, usual: bool = True) -> list[Reading]:
    """List the plausible readings that agree with what is known; the ``usual`` ones if any."""
    every = _every(claim, per_year)
    if len(every) == 1:
        return every
    likely = [one for one in every if usual and _is_usual(one, size, per_year)]
    low, high = _POSSIBLE
    return likely or [one for one in every if low <= one.volatility(size, per_year) <= high]


def _every(claim: Reading, per_year: float) -> list[Reading]:
    units = UNITS if claim.units is None else (claim.units,)
    periods: list[tuple[bool, bool | None]] = [(False, None), (True, None)]
    if not counts_days(per_year) and claim.daily is not False:
        periods = [(False, True), *([] if claim.daily else periods)]
    periods = [period for period in periods if claim.annualised in (None, period[0])]
    return [Reading(claim.role, unit, *period) for unit, period in product(units, periods)]


def _is_usual(reading: Reading, size: float, per_year: float) -> bool:
    low = _CALMEST_ANNUALISED if reading.annualised else _USUAL[0]
    return low <= reading.volatility(size, per_year) <= _USUAL[1]
