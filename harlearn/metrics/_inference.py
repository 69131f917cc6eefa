"""What the tests of predictive accuracy share: lags, long-run variances and p-values."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._utils.checks import check_int, check_option

ALTERNATIVES = ("two-sided", "greater", "less")

# Two routes to the same forecast differ by rounding, which a studentised test would magnify.
_ROUNDING = 1e-9
_COLLINEAR = 1e-10


@dataclass(frozen=True)
class AccuracyTest:
    """The outcome of a test of predictive accuracy.

    Attributes
    ----------
    statistic : float
        Positive where the evidence favours the forecast over the benchmark.
    pvalue : float
        Under the test's null hypothesis.
    n_days : int
        The number of forecasts used.
    lags : int
        The lags of the Newey-West variance, or the block length of a bootstrap.

    Examples
    --------
    >>> import numpy as np
    >>> from harlearn.metrics import diebold_mariano
    >>> y = np.random.default_rng(0).lognormal(size=500)
    >>> test = diebold_mariano(y, benchmark=2 * y, forecast=np.sqrt(y))
    >>> test.statistic > 0, test.pvalue < 0.05
    (True, True)
    """

    statistic: float
    pvalue: float
    n_days: int
    lags: int


class TooFewDaysError(ValueError):
    """The sample is too short for a test."""


def fewest_days(horizon: int) -> int:
    """The shortest sample that holds two separate targets and leaves a variance to estimate."""
    return 2 * horizon + 3


def check_length(n_days: int, horizon: int, extra: int = 0) -> None:
    """Refuse a sample that is too short for a test at this horizon."""
    if n_days < (needed := fewest_days(horizon) + extra):
        raise TooFewDaysError(
            f"This test needs at least {needed} days at horizon {horizon}; got {n_days}."
        )


def hac_lags(lags: int | None, n_days: int, horizon: int) -> int:
    """Return ``lags``, or by default the cube root of the length plus twice the overlap.

    Bartlett weights shrink the autocovariances, so that the overlap alone is too few lags.
    """
    if lags is None:
        return min(math.ceil(n_days ** (1 / 3)) + 2 * (horizon - 1), n_days - 1)
    if check_int("lags", lags, 0) >= n_days:
        raise ValueError(f"lags must be fewer than the {n_days} days; got {lags}.")
    return int(lags)


def long_run_covariance(moments: np.ndarray, lags: int) -> np.ndarray:
    """Newey-West second moments of the columns, which are not centred here."""
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    return S_hac_simple(moments, nlags=lags) / len(moments)


def negligible(difference: np.ndarray, losses: np.ndarray) -> bool:
    """Tell whether a difference is no more than the rounding error of ``losses``."""
    size = np.abs(losses)
    return bool((np.abs(difference) <= _ROUNDING * (size + size.mean())).all())


def gain(benchmark_loss: np.ndarray, loss: np.ndarray) -> np.ndarray:
    """Subtract the daily losses; twins get exact zeros."""
    difference = benchmark_loss - loss
    return np.zeros_like(difference) if negligible(difference, benchmark_loss) else difference


def sided_pvalue(two_sided: float, statistic: float, alternative: str) -> float:
    """Turn the two-sided p-value of a symmetric statistic into that of ``alternative``."""
    if alternative == "two-sided":
        return float(two_sided)
    agrees = statistic > 0 if alternative == "greater" else statistic < 0
    return float(two_sided / 2 if agrees else 1 - two_sided / 2)


def mean_test(
    gains: np.ndarray,
    horizon: int,
    lags: int | None = None,
    alternative: str = "two-sided",
    small_sample: bool = True,
) -> AccuracyTest:
    """Test that daily gains have mean zero, by their Newey-West t statistic."""
    from scipy.special import ndtr, stdtr

    check_option("alternative", alternative, ALTERNATIVES)
    n_days = len(gains)
    check_length(n_days, horizon)
    lags = hac_lags(lags, n_days, horizon)
    if not gains.any():
        return AccuracyTest(0.0, 1.0, n_days, lags)
    gains = gains / np.abs(gains).max()
    variance = long_run_covariance(gains - gains.mean(), lags).item()
    with np.errstate(divide="ignore"):
        statistic = gains.mean() / np.sqrt(max(variance, 0.0) / n_days)
    if small_sample:
        statistic *= math.sqrt((n_days - horizon) * (n_days - horizon + 1)) / n_days
    tail = stdtr(n_days - 1, -abs(statistic)) if small_sample else ndtr(-abs(statistic))
    pvalue = sided_pvalue(2 * tail, statistic, alternative)
    return AccuracyTest(float(statistic), pvalue, n_days, lags)


def moment_test(moments: np.ndarray, lags: int) -> tuple[float, int, float]:
    """Test that the columns have mean zero; those that repeat others count for nothing.

    Returns the Wald statistic, its degrees of freedom and its p-value.
    """
    from scipy.special import chdtrc

    moments = moments / _column_scales(moments)
    variances, directions = np.linalg.eigh(long_run_covariance(moments, lags))
    independent = variances > _COLLINEAR * variances.max()
    means = moments.mean(axis=0) @ directions[:, independent]
    wald, df = (
        float(len(moments) * np.sum(means**2 / variances[independent])),
        int(independent.sum()),
    )
    return wald, df, float(chdtrc(df, wald)) if df else 1.0


def least_squares(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Regress on columns whose units may differ by many orders of magnitude."""
    scales = _column_scales(design)
    return np.linalg.lstsq(design / scales, target, rcond=None)[0] / scales


def _column_scales(table: np.ndarray) -> np.ndarray:
    largest = np.abs(table).max(axis=0)
    return np.where(largest > 0, largest, 1.0)
