"""Targets and splits for time-ordered data."""

from .._protocol.purging import PurgedRegressor
from ._splits import HVBlockSplit, RollingTimeSeriesSplit
from ._xy import make_xy

__all__ = ["HVBlockSplit", "PurgedRegressor", "RollingTimeSeriesSplit", "make_xy"]
