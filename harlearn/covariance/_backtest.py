"""Walk-forward comparison of covariance forecasts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from .._calendar import rows_per_year
from .._protocol.composite import is_estimator
from .._protocol.rolling import FoldResults, Folds
from .._protocol.tags import tags_of
from .._utils.checks import check_option, day_label, listing, warn
from ..evaluation._fingerprint import describe
from ..evaluation._jobs import Piece, Task, common_timing
from ..evaluation._parallel import run_pieces
from ..evaluation._routes import Route
from ..evaluation._summary import prior_ends
from ..exceptions import EvaluationWarning, MissingDataWarning
from ..metrics import fz0_loss, value_at_risk
from ..metrics._risk import check_alpha
from ..model_selection._splits import forward_folds
from ._base import CovarianceForecaster, walk
from ._data import AssetData, read_assets
from ._losses import minimum_variance, qlike_loss
from ._portfolio import read_weights
from ._result import CovarianceResult

_ORIGINS_PER_PIECE = 500
# By default, a model's matrices are kept up to this many numbers: 100 MB.
_MOST_KEPT = 12_500_000
_FIGURES = ["qlike", "frobenius", "minimum_variance", "portfolio_variance"]


def backtest_covariance(
    models: Mapping[str, Any],
    X: Any,
    *,
    cv: Any,
    realized: Any = None,
    weights: Any = None,
    alpha: float = 0.01,
    horizon: int | None = None,
    keep_forecasts: bool | None = None,
    n_jobs: int | None = None,
) -> CovarianceResult:
    r"""Refit each covariance estimator on each fold, and score its forecasts.

    As in ``backtest``, a fit sees its window and the first test day, at whose close it forecasts.
    It takes in the fold's later days by ``update``. The outcome :math:`Y` is the mean, over the
    horizon, of :math:`r r'` or of the realized covariances.

    Parameters
    ----------
    models : dict
        Estimators by name. One from another library must set ``covariance_``. It is given the
        returns, with zero for a hole unless it takes NaN, and new days by ``partial_fit`` if it
        has that. With such a model, all are scored on the assets that span the window.
    X, realized : DataFrame
        As in :meth:`HARCovariance.fit`.
    cv : splitter
        A forward one, such as ``RollingTimeSeriesSplit``.
    weights : dict or Series, optional
        The portfolio whose value at risk is judged; by default equal weights.
    alpha : float, default=0.01
        The probability of its breach.
    horizon : int, optional
        By default the models' own, or 1.
    keep_forecasts : bool, optional
        Keep the matrices. By default they are kept if a model's take under 100 MB.
    n_jobs : int, optional
        The number of workers.

    Returns
    -------
    CovarianceResult

    Examples
    --------
    >>> from sklearn.covariance import LedoitWolf
    >>> from harlearn.covariance import EWMACovariance
    >>> from harlearn.model_selection import RollingTimeSeriesSplit
    >>> returns = np.random.default_rng(0).normal(size=(300, 5))
    >>> models = {"EWMA": EWMACovariance(10), "Ledoit-Wolf": LedoitWolf()}
    >>> result = backtest_covariance(models, returns, cv=RollingTimeSeriesSplit(200, 50))
    >>> result.losses().mean().idxmin()
    'Ledoit-Wolf'
    """
    if not isinstance(models, Mapping) or not models or not all(map(is_estimator, models.values())):
        raise ValueError(f"models must be a dict such as {{'HAR': HARCovariance()}}; got {models}.")
    check_alpha(alpha)
    check_option("keep_forecasts", keep_forecasts, (None, True, False))
    for model in models.values():
        tags_of(model).check()
    timing = common_timing(models, None, horizon, None)
    data = read_assets(X, realized, *models.values())
    covers = {name: getattr(model, "cover", "returns") for name, model in models.items()}
    if data.has_returns and len(set(covers.values())) > 1:
        raise ValueError(f"The models must forecast one thing, but their cover differs: {covers}.")
    data, horizon = data.covering(next(iter(covers.values()))), timing["horizon"]
    held = None if weights is None else read_weights(weights, data.assets)[0]
    folds = forward_folds(cv, len(data) - horizon)
    (origins, fold), n = folds.origins(), len(data.assets)
    scored = _scored_assets(models, data, folds)
    keep = len(origins) * n * n <= _MOST_KEPT if keep_forecasts is None else keep_forecasts
    equal = scored / scored.sum(1, keepdims=True).clip(1)
    portfolios = equal if held is None else np.broadcast_to(held, scored.shape)
    routes = [
        _Scorer(name, model, data, origins=origins, scored=scored, portfolios=portfolios, keep=keep)
        for name, model in models.items()
    ]
    size = max(1, _ORIGINS_PER_PIECE * len(folds.start) // len(origins))
    bounds = [(at, min(at + size, fold[-1] + 1)) for at in range(0, fold[-1] + 1, size)]
    pieces = [Piece(model, 0, *bound) for model in range(len(routes)) for bound in bounds]
    task = Task(None, origins, np.empty(0), timing, folds)
    done = run_pieces(routes, [task], pieces, n_jobs, None)
    dates, tables, minimum, matrices = data.index[origins], {}, {}, {}
    # Each day's return is that of the portfolio of the last origin before it.
    holdings = portfolios[np.maximum(origins.searchsorted(np.arange(len(data))) - 1, 0)]
    returns = pd.Series((holdings * np.nan_to_num(data.returns)).sum(axis=1), data.index)
    for number, name in enumerate(models):
        rows = np.concatenate([done.pop(Piece(number, 0, *bound)).forecasts for bound in bounds])  # type: ignore[union-attr]
        figures, least, flat = np.split(rows, [len(_FIGURES), len(_FIGURES) + n], axis=1)
        tables[name] = table = pd.DataFrame(figures, dates, _FIGURES)
        minimum[name] = pd.DataFrame(least, dates, data.assets)
        table["turnover"] = minimum[name].diff(horizon).abs().sum(axis=1, min_count=1)
        if data.has_returns:
            _add_risk(table, returns, alpha, horizon)
        if keep:
            index = pd.MultiIndex.from_product([dates, data.assets], names=["date", "asset"])
            matrices[name] = pd.DataFrame(flat.reshape(-1, n), index, data.assets)
    daily = pd.concat(tables, axis=1, names=["model", "figure"]).swaplevel(axis=1)
    # Where no model has a loss, there was no outcome.
    ahead = sliding_window_view(~np.isnan(data.observed), horizon, axis=0)[origins + 1]
    daily = daily[(ahead.any(axis=2) & scored).any(axis=1)]
    if daily.empty:
        raise ValueError("No origin has an asset with enough history. Use a longer window.")
    for name, failed in daily["qlike"].isna().items():
        if failed.any():
            warn(
                f"The matrix of {name!r} is not positive definite at {failed.sum()} origin(s), "
                f"first on {day_label(failed.idxmax())}, so it has no mean QLIKE.",
                EvaluationWarning,
            )
    settings = {
        "models": {str(name): describe(model) for name, model in models.items()},
        "cv": describe(cv) if hasattr(cv, "split") else f"{len(folds.start)} given folds",
        "cover": "returns" if data.has_returns else "realized",
        "alpha": alpha,
        "priors": prior_ends(models),
    }
    return CovarianceResult(daily, minimum, matrices, horizon, rows_per_year(data.index), settings)


def _scored_assets(models: Mapping[str, Any], data: AssetData, folds: Folds) -> np.ndarray:
    """Mark, by origin, the assets that every model forecasts."""
    origins, fold = folds.origins()
    scored = np.zeros((len(origins), len(data.assets)), dtype=bool)
    all_ours = all(isinstance(model, CovarianceForecaster) for model in models.values())
    for row, origin, start, stop in zip(scored, origins, *np.array(folds)[:2, fold], strict=True):
        assets = data.eligible(start, origin)
        row[assets if all_ours else np.intersect1d(assets, data.spanning(start, stop))] = True
    if len(absent := data.assets[~scored.all(axis=0)]):
        warn(
            f"{listing(absent)} have too little history, or no recent move, at some origins. They "
            "are left out there for all models.",
            MissingDataWarning,
        )
    return scored


def _add_risk(table: pd.DataFrame, returns: pd.Series, alpha: float, horizon: int) -> None:
    variances = table["portfolio_variance"].where(table["portfolio_variance"] > 0)
    risk = value_at_risk(returns, variances, alpha, horizon=horizon).dropna()
    var, shortfall, earned = (column for _, column in risk.items())
    table["value_at_risk"], table["breach"] = var, (-earned > var).astype(float)
    table["fz0"] = fz0_loss(earned, var, shortfall, alpha) if len(risk) else np.nan


@dataclass(eq=False, kw_only=True)
class _Scorer(Route):
    """Scores each matrix as it is made, since all of them together may not fit in memory."""

    origins: np.ndarray
    scored: np.ndarray
    portfolios: np.ndarray
    keep: bool

    def roll(self, task: Task, folds: Folds) -> FoldResults:
        horizon, offset, n = task.timing["horizon"], folds.start.min(), len(self.data.assets)
        data = self.data.rows(offset, folds.end[-1] + horizon)
        folds = Folds(*np.array(folds) - offset)
        origins, days = folds.origins()[0], np.full(horizon, 1 / horizon)
        rows = np.full((len(origins), len(_FIGURES) + n + self.keep * n * n), np.nan)
        forecasts = walk(self.estimator, data.rows(0, folds.end[-1]), folds)
        for row, origin, forecast in zip(rows, origins, forecasts, strict=True):
            number = self.origins.searchsorted(origin + offset)
            assets, held = np.flatnonzero(self.scored[number]), self.portfolios[number]
            matrix, outcome = forecast.of(assets), data.mean_product(origin + 1, days, assets)
            ahead = data.observed[origin + 1 : origin + 1 + horizon, assets]
            least, traded = minimum_variance(matrix), ~np.isnan(ahead).all(axis=0)
            row[: len(_FIGURES)] = (
                qlike_loss(data, origin, horizon, assets, matrix),
                np.sum((matrix - outcome)[traded][:, traded] ** 2),
                least @ outcome @ least,
                np.nan if np.delete(held, assets).any() else held[assets] @ matrix @ held[assets],
            )
            weights, flat = row[len(_FIGURES) :][:n], row[len(_FIGURES) + n :]
            weights[:], weights[assets] = 0, least
            if self.keep:
                flat.reshape(n, n)[np.ix_(forecast.assets, forecast.assets)] = forecast.matrix
        return FoldResults(rows)
