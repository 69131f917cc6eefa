"""Outcomes and forecasts as checked arrays on the same days."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._schema.dates import is_dated, with_dates
from .._schema.panel import Cells
from .._utils.checks import check_int, day_label


@dataclass(frozen=True)
class NamedSeries:
    """One number a day, with the labels that an error message needs."""

    values: np.ndarray
    name: str
    index: pd.Index | None = None

    def place(self, row: int) -> str:
        """Spell the day of a row, and its asset in a panel."""
        label = row if self.index is None else self.index[row]
        parts = label if isinstance(label, tuple) else (label,)
        return ", ".join(day_label(part) for part in parts)

    def refuse(self, bad: np.ndarray, rule: str) -> None:
        """Raise on the first of the ``bad`` days."""
        if bad.any():
            row, count = int(bad.argmax()), int(bad.sum())
            more = f" ({count} such days)" if count > 1 else ""
            raise ValueError(
                f"{self.name} is {self.values[row]:.4g} at {self.place(row)}{more}: {rule}"
            )

    def take(self, rows: np.ndarray) -> NamedSeries:
        """Keep some rows, under their old labels."""
        index = pd.RangeIndex(len(self.values)) if self.index is None else self.index
        return NamedSeries(self.values[rows], self.name, index[rows])


def as_series(data: Any, role: str) -> NamedSeries:
    """Read a series, a one-column table or an array; ``role`` names it in messages."""
    if isinstance(data, NamedSeries):
        return data
    if isinstance(data, pd.DataFrame) and data.shape[1] == 1:
        data = data.iloc[:, 0]
    data, labelled = with_dates(data), isinstance(data, pd.Series)
    name = f"{role} {data.name!r}" if labelled and data.name not in (None, role) else role
    try:
        values = data.to_numpy(float, na_value=np.nan) if labelled else np.asarray(data, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}.") from None
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1 or not len(values):
        raise ValueError(f"{name} must hold one number a day; got shape {values.shape}.")
    return NamedSeries(values, name, data.index if labelled else None)


def aligned(
    *, in_time_order: bool = False, panel: bool = False, **inputs: Any
) -> list[NamedSeries]:
    """Check that the inputs are finite and cover the same days, or cells of a ``panel``."""
    series = [as_series(data, role) for role, data in inputs.items()]
    reference = next((one for one in series if one.index is not None), series[0])
    for one in series:
        _check_same_days(reference, one)
    series = [NamedSeries(one.values, one.name, reference.index) for one in series]
    for one in series:
        one.refuse(~np.isfinite(one.values), "drop that day from every series first.")
    if in_time_order and not (panel and isinstance(reference.index, pd.MultiIndex)):
        check_time_order(reference)
    return series


def asset_units(values: np.ndarray, index: pd.Index | None) -> Any:
    """Give each row of a panel the size of its asset's mean; 1 for a single series."""
    if not isinstance(index, pd.MultiIndex):
        return 1.0
    asset = Cells(pd.Series(values, index)).asset
    means = np.abs(np.bincount(asset, values) / np.bincount(asset))
    return np.where(means > 0, means, 1.0)[asset]


def by_date(values: np.ndarray, like: NamedSeries, losses: np.ndarray | None = None) -> NamedSeries:
    """Average a panel over its assets, each in units of its mean ``losses``.

    Assets move together, so a date is one observation.
    """
    if not isinstance(like.index, pd.MultiIndex):
        return NamedSeries(values, like.name, like.index)
    cells = Cells(pd.Series(values, like.index))
    values = values if losses is None else values / asset_units(losses, like.index)
    return NamedSeries(
        np.bincount(cells.day, values) / np.bincount(cells.day), like.name, cells.dates
    )


def check_time_order(series: NamedSeries) -> None:
    """Refuse dates that are unsorted or repeated, on which autocorrelations mean nothing."""
    index = series.index
    if isinstance(index, pd.MultiIndex):
        raise ValueError(
            f"{series.name} holds a panel, but this test takes one asset: select one with "
            ".loc[asset], or use BacktestResult.summary() or .improvement()."
        )
    if index is not None and is_dated(index):
        backward = np.flatnonzero(~(index[1:] > index[:-1]))
        if len(backward):
            raise ValueError(
                f"The dates of {series.name} must ascend without repeats; "
                f"{series.place(backward[0] + 1)} follows {series.place(backward[0])}."
            )


def horizon_of(y: Any, horizon: int | None) -> int:
    """Return ``horizon``, else the one that ``make_xy`` or a backtest recorded on y, else 1."""
    if horizon is None:
        horizon = y.attrs.get("horizon", 1) if isinstance(y, pd.Series | pd.DataFrame) else 1
    return check_int("horizon", horizon)


def _check_same_days(first: NamedSeries, second: NamedSeries) -> None:
    if first.index is not None and second.index is not None:
        if first.index.equals(second.index):
            return
        for has, lacks in ((first, second), (second, first)):
            extra = ~pd.Index(has.index).isin(lacks.index)
            if extra.any():
                raise ValueError(
                    f"The dates are not aligned: {has.name} has {has.place(int(extra.argmax()))} "
                    f"and {lacks.name} does not. Keep the dates that both have."
                )
        raise ValueError(
            f"The dates are not aligned: {first.name} and {second.name} order or repeat them "
            "differently. Sort both by date."
        )
    if len(first.values) != len(second.values):
        raise ValueError(
            f"{first.name} has {len(first.values)} days and {second.name} has "
            f"{len(second.values)}; they must cover the same days."
        )
