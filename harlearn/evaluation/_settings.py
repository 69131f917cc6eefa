"""Describing estimators as plain data, for people to read in stored results."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np


def describe(value: Any) -> Any:
    """Turn an estimator, or a parameter's value, into something that JSON can hold."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else str(value)
    if isinstance(value, list | tuple | range):
        return [describe(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if hasattr(value, "__qualname__"):
        return f"{getattr(value, '__module__', '')}.{value.__qualname__}"
    if hasattr(value, "get_params"):
        return {"class": type(value).__name__, "params": describe(value.get_params(deep=False))}
    if hasattr(value, "tolist"):
        return describe(value.tolist())
    # An address would make the same settings look different in every run.
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
