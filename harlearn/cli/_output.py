"""Tables for the screen, CSV and JSON."""

from __future__ import annotations

import argparse
import json
import math
import sys
import textwrap
from pathlib import Path
from typing import Any

import pandas as pd

from .._utils.checks import day_label, printable
from ..evaluation._export import cells, export_table, padded, write_text

_WIDTH = 100


def text_table(table: pd.DataFrame) -> str:
    """Lay out a table of text in aligned columns."""
    rows = padded(cells(table, printable), table.index.nlevels)
    return "\n".join("  ".join(row).rstrip() for row in rows)


def paragraph(*sentences: str) -> str:
    """Wrap sentences to the width of the tables."""
    return textwrap.fill(printable(" ".join(sentences)), _WIDTH, break_on_hyphens=False)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Spell a table for JSON, which has no NaN."""
    return [
        {str(name): _plain(value) for name, value in row.items()}
        for row in table.reset_index().to_dict("records")
    ]


def emit(args: argparse.Namespace, blocks: list[str], table: pd.DataFrame, document: Any) -> None:
    """Write the ``blocks`` of text, the ``table`` as CSV, or the ``document`` as JSON."""
    form = args.format or Path(args.output or "").suffix.lower().lstrip(".")
    if form == "csv":
        text = export_table(table, format="csv")
    elif form == "json":
        text = json.dumps(document, indent=2, allow_nan=False) + "\n"
    else:
        text = "\n\n".join(blocks) + "\n"
    if args.output is None:
        sys.stdout.write(text)
    else:
        write_text(args.output, text)


def _plain(value: Any) -> Any:
    if value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return day_label(value) if isinstance(value, pd.Timestamp) else value
