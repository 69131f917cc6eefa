"""From sktime's y and X to the one frame that a harlearn model reads."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import convert_to

from .._protocol.composite import parts
from .._protocol.tags import Target, tags_of
from .._schema.columns import Columns
from .._schema.day_matrix import is_day_matrix
from .._schema.panel import as_frame, as_panel
from .._schema.vocabulary import MEASURES
from .._utils.checks import day_label, listing
from ..features._history import place_days

# Names the columns of such an X, since nothing else reaches the forecaster of each series.
ASSETS_OF_Y = "assets of y"


@dataclass(frozen=True)
class ForecasterData:
    """The daily variance ``y``, named as the model knows it, and ``X`` on the same days.

    Daily measures in ``X`` include ``y`` as a column; intraday data are as they were given.
    """

    y: pd.Series
    X: pd.DataFrame
    intraday: bool
    # y is one series of a panel, whose other series are in X.
    in_panel: bool = False

    @staticmethod
    def of(estimator: Any, y: pd.DataFrame, X: pd.DataFrame | None) -> ForecasterData:
        """Read the data of a fit. Only the rows of X that y has are ever looked at."""
        first, series = parts(estimator)[0], _series(y)
        tags = tags_of(first)
        X = None if X is None else X.loc[y.index]
        needs_returns = tags.needs_intraday
        if needs_returns and X is None:
            raise ValueError(
                f"{type(first).__name__} works on intraday returns. Pass the day matrix as X, and "
                "the daily variance to forecast as y."
            )
        daily_only = tags.target is not None and tags.target.read is as_panel
        if X is not None and (needs_returns or (is_day_matrix(X) and not daily_only)):
            return ForecasterData(series, X.copy(), True)
        measures, in_panel = _measures(X, y.index), X is not None and X.columns.name == ASSETS_OF_Y
        series.name = _label(series, measures, tags.target and tags.target.name)
        return ForecasterData(series, _with_target(measures, series), False, in_panel)

    def joined(self, y: pd.DataFrame, X: pd.DataFrame | None) -> ForecasterData:
        """Take in more days; those that are already known are replaced."""
        series = _series(y).rename(self.y.name)
        if _kind(series.index) != _kind(self.y.index):
            raise ValueError(
                f"The forecaster was fitted on an index of {self.y.index.dtype}, but y has one of "
                f"{series.index.dtype}. Index both the same way."
            )
        frame = self._same_columns(series, None if X is None else X.loc[y.index])
        place_days(self.y.index, y.index)
        unchanged = ~self.y.index.isin(y.index)
        joined = pd.concat([self.y[unchanged], series]), pd.concat([self.X[unchanged], frame])
        return replace(self, y=joined[0].sort_index(), X=joined[1].sort_index())

    def traded(self, first: Any, last: Any) -> ForecasterData:
        """Keep the days from ``first`` to ``last`` on which y is known."""
        y, X = self.y.loc[first:last], self.X.loc[first:last]
        known = y.notna().to_numpy()
        return replace(self, y=y, X=X) if known.all() else replace(self, y=y[known], X=X[known])

    def _same_columns(self, y: pd.Series, X: pd.DataFrame | None) -> pd.DataFrame:
        if self.intraday and X is not None:
            return X
        frame = _with_target(_measures(X, y.index), y)
        absent, extra = (
            [name for name in one.columns if name not in other.columns]
            for one, other in ((self.X, frame), (frame, self.X))
        )
        if absent:
            raise ValueError(
                f"The forecaster was fitted with X, but the update from {day_label(y.index[0])} "
                f"lacks {listing(absent, 4)}. Pass X for the new days too."
            )
        if extra:
            raise ValueError(f"X has {listing(extra)}, which the fit had not. Call fit again.")
        return frame[self.X.columns]


def _kind(index: pd.Index) -> tuple[str, str]:
    return index.inferred_type, str(getattr(index, "tz", None))


def _series(y: pd.DataFrame) -> pd.Series:
    if not y.index.is_unique:
        repeated = day_label(y.index[y.index.duplicated()][0])
        raise ValueError(f"y must have one row a day, but {repeated} is repeated. Drop one.")
    # sktime numbers the column of a series that has no name.
    name = y.columns[0] if isinstance(y.columns[0], str) else None
    values = as_panel(y.set_axis([name or "y"], axis=1)).values[:, 0]
    return pd.Series(values, y.index, name=name, copy=True)


def _measures(X: pd.DataFrame | None, index: pd.Index) -> pd.DataFrame:
    if X is None or not X.shape[1]:
        return pd.DataFrame(index=index)
    panel = as_panel(X)
    return pd.DataFrame(panel.values, index, panel.labels, copy=True)


def _with_target(measures: pd.DataFrame, y: pd.Series) -> pd.DataFrame:
    """Put y in the place of the column that has its name, or else first."""
    if y.name in measures.columns:
        measures[y.name] = y
        return measures
    return pd.concat([y, measures], axis=1)


def _label(y: pd.Series, measures: pd.DataFrame, target: Any) -> str:
    """Name the column that holds y: that of X if X has it too, so that it is not there twice."""
    labels, values = list(measures.columns), measures.to_numpy(float)
    columns = Columns.of_names(labels)
    if y.name is not None and (column := columns.variance_of(y.name)) is not None:
        return labels[column]
    for label, series in zip(labels, values.T, strict=True):
        if np.array_equal(series, y, equal_nan=True):
            return label
    if y.name is not None:
        return str(y.name)
    if isinstance(target, str) and columns.find(target) is None:
        return target
    # Beside "rv" the other columns are one asset's measures; beside "y" they are other assets.
    one_asset = not labels or any(label.lower() in MEASURES for label in labels)
    return "rv" if one_asset and columns.find("rv") is None else "y"


def with_other_assets(y: Any, X: Any) -> Any:
    """Return X with a column for every asset of y, if y is a panel."""
    if isinstance(y, list) or getattr(y, "ndim", 0) == 3:
        y, X = convert_to(y, "pd-multiindex"), convert_to(X, "pd-multiindex")
    if not isinstance(y, pd.DataFrame) or not (X is None or isinstance(X, pd.DataFrame)):
        return X
    if y.index.nlevels == 1:
        if y.shape[1] == 1 or len(Target().assets(as_panel(y))) < y.shape[1]:
            return X
        absent = y.columns if X is None else y.columns.difference(X.columns, sort=False)
        if not len(absent):
            return X
        return (y if X is None else X.join(y[absent])).rename_axis(columns=ASSETS_OF_Y)
    times, series = y.index.get_level_values(-1), y.index.droplevel(-1)
    assets = pd.Index(["/".join(map(str, key)) if series.nlevels > 1 else key for key in series])
    # sktime may hand back an X that already has them.
    done = X is not None and Columns.of_names(X.columns).variance_of(str(assets[0])) is not None
    if y.shape[1] > 1 or done:
        return X
    long = y.set_axis(["rv"], axis=1)
    if X is not None:
        long = long.join(X.drop(columns=["rv", y.columns[0]], errors="ignore"))
    long.index = pd.MultiIndex.from_arrays([times, assets], names=["date", "asset"])
    return as_frame(long).loc[times].set_axis(y.index).rename_axis(columns=ASSETS_OF_Y)
