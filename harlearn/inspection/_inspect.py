"""The public way to learn what a file or a frame holds."""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._schema.dates import local_times, row_kind
from .._schema.headers import flat_labels, read_headers
from .._schema.layouts import layout_of
from .._schema.panel import as_frame, as_panel
from .._schema.values import frozen_note, spikes
from .._schema.vocabulary import COUNT, LOG_VARIANCE, OTHER, PRICE, key
from .._utils.checks import check_int, collected_warnings, listing, warn
from ..exceptions import HarlearnWarning, SuspectDataWarning
from ..intraday import intraday_returns
from ..io import is_intraday, read_prices
from ..io._options import Options
from ..measures._feed import warn_of_feed
from ._convert import convert, overlap, passed_over
from ._daily import InspectedPanel
from ._inspection import Inspection, column_table
from ._prices import measure_prices, priced_assets

_MOST_FROZEN = 5
_USUAL_STEP = pd.Timedelta("5min")


def inspect(
    data: Any,
    *,
    roles: str | Mapping[str, str] | None = None,
    units: str | None = None,
    annualised: bool | None = None,
    rows_per_year: int | None = None,
    sampling: Mapping[str, Any] | None = None,
    layout: str | None = None,
    as_is: str | Collection[str] = (),
    **reading: Any,
) -> Inspection:
    """Say what a file or a frame holds, from its headers and its values together.

    The command decides by the same step. Nothing is guessed: what stays in doubt is listed with
    the arguments that settle it.

    Parameters
    ----------
    data : path, open file, list of paths, DataFrame or Series
        Daily or slower rows, or intraday prices.
    roles : str or dict, optional
        What the main series hold, or ``{column: role}``: "variance", "volatility",
        "log-variance", "implied", "measure", "return", "price", "count" or "other"; or one
        price: "open", "high", "low", "close", "adj-close", "previous-close".
    units : {"decimal", "percent"}, optional
        The units of the returns behind the variances or volatilities.
    annualised : bool, optional
        Whether those are per year, rather than per row.
    rows_per_year : int, optional
        By default 252 days, or 365 if weekends trade; 52 weeks; 12 months.
    sampling : dict, optional
        For intraday prices, arguments of :func:`~harlearn.intraday.intraday_returns`.
    layout : str, optional
        A vendor's layout, such as "crsp", or "none". By default the headers tell.
    as_is : str or list of str, optional
        What not to leave out: "closed-days", "leading-zeros" or "flat-bars".
    **reading
        For files, options of :func:`~harlearn.io.read_daily` or :func:`~harlearn.io.read_prices`.

    Returns
    -------
    Inspection
        Print it for a report; its :meth:`~Inspection.variances` are ready for any model.

    Examples
    --------
    >>> from harlearn.datasets import load_sp500
    >>> from harlearn.inspection import inspect
    >>> daily = load_sp500()
    >>> daily["rv"] = 100 * (252 * daily["rv"]) ** 0.5
    >>> inspect(daily.rename(columns={"rv": "Volatility"}))
    layout:   one asset
    rows:     5,030, each a day
    span:     1999-01-05 to 2018-12-31
    days:     5,030
    targets:  Volatility
    <BLANKLINE>
    column      role        units    period
    Volatility  volatility  percent  annualised
    ret         return      decimal
    <BLANKLINE>
    note: 'Volatility' is read as an annualised volatility in percent: squared and divided by 252.
    Nothing is suspect.
    """
    per_year = None if rows_per_year is None else check_int("rows_per_year", rows_per_year)
    with collected_warnings() as caught:
        loaded, intraday = _load(data, reading, layout)
        if intraday:
            described = describe_prices(loaded.frame, sampling or {})
        else:
            stated: dict[str, Any] = {"roles": roles, "units": units, "annualised": annualised}
            stated |= {"layout": loaded.layout, "as_is": as_is, "file_name": file_name(data)}
            daily = InspectedPanel(as_panel(loaded.frame), **stated, per_year=per_year)
            described = _describe(daily, (sampling or {}).get("calendar"))
            vendor = loaded.vendor if loaded.layout else daily.layout
            described.reading = [*vendor.notes(), *loaded.notes]
            described.vendor = vendor.name if vendor.title else None
    ours = [message for message, category in caught if issubclass(category, HarlearnWarning)]
    for message, category in caught:
        if message not in ours:
            warn(message, category)
    described.suspect = list(dict.fromkeys([*ours, *described.suspect]))
    return described


def file_name(source: Any) -> str:
    """Return the name of the only file, which may tell what its columns hold."""
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    return Path(source).name if isinstance(source, str | os.PathLike) else ""


def _load(data: Any, reading: Mapping[str, Any], layout: str | None) -> tuple[Any, bool]:
    """Read the data, and tell whether they are intraday prices."""
    from ..io._daily import Loaded, load_daily

    if not hasattr(data, "shape"):
        start = data.tell() if hasattr(data, "seek") else None
        intraday = is_intraday(data, **reading, layout=layout)
        if start is not None:
            data.seek(start)
        if intraday:
            return Loaded(read_prices(data, **reading, layout=layout)), True
        if idle := {"assets", "date"} & set(reading):
            raise ValueError(f"The data have one row a day; {min(idle)}= is for intraday prices.")
        return load_daily(data, Options.of(**reading, layout=layout)), False
    if reading:
        raise ValueError(f"{listing(reading)} is for reading files, but the data are a frame.")
    intraday = holds_prices(frame := as_frame(data))
    return Loaded(data if intraday else frame, layout, layout_of([], layout)), intraday


def _describe(daily: InspectedPanel, exchange: str | None) -> Inspection:
    columns = {
        label: (*column[:3], column.units, column.annualised, i not in daily.doubts)
        for i, (label, column) in enumerate(zip(daily.labels, daily.columns, strict=True))
    }
    if assets := priced_assets(daily):
        measured = measure_prices(daily, assets)
        described = _describe(measured.daily, exchange)
        described.layout, described.columns = _layout(daily, assets), column_table(columns)
        described.n_days = len(daily.open_rows) - measured.daily.n_closed
        # Measuring has warned of faulty prices and gaps; a zero or a spike in its result is none.
        described.notes = [measured.note, *passed_over(daily, []), *described.notes]
        described.suspect = _frozen(measured.daily)
        return described
    sure = [i for i in daily.targets if daily.is_usable(i)]
    with warnings.catch_warnings(action="ignore", category=SuspectDataWarning):
        frame, labels, notes = convert(daily, sure) if sure else (None, [], [])
    warn_of_feed(frame, labels, exchange)
    suspect = [question for _, question in daily.questions(range(len(columns)))]
    if not daily.targets and not suspect:
        try:
            daily.choose("all")
        except ValueError as error:
            suspect.append(str(error))
    if unsized := [daily.labels[i] for i in sure if daily.columns[i].units is None]:
        suspect.append(
            f"The size of {listing(unsized, 4)} does not reveal the units. Add units='decimal' or "
            "units='percent', and annualised=True if that is so."
        )
    suspect += overlap(daily, list(daily.targets))
    last = daily.values[daily.open_rows[-1:]]
    if ended := [daily.name(i) for i in sure if np.isnan(last[:, i]).any()]:
        notes.append(f"Ending early, so forecast from an earlier row: {listing(ended, 4)}.")
    return Inspection(
        _layout(daily, {daily.columns[i].asset for i in daily.targets}),
        daily.row,
        (daily.index[0], daily.index[-1]),
        len(daily.index),
        len(daily.open_rows),
        column_table(columns),
        [daily.name(i) for i in daily.targets],
        notes,
        suspect + _faults(daily) + _frozen(daily) + _gaps(daily),
        daily,
    )


def _layout(daily: InspectedPanel, assets: Collection[str]) -> str:
    assets = assets or {column.asset for column in daily.columns}
    if len(assets) == 1:
        return "one asset"
    each = "one column" if len(daily.columns) == len(assets) else "columns"
    return f"{len(assets):,} assets, with {each} for each"


def _faults(daily: InspectedPanel) -> list[str]:
    """Name the first column with each kind of faulty value."""
    series = [i for i in daily.targets if i not in daily.doubts]
    series = [i for i in series if daily.columns[i].role != LOG_VARIANCE]
    values, faults = daily.values[:, series], []
    kinds = {"negative": values < 0, "zero": values == 0, "lone spikes": spikes(values)}
    for what, faulty in kinds.items():
        if faulty.any():
            row, column = np.argwhere(faulty)[0]
            faults.append(
                f"{faulty.sum():,} value(s) are {what}, first in {daily.labels[series[column]]!r} "
                f"on {daily.panel.day(row)}. Empty the cells that are faulty."
            )
    return faults


def _frozen(daily: InspectedPanel) -> list[str]:
    notes = (frozen_note(daily.labels[i], daily.values[:, i]) for i in daily.targets)
    return list(islice(filter(None, notes), _MOST_FROZEN))


def _gaps(daily: InspectedPanel) -> list[str]:
    """Name the longest gap in the dates, if it is long."""
    dates = local_times(daily.index[daily.open_rows])
    if dates is not None and len(dates) > 2 and row_kind(dates) == "day":
        gaps = dates[1:] - dates[:-1]
        if gaps.max() > pd.Timedelta(days=20):
            first, last = dates[gaps.argmax() : gaps.argmax() + 2].date
            return [f"There are no rows between {first} and {last}; lags will span the gap."]
    return []


def holds_prices(frame: Any) -> bool:
    """Tell whether a frame has several times a day."""
    index = getattr(frame, "index", None)
    if not isinstance(index, pd.DatetimeIndex):
        return False
    return row_kind(index.unique().sort_values()) == "intraday"


def describe_prices(prices: Any, sampling: Mapping[str, Any]) -> Inspection:
    """Sample the prices as a forecast would, and say what they are."""
    frame = prices.to_frame("price") if isinstance(prices, pd.Series) else as_frame(prices)
    times = frame.index.unique().sort_values()
    steps = times[1:] - times[:-1]
    step = steps.median() if len(steps) else _USUAL_STEP
    labels = [str(label) for label in flat_labels(frame.columns)]
    columns = {}
    for label, header, dtype in zip(labels, read_headers(tuple(labels)), frame.dtypes, strict=True):
        role = header.role if header.field and header.role in (PRICE, COUNT) else PRICE
        aside = dtype.kind not in "fiu" or key(label).endswith("correction")
        columns[label] = (header.asset, OTHER if aside else role, header.field, None, None, True)
    on_a_grid = step >= pd.Timedelta("5s") and np.mean(steps == step) > 0.5
    is_bar = on_a_grid or any(column[2] == "close" for column in columns.values())
    every = step if is_bar and step > _USUAL_STEP else _USUAL_STEP
    n_days, suspect = times.normalize().nunique(), []
    assets = list(dict.fromkeys(c[0] for c in columns.values() if c[1] == PRICE))
    notes = []
    try:
        returns = intraday_returns(prices, **{"every": every, **sampling})
    except ValueError as error:
        suspect.append(str(error))
    else:
        n_days = int(returns.notna().any(axis=1).sum())
        assets = [str(asset) for asset in returns.columns.unique(0)]
        if every > _USUAL_STEP and "every" not in sampling:
            notes.append(f"The bars are longer than 5 minutes: sample with every='{_spelt(step)}'.")
    layout = "one asset" if len(assets) == 1 else f"{len(assets):,} assets"
    layout += f", in bars of {_spelt(step)}" if is_bar else ", tick by tick"
    span, targets = (times[0], times[-1]), assets if len(assets) > 1 else ["rv"]
    row, table = "bar" if is_bar else "tick", column_table(columns)
    return Inspection(layout, row, span, len(frame), n_days, table, targets, notes, suspect)


def _spelt(step: pd.Timedelta) -> str:
    seconds = step.total_seconds()
    return f"{seconds:g}s" if seconds % 60 else f"{seconds / 60:g}min"
