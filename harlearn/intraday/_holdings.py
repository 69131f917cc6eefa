"""Intraday returns of value-weighted baskets that are formed from earlier information."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._schema.day_matrix import as_cube, day_columns, is_day_matrix
from .._utils.checks import check_option, day_label, listing, warn
from ..exceptions import MissingDataWarning

_PERIODS = {"daily": "D", "weekly": "W", "monthly": "M", "quarterly": "Q", "annual": "Y-JUN"}
# An asset without a return on so many days before a sort has left the market.
_DAYS_ABSENT = 5


class StockUniverse:
    """A day matrix, with each asset's market value as known before each day."""

    def __init__(self, returns: pd.DataFrame, market_values: pd.DataFrame) -> None:
        if not is_day_matrix(returns):
            raise ValueError("returns must be a day matrix with (asset, time) columns.")
        cube = as_cube(returns)
        self.returns, self.assets, self.index = cube.values, list(cube.assets or []), returns.index
        self.days = _dates(returns.index, "returns")
        if not self.days.is_monotonic_increasing:
            raise ValueError("The days of returns must be in order. Call sort_index first.")
        self.times = list(returns.columns.unique(-1))
        if len(self.times) != self.returns.shape[2] or not _on_one_grid(returns.columns):
            raise ValueError(
                "All assets need the same times of day. Sample them in one call of "
                "intraday_returns."
            )
        self.traded = np.array([~np.isnan(day).all(axis=1) for day in self.returns])
        self.opening_values = self._opening_values(market_values)

    def known(self, table: Any, name: str, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each asset's last value dated before each of ``days``, and how many days precede it."""
        if not isinstance(table, pd.DataFrame):
            raise TypeError(
                f"{name} must be a DataFrame of dates by assets; got {type(table).__name__}."
            )
        if not table.columns.isin(self.assets).any():
            raise ValueError(
                f"{name} has the columns {listing(table.columns)}, but the assets of returns are "
                f"{listing(self.assets)}. Give it one column per asset."
            )
        table = table.set_axis(_dates(table.index, name)).sort_index().reindex(columns=self.assets)
        values = table.to_numpy(float, na_value=np.nan)
        if np.isinf(values).any():
            row, column = np.argwhere(np.isinf(values))[0]
            raise ValueError(
                f"{name} is infinite for {self.assets[column]!r} on "
                f"{day_label(table.index[row])}. Make it NaN."
            )
        # Row 0 stands for "nothing yet".
        values = np.vstack([np.full(len(self.assets), np.nan), values])
        filled = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
        rows = np.maximum.accumulate(filled)[table.index.searchsorted(self.days[days])]
        days_through = np.append(0, self.days.searchsorted(table.index, side="right"))
        return np.take_along_axis(values, rows, axis=0), days_through[rows]

    def _opening_values(self, market_values: pd.DataFrame) -> np.ndarray:
        """The last market value, grown by the returns of the days since its date."""
        values, days_through = self.known(market_values, "market_values", np.arange(len(self.days)))
        if (values < 0).any():
            day, asset = np.argwhere(values < 0)[0]
            raise ValueError(
                f"market_values is negative for {self.assets[asset]!r} before "
                f"{day_label(self.days[day])}. Use absolute prices times shares."
            )
        if absent := [asset for asset in self.assets if asset not in market_values.columns]:
            warn(
                f"market_values lacks {listing(absent)}, so no portfolio holds them.",
                MissingDataWarning,
            )
        growth = np.zeros((len(self.days) + 1, len(self.assets)))
        growth[1:] = np.cumsum(
            [np.nansum(day, axis=1, dtype=float) for day in self.returns], axis=0
        )
        if not np.isfinite(growth).all():
            day, asset = np.argwhere(~np.isfinite(growth[1:]))[0]
            raise ValueError(
                f"returns is infinite for {self.assets[asset]!r} on {day_label(self.days[day])}."
            )
        since = growth[:-1] - np.take_along_axis(growth, days_through, axis=0)
        return np.nan_to_num(values * np.exp(since))

    def formation_days(self, rebalance: str) -> np.ndarray:
        """The first day of each holding period."""
        check_option("rebalance", rebalance, _PERIODS)
        return np.flatnonzero(~self.days.to_period(_PERIODS[rebalance]).duplicated())

    def eligible(self, day: int) -> np.ndarray:
        """The assets that have a market value and were trading before ``day``."""
        recent = self.traded[max(day - _DAYS_ABSENT, 0) : day]
        return (self.opening_values[day] > 0) & (recent.any(axis=0) | (not recent.any()))

    def portfolios(
        self,
        formation_days: np.ndarray,
        members: Callable[[int], np.ndarray],
        combine: Callable[[np.ndarray], np.ndarray],
        names: Sequence[Any],
    ) -> pd.DataFrame:
        """Hold the baskets x assets that ``members`` gives for each period.

        ``combine`` turns the baskets' simple returns into those of the named portfolios.
        """
        result = np.empty((len(self.days), len(names), len(self.times)))
        ends = [*formation_days[1:], len(self.days)]
        for period, (first, end) in enumerate(zip(formation_days, ends, strict=True)):
            baskets = members(period).astype(float)
            for day in range(first, end):
                result[day] = combine(self._basket_returns(baskets, day))
        if (result <= -1).any():
            day, portfolio, _ = np.argwhere(result <= -1)[0]
            raise ValueError(
                f"{names[portfolio]!r} loses more than its capital within one interval on "
                f"{day_label(self.days[day])}. returns must be decimal log returns of clean prices."
            )
        empty = np.isnan(result).all(axis=(0, 2))
        if empty.any():
            warn(
                f"{listing(np.array(names, object)[empty])} never has assets in all its baskets, "
                "and is NaN. Values must be dated before the days on which they are used.",
                MissingDataWarning,
            )
        values = np.log1p(result, out=result).reshape(len(result), -1)
        return pd.DataFrame(values, self.index, day_columns(names, self.times), copy=False)

    def _basket_returns(self, baskets: np.ndarray, day: int) -> np.ndarray:
        present = ~np.isnan(self.returns[day])
        logs = np.where(present, self.returns[day], 0).astype(float)
        held = np.repeat(self.opening_values[day][:, None], logs.shape[1], axis=1)
        held[:, 1:] *= np.exp(np.cumsum(logs[:, :-1], axis=1))
        held *= present
        with np.errstate(invalid="ignore"):
            return (baskets @ (held * np.expm1(logs))) / (baskets @ held)


def _on_one_grid(columns: pd.MultiIndex) -> bool:
    """Tell whether each time of day has the same position for every asset."""
    times = pd.Series(pd.factorize(columns.codes[-1])[0])
    return bool((times.groupby(list(columns.codes[:-1])).cumcount() == times).all())


def _dates(index: pd.Index, name: str) -> pd.DatetimeIndex:
    """The day of each row; a month or a year counts as its last day."""
    if isinstance(index, pd.PeriodIndex):
        index = index.end_time
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans or not len(index):
        raise ValueError(f"{name} needs a date on every row, in a DatetimeIndex.")
    days = index.tz_localize(None).normalize().as_unit("s")
    if days.has_duplicates:
        raise ValueError(
            f"{name} has {day_label(days[days.duplicated()][0])} twice. Keep one row a day."
        )
    return days
