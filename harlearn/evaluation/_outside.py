"""Forecasts made elsewhere, lined up with a result's origins."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._calendar import following_days
from .._schema.dates import day_numbers, is_dated
from .._schema.headers import asset_of, splits
from .._schema.panel import Cells, as_indexed, is_long, numbers
from .._utils.checks import check_option, day_label, listing, warn
from ..exceptions import MissingDataWarning, SuspectDataWarning
from ..metrics._inputs import NamedSeries
from ._record import Record, asset_rows, by_asset
from ._screening import screen
from ._summary import AnyRecord

UNNAMED = "outside"


def with_forecasts(result: AnyRecord, given: Any, dated: str, name: Any) -> AnyRecord:
    """Build :meth:`BacktestResult.add`."""
    check_option("dated", dated, ("origin", "target"))
    index, added = result.forecasts.index, lined_up(result, given, dated, name)
    # Once days are left out, the origins no longer show the trading days.
    result = result._replace(target_dates=_target_dates(result))
    whole = result._with_models(added, {"dated": dated})
    common = added.notna().all(axis=1).to_numpy()
    notes = result.settings.get("notes", {}) | {str(m): screen(result, added[m]) for m in added}
    gone = [asset for asset, rows in asset_rows(index).items() if not common[rows].any()]
    if short := list(added.columns[added.isna().any()]):
        first = NamedSeries(common, "", index).place(int(common.argmin()))
        note = (
            f"{listing(short, 4)} lack{'s' * (len(short) == 1)} {(~common).sum():,} of the "
            f"{len(index):,} forecasts, the first at {first}"
            f"{f', and all of {listing(gone, 4)}' * bool(gone)}. Every model is compared on the "
            f"{common.sum():,} that all have."
        )
        warn(note, MissingDataWarning)
        notes |= {str(model): [*notes.get(str(model), ()), note] for model in whole.models}
    whole.settings["notes"] = notes
    return whole._take(common)._replace(failures=whole.failures[~whole.failures.asset.isin(gone)])


def lined_up(result: Record, given: Any, dated: str = "origin", name: Any = None) -> pd.DataFrame:
    """Put each model's forecasts on the result's rows; NaN where it has none."""
    index, columns = result.forecasts.index, dict[Any, np.ndarray]()
    blocks, origins, strays = asset_rows(index), index.get_level_values(-1), set()
    ends = pd.Index(_target_dates(result))
    for model, asset, series in _series(result, given, name):
        values, rows = columns.setdefault(model, np.full(len(index), np.nan)), blocks[asset]
        if not np.isnan(values[rows]).all():
            raise ValueError(f"{model!r} is given twice. Give each column its own name.")
        series = _by_day(series, model, origins)
        days = day_numbers(origins[rows])
        if dated == "target":
            between = series.loc[days[0] : days[-1]].index
            if result.target_dates is None and not between.isin(days).all():
                strays.add(model)
            days = _target_days(origins[rows], ends[rows], series.index, result.horizon)
        values[rows] = series.reindex(days)
    if strays:
        warn(
            f"Some dates of {listing(strays)} lie between the result's origins, and are taken for "
            "closed days. If the backtest skipped them, date the forecasts by origin.",
            SuspectDataWarning,
        )
    if (added := pd.DataFrame(columns, index)).dropna().empty:
        assets = f", for the assets {listing(result.assets, 4)}" * result.is_panel
        raise ValueError(
            "The forecasts have no day in common with each other and the result, whose origins "
            f"run from {day_label(origins.min())} to {day_label(origins.max())}{assets}."
        )
    return added


def _series(result: Record, given: Any, name: Any) -> Iterator[tuple[Any, Any, pd.Series]]:
    """Yield the model, the result's asset and the dated forecasts, from input of any shape."""
    if isinstance(given, Mapping):
        for key, one in given.items():
            yield from _series(result, one, key)
        return
    unnamed = UNNAMED if name is None else name
    if isinstance(given, pd.Series) and given.name is None:
        given = given.rename(unnamed)
    if not isinstance(frame := as_indexed(given), pd.DataFrame):
        raise ValueError(f"forecasts must be a dated Series or frame; got {type(given).__name__}.")
    own = result.assets or [result.settings.get("target")]
    known = {asset_of(one).lower(): one if result.is_panel else None for one in own}
    found = []
    if is_long(frame):
        cells = Cells(frame)
        dated = frame.set_axis(cells.dates[cells.day])
        for code, part in dated.groupby(cells.asset):
            alone = len(cells.assets) == 1 and not result.is_panel
            found += [(m, own[0] if alone else cells.assets[code], part[m]) for m in part]
    elif result.is_panel:
        for label, column in frame.items():
            pairs = [label, label[::-1]] if isinstance(label, tuple) else splits(str(label))
            pairs = [(label, unnamed), *pairs]
            found += [(m, a, column) for a, m in pairs if asset_of(a).lower() in known][:1]
    else:
        found = [(label, own[0], column) for label, column in frame.items()]
    if name is not None and len(models := dict.fromkeys(one[0] for one in found)) > 1:
        raise ValueError(f"{name!r} can name one model, but the forecasts hold {listing(models)}.")
    for model, asset, series in found:
        if (spelt := asset_of(asset).lower()) in known:
            yield model if name is None else name, known[spelt], series


def _by_day(series: pd.Series, model: Any, origins: pd.Index) -> pd.Series:
    """Check one asset's forecasts, and sort them by the numbers of their days."""
    if is_dated(series.index) != is_dated(origins):
        raise ValueError(f"Only one of {model!r} and the result has dates. Index both alike.")
    given = NamedSeries(numbers(series.to_frame(model))[:, 0], f"{model!r}", series.index)
    given.refuse(np.isinf(given.values), "correct it, or set it to NaN.")
    given = given.take(~np.isnan(given.values))
    days = pd.Index(day_numbers(given.index))
    given.refuse(days.duplicated(), "it has another forecast for that day. Keep one.")
    return pd.Series(given.values, days).sort_index()


def _target_dates(result: Record) -> pd.Series:
    """Give the recorded end of each horizon, or else take the origins for the trading days."""
    if result.target_dates is not None:
        return result.target_dates
    index = result.forecasts.index
    return by_asset(pd.Series(index.get_level_values(-1), index)).shift(-result.horizon)


def _target_days(origins: pd.Index, ends: pd.Index, given: pd.Index, horizon: int) -> np.ndarray:
    """Number the last day of each horizon of one asset; NaN where it cannot be told."""
    days = np.where(known := ends.notna(), day_numbers(ends), np.nan)
    if known.all():
        return days
    # After the last day that the result knows, the trading days are the forecasts' own, if those
    # are enough and lacked none before. Otherwise they count as far as the calendar bears them out.
    seen = origins.union(ends[known].astype(origins.dtype))
    steps = horizon - (len(seen) - seen.get_indexer(origins[~known]))
    later, needed = given[given > day_numbers(seen)[-1]].to_numpy(), steps.max() + 1
    if len(later) < needed or not np.isin(days[known][-250:], given).all():
        expected = day_numbers(following_days(seen, needed, None))[: len(later)]
        later = expected[np.logical_and.accumulate(later[:needed] == expected)]
    days[~known] = pd.Series(later, dtype=float).reindex(steps)
    return days
