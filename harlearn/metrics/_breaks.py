"""Breaks in the mean of a series."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import check_int, check_share, day_label
from ._inference import TooFewDaysError, negligible
from ._inputs import aligned

# A period shorter than this leaves too little to estimate a mean and its variance.
_SHORTEST_PERIOD = 10
# The bootstrap's series are made in batches of about this many numbers, to bound the memory.
_BATCH = 50_000
# Set by simulation: fewer lags find false breaks, and more miss true ones.
_LAGS_FOR_WHITE_NOISE = 10


@dataclass(frozen=True)
class MeanBreaks:
    """The outcome of :func:`bai_perron`.

    Attributes
    ----------
    dates : list
        The first day of each period after the first; positions, for an array.
    periods : dict
        ``{name: (first day, last day)}``, as :meth:`BacktestResult.subperiods
        <harlearn.evaluation.BacktestResult.subperiods>` takes it.
    means : Series
        The mean of each period.
    steps : DataFrame
        The ``statistic`` and ``pvalue`` of each test for one more break, indexed by the number of
        breaks under its null.

    Examples
    --------
    >>> import numpy as np
    >>> from harlearn.metrics import bai_perron
    >>> y = np.random.default_rng(0).normal(size=300) + np.repeat([0, 5], 150)
    >>> list(bai_perron(y).periods.values())
    [(0, 149), (150, 299)]
    """

    dates: list[Any]
    periods: dict[str, tuple[Any, Any]]
    means: pd.Series
    steps: pd.DataFrame


def bai_perron(
    y: Any,
    *,
    significance: float = 0.05,
    trim: float = 0.15,
    max_breaks: int = 5,
    lags: int | None = None,
    n_draws: int = 499,
    random_state: Any = 0,
) -> MeanBreaks:
    r"""Find breaks in the mean by the sequential test of Bai and Perron (1998).

    Given :math:`l` breaks, each of the :math:`l + 1` periods is tested for more. With :math:`S_m`
    its sum of squared errors after the best :math:`m` splits, made one at a time, and
    :math:`\hat\omega^2` the long-run variance of the errors after the last,

    .. math:: \sup F = \max_m \frac{S_0 - S_m}{m\,\hat\omega^2}.

    The period with the least p-value gets one break if that is significant, allowing for the number
    of periods tested, and the dates are estimated again by least squares. The search stops at the
    first test that does not reject.

    There are two departures from the paper. Its sequential statistic has :math:`m = 1` alone, and
    misses a shift that is later reversed, such as a crisis; this is its double maximum. And
    volatility is so persistent that asymptotic critical values find breaks in stable series far too
    often, so the p-values come from a bootstrap of an autoregression without a break. A shift is
    found only if it is large beside the series' own slow swings.

    Parameters
    ----------
    y : array-like of shape (n_days,)
        A series in time order and without NaN. Pass the logarithm of a variance: in levels a few
        spikes hide most breaks.
    significance : float, default=0.05
        The size of each test.
    trim : float, default=0.15
        The shortest period, as a share of all the days; at most a half.
    max_breaks : int, default=5
        The most breaks to find.
    lags : int, optional
        The order of the autoregressions behind the bootstrap and the long-run variance.
        By default :math:`10 r^2`, up to :math:`2 \sqrt n`,
        with :math:`r` the errors' long-run variance over their variance. Fewer lags find more
        breaks, false ones too; 0 suits independent errors.
    n_draws : int, default=499
        The bootstrap series behind each period's p-value.
    random_state : int, Generator or RandomState, default=0
        Seeds the bootstrap.

    Returns
    -------
    MeanBreaks
        The dates use the whole series: they describe a backtest, and must not feed a model.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from harlearn.metrics import bai_perron
    >>> days = pd.date_range("2020-01-01", "2020-12-31")
    >>> y = pd.Series(np.random.default_rng(0).normal(size=366), days)
    >>> y["2020-03":"2020-06"] += 5
    >>> list(bai_perron(y).periods)
    ['2020-01-01 to 2020-02-29', '2020-03-01 to 2020-06-30', '2020-07-01 to 2020-12-31']
    """
    (series,) = aligned(y=y, in_time_order=True)
    values, n_days = series.values, len(series.values)
    shortest = _check_settings(n_days, significance, trim, max_breaks, n_draws)
    if lags is not None and check_int("lags", lags, 0) > shortest:
        raise ValueError(f"lags must be at most the shortest period, {shortest} days; got {lags}.")
    rng = np.random.default_rng(random_state)
    edges = [0, n_days]
    steps: list[tuple[float, float]] = []
    tested: dict[tuple[int, int], tuple[float, float]] = {}
    while len(steps) < max_breaks:
        spans = [(start, stop) for start, stop in pairwise(edges) if stop - start >= 2 * shortest]
        if not spans:
            break
        for span in spans:
            if span not in tested:
                tested[span] = _test_period(values[slice(*span)], shortest, lags, n_draws, rng)
        best = min(spans, key=lambda span: (tested[span][1], -tested[span][0]))
        statistic, pvalue = tested[best]
        # Rounded, so that a p-value equal to the significance rejects.
        pvalue = round(1 - (1 - pvalue) ** len(spans), 12)
        steps.append((statistic, pvalue))
        if pvalue > significance:
            break
        edges = sorted([*edges, _best_date(values, *best, shortest)])
        for k in range(1, len(edges) - 1):
            edges[k] = _best_date(values, edges[k - 1], edges[k + 1], shortest)

    days = (pd.RangeIndex(n_days) if series.index is None else series.index).tolist()
    periods = {
        f"{day_label(days[start])} to {day_label(days[stop - 1])}": (days[start], days[stop - 1])
        for start, stop in pairwise(edges)
    }
    return MeanBreaks(
        dates=[days[edge] for edge in edges[1:-1]],
        periods=periods,
        means=pd.Series([part.mean() for part in np.split(values, edges[1:-1])], list(periods)),
        steps=pd.DataFrame(steps, columns=["statistic", "pvalue"]).rename_axis("n_breaks"),
    )


def _check_settings(
    n_days: int, significance: float, trim: float, max_breaks: int, n_draws: int
) -> int:
    """Refuse settings under which no break could be found, and return the shortest period."""
    if check_share("trim", trim) > 0.5:
        raise ValueError(f"trim must be at most 0.5, to leave room for two periods; got {trim}.")
    periods = min(check_int("max_breaks", max_breaks), int(0.5 / trim))
    fewest_draws = math.ceil(periods / check_share("significance", significance)) - 1
    check_int(f"n_draws, at significance={significance},", n_draws, fewest_draws)
    if int(trim * n_days) < _SHORTEST_PERIOD:
        raise TooFewDaysError(
            f"With trim={trim}, this test needs at least {math.ceil(_SHORTEST_PERIOD / trim)} "
            f"days; got {n_days}."
        )
    return int(trim * n_days)


def _best_date(values: np.ndarray, start: int, stop: int, shortest: int) -> int:
    period = values[None, start:stop]
    edges = np.array([[0, stop - start]])
    return start + int(_gains(_partial_sums(period - period.mean()), edges, shortest).argmax())


def _test_period(
    values: np.ndarray, shortest: int, lags: int | None, n_draws: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Return a period's sup F, and its p-value under an autoregression without a break."""
    from scipy.signal import lfilter

    centred, n_days = values - values.mean(), len(values)
    if negligible(centred, values):
        return 0.0, 1.0
    centred = centred / np.abs(centred).max()
    lags = _default_lags(centred, shortest) if lags is None else lags
    statistic = _sup_f(centred[None], shortest, lags)[0]
    polynomial = _autoregressions(centred[None], lags)[0][0]
    shocks = lfilter(polynomial, np.ones(1), centred)
    larger = 0
    for draws in np.array_split(np.arange(n_draws), min(n_draws, 1 + n_draws * n_days // _BATCH)):
        # The first half of each series only brings it to its stationary distribution.
        noise = rng.choice(shocks - shocks.mean(), (len(draws), 2 * n_days))
        drawn = lfilter(np.ones(1), polynomial, noise)[:, n_days:]
        larger += int(np.count_nonzero(_sup_f(drawn, shortest, lags) >= statistic))
    return float(statistic), (1 + larger) / (1 + n_draws)


def _default_lags(centred: np.ndarray, shortest: int) -> int:
    """Take more lags the longer the errors persist.

    AIC would drop the many small distant lags of volatility, and the test would then find breaks
    in a quarter to a half of stable series.
    """
    errors, most = _partition(centred[None], shortest)[1], int(2 * math.sqrt(len(centred)))
    if not errors.any():
        return 0
    persistence = _autoregressions(errors, most // 2)[1][0] / errors.var()
    return min(math.ceil(_LAGS_FOR_WHITE_NOISE * persistence**2), most)


def _sup_f(series: np.ndarray, shortest: int, lags: int) -> np.ndarray:
    """Return the statistic of each row."""
    gain, errors = _partition(series, shortest)
    long_run = _autoregressions(errors, lags)[1]
    return np.divide(gain, long_run, out=np.where(gain > 0, np.inf, 0), where=long_run > 0)


def _partition(series: np.ndarray, shortest: int) -> tuple[np.ndarray, np.ndarray]:
    """Split each row while there is room; return the best gain per split, and the errors left."""
    sums, edges = _partial_sums(series), np.tile([0, series.shape[1]], (len(series), 1))
    taken = []
    while ((gains := _gains(sums, edges, shortest)) >= 0).any():
        taken.append(gains.max(axis=1).clip(0))
        # A row with no room left adds the edge 0, which changes nothing.
        edges = np.sort(np.column_stack([edges, gains.argmax(axis=1)]), axis=1)
    lengths = np.diff(edges)
    means = np.diff(np.take_along_axis(sums, edges, 1)) / np.maximum(lengths, 1)
    per_split = np.cumsum(taken, axis=0).T / np.arange(1, len(taken) + 1)
    return per_split.max(axis=1), series - _by_day(means, lengths)


def _partial_sums(series: np.ndarray) -> np.ndarray:
    return np.pad(series.cumsum(axis=1), ((0, 0), (1, 0)))


def _by_day(by_period: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    return np.repeat(by_period.ravel(), lengths.ravel()).reshape(len(lengths), -1)


def _gains(sums: np.ndarray, edges: np.ndarray, shortest: int) -> np.ndarray:
    """Return the fall in squared errors if a new period starts on each day; -1 where none may."""
    lengths, at_edges = np.diff(edges), np.take_along_axis(sums, edges, 1)
    means = _by_day(np.diff(at_edges) / np.maximum(lengths, 1), lengths)
    before = np.arange(sums.shape[1] - 1.0) - _by_day(edges[:, :-1], lengths)
    after = _by_day(lengths, lengths) - before
    excess = sums[:, :-1] - _by_day(at_edges[:, :-1], lengths) - before * means
    gains = excess**2 * (1 / np.maximum(before, 1) + 1 / after)
    return np.where(np.minimum(before, after) >= shortest, gains, -1.0)


def _autoregressions(series: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's Yule-Walker lag polynomial, and the long-run variance that it implies."""
    from scipy.fft import irfft, next_fast_len, rfft
    from scipy.linalg import solve_toeplitz

    n_days = series.shape[1]
    width = next_fast_len(n_days + lags, real=True)
    covariances = irfft(np.abs(rfft(series, width)) ** 2, width)[:, : lags + 1] / n_days
    polynomials = np.zeros_like(covariances)
    polynomials[:, 0] = 1
    for row in np.flatnonzero(covariances[:, 0] > 0) if lags else ():
        polynomials[row, 1:] = -solve_toeplitz(covariances[row, :-1], covariances[row, 1:])
    return polynomials, (polynomials * covariances).sum(axis=1) / polynomials.sum(axis=1) ** 2
