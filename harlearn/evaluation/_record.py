"""The data of a backtest's result, on which its tables are computed."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._utils.checks import day_label, listing
from ._refits import with_rows
from ._rows import refit_in_force


class Record:
    """Forecasts, outcomes and refits; ``BacktestResult`` documents them."""

    def __init__(
        self,
        forecasts: pd.DataFrame,
        actual: pd.Series,
        *,
        horizon: int = 1,
        aggregate: str = "mean",
        historical_mean: pd.Series | None = None,
        refits: Mapping[Any, Mapping[str, pd.DataFrame]] | None = None,
        settings: dict[str, Any] | None = None,
        failures: pd.DataFrame | None = None,
    ) -> None:
        for name, series in (("actual", actual), ("historical_mean", historical_mean)):
            if series is not None and not series.index.equals(forecasts.index):
                raise ValueError(f"The dates of {name} are not aligned with those of forecasts.")
        if forecasts.columns.has_duplicates:
            raise ValueError(f"Each model needs its own name; got {listing(forecasts.columns)}.")
        self.forecasts = forecasts.copy(deep=False)
        self.actual = actual.copy(deep=False)
        self.forecasts.attrs = self.actual.attrs = {"horizon": horizon, "aggregate": aggregate}
        self.horizon = horizon
        self.aggregate = aggregate
        self.historical_mean = historical_mean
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
        fields = {name: getattr(self, name) for name in (*names, "settings", "failures")}
        return type(self)(**fields | changes)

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
            refits={model: with_rows(tables, used) for model, tables in self.refits.items()},
        )
