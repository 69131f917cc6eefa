"""Checks of arguments, with messages that give the rule and the value received."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from numbers import Integral, Real
from pathlib import Path
from types import FrameType
from typing import Any

import pandas as pd

_PACKAGE = str(Path(__file__).parents[1])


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
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
