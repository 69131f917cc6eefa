"""Forward selection among many candidate factors, over rolling windows.

Cross-products slide with the window. The regressors in use are made orthonormal, which leaves
each candidate a small Schur complement to solve. A convex loss lies above its tangent, which rules
most candidates out. The rest are screened in single precision with a polynomial exponential, and
those that come near the best are scored again exactly.
"""

from __future__ import annotations

import numpy as np

from .cholesky import add_scaled, backward
from .jit import inline, kernel

QLIKE, LEVEL_SQUARES, SQUARES = 0, 1, 2
# Shares of a column's sum of squares: below the first it adds nothing, and below the second the
# coefficients lose too many digits.
_DEPENDENT, _SHAKY = 1e-11, 1e-6
_SCREENING_ERROR = 2e-5
# The polynomial exponential is accurate up to a little beyond this residual.
_LARGEST_SCREENED = 6.0
_TIE = 1e-11


@kernel
def select_factors(
    z: np.ndarray,
    single: np.ndarray,
    bounds: np.ndarray,
    eligible: np.ndarray,
    settings: np.ndarray,
    chosen: np.ndarray,
    coef: np.ndarray,
    figures: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Choose factors for each window ``bounds[w]`` of the rows of ``z``.

    The columns of ``z`` are each candidate's terms, a constant, the other regressors, and the
    response; ``single`` is its transpose in single precision. ``settings`` holds the terms per
    candidate, the rows to score on, and the loss.

    Fills ``chosen``; ``coef`` (constant, other regressors, chosen terms); ``figures`` (residual and
    total sums of squares, and whether the fit is sound); and the last window's ``scores``.
    """
    lags, span, loss = settings[0], settings[1], settings[2]
    count, width, steps = eligible.shape[1], z.shape[1], chosen.shape[1]
    base, last = count * lags, width - 1
    most = last - base + steps * lags
    fixed, own = np.zeros((width - base, width)), np.zeros((lags, base))
    crosses = np.empty((count if steps else 0, lags, width))
    # The rows that each set of sums covers: the candidates' own, and then the shared ones.
    covered = np.zeros((count + 1, 2), np.int64)
    basis, columns = np.empty((most, width)), np.empty(most, np.int64)
    recent, screening = np.empty((most, span)), np.empty((most, span), np.float32)
    residuals, weights, trial = np.empty(span), np.empty(span), np.empty(span)
    residuals32, weights32 = np.empty(span, np.float32), np.empty(span, np.float32)
    slopes, margins = np.empty((lags, count)), np.empty(count)
    schur, pull = np.empty((lags, base)), np.empty(base)
    factor, systems = np.empty((most, most)), np.empty((lags, lags, count))
    for w in range(len(bounds)):
        low, high = bounds[w, 0], bounds[w, 1]
        rows = min(span, high - low)
        first = high - rows
        _slide(z, base, covered[count], low, high, fixed, own)
        for s in range(rows):
            residuals[s] = z[first + s, last]
            weights[s] = np.exp(2 * residuals[s]) if loss == LEVEL_SQUARES else 1.0
        total = weights[:rows].sum()
        for s in range(rows):
            weights32[s] = weights[s] = weights[s] / total
        size, sound, source, start = np.int64(0), True, fixed[:-1], base
        for step in range(steps + 1):
            removed = size
            for j in range(len(source)):
                column, new = start + j, basis[size]
                for i in range(width):
                    new[i] = source[j, i]
                for s in range(rows):
                    recent[size, s] = z[first + s, column]
                for i in range(size):
                    add_scaled(new, -basis[i, column], basis[i], width)
                    add_scaled(recent[size], -basis[i, column], recent[i], rows)
                sound = sound and new[column] > _SHAKY * source[j, column]
                if new[column] > _DEPENDENT * source[j, column]:
                    inverse = 1 / np.sqrt(new[column])
                    for i in range(width):
                        new[i] *= inverse
                    for s in range(rows):
                        screening[size, s] = recent[size, s] = recent[size, s] * inverse
                    add_scaled(residuals, -new[last], recent[size], rows)
                    columns[size] = column
                    size += 1
            if step == steps:
                break
            _complements(own, fixed[-1], basis, removed, size, schur, pull)
            _solve_candidates(schur, pull, own[0], systems, slopes)
            screen = True
            for s in range(rows):
                residuals32[s] = residuals[s]
                screen = screen and abs(residuals[s]) < _LARGEST_SCREENED
            score, ceiling = scores[step], np.inf
            for k in range(count):
                score[k], margins[k] = 0.0 if eligible[w, k] else np.nan, 0.0
            for earlier in range(step):
                score[chosen[w, earlier]] = np.nan
            if screen:
                in_use, left = screening[:size], residuals32[:rows]
                ceiling = _screen(
                    single, first, slopes, basis, in_use, left, weights32, loss, score, margins
                )
            best, least, contenders = -1, np.inf, 0
            for k in range(count):
                contenders += score[k] - margins[k] <= ceiling
            for k in range(count):
                if not score[k] - margins[k] <= ceiling:
                    continue
                if contenders == 1 and margins[k] > 0:
                    best = k
                    break
                for s in range(rows):
                    trial[s] = residuals[s] - _fitted(slopes, k, z[first + s])
                for i in range(size):
                    add_scaled(trial, _fitted(slopes, k, basis[i]), recent[i], rows)
                score[k] = _exact_loss(trial[:rows], weights, loss)
                if score[k] < least * (1 - _TIE):
                    best, least = k, score[k]
            if best < 0:
                break
            chosen[w, step], source, start = best, crosses[best], best * lags
            _slide(z, start, covered[best], low, high, source, own[:0])
        squares = fixed[-1, last]
        for i in range(size):
            coef[w, i] = basis[i, last]
            squares -= basis[i, last] ** 2
            for j in range(i + 1):
                factor[i, j] = basis[j, columns[i]]
        backward(factor, coef[w], size)
        figures[w, 0], figures[w, 1] = max(squares, 0.0), fixed[-1, last] - basis[0, last] ** 2
        figures[w, 2] = sound


@kernel
def _slide(
    z: np.ndarray,
    start: int,
    covered: np.ndarray,
    low: int,
    high: int,
    cross: np.ndarray,
    own: np.ndarray,
) -> None:
    """Bring sums to rows ``low:high``: of a run of columns with all, and of near neighbours."""
    old_low, old_high = covered[0], covered[1]
    if not (old_low <= low < old_high <= high and low - old_low + high - old_high < high - low):
        cross.fill(0.0)
        own.fill(0.0)
        old_low = old_high = low
    for sign, first, end in ((-1.0, old_low, low), (1.0, old_high, high)):
        for t in range(first, end):
            row = z[t]
            for j in range(len(cross)):
                add_scaled(cross[j], sign * row[start + j], row, len(row))
            for apart in range(len(own)):
                _add_products(own[apart], sign, row, row[apart:], own.shape[1] - apart)
    covered[0], covered[1] = low, high


@inline
def _add_products(out: np.ndarray, sign: float, a: np.ndarray, b: np.ndarray, length: int) -> None:
    for i in range(length):
        out[i] += sign * a[i] * b[i]


@kernel
def _complements(
    own: np.ndarray,
    with_response: np.ndarray,
    basis: np.ndarray,
    first: int,
    end: int,
    schur: np.ndarray,
    pull: np.ndarray,
) -> None:
    """Remove from the candidates' sums what the newest regressors, ``first:end``, explain."""
    width = len(pull)
    if first == 0:
        for j in range(width):
            pull[j] = with_response[j]
        for apart in range(len(own)):
            for j in range(width):
                schur[apart, j] = own[apart, j]
    for i in range(first, end):
        row = basis[i]
        add_scaled(pull, -row[-1], row, width)
        for apart in range(len(own)):
            _add_products(schur[apart], -1.0, row, row[apart:], width - apart)


@kernel
def _solve_candidates(
    schur: np.ndarray,
    pull: np.ndarray,
    squares: np.ndarray,
    systems: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Find the slopes, (terms, candidates), by elimination in all the small systems at once."""
    lags, count = slopes.shape
    for a in range(lags):
        for k in range(np.uint64(count)):
            slopes[a, k] = pull[np.uint64(np.int64(k) * lags + a)]
        for b in range(a + 1):
            for k in range(np.uint64(count)):
                systems[a, b, k] = schur[a - b, np.uint64(np.int64(k) * lags + b)]
    for b in range(lags):
        inverse = systems[b, b]
        for k in range(count):
            # A term that adds nothing gets a slope of zero.
            adds = inverse[k] > _DEPENDENT * squares[np.uint64(k * lags + b)]
            inverse[k] = 1 / inverse[k] if adds else 0.0
        for a in range(b + 1, lags):
            multiple = systems[b, a]
            for k in range(count):
                multiple[k] = systems[a, b, k] * inverse[k]
            _add_products(slopes[a], -1.0, multiple, slopes[b], count)
            for c in range(b + 1, a + 1):
                _add_products(systems[a, c], -1.0, multiple, systems[c, b], count)
    for b in range(lags - 1, -1, -1):
        for k in range(count):
            slopes[b, k] *= systems[b, b, k]
        for a in range(b + 1, lags):
            _add_products(slopes[b], -1.0, systems[b, a], slopes[a], count)


@inline
def _fitted(slopes: np.ndarray, candidate: int, row: np.ndarray) -> float:
    """Apply a candidate's slopes to its terms in a row."""
    total = 0.0
    for a in range(len(slopes)):
        total += slopes[a, candidate] * row[candidate * len(slopes) + a]
    return total


@kernel
def _screen(
    single: np.ndarray,
    first: int,
    slopes: np.ndarray,
    basis: np.ndarray,
    screening: np.ndarray,
    residuals: np.ndarray,
    weights: np.ndarray,
    loss: int,
    score: np.ndarray,
    margins: np.ndarray,
) -> float:
    """Score roughly the candidates whose ``score`` is 0, and set to NaN those that cannot win.

    Fills ``margins`` with the most that a score can be off, and returns a ceiling on the best.
    """
    level, trial = _rough_loss(residuals, weights, loss), np.empty(len(residuals), np.float32)
    floors = np.empty(len(score))
    floors.fill(-np.inf)
    if loss != LEVEL_SQUARES:
        for s in range(len(residuals)):
            error = residuals[s]
            trial[s] = weights[s] * (_rough_exp(error) - 1 if loss == QLIKE else 2 * error)
        # The gradient times each term, less what the regressors in use explain of that term.
        along = np.empty(slopes.size)
        for j in range(len(along)):
            along[j] = _dot32(trial, single[j, first:])
        for i in range(len(screening)):
            add_scaled(along, -_dot32(trial, screening[i]), basis[i], len(along))
        for k in range(len(score)):
            floors[k] = level - _fitted(slopes, k, along)
    # The lowest floor goes first, since it is likely to bring the ceiling down.
    ceiling, lowest, likeliest = np.inf, np.inf, 0
    for k in range(len(score)):
        if score[k] == 0 and floors[k] < lowest:
            lowest, likeliest = floors[k], k
    for turn in range(len(score)):
        k, doubt = (likeliest + turn) % len(score), _SCREENING_ERROR
        for a in range(len(slopes)):
            doubt += _SCREENING_ERROR * abs(slopes[a, k])
        if score[k] != 0 or floors[k] - doubt * (1 + level) > ceiling:
            score[k] = np.nan
            continue
        _residuals32(single, first, slopes, k, basis, screening, residuals, trial)
        rough = _rough_loss(trial, weights, loss)
        if rough < np.inf:
            score[k], margins[k] = rough, doubt * (1 + rough)
            ceiling = min(ceiling, rough + margins[k])
    return ceiling


@inline
def _dot32(a: np.ndarray, b: np.ndarray) -> float:
    total = np.float32(0)
    for s in range(len(a)):
        total += a[s] * b[s]
    return np.float64(total)


@inline
def _residuals32(
    single: np.ndarray,
    first: int,
    slopes: np.ndarray,
    candidate: int,
    basis: np.ndarray,
    screening: np.ndarray,
    residuals: np.ndarray,
    out: np.ndarray,
) -> None:
    rows, lags = len(out), len(slopes)
    for s in range(rows):
        out[s] = residuals[s]
    for a in range(lags):
        add_scaled(
            out, np.float32(-slopes[a, candidate]), single[candidate * lags + a, first:], rows
        )
    for i in range(len(screening)):
        add_scaled(out, np.float32(_fitted(slopes, candidate, basis[i])), screening[i], rows)


@inline
def _rough_exp(x: np.float32) -> np.float32:
    f = np.float32
    x = x * f(1 / 16)
    y = f(1 / 24) + x * (f(1 / 120) + x * f(1 / 720))
    y = f(1) + x * (f(1) + x * (f(1 / 2) + x * (f(1 / 6) + x * y)))
    y *= y
    y *= y
    y *= y
    return y * y


@kernel
def _rough_loss(residuals: np.ndarray, weights: np.ndarray, loss: int) -> float:
    total, one = np.float32(0), np.float32(1)
    if loss == QLIKE:
        for s in range(len(residuals)):
            total += weights[s] * (_rough_exp(residuals[s]) - residuals[s] - one)
    elif loss == LEVEL_SQUARES:
        for s in range(len(residuals)):
            error = one - _rough_exp(-residuals[s])
            total += weights[s] * error * error
    else:
        for s in range(len(residuals)):
            total += weights[s] * residuals[s] * residuals[s]
    return float(total)


@kernel
def _exact_loss(residuals: np.ndarray, weights: np.ndarray, loss: int) -> float:
    total = 0.0
    for s in range(len(residuals)):
        error = residuals[s]
        if loss == QLIKE:
            total += weights[s] * (np.expm1(error) - error)
        else:
            total += weights[s] * (np.expm1(-error) if loss == LEVEL_SQUARES else error) ** 2
    return total
