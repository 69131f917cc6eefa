"""One HAR for a whole panel."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pickle import PicklingError
from typing import Any, NamedTuple

import joblib
import numpy as np

from .._protocol.rolling import FoldResults, NamedArray, statistics
from .._schema.panel import Panel
from .._solvers.moments import Moments, regress
from .._utils.bands import scenario_ratios
from .._utils.checks import check_option
from ..features._design import Design, DesignBuilder
from ..features._sample import Sample
from ..features._targets import Window, future_values
from ..features._terms import from_scale, to_scale
from ..features._variants import check_lags
from ..selection._penalties import solve
from ._centred import AssetDays, Averages, PanelWindows, Runs, StackedPanel
from ._fit import Fit
from ._forecaster import Forecaster
from ._learner import EstimatorFit, LearnerHAR
from ._rolling import FoldRows, RollingWindows, filter_folds

_DEFAULT_LAGS = {"exponential": (1, 5, 25, 125), "flat": (1, 5, 22)}


class _Pool(NamedTuple):
    """All the assets' days, the target's own, and the terms to build from them."""

    stacked: StackedPanel
    own: AssetDays
    averages: Averages
    # Where the target's days begin among all.
    first: int


class _Regressions(NamedTuple):
    """One regression a window; each row of ``coef`` begins with the intercept."""

    coef: np.ndarray
    residual_variance: np.ndarray
    adjusted_r2: np.ndarray
    n_obs: np.ndarray


class PooledHAR(LearnerHAR):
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
    estimator : scikit-learn regressor, optional
        Fit this in place of OLS, as :class:`HARRegressor` does. It sees every asset's rows whose
        targets end within the window, by date, and one fit serves all targets with those days.

    Attributes
    ----------
    coef_ : ndarray
        The slopes, in the order of ``term_names_``; NaN if ``estimator`` is not linear.
    estimator_ : regressor
        The fitted copy of ``estimator``, if one was given.

    References
    ----------
    Bollerslev, Hood, Huss and Pedersen (2018). Risk everywhere: modeling and managing volatility.
    *Review of Financial Studies*.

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
    __harlearn_added__ = ("estimator",)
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
        estimator: Any = None,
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
        self.estimator = estimator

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
        first = stacked.positions(np.zeros(1, int))[assets.index(builder.column)]
        return builder.build(_Pool(stacked, own, self._averages(len(assets)), first))

    def _moving_shares(
        self, panel: Panel, design: Design, y: np.ndarray | None, start: Any, stop: Any
    ) -> np.ndarray:
        # The other assets' outcomes skip their flat days, whatever the target's y does.
        given, daily = (
            LearnerHAR._moving_shares(self, panel, design, one, start, stop) for one in (y, None)
        )
        return daily * (given / daily) ** (1 / design.prepared.stacked.n_assets)

    def _regressions(
        self,
        design: Design[_Pool],
        windows: PanelWindows,
        bounds: tuple[np.ndarray, np.ndarray],
        y: np.ndarray,
        weights: np.ndarray | None = None,
    ) -> _Regressions:
        """Fit every window; ``bounds`` are their starts and stops in the target's days."""
        (stacked, own, averages, _), (start, stop) = design.prepared, bounds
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

    def _shared_fit(
        self, design: Design[_Pool], windows: PanelWindows, number: int, window: Window, use: Any
    ) -> Any:
        """Fit the estimator on a window and ``use`` the fit, once for all targets that agree."""
        (stacked, _, averages, first), timing = design.prepared, (self.horizon, self.aggregate)
        future, days = stacked.future(*timing), np.arange(window.start, window.stop - self.horizon)
        changed = days[window.y[days] != future[first + days]]
        weights = window.weights
        if weights is not None:
            weights = weights[np.maximum(design.positions(np.arange(stacked.n_rows)), 0)]

        def fit() -> Any:
            runs, y = windows.runs(averages.warm_up, self.horizon).of(number), future.copy()
            y[first + changed] = window.y[changed]
            level, x = windows.terms(averages, stacked.days, runs)
            y, rows = y[runs.positions()], stacked.days.rows[runs.positions()]
            each = np.ones(len(y)) if weights is None else weights[rows]
            response = to_scale(y, self.scale) - level
            # By date and then by value, so that the order of the assets changes no fit.
            at = np.lexsort((y, rows))
            at = at[~np.isnan(y[at]) & (each[at] > 0)]
            _check_days(np.array([window.stop - window.start]), np.array([len(at)]), x.shape[1] + 2)
            sample = Sample(rows[at], np.arange(0), averages.names, x[at], response[at], y[at])
            sample.weights = None if weights is None else each[at] / each[at].mean()
            # Trees break ties by the last bits, which change with the units.
            return use(self._learn(sample, decimals=7))

        try:
            settings = joblib.hash((self.estimator, self.bias_correction, weights))
        except PicklingError:
            return fit()
        own = (first + changed).tobytes(), window.y[changed].tobytes()
        return windows.shared((use.__name__, number, averages, timing, settings, own), fit)

    def _fit_window(self, design: Design[_Pool], window: Window, previous: Fit | None) -> Fit:
        stacked, own, averages, _ = design.prepared
        if self.estimator is not None:

            def with_band(fit: EstimatorFit) -> tuple[EstimatorFit, np.ndarray]:
                held_out = self._variances(fit, to_scale(fit.y, self.scale) - fit.errors)
                return fit, scenario_ratios(fit.y, held_out, self.horizon)

            fit, self._ratios = self._shared_fit(design, stacked.whole(), 0, window, with_band)
            return replace(fit, rows=np.arange(0), y=own.variance, weights=None)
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
        stacked, own, averages, _ = design.prepared
        run = Runs(*np.array([[0], [0], [0], [len(own.rows)]]))
        level, x = stacked.whole().terms(averages, own, run)
        return self._variances(fit, level[days] + fit.predict(x[days]))

    def _describe(self, design: Design[_Pool], fit: Fit) -> list[str]:
        if isinstance(fit, EstimatorFit):
            self.estimator_ = fit.choice
            return []
        # A new listing has few errors of its own, so its bands come from the panel's.
        stacked, _, averages, _ = design.prepared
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
        roll = self._roll_pooled_ols if self.estimator is None else self._roll_estimator
        raw, coef, adjusted_r2 = roll(
            design, design.prepared.stacked.windows(schedule.folds), schedule
        )
        # The filter goes by the range and mean of the daily values.
        days = FoldRows(np.arange(len(design.target)), schedule.start, schedule.stop)
        forecasts, uses = filter_folds(raw, self._rule, design, schedule, days, design.target)
        numbers = {"statistics": statistics(adjusted_r2, uses)}
        if not np.isnan(coef).all():
            names = ["intercept", *design.prepared.averages.names]
            numbers["coefficients"] = NamedArray(coef, names)
        return FoldResults(forecasts, numbers)

    def _roll_pooled_ols(
        self, design: Design[_Pool], windows: PanelWindows, schedule: RollingWindows
    ) -> tuple[np.ndarray, ...]:
        (_, own, averages, _), fold, origins = design.prepared, schedule.fold, schedule.origins
        fits = self._regressions(design, windows, (schedule.start, schedule.stop), schedule.y)
        # Each fold wants the target's days from its first origin to its last.
        folds, edges = np.arange(len(schedule)), np.searchsorted(fold, np.arange(len(schedule) + 1))
        low, high = origins[edges[:-1]], origins[edges[1:] - 1] + 1
        level, x = windows.terms(averages, own, Runs(folds, schedule.start, low, high))
        at = origins + ((high - low).cumsum() - high)[fold]
        fitted = level[at] + fits.coef[fold, 0] + np.einsum("ij,ij->i", x[at], fits.coef[fold, 1:])
        spread = fits.residual_variance[fold] if self.bias_correction else 0.0
        return from_scale(fitted, self.scale, spread), fits.coef, fits.adjusted_r2

    def _roll_estimator(
        self, design: Design[_Pool], windows: PanelWindows, schedule: RollingWindows
    ) -> tuple[np.ndarray, ...]:
        (stacked, _, averages, first), raw, coefficients = design.prepared, [], []
        for number in range(len(schedule)):
            # Fits can be large, so only their forecasts of every asset are kept for other targets.
            def forecast_all(fit: Fit, number: int = number) -> tuple[np.ndarray, ...]:
                runs = windows.tests.of(number)
                level, x = windows.terms(averages, stacked.days, runs)
                forecasts = self._variances(fit, level + fit.predict(x))
                return runs.positions(), forecasts, np.append(fit.intercept, fit.coef)

            window, origins = schedule.window(number), schedule.origins[schedule.tests(number)]
            days, forecasts, coef = self._shared_fit(design, windows, number, window, forecast_all)
            raw.append(forecasts[np.searchsorted(days, first + origins)])
            coefficients.append(coef)
        return np.concatenate(raw), np.array(coefficients), np.full(len(schedule), np.nan)


def _check_days(own_days: np.ndarray, count: np.ndarray, width: int) -> None:
    for few in np.flatnonzero((count <= width) | (own_days == 0))[:1]:
        raise ValueError(
            f"Too few days to fit: {own_days[few]} sample(s) of the target, and {count[few]:.0f} "
            f"rows with a known target in all the assets. At least {width + 1} are needed."
        )


def _regress(sums: np.ndarray, own_days: np.ndarray, intercept: bool) -> _Regressions:
    """Solve each window's sums of products of a constant, the terms and the response."""
    count, width = np.round(sums[:, 0, 0]), sums.shape[1]
    _check_days(own_days, count, width)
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
