"""From intraday prices to daily measures in one call, in bounded memory."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

import pandas as pd

from ..intraday._cleaner import Cleaner
from ..intraday._sampler import Sampler
from ..intraday._sessions import parse_duration
from ..intraday._track import SessionPrices
from ..io import iter_prices
from ._several import RealizedMeasures
from ._variance import SubsampledVariance


def daily_measures(
    source: Any,
    measures: Sequence[Any] | None = None,
    every: Any = "5min",
    *,
    clean: bool = False,
    threshold: float = 3.0,
    alpha: float = 0.001,
    market: str | int | None = None,
    hours: Any = None,
    calendar: str | None = None,
    market_tz: Any = None,
    day_start: Any = None,
    stamp: str | None = None,
    overnight: bool = False,
    min_prices: int = 5,
    max_gap: Any = "30min",
    keep_unfinished: bool = False,
    return_counts: bool = False,
    **reading: Any,
) -> Any:
    r"""Turn intraday prices into daily measures, a chunk at a time, as ``harlearn measure`` does.

    Each measure gets the form of the data that it is meant for: range and wick measures get bars
    of length ``every``, noise-robust and duration measures get every tick, ``rv_ss`` gets a finer
    grid, and the rest get returns over ``every``.

    Parameters
    ----------
    source : path, open file, list of paths, DataFrame, Series or iterable of DataFrame
        Files as for :func:`~harlearn.io.read_prices`, which may be larger than memory; or prices
        as for :func:`~harlearn.intraday.intraday_returns`, whole or in chunks in time order.
    measures : list, optional
        As in :class:`RealizedMeasures`. By default, all that the HAR variants read.
    every : str or timedelta, default="5min"
        The sampling interval.
    clean : bool, default=False
        Apply :func:`~harlearn.intraday.clean_prices` first.
    threshold, alpha, market : optional
        As in :class:`RealizedMeasures`.
    hours, calendar, day_start, stamp, overnight, min_prices, max_gap, keep_unfinished : optional
        As in :func:`~harlearn.intraday.intraday_returns`.
    market_tz : str, optional
        The market's time zone, which is ``tz`` there. Here ``tz`` is that of a file's times.
    return_counts : bool, default=False
        Also return how many prices each cleaning rule removed.
    **reading
        For files, the options of :func:`~harlearn.io.iter_prices`.

    Returns
    -------
    daily : DataFrame
        One row a day. The columns are short names for one asset, and ``ASSET:name`` for several.
    removed : Series
        Only with ``return_counts``. Its ``attrs["total"]`` is the number of prices cleaned.

    Examples
    --------
    >>> from io import StringIO
    >>> from harlearn.measures import daily_measures
    >>> rows = [f"2024-01-02 09:{30 + i},{100 + i}" for i in range(11)]
    >>> daily_measures(StringIO("\n".join(["time,price", *rows])), ["rv", "ret"]).round(4)
                    rv     ret
    date
    2024-01-02  0.0045  0.0953
    """
    seconds = parse_duration("every", every)
    session = {"hours": hours, "calendar": calendar, "tz": market_tz, "day_start": day_start}
    sampler = Sampler(
        **session,
        stamp=stamp,
        overnight=overnight,
        min_prices=min_prices,
        max_gap=max_gap,
        keep_unfinished=keep_unfinished,
    )
    several = RealizedMeasures(measures, threshold=threshold, alpha=alpha, market=market)
    # A bad parameter is refused before a long file is read.
    for output in several._plan():
        if output.measure._form != "panel":
            output.measure._check(None)
    chunks, cleaner = _chunks(source, reading), Cleaner(**session)
    compute = partial(_measure, sampler, seconds, several)
    parts = list(sampler.stream(cleaner.stream(chunks) if clean else chunks, compute))
    if not parts:
        raise ValueError("source holds no prices.")
    daily = pd.concat(parts)
    if daily.isna().all(axis=None):
        raise NoUsableDay("No day has enough prices that move. Check hours, every and min_prices.")
    return (daily, cleaner.removed()) if return_counts else daily


class NoUsableDay(ValueError):
    """Every day of every measure is missing."""


def _chunks(source: Any, reading: dict[str, Any]) -> Iterator[pd.DataFrame]:
    if _is_frame(source):
        items = iter([source])
    elif isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        return iter_prices(source, **reading)
    elif isinstance(source, Iterable):
        items = iter(source)
    else:
        raise TypeError(f"source must be files or a frame of prices; got {type(source).__name__}.")
    first = next(items, None)
    if first is None:
        return items
    if not _is_frame(first):
        return iter_prices([first, *items], **reading)
    if reading:
        raise ValueError(
            f"{min(reading)} is no option for prices that are read already. The market's time "
            "zone is market_tz."
        )
    return chain([first], items)


def _is_frame(source: Any) -> bool:
    return isinstance(source, pd.DataFrame | pd.Series) or hasattr(source, "to_pandas")


def _measure(
    sampler: Sampler, every: int, several: RealizedMeasures, located: SessionPrices
) -> pd.DataFrame:
    """Compute each measure from the form of the data that it is meant for."""
    settings = several.get_params(deep=False)
    by_form: dict[tuple[str, int], list[Any]] = {}
    for item in several._items():
        name, measure, _ = RealizedMeasures(**settings | {"measures": [item]})._plan()[0]
        step = 1
        if isinstance(measure, SubsampledVariance):
            step = next(step for step in range(measure.step, 0, -1) if every % step == 0)
            item = (name, SubsampledVariance(step))
        form = measure._form if measure._form in ("ticks", "bars") else "returns"
        by_form.setdefault((form, step), []).append(item)
    parts = []
    for (form, step), items in by_form.items():
        if form == "ticks":
            data = sampler.tick_table(located)
        elif step > 1:
            data = _finer(sampler, located, every // step)
        else:
            data = sampler.matrix(located, f"{every}s", bars=form == "bars")
        parts.append(RealizedMeasures(**settings | {"measures": items}).transform(data))
    return pd.concat(parts, axis=1)[several._columns(list(located.tracks))]


def _finer(sampler: Sampler, located: SessionPrices, seconds: int) -> pd.DataFrame:
    try:
        return sampler.matrix(located, f"{seconds}s")
    except ValueError as error:
        raise ValueError(
            f"rv_ss needs a price every {seconds} seconds. Sample less often, or drop it."
        ) from error
