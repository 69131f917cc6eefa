"""What one fit on one window found, and how it becomes a forecast."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._solvers.least_squares import Solution, least_squares
from .._utils.rolling import Labelled, Rolled, statistics
from ..features._sample import Sample

FILTERS = ("positive", "range", None)


@dataclass
class Fit:
    """A fitted regression."""

    sample: Sample
    solution: Solution
    residuals: np.ndarray
    # How it was estimated: "ols", "wls", "robust", "nnls", or one without standard errors.
    method: str = "ols"
    weights: np.ndarray | None = None
    # For each kind of thing chosen, one row of codes into the candidates.
    selections: dict[str, Labelled] = field(default_factory=dict)
    # Further tables for a backtest to keep, one row each.
    numbers: dict[str, Labelled] = field(default_factory=dict)
    # What else the model chose on this window.
    choice: Any = None

    @property
    def n_obs(self) -> int:
        """The rows of the regression."""
        return len(self.residuals)

    @property
    def noise(self) -> float:
        """The variance of the errors."""
        spare = max(len(self.residuals) - self.solution.rank, 1)
        return float(self.residuals @ self.residuals) / spare

    @property
    def adjusted_r2(self) -> float:
        """The adjusted R² in the model's scale."""
        if self.method in ("estimator", "combined") or np.ptp(self.sample.response) == 0:
            return np.nan
        return 1 - self.noise / float(np.var(self.sample.response, ddof=1))

    def report(self, forecasts: np.ndarray, filtered: np.ndarray) -> Rolled:
        """Describe this refit and its forecasts to a backtest."""
        coef = np.append(self.solution.intercept, self.solution.coef)
        numbers = {"statistics": statistics(self.adjusted_r2, int(filtered.sum()))}
        if not np.isnan(coef).all():
            numbers["coefficients"] = Labelled(coef[None], ["intercept", *self.sample.names])
        return Rolled(forecasts, numbers | self.numbers, dict(self.selections))


def linear_fit(sample: Sample, solution: Solution | None = None, **details: Any) -> Fit:
    """Complete a solution, by default the least-squares one, with its residuals."""
    if solution is None:
        solution = least_squares(sample.x, sample.response, intercept=sample.has_intercept)
    residuals = sample.response - solution.intercept - sample.x @ solution.coef
    return Fit(sample, solution, residuals, **details)


def insane(forecasts: np.ndarray, rule: str | None, low: Any, high: Any) -> np.ndarray:
    """Tell which forecasts the insanity filter replaces, given the training targets' range."""
    if rule == "range":
        return ~((low <= forecasts) & (forecasts <= high))
    if rule == "positive":
        return (low >= 0) & ~((forecasts > 0) & np.isfinite(forecasts))
    return np.zeros(len(forecasts), dtype=bool)
