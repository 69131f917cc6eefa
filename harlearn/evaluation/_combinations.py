"""Combinations of a result's forecasts, weighted by what was known at each origin."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import check_int, check_option, listing
from ..metrics._losses import Loss, loss_name
from ._record import asset_rows
from ._summary import AnyRecord, daily_loss_table

_METHODS = ("mean", "median", "inverse_loss", "nnls")


def with_combination(
    result: AnyRecord,
    method: str,
    models: list[Any],
    name: Any,
    loss: Loss,
    window: int | None,
    min_days: int,
) -> AnyRecord:
    """Build :meth:`BacktestResult.combine`."""
    check_option("method", method, _METHODS)
    check_int("min_days", min_days)
    if len(models) < 2:
        raise ValueError(f"A combination needs at least two models; got [{listing(models)}].")
    forecasts = result.forecasts[models].astype(float)
    settings: dict[str, Any] = {"combination": method, "of": list(map(str, models))}
    if method in ("mean", "median"):
        return result._with_models(forecasts.agg(method, axis=1).to_frame(name), settings)
    settings |= {"window": window and check_int("window", window, min_days), "min_days": min_days}
    daily = np.column_stack([forecasts, result.actual])
    if method == "inverse_loss":
        # On a day without a move, QLIKE has no level to invert.
        actual = result.actual.mask((result.actual == 0) & (loss_name(loss) == "qlike"))
        losses = daily_loss_table(result._replace(forecasts=forecasts, actual=actual), loss)
        daily = losses.reindex(forecasts.index).to_numpy()
        settings["loss"] = loss_name(loss)
    weights, made = np.full(forecasts.shape, np.nan), forecasts.notna().to_numpy()
    for rows in asset_rows(forecasts.index).values():
        if not (working := made[rows].any(axis=0)).any():
            continue
        own = daily[rows][:, np.append(working, True)[: daily.shape[1]]]
        if method == "nnls":
            own = (own[:, :, None] * own[:, None, :]).reshape(len(rows), -1)
        # The newest outcome that is complete at an origin is that of `horizon` days before.
        past = pd.DataFrame(own).shift(result.horizon)
        means = past.rolling(window or max(len(rows), min_days), min_days).mean().dropna()
        found = np.full((len(rows), working.sum()), 1 / working.sum())
        if len(means):
            solved = (_least_squares if method == "nnls" else _inverse)(means.to_numpy())
            found[means.index[solved.any(axis=1)]] = solved[solved.any(axis=1)]
        weights[np.ix_(rows, working)] = found
    table = pd.DataFrame(weights, forecasts.index, forecasts.columns)
    combined = (forecasts * table).sum(axis=1, min_count=1).to_frame(name)
    refits = {**result.refits, name: {"coefficients": table}}
    return result._with_models(combined, settings)._replace(refits=refits)


def _inverse(losses: np.ndarray) -> np.ndarray:
    if (losses < 0).any():
        raise ValueError("inverse_loss needs mean losses that are not negative: use loss='mse'.")
    least = losses.min(axis=1, keepdims=True)
    weights = np.divide(least, losses, out=np.ones_like(losses), where=losses > 0)
    return weights / weights.sum(axis=1, keepdims=True)


def _least_squares(moments: np.ndarray) -> np.ndarray:
    """Solve each row's problem from the mean cross products of the forecasts and the outcome."""
    from scipy.optimize import nnls

    size = round(moments.shape[1] ** 0.5)
    values, vectors = np.linalg.eigh(moments.reshape(-1, size, size))
    values = np.maximum(values, 0) / np.maximum(values[:, -1:], np.finfo(float).tiny)
    roots = np.sqrt(values)[:, :, None] * vectors.transpose(0, 2, 1)
    return np.array([nnls(root[:, :-1], root[:, -1], maxiter=100 * size)[0] for root in roots])
