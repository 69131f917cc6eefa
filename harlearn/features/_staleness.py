"""Warnings that a forecast rests on a series that has stopped."""

from __future__ import annotations

import numpy as np

from .._utils.checks import listing, warn
from .._utils.table import Table
from ..exceptions import MissingDataWarning
from ._design import Design
from ._missing import LONGEST_CARRY
from ._terms import Terms


def warn_of_stale_target(design: Design, table: Table, row: int) -> None:
    """Warn if the forecast for a row is really made on a much earlier day."""
    known = design.rows[design.rows <= row]
    if len(known) and row - known[-1] > LONGEST_CARRY:
        warn(
            f"The target {table.labels[design.column]!r} has no value in the {row - known[-1]} "
            f"rows up to {table.day(row)}, so the forecast is that of {table.day(known[-1])}, its "
            "last day. Give it the later days, or drop it.",
            MissingDataWarning,
        )


def warn_of_stale_series(design: Design, terms: Terms, days: np.ndarray, used: np.ndarray) -> None:
    """Warn if one of the series ``used`` is carried too far on ``days``."""
    stale = terms.holes.stale(days) & used
    if stale.any():
        names = listing(terms.labels[source] for source in np.flatnonzero(stale.any(axis=0)))
        day = design.days.day(days[stale.any(axis=1)][0])
        warn(
            f"{names}, missing for over five days on {day}, had no such hole in the fit. "
            "Until the next refit, the last known value stands in.",
            MissingDataWarning,
        )
