"""The single rules from which tick cleaning is put together."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import check_option, listing, warn
from ..exceptions import MissingDataWarning
from ._prices import AssetPrices, block_extremes, time_indexed
from ._sessions import DAY, Market, Sessions, clock_times, day_boundary
from ._stamps import per_second
from ._suspects import find_spikes

_ALIASES = {
    "ofr": "ask",
    "offer": "ask",
    "ex": "exchange",
    "cond": "condition",
    "corr": "correction",
    "bidsiz": "bid_size",
    "ofrsiz": "ask_size",
    "ticker": "symbol",
    "asset": "symbol",
}
# Trades that TAQ marks D are reported from off the exchanges, often late.
_OFF_EXCHANGE = "D"
_NEIGHBOURS_EACH_SIDE, _MOST_DEVIATIONS = 25, 10


class Ticks:
    """One asset's ticks in time order, from which rules remove rows."""

    def __init__(self, ticks: Any, prices: Sequence[str], market: Market, what: str) -> None:
        self.is_series, self.market, self.what = isinstance(ticks, pd.Series), market, what
        self.frame = time_indexed(ticks)
        if self.frame.columns.nlevels > 1:
            raise ValueError(f"{what} holds several assets. Clean each one: {what}[asset].")
        names = [str(column).strip().lower() for column in self.frame.columns]
        self.columns = {
            _ALIASES.get(name, name): column
            for name, column in zip(names, self.frame.columns, strict=True)
        }
        if "price" in prices and ("close" in names or len(names) == 1):
            self.columns.setdefault("price", self.columns.get("close", self.frame.columns[0]))
        if not all(name in self and self[name].dtype.kind in "fiu" for name in prices):
            raise ValueError(
                f"{what} needs numbers in columns named {listing(prices)}; it has the columns "
                f"{listing(self.frame.columns)}. Clean one asset at a time."
            )
        if "symbol" in self and self["symbol"].nunique() > 1:
            raise ValueError(
                f"{what} holds the assets {listing(self['symbol'].unique())}. Clean each one."
            )
        self.prices = prices
        local = market.localize(self.frame.index)
        self.sessions = market.sessions(local)
        self.clock = local.tz_localize(None).as_unit("ns").asi8
        self.days = session_days(local, self.sessions)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self:
            raise ValueError(
                f"A rule needs the column {name!r}, but {self.what} has "
                f"{listing(self.frame.columns)}. Add the column, or do without that rule."
            )
        return self.frame[self.columns[name]]

    def numbers(self, name: str) -> np.ndarray:
        """A column as floats."""
        return self[name].to_numpy(float, na_value=np.nan)

    def level(self) -> np.ndarray:
        """The price, or the midpoint of a quote."""
        return np.mean([self.numbers(name) for name in self.prices], axis=0)

    def keep(self, rows: np.ndarray) -> None:
        """Keep the rows that a mask marks."""
        if not rows.all():
            self.frame, self.clock, self.days = self.frame[rows], self.clock[rows], self.days[rows]

    def by_day(self, values: np.ndarray) -> Any:
        """Group one value a tick by trading day."""
        return pd.Series(values).groupby(self.days)

    def cleaned(
        self, steps: Mapping[str, Callable[[], None]], rules: Sequence[str], return_counts: bool
    ) -> Any:
        """Apply those of ``steps`` that ``rules`` names, in the order of ``steps``."""
        rules = [rules] if isinstance(rules, str) else list(rules)
        for rule in rules:
            check_option("Each of rules", rule, steps)
        counts = dict.fromkeys((rule for rule in steps if rule in rules), 0)
        for rule in counts:
            if before := len(self.frame):
                steps[rule]()
                counts[rule] = before - len(self.frame)
                if self.frame.empty:
                    warn(
                        f"The rule {rule!r} removed all {before} remaining {self.what}.",
                        MissingDataWarning,
                    )
        result = (self.frame.iloc[:, 0] if self.is_series else self.frame).copy()
        removed = pd.Series(counts, name="removed", dtype=int).rename_axis("rule")
        return (result, removed) if return_counts else result


def session_days(local: pd.DatetimeIndex, sessions: Sessions) -> np.ndarray:
    """Number each tick's trading day. A tick exactly at the boundary closes the day before."""
    boundary = day_boundary(sessions)
    closes = (local.asi8 % per_second(local) == 0) & (boundary < 0)
    return np.maximum.accumulate((clock_times(local) - boundary - closes) // DAY)


def check_positive(**values: float | None) -> None:
    """Refuse any named argument that is given and is not a positive number."""
    for name, value in values.items():
        if value is not None and not (isinstance(value, Real) and float(value) > 0):
            raise ValueError(f"{name} must be a positive number; got {value!r}.")


def keep_hours(ticks: Ticks) -> None:
    """P1; both bells are included."""
    sessions = ticks.sessions
    opens, closes = ((sessions.day * DAY + end) * 10**9 for end in (sessions.open, sessions.close))
    session = np.searchsorted(opens, ticks.clock, side="right")
    ticks.keep(ticks.clock <= np.append(np.iinfo(np.int64).min, closes)[session])


def drop_zeros(ticks: Ticks) -> None:
    """P2; missing, negative and infinite prices go too."""
    prices = np.array([ticks.numbers(name) for name in ticks.prices])
    ticks.keep((prices.min(axis=0) > 0) & (prices.max(axis=0) < np.inf))


def keep_exchange(ticks: Ticks, exchange: Any) -> None:
    """P3. Each day chooses its busiest exchange itself, so later days cannot change it."""
    codes, names = pd.factorize(ticks["exchange"], use_na_sentinel=False)
    if not (isinstance(exchange, str) and exchange == "auto"):
        wanted = list(exchange) if pd.api.types.is_list_like(exchange) else [exchange]
        if not names.isin(wanted).any():
            raise ValueError(
                f"exchange is {exchange!r}, but the {ticks.what} come from {listing(names)}."
            )
        ticks.keep(names.isin(wanted)[codes])
        return
    # Ties go by name, not by the order in which the sample happens to meet the exchanges.
    order = np.argsort([str(name) for name in names])
    day = ticks.days - ticks.days[0]
    cells, shape = day * len(names) + codes, (day[-1] + 1, len(names))
    sizes = np.nan_to_num(ticks.numbers("size")) if "size" in ticks else None
    counts, activity = (np.bincount(cells, w, np.prod(shape)).reshape(shape) for w in (None, sizes))
    activity = np.where(counts == 0, -2, np.where(names.isin([_OFF_EXCHANGE]), -1, activity))
    ticks.keep(codes == order[activity[:, order].argmax(axis=1)][day])


def drop_corrected(ticks: Ticks) -> None:
    """T1."""
    ticks.keep(_each_label(ticks["correction"], lambda label: not label.strip("0. ")))


def keep_conditions(ticks: Ticks, conditions: str | Sequence[str]) -> None:
    """T2."""
    if isinstance(conditions, str):
        regular = set(conditions + " ").issuperset
    else:
        regular = {"", *map(str, conditions)}.__contains__
    ticks.keep(_each_label(ticks["condition"], regular))


def _each_label(column: pd.Series, passes: Callable[[str], bool]) -> np.ndarray:
    codes, labels = pd.factorize(column)
    # A missing label has the code -1, and passes.
    return np.array([*(passes(str(label).strip()) for label in labels), True])[codes]


def drop_crossed(ticks: Ticks) -> None:
    """Q2."""
    ticks.keep(~(ticks.numbers("ask") < ticks.numbers("bid")))


def drop_wide_spreads(ticks: Ticks, max_spread: float) -> None:
    """Q3. Locked quotes do not count towards the median, which they could make zero."""
    spreads = ticks.numbers("ask") - ticks.numbers("bid")
    usual = ticks.by_day(np.where(spreads > 0, spreads, np.nan)).transform("median").to_numpy()
    ticks.keep(~(spreads > max_spread * usual + _rounding(ticks.level())))


def merge_same_time(ticks: Ticks) -> None:
    """Q1 and T3: median prices, summed sizes, and the last of anything else."""
    stamps = ticks.frame.index.asi8
    last = np.append(stamps[1:] != stamps[:-1], True)
    if last.all():
        return
    ways = dict.fromkeys(ticks.prices, "median")
    ways |= {name: "sum" for name in ("size", "volume", "bid_size", "ask_size") if name in ticks}
    merged = {}
    for name, way in ways.items():
        groups = ticks[name].groupby(stamps, sort=False)
        merged[ticks.columns[name]] = (
            groups.median() if way == "median" else groups.sum(min_count=1)
        )
    ticks.keep(last)
    ticks.frame = ticks.frame.copy()
    for column, values in merged.items():
        ticks.frame[column] = values.array


def keep_near_quotes(trades: Ticks, quotes: Ticks, delay: pd.Timedelta, rtol: float) -> None:
    """T4."""
    if (trades.frame.index.tz is None) != (quotes.frame.index.tz is None):
        raise ValueError("Only one of trades and quotes has a time zone. Give it to both.")
    drop_zeros(quotes)
    opens_day = np.diff(quotes.days, prepend=-np.inf) > 0
    known = quotes.frame.index.as_unit("ns").asi8 + np.where(opens_day, 0, delay.value)
    known = np.minimum.accumulate(known[::-1])[::-1]
    latest = np.searchsorted(known, trades.frame.index.as_unit("ns").asi8, side="right")
    bid, ask = (np.append(np.nan, quotes.numbers(side))[latest] for side in ("bid", "ask"))
    price = trades.level()
    allowed = ask - bid + rtol * price
    trades.keep((price >= bid - allowed) & (price <= ask + allowed))


def drop_outliers(ticks: Ticks, tick_size: float | None) -> None:
    """Q4."""
    from .._solvers.neighbours import neighbour_statistics

    level, rows, first, end = _days_around(ticks)
    starts = np.maximum(rows - _NEIGHBOURS_EACH_SIDE, first)
    stops = np.minimum(rows + _NEIGHBOURS_EACH_SIDE + 1, end)
    centre, spread = neighbour_statistics(level, starts, stops, 0.0, True)
    limit = _MOST_DEVIATIONS * np.maximum(spread, tick_size or _tick_sizes(ticks, level))
    ticks.keep(~(np.abs(level - centre) > limit + _rounding(level)))


def drop_brownlees_gallo(
    ticks: Ticks,
    tick_size: float | None,
    n_neighbours: int = 80,
    trim: float = 0.1,
    granularity: float = 4.0,
) -> None:
    """The filter of Brownlees and Gallo (2006)."""
    from .._solvers.neighbours import neighbour_statistics

    level, rows, first, end = _days_around(ticks)
    starts = np.maximum(np.minimum(rows - n_neighbours // 2, end - n_neighbours - 1), first)
    stops = np.minimum(starts + n_neighbours + 1, end)
    centre, spread = neighbour_statistics(level, starts, stops, float(trim), False)
    limit = 3 * spread + granularity * (tick_size or _tick_sizes(ticks, level))
    ticks.keep(~(np.abs(level - centre) >= limit - _rounding(level)))


def drop_spikes(ticks: Ticks, before: float | None) -> None:
    """Prints that jump and come straight back; ``before`` is the price before the first tick."""
    lead = [] if before is None else [before]
    level, extras = np.append(lead, ticks.level()), {}
    for name in ("open", "high", "low"):
        if name in ticks:
            values = np.append(lead, ticks.numbers(name))
            extras[name] = np.where(values > 0, values, level)
    edges = _day_edges(ticks) + len(lead)
    prices = AssetPrices(slice(None), level, extras, block_extremes(level))
    rows, sure = find_spikes(prices, edges[:-1], edges[1:])
    ticks.keep(~np.isin(np.arange(len(lead), len(level)), rows[sure]))


def _day_edges(ticks: Ticks) -> np.ndarray:
    return np.flatnonzero(np.diff(ticks.days, prepend=-np.inf, append=np.inf))


def _days_around(ticks: Ticks) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each tick's price and row, and the rows at which its day starts and ends."""
    level = ticks.level()
    if not np.isfinite(level).all():
        time = ticks.frame.index[np.argmin(np.isfinite(level))]
        raise ValueError(f"The price at {time} is missing or infinite. Add 'zero' to rules.")
    edges = _day_edges(ticks)
    lengths = np.diff(edges)
    return level, np.arange(len(level)), edges[:-1].repeat(lengths), edges[1:].repeat(lengths)


def _tick_sizes(ticks: Ticks, level: np.ndarray) -> np.ndarray:
    """The lower quartile of each day's price moves; the smallest is often a sub-penny print."""
    moves = np.abs(np.diff(level, prepend=np.nan))
    moves[(moves <= _rounding(level)) | (np.diff(ticks.days, prepend=0) != 0)] = np.nan
    return ticks.by_day(moves).transform("quantile", 0.25).to_numpy()


def _rounding(prices: np.ndarray) -> np.ndarray:
    """Prices lie on a grid and often exactly on a limit, where rounding must not decide."""
    return 1e-12 * np.abs(prices)
