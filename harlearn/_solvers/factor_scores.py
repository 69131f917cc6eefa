"""Forward selection among many candidate factors, over rolling windows.

Cross-products slide with the window. The regressors in use are made orthonormal, which leaves
each candidate a small Schur complement to solve. Candidates are screened in single precision with
a polynomial exponential, and all that come near the best are scored again exactly.
"""

from __future__ import annotations

import numpy as np

from .cholesky import add_scaled, backward, dot, extend, forward
from .jit import kernel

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
    candidate, the rows to score on, the loss, and whether to score every candidate exactly.

    Fills ``chosen``; ``coef`` (constant, other regressors, chosen terms); ``figures`` (residual and
    total sums of squares, and whether the fit is sound); and the last window's ``scores``.
    """
    lags, span, loss, exact = settings[0], settings[1], settings[2], settings[3]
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
    trial32 = np.empty(span, np.float32)
    slopes, margins = np.empty((count, lags)), np.empty(count)
    schur, pull = np.empty((lags, base)), np.empty(base)
    factor = np.empty((most + lags, most + lags))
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
            _complements(own, fixed[-1], basis, size, schur, pull)
            screen = not exact
            for s in range(rows):
                residuals32[s] = residuals[s]
                screen = screen and abs(residuals[s]) < _LARGEST_SCREENED
            score, ceiling = scores[step], np.inf
            for k in range(count):
                score[k], usable = np.nan, eligible[w, k]
                for earlier in range(step):
                    usable = usable and chosen[w, earlier] != k
                if not usable:
                    continue
                slope = slopes[k]
                reach = _solve_candidate(schur, pull, own[0], k * lags, factor, slope)
                score[k] = margins[k] = 0.0
                if screen:
                    _residuals32(
                        single,
                        first,
                        k * lags,
                        slope,
                        basis,
                        screening,
                        size,
                        residuals32,
                        trial32[:rows],
                    )
                    rough = _rough_loss(trial32[:rows], weights32, loss)
                    if rough < np.inf:
                        score[k], margins[k] = rough, _SCREENING_ERROR * (1 + reach) * (1 + rough)
                        ceiling = min(ceiling, rough + margins[k])
            best, least = -1, np.inf
            for k in range(count):
                if not score[k] - margins[k] <= ceiling:
                    continue
                for s in range(rows):
                    trial[s] = residuals[s] - dot(slopes[k], z[first + s, k * lags :], lags)
                for i in range(size):
                    add_scaled(trial, dot(slopes[k], basis[i, k * lags :], lags), recent[i], rows)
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


@kernel
def _add_products(out: np.ndarray, sign: float, a: np.ndarray, b: np.ndarray, length: int) -> None:
    for i in range(length):
        out[i] += sign * a[i] * b[i]


@kernel
def _complements(
    own: np.ndarray,
    with_response: np.ndarray,
    basis: np.ndarray,
    size: int,
    schur: np.ndarray,
    pull: np.ndarray,
) -> None:
    """Remove from the candidates' sums what the regressors in use explain."""
    width = len(pull)
    for j in range(width):
        pull[j] = with_response[j]
    for apart in range(len(own)):
        for j in range(width):
            schur[apart, j] = own[apart, j]
    for i in range(size):
        row = basis[i]
        add_scaled(pull, -row[-1], row, width)
        for apart in range(len(own)):
            _add_products(schur[apart], -1.0, row, row[apart:], width - apart)


@kernel
def _solve_candidate(
    schur: np.ndarray,
    pull: np.ndarray,
    squares: np.ndarray,
    start: int,
    factor: np.ndarray,
    slope: np.ndarray,
) -> float:
    """Find a candidate's slopes, and return the sum of their sizes."""
    lags = len(slope)
    for a in range(lags):
        for b in range(a):
            factor[a, b] = schur[a - b, start + b]
        diagonal = schur[0, start + a]
        least = _DEPENDENT * squares[start + a]
        if not (diagonal > least and extend(factor, np.int64(a), diagonal, least / diagonal)):
            # A term that adds nothing gets a slope of zero.
            factor[a, a] = 1e150
        slope[a] = pull[start + a]
    forward(factor, slope, lags)
    backward(factor, slope, lags)
    reach = 0.0
    for a in range(lags):
        reach += abs(slope[a])
    return reach


@kernel
def _residuals32(
    single: np.ndarray,
    first: int,
    start: int,
    slope: np.ndarray,
    basis: np.ndarray,
    screening: np.ndarray,
    size: int,
    residuals: np.ndarray,
    out: np.ndarray,
) -> None:
    rows = len(out)
    for s in range(rows):
        out[s] = residuals[s]
    for a in range(len(slope)):
        weight, series = np.float32(slope[a]), single[start + a, first:]
        for s in range(rows):
            out[s] -= weight * series[s]
    for i in range(size):
        total = 0.0
        for a in range(len(slope)):
            total += slope[a] * basis[i, start + a]
        weight = np.float32(total)
        for s in range(rows):
            out[s] += weight * screening[i, s]


@kernel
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
