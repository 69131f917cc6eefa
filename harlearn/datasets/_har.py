"""The HAR process with jumps and GARCH errors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._utils.checks import check_int
from ._common import (
    TYPICAL_VARIANCE,
    Seed,
    business_days,
    check_non_negative,
    generator,
)

_BURN_IN = 500
_DEGREES_OF_FREEDOM = 5
_ARCH, _GARCH = 0.05, 0.9


def simulate_har(
    n_days: int = 2000,
    *,
    coef: Sequence[float] = (0.35, 0.35, 0.2),
    lags: Sequence[int] = (1, 5, 22),
    level: float = TYPICAL_VARIANCE,
    noise: float = 0.15,
    jump_intensity: float = 0.1,
    jump_size: float = 0.0,
    random_state: Seed = None,
) -> Bunch:
    r"""Simulate a daily variance that follows a HAR model with jumps and GARCH errors.

    .. math::

        RV_{t+1} &= \beta_0 + \beta_D RV_t + \beta_W RV^W_t + \beta_M RV^M_t
                    + \gamma \kappa_{t+1} + \varepsilon_{t+1} \\
        \varepsilon_{t+1} &= h_{t+1}^{1/2} \omega_{t+1}, \qquad
        h_{t+1} = \alpha_0 + 0.05\,\varepsilon_t^2 + 0.9\,h_t

    :math:`\kappa` is Poisson, and :math:`\omega` is Student's t with five degrees of freedom
    and unit variance. This equation alone allows a negative variance, so errors are clipped, on
    both sides alike, at 99% of the HAR part. That keeps their mean at zero and RV positive.

    Parameters
    ----------
    n_days : int, default=2000
        Number of days.
    coef : sequence of float, default=(0.35, 0.35, 0.2)
        Non-negative weights of the averages, with a sum below one.
    lags : sequence of int, default=(1, 5, 22)
        Days in each average.
    level : float, default=1e-4
        Long-run mean without jumps; :math:`\beta_0` is ``level * (1 - sum(coef))``.
    noise : float, default=0.15
        Long-run standard deviation of the errors before clipping, as a multiple of ``level``.
    jump_intensity : float, default=0.1
        Mean of :math:`\kappa`.
    jump_size : float, default=0.0
        :math:`\gamma`, as a multiple of ``level``.
    random_state : int, Generator or RandomState, optional
        Seed.

    Returns
    -------
    Bunch
        Two Series: ``rv``, and ``variance``, its mean given the days before.

    Examples
    --------
    >>> from harlearn.datasets import simulate_har
    >>> sample = simulate_har(500, jump_size=1.0, random_state=0)
    >>> bool((sample.rv > 0).all())
    True
    """
    n_days = check_int("n_days", n_days)
    check_non_negative(level=level, noise=noise, jump_intensity=jump_intensity, jump_size=jump_size)
    if level == 0:
        raise ValueError("level must be positive; got 0.")
    weights = _lag_weights(coef, lags)
    rng = generator(random_state)
    total, memory = n_days + _BURN_IN, len(weights)
    shocks = rng.standard_t(_DEGREES_OF_FREEDOM, total) * np.sqrt(1 - 2 / _DEGREES_OF_FREEDOM)
    jumps = jump_size * rng.poisson(jump_intensity, total)

    intercept, error_variance = 1 - weights.sum(), noise**2
    rv, har_part = np.ones(memory + total), np.empty(total)
    for day in range(total):
        har_part[day] = mean = intercept + weights @ rv[day : day + memory]
        error = min(max(error_variance**0.5 * shocks[day], -0.99 * mean), 0.99 * mean)
        rv[day + memory] = mean + jumps[day] + error
        error_variance = (
            (1 - _ARCH - _GARCH) * noise**2 + _ARCH * error**2 + _GARCH * error_variance
        )
    dates = business_days(n_days)
    expected = har_part[-n_days:] + jump_size * jump_intensity
    return Bunch(
        rv=pd.Series(level * rv[-n_days:], dates, name="rv"),
        variance=pd.Series(level * expected, dates, name="variance"),
    )


def _lag_weights(coef: Sequence[float], lags: Sequence[int]) -> np.ndarray:
    """The autoregressive weights that the averages imply, oldest day first."""
    if len(coef) != len(lags) or len(lags) == 0:
        raise ValueError(f"coef needs one value for each of lags={lags!r}; got {coef!r}.")
    if not (min(coef) >= 0 and sum(coef) < 1):
        raise ValueError(f"coef must be non-negative, with a sum below 1; got {coef!r}.")
    weights = np.zeros(max(check_int("lags", lag) for lag in lags))
    for weight, lag in zip(coef, lags, strict=True):
        weights[-lag:] += weight / lag
    return weights
