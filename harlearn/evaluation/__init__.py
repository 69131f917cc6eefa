"""Walk-forward runs and their results."""

from ._backtest import backtest
from ._forecast_table import forecast_table
from ._log import ForecastLog
from ._result import BacktestResult
from ._return_factors import select_return_factors
from ._search import BacktestSearchCV
from ._selections import Selections
from ._summary import PairwiseTests
from ._tables import coefficient_table, horizon_table

__all__ = [
    "BacktestResult",
    "BacktestSearchCV",
    "ForecastLog",
    "PairwiseTests",
    "Selections",
    "backtest",
    "coefficient_table",
    "forecast_table",
    "horizon_table",
    "select_return_factors",
]
