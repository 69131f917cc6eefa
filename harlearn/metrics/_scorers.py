"""Scorers for ``GridSearchCV`` and ``cross_validate``. Higher is always better."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from harlearn.metrics._inputs import Daily, aligned, as_daily
from harlearn.metrics._losses import (
    PERFECT_UTILITY,
    Loss,
    loss_values,
    resolve_loss,
    scorable_days,
)


def scored_fold(estimator: Any, X: Any, y: Any, loss: Loss) -> list[Daily] | None:
    """Return the fold's outcomes and forecasts on the days that count; None if none does."""
    if y is None:
        raise ValueError("A scorer needs the outcomes: build them with X, y = make_xy(data).")
    outcome = as_daily(y, "y")
    keep = scorable_days(outcome.values, loss)
    if not keep.any():
        return None
    values = as_daily(estimator.predict(X), "The forecast").values
    if len(values) != len(keep):
        raise ValueError(f"The estimator made {len(values)} forecasts for {len(keep)} days.")
    forecast = Daily(values, f"The forecast of {type(estimator).__name__}", outcome.index)
    if not keep.all():
        outcome, forecast = outcome.take(keep), forecast.take(keep)
    return aligned(y=outcome, forecast=forecast)


@dataclass(frozen=True)
class LossScorer:
    """Minus the mean loss of a fold; for utility, the utility itself."""

    loss: Loss

    def __call__(self, estimator: Any, X: Any, y: Any = None) -> float:
        fold = scored_fold(estimator, X, y, self.loss)
        # One NaN fold would void a whole search; a constant leaves its ranking alone.
        mean = np.mean(loss_values(fold[0], fold[1], self.loss)) if fold else 0.0
        return (PERFECT_UTILITY if self.loss == "utility" else 0.0) - float(mean)


def loss_scorer(loss: Loss) -> LossScorer:
    """Make a scorer of minus the mean loss.

    Days with a missing outcome are left out, and under QLIKE, with a warning, days with a
    zero outcome. A fold with no day left gives every candidate a loss of zero.

    Parameters
    ----------
    loss : {"qlike", "mse", "mae", "utility"} or callable
        As in :func:`daily_losses`. ``"utility"`` scores the realized utility itself.

    Returns
    -------
    callable
        ``scorer(estimator, X, y)``.

    Examples
    --------
    >>> from sklearn.dummy import DummyRegressor
    >>> model = DummyRegressor().fit([[0], [0]], [1.0, 3.0])
    >>> loss_scorer("mae")(model, [[0]], [5.0])
    -3.0
    """
    return LossScorer(resolve_loss(loss))


qlike_scorer = loss_scorer("qlike")
mse_scorer = loss_scorer("mse")
mae_scorer = loss_scorer("mae")
utility_scorer = loss_scorer("utility")
