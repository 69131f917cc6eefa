"""Prices in time order and bounded memory, whatever the order of the files and their rows.

A first pass reads only times and assets. It fixes the columns and the zone, and shows whether
the blocks come nearly in order. If they do, the second pass hands them on as they are read; if
not, it sorts them into periods through a temporary file.
"""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ._prices import PriceFile, PriceReader, Run

_NEVER = np.iinfo(np.int64).max
_MARKS_PER_BLOCK = 128


@dataclass(frozen=True)
class _Outline:
    """Evenly spaced times of one block, from its first to its last, and its number of cells."""

    marks: np.ndarray
    cells: int


def stream_prices(reader: PriceReader, chunk_size: int) -> Iterator[pd.DataFrame]:
    """Do the work of ``iter_prices``."""
    outlines = {file: list(_outline(reader, file)) for file in reader.files}
    reader.settle()
    files = sorted(reader.files, key=lambda file: file.first)
    blocks = [outline for file in files for outline in outlines[file]]
    runs = (reader.run(file, *block) for file in files for block in enumerate(reader.scan(file)))

    firsts, lasts = np.array([block.marks[[0, -1]] for block in blocks]).T
    cells = np.array([block.cells for block in blocks])
    # After each block, every row before its bound has been read.
    bounds = np.append(np.minimum.accumulate(firsts[::-1])[::-1][1:], _NEVER)
    waiting = max(cells[:i][lasts[:i] >= bound].sum() for i, bound in enumerate(bounds))
    if waiting <= chunk_size + cells.max():
        batches = _as_read(runs, bounds)
    else:
        batches = _through_disk(runs, _period_ends(blocks, chunk_size))
    for batch in batches:
        yield from (frame.copy() for frame in reader.frames(batch, chunk_size))


def _outline(reader: PriceReader, file: PriceFile) -> Iterator[_Outline]:
    for rows in reader.scan(file, values=False):
        times = np.sort(rows.index.to_numpy(), kind="stable")
        marks = times[np.linspace(0, len(times) - 1, _MARKS_PER_BLOCK).astype(int)]
        yield _Outline(marks, len(times) * (len(file.fields.columns) + 2))


def _cut(run: Run, ends: Iterable[int]) -> list[Run]:
    """Split a run before each of the times ``ends``."""
    cuts = np.searchsorted(run.rows.index.to_numpy(), list(ends)).tolist()
    pieces = zip([0, *cuts], [*cuts, len(run.rows)], strict=True)
    return [Run(run.rank, run.rows.iloc[start:stop]) for start, stop in pieces]


def _as_read(runs: Iterable[Run], bounds: np.ndarray) -> Iterator[list[Run]]:
    waiting: list[Run] = []
    for run, bound in zip(runs, bounds, strict=True):
        halves = [_cut(pending, [bound]) for pending in [*waiting, run]]
        waiting = [later for _, later in halves if len(later.rows)]
        yield [ready for ready, _ in halves]


def _period_ends(blocks: list[_Outline], chunk_size: int) -> np.ndarray:
    marks = np.concatenate([block.marks for block in blocks])
    weights = np.repeat([block.cells / _MARKS_PER_BLOCK for block in blocks], _MARKS_PER_BLOCK)
    order = np.argsort(marks)
    periods = np.cumsum(weights[order]) // chunk_size
    return np.unique(marks[order][1:][np.diff(periods) > 0])


def _through_disk(runs: Iterable[Run], ends: np.ndarray) -> Iterator[list[Run]]:
    places: list[list[int]] = [[] for _ in range(len(ends) + 1)]
    with tempfile.TemporaryFile() as store:
        for run in runs:
            for period, piece in zip(places, _cut(run, ends), strict=True):
                if len(piece.rows):
                    period.append(store.tell())
                    pickle.dump(piece, store, pickle.HIGHEST_PROTOCOL)
        for period in places:
            batch = []
            for place in period:
                store.seek(place)
                batch.append(pickle.load(store))
            yield batch
