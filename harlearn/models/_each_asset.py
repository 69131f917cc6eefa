"""A model without a target, given a long panel, forecasts every asset."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._schema.panel import Cells, as_frame, as_indexed, as_panel, is_long, target_of_each
from .._utils.checks import listing
from ..features._targets import check_weights, one_row_a_day


@dataclass
class EachAsset:
    """One fitted copy of a model for each asset."""

    models: dict[Any, Any]

    @staticmethod
    def fit(model: Any, X: pd.DataFrame, y: Any, sample_weight: Any) -> EachAsset:
        """Fit the copies on one table, so that they share their work."""
        panel, models = as_panel(X).copy(), {}
        weights = None if sample_weight is None else check_weights(sample_weight, len(X))
        for asset, target in (target_of_each(X, model.target) or {}).items():
            own_y, own_weights = one_row_a_day(X, y, asset), one_row_a_day(X, weights, asset, 0.0)
            extra = {} if weights is None else {"sample_weight": own_weights}
            try:
                models[asset] = clone(model).set_params(target=target).fit(panel, own_y, **extra)
            except ValueError as error:
                raise ValueError(f"Asset {asset!r}: {error}") from error
        return EachAsset(models)

    def by_row(self, X: Any, compute: Callable[[Any, pd.DataFrame], Any]) -> np.ndarray:
        """Give each row of a long panel what its own asset's model says of its date."""
        X = as_indexed(X)
        if not is_long(X):
            raise ValueError("The model was fitted on a long panel: index X by date and asset too.")
        rows, wide = Cells.of(X.index), self.wide(X)
        each = np.array([compute(self.models[asset], wide) for asset in rows.assets])
        return each[rows.asset, rows.day]

    def wide(self, X: Any) -> pd.DataFrame:
        """Lay out new days with the columns of the fit; an absent asset is missing."""
        wide, known = as_frame(X), next(iter(self.models.values()))._history.names
        if new := [name for name in wide.columns if name not in set(known)]:
            raise ValueError(
                f"X has {listing(new, 4)}, which the fit had not. Call fit again; and split a "
                "long panel by day, with RollingTimeSeriesSplit."
            )
        return wide.reindex(columns=known)
