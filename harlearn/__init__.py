"""Realized-volatility forecasting with scikit-learn estimators."""

from .models import ClusterHAR, CrossSectionHAR, HARRegressor, LassoHAR

__version__ = "0.1.0"

__all__ = ["ClusterHAR", "CrossSectionHAR", "HARRegressor", "LassoHAR"]
