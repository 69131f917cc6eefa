"""Sparse principal components of many small Gram matrices."""

from __future__ import annotations

import numpy as np

from .jit import inline, kernel
from .simd import LANES, add_rows, copysign, filled, larger, load, max_of, padded, store, sum_of

_TOLERANCE = 1e-7
_MOST_STEPS = 2000
# Twin variables would tie for ever; this slight preference for earlier ones settles it.
_TILT = 1e-9


@kernel
def truncated_returns(
    cube: np.ndarray, cutoff: np.ndarray, days: np.ndarray, assets: np.ndarray, out: np.ndarray
) -> None:
    """Copy some days and assets, with zero for a missing return or one beyond its cutoff."""
    # Asset by asset, since a frame keeps each column's days together.
    for a in range(len(assets)):
        for d in range(len(days)):
            day, asset = np.uint64(days[d]), np.uint64(assets[a])
            bound = cutoff[day, asset]
            for i in range(cube.shape[2]):
                value = cube[day, asset, i]
                out[d, a, i] = value if abs(value) <= bound else 0.0


@kernel
def sparse_components(grams: np.ndarray, bound: float, loadings: np.ndarray) -> np.ndarray:
    """Maximise ``v'Gv`` over unit vectors with ``|v|_1 <= bound``, for each matrix in turn.

    A thresholded power method with momentum finds a local maximum, starting from the matrix's
    largest column. The component is then projected out, and the next is found in what is left.
    ``loadings`` is (matrices, components, variables); a component with nothing left is zero.
    Returns each component's ``v'Gv`` in the whole matrix.
    """
    width = grams.shape[1]
    rest, vectors, rows = padded(width, width), padded(5, width), np.empty(width, np.int64)
    whole, variances = padded(width, width), np.empty(loadings.shape[:2])
    whole.fill(0.0)
    vectors.fill(0.0)
    vector, image, before = vectors[0], vectors[1], vectors[2]
    ahead, tilt = vectors[3], vectors[4]
    for i in range(width):
        tilt[i] = 1 - _TILT * i
    for number in range(len(grams)):
        total = 0.0
        for i in range(width):
            total += grams[number, i, i]
        for i in range(width):
            for j in range(width):
                whole[i, j] = grams[number, i, j]
        for j in range(0, whole.size, LANES):
            store(rest, j, load(whole, j) * (1 / total if total else 0.0))
        for component in range(loadings.shape[1]):
            vector.fill(0.0)
            start = _largest_column(rest, image)
            if start >= 0:
                vector[start] = 1.0
                variance, run, depth = 0.0, 0, 0.5
                for step in range(_MOST_STEPS):
                    previous, variance = variance, _multiply(rest, vector, rows, image)
                    # Momentum builds while the variance rises.
                    run = run + 1 if variance >= previous * (1 - 1e-13) and step > 1 else 0
                    momentum = run / (run + 3)
                    for j in range(0, width, LANES):
                        now = load(image, j)
                        store(ahead, j, now + momentum * (now - load(before, j)))
                        store(before, j, now)
                    depth, moved = _step(vector, ahead, tilt, bound, depth, image)
                    if moved < _TOLERANCE**2:
                        break
                _project_out(rest, vector, image, _multiply(rest, vector, rows, image))
            for i in range(width):
                loadings[number, component, i] = vector[i]
            variances[number, component] = _multiply(whole, vector, rows, image)
    return variances


@inline
def _largest_column(matrix: np.ndarray, sizes: np.ndarray) -> int:
    """Return the first of the longest columns, or -1 if only rounding noise is left."""
    width, stride = matrix.shape
    for j in range(0, width, LANES):
        squares = filled(0.0)
        for i in range(width):
            entries = load(matrix, i * stride + j)
            squares = squares + entries * entries
        store(sizes, j, squares)
    largest, column = 1e-26, -1
    for j in range(width):
        if sizes[j] > largest * (1 + _TILT):
            largest, column = sizes[j], j
    return column


@inline
def _multiply(matrix: np.ndarray, vector: np.ndarray, rows: np.ndarray, out: np.ndarray) -> float:
    """Set ``out`` to ``Gv``, and return ``v'Gv``; ``rows`` is room to list the entries in use."""
    width, count = len(matrix), np.uint64(0)
    for i in range(width):
        rows[count] = i
        count += np.uint64(vector[i] != 0)
    for j in range(0, width, LANES):
        store(out, j, filled(0.0))
    add_rows(out, matrix, rows, vector, np.int64(count), np.int64(0), width)
    products = filled(0.0)
    for j in range(0, width, LANES):
        products = products + load(vector, j) * load(out, j)
    return sum_of(products)


@inline
def _project_out(
    matrix: np.ndarray, vector: np.ndarray, image: np.ndarray, variance: float
) -> None:
    width, stride = matrix.shape
    for j in range(0, width, LANES):
        store(image, j, load(image, j) - variance / 2 * load(vector, j))
    for i in range(width):
        for j in range(0, width, LANES):
            change = vector[i] * load(image, j) + image[i] * load(vector, j)
            store(matrix, i * stride + j, load(matrix, i * stride + j) - change)


@inline
def _step(
    vector: np.ndarray,
    pull: np.ndarray,
    tilt: np.ndarray,
    bound: float,
    depth: float,
    gaps: np.ndarray,
) -> tuple[float, float]:
    """Move to the unit vector within the L1 bound that is most aligned with ``pull``.

    It keeps what lies within some depth of the largest entry, as a share of that entry. Given the
    entries that remain, the depth has a closed form. Takes a guess of the depth; returns the
    depth, and the square of the distance moved.
    """
    width = len(pull)
    tops = totals = products = filled(0.0)
    for j in range(0, width, LANES):
        size = copysign(load(pull, j), 1.0)
        tops, totals, products = larger(tops, size), totals + size, products + size * size
    squares = sum_of(products)
    if sum_of(totals) ** 2 > bound * bound * squares:
        inverse = 1 / max_of(tops)
        for j in range(0, width, LANES):
            store(gaps, j, 1.0 - copysign(load(pull, j), 1.0) * inverse * load(tilt, j))
        depth, squares = _depth(gaps, bound, depth)
        for j in range(0, width, LANES):
            store(pull, j, copysign(larger(depth - load(gaps, j), 0.0), load(pull, j)))
    inverse, moved = 1 / np.sqrt(squares), filled(0.0)
    for j in range(0, width, LANES):
        new = load(pull, j) * inverse
        moved = moved + (new - load(vector, j)) * (new - load(vector, j))
        store(vector, j, new)
    return depth, sum_of(moved)


@inline
def _depth(gaps: np.ndarray, bound: float, depth: float) -> tuple[float, float]:
    """Return the depth at which the L1 bound is just met, and the sum of squares above it."""
    low, high = 0.0, 1.0
    for tries in range(101):
        counts = totals = products = filled(0.0)
        for j in range(0, len(gaps), LANES):
            size = larger(depth - load(gaps, j), 0.0)
            counts, totals, products = counts + (size > 0.0), totals + size, products + size * size
        count, total, squares = sum_of(counts), sum_of(totals), sum_of(products)
        excess = total * total - bound * bound * squares
        if (count and abs(excess) <= 1e-11 * squares) or tries == 100:
            break
        low, high = (low, depth) if excess > 0 else (depth, high)
        if count > bound * bound:
            spread = max(squares / count - (total / count) ** 2, 0.0)
            depth += bound * np.sqrt(spread / (count - bound * bound)) - total / count
        if not low < depth < high:
            depth = (low + high) / 2
    return depth, squares
