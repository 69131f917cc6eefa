"""One HAR for a whole panel."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._protocol.rolling import Rolled
from .._solvers.least_squares import Solution
from .._utils.bands import scenario_ratios
from .._utils.checks import check_option
from .._utils.table import Table
from ..features._common import universe
from ..features._design import Design, DesignBuilder, refuse_negative
from ..features._sample import Sample
from ..features._scales import to_scale
from ..features._targets import Window, future_values
from ..features._variants import check_lags
from ..selection._penalties import solve
from ._base import BaseHAR
from ._centred import Centred, centred_terms, relative_level
from ._fit import Fit
from ._rolling import Schedule

_DEFAULT_LAGS = {"exponential": (1, 5, 25, 125), "flat": (1, 5, 22)}


@dataclass
class _Pool:
    """All the assets' days, of which ``training`` are fitted on, and the target's own terms."""

    table: Table
    assets: list[int]
    values: np.ndarray
    common: np.ndarray
    own: Centred
    training: int
    # Lets targets with the same window share its sums.
    shared: Callable[[Callable[[], np.ndarray]], np.ndarray]


class _PanelFigures(NamedTuple):
    noise: float
    adjusted_r2: float
    n_obs: int


class _PooledFit(Fit[_PanelFigures]):
    """A fit whose figures come from the whole panel."""

    @property
    def noise(self) -> float:
        return self.choice.noise

    @property
    def adjusted_r2(self) -> float:
        return self.choice.adjusted_r2

    @property
    def n_obs(self) -> int:
        return self.choice.n_obs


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

    def _spans(self, n_assets: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        check_option("averages", self.averages, _DEFAULT_LAGS)
        own = check_lags("lags", _DEFAULT_LAGS[self.averages] if self.lags is None else self.lags)
        common = () if self.common_lags is None else check_lags("common_lags", self.common_lags)
        return own, common if n_assets > 1 else ()

    def _terms(self, values: np.ndarray, common: np.ndarray, n_assets: int) -> Centred:
        return centred_terms(values, common, *self._spans(n_assets), self.averages, self.scale)

    def _design(self, table: Table) -> Design[_Pool]:
        builder = DesignBuilder(table, self.target, self.scale, self.columns)
        assets = [builder.column]
        if not builder.columns.is_one_asset(builder.column):
            assets = universe(builder.columns, builder.column, factors=self.factors)
        values = table.values[:, assets]
        for column in np.flatnonzero((values < 0).any(axis=0)):
            refuse_negative(table, table.labels[assets[column]], values[:, column], "PooledHAR")
        if self.scale == "log":
            builder.zeros = [np.nonzero(values == 0)[0]]
            values[values == 0] = np.nan
        common, rows = relative_level(values), builder.rows
        own = self._terms(table.values[rows, builder.column, None], common[rows], len(assets))
        shared = self._sums_of(table, assets, 0, len(table))
        return builder.build(_Pool(table, assets, values, common, own, len(table), shared))

    def _sums_of(self, table: Table, assets: list[int], start: int, stop: int) -> Any:
        settings = self.averages, self._spans(2), self.scale, self.horizon, self.aggregate
        return partial(table.shared, (settings, tuple(assets), start, stop))

    def _stack(
        self, terms: Centred, y: np.ndarray | None, weights: np.ndarray | None
    ) -> np.ndarray:
        """Return the usable rows of some assets: a constant, the terms, and the response."""
        y = future_values(terms.variance, self.horizon, self.aggregate) if y is None else y
        response = to_scale(y, self.scale) - terms.level[: len(y)]
        z = np.dstack([np.ones(y.shape), terms.x[: len(y)], response])
        if weights is not None:
            z *= np.sqrt(weights[terms.days[: len(y)], None])
        z = z[self._spans(1)[0][-1] - 1 if self.averages == "flat" else 0 :].reshape(-1, z.shape[2])
        return z[~np.isnan(z[:, -1])]

    def _panel_sums(self, pool: _Pool, weights: np.ndarray | None = None) -> np.ndarray:
        days = slice(pool.training)
        terms = self._terms(pool.values[days], pool.common[days], len(pool.assets))
        return _products(self._stack(terms, None, weights))

    def _fit_window(
        self, design: Design[_Pool], window: Window, previous: Fit | None
    ) -> _PooledFit:
        pool, weights = design.prepared, window.weights_of(np.arange(window.stop))
        own = pool.own._replace(variance=pool.own.variance[: window.stop])
        complete = max(window.stop - self.horizon + 1, 0)
        # The panel's sums hold the target's rows as X gives them; y replaces those.
        given, built = (self._stack(own, y, weights) for y in (window.y[:complete, None], None))
        if weights is None:
            sums = pool.shared(lambda: self._panel_sums(pool))
        else:
            days = np.maximum(design.positions(np.arange(pool.training)), 0)
            sums = self._panel_sums(pool, weights[days])
        sums = sums - _products(built) + _products(given)
        count, free = round(sums[0, 0]), slice(int(self.scale == "level"), len(sums) - 1)
        if count <= len(sums) or not window.stop:
            raise ValueError(
                f"Too few days to fit: {window.stop} sample(s) of the target, and {count} rows "
                f"with a known target in all the assets. At least {len(sums) + 1} are needed."
            )
        size = np.sqrt(sums.diagonal()[free])
        size = np.where(size > 0, size, np.inf)
        coef = np.zeros(len(sums) - 1)
        coef[free] = solve(sums[free, free] / np.outer(size, size), sums[free, -1] / size) / size
        noise = max(sums[-1, -1] - coef @ sums[:-1, -1], 0) / (count - len(size))
        spread = (sums[-1, -1] - sums[0, -1] ** 2 / count) / (count - 1)
        lags, common = self._spans(len(pool.assets))
        names = [*(f"own_{lag}" for lag in lags), *(f"common_{lag}" for lag in common)]
        x, response, none = given[:, 1:-1], given[:, -1], np.arange(0)
        sample = Sample(
            none, none, names, x, response, own.variance[:, 0], None, self.scale != "level"
        )
        figures = _PanelFigures(noise, 1 - noise / spread if spread > 0 else np.nan, count)
        solution = Solution(coef[1:], float(coef[0]), len(size))
        return _PooledFit(sample, solution, response - given[:, :-1] @ coef, figures, "pooled")

    def _forecast(
        self, design: Design[_Pool], fit: Fit, days: np.ndarray, start: int
    ) -> np.ndarray:
        own = design.prepared.own
        return self._variances(fit, own.level[days, 0] + fit.predict(own.x[days, 0]))

    def _describe(self, design: Design[_Pool], fit: Fit) -> list[str]:
        # A new listing has few errors of its own, so its bands come from the panel's.
        pool = design.prepared
        terms = self._terms(pool.values, pool.common, len(pool.assets))
        y = future_values(terms.variance, self.horizon, self.aggregate)
        known = ~np.isnan(y)
        fitted = self._variances(fit, terms.level[known] + fit.predict(terms.x[known]))
        self._ratios = scenario_ratios(y[known], fitted, self.horizon)
        return []

    def _roll(self, design: Design[_Pool], schedule: Schedule) -> Rolled:
        # The long-run level starts with each window, so each fold has a design of its own.
        table, assets = design.prepared.table, design.prepared.assets
        y = np.full(len(table), np.nan)
        y[design.rows] = schedule.y
        undated, reports = Table(table.values, None, table.names), []
        for start, stop, first, end in zip(*schedule.folds, strict=True):
            own = self._design(undated.part(np.arange(start, end)))
            shared = self._sums_of(table, assets, start, stop)
            own.prepared = replace(own.prepared, training=stop - start, shared=shared)
            training = int(np.searchsorted(own.rows, stop - start))
            window = Window(0, training, y[start + own.rows], self.horizon)
            fit = self._fit_for_filter(own, window, None)
            days = own.positions(np.arange(first, end) - start)
            reports.append(fit.report(*self._forecast_days(own, fit, days, 0)))
        return Rolled.join(reports)


def _products(rows: np.ndarray) -> np.ndarray:
    return rows.T @ rows
