"""How assets' intraday returns move with the market's, and with one another's."""

from __future__ import annotations

from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from .._schema.day_matrix import as_cube, is_day_matrix
from .._utils.checks import day_label, listing, suggestion
from ._base import Measure
from ._blocks import ReturnBlock, TickBlock


class _WithMarket(Measure):
    _form = "panel"

    def __init__(self, market: str | int | None = None) -> None:
        self.market = market

    def _check(self, assets: list[Any] | None) -> None:
        self._position(assets)

    def _position(self, assets: list[Any] | None) -> int:
        names, market = assets or [0], self.market
        if market in names:
            return names.index(market)
        if isinstance(market, Integral) and -len(names) <= market < len(names):
            return int(market)
        raise ValueError(
            f"market must be one of the assets, {listing(names)}, or its position; "
            f"got {market!r}.{suggestion(market, names)}"
        )

    def _parts(self, block: ReturnBlock, assets: list[Any] | None) -> list[np.ndarray]:
        """Sum the products where both rise, where both fall, and where they differ."""
        if isinstance(block, TickBlock):
            raise ValueError("Covariances need a common clock: use intraday_returns, not ticks.")
        market = block.cube[block.days, self._position(assets), None].astype(float)
        products = block.values * market
        missing = np.isnan(products).all(axis=2)
        together = products > 0
        return [
            block.flatten(np.where(missing, np.nan, np.where(part, products, 0).sum(axis=2)))
            for part in (together & (market > 0), together & (market < 0), products < 0)
        ]


class RealizedCovariance(_WithMarket):
    r"""Each asset's realized covariance with the market, ``rcov``.

    .. math:: RC = \sum_i r_i m_i

    The sum runs over the intervals that both have. The market's own value is its variance.

    Parameters
    ----------
    market : str or int
        The market's name or position among the assets.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.measures import RealizedCovariance
    >>> columns = pd.MultiIndex.from_product([["A", "SPY"], ["10:00:00", "10:30:00"]])
    >>> returns = pd.DataFrame([[3.0, -1.0, 1.0, 2.0]], columns=columns)
    >>> RealizedCovariance(market="SPY").fit_transform(returns)
         A  SPY
    0  1.0  5.0
    """

    _outputs = ("rcov",)

    def _compute(self, block: ReturnBlock, assets: list[Any] | None) -> list[np.ndarray]:
        return [np.sum(self._parts(block, assets), axis=0)]


class RealizedSemicovariance(_WithMarket):
    r"""The covariance with the market, by sign (Bollerslev, Li, Patton and Quaedvlieg 2020).

    .. math::

        P = \sum_i r_i^+ m_i^+, \qquad N = \sum_i r_i^- m_i^-, \qquad
        M = \sum_i (r_i^+ m_i^- + r_i^- m_i^+)

    The outputs are ``rcov_pos``, ``rcov_neg`` and ``rcov_mixed``, and add up to ``rcov``.

    Parameters
    ----------
    market : str or int
        The market's name or position among the assets.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.measures import RealizedSemicovariance
    >>> columns = pd.MultiIndex.from_product([["A", "SPY"], ["10:00:00", "10:30:00"]])
    >>> returns = pd.DataFrame([[3.0, -1.0, 1.0, 2.0]], columns=columns)
    >>> RealizedSemicovariance(market="SPY").fit_transform(returns).iloc[:, :3]
       A:rcov_pos  A:rcov_neg  A:rcov_mixed
    0         3.0         0.0          -2.0
    """

    _outputs = ("rcov_pos", "rcov_neg", "rcov_mixed")

    def _compute(self, block: ReturnBlock, assets: list[Any] | None) -> list[np.ndarray]:
        return self._parts(block, assets)


class RealizedCovarianceMatrix(TransformerMixin, BaseEstimator):
    r"""Each day's realized covariances of all the assets, for ``harlearn.covariance``.

    .. math:: RC = \sum_i r_i r_i'

    An interval that an asset lacks counts as no move, so every matrix is positive semidefinite.
    An asset without any return on a day has NaN in its row and column. Nothing is estimated.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.measures import RealizedCovarianceMatrix
    >>> columns = pd.MultiIndex.from_product([["A", "SPY"], ["10:00:00", "10:30:00"]])
    >>> returns = pd.DataFrame([[3.0, -1.0, 1.0, 2.0]], columns=columns)
    >>> RealizedCovarianceMatrix().fit_transform(returns)
                   A  SPY
    date asset
    0    A      10.0  1.0
         SPY     1.0  5.0
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Do nothing: the measure has no state."""
        return self

    def transform(self, X: Any) -> pd.DataFrame:
        """Turn a day matrix into a frame indexed by date and asset, with one column an asset."""
        if not is_day_matrix(X):
            raise ValueError("X must be a day matrix of several assets: use intraday_returns.")
        cube = as_cube(X)
        assert cube.assets is not None
        assert cube.index is not None
        if not all(X[one].columns.equals(X[cube.assets[0]].columns) for one in cube.assets):
            columns = pd.MultiIndex.from_product([cube.assets, X.columns.unique(1).sort_values()])
            return self.transform(X.reindex(columns=columns))
        matrices = np.empty((len(X), len(cube.assets), len(cube.assets)))
        for day, returns in enumerate(cube.values):
            for asset in np.flatnonzero(np.isinf(returns).any(axis=1))[:1]:
                raise ValueError(
                    f"A return of {cube.assets[asset]!r} is infinite on "
                    f"{day_label(cube.index[day])}. Remove the zero price behind it, or mark the "
                    "interval as missing with NaN."
                )
            moves, absent = np.nan_to_num(returns.astype(float)), np.isnan(returns).all(axis=1)
            matrices[day] = np.where(absent | absent[:, None], np.nan, moves @ moves.T)
        index = pd.MultiIndex.from_product([cube.index, cube.assets], names=["date", "asset"])
        return pd.DataFrame(matrices.reshape(len(index), -1), index, cube.assets)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit, tags.input_tags.allow_nan = False, True
        return tags
