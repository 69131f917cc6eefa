"""Files of daily measures as one frame."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._schema.headers import bar_field, panel_labels, two_level_labels
from .._schema.values import runs_backward
from .._schema.vocabulary import MEASURE_KEY, named
from .._utils.checks import listing, warn
from ..exceptions import FileWarning
from . import _limits
from ._dates import DAY
from ._file_assets import file_assets
from ._long import ASSET, FILE, ROW, Assets, find_twins, spread, with_twins_joined, without_repeats
from ._options import Options, as_list
from ._preview import Preview
from ._records import Records, labels_of, open_records
from ._time_columns import no_times
from ._times import UNREAD, local_clock

_SAMPLE_SIZE = 1 << 23
_ROUNDED_COUNT = re.compile(r"\d[\d.,]* ?([KMBT]|Mio\.?|Mrd\.?)", re.I)


def load_daily(source: Any, options: Options) -> pd.DataFrame:
    """Do the work of ``read_daily``."""
    assets, undated = Assets(), []
    names: list[str] = []
    frames = []
    for i, records in enumerate(open_records(source, options, False, _SAMPLE_SIZE)):
        frames.append(_read_file(records, assets).assign(**{FILE: i}))
        names.append(records.name)
        undated += [] if records.time.positions else [records.name]
    if undated:
        return _numbered(frames, undated[0])
    plain = [i for i, frame in enumerate(frames) if ASSET not in frame]
    # Files that share no column are parts of one wide table, whatever their names.
    columns = [name for i in plain for name in frames[i].columns.drop([FILE, ROW])]
    if len(columns) > len(set(columns)) or (plain and (assets.codes or options.files == "assets")):
        spans = [(frames[i].index.min(), frames[i].index.max()) for i in plain]
        labels = file_assets([names[i] for i in plain], spans, options.files)
        if any(labels) or assets.codes:
            for i, label in zip(plain, labels, strict=True):
                frames[i][ASSET] = assets.code(label or names[i], names[i])

    rows = without_repeats(pd.concat(frames), options.duplicates, names)
    rows = rows.drop(columns=[FILE, ROW]).sort_index(kind="stable")
    if ASSET in rows:
        measures = list(rows.columns.drop(ASSET))
        rows = spread(rows, list(assets.codes.values()), measures)
        rows.columns = panel_labels(list(assets.codes), measures)
    # The resolution is the one that this version of pandas gives to dates.
    dates = pd.DatetimeIndex(rows.index.to_numpy().view("datetime64[ns]"), name="date")
    daily = pd.DataFrame(rows.to_numpy(float), dates.as_unit(_date_unit()), list(rows.columns))
    twins = find_twins(
        (name for name in daily if isinstance(name, str)),
        lambda names: {name: np.flatnonzero(daily[name].notna()) for name in names},
        are_headers=not assets.codes,
    )
    return with_twins_joined(daily, twins) if twins else daily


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


def _date_unit() -> Any:
    return pd.to_datetime(["2000-01-01"]).unit


def _read_file(records: Records, assets: Assets) -> pd.DataFrame:
    preview, free = records.preview, records.free_columns()
    if records.time.positions and not records.time.has_date:
        raise ValueError(f"{records.name} has times of day but no dates. Read it with read_prices.")
    asset, measure = _key_columns(records, free)
    if not records.time.positions and asset is not None:
        raise no_times(preview)
    values = _value_columns(preview, [i for i in free if i not in (asset, measure)])
    keys = [i for i in (asset, measure) if i is not None]
    frames = []
    for times, block in records.read([*values.values(), *keys]):
        if not records.time.positions and block.rows[-1] > _limits.UNDATED_ROWS:
            raise ValueError(
                f"{records.name} has no dates, and more than the limit of "
                f"{_limits.UNDATED_ROWS:,} rows that could be days. Add a column of times."
            )
        columns = {name: records.numbers.parse(block, i) for name, i in values.items()}
        if measure is not None:
            [cells], labels = columns.values(), labels_of(block.columns[measure])
            _limits.check_panel(len(cells), len(labels.categories), len(cells))
            columns = {name: np.where(labels == name, cells, np.nan) for name in labels.categories}
        if asset is not None:
            columns[ASSET] = assets.of_column(block, asset)
        frames.append(pd.DataFrame({**columns, ROW: block.rows}, local_clock(times)))
    frame = pd.concat(frames)
    clock = frame.index.to_numpy()
    if _has_many_times_a_day(clock, frame.get(ASSET)):
        raise ValueError(
            f"{records.name} has several times a day, so it holds intraday data. Read it with "
            "read_prices, and make daily measures with intraday_returns and RealizedVariance."
        )
    frame.index = clock - clock % DAY
    return frame


def _key_columns(records: Records, free: list[int]) -> tuple[int | None, int | None]:
    """The columns of a long file that name the asset and the measure."""
    preview = records.preview
    asset = preview.asset_column(free)
    texts = [i for i in preview.of_kind("text", among=free) if i != asset]
    measure = next(iter(named(preview.keys, MEASURE_KEY, texts)), None)
    if len(preview.of_kind("number", among=set(free) - {asset})) > 1:
        measure = None
    if asset is None and (texts := [i for i in texts if i != measure]):
        days = records.parser.parse(preview.block).clock
        keys = pd.DataFrame({i: labels_of(preview.block.columns[i]) for i in texts} | {"day": days})
        keys = keys[days != UNREAD]
        if measure is None and keys["day"].duplicated().mean() > 0.25:
            unique = [i for i in texts if keys.duplicated(["day", i]).mean() < 0.05]
            asset = min(unique, key=lambda i: keys[i].nunique(), default=None)
    return (measure, None) if asset is None else (asset, measure)


def _value_columns(preview: Preview, free: list[int]) -> dict[str, int]:
    """The columns to return, by their names in the result."""
    wanted = preview.options.columns
    if isinstance(wanted, Mapping):
        return {name: preview.find(column, "columns") for name, column in wanted.items()}
    chosen = [preview.find(column, "columns") for column in as_list(wanted)]
    if not chosen:
        free = [i for i in free if not _is_rounded_volume(preview, i)]
        chosen = preview.of_kind("number", "empty", among=free)
        for i in preview.of_kind("text", among=free):
            if numbers := [cell for cell in preview.cells(i) if cell.lstrip("-+<>~")[:1].isdigit()]:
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


def _is_rounded_volume(preview: Preview, i: int) -> bool:
    """Tell volumes such as 1.58M, which are written for the eye, and which no model reads."""
    is_volume = bar_field(preview.names[i]) == "volume"
    return is_volume and any(map(_ROUNDED_COUNT.fullmatch, preview.cells(i)))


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
    asset = preview.asset_column(records.free_columns())
    assets = None if asset is None else labels_of(preview.block.columns[asset]).codes[dated]
    return _has_many_times_a_day(clock[dated], assets)
