"""The variance that a panel's assets have in common."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._protocol.tags import Target
from .._utils.checks import warn
from .._utils.table import Table
from ..exceptions import ModelWarning
from ._columns import Columns
from ._design import DesignBuilder, refuse_negative


class Panel(NamedTuple):
    """A universe's variances, with NaN for a zero; their daily mean; and the rows of the zeros."""

    values: np.ndarray
    mean: np.ndarray
    zeros: np.ndarray


def universe(columns: Columns, target: int | None, **others: Any) -> list[int]:
    """List the assets' columns, without those that the named arguments give another role."""
    taken = {
        column
        for name, keys in others.items()
        for column in columns.several(name, keys, of_each_asset=True)
    }
    return columns.assets(target, taken)


def asset_names(table: Table, target: Target) -> list[str]:
    """Name the assets that an estimator could forecast."""
    columns = Columns(table, target.columns)
    return [columns.asset(column) for column in universe(columns, None, **target.not_assets)]


def panel_of(table: Table, assets: list[int]) -> Panel:
    """Read some columns as variances, once for all the targets that share the table."""

    def read() -> Panel:
        values = table.values[:, assets]
        for column in np.flatnonzero((values < 0).any(axis=0))[:1]:
            refuse_negative(table, table.labels[assets[column]], values[:, column], "this model")
        zero = values == 0
        values[zero] = np.nan
        present = np.count_nonzero(~np.isnan(values), axis=1)
        mean = np.nansum(values, axis=1) / np.where(present, present, np.nan)
        return Panel(values, mean, np.nonzero(zero)[0])

    return table.shared(("panel", tuple(assets)), read)


def common_variance(builder: DesignBuilder, common: Any, **others: Any) -> np.ndarray:
    """Return the column ``common``, or the mean variance of the assets present each day."""
    if common is not None:
        return builder.days.values[:, builder.columns.named("common", common)]
    assets = universe(builder.columns, builder.column, **others)
    if len(assets) == 1:
        warn(
            f"X holds no other asset than {builder.columns.asset(builder.column)!r}, so the common "
            "variance is just its own. Pass a panel with one column per asset.",
            ModelWarning,
        )
    panel = panel_of(builder.days, assets)
    if builder.scale == "log":
        builder.zeros.append(builder.rows[panel.zeros])
    return panel.mean


def add_split(builder: DesignBuilder, common: np.ndarray, lags: Any) -> None:
    """Add the HAR terms of the common variance, and of the target's ratio to it."""
    builder.add_series("common", common, lags)
    ratio = builder.days.values[:, builder.column] / np.where(common > 0, common, np.nan)
    builder.add_series("idiosyncratic", ratio, lags)
