"""Names that differ only in letter case: one asset spelt in two ways, or two assets."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import listing, warn
from ..exceptions import FileWarning

# Exchanges mark a class of shares with a small letter: BRKb and TpC are not BRKB and TPC.
_SHARE_CLASS = re.compile(r"[A-Z]{2}[a-z]|[A-Z][a-z]+[A-Z]")


def find_twins(
    names: Iterable[str],
    times_of: Callable[[list[str]], Mapping[str, np.ndarray]],
    are_headers: bool,
) -> dict[str, str]:
    """Map an asset's other spellings to its usual one. Two assets have rows at the same times.

    Headers that are alike but stay apart need no warning, since the file shows them side by side.
    """
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(re.sub(r"\.+(?=:|$)", "", name.casefold()), []).append(name)
    alike = [group for group in groups.values() if len(group) > 1]
    if not alike:
        return {}
    times = times_of([name for group in alike for name in group])
    ranked = [sorted(group, key=lambda name: -len(times[name])) for group in alike]
    pairs = {name: usual for usual, *others in ranked for name in others}

    def is_one(name: str, usual: str) -> bool:
        own, other = np.unique(times[name]), np.unique(times[usual])
        shared = len(np.intersect1d(own, other, assume_unique=True))
        has_class = any(_SHARE_CLASS.search(n.partition(":")[0]) for n in (name, usual))
        is_alike = name.casefold() == usual.casefold() and not has_class
        return is_alike and shared <= min(len(own), len(other)) / 2

    twins = {name: usual for name, usual in pairs.items() if is_one(name, usual)}
    apart = {name: usual for name, usual in pairs.items() if name not in twins and not are_headers}
    for group, verdict in (
        (twins, "are read as one asset. If they are two, rename one"),
        (apart, "are read as two assets. If they are one, spell them alike"),
    ):
        if group:
            (name, usual), *others = group.items()
            likewise = f" The same goes for {listing(dict(others))}." if others else ""
            warn(f"{name!r} and {usual!r} {verdict}.{likewise}", FileWarning)
    return twins


def with_twins_joined(frame: pd.DataFrame, twins: Mapping[Any, Any]) -> pd.DataFrame:
    """Move the values of each twin's column into that of the usual spelling."""
    columns: dict[Hashable, np.ndarray] = {}
    for label, column in frame.items():
        usual, values = twins.get(label, label), column.to_numpy()
        if (earlier := columns.get(usual)) is not None:
            if (pd.notna(earlier) & pd.notna(values) & (earlier != values)).any():
                raise ValueError(
                    f"{label!r} and {usual!r} seem to be one asset, but have different values at "
                    "the same time. Spell them alike and pass duplicates=, or rename one."
                )
            values = np.where(pd.isna(earlier), values, earlier)
        columns[usual] = values
    joined = pd.DataFrame(dict(enumerate(columns.values())), frame.index)
    return joined.set_axis(pd.Index(list(columns), tupleize_cols=False), axis=1)
