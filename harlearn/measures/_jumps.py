"""Threshold bipower variation, jump tests, and the split of variance that they imply."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import gammaincc, ndtr, ndtri

from .._utils.checks import check_int, check_option, check_share
from ._base import Measure, check_positive
from ._blocks import ReturnBlock
from ._multipower import multipower, multipower_variation
from ._variance import realized_variance

_TESTS = ("bns", "staggered", "ctz")
_WINDOW = 25
_FILTER_THRESHOLD = 3.0
_RATIO_VARIANCE = np.pi**2 / 4 + np.pi - 5


def _tail_size(threshold: float, power: float) -> float:
    """The power mean of a Gaussian's size beyond ``threshold``, in units of that threshold."""
    shape, half_square = (power + 1) / 2, threshold**2 / 2
    tail = gammaincc(0.5, half_square)
    if tail == 0:
        return 1.0
    moment = math.gamma(shape) * gammaincc(shape, half_square) / (math.sqrt(math.pi) * tail)
    return float(moment ** (1 / power) / math.sqrt(half_square))


def _threshold_sums(returns: np.ndarray, threshold: float, window: int) -> np.ndarray:
    from .._solvers.realized import local_variance

    distance = np.arange(-window, window + 1)
    weights = np.exp(-((distance / window) ** 2) / 2) * (np.abs(distance) > 1)
    bound = threshold * np.sqrt(local_variance(returns, weights, _FILTER_THRESHOLD**2))
    over = np.nonzero(np.abs(returns) > bound)
    sizes, out = returns.copy(), np.empty((3, len(returns)))
    sizes[over] = 0
    out[0] = multipower(sizes, 2, 2, 1)
    sizes[over] = bound[over] * _tail_size(threshold, 1)
    out[1] = multipower(sizes, 2, 2, 1)
    sizes[over] = bound[over] * _tail_size(threshold, 4 / 3)
    out[2] = multipower(sizes, 3, 4, 1)
    return out


def _threshold_powers(block: ReturnBlock, threshold: float, window: int) -> np.ndarray:
    """Threshold bipower variation, its corrected form, and corrected tripower quarticity."""
    return block.apply(_threshold_sums, threshold, window, least=3, outputs=3)


def _test(
    block: ReturnBlock, test: str, threshold: float, window: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the statistic, and the estimate of continuous variance on a jump day."""
    if test == "ctz":
        continuous, robust, quarticity = _threshold_powers(block, threshold, window)
    else:
        lag = 2 if test == "staggered" else 1
        continuous = robust = multipower_variation(block, 2, 2, lag)
        quarticity = multipower_variation(block, 3, 4, lag)
    total = realized_variance(block)
    # Stale prices give 0 / 0 twice: a flat day has no jump, and fmax drops an undefined ratio.
    share = np.where(total == 0, 0, 1 - robust / total)
    spread = _RATIO_VARIANCE * np.fmax(1, quarticity / robust**2)
    statistic = share * np.sqrt(block.sums.n / spread)
    return np.where(np.isnan(quarticity), np.nan, statistic), continuous


class _UsesLocalThreshold(Measure):
    threshold: float
    window: int

    def _check(self, assets: Any) -> None:
        check_positive("threshold", self.threshold)
        check_int("window", self.window, minimum=2)


class ThresholdBipowerVariation(_UsesLocalThreshold):
    r"""Threshold bipower variation, ``tbpv`` (Corsi, Pirino and Renò, 2010).

    .. math:: TBPV = \frac{\pi}{2} \frac{n}{n-1} \sum_{i=2}^n Z(r_i) Z(r_{i-1})

    :math:`Z(r_i)` is :math:`|r_i|` up to :math:`c` local standard deviations, and 0 beyond. The
    local variance is an iterated, Gaussian-weighted mean of the same day's nearby squared
    returns, without jumps and without the return itself and its two neighbours.

    Parameters
    ----------
    threshold : float, default=3
        :math:`c`.
    corrected : bool, default=False
        Replace a return beyond the threshold by its expected size under normality instead of 0,
        which removes the bias on days without jumps. The output is then ``ctbpv``.
    window : int, default=25
        The number of returns on each side that enter the local variance.

    Examples
    --------
    >>> from harlearn.measures import ThresholdBipowerVariation
    >>> ThresholdBipowerVariation().fit_transform([[1.0, -1.0] * 10 + [20.0]]).round(2)
    array([[31.34]])
    """

    def __init__(
        self, threshold: float = 3.0, corrected: bool = False, window: int = _WINDOW
    ) -> None:
        self.threshold = threshold
        self.corrected = corrected
        self.window = window

    def _names(self) -> list[str]:
        return ["ctbpv" if self.corrected else "tbpv"]

    def _check(self, assets: Any) -> None:
        super()._check(assets)
        check_option("corrected", self.corrected, (False, True))

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        return [_threshold_powers(block, self.threshold, self.window)[int(self.corrected)]]


class JumpTest(_UsesLocalThreshold):
    r"""A test for a jump in each day: its statistic and one-sided p-value.

    .. math:: z = \frac{\sqrt{n}\,(1 - B / RV)}{\sqrt{(\pi^2/4 + \pi - 5) \max(1, Q / B^2)}}

    Without a jump :math:`z` is about standard normal. The outputs are named after the test:
    ``bns_z`` and ``bns_pvalue``, and so on. A day on which the price never moves has
    :math:`z = 0`.

    Parameters
    ----------
    test : {"bns", "staggered", "ctz"}, default="bns"
        :math:`B` and :math:`Q` are bipower variation and tripower quarticity
        (Barndorff-Nielsen and Shephard, 2006), their staggered forms, or their corrected
        threshold forms (C-Tz; Corsi, Pirino and Renò, 2010).
    threshold : float, default=3
        For ``"ctz"``: see :class:`ThresholdBipowerVariation`.
    window : int, default=25
        For ``"ctz"``: see :class:`ThresholdBipowerVariation`.

    Examples
    --------
    >>> from harlearn.measures import JumpTest
    >>> JumpTest().fit_transform([[1.0, -1.0] * 10 + [20.0]]).round(2)
    array([[4.97, 0.  ]])
    """

    def __init__(self, test: str = "bns", threshold: float = 3.0, window: int = _WINDOW) -> None:
        self.test = test
        self.threshold = threshold
        self.window = window

    def _names(self) -> list[str]:
        return [f"{self.test}_z", f"{self.test}_pvalue"]

    def _check(self, assets: Any) -> None:
        super()._check(assets)
        check_option("test", self.test, _TESTS)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        statistic, _ = _test(block, self.test, self.threshold, self.window)
        return [statistic, ndtr(-statistic)]


class JumpSplit(_UsesLocalThreshold):
    r"""Realized variance split into a jump part and a continuous part.

    .. math:: J = 1\{z > \Phi^{-1}(1 - \alpha)\} \max(RV - B, 0), \qquad C = RV - J

    :math:`z` is the statistic of :class:`JumpTest`. The outputs are ``jump`` and ``continuous``,
    which HAR-CJ reads. With ``test="ctz"``, :math:`B` is the uncorrected threshold bipower
    variation and they are ``tjump`` and ``tcontinuous``, which HAR-TCJ reads.

    Parameters
    ----------
    test : {"bns", "staggered", "ctz"}, default="bns"
        The jump test.
    alpha : float, default=0.001
        The size of the test, at most 0.5. At 0.5 the first two tests give the plain
        :math:`\max(RV - B, 0)`.
    threshold : float, default=3
        For ``"ctz"``: see :class:`ThresholdBipowerVariation`.
    window : int, default=25
        For ``"ctz"``: see :class:`ThresholdBipowerVariation`.

    Examples
    --------
    >>> from harlearn.measures import JumpSplit
    >>> JumpSplit().fit_transform([[1.0, -1.0] * 10 + [20.0]]).round(1)
    array([[355.7,  64.3]])
    """

    def __init__(
        self, test: str = "bns", alpha: float = 0.001, threshold: float = 3.0, window: int = _WINDOW
    ) -> None:
        self.test = test
        self.alpha = alpha
        self.threshold = threshold
        self.window = window

    def _names(self) -> list[str]:
        return ["tjump", "tcontinuous"] if self.test == "ctz" else ["jump", "continuous"]

    def _check(self, assets: Any) -> None:
        super()._check(assets)
        check_option("test", self.test, _TESTS)
        if check_share("alpha", self.alpha) > 0.5:
            raise ValueError(
                f"alpha is the size of the test, at most 0.5; got {self.alpha!r}. "
                f"Did you mean {1 - self.alpha:.6g}?"
            )

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        statistic, robust = _test(block, self.test, self.threshold, self.window)
        total = realized_variance(block)
        continuous = np.where(statistic > -ndtri(self.alpha), np.minimum(robust, total), total)
        continuous[np.isnan(statistic)] = np.nan
        return [total - continuous, continuous]
