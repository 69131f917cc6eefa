"""A window's standardised regression, and the choice of its penalty by time-ordered folds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._schema.panel import as_slice
from .._solvers.least_squares import CONSTANT, Solution
from .._utils.checks import check_int, check_option
from ..features._design import Design
from ..features._sample import Sample
from ..features._targets import Window
from ..features._terms import to_scale
from ..model_selection import HVBlockSplit
from ._penalties import Penalty

if TYPE_CHECKING:
    from .._solvers.grams import Grams

RULES = ("min", "1se", "bic")
LEAST_ROWS = 4
# Scores this close, as a share of the target's variance, are a tie: the simpler model wins.
TIE = 1e-10


class Tuned(NamedTuple):
    """Standardised coefficients, and the penalty and strength that gave them."""

    coef: np.ndarray
    alpha: float
    penalty: Any


class Fold(NamedTuple):
    """A fold's training moments, and its validation rows measured from the training means."""

    gram: np.ndarray
    corr: np.ndarray
    # A row for each term and one for the target, then each day's weight; all padded with zeros.
    columns: np.ndarray
    shares: np.ndarray

    def errors(self, path: np.ndarray) -> np.ndarray:
        """Return the mean squared error of each row of coefficients."""
        from .._solvers.path_errors import path_errors

        return path_errors(path, self.columns, self.shares)


class Problem:
    """The regression of the last column of ``grams`` on ``columns``, over ``rows``.

    Terms and target are standardised once, on all the rows, so no penalty depends on units.
    """

    def __init__(self, grams: Grams, rows: np.ndarray, columns: np.ndarray) -> None:
        self._grams, self.rows = grams, rows
        self._columns = np.append(columns, grams.z.shape[1] - 1)
        self._whole = grams.of("window", rows)
        self._mean = self._whole.mean[self._columns]
        self._deviation = np.sqrt(self._whole.variance[self._columns])
        live = self._deviation > CONSTANT * np.abs(self._mean)
        self._inverse = np.divide(1, self._deviation, out=np.zeros(len(live)), where=live)
        self.gram, self.corr = self._whole.scaled(self._columns, self._inverse)

    @staticmethod
    def of_rows(x: np.ndarray, y: np.ndarray, weights: np.ndarray | None = None) -> Problem:
        """Set up a regression from its rows."""
        from .._solvers.grams import Grams

        grams = Grams(np.column_stack([x, y]), weights)
        return Problem(grams, np.arange(len(x)), np.arange(x.shape[1]))

    @staticmethod
    def of_window(design: Design, window: Window, sample: Sample) -> Problem:
        """Set up a window's regression, by updating the last window's where the terms allow."""
        from .._solvers.grams import Grams

        terms = design.terms
        if not terms.fixed or sample.weights is not None:
            return Problem.of_rows(sample.x, sample.response, sample.weights)
        if terms.sums is None or terms.sums[0] is not window.y:
            response = to_scale(window.y, terms.scale)
            terms.sums = window.y, Grams(np.column_stack([terms.values, response]))
        return Problem(terms.sums[1], sample.rows, sample.columns)

    def terms(self) -> np.ndarray:
        """Return the rows of the terms, in their own units."""
        return self._grams.z[self.rows][:, self._columns[:-1]]

    def folds(self, cv: Any) -> Iterator[Fold]:
        """Yield the folds of a splitter."""
        from .._solvers.simd import padded

        z = self._grams.z[as_slice(self.rows)]
        z = z if len(self._columns) == z.shape[1] else z[:, self._columns]
        for number, (train, test) in enumerate(cv.split(z)):
            days = self.rows[test]
            # Racine's every-centre form has hundreds of folds, each next to the one before.
            gram = self._grams.of(min(number, 10), self.rows[train], self._whole)
            held_out = padded(len(self._columns) + 1, len(days))
            held_out[:, len(days) :] = 0
            columns, shares = held_out[:-1, : len(days)], held_out[-1, : len(days)]
            np.subtract(z[test].T, gram.mean[self._columns, None], out=columns)
            columns *= self._inverse[:, None]
            shares[:] = self._grams.weights[days]
            shares /= shares.sum()
            moments = gram.scaled(self._columns, self._inverse)
            yield Fold(*moments, held_out[:-1], held_out[-1])

    def tune(
        self,
        penalties: Sequence[Penalty],
        cv: Any,
        rule: str,
        fixed: np.ndarray | None = None,
        free: np.ndarray | None = None,
    ) -> Tuned:
        """Choose a penalty and its strength.

        With ``fixed`` coefficients, only the terms ``free`` are fitted, to what those leave.
        """
        check_option("rule", rule, RULES)

        def reduced(gram: np.ndarray, corr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if fixed is None:
                return gram, corr
            return gram[free][:, free], (corr - gram @ fixed)[free]

        def path(penalty: Penalty, moments: Any, alphas: np.ndarray) -> np.ndarray:
            solutions = penalty.path(*reduced(*moments[:2]), alphas)
            if fixed is None:
                return solutions
            full = np.tile(fixed, (len(alphas), 1))
            full[:, free] = solutions
            return full

        whole = self.gram, self.corr
        grids = [penalty.alphas(*reduced(*whole)) for penalty in penalties]
        pairs = list(zip(penalties, grids, strict=True))
        if rule == "bic":
            scores = np.array([self._bic(path(penalty, whole, grid)) for penalty, grid in pairs])
        else:
            errors = np.array(
                [[fold.errors(path(p, fold, grid)) for p, grid in pairs] for fold in self.folds(cv)]
            )
            scores = errors.mean(axis=0)
        best, step = divmod(int((scores <= scores.min() + TIE).argmax()), scores.shape[1])
        if rule == "1se" and len(errors) > 1:
            error = errors[:, best, step].std(ddof=1) / np.sqrt(len(errors))
            step = int((scores[best] <= scores[best, step] + error).argmax())
        coef = path(penalties[best], whole, grids[best][: step + 1])[-1]
        return Tuned(coef, float(grids[best][step]), penalties[best])

    def solution(self, coef: np.ndarray) -> Solution:
        """Put standardised coefficients back in the data's units."""
        slopes = coef * self._inverse[:-1] * self._deviation[-1]
        intercept = float(self._mean[-1] - self._mean[:-1] @ slopes)
        return Solution(slopes, intercept, 1 + int(np.count_nonzero(slopes)))

    def _bic(self, path: np.ndarray) -> np.ndarray:
        count, used = len(self.rows), np.count_nonzero(path, axis=1)
        unexplained = 1 - 2 * path @ self.corr + ((path @ self.gram) * path).sum(axis=1)
        bic = np.log(np.maximum(unexplained, TIE)) + used * np.log(count) / count
        # Close to one term a row, the fit is perfect and the criterion meaningless.
        return np.where((used <= count / 2) | (used == used[0]), bic, np.inf)


def inner_split(cv: Any, gap: int, n_rows: int) -> Any:
    """Turn a number of folds into contiguous blocks, with a gap of up to a fifth of the rows."""
    if hasattr(cv, "split") and not isinstance(cv, str):
        return cv
    if not isinstance(cv, Integral):
        raise ValueError(f"cv must be a number of folds or a splitter; got {cv!r}.")
    return HVBlockSplit(min(check_int("cv", cv, 2), n_rows), min(gap, n_rows // 5))
