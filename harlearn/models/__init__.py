"""The forecasting models; ``harlearn`` re-exports them."""

from ._base import ForecastInterval
from ._har import HARRegressor
from ._summary import ModelSummary

__all__ = ["ForecastInterval", "HARRegressor", "ModelSummary"]
