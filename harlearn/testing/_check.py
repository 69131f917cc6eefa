"""The tests of look-ahead, units and the fast path, for any estimator."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._protocol.purging import refit_folds
from .._schema.columns import Columns
from .._schema.day_matrix import is_day_matrix
from .._schema.headers import flat_labels
from .._schema.panel import take_rows
from .._utils.checks import check_int, day_label
from ..evaluation import backtest
from ..evaluation._jobs import common_timing
from ..evaluation._outcomes import BacktestData, Outcomes
from ..exceptions import HarlearnWarning, LookAheadWarning
from ..features._targets import future_on_own_days
from ..model_selection import RollingTimeSeriesSplit
from ..model_selection._splits import forward_folds

_LONGEST_WINDOW = 500
_FOLDS, _DAYS_A_FOLD = 3, 7
# How a measure scales with the variance, if not in proportion.
_POWERS = {"rq": 2, "tpq": 2, "qpq": 2, "ret": 0.5, "return": 0.5}


def check_forecaster(
    estimator: Any,
    X: Any,
    *,
    target: Any = None,
    horizon: int | None = None,
    window: int | None = None,
    rtol: float = 1e-6,
) -> None:
    r"""Test a model or Pipeline for look-ahead, for units, and against plain refits.

    On three folds of seven days at the end of ``X``, the forecast :math:`\hat y_t` must

    - not change when the days after :math:`t` do;
    - scale with the data, :math:`\hat y_t(cX) = c \, \hat y_t(X)`, for :math:`c = 10^{\pm 4}`;
    - be the same in ``backtest`` as from cloning and fitting on each fold.

    Parameters
    ----------
    estimator : estimator
        Anything that ``backtest`` takes. Fix its ``random_state``, if it has one.
    X : DataFrame, Series or array
        One row a day: daily measures, or the day matrix.
    target : Series, optional
        The daily variance to forecast, where ``X`` and the estimator do not tell it.
    horizon : int, optional
        Needed only if no part of the estimator has one.
    window : int, optional
        The days of a training fold; by default as many as there are, up to 500.
    rtol : float, default=1e-6
        The relative difference that counts as a change.

    Raises
    ------
    AssertionError
        Naming the check, the first date on which it fails, and the two forecasts.

    Examples
    --------
    >>> from harlearn import HARRegressor
    >>> from harlearn.datasets import load_sp500
    >>> from harlearn.testing import check_forecaster
    >>> check_forecaster(HARRegressor(horizon=5), load_sp500())
    """
    models, inputs = {type(estimator).__name__: estimator}, BacktestData(X)
    timing = common_timing(models, None, horizon, None)
    if target is None:
        target = Outcomes(models, inputs).series(None)[1]
    elif isinstance(target, pd.Series):
        target = target.reindex(inputs.index)
    series, tested = np.asarray(target, dtype=float), _FOLDS * _DAYS_A_FOLD
    traded = np.flatnonzero(~np.isnan(series))
    spare = len(traded) - tested - timing["horizon"]
    window = min(spare, _LONGEST_WINDOW) if window is None else check_int("window", window)
    if not 0 < window <= spare:
        raise ValueError(
            f"The checks need a window and {tested + timing['horizon']} more days, but the target "
            f"has {len(traded)} in all. Give more days, or lower window."
        )
    rows = traded[spare - window :]
    trial = _Trial(models, take_rows(inputs.X, rows), series[rows], timing, window, rtol)
    trial.run()


@dataclass
class _Trial:
    models: dict[str, Any]
    X: Any
    series: np.ndarray
    timing: dict[str, Any]
    window: int
    rtol: float

    def run(self) -> None:
        with warnings.catch_warnings(action="ignore", category=HarlearnWarning):
            expected = self._backtest(self.X, self.series)
            again = self._backtest(self.X, self.series)
            self._compare(expected, again, "is not repeatable", "in a second run; fix random_state")
            for day in (0, 3, _DAYS_A_FOLD, 2 * _DAYS_A_FOLD - 2, 2 * _DAYS_A_FOLD + 1):
                changed = self._backtest(*self._with_other_days_after(self.window + day))
                when = f"when the days after {day_label(expected.index[day])} change"
                self._compare(
                    expected.iloc[: day + 1], changed.iloc[: day + 1], "looks ahead", when
                )
            when = "from cloning and fitting on each fold"
            self._compare(expected, self._refits(), "has a fast path that differs", when)
            for unit in 1e-4, 1e4:
                self._check_units(expected, unit)
            # A faint leak may move no forecast above, and still show in the backtest's own probes.
            warnings.simplefilter("error", LookAheadWarning)
            try:
                self._backtest(self.X, self.series)
            except LookAheadWarning as warning:
                raise AssertionError(str(warning)) from None

    def _backtest(self, X: Any, series: np.ndarray) -> pd.Series:
        y = pd.Series(future_on_own_days(series, **self.timing), getattr(X, "index", None))
        return backtest(self.models, X, y, cv=self._cv(), **self.timing).forecasts.iloc[:, 0]

    def _refits(self) -> np.ndarray:
        y = future_on_own_days(self.series, **self.timing)[: -self.timing["horizon"]]
        (estimator,), folds = self.models.values(), forward_folds(self._cv(), len(y))
        return refit_folds(estimator, self.X, y, self.timing, folds).forecasts

    def _cv(self) -> RollingTimeSeriesSplit:
        return RollingTimeSeriesSplit(self.window, _DAYS_A_FOLD)

    def _with_other_days_after(self, row: int) -> tuple[Any, np.ndarray]:
        """Put earlier days, rescaled, in place of the later ones; each row stays consistent."""
        rng, rows = np.random.default_rng(row), np.arange(len(self.series))
        factors = np.where(rows > row, rng.lognormal(1, 1, len(rows)), 1)
        rows[row + 1 :] = rng.integers(row, size=len(rows) - row - 1)
        X = self.X.iloc[rows].set_axis(self.X.index) if hasattr(self.X, "iloc") else self.X[rows]
        numeric = np.asarray(X[:1]).dtype != object
        return X * factors[:, None] if numeric else X, self.series[rows] * factors

    def _check_units(self, expected: pd.Series, unit: float) -> None:
        if np.asarray(self.X[:1]).dtype == object:
            return
        headers = Columns.of_names(flat_labels(getattr(self.X, "columns", pd.Index([""])))).headers
        powers = [_POWERS.get(header.field, 1) for header in headers]
        scaled = self.X * unit ** (0.5 if is_day_matrix(self.X) else np.array(powers, dtype=float))
        when = f"after multiplying the variances by {unit:g}, and dividing it back"
        forecasts = self._backtest(scaled, self.series * unit) / unit
        self._compare(expected, forecasts, "depends on the units", when)

    def _compare(self, expected: pd.Series, forecasts: Any, fault: str, when: str) -> None:
        forecasts = np.asarray(forecasts)
        for row in np.flatnonzero(~np.isclose(forecasts, expected, self.rtol, 0))[:1]:
            raise AssertionError(
                f"{next(iter(self.models))} {fault}: its forecast on "
                f"{day_label(expected.index[row])} is {expected.iloc[row]:.9g}, but "
                f"{forecasts[row]:.9g} {when}."
            )
