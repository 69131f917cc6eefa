"""Robust centre and spread of the ticks around each tick."""

from __future__ import annotations

import numpy as np

from .jit import kernel


@kernel
def neighbour_statistics(
    values: np.ndarray, starts: np.ndarray, stops: np.ndarray, trim: float, median: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Summarise ``values[starts[i]:stops[i]]`` without ``values[i]``, for each i.

    Gives the median and the mean absolute deviation from it, or else the mean and standard
    deviation without a share ``trim`` (half in each tail); NaN with under two neighbours.
    Windows must hold their own tick and never move back.
    """
    centre, spread = np.full(len(values), np.nan), np.full(len(values), np.nan)
    # The window is kept sorted, so a step costs one removal and one insertion.
    window = np.empty((stops - starts).max())
    size = start = stop = 0
    for i in range(len(values)):
        while start < starts[i]:
            size -= 1
            for j in range(size):
                if window[j] >= values[start]:
                    window[j] = window[j + 1]
            start += 1
        while stop < stops[i]:
            j = size
            while j and window[j - 1] > values[stop]:
                window[j] = window[j - 1]
                j -= 1
            window[j] = values[stop]
            size, stop = size + 1, stop + 1
        count = size - 1
        if count < 2:
            continue
        own = 0
        for j in range(size):
            own += window[j] < values[i]
        lower, upper = (count - 1) // 2, count // 2
        middle = (window[lower + (lower >= own)] + window[upper + (upper >= own)]) / 2
        cut = 0 if median else min(int(trim * count / 2 + 1e-9), (count - 2) // 2)
        absolute = total = squares = 0.0
        for j in range(cut, count - cut):
            deviation = window[j + (j >= own)] - middle
            absolute += abs(deviation)
            total += deviation
            squares += deviation * deviation
        untrimmed = count - 2 * cut
        if median:
            centre[i], spread[i] = middle, absolute / untrimmed
        else:
            centre[i] = middle + total / untrimmed
            spread[i] = np.sqrt(max(squares - total * total / untrimmed, 0.0) / (untrimmed - 1))
    return centre, spread
