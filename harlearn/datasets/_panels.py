"""Panels in which known series lead the variance of others."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike
from sklearn.utils import Bunch

from .._utils.checks import check_int, check_share
from ._common import (
    TYPICAL_VARIANCE,
    Seed,
    autoregression,
    business_days,
    check_non_negative,
    day_matrix,
    generator,
)


def simulate_factor_panel(
    n_days: int = 1000,
    n_assets: int = 20,
    n_intervals: int = 78,
    *,
    n_drivers: int = 3,
    strength: float = 0.8,
    correlation: float = 0.5,
    dtype: DTypeLike = np.float64,
    random_state: Seed = None,
) -> Bunch:
    r"""Simulate intraday returns of assets of which a few drive the first one's variance.

    The target and its drivers form one block, and the other assets a second, independent one.
    Within a block, returns share one factor, and log variances are the sum of a common and an
    own AR(1) process. The target has no common part; it follows its drivers a day later:

    .. math::

        \sigma^2_{0,t+1} = \bar\sigma^2 e^{u_{t+1}}
        \Big(1 - s + s \operatorname{mean}_{i \in D} \sigma^2_{i,t} / \bar\sigma^2_i\Big)

    Here :math:`u` is a persistent AR(1) process, and :math:`\bar\sigma^2_i` an asset's median.

    Parameters
    ----------
    n_days : int, default=1000
        Number of days.
    n_assets : int, default=20
        Number of assets, the target included. They are named ``"S0"``, ``"S1"``, ...
    n_intervals : int, default=78
        Returns a day, between 09:30 and 16:00.
    n_drivers : int, default=3
        Number of drivers, drawn at random. With 0 no asset says anything about the target.
    strength : float, default=0.8
        The drivers' share :math:`s`.
    correlation : float, default=0.5
        Correlation of two assets' returns within a block.
    dtype : {float64, float32}, default=float64
        Type of the returns.
    random_state : int, Generator or RandomState, optional
        Seed.

    Returns
    -------
    Bunch
        ``returns`` (the day matrix), ``variance`` (the truth, days by assets), ``target``
        (``"S0"``) and ``drivers`` (a list of names).

    Examples
    --------
    >>> from harlearn.datasets import simulate_factor_panel
    >>> panel = simulate_factor_panel(50, 10, n_drivers=2, random_state=0)
    >>> panel.returns.shape, panel.target, len(panel.drivers)
    ((50, 780), 'S0', 2)
    """
    n_days, n_assets = check_int("n_days", n_days), check_int("n_assets", n_assets)
    n_intervals = check_int("n_intervals", n_intervals)
    if check_int("n_drivers", n_drivers, 0) >= n_assets:
        raise ValueError(f"n_drivers must be less than n_assets={n_assets}; got {n_drivers}.")
    check_share("strength", strength, zero=True, one=True)
    check_share("correlation", correlation, zero=True, one=True)
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise ValueError(f"dtype must be float32 or float64; got {np.dtype(dtype)}.")
    rng = generator(random_state)
    drivers = np.sort(1 + rng.choice(n_assets - 1, n_drivers, replace=False))
    block = np.ones(n_assets, int)
    block[0] = block[drivers] = 0

    # The day before the first is simulated too, as it drives the target's first day.
    common = autoregression(rng, n_days + 1, 2, 0.85, 0.6)
    relative = np.exp(common[:, block] + autoregression(rng, n_days + 1, n_assets, 0.7, 0.45))
    push = 1 - strength + strength * relative[:-1, drivers].mean(axis=1) if n_drivers else 1.0
    relative = relative[1:]
    relative[:, 0] = push * np.exp(autoregression(rng, n_days, 1, 0.98, 0.5)[:, 0])
    variance = relative * _median_variances(rng, n_assets)

    returns = np.empty((n_days, n_assets, n_intervals), dtype)
    for day, volatility in enumerate(np.sqrt(variance / n_intervals)):
        shocks = np.sqrt(1 - correlation) * rng.standard_normal((n_assets, n_intervals))
        shocks += np.sqrt(correlation) * rng.standard_normal((2, n_intervals))[block]
        returns[day] = volatility[:, None] * shocks
    assets = _names("S", n_assets)
    matrix = day_matrix(returns, assets)
    return Bunch(
        returns=matrix,
        variance=pd.DataFrame(variance, matrix.index, assets),
        target=assets[0],
        drivers=[assets[driver] for driver in drivers],
    )


def simulate_variance_panel(
    n_days: int = 1000,
    n_assets: int = 5,
    n_factors: int = 0,
    *,
    strength: float = 0.6,
    noise: float = 0.3,
    random_state: Seed = None,
) -> Bunch:
    r"""Simulate daily variances of stocks, and of factors that lead them by a day.

    .. math::

        \ln \sigma^2_{k,t} &= m_k + c_t + g_{k,t} \\
        \ln \sigma^2_{i,t} &= m_i + c_t + u_{i,t} + s\,g_{k(i),t-1}

    for factor :math:`k` and stock :math:`i`. The common part :math:`c` is the sum of a slow and
    a fast AR(1) process; :math:`g` and :math:`u` are independent AR(1) processes. Realized
    variance is :math:`\sigma^2` times a log-normal error with a mean of one.

    Parameters
    ----------
    n_days : int, default=1000
        Number of days.
    n_assets : int, default=5
        Number of stocks, named ``"S0"``, ``"S1"``, ...
    n_factors : int, default=0
        Number of factors, named ``"F0"``, ``"F1"``, ... One, drawn at random, leads each stock.
    strength : float, default=0.6
        The loading :math:`s` on the leading factor.
    noise : float, default=0.3
        Standard deviation of the error in log realized variance.
    random_state : int, Generator or RandomState, optional
        Seed.

    Returns
    -------
    Bunch
        ``rv`` (days by stocks, then factors), ``variance`` (the truth, in the same shape),
        ``factors`` (a list of names) and ``drivers`` (a dict from each stock to its leading
        factor, empty without factors).

    Examples
    --------
    >>> from harlearn.datasets import simulate_variance_panel
    >>> list(simulate_variance_panel(100, 3, n_factors=2, random_state=0).rv)
    ['S0', 'S1', 'S2', 'F0', 'F1']
    """
    n_days, n_assets = check_int("n_days", n_days), check_int("n_assets", n_assets)
    n_factors = check_int("n_factors", n_factors, 0)
    check_non_negative(strength=strength, noise=noise)
    rng = generator(random_state)
    stocks, factors = _names("S", n_assets), _names("F", n_factors)
    common = autoregression(rng, n_days, 1, 0.99, 0.5) + autoregression(rng, n_days, 1, 0.8, 0.35)
    own = autoregression(rng, n_days, n_assets, 0.95, 0.35)
    leading = autoregression(rng, n_days + 1, n_factors, 0.7, 0.6)
    drivers = {}
    if n_factors:
        leaders = rng.integers(n_factors, size=n_assets)
        own += strength * leading[:-1, leaders]
        drivers = {stock: factors[k] for stock, k in zip(stocks, leaders, strict=True)}
    relative = np.exp(common + np.hstack([own, leading[1:]]))
    variance = pd.DataFrame(
        relative * _median_variances(rng, n_assets + n_factors),
        business_days(n_days),
        stocks + factors,
    )
    errors = rng.lognormal(-(noise**2) / 2, noise, variance.shape)
    return Bunch(rv=variance * errors, variance=variance, factors=factors, drivers=drivers)


def _names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(count)]


def _median_variances(rng: np.random.Generator, count: int) -> np.ndarray:
    return TYPICAL_VARIANCE * rng.lognormal(0.0, 0.3, count)
