"""The ways in which a HAR regression can be estimated."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._solvers.least_squares import huber, huber_weights, least_squares
from .._utils.checks import warn
from ..exceptions import ConvergenceWarning
from ..features._sample import Sample
from ..features._terms import to_scale
from ._fit import RegressionFit, linear_fit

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
