"""JSON: a list of records, as the command writes it, and the other shapes that pandas writes."""

from __future__ import annotations

import json
from typing import Any

from .. import _limits
from .._files import File
from .._header import Header
from .._options import Options
from .._sheets import EmptyFile, RowsSheet, spelt


class JsonSheet(RowsSheet):
    """A JSON document, or one record on each line."""

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        names, rows = self._table(self._document())
        if not rows:
            raise EmptyFile(file.name)
        _limits.check_columns(max(map(len, rows)), file.name)
        if any(isinstance(cell, dict) for cell in rows[0]):
            raise self._no_records()
        self.rows = [list(map(spelt, row)) for row in rows]
        header = self._header_of(self.rows) if names is None else Header(list(map(spelt, names)))
        if header is None:
            raise self._no_records()
        self.header, self.rows = header, self.rows[header.rows_above :]

    def _document(self) -> Any:
        with self.file.text(self.options.encoding) as stream:
            text = stream.read(_limits.JSON_LENGTH + 1).strip()
        self._check_size(sum(map(text.count, ",[{")), len(text))
        try:
            try:
                return json.loads(text)
            except json.JSONDecodeError as error:
                if error.msg != "Extra data":
                    raise
                return json.loads("[" + ",\n".join(filter(str.strip, text.split("\n"))) + "]")
        except (ValueError, RecursionError) as error:
            raise ValueError(
                f"{self.file.name} is not valid JSON ({error}). Download or export it again."
            ) from None

    def _table(self, document: Any) -> tuple[list[Any] | None, list[list[Any]]]:
        """The names, if the document has any, and the rows."""
        if isinstance(document, dict) and isinstance(document.get("data"), list):
            names, rows = self._table(document["data"])
            if names is None and isinstance(document.get("columns"), list):
                names = document["columns"]
                if isinstance(index := document.get("index"), list) and len(index) == len(rows):
                    return ["", *names], [[i, *row] for i, row in zip(index, rows, strict=True)]
            return names, rows
        items = list(document.values()) if isinstance(document, dict) else document
        if all(isinstance(item, dict) for item in items):
            keys = list(dict.fromkeys(name for item in items for name in item))
            self._check_size(len(keys) * len(items))
            rows = [[item.get(name) for name in keys] for item in items]
            if not isinstance(document, dict):
                return keys, rows
            # Of the two levels of keys, the times are those that start with a digit.
            outer = list(document)
            if not all(name[:1].isdigit() for name in outer) or len(outer) < len(keys):
                outer, keys, rows = keys, outer, [list(row) for row in zip(*rows, strict=True)]
            return ["", *keys], [[i, *row] for i, row in zip(outer, rows, strict=True)]
        if not all(isinstance(item, list) for item in items):
            raise self._no_records()
        self._check_size(max(map(len, items)) * len(items))
        if isinstance(document, list):
            return None, items
        if len(set(map(len, items))) > 1:
            raise self._no_records()
        return list(document), [list(row) for row in zip(*items, strict=True)]

    def _check_size(self, values: int, length: int = 0) -> None:
        if values > _limits.JSON_VALUES or length >= _limits.JSON_LENGTH:
            raise ValueError(
                f"{self.file.name} is past the limit for JSON of {_limits.JSON_VALUES:,} values "
                f"or {_limits.JSON_LENGTH:,} characters. Save its table as CSV or Parquet."
            )

    def _no_records(self) -> ValueError:
        return ValueError(
            f"{self.file.name} is JSON, but no table of records such as "
            '[{"date": "2024-01-31", "rv": 1.2}]. Save its table as CSV.'
        )
