"""Stata's ``.dta`` files."""

from __future__ import annotations

import io
import warnings

import pandas as pd
import pyarrow as pa

from .._files import File
from .._options import Options
from ._arrow import TableSheet


class StataSheet(TableSheet):
    """Labelled numbers are read as their labels, and formatted dates as dates."""

    def __init__(self, file: File, options: Options) -> None:
        content = io.BytesIO(file.expanded())
        with file.naming_damage(Exception), warnings.catch_warnings(action="ignore"):
            # pandas remarks on encodings and leap seconds; what it cannot convert stays a number.
            frame = pd.read_stata(content)
            table = pa.table([_array(frame[name]) for name in frame], list(frame))
        super().__init__(file, options, table)


def _array(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.CategoricalDtype):
        # Values without a label stay numbers among the labels.
        column = column.astype(object).map(str, na_action="ignore")
    return pa.array(column, from_pandas=True)
