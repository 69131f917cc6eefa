"""Factor portfolios at the frequency of a day matrix."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import listing
from ._holdings import StockUniverse


def market_portfolio(returns: pd.DataFrame, market_values: pd.DataFrame) -> pd.DataFrame:
    r"""Build the value-weighted portfolio of all assets, interval by interval.

    .. math:: R_j = \frac{\sum_i V_{i,j-1} (e^{r_{i,j}} - 1)}{\sum_i V_{i,j-1}},
        \qquad V_{i,j} = V_{i,j-1} e^{r_{i,j}}

    A day starts from the last market values dated before it, grown by the returns since. The
    weights then drift as those of a buy-and-hold position do. An asset without a return in an
    interval is left out of both sums.

    Parameters
    ----------
    returns : DataFrame
        The day matrix of the assets, in decimal log returns.
    market_values : DataFrame
        Dates by assets, at any frequency; each value is that at its date's close.

    Returns
    -------
    DataFrame
        A day matrix of :math:`\ln(1 + R_j)` for the asset ``"MKT"``. It is NaN until a market
        value is known.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.datasets import simulate_factor_panel
    >>> from harlearn.intraday import market_portfolio
    >>> panel = simulate_factor_panel(20, 9, random_state=0)
    >>> values = pd.DataFrame(1.0, pd.to_datetime(["1999-12-31"]), panel.variance.columns)
    >>> market_portfolio(panel.returns, values)["MKT"].shape
    (20, 78)
    """
    universe = StockUniverse(returns, market_values)
    everything = np.ones((1, len(universe.assets)))
    return universe.portfolios(np.array([0]), lambda _: everything, lambda basket: basket, ["MKT"])


def spread_portfolios(
    returns: pd.DataFrame,
    market_values: pd.DataFrame,
    characteristics: Mapping[str, pd.DataFrame],
    *,
    quantiles: tuple[float, float] = (1 / 3, 2 / 3),
    rebalance: str = "monthly",
    breakpoint_assets: Sequence[Any] | None = None,
) -> pd.DataFrame:
    r"""Build a high-minus-low portfolio for each characteristic, interval by interval.

    .. math:: r_j = \ln(1 + R^{\text{high}}_j - R^{\text{low}}_j)

    Before each holding period, the assets that have a market value and traded in the last five
    days are sorted by their last known characteristic. Each side is value-weighted as in
    :func:`market_portfolio`.

    Parameters
    ----------
    returns, market_values : DataFrame
        As in :func:`market_portfolio`.
    characteristics : dict of DataFrame
        For each portfolio's name, a table of dates by assets. Date a value by the day on which
        it became public; it is used from the next day until a newer one comes.
    quantiles : pair of float, default=(1/3, 2/3)
        The low side is at or below the first quantile, and the high side above the second.
    rebalance : {"daily", "weekly", "monthly", "quarterly", "annual"}, default="monthly"
        How often to sort. Years end in June. The first day is always sorted.
    breakpoint_assets : list, optional
        The assets from which quantiles are taken, such as those on the NYSE. By default, all.

    Returns
    -------
    DataFrame
        A day matrix with one asset per characteristic, NaN while a side is empty.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.datasets import simulate_factor_panel
    >>> from harlearn.intraday import spread_portfolios
    >>> panel = simulate_factor_panel(60, 9, random_state=0)
    >>> values = pd.DataFrame(1.0, pd.to_datetime(["1999-12-31"]), panel.variance.columns)
    >>> spread_portfolios(panel.returns, values, {"risk": panel.variance})["risk"].shape
    (60, 78)
    """
    universe = StockUniverse(returns, market_values)
    sorts = _Sorts(universe, characteristics, quantiles, rebalance, breakpoint_assets)

    def members(period: int) -> np.ndarray:
        groups = sorts.groups(period)
        return np.concatenate([groups == 2, groups == 0])

    count = len(sorts.names)
    return universe.portfolios(
        sorts.days, members, lambda sides: sides[:count] - sides[count:], sorts.names
    )


def double_sort_portfolios(
    returns: pd.DataFrame,
    market_values: pd.DataFrame,
    characteristics: Mapping[str, pd.DataFrame],
    *,
    quantiles: tuple[float, float] = (0.3, 0.7),
    rebalance: str = "annual",
    breakpoint_assets: Sequence[Any] | None = None,
) -> pd.DataFrame:
    r"""Build Fama-French factors from sorts on size and a characteristic, interval by interval.

    Assets are split at the median market value into small and big, and independently into low,
    middle and high. From the simple returns of those six value-weighted baskets,

    .. math::

        HML &= (SH + BH) / 2 - (SL + BL) / 2 \\
        SMB &= (SL + SM + SH) / 3 - (BL + BM + BH) / 3

    With several characteristics, SMB is the mean over their sorts. For a low-minus-high factor
    such as investment, negate the characteristic. For momentum, pass ``rebalance="monthly"``.

    Parameters
    ----------
    returns, market_values, characteristics
        As in :func:`spread_portfolios`.
    quantiles : pair of float, default=(0.3, 0.7)
        The breakpoints of the characteristic.
    rebalance : {"daily", "weekly", "monthly", "quarterly", "annual"}, default="annual"
        How often to sort. Years end in June. The first day is always sorted.
    breakpoint_assets : list, optional
        The assets from which both kinds of breakpoint are taken, such as those on the NYSE.

    Returns
    -------
    DataFrame
        A day matrix of log returns for ``"SMB"`` and each characteristic, NaN while a basket
        that it needs is empty.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from harlearn.datasets import simulate_factor_panel
    >>> from harlearn.intraday import double_sort_portfolios
    >>> panel = simulate_factor_panel(20, 60, random_state=0)
    >>> draws = np.random.default_rng(0).lognormal(size=(2, 1, 60))
    >>> date, assets = pd.to_datetime(["1999-12-31"]), panel.variance.columns
    >>> values, book_to_market = (pd.DataFrame(row, date, assets) for row in draws)
    >>> factors = double_sort_portfolios(panel.returns, values, {"HML": book_to_market})
    >>> list(factors.columns.unique("asset"))
    ['SMB', 'HML']
    """
    universe = StockUniverse(returns, market_values)
    sorts = _Sorts(universe, characteristics, quantiles, rebalance, breakpoint_assets)
    if "SMB" in sorts.names:
        raise ValueError("'SMB' is the name of the size factor. Rename that characteristic.")

    def members(period: int) -> np.ndarray:
        groups, big = sorts.groups(period), sorts.big(period)
        return np.concatenate(
            [(groups == group) & half for half in (~big, big) for group in range(3)]
        )

    def combine(baskets: np.ndarray) -> np.ndarray:
        six = baskets.reshape(2, 3, len(sorts.names), -1)
        size = (six[0] - six[1]).mean(axis=(0, 1))
        return np.vstack([size, (six[:, 2] - six[:, 0]).mean(axis=0)])

    return universe.portfolios(sorts.days, members, combine, ["SMB", *sorts.names])


class _Sorts:
    """The group of each asset, for each characteristic and holding period."""

    def __init__(
        self,
        universe: StockUniverse,
        characteristics: Mapping[str, pd.DataFrame],
        quantiles: tuple[float, float],
        rebalance: str,
        breakpoint_assets: Sequence[Any] | None,
    ) -> None:
        if not isinstance(characteristics, Mapping) or not characteristics:
            raise ValueError(
                "characteristics must be a dict such as {'value': table of dates by assets}; "
                f"got {type(characteristics).__name__}."
            )
        if np.shape(quantiles) != (2,) or not 0 < quantiles[0] <= quantiles[1] < 1:
            raise ValueError(f"quantiles must be two ascending shares in (0, 1); got {quantiles}.")
        self.universe, self.quantiles, self.names = universe, quantiles, list(characteristics)
        self.days = universe.formation_days(rebalance)
        self.values = [
            universe.known(table, f"characteristics[{name!r}]", self.days)[0]
            for name, table in characteristics.items()
        ]
        reference = universe.assets if breakpoint_assets is None else list(breakpoint_assets)
        self.sets_breakpoints = pd.Index(universe.assets).isin(reference)
        if not self.sets_breakpoints.any():
            raise ValueError(
                f"breakpoint_assets has none of the assets {listing(universe.assets)}."
            )

    def groups(self, period: int) -> np.ndarray:
        """Characteristics x assets: 0 for low, 1 for middle, 2 for high and -1 for none."""
        eligible = self.universe.eligible(self.days[period])
        return np.array([self._ranks(v[period], eligible, self.quantiles) for v in self.values])

    def big(self, period: int) -> np.ndarray:
        """The assets above the median market value."""
        day = self.days[period]
        return (
            self._ranks(self.universe.opening_values[day], self.universe.eligible(day), [0.5]) > 0
        )

    def _ranks(
        self, values: np.ndarray, eligible: np.ndarray, quantiles: Sequence[float]
    ) -> np.ndarray:
        eligible = eligible & ~np.isnan(values)
        reference = values[eligible & self.sets_breakpoints]
        if not len(reference):
            return np.full(len(values), -1)
        return np.where(eligible, np.searchsorted(np.quantile(reference, quantiles), values), -1)
