"""A file of announced events as one frame."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ._cells import kind
from ._dates import DAY
from ._files import File, find_files
from ._formats import open_sheet
from ._options import Options
from ._preview import Preview
from ._records import Records, labels_of
from ._times import UNREAD, Times, local_clock

_SAMPLE_SIZE = 1 << 20
_KNOWN_FROM = "knownfrom"


def load_events(source: Any, options: Options) -> pd.DataFrame:
    """Do the work of ``read_events``."""
    return pd.concat([_read_file(file, options) for file in find_files(source)], ignore_index=True)


def _read_file(file: File, options: Options) -> pd.DataFrame:
    preview = Preview(open_sheet(file, options), _SAMPLE_SIZE)
    known = [i for i in preview.all if preview.keys[i] == _KNOWN_FROM]
    dated = [i for i in preview.all if preview.keys[i] == "date"]
    dated += [i for i in preview.of_kind("date") if i not in known]

    def records(time_column: Any) -> Records:
        chosen = replace(options, time_column=time_column)
        return Records(file, chosen, False, None, _SAMPLE_SIZE)

    events = records(
        next(iter(dated), None) if options.time_column is None else options.time_column
    )
    others, frames = events.free_columns(), []
    for times, block in events.read(others):
        cells = {preview.labels[i]: np.asarray(labels_of(block.columns[i])) for i in others}
        frame = pd.DataFrame({"date": _days(times), **cells})
        for i in known:
            announced = records(i)
            announced.dayfirst = events.dayfirst
            text, days = frame.pop(preview.labels[i]), _days(announced.parser.parse(block))
            for row in np.flatnonzero(np.isnat(days) & (text.map(kind) != "empty"))[:1]:
                raise ValueError(
                    f"{block.place(row)}: {text[row]!r} is not a date. Correct it, or leave the "
                    "cell empty if the event was always known."
                )
            frame["known_from"] = days
        frames.append(frame)
    return pd.concat(frames)


def _days(times: Times) -> np.ndarray:
    clock = local_clock(times)
    days = (clock - clock % DAY).view("datetime64[ns]")
    return np.where(times.clock == UNREAD, np.datetime64("NaT"), days)
