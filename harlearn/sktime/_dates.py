"""Steps of a forecasting horizon as trading days, and trading days as steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from .._calendar import exchange_name, following_days
from .._schema.dates import is_dated
from .._utils.checks import day_label


@dataclass(frozen=True)
class TradingDays:
    """The days up to a cutoff, and the means to name those after it.

    sktime's own conversions need a ``freq``, which dates with holidays lack.
    """

    past: pd.Index
    calendar: str | None = None
    # Later days that are known to be trading days.
    coming: pd.Index | None = None

    def resolve(self, fh: ForecastingHorizon) -> tuple[np.ndarray, pd.Index]:
        """Return a horizon as trading days from the cutoff, and as labels."""
        given = fh.to_pandas()
        if not fh.is_relative:
            return self._steps(given), given.rename(self.past.name)
        if given.dtype.kind not in "iu":
            labels = pd.Index([self.past[-1] + span for span in given], name=self.past.name)
            return self._steps(labels), labels
        steps = given.to_numpy()
        if steps[0] <= -len(self.past):
            raise ValueError(
                f"fh={steps[0]} is before the first of the {len(self.past)} days that the "
                "forecaster has seen. Ask for a later day."
            )
        labels = self._through(steps[-1])[len(self.past) - 1 + steps]
        return steps, labels.rename(self.past.name)

    def _steps(self, labels: pd.Index) -> np.ndarray:
        if is_dated(labels) != is_dated(self.past):
            raise ValueError(
                f"fh holds {labels.dtype} labels, but y is indexed by {self.past.dtype}. "
                "Give fh as steps, or as labels like y's."
            )
        count = 0
        while (days := self._through(count))[-1] < labels[-1]:
            count = 2 * count + 1
        rows = days.get_indexer(labels)
        if (rows < 0).any():
            source = f"calendar={self.calendar!r}" if self.calendar else "the dates of y"
            raise ValueError(
                f"fh holds {day_label(labels[rows.argmin()])}, which is not a trading day by "
                f"{source}. Ask for trading days, or give fh as steps, such as [1, 2]."
            )
        return rows - (len(self.past) - 1)

    def _through(self, step: int) -> pd.Index:
        """Return the past days, and at least ``step`` more."""
        days = self.past if self.coming is None else self.past.append(self.coming)
        count = int(step) - (len(days) - len(self.past))
        return days.append(following_days(days, count, self.calendar)) if count > 0 else days


def check_calendar(calendar: str | None, index: pd.Index) -> str | None:
    """Return a calendar's exact name, if the index can follow one."""
    if calendar is None:
        return None
    name = exchange_name(calendar)
    if not (isinstance(index, pd.DatetimeIndex) or getattr(index, "freqstr", "") in ("D", "B")):
        raise ValueError(
            f"calendar={calendar!r} needs y to be indexed by dates; got an index of {index.dtype}. "
            "Give y its dates, or leave calendar out."
        )
    return name
