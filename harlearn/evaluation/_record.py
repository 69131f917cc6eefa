"""The data of a backtest's result, on which its tables are computed."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._schema.dates import is_dated, with_dates
from .._schema.panel import date_level
from .._utils.checks import day_label, listing, suggestion
from ._refits import with_rows


class Record:
    """Forecasts, outcomes and refits; ``BacktestResult`` documents them."""

    def __init__(
        self,
        forecasts: pd.DataFrame,
        actual: pd.Series,
        *,
        horizon: int | None = None,
        aggregate: str | None = None,
        historical_mean: pd.Series | None = None,
        refits: Mapping[Any, Mapping[str, pd.DataFrame]] | None = None,
        settings: dict[str, Any] | None = None,
        failures: pd.DataFrame | None = None,
        target_dates: pd.Series | None = None,
    ) -> None:
        recorded = {"horizon": 1, "aggregate": "mean"} | forecasts.attrs | actual.attrs
        horizon = recorded["horizon"] if horizon is None else horizon
        aggregate = recorded["aggregate"] if aggregate is None else aggregate
        forecasts = by_asset_and_date(forecasts)
        actual, historical_mean = (_like(one, forecasts) for one in (actual, historical_mean))
        for name, series in (("actual", actual), ("historical_mean", historical_mean)):
            if series is not None and not series.index.equals(forecasts.index):
                raise ValueError(f"The dates of {name} are not aligned with those of forecasts.")
        if forecasts.columns.has_duplicates:
            raise ValueError(f"Each model needs its own name; got {listing(forecasts.columns)}.")
        self.forecasts = forecasts.copy(deep=False)
        self.actual = actual.copy(deep=False)
        self.forecasts.attrs = self.actual.attrs = {"horizon": horizon, "aggregate": aggregate}
        self.horizon: int = horizon
        self.aggregate: str = aggregate
        self.historical_mean = historical_mean
        self.target_dates = _like(target_dates, forecasts)
        self.refits = {} if refits is None else refits
        self.settings = {} if settings is None else settings
        self._failures = failures

    def __repr__(self) -> str:
        dates = self.forecasts.index.get_level_values(-1)
        assets = f" on {len(self.assets)} assets" if self.is_panel else ""
        failed = f", {len(self.failures)} failed runs" if len(self.failures) else ""
        return (
            f"<BacktestResult of {listing(self.models)}{assets}: {len(dates)} forecasts from "
            f"{day_label(dates.min())} to {day_label(dates.max())}, horizon {self.horizon}{failed}>"
        )

    @cached_property
    def failures(self) -> pd.DataFrame:
        """The asset, model and error of each run that failed."""
        if self._failures is None:
            return pd.DataFrame(columns=["asset", "model", "error"])
        return self._failures

    @property
    def models(self) -> list[Any]:
        """The names of the models."""
        return list(self.forecasts.columns)

    @property
    def is_panel(self) -> bool:
        """Whether the rows are indexed by asset and date."""
        return self.forecasts.index.nlevels > 1

    @property
    def assets(self) -> list[Any]:
        """The assets of a panel; otherwise empty."""
        return list(self.forecasts.index.unique(level=0)) if self.is_panel else []

    def _replace(self, **changes: Any) -> Self:
        names = ("forecasts", "actual", "horizon", "aggregate", "historical_mean", "refits")
        fields = {
            name: getattr(self, name) for name in (*names, "settings", "failures", "target_dates")
        }
        return type(self)(**fields | changes)

    def _recipe(self, model: Any) -> dict[str, Any]:
        """Tell how a model's forecasts were made, as far as the settings do."""
        made = self.settings.get("models", {}).get(str(model))
        return made if isinstance(made, dict) else {}

    def _with_models(self, forecasts: pd.DataFrame, settings: dict[str, Any]) -> Self:
        """Append forecasts on the same rows, and record how they were made."""
        if taken := [name for name in forecasts if name in self.models]:
            raise ValueError(f"The result already has {listing(taken)}. Give another name.")
        models = self.settings.get("models", {}) | {str(name): settings for name in forecasts}
        return self._replace(
            forecasts=pd.concat([self.forecasts, forecasts], axis=1),
            settings={**self.settings, "models": models},
        )

    def _take(self, rows: np.ndarray) -> Self:
        """Keep the marked rows, and the refits that made their forecasts."""
        forecasts = self.forecasts[rows]

        def used(table: pd.DataFrame) -> pd.DataFrame:
            positions = refit_in_force(table.index, forecasts.index)
            return table.iloc[np.unique(positions[positions >= 0])]

        return self._replace(
            forecasts=forecasts,
            actual=self.actual[rows],
            historical_mean=None if self.historical_mean is None else self.historical_mean[rows],
            target_dates=None if self.target_dates is None else self.target_dates[rows],
            refits={model: with_rows(tables, used) for model, tables in self.refits.items()},
        )


def by_asset_and_date(table: Any) -> Any:
    """Index rows by date, or by asset and date, with each asset's dates ascending."""
    index = (table := with_dates(table)).index
    if index.nlevels == 1:
        return table if index.is_monotonic_increasing else table.sort_index(kind="stable")
    if date_level(index) == 0:
        index = (table := table.swaplevel()).index
    assets, days = pd.factorize(index.codes[0])[0], index.levels[1].argsort().argsort()
    cells = assets * len(days) + days[index.codes[1]]
    return table if (np.diff(cells) >= 0).all() else table.iloc[np.argsort(cells, kind="stable")]


def _like(series: Any, forecasts: pd.DataFrame) -> Any:
    """Put a series in the order of the forecasts, if it has the same rows."""
    if series is None or series.index.equals(index := forecasts.index):
        return None if series is None else series.set_axis(forecasts.index)
    series = by_asset_and_date(series)
    same = len(series) == len(index) and series.index.is_unique and index.isin(series.index).all()
    return series.reindex(index) if same else series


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
