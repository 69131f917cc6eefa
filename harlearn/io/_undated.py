"""Tables without dates, whose rows are taken for consecutive days."""

from __future__ import annotations

import re

import numpy as np
import pyarrow.compute as pc

from ._names import TIME, TIME_PARTS
from ._sample import Sample

_COUNTERS = {"", "t", "day", "index", "n", "no", "obs", "row", "id", "unnamed0"}
_OTHER_PERIODS = {word for words in TIME_PARTS.values() for word in words} - {"day"}
_OTHER_PERIODS |= {"week", "quarter"}
_TIMES = {*TIME, *_OTHER_PERIODS}
# By chance, fewer values may be in order.
_FEWEST_IN_ORDER = 10


def row_counters(sample: Sample) -> list[int] | None:
    """The columns that only number the rows; None if the table may have dates after all."""
    options = sample.options
    if options.time_format or options.unit or options.date or options.asset_column is not None:
        return None
    counters = []
    for i in sample.all:
        if sample.kinds[i] in ("empty", "text") and _is_remark(sample, i):
            continue
        if sample.kinds[i] != "number" or sample.keys[i] in _OTHER_PERIODS:
            return None
        values = sample.numbers(i)
        steps = np.diff(values[np.isfinite(values)])
        is_long = len(steps) >= _FEWEST_IN_ORDER
        if len(steps) and (steps == 1).all() and (is_long or sample.keys[i] in _COUNTERS):
            counters.append(i)
        elif sample.keys[i] in _TIMES or (is_long and _may_be_times(steps, sample.is_whole(i))):
            return None
    return counters


def _is_remark(sample: Sample, i: int) -> bool:
    """Tell notes from dates in an unknown spelling, and from the assets of a long table."""
    if sample.keys[i] in _TIMES or re.search(r"\d", "".join(sample.cells(i))):
        return False
    cells = sample.block.columns[i]
    is_rare = 2 * pc.sum(pc.equal(cells, ""), min_count=0).as_py() > len(cells)
    return is_rare or len(cells.unique()) == 1


def _may_be_times(steps: np.ndarray, is_whole: bool) -> bool:
    """Tell whether numbers move one way, as 240131 or 2024.08 do; a long table's start again."""
    forward, back = int((steps > 0).sum()), int((steps < 0).sum())
    return forward + back > 0 and min(forward, back) <= 0.05 * is_whole * (forward + back)
