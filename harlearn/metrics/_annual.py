"""From daily variance to volatility a year."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np


def annualised_volatility(variance: Any, days_per_year: float = 252) -> Any:
    r"""Turn daily variances into volatilities a year, :math:`\sqrt{n \, \sigma^2}`.

    Parameters
    ----------
    variance : float, array, Series or DataFrame
        Daily variances, such as forecasts of the mean over any horizon.
    days_per_year : float, default=252
        :math:`n`: 365 for a market that never closes.

    Returns
    -------
    float, array, Series or DataFrame
        In the units of the returns: 0.16 from decimal variances, and 16 from variances in
        percent squared. A negative variance gives NaN.

    Examples
    --------
    >>> from harlearn.metrics import annualised_volatility
    >>> print(annualised_volatility(1e-4).round(3))
    0.159
    """
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.multiply(variance, check_days_per_year(days_per_year)))


def check_days_per_year(value: Any) -> float:
    """Return the length of a year."""
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"days_per_year must be a number above 0; got {value!r}.")
    return float(value)
