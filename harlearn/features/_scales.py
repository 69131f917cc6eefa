"""The scales that a model can work in, and the way back to variances."""

from __future__ import annotations

import numpy as np

SCALES = ("level", "log", "sqrt")


def to_scale(values: np.ndarray, scale: str) -> np.ndarray:
    """Move variances to the model's scale."""
    if scale == "level":
        return values
    return np.log(values) if scale == "log" else np.sqrt(values)


def from_scale(fitted: np.ndarray, scale: str, noise: np.ndarray | float = 0.0) -> np.ndarray:
    """Return the mean variance implied by a fit whose errors have variance ``noise``."""
    if scale == "level":
        return fitted
    if scale == "log":
        return np.exp(fitted + noise / 2)
    # Squaring would hide a negative volatility from the insanity filter.
    return np.where(fitted > 0, fitted**2 + noise, 0.0)
