"""The contract that every model keeps: history, timing, purging, units and missing days."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self, cast, overload

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._protocol.purging import refit_folds
from .._protocol.rolling import ERROR_SCALE, FoldResults, Folds, NamedArray
from .._protocol.tags import ForecastTags
from .._schema.columns import Columns
from .._schema.dates import dated_index, is_dated
from .._schema.panel import Cells, Panel, as_indexed, is_long
from .._utils.bands import (
    RECENT_DAYS,
    around,
    band_levels,
    quantile_levels,
    ratio_quantiles,
    scenario_ratios,
    scenarios,
)
from .._utils.checks import check_int, check_option, collected_warnings, listing
from .._utils.flat_days import moving_shares
from ..features._design import Design
from ..features._history import HistoryMixin
from ..features._plausibility import (
    warn_of_negatives,
    warn_of_perfect_fit,
    warn_of_stale_series,
    warn_of_stale_target,
)
from ..features._sample import Sample
from ..features._targets import (
    Window,
    aligned_y,
    by_target,
    check_horizon,
    check_recorded,
    future_on_own_days,
    read_y,
    training_window,
)
from ..measures._feed import warn_of_level_jumps
from ._each_asset import EachAsset, for_each_asset
from ._filter import FILTERS, filtered, recent_level, units_of_y
from ._fit import Fit, RegressionFit
from ._rolling import RollingWindows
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


class Forecaster(HistoryMixin, RegressorMixin, BaseEstimator):
    """History, timing, purging, bands and a model for each asset. A subclass does the fitting."""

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
    # Past errors, which take the ratios' place for a signed target.
    _errors: np.ndarray | None = None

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
        if is_long(X) and len(targets := Cells(X).targets(self.target)) > 1:
            self._each = EachAsset(self, X, targets, y, sample_weight)
            self.estimators_ = self._each.models
            return self
        y, sample_weight = (
            by_target(X, y)(self.target),
            by_target(X, sample_weight, 0.0)(self.target),
        )
        panel, design, window = self._training_data(X, y, sample_weight)
        check_recorded(X, y, design.target, window, self.aggregate)
        self._fit = fit = self._fit_for_filter(design, window, None)
        if y is not None and (panel.names is not None or self._dates_of_y is not None):
            warn_of_perfect_fit(fit.adjusted_r2)
        # Whoever shares a panel among models has looked at all of its assets.
        if self._not_assets is not None and not isinstance(X, Panel):
            warn_of_level_jumps(panel, Columns(panel, self.columns).assets())
        self._history = self._training = panel
        self._window, self._target_label = window, panel.labels[design.column]
        self.coef_, self.intercept_ = fit.coef, fit.intercept
        self.term_names_, self.adjusted_r2_ = list(fit.names), fit.adjusted_r2
        span = "mean over" if self.aggregate == "mean" else "value in"
        ahead = "next day" if self.horizon == 1 else f"{span} {self.horizon} days"
        self._title = f"{type(self).__name__}: {self._target_label}, {ahead}, {self.scale} scale"
        replaced = self._learn_bands(design, fit.rows[-RECENT_DAYS:], fit.y[-RECENT_DAYS:])
        self._notes = self._describe(design, fit)
        if self.scale == "log" and len(design.zeros):
            self._allow_for_flat_days(panel, design, y)
        if replaced.any():
            self._notes.append(
                f"The insanity filter replaced {replaced.sum()} of the last {len(replaced)} fits."
            )
        return self

    @for_each_asset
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
        if (dates := dated_index(y)) is not None:
            self._check_dates(dates)
        return super().score(X, y, sample_weight)

    @for_each_asset
    def predict_quantiles(self, X: Any, quantiles: Sequence[float] = (0.05, 0.5, 0.95)) -> Any:
        r"""Return quantiles of the outcome, as forecast at the close of each day of ``X``.

        .. math:: \hat q_\tau(t) = \hat y_t \, Q_\tau(y_s / \hat y_s),

        where :math:`s` runs over the last 500 rows of the fit. The levels move outward a little,
        since a new outcome falls beyond a sample's quantiles too often. For a target with negative
        values, such as a beta, the quantiles of the errors are added instead.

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
        levels, (panel, rows) = quantile_levels(quantiles), self._after_history(X)
        values = self._quantiles(panel, rows, levels)
        if not isinstance(X, pd.DataFrame | pd.Series):
            return values
        return pd.DataFrame(values, X.index if panel.index is None else panel.index[rows], levels)

    @overload
    def forecast(self, coverage: None = None) -> float: ...
    @overload
    def forecast(self, coverage: float) -> ForecastInterval: ...
    @for_each_asset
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
        check_is_fitted(self, "_history")
        latest = self._history, np.array([len(self._history) - 1])
        point, _, error_scale = self._forecast_rows(*latest)
        if coverage is None:
            return float(point[0])
        band = around(point, self._around(point, band_levels(coverage), error_scale))
        return ForecastInterval(*point.tolist(), *band[0].tolist())

    def update(self, X: Any) -> Self:
        """Take in new days without a refit.

        Parameters
        ----------
        X : DataFrame, Series or array
            The new days, with the columns of the fit, or one row of such a frame. A known date
            is replaced, whatever its time of day. For a panel, X is wide or long, and may hold any
            of the assets and new ones; a value that it lacks stays as it was.

        Returns
        -------
        self
        """
        (self._each or self)._take_in(X)
        return self

    @property
    def column_roles_(self) -> pd.DataFrame:
        """What the fit took each column for: its ``asset``, its ``role``, and its ``use``.

        The use is "target", "asset" for another asset of the panel, a measure such as "ret", the
        parameter that names the column, or "unused".
        """
        models = self._each.models.values() if self._each else [self]
        check_is_fitted(first := next(iter(models)), "_history")
        uses: dict[int, str] = {}
        for model in models:
            found: dict[int, str] = {}
            with collected_warnings():
                model._design(replace(model._training, uses=found))
            uses = found | {i: use for i, use in uses.items() if found.get(i) != "target"}
        rows = [
            (column.asset, column.role, uses.get(i, "unused"))
            for i, column in enumerate(Columns(first._training, self.columns).roles)
        ]
        index = pd.Index(first._training.labels, name="column")
        return pd.DataFrame(rows, index, ["asset", "role", "use"])

    @property
    def regressors_(self) -> pd.DataFrame:
        """The regression's terms by origin, in the model's scale, with any ``intercept`` first."""
        sample, origins = self._regression()
        terms = pd.DataFrame(sample.x, origins, sample.names, copy=True)
        if sample.has_intercept:
            terms.insert(0, "intercept", 1.0)
        return terms

    @property
    def response_(self) -> pd.Series:
        """What was regressed on :attr:`regressors_`: the target in the model's scale."""
        sample, origins = self._regression()
        return pd.Series(sample.response, origins, name=self._target_label, copy=True)

    @property
    def residuals_(self) -> pd.Series:
        """:attr:`response_` less its fitted values, without weights or the insanity filter."""
        origins = self._regression()[1]
        return pd.Series(
            cast(RegressionFit, self._fit).residuals, origins, name="residual", copy=True
        )

    def _regression(self) -> tuple[Sample, pd.Index]:
        if self._each:
            raise AttributeError("Each asset has its own regression: ask estimators_[asset].")
        check_is_fitted(self, "_history")
        if not isinstance(self._fit, RegressionFit) or not len(self._fit.rows):
            raise AttributeError(
                f"{type(self).__name__} is no regression on one sample. Use y - predict(X)."
            )
        with collected_warnings():
            rows = self._design(self._training).rows[self._fit.sample.rows]
        return self._fit.sample, self._training.frame().index[rows]

    @for_each_asset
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
        tags = super().__harlearn_tags__()
        tags.is_model, tags.check, tags.report = True, self._check_parameters, self._report
        tags.ratios = self._ratios
        # Every model in logs was corrected at once, for flat days.
        tags.revision += self.scale == "log"
        tags.error_scale = lambda X: self._forecast_rows(*self._after_history(X), False)[2]
        if not self._is_customised:
            tags.roll = self._roll_folds
            selections = -(-_FOLDS_PER_PIECE // check_int("reselect_every", self.reselect_every))
            tags.folds_per_piece = (
                None if self._in_one_piece() else selections * self.reselect_every
            )
        return tags

    # What a model supplies. ``fit`` and the fast path both go through the first two,
    # and so agree.

    def _design(self, panel: Panel) -> Design:
        """Compute, for all days at once, what does not depend on the window."""
        raise NotImplementedError

    def _fit_window(self, design: Design, window: Window, previous: Fit | None) -> Fit:
        """Fit one window. ``previous`` is an earlier fit whose selection stands."""
        raise NotImplementedError

    def _forecast(self, design: Design, fit: Fit, days: np.ndarray, start: int) -> np.ndarray:
        """Return the unfiltered variances on ``days``, for a history that begins at ``start``."""
        raise NotImplementedError

    def _held_out(
        self, design: Design, fit: Any, days: np.ndarray, fitted: np.ndarray
    ) -> np.ndarray:
        """Replace the fits on training ``days``, if they flatter the model, for its bands."""
        return fitted

    def _error_scale(self, design: Design, fit: Fit, days: np.ndarray) -> np.ndarray | None:
        """Say how many times as large as usual the log errors on ``days`` will be; None for 1."""
        return None

    def _warn_of_inputs(self, design: Design, days: np.ndarray) -> None:
        """Warn of what the forecasts on ``days``, the last of the fit or later ones, lack."""
        terms, columns = design.candidates, self._fit.columns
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
        """Forecast all the folds. A quicker way must give what these refits do."""
        reports: list[FoldResults] = []
        fit: Fit | None = None
        for number in range(len(schedule)):
            window, previous = (
                schedule.window(number),
                fit if number % self.reselect_every else None,
            )
            fit = self._fit_for_filter(design, window, previous)
            days = schedule.origins[schedule.tests(number)]
            reports.append(fit.report(*self._forecast_days(design, fit, days, window.start)))
        return FoldResults.join(reports)

    _fit_each = _roll

    def _in_one_piece(self) -> bool:
        """Tell whether all the folds are computed together, and so are not worth cutting up."""
        return False

    def _serves(self, design: Design, schedule: RollingWindows) -> bool:
        """Tell whether a design that was built on all days is right in every window."""
        return True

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
        if not self._serves(design, schedule):
            timing = {"horizon": self.horizon, "aggregate": self.aggregate}
            return refit_folds(self, panel.frame(), y, timing, folds)
        design.warn_of_zeros()
        if design.terms.holes.any:
            candidates = design.terms.holes.usable(schedule.start, schedule.stop)
            warn_of_stale_series(design, design.terms, schedule.origins, candidates[schedule.fold])
        results = self._roll(design, schedule)
        if self.scale == "log" and self.bias_correction and len(design.zeros):
            shares = self._moving_shares(panel, design, y, folds.start, folds.stop)
            results.forecasts[:] *= shares[schedule.fold]
        warn_of_perfect_fit(results.numbers["statistics"].values[:, 0])
        return results

    # Forecasting.

    @property
    def _is_customised(self) -> bool:
        """Whether a subclass changes fit or predict, which the fast path would pass by."""
        return (type(self).fit, type(self).predict) != (Forecaster.fit, Forecaster.predict)

    def _take_in(self, X: Any) -> None:
        check_is_fitted(self, "_history")
        history = self._merged(self._history, X)
        if history.names != self._history.names:
            # A position from the end, or the only variance, would now be another column.
            history.default_target = history.labels.index(self._target_label)
        design = self._design(history)
        design.warn_of_zeros(len(self._history))
        warn_of_negatives(history, [design.column])
        alone = self._not_assets is None
        warn_of_level_jumps(history, [design.column] if alone else Columns(history).assets())
        self._history = history

    @property
    def _rule(self) -> str | None:
        # A forecast made in logs cannot come near zero by accident.
        in_logs = self.insanity_filter == "auto" and self.scale == "log"
        return "positive" if in_logs else self.insanity_filter

    def _moving_shares(
        self, panel: Panel, design: Design, y: np.ndarray | None, start: Any, stop: Any
    ) -> np.ndarray:
        """Give the share of outcomes that are not flat, in windows of the table's rows.

        A given y keeps flat days inside its means, while one built in logs skips them.
        """
        series = panel.values[:, design.column]
        days = np.flatnonzero(~np.isnan(series))
        start, stop = np.searchsorted(days, [start, stop])
        if y is None:
            return moving_shares(series[days], start, stop)
        return moving_shares(y[days], start, stop - (self.horizon - 1))

    def _learn_bands(self, design: Design, days: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        """Keep the errors on some training days, and mark the fits that the filter replaced."""
        if not len(days):
            return np.zeros(0, dtype=bool)
        forecasts, replaced = self._forecast_days(design, fit := self._fit, days, 0)
        error_scale = self._error_scale(design, fit, days)
        forecasts = self._held_out(design, fit, days, forecasts)
        self._ratios = scenario_ratios(outcomes, forecasts, self.horizon, error_scale)
        self._errors = scenarios(outcomes - forecasts, self.horizon) if fit.y.min() < 0 else None
        return replaced

    def _allow_for_flat_days(self, panel: Panel, design: Design, y: Any) -> None:
        """Scale a fit in logs to all days, and make its bands from all days' outcomes."""
        timing, fit = (self.horizon, self.aggregate), self._fit
        y = None if y is None else read_y(y, panel, *timing)
        if (share := self._moving_shares(panel, design, y, [0], [len(panel)])[0]) == 1:
            return
        if self.bias_correction:
            fit.moving_share = share
            self._notes.append(f"Forecasts allow for {1 - share:.0%} of outcomes being zero.")
        series = panel.values[:, design.column]
        outcomes = future_on_own_days(series, *timing) if y is None else y
        rows = np.flatnonzero(~np.isnan(series))
        rows = rows[: len(rows) - (self.horizon - 1)]
        first = design.rows[fit.rows[0] if len(fit.rows) else 0]
        rows = rows[(rows >= first) & ~np.isnan(outcomes[rows])][-RECENT_DAYS:]
        self._learn_bands(design, design.positions(rows), outcomes[rows])

    def _fit_for_filter(self, design: Design, window: Window, previous: Fit | None) -> Fit:
        fit = self._fit_window(design, window, previous)
        if self._rule == "auto":
            bounds = np.array([[window.start], [window.stop]])
            fit.unit = units_of_y(design.target, window.y, self.horizon, self.aggregate, *bounds)[0]
        return fit

    def _report(self, X: Any, count: int) -> FoldResults:
        forecasts, replaced, error_scale = self._forecast_rows(*self._after_history(X))
        if self._is_customised:
            forecasts = np.ravel(np.asarray(self.predict(X), dtype=float))
        results = self._fit.report(forecasts[-count:], replaced[-count:])
        if error_scale is not None:
            results.numbers[ERROR_SCALE] = NamedArray(error_scale[-count:, None], [ERROR_SCALE])
        return results

    def _quantiles(self, panel: Panel, rows: np.ndarray, levels: list[float]) -> np.ndarray:
        forecasts, _, error_scale = self._forecast_rows(panel, rows)
        return self._around(forecasts, levels, error_scale)

    def _around(self, forecasts: np.ndarray, levels: list[float], error_scale: Any) -> np.ndarray:
        if self._errors is not None:
            return forecasts[:, None] + np.quantile(self._errors, levels)
        return ratio_quantiles(forecasts, self._ratios, levels, error_scale)

    def _forecast_rows(
        self, panel: Panel, rows: np.ndarray, warns: bool = True
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return the forecasts, which of them the insanity filter replaced, and the error scale."""
        # Before the target's first day, all that can be said is its mean.
        mean = self._fit.targets[2]
        if not (np.abs(panel.values[:, panel.labels.index(self._target_label)]) > 0).any():
            return np.full(len(rows), mean), np.zeros(len(rows), dtype=bool), None
        design = self._design(panel)
        days = design.positions(rows)
        forecasts, replaced = self._forecast_days(design, self._fit, np.maximum(days, 0), 0)
        if warns:
            design.warn_of_zeros(len(self._history))
            warn_of_stale_target(design, panel, int(rows[-1]))
            self._warn_of_inputs(design, days[(rows >= len(self._training) - 1) & (days >= 0)])
        error_scale = self._error_scale(design, self._fit, np.maximum(days, 0))
        return np.where(days < 0, mean, forecasts), replaced, error_scale

    def _forecast_days(
        self, design: Design, fit: Fit, days: np.ndarray, start: int
    ) -> tuple[np.ndarray, np.ndarray]:
        level = None if np.isnan(fit.unit) else fit.unit * recent_level(design.target, days, start)
        forecasts = self._forecast(design, fit, days, start)
        forecasts, replaced = filtered(forecasts, self._rule, level, lambda: fit.targets)
        return fit.moving_share * forecasts, replaced
