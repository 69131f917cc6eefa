"""Rows indexed by date, or by asset and date."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import day_label, listing, suggestion
from .._utils.table import is_dated


def asset_rows(index: pd.Index) -> dict[Any, np.ndarray]:
    """Map each asset to the positions of its rows; without assets, the one key is None."""
    if index.nlevels == 1:
        return {None: np.arange(len(index))}
    codes = index.codes[0]
    order = np.argsort(codes, kind="stable")
    blocks = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(order) else []
    return {index.levels[0][codes[rows[0]]]: rows for rows in sorted(blocks, key=lambda r: r[0])}


def by_asset(table: Any) -> Any:
    """Group rows by asset, in order of appearance; without assets there is one group."""
    if table.index.nlevels == 1:
        return table.groupby(np.zeros(len(table), int))
    return table.groupby(level=0, sort=False, observed=True)


def refit_in_force(refits: pd.Index, origins: pd.Index) -> np.ndarray:
    """For each origin, the position of its asset's latest refit; -1 where there is none."""
    if refits.equals(origins):
        return np.arange(len(origins))
    positions = np.full(len(origins), -1)
    refit_rows = asset_rows(refits)
    refit_dates, dates = refits.get_level_values(-1), origins.get_level_values(-1)
    for asset, rows in asset_rows(origins).items():
        if (own := refit_rows.get(asset)) is not None and len(own):
            latest = refit_dates[own].searchsorted(dates[rows], side="right") - 1
            positions[rows] = np.where(latest < 0, -1, own[latest])
    return positions


def dates_between(index: pd.Index, start: Any, end: Any) -> np.ndarray:
    """Mark the rows from ``start`` to ``end``, both included; "2008" means the whole year."""
    dates = index.get_level_values(-1)
    days = dates.unique().sort_values()
    if is_dated(days):
        start, end = (str(one) if isinstance(one, int) else one for one in (start, end))
    try:
        chosen = days[days.slice_indexer(start, end)]
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"start and end must be labels like {days[0]}; got {start!r} and {end!r}."
        ) from None
    if chosen.empty:
        raise ValueError(
            f"No origin lies from {start!r} to {end!r}; they run from {day_label(days[0])} to "
            f"{day_label(days[-1])}."
        )
    return dates.isin(chosen)


def check_known(what: str, name: Any, names: Any) -> None:
    """Refuse a name that a result does not have."""
    if name not in list(names):
        choices = f"Choose from {listing(names)}." if len(names) else "There are none."
        raise ValueError(f"There is no {what} {name!r}. {choices}{suggestion(name, names)}")
