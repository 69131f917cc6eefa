"""A portfolio's latest volatility and value at risk, and what each position adds to them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._calendar import rows_per_year
from .._protocol.composite import is_estimator
from .._protocol.rolling import Folds
from .._protocol.tags import tags_of
from .._utils.checks import check_int, collected_warnings, day_label, listing, suggestion
from ..evaluation._risk import latest_risk
from ..metrics import annualised_volatility
from ..metrics._risk import check_levels
from ._base import CovarianceForecaster, one_fold, walk
from ._data import MONTH, AssetData, read_assets

PORTFOLIO = "portfolio"
_COLUMNS = ["weight", "volatility", "contribution", "share", "beta", "hedge_ratio"]
# The tail is learnt from at most this many earlier forecasts, refitted this often.
_PAST_DAYS, _REFIT_EVERY = 2500, 500


def portfolio_table(
    model: Any,
    X: Any,
    weights: Any,
    horizons: int | Sequence[int] | None = None,
    risk: float | Sequence[float] | None = 0.01,
    *,
    realized: Any = None,
    market: Any = None,
    days_per_year: float | None = None,
) -> pd.DataFrame:
    r"""Forecast a portfolio's risk from the last day of the data, and share it out.

    With :math:`\sigma^2 = w' H w`, position :math:`i` has the share :math:`w_i (H w)_i / \sigma^2`.
    The value at risk is :math:`\sigma` times a quantile of the portfolio's past returns, each over
    the volatility that the model forecast for it. That return is the weighted sum of the assets'.

    Parameters
    ----------
    model : estimator
        Such as ``HARCovariance()``, or any other that sets ``covariance_``. Copies are fitted.
    X, realized : DataFrame
        As in :meth:`HARCovariance.fit`.
    weights : dict, Series or array-like
        By asset, as fractions or as money; negative for a short position. They are not rescaled.
    horizons : int or list of int, optional
        By default the model's own.
    risk : float, list of float or None, default=0.01
        The probability of a breach. None leaves out the value at risk, which is the slow part.
    market : str, optional
        The asset against which betas are taken; by default the portfolio itself, in money if
        the weights are.
    days_per_year : float, optional
        By default inferred from the dates.

    Returns
    -------
    DataFrame
        By horizon and position, the ``"portfolio"`` first. It has the ``origin``, the ``weight``,
        and the asset's own ``volatility`` a year; the ``contribution`` to the portfolio's, and its
        ``share``; the ``beta``; the ``hedge_ratio``, which is the amount of the asset to sell for
        the least variance; and the contributions to the whole horizon's ``value_at_risk`` and
        ``expected_shortfall``. All are in the units of the returns times those of the weights.

    Examples
    --------
    >>> from harlearn.covariance import EWMACovariance
    >>> returns = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 2)), columns=["A", "B"])
    >>> table = portfolio_table(EWMACovariance(), returns, {"A": 1, "B": -0.5})
    >>> table.loc[1, "share"].round(1).to_dict()
    {'portfolio': 1.0, 'A': 0.8, 'B': 0.2}
    """
    if not is_estimator(model):
        raise ValueError(f"model must be an estimator such as HARCovariance(); got {model!r}.")
    tags_of(model).check()
    horizons = getattr(model, "horizon", 1) if horizons is None else horizons
    spans = [check_int("Each horizon", one) for one in np.array(horizons, object).ravel()]
    if not spans:
        raise ValueError("horizons must hold at least one number of days, such as [1, 10].")
    levels = [] if risk is None else check_levels(risk)
    data = read_assets(X, realized, model).covering(getattr(model, "cover", "returns"))
    if levels and not data.has_returns:
        raise ValueError("A value at risk needs returns and cover='returns'. Or set risk=None.")
    held, listed = read_weights(weights, data.assets)
    against = [] if market is None else list(read_weights({market: 1}, data.assets, "market")[1])
    data.warn_of_halts(np.intersect1d(np.flatnonzero(held), data.eligible(0, len(data) - 1)))
    year, tables = days_per_year or rows_per_year(data.index), {}
    for horizon in dict.fromkeys(spans):
        own = clone(model).set_params(horizon=horizon) if hasattr(model, "horizon") else model
        (forecast,) = walk(own, data, one_fold(len(data), len(data) - 1, len(data)))
        if len(lacking := np.setdiff1d([*np.flatnonzero(held), *against], forecast.assets)):
            raise ValueError(
                f"There is no forecast for {listing(data.assets[lacking.astype(int)])}: too little "
                f"history, or no move in the {MONTH} days to {day_label(data.index[-1])}. Give "
                "more days, or take it out of the weights."
            )
        matrix = np.full((len(held),) * 2, np.nan)
        matrix[np.ix_(forecast.assets, forecast.assets)] = forecast.matrix
        table = _shares(matrix, held, against, year).iloc[[0, *listed + 1]]
        if levels:
            variance = held @ np.nan_to_num(matrix) @ held
            for name, loss in _risk(own, data, held, variance, levels, horizon).items():
                table[name] = loss * table["share"]
        table.insert(0, "origin", data.index[-1])
        tables[horizon] = table.set_axis([PORTFOLIO, *data.assets[listed]])
    return pd.concat(tables, names=["horizon", "position"])


def _shares(matrix: np.ndarray, held: np.ndarray, against: list[int], year: float) -> pd.DataFrame:
    """Give the portfolio's row, and then every asset's."""
    with_portfolio = np.nan_to_num(matrix) @ held + 0 * np.diag(matrix)
    variance = np.nansum(held * with_portfolio)
    own, shared = np.append(variance, np.diag(matrix)), np.append(variance, with_portfolio)
    beta = shared / variance
    for market in against:
        beta = np.append(with_portfolio[market], matrix[market]) / matrix[market, market]
    share, volatility = np.append(1, held) * shared / variance, annualised_volatility(own, year)
    sizes = [held.sum(), *held], volatility, share * volatility[0], share, beta, shared / own
    return pd.DataFrame(np.transpose(sizes), columns=_COLUMNS)


def _risk(
    model: Any, data: AssetData, held: np.ndarray, latest: float, levels: list[float], horizon: int
) -> dict[str, float]:
    """Scale the tail of the portfolio's past returns, as the model's own forecasts saw them."""
    step = _REFIT_EVERY if isinstance(model, CovarianceForecaster) else MONTH
    stops = np.arange(max(3 * MONTH, len(data) - _PAST_DAYS), len(data) - 1, step)
    if not len(stops):
        raise ValueError(
            f"A value at risk is learnt from the forecasts after day {3 * MONTH}, and there are "
            f"{len(data)} days. Give a year or more, or set risk=None."
        )
    # A young model is refitted whenever its history has doubled.
    early = stops[0] * 2 ** np.arange(1, 4)
    stops = np.union1d(stops, early[early < min(step, len(data) - 1)])
    folds = Folds(np.maximum(stops - 1000, 0), stops, stops, np.append(stops[1:], len(data) - 1))
    variances, returns = np.full((2, len(data)), np.nan)
    forecasts = walk(model, data, folds, every=max(5, len(held) // 10))
    with collected_warnings():
        for origin, one in zip(folds.origins()[0], forecasts, strict=True):
            # Until a position has a history, the others stand for the portfolio.
            if (own := held[one.assets]).any():
                variances[origin] = own @ one.matrix @ own
                returns[origin + 1] = np.nansum(own * data.returns[origin + 1, one.assets])
    variances[-1] = latest
    kept = np.append(~np.isnan(data.returns[:-1, held != 0]).all(axis=1), True)
    earned, expected = (pd.Series(values, data.index)[kept] for values in (returns, variances))
    return latest_risk(earned, expected, levels, horizon, PORTFOLIO)


def read_weights(
    weights: Any, assets: pd.Index, argument: str = "weights"
) -> tuple[np.ndarray, np.ndarray]:
    """Give each asset's weight, and the positions of those that were named."""
    if isinstance(weights, pd.DataFrame):
        weights = (weights.set_index("asset") if "asset" in weights else weights).squeeze(axis=1)
    if not isinstance(weights, Mapping | pd.Series):
        if np.shape(weights) != (len(assets),):
            raise ValueError(
                f"weights must be a dict by asset, or one number for each of {listing(assets)}."
            )
        weights = pd.Series(weights, assets)
    given = pd.Series(weights)
    places = {str(asset).lower(): place for place, asset in enumerate(assets)}
    places |= {str(asset): place for place, asset in enumerate(assets)}
    found = np.array([places.get(str(n), places.get(str(n).lower(), -1)) for n in given.index], int)
    if len(unknown := given.index[found < 0]):
        raise ValueError(
            f"{argument} names {listing(unknown)}, but the assets are {listing(assets)}."
            f"{suggestion(unknown[0], assets) or ' Add the data; cash is simply left out.'}"
        )
    values = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    for faulty, fault in (
        (pd.Index(found).duplicated(), "is given twice. Add up its rows"),
        (~np.isfinite(values), "has no number. Give it one, or leave it out"),
        (assets[found] == PORTFOLIO, "is the name of the total. Rename the asset"),
    ):
        if faulty.any():
            raise ValueError(f"In {argument}, {listing(given.index[faulty])} {fault}.")
    if not values.any():
        raise ValueError("weights must hold at least one position that is not zero.")
    return np.bincount(found, values, len(assets)), found
