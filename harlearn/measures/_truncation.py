"""Measures that discard what is too large for a diffusion."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._utils.checks import check_int, check_option, check_share
from ._base import Measure, check_positive, refuse_infinity
from ._blocks import ReturnBlock, cube_blocks
from ._multipower import median_power


def truncate(
    cube: np.ndarray, threshold: float = 3.0, exponent: float = 0.49
) -> tuple[np.ndarray, np.ndarray]:
    """Return the iterated truncated variance of a days x assets x intervals array, and its bound.

    Both are days x assets, and NaN on missing days. Returns with ``abs(r) <= bound`` are kept.
    """
    measure = TruncatedVariance(threshold, exponent)
    measure._check(None)
    variance, cutoff = np.empty((2, *cube.shape[:2]))
    for block in cube_blocks(cube):
        refuse_infinity(block, None, None)
        for whole, part in zip((variance, cutoff), measure._truncate(block), strict=True):
            whole[block.days, block.assets] = block.unflatten(part)
    return variance, cutoff


def robust_bound(returns: np.ndarray, threshold: float) -> np.ndarray:
    """Return ``threshold`` standard deviations of a return, by MedRV; none if that is 0."""
    variance = median_power(returns, 2)
    return np.where(variance > 0, threshold * np.sqrt(variance) / returns.shape[1] ** 0.49, np.inf)


def _truncated(returns: np.ndarray, threshold: float, exponent: float, iterate: bool) -> np.ndarray:
    from .._solvers.realized import truncated_sums

    n = returns.shape[1]
    # The kept set only grows or only shrinks, so it settles within n + 1 passes.
    return truncated_sums(returns, threshold / n**exponent, n + 1 if iterate else 1)


def _differenced(returns: np.ndarray, order: int, threshold: float) -> np.ndarray:
    bound = np.sqrt(2) * robust_bound(returns, threshold)[:, None]
    total = np.zeros(len(returns))
    for lag in range(1, order + 1):
        change = returns[:, lag:] - returns[:, :-lag]
        total += (change**2 * (np.abs(change) <= bound)).mean(axis=1)
    return total * returns.shape[1] / (2 * order)


class TruncatedVariance(Measure):
    r"""Truncated realized variance, ``trv``: variance without jumps (Mancini, 2009).

    .. math:: T(v) = \sum_{i=1}^n r_i^2 \, 1\{|r_i| \le a \sqrt{v} \, n^{-\varpi}\}

    :math:`v` starts as bipower variation, and is replaced by :math:`T(v)` until the same returns
    are kept twice. Stale prices do not give zero: where bipower variation is 0, :math:`v` starts
    as realized variance, and a pass that would discard every move is not made.

    Parameters
    ----------
    threshold : float, default=3
        :math:`a`, about the number of standard deviations at which a return is a jump. Without
        jumps the result is 2% low at 3, and unbiased in practice at 4.
    exponent : float, default=0.49
        :math:`\varpi`, between 0 and 1.
    iterate : bool, default=True
        If false, make only the first pass.

    Examples
    --------
    >>> from harlearn.measures import TruncatedVariance
    >>> TruncatedVariance().fit_transform([[1.0, -1.0] * 10 + [20.0]])
    array([[20.]])
    """

    _outputs = ("trv",)

    def __init__(
        self, threshold: float = 3.0, exponent: float = 0.49, iterate: bool = True
    ) -> None:
        self.threshold = threshold
        self.exponent = exponent
        self.iterate = iterate

    def _check(self, assets: Any) -> None:
        check_positive("threshold", self.threshold)
        check_share("exponent", self.exponent)
        check_option("iterate", self.iterate, (False, True))

    def _truncate(self, block: ReturnBlock) -> np.ndarray:
        settings = float(self.threshold), float(self.exponent), self.iterate
        return block.apply(_truncated, *settings, least=2, outputs=2)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        return [self._truncate(block)[0]]


class DifferencedVariance(Measure):
    r"""Differenced-return variance, ``dv`` (Andersen, Li, Todorov and Zhou, 2023).

    Differences of returns cancel a persistent drift, such as a gradual jump.

    .. math::

        DV = \frac{1}{M} \sum_{m=1}^M \frac{n}{2(n-m)} \sum_{i=m+1}^n
             (r_i - r_{i-m})^2 \, 1\{|r_i - r_{i-m}| \le a \sqrt{2\,MedRV} \, n^{-0.49}\}

    Parameters
    ----------
    order : int, default=1
        :math:`M`, the number of lags averaged.
    threshold : float, default=3
        :math:`a`. Not confirmed as the paper's value.

    Examples
    --------
    >>> from harlearn.measures import DifferencedVariance
    >>> DifferencedVariance().fit_transform([[5.0, 6.0, 5.0, 6.0]])
    array([[2.]])
    """

    _outputs = ("dv",)

    def __init__(self, order: int = 1, threshold: float = 3.0) -> None:
        self.order = order
        self.threshold = threshold

    def _check(self, assets: Any) -> None:
        check_int("order", self.order)
        check_positive("threshold", self.threshold)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        least = max(3, self.order + 1)
        return [block.apply(_differenced, self.order, self.threshold, least=least)]
