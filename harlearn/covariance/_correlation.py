"""Correlation forecasts from one window of days, on plain arrays in which NaN is a hole."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh, lapack

SLOW, FAST = 250, 5
# Half-lives and their weights. Over the horizon, a weight halves in so many of its half-lives.
_REALIZED, _LASTING = {1.5: 0.3, 15: 0.4, 125: 0.3}, 3
# The one factor's share, which keeps a matrix from few intervals definite.
_REALIZED_SHARE = 0.02
_SHARES = 0.95 * np.linspace(0, 1, 21) ** 2
# The weight of the fast average, and what is left of it with each day ahead.
_RECENT, _PERSISTENCE = 0.5, 0.98
# Twin assets leave an eigenvalue of this size.
_FLOOR = 1e-6


def decay(n_days: int, half_life: float) -> np.ndarray:
    """Give exponential weights that sum to one, the largest last."""
    weights = np.exp2(np.arange(1 - n_days, 1) / half_life)
    return weights / weights.sum()


def quotient(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """Divide where the divisor is positive."""
    if (known := bottom > 0).all():
        return top / bottom
    return np.where(known, top / np.where(known, bottom, 1), otherwise)


def outer(vectors: np.ndarray) -> np.ndarray:
    """Multiply each vector on the last axis by itself."""
    return vectors[..., :, None] * vectors[..., None, :]


def normalised(matrices: np.ndarray) -> np.ndarray:
    """Turn covariances into correlations."""
    return quotient(matrices, outer(np.sqrt(np.einsum("...ii->...i", matrices))))


def positive_definite(correlation: np.ndarray) -> np.ndarray:
    """Mend a correlation matrix that is singular or indefinite, and leave any other alone."""
    correlation = (correlation + correlation.T) / 2
    np.fill_diagonal(correlation, 1)
    if lapack.dpotrf(correlation - _FLOOR * np.eye(len(correlation)))[1]:
        # A negative eigenvalue shows how large the errors are. Zero would promise a free hedge.
        values, vectors = np.linalg.eigh(correlation)
        mended = (vectors * np.maximum(np.abs(values), _FLOOR)) @ vectors.T
        return normalised(mended + mended.T)
    return correlation


def one_factor(correlation: np.ndarray) -> np.ndarray:
    """Keep the part of the correlations that one common factor explains."""
    if (n := len(correlation)) == 1:
        return correlation
    value, vector = _leading(correlation - np.eye(n))
    loadings = np.clip(np.sqrt(max(value, 0) * n / (n - 1)) * vector, -0.99, 0.99)
    return outer(loadings) + np.diag(1 - loadings**2)


def pairwise(z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Correlate each pair on the days that both have."""
    known, root = ~np.isnan(z), np.sqrt(weights)[:, None]
    x = np.where(known, z, 0) * root
    return _on_shared_days(x.T @ x, x * x, known, weights)


def _on_shared_days(
    products: np.ndarray, squares: np.ndarray, known: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Normalise summed products. The fewer days a pair shares, the more it leans on one factor."""
    whole, seen = known.all(), known.astype(float)
    own = squares.sum(axis=0)[:, None] if whole else squares.T @ seen
    correlation = quotient(products, np.sqrt(own * own.T))
    np.fill_diagonal(correlation, 1)
    if whole:
        return correlation
    overlap, target = normalised((seen.T * weights) @ seen), one_factor(correlation)
    return target + overlap * (correlation - target)


def from_returns(
    z: np.ndarray, horizon: int, smoothing: float, realized: np.ndarray | None = None
) -> np.ndarray:
    """Shrink a slow average of standardised returns, and let its first component move fast."""
    weights = decay(len(z), SLOW)
    slow = positive_definite(pairwise(z, weights))
    # Intraday correlations are precise but too low, so they lend their pattern and not their level.
    target = one_factor(slow) if realized is None else _with_strength_of(realized, slow, 1.0)
    share = _best_share(z, weights, slow, target)
    recent = z[-10 * FAST :]
    fast = pairwise(recent, decay(len(recent), FAST))
    return _with_strength_of(slow + share * (target - slow), fast, _pull(horizon, smoothing))


def _pull(horizon: int, smoothing: float) -> float:
    return (1 - smoothing) * _RECENT * float(np.mean(_PERSISTENCE ** np.arange(horizon)))


def _leading(matrix: np.ndarray) -> tuple[float, np.ndarray]:
    values, vectors, found, *_ = lapack.dsyevr(matrix, range="I", il=len(matrix), iu=len(matrix))
    if not found:  # LAPACK may find none among equal eigenvalues.
        values, vectors = np.linalg.eigh(matrix)
    return values[found - 1], vectors[:, found - 1]


def _with_strength_of(correlation: np.ndarray, other: np.ndarray, pull: float) -> np.ndarray:
    """Move the first principal component's share of the variance toward its share in ``other``."""
    n, (value, vector) = len(correlation), _leading(correlation)
    if n == 1:
        return correlation
    wanted = value + pull * (np.clip(vector @ other @ vector, 0, n * (1 - _FLOOR)) - value)
    rest = (correlation - value * outer(vector)) * (n - wanted) / (n - value)
    return positive_definite(normalised(rest + max(wanted, 0.5) * outer(vector)))


def _best_share(z: np.ndarray, weights: np.ndarray, slow: np.ndarray, target: np.ndarray) -> float:
    """Find the target's share with the best Gaussian likelihood on days left out in turn.

    In the basis that makes both matrices diagonal, leaving a day out is a rank-one update.
    """
    values, vectors = eigh(slow, target, check_finite=False)
    x = np.where(known := ~np.isnan(z), z, 0)
    vectors *= np.sqrt(quotient(weights @ known, weights @ (x * x)))[:, None]
    mixed = np.outer(np.maximum(values, 1e-12), 1 - _SHARES) + _SHARES
    distances = (x @ vectors) ** 2 @ (1 / mixed)
    left = np.maximum(1 - np.outer(weights, 1 - _SHARES) * distances, 1e-3)
    losses = np.log(mixed).sum(axis=0) + weights @ np.log(left) + weights @ (distances / left)
    return _SHARES[losses.argmin()]


def from_realized(matrices: np.ndarray, horizon: int, smoothing: float) -> np.ndarray:
    """Average the daily realized correlations over days, weeks and months."""
    lives = np.array(list(_REALIZED))
    kept = (0.5 ** (np.arange(horizon)[:, None] / (_LASTING * lives))).mean(axis=0)
    shares = np.array(list(_REALIZED.values())) * kept * [1 - smoothing, 1 - smoothing, 1]
    weights = shares @ [decay(len(matrices), life) for life in lives] / shares.sum()
    known = np.einsum("tii->ti", matrices) > 0
    products = np.tensordot(weights, np.nan_to_num(normalised(matrices)), 1)
    correlation = _on_shared_days(products, known * weights[:, None], known, weights)
    correlation += _REALIZED_SHARE * (one_factor(correlation) - correlation)
    return positive_definite(correlation)


def har_forecasts(matrices: np.ndarray, n_fitted: int, horizon: int) -> np.ndarray:
    """Give Oh and Patton's HAR forecasts of realized correlations, from row ``n_fitted - 1`` on.

    All pairs share three slopes, and each returns to its own mean.
    """
    pairs = np.triu_indices(matrices.shape[1], 1)
    own = np.einsum("tii->ti", matrices)
    daily = np.where(outer(own > 0), normalised(matrices), np.nan)[:, *pairs]
    mean = quotient(np.nansum(daily[:n_fitted], 0), np.isfinite(daily[:n_fitted]).sum(0), np.nan)
    gaps = np.nan_to_num(daily - mean)
    totals, rows = np.cumsum(np.vstack([0 * gaps[:1], gaps]), axis=0), np.arange(1, len(gaps) + 1)
    terms = np.stack([(totals[1:] - totals[np.maximum(rows - k, 0)]) / k for k in (1, 5, 22)], -1)
    used = rows[21 : max(n_fitted - horizon, 0)]
    x, y = terms[used - 1].reshape(-1, 3), (totals[used + horizon] - totals[used]).ravel() / horizon
    forecasts = np.ones((len(gaps) - n_fitted + 1, *matrices.shape[1:]))
    forecasts[:, *pairs] = forecasts[:, *pairs[::-1]] = (
        np.nan_to_num(mean) + terms[n_fitted - 1 :] @ np.linalg.lstsq(x.T @ x, x.T @ y)[0]
    )
    return forecasts
