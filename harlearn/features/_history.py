"""Remembering the days of a fit, and joining new days to them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted, validate_data

from .._utils.checks import day_label, warn
from .._utils.table import Table, as_frame, as_table, is_dated
from ..exceptions import LookAheadWarning, MissingDataWarning
from ._columns import Columns

# Markets close for this many weekdays without notice, so it takes more to reveal a hole.
_ORDINARY_CLOSURE = 2
_RENUMBERED = (
    "X's index restarts at 0, like that of the fit, but holds other days. Index X by date, or "
    "keep its original row numbers."
)


class HistoryMixin:
    """Gives an estimator the memory that scikit-learn's row-wise interface lacks."""

    _history: Table

    def _table(self, X: Any) -> Table:
        """Return the daily series of X in which the target is found; this needs no fit."""
        return as_table(X, self)

    def _targets(self, table: Table) -> list[str]:
        """Name the assets that could be the target."""
        columns = Columns(table, getattr(self, "columns", None))
        return [columns.asset(column) for column in columns.assets()]

    def _read(self, X: Any, *, reset: bool) -> Table:
        """Check X, against the columns of the fit unless ``reset``."""
        table = as_table(X, self)
        frame = as_frame(X)
        if not reset and table.names is not None and self._history.names is not None:
            known = self._history.names
            if table.names != known and set(table.names) == set(known):
                order = [table.names.index(name) for name in known]
                table = Table(table.values[:, order], table.index, known)
                frame = frame.iloc[:, order]
        checked = frame if isinstance(frame, pd.DataFrame) else table.values
        validate_data(self, checked, reset=reset, skip_check_array=True)
        return table

    def _remember(self, table: Table) -> None:
        # A copy, so that later edits to the user's frame do not reach the model.
        self._history = Table(table.values.copy(), table.index, table.names)

    def _after_history(self, X: Any) -> tuple[Table, np.ndarray]:
        """Return the remembered days before X followed by X, and the rows that X has there."""
        check_is_fitted(self, "_history")
        return join(self._history, self._read(X, reset=False))


def join(history: Table, new: Table) -> tuple[Table, np.ndarray]:
    """Put ``new`` after the days of ``history`` that precede it, and say where it stands."""
    index = None
    if history.index is not None and new.index is not None:
        before = _place_by_index(history.index, new.index)
        if _renumbered(history, new):
            warn(f"{_RENUMBERED} It is forecast without the model's history.", MissingDataWarning)
        elif before < len(history) and history.index[before] != new.index[0]:
            _warn_of_look_ahead(history.index, new.index)
        index = history.index[:before].append(new.index)
    else:
        before = 0 if _starts_alike(history, new, len(new)) else len(history)
    values = np.concatenate([history.values[:before], new.values])
    return Table(values, index, history.names), np.arange(before, before + len(new))


def merged(history: Table, new: Table) -> Table:
    """Add new days to a history, and replace those that it already has."""
    if history.index is None or new.index is None:
        if is_dated(history.index):
            raise ValueError("The model's history has dates, so update needs X with dates too.")
        joined = join(history, new)[0]
        return joined if len(joined) > len(history) else history
    _place_by_index(history.index, new.index)
    if _renumbered(history, new):
        raise ValueError(_RENUMBERED)
    kept = ~history.index.isin(new.index)
    index = history.index[kept].append(new.index)
    order = index.argsort()
    values = np.concatenate([history.values[kept], new.values])
    return Table(values[order], index[order], history.names)


def _starts_alike(history: Table, new: Table, rows: int) -> bool:
    rows = min(rows, len(history))
    # Earlier steps of a Pipeline may round differently in fit_transform and in transform.
    return bool(np.allclose(history.values[:rows], new.values[:rows], 1e-10, 0, equal_nan=True))


def _renumbered(history: Table, new: Table) -> bool:
    """Tell whether other days come under row numbers that restart, as after ``reset_index``."""
    starts = [table.index is not None and table.index[0] == 0 for table in (history, new)]
    return all(starts) and not _starts_alike(history, new, 1)


def _place_by_index(history: pd.Index, new: pd.Index) -> int:
    """Count the remembered rows that precede ``new``."""
    if _calendar_kind(history) != _calendar_kind(new):
        raise ValueError(
            f"The model was fitted on an index of {history.dtype}, but X has one of {new.dtype}. "
            "Index both the same way."
        )
    before = int(history.searchsorted(new[0]))
    if before == len(history):
        _warn_of_hole(history, new[0])
    return before


def _warn_of_look_ahead(history: pd.Index, new: pd.Index) -> None:
    if history[-1] not in new:
        warn(
            f"X begins on {day_label(new[0])}, but the model was fitted on days up to "
            f"{day_label(history[-1])}, so these forecasts look ahead. Split forwards in time, "
            "with RollingTimeSeriesSplit.",
            LookAheadWarning,
        )


def _calendar_kind(index: pd.Index) -> tuple[bool, bool, bool]:
    return is_dated(index), isinstance(index, pd.PeriodIndex), getattr(index, "tz", None) is None


def _warn_of_hole(history: pd.Index, first: Any) -> None:
    if isinstance(history, pd.DatetimeIndex) and history.freq is not None:
        hole = first > history[-1] + history.freq
    elif isinstance(history, pd.DatetimeIndex):
        days = history.append(pd.Index([first])).tz_localize(None).to_numpy().astype("M8[D]")
        steps = np.busday_count(days[:-1], days[1:])
        hole = steps[-1] > steps[:-1].max(initial=_ORDINARY_CLOSURE + 1)
    elif isinstance(history, pd.PeriodIndex) or history.dtype.kind in "iu":
        ordinals = history.append(pd.Index([first]))
        steps = np.diff(ordinals.asi8 if is_dated(history) else ordinals)
        hole = steps[-1] > steps[:-1].max(initial=1)
    else:
        hole = False
    if hole:
        warn(
            f"The model's history ends on {day_label(history[-1])} and X begins on "
            f"{day_label(first)}. Lags treat them as consecutive days; pass the days between "
            "in X, or to update(), if the market was open.",
            MissingDataWarning,
        )
