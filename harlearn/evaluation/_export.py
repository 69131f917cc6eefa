"""Tables as CSV, Markdown and LaTeX, in which users' text stays text."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Callable
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd

from .._utils.checks import check_int, check_option, day_label
from .._utils.files import atomic_path

_SUFFIXES = {".csv": "csv", ".md": "markdown", ".tex": "latex"}
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: "{" + character + "}" for character in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def export_table(
    table: pd.DataFrame | pd.Series,
    path: str | os.PathLike[str] | None = None,
    *,
    format: str | None = None,
    digits: int = 4,
) -> str:
    r"""Write a table as CSV, Markdown or LaTeX.

    Names are escaped so that they stay text. In CSV, text that a spreadsheet would run as a
    formula gets a leading apostrophe. The LaTeX needs the ``booktabs`` package.

    Parameters
    ----------
    table : DataFrame or Series
        Any table, such as a summary or a matrix of p-values.
    path : str or path-like, optional
        A file to write, atomically and in UTF-8.
    format : {"csv", "markdown", "latex"}, optional
        By default taken from the ending of ``path``: .csv, .md or .tex.
    digits : int, default=4
        Significant digits in Markdown and LaTeX. CSV keeps them all.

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
    writers = {"csv": _csv, "markdown": _markdown, "latex": _latex}
    check_option("format", format, writers)
    text = writers[str(format)](pd.DataFrame(table), check_int("digits", digits))
    if path is not None:
        write_text(path, text)
    return text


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


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())


def _csv(table: pd.DataFrame, digits: int) -> str:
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
        text = re.sub(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", _one_line(text))
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    n_labels = table.index.nlevels
    head, *body = cells(table, escape, digits)
    rule = [":--"] * n_labels + ["--:"] * table.shape[1]
    return "".join(f"| {' | '.join(row)} |\n" for row in padded([head, rule, *body], n_labels))


def _latex(table: pd.DataFrame, digits: int) -> str:
    n_labels = table.index.nlevels
    rows = padded(cells(table, lambda text: _one_line(text).translate(_LATEX), digits), n_labels)
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    begin = rf"\begin{{tabular}}{{{'l' * n_labels}{'r' * table.shape[1]}}}"
    lines = [begin, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"
