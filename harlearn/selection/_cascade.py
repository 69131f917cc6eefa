"""The regressors of the cluster HAR: single days, and averages over growing unions of clusters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._protocol.composite import part_of
from .._protocol.rolling import NamedArray
from .._schema.panel import Panel
from .._utils.checks import check_int, check_option
from ..features._design import Design, DesignBuilder
from ..features._sample import Sample, take_sample
from ..features._targets import Window
from ..features._terms import from_scale, to_scale
from ..features._transformer import TermSelector
from ..features._variants import VARIANTS, har_lags
from ._cluster_group_lasso import ClusterGroupLasso
from ._problem import LEAST_ROWS, Problem
from ._term_lasso import selection


class Cascade(NamedTuple):
    """Lags count from 0 here, like the design's columns."""

    labels: np.ndarray
    selected: np.ndarray
    daily: np.ndarray
    components: list[np.ndarray]
    alpha: float
    # No cluster was kept, and the components are HAR's averages.
    is_har: bool = False

    def sample(self, design: Design, window: Window) -> Sample:
        """Read a window's regression on these regressors."""
        names, jumps = design.terms.names, np.arange(len(self.labels), len(design.terms.names))
        components = [f"cluster_{k}" for k in range(1, len(self.components) + 1)]
        if self.is_har:
            components = [f"{design.terms.labels[0]}_{len(lags)}" for lags in self.components]
        names = [*(names[j] for j in self.daily), *components, *(names[j] for j in jumps)]
        used = np.unique(np.concatenate([self.daily, *self.components, jumps]))
        sample = take_sample(design, window, used, least=len(names) + 2)
        sample.x, sample.names = self.regressors(design, sample.rows), names
        return sample

    def regressors(self, design: Design, days: np.ndarray) -> np.ndarray:
        """Return the daily lags, the components and the jump on some days."""
        values, scale = design.terms.values[days], design.terms.scale
        means = (from_scale(values[:, lags], scale).mean(axis=1) for lags in self.components)
        components = (to_scale(mean, scale) for mean in means)
        return np.column_stack([values[:, self.daily], *components, values[:, len(self.labels) :]])

    def record(self) -> dict[str, NamedArray]:
        """Describe the choice among all the lags."""
        return {"lags": selection([str(n + 1) for n in range(len(self.labels))], self.selected)}

    def describe(self, estimator: Any) -> None:
        """Set an estimator's fitted attributes, whose lags count from 1."""
        labels, estimator.alpha_ = self.labels, self.alpha
        estimator.clusters_ = [
            (np.flatnonzero(labels == k) + 1).tolist() for k in np.unique(labels)
        ]
        estimator.selected_lags_ = (self.selected + 1).tolist()
        estimator.components_ = [(lags + 1).tolist() for lags in self.components if not self.is_har]


class ClusterFeatures(TermSelector):
    r"""The target, followed by the regressors that :class:`harlearn.ClusterHAR` would choose.

    Those are the daily lags and, with :math:`U_k` the union of the first :math:`k` clusters kept,

    .. math:: C_{k,t} = \frac{1}{|U_k|} \sum_{j \in U_k} RV_{t-j+1},

    in the ``scale`` of the regression. The parameters and the attributes ``clusters_``,
    ``selected_lags_``, ``components_`` and ``alpha_`` are the model's. By default ``y.attrs``
    gives ``horizon`` and ``aggregate``.

    Examples
    --------
    >>> from harlearn.datasets import load_sp500
    >>> from harlearn.selection import ClusterFeatures
    >>> list(ClusterFeatures(daily_lags=1, scale="log").fit_transform(load_sp500()).columns[:3])
    ['rv', 'rv_lag_1', 'cluster_1']
    """

    def __init__(
        self,
        target: str | int | None = None,
        *,
        max_lag: int = 100,
        n_clusters: int | str = 5,
        daily_lags: int = 5,
        horizon: int | None = None,
        aggregate: str | None = None,
        variant: str = "har",
        scale: str = "level",
        max_clusters: int | None = None,
        cv: Any = 5,
        rule: str = "1se",
        n_alphas: int = 50,
        solver: str = "gram",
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
        self.max_clusters = max_clusters
        self.cv = cv
        self.rule = rule
        self.n_alphas = n_alphas
        self.solver = solver
        self.columns = columns
        self.random_state = random_state
        self.fallback = fallback

    def _design(self, panel: Panel) -> Design:
        """Build every single lag, followed by the variant's jump."""
        check_option("variant", self.variant, ("har", "har-tcj", "har-j", "char"))
        check_option("fallback", self.fallback, ("har", None))
        check_int("daily_lags", self.daily_lags, 0)
        builder = DesignBuilder(panel, self.target, self.scale, self.columns)
        main, *jumps = VARIANTS[self.variant]
        lags = range(1, check_int("max_lag", self.max_lag) + 1)
        builder.add_measure(main.measure, lags, "lagged", builder.column)
        for group in jumps:
            builder.add_measure(group.measure, [1], group.kind, builder.column)
        return builder.build()

    def _cluster(self, design: Design, window: Window) -> Cascade:
        """Cluster a window's lags, and keep the clusters that the group lasso does."""
        most, none = self.max_lag, np.arange(0)
        sample = take_sample(design, window, np.arange(most), LEAST_ROWS)
        problem = Problem.of_window(design, window, sample)
        lasso = part_of(ClusterGroupLasso, self)._select(problem, window.horizon + most)
        labels, kept = lasso.labels_, lasso.selected_clusters_
        if self.fallback and not len(kept):
            averages = [np.arange(lag) for lag in har_lags(most)]
            return Cascade(labels, none, none, averages, lasso.alpha_, True)
        unions = [np.flatnonzero(np.isin(labels, kept[:count])) for count in range(len(kept) + 1)]
        # A union adds something only if its newest cluster reaches beyond the daily lags.
        beyond = np.diff([np.count_nonzero(union >= self.daily_lags) for union in unions])
        components = [union for union, new in zip(unions[1:], beyond, strict=True) if new]
        daily = np.arange(min(self.daily_lags, most))
        return Cascade(labels, unions[-1], daily, components, lasso.alpha_)

    def _select(self, design: Design, window: Window) -> tuple[list[str], np.ndarray]:
        self._cascade = cascade = self._cluster(design, window)
        cascade.describe(self)
        self._selections, sample = cascade.record(), cascade.sample(design, window)
        return sample.names, sample.rows

    def _terms(self, design: Design, days: np.ndarray) -> np.ndarray:
        return self._cascade.regressors(design, days)
