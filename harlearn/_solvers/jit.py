"""The one way in which kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

# Reordering sums lets loops vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function`` on first use, without the GIL, and cache it on disk.

    numba caches beside the source, or in the user's cache folder if that is read-only. Where
    neither can be written, each process compiles for itself. A damaged cache is rebuilt.
    """
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
    # numba has no setting for this, and fails for good on a file that a crash has cut off.
    cache: Any = getattr(compiled, "_cache", None)
    if hasattr(cache, "load_overload"):
        cache.load_overload = partial(_load_or_forget, cache, cache.load_overload)
    return compiled


def _load_or_forget(cache: Any, load: Callable[..., Any], *signature: Any) -> Any:
    try:
        return load(*signature)
    except Exception:
        try:
            cache.flush()
        except OSError:
            cache.disable()
        return None
