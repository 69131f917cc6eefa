"""How large a file's parts may be. Real data stay far below; past them, memory would run out."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

LINE_LENGTH = 4_000_000
COLUMNS = 80_000
# A compressed file may expand to this many bytes, and beyond that by this factor.
EXPANDED_BYTES, EXPANSION = 64_000_000, 200
# Cells that blank or short lines lack, in one block of text.
ABSENT_CELLS = 8_000_000
# Blank rows beyond the number of filled ones; a spreadsheet has a million.
BLANK_ROWS = 2_000_000
# Cells that are looked at in notes, repeated headers and other rows without a time, in one file.
NOTE_CELLS = 300_000
# More rows than centuries have days.
UNDATED_ROWS = 100_000
JSON_LENGTH, JSON_VALUES = 250_000_000, 10_000_000
SHEET_CELLS = 50_000_000
# A grid may have this many cells, and beyond that one value in so many.
SPARSE_SHEET = (5_000_000, 20)
SPARSE_PANEL = (100_000_000, 1000)


def check_columns(count: int, place: str, what: str = "columns") -> None:
    """Refuse a table that is too wide."""
    if count > COLUMNS:
        raise ValueError(
            f"{place} has more than the limit of {COLUMNS:,} {what}. A table needs a row for "
            "each time; if this one has, split it."
        )


def check_expansion(file: str, expanded: int, stored: int) -> None:
    """Refuse a compressed file of which ``stored`` bytes have given too many."""
    if expanded > EXPANDED_BYTES + EXPANSION * stored:
        raise ValueError(
            f"{file} expands past the limit of {EXPANSION} times its size plus "
            f"{EXPANDED_BYTES // 10**6} MB. If it does hold data, store it without compression."
        )


def naming_memory(load: Callable[[Any, Any], T]) -> Callable[[Any, Any], T]:
    """Let a reader name the source that did not fit in memory."""

    def named(source: Any, options: Any) -> T:
        try:
            return load(source, options)
        except MemoryError:
            name = getattr(source, "name", source)
        raise ValueError(f"{name} does not fit in memory. Split it, or keep less with columns=.")

    return named


def check_panel(times: int, columns: int, values: int) -> None:
    """Refuse to spread rows that have hardly a time in common."""
    if is_too_sparse(times * columns, values, SPARSE_PANEL):
        raise ValueError(
            f"{values:,} values would spread over {times:,} times and {columns:,} columns, "
            "past the limit for a nearly empty table. Check asset_column=, read fewer assets, or "
            "read ticks in chunks with iter_prices."
        )


def is_too_sparse(cells: int, values: int, limit: tuple[int, int]) -> bool:
    """Tell whether a grid is both large and nearly empty."""
    return cells > max(limit[0], limit[1] * values)
