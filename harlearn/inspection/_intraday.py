"""What was understood of intraday prices. Their faults are found by reading and sampling them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._utils.table import as_frame
from ..intraday import intraday_returns
from ._headers import read_headers
from ._inspection import Inspection, column_table
from ._rows import row_kind
from ._vocabulary import COUNT, OTHER, PRICE

_USUAL_STEP = pd.Timedelta("5min")


def holds_prices(frame: Any) -> bool:
    """Tell whether a frame has several times a day."""
    index = getattr(frame, "index", None)
    if not isinstance(index, pd.DatetimeIndex):
        return False
    return row_kind(index.unique().sort_values()) == "intraday"


def describe_prices(prices: Any, sampling: Mapping[str, Any]) -> Inspection:
    """Sample the prices as a forecast would, and say what they are."""
    frame = prices.to_frame("price") if isinstance(prices, pd.Series) else as_frame(prices)
    times = frame.index.unique().sort_values()
    steps = times[1:] - times[:-1]
    step = steps.median() if len(steps) else _USUAL_STEP
    several = frame.columns.nlevels > 1
    labels = [":".join(map(str, name)) if several else str(name) for name in frame.columns]
    columns = {}
    for label, header, dtype in zip(labels, read_headers(tuple(labels)), frame.dtypes, strict=True):
        role = header.role if header.field and header.role in (PRICE, COUNT) else PRICE
        aside = dtype.kind not in "fiu" or label.endswith("correction")
        columns[label] = (header.asset, OTHER if aside else role, header.field, None, None, True)
    on_a_grid = step >= pd.Timedelta("5s") and np.mean(steps == step) > 0.5
    is_bar = on_a_grid or any(column[2] == "close" for column in columns.values())
    every = step if is_bar and step > _USUAL_STEP else _USUAL_STEP
    n_days, suspect = times.normalize().nunique(), []
    assets = list(dict.fromkeys(c[0] for c in columns.values() if c[1] == PRICE))
    notes = []
    try:
        returns = intraday_returns(prices, **{"every": every, **sampling})
    except ValueError as error:
        suspect.append(str(error))
    else:
        n_days = int(returns.notna().any(axis=1).sum())
        assets = [str(asset) for asset in returns.columns.unique(0)]
        if every > _USUAL_STEP and "every" not in sampling:
            notes.append(f"The bars are longer than 5 minutes: sample with every='{_spelt(step)}'.")
    layout = "one asset" if len(assets) == 1 else f"{len(assets):,} assets"
    layout += f", in bars of {_spelt(step)}" if is_bar else ", tick by tick"
    span, targets = (times[0], times[-1]), assets if len(assets) > 1 else ["rv"]
    row, table = "bar" if is_bar else "tick", column_table(columns)
    return Inspection(layout, row, span, len(frame), n_days, table, targets, notes, suspect)


def _spelt(step: pd.Timedelta) -> str:
    seconds = step.total_seconds()
    return f"{seconds:g}s" if seconds % 60 else f"{seconds / 60:g}min"
