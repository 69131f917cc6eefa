"""How the values of columns move. Nothing here depends on their units."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import TypeVar

import numpy as np

from .._utils.flat_days import halted
from .vocabulary import BAR

# Fewer values than this say nothing.
FEWEST = 10
# Between decimals and percent a variance changes ten-thousandfold; in a crash, a hundredfold.
_JUMP = 2000
# A series that typically moves by more is a squared return, which can be any size at all.
_NOISY = 1.1
Label = TypeVar("Label")

# More columns than this are a panel of assets.
MOST_BAR_COLUMNS = 24
_FEWEST_BARS = 20
# More equal rows than this are no holiday.
_LONGEST_PAUSE = 5


def medians(values: np.ndarray) -> np.ndarray:
    """Return each column's median, without its NaNs; much faster than numpy's for many columns."""
    if not len(values):
        return np.full(values.shape[1], np.nan)
    ordered, count = np.sort(values, axis=0), np.count_nonzero(~np.isnan(values), axis=0)
    each = np.arange(values.shape[1])
    return (ordered[(count - 1) // 2, each] + ordered[count // 2, each]) / 2


def log_changes(values: np.ndarray, lag: int = 1) -> np.ndarray:
    """Return the sizes of the changes in logarithms between positive values; NaN for none."""
    logs = np.log(np.where(values > 0, values, np.nan))
    missing = np.isnan(logs)
    if missing.any():
        logs = np.take_along_axis(logs, np.argsort(missing, axis=0, kind="stable"), axis=0)
    changes = np.abs(logs[lag:] - logs[:-lag])
    return np.where(changes > 0, changes, np.nan)


def moves(values: np.ndarray) -> np.ndarray:
    """Return each column's typical relative change from one row to the next.

    It is about 0.01 for a price, 0.03 for an implied volatility, 0.17 for a realized volatility
    and 0.35 for a realized variance.
    """
    changes = log_changes(values)
    enough = np.count_nonzero(~np.isnan(changes), axis=0) >= FEWEST
    return np.where(enough, medians(changes), np.nan)


def spreads(values: np.ndarray) -> np.ndarray:
    """Return the standard deviation of each column's logarithm, as its median deviation tells."""
    logs = np.log(np.where(values > 0, values, np.nan))
    return 1.48 * medians(np.abs(logs - medians(logs)))


def spikes(values: np.ndarray) -> np.ndarray:
    """Mark the values that are twenty typical moves from both neighbours, which agree."""
    logs = np.log(np.where(values > 0, values, np.nan))
    steps = np.diff(logs, axis=0, prepend=np.nan, append=np.nan)
    jump = np.minimum(np.abs(steps[:-1]), np.abs(steps[1:]))
    return (jump > 20 * moves(values)) & (np.abs(steps[:-1] + steps[1:]) < jump / 3)


def is_flag(values: np.ndarray) -> np.ndarray:
    """Tell which columns take at most two values, all of them whole numbers."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    between = ((low < values) & (values < high)).any(axis=0)
    enough = np.count_nonzero(~np.isnan(values), axis=0) >= FEWEST
    return enough & ~between & (low % 1 == 0) & (high % 1 == 0) & (high != 0)


def is_signed(values: np.ndarray) -> np.ndarray:
    """Tell which columns are often negative, and not just by a marker such as -999."""
    negative = values < 0
    count = np.count_nonzero(negative, axis=0)
    signed = (count >= 3) & (10 * count >= np.count_nonzero(np.abs(values) > 0, axis=0))
    below = np.where(negative[:, signed], values[:, signed], np.nan)
    if signed.any():
        signed[signed] = np.nanmin(below, axis=0) < np.nanmax(below, axis=0)
    return signed


def is_persistent(series: np.ndarray) -> bool:
    """Tell whether a signed series stays on one side of its median, which returns do not."""
    series = series[np.abs(series) > 0]
    above = series > np.median(series)
    stays = np.mean(above[1:] == above[:-1])
    return bool(np.mean(series < 0) > 0.85 or stays > 0.55 + 1.5 / np.sqrt(len(series)))


def wanders(series: np.ndarray) -> bool:
    """Tell whether a series goes as far in 25 rows as a random walk, which goes five steps."""
    column = series[:, None]
    return bool(medians(log_changes(column, 25))[0] > 4 * medians(log_changes(column))[0])


def walks(values: np.ndarray) -> bool:
    """Tell smooth columns that wander, as prices do, from volatilities, which come back."""
    changes = log_changes(values)
    move = medians(changes)
    mean = np.nansum(changes, axis=0) / np.maximum(np.count_nonzero(changes > 0, axis=0), 1)
    # A moving average changes little on most days, and much when a large day enters or leaves.
    even = np.median(mean / move) < 1.8
    far = np.median(medians(log_changes(values, 100)) / move) > 8
    return bool(even and (np.median(move) < 0.014 or (far and np.median(move) < 0.045)))


def overlaps(values: np.ndarray) -> np.ndarray:
    """Tell which columns keep their direction from row to row, as a rolling window does.

    In five rows a realized measure goes 1.3 times as far as in one, a random walk 2.2 times, and a
    rolling or exponential average 3 to 5 times.
    """
    return medians(log_changes(values, 5)) > 2.6 * moves(values)


def bars_by_values(
    columns: Mapping[Label, np.ndarray], in_usual_order: bool = False
) -> dict[str, Label]:
    """Find the open, high, low and close among columns whose rows are in time order.

    The high and the low enclose the other two, and a bar opens near the previous close. If the
    values do not tell the open from the close, four neighbours that stand as open, high, low,
    close are taken so, provided that they reach their bounds as bars do or ``in_usual_order`` is
    set. Otherwise only "high" and "low" are returned. Without a bar the result is empty.

    >>> rows = [[9, 12, 8, 11], [11, 11, 9, 10], [10, 13, 10, 12]]
    >>> bars_by_values(dict(zip("abcd", np.transpose(rows) + 100.0)))
    {'open': 'a', 'high': 'b', 'low': 'c', 'close': 'd'}
    """
    labels = [label for label, values in columns.items() if np.isfinite(values).any()]
    if not 4 <= len(labels) <= MOST_BAR_COLUMNS:
        return {}
    table = np.array([columns[label] for label in labels], float)
    table[np.isinf(table)] = np.nan
    levels = np.nanmedian(table, axis=1)
    # above[i, j]: column i is a little higher than column j, or equal, in nearly every row.
    above = np.array([(row < table).sum(axis=1) <= 0.02 * (row >= table).sum(1) for row in table])
    above &= (levels > 0.8 * levels[:, None]) & (levels <= levels[:, None])

    ranked = []
    for first, second in combinations(range(len(labels)), 2):
        others = [i for i in np.argsort(levels, kind="stable") if i not in (first, second)]
        highs = [i for i in others if above[i, first] and above[i, second]]
        lows = [i for i in others if above[first, i] and above[second, i] and i not in highs[:1]]
        if highs and lows:
            high, low = _tightest(table, highs, 1), _tightest(table, lows, -1)
            ranked.append(_judged(table, [first, high, low, second], in_usual_order))
    _, best_bar = min(ranked, key=lambda candidate: candidate[0], default=(0, {}))
    return {field: labels[i] for field, i in best_bar.items()}


def runs_backward(opens: np.ndarray, closes: np.ndarray) -> bool:
    """Tell whether bars open nearer the close of the next row than that of the row before."""
    known = np.isfinite(opens + closes)
    opens, closes = np.where(known, opens, np.nan), np.where(known, closes, np.nan)
    return known.sum() >= _FEWEST_BARS and _nights(closes, opens) < 0.75 * _nights(opens, closes)


def _nights(opens: np.ndarray, closes: np.ndarray) -> float:
    return float(np.nansum(np.abs(opens[1:] - closes[:-1])))


def _tightest(table: np.ndarray, bounds: list[int], sign: int) -> int:
    return min(bounds, key=lambda i: sign * np.nanmean(table[i]))


def _judged(
    table: np.ndarray, four: list[int], in_usual_order: bool
) -> tuple[float, dict[str, int]]:
    """Say how doubtful a candidate is, and which of its fields are certain."""
    first, high, low, second = table[four][:, np.isfinite(table[four]).all(axis=0)]
    if not (high > low).any():
        return np.inf, {}
    forward, backward = _nights(first, second), _nights(second, first)
    if len(first) > 5 and min(forward, backward) < 0.6 * max(forward, backward):
        four = four if forward < backward else [four[3], four[1], four[2], four[0]]
        return min(forward, backward) / max(forward, backward), dict(zip(BAR, four, strict=True))
    # Prices of different assets may keep their order too, but they do not meet.
    reaches = all(
        ((end == bound) & (high > low)).any() for end in (first, second) for bound in (high, low)
    ) or (len(first) <= 5 and (np.stack([first, second]) == np.stack([high, low])[:, None]).any())
    if (np.diff(four) == 1).all() and (reaches or in_usual_order):
        return 1, dict(zip(BAR, four, strict=True))
    return (2, {"high": four[1], "low": four[2]}) if reaches else (np.inf, {})


def frozen_note(label: str, series: np.ndarray) -> str | None:
    """Say so if a series ends on one value, as a halted asset does that is filled forward."""
    series = series[~np.isnan(series)]
    changes = np.flatnonzero(series[1:] != series[:-1])
    if len(changes) < FEWEST or (count := len(series) - 1 - changes[-1]) <= _LONGEST_PAUSE:
        return None
    if series[-1] == 0 and not halted(series)[-1]:
        return None
    return (
        f"{label!r} is {series[-1]:.3g} in each of its last {count} rows, as if a halted or "
        "delisted asset were filled forward, which makes its forecast meaningless. Empty the "
        "cells of the days on which it did not trade."
    )


def level_jumps(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the rows, columns and factors of moves that are nearly ten-thousandfold, and last."""
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = values[1:] / values[:-1]
    # Only a column with a large step, or with a hole that may hide one, needs a closer look.
    calm = (steps.max(axis=0, initial=1) < _JUMP / 10) & (steps.min(axis=0, initial=1) > 10 / _JUMP)
    columns, rows = np.nonzero(values.T[~calm] > 0)
    columns = np.flatnonzero(~calm)[columns]
    series = values[rows, columns]
    steps = series[1:] / series[:-1]
    first = 1 + np.flatnonzero((steps > _JUMP / 10) | (steps < 10 / _JUMP))
    days = np.clip(first + np.arange(-2 * FEWEST, FEWEST)[:, None], 0, max(len(series) - 1, 0))
    own = (columns[days] == columns[first]) & (np.diff(days, axis=0, prepend=-1) > 0)
    before, after = np.split(np.where(own, series[days], np.nan), [2 * FEWEST])
    factors = medians(after) / medians(before)
    enough = own[FEWEST] & own[2 * FEWEST + 2]
    found = enough & ((factors > _JUMP) | (factors < 1 / _JUMP))
    # A few squared returns in a row are that far out by chance, so it takes ten of those.
    noisy = ~(moves(values[:, columns[first[found]]]) < _NOISY)
    found[found] = ~noisy | own[-1, found]
    return rows[first[found]], columns[first[found]], factors[found]


def latest_faults(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the variances whose last row or two are in other units, and those that repeat a row.

    ``level_jumps`` finds a change of units that is older.
    """
    values = values[-250:]
    positive = values > 0
    # Each column's own days, at the bottom.
    own = np.take_along_axis(values, np.argsort(positive, axis=0, kind="stable"), axis=0)
    own = np.pad(np.where(own > 0, own, np.nan), ((3, 0), (0, 0)), constant_values=np.nan)
    count, move = positive.sum(axis=0), moves(own)
    judged = positive[-1] & (count > FEWEST)
    noisy = ~(move < _NOISY * np.where(count > 6 * FEWEST, 1, 0.6))
    ratios = own[-3:] / medians(own[-3 - 2 * FEWEST : -3])
    limit = np.where(move < _NOISY / 2.5, _JUMP / 2, _JUMP)
    far = np.where(noisy, ratios > 10 * _JUMP, (ratios > limit) | (ratios < 1 / limit))
    if judged.sum() >= FEWEST // 2:
        # The median asset is never that far out, so a smaller move then belongs with the rest.
        common = np.log(medians(ratios[:, judged].T))[:, None]
        far |= (abs(common) > np.log(_JUMP / 2)) & (np.log(ratios) * np.sign(common) > np.log(50))
    ties = own[1:] == own[:-1]
    # Rounded values tie by chance: those that are smooth, or that have tied before.
    before = ties & ~np.logical_and.accumulate(ties[::-1], axis=0)[::-1]
    repeated = judged & ties[-1] & ~noisy & (move > 0.12) & ~before.any(axis=0)
    # Closing prices that are sent again give no move at all.
    same, present = (ties[-1] & judged) | (values[-1] == 0), ~np.isnan(values[-1])
    if present.sum() > 2 and same[present].all():
        repeated = present
    return judged & far[1:].any(axis=0) & (noisy | ~far.all(axis=0)), repeated
