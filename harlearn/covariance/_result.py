"""The outcome of a backtest of covariance forecasts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._utils.checks import check_option
from ..evaluation._record import Record, check_known, dates_between
from ..evaluation._summary import _pvalues, with_notes

LOSSES = ("qlike", "frobenius", "minimum_variance", "turnover", "fz0")


@dataclass(eq=False, repr=False)
class CovarianceResult:
    """What :func:`backtest_covariance` found. The report and the plots of losses take it.

    Attributes
    ----------
    daily : DataFrame
        By origin, with columns by figure and model: the losses, and the given portfolio's
        ``portfolio_variance``, ``value_at_risk`` and ``breach``.
    weights : dict of DataFrame
        Each model's minimum-variance weights, by origin.
    forecasts : dict of DataFrame
        Each model's matrices, if they were kept: ``forecasts["HAR"].loc[date]`` is one.

    Examples
    --------
    >>> from harlearn.covariance import EWMACovariance, backtest_covariance
    >>> from harlearn.model_selection import RollingTimeSeriesSplit
    >>> returns = np.random.default_rng(0).normal(size=(60, 2))
    >>> backtest_covariance({"EWMA": EWMACovariance()}, returns, cv=RollingTimeSeriesSplit(50))
    <CovarianceResult of ['EWMA']: 9 origins, horizon 1>
    """

    daily: pd.DataFrame
    weights: dict[Any, pd.DataFrame]
    forecasts: dict[Any, pd.DataFrame]
    horizon: int
    days_per_year: float
    settings: dict[str, Any]

    aggregate: ClassVar[str] = "mean"
    is_panel: ClassVar[bool] = False

    def __repr__(self) -> str:
        span = f"{len(self.daily)} origins, horizon {self.horizon}"
        return f"<CovarianceResult of {self.models}: {span}>"

    @property
    def models(self) -> list[Any]:
        """The names of the models."""
        return list(self.weights)

    @property
    def outline(self) -> Record:
        """The origins, models and settings, in the form that notes and reports read."""
        blank = self.daily["qlike"]
        return Record(blank, blank.iloc[:, 0], horizon=self.horizon, settings=self.settings)

    def losses(self, loss: str = "qlike") -> pd.DataFrame:
        r"""Give each model's loss at each origin.

        ``"qlike"`` is :math:`\log \det H + \operatorname{tr}(H^{-1} Y)`, and ``"frobenius"`` the
        sum of squared errors. ``"minimum_variance"`` is the variance that the forecast's
        minimum-variance portfolio went on to have, and ``"turnover"`` the sum of its weights'
        absolute changes over the horizon. ``"fz0"`` judges the given portfolio's value at risk
        and shortfall, once there are enough earlier forecasts to learn its tail from.
        """
        check_option("loss", loss, [name for name in LOSSES if name in self.daily])
        table = self.daily[loss].dropna(how="all")
        table.attrs = {"horizon": self.horizon, "aggregate": self.aggregate}
        return table

    def summary(
        self,
        benchmark: Any = None,
        *,
        loss: str = "qlike",
        n_draws: int = 5000,
        random_state: Any = 0,
    ) -> pd.DataFrame:
        """Compare the models, one a row.

        The columns are the mean ``qlike`` and its ``qlike_gap`` to the benchmark's, which is free
        of units; the root mean ``frobenius`` loss; the ``minimum_variance`` portfolio's volatility
        a year, and its ``turnover``; the given portfolio's ``fz0`` and ``hit_rate``; and the
        ``dm_pvalue`` and ``mcs_pvalue`` under ``loss``.
        """
        benchmark, tested = self._benchmark(benchmark), self.losses(loss).dropna(axis=1)
        names = [name for name in (*LOSSES, "breach") if name in self.daily]
        table = pd.DataFrame({n: self.daily[n].dropna(how="all").mean(skipna=False) for n in names})
        table.insert(1, "qlike_gap", table["qlike"] - table["qlike"][benchmark])
        table["frobenius"] = np.sqrt(table["frobenius"])
        table["minimum_variance"] = np.sqrt(self.days_per_year * table["minimum_variance"])
        bootstrap = {"n_draws": n_draws, "random_state": random_state}
        table[["dm_pvalue", "mcs_pvalue"]] = _pvalues(tested, benchmark, self.horizon, bootstrap)
        table = table.rename(columns={"breach": "hit_rate"}).rename_axis("model")
        return with_notes(table, self.outline)

    def between(self, start: Any = None, end: Any = None) -> CovarianceResult:
        """Keep the origins from ``start`` to ``end``, both included; "2008" is a whole year."""
        daily = self.daily[dates_between(self.daily.index, start, end)]
        weights, forecasts = (
            {name: one[one.index.isin(daily.index, level=0)] for name, one in tables.items()}
            for tables in (self.weights, self.forecasts)
        )
        return replace(self, daily=daily, weights=weights, forecasts=forecasts)

    def _benchmark(self, name: Any) -> Any:
        check_known("model", name := self.models[0] if name is None else name, self.models)
        return name
