"""The outcome of one fit on one window."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from .._protocol.rolling import FoldResults, NamedArray, statistics
from .._solvers.least_squares import Solution, least_squares
from ..features._sample import Sample

Choice = TypeVar("Choice")


@dataclass
class Fit(Generic[Choice]):
    """A fitted regression."""

    sample: Sample
    solution: Solution
    residuals: np.ndarray
    # What else the model chose on this window.
    choice: Choice
    # How it was estimated: "ols", "wls", "robust", "nnls", or one without standard errors.
    method: str = "ols"
    # The method's own weights, which multiply the user's.
    weights: np.ndarray | None = None
    # For each kind of thing chosen, one row of codes into the candidates.
    selections: dict[str, NamedArray] = field(default_factory=dict)
    # Further tables for a backtest to keep, one row each.
    numbers: dict[str, NamedArray] = field(default_factory=dict)
    # The units of y in those of the target, if the filter needs them.
    unit: float = np.nan

    @property
    def n_obs(self) -> int:
        """The rows of the regression."""
        return len(self.residuals)

    @property
    def residual_variance(self) -> float:
        """The variance of the errors."""
        return self._squares(self.residuals) / max(len(self.residuals) - self.solution.rank, 1)

    @property
    def adjusted_r2(self) -> float:
        """The adjusted R² in the model's scale."""
        response = self.sample.response
        if self.method in ("estimator", "shrunk") or np.ptp(response) == 0:
            return np.nan
        total = self._squares(response - np.average(response, weights=self.sample.weights))
        return 1 - self.residual_variance / total * (len(response) - 1)

    @property
    def targets(self) -> tuple[float, float, float]:
        """The lowest, highest and mean training target."""
        y = self.sample.y
        return y.min(), y.max(), float(np.average(y, weights=self.sample.weights))

    def predict(self, x: np.ndarray) -> np.ndarray:
        """Apply the regression, in the model's scale."""
        return self.solution.intercept + self.filled(x) @ self.solution.coef

    def filled(self, x: np.ndarray) -> np.ndarray:
        """Give each unknown term its training mean."""
        return np.where(np.isnan(x), self.sample.x.mean(axis=0), x) if np.isnan(x).any() else x

    def report(self, forecasts: np.ndarray, replaced: np.ndarray) -> FoldResults:
        """Describe this refit and its forecasts to a backtest."""
        coef = np.append(self.solution.intercept, self.solution.coef)
        numbers = {"statistics": statistics(self.adjusted_r2, int(replaced.sum()))}
        if not np.isnan(coef).all():
            numbers["coefficients"] = NamedArray(coef[None], ["intercept", *self.sample.names])
        return FoldResults(forecasts, numbers | self.numbers, dict(self.selections))

    def _squares(self, values: np.ndarray) -> float:
        weights = self.sample.weights
        return float(values @ (values if weights is None else values * weights))


def linear_fit(
    sample: Sample, solution: Solution | None = None, choice: Any = None, **details: Any
) -> Fit:
    """Complete a solution, by default the least-squares one, with its residuals."""
    if solution is None:
        solution = least_squares(
            sample.x, sample.response, sample.weights, intercept=sample.has_intercept
        )
    residuals = sample.response - solution.intercept - sample.x @ solution.coef
    return Fit(sample, solution, residuals, choice, **details)
