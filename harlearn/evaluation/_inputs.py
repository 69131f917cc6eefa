"""A backtest's X, and what its models make of it, each computed once."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._protocol.tags import Target
from .._utils.table import Table, as_frame, as_table, check_order
from ._fingerprint import UnidentifiableError, fingerprint


class Inputs:
    """The data with one row a day. Models that read the same thing share it."""

    def __init__(self, X: Any) -> None:
        X = as_frame(X)
        self.X = X if isinstance(X, pd.DataFrame) else np.asarray(X)
        self.index = X.index if isinstance(X, pd.DataFrame) else pd.RangeIndex(len(self.X))
        check_order(self.index)
        self.days = Table(np.empty((len(self.index), 0)), self.index)
        # Each entry holds on to its input, so that no other object can take its id.
        self._known: dict[tuple[Any, int], tuple[Any, Any]] = {}

    def transformed(self, step: Any, data: Any) -> Any:
        """Return a step's output on all the days."""
        return self._once(step, data, lambda: clone(step).fit_transform(data))

    def table(self, target: Target, data: Any) -> Table:
        """Return the daily series in which an estimator finds its target."""
        return self._once(
            None if target.read is as_table else target.read, data, lambda: target.read(data)
        )

    def _once(self, work: Any, data: Any, compute: Any) -> Any:
        try:
            key = None if work is None else fingerprint(work), id(data)
        except UnidentifiableError:
            return compute()
        if key not in self._known:
            self._known[key] = data, compute()
        return self._known[key][1]
