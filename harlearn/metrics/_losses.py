"""Losses of variance forecasts."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._schema.panel import date_level
from .._utils.checks import check_option, check_share, warn
from ..exceptions import MissingDataWarning
from ._inputs import NamedSeries, aligned

Loss = str | Callable[[np.ndarray, np.ndarray], np.ndarray]


def _qlike(y: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    ratio = y / forecast
    return ratio - 1 - np.log(ratio)


def _lost_utility(y: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """The utility of a perfect forecast, 4, less that of this one."""
    return 4 * (1 - np.sqrt(y / forecast)) ** 2


FORMULAS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "qlike": _qlike,
    "mse": lambda y, forecast: (y - forecast) ** 2,
    "mae": lambda y, forecast: np.abs(y - forecast),
    "utility": _lost_utility,
}
RATIO_LOSSES = ("qlike", "utility")
PERFECT_UTILITY = 4.0
# Under QLIKE's logarithm, a zero counts as this share of the last positive outcome.
_FLAT_SHARE = 0.05
# The yearly volatility that the investor of realized utility aims at.
_TARGET_VOLATILITY = 0.2


def resolve_loss(loss: Loss) -> Loss:
    """Return a loss's name, or the user's own function of daily losses."""
    for function, name in ((qlike, "qlike"), (mse, "mse"), (mae, "mae")):
        if loss is function:
            return name
    if loss is realized_utility:
        return "utility"
    if not callable(loss):
        loss = loss.lower() if isinstance(loss, str) else loss
        check_option("loss", loss, FORMULAS)
    return loss


def loss_name(loss: Loss) -> str:
    """Name a loss for a column heading."""
    loss = resolve_loss(loss)
    return loss if isinstance(loss, str) else getattr(loss, "__name__", "loss").strip("<>")


def loss_values(y: NamedSeries, forecast: NamedSeries, loss: Loss) -> np.ndarray:
    """Compute each day's loss, refusing the days on which it is undefined."""
    loss = resolve_loss(loss)
    if loss in RATIO_LOSSES:
        rule = (
            f"the {loss} loss needs positive variances. Pass variances rather than their "
            "logarithms, or use the mse loss."
        )
        y.refuse(y.values < 0, rule)
        forecast.refuse(forecast.values <= 0, rule)
        if loss == "qlike" and not y.values.all():
            return _qlike_with_zeros(y, forecast.values)
    formula = FORMULAS[loss] if isinstance(loss, str) else loss
    values = np.asarray(formula(y.values, forecast.values), float)
    if values.shape != y.values.shape:
        raise ValueError(
            f"loss must return one value a day, {len(y.values)} here; got shape {values.shape}."
        )
    undefined = ~np.isfinite(values) & ~np.isnan(forecast.values)
    NamedSeries(values, f"The loss of {forecast.name}", y.index).refuse(
        undefined, "it must be finite."
    )
    return values


def _qlike_with_zeros(y: NamedSeries, forecast: np.ndarray) -> np.ndarray:
    """Keep y/f + ln f, which ranks forecasts. The rest is the same for all, and may be anything."""
    positive, assets = pd.Series(y.values).where(y.values > 0), _assets(y)
    near = positive.groupby(assets).ffill().groupby(assets).bfill().fillna(1.0).to_numpy()
    return y.values / forecast - 1 - np.log(near * np.where(y.values, 1, _FLAT_SHARE) / forecast)


def _assets(series: NamedSeries) -> np.ndarray:
    """Number each row's asset."""
    if not isinstance(index := series.index, pd.MultiIndex):
        return np.zeros(len(series.values))
    return index.codes[int(index.nlevels == 2 and date_level(index) == 0)]


def loss_ratio(loss: Any, benchmark: Any) -> Any:
    """Divide mean losses so that below 1 is better, even if flat days have made them negative."""
    return loss / abs(benchmark) + 2 * (benchmark < 0)


def scorable_days(y: np.ndarray, loss: Loss) -> np.ndarray:
    """Mark the days with an outcome, and warn of the zeros that make QLIKE's level arbitrary."""
    if resolve_loss(loss) == "qlike" and (zeros := int((y == 0).sum())):
        warn(
            f"QLIKE keeps {zeros} day{'s' * (zeros > 1)} with a zero outcome, so its rankings and "
            "tests hold, but its level and ratios rest on a convention. If the market was closed "
            "or halted, make such days NaN.",
            MissingDataWarning,
        )
    return ~np.isnan(y)


def daily_losses(y: Any, forecast: Any, loss: Loss = "qlike") -> Any:
    """Compute the loss of each day's forecast.

    Parameters
    ----------
    y, forecast : array-like of shape (n_days,)
        Outcomes and forecasts, on the same days.
    loss : {"qlike", "mse", "mae", "utility"} or callable, default="qlike"
        ``"utility"`` is the utility lost against a perfect forecast; see
        :func:`realized_utility`. A callable maps the two arrays to one loss a day. Under QLIKE's
        logarithm, a zero outcome counts as a twentieth of the last positive one, which changes no
        difference between forecasts.

    Returns
    -------
    Series or ndarray
        A Series if either input is one.

    Examples
    --------
    >>> daily_losses([1.0, 4.0], [2.0, 2.0], "mse")
    array([1., 4.])
    """
    outcome, predicted = aligned(y=y, forecast=forecast)
    values = loss_values(outcome, predicted, loss)
    if outcome.index is None:
        return values
    return pd.Series(values, outcome.index, name=loss_name(loss))


def qlike(y: Any, forecast: Any) -> float:
    r"""Mean QLIKE loss, :math:`y / f - \ln(y / f) - 1`.

    It has no units, and ranks forecasts rightly when the outcome is a noisy but unbiased
    measure of the variance (Patton 2011).

    Parameters
    ----------
    y, forecast : array-like of shape (n_days,)
        Positive variances on the same days. Anything else, NaN included, is an error.

    Returns
    -------
    float
        Zero for a perfect forecast.

    Examples
    --------
    >>> round(qlike([1.0, 2.0], [1.0, 1.0]), 4)
    0.1534
    """
    outcome, predicted = aligned(y=y, forecast=forecast)
    outcome.refuse(
        outcome.values == 0,
        "the qlike loss needs positive variances. To rank forecasts over days without a move, "
        "use daily_losses, qlike_scorer or a test, which keep them.",
    )
    return float(loss_values(outcome, predicted, "qlike").mean())


def mse(y: Any, forecast: Any) -> float:
    """Mean squared error, :math:`(y - f)^2`.

    Parameters
    ----------
    y, forecast : array-like of shape (n_days,)
        Outcomes and forecasts on the same days, without NaN.

    Returns
    -------
    float
        In the square of the input's units.

    Examples
    --------
    >>> mse([1.0, 3.0], [1.0, 1.0])
    2.0
    """
    return float(daily_losses(y, forecast, "mse").mean())


def mae(y: Any, forecast: Any) -> float:
    """Mean absolute error, :math:`|y - f|`.

    It rewards forecasts of the median, which lies below the mean of a variance.

    Parameters
    ----------
    y, forecast : array-like of shape (n_days,)
        Outcomes and forecasts on the same days, without NaN.

    Returns
    -------
    float
        In the input's units.

    Examples
    --------
    >>> mae([1.0, 3.0], [1.0, 1.0])
    1.0
    """
    return float(daily_losses(y, forecast, "mae").mean())


def realized_utility(
    y: Any, forecast: Any, *, cost: float = 0.0, days_per_year: float = 252
) -> float:
    r"""Mean utility of an investor who targets volatility, :math:`8 \sqrt{y / f} - 4 y / f`.

    This is the measure of Bollerslev, Hood, Huss and Pedersen (2018). Higher is better. The
    investor aims at 20% a year, so holds :math:`x_t = 0.2 / \sqrt{n f_t}` of wealth in the asset,
    and trading it takes :math:`100 \, n \, c \, |x_t - x_{t-1}|` off each day's utility.

    Parameters
    ----------
    y, forecast : array-like of shape (n_days,)
        Variances on the same days; the forecasts must be positive. With a ``cost``, they are daily
        variances in time order, and a panel's assets are traded apart.
    cost : float, default=0.0
        :math:`c`, the cost of a trade, in the units of the returns: 2 basis points are 0.0002 for
        variances of decimal returns, and 0.02 for those of percentages.
    days_per_year : float, default=252
        :math:`n`.

    Returns
    -------
    float
        In percent a year: 4 for a perfect forecast, and 0.01 is a basis point.

    Examples
    --------
    >>> realized_utility([1.0, 4.0], [1.0, 1.0])
    2.0
    >>> round(realized_utility([1e-4, 1.1e-4], [1e-4, 1.1e-4], cost=0.0002), 2)
    3.85
    """
    outcome, predicted = aligned(y=y, forecast=forecast, in_time_order=bool(cost), panel=True)
    losses = loss_values(outcome, predicted, "utility")
    return PERFECT_UTILITY - float((losses + trading_costs(predicted, cost, days_per_year)).mean())


def trading_costs(forecast: NamedSeries, cost: float, days_per_year: float = 252) -> np.ndarray:
    """Give what each day's trade takes off realized utility. The first position is free."""
    if not (isinstance(cost, Real) and 0 <= cost < np.inf and days_per_year > 0):
        raise ValueError(
            "cost must be zero or more, such as 0.0002, and days_per_year positive; got "
            f"{cost!r} and {days_per_year!r}."
        )
    if not cost:
        return np.zeros(len(forecast.values))
    held = pd.Series(_TARGET_VOLATILITY / np.sqrt(days_per_year * forecast.values))
    if isinstance(index := forecast.index, pd.MultiIndex):
        held = held.iloc[np.argsort(index.get_level_values(int(date_level(index) != 0)))]
    traded = held.groupby(_assets(forecast)[held.index]).diff().abs().fillna(0).sort_index()
    return 100 * days_per_year * cost * traded.to_numpy()


def out_of_sample_r2(y: Any, forecast: Any, historical_mean: Any) -> float:
    r"""Out-of-sample :math:`R^2 = 1 - \sum (y - f)^2 / \sum (y - \bar y)^2`.

    Unlike scikit-learn's ``r2_score``, it compares with a mean that was known when each
    forecast was made (Campbell and Thompson 2008).

    Parameters
    ----------
    y, forecast : array-like of shape (n_days,)
        Outcomes and forecasts on the same days, without NaN.
    historical_mean : float or array-like of shape (n_days,)
        The mean of past outcomes at each origin, or any other benchmark forecast.

    Returns
    -------
    float
        Negative where the forecast does worse than the historical mean.

    Examples
    --------
    >>> out_of_sample_r2([1.0, 3.0], [1.5, 2.5], historical_mean=2.0)
    0.75
    """
    if np.ndim(historical_mean) == 0:
        historical_mean = np.full(len(y), historical_mean)
    outcome, predicted, mean = aligned(y=y, forecast=forecast, historical_mean=historical_mean)
    return 1 - relative_loss(outcome, mean, predicted, "mse")


def relative_loss(
    y: NamedSeries, benchmark: NamedSeries, forecast: NamedSeries, loss: Loss
) -> float:
    """Divide the forecast's mean loss by the benchmark's."""
    reference = loss_values(y, benchmark, loss).mean()
    if reference == 0:
        raise ValueError(f"{benchmark.name} equals the outcome, so no loss relative to it exists.")
    return float(loss_ratio(loss_values(y, forecast, loss).mean(), reference))


def pinball_loss(y: Any, forecast: Any, quantile: float) -> float:
    r"""Mean pinball loss of a quantile forecast, :math:`(\tau - 1_{y < f}) (y - f)`.

    Parameters
    ----------
    y, forecast : array-like of shape (n_days,)
        Outcomes and quantile forecasts on the same days, without NaN.
    quantile : float
        The level :math:`\tau`, between 0 and 1.

    Returns
    -------
    float
        In the input's units.

    Examples
    --------
    >>> pinball_loss([1.0, 3.0], [2.0, 2.0], quantile=0.75)
    0.5
    """
    level = check_share("quantile", quantile)
    return float(daily_losses(y, forecast, lambda y, f: pinball_values(y, f, level)).mean())


def pinball_values(y: np.ndarray, forecast: np.ndarray, quantile: float) -> np.ndarray:
    """Compute each day's pinball loss."""
    return (quantile - (y < forecast)) * (y - forecast)
