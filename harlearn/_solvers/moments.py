"""Means, cross-products and least squares for thousands of windows at once, in NumPy.

Running sums that add new rows and subtract old ones stay damaged after a spike has left. So
windows that share a row are grouped, and each is summed outwards from that row: nothing outside
a window ever enters its sums. Windows lie along the last axis.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .least_squares import CONSTANT

# Below this share of unexplained variation in a column, normal equations lose too many digits.
_LEAST_PIVOT = 1e-5


class Moments(NamedTuple):
    """Per window: the row count, the column means, and the centred sums of products."""

    rows: np.ndarray
    mean: np.ndarray
    cross: np.ndarray


def window_moments(
    z: np.ndarray, start: np.ndarray, stop: np.ndarray, weights: np.ndarray | None = None
) -> Moments:
    """Return the moments of rows ``start[i]:stop[i]`` of ``z``. No window may be empty.

    Positive ``weights`` count as if scaled to a mean of one in each window.
    """
    width = z.shape[1]
    left, right = np.triu_indices(width)
    count = stop - start
    mean, cross = np.empty((width, len(start))), np.empty((width, width, len(start)))
    for group, rows, anchor in _groups(start, stop):
        # Measuring from a row inside every window also keeps the centring below accurate.
        block = np.empty((width + len(left), rows.stop - rows.start))
        np.subtract(z[rows].T, z[anchor][:, None], out=block[:width])
        np.multiply(block[left], block[right], out=block[width:])
        if weights is not None:
            block *= weights[rows]
        sums = _outwards(np.add, block, anchor - rows.start, anchor - start[group], count[group])
        if weights is not None:
            sums /= window_means(weights, start[group], stop[group])
        shift = sums[:width] / count[group]
        mean[:, group] = shift + z[anchor][:, None]
        products = sums[width:] - sums[left] * shift[right]
        cross[left, right, group] = cross[right, left, group] = products
    return Moments(count, mean, cross)


def window_means(values: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Return the mean of each window of a series."""
    means = np.empty(len(start))
    for group, rows, anchor in _groups(start, stop):
        count, block = stop[group] - start[group], values[rows] - values[anchor]
        sums = _outwards(np.add, block, anchor - rows.start, anchor - start[group], count)
        means[group] = values[anchor] + sums / count
    return means


def window_extremes(
    extreme: np.ufunc, values: np.ndarray, start: np.ndarray, stop: np.ndarray
) -> np.ndarray:
    """Reduce each window of a series with ``np.minimum`` or ``np.maximum``."""
    extremes = np.empty(len(start))
    for group, rows, anchor in _groups(start, stop):
        back, count = anchor - start[group], stop[group] - start[group]
        extremes[group] = _outwards(extreme, values[rows], anchor - rows.start, back, count)
    return extremes


def regress(moments: Moments) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Regress the last column on the others, in every window.

    Returns the slopes, the residual sums of squares, and which windows were well conditioned.
    The others hold no usable answer.
    """
    reduced = moments.cross.copy()
    slopes = len(reduced) - 1
    total = np.einsum("iiw->iw", moments.cross)
    sound = (total > moments.rows * (1e3 * CONSTANT * moments.mean) ** 2).all(axis=0)
    for j in range(slopes):
        sound &= reduced[j, j] > _LEAST_PIVOT * total[j]
        row = np.where(sound, reduced[j, j + 1 :], 0) / np.where(sound, reduced[j, j], 1)
        reduced[j + 1 :, j + 1 :] -= reduced[j + 1 :, j, None] * row
        reduced[j, j + 1 :] = row
    coef = reduced[:-1, -1]
    for j in range(slopes - 1, 0, -1):
        coef[:j] -= reduced[:j, j] * coef[j]
    return coef, np.maximum(reduced[-1, -1], 0), sound


def _groups(start: np.ndarray, stop: np.ndarray) -> Iterator[tuple[slice, slice, int]]:
    """Yield runs of windows that share a row: the run, the rows it covers, and that row."""
    first = 0
    while first < len(start):
        anchor = int(stop[first]) - 1
        ahead = slice(first, first + 4096)
        shares = np.append((start[ahead] <= anchor) & (anchor < stop[ahead]), False)
        group = slice(first, first + int(shares.argmin()))
        yield group, slice(int(start[group].min()), int(stop[group].max())), anchor
        first = group.stop


def _outwards(
    combine: np.ufunc, block: np.ndarray, anchor: int, back: np.ndarray, count: np.ndarray
) -> np.ndarray:
    """Combine ``back`` rows before the anchor with the rest of ``count`` rows after it.

    The anchor enters both halves, which is harmless for an extreme, or for a sum if it is zero.
    """
    before = combine.accumulate(block[..., anchor::-1], axis=-1)
    after = combine.accumulate(block[..., anchor:], axis=-1)
    return combine(before.take(back, axis=-1), after.take(count - back - 1, axis=-1))
