"""Measures for ticks and one-second returns, which market microstructure noise contaminates."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._utils.checks import check_int, check_option
from ._base import Measure, check_positive, warn_if_negative
from ._blocks import ReturnBlock
from ._variance import log_prices, subsampled_variance, sum_of_squares

# The pilot estimates' 20 and 2 minutes, as shares of a day of 6.5 hours.
_PILOT_SHARE, _NOISE_SHARE = 20 / 390, 2 / 390
_PARZEN_CONSTANT = (144 / 0.269) ** 0.2
_KERNELS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "parzen": lambda x: np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3),
    "bartlett": lambda x: 1 - x,
    "rectangular": np.ones_like,
}


def pilot_variance(returns: np.ndarray) -> np.ndarray:
    """A rough variance that noise hardly affects: subsampled, from about 20 returns a day."""
    return subsampled_variance(returns, max(1, round(returns.shape[1] * _PILOT_SHARE)))


def _noise_variance(returns: np.ndarray) -> np.ndarray:
    """Half the mean squared non-zero return over a sparse grid, averaged over its offsets."""
    step = max(1, round(returns.shape[1] * _NOISE_SHARE))
    # Rounding in the running sum would make a move and its reversal look like a small move.
    path = log_prices(returns)
    moves = np.abs(path[:, step:] - path[:, :-step])
    moves[moves < 1e-9 * moves.max(axis=1, keepdims=True)] = 0
    moves = np.pad(moves, ((0, 0), (0, -moves.shape[1] % step))).reshape(len(moves), -1, step)
    counts = np.maximum(np.count_nonzero(moves, axis=1), 1)
    return ((moves**2).sum(axis=1) / (2 * counts)).mean(axis=1)


def _kernel_variance(
    returns: np.ndarray, kernel: str, bandwidth: int | None, flat_top: bool, jitter: int
) -> np.ndarray:
    from scipy import fft

    path = log_prices(returns)
    path[:, jitter - 1] = path[:, :jitter].mean(axis=1)
    path[:, -jitter] = path[:, -jitter:].mean(axis=1)
    inner = np.diff(path[:, jitter - 1 : path.shape[1] - jitter + 1])
    n = inner.shape[1]
    if bandwidth is None:
        ratio = np.nan_to_num(_noise_variance(returns) / pilot_variance(returns))
        widths = np.ceil(_PARZEN_CONSTANT * ratio**0.4 * n**0.6)
    else:
        widths = np.full(len(returns), bandwidth)
    widths = np.clip(widths, 1, n - 1)[:, None]
    lags = np.arange(1, int(widths.max()) + 1)
    size = fft.next_fast_len(n + len(lags), real=True)
    products = fft.irfft(np.abs(fft.rfft(inner, size)) ** 2, size)[:, 1 : len(lags) + 1]
    weights = _KERNELS[kernel]((lags - 1) / widths if flat_top else lags / (widths + 1))
    weights = weights * (lags <= widths) * (n / (n - lags) if flat_top else 1)
    return sum_of_squares(inner) + 2 * (weights * products).sum(axis=1)


def _two_scale(returns: np.ndarray, step: int | None) -> np.ndarray:
    n = returns.shape[1]
    fast, path = sum_of_squares(returns), log_prices(returns)
    if step is None:
        ratio = np.nan_to_num(fast / (2 * n) / pilot_variance(returns), posinf=n)
        steps = np.clip(np.ceil((12 * (ratio * n) ** 2) ** (1 / 3)), 2, n // 2).astype(int)
    else:
        steps = np.full(len(returns), step)
    slow = np.empty(len(returns))
    for size in np.unique(steps):
        paths = path[steps == size]
        slow[steps == size] = sum_of_squares(paths[:, size:] - paths[:, :-size]) / size
    share = (n - steps + 1) / steps / n
    return (slow - share * fast) / (1 - share)


def _pre_averaged(returns: np.ndarray, theta: float) -> np.ndarray:
    """Pre-averaged variance and bipower variation; NaN if two windows do not fit the day."""
    n = returns.shape[1]
    half = max(1, round(theta * np.sqrt(n) / 2))
    width = 2 * half
    if n < 2 * width:
        return np.full((2, len(returns)), np.nan)
    running = log_prices(log_prices(returns))
    averaged = (running[:, width:] - 2 * running[:, half:-half] + running[:, :-width]) / width
    psi = (1 + 2 / width**2) / 12
    noise = np.maximum(0, -(returns[:, 1:] * returns[:, :-1]).mean(axis=1))
    squares = (averaged**2).mean(axis=1)
    pairs = np.pi / 2 * np.abs(averaged[:, width:] * averaged[:, :-width]).mean(axis=1)
    return n / (width * psi) * (np.stack([squares, pairs]) - noise / width)


class _NoiseRobust(Measure):
    _form = "ticks"
    _cure = "It needs many more returns a day; RealizedKernel() is never negative."

    def _review(self, out: np.ndarray) -> None:
        warn_if_negative(type(self).__name__, out, self._cure)


class RealizedKernel(_NoiseRobust):
    r"""The realized kernel, ``rk`` (Barndorff-Nielsen, Hansen, Lunde and Shephard, 2009).

    .. math::

        RK = \gamma_0 + 2 \sum_{h=1}^H k\Big(\frac{h}{H+1}\Big) \gamma_h, \qquad
        \gamma_h = \sum_{i=h+1}^n r_i r_{i-h}

    The default form is never negative.

    Parameters
    ----------
    bandwidth : int, optional
        :math:`H`. By default :math:`3.5134\,(\omega^2 / IV)^{2/5} n^{3/5}`, rounded up, from
        each day's own pilot estimates of the noise variance and the variance. That rule is the
        Parzen kernel's; any other form needs a bandwidth.
    kernel : {"parzen", "bartlett", "rectangular"}, default="parzen"
        The weight function :math:`k`.
    flat_top : bool, default=False
        Use the weights of Barndorff-Nielsen, Hansen, Lunde and Shephard (2008),
        :math:`k((h-1)/H) \, n/(n-h)`. They remove the bias from
        independent noise, but the result can be negative.
    jitter : int, default=2
        The number of prices averaged at each end of the day.

    Examples
    --------
    >>> import numpy as np
    >>> from harlearn.measures import RealizedKernel
    >>> rng = np.random.default_rng(0)
    >>> prices = rng.normal(0, 0.01, (50, 10_000)).cumsum(1) + rng.normal(0, 0.02, (50, 10_000))
    >>> print(RealizedKernel().fit_transform(np.diff(prices)).mean().round(1))
    1.0
    """

    _outputs = ("rk",)
    _cure = "The default Parzen kernel without a flat top is never negative."

    def __init__(
        self,
        bandwidth: int | None = None,
        kernel: str = "parzen",
        flat_top: bool = False,
        jitter: int = 2,
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.flat_top = flat_top
        self.jitter = jitter

    def _check(self, assets: Any) -> None:
        check_option("kernel", self.kernel, _KERNELS)
        check_option("flat_top", self.flat_top, (False, True))
        check_int("jitter", self.jitter)
        if self.bandwidth is not None:
            check_int("bandwidth", self.bandwidth)
        elif self.flat_top or self.kernel != "parzen":
            raise ValueError(
                "Give a bandwidth: the automatic one suits only kernel='parzen' without flat_top."
            )

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        settings = self.kernel, self.bandwidth, self.flat_top, self.jitter
        return [block.apply(_kernel_variance, *settings, least=2 * self.jitter)]


class TwoScaleVariance(_NoiseRobust):
    r"""Two-scale realized variance, ``tsrv`` (Zhang, Mykland and Aït-Sahalia, 2005).

    .. math::

        TSRV = \frac{\frac{1}{K} \sum_{i=K}^n (y_i - y_{i-K})^2 - s \, RV}{1 - s}, \qquad
        s = \frac{n - K + 1}{nK}

    :math:`y` are the log prices. The result is low by about :math:`K/n`, and can be negative,
    which gives a warning.

    Parameters
    ----------
    step : int, optional
        :math:`K`, the slow scale. By default each day's estimate of the best one.

    Examples
    --------
    >>> from harlearn.measures import TwoScaleVariance
    >>> TwoScaleVariance(step=2).fit_transform([[2.0, 0.0, 2.0, 0.0]])
    array([[4.8]])
    """

    _outputs = ("tsrv",)

    def __init__(self, step: int | None = None) -> None:
        self.step = step

    def _check(self, assets: Any) -> None:
        if self.step is not None:
            check_int("step", self.step, minimum=2)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        return [block.apply(_two_scale, self.step, least=2 * (self.step or 2))]


class _PreAveraged(_NoiseRobust):
    _position: int

    def __init__(self, theta: float = 1.0) -> None:
        self.theta = theta

    def _check(self, assets: Any) -> None:
        check_positive("theta", self.theta)

    def _compute(self, block: ReturnBlock, assets: Any) -> list[np.ndarray]:
        return [block.apply(_pre_averaged, self.theta, least=4, outputs=2)[self._position]]


class PreAveragedVariance(_PreAveraged):
    r"""Pre-averaged realized variance, ``prv`` (Christensen, Oomen and Podolskij, 2014).

    .. math::

        PRV = \frac{n}{K\psi} \Big(\operatorname{mean}(b_i^2) - \frac{\omega^2}{K}\Big), \qquad
        b_i = \sum_{j=1}^{K-1} \min\Big(\frac{j}{K}, 1 - \frac{j}{K}\Big) r_{i+j}

    Here :math:`\psi = (1 + 2/K^2)/12`, and the noise variance :math:`\omega^2` is minus the
    returns' first autocovariance, or 0. A negative result gives a warning.

    Parameters
    ----------
    theta : float, default=1
        The window :math:`K` is the even number nearest :math:`\theta \sqrt{n}`.

    Examples
    --------
    >>> from harlearn.measures import PreAveragedVariance
    >>> PreAveragedVariance().fit_transform([[1.0, 1.0, -1.0, -1.0]])
    array([[4.]])
    """

    _outputs, _position = ("prv",), 0


class PreAveragedBipower(_PreAveraged):
    r"""Pre-averaged bipower variation, ``pbv``, which resists both noise and jumps.

    .. math::

        PBV = \frac{n}{K\psi}
              \Big(\frac{\pi}{2} \operatorname{mean}(|b_i b_{i+K}|) - \frac{\omega^2}{K}\Big)

    The symbols are those of :class:`PreAveragedVariance`. A negative result gives a warning.

    Parameters
    ----------
    theta : float, default=1
        The window :math:`K` is the even number nearest :math:`\theta \sqrt{n}`.

    Examples
    --------
    A jump of 10 adds 100 to the quadratic variation, but far less here:

    >>> from harlearn.measures import PreAveragedBipower
    >>> PreAveragedBipower().fit_transform([[10.0, 1.0, -1.0, -1.0]]).round(1)
    array([[34.6]])
    """

    _outputs, _position = ("pbv",), 1
