"""Realized variance and the other plain sums of powers of returns."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._utils.checks import check_int
from ._base import Measure
from ._blocks import ReturnBlock


def realized_variance(block: ReturnBlock) -> np.ndarray:
    return block.sums.rises + block.sums.falls


def log_prices(returns: np.ndarray) -> np.ndarray:
    """Rebuild each day's log prices, starting from 0."""
    path = np.zeros((len(returns), returns.shape[1] + 1))
    np.cumsum(returns, axis=1, out=path[:, 1:])
    return path


def sum_of_squares(values: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", values, values)


def subsampled_variance(returns: np.ndarray, step: int) -> np.ndarray:
    """Average the variances of the ``step`` coarse grids, each scaled up to a whole day."""
    n = returns.shape[1]
    path = log_prices(returns)
    offsets = np.arange(n - step + 1) % step
    per_offset = np.bincount(offsets)
    return (path[:, step:] - path[:, :-step]) ** 2 @ (
        n / (step * len(per_offset) * per_offset[offsets])
    )


class RealizedVariance(Measure):
    r"""Realized variance, ``rv``: the day's quadratic variation, jumps included.

    .. math:: RV = \sum_{i=1}^n r_i^2

    Examples
    --------
    >>> from harlearn.measures import RealizedVariance
    >>> RealizedVariance().fit_transform([[1.0, -2.0, 2.0], [3.0, 1.0, float("nan")]])
    array([[ 9.],
           [10.]])
    """

    _outputs = ("rv",)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        return [realized_variance(block)]


class SubsampledVariance(Measure):
    r"""Realized variance on a coarse grid, averaged over the grid's offsets: ``rv_ss``.

    .. math:: RV_{ss} = \frac{1}{K} \sum_{o=0}^{K-1} \frac{n / K}{n_o} RV_o

    :math:`RV_o` uses every :math:`K`-th price from the :math:`o`-th on, and has :math:`n_o`
    returns.

    Parameters
    ----------
    step : int, default=5
        :math:`K`, in intervals of the input: 5 turns one-minute returns into subsampled
        five-minute variance.

    Examples
    --------
    >>> from harlearn.measures import SubsampledVariance
    >>> SubsampledVariance(step=2).fit_transform([[1.0, 1.0, -1.0, 3.0]])
    array([[4.]])
    """

    _outputs = ("rv_ss",)

    def __init__(self, step: int = 5) -> None:
        self.step = step

    def _check(self, assets: Any) -> None:
        check_int("step", self.step)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        return [block.apply(subsampled_variance, self.step, least=self.step)]


class RealizedSemivariance(Measure):
    r"""The variance of rises and of falls, ``rs_pos`` and ``rs_neg``; they add up to ``rv``.

    .. math:: RS^+ = \sum_i r_i^2 1\{r_i > 0\}, \qquad RS^- = \sum_i r_i^2 1\{r_i < 0\}

    Examples
    --------
    >>> from harlearn.measures import RealizedSemivariance
    >>> RealizedSemivariance().fit_transform([[1.0, -2.0, 2.0]])
    array([[5., 4.]])
    """

    _outputs = ("rs_pos", "rs_neg")

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        return [block.sums.rises, block.sums.falls]


class SignedJump(Measure):
    r"""Signed jump variation, ``signed_jump``: squared upward less squared downward jumps.

    .. math:: SJ = RS^+ - RS^-

    Examples
    --------
    >>> from harlearn.measures import SignedJump
    >>> SignedJump().fit_transform([[1.0, -3.0, 2.0]])
    array([[-4.]])
    """

    _outputs = ("signed_jump",)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        return [block.sums.rises - block.sums.falls]


class RealizedQuarticity(Measure):
    r"""Realized quarticity, ``rq``, which governs the sampling error of realized variance.

    .. math:: RQ = \frac{n}{3} \sum_{i=1}^n r_i^4

    Examples
    --------
    >>> from harlearn.measures import RealizedQuarticity
    >>> RealizedQuarticity().fit_transform([[1.0, -2.0, 2.0]])
    array([[33.]])
    """

    _outputs = ("rq",)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        return [block.sums.n / 3 * block.sums.fourth]


class DailyReturn(Measure):
    r"""The day's log return, ``ret``, for leverage terms.

    .. math:: R = \sum_{i=1}^n r_i

    It runs from open to close, or from close to close if the input has overnight returns.

    Examples
    --------
    >>> from harlearn.measures import DailyReturn
    >>> DailyReturn().fit_transform([[1.0, -4.0, 2.0]])
    array([[-1.]])
    """

    _outputs = ("ret",)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        return [block.sums.total]
