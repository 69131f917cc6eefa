"""HAR whose components are clusters of lags, chosen by the group lasso."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._protocol.composite import part_of
from .._schema.panel import Panel
from ..features._design import Design
from ..features._targets import Window
from ..selection._cascade import Cascade, ClusterFeatures
from ._base import BaseHAR
from ._fit import Fit, linear_fit
from ._forecaster import Forecaster
from ._pipelines import pipeline
from ._summary import ModelSummary, summarise


class ClusterHAR(BaseHAR):
    r"""The cluster HAR of Yao, Izzeldin and Li (2019).

    The last ``max_lag`` days are clustered, and the group lasso keeps or drops whole clusters.
    With :math:`U_k` the union of the first :math:`k` clusters kept, OLS then fits

    .. math:: y_t = \beta_0 + \sum_{j=1}^{5} \phi_j RV_{t-j+1}
              + \sum_k \frac{\beta_k}{|U_k|} \sum_{j \in U_k} RV_{t-j+1} + e_t.

    A component that the daily lags already span is dropped. If no cluster is kept, the model is
    plain HAR. Selection happens inside each training window.

    Parameters
    ----------
    target : str or int, optional
        The column to forecast.
    max_lag : int, default=100
        The number of lags to cluster.
    n_clusters : int or "stability", default=5
        The number of clusters, or the bootstrap rule for it, which builds 100 more trees a fit.
    daily_lags : int, default=5
        The first lags, which also enter one by one.
    horizon : int, default=1
        The number of days ahead.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over those days, or the value on the last.
    variant : {"har", "har-tcj", "har-j", "char"}, default="har"
        "har-tcj" clusters the continuous part and adds the day's jump; see :class:`HARRegressor`.
    scale : {"level", "log", "sqrt"}, default="level"
        The scale of the selection and of the regression.
    reselect_every : int, default=1
        In ``backtest``, select at every this many refits, and refit only the OLS between.
    max_clusters : int, optional
        The most clusters that "stability" may choose.
    cv : int or splitter, default=5
        A number means contiguous blocks, with a gap of the horizon plus ``max_lag``.
    rule : {"1se", "min", "bic"}, default="1se"
        How the penalty is chosen. In levels, one crisis can make the standard error so large that
        "1se" keeps nothing.
    n_alphas : int, default=50
        The penalties tried.
    solver : {"gram", "group-lasso"}, default="gram"
        harlearn's kernel, or the much slower group-lasso package.
    bias_correction : bool, default=True
        As in :class:`HARRegressor`.
    insanity_filter : {"auto", "positive", "range", None}, default="auto"
        As in :class:`HARRegressor`.
    columns : dict, optional
        Other names for the measures.
    random_state : int or RandomState, default=0
        Seeds the stability rule.
    fallback : {"har", None}, default="har"
        If no cluster is kept, fit plain HAR by OLS; None leaves the daily lags alone.

    Attributes
    ----------
    clusters_ : list of list of int
        The lags in each cluster; lag 1 is the origin's own day.
    selected_lags_ : list of int
        The lags in the clusters that were kept.
    components_ : list of list of int
        The lags that each component averages.
    coef_ : ndarray
        The slopes, in the order of ``term_names_``.
    alpha_ : float
        The chosen penalty.

    References
    ----------
    Yao, Izzeldin and Li (2019). A novel cluster HAR-type model for forecasting realized volatility.
    Working paper.

    Bühlmann et al. (2013). Correlated variables in regression: clustering and sparse estimation.
    *Journal of Statistical Planning and Inference*.

    Examples
    --------
    >>> from harlearn import ClusterHAR
    >>> from harlearn.datasets import load_sp500
    >>> model = ClusterHAR(scale="log").fit(load_sp500())
    >>> len(model.clusters_), model.selected_lags_[:3]
    (5, [1, 2, 3])
    """

    _revision = 2
    _roll, _in_one_piece = Forecaster._roll, Forecaster._in_one_piece

    def __init__(
        self,
        target: str | int | None = None,
        *,
        max_lag: int = 100,
        n_clusters: int | str = 5,
        daily_lags: int = 5,
        horizon: int = 1,
        aggregate: str = "mean",
        variant: str = "har",
        scale: str = "level",
        reselect_every: int = 1,
        max_clusters: int | None = None,
        cv: Any = 5,
        rule: str = "1se",
        n_alphas: int = 50,
        solver: str = "gram",
        bias_correction: bool = True,
        insanity_filter: str | None = "auto",
        columns: Mapping[str, str | int] | None = None,
        random_state: Any = 0,
        fallback: str | None = "har",
    ) -> None:
        self.target = target
        self.max_lag = max_lag
        self.n_clusters = n_clusters
        self.daily_lags = daily_lags
        self.horizon = horizon
        self.aggregate = aggregate
        self.variant = variant
        self.scale = scale
        self.reselect_every = reselect_every
        self.max_clusters = max_clusters
        self.cv = cv
        self.rule = rule
        self.n_alphas = n_alphas
        self.solver = solver
        self.bias_correction = bias_correction
        self.insanity_filter = insanity_filter
        self.columns = columns
        self.random_state = random_state
        self.fallback = fallback

    def split_sample_summary(self, hac_lags: int | None = None) -> ModelSummary:
        """Select on the first half of the fit's days, and estimate on the second.

        The errors of :meth:`summary` ignore that the same days chose the components. These do not
        have that fault (Cox 1975).

        Parameters
        ----------
        hac_lags : int, optional
            By default twice the horizon, and at least 5.

        Returns
        -------
        ModelSummary
        """
        check_is_fitted(self, "_history")
        design, window = self._design(self._training), self._window
        half = window.stop // 2
        # The first half ends a day early, so that its last target is not a second-half day.
        first = self._fit_window(design, replace(window, stop=half - 1), None)
        second = self._fit_window(design, replace(window, start=half), first)
        notes = ["Selected on the first half of the days, and estimated on the second."]
        return summarise(
            second, self._title, self.horizon, hac_lags, notes + _spelt_out(second.choice)
        )

    def to_pipeline(self) -> Pipeline:
        """Return the unfitted ``ClusterFeatures`` and ``HARRegressor`` that equal the model."""
        return pipeline(self, part_of(ClusterFeatures, self))

    def _design(self, panel: Panel) -> Design:
        return part_of(ClusterFeatures, self)._design(panel)

    def _fit_window(
        self, design: Design, window: Window, previous: Fit[Cascade] | None
    ) -> Fit[Cascade]:
        features = part_of(ClusterFeatures, self)
        cascade = features._cluster(design, window) if previous is None else previous.choice
        sample = cascade.sample(design, window)
        return linear_fit(sample, selections=cascade.record(), choice=cascade)

    def _forecast(
        self, design: Design, fit: Fit[Cascade], days: np.ndarray, start: int
    ) -> np.ndarray:
        return self._variances(fit, fit.predict(fit.choice.regressors(design, days)))

    def _describe(self, design: Design, fit: Fit[Cascade]) -> list[str]:
        fit.choice.describe(self)
        caution = "These errors ignore the selection; split_sample_summary() allows for it."
        return [*_spelt_out(fit.choice), caution]


def _spelt_out(cascade: Cascade) -> list[str]:
    if cascade.is_har:
        return ["No cluster was kept, so the model is plain HAR."]
    lines = []
    for number, lags in enumerate(cascade.components, 1):
        runs = np.split(lags + 1, np.flatnonzero(np.diff(lags) > 1) + 1)
        spans = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
        lines.append(f"cluster_{number} averages lags {spans}.")
    return lines or ["No cluster beyond the daily lags was kept."]
