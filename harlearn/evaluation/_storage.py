"""Results in one Parquet file, without pickle.

A result has several tables of different lengths. They stand side by side in the file, padded
with nulls, and a JSON description in its metadata says which columns and rows make up each.
"""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._utils.files import atomic_path
from ._record import Record
from ._refits import as_stored, from_stored, is_packed

# Version 2 adds packed tables. A result without one is written as version 1.
FORMAT_VERSION = 2
_KEY = b"harlearn"


def save_result(result: Record, path: str | os.PathLike[str]) -> None:
    """Write ``result`` atomically."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    arrays: dict[str, Any] = {}
    outcomes = {"actual": result.actual, "historical_mean": result.historical_mean}
    index = result.forecasts.index
    refits = {model: as_stored(tables) for model, tables in result.refits.items()}
    description = {
        "version": 2 if any(is_packed(t) for one in refits.values() for t in one.values()) else 1,
        "horizon": result.horizon,
        "aggregate": result.aggregate,
        "settings": result.settings,
        "forecasts": _put_frame(arrays, "forecasts", result.forecasts),
        "outcomes": {
            key: _put_column(arrays, key, series.name, series)
            for key, series in outcomes.items()
            if series is not None
        },
        "failures": _put_frame(arrays, "failures", result.failures.reset_index(drop=True)),
        "refits": [
            [model, {k: _put_frame(arrays, f"{model}/{k}", t, index) for k, t in tables.items()}]
            for model, tables in refits.items()
        ],
    }
    if result.target_dates is not None:
        description["target_dates"] = _put_column(arrays, "target_dates", None, result.target_dates)
    length = max(map(len, arrays.values()))
    columns = {
        name: pa.concat_arrays([array, pa.nulls(length - len(array), array.type)])
        if len(array) < length
        else array
        for name, array in arrays.items()
    }
    table = pa.table(columns, metadata={_KEY: json.dumps(description, default=_plain)})
    with atomic_path(path) as scratch:
        pq.write_table(table, scratch, compression="zstd", write_page_checksum=True)


def load_arguments(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a stored result, as the arguments of its constructor."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    damaged = f"{path} is cut off, damaged or not a Parquet file. Copy or save it again."
    with Path(path).open("rb") as file:
        try:
            # Arrow's threads would call back into the Python file even after the read returns.
            parquet = pq.ParquetFile(file, pre_buffer=False, page_checksum_verification=True)
            table = parquet.read(use_threads=False)
            description = json.loads((table.schema.metadata or {}).get(_KEY, b"null"))
        except (pa.ArrowException, OSError, ValueError) as error:
            raise ValueError(damaged) from error
    if description is None:
        raise ValueError(f"{path} is a Parquet file, but not one that BacktestResult.save wrote.")
    try:
        if description["version"] <= FORMAT_VERSION:
            return _arguments(table, description)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(damaged) from error
    raise ValueError(
        f"{path} has format version {description['version']}, newer than the {FORMAT_VERSION} "
        "that this harlearn reads. Upgrade harlearn."
    )


def _arguments(table: Any, description: dict[str, Any]) -> dict[str, Any]:
    forecasts = _get_frame(table, description["forecasts"])
    index = forecasts.index
    # They stand apart from the outcomes, so that earlier releases pass over them.
    dates = {key: description[key] for key in description.keys() & {"target_dates"}}
    return {
        "forecasts": forecasts,
        **{
            key: _get_column(table, entry, len(index)).set_axis(index)
            for key, entry in (description["outcomes"] | dates).items()
        },
        **{key: description[key] for key in ("horizon", "aggregate", "settings")},
        "failures": _get_frame(table, description["failures"]).reset_index(drop=True),
        "refits": {
            _label(model): from_stored(
                {kind: _get_frame(table, one, index) for kind, one in tables.items()}
            )
            for model, tables in description["refits"]
        },
    }


def _plain(value: Any) -> Any:
    """Spell for JSON what it has no type for."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def _label(value: Any) -> Any:
    return tuple(map(_label, value)) if isinstance(value, list) else value


def _put_column(arrays: dict[str, Any], key: str, label: Any, column: Any) -> dict[str, Any]:
    import pyarrow as pa

    while key in arrays:
        key += "'"
    entry = {"column": key, "label": label, "dtype": str(column.dtype)}
    if column.dtype == object and pd.api.types.infer_dtype(column).startswith("mixed"):
        column = pd.Categorical(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Categorical(column)
        entry["categories"], column = column.categories.tolist(), column.codes
    array = pa.array(column)
    arrays[key] = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    return entry


def _get_column(table: Any, entry: dict[str, Any], length: int) -> pd.Series:
    column = table[entry["column"]].slice(0, length).to_pandas()
    if "categories" in entry:
        categories = pd.Index([_label(item) for item in entry["categories"]], tupleize_cols=False)
        column = pd.Series(pd.Categorical.from_codes(column.astype(int), categories))
    if entry["dtype"] != "str":  # Before pandas 3 that cast would spell NaN as text.
        column = column.astype(entry["dtype"])
    return column.rename(_label(entry["label"]))


def _put_frame(
    arrays: dict[str, Any], key: str, frame: pd.DataFrame, origins: pd.Index | None = None
) -> dict[str, Any]:
    levels = None
    if origins is None or not frame.index.equals(origins):
        levels = [
            _put_column(arrays, f"{key}/{name or 'index'}", name, frame.index.get_level_values(i))
            for i, name in enumerate(frame.index.names)
        ]
    return {
        "rows": len(frame),
        "index": levels,
        "columns_name": frame.columns.name,
        "columns": [_put_column(arrays, f"{key}/{n}", n, column) for n, column in frame.items()],
    }


def _get_frame(table: Any, entry: dict[str, Any], origins: pd.Index | None = None) -> pd.DataFrame:
    index = origins
    if entry["index"] is not None:
        levels = [_get_column(table, level, entry["rows"]) for level in entry["index"]]
        index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else pd.Index(levels[0])
    columns = [_get_column(table, column, entry["rows"]) for column in entry["columns"]]
    frame = pd.DataFrame({column.name: column.array for column in columns}, index)
    return frame.rename_axis(columns=entry["columns_name"])
