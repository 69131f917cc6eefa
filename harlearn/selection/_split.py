"""The common and idiosyncratic parts of a stock's variance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._schema.columns import Columns
from .._schema.panel import Panel
from ..features._design import cross_section
from ..features._targets import WITHOUT_TARGET
from ..features._transformer import DailyTransformer


class CommonVarianceSplit(DailyTransformer):
    r"""Split a stock's variance into a common and an idiosyncratic part.

    .. math:: CRV_t = \frac{1}{N_t} \sum_i RV_{i,t}, \qquad \xi_t = RV_t / CRV_t,

    over the :math:`N_t` stocks that have a positive variance that day. The output columns are
    ``idiosyncratic``, ``common``, and the factors unchanged.

    Parameters
    ----------
    target : str or int, optional
        The stock.
    factors : list of str, optional
        Columns that hold factor variances, and so are not stocks.
    common : str, optional
        A column that already holds the common variance.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.selection import CommonVarianceSplit
    >>> CommonVarianceSplit("A").fit_transform(pd.DataFrame({"A": [1.0], "B": [3.0]}))
       idiosyncratic  common
    0            0.5     2.0
    """

    keep_target = False
    _not_assets = ("factors", "common")

    def __init__(
        self,
        target: str | int | None = None,
        factors: Sequence[str | int] | None = None,
        *,
        common: str | int | None = None,
    ) -> None:
        self.target = target
        self.factors = factors
        self.common = common

    def fit(self, X: Any, y: Any = None) -> CommonVarianceSplit:
        """Find the columns.

        Parameters
        ----------
        X : DataFrame or array of shape (n_days, n_series)
            Daily variances.
        y : ignored

        Returns
        -------
        self
        """
        self._settle(self._read_training(X, y), self.factors)
        return self

    def transform(self, X: Any) -> Any:
        """Return the idiosyncratic ratio, the common variance and the factors of each day.

        Parameters
        ----------
        X : DataFrame or array of shape (n_days, n_series)
            Daily variances with the columns of the fit.

        Returns
        -------
        DataFrame or ndarray
            The ratio is NaN on a day when the target is missing.
        """
        check_is_fitted(self)
        panel = self._read(X)
        common = cross_section(panel, self._universe).mean
        ratio = panel.values[:, self._column] / common
        values = [panel.values[:, self._column], ratio, common, panel.values[:, self._factors]]
        return self._labelled(np.column_stack(values[not self.keep_target :]), X)

    def _settle(self, panel: Panel, factors: Any) -> None:
        columns = Columns(panel)
        self._column = columns.target(self.target)
        self._factors = columns.several("factors", factors)
        self._universe = columns.several("common", self.common) or columns.assets(
            self._column, factors=self.factors
        )
        cross_section(panel, self._universe)
        self._names_out = ["idiosyncratic", "common", *map(columns.label, self._factors)]
        target = panel.labels[self._column]
        self._names_out = [target] * self.keep_target + self._names_out
        self._record = {} if self.keep_target else {WITHOUT_TARGET: target}
        self._remember(panel.part(np.arange(0)))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = tags.target_tags.positive_only = True
        return tags
