"""Describing estimators as plain data, for stored results and checkpoints."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping
from types import CodeType, FunctionType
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
    if isinstance(value, FunctionType):
        return f"{value.__module__}.{value.__qualname__} [{_fingerprint(value)}]"
    if hasattr(value, "__qualname__"):
        return f"{getattr(value, '__module__', '')}.{value.__qualname__}"
    if hasattr(value, "get_params"):
        return {"class": type(value).__name__, "params": describe(value.get_params(deep=False))}
    if hasattr(value, "tolist"):
        return describe(value.tolist())
    # An address would make the same settings look different in every run.
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def _fingerprint(function: FunctionType) -> str:
    """Tell apart two functions of one name, such as lambdas, by their code and captured values."""

    def spelt(code: CodeType) -> list[Any]:
        constants = (
            sorted(map(repr, c)) if isinstance(c, frozenset) else c for c in code.co_consts
        )
        nested = [spelt(c) if isinstance(c, CodeType) else c for c in constants]
        return [code.co_code, code.co_names, nested]

    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    captured = [describe(value) for value in captured if not callable(value)]
    text = repr([spelt(function.__code__), describe(function.__defaults__), captured])
    return hashlib.sha256(text.encode()).hexdigest()[:12]
