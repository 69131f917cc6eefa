"""A file of announced events as one frame."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._schema.vocabulary import EVENT_HEADINGS, EVENT_WORDS, OTHER, SYMBOL
from ._cells import kind
from ._files import File, find_files
from ._formats import open_sheet
from ._options import Options
from ._preview import Preview
from ._records import Records, labels_of
from ._time_columns import check_one_date
from ._times import Times, local_clock

_SAMPLE_SIZE = 1 << 20
_KNOWN_FROM = "knownfrom"


def load_events(source: Any, options: Options) -> pd.DataFrame:
    """Do the work of ``read_events``."""
    return pd.concat([_read_file(file, options) for file in find_files(source)], ignore_index=True)


def _read_file(file: File, options: Options) -> pd.DataFrame:
    preview = Preview(open_sheet(file, options), _SAMPLE_SIZE)
    known = [i for i in preview.all if preview.keys[i] == _KNOWN_FROM]
    dated = [i for i in preview.all if preview.keys[i] == "date"]
    rivals = [i for i in preview.all if preview.keys[i] not in EVENT_HEADINGS["known_from"]]
    rivals = [i for i in rivals if not dated or EVENT_WORDS.search(preview.keys[i])]
    dated += [i for i in preview.of_kind("date") if i not in known]

    def records(time_column: Any) -> Records:
        return Records(file, replace(options, time_column=time_column), False, None, _SAMPLE_SIZE)

    chosen = preview.chosen("time_column", preview.layout.time)
    events = records(chosen or dated[:1])
    if not chosen and events.time.date is not None:
        check_one_date(preview, events.time.date, rivals, least_share=0)
    others = [i for i in events.free_columns() if preview.layout.role(preview.names[i]) != OTHER]
    headings, frames = {preview.labels[i]: i for i in others}, []
    for i in preview.chosen("asset_column", *preview.layout.asset)[:1]:
        headings = {"asset": i} | {
            n: j for n, j in headings.items() if preview.keys[j] not in SYMBOL and j != i
        }
    if isinstance(options.columns, dict):
        headings |= {name: preview.find(one, "columns") for name, one in options.columns.items()}
    for times, block in events.read(list(headings.values())):
        cells = {name: np.asarray(labels_of(block.columns[i])) for name, i in headings.items()}
        frame = pd.DataFrame({"date": _days(times, options.tz), **cells})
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


def _days(times: Times, zone: Any = None) -> np.ndarray:
    # UNREAD is how NumPy spells NaT.
    return local_clock(times, zone).view("datetime64[ns]").astype("M8[D]").astype("M8[ns]")
