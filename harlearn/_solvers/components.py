"""Sparse principal components of many small Gram matrices."""

from __future__ import annotations

import numpy as np

from .cholesky import add_scaled, dot
from .jit import kernel

_TOLERANCE = 1e-7
_MOST_STEPS = 2000
# Twin variables would tie for ever; this slight preference for earlier ones settles it.
_TILT = 1e-9


@kernel
def truncated_returns(
    cube: np.ndarray, cutoff: np.ndarray, days: np.ndarray, assets: np.ndarray, out: np.ndarray
) -> None:
    """Copy some days and assets, with zero for a missing return or one beyond its cutoff."""
    for d in range(len(days)):
        for a in range(len(assets)):
            returns, bound, kept = cube[days[d], assets[a]], cutoff[days[d], assets[a]], out[d, a]
            for i in range(len(kept)):
                kept[i] = returns[i] if abs(returns[i]) <= bound else 0.0


@kernel
def sparse_components(grams: np.ndarray, bound: float, loadings: np.ndarray) -> None:
    """Maximise ``v'Gv`` over unit vectors with ``|v|_1 <= bound``, for each matrix in turn.

    A thresholded power method with momentum finds a local maximum, starting from the matrix's
    largest column. The component is then projected out, and the next is found in what is left.
    ``loadings`` is (matrices, components, variables); a component with nothing left is zero.
    """
    width = grams.shape[1]
    rest = np.empty((width, width))
    image, before = np.empty(width), np.empty(width)
    ahead, new = np.empty(width), np.empty(width)
    for number in range(len(grams)):
        total = 0.0
        for i in range(width):
            total += grams[number, i, i]
        for i in range(width):
            for j in range(width):
                rest[i, j] = grams[number, i, j] / total
        for vector in loadings[number]:
            largest, start = 1e-26, -1
            for i in range(width):
                vector[i] = before[i] = 0.0
                size = dot(rest[i], rest[i], width)
                if size > largest * (1 + _TILT):
                    largest, start = size, i
            if start < 0:
                continue
            vector[start] = 1.0
            variance, run, depth = 0.0, 0, 0.5
            for step in range(_MOST_STEPS):
                _multiply(rest, vector, image)
                previous, variance = variance, dot(vector, image, width)
                # Momentum builds while the variance rises.
                run = run + 1 if variance >= previous * (1 - 1e-13) and step > 1 else 0
                momentum = run / (run + 3)
                for i in range(width):
                    ahead[i] = image[i] + momentum * (image[i] - before[i])
                    before[i] = image[i]
                depth = _best_direction(ahead, bound, depth, new)
                moved = 0.0
                for i in range(width):
                    moved += (new[i] - vector[i]) ** 2
                    vector[i] = new[i]
                if moved < _TOLERANCE**2:
                    break
            _multiply(rest, vector, image)
            add_scaled(image, -dot(vector, image, width) / 2, vector, width)
            for i in range(width):
                row = rest[i]
                for j in range(width):
                    row[j] -= vector[i] * image[j] + image[i] * vector[j]


@kernel
def _multiply(matrix: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    width = len(vector)
    for j in range(width):
        out[j] = 0.0
    for i in range(width):
        weight = vector[i]
        if weight != 0:
            for j in range(width):
                out[j] += weight * matrix[i, j]


@kernel
def _best_direction(pull: np.ndarray, bound: float, depth: float, out: np.ndarray) -> float:
    """Find the unit vector within the L1 bound that is most aligned with ``pull``.

    It keeps what lies within some depth of the largest entry, as a share of that entry. Given the
    entries kept, the depth has a closed form. Takes a guess of the depth, and returns it.
    """
    width = len(pull)
    top = total = squares = 0.0
    for i in range(width):
        size = abs(pull[i])
        top, total, squares = max(top, size), total + size, squares + size * size
    if total * total <= bound * bound * squares:
        for i in range(width):
            out[i] = pull[i] / np.sqrt(squares)
        return depth
    for i in range(width):
        out[i] = 1 - abs(pull[i]) / top * (1 - _TILT * i)
    low, high = 0.0, 1.0
    for _ in range(100):
        count = total = squares = 0.0
        for i in range(width):
            kept = max(depth - out[i], 0.0)
            count += 1.0 if kept > 0 else 0.0
            total, squares = total + kept, squares + kept * kept
        excess = total * total - bound * bound * squares
        if count and abs(excess) <= 1e-11 * squares:
            break
        low, high = (low, depth) if excess > 0 else (depth, high)
        if count > bound * bound:
            spread = max(squares / count - (total / count) ** 2, 0.0)
            depth += bound * np.sqrt(spread / (count - bound * bound)) - total / count
        if not low < depth < high:
            depth = (low + high) / 2
    for i in range(width):
        out[i] = np.copysign(max(depth - out[i], 0.0), pull[i])
    size = np.sqrt(dot(out, out, width))
    for i in range(width):
        out[i] /= size
    return depth
