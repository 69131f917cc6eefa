"""The default forecaster."""

from ._model import AutoHAR

__all__ = ["AutoHAR"]
