"""Covariance forecasts, their backtest, and the risk of portfolios."""

from ._base import covariance_scorer
from ._benchmarks import DCCCovariance, EWMACovariance
from ._har import HARCovariance

__all__ = ["DCCCovariance", "EWMACovariance", "HARCovariance", "covariance_scorer"]
