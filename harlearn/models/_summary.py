"""A fitted model's regression table, with Newey-West standard errors."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._solvers.least_squares import varies
from .._utils.checks import check_int
from ._fit import Fit, RegressionFit

_NO_ERRORS = {
    "penalised": "Penalised coefficients have no valid standard errors.",
    "estimator": "The supplied estimator gives no standard errors.",
    "shrunk": "Shrunk coefficients have no standard errors.",
    "recursion": "The intercept is omega. No standard errors are given.",
    "pooled": "No standard errors are given: the assets' errors are not independent.",
}


@dataclass(frozen=True, repr=False)
class ModelSummary:
    """What ``summary()`` returns; print it for the table.

    Attributes
    ----------
    title : str
        The model, its target and its horizon.
    table : DataFrame
        One row per term: ``coef``, ``std_error``, ``t`` and ``pvalue``.
    n_obs : int
        The rows of the regression.
    adjusted_r2 : float
        In sample, and in the scale that the model works in.
    hac_lags : int
        The lags of the Newey-West errors.
    notes : list of str
        What the model chose, and what to keep in mind.

    Examples
    --------
    >>> from harlearn import HARRegressor
    >>> from harlearn.datasets import load_sp500
    >>> list(HARRegressor().fit(load_sp500()).summary().table.index)
    ['intercept', 'rv_1', 'rv_5', 'rv_22']
    """

    title: str
    table: pd.DataFrame
    n_obs: int
    adjusted_r2: float
    hac_lags: int
    notes: list[str] = field(default_factory=list)

    @property
    def facts(self) -> list[str]:
        """The figures that go with the table, as text."""
        facts = [f"Observations: {self.n_obs}"]
        if not np.isnan(self.adjusted_r2):
            facts.append(f"Adjusted R²: {self.adjusted_r2:.4f}")
        if self.table["std_error"].notna().any():
            facts.append(f"Newey-West lags: {self.hac_lags}")
        return facts

    def __repr__(self) -> str:
        table = self.table.dropna(axis=1, how="all")
        formats = {"coef": "{:.5g}", "std_error": "{:.4g}", "t": "{:.2f}", "pvalue": "{:.4f}"}
        formatters = {name: spec.format for name, spec in formats.items()}
        body = [] if table.empty else [table.to_string(formatters=formatters, na_rep="")]
        return "\n".join([self.title, "   ".join(self.facts), *body, *self.notes])


def summarise(
    fit: Fit, title: str, horizon: int, hac_lags: int | None, notes: list[str]
) -> ModelSummary:
    """Build the table of a fit."""
    from scipy.special import ndtr

    lags = max(5, 2 * horizon) if hac_lags is None else check_int("hac_lags", hac_lags, 0)
    coef = np.append(fit.intercept, fit.coef)
    if fit.method in _NO_ERRORS or not isinstance(fit, RegressionFit):
        errors, notes = np.full(len(coef), np.nan), [*notes, _NO_ERRORS[fit.method]]
    else:
        errors = _newey_west(fit, lags)
    t = np.divide(coef, errors, out=np.full(len(coef), np.nan), where=errors > 0)
    table = pd.DataFrame(
        {"coef": coef, "std_error": errors, "t": t, "pvalue": 2 * ndtr(-np.abs(t))},
        ["intercept", *fit.names],
    )
    shown = (coef != 0) | (fit.method not in ("penalised", "shrunk"))
    shown[0] = fit.has_intercept
    return ModelSummary(title, table[shown], fit.n_obs, fit.adjusted_r2, lags, notes)


def _newey_west(fit: RegressionFit, lags: int) -> np.ndarray:
    """Return the sandwich errors of the intercept and slopes; NaN where none was estimated."""
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    sample = fit.sample
    free = varies(sample.x) & ((fit.coef != 0) | (fit.method != "nnls"))
    free = np.append(sample.has_intercept, free)
    x = np.column_stack([np.ones(len(sample.x)), sample.x])[:, free]
    size = np.linalg.norm(x, axis=0)
    x = x / size
    weights = np.ones(len(x)) if fit.method_weights is None else fit.method_weights
    # Huber's loss is linear, and so has no curvature, on the rows that it weighs down.
    curvature = (weights == 1).astype(float) if fit.method == "robust" else weights
    if sample.weights is not None:
        weights, curvature = weights * sample.weights, curvature * sample.weights
    bread = np.linalg.pinv(x.T @ (x * curvature[:, None]), rcond=1e-13, hermitian=True)
    meat = S_hac_simple(x * (weights * fit.residuals)[:, None], nlags=min(lags, len(x) - 1))
    errors = np.full(len(free), np.nan)
    errors[free] = np.sqrt(np.maximum(np.diag(bread @ meat @ bread), 0)) / size
    return errors
