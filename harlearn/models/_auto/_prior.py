"""The slopes and calendar effects that AutoHAR starts from."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from ..._calendar import DAY_KINDS
from ._moments import Horizon
from ._universe import OWN_LAGS, Universe

# The table was fitted on the days before this one.
PRIOR_END = pd.Timestamp("2010-01-01")
TABLE = Path(__file__).with_name("prior.csv")
# Without a prior, each average starts with the same slope, and together they have this one.
_NEUTRAL_PERSISTENCE = 0.9


def case_of(universe: Universe) -> str:
    """Name the rows of the table that suit a panel's terms."""
    return ("panel" if universe.pooled else "one asset") + (
        " with returns" * ("ret" in universe.measures)
    )


def first_slopes(universe: Universe, span: Horizon, prior: bool) -> np.ndarray:
    """Return the slope that each term has before any data; zero if the table lacks it."""
    slopes = np.zeros(len(universe.causes))
    if not prior:
        slopes[: len(OWN_LAGS)] = _NEUTRAL_PERSISTENCE / len(OWN_LAGS)
        return slopes
    known = _interpolated(case_of(universe), span.reach)
    return np.array([known.get(t, 0.0) * (cause != "exog") for t, cause in universe.causes.items()])


def first_effects(prior: bool) -> np.ndarray:
    """Return the log effect that each kind of day has before any data."""
    return np.array([_interpolated("calendar", 1)[kind] if prior else 0.0 for kind in DAY_KINDS])


@cache
def _interpolated(case: str, horizon: int) -> dict[str, float]:
    table = pd.read_csv(TABLE, index_col=["case", "horizon"]).loc[case].dropna(axis=1)
    logs = np.log(table.index.to_numpy())
    return {term: float(np.interp(np.log(horizon), logs, table[term])) for term in table}
