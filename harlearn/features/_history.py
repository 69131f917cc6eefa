"""Remembering the days of a fit, and joining new days to them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted, validate_data

from .._calendar import follows_a_hole
from .._protocol.tags import ForecastTags, Target
from .._schema.columns import Columns
from .._schema.dates import check_order, dated_index, day_numbers, is_dated, row_kind
from .._schema.headers import Column
from .._schema.panel import Cells, Panel, as_frame, as_indexed, as_panel, is_long
from .._schema.vocabulary import VARIANCE
from .._utils.checks import day_label, listing, warn
from ..exceptions import LookAheadWarning, MissingDataWarning
from ._targets import column_behind

_RENUMBERED = (
    "X's index restarts at 0, like that of the fit, but holds other days. Index X by date, or "
    "keep its original row numbers."
)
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
        if all(isinstance(name, str) for name in panel.names or [0]):
            # What scikit-learn would set, at a small part of the cost.
            self.feature_names_in_ = np.array(panel.names, dtype=object)
            self.n_features_in_ = len(self.feature_names_in_)
        else:
            validate_data(self, _header(panel), reset=True, skip_check_array=True)
        if panel.names is None and is_long(y):
            raise ValueError(
                "y is a long panel, but X is an array, whose rows no longer tell their asset. Keep "
                "the labels with set_output(transform='pandas') on the Pipeline."
            )
        self._dates_of_y = dated_index(y) if panel.index is None else None
        if self._dates_of_y is not None:
            check_order(self._dates_of_y)
            warn_of_gap_in_fit(self._dates_of_y)
        if y is not None and panel.names is None:
            panel.default_target = column_behind(y, panel, self.__harlearn_tags__())
        return panel

    def _read(self, X: Any) -> Panel:
        """Check X against the columns of the fit. A long panel may hold any of its assets."""
        panel, history = as_panel(X, self), self._history
        if panel.names and panel.names == history.names:
            return _widened(history, panel.values, panel.index)
        same = set(panel.labels) == set(history.labels)
        if history.names and panel.names and (same or (Cells.of(X) and _is_panel(history))):
            return laid_out(history, X)
        validate_data(self, _header(panel), reset=False, skip_check_array=True)
        return _widened(history, panel.values, panel.index)

    def _remember(self, panel: Panel) -> None:
        self._history = panel.copy()

    def _after_history(self, X: Any, cells: bool = False) -> tuple[Panel, np.ndarray]:
        """Return the remembered days before X followed by X, and the rows that X has there."""
        check_is_fitted(self, "_history")
        if X is self._history:
            return X, np.arange(len(X))
        new = X if cells else self._read(X)
        cells = cells or (bool(np.isnan(new.values).any()) and Cells.of(X) is not None)
        panel, rows = join(self._history, new)
        if self._history.index is not None and panel.index is not None and cells:
            # The cells that a long panel leaves out are still known.
            known = self._history.index.get_indexer(panel.index[rows])
            past = _widened(panel, self._history.values[known[known >= 0]], None).values
            given = panel.values[rows[known >= 0]]
            panel.values[rows[known >= 0]] = np.where(np.isnan(given), past, given)
        return panel, rows

    def _merged(self, history: Panel, X: Any, finite: bool = True) -> Panel:
        """Add the days, or in a panel the cells, of X to a history."""
        if isinstance(X, pd.Series) and list(X.index) == history.names:
            X = X.to_frame().T
        daily = not self.__harlearn_tags__().needs_intraday
        if daily and _is_panel(history) and isinstance(as_indexed(X), pd.DataFrame):
            return merged(history, laid_out(history, X, finite), keep_known=True)
        return merged(history, self._read(X), keep_known=False)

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
    values = np.concatenate([_widened(new, history.values[:before], None).values, new.values])
    return replace(new, values=values, index=index), np.arange(before, before + len(new))


def merged(history: Panel, new: Panel, keep_known: bool) -> Panel:
    """Add new days to a history. A known day is replaced, but for its holes if ``keep_known``."""
    if history.index is None or new.index is None:
        if is_dated(history.index):
            raise ValueError("The model's history has dates, so update needs X with dates too.")
        longer = join(history, new)[0]
        return longer if len(longer) > len(history) else history
    days = on_same_clock(history.index, new.index)
    place_days(history.index, days)
    if _renumbered(history, new):
        raise ValueError(_RENUMBERED)
    index = history.index.append(days[~days.isin(history.index)]).sort_values()
    values, rows = np.full((len(index), new.values.shape[1]), np.nan), index.get_indexer(days)
    values[index.get_indexer(history.index), : history.values.shape[1]] = history.values
    values[rows] = np.where(np.isnan(new.values) & keep_known, values[rows], new.values)
    return replace(new, values=values, index=index)


def laid_out(history: Panel, X: Any, finite: bool = True) -> Panel:
    """Put the values of X under the columns of a history, and those of a new asset after them."""
    # A long panel of one measure names it only if the history's columns name theirs.
    columns = Columns(history)
    names = {columns.headers[i].name.lower() for i in columns.assets()}
    panel = as_panel(as_frame(X, "" not in names) if Cells.of(X) else X, finite=finite)
    if panel.names == history.names:
        return _widened(history, panel.values, panel.index)
    names |= {header.name.lower() for header in columns.headers if header.asset}
    places: list[list[int]] = []
    added: list[str] = []
    for label, header in zip(panel.labels, Columns(panel).headers, strict=True):
        places.append(_places(columns, label, header, "" in names))
        if not places[-1] and header.name.lower() not in names | {"rv"}:
            raise ValueError(
                f"X has {label!r}, which is neither a column of the fit nor such a column of a new "
                f"asset. The fit has {listing(history.labels)}."
            )
        if not places[-1]:
            places[-1].append(len(history.labels) + len(added))
            added.append(label)
    values = np.full((len(panel), len(history.labels) + len(added)), np.nan, order="F")
    for given, own in zip(panel.values.T[:, :, None], places, strict=True):
        values[:, own] = np.where(np.isnan(given), values[:, own], given)
    if added:
        history = replace(history, names=[*(history.names or ()), *added], meanings={})
    return replace(history, values=values, index=panel.index)


def _places(columns: Columns, label: str, header: Column, plain: bool) -> list[int]:
    """Find a column in a history, whose variances may have ``plain`` names."""
    found = [columns.variance_of(label)]
    if header.name and header.role != VARIANCE:
        # A series of the whole market stands once in a wide panel, and by each asset in a long one.
        found.append(columns.find(header.name))
    elif header.name and plain:
        found.append(columns.find(header.asset))
    each = (i for i, known in enumerate(columns.headers) if known.name.lower() == label.lower())
    return [place for place in found if place is not None][:1] or list(each)


def _widened(like: Panel, values: np.ndarray, index: pd.Index | None) -> Panel:
    """Give values the columns of another panel; those of assets that came later are empty."""
    lacking = like.values.shape[1] - values.shape[1]
    values = np.pad(values, ((0, 0), (0, lacking)), constant_values=np.nan) if lacking else values
    return replace(like, values=values, index=index)


def _is_panel(history: Panel) -> bool:
    columns = Columns(history)
    named = history.index is not None and all(isinstance(n, str) for n in history.names or [0])
    return named and len({columns.headers[i].asset for i in columns.assets()} - {""}) > 1


def _place_forecasts(history: pd.Index, new: pd.Index) -> int:
    before = place_days(history, new)
    if before < len(history) and history[before] != new[0]:
        warn_of_look_ahead(history, new)
    return before


def _starts_alike(history: Panel, new: Panel, rows: int) -> bool:
    rows = min(rows, len(history))
    # Earlier steps of a Pipeline may round differently in fit_transform and in transform.
    given = new.values[:rows, : history.values.shape[1]]
    return bool(np.allclose(history.values[:rows], given, 1e-10, 0, equal_nan=True))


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
    if "intraday" in (row_kind(history[:21]), row_kind(new[:21])):
        return new
    known, given = day_numbers(history), day_numbers(new)
    rows = np.maximum(np.searchsorted(known, given, side="right") - 1, 0)
    unknown = known[rows] != given
    if new.dtype == history.dtype and (unknown | (history.asi8[rows] == new.asi8)).all():
        return new
    stamps = new.where(unknown, history[rows])
    return stamps if stamps.is_unique else new


def place_days(history: pd.Index, new: pd.Index) -> int:
    """Count the remembered rows that precede ``new``, and warn of a hole between the two."""
    before = int(history.searchsorted(new[0]))
    if before == len(history) and follows_a_hole(history, new[0]):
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
    steps = np.diff(day_numbers(dates))
    if len(steps) > 20 and steps.max() > max(steps.sum() / 25, 30 * np.median(steps)):
        row = int(steps.argmax())
        warn(
            f"y skips from {day_label(dates[row])} to {day_label(dates[row + 1])}. If a k-fold "
            f"split left those days out, their forecasts look ahead. {_SPLIT_FORWARDS}",
            LookAheadWarning,
        )


def _calendar_kind(index: pd.Index) -> tuple[bool, bool, bool]:
    return is_dated(index), isinstance(index, pd.PeriodIndex), getattr(index, "tz", None) is None


def _header(panel: Panel) -> Any:
    """Return what scikit-learn needs to count and name the columns."""
    return (
        panel.values if panel.names is None else pd.DataFrame(panel.values[:1], None, panel.names)
    )
