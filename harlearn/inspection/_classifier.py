"""The verdict on each column of a whole table: its role and units, or the doubt that remains."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._calendar import counts_days
from .._schema.columns import returns_of, with_values
from .._schema.headers import Column, main_columns
from .._schema.values import (
    FEWEST,
    bars_by_values,
    is_flag,
    is_persistent,
    is_signed,
    medians,
    moves,
    overlaps,
    spreads,
    walks,
)
from .._schema.vocabulary import (
    BAR,
    BASIS_POINTS,
    COUNT,
    FORECASTABLE,
    IMPLIED,
    LOG_VARIANCE,
    MEASURE,
    OTHER,
    PRICE,
    QUARTICITY,
    RETURN,
    VARIANCE,
    VOLATILITY,
    is_implied_index,
    is_range_estimator,
    is_stock_index,
    meaning_of,
    words_of,
)
from ._units import Reading, readings, rival_periods, variance_units

# Typical moves over a whole file. A volatility moves half as much as its variance, and no realized
# variance of 40 stocks and indices moved by less than 0.28.
_SMOOTH, _VOLATILITY_MOVE, _UNCLEAR_MOVE, _VARIANCE_MOVE = 0.06, 0.2, 0.25, 0.33
# No volatility is this small, and no variance that is this smooth and small is a price.
_TINY = 1e-3
# One day's range is noisy: as a volatility it moves by 0.31, and as a variance by twice that.
_RANGE_MOVE = 0.45
IN_PERCENT = {"decimal": 100, "percent": 1, BASIS_POINTS: 0.01}


@dataclass
class Doubt:
    """Why a column cannot be trusted, and the ``readings`` that the user may choose from.

    A doubt that ``stops`` forbids a forecast; another is a warning.
    """

    reason: str
    readings: list[Reading] = field(default_factory=list)
    size: float = np.nan
    stops: bool = True


class ColumnClassifier:
    """Settles ``columns``, and notes ``doubts`` by position. Like columns are judged together."""

    def __init__(
        self, labels: Sequence[str], headers: Sequence[Column], values: np.ndarray, per_year: int
    ) -> None:
        self.labels, self.values, self.per_year = labels, values, per_year
        self.columns = with_values(labels, headers, values, _SMOOTH)
        self.doubts: dict[int, Doubt] = {}
        self.stated: set[int] = set()
        self._sizes = medians(np.where(values != 0, values, np.nan))
        self._moves = moves(values)
        self._units_stated = False
        self._find_flags()
        self._find_counts()
        self._find_logarithms()
        self._find_bars()
        self._find_ranges()
        self.odd, self._of_an_index = self._find_odd(), False

    def main_series(self) -> list[int]:
        """List the columns that a role given without a name is meant for."""
        realized = (VARIANCE, VOLATILITY, LOG_VARIANCE)
        return (
            [i for i, column in enumerate(self.columns) if column.role in realized]
            or self._unnamed(PRICE)
            or list(main_columns(self.columns, IMPLIED).values())
            or list(main_columns(self.columns, PRICE).values())
            or list(range(len(self.columns)))
        )

    def state(self, roles: Mapping[int, str]) -> None:
        """Take the user's word for the roles of some columns."""
        self.stated = set(roles)
        for i, role in roles.items():
            self._set([i], role=role, annualised=role == IMPLIED or self.columns[i].annualised)
            self.doubts.pop(i, None)

    def infer_role_from_filename(self, name: str) -> None:
        """Let a file's name, such as VIX_History or dow_iv, explain values that suit it."""
        words = words_of(name)
        self._of_an_index = any(map(is_stock_index, words))
        roles = {meaning.role for word in words if (meaning := meaning_of(word))}
        bare = [i for i, c in enumerate(self.columns) if c.role == PRICE and not c.asset]
        smooth = [i for i in self._unnamed(PRICE) + bare if i not in self.stated]
        if (IMPLIED in roles or any(map(is_implied_index, words))) and smooth:
            # A file of a stock's prices beside its implied volatility may have such a name too.
            if not any(column.role in FORECASTABLE for column in self.columns):
                self._set(smooth, role=IMPLIED, annualised=True)
        elif VOLATILITY in roles:
            unnamed = [i for i in self._unnamed(VARIANCE) if i not in self.stated]
            if unnamed and self._like_volatility(unnamed):
                self._set(unnamed, role=VOLATILITY)

    def settle(self, units: str | None, annualised: bool | None) -> None:
        """Find the units of every group of like columns; the arguments are the user's word."""
        self._units_stated = units is not None
        self._judge_smooth()
        self._returns = returns_of(self.columns)
        self._prices = main_columns(self.columns, PRICE)
        self._sole = len({c.asset for c in self.columns if c.role in FORECASTABLE}) == 1
        self._with_measures = {
            c.asset for c in self.columns if c.field in ("rq", "bpv", "bv", "rsv", "rsneg", "rvn")
        }
        main, groups = set(self.main_series()), defaultdict(list)
        for i, column in enumerate(self.columns):
            claim = Reading(column.role, column.units, column.annualised, column.daily)
            if column.role == RETURN:
                self._set([i], units=self._return_units(i))
            elif column.role in (*FORECASTABLE, MEASURE) and not QUARTICITY.fullmatch(column.field):
                told = i in main or i in self.stated or column.role != IMPLIED
                if told and annualised is not None:
                    claim = claim._replace(
                        annualised=annualised, daily=not annualised and bool(claim.daily)
                    )
                claim = claim._replace(units=(told and units) or claim.units)
                groups[claim, column.field, i in self.stated].append(i)
        for (claim, name, stated), group in groups.items():
            if np.isnan(self._sizes[group]).all():
                continue
            self._set(group, daily=None)
            rescaled = claim.annualised or (claim.daily and not counts_days(self.per_year))
            if claim.role in (VOLATILITY, IMPLIED) or rescaled:
                self._choose(group, claim)
            elif claim.role == VARIANCE and not stated and name in ("", "rv"):
                self._judge_variances(group, claim)
            else:
                self._size_variances(group, claim)
            if claim.role == VARIANCE and claim.annualised is None and not stated:
                self._offer_periods(group, claim)

    def rolling(self) -> set[int]:
        """Find the variances and volatilities that are averages over several rows."""
        roles = np.array([column.role for column in self.columns])
        is_volatility = roles == VOLATILITY
        limits = np.where(is_volatility, _UNCLEAR_MOVE / 2, _UNCLEAR_MOVE * (roles == VARIANCE))
        calm = np.flatnonzero(self._moves < limits)
        smooth = is_volatility & (self._moves < _SMOOTH)
        return set(calm[overlaps(self.values[:, calm]) | smooth[calm]].tolist())

    def _set(self, group: Sequence[int], **changes: object) -> None:
        for i in group:
            self.columns[i] = self.columns[i]._replace(**changes)  # type: ignore[arg-type]

    def _doubt(self, group: Sequence[int], doubt: Doubt) -> None:
        self.doubts |= dict.fromkeys(group, doubt)

    def _unnamed(self, role: str) -> list[int]:
        return [i for i, c in enumerate(self.columns) if c.role == role and not c.field]

    def _typical(self, numbers: np.ndarray, group: Sequence[int]) -> float:
        return float(medians(numbers[group, None])[0])

    def _find_flags(self) -> None:
        """Beside other series, one that takes only two values marks days; it measures nothing."""
        flags = np.flatnonzero(is_flag(self.values)).tolist()
        if len(flags) < len(self.columns):
            self._set([i for i in flags if not self.columns[i].field], role=OTHER)

    def _find_counts(self) -> None:
        """Large whole numbers count something, even under a header such as 'vol'."""
        for i in np.flatnonzero(self._sizes > 200).tolist():
            column, series = self.columns[i], self.values[:, i]
            open_to_doubt = column.field == "vol" or (not column.field and column.role == VARIANCE)
            if open_to_doubt and not np.nansum(series % 1):
                self._set([i], role=COUNT)

    def _find_logarithms(self) -> None:
        """Signed columns that persist are logarithms if they are all there is, else unknown."""
        signed = [i for i in self._unnamed(RETURN) if is_persistent(self.values[:, i])]
        named = [i for i, c in enumerate(self.columns) if c.role == VARIANCE and c.field]
        logs = [i for i, yes in zip(named, is_signed(self.values[:, named]), strict=True) if yes]
        logs = [i for i in logs if is_persistent(self.values[:, i])]
        if len(signed) > len(named) and 2 * len(signed) >= len(self._unnamed(VARIANCE)) + 2:
            logs += signed + self._unnamed(VARIANCE)
        elif not named and not self._unnamed(VARIANCE):
            logs += signed
        else:
            self._set(signed, role=OTHER)
        self._set(logs, role=VARIANCE)
        reason = "is often negative, as the logarithm of a variance is"
        self._doubt(logs, Doubt(reason, [Reading(LOG_VARIANCE)], stops=False))

    def _find_bars(self) -> None:
        """Let the values name the fields of one asset's bar, where the headers name too few."""
        fields = [{"price": "close"}.get(column.field, column.field) for column in self.columns]
        named = [i for i, name in enumerate(fields) if name in BAR]
        owners = {self.columns[i].asset for i in named}
        if len(named) > len(BAR) or (len(named) == len(BAR) and len(owners) == 1):
            return
        calm = [i for i, name in enumerate(fields) if not name and self._moves[i] < 0.15]
        bar = bars_by_values({i: self.values[:, i] for i in sorted(named + calm)})
        if "close" in bar and all(bar[fields[i]] == i for i in named):
            asset = owners.pop() if len(owners) == 1 else ""
            for name, i in bar.items():
                self.columns[i] = Column(asset, PRICE, name, 2 * (name != "close"))
            # What else stands beside one asset's bars describes it, as its volume does.
            self._set([i for i in self._unnamed(VARIANCE) if self._sizes[i] > 200], role=COUNT)

    def _find_ranges(self) -> None:
        ranges = [i for i in self._unnamed(VARIANCE) if is_range_estimator(self.labels[i])]
        calm = [i for i in ranges if self._moves[i] < _RANGE_MOVE and self._sizes[i] > _TINY]
        self._set(calm, role=VOLATILITY)

    def _find_odd(self) -> dict[int, str]:
        """Keep a pegged rate among prices, or an interest rate among returns, from deciding."""
        prices, returns, rough = map(self._unnamed, (PRICE, RETURN, VARIANCE))
        most, odd = (prices, rough) if len(prices) > len(returns) else (returns, prices + rough)
        move = self._typical(self._moves, odd)
        outnumbered = len(most) >= len(odd) * (5 if move > _UNCLEAR_MOVE else 2)
        if not outnumbered or (most is prices and move < 2 * self._typical(self._moves, most)):
            odd = []
        alike = [i for i in odd if most is prices and not self._moves[i] > _UNCLEAR_MOVE]
        if any(column.role == PRICE and column.field for column in self.columns):
            # Beside prices, 'Var' is their variation if it has a sign.
            named = [i for i, c in enumerate(self.columns) if c.field == "var"]
            odd = odd + [i for i in named if is_signed(self.values[:, [i]])[0]]
        seemed = {i: self.columns[i].role for i in odd if i not in alike}
        self._set(odd, role=OTHER)
        self._set(alike, role=PRICE)
        return seemed

    def _judge_smooth(self) -> None:
        """Tell prices from implied and rolling volatilities, and from a model's variances."""
        smooth = [i for i in self._unnamed(PRICE) if i not in self.stated]
        size, move = self._typical(self._sizes, smooth), self._typical(self._moves, smooth)
        # Among variances that are nearly as smooth, it is one more.
        is_alike = not smooth or self._typical(self._moves, self._unnamed(VARIANCE)) < 2 * move
        reverts = not is_alike and size < 200 and not walks(self.values[:, smooth])
        if is_alike or (reverts and size < _TINY):
            self._set(smooth, role=VARIANCE)
        elif reverts:
            reason = (
                f"moves by only {move:.1%} from row to row, like a price or an implied or rolling "
                "volatility, and unlike a realized variance"
            )
            rivals = [Reading(role) for role in (PRICE, IMPLIED, VOLATILITY, VARIANCE)]
            self._doubt(smooth, Doubt(reason, rivals))

    def _like_volatility(self, group: Sequence[int]) -> bool:
        size, move = self._typical(self._sizes, group), self._typical(self._moves, group)
        # Where variances are rare and volatilities common, less evidence is needed.
        limit = 0.3 if 6 < size < 150 else 0.24 if 0.004 < size < 0.3 else _VOLATILITY_MOVE
        return size > _TINY and move < limit

    def _like_variance(self, group: Sequence[int]) -> bool:
        """Many a file calls its variances volatility. They move more, and spread wider."""
        move = self._typical(self._moves, group)
        if self._typical(self._sizes, group) < _TINY / 2:
            return move > _VOLATILITY_MOVE
        return bool(move > _VARIANCE_MOVE and np.median(spreads(self.values[:, group])) > 0.6)

    def _judge_variances(self, group: list[int], claim: Reading) -> None:
        """Judge columns whose header does not rule out a volatility: a ticker, or 'RV'."""
        self._size_variances(group, claim)
        if any(self.columns[i].asset in self._with_measures or i in self.doubts for i in group):
            return
        size, move = self._typical(self._sizes, group), self._typical(self._moves, group)
        variances = readings(claim, size, self.per_year, usual=False)
        rivals = readings(claim._replace(role=VOLATILITY), size, self.per_year)
        units = self.columns[group[0]].units
        first = Reading(VARIANCE, units, False) if units else None
        possible = self._by_returns(group, list(dict.fromkeys([*variances, *rivals])), size)
        if first in possible and not self._like_volatility(group):
            return
        if len(possible) == 1:
            self._set(group, **possible[0]._asdict())
        elif (likely := self._like_volatility(group)) or (size > _TINY and move < _UNCLEAR_MOVE):
            reason = (
                f"moves by {move:.0%} from row to row, like a volatility; a realized variance "
                "moves by about 35%"
            )
            choices = possible or [*rivals, *(variances or [Reading(VARIANCE)])]
            # Stated units, or a header and a size that both suit a variance, are heeded.
            heeded = self._units_stated or (first and self.columns[group[0]].field and size < 6)
            self._doubt(group, Doubt(reason, choices, size, stops=likely and not heeded))

    def _offer_periods(self, group: list[int], claim: Reading) -> None:
        """Warn if variances that were taken as they stand may be per year, or per day."""
        column, size = self.columns[group[0]], self._typical(self._sizes, group)
        first = Reading(column.role, column.units, column.annualised, column.daily)
        settled = claim.units is not None and counts_days(self.per_year)
        if settled or not first.units or first != Reading(VARIANCE, first.units, False):
            return
        rivals = rival_periods(first, claim, size, self.per_year)
        if self._of_an_index or all(is_stock_index(self.columns[i].asset) for i in group):
            # An index is calmer than a stock: no reading is a rival that makes it wilder.
            usual = first.volatility(size, self.per_year)
            rivals = [one for one in rivals if one.volatility(size, self.per_year) < usual]
        if rivals and group[0] not in self.doubts and not self._by_returns(group, [first], size):
            period = "annualised" if rivals[0].annualised else "per day"
            reason = f"is read as {first}, but may be {period}"
            self._doubt(group, Doubt(reason, [first, *rivals], size, stops=False))

    def _size_variances(self, group: list[int], claim: Reading) -> None:
        """Give variances of one row their units. Unknown units do not stop a forecast."""
        sizes = self._sizes[group]
        sizes = np.exp(np.minimum(sizes, 99)) if claim.role == LOG_VARIANCE else sizes
        for i, units in zip(group, variance_units(sizes, self.per_year), strict=True):
            self._set([i], units=claim.units or units, annualised=False)

    def _choose(self, group: list[int], claim: Reading) -> None:
        """Find the one reading of a volatility, or of an annualised variance, that fits."""
        size = self._typical(self._sizes, group)
        claim = claim._replace(role=VARIANCE) if claim.role == MEASURE else claim
        possible = readings(claim, size, self.per_year)
        unstated = claim.role == VOLATILITY and not claim.annualised and group[0] not in self.stated
        if unstated and self._like_variance(group):
            as_variance = readings(
                Reading(VARIANCE, claim.units, False, claim.daily), size, self.per_year
            )
            possible = (possible or readings(claim, size, self.per_year, usual=False)) + as_variance
        if claim.role != IMPLIED and len(possible) > 1:
            possible = self._by_returns(group, possible, size) or possible
        if len(possible) == 1:
            role = VARIANCE if possible[0].role != claim.role else self.columns[group[0]].role
            self._set(group, **possible[0]._replace(role=role)._asdict())
        elif possible:
            self._doubt(group, Doubt("can be read in more than one way", possible, size))
        else:
            reason = f"does not have the usual size of {claim._replace(units=None)}"
            rivals = readings(claim, size, self.per_year, usual=False)
            rivals += readings(Reading(VARIANCE), size, self.per_year)
            rivals = list(dict.fromkeys(rivals)) or [Reading(claim.role, "percent", True)]
            self._doubt(group, Doubt(reason, rivals, size))

    def _by_returns(self, group: list[int], possible: list[Reading], size: float) -> list[Reading]:
        """Keep the readings that the assets' returns or prices bear out; none without those."""
        shown = [self._volatility_shown(self.columns[i].asset) for i in group[:50]]
        usual = float(medians(np.array(shown)[:, None])[0]) or np.nan
        return [one for one in possible if 0.4 < one.volatility(size, self.per_year) / usual < 2]

    def _volatility_shown(self, asset: str) -> float:
        """Estimate an asset's usual volatility, in percent a year, from its returns or prices."""
        for owner in (asset, "")[: 1 + self._sole]:
            if owner in self._returns:
                i = self._returns[owner]
                units = self._return_units(i)
                move = IN_PERCENT.get(units or "", np.nan) * self._return_size(i)
            elif owner in self._prices and self.columns[self._prices[owner]].field:
                move = 100 * self._moves[self._prices[owner]]
            else:
                continue
            # The median size of a normal draw is 0.67 deviations, and less with fat tails.
            return move / 0.62 * np.sqrt(self.per_year)
        return np.nan

    def _return_size(self, i: int) -> float:
        sizes = np.abs(self.values[:, i])
        return float(np.median(sizes[sizes > 0])) if (sizes > 0).sum() >= FEWEST else np.nan

    def _return_units(self, i: int) -> str | None:
        yearly = self._return_size(i) * np.sqrt(self.per_year)
        said = self.columns[i].units
        # Under 'Change %', cells such as 0.29% were read as decimals.
        if yearly < 0.9 and said != BASIS_POINTS:
            return "decimal"
        return said or ("percent" if yearly < 200 else None)
