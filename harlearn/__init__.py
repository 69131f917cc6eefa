"""Realized-volatility forecasting with scikit-learn estimators."""

from .models import (
    AutoHAR,
    ClusterHAR,
    CrossSectionHAR,
    DoubleShrinkageHAR,
    FactorSwitchHAR,
    HARRegressor,
    LassoHAR,
    MarketHAR,
    MultiplicativeHAR,
    PooledHAR,
    double_shrinkage_models,
)

__version__ = "0.1.0"

__all__ = [
    "AutoHAR",
    "ClusterHAR",
    "CrossSectionHAR",
    "DoubleShrinkageHAR",
    "FactorSwitchHAR",
    "HARRegressor",
    "LassoHAR",
    "MarketHAR",
    "MultiplicativeHAR",
    "PooledHAR",
    "double_shrinkage_models",
]
