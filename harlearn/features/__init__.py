"""History, lags and targets."""

from ._har_features import HARFeatures

__all__ = ["HARFeatures"]
