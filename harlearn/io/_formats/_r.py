"""R's ``.rds`` and ``.rda`` files. The library rdata parses them; no R code is run."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ..._utils.checks import listing
from .._dates import zone_names
from .._files import File
from .._limits import check_columns
from .._options import Options
from ._arrow import TableSheet

_NUMBERS = ("REAL", "INT", "LGL")


class RSheet(TableSheet):
    """A data frame, an xts or zoo series, a matrix or a vector of numbers."""

    def __init__(self, file: File, options: Options) -> None:
        try:
            from rdata.parser import parse_data
        except ImportError:
            raise ValueError(
                f'{file.name} is an R data file. In a clone of harlearn, run: pip install ".[r]"'
            ) from None
        content = file.expanded()
        with file.naming_damage(Exception), warnings.catch_warnings(action="ignore"):
            objects = dict(_objects(parse_data(content).object))
            tables = {name: columns for name, o in objects.items() if (columns := _columns(o))}
        columns = _chosen(tables, file.name, options.sheet)
        check_columns(len(columns), file.name)
        with file.naming_damage():
            table = pa.table([array for _, array in columns], [name for name, _ in columns])
        super().__init__(file, options, table)


def _chosen(tables: dict[str, list[Any]], file: str, wanted: str | int | None) -> list[Any]:
    # A setting that was saved with the workspace is no rival to a table.
    long = {name: columns for name, columns in tables.items() if len(columns[0][1]) > 3}
    names = [name for i, name in enumerate(tables) if wanted in (i, name)]
    names = list(long or tables) if wanted is None else names
    if not tables:
        raise ValueError(f"{file} holds no data frame, xts or zoo series. Save one with saveRDS.")
    if len(names) != 1:
        raise ValueError(f"{file} has the tables {listing(tables)}. Choose one with sheet=.")
    return tables[names[0]]


def _objects(root: Any) -> Iterator[tuple[str, Any]]:
    """The objects of a workspace, or the one of an .rds file; a named list gives its members."""
    for name, item in _pairs(root).items() if _type(root) == "LIST" else [("", root)]:
        if _type(item) == "VEC" and "data.frame" not in _words(item, "class"):
            yield from zip(_words(item, "names"), item.value, strict=False)
        else:
            yield name, item


def _columns(item: Any) -> list[tuple[str, pa.Array]]:
    """An object's columns with their names; none if it is no table."""
    attributes = _pairs(item.attributes)
    if "data.frame" in _words(item, "class"):
        named = zip(_words(item, "names"), item.value, strict=True)
        columns = [(name, _array(o)) for name, o in named if _type(o) in (*_NUMBERS, "STR")]
        rows = attributes.get("row.names")
    elif _type(item) in _NUMBERS:
        rows, names = attributes["dimnames"].value if "dimnames" in attributes else (None, None)
        height, width = attributes["dim"].value if "dim" in attributes else (len(item.value), 1)
        labels = _texts(names) or [""] * int(width)
        values = _array(item)
        columns = [(name or "", values.slice(i * height, height)) for i, name in enumerate(labels)]
        rows = rows or attributes.get("names")
    else:
        return []
    if "index" in attributes and "zoo" in _words(item, "class"):
        return [("time", _index(item, attributes["index"])), *columns]
    return [("", _array(rows)), *columns] if _type(rows) == "STR" else columns


def _index(series: Any, index: Any) -> pa.Array:
    if "xts" not in _words(series, "class"):
        return _array(index)
    # Whatever its class, xts counts seconds. Its old versions describe them on the series.
    zone = _words(index, "tzone") or _words(series, "tzone") or _words(series, ".indexTZ")
    kinds = _words(index, "tclass") or _words(series, "tclass") or _words(series, ".indexCLASS")
    return _instants(_floats(index), ["UTC"] if "Date" in kinds and not any(zone) else zone)


def _array(vector: Any) -> pa.Array:
    if _type(vector) == "STR":
        return pa.array(_texts(vector), pa.string())
    classes = _words(vector, "class")
    if "integer64" in classes:
        whole = np.asarray(vector.value, float).view(np.int64)
        return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
    values = _floats(vector)
    if "factor" in classes:
        codes = pa.array(values - 1, from_pandas=True).cast(pa.int32())
        return pa.array(_words(vector, "levels"), pa.string()).take(codes)
    if "Date" in classes:
        return pa.array(np.floor(values), from_pandas=True).cast(pa.int32()).cast(pa.date32())
    if "POSIXct" in classes:
        return _instants(values, _words(vector, "tzone"))
    if "hms" in classes or "ITime" in classes:
        return _instants(values, []).cast(pa.time64("us"))
    numbers = pa.array(values, from_pandas=True)
    return numbers.cast(pa.bool_()) if _type(vector) == "LGL" else numbers


def _instants(seconds: np.ndarray, zones: list[str]) -> pa.Array:
    """Without a zone R shows the reader's own, which says nothing of the data: UTC stands in."""
    zone = zones[0] if zones and zones[0] in zone_names() else "UTC"
    counts = pa.array(np.round(seconds * 1e6), from_pandas=True).cast(pa.int64(), safe=False)
    return counts.cast(pa.timestamp("us", zone))


def _type(item: Any) -> str:
    return "NILVALUE" if item is None else item.info.type.name


def _floats(vector: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(vector.value).astype(float), np.nan)


def _text(item: Any) -> Any:
    """The text of a string, or of a symbol, which may refer to an earlier one."""
    while _type(item) in ("REF", "SYM"):
        item = item.referenced_object or item.value
    return None if item.value is None else item.value.decode("utf-8", "harlearn-cp1252")


def _texts(vector: Any) -> list[Any]:
    return [_text(item) for item in vector.value] if _type(vector) == "STR" else []


def _pairs(chain: Any) -> dict[str, Any]:
    """The entries of a linked list, in which R keeps attributes and workspaces."""
    entries = {}
    while _type(chain) == "LIST":
        entries[_text(chain.tag)], chain = chain.value[0], chain.value[1]
    return entries


def _words(item: Any, attribute: str) -> list[str]:
    return [text or "" for text in _texts(_pairs(item.attributes).get(attribute))]
