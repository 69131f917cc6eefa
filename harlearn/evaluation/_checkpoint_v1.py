"""Which pieces of a checkpoint of format version 1 still hold."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import models as our_models
from .._protocol.tags import tags_of
from ._jobs import Task
from ._settings import describe

_DAYS_PER_READ = 64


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
