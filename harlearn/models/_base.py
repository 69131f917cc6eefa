"""The regression that most models are, and the base for a regression on a user's own terms."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._protocol.rolling import FoldResults
from .._schema.panel import Panel
from .._utils.checks import listing, warn
from ..exceptions import LookAheadWarning, MissingDataWarning
from ..features._design import Design, DesignBuilder
from ..features._sample import take_sample
from ..features._targets import Window
from ..features._terms import Terms, from_scale
from ._fit import Fit, linear_fit
from ._forecaster import Forecaster
from ._rolling import RegressFolds, RollingWindows, by_running_sums, roll_regressions

Regressors = Callable[[pd.Series, pd.DataFrame], pd.DataFrame]

_PROBES, _PROBES_AT_HOLES = 5, 50


class BaseHAR(Forecaster):
    r"""The base of every model. Subclass it, and write :meth:`regressors`.

    With :math:`x_t` your regressors and :math:`g` the scale, OLS fits

    .. math:: g(y_t) = \beta_0 + \beta' x_t + e_t.

    The base supplies history, purging, missing days, bands, ``summary`` and the fast path of
    ``backtest``. A subclass with its own ``__init__`` may leave out any parameter below.

    Parameters
    ----------
    target : str or int, optional
        The column, or asset, to forecast.
    horizon : int, default=1
        The number of days ahead.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over those days, or the value on the last.
    scale : {"level", "log", "sqrt"}, default="level"
        The scale of y in the regression. Regressors enter as you return them.
    bias_correction : bool, default=True
        As in :class:`harlearn.HARRegressor`.
    insanity_filter : {"auto", "positive", "range", None}, default="auto"
        As in :class:`harlearn.HARRegressor`.

    Attributes
    ----------
    coef_ : ndarray
        The slopes, in the order of ``term_names_``.
    intercept_ : float
        The constant.
    estimators_ : dict
        After a fit without ``target`` on a long panel: each asset's model, which has the above.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.base import BaseHAR
    >>> from harlearn.datasets import load_sp500
    >>> class MedianHAR(BaseHAR):
    ...     def regressors(self, variance, X):
    ...         return pd.DataFrame({f"median_{p}": variance.rolling(p).median() for p in (1, 22)})
    >>> MedianHAR(horizon=5).fit(load_sp500()).term_names_
    ['median_1', 'median_22']
    """

    def __init__(
        self,
        target: str | int | None = None,
        *,
        horizon: int = 1,
        aggregate: str = "mean",
        scale: str = "level",
        bias_correction: bool = True,
        insanity_filter: str | None = "auto",
    ) -> None:
        self.target = target
        self.horizon = horizon
        self.aggregate = aggregate
        self.scale = scale
        self.bias_correction = bias_correction
        self.insanity_filter = insanity_filter

    def regressors(self, variance: pd.Series, X: pd.DataFrame) -> pd.DataFrame:
        """Return the regressors of your own model; harlearn's models do not use this.

        Parameters
        ----------
        variance : Series
            The target, on its trading days.
        X : DataFrame
            All the columns, on the same days.

        Returns
        -------
        DataFrame
            One column a regressor, on the same index. Row t may use rows up to t only. Leave NaN
            where there is too little history: such rows are left out of a fit.
        """
        raise NotImplementedError(
            f"{type(self).__name__} must define regressors(self, variance, X), which returns a "
            "DataFrame with one column a regressor."
        )

    def _design(self, panel: Panel) -> Design:
        design = DesignBuilder(panel, self.target, self.scale, self.columns).build()
        design.terms = own_terms(self.regressors, design.days, design.column, self.scale)
        return design

    def _fit_window(self, design: Design, window: Window, previous: Fit | None) -> Fit:
        return linear_fit(take_sample(design, window))

    def _forecast(self, design: Design, fit: Any, days: np.ndarray, start: int) -> np.ndarray:
        fitted = fit.predict(fit.sample.terms_at(design, days, start))
        return self._variances(fit, fitted + design.terms.offset(days, start))

    def _warn_of_inputs(self, design: Design, days: np.ndarray) -> None:
        warn_of_unknown_terms(design, days)
        super()._warn_of_inputs(design, days)

    def _in_one_piece(self) -> bool:
        return True

    def _serves(self, design: Design, schedule: RollingWindows) -> bool:
        return design.terms.incomplete is None or serve_every_window(
            self.regressors, design, schedule
        )

    def _roll(self, design: Design, schedule: RollingWindows) -> FoldResults:
        warn_of_unknown_terms(design, schedule.origins)
        return self._roll_least_squares(design, schedule)

    def _roll_least_squares(
        self, design: Design, schedule: RollingWindows, how: RegressFolds = by_running_sums
    ) -> FoldResults:
        fit_each = partial(self._fit_each, design)
        return roll_regressions(design, schedule, how, self.bias_correction, self._rule, fit_each)

    def _variances(self, fit: Fit, fitted: np.ndarray) -> np.ndarray:
        return from_scale(
            fitted, self.scale, fit.residual_variance if self.bias_correction else 0.0
        )


def own_terms(regressors: Regressors, days: Panel, column: int, scale: str) -> Terms:
    """Call a model's ``regressors`` on the target's trading days, and check the answer."""
    X, who = days.frame(), getattr(regressors, "__qualname__", "regressors")
    frame = regressors(X.iloc[:, column].copy(), X)
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if not isinstance(frame, pd.DataFrame) or not frame.index.equals(X.index) or frame.empty:
        got = (
            f"the shape {frame.shape}" if isinstance(frame, pd.DataFrame) else type(frame).__name__
        )
        raise ValueError(
            f"{who} must return a DataFrame on the index of X, {len(X)} rows; got {got}. Leave "
            "NaN in the rows that have too little history: do not drop them."
        )
    names = [str(name) for name in frame.columns]
    if len({"intercept", *names}) <= len(names):
        raise ValueError(
            f"{who} must name each column differently, and none 'intercept', which is added for "
            f"you; got {listing(names)}."
        )
    values = frame.to_numpy(float, na_value=np.nan, copy=True)
    for row, term in np.argwhere(np.isinf(values))[:1]:
        raise ValueError(
            f"{who} made {names[term]!r} infinite on {days.day(row)}. Make it NaN there."
        )
    return Terms.given(values, names, scale)


def warn_of_unknown_terms(design: Design, days: np.ndarray) -> None:
    """Say when forecasts on ``days`` have to do without one of the user's terms."""
    if design.terms.incomplete is not None:
        for day in days[design.terms.incomplete[days]][:1]:
            name = design.terms.names[np.isnan(design.terms.values[day]).argmax()]
            warn(
                f"The regressor {name!r} is NaN on {design.days.day(day)}, so its training mean "
                "stands in. Fill the holes in its inputs.",
                MissingDataWarning,
            )


def serve_every_window(regressors: Regressors, design: Design, schedule: RollingWindows) -> bool:
    """Tell whether terms computed once are those that some sample windows compute alone."""
    origins = schedule.origins[np.searchsorted(schedule.fold, np.arange(len(schedule)))]
    holes = np.isnan(design.days.values).any(axis=1)
    at_holes = np.flatnonzero(holes[schedule.start] | holes[origins])
    probes = [*_spaced(np.arange(len(schedule)), _PROBES), *_spaced(at_holes, _PROBES_AT_HOLES)]
    for fold in probes:
        if _differing(regressors, design, schedule.start[fold], origins[fold]):
            if ahead := _differing(regressors, design, 0, origins[fold]):
                warn(
                    f"The regressor(s) {listing(ahead)} change when days after "
                    f"{design.days.day(origins[fold])} are added, so they look ahead. Use rolling "
                    "or expanding figures only.",
                    LookAheadWarning,
                )
            return False
    return True


def _spaced(items: np.ndarray, most: int) -> np.ndarray:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).astype(int)]


def _differing(regressors: Regressors, design: Design, start: int, last: int) -> list[str]:
    """Name the terms that the days from ``start`` to ``last`` alone would give otherwise."""
    whole, days = design.terms, design.days.part(np.arange(start, last + 1))
    alone = own_terms(regressors, days, design.column, whole.scale)
    if alone.names != whole.names:
        return whole.names
    columns = np.arange(len(whole.names))
    first = int(whole.first_row(0, columns))
    mine, theirs = alone.values[first:], whole.values[start + first : last + 1]
    size = np.nan_to_num(np.abs(theirs)).mean(axis=0) if len(theirs) else 0.0
    same = np.isclose(mine, theirs, 1e-10, 1e-10 * size, equal_nan=True).all(axis=0)
    same &= alone.first_row(0, columns) == first
    return [name for name, agrees in zip(whole.names, same, strict=True) if not agrees]
