"""The outcome of one fit on one window."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from .._protocol.rolling import FoldResults, NamedArray, statistics
from .._solvers.least_squares import Solution, least_squares
from ..features._sample import Sample

Choice = TypeVar("Choice")


@dataclass(kw_only=True)
class Fit(Generic[Choice]):
    """What any model keeps of a window."""

    # How it was estimated: "ols", "wls", "robust", "nnls", or one without standard errors.
    method: str
    names: list[str]
    coef: np.ndarray
    intercept: float
    # What else the model chose on this window.
    choice: Choice
    # The days whose errors make the bands, the training targets, and the user's weights.
    rows: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None = None
    # The design's terms that it reads.
    columns: np.ndarray = field(default_factory=lambda: np.arange(0))
    has_intercept: bool = True
    n_obs: int
    residual_variance: float = np.nan
    adjusted_r2: float = np.nan
    # For each kind of thing chosen, one row of codes into the candidates.
    selections: dict[str, NamedArray] = field(default_factory=dict)
    # Further tables for a backtest to keep, one row each.
    numbers: dict[str, NamedArray] = field(default_factory=dict)
    # The units of y in those of the target, if the filter needs them.
    unit: float = np.nan
    # A model in logs forecasts the outcomes that are not zero, and so is multiplied by their share.
    moving_share: float = 1.0

    @property
    def targets(self) -> tuple[float, float, float]:
        """The lowest, highest and mean training target."""
        return self.y.min(), self.y.max(), float(np.average(self.y, weights=self.weights))

    def predict(self, x: np.ndarray) -> np.ndarray:
        """Apply the coefficients, in the model's scale."""
        return self.intercept + x @ self.coef

    def report(self, forecasts: np.ndarray, replaced: np.ndarray) -> FoldResults:
        """Describe this refit and its forecasts to a backtest."""
        coef = np.append(self.intercept, self.coef)
        numbers = {"statistics": statistics(self.adjusted_r2, int(replaced.sum()))}
        if not np.isnan(coef).all():
            numbers["coefficients"] = NamedArray(coef[None], ["intercept", *self.names])
        return FoldResults(forecasts, numbers | self.numbers, dict(self.selections))


@dataclass(kw_only=True)
class RegressionFit(Fit[Choice]):
    """A regression on the rows of one sample."""

    sample: Sample
    residuals: np.ndarray
    # The method's own weights, which multiply the user's.
    method_weights: np.ndarray | None = None

    def predict(self, x: np.ndarray) -> np.ndarray:
        """Apply the regression, in the model's scale."""
        return super().predict(self.filled(x))

    def filled(self, x: np.ndarray) -> np.ndarray:
        """Give each unknown term its training mean."""
        return np.where(np.isnan(x), self.sample.x.mean(axis=0), x) if np.isnan(x).any() else x


def linear_fit(
    sample: Sample, solution: Solution | None = None, choice: Any = None, **details: Any
) -> RegressionFit:
    """Complete a solution, by default the least-squares one, with its residuals."""
    if solution is None:
        solution = least_squares(
            sample.x, sample.response, sample.weights, intercept=sample.has_intercept
        )
    residuals = sample.response - solution.intercept - sample.x @ solution.coef
    return RegressionFit(**fit_fields(sample, solution, residuals) | details, choice=choice)


def fit_fields(sample: Sample, solution: Solution, residuals: np.ndarray) -> dict[str, Any]:
    """Give the fields of a `RegressionFit` that follow from its sample and its solution."""
    shared = "names", "rows", "y", "weights", "columns", "has_intercept"
    return {
        **{name: getattr(sample, name) for name in shared},
        **{"method": "ols", "coef": solution.coef, "intercept": solution.intercept},
        **{"sample": sample, "residuals": residuals},
        **goodness_of_fit(sample.response, residuals, solution.rank, sample.weights),
    }


def goodness_of_fit(
    response: np.ndarray, residuals: np.ndarray, rank: int, weights: np.ndarray | None
) -> dict[str, Any]:
    """Give a fit's ``n_obs``, ``residual_variance`` and ``adjusted_r2``."""
    count, deviations = len(response), response - np.average(response, weights=weights)
    errors, total = (v @ (v if weights is None else v * weights) for v in (residuals, deviations))
    variance = float(errors) / max(count - rank, 1)
    adjusted_r2 = 1 - variance / float(total) * (count - 1) if np.ptp(response) else np.nan
    return {"n_obs": count, "residual_variance": variance, "adjusted_r2": adjusted_r2}
