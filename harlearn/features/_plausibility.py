"""Warnings about data that can be fitted, but is probably not what the user meant."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from .._utils.checks import warn
from .._utils.table import Table
from ..exceptions import LookAheadWarning, SuspectDataWarning

_VOLATILITY = re.compile(r"(r|realized_|realised_)?vol(atility)?|vix|sigma", re.I)


def warn_of_odd_values(table: Table, column: int) -> None:
    """Warn if a target does not look like a daily variance, which moves some 30% a day."""
    label, series = table.labels[column], table.values[:, column]
    negative = series < 0
    if table.names is not None and negative.any() and (series > 0).any():
        row = int(negative.argmax())
        warn(
            f"{label!r} is {series[row]:.6g} on {table.day(row)}, one of {negative.sum()} negative "
            "value(s), so forecasts may be negative too. Pass variances, with NaN for bad days.",
            SuspectDataWarning,
        )
    if _VOLATILITY.fullmatch(label):
        warn(
            f"{label!r} is named like a volatility, but is read as a variance. Square it first.",
            SuspectDataWarning,
        )
    if isinstance(table.index, pd.DatetimeIndex) and len(table) > 1:
        first = table.index[:20].tz_localize(None).to_numpy()
        if np.median(np.diff(first)) < np.timedelta64(12, "h"):
            warn(
                "X has several rows a day, but each row counts as a day. Turn intraday prices into "
                "variances with intraday_returns and RealizedVariance.",
                SuspectDataWarning,
            )
    recent = series[~np.isnan(series)][-250:]
    if len(recent) >= 50 and (recent > 0).all():
        move = np.median(np.abs(np.diff(np.log(recent))))
        if 0 < move < 0.03:
            warn(
                f"{label!r} moves by only {move:.1%} on a typical day, like a price and unlike a "
                "variance. If it holds prices, turn them into variances with "
                "harlearn.intraday.intraday_returns and harlearn.measures.RealizedVariance.",
                SuspectDataWarning,
            )


def warn_of_perfect_fit(adjusted_r2: np.ndarray | float) -> None:
    """Warn if a regression explains everything, which no forecast of a variance does."""
    if np.any(np.asarray(adjusted_r2) > 1 - 1e-9):
        warn(
            "The fit is perfect, so y is probably known on the day itself. y[t] must be what is "
            "forecast at the close of day t: pass y=None, or build it with make_xy.",
            LookAheadWarning,
        )
