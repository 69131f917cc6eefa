"""Letting each series of a panel see the others, though sktime fits them one by one."""

from __future__ import annotations

from typing import Any

import pandas as pd
from sktime.datatypes import convert_to

from .._protocol.tags import Target
from .._utils.table import as_frame, as_table
from ..features._common import asset_names

# Names the columns of such an X, since nothing else reaches the forecaster of each series.
ASSETS_OF_Y = "assets of y"


def with_other_assets(y: Any, X: Any) -> Any:
    """Return X with a column for every asset of y, if y is a panel."""
    if isinstance(y, list) or getattr(y, "ndim", 0) == 3:
        y, X = convert_to(y, "pd-multiindex"), convert_to(X, "pd-multiindex")
    if not isinstance(y, pd.DataFrame) or not (X is None or isinstance(X, pd.DataFrame)):
        return X
    if y.index.nlevels == 1:
        if y.shape[1] == 1 or len(asset_names(as_table(y), Target())) < y.shape[1]:
            return X
        absent = y.columns if X is None else y.columns.difference(X.columns, sort=False)
        if not len(absent):
            return X
        return (y if X is None else X.join(y[absent])).rename_axis(columns=ASSETS_OF_Y)
    times, series = y.index.get_level_values(-1), y.index.droplevel(-1)
    assets = pd.Index(["/".join(map(str, key)) if series.nlevels > 1 else key for key in series])
    # sktime may hand back an X that already has them.
    done = X is not None and {str(assets[0]), f"{assets[0]}:rv"} & set(X.columns)
    if y.shape[1] > 1 or done:
        return X
    long = y.set_axis(["rv"], axis=1)
    if X is not None:
        long = long.join(X.drop(columns=["rv", y.columns[0]], errors="ignore"))
    long.index = pd.MultiIndex.from_arrays([times, assets], names=["date", "asset"])
    return as_frame(long).loc[times].set_axis(y.index).rename_axis(columns=ASSETS_OF_Y)
