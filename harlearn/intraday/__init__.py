"""From ticks and bars to one row of intraday returns a day."""

from ._cleaner import clean_prices
from ._cleaning import brownlees_gallo, clean_quotes, clean_trades
from ._portfolios import (
    double_sort_portfolios,
    market_portfolio,
    spread_portfolios,
)
from ._returns import intraday_bars, intraday_returns, intraday_ticks

__all__ = [
    "brownlees_gallo",
    "clean_prices",
    "clean_quotes",
    "clean_trades",
    "double_sort_portfolios",
    "intraday_bars",
    "intraday_returns",
    "intraday_ticks",
    "market_portfolio",
    "spread_portfolios",
]
