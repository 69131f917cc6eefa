"""Remembering the days of a fit, and joining new days to them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted, validate_data

from .._protocol.tags import ForecastTags, Target
from .._schema.dates import check_order, is_daily, is_dated, trading_days
from .._schema.panel import Panel, as_panel, is_long
from .._utils.checks import day_label, warn
from ..exceptions import LookAheadWarning, MissingDataWarning
from ._targets import column_behind

_RENUMBERED = (
    "X's index restarts at 0, like that of the fit, but holds other days. Index X by date, or "
    "keep its original row numbers."
)
# Markets close for this many weekdays without notice, so it takes more to reveal a hole.
_ORDINARY_CLOSURE = 2
_SPLIT_FORWARDS = "Split forwards in time, with RollingTimeSeriesSplit."


class HistoryMixin:
    """Gives an estimator the memory that scikit-learn's row-wise interface lacks."""

    target: Any
    # If it learns from other assets: the parameters that give columns another role.
    _not_assets: ClassVar[tuple[str, ...] | None] = None
    _revision: ClassVar[int] = 1
    _history: Panel
    # The dates of the fit, where only y told them.
    _dates_of_y: pd.Index | None = None

    def __harlearn_tags__(self) -> ForecastTags:
        not_assets = {name: getattr(self, name) for name in self._not_assets or ()}
        reads_panel = self._not_assets is not None
        return ForecastTags(
            Target(self.target, getattr(self, "columns", None), not_assets, reads_panel),
            getattr(self, "horizon", None),
            getattr(self, "aggregate", None),
            revision=self._revision,
            check_dates=self._check_dates,
        )

    def _read_training(self, X: Any, y: Any) -> Panel:
        """Check the X of a fit. If a step has made it an array, y tells what it can."""
        panel = as_panel(X, self)
        validate_data(self, _header(panel), reset=True, skip_check_array=True)
        if panel.names is None and is_long(y):
            raise ValueError(
                "y is a long panel, but X is an array, whose rows no longer tell their asset. Keep "
                "the labels with set_output(transform='pandas') on the Pipeline."
            )
        dates = getattr(y, "index", None)
        self._dates_of_y = dates if panel.index is None and is_dated(dates) else None
        if self._dates_of_y is not None:
            check_order(self._dates_of_y)
            warn_of_gap_in_fit(self._dates_of_y)
        if y is not None and panel.names is None:
            panel.default_target = column_behind(y, panel, self.__harlearn_tags__())
        return panel

    def _read(self, X: Any) -> Panel:
        """Check X against the columns of the fit."""
        panel, known = as_panel(X, self), self._history.names
        if known and panel.names and panel.names != known and set(panel.names) == set(known):
            place = {name: column for column, name in enumerate(panel.names)}
            panel = Panel(panel.values[:, [place[name] for name in known]], panel.index, known)
        validate_data(self, _header(panel), reset=False, skip_check_array=True)
        return panel

    def _remember(self, panel: Panel) -> None:
        self._history = panel.copy()

    def _after_history(self, X: Any) -> tuple[Panel, np.ndarray]:
        """Return the remembered days before X followed by X, and the rows that X has there."""
        check_is_fitted(self, "_history")
        return join(self._history, self._read(X))

    def _check_dates(self, dates: pd.Index) -> None:
        if self._dates_of_y is not None and len(dates) and dates.dtype == self._dates_of_y.dtype:
            _place_forecasts(self._dates_of_y, dates)


def join(history: Panel, new: Panel) -> tuple[Panel, np.ndarray]:
    """Put ``new`` after the days of ``history`` that precede it, and say where it stands."""
    index = None
    if history.index is not None and new.index is not None:
        days = on_same_clock(history.index, new.index)
        if _renumbered(history, new):
            warn(f"{_RENUMBERED} It is forecast without the model's history.", MissingDataWarning)
        before = 0 if _renumbered(history, new) else _place_forecasts(history.index, days)
        index = history.index[:before].append(days)
    else:
        before = 0 if _starts_alike(history, new, len(new)) else len(history)
    values = np.concatenate([history.values[:before], new.values])
    return replace(history, values=values, index=index), np.arange(before, before + len(new))


def merged(history: Panel, new: Panel) -> Panel:
    """Add new days to a history, and replace those that it already has."""
    if history.index is None or new.index is None:
        if is_dated(history.index):
            raise ValueError("The model's history has dates, so update needs X with dates too.")
        joined = join(history, new)[0]
        return joined if len(joined) > len(history) else history
    days = on_same_clock(history.index, new.index)
    place_days(history.index, days)
    if _renumbered(history, new):
        raise ValueError(_RENUMBERED)
    unchanged = ~history.index.isin(days)
    index = history.index[unchanged].append(days)
    order = index.argsort()
    values = np.concatenate([history.values[unchanged], new.values])
    return replace(history, values=values[order], index=index[order])


def _header(panel: Panel) -> Any:
    """Return what scikit-learn needs to count and name the columns."""
    if panel.names is None:
        return panel.values

    def first_row() -> pd.DataFrame:
        # Names kept as objects are much quicker for scikit-learn to read than pandas' strings.
        names = pd.Index(panel.names, dtype=object, tupleize_cols=False)
        return pd.DataFrame(panel.values[:1], columns=names, copy=False)

    return panel.shared("header", first_row)


def _place_forecasts(history: pd.Index, new: pd.Index) -> int:
    before = place_days(history, new)
    if before < len(history) and history[before] != new[0]:
        warn_of_look_ahead(history, new)
    return before


def _starts_alike(history: Panel, new: Panel, rows: int) -> bool:
    rows = min(rows, len(history))
    # Earlier steps of a Pipeline may round differently in fit_transform and in transform.
    return bool(np.allclose(history.values[:rows], new.values[:rows], 1e-10, 0, equal_nan=True))


def _renumbered(history: Panel, new: Panel) -> bool:
    """Tell whether other days come under row numbers that restart, as after ``reset_index``."""
    starts = [panel.index is not None and panel.index[0] == 0 for panel in (history, new)]
    return all(starts) and not _starts_alike(history, new, 1)


def on_same_clock(history: pd.Index, new: pd.Index) -> pd.Index:
    """Stamp new days in the history's time zone, and a known date with the stamp that it has."""
    if _calendar_kind(history) != _calendar_kind(new):
        raise ValueError(
            f"The model was fitted on an index of {history.dtype}, but X has one of {new.dtype}. "
            "Index both the same way."
        )
    if not isinstance(history, pd.DatetimeIndex):
        return new
    if history.tz is not None and str(new.tz) != str(history.tz):
        # Midnight in its own zone is a date, not a moment.
        dates = history.is_normalized and new.is_normalized
        new = new.tz_localize(None).tz_localize(history.tz) if dates else new.tz_convert(history.tz)
    if not is_daily(history) or not is_daily(new):
        return new
    known, given = trading_days(history), trading_days(new)
    rows = np.maximum(np.searchsorted(known, given, side="right") - 1, 0)
    unknown = known[rows] != given
    if new.dtype == history.dtype and (unknown | (history.asi8[rows] == new.asi8)).all():
        return new
    stamps = new.where(unknown, history[rows])
    return stamps if stamps.is_unique else new


def place_days(history: pd.Index, new: pd.Index) -> int:
    """Count the remembered rows that precede ``new``, and warn of a hole between the two."""
    before = int(history.searchsorted(new[0]))
    if before == len(history) and _follows_a_hole(history, new[0]):
        warn(
            f"The model's history ends on {day_label(history[-1])} and X begins on "
            f"{day_label(new[0])}. Lags treat them as consecutive days; pass the days between "
            "in X, or to update(), if the market was open.",
            MissingDataWarning,
        )
    return before


def warn_of_look_ahead(history: pd.Index, new: pd.Index) -> None:
    """Warn of forecasts for unseen days from before the end of the fit."""
    if history[-1] not in new:
        warn(
            f"X begins on {day_label(new[0])}, but the model was fitted on days up to "
            f"{day_label(history[-1])}, so these forecasts look ahead. {_SPLIT_FORWARDS}",
            LookAheadWarning,
        )


def warn_of_gap_in_fit(dates: pd.Index) -> None:
    """Warn of training days with a block cut out, which arrays to predict would not reveal."""
    steps = np.diff(trading_days(dates)).astype(int)
    if len(steps) > 20 and steps.max() > max(steps.sum() / 25, 30 * np.median(steps)):
        row = int(steps.argmax())
        warn(
            f"y skips from {day_label(dates[row])} to {day_label(dates[row + 1])}. If a k-fold "
            f"split left those days out, their forecasts look ahead. {_SPLIT_FORWARDS}",
            LookAheadWarning,
        )


def _calendar_kind(index: pd.Index) -> tuple[bool, bool, bool]:
    return is_dated(index), isinstance(index, pd.PeriodIndex), getattr(index, "tz", None) is None


def _follows_a_hole(history: pd.Index, first: Any) -> bool:
    if isinstance(history, pd.DatetimeIndex) and history.freq is not None:
        expected = history[-1] + history.freq
        return first.date() > expected.date() if is_daily(history) else first > expected
    both = history.append(pd.Index([first]))
    if isinstance(history, pd.DatetimeIndex):
        days = trading_days(both)
        steps = np.busday_count(days[:-1], days[1:])
        return steps[-1] > steps[:-1].max(initial=_ORDINARY_CLOSURE + 1)
    if isinstance(history, pd.PeriodIndex) or history.dtype.kind in "iu":
        steps = np.diff(both.asi8 if is_dated(history) else both)
        return steps[-1] > steps[:-1].max(initial=1)
    return False
