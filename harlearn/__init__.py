"""Realized-volatility forecasting with scikit-learn estimators."""

from .evaluation import forecast_table
from .models import (
    AutoHAR,
    ClusterHAR,
    CrossSectionHAR,
    DoubleShrinkageHAR,
    EWMARegressor,
    FactorSwitchHAR,
    GARCHRegressor,
    HARRegressor,
    HEAVYRegressor,
    LassoHAR,
    MarketHAR,
    MultiplicativeHAR,
    PooledHAR,
    RealizedGARCHRegressor,
    double_shrinkage_models,
)

__version__ = "0.2.0"

__all__ = [
    "AutoHAR",
    "ClusterHAR",
    "CrossSectionHAR",
    "DoubleShrinkageHAR",
    "EWMARegressor",
    "FactorSwitchHAR",
    "GARCHRegressor",
    "HARRegressor",
    "HEAVYRegressor",
    "LassoHAR",
    "MarketHAR",
    "MultiplicativeHAR",
    "PooledHAR",
    "RealizedGARCHRegressor",
    "double_shrinkage_models",
    "forecast_table",
]
