"""What is forecast: building y, checking a given y, and the rows that a fit may use."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array, column_or_1d

from .._protocol.tags import ForecastTags
from .._schema.dates import dated_index, is_dated
from .._schema.panel import Cells, Panel, is_long
from .._utils.checks import check_int, check_option, day_label, warn
from ..exceptions import LookAheadWarning, ModelWarning
from ._averages import trailing_means
from ._design import Design, refuse_negative
from ._plausibility import warn_of_odd_values

AGGREGATES = ("mean", "last")
# Where a step notes, in X.attrs, that its columns describe the days of one horizon.
TERMS_HORIZON = "horizon of the terms"
# The first day on which its columns have their full history; and that none of them is the target.
COMPLETE_FROM, WITHOUT_TARGET = "terms complete from", "terms without their target"


@dataclass(frozen=True)
class Window:
    """The trading days ``start:stop`` of a fit; ``y`` covers all days, NaN where unknown."""

    start: int
    stop: int
    y: np.ndarray
    horizon: int
    # The user's weight of each day. A day without weight has NaN in ``y``.
    weights: np.ndarray | None = None

    def weights_of(self, rows: np.ndarray) -> np.ndarray | None:
        """Return the weights of some rows, scaled to a mean of one."""
        return None if self.weights is None else self.weights[rows] / self.weights[rows].mean()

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


def read_y(y: Any, panel: Panel, horizon: int, aggregate: str) -> np.ndarray:
    """Check that ``y`` belongs to the table and the horizon, and return its values."""
    check_made_for(y, horizon, aggregate)
    if isinstance(y, pd.Series) and y.dtype.kind == "f":
        values = y.to_numpy(float, na_value=np.nan)
    else:
        values = check_array(y, dtype=float, ensure_2d=False, ensure_all_finite=False)
        values = column_or_1d(values, warn=True)
    if len(values) != len(panel):
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {len(panel)} and {len(values)}. "
            "Build both with harlearn.model_selection.make_xy."
        )
    if np.isinf(values).any():
        day = panel.day(int(np.isinf(values).argmax()))
        raise ValueError(f"Input y contains infinity on {day}. Correct it, or set it to NaN.")
    if np.isnan(values).all():
        raise ValueError("Input y contains NaN only. Build it with make_xy, or pass y=None.")
    if is_dated(panel.index) and (index := dated_index(y)) is not None:
        check_same_dates(panel.index, index)
    return values


def by_target(X: Any, values: Any, absent: float = np.nan) -> Callable[[Any], Any]:
    """Give each target its part of a y, or of weights, with a value for each row of a long X."""
    cells = None if values is None or not is_long(X) else Cells(X)
    if cells is None or np.ndim(values) == 0 or len(values) != len(cells.day):
        return lambda target: values
    rows = cells.rows_in(Cells(values)) if is_long(values) else np.arange(len(values))
    for row in np.flatnonzero(rows < 0)[:1]:
        raise ValueError(
            f"X and y must have the same dates and assets, but y lacks "
            f"{cells.assets[cells.asset[row]]!r} on {day_label(cells.dates[cells.day[row]])}."
        )
    grid = cells.grid(np.ravel(values)[rows], absent)

    def own(target: Any) -> pd.Series:
        series = pd.Series(grid[:, cells.place(target)], cells.dates)
        series.attrs = getattr(values, "attrs", {})
        return series

    return own


def column_behind(y: Any, panel: Panel, tags: ForecastTags) -> int | None:
    """Find the column of an array whose future is a dated y, for a step may have moved it."""
    name = tags.target.name if tags.target else None
    named = isinstance(name, str) and name not in panel.labels
    if not named and (name is not None or panel.values.shape[1] == 1):
        return None
    horizon, aggregate = selector_horizon(tags.horizon, tags.aggregate, y)
    values, dated = read_y(y, panel, horizon, aggregate), dated_index(y) is not None
    likeness = np.array([_likeness(values, x, horizon, aggregate) for x in panel.values.T])
    best = int((likeness >= likeness.max() - 1e-9).argmax())
    if likeness[best] > 1 - 1e-9 and (dated or named):
        return best
    if best and not named and likeness[best] > (likeness[0] if dated else 1 - 1e-9):
        warn(
            f"X has no column names, so its first column is the target, but y looks like the "
            f"future of column {best}. Set target to a position, or keep the names with "
            "set_output(transform='pandas').",
            ModelWarning,
        )
    return None


def _likeness(y: np.ndarray, series: np.ndarray, horizon: int, aggregate: str) -> float:
    """Correlate y with a series' future, which scaling and centring do not change."""
    future = future_on_own_days(series, horizon, aggregate)
    # Rows that a fit ignores must decide nothing.
    both = np.column_stack([y, future])[: max(len(y) - horizon, 0)]
    both = both[~np.isnan(both).any(axis=1)]
    return float(np.corrcoef(both.T)[0, 1]) if len(both) > 9 and np.ptp(both, 0).all() else 0.0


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
    design: Design, panel: Panel, y: Any, horizon: int, aggregate: str, sample_weight: Any = None
) -> Window:
    """Return the window of a plain ``fit``: all of the design, with y given or built."""
    check_horizon(horizon, aggregate)
    if y is None:
        values = future_values(design.target, horizon, aggregate)
    else:
        dated = dated_index(y) is not None
        values = aligned_y(design, read_y(y, panel, horizon, aggregate), dated)
    design.warn_of_zeros()
    warn_of_odd_values(panel, design.column)
    if sample_weight is None:
        return Window(0, len(design.rows), values, horizon)
    weights, dates = check_weights(sample_weight, len(panel))[design.rows], panel.index
    if is_dated(dates) and (given := dated_index(sample_weight)) is not None:
        check_same_dates(dates, given, "sample_weight")
    return Window(0, len(design.rows), np.where(weights > 0, values, np.nan), horizon, weights)


def after_warm_up(X: Any, design: Design, window: Window) -> Window:
    """Leave out the days on which, by an earlier step's record, the terms lack history."""
    first, days = getattr(X, "attrs", {}).get(COMPLETE_FROM), design.days.index
    if first is None or days is None or isinstance(first, str) == (days.dtype.kind in "iuf"):
        return window
    return replace(window, y=np.where(days < first, np.nan, window.y))


def check_weights(sample_weight: Any, n_rows: int, all_zero: bool = False) -> np.ndarray:
    """Return one weight a row, none negative; ``all_zero`` lets none be positive."""
    weights = np.asarray(sample_weight, dtype=float)
    weights = np.full(n_rows, weights) if weights.ndim == 0 else weights
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight must have one value a row, {n_rows}; got the shape {weights.shape}."
        )
    for row in np.flatnonzero(~np.isfinite(weights) | (weights < 0))[:1]:
        raise ValueError(
            f"sample_weight must be finite and not negative; got {weights[row]} in row {row}."
        )
    if not (all_zero or weights.any()):
        raise ValueError("sample_weight is zero in every row. Give some rows a positive weight.")
    return weights


def check_made_for(y: Any, horizon: int | None, aggregate: str | None) -> None:
    """Refuse a y that records another horizon or aggregate than a model's."""
    attrs = getattr(y, "attrs", {})
    made = attrs.get("horizon", horizon), attrs.get("aggregate", aggregate)
    if horizon and (made[0] != horizon or (aggregate and made[1] != aggregate and horizon > 1)):
        raise ValueError(
            f"y was made for horizon={made[0]} and aggregate={made[1]!r}, but the model has "
            f"horizon={horizon} and aggregate={aggregate!r}. Give both the same values."
        )


def check_recorded(X: Any, y: Any, target: np.ndarray, window: Window, aggregate: str) -> None:
    """Refuse terms, or an array y, that X records as made for another horizon."""
    if (scheduled := getattr(X, "attrs", {}).get(TERMS_HORIZON, window.horizon)) != window.horizon:
        raise ValueError(
            f"ScheduleFeatures made its terms for horizon={scheduled}, but the model has "
            f"horizon={window.horizon}. Give both the same horizon."
        )
    if y is None and (dropped := getattr(X, "attrs", {}).get(WITHOUT_TARGET)):
        warn(
            f"X holds the idiosyncratic and common parts of {dropped!r}, so without y a part is "
            "forecast, not its variance. Pass y, or use FactorSwitchHAR(...).to_pipeline().",
            ModelWarning,
        )
    if y is not None and not hasattr(y, "attrs") and getattr(X, "attrs", None):
        made = X.attrs.get("horizon", window.horizon), X.attrs.get("aggregate", aggregate)
        own, recorded = (
            _likeness(window.y, target, *t) for t in ((window.horizon, aggregate), made)
        )
        if recorded > own + 1e-9:
            check_made_for(X, window.horizon, aggregate)


def check_same_dates(of_x: pd.Index, of_y: pd.Index, name: str = "y") -> None:
    """Refuse a y on other dates than X's."""
    if not of_y.equals(of_x):
        for row in np.flatnonzero(of_y.astype(str) != of_x.astype(str))[:1]:
            raise ValueError(
                f"X and {name} must have the same dates, but row {row} is {day_label(of_x[row])} "
                f"in X and {day_label(of_y[row])} in {name}. Rows are dated by the forecast's "
                "origin, as make_xy dates them."
            )


def check_no_column_is_y(X: Any, y: np.ndarray, refuse: bool) -> None:
    """Refuse, or warn of, a y that is one of a daily frame's columns."""
    if isinstance(X, pd.DataFrame) and X.columns.nlevels == 1:
        row = int(np.isnan(y).argmin())
        for column in np.flatnonzero(X.iloc[row].to_numpy() == y[row]):
            check_shifted(y, X.iloc[:, column].to_numpy(), X.columns[column], refuse)


def selector_horizon(
    horizon: int | None, aggregate: str | None, y: Any, X: Any = None
) -> tuple[int, str]:
    """Return a selector's horizon and aggregate: its own, or else those that make_xy recorded."""
    # A wrapper may have turned y into an array, so X carries the record too.
    attrs = {} if y is None else getattr(y, "attrs", None) or getattr(X, "attrs", {})
    aggregate = attrs.get("aggregate", "mean") if aggregate is None else aggregate
    return check_horizon(
        attrs.get("horizon", 1) if horizon is None else horizon, aggregate
    ), aggregate
