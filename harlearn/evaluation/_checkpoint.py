"""A folder of finished pieces, from which an interrupted backtest resumes.

A piece's file is named by a hash of its model, data, outcomes and folds, so nothing else can be
taken for it. No file is ever changed or deleted, except a damaged piece.
"""

from __future__ import annotations

import json
import os
import sys
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from .._protocol.rolling import Labelled, Rolled
from .._utils.checks import listing, warn
from .._utils.files import atomic_path
from ..exceptions import CheckpointWarning
from ._checkpoint_v1 import reusable_models
from ._fingerprint import UnidentifiableError, fingerprint
from ._jobs import Piece, Task
from ._settings import describe

FORMAT_VERSION = 2
_MANIFEST = "checkpoint.json"


class Checkpoint:
    """``KEY.json`` describes a model's run, and each ``KEY-....npz`` holds one of its pieces."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        X: Any,
        tasks: Sequence[Task],
        models: Mapping[Any, Any],
    ) -> None:
        self.folder = Path(folder)
        manifest = self._open()
        used = any(path.name != _MANIFEST for path in self.folder.glob("[!.]*"))
        self._earlier = reusable_models(manifest, X, tasks, models)
        work = fingerprint([X, [(t.asset, t.rows, t.y, t.timing, list(t.folds)) for t in tasks]])
        self._keys = [_key(name, model, work) for name, model in models.items()]
        new = []
        for number, ((name, model), key) in enumerate(zip(models.items(), self._keys, strict=True)):
            if key and not (self.folder / f"{key}.json").exists():
                self._write(f"{key}.json", {"name": str(name), "model": describe(model)})
                new += [] if number in self._earlier else [name]
        if used and new:
            warn(
                f"The checkpoint in {self.folder} holds nothing for {listing(new)} with these "
                "data, folds and settings and this harlearn, so that is computed again. The "
                "earlier pieces stay in the folder.",
                CheckpointWarning,
            )

    def load(self, pieces: Iterable[Piece]) -> Iterator[tuple[Piece, Rolled]]:
        """Yield the pieces that are finished."""
        for piece in pieces:
            paths = [self._path(piece)]
            if piece.model in self._earlier:
                place = f"target{piece.task}-{piece.start}-{piece.stop}"
                paths.append(self.folder / f"model{self._earlier[piece.model]}-{place}.npz")
            for path in [path for path in paths if path and path.exists()][:1]:
                try:
                    rolled = _read(path)
                except (zipfile.BadZipFile, ValueError, KeyError, EOFError, OSError):
                    warn(f"{path} is damaged; that piece is computed again.", CheckpointWarning)
                    continue
                yield piece, rolled

    def store(self, piece: Piece, rolled: Rolled) -> None:
        """Write a piece whole, or not at all."""
        said = [(text, kind.__module__, kind.__name__) for text, kind in rolled.warnings]
        arrays: dict[str, Any] = {"forecasts": rolled.forecasts, "warnings": np.array(said, str)}
        for group, tables in ("numbers", rolled.numbers), ("selections", rolled.selections):
            for key, table in tables.items():
                arrays[f"{group}.{key}"] = table.values
                arrays[f"names.{key}"] = np.array(table.names, dtype=str)
        if path := self._path(piece):
            with atomic_path(path) as scratch:
                np.savez(scratch, **arrays)

    def _path(self, piece: Piece) -> Path | None:
        key = self._keys[piece.model]
        return self.folder / f"{key}-{piece.task}-{piece.start}-{piece.stop}.npz" if key else None

    def _write(self, name: str, content: dict[str, Any]) -> None:
        with atomic_path(self.folder / name) as scratch:
            scratch.write_text(json.dumps(content, indent=1))

    def _open(self) -> dict[str, Any]:
        """Read the manifest, or begin a new folder."""
        path = self.folder / _MANIFEST
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            if any(self.folder.glob("[!.]*")):
                raise ValueError(
                    f"{self.folder} holds files but no {_MANIFEST}. Choose an empty folder."
                )
            self._write(_MANIFEST, {"format_version": FORMAT_VERSION})
        try:
            manifest = json.loads(path.read_text())
            version = int(manifest["format_version"])
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{path} is damaged. Give checkpoint another folder.") from error
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{path} has format version {version}, and this harlearn reads up to "
                f"{FORMAT_VERSION}. Upgrade harlearn."
            )
        return manifest


def _key(name: Any, model: Any, work: str) -> str | None:
    try:
        return fingerprint([clone(model, safe=False), work])
    except UnidentifiableError as error:
        warn(
            f"Model {name!r} cannot be identified by its content, since {error}. It is left out of "
            "the checkpoint, and computed in full at every run.",
            CheckpointWarning,
        )
        return None


def _read(path: Path) -> Rolled:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        rolled = Rolled(arrays["forecasts"])
        for name in arrays.files:
            group, _, key = name.partition(".")
            if group in ("numbers", "selections"):
                table = Labelled(arrays[name], arrays[f"names.{key}"].tolist())
                getattr(rolled, group)[key] = table
            elif group == "warnings":
                rolled.warnings = [
                    (text, _category(*kind)) for text, *kind in arrays[name].tolist()
                ]
    return rolled


def _category(module: str, name: str) -> type[Warning]:
    # A file's content never causes an import.
    kind = getattr(sys.modules.get(module), name, None)
    return kind if isinstance(kind, type) and issubclass(kind, Warning) else UserWarning
