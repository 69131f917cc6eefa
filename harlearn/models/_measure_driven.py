"""What Realized GARCH and HEAVY share: a variance that a realized measure drives."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple, Protocol

import numpy as np
from sklearn.utils import Tags

from .._utils.checks import warn
from .._utils.flat_days import halted
from ..exceptions import ConvergenceWarning, ModelWarning
from ..features._design import Design, refuse_negative
from ..features._targets import Window
from ._fit import Fit, goodness_of_fit
from ._return_based import FEWEST_RETURNS, ReturnBasedModel, target_ratio, window_returns

_OPTIONS = {"ftol": 1e-11, "maxiter": 300}


class JointEstimate(Protocol):
    """A model's estimate on one window."""

    # By name, in the data's units; the first is omega.
    parameters: dict[str, float]
    persistence: float
    loglikelihood: dict[str, float]
    converged: bool

    def expected(self, measure: np.ndarray, days: np.ndarray, horizon: int) -> np.ndarray:
        """Forecast the measure and the returns' variance, in the shape (2, horizon, days)."""


class MeasureDrivenModel(ReturnBasedModel):
    """A subclass estimates its equations from a window's measure and returns."""

    def _estimate(
        self, measure: np.ndarray, returns: np.ndarray, weights: np.ndarray
    ) -> JointEstimate:
        """Maximise the likelihood, in which each day has a weight. Returns may be missing."""
        raise NotImplementedError

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = tags.target_tags.positive_only = True
        return tags

    def _design(self, panel: Any) -> Design[None]:
        design = super()._design(panel)
        label = design.days.labels[design.column]
        refuse_negative(design.days, label, design.target, type(self).__name__)
        return design

    def _fit_window(self, design: Design, window: Window, previous: Fit | None) -> Fit:
        rows = window.rows(window.start, self.horizon + 2)
        estimate = self._checked_estimate(design, window)
        measure = design.target[window.start : window.stop]
        ratio = target_ratio(window, rows, measure, self.aggregate) if self.rescale else 1.0
        fitted = ratio * self._ahead(estimate, measure, rows - window.start)
        y, weights = window.y[rows], window.weights_of(rows)
        omega, *coef = estimate.parameters.values()
        return Fit(
            method="recursion",
            names=list(estimate.parameters)[1:],
            coef=np.array(coef),
            intercept=omega,
            choice=(estimate, ratio),
            rows=rows,
            y=y,
            weights=weights,
            **goodness_of_fit(y, y - fitted, len(estimate.parameters), weights),
        )

    def _checked_estimate(self, design: Design, window: Window) -> JointEstimate:
        measure, returns = design.target[window.start : window.stop], window_returns(design, window)
        name, label = type(self).__name__, design.days.labels[design.column]
        # A row's weight goes to the day that follows it.
        origins = np.maximum(np.arange(window.start - 1, window.stop - 1), window.start)
        weights = np.ones(len(origins)) if window.weights is None else window.weights[origins]
        # Unlike a forecast, a fit knows that a halt's first zeros belong to it.
        run = np.where(measure == 0, np.cumsum(measure > 0), -1)
        trading = ~np.isin(run, run[halted(measure)])
        measure, returns, weights = measure[trading], returns[trading], weights[trading]
        if not (weights @ measure > 0 and weights @ np.nan_to_num(returns**2) > 0):
            raise ValueError(
                f"{label!r} or its return is zero on every day that counts from "
                f"{design.days.day(window.start)} to {design.days.day(window.stop - 1)}, so "
                f"{name} has nothing to fit. Choose other days."
            )
        with np.errstate(all="ignore"):
            estimate = self._estimate(measure, returns, rounded(weights / weights.mean()))
        if (count := np.count_nonzero(~np.isnan(returns))) < FEWEST_RETURNS:
            warn(
                f"{name} on {count} days of {label!r} is mostly noise. Fit on several hundred.",
                ModelWarning,
            )
        elif not estimate.converged:
            warn(
                f"{name} on {label!r} did not converge, so typical parameters are used. Look for "
                "bad prices, or fit on more days.",
                ConvergenceWarning,
            )
        elif estimate.persistence > 2 ** (1 / self.horizon):
            warn(
                f"{name} on {label!r} has a persistence of {estimate.persistence:.3f}, so its "
                "forecasts explode within the horizon. Look for a break, or fit on more days.",
                ModelWarning,
            )
        return estimate

    def _ahead(self, estimate: JointEstimate, measure: np.ndarray, days: np.ndarray) -> np.ndarray:
        # The zeros of a halt would take the variance to nothing before trading resumes.
        trading = ~halted(measure)
        measure, days = measure[trading], trading.cumsum()[days] - 1
        with np.errstate(over="ignore", invalid="ignore"):
            path = estimate.expected(measure, days, self.horizon)[0 if self.rescale else 1]
        return path.mean(axis=0) if self.aggregate == "mean" else path[-1]

    def _forecast(self, design: Design, fit: Fit, days: np.ndarray, start: int) -> np.ndarray:
        estimate, ratio = fit.choice
        return ratio * self._ahead(estimate, design.target[start : days.max() + 1], days - start)

    def _describe(self, design: Design, fit: Fit) -> list[str]:
        estimate, self.ratio_ = fit.choice
        self.persistence_, self.loglikelihoods_ = estimate.persistence, dict(estimate.loglikelihood)
        self.loglikelihood_ = sum(self.loglikelihoods_.values())
        return [
            f"Persistence: {self.persistence_:.4f}. Log-likelihood: {self.loglikelihood_:.2f}, "
            f"of which the returns have {self.loglikelihoods_['returns']:.2f}."
        ]


class Equation(NamedTuple):
    """The next state is omega + slopes @ (today's driver, yesterday's, ...) + beta * this state."""

    # omega, the slopes and beta.
    coef: np.ndarray
    start: float

    def states(self, terms: np.ndarray) -> np.ndarray:
        """Give the state of each day and of the next, from ``lagged`` terms."""
        from scipy.signal import lfilter

        fresh = np.concatenate([[self.start], self.coef[:-1] @ terms])
        return lfilter([1.0], [1.0, -self.coef[-1]], fresh)


def fit_equation(
    guesses: np.ndarray,
    start: float,
    terms: np.ndarray,
    loss: Callable[[np.ndarray], tuple[float, np.ndarray]],
    bounds: Sequence[tuple[float | None, float | None]],
    constraints: Any = (),
) -> tuple[Equation, bool]:
    """Minimise a loss of the states, which gives its gradient too; tell if that worked.

    The likelihood can have two peaks, so each guess is tried. The start is estimated too if
    ``bounds`` has one more entry than a guess.
    """
    from scipy.optimize import minimize
    from scipy.signal import lfilter

    # Few days depend on the start, so in these units its curvature is like the others'.
    count, unit = guesses.shape[1], np.sqrt(terms.shape[1])

    def equation(point: np.ndarray) -> Equation:
        return Equation(point[:count], start + unit * point[count:].sum())

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        states = equation(point).states(terms)[:-1]
        value, slopes = loss(states)
        # The recursion, run backwards, gives each day's effect on all the later ones.
        effects = lfilter([1.0], [1.0, -point[count - 1]], slopes[::-1])[::-1]
        last = states[:-1] @ effects[1:], unit * effects[0]
        gradient = np.append(terms[:, :-1] @ effects[1:], last)[: len(point)]
        return value if np.isfinite(value) else np.inf, gradient

    points = np.pad(guesses, ((0, 0), (0, len(bounds) - count)))
    limits = {"bounds": bounds, "constraints": constraints, "options": _OPTIONS}
    # Older versions of SciPy remark on each step that they clip to the bounds.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        results = [minimize(objective, x, jac=True, method="SLSQP", **limits) for x in points]
    # A search that failed may have left the constraints. At beta = 1 an estimated start never
    # fades: the states then follow the window's trend, and forecasts carry it on without end.
    most = 0.9999 if len(bounds) > count else np.inf
    found = [(one.fun, True, one.x) for one in results if one.success and one.x[count - 1] < most]
    _, converged, best = min(
        [*found, (objective(points[0])[0], False, points[0])], key=itemgetter(0)
    )
    return equation(best), converged


def lagged(driver: np.ndarray, lags: int) -> np.ndarray:
    """Stack ones, a series and its lags as rows. The first day stands in for earlier ones."""
    days = np.maximum(np.arange(len(driver)) - np.arange(lags)[:, None], 0)
    return np.vstack([np.ones(len(driver)), driver[days]])


def rounded(values: np.ndarray) -> np.ndarray:
    """Keep seven digits: an optimiser magnifies rounding errors, which differ with the units."""
    return values.astype(np.float32).astype(float)
