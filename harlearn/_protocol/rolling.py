"""What passes between ``backtest`` and a model's fast path."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

# The one table of numbers that has a row for each origin: the power to which a band's ratios of
# outcome to forecast are raised there. Only a model that expects uneven errors gives it.
ERROR_SCALE = "spread"


class Folds(NamedTuple):
    """Forward folds: fold i trains on rows start[i]:stop[i] and forecasts first[i]:end[i]."""

    start: np.ndarray
    stop: np.ndarray
    first: np.ndarray
    end: np.ndarray

    def part(self, which: slice | np.ndarray) -> Folds:
        """Keep some of the folds."""
        return Folds(*(bound[which] for bound in self))

    def origins(self) -> tuple[np.ndarray, np.ndarray]:
        """Return every forecast row, and the fold that it belongs to."""
        sizes = self.end - self.first
        fold = np.repeat(np.arange(len(sizes)), sizes)
        return np.arange(len(fold)) + (self.end - sizes.cumsum())[fold], fold


class NamedArray(NamedTuple):
    """One row per fold, with names: of the columns (numbers) or of the codes (selections)."""

    values: np.ndarray
    names: list[str]

    def chosen(self) -> list[str]:
        """Name the items of a single fold's selection."""
        return [self.names[code] for code in self.values[0]]


@dataclass
class FoldResults:
    """The forecasts of consecutive folds, and what each refit chose."""

    forecasts: np.ndarray
    numbers: dict[str, NamedArray] = field(default_factory=dict)
    # Codes into the names, in the order chosen; -1 pads.
    selections: dict[str, NamedArray] = field(default_factory=dict)
    warnings: list[tuple[str, type[Warning]]] = field(default_factory=list)
    seconds: float = 0.0

    def take(self, forecasts: np.ndarray, folds: np.ndarray) -> FoldResults:
        """Give other forecasts, with what some of the folds chose."""
        numbers, selections = (
            {key: NamedArray(table.values[folds], table.names) for key, table in tables.items()}
            for tables in (self.numbers, self.selections)
        )
        return FoldResults(forecasts, numbers, selections)

    @staticmethod
    def join(parts: Sequence[FoldResults]) -> FoldResults:
        """Put parts end to end, matching their terms and candidates by name."""
        if len(parts) == 1:
            return parts[0]
        first = parts[0]
        return FoldResults(
            np.concatenate([part.forecasts for part in parts]),
            {key: _join_numbers([p.numbers[key] for p in parts]) for key in first.numbers},
            {key: _join_codes([p.selections[key] for p in parts]) for key in first.selections},
        )


def statistics(adjusted_r2: np.ndarray | float, n_filtered: np.ndarray | int) -> NamedArray:
    """Pack the figures that every refit reports."""
    return NamedArray(np.column_stack([adjusted_r2, n_filtered]), ["adjusted_r2", "n_filtered"])


def _union(parts: Sequence[NamedArray]) -> tuple[list[str], list[np.ndarray]]:
    """Return all the names, and where each part's names stand among them."""
    position: dict[str, int] = {}
    places: list[np.ndarray] = []
    for number, part in enumerate(parts):
        if number and part.names == parts[number - 1].names:
            places.append(places[-1])
        else:
            codes = [position.setdefault(name, len(position)) for name in part.names]
            places.append(np.array(codes, dtype=int))
    return list(position), places


def _join_numbers(parts: Sequence[NamedArray]) -> NamedArray:
    names, places = _union(parts)
    ends = np.cumsum([len(part.values) for part in parts])
    values = np.full((ends[-1], len(names)), np.nan)
    for part, place, end in zip(parts, places, ends, strict=True):
        values[end - len(part.values) : end, place] = part.values
    return NamedArray(values, names)


def _join_codes(parts: Sequence[NamedArray]) -> NamedArray:
    names, places = _union(parts)
    ends = np.cumsum([len(part.values) for part in parts])
    codes = np.full((ends[-1], max(part.values.shape[1] for part in parts)), -1, np.int32)
    for part, place, end in zip(parts, places, ends, strict=True):
        rows, width = part.values.shape
        codes[end - rows : end, :width] = np.append(place, -1)[part.values]
    return NamedArray(codes, names)
