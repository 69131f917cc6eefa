"""Scorers for ``GridSearchCV`` and ``cross_validate``. Higher is always better."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.metadata_routing import MetadataRequest

from .._protocol.composite import all_tags
from .._schema.dates import is_dated
from .._schema.panel import is_long
from .._utils.checks import check_int, check_option
from ..features._targets import (
    check_made_for,
    check_no_column_is_y,
    check_same_dates,
    check_weights,
)
from ._giacomini_white import giacomini_white
from ._inference import TooFewDaysError
from ._inputs import NamedSeries, aligned, as_series, check_time_order, horizon_of
from ._losses import (
    PERFECT_UTILITY,
    Loss,
    loss_values,
    relative_loss,
    resolve_loss,
    scorable_days,
)
from ._pairwise import clark_west, diebold_mariano

_TESTS: dict[str, Any] = {"dm": diebold_mariano, "cw": clark_west, "gw": giacomini_white}
_STATISTICS = ("relative_loss", "r2", *_TESTS)


def scored_fold(
    estimator: Any, X: Any, y: Any, loss: Loss, sample_weight: Any
) -> tuple[NamedSeries, NamedSeries, np.ndarray | None] | None:
    """Return the outcomes, forecasts and weights of the days that count; None if none does."""
    if y is None:
        raise ValueError("A scorer needs the outcomes: build them with X, y = make_xy(data).")
    outcome = as_series(np.asarray(y) if is_long(y) else y, "y")
    _check_timing(estimator, X, y)
    keep, weights = scorable_days(outcome.values, loss), None
    if sample_weight is not None:
        weights = check_weights(sample_weight, len(keep), all_zero=True)
        keep = keep & (weights > 0)
    if not keep.any():
        return None
    values = as_series(estimator.predict(X), "The forecast").values
    if len(values) != len(keep):
        raise ValueError(f"The estimator made {len(values)} forecasts for {len(keep)} days.")
    forecast = NamedSeries(values, f"The forecast of {type(estimator).__name__}", outcome.index)
    if not keep.all():
        outcome, forecast = outcome.take(keep), forecast.take(keep)
    outcome, forecast = aligned(y=outcome, forecast=forecast)
    return outcome, forecast, None if weights is None else weights[keep]


def _check_timing(estimator: Any, X: Any, y: Any) -> None:
    """Refuse outcomes that are not what the estimator forecasts on the days of X."""
    if not isinstance(y, pd.Series):
        return
    models = [tags for tags in all_tags(estimator) if tags.is_model]
    for tags in models:
        check_made_for(y, tags.horizon, tags.aggregate)
        if is_dated(y.index):
            tags.check_dates(y.index)
    if isinstance(X, pd.DataFrame) and is_dated(X.index) and is_dated(y.index) and len(X) == len(y):
        check_same_dates(X.index, y.index)
        check_no_column_is_y(X, y.to_numpy(float, na_value=np.nan), refuse=bool(models))


class _WeightedScorer:
    """Takes part in scikit-learn's metadata routing, and asks for ``sample_weight``."""

    _weights: bool | str | None = True

    def set_score_request(self, *, sample_weight: bool | str | None) -> Self:
        """Say whether, or under which name, routed weights reach this scorer."""
        self._weights = sample_weight
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        """Return what this scorer asks for."""
        request = MetadataRequest(owner=type(self).__name__)
        request.score.add_request(param="sample_weight", alias=self._weights)
        return request

    def _accept_sample_weight(self) -> bool:
        # A search with several scorers asks this of each, when routing is off.
        return True


@dataclass(unsafe_hash=True)
class LossScorer(_WeightedScorer):
    """Minus the mean loss of a fold; for utility, the utility itself."""

    loss: Loss

    def __call__(self, estimator: Any, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        fold = scored_fold(estimator, X, y, self.loss, sample_weight)
        # One NaN fold would void a whole search; a constant leaves its ranking alone.
        mean = np.average(loss_values(*fold[:2], self.loss), weights=fold[2]) if fold else 0.0
        return (PERFECT_UTILITY if self.loss == "utility" else 0.0) - float(mean)

    def of_folds(
        self, y: np.ndarray, forecasts: np.ndarray, fold: np.ndarray, n_folds: int
    ) -> np.ndarray:
        """Score all the folds at once, given the fold of each forecast."""
        keep = scorable_days(y, self.loss)
        days = as_series(y[keep], "y"), as_series(forecasts[keep], "The forecast")
        losses = loss_values(*days, self.loss)
        # The loss of a flat day reads its neighbours, and a fold knows only its own.
        for number in np.unique(fold[y == 0]) if self.loss == "qlike" else ():
            own = fold[keep] == number
            losses[own] = loss_values(days[0].take(own), days[1].take(own), self.loss)
        totals = np.bincount(fold[keep], losses, n_folds)
        means = totals / np.maximum(np.bincount(fold[keep], minlength=n_folds), 1)
        return (PERFECT_UTILITY if self.loss == "utility" else 0.0) - means


def loss_scorer(loss: Loss) -> LossScorer:
    """Make a scorer of minus the mean loss.

    Days with a missing outcome are left out. A fold with no day left gives every candidate a
    loss of zero.

    Parameters
    ----------
    loss : {"qlike", "mse", "mae", "utility"} or callable
        As in :func:`daily_losses`. ``"utility"`` scores the realized utility itself.

    Returns
    -------
    callable
        ``scorer(estimator, X, y, sample_weight=None)``.

    Examples
    --------
    >>> from sklearn.dummy import DummyRegressor
    >>> model = DummyRegressor().fit([[0], [0]], [1.0, 3.0])
    >>> loss_scorer("mae")(model, [[0]], [5.0])
    -3.0
    """
    return LossScorer(resolve_loss(loss))


@dataclass(eq=False, repr=False)
class ComparisonScorer(_WeightedScorer):
    """A fold's score against a benchmark's out-of-sample forecasts."""

    benchmark: pd.Series
    statistic: str
    loss: Loss
    horizon: int | None

    def __repr__(self) -> str:
        return (
            f"comparison_scorer({self.benchmark.name!r}, statistic={self.statistic!r}, "
            f"loss={self.loss!r})"
        )

    def __call__(self, estimator: Any, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        if y is not None and not isinstance(y, pd.Series | pd.DataFrame):
            if not isinstance(X, pd.Series | pd.DataFrame):
                raise ValueError(
                    "comparison_scorer finds the benchmark's forecasts by date: pass X or y as "
                    "pandas objects, as make_xy returns them."
                )
            y = pd.Series(np.ravel(y), X.index)
        horizon = self._horizon(y)
        fold = scored_fold(estimator, X, y, self.loss, sample_weight)
        if fold is None:
            if self.statistic in _TESTS:
                raise ValueError("This fold has no day with an outcome to test. Raise test_size.")
            return 0.0 if self.statistic == "r2" else -1.0
        outcome, forecast, weights = fold
        benchmark = as_series(self.benchmark.reindex(outcome.index), "benchmark")
        benchmark.refuse(
            np.isnan(benchmark.values),
            "it has no forecast for that day. Backtest it on the same data, with a first fold "
            "that starts no later than the search's.",
        )
        loss = self.loss
        if weights is not None:
            if self.statistic == "cw" and np.ptp(weights):
                raise ValueError("statistic='cw' takes no unequal sample_weight. Use 'dm'.")
            loss = partial(_weighted, loss, weights) if np.ptp(weights) else loss
        if self.statistic not in _TESTS:
            ratio = relative_loss(outcome, benchmark, forecast, loss)
            return 1 - ratio if self.statistic == "r2" else -ratio
        try:
            test = _TESTS[self.statistic]
            return test(outcome, benchmark, forecast, loss=loss, horizon=horizon).statistic
        except TooFewDaysError as error:
            raise ValueError(
                f"The fold from {outcome.place(0)} is too short for statistic="
                f"{self.statistic!r}. {error} Please raise test_size; if only the last fold is "
                "short, trim the data so that it is whole."
            ) from None

    def _horizon(self, y: Any) -> int:
        """Return the horizon, refusing a benchmark that forecasts something other than y."""
        theirs, ours = self.benchmark.attrs, getattr(y, "attrs", {})
        one_day = theirs.get("horizon") == 1
        for key in ("horizon",) if one_day else ("horizon", "aggregate"):
            if key in theirs and key in ours and theirs[key] != ours[key]:
                raise ValueError(
                    f"The benchmark has {key}={theirs[key]!r} and y has {key}={ours[key]!r}. "
                    "Backtest the benchmark on the same target."
                )
        return horizon_of(y if "horizon" in ours else self.benchmark, self.horizon)


def _weighted(loss: Loss, weights: np.ndarray, y: Any, forecast: Any) -> np.ndarray:
    return weights * loss_values(as_series(y, "y"), as_series(forecast, "The forecast"), loss)


def comparison_scorer(
    benchmark: pd.Series,
    statistic: str = "relative_loss",
    *,
    loss: Loss | None = None,
    horizon: int | None = None,
) -> ComparisonScorer:
    """Make a scorer that measures each fold against a benchmark's forecasts.

    Days are left out as in :func:`loss_scorer`. A search averages its folds' scores, so use
    folds of a month or more: the ratio of two single days' losses is very noisy, and the test
    statistics refuse folds of fewer than ``2 * horizon + 3`` days.

    Parameters
    ----------
    benchmark : Series
        Out-of-sample forecasts by origin date, such as ``backtest(...).forecasts["HAR"]``. It
        must cover every test fold.
    statistic : {"relative_loss", "r2", "dm", "cw", "gw"}, default="relative_loss"
        Minus the ratio of the fold's mean loss to the benchmark's, so that -1 is a tie; one
        less that ratio; or the statistic of :func:`diebold_mariano`, :func:`clark_west` or
        :func:`giacomini_white`. Higher is better in each case.
    loss : {"qlike", "mse", "mae", "utility"} or callable, optional
        By default ``"mse"`` for ``"r2"`` and ``"cw"``, and ``"qlike"`` for the others.
    horizon : int, optional
        By default the one recorded on y or on the benchmark, or else 1.

    Returns
    -------
    callable
        ``scorer(estimator, X, y, sample_weight=None)``. It can be pickled if ``loss`` can.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn.dummy import DummyRegressor
    >>> y = pd.Series([1.0, 3.0], pd.date_range("2024-01-01", periods=2))
    >>> X = pd.DataFrame({"rv": [2.0, 1.0]}, y.index)
    >>> comparison_scorer(pd.Series(1.0, y.index), "r2")(DummyRegressor().fit(X, y), X, y)
    0.5
    """
    check_option("statistic", statistic, _STATISTICS)
    if isinstance(benchmark, pd.DataFrame) and benchmark.shape[1] == 1:
        benchmark = benchmark.iloc[:, 0]
    if not isinstance(benchmark, pd.Series):
        raise TypeError(
            "benchmark must be a Series of forecasts by date, such as "
            f"backtest(...).forecasts['HAR']; got {type(benchmark).__name__}."
        )
    check_time_order(as_series(benchmark, "benchmark"))
    if loss is None:
        loss = "mse" if statistic in ("r2", "cw") else "qlike"
    if horizon is not None:
        horizon = check_int("horizon", horizon)
    return ComparisonScorer(benchmark.copy(), statistic, resolve_loss(loss), horizon)


qlike_scorer = loss_scorer("qlike")
mse_scorer = loss_scorer("mse")
mae_scorer = loss_scorer("mae")
utility_scorer = loss_scorer("utility")
