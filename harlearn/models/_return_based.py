"""What GARCH and EWMA share: a variance that daily returns drive, in the target's units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._schema.panel import Panel
from .._utils.checks import check_option, listing, warn
from .._utils.flat_days import halted
from ..exceptions import SuspectDataWarning
from ..features._design import Design, DesignBuilder
from ..features._targets import Window, future_values
from ._base import BaseHAR
from ._fit import Fit, goodness_of_fit
from ._forecaster import Forecaster

FEWEST_RETURNS = 100
# arch starts a recursion from this weighted mean of the first squared returns.
_START_WEIGHTS = 0.94 ** np.arange(75)


class Recursion(NamedTuple):
    """The next variance is omega + (alpha + gamma if the price fell) * return^2 + beta * this."""

    omega: float
    alpha: float
    gamma: float
    beta: float

    @property
    def persistence(self) -> float:
        """The share of a shock that is left a day later; half of all days fall."""
        return self.alpha + self.gamma / 2 + self.beta

    def variances(self, returns: np.ndarray, start: float) -> np.ndarray:
        """Give the variance of each day and of the next. A missing return changes nothing."""
        from scipy.signal import lfilter

        known = ~np.isnan(returns)
        news = (self.alpha + self.gamma * (returns[known] < 0)) * returns[known] ** 2
        fresh = self.omega + np.append(self.persistence * start, news)
        return lfilter([1.0], [1.0, -self.beta], fresh)[np.append(0, known.cumsum())]

    def ahead(self, next_day: np.ndarray, horizon: int, aggregate: str) -> np.ndarray:
        """Turn the next day's variance into the expected one over the horizon."""
        left = self.persistence ** np.arange(horizon)
        added = self.omega * (left.cumsum() - left)
        days = slice(None) if aggregate == "mean" else slice(-1, None)
        return added[days].mean() + left[days].mean() * next_day


class _Estimate(NamedTuple):
    recursion: Recursion
    start: float
    ratio: float


class ReturnBasedModel(BaseHAR):
    """A subclass supplies the recursion for a window's returns."""

    rescale: bool
    _revision = 2
    # The recursion is positive by itself, and owes nothing to the target's recent level.
    insanity_filter = "positive"
    # It needs only the Forecaster. Programs rely on every model's being a BaseHAR too.
    _roll, _in_one_piece = Forecaster._roll, Forecaster._in_one_piece

    def _recursion(self, design: Design, window: Window, returns: np.ndarray) -> Recursion:
        raise NotImplementedError

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("rescale", self.rescale, (True, False))

    def _design(self, panel: Panel) -> Design[None]:
        builder = DesignBuilder(panel, self.target, self.scale, self.columns)
        column = builder.columns.measure("ret", builder.column)
        numbered = panel.names in (None, list(range(len(panel.labels))))
        if column is None and numbered and builder.column + 1 < len(panel.labels):
            column = builder.column + 1
        if column is None or column == builder.column:
            raise ValueError(
                f"{type(self).__name__} needs a variance to forecast and the daily returns 'ret', "
                f"but X has {len(panel.labels)} feature(s): {listing(panel.labels)}. Make both "
                "from prices with DailyBarVariance, or from returns r as {'rv': r**2, 'ret': r}; "
                "or name the returns with columns={'ret': ...}."
            )
        builder.add_column(column, None, kind="plain", required=True)
        return builder.build()

    def _fit_window(self, design: Design, window: Window, previous: Fit | None) -> Fit[_Estimate]:
        rows = window.rows(window.start, self.horizon + 2)
        returns = window_returns(design, window)
        known = returns[~np.isnan(returns)]
        recursion = self._recursion(design, window, known)
        first = known[: len(_START_WEIGHTS)]
        start = float(np.average(first**2, weights=_START_WEIGHTS[: len(first)]))
        ratio = target_ratio(window, rows, returns**2, self.aggregate) if self.rescale else 1.0
        next_day = recursion.variances(returns, start)[rows - window.start + 1]
        fitted = ratio * recursion.ahead(next_day, self.horizon, self.aggregate)
        y, weights, names = window.y[rows], window.weights_of(rows), self._term_names()
        return Fit(
            method="recursion",
            names=names,
            coef=np.array([getattr(recursion, name) for name in names]),
            intercept=recursion.omega,
            choice=_Estimate(recursion, start, ratio),
            rows=rows,
            y=y,
            weights=weights,
            columns=np.arange(1),
            **goodness_of_fit(y, y - fitted, 1 + len(names), weights),
        )

    def _term_names(self) -> list[str]:
        return ["alpha", "beta"]

    def _forecast(
        self, design: Design, fit: Fit[_Estimate], days: np.ndarray, start: int
    ) -> np.ndarray:
        recursion, first, ratio = fit.choice
        variances = recursion.variances(_returns(design, start, days.max() + 1), first)
        return ratio * recursion.ahead(variances[days - start + 1], self.horizon, self.aggregate)

    def _describe(self, design: Design, fit: Fit[_Estimate]) -> list[str]:
        self.persistence_, self.ratio_ = fit.choice.recursion.persistence, float(fit.choice.ratio)
        return [
            f"Persistence: {self.persistence_:.4f}. Forecasts are {self.ratio_:.4g} times the "
            f"variance of {design.terms.labels[0]!r}."
        ]


def window_returns(design: Design, window: Window) -> np.ndarray:
    """Give a window's returns, NaN where missing, if they can be returns."""
    returns = _returns(design, window.start, window.stop)
    known, label = returns[~np.isnan(returns)], design.terms.labels[0]
    if not known.any():
        raise ValueError(
            f"{label!r} is zero or missing on every day from {design.days.day(window.start)} "
            f"to {design.days.day(window.stop - 1)}, so it has no variance to forecast."
        )
    if len(known) > len(_START_WEIGHTS) and known.min() >= 0:
        warn(
            f"{label!r} is never negative, but is read as daily returns. Pass log returns.",
            SuspectDataWarning,
        )
    return returns


def target_ratio(window: Window, rows: np.ndarray, daily: np.ndarray, aggregate: str) -> float:
    """Divide the sum of the targets by that of the same days' squared returns, or measures."""
    squares = future_values(daily, window.horizon, aggregate)[rows - window.start]
    rows, squares = rows[~np.isnan(squares)], squares[~np.isnan(squares)]
    if not squares.any():
        raise ValueError(
            "No target of the window comes with its days' returns, so the two cannot be "
            "compared. Fit on more days, or set rescale=False."
        )
    weights = window.weights_of(rows)
    return np.average(window.y[rows], weights=weights) / np.average(squares, weights=weights)


def _returns(design: Design, start: int, stop: int) -> np.ndarray:
    holes = design.terms.holes
    returns = np.where(holes.missing[start:stop, 0], np.nan, holes.carried[start:stop, 0])
    # The zeros of a halt would take the variance to nothing before trading resumes.
    return np.where(halted(returns), np.nan, returns)
