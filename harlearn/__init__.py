"""Realized-volatility forecasting with scikit-learn estimators."""

from .models import HARRegressor

__version__ = "0.1.0"

__all__ = ["HARRegressor"]
