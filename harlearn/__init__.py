"""Realized-volatility forecasting with scikit-learn estimators."""

from .models import (
    ClusterHAR,
    CrossSectionHAR,
    DoubleShrinkageHAR,
    FactorSwitchHAR,
    HARRegressor,
    LassoHAR,
    MarketHAR,
    MultiplicativeHAR,
    double_shrinkage_models,
)

__version__ = "0.1.0"

__all__ = [
    "ClusterHAR",
    "CrossSectionHAR",
    "DoubleShrinkageHAR",
    "FactorSwitchHAR",
    "HARRegressor",
    "LassoHAR",
    "MarketHAR",
    "MultiplicativeHAR",
    "double_shrinkage_models",
]
