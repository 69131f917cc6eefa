"""The forecasting models; ``harlearn`` re-exports them."""

from ._auto import AutoHAR
from ._cluster import ClusterHAR
from ._cross_section import CrossSectionHAR
from ._double_shrinkage import DoubleShrinkageHAR
from ._double_shrinkage_study import double_shrinkage_models
from ._ewma import EWMARegressor
from ._factor_switch import FactorSwitchHAR
from ._forecaster import ForecastInterval
from ._garch import GARCHRegressor
from ._har import HARRegressor
from ._heavy import HEAVYRegressor
from ._lasso import LassoHAR
from ._market import MarketHAR
from ._multiplicative import MultiplicativeHAR
from ._pooled import PooledHAR
from ._realized_garch import RealizedGARCHRegressor
from ._summary import ModelSummary

__all__ = [
    "AutoHAR",
    "ClusterHAR",
    "CrossSectionHAR",
    "DoubleShrinkageHAR",
    "EWMARegressor",
    "FactorSwitchHAR",
    "ForecastInterval",
    "GARCHRegressor",
    "HARRegressor",
    "HEAVYRegressor",
    "LassoHAR",
    "MarketHAR",
    "ModelSummary",
    "MultiplicativeHAR",
    "PooledHAR",
    "RealizedGARCHRegressor",
    "double_shrinkage_models",
]
