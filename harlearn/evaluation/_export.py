"""Tables as CSV, Markdown and LaTeX, in which users' text stays text."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd

from .._utils.checks import check_int, check_option, day_label
from .._utils.files import atomic_path
from ._latex import layout, tabular
from ._record import check_known

_SUFFIXES = {".csv": "csv", ".md": "markdown", ".tex": "latex"}


def export_table(
    table: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    format: str | None = None,
    digits: int | None = None,
    columns: Iterable[Any] | None = None,
    marks: bool = True,
) -> str:
    r"""Write a table as CSV, Markdown or LaTeX.

    Names are escaped so that they stay text. In CSV, text that a spreadsheet would run as a
    formula gets a leading apostrophe. The LaTeX needs the ``booktabs`` package.

    Parameters
    ----------
    table : DataFrame, Series or ModelSummary
        Any table, such as a result's or a model's summary, or a matrix of p-values.
    path : str or path-like, optional
        A file to write, atomically and in UTF-8.
    format : {"csv", "markdown", "latex"}, optional
        By default taken from the ending of ``path``: .csv, .md or .tex.
    digits : int, optional
        Significant digits: in Markdown 4 by default, in LaTeX those of a column's typical value.
        CSV keeps them all.
    columns : list or dict, optional
        The columns to write, or ``{column: heading}``. Of two levels, either may be named.
    marks : bool, default=True
        In LaTeX, set the best in bold, and add stars and the confidence set's daggers.

    Returns
    -------
    str
        The text, whether or not it was written.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"qlike": [0.25]}, pd.Index(["=1+1"], name="model"))
    >>> export_table(table, format="csv")
    "model,qlike\n'=1+1,0.25\n"
    """
    if format is None and path is not None:
        format = _SUFFIXES.get(Path(path).suffix.lower())
    check_option("format", format, _SUFFIXES.values())
    notes = []
    if not isinstance(table, pd.DataFrame | pd.Series) and hasattr(table, "table"):
        table, notes = table.table.dropna(axis=1, how="all"), [f"{'; '.join(table.facts)}."]
    attrs, table = getattr(table, "attrs", {}), pd.DataFrame(table)
    shown = _chosen(table.columns, columns)
    digits = None if digits is None else check_int("digits", digits)
    if format == "latex":
        table.attrs, n_labels = attrs, table.index.nlevels
        spelt, groups, legend = layout(table, shown, digits, marks)
        rows = padded([list(row) for row in zip(*spelt, strict=True)], n_labels)
        text = tabular(rows, n_labels, groups, [*legend, *notes, attrs.get("note", "")])
    else:
        labels = [_renamed(table.columns[i], heading) for i, heading in shown.items()]
        table = table.iloc[:, list(shown)].set_axis(pd.Index(labels, tupleize_cols=False), axis=1)
        text = _csv(table) if format == "csv" else _markdown(table, digits or 4)
    if path is not None:
        write_text(path, text)
    return text


def _chosen(labels: pd.Index, columns: Any) -> dict[int, Any]:
    """Map the positions of the columns to the user's headings; groups of them stay together."""
    if columns is None:
        return dict.fromkeys(range(len(labels)))
    chosen, nested = dict[int, Any](), labels.nlevels > 1
    for name in [columns] if isinstance(columns, str) else columns:
        found = [i for i, one in enumerate(labels) if one == name or (nested and name in one)]
        check_known("column", name, [name] if found else labels.unique(-1))
        chosen |= dict.fromkeys(found, columns[name] if isinstance(columns, Mapping) else None)
    groups = pd.factorize(labels.get_level_values(0))[0] * nested
    return {i: chosen[i] for i in sorted(chosen, key=lambda i: groups[i])}


def _renamed(label: Any, heading: Any) -> Any:
    return (*label[:-1], heading) if heading and isinstance(label, tuple) else heading or label


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write a UTF-8 file atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def cells(
    table: pd.DataFrame, escape: Callable[[str], str], digits: int | None = 4
) -> list[list[str]]:
    """Spell a table as rows of text, the headings first; only what is not a number is escaped."""

    def spell(value: Any) -> str:
        if isinstance(value, tuple):
            return escape(" ".join(map(str, value)))
        if pd.isna(value):
            return ""
        if isinstance(value, Integral):
            return str(value)
        if isinstance(value, Real):
            if digits is None:
                return repr(float(value))
            return f"{float(value):#.{digits}g}".removesuffix(".")
        return escape(day_label(value))

    rows = [[*table.index.names, *table.columns]]
    for label, *values in table.itertuples(name=None):
        rows.append([*(label if table.index.nlevels > 1 else [label]), *values])
    return [[spell(value) for value in row] for row in rows]


def padded(rows: list[list[str]], n_labels: int) -> list[list[str]]:
    """Pad each column to one width: labels to the left, values to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        [
            cell.ljust(width) if position < n_labels else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        for row in rows
    ]


def _csv(table: pd.DataFrame) -> str:
    def escape(text: str) -> str:
        return "'" + text if re.match(r"\s*[=+\-@]|[\t\r]", text) else text

    lines = []
    for row in cells(table, escape, None):
        # Only its own terminator makes the csv module quote a carriage return.
        csv.writer(line := io.StringIO(), lineterminator="\r\n").writerow(row)
        lines.append(line.getvalue()[:-2] + "\n")
    return "".join(lines)


def _markdown(table: pd.DataFrame, digits: int) -> str:
    def escape(text: str) -> str:
        text = " ".join(text.splitlines())
        text = re.sub(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    n_labels = table.index.nlevels
    head, *body = cells(table, escape, digits)
    rule = [":--"] * n_labels + ["--:"] * table.shape[1]
    return "".join(f"| {' | '.join(row)} |\n" for row in padded([head, rule, *body], n_labels))
