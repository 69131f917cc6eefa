"""A result's tables as text that people read."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..evaluation._headings import COLUMNS, COUNT, GENERAL


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Spell a result's table as text, under plain headings."""
    columns = {}
    for name, column in table.items():
        heading, pattern = COLUMNS.get(str(name), (name, GENERAL))
        columns[heading] = [_spell(value, pattern, str(name)) for value in column]
    return pd.DataFrame(columns, table.index)


def risk_note(alpha: float, is_panel: bool) -> str:
    """Say how to read a risk summary."""
    tests = "A small p speaks against the model"
    if is_panel:
        tests = "Each shows the share of assets that fail it at 5%"
    return (
        f"Breaches should be near {alpha * 100:g}%. A lower FZ0 loss is better, and a small MCS p "
        "says that the model is worse than the best. Kupiec's test is of the number of breaches, "
        f"the independence test of their bunching, and Christoffersen's of both. {tests}. "
        "Basel's traffic light turns yellow, then red, with too many breaches in the last 250."
    )


def _spell(value: Any, pattern: str, name: str) -> str:
    if pd.isna(value):
        return "-"
    if isinstance(value, str):
        return value
    if name.endswith("_pvalue") and value < 0.001:
        return "<0.001"
    # A forecast near zero can make a loss run to dozens of digits.
    huge = abs(value) >= 1e5 and pattern != COUNT
    return (GENERAL if huge else pattern).format(value).removesuffix(".")
