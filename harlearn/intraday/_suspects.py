"""Prices that are probably not what they seem: bad prints, and splits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ._prices import BLOCK, AssetPrices

_LEAST_JUMP = 1.01
_LONGEST_RUN = 3
# Stocks and coins have real round trips of up to 18 usual moves, but not of more than 6%.
_USUAL_MOVES, _USUAL_MOVES_IF_LARGE, _LARGE = 20, 10, 0.07
_MOVES_EACH_SIDE = 20
# No market moves by this factor from one price to the next, and comes back.
_ABSURD = 3.0
SPLIT_SLACK = 0.03
_ROWS_AT_ONCE, _SUSPECTS_AT_ONCE = 2**16, 2**14


class Spikes(NamedTuple):
    """Rows that hold a bad print. Of those that are not ``sure``, the print may be real."""

    rows: np.ndarray
    sure: np.ndarray


def find_spikes(prices: AssetPrices, first: np.ndarray, stop: np.ndarray) -> Spikes:
    """Find the prints that jump and come straight back, in the days ``first[i]:stop[i]``.

    A crash takes several prices to fall or to recover, and so is none. Whether a print is
    ``sure`` depends on its own day and the price before that, never on a later day.
    """
    first, stop = first[stop > first], stop[stop > first]
    suspects = [Spikes(rows := _absurd(prices, first, stop), np.ones(len(rows), bool))]
    jumps = _in_days(_jumps(prices, first, stop), first, stop)
    for start in range(0, len(jumps), _SUSPECTS_AT_ONCE):
        suspects += _round_trips(prices, jumps[start : start + _SUSPECTS_AT_ONCE], first, stop)
    rows, sure = map(np.concatenate, zip(*suspects, strict=True))
    return Spikes(distinct := np.unique(rows), np.isin(distinct, rows[sure]))


def is_split_sized(
    moves: np.ndarray, slack: np.ndarray | float = SPLIT_SLACK, small: bool = False
) -> np.ndarray:
    """Tell which changes of a log price are near 3 for 2, or 2 for 1 or more.

    ``slack`` is the market's own move on top of 3 for 2. Real falls have the size of the ``small``
    splits, 5 for 4 and 4 for 3, so ask for those only where a split would spoil the result.
    """
    sized = np.abs(moves) > np.log(1.9) - slack
    for split in np.log([2 / 3, 3 / 2, *[4 / 5, 3 / 4] * small]):
        sized |= np.abs(moves - split) < slack * abs(split) / np.log(1.5)
    return sized


def _jumps(prices: AssetPrices, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """The rows that differ enough from the row before. Most blocks of ticks need no look."""
    last, (lows, highs) = prices.last, prices.extremes
    edges = np.arange(BLOCK, len(last), BLOCK)
    wide = np.flatnonzero(highs > lows * _LEAST_JUMP)
    suspects = [edges[_apart(last[edges], last[edges - 1], _LEAST_JUMP)]]
    for run in np.split(wide, np.flatnonzero(np.diff(wide) > 1) + 1) if len(wide) else []:
        start, end = run[0] * BLOCK, min((run[-1] + 1) * BLOCK, len(last))
        for low in range(start, end, _ROWS_AT_ONCE):
            part = last[low : min(low + _ROWS_AT_ONCE + 1, end)]
            rows = 1 + np.flatnonzero(_apart(part[1:], part[:-1], _LEAST_JUMP))
            if len(rows) > BLOCK:
                rows = _standing_out(part, np.r_[first, stop] - low)
            suspects.append(low + rows)
    return np.unique(np.concatenate(suspects))


def _standing_out(part: np.ndarray, day_edges: np.ndarray) -> np.ndarray:
    """Find the jumps that can pass the full test, among prices whose every tick is a jump."""
    rows = 1 + np.flatnonzero(part[1:] != part[:-1])
    sizes = np.abs(np.log(part[rows] / part[rows - 1]))
    whole = len(rows) // _MOVES_EACH_SIDE * _MOVES_EACH_SIDE
    groups = sizes[:whole].reshape(-1, _MOVES_EACH_SIDE)
    # Any move has its whole group for neighbours, so its usual move is at least this.
    usual = np.sort(groups)[:, _MOVES_EACH_SIDE // 5]
    ends = rows[:whole].reshape(groups.shape)[:, [0, -1]] - [1, 0]
    days = np.searchsorted(np.sort(day_edges), ends, "right")
    least = np.zeros(len(rows))
    least[:whole] = (usual * (days[:, 0] == days[:, 1]) * _USUAL_MOVES_IF_LARGE).repeat(
        groups.shape[1]
    )
    return rows[sizes > least.clip(np.log(_LEAST_JUMP), np.log(_ABSURD))]


def _round_trips(
    prices: AssetPrices, jumps: np.ndarray, first: np.ndarray, stop: np.ndarray
) -> Iterator[Spikes]:
    last = prices.last
    for run in range(1, _LONGEST_RUN + 1):
        rows = jumps[jumps + run < len(last)]
        away, back = last[rows] / last[rows - 1], last[rows + run - 1] / last[rows + run]
        rows = rows[((away > 1) == (back > 1)) & _apart(back, 1.0, _LEAST_JUMP)]
        # The way back is about as long as the way out. This spares most rows the full test.
        trip, out = np.abs(np.log(last[np.array([rows + run, rows])] / last[rows - 1]))
        rows = rows[trip < out / 3]
        if not len(rows):
            continue
        day = np.searchsorted(first, rows, "right") - 1
        start, end = first[day, None], stop[day, None]
        at, steps = rows[:, None], np.arange(3)
        inside = np.log(last[at + np.arange(run)])
        # Across a night there is one price to compare with, and within the day there are three.
        before = np.log(last[np.maximum(at - 1 - steps, np.minimum(start, at - 1))])
        after = np.log(last[np.minimum(at + run + steps, np.maximum(end - 1, at + run))])
        around = np.c_[
            before[:, 0], after[:, 0], np.median(before, axis=1), np.median(after, axis=1)
        ]
        size = np.abs(inside[:, :, None] - around[:, None, :2]).min(axis=(1, 2))
        level = np.maximum(np.ptp(around, axis=1), np.ptp(inside, axis=1)) < size / 3
        level &= rows + run <= end[:, 0]
        rows, size, start, end = rows[level], size[level], start[level], end[level]
        usual = _usual_move(last, rows, run, start, end)
        times = np.where(size > _LARGE, _USUAL_MOVES_IF_LARGE, _USUAL_MOVES)
        spike = (size > times * usual) | (size > np.log(_ABSURD))
        rows, size, end = rows[spike], size[spike], end[spike, 0]
        sure = rows + run < end
        if "open" in prices.extras:
            # If the next bar opens out there too, the price was seen twice.
            gap = np.abs(np.log(prices.extras["open"][rows + run] / last[rows + run - 1]))
            sure &= (gap > size / 2) | (size > np.log(1.5))
        yield Spikes((rows[:, None] + np.arange(run)).ravel(), sure.repeat(run))


def _usual_move(
    last: np.ndarray, rows: np.ndarray, run: int, start: np.ndarray, end: np.ndarray
) -> np.ndarray:
    """The upper quartile of the day's nearest other moves; NaN if there are hardly any.

    Unchanged prices are passed over, or one tick after a flat stretch would be a jump.
    """
    if not len(rows):
        return np.empty(0)
    low = start.min()
    changes = low + 1 + np.flatnonzero(last[low + 1 : end.max()] != last[low : end.max() - 1])
    changes = np.r_[low, changes, end.max()]
    steps = np.arange(_MOVES_EACH_SIDE)
    earlier = np.searchsorted(changes, rows)[:, None] - 1 - steps
    later = np.searchsorted(changes, rows + run, "right")[:, None] + steps
    near = changes.take(np.c_[earlier, later], mode="clip")
    same_day = (near > start) & (near < end)
    moves = np.abs(np.log(last.take(near, mode="clip") / last[near - 1]))
    moves, counts = np.sort(np.where(same_day, moves, np.inf)), same_day.sum(axis=1)
    quartile = moves[np.arange(len(rows)), (counts - 1) * 3 // 4]
    return np.where(counts >= 3, quartile, np.nan)


def _absurd(prices: AssetPrices, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """The rows that are far out where no return can show it: a day's ends, and within a bar."""
    last, long = prices.last, stop - first >= 3
    suspects = []
    reach = np.minimum(stop - first - 1, _LONGEST_RUN + 1)[long]
    for row, step in (first[long], 1), (stop[long] - 1, -1):
        # The neighbour may be the bad one, so look past the longest run as well.
        near, further = last[row + step], last[row + step * reach]
        suspects.append(row[_apart(last[row], near, _ABSURD) & _apart(last[row], further, _ABSURD)])
    for name in prices.extras.keys() & {"open", "high", "low"}:
        values = prices.extras[name]
        rows = _in_days(np.flatnonzero(_apart(values, last, _ABSURD)), first, stop)
        # A bar in which the price collapses starts from the close before it.
        suspects.append(rows[(rows == 0) | _apart(values[rows], last[rows - 1], _ABSURD)])
    return np.concatenate(suspects)


def _in_days(rows: np.ndarray, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
    return rows[rows < np.r_[0, stop][np.searchsorted(first, rows, "right")]]


def _apart(a: np.ndarray, b: np.ndarray | float, factor: float) -> np.ndarray:
    ratios = a / b
    return (ratios > factor) | (ratios < 1 / factor)
