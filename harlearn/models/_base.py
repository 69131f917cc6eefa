"""The contract that every model keeps: history, timing, purging, units and missing days."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Self, overload

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._utils.bands import RECENT_DAYS, scenario_ratios
from .._utils.checks import check_int, check_option, check_share, listing, warn
from .._utils.rolling import Folds, Rolled
from .._utils.table import Table, is_dated
from ..exceptions import MissingDataWarning, ModelWarning
from ..features._design import Design
from ..features._history import HistoryMixin, merged
from ..features._plausibility import warn_of_perfect_fit
from ..features._sample import take_sample
from ..features._scales import from_scale
from ..features._targets import Window, aligned_y, check_horizon, training_window
from ..features._terms import Terms
from ._fit import FILTERS, Fit, insane, linear_fit
from ._rolling import Schedule
from ._summary import ModelSummary, summarise


class ForecastInterval(NamedTuple):
    """A forecast and the band around it, as variances.

    Examples
    --------
    >>> from harlearn import HARRegressor
    >>> from harlearn.datasets import load_sp500
    >>> band = HARRegressor(scale="log").fit(load_sp500()).forecast(coverage=0.9)
    >>> 0 < band.lower < band.forecast < band.upper
    True
    """

    forecast: float
    lower: float
    upper: float


class BaseHAR(HistoryMixin, RegressorMixin, BaseEstimator):
    """A forecaster of daily variance.

    A model supplies ``_design``, which turns a table into terms, and usually ``_fit_window``.
    ``fit`` and the rolling path of a backtest both go through these two, and so agree.
    """

    target: Any
    horizon: int
    aggregate: str
    # A model that offers one of these as a parameter overrides it.
    scale: str = "log"
    columns: Any = None
    bias_correction: bool = True
    insanity_filter: str | None = "positive"
    reselect_every: int = 1

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the model, and remember the days of ``X``.

        Parameters
        ----------
        X : DataFrame, Series or array
            One row a day, in time order, holding what is known at that day's close.
        y : Series or array of shape (n_days,), optional
            What is forecast at each close, as :func:`~harlearn.model_selection.make_xy` builds it.
            Its last ``horizon - 1`` rows are ignored. By default it is built from the target.

        Returns
        -------
        self
        """
        self._check_parameters()
        table, design, window = self._training_data(X, y)
        fit = self._fit_window(design, window, None)
        if y is not None and table.names is not None:
            warn_of_perfect_fit(fit.adjusted_r2)
        self._fit = fit
        self._ratios = scenario_ratios(*self._outcomes_and_fits(design, fit), self.horizon)
        self._target_label = table.labels[design.column]
        self.coef_, self.intercept_ = fit.solution.coef, fit.solution.intercept
        self.term_names_ = list(fit.sample.names)
        self.adjusted_r2_ = fit.adjusted_r2
        self._expose(design, fit)
        self._remember(table)
        self._training, self._window = self._history, window
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the forecast made at the close of each day of ``X``.

        The days before the first row come from the model's history: by index for pandas input,
        while an array follows the training rows unless it starts with them.

        Parameters
        ----------
        X : DataFrame, Series or array
            One row a day, with the columns of the fit.

        Returns
        -------
        ndarray of shape (n_days,)
            Variances in the units of the input; never NaN.
        """
        return self._predict(X)[0]

    def predict_quantiles(self, X: Any, quantiles: Sequence[float] = (0.05, 0.5, 0.95)) -> Any:
        r"""Return quantiles of the outcome, as forecast at the close of each day of ``X``.

        .. math:: \hat q_\tau(t) = \hat y_t \, Q_\tau(y_s / \hat y_s),

        where :math:`s` runs over the last 500 rows of the fit. The levels move outward a little,
        since a new outcome falls beyond a sample's quantiles too often.

        Parameters
        ----------
        X : DataFrame, Series or array
            One row a day, with the columns of the fit.
        quantiles : sequence of float, default=(0.05, 0.5, 0.95)
            Levels between 0 and 1.

        Returns
        -------
        DataFrame or ndarray of shape (n_days, n_quantiles)
        """
        table, rows = self._after_history(X)
        levels = [check_share("Each quantile", level) for level in np.ravel(quantiles).tolist()]
        values = self._quantiles(self._forecast_rows(table, rows)[0], levels)
        if not isinstance(X, pd.DataFrame | pd.Series):
            return values
        return pd.DataFrame(values, X.index if table.index is None else table.index[rows], levels)

    @overload
    def forecast(self, coverage: None = None) -> float: ...
    @overload
    def forecast(self, coverage: float) -> ForecastInterval: ...
    def forecast(self, coverage: float | None = None) -> float | ForecastInterval:
        """Return the forecast made at the last day that the model has seen.

        ``make_xy`` drops the last days, so after a fit on its output, ``update`` with them first.

        Parameters
        ----------
        coverage : float, optional
            Also give a band that should hold the outcome this often, such as 0.9.

        Returns
        -------
        float or ForecastInterval
            A variance; with ``coverage``, the named tuple ``(forecast, lower, upper)``.
        """
        check_is_fitted(self, "_history")
        point = self._forecast_rows(self._history, np.array([len(self._history) - 1]))[0]
        if coverage is None:
            return float(point[0])
        tail = (1 - check_share("coverage", coverage)) / 2
        return ForecastInterval(
            *point.tolist(), *self._quantiles(point, [tail, 1 - tail])[0].tolist()
        )

    def update(self, X: Any) -> Self:
        """Take in new days without a refit.

        Parameters
        ----------
        X : DataFrame, Series or array
            The new days, with the columns of the fit, or one row of such a frame. A known date
            is replaced.

        Returns
        -------
        self
        """
        check_is_fitted(self, "_history")
        if isinstance(X, pd.Series) and list(X.index) == self._history.names:
            X = X.to_frame().T
        table = merged(self._history, self._read(X, reset=False))
        self._design_to_predict(table).warn_of_zeros(len(self._history))
        self._remember(table)
        return self

    def summary(self, hac_lags: int | None = None) -> ModelSummary:
        """Return the regression table, with Newey-West standard errors.

        Parameters
        ----------
        hac_lags : int, optional
            By default twice the horizon, and at least 5.

        Returns
        -------
        ModelSummary
        """
        check_is_fitted(self, "_history")
        return summarise(self._fit, self._title(), self.horizon, hac_lags, self._notes())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.positive_only = tags.target_tags.positive_only = self.scale != "level"
        tags.target_tags.required = False
        # The checks' regression problems are not time series.
        tags.regressor_tags.poor_score = True
        return tags

    # What a model supplies.

    def _design(self, table: Table) -> Design:
        """Compute, for all days at once, what does not depend on the window."""
        raise NotImplementedError

    def _fit_window(self, design: Design, window: Window, kept: Fit | None) -> Fit:
        """Fit one window. ``kept`` is an earlier fit whose selection stands."""
        return linear_fit(take_sample(design, window))

    def _regressors(self, design: Design, fit: Fit, days: np.ndarray, start: int) -> np.ndarray:
        """Return a fit's regressors on ``days``, for a history that begins at ``start``."""
        return design.terms.at(days, start, fit.sample.centres)[:, fit.sample.columns]

    def _unfiltered(self, design: Design, fit: Fit, days: np.ndarray, start: int) -> np.ndarray:
        """Return the forecasts on ``days``, as variances."""
        x = self._regressors(design, fit, days, start)
        if np.isnan(x).any():
            x = np.where(np.isnan(x), fit.sample.x.mean(axis=0), x)
        fitted = self._apply(fit, x) + design.terms.offset(days, start)
        return from_scale(fitted, design.terms.scale, fit.noise if self.bias_correction else 0.0)

    def _apply(self, fit: Fit, x: np.ndarray) -> np.ndarray:
        return fit.solution.intercept + x @ fit.solution.coef

    def _outcomes_and_fits(self, design: Design, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
        """Return the past outcomes and forecasts whose ratios make the quantiles."""
        recent = slice(-RECENT_DAYS, None)
        return fit.sample.y[recent], self._forecast_days(design, fit, fit.sample.rows[recent], 0)[0]

    def _expose(self, design: Design, fit: Fit) -> None:
        """Set the model's own fitted attributes."""

    def _notes(self) -> list[str]:
        return [
            f"Selected {kind}: {listing(chosen.chosen(), 30) or 'none'}"
            for kind, chosen in self._fit.selections.items()
        ]

    def _check_parameters(self) -> None:
        check_horizon(self.horizon, self.aggregate)
        check_option("bias_correction", self.bias_correction, (True, False))
        check_option("insanity_filter", self.insanity_filter, FILTERS)
        check_int("reselect_every", self.reselect_every)

    def _training_data(self, X: Any, y: Any) -> tuple[Table, Design, Window]:
        """Return the daily table to remember, its design, and the window to fit."""
        table = self._read(X, reset=True)
        design = self._design(table)
        return table, design, training_window(design, table, y, self.horizon, self.aggregate)

    def _design_to_predict(self, table: Table) -> Design:
        return self._design(table)

    def _series_in_use(self, design: Design, fit: Fit) -> list[tuple[Any, np.ndarray]]:
        """Pair each set of terms with the columns that the fit reads from it."""
        columns = fit.sample.columns
        penalised = fit.method == "penalised"
        return [(design.terms, columns[fit.solution.coef != 0] if penalised else columns)]

    # The fast path.

    def _roll(self, table: Table, y: np.ndarray, folds: Folds) -> Rolled:
        """Give ``backtest`` the forecasts of cloning and fitting on each fold."""
        self._check_parameters()
        design = self._design(table)
        y = aligned_y(design, y, is_dated(table.index))
        design.warn_of_zeros()
        schedule = Schedule.of(design, y, folds, self.horizon)
        if design.terms.holes.any:
            candidates = design.terms.holes.usable(schedule.start, schedule.stop)
            _warn_of_stale(design, design.terms, schedule.origins, candidates[schedule.fold])
        rolled = self._roll_schedule(design, schedule)
        warn_of_perfect_fit(rolled.numbers["statistics"].values[:, 0])
        return rolled

    def _roll_schedule(self, design: Design, schedule: Schedule) -> Rolled:
        return self._roll_windows(design, schedule)

    def _roll_windows(self, design: Design, schedule: Schedule) -> Rolled:
        reports, fit = [], None
        for number in range(len(schedule)):
            window = schedule.window(number)
            fit = self._fit_window(design, window, fit if number % self.reselect_every else None)
            days = schedule.origins[schedule.tests(number)]
            reports.append(fit.report(*self._forecast_days(design, fit, days, window.start)))
        return Rolled.join(reports)

    def _folds_per_piece(self) -> int | None:
        """Say how many folds make one piece of parallel or checkpointed work; None for all."""
        return self.reselect_every * -(-250 // self.reselect_every)

    # Forecasting.

    def _predict(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the forecasts, and which of them the insanity filter replaced."""
        return self._forecast_rows(*self._after_history(X))

    def _forecast_rows(self, table: Table, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not (table.values[:, table.labels.index(self._target_label)] ** 2 > 0).any():
            return np.full(len(rows), self._fit.sample.y.mean()), np.zeros(len(rows), dtype=bool)
        design = self._design_to_predict(table)
        design.warn_of_zeros(len(self._history))
        days = design.positions(rows)
        forecasts, replaced = self._forecast_days(design, self._fit, np.maximum(days, 0), 0)
        later = days[(rows >= len(self._training) - 1) & (days >= 0)]
        for terms, columns in self._series_in_use(design, self._fit):
            sources = np.union1d(terms.sources[columns], terms.partners[columns])
            used = np.isin(np.arange(len(terms.labels)), sources)
            _warn_of_stale(design, terms, later, used)
        # Before the target's first day, all that can be said is its mean.
        return np.where(days < 0, self._fit.sample.y.mean(), forecasts), replaced

    def _forecast_days(
        self, design: Design, fit: Fit, days: np.ndarray, start: int
    ) -> tuple[np.ndarray, np.ndarray]:
        forecasts, y = self._unfiltered(design, fit, days, start), fit.sample.y
        replaced = insane(forecasts, self.insanity_filter, y.min(), y.max())
        return np.where(replaced, y.mean(), forecasts), replaced

    def _quantiles(self, forecasts: np.ndarray, levels: list[float]) -> np.ndarray:
        if not len(self._ratios) or (forecasts <= 0).any():
            raise ValueError(
                "Quantiles need positive variances and positive forecasts. Check the target, and "
                "keep insanity_filter on or use scale='log'."
            )
        if len(self._ratios) * min(min(levels), 1 - max(levels)) < 1:
            warn(
                f"The band rests on only {len(self._ratios)} past forecast(s), too few for its "
                "tails, and is probably too narrow. Fit on more days.",
                ModelWarning,
            )
        return forecasts[:, None] * np.quantile(self._ratios, levels)

    def _title(self) -> str:
        span = "mean over" if self.aggregate == "mean" else "value in"
        ahead = "next day" if self.horizon == 1 else f"{span} {self.horizon} days"
        return f"{type(self).__name__}: {self._target_label}, {ahead}, {self.scale} scale"


def _warn_of_stale(design: Design, terms: Terms, days: np.ndarray, used: np.ndarray) -> None:
    stale = terms.holes.stale(days) & used
    if stale.any():
        names = listing(terms.labels[source] for source in np.flatnonzero(stale.any(axis=0)))
        day = design.days.day(days[stale.any(axis=1)][0])
        warn(
            f"{names}, missing for over five days on {day}, had no such hole in the fit. "
            "Until the next refit, the last known value stands in.",
            MissingDataWarning,
        )
