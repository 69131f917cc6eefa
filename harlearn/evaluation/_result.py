"""The outcome of a walk-forward run."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import pandas as pd


class BacktestResult:
    """Out-of-sample forecasts of several models, with what each refit chose."""

    def __init__(
        self,
        forecasts: pd.DataFrame,
        actual: pd.Series,
        *,
        horizon: int = 1,
        aggregate: str = "mean",
        historical_mean: pd.Series | None = None,
        refits: dict[Any, dict[str, pd.DataFrame]] | None = None,
        settings: dict[str, Any] | None = None,
        failures: pd.DataFrame | None = None,
    ) -> None:
        self.forecasts = forecasts
        self.actual = actual.copy(deep=False)
        self.actual.attrs = {"horizon": horizon, "aggregate": aggregate}
        self.horizon = horizon
        self.aggregate = aggregate
        self.historical_mean = historical_mean
        self.refits = {} if refits is None else refits
        self.settings = {} if settings is None else settings
        self._failures = failures

    @cached_property
    def failures(self) -> pd.DataFrame:
        """The asset, model and error of each run that failed."""
        if self._failures is None:
            return pd.DataFrame(columns=["asset", "model", "error"])
        return self._failures
