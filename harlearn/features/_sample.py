"""One window's regression, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ._design import Design
from ._targets import Window
from ._terms import to_scale


@dataclass
class Sample:
    """The rows and terms of one regression."""

    rows: np.ndarray
    columns: np.ndarray
    names: list[str]
    x: np.ndarray
    # The target in the model's scale, less any offset; and as a variance.
    response: np.ndarray
    y: np.ndarray
    centres: np.ndarray | None = None
    has_intercept: bool = True
    # The user's weights, with a mean of one.
    weights: np.ndarray | None = None

    def terms_at(self, design: Design, days: np.ndarray, start: int) -> np.ndarray:
        """Return these terms on other days, for a history that begins at ``start``."""
        return design.terms.at(days, start, self.centres)[:, self.columns]


def take_sample(
    design: Design, window: Window, columns: np.ndarray | None = None, least: int | None = None
) -> Sample:
    """Read a window's regression; by default on every term that has no long hole there."""
    terms = design.terms
    if columns is None:
        columns = np.flatnonzero(terms.usable(window.start, window.stop))
    least = len(columns) + 2 if least is None else least
    if terms.incomplete is not None:
        window = replace(window, y=np.where(terms.incomplete, np.nan, window.y))
    rows = window.rows(terms.first_row(window.start, columns), least)
    centres = terms.centres(window.start, window.stop)
    x = terms.at(rows, window.start, centres)
    if not np.array_equal(columns, np.arange(x.shape[1])):
        x = x[:, columns]
    y = window.y[rows]
    response = to_scale(y, terms.scale) - terms.offset(rows, window.start)
    names = [terms.names[column] for column in columns]
    weights = window.weights_of(rows)
    return Sample(rows, columns, names, x, response, y, centres, not terms.has_offset, weights)
