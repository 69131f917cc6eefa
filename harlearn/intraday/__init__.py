"""From ticks and bars to one row of intraday returns a day."""

from harlearn.intraday._returns import intraday_bars, intraday_returns, intraday_ticks

__all__ = [
    "intraday_bars",
    "intraday_returns",
    "intraday_ticks",
]
