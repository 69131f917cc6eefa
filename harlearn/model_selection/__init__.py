"""Targets and splits for time-ordered data."""

from ._splits import HVBlockSplit, RollingTimeSeriesSplit
from ._xy import make_xy

__all__ = ["HVBlockSplit", "RollingTimeSeriesSplit", "make_xy"]
