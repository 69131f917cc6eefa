"""Regressors that a user's model computes, and the check that lets a backtest share them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from .._schema.panel import Panel
from .._utils.checks import listing, warn
from ..exceptions import LookAheadWarning, MissingDataWarning
from ..features._design import Design
from ..features._terms import Terms
from ._rolling import RollingWindows

Regressors = Callable[[pd.Series, pd.DataFrame], pd.DataFrame]

_PROBES, _PROBES_AT_HOLES = 5, 50


def own_terms(regressors: Regressors, days: Panel, column: int, scale: str) -> Terms:
    """Call a model's ``regressors`` on the target's trading days, and check the answer."""
    X, who = days.frame(), getattr(regressors, "__qualname__", "regressors")
    frame = regressors(X.iloc[:, column].copy(), X)
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if not isinstance(frame, pd.DataFrame) or not frame.index.equals(X.index) or frame.empty:
        got = (
            f"the shape {frame.shape}" if isinstance(frame, pd.DataFrame) else type(frame).__name__
        )
        raise ValueError(
            f"{who} must return a DataFrame on the index of X, {len(X)} rows; got {got}. Leave "
            "NaN in the rows that have too little history: do not drop them."
        )
    names = [str(name) for name in frame.columns]
    if len({"intercept", *names}) <= len(names):
        raise ValueError(
            f"{who} must name each column differently, and none 'intercept', which is added for "
            f"you; got {listing(names)}."
        )
    values = frame.to_numpy(float, na_value=np.nan, copy=True)
    for row, term in np.argwhere(np.isinf(values))[:1]:
        raise ValueError(
            f"{who} made {names[term]!r} infinite on {days.day(row)}. Make it NaN there."
        )
    return Terms.given(values, names, scale)


def warn_of_unknown_terms(design: Design, days: np.ndarray) -> None:
    """Say when forecasts on ``days`` have to do without one of the user's terms."""
    if design.terms.incomplete is not None:
        for day in days[design.terms.incomplete[days]][:1]:
            name = design.terms.names[np.isnan(design.terms.values[day]).argmax()]
            warn(
                f"The regressor {name!r} is NaN on {design.days.day(day)}, so its training mean "
                "stands in. Fill the holes in its inputs.",
                MissingDataWarning,
            )


def serve_every_window(regressors: Regressors, design: Design, schedule: RollingWindows) -> bool:
    """Tell whether terms computed once are those that some sample windows compute alone."""
    origins = schedule.origins[np.searchsorted(schedule.fold, np.arange(len(schedule)))]
    holes = np.isnan(design.days.values).any(axis=1)
    at_holes = np.flatnonzero(holes[schedule.start] | holes[origins])
    probes = [*_spaced(np.arange(len(schedule)), _PROBES), *_spaced(at_holes, _PROBES_AT_HOLES)]
    for fold in probes:
        if _differing(regressors, design, schedule.start[fold], origins[fold]):
            if ahead := _differing(regressors, design, 0, origins[fold]):
                warn(
                    f"The regressor(s) {listing(ahead)} change when days after "
                    f"{design.days.day(origins[fold])} are added, so they look ahead. Use rolling "
                    "or expanding figures only.",
                    LookAheadWarning,
                )
            return False
    return True


def _spaced(items: np.ndarray, most: int) -> np.ndarray:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).astype(int)]


def _differing(regressors: Regressors, design: Design, start: int, last: int) -> list[str]:
    """Name the terms that the days from ``start`` to ``last`` alone would give otherwise."""
    whole, days = design.terms, design.days.part(np.arange(start, last + 1))
    alone = own_terms(regressors, days, design.column, whole.scale)
    if alone.names != whole.names:
        return whole.names
    columns = np.arange(len(whole.names))
    first = int(whole.first_row(0, columns))
    mine, theirs = alone.values[first:], whole.values[start + first : last + 1]
    size = np.nan_to_num(np.abs(theirs)).mean(axis=0) if len(theirs) else 0.0
    same = np.isclose(mine, theirs, 1e-10, 1e-10 * size, equal_nan=True).all(axis=0)
    same &= alone.first_row(0, columns) == first
    return [name for name, agrees in zip(whole.names, same, strict=True) if not agrees]
