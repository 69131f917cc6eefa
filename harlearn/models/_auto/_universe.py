"""AutoHAR's terms, built alike for every asset. What the assets share is computed once."""

from __future__ import annotations

import pickle
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._calendar import DAY_KINDS, Calendar, calendar_of
from ..._schema.columns import Columns
from ..._schema.panel import Panel, as_slice
from ...features._design import cross_section
from ...features._events import EventCalendar, Events, dated_days, parse_events
from ._filters import (
    across,
    carried,
    damped,
    earlier,
    fading_mean,
    log_implied,
    means,
    median,
    quotient,
)

OWN_LAGS, MARKET_LAGS = (1, 2, 5, 10, 22, 66), (1, 2, 5, 22, 66)
OWN = slice(0, len(OWN_LAGS))
MARKET = slice(OWN.stop, OWN.stop + len(MARKET_LAGS))
MEMORY = OWN_LAGS[-1]
# After this many days, damping, carrying and the dummies no longer depend on earlier ones.
SETTLING = 21
WARM_UP = SETTLING + MEMORY
# The earlier rows that a change of the market depends on: five carried, and five in medians.
_CHANGE_MEMORY = 10
# A day's surprise is measured from the mean of this many days before it.
BASELINE = 5
# A surge is how far the first of these averages stands above the second, if it does.
_SURGE_LAGS = 2, 22
_RETURN_LAGS, _SIZE_LAGS = (1, 5, 22), (1, 5)
_LARGEST_SHOCK = 6.0
# The last day's weight in the average that sets the floor.
_FLOOR_WEIGHT = 0.2
# The measures that describe a day's variance: each term's name, and its lags.
_SHAPES = {
    "rq": ("quarticity", (1,)),
    "rs_neg": ("downside", (1, 5)),
    "bpv": ("continuous", (1, 5)),
}
MEASURES_READ = ("ret", *_SHAPES)
# An implied series' terms: its change over three spans, then its gap to realized variance.
IMPLIED_TERMS = ("change_1", "change_5", "change_22", "gap")


@dataclass(eq=False)
class Asset:
    """One asset on its own trading days, which are the ``rows`` of the panel."""

    number: int
    rows: np.ndarray
    variance: np.ndarray
    agenda: EventCalendar

    @cached_property
    def logs(self) -> np.ndarray:
        """The damped log variance."""
        return damped(np.log(self.variance))

    @cached_property
    def eventful(self) -> np.ndarray:
        """Which days have an event's dummy."""
        return self.agenda.past.sum(axis=1) > 0

    @cached_property
    def ordinary(self) -> np.ndarray:
        """The logs, with each event day replaced by the median of the days before it."""
        if not self.eventful.any():
            return self.logs
        return np.where(self.eventful, earlier(median(self.logs)), self.logs)

    @cached_property
    def undamped(self) -> np.ndarray:
        """The log of an exponential average of the variances themselves, without event days."""
        variance = np.where(self.eventful, np.exp(self.ordinary), self.variance)
        return np.log(fading_mean(variance, _FLOOR_WEIGHT, MEMORY))


class AssetTerms(NamedTuple):
    """An asset's terms, and whether each of the ``uncentred`` has a value; if not, it is zero."""

    x: np.ndarray
    quoted: np.ndarray


@dataclass(eq=False)
class Universe:
    """Assets by column, on the rows where any of them trades. NaN is a day without trading.

    ``measures`` has an array like ``variances`` for each of ``MEASURES_READ`` that some asset has.
    An ``implied`` or ``exog`` series is such an array too, or one column for the whole market.
    """

    names: list[str]
    variances: np.ndarray
    days: np.ndarray | None = None
    measures: dict[str, np.ndarray] = field(default_factory=dict)
    implied: dict[str, np.ndarray] = field(default_factory=dict)
    events: Events = field(default_factory=lambda: Events({}))
    exchange: str | None = None
    exog: dict[str, np.ndarray] = field(default_factory=dict)
    # If these are some rows of a longer panel: the market's daily changes there, and the rows.
    whole: tuple[np.ndarray, np.ndarray] | None = None

    def __post_init__(self) -> None:
        self._assets: dict[int, Asset] = {}
        self._terms: dict[int, AssetTerms] = {}
        self._calendars: dict[bytes, Calendar] = {}
        # What estimates for several targets have in common.
        self.shared: dict[bytes, np.ndarray] = {}
        self.pooled = len(self.names) > 1

    def part(self, rows: slice) -> Universe:
        """Return the panel that knows nothing but ``rows``."""
        return Universe(
            self.names,
            self.variances[rows],
            None if self.days is None else self.days[rows],
            {name: values[rows] for name, values in self.measures.items()},
            {name: values[rows] for name, values in self.implied.items()},
            self.events,
            self.exchange,
            {name: values[rows] for name, values in self.exog.items()},
        )

    @cached_property
    def causes(self) -> dict[str, str]:
        """The name of each term, in order, and the cause that it counts towards."""
        causes = {f"mean_log_{lag}": "recent variance" for lag in OWN_LAGS}
        if self.pooled:
            causes |= {f"common_{lag}": "market" for lag in MARKET_LAGS}
        causes["surge"] = "recent variance"
        if self.pooled:
            causes["common_surge"] = "market"
        if "ret" in self.measures:
            causes |= dict.fromkeys(self._return_terms, "returns")
        for measure, (name, lags) in _SHAPES.items():
            if measure in self.measures:
                causes |= {f"{name}_{lag}": "recent variance" for lag in lags}
        for name in self.implied:
            causes |= {f"implied_{name}_{term}": "implied" for term in IMPLIED_TERMS}
        # A column may be named like one of the model's own terms.
        return causes | {f"exog_{name}" if name in causes else name: "exog" for name in self.exog}

    @property
    def effect_names(self) -> list[str]:
        """The kinds of day, then the events' dummies."""
        return [*DAY_KINDS, *self.events.dummies]

    @property
    def averages(self) -> tuple[slice, ...]:
        """The groups of terms that are averages of one series of log variances."""
        return (OWN, MARKET) if self.pooled else (OWN,)

    @property
    def surges(self) -> slice:
        """The terms that follow the ``averages``, one for each group."""
        return slice(self.averages[-1].stop, self.averages[-1].stop + len(self.averages))

    def surges_of(self, terms: Sequence[np.ndarray] | np.ndarray) -> list[np.ndarray]:
        """Compute the surges from the averages, given one term to a row.

        A rise above the month's level says more of the coming days than a fall below it.
        """
        surges = []
        for averages, lags in zip(self.averages, (OWN_LAGS, MARKET_LAGS), strict=False):
            recent, month = (terms[averages.start + lags.index(lag)] for lag in _SURGE_LAGS)
            surges.append(np.maximum(recent - month, 0))
        return surges

    @cached_property
    def implied_terms(self) -> np.ndarray:
        """The positions of the terms of each implied series, one series to a row."""
        width, size = len(self.causes) - len(self.exog), len(IMPLIED_TERMS)
        return np.arange(width - size * len(self.implied), width).reshape(-1, size)

    @cached_property
    def exog_terms(self) -> np.ndarray:
        """The positions of the user's regressors, which come last."""
        return np.arange(len(self.causes) - len(self.exog), len(self.causes))

    @cached_property
    def uncentred(self) -> np.ndarray:
        """The terms whose zero is arbitrary: each implied series' gap, then the regressors."""
        return np.append(self.implied_terms[:, -1], self.exog_terms)

    @cached_property
    def traded(self) -> list[int]:
        """The assets that have any trading day."""
        return np.flatnonzero(~np.isnan(self.variances).all(axis=0)).tolist()

    def asset(self, number: int) -> Asset:
        """Return an asset that has some trading day."""
        if number not in self._assets:
            variance = self.variances[:, number]
            rows = np.flatnonzero(~np.isnan(variance))
            key = rows.tobytes()
            if key not in self._calendars:
                self._calendars[key] = calendar_of(self.days, rows, self.exchange)
            agenda = EventCalendar(self._calendars[key], self.events, self.names[number])
            self._assets[number] = Asset(number, rows, variance[rows], agenda)
        return self._assets[number]

    def terms(self, asset: Asset) -> AssetTerms:
        """Return an asset's terms. Only the last asset's are kept, to bound the memory."""
        terms = self._terms.get(asset.number) or self._build(asset)
        self._terms = {asset.number: terms}
        return terms

    def _build(self, asset: Asset) -> AssetTerms:
        number, rows, variance, ordinary = asset.number, asset.rows, asset.variance, asset.ordinary
        market = self._market[rows] if self.pooled else ordinary
        terms = means(ordinary, OWN_LAGS) + (means(market, MARKET_LAGS) if self.pooled else [])
        terms += self.surges_of(terms)
        if "ret" in self.measures:
            terms += [_column(term, number)[rows] for term in self._return_terms.values()]
        for measure, (_, lags) in _SHAPES.items():
            if measure in self.measures:
                shape = _shape(measure, self.measures[measure][rows, number], variance)
                *recent, usual = means(shape, (*lags, MEMORY))
                terms += [mean - usual for mean in recent]
        quoted = np.empty((len(rows), len(self.uncentred)), dtype=bool)
        for place, series in enumerate(self._log_implied):
            implied = _column(series, number)[rows]
            realized = market if series.shape[1] == 1 else ordinary
            bases = earlier(implied), *means(implied, (5, 22))
            terms += [np.clip(implied - base, -2, 2) for base in bases]
            terms.append(implied - means(realized, (5,))[0])
            quoted[:, place] = ~np.isnan(implied)
        for place, series in enumerate(self.exog.values(), len(self.implied)):
            values = carried(_column(series, number)[rows])
            quoted[:, place] = ~np.isnan(values)
            # Measured from its first value, a series far from zero loses no digits in the sums.
            terms.append(values - values[quoted[:, place].argmax()])
        x = np.array(terms).T
        x[np.isnan(x)] = 0
        return AssetTerms(x, quoted)

    @cached_property
    def _market(self) -> np.ndarray:
        """The mean log variance, without the assets' own events.

        It is chained from daily changes, so that an asset's coming or going does not move it.
        """
        if self.whole and self.events.shared.all():
            # Each target lacks other days, and only the changes just after those are its own.
            changes, reach = self.whole[0][self.whole[1]], np.ones(_CHANGE_MEMORY + 1)
            own = np.convolve(np.diff(self.whole[1], prepend=-1) > 1, reach[1:])[: len(changes)] > 0
            read = np.convolve(own, reach)[_CHANGE_MEMORY:] > 0
            changes[own] = _changes(np.log(self.variances[read]))[own[read]]
        else:
            logs = np.log(self.variances)
            for asset in () if self.events.shared.all() else map(self.asset, self.traded):
                eventful = asset.agenda.past[:, ~self.events.shared].any(axis=1)
                logs[asset.rows[eventful], asset.number] = np.nan
            changes = _changes(logs)
        changes[:1] = across(np.log(self.variances[:1]))
        return np.nancumsum(changes)

    @cached_property
    def _return_terms(self) -> dict[str, np.ndarray]:
        """Returns over the recent volatility, in units of that ratio's usual size."""
        (level,) = means(damped(carried(np.log(self.variances))), (BASELINE,))
        shock = self.measures["ret"] / np.exp(earlier(level) / 2)
        shock[np.isnan(self.variances)] = np.nan
        *sizes, usual = means(np.abs(shock), (*_SIZE_LAGS, MEMORY))
        terms = {}
        for name, lags, averages in (
            ("return", _RETURN_LAGS, means(shock, _RETURN_LAGS)),
            ("return_size", _SIZE_LAGS, [size - usual for size in sizes]),
        ):
            for lag, average in zip(lags, averages, strict=True):
                bound = _LARGEST_SHOCK / np.sqrt(lag)
                terms[f"{name}_{lag}"] = np.clip(quotient(average, usual), -bound, bound)
        if self.pooled:
            terms |= {f"common_{name}": across(term)[:, None] for name, term in terms.items()}
        return terms

    @cached_property
    def _log_implied(self) -> list[np.ndarray]:
        return [log_implied(series) for series in self.implied.values()]


def _changes(logs: np.ndarray) -> np.ndarray:
    """Average the assets' daily changes in damped log variance."""
    logs = damped(carried(logs))
    return across(logs - earlier(logs))


def _logs(panel: Panel, assets: list[int]) -> np.ndarray:
    values = panel.values[:, assets]
    return np.log(np.where(values > 0, values, np.nan))


def _column(values: np.ndarray, number: int) -> np.ndarray:
    """Return an asset's column, or the only one."""
    return values[:, min(number, values.shape[1] - 1)]


def _shape(measure: str, values: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Relate a measure to the day's variance, on about the scale of a log variance."""
    if measure == "rq":
        return damped(np.log(np.sqrt(np.where(values > 0, values, np.nan)) / variance))
    return 2 * np.clip(values / variance, 0, 1)


class TargetInputs(NamedTuple):
    """A panel and its target, the table's row of each of the panel's, and the rows of the zeros."""

    universe: Universe
    asset: Asset
    rows: np.ndarray
    zeros: np.ndarray


def read_inputs(
    columns: Columns,
    target: int,
    factors: Any,
    implied: Any,
    events: Any,
    calendar: str | None,
    exog: Any = None,
) -> TargetInputs:
    """Find the assets that go with the column ``target``, and all that is known about them."""
    panel, quotes = columns.panel, columns.several("implied", implied, of_each_asset=True)
    assets = [target]
    if is_all(exog):
        read = {target, *quotes, *columns.several("factors", factors, of_each_asset=True)}
        read.update(i for m in MEASURES_READ if (i := columns.measure(m, target)) is not None)
        exog = [label for i, label in enumerate(panel.labels) if i not in read]
    elif not columns.is_one_asset(target):
        assets = columns.assets(target, factors=factors, implied=implied, exog=exog)
    for argument, named in ("implied", quotes), ("exog", columns.several("exog", exog, True)):
        if target in named:
            raise ValueError(
                f"{panel.labels[target]!r} is both the target and {argument}. Set target to a "
                f"variance that {argument} does not name."
            )
    variances, mean, zeros = cross_section(panel, assets)

    def find_columns(_: Any) -> tuple[list[str], dict[str, list[int | None]]]:
        places = {m: [columns.measure(m, column) for column in assets] for m in MEASURES_READ}
        return [columns.asset(column) for column in assets], places

    def build() -> tuple[Universe, np.ndarray]:
        rows = np.flatnonzero(~np.isnan(mean))
        days = dated_days(panel.index, events=events, calendar=calendar)
        names, places = columns.cached(("auto", *assets, id(panel.uses)), find_columns)
        universe = Universe(
            names,
            variances[as_slice(rows)] if panel.whole else np.asfortranarray(variances[rows]),
            None if days is None else days[rows],
            _series(panel, rows, places),
            _implied_series(columns, rows, quotes, assets),
            parse_events(events, panel.index, names),
            calendar,
            _exog_series(columns, rows, exog, assets),
        )
        if panel.whole and universe.pooled:
            whole, kept = panel.whole
            every = whole.shared(("changes", *assets), lambda: _changes(_logs(whole, assets)))
            universe.whole = every, kept[rows]
        return universe, rows

    # Clones hold equal copies of the events, so these go by their content.
    key = "auto", tuple(assets), tuple(quotes), str(columns.given), calendar
    universe, rows = panel.shared((*key, pickle.dumps((events, exog))), build)
    return TargetInputs(universe, universe.asset(assets.index(target)), rows, zeros)


def is_all(exog: Any) -> bool:
    """Tell whether ``exog`` stands for every column that has no other use."""
    return isinstance(exog, str) and exog == "all"


def _exog_series(
    columns: Columns, rows: np.ndarray, exog: Any, assets: list[int]
) -> dict[str, np.ndarray]:
    """Read each named column. For a name such as 'gap' that none has, each asset reads its own."""
    wanted: dict[str, list[int | None]] = {}
    for key in [] if exog is None else [exog] if np.ndim(exog) == 0 else exog:
        own = [columns.own(columns.headers[column].asset, key) for column in assets]
        if columns.find(key) is None and own.count(None) < len(own):
            wanted[str(key)] = own
        else:
            column = columns.named("exog", key)
            wanted[columns.panel.labels[column]] = [column]
    return _series(columns.panel, rows, wanted)


def _implied_series(
    columns: Columns, rows: np.ndarray, quotes: list[int], assets: list[int]
) -> dict[str, np.ndarray]:
    """Group columns such as 'AAPL:iv' by asset; any other column is the market's."""
    panel, headers = columns.panel, columns.headers
    places = {headers[column].asset.lower(): number for number, column in enumerate(assets)}
    owned: dict[str, list[int | None]] = {}
    for column in quotes:
        owner, name = headers[column].asset.lower(), headers[column].name
        if owner and name and owner in places:
            owned.setdefault(f"own_{name}", [None] * len(assets))[places[owner]] = column
        else:
            owned[panel.labels[column]] = [column]
    series = _series(panel, rows, owned)
    for name, values in list(series.items()):
        own, highest = [i for i in owned[name] if i is not None], np.fmax.reduce(values, 1)
        # A long panel repeats the market's series on every asset's rows.
        if len(own) > 1 and not (highest > np.fmin.reduce(values, 1)).any():
            del series[name]
            series[headers[own[0]].name] = highest[:, None]
    return series


def _series(
    panel: Panel, rows: np.ndarray, columns: dict[str, list[int | None]]
) -> dict[str, np.ndarray]:
    """Read each set of columns that is not wholly absent; an absent column is NaN."""
    series = {}
    for name, wanted in columns.items():
        if wanted.count(None) < len(wanted):
            present = {place: column for place, column in enumerate(wanted) if column is not None}
            series[name] = np.full((len(rows), len(wanted)), np.nan, order="F")
            series[name][:, list(present)] = panel.values[:, [*present.values()]][rows]
    return series
