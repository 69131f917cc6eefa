"""The one way in which kernels are compiled."""

from __future__ import annotations

import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

# Reordering sums lets loops vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
_OPTIONS["no_cfunc_wrapper"] = True
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function`` on first use, without the GIL, and cache it on disk.

    numba caches beside the source, or in the user's cache folder if that is read-only. Where
    neither can be written, each process compiles for itself. A damaged cache is rebuilt, and so
    is one from before any change in this package.
    """
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)
    # numba has no settings for these. It looks for changes only in the kernel's own file, and
    # fails for good on a cache that a crash has cut off.
    cache: Any = getattr(compiled, "_cache", None)
    index: Any = getattr(cache, "_cache_file", None)
    if not (hasattr(index, "_source_stamp") and hasattr(cache, "load_overload")):
        return numba.njit(**_OPTIONS)(function)
    index._source_stamp = index._source_stamp, _SOURCES
    cache.load_overload = functools.partial(_load_or_forget, cache, cache.load_overload)
    return compiled


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function`` for the kernels that call it, with no way in from Python."""
    return register_jitable(**_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function`` into the kernels that call it. It may not allocate or return arrays.

    It counts no references to arrays, which on short rows would cost more than the arithmetic.
    """
    return register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function)


def _load_or_forget(cache: Any, load: Callable[..., Any], *signature: Any) -> Any:
    try:
        if (compiled := load(*signature)) is not None:
            return compiled
    except Exception:
        try:
            cache.flush()
        except OSError:
            cache.disable()
    _say_compiling()
    return None


@functools.cache
def _say_compiling() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("harlearn: compiling, which takes a few seconds once per install", file=sys.stderr)
