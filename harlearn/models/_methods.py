"""The ways in which a HAR regression can be estimated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin, clone

from .._solvers.least_squares import Solution, huber, huber_weights, least_squares, varies
from .._utils.checks import warn
from ..exceptions import ConvergenceWarning
from ..features._sample import Sample
from ..features._terms import to_scale
from ._fit import RegressionFit, fit_fields, linear_fit

# No row counts as calmer than this quantile of the targets, which bounds its weight.
CALMEST = 0.1


def _ordinary(sample: Sample, scale: str) -> RegressionFit:
    return linear_fit(sample)


def _weighted(sample: Sample, scale: str) -> RegressionFit:
    """Weigh by the inverse square of the OLS fit, to which the errors' size is proportional."""
    ordinary = linear_fit(sample)
    if scale == "log":
        return ordinary
    level = to_scale(sample.y, scale)
    if (level < 0).any() or not level.any():
        raise ValueError(
            "Negative values in data: method='wls' needs a target of positive variances. "
            "Pass variances, or use method='ols'."
        )
    floor = np.quantile(level[level > 0], CALMEST)
    weights = (floor / np.maximum(level - ordinary.residuals, floor)) ** 2
    both = weights if sample.weights is None else weights * sample.weights
    solution = least_squares(sample.x, sample.response, both, intercept=sample.has_intercept)
    return linear_fit(sample, solution, method="wls", method_weights=weights)


def _robust(sample: Sample, scale: str) -> RegressionFit:
    solution, converged = huber(
        sample.x, sample.response, sample.weights, intercept=sample.has_intercept
    )
    if not converged:
        warn("The robust fit did not converge. Give it more days.", ConvergenceWarning)
    fit = linear_fit(sample, solution, method="robust")
    fit.method_weights = huber_weights(fit.residuals)
    return fit


def _non_negative(sample: Sample, scale: str) -> RegressionFit:
    solution = least_squares(
        sample.x, sample.response, sample.weights, intercept=sample.has_intercept, positive=True
    )
    return linear_fit(sample, solution, method="nnls")


METHODS: dict[str, Callable[[Sample, str], RegressionFit]] = {
    "ols": _ordinary,
    "wls": _weighted,
    "robust": _robust,
    "nnls": _non_negative,
}


@dataclass(kw_only=True)
class EstimatorFit(RegressionFit[RegressorMixin]):
    """A user's regressor, in ``choice``, fitted on data from which the units have been removed."""

    x_origin: np.ndarray
    x_unit: np.ndarray
    y_origin: float
    y_unit: float

    def predict(self, x: np.ndarray) -> np.ndarray:
        """Predict in the model's scale."""
        fitted = np.ravel(self.choice.predict((self.filled(x) - self.x_origin) / self.x_unit))
        return self.y_origin + self.y_unit * fitted


def fit_estimator(estimator: Any, sample: Sample, scale: str) -> EstimatorFit:
    """Fit any regressor; its coefficients are reported if it turns out to be linear."""
    x, y = sample.x, sample.response
    # Units shift a logarithm and stretch a level. Levels keep their sign, for gamma-type losses.
    x_origin = x.mean(axis=0) * (scale == "log")
    y_origin = float(y.mean()) * (scale == "log")
    x_unit, y_unit = np.where(varies(x), x.std(axis=0), 1.0), float(y.std()) or 1.0
    weights = {} if sample.weights is None else {"sample_weight": sample.weights}
    fitted = clone(estimator).fit((x - x_origin) / x_unit, (y - y_origin) / y_unit, **weights)
    predicted = y_origin + y_unit * np.ravel(fitted.predict((x - x_origin) / x_unit))
    solution = Solution(np.full(x.shape[1], np.nan), np.nan, 1)
    if np.asarray(getattr(fitted, "coef_", None)).shape == x_unit.shape:
        coef = fitted.coef_ * y_unit / x_unit
        rest = predicted - x @ coef
        if np.ptp(rest) <= 1e-8 * y_unit:
            solution = Solution(coef, float(rest.mean()), 1 + int(np.count_nonzero(coef)))
    details = {"method": "estimator", "adjusted_r2": np.nan, "choice": fitted}
    details |= {"x_origin": x_origin, "x_unit": x_unit, "y_origin": y_origin, "y_unit": y_unit}
    return EstimatorFit(**fit_fields(sample, solution, y - predicted) | details)
