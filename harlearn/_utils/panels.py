"""Panels as people hold them: long, or with the measure before the asset."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .checks import day_label, listing

_MEASURE = re.compile(
    r"(med|min|tr|t)?(rv|rq|rk|bpv|tpq|qpq)([_\d]\w*)?|rv[pn]|rs_(pos|neg)|t?(jump|continuous)"
    r"|ret(urn)?|iv",
    re.I,
)
_FIELD = re.compile(r"(adj\w*[ _]?)?(open|high|low|close|price|volume)")
_DATE_NAME = re.compile(r"dates?|day|dt|datetime|time(stamp|points?)?", re.I)


def asset_first(name: Any) -> Any:
    """Turn 'rv:AAPL' into 'AAPL:rv', and leave any other name alone."""
    if not isinstance(name, str) or ":" not in name:
        return name
    first, _, rest = name.partition(":")
    last = rest.rpartition(":")[2]
    # Before a field stands an asset, even one that is spelt like a measure, as TRV is.
    swap = _MEASURE.fullmatch(first) and not (_MEASURE.fullmatch(last) or _is_field(last))
    return f"{rest}:{first}" if swap else name


def _is_field(name: str) -> bool:
    # LOW and OPEN are tickers.
    return not name.isupper() and bool(_FIELD.fullmatch(name.lower()))


def is_long(X: Any) -> bool:
    """Tell whether rows are labelled by date and asset."""
    return isinstance(X, pd.DataFrame | pd.Series) and X.index.nlevels == 2


def target_of_each(X: Any, target: Any) -> dict[Any, Any] | None:
    """Map a long panel's assets to their columns, unless ``target`` picks one asset."""
    if not is_long(X):
        return None
    assets = list(LongRows.of(X.index).assets)
    measures = [name for name in X.columns if target is not None and name == target]
    if target is not None and not measures:
        return None
    named = measures and X.shape[1] > 1
    return {asset: f"{asset}:{target}" if named else str(asset) for asset in assets}


@dataclass(frozen=True)
class LongRows:
    """Where each row of a long panel stands among its ``dates`` and ``assets``."""

    dates: pd.Index
    assets: pd.Index
    day: np.ndarray
    asset: np.ndarray

    @staticmethod
    def of(index: pd.MultiIndex) -> LongRows:
        """Read an index of date and asset, in either order."""
        level = _date_level(index)
        day, dates = pd.factorize(index.get_level_values(level), sort=True)
        asset, assets = pd.factorize(index.get_level_values(1 - level))
        if (unlabelled := (day < 0) | (asset < 0)).any():
            raise ValueError(
                f"Row {unlabelled.argmax()} of X lacks its date or its asset. Give it both, or "
                "drop the row."
            )
        if not index.is_unique:
            row = int(index.duplicated().argmax())
            raise ValueError(
                f"A long panel has one row for each date and asset, but {assets[asset[row]]!r} is "
                f"repeated on {day_label(dates[day[row]])}. Drop the repeats."
            )
        return LongRows(dates.rename(index.names[level]), pd.Index(list(assets)), day, asset)

    def place(self, target: Any) -> int:
        """Find the asset that a target such as 'AAPL' or 'AAPL:rv' belongs to."""
        names, name = [str(asset) for asset in self.assets], str(asset_first(target))
        for spelling in (name, name.rpartition(":")[0]):
            for known in names, [one.lower() for one in names]:
                if spelling in known or spelling.lower() in known:
                    return known.index(spelling if spelling in known else spelling.lower())
        if len(names) > 1:
            raise ValueError(f"target={target!r} is none of the assets {listing(names)}.")
        return 0

    def spread(self, values: np.ndarray, absent: float, place: int) -> np.ndarray:
        """Lay out by day the values of one asset's rows; ``absent`` where it has no row."""
        daily, own = np.full(len(self.dates), absent), self.asset == place
        daily[self.day[own]] = values[own]
        return daily

    def frame(self, values: np.ndarray, measures: list[Any]) -> pd.DataFrame:
        """Give one column an asset, or for several measures, 'AAPL:rv' and so on."""
        wide = np.full((len(self.dates), len(self.assets), len(measures)), np.nan)
        wide[self.day, self.asset] = values
        names = [f"{asset}:{measure}" for asset in self.assets for measure in measures]
        columns = [str(asset) for asset in self.assets] if len(measures) == 1 else names
        return pd.DataFrame(wide.reshape(len(wide), -1), self.dates, columns)


def _date_level(index: pd.MultiIndex) -> int:
    def evidence(level: pd.Index) -> tuple[bool, ...]:
        dated = isinstance(level, pd.DatetimeIndex | pd.PeriodIndex)
        return dated, bool(_DATE_NAME.fullmatch(str(level.name))), level.dtype.kind in "iu"

    first, second = map(evidence, index.levels)
    if first == second:
        raise ValueError(
            f"X has two index levels, {list(index.names)}, but it is not plain which holds the "
            "dates. Parse them with pandas.to_datetime, or name that level 'date'."
        )
    return int(second > first)
