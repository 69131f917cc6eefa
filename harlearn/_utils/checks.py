"""Checks of arguments, with messages that give the rule and the value received."""

from __future__ import annotations

import sys
import threading
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from types import FrameType
from typing import Any

import pandas as pd

_PACKAGE = str(Path(__file__).parents[1])
_COLLECTOR: ContextVar[list[Any] | None] = ContextVar("collector", default=None)
# The filters are the whole process's: the first collector changes them, and the last restores them.
_LOCK, _SAVED = threading.Lock(), ExitStack()
_ACTIVE: list[Any] = []


def check_option(name: str, value: Any, options: Collection[Any]) -> None:
    """Refuse a value that is not one of ``options``, and suggest the nearest."""
    if not any(type(value) is type(o) and value == o for o in options) and not (
        isinstance(value, str) and value in options
    ):
        raise ValueError(
            f"{name} must be one of {listing(options, most=40)}; got {value!r}."
            f"{suggestion(value, options)}"
        )


def check_int(name: str, value: Any, minimum: int = 1) -> int:
    """Return ``value`` as an int of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}; got {value!r}.")
    return int(value)


def check_share(name: str, value: Any, *, zero: bool = False, one: bool = False) -> float:
    """Return ``value`` as a float between 0 and 1; ``zero`` and ``one`` allow the ends."""
    if isinstance(value, Real) and not isinstance(value, bool):
        share = float(value)
        if 0 < share < 1 or (zero and share == 0) or (one and share == 1):
            return share
    interval = f"{'[' if zero else '('}0, 1{']' if one else ')'}"
    raise ValueError(f"{name} must be a number in {interval}; got {value!r}.")


def listing(names: Iterable[Any], most: int = 12) -> str:
    """Quote the first few names for a message."""
    quoted = [repr(name) for name in names]
    more = f", ... ({len(quoted)} in all)" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def suggestion(value: Any, options: Iterable[Any]) -> str:
    """Return " Did you mean ...?" if an option is spelt nearly like ``value``."""
    by_text = {str(option).lower(): option for option in options}
    close = get_close_matches(str(value).lower(), by_text, n=1)
    return f" Did you mean {by_text[close[0]]!r}?" if close else ""


def day_label(label: Any) -> str:
    """Spell an index label for a message: a date, or a row number."""
    if isinstance(label, pd.Timestamp):
        return str(label.date()) if label == label.normalize() else str(label)
    return f"row {label}" if isinstance(label, Integral) else str(label)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first caller outside harlearn."""
    caught = _COLLECTOR.get()
    if caught is not None and threading.current_thread() is not threading.main_thread():
        # Another thread may be changing the filters just now.
        return caught.append((message, category))
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Gather this thread's warnings. ``warnings.catch_warnings`` would gather every thread's."""
    caught: list[tuple[str, type[Warning]]] = []
    token = _COLLECTOR.set(caught)
    with _LOCK:
        if not _ACTIVE:
            _SAVED.enter_context(warnings.catch_warnings(action="always", category=UserWarning))
            warnings.showwarning = partial(_show, warnings.showwarning)
        _ACTIVE.append(token)
    try:
        yield caught
    finally:
        _COLLECTOR.reset(token)
        with _LOCK:
            _ACTIVE.remove(token)
            if not _ACTIVE:
                _SAVED.close()


def _show(usual: Any, message: Any, category: type[Warning], *place: Any) -> None:
    if (caught := _COLLECTOR.get()) is None:
        usual(message, category, *place)
    else:
        caught.append((str(message), category))


def printable(text: str) -> str:
    """Keep a file's column names from steering the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
