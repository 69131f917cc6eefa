"""The tables of what each refit chose, kept small where every asset has its own terms."""

from __future__ import annotations

from collections import UserDict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from .._protocol.rolling import ERROR_SCALE, FoldResults, NamedArray

# The column of a packed table that names each row's other columns.
_NAMES = "names of the columns"


class RefitTables(UserDict[str, pd.DataFrame]):
    """A model's tables. A packed one is laid out in full only when it is asked for."""

    def __getitem__(self, kind: str) -> pd.DataFrame:
        table = self.data[kind]
        if not is_packed(table):
            return table
        sets, codes = table[_NAMES].cat.categories, table[_NAMES].cat.codes.to_numpy()
        names = pd.Index(list(dict.fromkeys(name for one in sets for name in one)))
        narrow, wide = table.iloc[:, :-1].to_numpy(), np.full((len(table), len(names)), np.nan)
        for code, rows in pd.Series(codes).groupby(codes).indices.items():
            own = sets[code]
            wide[np.ix_(rows, names.get_indexer(list(own)))] = narrow[rows, : len(own)]
        return pd.DataFrame(wide, table.index, names, copy=False)

    def __repr__(self) -> str:
        return f"<tables {list(self.data)}>"


def is_packed(table: pd.DataFrame) -> bool:
    """Tell whether each row carries the names of its own columns."""
    return table.shape[1] > 0 and table.columns[-1] == _NAMES


def as_stored(tables: Mapping[str, pd.DataFrame]) -> Mapping[str, pd.DataFrame]:
    """Return a model's tables without laying any out."""
    return tables.data if isinstance(tables, RefitTables) else tables


def from_stored(tables: dict[str, pd.DataFrame]) -> Mapping[str, pd.DataFrame]:
    """Undo :func:`as_stored`."""
    return RefitTables(tables) if any(map(is_packed, tables.values())) else tables


def with_rows(
    tables: Mapping[str, pd.DataFrame], take: Callable[[pd.DataFrame], pd.DataFrame]
) -> Mapping[str, pd.DataFrame]:
    """Keep some rows of each of a model's tables."""
    return from_stored({kind: take(table) for kind, table in as_stored(tables).items()})


def refit_tables(
    runs: Sequence[FoldResults], index: pd.Index, origins: pd.Index
) -> Mapping[str, pd.DataFrame]:
    """Stack what a model reported on each asset, by the ``index`` of its folds."""
    tables = {
        kind: _stacked(
            [run.numbers[kind] for run in runs], origins if kind == ERROR_SCALE else index
        )
        for kind in runs[0].numbers
    }
    choices = FoldResults.join(
        [FoldResults(np.empty(0), selections=run.selections) for run in runs]
    )
    tables |= {kind: selection_table(codes, index) for kind, codes in choices.selections.items()}
    return from_stored(tables)


def selection_table(chosen: NamedArray, index: pd.Index) -> pd.DataFrame:
    """Spell out selections: column "1" holds the first item chosen at each refit, and so on."""
    dtype = pd.CategoricalDtype(chosen.names)
    codes = chosen.values.T if chosen.values.shape[1] else np.full((1, len(index)), -1)
    columns = (pd.Categorical.from_codes(column, dtype=dtype) for column in codes)
    return pd.DataFrame({str(rank): column for rank, column in enumerate(columns, 1)}, index)


def _stacked(parts: Sequence[NamedArray], index: pd.Index) -> pd.DataFrame:
    sets: dict[tuple[str, ...], int] = {}
    codes = [sets.setdefault(tuple(part.names), len(sets)) for part in parts]
    width, counts = max(map(len, sets)), [len(part.values) for part in parts]
    values = parts[0].values if len(parts) == 1 else np.full((len(index), width), np.nan)
    for part, end in zip(parts, np.cumsum(counts), strict=True):
        values[end - len(part.values) : end, : len(part.names)] = part.values
    if len(sets) == 1:
        return pd.DataFrame(values, index, parts[0].names, copy=False)
    table = pd.DataFrame(values, index, [str(place) for place in range(width)], copy=False)
    names = pd.Index(list(sets), tupleize_cols=False)
    table[_NAMES] = pd.Categorical.from_codes(np.repeat(codes, counts), names)
    return table
