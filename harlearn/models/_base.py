"""The contract that every model keeps: history, timing, purging, units and missing days."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Self, overload

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._protocol.purging import refit_folds
from .._protocol.rolling import ERROR_SCALE, FoldResults, Folds, NamedArray
from .._protocol.tags import ForecastTags
from .._schema.dates import is_dated
from .._schema.panel import Panel, as_indexed, target_of_each
from .._utils.bands import RECENT_DAYS, around, band_levels, ratio_quantiles, scenario_ratios
from .._utils.checks import check_int, check_option, check_share, listing
from ..features._design import Design, DesignBuilder
from ..features._history import HistoryMixin, merged
from ..features._plausibility import warn_of_perfect_fit, warn_of_stale_series, warn_of_stale_target
from ..features._sample import take_sample
from ..features._targets import (
    Window,
    aligned_y,
    check_horizon,
    check_recorded,
    one_row_a_day,
    training_window,
)
from ..features._terms import from_scale
from ._each_asset import EachAsset
from ._filter import FILTERS, filtered, recent_level, units_of_y
from ._fit import Fit, linear_fit
from ._own_terms import own_terms, serve_every_window, warn_of_unknown_terms
from ._rolling import RegressFolds, RollingWindows, by_running_sums, roll_regressions
from ._summary import ModelSummary, summarise

_FOLDS_PER_PIECE = 250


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
    r"""The base of every model. Subclass it, and write :meth:`regressors`.

    With :math:`x_t` your regressors and :math:`g` the scale, OLS fits

    .. math:: g(y_t) = \beta_0 + \beta' x_t + e_t.

    The base supplies history, purging, missing days, bands, ``summary`` and the fast path of
    ``backtest``. A subclass with its own ``__init__`` may leave out any parameter below.

    Parameters
    ----------
    target : str or int, optional
        The column, or asset, to forecast.
    horizon : int, default=1
        The number of days ahead.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over those days, or the value on the last.
    scale : {"level", "log", "sqrt"}, default="level"
        The scale of y in the regression. Regressors enter as you return them.
    bias_correction : bool, default=True
        As in :class:`harlearn.HARRegressor`.
    insanity_filter : {"auto", "positive", "range", None}, default="auto"
        As in :class:`harlearn.HARRegressor`.

    Attributes
    ----------
    coef_ : ndarray
        The slopes, in the order of ``term_names_``.
    intercept_ : float
        The constant.
    estimators_ : dict
        After a fit without ``target`` on a long panel: each asset's model, which has the above.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.base import BaseHAR
    >>> from harlearn.datasets import load_sp500
    >>> class MedianHAR(BaseHAR):
    ...     def regressors(self, variance, X):
    ...         return pd.DataFrame({f"median_{p}": variance.rolling(p).median() for p in (1, 22)})
    >>> MedianHAR(horizon=5).fit(load_sp500()).term_names_
    ['median_1', 'median_22']
    """

    # A model that offers one of these as a parameter overrides it.
    target: Any = None
    horizon: int = 1
    aggregate: str = "mean"
    scale: str = "level"
    columns: Mapping[str, Any] | None = None
    bias_correction: bool = True
    insanity_filter: str | None = "auto"
    reselect_every: int = 1

    _each: EachAsset | None = None
    _ratios: np.ndarray | None = None

    def __init__(
        self,
        target: str | int | None = None,
        *,
        horizon: int = 1,
        aggregate: str = "mean",
        scale: str = "level",
        bias_correction: bool = True,
        insanity_filter: str | None = "auto",
    ) -> None:
        self.target = target
        self.horizon = horizon
        self.aggregate = aggregate
        self.scale = scale
        self.bias_correction = bias_correction
        self.insanity_filter = insanity_filter

    def regressors(self, variance: pd.Series, X: pd.DataFrame) -> pd.DataFrame:
        """Return the regressors of your own model; harlearn's models do not use this.

        Parameters
        ----------
        variance : Series
            The target, on its trading days.
        X : DataFrame
            All the columns, on the same days.

        Returns
        -------
        DataFrame
            One column a regressor, on the same index. Row t may use rows up to t only. Leave NaN
            where there is too little history: such rows are left out of a fit.
        """
        raise NotImplementedError(
            f"{type(self).__name__} must define regressors(self, variance, X), which returns a "
            "DataFrame with one column a regressor."
        )

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the model, and remember the days of ``X``.

        Parameters
        ----------
        X : DataFrame, Series or array
            One row a day, in time order, holding what is known at that day's close; or a long
            panel, of which every asset is fitted unless ``target`` names one.
        y : Series or array of shape (n_rows,), optional
            What is forecast at each close, as :func:`~harlearn.model_selection.make_xy` builds it.
            Its last ``horizon - 1`` days are ignored. By default it is built from the target.
        sample_weight : array of shape (n_rows,), optional
            Each row's relative weight in the regression. A day of weight zero still serves as a
            lag.

        Returns
        -------
        self
        """
        self._check_parameters()
        X, self._each = as_indexed(X), None
        if len(target_of_each(X, self.target) or ()) > 1:
            self._each = EachAsset.fit(self, X, y, sample_weight)
            self.estimators_ = self._each.models
            return self
        y = one_row_a_day(X, y, self.target)
        sample_weight = one_row_a_day(X, sample_weight, self.target, absent=0.0)
        panel, design, window = self._training_data(X, y, sample_weight)
        check_recorded(X, y, design.target, window, self.aggregate)
        self._fit = fit = self._fit_for_filter(design, window, None)
        if y is not None and (panel.names is not None or self._dates_of_y is not None):
            warn_of_perfect_fit(fit.adjusted_r2)
        self._history = self._training = panel
        self._window, self._target_label = window, panel.labels[design.column]
        self.coef_, self.intercept_ = fit.solution.coef, fit.solution.intercept
        self.term_names_, self.adjusted_r2_ = list(fit.sample.names), fit.adjusted_r2
        span = "mean over" if self.aggregate == "mean" else "value in"
        ahead = "next day" if self.horizon == 1 else f"{span} {self.horizon} days"
        self._title = f"{type(self).__name__}: {self._target_label}, {ahead}, {self.scale} scale"
        replaced = np.zeros(0, dtype=bool)
        if len(rows := fit.sample.rows[-RECENT_DAYS:]):
            forecasts, replaced = self._forecast_days(design, fit, rows, 0)
            outcomes, error_scale = (
                fit.sample.y[-RECENT_DAYS:],
                self._error_scale(design, fit, rows),
            )
            self._ratios = scenario_ratios(outcomes, forecasts, self.horizon, error_scale)
        self._notes = self._describe(design, fit)
        if replaced.any():
            self._notes.append(
                f"The insanity filter replaced {replaced.sum()} of the last {len(rows)} fits."
            )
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
            Variances in the units of the input; never NaN. After a fit of every asset of a long
            panel, one for each row.
        """
        if self._each:
            return self._each.by_row(X, BaseHAR.predict)
        return self._forecast_rows(*self._after_history(X))[0]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the R² of the forecasts.

        Parameters
        ----------
        X : DataFrame, Series or array
            One row a day, with the columns of the fit.
        y : Series or array of shape (n_days,)
            The outcomes.
        sample_weight : array of shape (n_days,), optional
            The weight of each.

        Returns
        -------
        float
        """
        if is_dated(getattr(y, "index", None)):
            self._check_dates(y.index)
        return super().score(X, y, sample_weight)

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
        levels = [check_share("Each quantile", level) for level in np.ravel(quantiles).tolist()]
        if self._each:
            values = self._each.by_row(X, partial(BaseHAR.predict_quantiles, quantiles=levels))
            return pd.DataFrame(values, as_indexed(X).index, levels)
        panel, rows = self._after_history(X)
        values = self._quantiles(self._forecast_rows(panel, rows)[0], panel, rows, levels)
        if not isinstance(X, pd.DataFrame | pd.Series):
            return values
        return pd.DataFrame(values, X.index if panel.index is None else panel.index[rows], levels)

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
            A variance; with ``coverage``, the named tuple ``(forecast, lower, upper)``. The
            band always holds the forecast. For every asset of a long panel, a Series or a frame.
        """
        if self._each:
            each = {asset: model.forecast(coverage) for asset, model in self._each.models.items()}
            return pd.Series(each) if coverage is None else pd.DataFrame(each.values(), list(each))
        check_is_fitted(self, "_history")
        latest = self._history, np.array([len(self._history) - 1])
        point = self._forecast_rows(*latest)[0]
        if coverage is None:
            return float(point[0])
        band = around(point, self._quantiles(point, *latest, band_levels(coverage)))
        return ForecastInterval(*point.tolist(), *band[0].tolist())

    def update(self, X: Any) -> Self:
        """Take in new days without a refit.

        Parameters
        ----------
        X : DataFrame, Series or array
            The new days, with the columns of the fit, or one row of such a frame. A known date
            is replaced, whatever its time of day.

        Returns
        -------
        self
        """
        if self._each:
            wide = self._each.wide(X)
            for model in self._each.models.values():
                model.update(wide)
            return self
        check_is_fitted(self, "_history")
        if isinstance(X, pd.Series) and list(X.index) == self._history.names:
            X = X.to_frame().T
        panel = merged(self._history, self._read(X))
        self._design(panel).warn_of_zeros(len(self._history))
        self._history = panel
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
        if self._each:
            raise ValueError("Each asset has its own model: use estimators_[asset].summary().")
        check_is_fitted(self, "_history")
        return summarise(self._fit, self._title, self.horizon, hac_lags, list(self._notes))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.positive_only = tags.target_tags.positive_only = self.scale != "level"
        tags.target_tags.required = False
        # The checks' regression problems are not time series.
        tags.regressor_tags.poor_score = True
        return tags

    def __harlearn_tags__(self) -> ForecastTags:
        tags, kind = super().__harlearn_tags__(), type(self)
        tags.is_model, tags.check, tags.report = True, self._check_parameters, self._report
        tags.ratios = self._ratios
        tags.error_scale = lambda X: self._error_scale_of_rows(*self._after_history(X))
        # A subclass that changes fit or predict is no longer described by the fast path.
        if kind.fit is BaseHAR.fit and kind.predict is BaseHAR.predict:
            tags.roll = self._roll_folds
            selections = -(-_FOLDS_PER_PIECE // check_int("reselect_every", self.reselect_every))
            tags.folds_per_piece = None if self._in_one_piece else selections * self.reselect_every
        return tags

    # What harlearn's own models supply. ``fit`` and the fast path both go through the first two,
    # and so agree.

    def _design(self, panel: Panel) -> Design:
        """Compute, for all days at once, what does not depend on the window."""
        design = DesignBuilder(panel, self.target, self.scale, self.columns).build()
        design.terms = own_terms(self.regressors, design.days, design.column, self.scale)
        return design

    def _fit_window(self, design: Design, window: Window, previous: Fit | None) -> Fit:
        """Fit one window. ``previous`` is an earlier fit whose selection stands."""
        return linear_fit(take_sample(design, window))

    def _forecast(self, design: Design, fit: Fit, days: np.ndarray, start: int) -> np.ndarray:
        """Return the unfiltered variances on ``days``, for a history that begins at ``start``."""
        fitted = fit.predict(fit.sample.terms_at(design, days, start))
        return self._variances(fit, fitted + design.terms.offset(days, start))

    def _error_scale(self, design: Design, fit: Fit, days: np.ndarray) -> np.ndarray | None:
        """Say how many times as large as usual the log errors on ``days`` will be; None for 1."""
        return None

    def _warn_of_inputs(self, design: Design, days: np.ndarray) -> None:
        """Warn of what the forecasts on ``days``, the last of the fit or later ones, lack."""
        warn_of_unknown_terms(design, days)
        terms, columns = design.candidates, self._fit.sample.columns
        columns = columns[self.coef_ != 0] if self._fit.method == "penalised" else columns
        sources = np.union1d(terms.sources[columns], terms.partners[columns])
        warn_of_stale_series(design, terms, days, np.isin(np.arange(len(terms.labels)), sources))

    def _describe(self, design: Design, fit: Fit) -> list[str]:
        """Set the model's own fitted attributes, and return the notes of its summary."""
        return [
            f"Selected {kind}: {listing(chosen.chosen(), 30) or 'none'}"
            for kind, chosen in fit.selections.items()
        ]

    def _roll(self, design: Design, schedule: RollingWindows) -> FoldResults:
        """Forecast all the folds, as ``_fit_each`` would."""
        if type(self)._fit_window is not BaseHAR._fit_window:
            return self._fit_each(design, schedule)
        return self._roll_least_squares(design, schedule)

    @property
    def _in_one_piece(self) -> bool:
        """Whether all the folds are computed together, and so are not worth cutting up."""
        return type(self)._fit_window is BaseHAR._fit_window

    def _check_parameters(self) -> None:
        check_horizon(self.horizon, self.aggregate)
        check_option("bias_correction", self.bias_correction, (True, False))
        check_option("insanity_filter", self.insanity_filter, FILTERS)
        check_int("reselect_every", self.reselect_every)

    def _training_data(self, X: Any, y: Any, sample_weight: Any) -> tuple[Panel, Design, Window]:
        """Return the daily table to remember, its design, and the window to fit."""
        panel = self._read_training(X, y)
        # Models that are handed one table share it, and the work done on it.
        panel = panel if panel is X else panel.copy()
        design = self._design(panel)
        window = training_window(design, panel, y, self.horizon, self.aggregate, sample_weight)
        return panel, design, window

    # The fast path.

    def _roll_folds(self, panel: Panel, y: np.ndarray, folds: Folds) -> FoldResults:
        self._check_parameters()
        design = self._design(panel)
        own_y = aligned_y(design, y, is_dated(panel.index))
        schedule = RollingWindows.of(design, own_y, folds, self.horizon, self.aggregate)
        if design.terms.incomplete is not None and not serve_every_window(
            self.regressors, design, schedule
        ):
            timing = {"horizon": self.horizon, "aggregate": self.aggregate}
            return refit_folds(self, panel.frame(), y, timing, folds)
        design.warn_of_zeros()
        warn_of_unknown_terms(design, schedule.origins)
        if design.terms.holes.any:
            candidates = design.terms.holes.usable(schedule.start, schedule.stop)
            warn_of_stale_series(design, design.terms, schedule.origins, candidates[schedule.fold])
        results = self._roll(design, schedule)
        warn_of_perfect_fit(results.numbers["statistics"].values[:, 0])
        return results

    def _roll_least_squares(
        self, design: Design, schedule: RollingWindows, how: RegressFolds = by_running_sums
    ) -> FoldResults:
        fit_each = partial(self._fit_each, design)
        return roll_regressions(design, schedule, how, self.bias_correction, self._rule, fit_each)

    def _fit_each(self, design: Design, schedule: RollingWindows) -> FoldResults:
        reports: list[FoldResults] = []
        fit: Fit | None = None
        for number in range(len(schedule)):
            window = schedule.window(number)
            fit = self._fit_for_filter(
                design, window, fit if number % self.reselect_every else None
            )
            days = schedule.origins[schedule.tests(number)]
            reports.append(fit.report(*self._forecast_days(design, fit, days, window.start)))
        return FoldResults.join(reports)

    # Forecasting.

    @property
    def _rule(self) -> str | None:
        # A forecast made in logs cannot come near zero by accident.
        in_logs = self.insanity_filter == "auto" and self.scale == "log"
        return "positive" if in_logs else self.insanity_filter

    def _fit_for_filter(self, design: Design, window: Window, previous: Fit | None) -> Fit:
        fit = self._fit_window(design, window, previous)
        if self._rule == "auto":
            bounds = np.array([[window.start], [window.stop]])
            fit.unit = units_of_y(design.target, window.y, self.horizon, self.aggregate, *bounds)[0]
        return fit

    def _report(self, X: Any, count: int) -> FoldResults:
        panel, rows = self._after_history(X)
        forecasts, replaced = self._forecast_rows(panel, rows)
        if type(self).predict is not BaseHAR.predict:
            forecasts = np.ravel(np.asarray(self.predict(X), dtype=float))
        results = self._fit.report(forecasts[-count:], replaced[-count:])
        if (error_scale := self._error_scale_of_rows(panel, rows[-count:])) is not None:
            results.numbers[ERROR_SCALE] = NamedArray(error_scale[:, None], [ERROR_SCALE])
        return results

    def _quantiles(
        self, forecasts: np.ndarray, panel: Panel, rows: np.ndarray, levels: list[float]
    ) -> np.ndarray:
        return ratio_quantiles(
            forecasts, self._ratios, levels, self._error_scale_of_rows(panel, rows)
        )

    def _error_scale_of_rows(self, panel: Panel, rows: np.ndarray) -> np.ndarray | None:
        if type(self)._error_scale is BaseHAR._error_scale or not self._has_target(panel):
            return None
        design = self._design(panel)
        return self._error_scale(design, self._fit, np.maximum(design.positions(rows), 0))

    def _has_target(self, panel: Panel) -> bool:
        return bool((panel.values[:, panel.labels.index(self._target_label)] ** 2 > 0).any())

    def _forecast_rows(self, panel: Panel, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the forecasts, and which of them the insanity filter replaced."""
        # Before the target's first day, all that can be said is its mean.
        mean = self._fit.targets[2]
        if not self._has_target(panel):
            return np.full(len(rows), mean), np.zeros(len(rows), dtype=bool)
        design = self._design(panel)
        design.warn_of_zeros(len(self._history))
        days = design.positions(rows)
        forecasts, replaced = self._forecast_days(design, self._fit, np.maximum(days, 0), 0)
        later = days[(rows >= len(self._training) - 1) & (days >= 0)]
        warn_of_stale_target(design, panel, int(rows[-1]))
        self._warn_of_inputs(design, later)
        return np.where(days < 0, mean, forecasts), replaced

    def _forecast_days(
        self, design: Design, fit: Fit, days: np.ndarray, start: int
    ) -> tuple[np.ndarray, np.ndarray]:
        level = None if np.isnan(fit.unit) else fit.unit * recent_level(design.target, days, start)
        forecasts = self._forecast(design, fit, days, start)
        return filtered(forecasts, self._rule, level, lambda: fit.targets)

    def _variances(self, fit: Fit, fitted: np.ndarray) -> np.ndarray:
        return from_scale(
            fitted, self.scale, fit.residual_variance if self.bias_correction else 0.0
        )
