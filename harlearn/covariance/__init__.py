"""Covariance forecasts, their backtest, and the risk of portfolios."""

from ._backtest import backtest_covariance
from ._base import covariance_scorer
from ._benchmarks import DCCCovariance, EWMACovariance
from ._har import HARCovariance
from ._portfolio import portfolio_table
from ._result import CovarianceResult

__all__ = [
    "CovarianceResult",
    "DCCCovariance",
    "EWMACovariance",
    "HARCovariance",
    "backtest_covariance",
    "covariance_scorer",
    "portfolio_table",
]
