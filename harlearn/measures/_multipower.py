"""Jump-robust measures built from products, minima or medians of neighbouring returns."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._utils.checks import check_int, check_option
from ._base import Measure, check_positive
from ._blocks import ReturnBlock


def multipower(returns: np.ndarray, terms: int, power: float, lag: int) -> np.ndarray:
    """Multipower variation of days of equal length, with the end correction."""
    n = returns.shape[1]
    count = n - (terms - 1) * lag
    sizes = np.abs(returns)
    product = sizes[:, :count]
    for term in range(1, terms):
        product = product * sizes[:, term * lag : term * lag + count]
    each = power / terms
    gaussian_moment = 2 ** (each / 2) * math.gamma((each + 1) / 2) / math.sqrt(math.pi)
    total = (product if each == 1 else product**each).sum(axis=1)
    return total * (n ** (power / 2) / count / gaussian_moment**terms)


def multipower_variation(block: ReturnBlock, terms: int, power: float, lag: int) -> np.ndarray:
    if (terms, power, lag) == (2, 2, 1):
        n = block.sums.n
        return np.pi / 2 * n / (n - 1) * block.sums.pairs  # NaN for a single return.
    return block.apply(multipower, terms, power, lag, least=(terms - 1) * lag + 1)


def median_power(returns: np.ndarray, power: int) -> np.ndarray:
    """MedRV (power 2) or MedRQ (power 4) of days of equal length."""
    squares = returns * returns
    before, own, after = squares[:, :-2], squares[:, 1:-1], squares[:, 2:]
    medians = np.maximum(np.minimum(before, own), np.minimum(np.maximum(before, own), after))
    n, root = returns.shape[1], math.sqrt(3)
    if power == 2:
        return np.pi / (6 - 4 * root + np.pi) * n * medians.mean(axis=1)
    return 3 * np.pi / (9 * np.pi + 72 - 52 * root) * n**2 * (medians**2).mean(axis=1)


def _minimum_power(returns: np.ndarray, power: int) -> np.ndarray:
    squares = returns * returns
    minima = np.minimum(squares[:, 1:], squares[:, :-1])
    n = returns.shape[1]
    if power == 2:
        return np.pi / (np.pi - 2) * n * minima.mean(axis=1)
    return np.pi / (3 * np.pi - 8) * n**2 * (minima**2).mean(axis=1)


class MultipowerVariation(Measure):
    r"""Multipower variation, ``mpv``: the integral of volatility to the power :math:`p`.

    .. math::

        MPV = \mu_{p/m}^{-m} \frac{n^{p/2}}{n - (m-1)s}
              \sum_i \prod_{k=0}^{m-1} |r_{i+ks}|^{p/m}, \qquad \mu_q = E|N(0,1)|^q

    It resists jumps when :math:`p/m < 2` (Barndorff-Nielsen and Shephard, 2004).

    Parameters
    ----------
    terms : int, default=3
        :math:`m`, the number of returns in each product.
    power : float, default=2
        :math:`p`: 2 for variance, 4 for quarticity.
    lag : int, default=1
        :math:`s`, the distance between the returns of a product.

    Examples
    --------
    >>> from harlearn.measures import MultipowerVariation
    >>> MultipowerVariation(terms=1).fit_transform([[1.0, -2.0, 2.0]])
    array([[9.]])
    """

    _outputs = ("mpv",)

    def __init__(self, terms: int = 3, power: float = 2.0, lag: int = 1) -> None:
        self.terms = terms
        self.power = power
        self.lag = lag

    def _check(self, assets: Any) -> None:
        check_int("terms", self.terms)
        check_positive("power", self.power)
        check_int("lag", self.lag)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        return [multipower_variation(block, self.terms, self.power, self.lag)]


class _FixedMultipower(Measure):
    """Multipower variation with a name of its own."""

    _terms: int
    _power: int

    def __init__(self, staggered: bool = False, correction: bool = True) -> None:
        self.staggered = staggered
        self.correction = correction

    def _names(self) -> list[str]:
        return [self._outputs[0] + ("_stag" if self.staggered else "")]

    def _check(self, assets: Any) -> None:
        check_option("staggered", self.staggered, (False, True))
        check_option("correction", self.correction, (False, True))

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        lag = 2 if self.staggered else 1
        result = multipower_variation(block, self._terms, self._power, lag)
        if not self.correction:
            result = result * (1 - (self._terms - 1) * lag / block.sums.n)
        return [result]


class BipowerVariation(_FixedMultipower):
    r"""Bipower variation, ``bpv``: variance without jumps (Barndorff-Nielsen and Shephard, 2004).

    .. math:: BPV = \frac{\pi}{2} \frac{n}{n-s} \sum_{i=s+1}^n |r_i| |r_{i-s}|

    Parameters
    ----------
    staggered : bool, default=False
        Take :math:`s = 2` instead of 1, against noise and adjacent jumps (Andersen, Bollerslev
        and Diebold, 2007). The output is then ``bpv_stag``.
    correction : bool, default=True
        Apply the factor :math:`n / (n-s)`, which makes up for the missing products.

    Examples
    --------
    >>> from harlearn.measures import BipowerVariation
    >>> BipowerVariation().fit_transform([[1.0, -1.0, 9.0, 1.0, 1.0]]).round(2)
    array([[39.27]])
    """

    _outputs, _terms, _power = ("bpv",), 2, 2


class TripowerQuarticity(_FixedMultipower):
    r"""Tripower quarticity, ``tpq``: quarticity without jumps.

    .. math::

        TPQ = \mu_{4/3}^{-3} \frac{n^2}{n-2s} \sum_{i=2s+1}^n |r_i r_{i-s} r_{i-2s}|^{4/3}

    Parameters
    ----------
    staggered : bool, default=False
        Take :math:`s = 2` instead of 1. The output is then ``tpq_stag``.
    correction : bool, default=True
        Apply the factor :math:`n / (n-2s)`.

    Examples
    --------
    >>> from harlearn.measures import TripowerQuarticity
    >>> TripowerQuarticity().fit_transform([[1.0, -1.0, 1.0]]).round(2)
    array([[15.69]])
    """

    _outputs, _terms, _power = ("tpq",), 3, 4


class QuadpowerQuarticity(_FixedMultipower):
    r"""Quadpower quarticity, ``qpq``: quarticity without jumps.

    .. math::

        QPQ = \frac{\pi^2}{4} \frac{n^2}{n-3s} \sum_{i=3s+1}^n |r_i r_{i-s} r_{i-2s} r_{i-3s}|

    Parameters
    ----------
    staggered : bool, default=False
        Take :math:`s = 2` instead of 1. The output is then ``qpq_stag``.
    correction : bool, default=True
        Apply the factor :math:`n / (n-3s)`.

    Examples
    --------
    >>> from harlearn.measures import QuadpowerQuarticity
    >>> QuadpowerQuarticity().fit_transform([[1.0, -1.0, 1.0, 1.0]]).round(2)
    array([[39.48]])
    """

    _outputs, _terms, _power = ("qpq",), 4, 4


class MinRV(Measure):
    r"""Variance from the lesser of two returns, ``minrv`` (Andersen, Dobrev and Schaumburg 2012).

    .. math:: MinRV = \frac{\pi}{\pi-2} \frac{n}{n-1} \sum_{i=1}^{n-1} \min(|r_i|, |r_{i+1}|)^2

    Examples
    --------
    >>> from harlearn.measures import MinRV
    >>> MinRV().fit_transform([[1.0, -9.0, 1.0]]).round(2)
    array([[8.26]])
    """

    _outputs = ("minrv",)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        return [block.apply(_minimum_power, 2, least=2)]


class MedRV(Measure):
    r"""Variance from medians of three returns, ``medrv`` (Andersen, Dobrev and Schaumburg 2012).

    .. math::

        MedRV = \frac{\pi}{6 - 4\sqrt{3} + \pi} \frac{n}{n-2}
                \sum_{i=2}^{n-1} \operatorname{med}(|r_{i-1}|, |r_i|, |r_{i+1}|)^2

    Examples
    --------
    >>> from harlearn.measures import MedRV
    >>> MedRV().fit_transform([[1.0, -9.0, 1.0]]).round(2)
    array([[4.26]])
    """

    _outputs = ("medrv",)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        return [block.apply(median_power, 2, least=3)]


class MinRQ(Measure):
    r"""The quarticity that goes with :class:`MinRV`, ``minrq``.

    .. math:: MinRQ = \frac{\pi}{3\pi-8} \frac{n^2}{n-1} \sum_{i=1}^{n-1} \min(|r_i|, |r_{i+1}|)^4

    Examples
    --------
    >>> from harlearn.measures import MinRQ
    >>> MinRQ().fit_transform([[1.0, -9.0, 1.0]]).round(2)
    array([[19.84]])
    """

    _outputs = ("minrq",)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        return [block.apply(_minimum_power, 4, least=2)]


class MedRQ(Measure):
    r"""The quarticity that goes with :class:`MedRV`, ``medrq``.

    .. math::

        MedRQ = \frac{3\pi}{9\pi + 72 - 52\sqrt{3}} \frac{n^2}{n-2}
                \sum_{i=2}^{n-1} \operatorname{med}(|r_{i-1}|, |r_i|, |r_{i+1}|)^4

    Examples
    --------
    >>> from harlearn.measures import MedRQ
    >>> MedRQ().fit_transform([[1.0, -9.0, 1.0]]).round(2)
    array([[8.31]])
    """

    _outputs = ("medrq",)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        return [block.apply(median_power, 4, least=3)]
