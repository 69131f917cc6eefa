"""Labels of days, in a form in which those of two sources can be compared."""

from __future__ import annotations

import numpy as np
import pandas as pd


def trading_days(index: pd.Index) -> np.ndarray:
    """Give each label's date in its own time zone; labels that are no dates stay as they are."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        local = index if index.tz is None else index.tz_localize(None)
        return local.to_numpy().astype("datetime64[D]")
    return index.to_numpy()
