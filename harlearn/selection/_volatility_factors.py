"""Step two of double shrinkage, as a transformer."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._protocol.tags import ForecastTags, Target
from .._utils.checks import check_option
from ..features._columns import Columns
from ..features._transformer import DailyTransformer
from ._components import Extractor, gram_matrices, other_assets
from ._returns import locate, read_returns, returns_table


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
        The fixed loadings, factors by assets. See :meth:`daily_loadings` for the others.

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
        table = read_returns(self, X, reset=True)
        target = getattr(X, "attrs", {}).get("target") if self.target is None else self.target
        column, self._leading = None, []
        if target is not None:
            column = Columns(table).target(target)
            self._leading = [table.labels[column]]
            table = table.take(np.flatnonzero(~np.isnan(table.values[:, column])))
        self._extractor = extractor = Extractor.fit(self, table, other_assets(table, column))
        self.assets_, self.loadings_ = extractor.assets, None
        if extractor.loadings is not None:
            self.loadings_ = pd.DataFrame(extractor.loadings, extractor.names, extractor.assets)
        self._names_out = [*(f"{asset}:rv" for asset in self._leading), *extractor.names]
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
        table = read_returns(self, X, reset=False)
        factors = self._extractor.variances(table, locate(table, self.assets_))
        return self._labelled(
            np.hstack([table.values[:, locate(table, self._leading)], factors]), X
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
        table, extractor = read_returns(self, X, reset=False), self._extractor
        days = range(len(table)) if table.index is None else table.index
        index = pd.MultiIndex.from_product([days, extractor.names], names=["date", "factor"])
        if extractor.loadings is not None:
            return pd.DataFrame(np.tile(extractor.loadings, (len(table), 1)), index, self.assets_)
        if not self.assets_:
            return pd.DataFrame(index=index)
        blocks = table.intraday.blocks(locate(table, self.assets_))
        loadings = np.concatenate(
            [extractor.decomposition.loadings(gram_matrices(b)) for b in blocks]
        )
        return pd.DataFrame(loadings.reshape(len(index), -1), index, self.assets_)

    def __harlearn_tags__(self) -> ForecastTags:
        tags = super().__harlearn_tags__()
        tags.target = Target(self.target, read=partial(returns_table, threshold=self.threshold))
        tags.needs_intraday = True
        return tags
