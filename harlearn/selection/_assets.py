"""Step one of double shrinkage: which other assets tell something about the target."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._protocol.rolling import NamedArray
from .._protocol.tags import ForecastTags, Target
from .._schema.day_matrix import is_day_matrix
from .._schema.headers import flat_labels
from .._schema.panel import Panel, as_panel
from .._utils.checks import check_int, check_option
from ..features._design import Design, DesignBuilder
from ..features._sample import take_sample
from ..features._targets import Window, selector_horizon, training_window
from ..features._transformer import DailyTransformer
from ._components import other_assets
from ._penalties import ElasticNet
from ._problem import LEAST_ROWS, Problem, inner_split
from ._returns import locate, read_returns, truncated_panel
from ._term_lasso import l1_ratios, selection

SELECTORS = ("lasso", "elasticnet")


class Selected(NamedTuple):
    """The table columns of the assets chosen, and the penalty that chose them."""

    columns: np.ndarray
    alpha: float = np.nan
    l1_ratio: float = np.nan

    def record(self, design: Design[np.ndarray]) -> NamedArray:
        """Describe the choice among all the candidates."""
        names = [design.days.labels[column] for column in design.prepared]
        return selection(names, np.searchsorted(design.prepared, self.columns))


class _KeepsColumns(DailyTransformer):
    _columns: np.ndarray

    def transform(self, X: Any) -> Any:
        return self._labelled(self._read(X).values[:, self._columns], X)


class _KeepsAssets(_KeepsColumns, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Lets ``set_output`` act on daily panels only, as it would flatten a day matrix's columns."""

    _assets: list[str]
    scale: str

    def transform(self, X: Any) -> Any:
        """Keep the columns of the target and of the selected assets.

        Parameters
        ----------
        X : DataFrame or array
            Data of the kind that was fitted.

        Returns
        -------
        DataFrame or ndarray
        """
        check_is_fitted(self)
        output = X.iloc[:, self._places(X)] if is_day_matrix(X) else super().transform(X)
        if isinstance(output, pd.DataFrame):
            output.attrs = dict(getattr(X, "attrs", {}), target=self._assets[0], scale=self.scale)
        return output

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Choose the assets, and keep their columns."""
        return self.fit(X, y, **fit_params).transform(X)

    def _places(self, X: pd.DataFrame) -> np.ndarray:
        """Find the kept assets' columns in a day matrix."""
        codes, assets = pd.factorize(X.columns.get_level_values(0))
        chosen = locate(Panel(np.empty((0, len(assets))), names=list(assets)), self._assets)
        return np.concatenate([np.flatnonzero(codes == asset) for asset in chosen])


class AssetSelector(_KeepsAssets):
    r"""Keep the target, and the assets whose variance helps to forecast it.

    With :math:`W_t` the target's HAR terms, which are not penalised, and :math:`\chi_t` the other
    assets' standardised variances on day :math:`t` (Cheng, Swanson and Yang 2020),

    .. math:: \min_{a, \phi} \frac{1}{2n} \sum_t (y_t - a' W_t - \phi' \chi_t)^2
              + \alpha \sum_j \Big(\theta |\phi_j| + \frac{1 - \theta}{2} \phi_j^2\Big).

    The input is a day matrix, whose truncated variances are used, or a daily panel. The output is
    of the same kind, with the target first. Selecting no other asset is a valid outcome.

    Parameters
    ----------
    target : str or int, optional
        The asset to forecast.
    penalty : {"lasso", "elasticnet", None}, default="lasso"
        The lasso has :math:`\theta = 1`. None keeps every asset.
    horizon : int, optional
        The number of days ahead. By default ``y.attrs`` gives it, or it is 1.
    aggregate : {"mean", "last"}, optional
        Likewise, or "mean".
    lags : sequence of int, default=(1, 5, 22)
        The target's HAR terms.
    scale : {"level", "log", "sqrt"}, default="level"
        The scale of the regression.
    l1_ratio : float or sequence of float, optional
        The elastic net's :math:`\theta`; by default the best of 0.1, 0.2, ..., 1.
    cv : int or splitter, default=5
        A number means hv-blocks, with a gap of the horizon plus the longest lag.
    rule : {"min", "1se", "bic"}, default="min"
        How the penalty is chosen.
    n_alphas : int, default=100
        The penalties tried, equally spaced below the least that selects nothing.
    threshold : float, default=3.0
        As in :class:`~harlearn.measures.TruncatedVariance`.

    Attributes
    ----------
    selected_assets_ : list of str
        The assets kept, besides the target.
    alpha_ : float
        The chosen penalty.
    l1_ratio_ : float
        The chosen mixing value.

    Examples
    --------
    >>> from harlearn.datasets import simulate_factor_panel
    >>> from harlearn.selection import AssetSelector
    >>> panel = simulate_factor_panel(600, 8, n_drivers=2, random_state=0)
    >>> selector = AssetSelector(panel.target, scale="log").fit(panel.returns)
    >>> set(panel.drivers) <= set(selector.selected_assets_)
    True
    """

    def __init__(
        self,
        target: str | int | None = None,
        penalty: str | None = "lasso",
        *,
        horizon: int | None = None,
        aggregate: str | None = None,
        lags: Sequence[int] = (1, 5, 22),
        scale: str = "level",
        l1_ratio: float | Sequence[float] | None = None,
        cv: Any = 5,
        rule: str = "min",
        n_alphas: int = 100,
        threshold: float = 3.0,
    ) -> None:
        self.target = target
        self.penalty = penalty
        self.horizon = horizon
        self.aggregate = aggregate
        self.lags = lags
        self.scale = scale
        self.l1_ratio = l1_ratio
        self.cv = cv
        self.rule = rule
        self.n_alphas = n_alphas
        self.threshold = threshold

    def fit(self, X: Any, y: Any = None) -> AssetSelector:
        """Choose the assets.

        Parameters
        ----------
        X : DataFrame or array
            The day matrix, or a daily panel. An array is a daily panel.
        y : Series or array of shape (n_days,), optional
            What is forecast at each close. By default it is built from the target.

        Returns
        -------
        self
        """
        check_option("penalty", self.penalty, (*SELECTORS, None))
        intraday = is_day_matrix(X)
        panel = read_returns(self, X, reset=True) if intraday else self._read_training(X, y)
        design = self._design(panel)
        window = training_window(
            design, panel, y, *selector_horizon(self.horizon, self.aggregate, y, X)
        )
        selected = self._select(design, window)
        self._selections = {"assets": selected.record(design)}
        self.selected_assets_ = self._selections["assets"].chosen()
        self.alpha_, self.l1_ratio_ = selected.alpha, selected.l1_ratio
        self._columns = np.append(design.column, selected.columns)
        self._assets = self._names_out = [panel.labels[column] for column in self._columns]
        if intraday:
            self._names_out = flat_labels(X.columns[self._places(X)])
        self._remember(panel.part(np.arange(0)))
        return self

    def _design(self, panel: Panel) -> Design[np.ndarray]:
        """Build the target's HAR terms and the others' daily values, and list those others."""
        builder = DesignBuilder(panel, self.target, self.scale)
        builder.add_variant("har", self.lags, 1)
        for column in (others := builder.other_assets()):
            builder.add_column(column, None)
        return builder.build(np.array(others, dtype=int))

    def _select(self, design: Design[np.ndarray], window: Window) -> Selected:
        """Run the penalised regression; without a penalty, keep each asset with no long hole."""
        if self.penalty is None:
            training = design.days.part(np.arange(window.start, window.stop))
            return Selected(other_assets(training, design.column))
        sample, own = take_sample(design, window, least=LEAST_ROWS), len(self.lags)
        count = check_int("n_alphas", self.n_alphas)
        weights, grid = (sample.columns >= own).astype(float), np.linspace(1, 1 / count, count)
        mixing = np.linspace(0.1, 1, 10) if self.l1_ratio is None else self.l1_ratio
        ratios = l1_ratios(mixing) if self.penalty == "elasticnet" else [1.0]
        cv = inner_split(self.cv, window.horizon + max(self.lags), len(sample.rows))
        penalties = [ElasticNet(weights, ratio, grid) for ratio in ratios]
        tuned = Problem.of_window(design, window, sample).tune(penalties, cv, self.rule)
        chosen = sample.columns[weights * tuned.coef != 0] - own
        return Selected(design.prepared[chosen], tuned.alpha, tuned.penalty.l1_ratio)

    def __harlearn_tags__(self) -> ForecastTags:
        tags = super().__harlearn_tags__()
        tags.target = Target(self.target, read=self._variances)
        return tags

    def _variances(self, X: Any) -> Panel:
        return truncated_panel(X, self.threshold) if is_day_matrix(X) else as_panel(X)
