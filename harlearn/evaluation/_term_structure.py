"""Horizons given as days or as dates, and the total and forward variance along them."""

from __future__ import annotations

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from .._calendar import date_label, following_days
from .._schema.dates import day_numbers, is_dated, parse_dates
from .._utils.checks import check_int, listing, warn
from ..exceptions import ModelWarning

TERM = ["total_variance", "forward_variance"]


class Horizons:
    """Numbers of days, and expiry dates, which each target counts in its own trading days."""

    def __init__(self, given: Any, index: pd.Index, exchange: str | None) -> None:
        several = np.iterable(given) and not isinstance(given, str)
        self._given = [_checked(one) for one in (given if several else [given])]
        if not self._given:
            raise ValueError("horizons must hold at least one number of days, such as [1, 5, 22].")
        self.dates = [one for one in self._given if isinstance(one, pd.Timestamp)]
        if self.dates and not is_dated(index):
            raise ValueError("A horizon is a date, but X has no dates. Index X by date.")
        self._exchange, self._known = exchange, dict[bytes, dict[int, Any]]()
        self.expiries: set[str] = set()  # The last trading days up to the dates.

    def after(self, days: pd.Index) -> dict[int, Any]:
        """Map each horizon in days to its last day, if any was a date; 0 if no day is left."""
        if not self.dates:
            return dict.fromkeys(self._given)
        if not len(days):
            return {one if isinstance(one, int) else 0: None for one in self._given}
        if (key := (numbers := day_numbers(days)).tobytes()) not in self._known:
            ends = {one: day_numbers(pd.DatetimeIndex([one]))[0] for one in self.dates}
            most = max(ends[one] - numbers[-1] if one in ends else one for one in self._given)
            coming = following_days(days, max(int(most), 1), self._exchange)
            counts = {one: day_numbers(coming).searchsorted(ends[one], "right") for one in ends}
            self.expiries |= {date_label(day_numbers(coming)[n - 1]) for n in counts.values() if n}
            horizons = [int(counts.get(one, one)) for one in self._given]
            self._known[key] = {h: coming[h - 1] if h else None for h in horizons}
        return self._known[key]


def _checked(horizon: Any) -> Any:
    if not isinstance(horizon, str | date | np.datetime64):
        return check_int("Each horizon", horizon)
    if (dates := parse_dates(pd.Index([horizon]))) is None or dates.hasnans:
        raise ValueError(
            f"Each horizon must be a number of days, or a date like '2024-03-15'; got {horizon!r}."
        )
    return dates[0]


def total_and_forward(table: pd.DataFrame) -> pd.DataFrame:
    """Give the variance up to each horizon, and the daily one since the horizon before."""
    rows = table.dropna(subset="variance").sort_values("horizon")
    spans = pd.DataFrame({"days": rows["horizon"], "total": rows["horizon"] * rows["variance"]})
    added = spans - spans.groupby(rows["target"], sort=False).shift(fill_value=0)
    forward = added["total"] / added["days"]
    if (negative := (forward < 0) & (added["days"] < spans["days"])).any():
        first = rows[negative].iloc[0]
        warn(
            f"The forward variance is negative for {listing(rows['target'][negative].unique())}, "
            f"first at horizon {first['horizon']}: the total variance falls, as each horizon is "
            "forecast by itself. Price nothing on it; space the horizons more widely.",
            ModelWarning,
        )
    return pd.concat([spans["total"], forward], axis=1, keys=TERM).reindex(table.index)
