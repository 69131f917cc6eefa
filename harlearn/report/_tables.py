"""Headings and number formats for tables that people read."""

from __future__ import annotations

from typing import Any

import pandas as pd

_GENERAL, _RATIO, _SHARE, _COUNT = "{:#.4g}", "{:.3f}", "{:.1%}", "{:,.0f}"
_COLUMNS = {
    "qlike": ("QLIKE", "{:.4f}"),
    "mse": ("MSE", _GENERAL),
    "mae": ("MAE", _GENERAL),
    "qlike_ratio": ("QLIKE ratio", _RATIO),
    "mse_ratio": ("MSE ratio", _RATIO),
    "mae_ratio": ("MAE ratio", _RATIO),
    "utility": ("utility", _RATIO),
    "oos_r2": ("out-of-sample R2", _RATIO),
    "adjusted_r2": ("adjusted R2", _RATIO),
    "dm_pvalue": ("DM p", _RATIO),
    "mcs_pvalue": ("MCS p", _RATIO),
    "n_filtered": ("filtered", _COUNT),
    "n_assets": ("assets", _COUNT),
    "n_failed": ("failed", _COUNT),
    "n_days": ("days", _COUNT),
    "coverage": ("in band", _SHARE),
    "below": ("below", _SHARE),
    "above": ("above", _SHARE),
    "hit_rate": ("breaches", "{:.2%}"),
    "fz0": ("FZ0", "{:.4f}"),
    "kupiec_pvalue": ("Kupiec p", _RATIO),
    "independence_pvalue": ("independence p", _RATIO),
    "christoffersen_pvalue": ("Christoffersen p", _RATIO),
    "kupiec_rejected": ("Kupiec rejects", _SHARE),
    "independence_rejected": ("independence rejects", _SHARE),
    "christoffersen_rejected": ("Christoffersen rejects", _SHARE),
    "traffic_light": ("Basel", "{}"),
    "traffic_light_yellow": ("yellow", _SHARE),
    "traffic_light_red": ("red", _SHARE),
    "better": ("better", _SHARE),
    "worse": ("worse", _SHARE),
    "significantly_better": ("significantly better", _SHARE),
    "significantly_worse": ("significantly worse", _SHARE),
    "better_by_1bp": ("better by 1 bp", _SHARE),
    "worse_by_1bp": ("worse by 1 bp", _SHARE),
}


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Spell a result's table as text, under plain headings."""
    columns = {}
    for name, column in table.items():
        heading, pattern = _COLUMNS.get(str(name), (name, _GENERAL))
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
    huge = abs(value) >= 1e5 and pattern != _COUNT
    return (_GENERAL if huge else pattern).format(value).removesuffix(".")
