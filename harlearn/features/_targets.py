"""What is forecast: building y, checking a given y, and the rows that a fit may use."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array, column_or_1d

from .._utils.checks import check_int, check_option, day_label, warn
from .._utils.table import Table, is_dated
from ..exceptions import LookAheadWarning
from ._averages import trailing_means
from ._design import Design, refuse_negative
from ._plausibility import warn_of_odd_values

AGGREGATES = ("mean", "last")


@dataclass(frozen=True)
class Window:
    """The trading days ``start:stop`` of a fit; ``y`` covers all days, NaN where unknown."""

    start: int
    stop: int
    y: np.ndarray
    horizon: int

    def rows(self, first: Any, least: int = 2) -> np.ndarray:
        """Return the rows from ``first`` on whose targets end by the day after the window."""
        first = int(first)
        rows = np.arange(first, self.stop - (self.horizon - 1))
        rows = rows[~np.isnan(self.y[rows])]
        if len(rows) < least:
            raise ValueError(
                f"Too few days to fit: a window of {self.stop - self.start} sample(s), of which "
                f"{first - self.start} go to lags and {self.horizon - 1} to the horizon, leave "
                f"{len(rows)} with a known target, and at least {least} are needed. Use more "
                "days, a longer window, a shorter horizon or shorter lags."
            )
        return rows


def check_horizon(horizon: Any, aggregate: Any) -> int:
    """Check the two parameters that define the target, and return the horizon."""
    check_option("aggregate", aggregate, AGGREGATES)
    return check_int("horizon", horizon)


def future_values(series: np.ndarray, horizon: int, aggregate: str) -> np.ndarray:
    """Return what is forecast on each day of a series; NaN for the last ``horizon`` days."""
    ahead = series if aggregate == "last" else trailing_means(series, [horizon])[horizon]
    future = np.full(series.shape, np.nan)
    future[: max(len(series) - horizon, 0)] = np.where(np.isnan(series), np.nan, ahead)[horizon:]
    return future


def future_on_own_days(series: np.ndarray, horizon: int, aggregate: str) -> np.ndarray:
    """Like ``future_values``, for a series whose missing days are skipped."""
    future, traded = np.full(len(series), np.nan), ~np.isnan(series)
    if traded.any():
        future[traded] = future_values(series[traded], horizon, aggregate)
    return future


def read_y(y: Any, table: Table, horizon: int, aggregate: str) -> np.ndarray:
    """Check that ``y`` belongs to the table and the horizon, and return its values."""
    check_made_for(y, horizon, aggregate)
    if isinstance(y, pd.Series) and y.dtype.kind == "f":
        values = y.to_numpy(float, na_value=np.nan)
    else:
        values = check_array(y, dtype=float, ensure_2d=False, ensure_all_finite=False)
        values = column_or_1d(values, warn=True)
    if len(values) != len(table):
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {len(table)} and {len(values)}. "
            "Build both with harlearn.model_selection.make_xy."
        )
    if np.isinf(values).any():
        day = table.day(int(np.isinf(values).argmax()))
        raise ValueError(f"Input y contains infinity on {day}. Correct it, or set it to NaN.")
    if np.isnan(values).all():
        raise ValueError("Input y contains NaN only. Build it with make_xy, or pass y=None.")
    index = getattr(y, "index", None)
    if is_dated(index) and table.index is not None and is_dated(table.index):
        check_same_dates(table.index, index)
    return values


def check_shifted(y: np.ndarray, same_day: np.ndarray, label: Any, refuse: bool) -> None:
    """Refuse, or warn of, a y that is just a column of X."""
    known = ~np.isnan(y)
    if np.array_equal(y[known], same_day[known]) and len(np.unique(y[known])) > 1:
        message = (
            f"y equals the same day's {label!r}, but y[t] must be what is forecast at the close "
            "of day t. Pass y=None, or build it with make_xy."
        )
        if refuse:
            raise ValueError(message)
        warn(message, LookAheadWarning)


def aligned_y(design: Design, values: np.ndarray, dated: bool) -> np.ndarray:
    """Put a given y on the design's trading days."""
    y = values[design.rows]
    # One of scikit-learn's checks fits arrays like this, so only dates make it an error.
    check_shifted(y, design.target, design.days.labels[design.column], refuse=dated)
    if design.terms.scale != "level":
        refuse_negative(design.days, "y", y, f"scale={design.terms.scale!r}")
    if design.terms.scale == "log" and (zero := y == 0).any():
        # A zero that is also in X has been counted there.
        if not len(design.zeros):
            design.zeros = design.rows[zero]
        y = np.where(zero, np.nan, y)
    return y


def training_window(
    design: Design, table: Table, y: Any, horizon: int, aggregate: str = "mean"
) -> Window:
    """Return the window of a plain ``fit``: all of the design, with y given or built."""
    check_horizon(horizon, aggregate)
    if y is None:
        values = future_values(design.target, horizon, aggregate)
    else:
        dated = is_dated(getattr(y, "index", None))
        values = aligned_y(design, read_y(y, table, horizon, aggregate), dated)
    design.warn_of_zeros()
    warn_of_odd_values(design.days, design.column)
    return Window(0, len(design.rows), values, horizon)


def check_made_for(y: Any, horizon: int | None, aggregate: str | None) -> None:
    """Refuse a y that records another horizon or aggregate than a model's."""
    attrs = getattr(y, "attrs", {})
    made = attrs.get("horizon", horizon), attrs.get("aggregate", aggregate)
    if horizon and (made[0] != horizon or (aggregate and made[1] != aggregate and horizon > 1)):
        raise ValueError(
            f"y was made for horizon={made[0]} and aggregate={made[1]!r}, but the model has "
            f"horizon={horizon} and aggregate={aggregate!r}. Give both the same values."
        )


def check_same_dates(of_x: pd.Index, of_y: pd.Index) -> None:
    """Refuse a y on other dates than X's."""
    if not of_y.equals(of_x):
        for row in np.flatnonzero(of_y.astype(str) != of_x.astype(str))[:1]:
            raise ValueError(
                f"X and y must have the same dates, but row {row} is {day_label(of_x[row])} in X "
                f"and {day_label(of_y[row])} in y. y is dated by the forecast's origin: build it "
                "with make_xy."
            )


def check_no_column_is_y(X: Any, y: np.ndarray, refuse: bool) -> None:
    """Refuse, or warn of, a y that is one of a daily frame's columns."""
    if isinstance(X, pd.DataFrame) and X.columns.nlevels == 1:
        row = int(np.isnan(y).argmin())
        for column in np.flatnonzero(X.iloc[row].to_numpy() == y[row]):
            check_shifted(y, X.iloc[:, column].to_numpy(), X.columns[column], refuse)


def selector_horizon(horizon: int | None, aggregate: str | None, y: Any) -> tuple[int, str]:
    """Return a selector's horizon and aggregate: its own, or else those that y records."""
    attrs = getattr(y, "attrs", {})
    aggregate = attrs.get("aggregate", "mean") if aggregate is None else aggregate
    return check_horizon(
        attrs.get("horizon", 1) if horizon is None else horizon, aggregate
    ), aggregate
