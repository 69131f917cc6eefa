"""The calendar and announced events as a transformer."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd

from .._calendar import DAY_KINDS, WEEKDAYS, calendar_of
from .._schema.columns import Columns
from .._schema.panel import Panel
from ._events import EventCalendar, dated_days, parse_events
from ._targets import TERMS_HORIZON, selector_horizon
from ._transformer import DailyTransformer

# The other weekdays are measured from this one.
_BASE_DAY = "friday"


class ScheduleFeatures(DailyTransformer):
    r"""Add terms for the calendar and for announced events to the columns of ``X``.

    With :math:`d_t` equal to 1 on a day of some kind, and 0 on any other, the terms are

    .. math:: \text{ahead}_t = \frac{1}{h} \sum_{j=1}^{h} d_{t+j}, \qquad \text{today}_t = d_t,

    as far as they are known at the close of day :math:`t`. The kinds are the days of the week but
    Friday (ahead only), ``before_holiday``, ``after_holiday``, ``half_day``, ``year_end`` (from 22
    December), and each kind of event on its ``day`` and its ``next_day``. The terms are often zero,
    so a model in logs takes them with ``exog_scale="level"``. Rows without dates get zeros.

    Parameters
    ----------
    target : str or int, optional
        The asset whose trading days and events count. By default the only column, or ``rv``.
    horizon : int, optional
        The number of days ahead. By default that of ``y``, or 1.
    aggregate : {"mean", "last"}, optional
        With "last", only day :math:`t + h` is ahead. By default that of ``y``, or "mean".
    events : DataFrame, optional
        As in :class:`harlearn.AutoHAR`.
    calendar : str, optional
        An exchange, such as ``"XNYS"``. By default, coming days are inferred from past dates.

    Attributes
    ----------
    term_names_ : list of str
        The columns that are added.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.features import ScheduleFeatures
    >>> daily = pd.DataFrame({"rv": 1.0}, pd.bdate_range("2024-01-22", periods=3))
    >>> events = pd.DataFrame({"date": ["2024-01-25", "2024-04-25"], "name": "report"})
    >>> ScheduleFeatures(horizon=2, events=events).fit_transform(daily)[["rv", "report_day_ahead"]]
                 rv  report_day_ahead
    2024-01-22  1.0               0.0
    2024-01-23  1.0               0.5
    2024-01-24  1.0               0.5
    """

    def __init__(
        self,
        target: str | int | None = None,
        horizon: int | None = None,
        *,
        aggregate: str | None = None,
        events: pd.DataFrame | None = None,
        calendar: str | None = None,
    ) -> None:
        self.target = target
        self.horizon = horizon
        self.aggregate = aggregate
        self.events = events
        self.calendar = calendar

    def fit(self, X: Any, y: Any = None) -> Self:
        """Read the events, and remember the days of ``X``.

        Parameters
        ----------
        X : DataFrame, Series or array of shape (n_days, n_series)
            Daily measures, indexed by date.
        y : Series, optional
            Only its horizon and aggregate are read.

        Returns
        -------
        self
        """
        self._horizon, aggregate = selector_horizon(self.horizon, self.aggregate, y)
        self._days_ahead = self._horizon if aggregate == "mean" else 1
        panel = self._read_training(X, y)
        columns = Columns(panel)
        self._column = columns.target(self.target)
        self._asset = columns.asset(self._column)
        assets = map(columns.asset, columns.assets(self._column))
        self._events = parse_events(self.events, panel.index, assets)
        agenda, rows = self._agenda(panel)
        agenda.warn_of_faults(len(rows) - 1, self._horizon)
        self.term_names_ = list(self._terms(agenda, np.array([0])))
        self._names_out = [*panel.labels, *self.term_names_]
        self._remember(panel)
        return self

    def transform(self, X: Any) -> Any:
        """Return ``X`` and the terms. A day without the target repeats the last trading day's.

        Parameters
        ----------
        X : DataFrame, Series or array of shape (n_days, n_series)
            Daily measures with the columns of the fit.

        Returns
        -------
        DataFrame or ndarray of shape (n_days, n_series + n_terms)
        """
        panel, rows = self._after_history(X)
        agenda, traded = self._agenda(panel)
        if len(panel) > len(self._history):
            agenda.warn_if_events_end(len(traded) - 1, self._horizon)
        days = np.searchsorted(traded, rows, side="right") - 1
        terms = np.column_stack(list(self._terms(agenda, np.maximum(days, 0)).values()))
        values = np.column_stack([panel.values[rows], terms * (days >= 0)[:, None]])
        output = self._labelled(values, X)
        if isinstance(output, pd.DataFrame):
            output.attrs[TERMS_HORIZON] = self._horizon
        return output

    def _agenda(self, panel: Panel) -> tuple[EventCalendar, np.ndarray]:
        rows = np.flatnonzero(~np.isnan(panel.values[:, self._column]))
        if not len(rows):
            raise ValueError(f"The target {panel.labels[self._column]!r} has no value in X.")
        days = dated_days(panel.index, events=self.events, calendar=self.calendar)
        return EventCalendar(
            calendar_of(days, rows, self.calendar), self._events, self._asset
        ), rows

    def _terms(self, agenda: EventCalendar, days: np.ndarray) -> dict[str, np.ndarray]:
        outlook = agenda.calendar.outlook(days, 0, self._horizon)
        coming = np.dstack([outlook.kinds[:, 1:], agenda.coming(days, outlook)])
        ahead = coming[:, -self._days_ahead :].mean(axis=1)
        today = np.column_stack([outlook.kinds[:, 0], agenda.past[days]])
        names = list(enumerate([*DAY_KINDS, *self._events.dummies]))
        terms = {f"{name}_ahead": ahead[:, place] for place, name in names if name != _BASE_DAY}
        return terms | {f"{name}_today": today[:, place] for place, name in names[len(WEEKDAYS) :]}
