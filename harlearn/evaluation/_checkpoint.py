"""A folder of finished pieces, from which an interrupted backtest resumes.

A piece's file is named by a hash of its model, data, outcomes and folds, so nothing else can be
taken for it. No file is ever changed or deleted, except a damaged piece.
"""

from __future__ import annotations

import hashlib
import json
import os
import sys
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .. import models as our_models
from .._protocol.composite import all_tags
from .._protocol.rolling import FoldResults, NamedArray
from .._protocol.tags import tags_of
from .._schema.headers import joined, read_headers
from .._utils.checks import listing, warn
from .._utils.files import atomic_path
from ..exceptions import CheckpointWarning
from ._fingerprint import UnidentifiableError, describe, fingerprint
from ._jobs import Piece, Task
from ._routes import Route

FORMAT_VERSION = 2
_MANIFEST = "checkpoint.json"
_DAYS_PER_READ = 64


class Checkpoint:
    """``KEY.json`` describes a model's run, and each ``KEY-....npz`` holds one of its pieces."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        X: Any,
        tasks: Sequence[Task],
        models: Mapping[Any, Any],
        routes: Sequence[Route],
    ) -> None:
        self.folder = Path(folder)
        manifest = self._open()
        used = any(path.name != _MANIFEST for path in self.folder.glob("[!.]*"))
        self._earlier = reusable_models(manifest, X, tasks, models)
        work = fingerprint([X, [(t.asset, t.rows, t.y, t.timing, list(t.folds)) for t in tasks]])
        self._keys = [
            _key(name, model, [work, *_treatment(route, X)])
            for (name, model), route in zip(models.items(), routes, strict=True)
        ]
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

    def load(self, pieces: Iterable[Piece]) -> Iterator[tuple[Piece, FoldResults]]:
        """Yield the pieces that are finished."""
        for piece in pieces:
            paths = [self._path(piece)]
            if piece.model in self._earlier:
                place = f"target{piece.task}-{piece.start}-{piece.stop}"
                paths.append(self.folder / f"model{self._earlier[piece.model]}-{place}.npz")
            for path in [path for path in paths if path and path.exists()][:1]:
                try:
                    results = _read(path)
                except (zipfile.BadZipFile, ValueError, KeyError, EOFError, OSError):
                    warn(f"{path} is damaged; that piece is computed again.", CheckpointWarning)
                    continue
                yield piece, results

    def store(self, piece: Piece, results: FoldResults) -> None:
        """Write a piece whole, or not at all."""
        said = [(text, kind.__module__, kind.__name__) for text, kind in results.warnings]
        arrays: dict[str, Any] = {"forecasts": results.forecasts, "warnings": np.array(said, str)}
        for group, tables in ("numbers", results.numbers), ("selections", results.selections):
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


def _treatment(route: Route, X: Any) -> list[Any]:
    """List what sets a run apart from release 0.2's on the same data; usually nothing."""
    labels = tuple(map(str, getattr(X, "columns", ())))
    reads_panel = any(tags.target and tags.target.reads_panel for tags in all_tags(route.estimator))
    named = zip(labels, read_headers(labels), strict=True) if reads_panel else ()
    respelt = any(one.asset and one.name and x != joined(one.asset, one.name) for x, one in named)
    return [*route.faults.items(), *["pooled"] * route.is_pooled, *["names"] * respelt]


def _key(name: Any, model: Any, work: list[Any]) -> str | None:
    try:
        return fingerprint([clone(model, safe=False), *work])
    except UnidentifiableError as error:
        warn(
            f"Model {name!r} cannot be identified by its content, since {error}. It is left out of "
            "the checkpoint, and computed in full at every run.",
            CheckpointWarning,
        )
        return None


def _read(path: Path) -> FoldResults:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        results = FoldResults(arrays["forecasts"])
        for name in arrays.files:
            group, _, key = name.partition(".")
            if group in ("numbers", "selections"):
                table = NamedArray(arrays[name], arrays[f"names.{key}"].tolist())
                getattr(results, group)[key] = table
            elif group == "warnings":
                results.warnings = [
                    (text, _category(*kind)) for text, *kind in arrays[name].tolist()
                ]
    return results


def _category(module: str, name: str) -> type[Warning]:
    # A file's content never causes an import.
    kind = getattr(sys.modules.get(module), name, None)
    return kind if isinstance(kind, type) and issubclass(kind, Warning) else UserWarning


def reusable_models(
    manifest: dict[str, Any], X: Any, tasks: Sequence[Task], models: Mapping[Any, Any]
) -> dict[int, int]:
    """Map a model's number in this run to the one that it has in the checkpoint."""
    if manifest["format_version"] != 1:
        return {}
    run = {
        "horizon": tasks[0].timing,
        "targets": [task.asset for task in tasks],
        "data": _digest(_contents(X)),
        "outcomes": _digest(task.y for task in tasks),
        "folds": _digest(part for task in tasks for part in (task.rows, *task.folds)),
    }
    if any(manifest.get(key) != value for key, value in json.loads(json.dumps(run)).items()):
        return {}
    return {
        number: earlier
        for number, model in enumerate(models.values())
        for earlier, (_, stored) in enumerate(manifest.get("models", []))
        if _is_unchanged(model, stored)
    }


def _is_unchanged(model: Any, stored: Any) -> bool:
    """Version 1 describes in full only our own models, with plain parameters."""
    kind = type(model)
    if getattr(our_models, kind.__name__, None) is not kind or tags_of(model).revision != 1:
        return False
    if not isinstance(stored, dict) or stored.get("class") != kind.__name__:
        return False
    parameters = model.get_params(deep=False)
    # A parameter that came later changes nothing at its default, or the revision would have risen.
    then = describe(kind().get_params(deep=False)) | stored["params"]
    return _is_plain(parameters) and describe(parameters) == then


def _is_plain(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple | range):
        return all(map(_is_plain, value.values() if isinstance(value, Mapping) else value))
    return value is None or isinstance(value, int | float | str)


def _contents(X: Any) -> Iterator[Any]:
    """Yield the labels and values of the data, a few days at a time."""
    if isinstance(X, pd.DataFrame):
        yield from ([str(label) for label in axis] for axis in X.axes)
    values = np.asarray(X)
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
