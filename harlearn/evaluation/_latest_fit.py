"""Fitting any estimator up to the last day, for its forecast and its band."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._protocol.composite import aimed_at, all_tags, parameters, parts, paths, steps_of
from .._protocol.purging import purging_once, without_overlap
from .._protocol.tags import tags_of
from .._schema.panel import Cells, Panel, take_rows
from .._utils.bands import (
    RECENT_DAYS,
    around,
    band_levels,
    ratio_quantiles,
    scenario_ratios,
    scenarios,
)
from .._utils.checks import collected_warnings
from ..features._targets import future_on_own_days
from ._outcomes import BacktestData
from ._risk import WARM_UP
from ._routes import Route

_BLOCKS = 4


@dataclass
class LatestFit:
    """Fits copies of a model on data that they share."""

    route: Route
    has_steps: bool
    inputs: BacktestData
    source: Any
    aggregate: str
    coverage: float
    _from_row: dict[int, Any] = field(default_factory=dict)
    _pooled: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)

    def of(
        self, target: Any, horizon: int, values: np.ndarray, start: int, each_day: bool
    ) -> tuple[np.ndarray, Any]:
        """Give the last forecast with its band, and if asked, that of each of the target's days."""
        self.route.check(target)
        model = self._copy(None if self.route.is_pooled else target, horizon)
        traded = start + np.flatnonzero(~np.isnan(values[start:]))
        ahead = pd.Series(future_on_own_days(values, horizon, self.aggregate), self.inputs.index)
        if tags_of(last := steps_of(model)[-1]).is_model and hasattr(last, "forecast"):
            # As in a backtest, y says what to forecast where a step may have rescaled the target.
            model.fit(data := self._data(start), ahead.iloc[start:] if self.has_steps else None)
            band = np.array(last.forecast(self.coverage))
            return band, model.predict(data)[traded - start] if each_day else None
        y = ahead.to_numpy()[traded]
        if self.route.is_pooled:
            fitted = self._pool(model, horizon, start)[traded, self._cells.place(target)]
        else:
            data, days = take_rows(self.route.data, traded), self.inputs.index[traded]
            fitted = _own_forecasts(model, data, y, days, horizon=horizon, aggregate=self.aggregate)
        return np.array(_latest_band(fitted, y, horizon, self.coverage)), fitted

    def _pool(self, model: Any, horizon: int, start: int) -> np.ndarray:
        """Forecast a long panel's cells, with one fit for all its assets."""
        if (horizon, start) not in self._pooled:
            cells, panel = self._cells, self.source.panel
            columns = map(self.source.column, cells.targets(None).values())
            y = np.column_stack(
                [future_on_own_days(panel.values[:, i], horizon, self.aggregate) for i in columns]
            )
            rows = (cells.day >= start) & self.inputs.given.notna().any(axis=1).to_numpy()
            at, grid = (cells.day[rows], cells.asset[rows]), np.full(y.shape, np.nan)
            grid[at] = _pooled_forecasts(model, self.inputs.given[rows], y[at], horizon)
            self._pooled[horizon, start] = grid
        return self._pooled[horizon, start]

    @property
    def _cells(self) -> Cells:
        assert self.inputs.cells is not None
        return self.inputs.cells

    @cached_property
    def covers_returns(self) -> bool:
        """Whether the model, by not rescaling, forecasts the returns' own variance already."""
        return all(parameters(p[-1]).get("rescale") is False for p in paths(self.route.estimator))

    def _copy(self, target: Any, horizon: int) -> Any:
        model = self.route.estimator
        if tags_of(model).is_model and {"target", "horizon"} <= self._parameters.keys():
            changes = {"horizon": horizon} | ({} if target is None else {"target": target})
            return type(model)(**self._parameters | changes)
        model = clone(model, safe=False) if target is None else aimed_at(model, target)
        for part in parts(model):
            if "horizon" in parameters(part):
                part.set_params(horizon=horizon)
        if any(tags.is_model and tags.horizon != horizon for tags in all_tags(model)):
            raise ValueError(f"The model has no parameter 'horizon' to set to {horizon}.")
        return model

    @cached_property
    def _parameters(self) -> dict[str, Any]:
        return parameters(self.route.estimator)

    def _data(self, start: int) -> Any:
        data, rows = self.route.data, np.arange(start, len(self.inputs.index))
        if start and start not in self._from_row:
            part = data.part(rows) if isinstance(data, Panel) else take_rows(data, rows)
            self._from_row[start] = part
        return self._from_row.get(start, data)


def _own_forecasts(model: Any, X: Any, y: np.ndarray, dates: pd.Index, **timing: Any) -> np.ndarray:
    """Forecast on each of a target's days, fitting as a backtest does for the last."""

    def fitted_before(stop: int) -> np.ndarray:
        # The overlap counts as rows, though its outcomes are hidden.
        training, known = take_rows(X, np.arange(stop)), pd.Series(y[:stop]).ffill().to_numpy()
        target = without_overlap(training, known, timing).set_axis(dates[:stop])
        return np.ravel(purging_once(model, **timing).fit(training, target).predict(X))

    return _held_out(model, fitted_before, np.arange(len(y)), y)


def _pooled_forecasts(model: Any, X: pd.DataFrame, y: np.ndarray, horizon: int) -> np.ndarray:
    """Forecast each row of a long panel, from one fit on all the assets."""
    day = Cells(X).day

    def fitted_before(stop: int) -> np.ndarray:
        rows = ~np.isnan(y) & (day + horizon <= stop)
        target = pd.Series(y, X.index)[rows]
        target.attrs["horizon"] = horizon
        return np.ravel(clone(model, safe=False).fit(X[rows], target).predict(X))

    return _held_out(model, fitted_before, day, y)


def _held_out(
    model: Any, fitted_before: Callable[[int], Any], day: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Walk forward in a few blocks, as a learner's errors on its own sample are too small."""
    last = int(day.max())
    latest = fitted_before(last).astype(float)
    if all(tags_of(path[-1]).is_model for path in paths(model)):
        return latest
    forecasts = np.where(np.isnan(y), latest, np.nan)
    for stop in (block * last // _BLOCKS for block in range(1, _BLOCKS)):
        # An early block may be too short for this estimator.
        with suppress(ValueError), collected_warnings():
            forecasts = np.where((stop <= day) & ~np.isnan(y), fitted_before(stop), forecasts)
    return forecasts


def _latest_band(
    forecasts: np.ndarray, y: np.ndarray, horizon: int, coverage: float
) -> list[float]:
    """Give the last forecast and its band, from past ratios, or errors if the target is signed."""
    point, past = forecasts[-1:], np.flatnonzero(~np.isnan(y + forecasts))
    past, levels = past[past >= WARM_UP - 1][-RECENT_DAYS:], band_levels(coverage)
    if not np.isfinite(point[0]) or not len(past):
        raise ValueError("Too few days, or missing inputs, leave no forecast with a band.")
    if np.nanmin(y) < 0:
        band = point[:, None] + np.quantile(scenarios((y - forecasts)[past], horizon), levels)
    else:
        band = ratio_quantiles(point, scenario_ratios(y[past], forecasts[past], horizon), levels)
    return [point[0], *around(point, band)[0]]
