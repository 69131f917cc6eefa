"""What covariance forecasts read: each asset's returns and variances, and realized covariances."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._protocol.composite import all_tags
from .._schema.columns import Columns
from .._schema.dates import day_numbers, is_dated
from .._schema.headers import joined
from .._schema.panel import Cells, Panel, as_frame, as_indexed, as_panel, bad_value, numbers
from .._schema.values import is_signed
from .._schema.vocabulary import PRICE, VARIANCE
from .._utils.checks import day_label, listing, warn
from .._utils.flat_days import halted
from ..exceptions import FeedWarning, SuspectDataWarning
from ..measures import DailyBarVariance
from ._correlation import outer, quotient

# An asset needs this many days, and a move among the last so many.
MONTH = 22


@dataclass(eq=False)
class AssetData:
    """Assets by column, one row a day. ``others`` holds what else a variance model may read."""

    assets: pd.Index
    others: Panel
    # NaN throughout for an asset, or for data, that have none.
    returns: np.ndarray
    variances: np.ndarray
    realized: np.ndarray | None
    has_returns: bool
    # The assets for which X has a column of variances.
    measured: Any = False

    def __len__(self) -> int:
        return len(self.returns)

    @property
    def index(self) -> pd.Index:
        """The dates, or the row numbers."""
        return pd.RangeIndex(len(self)) if self.others.index is None else self.others.index

    @property
    def is_squared_return(self) -> np.ndarray:
        """The days whose variance is just the squared return."""
        return np.isclose(self.variances, self.returns**2, rtol=1e-6, atol=0)

    @property
    def observed(self) -> np.ndarray:
        """The returns, or without them the variances: NaN marks a day without trading."""
        return self.returns if self.has_returns else self.variances

    def rows(self, start: int, end: int) -> AssetData:
        """Keep some consecutive days."""
        return replace(
            self,
            others=self.others.part(np.arange(start, end)),
            returns=self.returns[start:end],
            variances=self.variances[start:end],
            realized=None if self.realized is None else self.realized[start:end],
        )

    def covering(self, cover: str) -> AssetData:
        """Drop the returns, if it is the realized covariances that are forecast."""
        if cover == "returns":
            return self
        if self.realized is None:
            raise ValueError("cover='realized' needs realized covariances: pass realized.")
        own = np.einsum("tii->ti", self.realized)
        # The returns still help to forecast the variances.
        others = self.panel_with({"ret": self.returns}) if self.has_returns else self.others
        nothing = np.full(own.shape, np.nan)
        return replace(self, others=others, returns=nothing, variances=own, has_returns=False)

    def panel_with(self, measures: dict[str, np.ndarray]) -> Panel:
        """Lay out some measures of every asset beside the other columns."""
        names = [joined(str(asset), measure) for measure in measures for asset in self.assets]
        values = np.hstack([*measures.values(), self.others.values])
        return Panel(values, self.others.index, [*names, *(self.others.names or ())])

    @cached_property
    def _counts(self) -> np.ndarray:
        """Count, before each row, the days with a value and those with a move."""
        marks = np.stack([~np.isnan(self.observed), np.abs(self.observed) > 0], axis=1)
        return np.cumsum(np.concatenate([marks[:1] * 0, marks]), axis=0, dtype=np.int32)

    def shortfalls(self, start: int, origin: int) -> tuple[np.ndarray, np.ndarray]:
        """Mark the assets with too few days in a window, and those that no longer move."""
        counts, end = self._counts, origin + 1
        few = (counts[end] - counts[start])[0] < min(MONTH, (end - start) / 2)
        return few, (counts[end] == counts[max(start, end - MONTH)])[1]

    def warn_of_halts(self, assets: np.ndarray) -> None:
        """Name those of some assets whose forecasts rest on old news."""
        month = np.nan_to_num(self.observed[-MONTH:])
        if stale := [self.assets[asset] for asset in assets if halted(month[:, asset])[-1]]:
            said = f"{listing(stale)} has not moved for over a week by {day_label(self.index[-1])}"
            warn(f"{said}, so its risk is stale. Add any missing prices.", FeedWarning)

    def eligible(self, start: int, origin: int) -> np.ndarray:
        """List the assets that can be forecast at an origin."""
        return np.flatnonzero(~np.logical_or(*self.shortfalls(start, origin)))

    def spanning(self, start: int, origin: int) -> np.ndarray:
        """List the eligible assets that have a value in the window's first month."""
        assets, opening = self.eligible(start, origin), min(start + MONTH, origin + 1)
        return assets[(self._counts[opening] > self._counts[start])[0, assets]]

    def mean_product(self, start: int, weights: np.ndarray, assets: np.ndarray) -> np.ndarray:
        """Average the matrices of the days from ``start``, so that the result is semidefinite.

        A hole counts as no move, and each asset is then scaled up to the days that it has.
        """
        days = slice(start, start + len(weights))
        values = self.observed[days][:, assets]
        if self.has_returns or self.realized is None:
            total = (x := np.nan_to_num(values)).T * weights @ x
        else:
            total = np.tensordot(weights, np.nan_to_num(self.realized[days]), 1)[assets][:, assets]
        return quotient(total, outer(np.sqrt(weights @ ~np.isnan(values))))


def is_realized(X: Any) -> bool:
    """Tell whether a frame is indexed by date and asset, and has a column for each asset."""
    cells = Cells.of(X)
    return cells is not None and set(cells.assets) <= set(cells.measures)


def read_assets(X: Any, realized: Any = None, *models: Any) -> AssetData:
    """Find the assets in any input. Columns that ``models`` put to another use are none."""
    if is_realized(X):
        if realized is not None:
            raise ValueError("X already holds realized covariances. Leave out realized.")
        dates, assets, matrices = _read_realized(X)
        own, days = np.einsum("tii->ti", matrices), Panel(np.empty((len(dates), 0)), dates)
        return AssetData(assets, days, np.full(own.shape, np.nan), own, matrices, False)
    data = _read_daily(X, models)
    if realized is None:
        return data
    if not is_realized(realized):
        raise ValueError(
            "realized must be indexed by date and asset, with one column for each asset, as "
            "RealizedCovarianceMatrix gives it."
        )
    dates, assets, matrices = _read_realized(realized)
    places = assets.map(str).get_indexer(data.assets.map(str))
    if (places < 0).any():
        raise ValueError(
            f"realized lacks {listing(data.assets[places < 0])}; it has {listing(assets)}. Give it "
            "every asset of X."
        )
    rows = pd.Index(day_numbers(dates)).get_indexer(pd.Index(day_numbers(data.index)))
    if (rows < 0).all() or is_dated(dates) != is_dated(data.index):
        raise ValueError(
            f"realized starts at {day_label(dates[0])}, and has none of the days of X, which start "
            f"at {day_label(data.index[0])}. Give both the same dates."
        )
    matrices = matrices[np.ix_(rows, places, places)]
    matrices[rows < 0] = np.nan
    variances = np.where(data.measured, data.variances, np.einsum("tii->ti", matrices))
    return replace(data, variances=variances, realized=matrices)


def _read_daily(X: Any, models: tuple[Any, ...]) -> AssetData:
    cells, panel = Cells.of(X), as_panel(X if Cells.of(X) is None else as_frame(X, qualified=True))
    inner = [getattr(model, "variance_model", None) for model in models]
    targets = [tags.target for model in inner for tags in all_tags(model) if tags.target]
    columns = Columns(panel, next((one.columns for one in targets if one.columns), None))
    headers, uses = columns.headers, [use for one in targets for use in one.not_assets.items()]
    aside = {column for use in uses for column in columns.several(*use, True)}
    named = {a: i for a, i in columns.returns.items() if i not in aside}
    # In a plain frame of returns, a ticker may be spelt like a field: 'R', 'RV' or 'CLOSE'.
    signed = is_signed(panel.values) & [
        not (h.asset and h.field and h.role == VARIANCE) for h in headers
    ]
    fields = [one for one, moves in zip(headers, signed, strict=True) if one.field and not moves]
    free = [i for i in range(len(headers)) if i not in aside]
    if not fields and signed[np.setdiff1d(free, [*named.values()]).astype(int)].any():
        named = {}
    if not named and any(one.role == PRICE and one.field == "close" for one in fields):
        frame, kept = panel.frame(), sorted(aside)
        daily = DailyBarVariance().fit_transform(frame.drop(columns=frame.columns[kept]))
        return _read_daily(daily.join(frame.iloc[:, kept]), models)
    if named:
        measured = {headers[i].asset: i for i in columns.assets() if i not in aside}
        measured = {a: i for a, i in measured.items() if headers[i].role == VARIANCE}
        order = dict.fromkeys([*sorted(named, key=named.__getitem__), *measured])
        spelt = {str(asset): asset for asset in (cells.assets if cells else ())}
        assets = [spelt.get(asset, asset or "asset") for asset in order]
        found = np.array([[one.get(asset, -1) for asset in order] for one in (named, measured)])
    else:
        found = np.array([(i, -1) for i in free], int).reshape(-1, 2).T
        assets = [(panel.names or panel.labels)[i] for i in found[0]]
    padded = np.column_stack([panel.values, np.full(len(panel), np.nan)])
    returns, variances = (padded[:, places] for places in found)
    for row, asset in np.argwhere(variances < 0)[:1]:
        raise ValueError(bad_value(panel, row, found[1, asset], "a covariance forecast"))
    _refuse_prices(returns, assets, is_labelled=panel.names is not None)
    rest = sorted(set(range(len(headers))) - set(found.flat))
    others = Panel(panel.values[:, rest], panel.index, [panel.labels[i] for i in rest])
    return AssetData(pd.Index(assets), others, returns, variances, None, True, found[1] >= 0)


def _refuse_prices(returns: np.ndarray, assets: list[Any], is_labelled: bool) -> None:
    rising = (np.count_nonzero(returns > 0, axis=0) > 2 * MONTH) & ~(returns < 0).any(axis=0)
    if rising.any():
        message = (
            f"X must hold returns, but {listing(np.array(assets, object)[rising], 4)} is never "
            "negative. Of prices, pass DailyBarVariance().fit_transform(prices); beside variances "
            "such as 'AAPL:rv', add the returns as 'AAPL:ret'."
        )
        if rising.all() and is_labelled:
            raise ValueError(message)
        warn(message, SuspectDataWarning)


def _read_realized(frame: Any) -> tuple[pd.Index, pd.Index, np.ndarray]:
    cells, frame = Cells(as_indexed(frame)), as_indexed(frame)
    assets = frame.columns[frame.columns.isin(cells.assets)]
    matrices = cells.grid(numbers(frame[assets]))[:, pd.Index(cells.assets).get_indexer(assets)]
    own = np.einsum("tii->ti", matrices)
    bound, traded = outer(np.sqrt(np.abs(own))), outer(~np.isnan(own))
    with np.errstate(invalid="ignore"):
        faults = {
            "is infinite": np.isinf(matrices),
            "is a negative variance": (own < 0)[:, None] & np.eye(len(assets), dtype=bool),
            "differs from its mirror image": abs(matrices - matrices.mT) > 1e-4 * bound,
            "is missing, though both variances are there": np.isnan(matrices) & traded,
        }
    for fault, marked in faults.items():
        for day, *pair in np.argwhere(marked)[:1]:
            raise ValueError(
                f"The realized covariance of {listing(assets[pair])} on "
                f"{day_label(cells.dates[day])} {fault}. Correct it, or set one asset's row and "
                "column to NaN."
            )
    matrices[~traded] = np.nan
    return cells.dates, assets, matrices
