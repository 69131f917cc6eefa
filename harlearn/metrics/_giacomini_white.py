"""The test of conditional predictive ability, and its rule for choosing a forecast."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import check_option
from ._inference import (
    ALTERNATIVES,
    AccuracyTest,
    check_length,
    hac_lags,
    least_squares,
    moment_test,
    sided_pvalue,
)
from ._inputs import NamedSeries, aligned, horizon_of
from ._losses import Loss
from ._pairwise import daily_gains


@dataclass(frozen=True)
class GiacominiWhiteTest(AccuracyTest):
    """The outcome of :func:`giacomini_white`.

    Attributes
    ----------
    df : int
        Degrees of freedom: the number of independent instruments, the constant included.
    coef : tuple of float
        The regression of the daily gain over the benchmark on a constant and the instruments.
    share_preferred : float
        The share of days on which that regression prefers the forecast.

    Examples
    --------
    >>> import numpy as np
    >>> from harlearn.metrics import giacomini_white
    >>> y = np.random.default_rng(0).lognormal(size=500)
    >>> giacomini_white(y, benchmark=2 * y, forecast=np.sqrt(y)).choose()
    'forecast'
    """

    df: int
    coef: tuple[float, ...]
    share_preferred: float
    _latest: tuple[float, ...] | None = field(repr=False)

    def expected_gain(self, instruments: Any = None) -> float:
        """Predict the benchmark's next loss less the forecast's.

        Parameters
        ----------
        instruments : array-like, optional
            The values of your own instruments at the new origin. The default instrument needs
            none: it is the last gain in the sample.

        Returns
        -------
        float
            In the units of the loss.
        """
        latest = self._latest if instruments is None else np.ravel(instruments)
        if latest is None or len(latest) != len(self.coef) - 1:
            raise ValueError(
                f"Pass the values of the {len(self.coef) - 1} instruments at the new origin; "
                f"got {instruments!r}."
            )
        expected = float(np.dot(self.coef, [1.0, *latest]))
        if not np.isfinite(expected):
            raise ValueError(f"instruments must be finite; got {instruments!r}.")
        return expected

    def choose(self, instruments: Any = None, threshold: float = 0.0) -> str:
        """Say which of the two to use next.

        Parameters
        ----------
        instruments : array-like, optional
            As in :meth:`expected_gain`.
        threshold : float, default=0.0
            The expected gain that the forecast must exceed.

        Returns
        -------
        {"forecast", "benchmark"}
            The choice.
        """
        return "forecast" if self.expected_gain(instruments) > threshold else "benchmark"


def giacomini_white(
    y: Any,
    benchmark: Any,
    forecast: Any,
    *,
    loss: Loss = "qlike",
    conditional: bool = True,
    instruments: Any = None,
    horizon: int | None = None,
    lags: int | None = None,
    alternative: str = "two-sided",
) -> GiacominiWhiteTest:
    r"""Test that nothing known at the origin predicts which forecast will do better.

    With :math:`d_t = L(y_t, b_t) - L(y_t, f_t)` and instruments :math:`h_t`, the null of
    Giacomini and White (2006) is :math:`E[d_t \mid h_t] = 0`. For :math:`Z_t = h_t d_t`,

    .. math:: n \bar Z' \hat\Omega^{-1} \bar Z \sim \chi^2_q,

    and the statistic is that value with the sign of :math:`\bar d`. It holds for nested models
    too, if they are fitted on a rolling window rather than an expanding one. A rejection need
    not mean that either is better on average: for that, prefer :func:`diebold_mariano`.

    Parameters
    ----------
    y, benchmark, forecast : array-like of shape (n_days,)
        Outcomes and two forecasts on the same days, in time order and without NaN.
    loss : {"qlike", "mse", "mae", "utility"} or callable, default="qlike"
        As in :func:`daily_losses`.
    conditional : bool, default=True
        If False the only instrument is a constant, and the null is :math:`E[d_t] = 0`.
    instruments : array-like of shape (n_days,) or (n_days, n_instruments), optional
        Row t holds what was known at origin t; a constant is added. Leading rows with NaN are
        skipped. By default the last complete gain, :math:`d_{t-h}`.
    horizon : int, optional
        By default the one in ``y.attrs``, or else 1.
    lags : int, optional
        As in :func:`diebold_mariano`, but none for the conditional test at horizon 1, whose
        null rules out autocorrelation.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` rejects only where the forecast has the lower mean loss.

    Returns
    -------
    GiacominiWhiteTest
        A positive statistic favours ``forecast``; ``choose()`` picks the next forecast.

    Examples
    --------
    >>> import numpy as np
    >>> y = np.random.default_rng(0).gamma(5, 1 / 5, 500)
    >>> test = giacomini_white(y, np.full(500, 1.5), np.full(500, 1.0))
    >>> test.pvalue < 0.01, test.df, test.choose()
    (True, 2, 'forecast')
    """
    check_option("alternative", alternative, ALTERNATIVES)
    horizon = horizon_of(y, horizon)
    daily = daily_gains(y, benchmark, forecast, loss)
    gains = daily.values
    latest: tuple[float, ...] | None
    if instruments is not None:
        if not conditional:
            raise ValueError("instruments need conditional=True.")
        known, latest = _read_instruments(instruments, daily), None
    elif conditional:
        check_length(len(gains), horizon, extra=horizon + 1)
        known, latest = gains[:-horizon, None], (float(gains[-1]),)
    else:
        known, latest = np.empty((len(gains), 0)), ()
    n_days = len(known)
    check_length(n_days, horizon, extra=known.shape[1])
    gains = gains[-n_days:]
    lags = hac_lags(0 if lags is None and conditional and horizon == 1 else lags, n_days, horizon)

    design = np.column_stack([np.ones(n_days), known])
    coef = least_squares(design, gains)
    wald, df, pvalue = moment_test(design * gains[:, None], lags)
    # The sign is that of the whole sample's mean, so that it agrees with a table of losses.
    statistic = float(np.copysign(wald, daily.values.mean()))
    return GiacominiWhiteTest(
        statistic=statistic,
        pvalue=sided_pvalue(pvalue, statistic, alternative) if df else 1.0,
        n_days=n_days,
        lags=lags,
        df=df,
        coef=tuple(coef.tolist()),
        share_preferred=float(np.mean(design @ coef > 0)),
        _latest=latest,
    )


def _read_instruments(instruments: Any, gains: NamedSeries) -> np.ndarray:
    table = pd.DataFrame(instruments)
    labelled = isinstance(instruments, pd.Series | pd.DataFrame)
    first = int(table.notna().all(axis=1).to_numpy().argmax())
    columns = []
    for name, column in table.items():
        column = column.copy()
        column.iloc[:first] = column.iloc[first]
        given = column.rename(name) if labelled else column.to_numpy()
        columns.append(aligned(y=gains, instruments=given)[1].values[first:])
    return np.column_stack(columns)
