"""Remembering the days of a fit, and joining new days to them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted, validate_data

from .._protocol.tags import ForecastTags, Target
from .._utils.checks import warn
from .._utils.panels import is_long
from .._utils.table import Table, as_table, check_order, is_dated
from ..exceptions import MissingDataWarning
from ._day_order import on_same_clock, place_days, warn_of_gap_in_fit, warn_of_look_ahead
from ._targets import column_behind

_RENUMBERED = (
    "X's index restarts at 0, like that of the fit, but holds other days. Index X by date, or "
    "keep its original row numbers."
)


class HistoryMixin:
    """Gives an estimator the memory that scikit-learn's row-wise interface lacks."""

    target: Any
    # If it learns from other assets: the parameters that give columns another role.
    _not_assets: ClassVar[tuple[str, ...] | None] = None
    _revision: ClassVar[int] = 1
    _history: Table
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

    def _read_training(self, X: Any, y: Any) -> Table:
        """Check the X of a fit. If a step has made it an array, y tells what it can."""
        table = as_table(X, self)
        validate_data(self, _header(table), reset=True, skip_check_array=True)
        if table.names is None and is_long(y):
            raise ValueError(
                "y is a long panel, but X is an array, whose rows no longer tell their asset. Keep "
                "the labels with set_output(transform='pandas') on the Pipeline."
            )
        dates = getattr(y, "index", None)
        self._dates_of_y = dates if table.index is None and is_dated(dates) else None
        if self._dates_of_y is not None:
            check_order(self._dates_of_y)
            warn_of_gap_in_fit(self._dates_of_y)
        if y is not None and table.names is None:
            table.default_target = column_behind(y, table, self.__harlearn_tags__())
        return table

    def _read(self, X: Any) -> Table:
        """Check X against the columns of the fit."""
        table, known = as_table(X, self), self._history.names
        if known and table.names and table.names != known and set(table.names) == set(known):
            place = {name: column for column, name in enumerate(table.names)}
            table = Table(table.values[:, [place[name] for name in known]], table.index, known)
        validate_data(self, _header(table), reset=False, skip_check_array=True)
        return table

    def _remember(self, table: Table) -> None:
        self._history = table.copy()

    def _after_history(self, X: Any) -> tuple[Table, np.ndarray]:
        """Return the remembered days before X followed by X, and the rows that X has there."""
        check_is_fitted(self, "_history")
        return join(self._history, self._read(X))

    def _check_dates(self, dates: pd.Index) -> None:
        if self._dates_of_y is not None and len(dates) and dates.dtype == self._dates_of_y.dtype:
            _place_forecasts(self._dates_of_y, dates)


def join(history: Table, new: Table) -> tuple[Table, np.ndarray]:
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


def merged(history: Table, new: Table) -> Table:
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


def _header(table: Table) -> Any:
    """Return what scikit-learn needs to count and name the columns."""
    if table.names is None:
        return table.values

    def first_row() -> pd.DataFrame:
        # Names kept as objects are much quicker for scikit-learn to read than pandas' strings.
        names = pd.Index(table.names, dtype=object, tupleize_cols=False)
        return pd.DataFrame(table.values[:1], columns=names, copy=False)

    return table.shared("header", first_row)


def _place_forecasts(history: pd.Index, new: pd.Index) -> int:
    before = place_days(history, new)
    if before < len(history) and history[before] != new[0]:
        warn_of_look_ahead(history, new)
    return before


def _starts_alike(history: Table, new: Table, rows: int) -> bool:
    rows = min(rows, len(history))
    # Earlier steps of a Pipeline may round differently in fit_transform and in transform.
    return bool(np.allclose(history.values[:rows], new.values[:rows], 1e-10, 0, equal_nan=True))


def _renumbered(history: Table, new: Table) -> bool:
    """Tell whether other days come under row numbers that restart, as after ``reset_index``."""
    starts = [table.index is not None and table.index[0] == 0 for table in (history, new)]
    return all(starts) and not _starts_alike(history, new, 1)
