"""Variance as a common factor times an own exposure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._protocol.rolling import FoldResults, NamedArray, statistics
from .._schema.panel import Panel
from .._solvers.moments import window_means
from .._utils.checks import check_option
from ..features._averages import trailing_means
from ..features._design import CrossSection, Design, DesignBuilder, common_variance, cross_section
from ..features._missing import MissingDays
from ..features._sample import Sample
from ..features._targets import Window, future_values
from ..features._variants import check_lags
from ._base import BaseHAR
from ._fit import Fit, linear_fit
from ._rolling import RollingFit, RollingWindows, filter_folds, refit_pending


class _Factor(NamedTuple):
    """The stocks' weights in the factor (None for equal ones), and the factor's own log HAR."""

    weights: np.ndarray | None
    fit: Fit


class MultiplicativeHAR(BaseHAR):
    r"""The multiplicative volatility factor model of Ding, Engle, Li and Zheng (2025).

    .. math:: RV_{i,t} = F_t \, e_{i,t}, \qquad \hat y_{i,t} = \hat F_t \, \hat e_{i,t},

    with a log HAR for the factor :math:`F` and another for the exposure :math:`e`. Only the product
    form is confirmed as the paper's; the rest is our reading.

    Parameters
    ----------
    target : str or int, optional
        The stock to forecast.
    form : {"mean", "pc1"}, default="mean"
        The factor is the stocks' mean variance, or their variances weighted by the first principal
        component of the training window's levels, scaled to sum to one. "pc1" falls back to the
        mean if it is not positive.
    exposure : {"har", "mean"}, default="har"
        Forecast the exposure by a log HAR, or by its mean over the window.
    factors : list of str, optional
        Columns that are not stocks, and so stay out of the factor.
    horizon : int, default=1
        The number of days ahead.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over those days, or the value on the last.
    lags : sequence of int, default=(1, 5, 22)
        The lengths of the averages.
    bias_correction : bool, default=True
        Add half of each regression's residual variance before exponentiating.
    insanity_filter : {"auto", "positive", "range", None}, default="auto"
        As in :class:`HARRegressor`.

    Attributes
    ----------
    coef_ : ndarray
        The slopes of the exposure's regression, which ``summary()`` describes.
    factor_coef_ : ndarray
        The slopes of the factor's regression.

    References
    ----------
    Ding, Engle, Li and Zheng (2025). Multiplicative factor model for volatility. *Journal of
    Econometrics*.

    Examples
    --------
    >>> from harlearn import MultiplicativeHAR
    >>> from harlearn.datasets import simulate_variance_panel
    >>> panel = simulate_variance_panel(300, 5, random_state=0).rv
    >>> MultiplicativeHAR("S0", form="pc1").fit(panel).forecast() > 0
    True
    """

    scale = "log"
    _revision = 2
    _not_assets = ("factors",)

    def __init__(
        self,
        target: str | int | None = None,
        form: str = "mean",
        *,
        exposure: str = "har",
        factors: Sequence[str | int] | None = None,
        horizon: int = 1,
        aggregate: str = "mean",
        lags: Sequence[int] = (1, 5, 22),
        bias_correction: bool = True,
        insanity_filter: str | None = "auto",
    ) -> None:
        self.target = target
        self.form = form
        self.exposure = exposure
        self.factors = factors
        self.horizon = horizon
        self.aggregate = aggregate
        self.lags = lags
        self.bias_correction = bias_correction
        self.insanity_filter = insanity_filter

    def _design(self, panel: Panel) -> Design[CrossSection]:
        check_option("form", self.form, ("mean", "pc1"))
        check_option("exposure", self.exposure, ("har", "mean"))
        check_lags("lags", self.lags)
        builder = DesignBuilder(panel, self.target, "log")
        common_variance(builder, None, factors=self.factors)
        stocks = builder.columns.assets(builder.column, factors=self.factors)
        return builder.build(cross_section(builder.days, stocks))

    def _fit_window(
        self, design: Design[CrossSection], window: Window, previous: Fit | None
    ) -> Fit[_Factor]:
        start, stop = window.start, window.stop
        weights = None
        if self.form == "pc1":
            key = "first component", id(design.prepared), start, stop
            weights = design.days.shared(
                key, lambda: _first_component(design.prepared, start, stop)
            )
        factor = _factor(design.prepared, weights, start, stop)
        # The factor's own future is known only within the window.
        shorter = Window(start, stop, window.y, self.horizon + 1)
        rows = shorter.rows(start + max(self.lags) - 1, len(self.lags) + 2)
        future, y = (
            future_values(factor, self.horizon, self.aggregate)[rows - start],
            window.y[rows],
        )

        def regression(name: str, x: np.ndarray, response: np.ndarray, y: np.ndarray) -> Sample:
            names = [f"{name}_{lag}" for lag in self.lags][: x.shape[1]]
            return Sample(rows, rows[:0], names, x, response, y, weights=window.weights_of(rows))

        x, exposure = self._har(factor)[rows - start], design.target[start:stop] / factor
        choice = _Factor(weights, linear_fit(regression("factor", x, np.log(future), future)))
        x = x[:, :0] if self.exposure == "mean" else self._har(exposure)[rows - start]
        fit = linear_fit(regression("exposure", x, np.log(y / future), y), choice=choice)
        if self.exposure == "mean":
            mean = np.average(exposure, weights=window.weights_of(np.arange(start, stop)))
            fit.intercept = float(np.log(mean))
        return fit

    def _forecast(
        self, design: Design[CrossSection], fit: Fit[_Factor], days: np.ndarray, start: int
    ) -> np.ndarray:
        first, end = max(start, days[0] - max(self.lags) + 1), days[-1] + 1
        factor = _factor(design.prepared, fit.choice.weights, first, end)

        def forecast(part: Fit, series: np.ndarray) -> np.ndarray:
            return self._variances(part, part.predict(self._har(series)[days - first]))

        if self.exposure == "mean":
            return forecast(fit.choice.fit, factor) * np.exp(fit.intercept)
        return forecast(fit.choice.fit, factor) * forecast(fit, design.target[first:end] / factor)

    def _roll(self, design: Design[CrossSection], schedule: RollingWindows) -> FoldResults:
        fit_each, factor = partial(self._fit_each, design), design.prepared.mean
        # As in one window, the factor's own future costs a row.
        samples = replace(schedule, horizon=self.horizon + 1).samples(
            schedule.start + max(self.lags) - 1
        )
        if self.form == "pc1" or samples.count.min() < len(self.lags) + 2:
            return fit_each(schedule)
        future, exposure = (
            future_values(factor, self.horizon, self.aggregate),
            design.target / factor,
        )
        fold, origins = schedule.fold, schedule.origins

        def regress(x: np.ndarray, y: np.ndarray) -> tuple[RollingFit, np.ndarray]:
            fit = RollingFit.of(samples.moments(x, np.log(y)))
            residual_variance = fit.residual_variance[fold] if self.bias_correction else 0.0
            fitted = np.where(
                fit.sound[fold], fit.predict(x[origins], fold) + residual_variance / 2, 0
            )
            return fit, np.exp(fitted)

        common, forecasts = regress(self._har(factor), future)
        x = self._har(exposure)[:, : None if self.exposure == "har" else 0]
        own, exposures = regress(x, schedule.y / future)
        if self.exposure == "mean":
            own.intercept = np.log(window_means(exposure, schedule.start, schedule.stop))
            exposures = np.exp(own.intercept[fold])
        forecasts, uses = filter_folds(forecasts * exposures, self._rule, design, schedule, samples)
        names = ["intercept", *(f"exposure_{lag}" for lag in self.lags)][: 1 + x.shape[1]]
        numbers = {
            "statistics": statistics(own.adjusted_r2, uses),
            "coefficients": NamedArray(np.column_stack([own.intercept, own.coef]), names),
        }
        pending = ~(common.sound & own.sound)
        return refit_pending(FoldResults(forecasts, numbers), schedule, pending, fit_each)

    def _in_one_piece(self) -> bool:
        return self.form == "mean"

    def _har(self, series: np.ndarray) -> np.ndarray:
        return np.log(np.column_stack(list(trailing_means(series, self.lags).values())))

    def _describe(self, design: Design, fit: Fit[_Factor]) -> list[str]:
        self.factor_coef_ = fit.choice.fit.coef
        slopes = ", ".join(f"{slope:.3f}" for slope in self.factor_coef_)
        return [f"This is the exposure's regression. The factor's slopes are {slopes}."]


def _first_component(section: CrossSection, start: int, stop: int) -> np.ndarray | None:
    """Return the stocks' weights, or None where they do not give a positive factor."""
    from scipy.linalg import eigh

    values = section.values[start:stop]
    usable = MissingDays(values).usable(0, len(values))
    centred = np.nan_to_num(values[:, usable] - np.nanmean(values[:, usable], axis=0))
    if not centred.any():
        return None
    last, weights = centred.shape[1] - 1, np.zeros(len(usable))
    weights[usable] = eigh(centred.T @ centred, subset_by_index=[last, last])[1][:, 0]
    return weights if (_weighted(values, weights) > 0).all() else None


def _weighted(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Average the stocks present each day."""
    present = ~np.isnan(values)
    total = present @ weights
    return np.where(present, values, 0) @ weights / np.where(total != 0, total, np.nan)


def _factor(section: CrossSection, weights: np.ndarray | None, start: int, stop: int) -> np.ndarray:
    if weights is None:
        return section.mean[start:stop]
    factor = _weighted(section.values[start:stop], weights)
    return np.where(factor > 0, factor, section.mean[start:stop])
