"""Walk-forward runs and their results."""

from ._backtest import backtest
from ._result import BacktestResult

__all__ = ["BacktestResult", "backtest"]
