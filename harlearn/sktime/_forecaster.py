"""Any harlearn model as an sktime forecaster."""

from __future__ import annotations

from copy import deepcopy
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sktime.datatypes import convert_to
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.forecasting.base._base import _format_moving_cutoff_predictions

from .._protocol.composite import all_tags
from .._utils.checks import check_int, check_option, day_label, warn
from ..exceptions import LookAheadWarning
from ..features._targets import AGGREGATES
from ..models import HARRegressor
from ._dates import TradingDays, check_calendar
from ._direct import fit_step, forecasts, latest_error_scale, past_ratios
from ._distribution import ScenarioDistribution
from ._inputs import ForecasterData, with_other_assets


class HARForecaster(BaseForecaster):
    r"""An sktime forecaster that fits one direct harlearn model for each step of ``fh``.

    At the cutoff :math:`t`, the model for step :math:`h` forecasts

    .. math:: y_{t+h} \quad \text{or} \quad \frac{1}{h} \sum_{j=1}^{h} y_{t+j}

    from ``y`` and ``X`` up to :math:`t`. ``y`` is the daily variance itself. ``X`` holds other
    measures, other assets or the day matrix, and its rows after the cutoff are never read. Steps
    count trading days, and the dates need no ``freq``.

    Parameters
    ----------
    estimator : estimator, optional
        A harlearn model, or any Pipeline or wrapper. Its ``horizon`` and ``aggregate`` are set for
        each step, and its ``target`` to ``y``. By default ``HARRegressor(exog="all")``: HAR, and
        each column of ``X`` as a further regressor.
    calendar : str, optional
        An ``exchange_calendars`` name such as ``"XNYS"``, which dates the forecasts. Without one
        they follow the index's ``freq``, or else the trading week and the holidays that ``y``
        shows. The forecast for a step is the same either way.
    aggregate : {"last", "mean"}, default="last"
        Forecast the value on each step's day, or the mean over the days up to it.
    window : int, optional
        Fit on this many days up to the cutoff, in ``fit`` and in ``update``. By default on all.

    Attributes
    ----------
    estimators_ : dict of int to estimator
        The fitted model of each step. A step that ``fit`` was not told of is fitted when it is
        first asked for, on the days of the last fit.

    Examples
    --------
    >>> from harlearn import HARRegressor
    >>> from harlearn.datasets import load_sp500
    >>> from harlearn.sktime import HARForecaster
    >>> y = load_sp500()["rv"].loc[:"2018-07-02"]
    >>> forecaster = HARForecaster(HARRegressor(scale="log"), calendar="XNYS").fit(y)
    >>> [str(day.date()) for day in forecaster.predict([1, 2]).index]
    ['2018-07-03', '2018-07-05']
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "harlearn",
        "maintainers": "harlearn",
        # A frame, because sktime's conversion to a Series can lose the name.
        "y_inner_mtype": "pd.DataFrame",
        "capability:exogenous": True,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:update": True,
        "requires-fh-in-fit": False,
    }

    _training: ForecasterData
    _fh: ForecastingHorizon | None

    def __init__(
        self,
        estimator: Any = None,
        calendar: str | None = None,
        *,
        aggregate: str = "last",
        window: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.calendar = calendar
        self.aggregate = aggregate
        self.window = window
        super().__init__()

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return ``y`` less its forecasts, which up to the cutoff are one step ahead.

        Parameters
        ----------
        y : Series or DataFrame, optional
            By default the days of the last fit.
        X : DataFrame, optional
            Not used.

        Returns
        -------
        Series or DataFrame
        """
        self.check_is_fitted()
        if y is None and not self._is_vectorized:
            y = self._as_given(self._training.y.to_frame(self._get_varnames()[0]))
        # With a relative horizon in place, sktime would turn the dates into steps by their freq.
        fh = self._fh
        self._fh = None if isinstance(y, pd.Series | pd.DataFrame) else fh
        try:
            return super().predict_residuals(y, X)
        finally:
            self._fh = fh

    def predict_proba(self, fh: Any = None, X: Any = None, marginal: bool = True) -> Any:
        """Return the distribution of each outcome, for one series or a panel.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            The steps; by default those of ``fit``.
        X : DataFrame, optional
            Not used.
        marginal : bool, default=True
            The distributions are marginal either way.

        Returns
        -------
        distribution
            With the rows and columns of ``predict``.
        """
        self.check_is_fitted()
        if not self._is_vectorized:
            return super().predict_proba(fh, X, marginal)
        labels = self._vectorize("predict", X=(None, None), fh=self._check_fh(fh))
        each = [
            [one.predict_proba(self._fh) for one in row] for row in self.forecasters_.to_numpy()
        ]
        return ScenarioDistribution.joined(each, labels.index, labels.columns)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's checks, whose series are too short for a monthly lag."""
        return [
            {"estimator": HARRegressor(lags=(1, 2), exog="all")},
            {"estimator": HARRegressor(lags=(1,), scale="sqrt"), "aggregate": "mean", "window": 30},
        ]

    # Fitting.

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: ForecastingHorizon | None) -> Self:
        check_option("aggregate", self.aggregate, AGGREGATES)
        if self.window is not None:
            check_int("window", self.window, 2)
        self._template = HARRegressor(exog="all") if self.estimator is None else self.estimator
        if isinstance(self._template, type | BaseForecaster) or not hasattr(self._template, "fit"):
            raise ValueError(
                "estimator must be a harlearn model such as HARRegressor(), or a scikit-learn "
                f"Pipeline; got {self.estimator!r}."
            )
        self._calendar = check_calendar(self.calendar, y.index)
        self._coming: pd.Index | None = None
        self._take(ForecasterData.of(self._template, y, X), y.index[-1], refit=True)
        return self

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        try:
            y, X = self._placed(y, X)
            self._take(self._days.joined(y, X), y.index[-1], refit=update_params)
        finally:
            # sktime moves the cutoff first, even if the update is then refused.
            self._set_cutoff(self._origin)
        return self

    def _take(self, days: ForecasterData, cutoff: Any, refit: bool) -> None:
        """Move to a cutoff. Nothing changes unless every model could be fitted."""
        past = days.y.loc[:cutoff].index
        if refit:
            training = days.traded(None, cutoff)
            if self.window is not None and len(training.y) > self.window:
                training = training.traded(training.y.index[-self.window], cutoff)
            steps = [1] if self._fh is None else self._dates(past).resolve(self._fh)[0]
            self.estimators_ = {
                step: fit_step(self._template, training, step, self.aggregate)
                for step in np.unique(np.maximum(steps, 1)).tolist()
            }
            self._training = training
        elif cutoff < self._training.y.index[-1]:
            warn(
                f"The cutoff moves back into the days of the fit, which end on "
                f"{day_label(self._training.y.index[-1])}, so forecasts from it look ahead. Pass "
                "later days only, or update_params=True.",
                LookAheadWarning,
            )
        # sktime guesses a freq from the few days of an update, and then refuses a later guess.
        self._days, self._origin = days, past[-1:]
        self._set_cutoff(self._origin)

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        targets = [tags.target for tags in all_tags(self.estimator) if tags.target]
        if targets and targets[0].reads_panel and y is not None:
            X = with_other_assets(y, X)
        return super()._check_X_y(X, y, **options)

    def _check_fh(self, fh: Any, pred_int: bool = False) -> ForecastingHorizon | None:
        if isinstance(fh, ForecastingHorizon):
            # A copy, since sktime writes the cutoff's freq into a horizon that folds may share.
            fh = ForecastingHorizon(fh.to_pandas(), fh.is_relative)
        return super()._check_fh(fh, pred_int)

    def _predict_moving_cutoff(
        self,
        y: Any,
        cv: Any,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        # sktime's version shifts dates by their freq, and skips the days between two windows.
        walker, fh = deepcopy(self) if reset_forecaster else self, cv.get_fh()
        y, X = self._placed(y, X)
        y = self._as_given(y) if self._y_metadata["mtype"] == "pd.Series" else y
        times = y.index.get_level_values(-1)
        predictions, cutoffs, seen = [], [], np.zeros(len(y), dtype=bool)
        walker._expect(times.unique().sort_values())
        try:
            for window, _ in cv.split(y):
                if len(window):
                    last = times[window].max()
                    new, seen = (~seen & (times < last)) | (times == last), times <= last
                    prediction = walker.update_predict_single(y[new], fh, X, update_params)
                else:
                    prediction = walker.predict(fh)
                predictions.append(prediction)
                cutoffs.append(walker.cutoff)
        finally:
            walker._expect(None)
        return _format_moving_cutoff_predictions(predictions, cutoffs)

    def _update_predict_single(
        self, y: pd.DataFrame, fh: ForecastingHorizon, X: Any = None, update_params: bool = True
    ) -> pd.DataFrame:
        # Going through update() again would forget that y was a Series or an array.
        return self._update(y, X, update_params)._predict(fh, None)

    def _expect(self, days: pd.Index | None) -> None:
        """Say which later days are known to be trading days."""
        for part in self.forecasters_.to_numpy().ravel() if self._is_vectorized else [self]:
            part._coming = days

    def _placed(self, y: pd.DataFrame, X: Any) -> tuple[pd.DataFrame, Any]:
        """Let the rows of an array follow the cutoff; sktime numbers each array from 0."""
        if self._y_metadata["mtype"] != "np.ndarray" or self._is_vectorized:
            return y, X
        index = self._dates(self._days.y.loc[: self._origin[0]].index).resolve(
            ForecastingHorizon(len(y))
        )[1]
        return y.set_axis(index), None if X is None else X.iloc[: len(y)].set_axis(index)

    # Forecasting. X is not read: all of it that was known at the cutoff has been seen.

    def _predict(self, fh: ForecastingHorizon, X: Any) -> pd.DataFrame:
        _, labels, points = self._points(fh)
        return pd.DataFrame(points, labels, self._get_varnames())

    def _predict_quantiles(self, fh: ForecastingHorizon, X: Any, alpha: list[float]) -> Any:
        labels, scenarios = self._scenarios(fh)
        columns = self._get_columns("predict_quantiles", alpha=alpha)
        return pd.DataFrame([np.quantile(row, alpha) for row in scenarios], labels, columns)

    def _predict_proba(
        self, fh: ForecastingHorizon, X: Any, marginal: bool = True
    ) -> ScenarioDistribution:
        labels, scenarios = self._scenarios(fh)
        return ScenarioDistribution.of(scenarios, labels, pd.Index(self._get_varnames()))

    def _dates(self, past: pd.Index) -> TradingDays:
        coming = None if self._coming is None else self._coming[self._coming > past[-1]]
        return TradingDays(past, self._calendar, coming)

    def _model(self, step: int) -> Any:
        if step not in self.estimators_:
            self.estimators_[step] = fit_step(self._template, self._training, step, self.aggregate)
        return self.estimators_[step]

    def _points(self, fh: ForecastingHorizon) -> tuple[list[int], pd.Index, np.ndarray]:
        """Return, for each item of ``fh``, its model's step, its label and its forecast."""
        cutoff = self._origin[0]
        steps, labels = self._dates(self._days.y.loc[:cutoff].index).resolve(fh)
        # Some terms reach back to the start of the fit, so the days begin where it did.
        start = self._training.y.index[0]
        days = self._days.traded(start if start <= min(cutoff, labels[0]) else None, cutoff)
        # A past day is forecast from the trading day before it; the first has only the mean.
        rows = np.where(steps > 0, len(days.y), days.y.index.searchsorted(labels))
        ahead, points = np.maximum(steps, 1), np.empty(len(steps))
        for step in np.unique(ahead).tolist():
            made = np.append(self._training.y.mean(), forecasts(self._model(step), days))
            points[ahead == step] = made[rows[ahead == step]]
        return ahead.tolist(), labels, points

    def _scenarios(self, fh: ForecastingHorizon) -> tuple[pd.Index, list[np.ndarray]]:
        """Scale each forecast by its model's past ratios of outcome to forecast."""
        steps, labels, points = self._points(fh)
        ratios = {
            step: past_ratios(self._model(step), self._training, step, self.aggregate)
            for step in set(steps)
        }
        if min(map(len, ratios.values())) < 2 or (points <= 0).any() or self._training.y.min() < 0:
            raise ValueError(
                "Quantiles need positive variances and positive forecasts. Pass the variance "
                "itself as y, and use a model such as HARRegressor(scale='log')."
            )
        start, cutoff = self._training.y.index[0], self._origin[0]
        days = self._days.traded(start if start <= cutoff else None, cutoff)
        for step in ratios:
            ratios[step] = ratios[step] ** latest_error_scale(self._model(step), days)
        return labels, [point * ratios[step] for step, point in zip(steps, points, strict=True)]

    def _as_given(self, frame: pd.DataFrame) -> Any:
        """Convert to the kind of container in which y came."""
        kind, store = self._y_metadata["mtype"], self._converter_store_y
        return convert_to(frame, kind, store=store, store_behaviour="freeze")
