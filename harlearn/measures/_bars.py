"""Measures that use each interval's high and low."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._utils.checks import check_int, warn
from ..exceptions import SuspectDataWarning
from ._base import Measure, check_positive
from ._blocks import ReturnBlock
from ._truncation import robust_bound

# E range^2 and E wick^2 of a Gaussian walk of unit variance, by its number of steps. The first
# row is Brownian motion's; the others are simulated, and the tests simulate them again.
_STEPS, _RANGE, _WICK = np.array(
    [
        (np.inf, 4 * np.log(2), 4 * np.log(2) - 2),
        (1000, 2.658, 0.7141),
        (300, 2.567, 0.6710),
        (60, 2.337, 0.5604),
        (30, 2.180, 0.4870),
        (15, 1.981, 0.3966),
        (10, 1.845, 0.3369),
        (7, 1.714, 0.2811),
        (5, 1.584, 0.2276),
        (4, 1.496, 0.1926),
        (3, 1.382, 0.1487),
        (2, 1.228, 0.0908),
        (1, 1.0, 0.0),
    ]
).T


def mean_squared_range(steps: int | None) -> float:
    """What a squared range is divided by, to estimate the variance of a walk of ``steps``."""
    return _moment(_RANGE, steps)


def _moment(moments: np.ndarray, steps: int | None) -> float:
    return float(np.interp((steps or np.inf) ** -0.5, _STEPS**-0.5, moments))


class _FromBars(Measure):
    _form = "bars"
    steps: int | None

    def _range_and_body(self, block: ReturnBlock) -> tuple[np.ndarray, np.ndarray]:
        if block.bars is None:
            raise ValueError(
                f"{type(self).__name__} needs highs and lows: pass it intraday_bars(prices)."
            )
        bars = block.flatten(block.bars[block.days, block.assets]).astype(float)
        first, high, low, last = bars.swapaxes(0, 1)
        return high - low, np.abs(last - first)


class RealizedRange(_FromBars):
    r"""Realized range, ``rr`` (Christensen and Podolskij, 2007; Martens and van Dijk, 2007).

    .. math:: RR = \frac{1}{4 \ln 2} \sum_{i=1}^n (H_i - L_i)^2

    :math:`H` and :math:`L` are log highs and lows, from
    :func:`~harlearn.intraday.intraday_bars`. Jumps raise it.

    Parameters
    ----------
    steps : int, optional
        The number of price changes behind each bar. Few prices miss the true high and low; this
        replaces :math:`4 \ln 2` by the constant that makes up for it.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.intraday import intraday_bars
    >>> from harlearn.measures import RealizedRange
    >>> times = pd.date_range("2024-01-02 09:30", periods=6, freq="1min")
    >>> prices = pd.Series([100, 110, 104, 90, 95, 101], times)
    >>> RealizedRange().fit_transform(intraday_bars(prices)).round(4)
                    rr
    date
    2024-01-02  0.0145
    """

    _outputs = ("rr",)

    def __init__(self, steps: int | None = None) -> None:
        self.steps = steps

    def _check(self, assets: Any) -> None:
        if self.steps is not None:
            check_int("steps", self.steps)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        ranges, _ = self._range_and_body(block)
        total = np.nansum(ranges**2, axis=1) / mean_squared_range(self.steps)
        return [np.where(block.sums.n > 0, total, np.nan)]


class WickVariance(_FromBars):
    r"""Candlestick wick variance, ``wv`` (Li, Nolte, Nolte and Yu, 2025).

    .. math::

        WV = \frac{1}{4 \ln 2 - 2} \sum_{i=1}^n k_i^2 \, 1\{k_i \le a \sqrt{MedRV} \, n^{-0.49}\},
        \qquad k_i = (H_i - L_i) - |C_i - O_i|

    The log prices come from :func:`~harlearn.intraday.intraday_bars`. Jumps and one-way drifts
    go into a candle's body, so they leave the wicks :math:`k_i` alone.

    Parameters
    ----------
    threshold : float, default=3
        :math:`a`, which discards a crash and recovery inside one bar. Not confirmed as the
        paper's value.
    steps : int, optional
        The number of price changes behind each bar. Without it, bars made of one-second prices
        give 87% of the variance, and bars made of five prices 29%; noise works the other way.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from harlearn.intraday import intraday_bars
    >>> from harlearn.measures import WickVariance
    >>> times = pd.date_range("2024-01-02 09:30", "2024-01-02 16:00", freq="1s")
    >>> steps = np.random.default_rng(0).normal(0, len(times) ** -0.5, len(times))
    >>> bars = intraday_bars(pd.Series(np.exp(steps.cumsum()), times))
    >>> print(round(WickVariance(steps=300).fit_transform(bars)["wv"].item()))
    1
    """

    _outputs = ("wv",)

    def __init__(self, threshold: float = 3.0, steps: int | None = None) -> None:
        self.threshold = threshold
        self.steps = steps

    def _check(self, assets: Any) -> None:
        check_positive("threshold", self.threshold)
        if self.steps is not None:
            check_int("steps", self.steps, minimum=2)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        ranges, bodies = self._range_and_body(block)
        wicks = ranges - bodies
        bound = block.apply(robust_bound, self.threshold, least=3)
        total = np.where(wicks <= bound[:, None], wicks**2, 0).sum(axis=1)
        return [np.where(np.isnan(bound), np.nan, total / _moment(_WICK, self.steps))]

    def _review(self, out: np.ndarray) -> None:
        if (out == 0).any() and not (out > 0).any():
            warn(
                "No bar has a wick. Build bars from highs and lows, or from finer prices.",
                SuspectDataWarning,
            )
