"""Finding the table in rows of text: where it starts and what its columns are called."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from .._schema.vocabulary import TIME, is_known, key
from ._cells import kind, tidy, usual_kind
from ._dates import number_style

Rows = list[list[str]]

_UNIT = re.compile(r"[(\[].*[)\]]|.*%.*|units?", re.I)


@dataclass(frozen=True)
class Header:
    """``names`` are blank where the file has none; ``groups`` are the assets of a second row."""

    names: list[str]
    groups: list[str] | None = None
    rows_above: int = 0


def find_header(rows: Rows, file: str) -> Header | None:
    """Describe the table at the top of a file; None if no rows hold times and numbers."""
    rows = [[tidy(cell) for cell in row] for row in rows]
    body = [row for row in rows if sum(kind(cell) != "text" for cell in row[:20] + row[-5:]) > 1]
    body = body or [row for row in rows if len(row) > 1]
    body = [row for row in body if any(kind(cell) not in ("text", "empty") for cell in row)]
    body = body or [row for row in rows if len(row) == 1 and kind(row[0]) == "number"]
    if not body:
        return None
    body = body[len(body) // 3 :][:40]
    width = Counter(map(len, reversed(body))).most_common(1)[0][0]
    columns = list(zip(*(row for row in body if len(row) == width), strict=True))
    kinds = [usual_kind(column) for column in columns]
    anchor = _anchor(columns, kinds)
    first = None if anchor is None else _first_data_row(rows, kinds, anchor)
    if anchor is None or first is None:
        return None

    above = _rows_just_above(rows[:first])
    filled = [i for i, name in enumerate(kinds) if name != "empty" and i != anchor]
    lengths = [len(row) for row in above]
    above = [_aligned(row, kinds) for row in above]
    values = filled or [i for i in range(width) if i != anchor] or [anchor]
    candidates = [
        position
        for position, row in enumerate(above)
        if sum(bool(row[i]) for i in values) > len(values) / 2
        or key(row[anchor]) in TIME
        or (not filled and kinds[anchor] == "number" and row[anchor])
    ]
    if not candidates:
        return Header([""] * width, None, first)
    best = max(reversed(candidates), key=lambda position: _merit(above[position], anchor, values))
    names = above[best]
    if lengths[best] < width and any(kinds[i] != "empty" and not names[i] for i in range(1, width)):
        raise ValueError(
            f"{file}, row {first + 1}: there are {width} cells under {lengths[best]} names. If "
            "numbers have commas, save the file with semicolons or quotes; else pass delimiter=."
        )
    # An asset that was listed late has names, but no values yet.
    values += [i for i in range(width) if i != anchor and names[i] and names.count(names[i]) > 1]
    return Header(*_two_levels(above, best, sorted(set(values))), first)


def _anchor(columns: list[tuple[str, ...]], kinds: list[str]) -> int | None:
    """The column that best tells rows of data from the rows above them."""
    for wanted in ("date", "clock"):
        if wanted in kinds:
            return kinds.index(wanted)
    numeric = [i for i, name in enumerate(kinds) if name == "number"]
    for i in numeric:
        if number_style(np.array([float(cell) for cell in columns[i] if cell.isdecimal()])):
            return i
    return numeric[0] if numeric else None


def _first_data_row(rows: Rows, kinds: list[str], anchor: int) -> int | None:
    others = [i for i, name in enumerate(kinds) if name == "number" and i != anchor]

    def is_data(row: list[str]) -> bool:
        if len(row) <= anchor or kind(row[anchor]) != kinds[anchor]:
            return False
        return not others or any(kind(row[i]) == "number" for i in others if i < len(row))

    def is_faulty_data(row: list[str]) -> bool:
        # Such a row must reach the parser, which names the fault, and not pass for a header.
        if len(row) <= anchor or key(row[anchor]) in TIME:
            return False
        if kind(row[anchor]) == kinds[anchor]:
            return True
        numbers = [row[i] for i in others if i < len(row) and kind(row[i]) == "number"]
        damaged = row[anchor][:1].isdigit() or not all(cell.isdigit() for cell in numbers)
        return len(row) == len(kinds) and len(numbers) > len(others) / 2 and damaged

    first = next((position for position, row in enumerate(rows) if is_data(row)), None)
    for position in reversed(range(first or 0)):
        if is_faulty_data(rows[position]):
            first = position
        elif any(rows[position]):
            break
    return first


def _rows_just_above(rows: Rows) -> Rows:
    """The rows from the last blank one above the names; titles and notes end with one."""
    run: Rows = []
    for row in reversed(rows):
        if any(row):
            run.insert(0, [row[0].lstrip("# "), *row[1:]])
        elif any(sum(map(bool, names)) > 1 for names in run):
            break
    return run


def _aligned(row: list[str], kinds: list[str]) -> list[str]:
    """Fit a header row to the table's width."""
    one_short = len(row) == len(kinds) - 1 and kinds[-1] != "empty" and len(row) > (row == [""])
    # R writes no name above its row names, and a space splits a time stamp in two.
    if one_short and (kinds[1] in ("date", "clock") or (len(row) > 1 and key(row[0]) not in TIME)):
        return ["", *row]
    return (row + [""] * len(kinds))[: max(len(kinds), len(row))]


def _merit(row: list[str], anchor: int, values: list[int]) -> tuple[float, ...]:
    """Rank a row as the one that holds the names, rather than units, groups or a title."""
    cells = [row[i] for i in values if row[i] and not _UNIT.fullmatch(row[i])]
    return (
        len(cells) > len(values) / 2,
        key(row[anchor]) in TIME,
        sum(map(is_known, cells)),
        len(set(cells)),
    )


def _or_left(left: str, cell: str) -> str:
    return cell or left


def _two_levels(above: Rows, best: int, values: list[int]) -> tuple[list[str], list[str] | None]:
    """Where names repeat, find the row that tells their assets apart."""
    names = above[best]
    if len({names[i] for i in values}) == len(values):
        return names, None
    for position, row in enumerate(above):
        row = (row + [""] * len(names))[: len(names)]
        # A merged cell leaves blanks to its right.
        spread = list(accumulate(row, _or_left))
        if len({(spread[i], names[i]) for i in values}) == len(values):
            if position > best and not any(is_known(names[i]) for i in values):
                return row, names
            return names, spread
    return names, None
