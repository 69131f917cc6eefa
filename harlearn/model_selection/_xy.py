"""Pairing each day with what is forecast on it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._schema.columns import Columns
from .._schema.dates import check_order
from .._schema.panel import Cells, as_frame, as_indexed, as_panel, is_long, take_rows
from ..features._targets import check_horizon, future_on_own_days


def make_xy(
    data: Any, target: Any = None, horizon: int = 1, aggregate: str = "mean"
) -> tuple[Any, Any]:
    r"""Build the ``X`` and ``y`` that scikit-learn's tools expect.

    .. math:: y_t = \frac{1}{h} \sum_{j=1}^{h} RV_{t+j} \quad \text{or} \quad y_t = RV_{t+h}

    Days on which the target is missing are dropped first, and then the last ``horizon`` days.

    Parameters
    ----------
    data : DataFrame, Series or array
        One row a day: daily measures, or the day matrix. A long panel stays long, with a y for
        each asset, unless ``target`` names one.
    target : str, int, Series or array, optional
        A column of ``data``, or the daily variances themselves. By default the only column,
        ``rv``, or an array's first column.
    horizon : int, default=1
        The number of days ahead, :math:`h`.
    aggregate : {"mean", "last"}, default="mean"
        The mean over the next :math:`h` days, or the value on the last of them.

    Returns
    -------
    X : DataFrame or ndarray
        The rows of ``data`` that have a target. Columns of dates and assets become its index.
    y : Series
        Dated by the forecast's origin. ``y.attrs`` and ``X.attrs`` record the horizon and the
        aggregate, so that a model with others can refuse it.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.model_selection import make_xy
    >>> X, y = make_xy(pd.DataFrame({"rv": [1.0, 3.0, 2.0, 6.0]}), horizon=2)
    >>> y.tolist(), y.attrs["horizon"]
    ([2.5, 4.0], 2)
    """
    horizon = check_horizon(horizon, aggregate)
    timing, data = {"horizon": horizon, "aggregate": aggregate}, as_indexed(data)
    cells = Cells(data) if is_long(data) and (target is None or np.isscalar(target)) else None
    if cells and len(cells.targets(target)) > 1:
        return _long_xy(data, cells, target, timing)
    X = as_frame(data)
    if not isinstance(X, pd.DataFrame):
        X = np.asarray(X)
    index = getattr(X, "index", None)
    check_order(index)
    if target is None or np.isscalar(target):
        panel = as_panel(X)
        column = Columns(panel).target(target)
        name = panel.labels[column]
        future = future_on_own_days(panel.values[:, column], horizon, aggregate)
    else:
        name, future = _future_of_series(target, index, len(X), horizon, aggregate)
    rows = np.flatnonzero(~np.isnan(future))
    if not len(rows):
        raise ValueError(
            f"No day of the data has {horizon} later day(s) of the target {name!r}. "
            "Give more days, and check that the target has the data's dates."
        )
    X = take_rows(X, rows)
    y = pd.Series(future[rows], None if index is None else X.index, name=name)
    return _recorded(X, y, timing)


def _recorded(X: Any, y: pd.Series, timing: dict[str, Any]) -> tuple[Any, pd.Series]:
    y.attrs = timing
    if isinstance(X, pd.DataFrame):
        # Some wrappers turn y into an array, and leave X alone.
        X = X.copy(deep=False)
        X.attrs = X.attrs | timing
    return X, y


def _long_xy(X: pd.DataFrame, cells: Cells, target: Any, timing: dict[str, Any]) -> tuple[Any, Any]:
    panel = as_panel(X)
    columns = map(Columns(panel).target, cells.targets(target).values())
    futures = np.array([future_on_own_days(panel.values[:, one], **timing) for one in columns])
    y = pd.Series(futures[cells.asset, cells.day], X.index, name="y")
    if y.isna().all():
        raise ValueError(f"No asset has {timing['horizon']} later day(s). Give more days.")
    return _recorded(X[y.notna()], y.dropna(), timing)


def _future_of_series(
    target: Any, index: pd.Index | None, length: int, horizon: int, aggregate: str
) -> tuple[str, np.ndarray]:
    own = as_panel(target if hasattr(target, "to_numpy") else np.reshape(target, (len(target), -1)))
    column = Columns(own).target(None)
    future = future_on_own_days(own.values[:, column], horizon, aggregate)
    if index is not None and own.index is not None:
        future = pd.Series(future, own.index).reindex(index).to_numpy()
    elif len(future) != length:
        raise ValueError(f"target must have one value per row: {length}; got {len(future)}.")
    return own.labels[column], future
