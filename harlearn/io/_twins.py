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
    names: Iterable[str], times_of: Callable[[list[str]], Mapping[str, np.ndarray]]
) -> dict[str, str]:
    """Map each later spelling of an asset to its first. Two assets have rows at the same times."""
    firsts: dict[str, str] = {}
    pairs = {name: firsts.setdefault(name.casefold().rstrip("."), name) for name in names}
    pairs = {name: first for name, first in pairs.items() if name != first}
    if not pairs:
        return {}
    times = times_of(list({*pairs, *pairs.values()}))

    def is_one(name: str, first: str) -> bool:
        own, other = np.unique(times[name]), np.unique(times[first])
        shared = len(np.intersect1d(own, other, assume_unique=True))
        has_class = any(_SHARE_CLASS.search(n.partition(":")[0]) for n in (name, first))
        is_alike = name.casefold() == first.casefold() and not has_class
        return is_alike and shared <= min(len(own), len(other)) / 2

    twins = {name: first for name, first in pairs.items() if is_one(name, first)}
    apart = {name: first for name, first in pairs.items() if name not in twins}
    for group, verdict in (
        (twins, "are read as one asset. If they are two, rename one"),
        (apart, "are read as two assets. If they are one, spell them alike"),
    ):
        if group:
            (name, first), *others = group.items()
            likewise = f" The same goes for {listing(dict(others))}." if others else ""
            warn(f"{name!r} and {first!r} {verdict}.{likewise}", FileWarning)
    return twins


def with_twins_joined(frame: pd.DataFrame, twins: Mapping[Any, Any]) -> pd.DataFrame:
    """Move the values of each twin's column into that of the first spelling."""
    columns: dict[Hashable, np.ndarray] = {}
    for label, column in frame.items():
        first, values = twins.get(label, label), column.to_numpy()
        if (earlier := columns.get(first)) is not None:
            if (pd.notna(earlier) & pd.notna(values) & (earlier != values)).any():
                raise ValueError(
                    f"{label!r} and {first!r} seem to be one asset, but have different values at "
                    "the same time. Spell them alike and pass duplicates=, or rename one."
                )
            values = np.where(pd.isna(earlier), values, earlier)
        columns[first] = values
    joined = pd.DataFrame(dict(enumerate(columns.values())), frame.index)
    return joined.set_axis(pd.Index(list(columns), tupleize_cols=False), axis=1)
