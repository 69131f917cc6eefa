"""The two-factor stochastic volatility model."""

from __future__ import annotations

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._utils.checks import check_int, check_option
from ._common import Seed, check_non_negative, day_matrix, generator

# Huang and Tauchen (2005); time is in days and the log price in percent.
_DRIFT = 0.03
_LEVEL, _SLOW_LOADING, _FAST_LOADING = -1.2, 0.04, 1.5
_SLOW_REVERSION, _FAST_REVERSION = -0.00137, -1.386
_FEEDBACK = 0.25
_LEVERAGE = -0.3
_SPLICE = np.log(1.5)
_PERCENT = 0.01

_FEWEST_STEPS = 390
_STEPS_IN_MEMORY = 200_000


def simulate_sv2f(
    n_days: int = 2000,
    n_intervals: int = 78,
    *,
    noise: float = 0.0,
    jump_intensity: float = 0.0,
    jump_size: float = 0.01,
    diurnal: bool = True,
    link: str = "volatility",
    random_state: Seed = None,
) -> Bunch:
    r"""Simulate intraday returns with two-factor stochastic volatility, noise and jumps.

    The model and its constants are those of Huang and Tauchen (2005):

    .. math::

        dX &= \mu\,dt + U(\tau)\,v\,(\rho\,dW_1 + \rho\,dW_2 + \sqrt{1 - 2\rho^2}\,dW_3) + dJ \\
        v &= \operatorname{sexp}(\beta_0 + \beta_1 f_1 + \beta_2 f_2) \\
        df_1 &= \alpha_1 f_1\,dt + dW_1, \qquad df_2 = \alpha_2 f_2\,dt + (1 + \phi f_2)\,dW_2

    :math:`U` is a U-shaped pattern over the time of day, and sexp an exponential that grows
    linearly above 1.5. A day takes at least 390 Euler steps.

    Parameters
    ----------
    n_days : int, default=2000
        Number of days.
    n_intervals : int, default=78
        Returns a day, between 09:30 and 16:00.
    noise : float, default=0.0
        Variance of the independent noise in each log price, as a share of that day's
        integrated variance. It inflates realized variance by ``2 * n_intervals * noise``.
    jump_intensity : float, default=0.0
        Expected number of jumps a day.
    jump_size : float, default=0.01
        Standard deviation of a normal jump in the log price.
    diurnal : bool, default=True
        Whether volatility follows the U-shaped pattern.
    link : {"volatility", "variance"}, default="volatility"
        Whether sexp gives :math:`v` or :math:`v^2`. The second has much lighter tails.
    random_state : int, Generator or RandomState, optional
        Seed. One seed gives the same diffusion whatever the noise and the jumps.

    Returns
    -------
    Bunch
        ``returns``, the day matrix of the asset ``"S0"`` in decimal log returns, and three
        Series: ``variance`` (integrated variance, without jumps), ``quarticity`` (integrated)
        and ``jump_variation`` (the sum of squared jumps).

    Examples
    --------
    >>> from harlearn.datasets import simulate_sv2f
    >>> sample = simulate_sv2f(100, noise=1e-4, jump_intensity=0.1, random_state=0)
    >>> sample.returns.shape, sample.variance.shape
    ((100, 78), (100,))
    """
    n_days, n_intervals = check_int("n_days", n_days), check_int("n_intervals", n_intervals)
    check_non_negative(noise=noise, jump_intensity=jump_intensity, jump_size=jump_size)
    check_option("link", link, ("volatility", "variance"))
    rng = generator(random_state)
    returns, variance, quarticity = _diffusion(rng, n_days, n_intervals, diurnal, link)

    jump_days = np.repeat(np.arange(n_days), rng.poisson(jump_intensity, n_days))
    jumps = jump_size * rng.standard_normal(len(jump_days))
    np.add.at(returns, (jump_days, rng.integers(n_intervals, size=len(jumps))), jumps)
    if noise:
        errors = rng.standard_normal((n_days, n_intervals + 1))
        returns += np.sqrt(noise * variance)[:, None] * np.diff(errors)

    matrix = day_matrix(returns[:, None, :], ["S0"])
    daily = {
        "variance": variance,
        "quarticity": quarticity,
        "jump_variation": np.bincount(jump_days, jumps**2, n_days).astype(float),
    }
    series = {name: pd.Series(values, matrix.index, name=name) for name, values in daily.items()}
    return Bunch(returns=matrix, **series)


def _diffusion(
    rng: np.random.Generator, n_days: int, n_intervals: int, diurnal: bool, link: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns, integrated variance and integrated quarticity of the continuous part."""
    n_steps = n_intervals * -(-_FEWEST_STEPS // n_intervals)
    dt = 1 / n_steps
    clock = (np.arange(n_steps) + 0.5) * dt
    pattern = 0.88929198 + 0.75 * np.exp(-10 * clock) + 0.25 * np.exp(-10 * (1 - clock))
    slow_start, fast_start = rng.normal(scale=np.sqrt(-0.5 / _SLOW_REVERSION)), 0.0
    returns = np.empty((n_days, n_intervals))
    variance, quarticity = np.empty(n_days), np.empty(n_days)
    block = max(_STEPS_IN_MEMORY // n_steps, 1)
    for first in range(0, n_days, block):
        days = slice(first, min(first + block, n_days))
        w1, w2, w3 = np.sqrt(dt) * rng.standard_normal((3, days.stop - first, n_steps))
        slow, slow_start = _factor(np.full_like(w1, 1 + _SLOW_REVERSION * dt), w1, slow_start)
        fast, fast_start = _factor(1 + _FAST_REVERSION * dt + _FEEDBACK * w2, w2, fast_start)
        level = _spliced_exp(_LEVEL + _SLOW_LOADING * slow + _FAST_LOADING * fast)
        spot = _PERCENT * (level if link == "volatility" else np.sqrt(level))
        if diurnal:
            spot *= pattern
        shocks = _LEVERAGE * (w1 + w2) + np.sqrt(1 - 2 * _LEVERAGE**2) * w3
        steps = _PERCENT * _DRIFT * dt + spot * shocks
        returns[days] = steps.reshape(len(steps), n_intervals, -1).sum(axis=2)
        squares = spot**2
        variance[days], quarticity[days] = squares.mean(axis=1), (squares**2).mean(axis=1)
    return returns, variance, quarticity


def _factor(growth: np.ndarray, shocks: np.ndarray, start: float) -> tuple[np.ndarray, float]:
    """Solve ``f = growth * f + shock`` over days x steps; give f before each step, and its end."""
    # Within a day the recursion has a closed form, so only the days need a loop.
    products = np.cumprod(growth, axis=1)
    sums = np.cumsum(shocks / products, axis=1)
    path = np.empty_like(shocks)
    for day in range(len(path)):
        path[day, 0] = start
        start = products[day, -1] * (start + sums[day, -1])
    path[:, 1:] = products[:, :-1] * (path[:, :1] + sums[:, :-1])
    return path, start


def _spliced_exp(x: np.ndarray) -> np.ndarray:
    above = np.maximum(x, _SPLICE)
    return np.exp(np.minimum(x, _SPLICE)) * np.sqrt(1 - _SPLICE + above**2 / _SPLICE)
