"""The penalties that a regression can be tuned over, on standardised data."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning as PackageConvergenceWarning

from .._utils.checks import warn
from ..exceptions import ConvergenceWarning

_RIDGE = 0.1
# The group-lasso package's ``group_reg`` per unit of alpha.
PACKAGE_PENALTY = 0.5
_MOST_RESTARTS = 500


@dataclass
class ElasticNet:
    """``alpha sum_j w_j (l1_ratio |b_j| + (1 - l1_ratio) b_j^2 / 2)``; zero weights are free."""

    weights: np.ndarray
    l1_ratio: float
    # The strengths to try, as shares of the least one that selects nothing.
    grid: np.ndarray

    def alphas(self, gram: np.ndarray, corr: np.ndarray) -> np.ndarray:
        """Return descending strengths; the first selects nothing."""
        free = self.weights == 0
        left = corr - gram[:, free] @ solve(gram[free][:, free], corr[free])
        largest = (np.abs(left[~free]) / self.weights[~free]).max(initial=0)
        return self.grid * largest / self.l1_ratio

    def path(self, gram: np.ndarray, corr: np.ndarray, alphas: np.ndarray) -> np.ndarray:
        """Return one row of coefficients per strength."""
        from .._solvers.lasso import lasso_path

        path = np.empty((len(alphas), len(corr)))
        l1, l2 = alphas * self.l1_ratio, alphas * (1 - self.l1_ratio)
        gram, corr = np.ascontiguousarray(gram), np.ascontiguousarray(corr)
        _check_convergence(lasso_path(gram, corr, self.weights, l1, l2, path))
        return path


@dataclass
class GroupLasso:
    """``alpha sum_g sqrt(size_g) |b_g|``, solved by our kernel or by the group-lasso package."""

    labels: np.ndarray
    grid: np.ndarray
    solver: str = "gram"

    def alphas(self, gram: np.ndarray, corr: np.ndarray) -> np.ndarray:
        """Return descending strengths; the first selects nothing."""
        squares = np.bincount(self.labels, corr**2) / np.bincount(self.labels)
        return self.grid * np.sqrt(squares.max())

    def path(self, gram: np.ndarray, corr: np.ndarray, alphas: np.ndarray) -> np.ndarray:
        """Return one row of coefficients per strength."""
        if not alphas.all():
            return np.zeros((len(alphas), len(corr)))
        if self.solver == "group-lasso":
            return self._package_path(gram, corr, alphas)
        from .._solvers.group_lasso import group_lasso_path

        path, converged = group_lasso_path(gram, corr, self.labels, alphas)
        _check_convergence(converged)
        return path

    def _package_path(self, gram: np.ndarray, corr: np.ndarray, alphas: np.ndarray) -> np.ndarray:
        import group_lasso

        # The package takes rows, so give it a few that have this Gram matrix and mean zero.
        values, vectors = np.linalg.eigh(gram)
        independent = values > 1e-12 * values[-1]
        root = np.sqrt(values[independent])
        x, y = vectors[:, independent].T * root[:, None], corr @ vectors[:, independent] / root
        x, y = (np.concatenate([half, -half]) * np.sqrt(len(root)) for half in (x, y))
        model = group_lasso.GroupLasso(
            self.labels, l1_reg=0, n_iter=100, tol=0, fit_intercept=False, random_state=0
        ).set_params(warm_start=True, supress_warning=True)
        path = np.zeros((len(alphas), len(corr)))
        nothing = self.alphas(gram, corr)[0] / self.grid[0]
        for step in np.flatnonzero(alphas < nothing * (1 - 1e-12)):
            model.set_params(group_reg=PACKAGE_PENALTY * alphas[step])
            # Left to run, the package's step size collapses before it converges. So restart it.
            for _ in range(_MOST_RESTARTS):
                before = path[step].copy()
                with warnings.catch_warnings(action="ignore", category=PackageConvergenceWarning):
                    path[step] = model.fit(x, y, lipschitz=1.5 * values[-1]).coef_.ravel()
                if settled := np.abs(path[step] - before).max() < 1e-8:
                    break
            _check_convergence(settled)
        return path


Penalty = ElasticNet | GroupLasso


def solve(gram: np.ndarray, corr: np.ndarray) -> np.ndarray:
    """Return least-squares coefficients; twins share theirs, and constants get none."""
    values, vectors = np.linalg.eigh(gram)
    independent = values > 1e-11 * values.max(initial=0)
    return vectors[:, independent] @ (corr @ vectors[:, independent] / values[independent])


def adaptive_weights(gram: np.ndarray, corr: np.ndarray, n_rows: int) -> np.ndarray:
    """Return the inverse sizes of the OLS coefficients, or ridge's with under two rows a term."""
    ridge = 0.0 if n_rows >= 2 * len(corr) else _RIDGE
    sizes = np.abs(solve(gram + ridge * np.eye(len(corr)), corr))
    return 1 / np.maximum(sizes, 1e-12)


def _check_convergence(converged: bool) -> None:
    if not converged:
        warn(
            "A penalised fit stopped before it met its optimality conditions. Remove series that "
            "are almost copies of each other.",
            ConvergenceWarning,
        )
