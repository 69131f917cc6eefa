"""Files of daily measures as one frame."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._calendar import weekday
from .._schema.dates import date_of
from .._schema.headers import bar_field, panel_labels, two_level_labels
from .._schema.layouts import Layout, matching
from .._schema.values import runs_backward
from .._schema.vocabulary import COUNT, MEASURE_KEY, OTHER, RETURN, named
from .._utils.checks import listing, warn
from ..exceptions import FeedWarning, FileWarning
from . import _limits
from ._dates import DAY
from ._file_assets import file_assets
from ._long import ASSET, FILE, ROW, Assets, find_twins, spread, with_twins_joined, without_repeats
from ._options import Options, as_list
from ._preview import Preview
from ._records import ALL_LATER, Records, labels_of, open_records
from ._sheets import Block
from ._time_columns import no_times
from ._times import UNREAD, Times, local_clock

_SAMPLE_SIZE = 1 << 23
_ROUNDED = re.compile(r"\d[\d.,]* ?([KMBT]|Mio\.?|Mrd\.?)", re.I).fullmatch


class Loaded(NamedTuple):
    """The data, the layout that describes their columns, the file's own, and what was decided."""

    frame: pd.DataFrame
    layout: str | None = None
    vendor: Layout = Layout()
    notes: tuple[str, ...] = ()


@_limits.naming_memory
def load_daily(source: Any, options: Options) -> Loaded:
    """Do the work of ``read_daily``."""
    assets, undated = Assets(), []
    names: list[str] = []
    tickers: set[tuple[int, str]] = set()
    frames, vendors = list[pd.DataFrame](), {}
    for records in open_records(source, options, False, _SAMPLE_SIZE):
        if (read := _read_file(records, assets, tickers)) is None:
            continue
        frame, notes = read
        frames.append(frame.assign(**{FILE: len(frames)}))
        names.append(records.name)
        undated += [] if records.time.positions else [records.name]
        vendors[records.layout.name] = records.layout
    if not frames:
        raise ValueError(ALL_LATER)
    vendor = records.layout if len(vendors) == 1 else Layout()
    if undated:
        return Loaded(_numbered(frames, undated[0]), vendor.name, vendor, notes)
    by_ticker = {ticker: code for code, ticker in sorted(tickers) if ticker}
    if len(tickers) == len(by_ticker) == len(assets.codes):
        assets.codes = by_ticker
    plain = [i for i, frame in enumerate(frames) if ASSET not in frame]
    # Files that share no column are parts of one wide table, whatever their names.
    columns = [name for i in plain for name in frames[i].columns.drop([FILE, ROW])]
    if len(columns) > len(set(columns)) or (plain and (assets.codes or options.files == "assets")):
        spans = [(frames[i].index.min(), frames[i].index.max()) for i in plain]
        labels = file_assets([names[i] for i in plain], spans, options.files)
        if any(labels) or assets.codes:
            for i, label in zip(plain, labels, strict=True):
                frames[i][ASSET] = assets.code(label or names[i], names[i])

    # Where each column is an asset, the values may yet belie what the headers suggest.
    rows, layout = pd.concat(frames), options.layout if vendor.each else vendor.name

    def is_minor(name: str) -> bool:
        return vendor.role(name) in (COUNT, OTHER) or bar_field(name) == "volume"

    _warn_of_last_day_twice(rows)
    rows = without_repeats(rows, options.duplicates, names, is_minor=is_minor)
    rows = rows.drop(columns=[FILE, ROW]).sort_index(kind="stable")
    if ASSET in rows:
        measures = list(rows.columns.drop(ASSET))
        rows = spread(rows, list(assets.codes.values()), measures)
        rows.columns = panel_labels(list(assets.codes), measures)
        layout = layout if len(measures) > 1 else "none"
    # The resolution is the one that this version of pandas gives to dates.
    unit: Any = pd.to_datetime(["2000-01-01"]).unit
    dates = pd.DatetimeIndex(rows.index.to_numpy().view("datetime64[ns]"), name="date")
    daily = pd.DataFrame(rows.to_numpy(float), dates.as_unit(unit), list(rows.columns))
    twins = find_twins(
        (name for name in daily if isinstance(name, str)),
        lambda names: {name: np.flatnonzero(daily[name].notna()) for name in names},
        are_headers=not assets.codes,
    )
    return Loaded(with_twins_joined(daily, twins) if twins else daily, layout, vendor, notes)


def _warn_of_last_day_twice(rows: pd.DataFrame) -> None:
    last = (days := rows.index.to_numpy() // DAY).max()
    tonight = rows[days == last].drop(columns=ROW)
    usual = np.sum(days == days[days < last].max(initial=days.min()))
    # In a file of a few rows, or one that repeats them all, that says nothing of last night.
    if last > days.min() + 30 and len(tonight) > usual and tonight.duplicated().any():
        warn(f"The last day, {date_of(last).date()}, is repeated. Is a day missing?", FeedWarning)


def _numbered(frames: list[pd.DataFrame], file: str) -> pd.DataFrame:
    """The result for a file without dates."""
    if len(frames) > 1:
        raise ValueError(f"{file} has no dates to match with other files. Read it on its own.")
    rows = frames[0].drop(columns=[FILE, ROW]).dropna(how="all")
    first = {bar_field(str(name)): rows[name].to_numpy(float) for name in rows.columns[::-1]}
    order = "the oldest first"
    if {"open", "close"} <= first.keys() and runs_backward(first["open"], first["close"]):
        rows, order = rows[::-1], "the newest first, as the opens show"
    warn(
        f"{file} has no dates, so its {len(rows):,} rows are read as consecutive trading days, "
        f"{order}.",
        FileWarning,
    )
    return pd.DataFrame(rows.to_numpy(float), pd.RangeIndex(len(rows), name="day"), list(rows))


def _read_file(
    records: Records, assets: Assets, tickers: set[tuple[int, str]]
) -> tuple[pd.DataFrame, tuple[str, ...]] | None:
    """Return any rows, and notes. ``tickers`` gains the names that the assets' keys go by."""
    preview, free, zone = records.preview, records.free_columns(), records.options.tz
    if records.time.positions and not records.time.has_date:
        raise ValueError(f"{records.name} has times of day but no dates. Read it with read_prices.")
    asset, measure = _key_columns(records, free)
    if not records.time.positions and asset:
        raise no_times(preview)
    is_declared = asset and records.options.asset_column is None
    label = matching(preview.names, records.layout.label if is_declared else None)
    keys = [*asset, *measure, *label]
    values = _value_columns(preview, [i for i in free if i not in keys])
    frames = []
    for times, block in records.read([*values.values(), *keys]):
        if not records.time.positions and block.rows[-1] > _limits.UNDATED_ROWS:
            raise ValueError(
                f"{records.name} has no dates, and more than the limit of "
                f"{_limits.UNDATED_ROWS:,} rows that could be days. Add a column of times."
            )
        _check_zone(times, zone, records.name)
        columns = {name: _numbers(records, block, i) for name, i in values.items()}
        for i in measure:
            [cells], labels = columns.values(), labels_of(block.columns[i])
            _limits.check_panel(len(cells), len(labels.categories), len(cells))
            columns = {name: np.where(labels == name, cells, np.nan) for name in labels.categories}
        if asset:
            columns[ASSET] = assets.of_columns(block, asset)
        for i in label:
            tickers.update(zip(columns[ASSET].tolist(), labels_of(block.columns[i]), strict=True))
        frames.append(pd.DataFrame({**columns, ROW: block.rows}, local_clock(times, zone)))
    if not frames:
        return None
    frame = pd.concat(frames)
    clock = frame.index.to_numpy()
    if _has_many_times_a_day(clock, frame.get(ASSET)):
        raise ValueError(
            f"{records.name} has several times a day, so it holds intraday data. Read it with "
            "read_prices, and make daily measures with intraday_returns and RealizedVariance."
        )
    frame.index = clock - clock % DAY
    notes = []
    if asset:
        by = listing(preview.labels[i] for i in asset)
        notes.append(f"The assets are told apart by {by}; asset_column= overrules.")
    if not records.options.columns and (unread := set(free) - {*keys, *values.values()}):
        names = listing(preview.labels[i] for i in sorted(unread))
        notes.append(f"Left out, as text or other dates: {names}; columns= overrules.")
    return frame, tuple(notes)


def _numbers(records: Records, block: Block, i: int) -> np.ndarray:
    """Read a column without the vendor's codes. No fault counts in one that no model reads."""
    layout, name = records.layout, records.labels[i]
    values = records.numbers.parse(block, i, strict=layout.role(name) != OTHER)
    if layout.missing_returns and (layout.role(name) == RETURN or "ret" in name.lower()):
        values = np.where(np.isin(values, layout.missing_returns), np.nan, values)
    if (infinite := np.isinf(values)).any() and bar_field(name):
        place = block.place(infinite.argmax())
        warn(f"{place}: {name!r} is infinite, and such cells count as missing.", FileWarning)
        values = np.where(infinite, np.nan, values)
    return abs(values) if matching([name], layout.unsigned) else values


def _check_zone(times: Times, zone: Any, file: str) -> None:
    """East of Greenwich, midnight in UTC falls on the day before: weeks run Sunday to Thursday."""
    if zone is not None and times.offset is None:
        raise ValueError(f"{file} has one row a day and no UTC offsets, so leave out tz=.")
    if zone is None and times.offset is not None and not times.offset.any():
        clock = local_clock(times)
        if set(weekday(clock[clock % DAY > DAY // 3] // DAY).tolist()) == {6, 0, 1, 2, 3}:
            warn(
                f"The dates of {file} run from Sunday to Thursday, as if local midnight were "
                "written in UTC. If so, give the market's zone, as in tz='Europe/Berlin'.",
                FileWarning,
            )


def _key_columns(records: Records, free: list[int]) -> tuple[list[int], list[int]]:
    """The columns of a long file that name the asset, and the one that names the measure."""
    preview = records.preview
    asset = preview.asset_columns(free)
    texts = [i for i in preview.of_kind("text", among=free) if i not in asset]
    measure = named(preview.keys, MEASURE_KEY, texts)[:1]
    if len(preview.of_kind("number", among=set(free) - set(asset))) > 1:
        measure = []
    if texts and not measure and records.options.asset_column is None:
        days = records.parser.parse(preview.block).clock
        cells = {i: labels_of(preview.block.columns[i]) for i in texts + asset}
        keys = pd.DataFrame(cells | {"day": days})[days != UNREAD]
        if keys.duplicated(["day", *asset]).mean() > 0.25:
            unique = [i for i in texts if keys.duplicated(["day", *asset, i]).mean() < 0.05]
            asset = asset + sorted(unique, key=lambda i: keys[i].nunique())[:1]
    return (asset, measure) if asset else (measure, [])


def _value_columns(preview: Preview, free: list[int]) -> dict[str, int]:
    """The columns to return, by their names in the result."""
    wanted = preview.options.columns
    if isinstance(wanted, Mapping):
        return {name: preview.find(column, "columns") for name, column in wanted.items()}
    chosen = [preview.find(column, "columns") for column in as_list(wanted)]
    if not chosen:
        # Volumes such as 1.58M are written for the eye, and no model reads them.
        volumes = [i for i in free if bar_field(preview.names[i]) == "volume"]
        free = [i for i in free if i not in volumes or not any(map(_ROUNDED, preview.cells(i)))]
        chosen = preview.of_kind("number", "empty", among=free)
        for i in preview.of_kind("text", among=free):
            numbers = [cell for cell in preview.cells(i) if cell.lstrip("-+<>~")[:1].isdigit()]
            if numbers and preview.layout.role(preview.names[i]) != OTHER:
                warn(
                    f"{preview.file}: column {preview.labels[i]!r} is left out, since it mostly "
                    f"holds text, although it has {numbers[0]!r}. List its markers in na_values=.",
                    FileWarning,
                )
    if not chosen:
        raise ValueError(
            f"{preview.file}: none of the columns {listing(preview.labels)} holds numbers. If one "
            "should, name it with columns= to see the cell at fault."
        )
    labels = [preview.labels[i] for i in chosen]
    if not any(preview.names) and len(chosen) == 1:
        labels = ["rv"]
    elif preview.groups is not None:
        labels = two_level_labels([preview.groups[i] for i in chosen], labels)
    if len(set(labels)) < len(labels):
        [(twice, _)] = Counter(labels).most_common(1)
        raise ValueError(
            f"{preview.file} has two columns named {twice!r}. Rename one, or choose by position "
            "with columns=."
        )
    return dict(zip(labels, chosen, strict=True))


def _has_many_times_a_day(clock: np.ndarray, assets: Any) -> bool:
    """Tell whether most rows share their day and asset with a row at another time."""
    if not (clock % DAY).any():
        return False
    keys = pd.DataFrame({"asset": 0 if assets is None else np.asarray(assets), "time": clock})
    keys = keys.drop_duplicates().assign(time=lambda rows: rows["time"] // DAY)
    return bool(keys.duplicated(keep=False).mean() > 0.5)


def holds_intraday(source: Any, options: Options) -> bool:
    """Do the work of ``is_intraday``, on the top of one file."""
    records = next(open_records(source, options, True, 1 << 20))
    if not records.time.has_date:
        return bool(records.time.positions)
    # The order of day and month does not matter here, if it leaves the dates readable.
    preview, clocks = records.preview, []
    for records.dayfirst in (True, False):
        clocks.append(local_clock(records.parser.parse(preview.block)))
    clock = max(clocks, key=lambda times: np.count_nonzero(times != UNREAD))
    dated = clock != UNREAD
    asset = preview.asset_columns(records.free_columns())
    assets = labels_of(preview.block.columns[asset[0]]).codes[dated] if asset else None
    return _has_many_times_a_day(clock[dated], assets)
