"""The regression of outcomes on forecasts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._inference import (
    AccuracyTest,
    check_length,
    hac_lags,
    least_squares,
    moment_test,
    negligible,
)
from ._inputs import aligned, asset_units, by_date, horizon_of


@dataclass(frozen=True)
class MincerZarnowitzTest(AccuracyTest):
    """The outcome of :func:`mincer_zarnowitz`, whose statistic is an unsigned Wald statistic.

    Attributes
    ----------
    intercept, slope : float
        0 and 1 for an unbiased forecast.
    r2 : float
        The squared correlation of outcomes and forecasts.

    Examples
    --------
    >>> import numpy as np
    >>> from harlearn.metrics import mincer_zarnowitz
    >>> y = np.random.default_rng(0).lognormal(size=500)
    >>> round(mincer_zarnowitz(y, forecast=y / 2 + 1).slope, 6)
    2.0
    """

    intercept: float
    slope: float
    r2: float


def mincer_zarnowitz(
    y: Any,
    forecast: Any,
    *,
    weighted: bool = True,
    horizon: int | None = None,
    lags: int | None = None,
) -> MincerZarnowitzTest:
    r"""Test that a forecast is unbiased at every level (Mincer and Zarnowitz 1969).

    In :math:`y_t = a + b f_t + e_t` the null is :math:`a = 0, b = 1`, tested against
    :math:`\chi^2_2` with the Newey-West variance of the errors under that null. It judges one
    forecast alone, and an unbiased one can still be poor: to compare two, prefer
    :func:`diebold_mariano`.

    Parameters
    ----------
    y, forecast : array-like of shape (n_days,)
        Outcomes and forecasts on the same days, in time order and without NaN. A panel is pooled,
        each asset in units of its mean forecast, and a date counts as one observation.
    weighted : bool, default=True
        Divide the regression by the forecast, which must be positive (Patton and Sheppard
        2009). Errors grow with the variance, so that without this a few days decide the test.
    horizon, lags : int, optional
        As in :func:`diebold_mariano`, but no lags at horizon 1, where the errors of an
        efficient forecast are uncorrelated.

    Returns
    -------
    MincerZarnowitzTest
        A small p-value says that the forecast is biased.

    Examples
    --------
    >>> import numpy as np
    >>> variance, noise = np.random.default_rng(0).gamma(5, 1 / 5, (2, 2000))
    >>> test = mincer_zarnowitz(variance * noise, 2 * variance)
    >>> round(test.slope, 1), test.pvalue < 0.01
    (0.5, True)
    """
    outcome, predicted = aligned(y=y, forecast=forecast, in_time_order=True, panel=True)
    n_days, horizon = len(by_date(outcome.values, outcome).values), horizon_of(y, horizon)
    check_length(n_days, horizon)
    lags = hac_lags(0 if lags is None and horizon == 1 else lags, n_days, horizon)
    if weighted:
        predicted.refuse(predicted.values <= 0, "pass positive variances, or weighted=False.")
    units = asset_units(predicted.values, predicted.index)
    outcome, predicted = (replace(one, values=one.values / units) for one in (outcome, predicted))
    if negligible(predicted.values - predicted.values[0], predicted.values):
        raise ValueError(f"{predicted.name} is constant, so the regression has no slope.")
    if negligible(outcome.values - predicted.values, outcome.values):
        return MincerZarnowitzTest(0.0, 1.0, n_days, lags, 0.0, 1.0, 1.0)

    weights = 1 / predicted.values if weighted else np.ones(len(predicted.values))
    design = np.column_stack([weights, predicted.values * weights])
    errors = (outcome.values - predicted.values) * weights
    intercept, excess_slope = least_squares(design, errors)
    # The variance is that under the null: fitted residuals understate it when targets overlap.
    moments = [by_date(column * errors, outcome).values for column in design.T]
    wald, _, pvalue = moment_test(np.column_stack(moments), lags)
    return MincerZarnowitzTest(
        statistic=wald,
        pvalue=pvalue,
        n_days=n_days,
        lags=lags,
        intercept=float(intercept),
        slope=float(1 + excess_slope),
        r2=float(np.corrcoef(outcome.values, predicted.values)[0, 1] ** 2),
    )
