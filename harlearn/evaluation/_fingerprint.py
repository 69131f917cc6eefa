"""Identifying a model or data: by a hash of its content, and in plain data for people to read."""

from __future__ import annotations

import hashlib
import inspect
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from .._protocol.tags import has_tags, tags_of

_PACKAGE = __name__.partition(".")[0]
_ROWS_PER_READ = 64
# What Python itself writes into a class.
_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "_abc_impl"}
_BOOKKEEPING |= {"__slotnames__", "__annotations__", "__dataclass_fields__"}


class UnidentifiableError(Exception):
    """An object's content cannot be read."""


def fingerprint(value: Any) -> str:
    """Hash a value's content: whole frames, code and what it captures, installed versions."""
    digest = hashlib.sha256()
    try:
        for chunk in _content(value, []):
            digest.update(len(chunk).to_bytes(8, "little"))
            digest.update(chunk)
    except RecursionError:
        raise UnidentifiableError("it is nested too deeply") from None
    return digest.hexdigest()[:32]


def _content(value: Any, parents: list[int]) -> Iterator[bytes]:
    if value is None or value is ... or type(value) in (bool, int, float, complex, str, bytes):
        yield repr(value).encode()
    elif id(value) in parents:
        yield f"cycle {parents.index(id(value))}".encode()
    elif type(value) in (np.ndarray, np.memmap) and value.dtype.kind in "biufcmM":
        yield f"{value.dtype} {value.shape}".encode()
        rows = np.atleast_1d(value)
        step = _ROWS_PER_READ if rows.ndim > 1 else len(rows) + 1
        yield from (rows[first : first + step].tobytes() for first in range(0, len(rows), step))
    else:
        yield f"<{type(value).__name__}".encode()
        for part in _parts(value):
            yield from _content(part, [*parents, id(value)])
        yield b">"


def _parts(value: Any) -> list[Any]:
    """Break an object into the things that make it what it is."""
    if type(value) in (list, tuple):
        return list(value)
    if type(value) in (set, frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, np.ndarray):
        return [value.shape, value.tolist()]
    if isinstance(value, pd.MultiIndex):
        return [list(value.names), list(value.levels), list(value.codes)]
    if isinstance(value, pd.Index):
        stamps = isinstance(value, pd.DatetimeIndex | pd.PeriodIndex)
        return [value.name, str(value.dtype), value.asi8 if stamps else value.to_numpy()]
    if isinstance(value, pd.DataFrame | pd.Series):
        name = value.name if isinstance(value, pd.Series) else None
        return [name, value.attrs, *value.axes, value.to_numpy()]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_varnames, value.co_consts]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, ModuleType):
        file = getattr(value, "__file__", None)
        return [value.__name__, _release(value.__name__) or (file and Path(file).read_bytes())]
    if isinstance(value, type):
        if release := _release(value.__module__):
            return [value.__module__ if release != _PACKAGE else "", value.__qualname__, release]
        own = [item for item in sorted(vars(value).items()) if not _is_bookkeeping(*item)]
        return [value.__qualname__, value.__bases__, own]
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if has_tags(value):
        return [type(value), tags_of(value).revision, _settings(value)]
    return _pickled_parts(value)


def _settings(estimator: Any) -> list[tuple[str, Any]]:
    """List the attributes, less the parameters added since a release that have their default."""
    settings = dict(vars(estimator))
    for kind in type(estimator).__mro__:
        for name in vars(kind).get("__harlearn_added__", ()):
            default = inspect.signature(kind).parameters[name].default
            if type(settings.get(name)) is type(default) and settings.get(name) == default:
                settings.pop(name, None)
    return sorted(settings.items())


def _function_parts(function: FunctionType) -> list[Any]:
    cells = function.__closure__ or ()
    try:
        captured = [cell.cell_contents for cell in cells]
    except ValueError:
        raise UnidentifiableError(f"{function.__qualname__} captures an unset name") from None
    # The globals tell whose code it is, since a decorator may copy another's __module__.
    if release := _release(function.__globals__.get("__name__", "")):
        local = "<locals>" in function.__code__.co_qualname
        return [function.__qualname__, release, captured if local else None]
    names = sorted(_global_names(function.__code__) & set(function.__globals__))
    used = [(name, function.__globals__[name]) for name in names]
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, defaults, vars(function), captured, used]


def _pickled_parts(value: Any) -> list[Any]:
    if isinstance(value, np.ufunc):
        return [value.__name__, np.__version__]
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:
        raise UnidentifiableError(f"it holds a {type(value).__name__}") from None
    if isinstance(recipe, str):
        module = getattr(value, "__module__", None) or "builtins"
        # Such as a cached or compiled function.
        return [recipe, _release(module), getattr(value, "__wrapped__", None)]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _global_names(code: CodeType) -> set[str]:
    nested = (_global_names(one) for one in code.co_consts if isinstance(one, CodeType))
    return set(code.co_names).union(*nested)


def _is_bookkeeping(name: str, value: Any) -> bool:
    # scikit-learn adds its set_*_request methods to every subclass.
    return name in _BOOKKEEPING or type(value).__module__.startswith("sklearn.utils._metadata")


@cache
def _release(module: str) -> str | None:
    """Name the installed release that a module belongs to; None for the user's own code."""
    top = module.partition(".")[0]
    if top == _PACKAGE:
        # Our estimators say by their revision when their numbers change.
        return _PACKAGE
    if top in sys.stdlib_module_names and top != "__main__":
        return f"{top} {sys.version_info[:2]}"
    file = getattr(sys.modules.get(top), "__file__", None) or ""
    folders = {sysconfig.get_path("purelib"), sysconfig.get_path("platlib")}
    installed = file.startswith(tuple(folders)) or "site-packages" in Path(file).parts
    version = getattr(sys.modules.get(top), "__version__", None)
    return f"{top} {version}" if installed and version else None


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
