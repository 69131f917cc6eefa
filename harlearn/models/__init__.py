"""The forecasting models; ``harlearn`` re-exports them."""

from ._base import ForecastInterval
from ._cluster import ClusterHAR
from ._cross_section import CrossSectionHAR
from ._har import HARRegressor
from ._lasso import LassoHAR
from ._summary import ModelSummary

__all__ = [
    "ClusterHAR",
    "CrossSectionHAR",
    "ForecastInterval",
    "HARRegressor",
    "LassoHAR",
    "ModelSummary",
]
