"""Rows of many assets: their names, their repeats, and their spread into columns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from .._schema.headers import has_share_class, may_be_twins
from .._utils.checks import day_label, listing, warn
from ..exceptions import FileWarning
from . import _limits
from ._records import labels_of
from ._sheets import Block

# Working columns, under names that no file's column can have.
ASSET, FILE, ROW = "\0asset", "\0file", "\0row"


class Assets:
    """Numbers the assets in the order in which they are met."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = {}

    def code(self, name: str, place: str) -> int:
        """The number of one asset."""
        if name not in self.codes:
            _limits.check_columns(len(self.codes) + 1, place, "assets")
            self.codes[name] = len(self.codes)
        return self.codes[name]

    def of_columns(self, block: Block, columns: Sequence[int]) -> np.ndarray:
        """The number of each row's asset, whose name joins the cells of some columns."""
        column = block.columns[columns[0]]
        if len(columns) > 1:
            parts = (pc.utf8_trim_whitespace(block.columns[i].cast("string")) for i in columns)
            joined = pc.binary_join_element_wise(*parts, ".", null_handling="replace")
            column = pc.utf8_rtrim(joined, ".")
        labels = labels_of(column)
        firsts = pd.Series(labels.codes).drop_duplicates().index
        codes = []
        for name, position in zip(labels.categories, firsts, strict=True):
            if not name:
                raise ValueError(f"{block.place(position)}: the asset has no name. Fill it in.")
            codes.append(self.code(name, block.place(position)))
        return np.array(codes, np.int32)[labels.codes]


def without_repeats(
    rows: pd.DataFrame,
    duplicates: str,
    files: Sequence[str],
    zone: object = None,
    is_minor: Any = None,
) -> pd.DataFrame:
    """Keep one row for each time and asset. Clashes, unless minor, follow ``duplicates``."""
    keys = [rows.index, *([rows[ASSET].to_numpy()] if ASSET in rows else [])]
    index = pd.MultiIndex.from_arrays(keys) if len(keys) > 1 else rows.index
    if index.is_unique:
        return rows
    shared = index.duplicated(keep=False)
    repeats = rows[shared]
    values = repeats.drop(columns=[FILE, ROW])
    groups = values.groupby([key[shared] for key in keys], sort=False)
    # An empty cell contradicts nothing, so files with different columns can be joined.
    merged = groups.transform("last" if duplicates == "last" else "first")
    clashes = (values != merged) & values.notna()
    differing = clashes.columns[clashes.any()]
    if duplicates == "raise" and is_minor and (minor := list(filter(is_minor, differing))):
        warn(f"Repeated rows differ in {listing(minor)}; the first stays.", FileWarning)
        clashes[minor] = False
    if duplicates == "raise" and clashes.to_numpy().any():
        second, column = np.argwhere(clashes.to_numpy())[0]
        numbers = groups.ngroup().to_numpy()
        first = np.argmax((numbers == numbers[second]) & values.iloc[:, column].notna().to_numpy())
        places = [
            f"{files[repeats[FILE].iloc[i]]}, row {repeats[ROW].iloc[i]}" for i in (first, second)
        ]
        time = pd.Timestamp(repeats.index[second], tz=zone)
        cure = " If each file is an asset, pass files='assets'." * (len(files) > 1)
        raise ValueError(
            f"{day_label(time)} has different values in {places[0]} and in {places[1]}. Keep one "
            "with duplicates='first' or duplicates='last', or name the column that tells their "
            f"assets apart with asset_column=.{cure}"
        )
    rows = rows.copy()
    rows.loc[shared, merged.columns] = merged
    return rows[~index.duplicated()]


def spread(rows: pd.DataFrame, assets: Sequence[int], fields: Sequence[Hashable]) -> pd.DataFrame:
    """Give each of ``assets`` its own ``fields``; columns are numbered, asset by asset.

    ``rows`` are in time order. An asset's second tick at one time goes on a second row.
    """
    times = rows.index.to_numpy()
    column = pd.Index(assets).get_indexer(rows[ASSET])
    moment = np.cumsum(np.diff(times, prepend=times[:1]) != 0)
    cell = pd.Series(moment * len(assets) + column)
    repeat = (
        np.zeros(len(rows), int) if cell.is_unique else cell.groupby(cell).cumcount().to_numpy()
    )
    depth = np.maximum.reduceat(repeat, np.flatnonzero(np.diff(moment, prepend=-1))) + 1
    line = (np.cumsum(depth) - depth)[moment] + repeat
    index = np.empty(depth.sum(), times.dtype)
    index[line] = times
    _limits.check_panel(len(index), len(assets) * len(fields), len(rows) * len(fields))
    tables = []
    for position, name in enumerate(fields):
        values = rows[name].to_numpy()
        table = np.full((len(index), len(assets)), np.nan, values.dtype)
        table[line, column] = values
        numbers = np.arange(len(assets)) * len(fields) + position
        tables.append(pd.DataFrame(table, index, numbers, copy=False))
    return tables[0] if len(tables) == 1 else pd.concat(tables, axis=1).sort_index(axis=1)


def find_twins(
    names: Iterable[str],
    times_of: Callable[[list[str]], Mapping[str, np.ndarray]],
    are_headers: bool,
) -> dict[str, str]:
    """Map an asset's other spellings to its usual one. Two assets have rows at the same times.

    Headers that are alike but stay apart need no warning, since the file shows them side by side.
    """
    if not (alike := may_be_twins(names)):
        return {}
    times = times_of([name for group in alike for name in group])
    ranked = [sorted(group, key=lambda name: -len(times[name])) for group in alike]
    pairs = {name: usual for usual, *others in ranked for name in others}

    def is_one(name: str, usual: str) -> bool:
        own, other = np.unique(times[name]), np.unique(times[usual])
        shared = len(np.intersect1d(own, other, assume_unique=True))
        has_class = has_share_class(name) or has_share_class(usual)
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
