"""Labels and random draws that the simulators share."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from .._schema.day_matrix import day_columns

Seed = int | np.random.Generator | np.random.RandomState | None

# Daily variance at an annual volatility of 16%.
TYPICAL_VARIANCE = 1e-4


def generator(random_state: Seed) -> np.random.Generator:
    """Accept scikit-learn's kinds of seed as well as NumPy's."""
    if isinstance(random_state, np.random.RandomState):
        random_state = int(random_state.randint(2**31 - 1))
    return np.random.default_rng(random_state)


def check_non_negative(**values: float) -> None:
    """Refuse any named argument that is not a finite number of at least zero."""
    for name, value in values.items():
        if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
            raise ValueError(f"{name} must be a finite number of at least 0; got {value!r}.")


def business_days(n_days: int) -> pd.DatetimeIndex:
    """Weekdays from 3 January 2000, without a ``freq``, like real trading dates."""
    days = np.busday_offset(np.datetime64("2000-01-03"), np.arange(n_days))
    return pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")


def day_matrix(returns: np.ndarray, assets: Sequence[str]) -> pd.DataFrame:
    """Label days x assets x intervals of a 09:30 to 16:00 session, without a copy."""
    n_days, _, n_intervals = returns.shape
    ends = 34_200 + 23_400 * np.arange(1, n_intervals + 1) // n_intervals
    times = [f"{end // 3600:02}:{end // 60 % 60:02}:{end % 60:02}" for end in ends]
    if len(set(times)) < n_intervals:
        raise ValueError(f"n_intervals must be at most 23400, one a second; got {n_intervals}.")
    columns = day_columns(assets, times)
    return pd.DataFrame(returns.reshape(n_days, -1), business_days(n_days), columns, copy=False)


def autoregression(
    rng: np.random.Generator, n_days: int, n_series: int, persistence: float, sd: float
) -> np.ndarray:
    """Independent stationary Gaussian AR(1) columns with standard deviation ``sd``."""
    from scipy.signal import lfilter

    paths = sd * rng.standard_normal((n_days, n_series))
    paths[1:] *= np.sqrt(1 - persistence**2)
    return lfilter([1.0], [1.0, -persistence], paths, axis=0)
