"""Each column's role, from its header and the shape of its values.

Models use these rules too, so none depends on units.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ._headers import GIVEN, Column, main_columns
from ._shapes import FEWEST, is_signed, moves
from ._vocabulary import FORECASTABLE, PRICE, RETURN, VARIANCE

# Typical moves. Over a month, no realized variance of 40 stocks and indices was below 0.07.
SMOOTH, ROUGH = 0.04, 0.1
# No price moves this much on a typical row.
_WILD = 0.25


def with_values(
    labels: Sequence[str], headers: Sequence[Column], values: np.ndarray, smooth: float = SMOOTH
) -> list[Column]:
    """Let the values decide where a header says nothing, or what cannot be."""
    columns = list(headers)
    signed, move = is_signed(values), moves(values)
    if 2 * sum(not column.field for column in columns) >= len(columns):
        # Among names of assets, 'price' or 'ret_12_1' may be the name of a factor.
        positive = np.count_nonzero(values > 0, axis=0) >= 2 * FEWEST
        positive &= ~(values < 0).any(axis=0)
        for i, column in enumerate(columns):
            belied = {RETURN: positive[i], PRICE: move[i] > _WILD}.get(column.role, False)
            if belied and column.rank != GIVEN:
                columns[i] = Column(labels[i])
    for i in np.flatnonzero(signed | (move < smooth)).tolist():
        if not columns[i].field:
            columns[i] = columns[i]._replace(role=RETURN if signed[i] else PRICE)
    return columns


def targets_of(columns: Sequence[Column]) -> list[int]:
    """List each asset's variance, or failing any, what stands for it.

    A table that names no asset has one, and each of its estimators of the variance is listed.
    """
    for role in FORECASTABLE:
        if main := main_columns(columns, role):
            own = [i for i, c in enumerate(columns) if c.role == role == VARIANCE and not c.asset]
            if own and (rank := columns[main[""]].rank) <= 0:
                own = [i for i in own if rank != GIVEN and columns[i].field != "bpv"]
            return sorted({*main.values(), *own})
    return []


def default_target(labels: Sequence[str], columns: Sequence[Column]) -> int | None:
    """Find the column to forecast if the user names none, and there is no doubt."""
    targets = targets_of(columns)
    for likely in (
        [i for i in targets if columns[i].rank == GIVEN],
        [i for i in targets if labels[i].lower() == "rv"],
        [i for i in targets if labels[i].lower().endswith(":rv")],
        targets,
        # Among one asset's estimators, the five-minute one is the convention.
        [
            i
            for i in targets
            if columns[i].field == "rv5" and not any(columns[j].asset for j in targets)
        ],
    ):
        if len(likely) == 1:
            return likely[0]
    return None


def peers_of(columns: Sequence[Column], role: str, field: str) -> list[int]:
    """List each asset's column that is most like one of this role and field."""
    alike = {c.asset: i for i, c in enumerate(columns) if (c.role, c.field) == (role, field)}
    main = main_columns(columns, role) if role in FORECASTABLE else {}
    return sorted((main | alike).values())


def returns_of(columns: Sequence[Column]) -> dict[str, int]:
    """Find each asset's return. One that only its values reveal may be anything, and is unused."""
    return {a: i for a, i in main_columns(columns, RETURN).items() if columns[i].field}


def offered_name(label: str, column: Column, is_main: bool) -> str:
    """Name a target in the shortest way: 'AAPL' for 'AAPL:rv'."""
    return column.asset if is_main and label.startswith(f"{column.asset}:") else label
