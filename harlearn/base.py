"""Base classes for your own models and measures."""

from .measures._base import BaseMeasure
from .models._base import BaseHAR

__all__ = ["BaseHAR", "BaseMeasure"]
