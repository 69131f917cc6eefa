"""Files of intraday prices as runs of sorted rows, and those runs as the final frame."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import listing, suggestion, warn
from ..exceptions import FileWarning
from ._dates import DAY, SECOND
from ._fields import ORDER, PRICES, TEXT_FIELDS, Fields, Source, find_fields, main_price
from ._file_assets import file_assets
from ._limits import naming_memory
from ._long import ASSET, FILE, ROW, Assets, find_twins, spread, with_twins_joined, without_repeats
from ._options import Options, as_list
from ._records import ALL_LATER, Records, labels_of, open_records
from ._sheets import Block
from ._time_columns import no_times
from ._zones import Zones

_SAMPLE_SIZE = 1 << 18
_YEAR = 365 * DAY


@dataclass(eq=False)
class PriceFile:
    """One file, and what a pass over it has shown."""

    number: int
    records: Records
    fields: Fields
    first: int = np.iinfo(np.int64).max
    last: int = np.iinfo(np.int64).min
    # Steps forward in time less steps back.
    trend: int = 0
    asset: int | None = None
    # Where the first row is that has a zero for its time.
    placeholder: str | None = None

    @property
    def has_rows(self) -> bool:
        """Whether a pass has found a row to keep."""
        return self.first <= self.last


@dataclass(order=True)
class Run:
    """Rows in time order. Of rows at one time, those of the lower rank come first."""

    rank: tuple[int, int]
    rows: pd.DataFrame = field(compare=False)


class PriceReader:
    """Call ``scan`` on every file, then ``settle``; after that ``run`` and ``frames`` work."""

    def __init__(self, source: Any, options: Options) -> None:
        self.options, self.assets, self.zones = options, Assets(), Zones(options.tz)
        self.files = []
        for number, records in enumerate(open_records(source, options, True, _SAMPLE_SIZE)):
            if not records.time.positions:
                raise no_times(records.preview)
            self.files.append(PriceFile(number, records, find_fields(records)))
            del records.preview
        self.has_bars = all("close" in map(_field, file.fields.columns) for file in self.files)

    def scan(self, file: PriceFile, values: bool = True) -> Iterator[pd.DataFrame]:
        """Yield a file's blocks in its own order, with or without their prices."""
        fields, records = file.fields, file.records
        columns = fields.columns if values else {}
        previous = np.empty(0, np.int64)
        may_have_zeros = records.time.has_date
        for times, block in records.read([*(fields.positions if values else ()), *fields.asset]):
            if may_have_zeros and (zeros := _placeholders(times.clock)).any():
                file.placeholder = file.placeholder or block.place(int(zeros.argmax()))
                times, block = times.where(~zeros), block.where(~zeros)
                if zeros.all():
                    continue
            instants = self.zones.instants(times, block)
            may_have_zeros &= bool(instants[0] > _YEAR)
            steps = np.diff(instants, prepend=previous if len(previous) else instants[0])
            previous = instants[-1:]
            file.trend += int(np.sign(steps).sum())
            file.first = min(file.first, instants.min())
            file.last = max(file.last, instants.max())
            if not records.time.has_date and not fields.asset:
                _check_one_day(steps * (1 if file.trend >= 0 else -1), block)

            data = {name: _parse(records, block, name, i) for name, i in columns.items()}
            if fields.asset:
                data[ASSET] = self.assets.of_columns(block, fields.asset)
            if values and self.has_bars:
                data |= {FILE: np.full(len(instants), file.number, np.int32), ROW: block.rows}
            rows = pd.DataFrame(dict(enumerate(data.values())), instants, copy=False)
            rows.columns = pd.Index(list(data), dtype=object, tupleize_cols=False)
            yield rows

    def settle(self) -> None:
        """Fix the assets, the columns and the zone of the result."""
        self._report_placeholders()
        self.zone = self.zones.zone()
        self.is_wide = self.files[0].fields.is_wide
        for file in self.files:
            if file.fields.is_wide != self.is_wide:
                raise ValueError(
                    f"Only one of {self.files[0].records.name} and {file.records.name} has its "
                    "assets side by side. Read them separately."
                )
        labels = list(dict.fromkeys(name for file in self.files for name in file.fields.columns))
        if self.is_wide:
            names = list(dict.fromkeys(asset for asset, _ in labels))
            present = {name for _, name in labels}
        else:
            self._name_files()
            names, present = list(self.assets.codes), set(labels)
        self.twins = find_twins(names, self._times_of, are_headers=self.is_wide)
        self.names = self._chosen(list(dict.fromkeys(self.twins.get(n, n) for n in names)))
        self.fields = [name for name in ORDER if name in present]
        prices = [name for name in self.fields if name in PRICES]
        if len(self.names) > 1 and len(prices) == 1:
            self.fields = prices

    def _report_placeholders(self) -> None:
        places = [file.placeholder for file in self.files if file.placeholder]
        if not any(file.has_rows for file in self.files):
            lost = [
                f"{place}: every time is the start of 1970. Export it again." for place in places
            ]
            raise ValueError(lost[0] if lost else ALL_LATER)
        if places:
            others = f", here and in {len(places) - 1} more of the files" * (len(places) > 1)
            warn(
                f"{places[0]}: rows dated at the start of 1970 have no real time, and are left "
                f"out{others}.",
                FileWarning,
            )

    def _times_of(self, names: list[str]) -> dict[str, np.ndarray]:
        """The times at which some assets have a row, from another pass over the files."""
        times = {name: [np.empty(0, np.int64)] for name in names}
        for file in self.files:
            for rows in self.scan(file, values=self.is_wide):
                for name, own in times.items():
                    if self.is_wide:
                        has_row = rows.loc[:, [a == name for a, *_ in rows]].notna().any(axis=1)
                    else:
                        has_row = rows.get(ASSET, file.asset) == self.assets.codes[name]
                    own.append(np.unique(rows.index[np.broadcast_to(has_row, len(rows))]))
        return {name: np.concatenate(own) for name, own in times.items()}

    def _name_files(self) -> None:
        plain = [file for file in self.files if not file.fields.asset and file.has_rows]
        if not plain:
            return
        paths = [file.records.name for file in plain]
        labels = file_assets(paths, [(file.first, file.last) for file in plain], self.options.files)
        if not any(labels) and len(self.assets.codes) == 1:
            labels = list(self.assets.codes) * len(plain)
        for file, label, path in zip(plain, labels, paths, strict=True):
            file.asset = self.assets.code(label, path)
        firsts: dict[int | None, PriceFile] = {}
        for before in plain:
            after = firsts.setdefault(before.asset, before)
            if main_price(before.fields.columns) != main_price(after.fields.columns):
                raise ValueError(
                    f"{after.records.name} has {listing(after.fields.columns)}, but "
                    f"{before.records.name} has {listing(before.fields.columns)}. Read trades, "
                    "quotes and bars separately."
                )

    def _chosen(self, names: list[str]) -> list[str]:
        wanted = [str(name) for name in as_list(self.options.assets)]
        wanted = list(dict.fromkeys(self.twins.get(name, name) for name in wanted))
        for name in wanted:
            if name not in names:
                raise ValueError(
                    f"assets names {name!r}, but the source has "
                    f"{listing(names) if any(names) else 'one asset without a name'}."
                    f"{suggestion(name, names)}"
                )
        return wanted or names

    def run(self, file: PriceFile, position: int, rows: pd.DataFrame) -> Run:
        """Sort the block at ``position`` of a file, and keep the chosen assets."""
        codes = self.assets.codes
        if self.is_wide and self.twins:
            usual = {(a, f): (self.twins.get(a, a), f) for a, f in file.fields.columns}
            rows = with_twins_joined(rows, usual)
        elif not self.is_wide and len(codes) > 1:
            if file.asset is not None:
                rows[ASSET] = np.int32(file.asset)
            if self.twins:
                merged_codes = np.array(
                    [codes[self.twins.get(name, name)] for name in codes], np.int32
                )
                rows[ASSET] = merged_codes[rows[ASSET]]
            if len(self.names) < len(codes):
                rows = rows[rows[ASSET].isin([codes[name] for name in self.names])]
        if file.trend < 0:
            rows, position = rows.iloc[::-1], -position
        return Run((file.number, position), _sorted(rows))

    def frames(self, runs: list[Run], most_cells: int | None = None) -> Iterator[pd.DataFrame]:
        """Merge runs into the result; in pieces if it would have more than ``most_cells``."""
        parts = [run.rows for run in sorted(runs) if len(run.rows)]
        if not parts:
            return
        if self.is_wide:
            parts = _joined_side_by_side(parts)
        rows = _sorted(parts[0] if len(parts) == 1 else pd.concat(parts))
        if self.has_bars:
            if len(self.names) == 1:
                rows = rows.drop(columns=ASSET, errors="ignore")
            names = [file.records.name for file in self.files]
            rows = without_repeats(rows, self.options.duplicates, names, self.zone)
        times = rows.index.to_numpy()
        step = len(rows)
        if most_cells:
            step = max(most_cells // (len(self.names) * len(self.fields)), 1)
        # Rows at one time stay together.
        cuts = np.unique(np.searchsorted(times, times[::step])).tolist()
        for start, stop in zip(cuts, [*cuts[1:], len(rows)], strict=True):
            yield self._labelled(rows.iloc[start:stop])

    def _labelled(self, rows: pd.DataFrame) -> pd.DataFrame:
        pairs = [(name, field) for name in self.names for field in self.fields]
        wanted = pd.Index(pairs if self.is_wide else self.fields, tupleize_cols=False)
        if self.is_wide or len(self.names) == 1:
            frame = rows.reindex(columns=wanted)
        else:
            rows = rows.reindex(columns=[*self.fields, ASSET])
            frame = spread(rows, [self.assets.codes[name] for name in self.names], self.fields)
        if len(self.names) == 1:
            frame.columns = pd.Index(self.fields)
        elif len(self.fields) == 1:
            frame.columns = pd.Index(self.names)
        else:
            frame.columns = pd.MultiIndex.from_tuples(pairs, names=["asset", "field"])
        index = pd.DatetimeIndex(frame.index.to_numpy().view("datetime64[ns]"), name="time")
        frame.index = index if self.zone is None else index.tz_localize("UTC").tz_convert(self.zone)
        return frame


@naming_memory
def load_prices(source: Any, options: Options) -> pd.DataFrame:
    """Do the work of ``read_prices``, in one pass."""
    reader = PriceReader(source, options)
    blocks = [(file, *block) for file in reader.files for block in enumerate(reader.scan(file))]
    reader.settle()
    # The copy makes the frame writable, which views of Arrow's memory are not.
    return next(reader.frames([reader.run(*block) for block in blocks])).copy()


def _placeholders(clock: np.ndarray) -> np.ndarray:
    """The rows at which a feed wrote a zero for the time: one lone moment as 1970 begins."""
    early = clock < _YEAR
    moments = clock[early]
    is_lone = len(moments) and moments.min() == moments.max() and abs(moments[0]) < DAY
    return early if is_lone else np.zeros_like(early)


def _field(label: Any) -> str:
    return label[1] if isinstance(label, tuple) else label


def _parse(records: Records, block: Block, label: Any, i: Source) -> Any:
    if isinstance(i, tuple):
        return (records.numbers.parse(block, i[0]) + records.numbers.parse(block, i[1])) / 2
    if _field(label) not in TEXT_FIELDS:
        return records.numbers.parse(block, i)
    labels = labels_of(block.columns[i])
    return pd.Index(list(labels.categories)).array.take(labels.codes)


def _sorted(rows: pd.DataFrame) -> pd.DataFrame:
    times = rows.index.to_numpy()
    return rows if (times[1:] >= times[:-1]).all() else rows.take(np.argsort(times, kind="stable"))


def _joined_side_by_side(parts: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Put wide files that hold different assets on shared rows."""
    by_columns: dict[frozenset[Any], list[pd.DataFrame]] = {}
    for part in parts:
        by_columns.setdefault(frozenset(part.columns), []).append(part)
    if len(by_columns) == 1 or sum(map(len, by_columns)) > len(frozenset().union(*by_columns)):
        return parts
    tables = [_sorted(pd.concat(group)) for group in by_columns.values()]
    tables = [t.set_index(t.groupby(level=0).cumcount(), append=True) for t in tables]
    return [pd.concat(tables, axis=1).sort_index().droplevel(1)]


def _check_one_day(steps: np.ndarray, block: Block) -> None:
    for position in np.flatnonzero(steps < -DAY // 24 - SECOND)[:1]:
        raise ValueError(
            f"{block.place(position)}: the time of day starts again, so the file holds more than "
            "the one day that date= gives. Add a column of dates, or split the file by day."
        )
