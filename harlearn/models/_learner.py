"""A user's regressor in place of least squares, free of units and judged on held-out rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin, clone

from .._protocol.composite import is_estimator, parameters, parts
from .._solvers.least_squares import Solution, varies
from .._utils.checks import warn
from ..exceptions import ModelWarning
from ..features._sample import Sample
from ._base import BaseHAR
from ._fit import RegressionFit, fit_fields

# Each fold holds out an early and a late block of days, so that none trains on one regime alone.
_FOLDS, _BLOCKS = 3, 6
_LOSSES = ("loss", "objective", "loss_function", "strategy")


@dataclass(kw_only=True)
class EstimatorFit(RegressionFit[RegressorMixin]):
    """A user's regressor, in ``choice``, fitted on data from which the units have been removed."""

    x_origin: np.ndarray
    x_unit: np.ndarray
    y_origin: float
    y_unit: float
    horizon: int
    # The rows as the regressor saw them.
    seen: tuple[np.ndarray, np.ndarray]

    def predict(self, x: np.ndarray) -> np.ndarray:
        """Predict in the model's scale."""
        fitted = np.ravel(self.choice.predict((self.filled(x) - self.x_origin) / self.x_unit))
        return self.y_origin + self.y_unit * fitted

    @cached_property
    def errors(self) -> np.ndarray:
        """Each row's error from a fit without its block of days; a linear fit's own residuals."""
        days, (x, y), errors = self.rows - self.rows[0], self.seen, self.residuals.copy()
        size = days[-1] // _BLOCKS + 1
        for fold in range(_FOLDS if np.isnan(self.intercept) else 0):
            test, gap = days // size % _FOLDS == fold, min(self.horizon - 1, size // 2)
            train = ~test & ((days - gap) // size % _FOLDS != fold)
            train &= (days + gap) // size % _FOLDS != fold
            if test.any() and train.any():
                other = _fitted(self.choice, x, y, self.weights, train)
                errors[test] = self.y_unit * (y[test] - np.ravel(other.predict(x[test])))
        return errors


def _fitted(estimator: Any, x: np.ndarray, y: np.ndarray, weights: Any, rows: Any) -> Any:
    weighted = {} if weights is None else {"sample_weight": weights[rows]}
    return clone(estimator).fit(x[rows], y[rows], **weighted)


class LearnerHAR(BaseHAR):
    """A model that may hand its terms to the regressor ``estimator``."""

    estimator: Any = None

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.estimator is not None and not is_estimator(self.estimator):
            raise ValueError(
                f"estimator must be a regressor such as Ridge(); got {self.estimator!r}."
            )

    @property
    def _fits_quantile(self) -> bool:
        """Whether the regressor's name or loss says that it aims at a quantile."""
        words = [parameters(one).get(key) for one in parts(self.estimator) for key in _LOSSES]
        words += [type(one) for one in parts(self.estimator) if hasattr(one, "predict")]
        return any("quantile" in str(getattr(word, "__name__", word)).lower() for word in words)

    @property
    def _rule(self) -> str | None:
        is_default = self.estimator is not None and self.insanity_filter == "auto"
        return None if is_default and self._fits_quantile else super()._rule

    def _moving_shares(self, *args: Any) -> np.ndarray:
        shares = super()._moving_shares(*args)
        return np.ones_like(shares) if self._fits_quantile else shares

    def _learn(self, sample: Sample, decimals: int | None = None) -> EstimatorFit:
        """Fit the regressor; its coefficients are reported if it turns out to be linear."""
        x, y, in_logs = sample.x, sample.response, self.scale == "log"
        # Units shift a logarithm and stretch a level. Levels keep their sign, for gamma losses.
        x_origin, y_origin = x.mean(axis=0) * in_logs, float(y.mean()) * in_logs
        x_unit, y_unit = np.where(varies(x), x.std(axis=0), 1.0), float(y.std()) or 1.0
        seen = (x - x_origin) / x_unit, (y - y_origin) / y_unit
        rounded = seen if decimals is None else (seen[0].round(decimals), seen[1].round(decimals))
        fitted = _fitted(self.estimator, *rounded, sample.weights, slice(None))
        predicted = y_origin + y_unit * np.ravel(fitted.predict(seen[0]))
        solution = Solution(np.full(x.shape[1], np.nan), np.nan, 1)
        if np.asarray(getattr(fitted, "coef_", None)).shape == x_unit.shape:
            coef = fitted.coef_ * y_unit / x_unit
            if np.ptp(rest := predicted - x @ coef) <= 1e-8 * y_unit:
                solution = Solution(coef, float(rest.mean()), 1 + int(np.count_nonzero(coef)))
        details = {"method": "estimator", "adjusted_r2": np.nan, "choice": fitted, "seen": rounded}
        details |= {"x_origin": x_origin, "x_unit": x_unit, "y_origin": y_origin, "y_unit": y_unit}
        details |= {"horizon": self.horizon}
        fit = EstimatorFit(**fit_fields(sample, solution, y - predicted) | details)
        corrects = self.bias_correction and self.scale != "level"
        if self._fits_quantile:
            # A quantile of the logarithm is the logarithm of that quantile.
            fit.residual_variance = 0.0
            return fit
        if corrects and np.isnan(fit.intercept):
            fit.residual_variance = float(np.average(fit.errors**2, weights=sample.weights))
        above, below = (np.mean(side * fit.residuals > 1e-3 * y_unit) for side in (1, -1))
        lopsided = len(y) >= 100 and max(above, below * in_logs) > 0.75
        if lopsided and (corrects or self._rule == "auto"):
            warn(
                "The estimator errs on one side on over three days in four. If it fits a quantile, "
                "set bias_correction=False and insanity_filter=None, or they move its forecasts.",
                ModelWarning,
            )
        return fit
