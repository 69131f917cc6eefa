"""History, lags, targets and schedules."""

from ._har_features import HARFeatures
from ._schedule_features import ScheduleFeatures

__all__ = ["HARFeatures", "ScheduleFeatures"]
