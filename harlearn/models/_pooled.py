"""One HAR for a whole panel."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._protocol.rolling import FoldResults, NamedArray, statistics
from .._schema.panel import Panel
from .._solvers.moments import Moments, regress
from .._utils.bands import scenario_ratios
from .._utils.checks import check_option
from ..features._design import Design, DesignBuilder
from ..features._targets import Window, future_values
from ..features._terms import from_scale
from ..features._variants import check_lags
from ..selection._penalties import solve
from ._base import BaseHAR
from ._centred import AssetDays, Averages, PanelWindows, Runs, StackedPanel
from ._fit import Fit
from ._forecaster import Forecaster
from ._rolling import FoldRows, RollingWindows, filter_folds

_DEFAULT_LAGS = {"exponential": (1, 5, 25, 125), "flat": (1, 5, 22)}


class _Pool(NamedTuple):
    """All the assets' days, the target's own, and the terms to build from them."""

    stacked: StackedPanel
    own: AssetDays
    averages: Averages


class _Regressions(NamedTuple):
    """One regression a window; each row of ``coef`` begins with the intercept."""

    coef: np.ndarray
    residual_variance: np.ndarray
    adjusted_r2: np.ndarray
    n_obs: np.ndarray


class PooledHAR(BaseHAR):
    r"""One set of coefficients for all assets (Bollerslev, Hood, Huss and Pedersen 2018).

    Each asset is centred on its long-run level :math:`LR_{i,t}`, its mean variance up to day
    :math:`t`. With :math:`g` the scale and :math:`E_c` an average, one OLS over all assets fits

    .. math:: g(y_{i,t}) - g(LR_{i,t}) = \sum_c b_c [g(E_c(RV_i)_t) - g(LR_{i,t})]
              + \sum_c d_c [g(E_c(Gl_i)_t) - g(LR_{i,t})] + e_{i,t},

    where :math:`Gl_{i,t}` is :math:`LR_{i,t}` times the assets' mean of :math:`RV / LR`. Outside
    levels there is also one intercept. The coefficients come from the whole panel, so a newly
    listed asset gets a forecast from its first day. The paper's HExpGl is ``scale="level"`` with
    ``common_lags=(5,)``.

    A given ``y`` replaces only the target's own rows, so it must be in the units of ``X``.

    Parameters
    ----------
    target : str or int, optional
        The asset to forecast.
    averages : {"exponential", "flat"}, default="exponential"
        The kind of average.
    lags : sequence of int, optional
        Centres of mass, by default (1, 5, 25, 125); or flat lengths, by default (1, 5, 22).
    common_lags : sequence of int or None, default=(1, 5, 25)
        The averages of the common factor; None leaves it out, as does a single asset.
    scale : {"log", "level", "sqrt"}, default="log"
        The scale of the regression.
    horizon : int, default=1
        The number of days ahead.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over those days, or the value on the last.
    factors : list of str, optional
        Columns that are not assets, and so are ignored.
    bias_correction : bool, default=True
        As in :class:`HARRegressor`, with the panel's residual variance.
    insanity_filter : {"auto", "positive", "range", None}, default="auto"
        As in :class:`HARRegressor`, with the range and mean of the target's daily values.
    columns : dict, optional
        Another name for the variance, such as ``{"rv": "RV5"}`` for ``AAPL:RV5``.

    Attributes
    ----------
    coef_ : ndarray
        The slopes, in the order of ``term_names_``.

    Examples
    --------
    >>> from harlearn import PooledHAR
    >>> from harlearn.datasets import simulate_variance_panel
    >>> panel = simulate_variance_panel(500, 6, random_state=0).rv
    >>> panel.iloc[:-10, 0] = float("nan")
    >>> PooledHAR("S0", horizon=22).fit(panel).forecast() > 0
    True
    """

    _revision = 2
    _not_assets = ("factors",)
    _in_one_piece = Forecaster._in_one_piece

    def __init__(
        self,
        target: str | int | None = None,
        *,
        averages: str = "exponential",
        lags: Sequence[int] | None = None,
        common_lags: Sequence[int] | None = (1, 5, 25),
        scale: str = "log",
        horizon: int = 1,
        aggregate: str = "mean",
        factors: Sequence[str | int] | None = None,
        bias_correction: bool = True,
        insanity_filter: str | None = "auto",
        columns: Mapping[str, str | int] | None = None,
    ) -> None:
        self.target = target
        self.averages = averages
        self.lags = lags
        self.common_lags = common_lags
        self.scale = scale
        self.horizon = horizon
        self.aggregate = aggregate
        self.factors = factors
        self.bias_correction = bias_correction
        self.insanity_filter = insanity_filter
        self.columns = columns

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags

    def _averages(self, n_assets: int) -> Averages:
        check_option("averages", self.averages, _DEFAULT_LAGS)
        own = check_lags("lags", _DEFAULT_LAGS[self.averages] if self.lags is None else self.lags)
        common = () if self.common_lags is None else check_lags("common_lags", self.common_lags)
        return Averages(self.averages == "flat", own, common if n_assets > 1 else (), self.scale)

    def _design(self, panel: Panel) -> Design[_Pool]:
        builder = DesignBuilder(panel, self.target, self.scale, self.columns)
        assets, in_logs = [builder.column], self.scale == "log"
        if not builder.columns.is_one_asset(builder.column):
            assets = builder.columns.assets(builder.column, factors=self.factors)
        key = "stacked", tuple(assets), in_logs
        stacked = panel.shared(key, lambda: StackedPanel(panel, assets, in_logs))
        builder.zeros = [stacked.zeros]
        own = AssetDays(panel.values[builder.rows, builder.column], builder.rows)
        return builder.build(_Pool(stacked, own, self._averages(len(assets))))

    def _regressions(
        self,
        design: Design[_Pool],
        windows: PanelWindows,
        bounds: tuple[np.ndarray, np.ndarray],
        y: np.ndarray,
        weights: np.ndarray | None = None,
    ) -> _Regressions:
        """Fit every window; ``bounds`` are their starts and stops in the target's days."""
        (stacked, own, averages), (start, stop) = design.prepared, bounds
        timing = self.horizon, self.aggregate

        def panel_sums() -> np.ndarray:
            runs, each = windows.runs(averages.warm_up, self.horizon), None
            if weights is not None:
                each = weights[np.maximum(design.positions(stacked.days.rows), 0)]
            return windows.sums(averages, stacked.days, runs, stacked.future(*timing), each)

        if weights is None:
            sums = windows.shared(("sums", averages, timing), panel_sums)
        else:
            sums = panel_sums()
        # Those sums hold the target's rows as X gives them. From the first day on which y differs
        # or reaches further, y replaces them.
        built, last = future_values(own.variance, *timing), stop - self.horizon
        changed = np.append(np.flatnonzero(y != built), len(y))
        low = np.minimum(changed[np.searchsorted(changed, start)], last)
        runs = Runs(np.arange(len(start)), start, np.maximum(low, start + averages.warm_up), last)
        sums = sums - windows.sums(averages, own, runs, built, weights)
        sums += windows.sums(averages, own, runs._replace(high=last + 1), y, weights)
        return _regress(sums, stop - start, intercept=self.scale != "level")

    def _fit_window(self, design: Design[_Pool], window: Window, previous: Fit | None) -> Fit:
        stacked, own, averages = design.prepared
        bounds = np.array([0]), np.array([window.stop])
        weights = window.weights_of(np.arange(window.stop))
        fits = self._regressions(design, stacked.whole(), bounds, window.y, weights)
        coef, residual_variance, adjusted_r2, count = (figure[0] for figure in fits)
        return Fit(
            method="pooled",
            names=averages.names,
            coef=coef[1:],
            intercept=float(coef[0]),
            choice=None,
            rows=np.arange(0),
            y=own.variance,
            has_intercept=self.scale != "level",
            n_obs=int(count),
            residual_variance=residual_variance,
            adjusted_r2=adjusted_r2,
        )

    def _forecast(
        self, design: Design[_Pool], fit: Fit, days: np.ndarray, start: int
    ) -> np.ndarray:
        stacked, own, averages = design.prepared
        run = Runs(*np.array([[0], [0], [0], [len(own.rows)]]))
        level, x = stacked.whole().terms(averages, own, run)
        return self._variances(fit, level[days] + fit.predict(x[days]))

    def _describe(self, design: Design[_Pool], fit: Fit) -> list[str]:
        # A new listing has few errors of its own, so its bands come from the panel's.
        stacked, _, averages = design.prepared
        windows, timing = stacked.whole(), (self.horizon, self.aggregate)

        def ratios() -> np.ndarray:
            runs = windows.runs(0, self.horizon)
            level, x = windows.terms(averages, stacked.days, runs)
            fitted = self._variances(fit, level + fit.predict(x))
            return scenario_ratios(stacked.future(*timing)[runs.positions()], fitted, self.horizon)

        equation = (
            fit.intercept,
            *fit.coef,
            fit.residual_variance,
            self.bias_correction,
        )
        self._ratios = windows.shared(("ratios", averages, timing, equation), ratios)
        return []

    def _roll(self, design: Design[_Pool], schedule: RollingWindows) -> FoldResults:
        stacked, own, averages = design.prepared
        windows, fold, origins = stacked.windows(schedule.folds), schedule.fold, schedule.origins
        fits = self._regressions(design, windows, (schedule.start, schedule.stop), schedule.y)
        # Each fold wants the target's days from its first origin to its last.
        folds, edges = np.arange(len(schedule)), np.searchsorted(fold, np.arange(len(schedule) + 1))
        low, high = origins[edges[:-1]], origins[edges[1:] - 1] + 1
        level, x = windows.terms(averages, own, Runs(folds, schedule.start, low, high))
        at = origins + ((high - low).cumsum() - high)[fold]
        fitted = level[at] + fits.coef[fold, 0] + np.einsum("ij,ij->i", x[at], fits.coef[fold, 1:])
        raw = from_scale(
            fitted, self.scale, fits.residual_variance[fold] if self.bias_correction else 0.0
        )
        # The filter goes by the range and mean of the daily values.
        days = FoldRows(np.arange(len(design.target)), schedule.start, schedule.stop)
        forecasts, uses = filter_folds(raw, self._rule, design, schedule, days, design.target)
        coefficients = NamedArray(fits.coef, ["intercept", *averages.names])
        numbers = {"statistics": statistics(fits.adjusted_r2, uses), "coefficients": coefficients}
        return FoldResults(forecasts, numbers)


def _regress(sums: np.ndarray, own_days: np.ndarray, intercept: bool) -> _Regressions:
    """Solve each window's sums of products of a constant, the terms and the response."""
    count, width = np.round(sums[:, 0, 0]), sums.shape[1]
    for few in np.flatnonzero((count <= width) | (own_days == 0))[:1]:
        raise ValueError(
            f"Too few days to fit: {own_days[few]} sample(s) of the target, and {count[few]:.0f} "
            f"rows with a known target in all the assets. At least {width + 1} are needed."
        )
    first = int(not intercept)
    free, coef = sums[:, first:, first:], np.zeros((len(sums), width - 1))
    slopes, _, sound = regress(Moments(count, np.zeros(free.shape[1::-1]), free.T))
    coef[:, first:] = slopes.T
    for window in np.flatnonzero(~sound):
        gram, products = free[window, :-1, :-1], free[window, :-1, -1]
        size = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), np.inf))
        coef[window, first:] = solve(gram / np.outer(size, size), products / size) / size
    squares = sums[:, -1, -1] - np.einsum("ij,ij->i", coef, sums[:, :-1, -1])
    residual_variance = np.maximum(squares, 0) / (count - len(slopes))
    spread = (sums[:, -1, -1] - sums[:, 0, -1] ** 2 / count) / (count - 1)
    return _Regressions(
        coef, residual_variance, 1 - residual_variance / np.where(spread > 0, spread, np.nan), count
    )
