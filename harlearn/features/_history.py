"""Remembering the days of a fit, and joining new days to them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted, validate_data

from .._utils.checks import day_label, warn
from .._utils.table import Table, as_frame, as_table, is_dated
from ._columns import Columns

# Markets close for this many weekdays without notice, so it takes more to reveal a hole.
_ORDINARY_CLOSURE = 2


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

    def _after_history(self, X: Any, *, keep_later: bool = False) -> tuple[Table, np.ndarray]:
        """Return the remembered days before X followed by X, and the rows that X has there."""
        check_is_fitted(self, "_history")
        return join(self._history, self._read(X, reset=False), keep_later)


def join(history: Table, new: Table, keep_later: bool = False) -> tuple[Table, np.ndarray]:
    """Put ``new`` after the days of ``history`` that precede it.

    With ``keep_later``, remembered days beyond the end of ``new`` are kept too.
    """
    index = None
    if history.index is not None and new.index is not None:
        before, after = _place_by_index(history.index, new.index, keep_later)
        index = history.index[:before].append(new.index).append(history.index[after:])
    else:
        shared = min(len(history), len(new))
        restarts = _same_rows(history.values[:shared], new.values[:shared])
        before = 0 if restarts else len(history)
        after = shared if restarts and keep_later else len(history)
    values = np.concatenate([history.values[:before], new.values, history.values[after:]])
    return Table(values, index, history.names), np.arange(before, before + len(new))


def _same_rows(a: np.ndarray, b: np.ndarray) -> bool:
    # Earlier steps of a Pipeline may round differently in fit_transform and in transform.
    return bool(np.allclose(a, b, rtol=1e-10, atol=0, equal_nan=True))


def _place_by_index(history: pd.Index, new: pd.Index, keep_later: bool) -> tuple[int, int]:
    """Return how many remembered rows precede ``new``, and where the later ones begin."""
    if _calendar_kind(history) != _calendar_kind(new):
        raise ValueError(
            f"The model was fitted on an index of {history.dtype}, but X has one of {new.dtype}. "
            "Index both the same way."
        )
    before = int(history.searchsorted(new[0]))
    if before == len(history):
        _warn_of_hole(history, new[0])
    elif not keep_later and history[before] != new[0] and history[-1] not in new:
        warn(
            f"X begins on {day_label(new[0])}, but the model was fitted on days up to "
            f"{day_label(history[-1])}, so these forecasts look ahead. Split forwards in time, "
            "with RollingTimeSeriesSplit."
        )
    return before, int(history.searchsorted(new[-1], "right")) if keep_later else len(history)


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
            "in X, or to update(), if the market was open."
        )
