"""Tests of whether one forecast is more accurate than another on average."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._inference import AccuracyTest, gain, mean_test, negligible
from ._inputs import NamedSeries, aligned, by_date, horizon_of
from ._losses import Loss, loss_values, resolve_loss

_STEP = 1e-4


def diebold_mariano(
    y: Any,
    benchmark: Any,
    forecast: Any,
    *,
    loss: Loss = "qlike",
    horizon: int | None = None,
    lags: int | None = None,
    alternative: str = "two-sided",
    small_sample: bool = True,
) -> AccuracyTest:
    r"""Test that two forecasts have the same expected loss (Diebold and Mariano 1995).

    With :math:`d_t = L(y_t, b_t) - L(y_t, f_t)`, the null is :math:`E[d_t] = 0` and the
    statistic is :math:`\bar d` over its Newey-West standard error. Prefer :func:`clark_west`
    to ask whether the extra terms of a nesting model matter, :func:`giacomini_white` to ask
    whether the winner can be told in advance, and :func:`model_confidence_set` for more than
    two models.

    Parameters
    ----------
    y, benchmark, forecast : array-like of shape (n_days,)
        Outcomes and two forecasts on the same days, in time order and without NaN. Of a panel,
        the test takes each day's mean over assets, each in units of the benchmark's mean loss.
    loss : {"qlike", "mse", "mae", "utility"} or callable, default="qlike"
        As in :func:`daily_losses`.
    horizon : int, optional
        By default the one in ``y.attrs``, or else 1.
    lags : int, optional
        By default :math:`\lceil n^{1/3} \rceil + 2 (h - 1)`.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"``: the forecast is more accurate than the benchmark.
    small_sample : bool, default=True
        Apply the correction of Harvey, Leybourne and Newbold (1997), with Student's t.

    Returns
    -------
    AccuracyTest
        A positive statistic favours ``forecast``. Identical forecasts give 0 and p = 1.

    Examples
    --------
    >>> import numpy as np
    >>> y = np.random.default_rng(0).gamma(5, 1 / 5, 500)
    >>> test = diebold_mariano(y, np.full(500, 1.3), np.full(500, 1.0))
    >>> test.statistic > 0, test.pvalue < 0.01
    (True, True)
    """
    gains = daily_gains(y, benchmark, forecast, loss).values
    return mean_test(gains, horizon_of(y, horizon), lags, alternative, small_sample)


def clark_west(
    y: Any,
    benchmark: Any,
    forecast: Any,
    *,
    loss: Loss = "mse",
    horizon: int | None = None,
    lags: int | None = None,
    alternative: str = "greater",
) -> AccuracyTest:
    r"""Test that a model adds nothing to a benchmark that it nests (Clark and West 2007).

    The null is that the benchmark is the right model, so that the larger one only adds
    estimation noise. The statistic is the Newey-West t statistic of

    .. math:: L(y_t, b_t) - L(y_t, f_t) + L(b_t, f_t),

    whose last term gives that noise back. A rejection says that the extra terms matter, not
    that the larger model forecast better: for that, and for models that are not nested, prefer
    :func:`diebold_mariano`.

    Parameters
    ----------
    y, benchmark, forecast : array-like of shape (n_days,)
        Outcomes, and forecasts of the smaller and the larger model, on the same days, in time
        order and without NaN.
    loss : {"mse", "qlike", "mae", "utility"} or callable, default="mse"
        Clark and West use ``"mse"``; the same adjustment has mean zero for ``"qlike"``. For
        other losses it does not, and the test is of the slope of the loss from the benchmark
        toward the forecast, which for ``"mse"`` is the same thing.
    horizon, lags : int, optional
        As in :func:`diebold_mariano`.
    alternative : {"greater", "two-sided", "less"}, default="greater"
        ``"greater"``: the larger model holds information that the benchmark lacks.

    Returns
    -------
    AccuracyTest
        A positive statistic favours ``forecast``. Identical forecasts give 0 and p = 1.

    Examples
    --------
    >>> import numpy as np
    >>> signal, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> clark_west(signal / 4 + noise, np.zeros(500), signal / 2).pvalue < 0.01
    True
    """
    outcome, small, large = _checked(y, benchmark, forecast)
    benchmark_loss = loss_values(outcome, small, loss)
    gains = benchmark_loss - loss_values(outcome, large, loss)
    if negligible(gains, benchmark_loss):
        gains = np.zeros_like(gains)
    elif resolve_loss(loss) in ("mse", "qlike"):
        gains += loss_values(small, large, loss)
    else:
        nudged = NamedSeries(small.values + _STEP * (large.values - small.values), large.name)
        gains = benchmark_loss - loss_values(outcome, nudged, loss)
    gains = by_date(gains, outcome, benchmark_loss).values
    return mean_test(gains, horizon_of(y, horizon), lags, alternative, small_sample=False)


def daily_gains(y: Any, benchmark: Any, forecast: Any, loss: Loss) -> NamedSeries:
    """Check the inputs of a test, and subtract the forecast's losses from the benchmark's."""
    outcome, *rivals = _checked(y, benchmark, forecast)
    losses = [loss_values(outcome, rival, loss) for rival in rivals]
    return by_date(gain(*losses), outcome, losses[0])


def _checked(y: Any, benchmark: Any, forecast: Any) -> list[NamedSeries]:
    return aligned(y=y, benchmark=benchmark, forecast=forecast, in_time_order=True, panel=True)
