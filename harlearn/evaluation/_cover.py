"""From the variance of a measure's hours to that of the returns, with the gaps of events."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._calendar import Calendar, calendar_of
from .._protocol.composite import own_target, parameters, parts
from .._schema.dates import day_numbers
from ..features._averages import running_mean
from ..features._events import Dates, EventCalendar, Events, Kind, parse_events
from ..metrics._risk import coming_returns

# Half-lives in days, of the recent level and of the returns' ratio to the measure.
_FAST, _SLOW = 22, 250
_FEWEST_DAYS = 20
# No day counts for more than this many usual ones, so that a bad price spoils no later year.
_MOST = 200
# Kinds that always fall on the same day share their gap.
_RIDGE = 1e-8
_PASSES = 3


class Conversion:
    """What the returns had shown, by each day, of the hours that a variance leaves out.

    ``measure`` is each trading day's variance, or the forecast that was made for it.
    """

    def __init__(self, returns: Any, measure: pd.Series, agenda: EventCalendar | None) -> None:
        following = coming_returns(returns, pd.Series(1.0, measure.index), 1)[0]
        self._squares = np.append(np.nan, following[:-1] ** 2)
        self._measure, self._agenda = measure.to_numpy(float), agenda
        self._ordinary = np.ones(len(measure), bool) if agenda is None else agenda.past.sum(1) == 0

    @cached_property
    def ratio(self) -> np.ndarray:
        """Squared returns over the measure on ordinary days, each weighted by 1 / volatility."""
        return returns_ratio(self._squares, self._measure, self._ordinary)

    def latest_ratio(self) -> float:
        """Give the last day's :attr:`ratio`."""
        if np.isnan(self.ratio[-1]):
            raise ValueError(
                f"cover='returns' needs {_FEWEST_DAYS} days without an event that have both a "
                "variance and a return, not all zero. Give more days, or check the returns."
            )
        return float(self.ratio[-1])

    def gaps(self, origins: np.ndarray, horizon: int) -> np.ndarray:
        """Give what events add to each of the days after each origin, in the measure's units."""
        if self._agenda is None:
            return np.zeros((len(origins), horizon))
        coming = self._agenda.coming(origins, self._agenda.calendar.outlook(origins, 0, horizon))
        level = _recent(self._measure, self._ordinary)
        excess = (self._squares / self.ratio - self._measure) / np.append(np.nan, level[:-1])
        days = np.flatnonzero(~self._ordinary & ~np.isnan(excess))
        sizes = _gap_sizes(self._agenda.past[days], np.minimum(excess[days], _MOST))
        known = sizes[days.searchsorted(origins, side="right")] * level[origins, None]
        return np.einsum("thk,tk->th", coming, np.nan_to_num(known))


def returns_ratio(
    squares: np.ndarray, measure: np.ndarray, ordinary: np.ndarray, fewest: int = _FEWEST_DAYS
) -> np.ndarray:
    """Give :attr:`Conversion.ratio`, down each column."""
    counted, means = ordinary & ~np.isnan(squares + measure), []
    levels = _recent(squares, ordinary), _recent(measure, ordinary)
    scale = np.where(counted, np.sqrt(levels[1]), np.nan)
    for values, level in zip((squares, measure), levels, strict=True):
        capped = np.concatenate([values[:1], np.fmin(values[1:], _MOST * level[:-1])])
        means.append(running_mean(capped / scale, _SLOW))
    known = (np.minimum(*means) > 0) & (fewest <= 1 or counted.cumsum(axis=0) >= fewest)
    return means[0] / np.where(known, means[1], np.nan)


def _recent(values: np.ndarray, ordinary: np.ndarray) -> np.ndarray:
    return running_mean(np.where(ordinary & (values > 0), values, np.nan), _FAST)


def _gap_sizes(dummies: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """Regress the excess on the dummies, before each of their days and after the last.

    That tells apart kinds that sometimes share a day. A day's noise grows with its variance, so
    each pass weights the days by the sizes of the pass before.
    """
    patterns, which = np.unique(dummies.astype(float), axis=0, return_inverse=True)
    seen = np.append(-1, which)[:, None] == np.arange(len(patterns))
    counts, sums = seen.cumsum(axis=0), (seen * np.append(0, excess)[:, None]).cumsum(axis=0)
    sizes, ridge = np.zeros((len(seen), dummies.shape[1])), _RIDGE * np.eye(dummies.shape[1])
    for _ in range(_PASSES):
        weighted = patterns.T / (1 + sizes @ patterns.T)[:, None] ** 2
        gram = (weighted * counts[:, None]) @ patterns + ridge
        sizes = np.linalg.solve(gram, weighted @ sums[:, :, None])[:, :, 0].clip(0)
    return sizes


class Schedule:
    """A model's events and exchange. Assets that trade on the same days share a calendar."""

    def __init__(self, events: Events, exchange: str | None) -> None:
        self.events, self.exchange = events, exchange
        self._calendars: dict[bytes, Calendar] = {}

    @staticmethod
    def of(model: Any, index: pd.Index, assets: list[Any] | None) -> Schedule:
        """Find them in any part of a model; without ``assets``, only the exchange."""
        given = [parameters(part) for part in parts(model)]
        events, exchange = (
            next((one[name] for one in given if one.get(name) is not None), None)
            for name in ("events", "calendar")
        )
        return Schedule(parse_events(events, index, assets) if assets else Events({}), exchange)

    @staticmethod
    def from_record(record: Mapping[str, Any]) -> Schedule:
        """Read an entry of :func:`recorded_events`."""
        dates = {
            Kind(name, shared): {asset: Dates(*np.array(one)) for asset, one in by_asset.items()}
            for name, shared, by_asset in record["kinds"]
        }
        return Schedule(Events(dates), record["calendar"])

    def agenda(self, asset: Any, index: pd.Index) -> EventCalendar | None:
        """Mark an asset's events on its trading days; None if the model has none."""
        if not self.events.dates:
            return None
        days = day_numbers(index)
        calendar = calendar_of(days, np.arange(len(days)), self.exchange)
        return EventCalendar(
            self._calendars.setdefault(days.tobytes(), calendar), self.events, str(asset)
        )


def recorded_events(
    models: Mapping[Any, Any], index: pd.Index, assets: list[Any], label: Any
) -> dict[str, Any]:
    """Give the events of those models that have any, as a result's settings hold them."""
    records = {}
    for name, model in models.items():
        own = own_target([model])
        alone = (own if isinstance(own, str) else label) if assets == [None] else None
        # A model whose events cannot be read has failed, and said why.
        with suppress(ValueError):
            schedule = Schedule.of(model, index, [alone or asset for asset in assets])
            if kinds := [
                [*kind, {asset: np.array(dates).tolist() for asset, dates in by_asset.items()}]
                for kind, by_asset in schedule.events.dates.items()
            ]:
                records[str(name)] = {"kinds": kinds, "calendar": schedule.exchange, "asset": alone}
    return records
