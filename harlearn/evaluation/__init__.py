"""Walk-forward runs and their results."""

from ._backtest import backtest
from ._result import BacktestResult
from ._return_factors import select_return_factors

__all__ = ["BacktestResult", "backtest", "select_return_factors"]
