"""Step two of double shrinkage, as a transformer."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._protocol.tags import ForecastTags, Target
from .._schema.columns import Columns
from .._schema.headers import joined
from .._schema.panel import Panel
from .._utils.checks import check_int, check_option
from ..features._transformer import DailyTransformer
from ._components import Extractor, other_assets
from ._returns import locate, read_returns, truncated_panel
from ._subsets import TOTAL_VARIANCE

# Loadings have unit length, and the sparse solver is no more exact than this.
_ZERO = 1e-6


class VolatilityFactors(DailyTransformer):
    r"""Daily variances of the principal components of truncated intraday returns.

    With :math:`\Sigma_t` the sum of products of day :math:`t`'s truncated returns, factor
    :math:`j` is :math:`\xi_j' \Sigma_t \xi_j`, where

    .. math:: \xi_j = \arg\max_{\|\xi\|_2 = 1,\ \|\xi\|_1 \le \delta} \xi' \Sigma_t^{(j)} \xi

    and :math:`\Sigma_t^{(j)}` has the earlier components projected out. For PCA there is no
    bound, and the factor is the :math:`j`-th eigenvalue. Sparse loadings are a local maximum, and
    are deflated rather than exactly orthogonal (Cheng, Swanson and Yang 2020).

    Parameters
    ----------
    target : str or int, optional
        An asset to leave out of the factors, and whose truncated variance leads the output as
        ``ASSET:rv``. By default it is the target of a preceding :class:`AssetSelector`, if any.
    decomposition : {"pca", "spca"}, default="pca"
        Plain or sparse components.
    max_factors : int, default=6
        The number of factors, if there are that many assets.
    loadings : {"daily", "fixed"}, default="daily"
        Each day has its own loadings, or all have those of the training days together.
    l1_bound : float, default=0.5
        The sparse bound as a share of its range: :math:`\delta = 1 + s (\sqrt{N} - 1)` for
        :math:`N` assets. 0 picks single assets, and 1 is PCA.
    threshold : float, default=3.0
        As in :class:`~harlearn.measures.TruncatedVariance`; each asset has its own cutoff.

    Attributes
    ----------
    assets_ : list of str
        The assets behind the factors: those without a hole of over five training days. On a day
        when one is missing, the others make the factors; with none, the factors are NaN.
    loadings_ : DataFrame or None
        The fixed loadings, factors by assets. For the others, see :meth:`daily_loadings` and
        :meth:`average_loadings`.

    Examples
    --------
    >>> from harlearn.datasets import simulate_factor_panel
    >>> from harlearn.selection import VolatilityFactors
    >>> returns = simulate_factor_panel(30, 6, n_drivers=2, random_state=0).returns
    >>> list(VolatilityFactors(max_factors=2).fit_transform(returns).columns)
    ['factor_1', 'factor_2']
    """

    def __init__(
        self,
        target: str | int | None = None,
        decomposition: str = "pca",
        *,
        max_factors: int = 6,
        loadings: str = "daily",
        l1_bound: float = 0.5,
        threshold: float = 3.0,
    ) -> None:
        self.target = target
        self.decomposition = decomposition
        self.max_factors = max_factors
        self.loadings = loadings
        self.l1_bound = l1_bound
        self.threshold = threshold

    def fit(self, X: Any, y: Any = None) -> VolatilityFactors:
        """Settle the assets, and any fixed loadings.

        Parameters
        ----------
        X : DataFrame or array
            The day matrix.
        y : ignored

        Returns
        -------
        self
        """
        check_option("decomposition", self.decomposition, ("pca", "spca"))
        panel = read_returns(self, X, reset=True)
        target = getattr(X, "attrs", {}).get("target") if self.target is None else self.target
        column, self._leading = None, []
        if target is not None:
            column = Columns(panel).target(target)
            self._leading = [panel.labels[column]]
            # The trading days are those of an earlier selector, which in logs skips zeros.
            own, in_logs = panel.values[:, column], getattr(X, "attrs", {}).get("scale") == "log"
            panel = panel.take(np.flatnonzero(own > 0 if in_logs else ~np.isnan(own)))
        most = check_int("max_factors", self.max_factors)
        self._extractor = extractor = Extractor.fit(self, most, panel, other_assets(panel, column))
        self.assets_, self.loadings_ = extractor.assets, None
        if extractor.loadings is not None:
            self.loadings_ = pd.DataFrame(extractor.loadings, extractor.names, extractor.assets)
        self._names_out = [*(joined(asset, "rv") for asset in self._leading), *extractor.names]
        total = np.nansum(panel.values[:, locate(panel, self.assets_)]) / max(len(panel), 1)
        self._record = {TOTAL_VARIANCE: float(total)}
        return self

    def transform(self, X: Any) -> Any:
        """Return the factor variances of each day.

        Parameters
        ----------
        X : DataFrame or array
            A day matrix with the assets of the fit.

        Returns
        -------
        DataFrame or ndarray of shape (n_days, n_outputs)
        """
        check_is_fitted(self)
        panel = read_returns(self, X, reset=False)
        factors = self._extractor.variances(panel, locate(panel, self.assets_))
        return self._labelled(
            np.hstack([panel.values[:, locate(panel, self._leading)], factors]), X
        )

    def daily_loadings(self, X: Any) -> pd.DataFrame:
        """Return the loadings behind each day's factors.

        Parameters
        ----------
        X : DataFrame or array
            A day matrix with the assets of the fit.

        Returns
        -------
        DataFrame
            Indexed by day and factor, with one column per asset.
        """
        check_is_fitted(self)
        panel, extractor = read_returns(self, X, reset=False), self._extractor
        days = range(len(panel)) if panel.index is None else panel.index
        index = pd.MultiIndex.from_product([days, extractor.names], names=["date", "factor"])
        loadings = extractor.daily_loadings(panel, locate(panel, self.assets_))
        return pd.DataFrame(loadings.reshape(len(index), len(self.assets_)), index, self.assets_)

    def average_loadings(self, X: Any, selected: pd.DataFrame | None = None) -> pd.DataFrame:
        """Average each asset's loading on the first factor, as the 2019 paper's Tables 20 to 25 do.

        A day's loadings have the sign that makes their largest entry positive. An asset counts on
        the days when it is behind the factors and has traded.

        Parameters
        ----------
        X : DataFrame or array
            A day matrix with the assets of the fit.
        selected : DataFrame, optional
            The assets that a backtest chose: ``result.selections(model, "assets").table``. Each
            row's assets make the factors from its date until the next row's. By default the
            assets of the fit do so on every day.

        Returns
        -------
        DataFrame
            By asset, the largest first: the mean ``loading``; ``zero_rate``, the share of its days
            with a loading of zero; and their number, ``n_days``.
        """
        check_is_fitted(self)
        panel = read_returns(self, X, reset=False)
        spans = [(np.arange(len(panel)), self.assets_)]
        if selected is not None:
            spans = self._spans(panel, selected)
        daily = [pd.DataFrame(dtype=float)]
        for rows, assets in spans:
            if not assets:
                continue
            days, columns = panel.part(rows), locate(panel, assets)
            extractor = self._extractor
            if extractor.loadings is None:
                extractor = Extractor.fit(self, 1, days, columns)
            first = pd.DataFrame(extractor.daily_loadings(days, columns)[:, 0], columns=assets)
            daily.append(first.where(days.values[:, columns] > 0))
        loadings = pd.concat(daily).dropna(axis=1, how="all")
        counts = loadings.count()
        averages = pd.DataFrame(
            {
                "loading": loadings.mean(),
                "zero_rate": (loadings.abs() < _ZERO).sum() / counts,
                "n_days": counts,
            }
        )
        return averages.sort_values("loading", ascending=False, kind="stable").rename_axis("asset")

    def _spans(self, panel: Panel, selected: pd.DataFrame) -> list[tuple[np.ndarray, list[str]]]:
        """Return the rows on which each selection was in force, with its assets."""
        if self.loadings_ is not None:
            raise ValueError("Fixed loadings belong to the assets of the fit: leave out selected.")
        days = pd.RangeIndex(len(panel)) if panel.index is None else panel.index
        starts = days.get_indexer(selected.index) if isinstance(selected, pd.DataFrame) else []
        if not len(starts) or min(starts) < 0 or (np.diff(starts) <= 0).any():
            raise ValueError(
                "selected must be a table indexed by ascending days of X, such as "
                "result.selections(model, 'assets').table for one target."
            )
        rows = np.split(np.arange(len(panel)), starts)[1:]
        return list(zip(rows, (list(row.dropna()) for _, row in selected.iterrows()), strict=True))

    def __harlearn_tags__(self) -> ForecastTags:
        tags = super().__harlearn_tags__()
        tags.target = Target(self.target, read=partial(truncated_panel, threshold=self.threshold))
        tags.needs_intraday = True
        return tags
