"""A folder of finished pieces, from which an interrupted backtest resumes."""

from __future__ import annotations

import hashlib
import json
import os
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import warn
from .._utils.files import atomic_path
from .._utils.rolling import Labelled, Rolled
from .._utils.table import Table
from ..exceptions import CheckpointWarning
from ._jobs import Piece, Task

FORMAT_VERSION = 1
_MANIFEST = "checkpoint.json"
_DAYS_PER_READ = 64


class Checkpoint:
    """``checkpoint.json`` says what is being run; each ``.npz`` file holds one piece."""

    def __init__(
        self, folder: str | os.PathLike[str], X: Any, tasks: Sequence[Task], models: dict[str, Any]
    ) -> None:
        self.folder = Path(folder)
        run = {
            "models": list(models.items()),
            "horizon": tasks[0].attrs,
            "targets": [task.asset for task in tasks],
            "data": _digest(_contents(X)),
            "outcomes": _digest(task.y for task in tasks),
            "folds": _digest(part for task in tasks for part in (task.rows, *task.folds)),
        }
        path = self.folder / _MANIFEST
        if path.exists():
            self._check(path, json.loads(json.dumps(run)))
            return
        self.folder.mkdir(parents=True, exist_ok=True)
        if any(not entry.name.startswith(".") for entry in self.folder.iterdir()):
            raise ValueError(
                f"{self.folder} holds files but no {_MANIFEST}. Give checkpoint an empty folder."
            )
        with atomic_path(path) as scratch:
            scratch.write_text(json.dumps({"format_version": FORMAT_VERSION, **run}, indent=1))

    def load(self, pieces: Iterable[Piece]) -> Iterator[tuple[Piece, Rolled]]:
        """Yield the pieces that are finished."""
        for piece in pieces:
            path = self._path(piece)
            if not path.exists():
                continue
            try:
                rolled = _read(path)
            except (zipfile.BadZipFile, ValueError, KeyError, EOFError):
                warn(f"{path} is damaged; that piece is computed again.", CheckpointWarning)
                continue
            yield piece, rolled

    def store(self, piece: Piece, rolled: Rolled) -> None:
        """Write a piece whole, or not at all."""
        arrays: dict[str, Any] = {"forecasts": rolled.forecasts}
        for group, tables in ("numbers", rolled.numbers), ("selections", rolled.selections):
            for key, table in tables.items():
                arrays[f"{group}.{key}"] = table.values
                arrays[f"names.{key}"] = np.array(table.names, dtype=str)
        with atomic_path(self._path(piece)) as scratch:
            np.savez(scratch, **arrays)

    def _path(self, piece: Piece) -> Path:
        return self.folder / f"model{piece.model}-target{piece.task}-{piece.start}-{piece.stop}.npz"

    def _check(self, path: Path, run: dict[str, Any]) -> None:
        try:
            stored = json.loads(path.read_text())
            version = int(stored["format_version"])
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{path} is damaged. Give checkpoint another folder.") from error
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{path} has format version {version}, and this harlearn reads up to "
                f"{FORMAT_VERSION}. Upgrade harlearn."
            )
        if different := [key for key in run if stored.get(key) != run[key]]:
            raise ValueError(
                f"The checkpoint in {self.folder} was made from other data or settings (these "
                f"differ: {', '.join(different)}). Restore them, or give checkpoint another folder."
            )


def _read(path: Path) -> Rolled:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        rolled = Rolled(arrays["forecasts"])
        for name in arrays.files:
            group, _, key = name.partition(".")
            if group in ("numbers", "selections"):
                getattr(rolled, group)[key] = Labelled(
                    arrays[name], arrays[f"names.{key}"].tolist()
                )
    return rolled


def _contents(X: Any) -> Iterator[Any]:
    """Yield the labels and values of the data, a few days at a time."""
    if isinstance(X, pd.DataFrame):
        yield from ([str(label) for label in axis] for axis in X.axes)
    values = X.values if isinstance(X, Table | pd.DataFrame) else X
    for first in range(0, len(values), _DAYS_PER_READ):
        block = values[first : first + _DAYS_PER_READ]
        yield from block.ravel() if block.dtype == object else [block]


def _digest(parts: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        values = np.asarray(part)
        if values.dtype.kind in "fiub":
            digest.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
        else:
            digest.update(repr(values.tolist()).encode())
    return digest.hexdigest()
