"""Base classes for your own models and measures."""

from .measures._own import BaseMeasure
from .models._base import BaseHAR

__all__ = ["BaseHAR", "BaseMeasure"]
