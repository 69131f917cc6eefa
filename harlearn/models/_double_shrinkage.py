"""HAR augmented with volatility factors of selected assets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from .._protocol.composite import part_of
from .._protocol.rolling import FoldResults
from .._protocol.tags import ForecastTags, Target
from .._schema.panel import Panel
from .._utils.checks import check_int, check_option
from ..features._design import Design
from ..features._targets import Window, training_window
from ..measures import TruncatedVariance
from ..selection._assets import SELECTORS, AssetSelector, Selected
from ..selection._components import Decomposition, Extractor, FactorMemory, factor_names
from ..selection._returns import locate, read_returns, truncated_panel
from ..selection._subsets import (
    MOST_SHARE_FACTORS,
    RULES,
    Factors,
    FactorSubsetSelector,
    check_subsets,
)
from ..selection._term_lasso import selection
from ..selection._volatility_factors import VolatilityFactors
from ._base import BaseHAR
from ._fit import Fit
from ._methods import METHODS
from ._pipelines import pipeline
from ._rolling import RollingWindows

_PAPERS_FACTORS = 6
_DECOMPOSITIONS = {"returns": ("pca", "spca"), "variances": ("pca", "spca", "pls", None)}


@dataclass
class _FactorSource:
    """Where the extra daily series come from: an extractor, or the assets' own variances."""

    selected: Selected
    labels: list[str]
    extractor: Extractor | None
    # The mean total variance of the assets, against which factors' shares are measured.
    total: float

    def daily(self, panel: Panel, columns: np.ndarray, factors: np.ndarray | None = None) -> Panel:
        """Return the target and the extra series, given the columns of ``labels``."""
        if self.extractor is None:
            return Panel(panel.values[:, columns], panel.index, self.labels)
        if factors is None:
            factors = self.extractor.variances(panel, columns[1:])
        values = np.hstack([panel.values[:, columns[:1]], factors])
        return Panel(values, panel.index, [self.labels[0], *self.extractor.names])


class DoubleShrinkageHAR(BaseHAR):
    r"""The two-step factor-augmented HAR of Cheng, Swanson and Yang (2020).

    It takes the day matrix. :class:`~harlearn.selection.AssetSelector` picks the assets that help,
    :class:`~harlearn.selection.VolatilityFactors` turns their intraday returns into daily factor
    variances :math:`\Psi_t`, and with the target's truncated variance :math:`TRV`,

    .. math:: y_t = a_0 + a_1 TRV_t + a_5 A_5(TRV)_t + a_{22} A_{22}(TRV)_t + \beta' \Psi_t + e_t.

    If no asset or no factor is selected, the model is HAR. Each asset's returns are cut at its own
    threshold, where the paper bounds the norm of all together.

    Parameters
    ----------
    target : str or int, optional
        The asset to forecast.
    selector : {"lasso", "elasticnet", None}, default="lasso"
        Step one. None keeps every asset.
    decomposition : {"pca", "spca"}, default="pca"
        Step two. With ``source="variances"`` also "pls", or None for the variances themselves.
    max_factors : int, optional
        The number of factors to choose from. By default six; the share rule has no limit.
    factor_selection : {"subset", "share", "all"}, default="subset"
        The best of all subsets by hv-block CV; or the first factors up to 90% of the variance,
        each with at least 5%, as in the paper's 2019 version; or all.
    source : {"returns", "variances"}, default="returns"
        Decompose intraday returns, or as the paper's rivals do, the standardised daily variances.
    loadings : {"daily", "fixed"}, default="daily"
        Whether the returns' loadings change daily or stay fixed over the training window.
    l1_bound : float, default=0.5
        The sparse bound, as a share of its range.
    method : {"ols", "nnls", "wls", "robust"}, default="ols"
        As in :class:`HARRegressor`. The 2019 version uses "nnls".
    horizon : int, default=1
        The number of days ahead.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over those days, or the value on the last.
    lags : sequence of int, default=(1, 5, 22)
        The target's HAR terms.
    scale : {"level", "log", "sqrt"}, default="level"
        The scale of both regressions.
    reselect_every : int, default=1
        In ``backtest``, select the assets at every this many refits.
    l1_ratio : float or sequence of float, optional
        The elastic net's mixing; by default the best of 0.1, 0.2, ..., 1.
    cv : int or splitter, default=5
        A number means hv-blocks, with a gap of the horizon plus the longest lag.
    rule : {"min", "1se", "bic"}, default="min"
        How step one's penalty is chosen.
    n_alphas : int, default=100
        The penalties tried.
    threshold : float, default=3.0
        As in :class:`~harlearn.measures.TruncatedVariance`.
    bias_correction : bool, default=True
        As in :class:`HARRegressor`.
    insanity_filter : {"auto", "positive", "range", None}, default="auto"
        As in :class:`HARRegressor`.

    Attributes
    ----------
    selected_assets_ : list of str
        The assets that step one kept, besides the target.
    selected_factors_ : list of str
        The factors in the regression, such as ``factor_3``.
    coef_ : ndarray
        The slopes, in the order of ``term_names_``.

    References
    ----------
    Cheng, Swanson and Yang (2020). Forecasting volatility using double shrinkage methods. Working
    paper, February 2020.

    Racine (2000). Consistent cross-validatory model-selection for dependent data: hv-block
    cross-validation. *Journal of Econometrics*.

    Examples
    --------
    >>> from harlearn import DoubleShrinkageHAR
    >>> from harlearn.datasets import simulate_factor_panel
    >>> panel = simulate_factor_panel(600, 8, n_drivers=2, random_state=0)
    >>> model = DoubleShrinkageHAR(panel.target, scale="log").fit(panel.returns)
    >>> set(panel.drivers) <= set(model.selected_assets_)
    True
    """

    _revision = 2

    def __init__(
        self,
        target: str | int | None = None,
        selector: str | None = "lasso",
        decomposition: str | None = "pca",
        *,
        max_factors: int | None = None,
        factor_selection: str = "subset",
        source: str = "returns",
        loadings: str = "daily",
        l1_bound: float = 0.5,
        method: str = "ols",
        horizon: int = 1,
        aggregate: str = "mean",
        lags: Sequence[int] = (1, 5, 22),
        scale: str = "level",
        reselect_every: int = 1,
        l1_ratio: float | Sequence[float] | None = None,
        cv: Any = 5,
        rule: str = "min",
        n_alphas: int = 100,
        threshold: float = 3.0,
        bias_correction: bool = True,
        insanity_filter: str | None = "auto",
    ) -> None:
        self.target = target
        self.selector = selector
        self.decomposition = decomposition
        self.max_factors = max_factors
        self.factor_selection = factor_selection
        self.source = source
        self.loadings = loadings
        self.l1_bound = l1_bound
        self.method = method
        self.horizon = horizon
        self.aggregate = aggregate
        self.lags = lags
        self.scale = scale
        self.reselect_every = reselect_every
        self.l1_ratio = l1_ratio
        self.cv = cv
        self.rule = rule
        self.n_alphas = n_alphas
        self.threshold = threshold
        self.bias_correction = bias_correction
        self.insanity_filter = insanity_filter

    def to_pipeline(self) -> Pipeline:
        """Return the unfitted steps that give these forecasts: assets, factors, subset and HAR."""
        daily = TruncatedVariance(threshold=self.threshold)
        if self.source == "returns":
            # A position means another asset once step one has chosen.
            target = self.target if isinstance(self.target, str) else None
            daily = part_of(VolatilityFactors, self, target=target, max_factors=self._most_factors)
        return pipeline(self, self._asset_step(), daily, self._subset_step(), lags=self.lags)

    def _asset_step(self) -> AssetSelector:
        return part_of(AssetSelector, self, penalty=self.selector)

    def _subset_step(self) -> FactorSubsetSelector:
        rule = "all" if self.decomposition is None else self.factor_selection
        mixing = None if self.source == "returns" else self.decomposition
        own = {"factor_selection": rule, "decomposition": mixing, "max_factors": self._most_factors}
        return part_of(FactorSubsetSelector, self, target=0, **own)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("selector", self.selector, (*SELECTORS, None))
        check_option("source", self.source, _DECOMPOSITIONS)
        check_option("decomposition", self.decomposition, _DECOMPOSITIONS[self.source])
        check_option("factor_selection", self.factor_selection, RULES)
        check_option("method", self.method, METHODS)
        count = Decomposition.of(self, self._most_factors).count
        if self.factor_selection == "subset":
            check_subsets(count)

    @property
    def _most_factors(self) -> int:
        if self.max_factors is not None:
            return check_int("max_factors", self.max_factors)
        return MOST_SHARE_FACTORS if self.factor_selection == "share" else _PAPERS_FACTORS

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = False
        return tags

    def __harlearn_tags__(self) -> ForecastTags:
        tags = super().__harlearn_tags__()
        tags.target = Target(self.target, read=partial(truncated_panel, threshold=self.threshold))
        tags.needs_intraday = True
        return tags

    # From the day matrix to a small daily table: the target and the extra series.

    def _design(self, panel: Panel) -> Design:
        step = self._subset_step() if panel.intraday is None else self._asset_step()
        return step._design(panel)

    def _training_data(self, X: Any, y: Any, sample_weight: Any) -> tuple[Panel, Design, Window]:
        truncated = read_returns(self, X, reset=True)
        design = self._design(truncated)
        window = training_window(design, truncated, y, self.horizon, self.aggregate, sample_weight)
        self._source = self._choose_source(design, window, None)
        self._assets = self._source.selected.record(design)
        panel = self._source.daily(truncated, locate(truncated, self._source.labels))
        return panel, replace(self._design(panel), prepared=self._source), window

    def _read(self, X: Any) -> Panel:
        truncated = read_returns(self, X, reset=False)
        return self._source.daily(truncated, locate(truncated, self._source.labels))

    def _choose_source(
        self, design: Design, window: Window, previous: _FactorSource | None
    ) -> _FactorSource:
        training = design.days.part(np.arange(window.start, window.stop))
        selected = previous.selected if previous else self._asset_step()._select(design, window)
        assets = selected.columns
        labels = [design.days.labels[column] for column in (design.column, *assets)]
        extractor = None
        if self.source == "returns":
            extractor = Extractor.fit(self, self._most_factors, training, assets)
        return _FactorSource(
            selected, labels, extractor, np.nansum(training.values[:, assets]) / len(training)
        )

    # The forecasting regression, on that table.

    def _fit_window(
        self, design: Design[_FactorSource], window: Window, previous: Fit | None
    ) -> Fit[Factors]:
        sample, factors = self._subset_step()._chosen(design, window, design.prepared.total)
        own = len(self.lags)
        window.rows(sample.rows[0], own + len(factors.numbers) + 2)
        sample.x, selections = self._mixed(sample.x, factors), {}
        if self.decomposition is not None:
            selections["factors"] = selection(factor_names(self._most_factors), factors.numbers)
            sample.names = sample.names[:own] + selections["factors"].chosen()
        fit = METHODS[self.method](sample, self.scale)
        fit.selections, fit.choice = selections, factors
        return fit

    def _mixed(self, x: np.ndarray, factors: Factors) -> np.ndarray:
        return np.hstack([x[:, : len(self.lags)], factors.of(x[:, len(self.lags) :])])

    def _forecast(self, design: Design, fit: Any, days: np.ndarray, start: int) -> np.ndarray:
        x = self._mixed(fit.sample.terms_at(design, days, start), fit.choice)
        return self._variances(fit, fit.predict(x))

    def _describe(self, design: Design, fit: Fit) -> list[str]:
        self.selected_assets_ = self._assets.chosen()
        self.selected_factors_ = fit.names[len(self.lags) :]
        fit.selections = {"assets": self._assets, **fit.selections}
        return super()._describe(design, fit)

    # The fast path.

    def _roll(self, design: Design[np.ndarray], schedule: RollingWindows) -> FoldResults:
        memory, reports, source = FactorMemory(design.days), [], None
        for number in range(len(schedule)):
            window, origins = schedule.window(number), schedule.origins[schedule.tests(number)]
            source = self._choose_source(
                design, window, source if number % self.reselect_every else None
            )
            rows = np.arange(window.start, max(window.stop, origins[-1] + 1))
            assets, factors = source.selected.columns, None
            if source.extractor is not None:
                factors = memory.variances(source.extractor, assets, rows)
            panel = source.daily(design.days.part(rows), np.append(design.column, assets), factors)
            daily = replace(self._design(panel), prepared=source)
            inner = Window(0, window.stop - window.start, window.y[rows], self.horizon)
            fit = self._fit_for_filter(daily, inner, None)
            fit.selections = {"assets": source.selected.record(design), **fit.selections}
            reports.append(fit.report(*self._forecast_days(daily, fit, origins - window.start, 0)))
        return FoldResults.join(reports)

    def _in_one_piece(self) -> bool:
        # Without a selector, each day's factors serve every window, so the folds stay together.
        return self.selector is None and self.source == "returns" and self.loadings == "daily"
