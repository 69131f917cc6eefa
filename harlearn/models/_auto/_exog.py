"""The user's own regressors in AutoHAR: their scale in each window, and how far each is shrunk."""

from __future__ import annotations

import numpy as np

from ._filters import earlier, quotient
from ._moments import AssetWindows
from ._universe import WARM_UP

# Every slope is shrunk toward zero by this many days, at a horizon of one.
_TO_ZERO = 10.0
# A slope counts by half when its squared t statistic is this.
_HALF_BELIEVED = 4.0
# A series that wanders fits the errors by luck far more often than their overlap alone explains.
_WANDERING = 3.0


def exog_ranges(own: AssetWindows) -> np.ndarray:
    """Return each regressor's least and greatest value in each window's regression, or zeros."""
    values = _known(own)
    ranges = np.zeros((2, len(own.low), values.shape[1]))
    if values.size:
        values[np.isnan(own.response) | (own.weights == 0)] = np.nan
        rows = np.clip([own.low + WARM_UP, own.high - own.span.horizon], 0, len(values) - 1)
        for end, extreme in zip(ranges, (np.fmin, np.fmax), strict=True):
            end[:] = extreme.reduceat(values, rows.T.ravel())[::2]
    return np.nan_to_num(ranges)


def exog_penalties(
    own: AssetWindows, sums: np.ndarray, rows: np.ndarray, start: np.ndarray, penalty: np.ndarray
) -> np.ndarray:
    """Return a ridge penalty for each regressor, which is light only if it helps beyond luck.

    ``start`` and ``penalty`` are those of all the terms, of which the regressors are the last.
    """
    first, horizon = own.universe.exog_terms[0], own.span.horizon
    # Sweep the model's own terms out of the regressors and of the starting slopes' errors.
    contrasts = np.eye(len(start) + 1)
    contrasts[:-1, -1] = -start
    sums = contrasts.T @ sums @ contrasts
    cross = sums[:, :first, first:]
    gram = sums[:, :first, :first] + penalty[:, :first, :first]
    left = sums[:, first:, first:] - cross.swapaxes(1, 2) @ np.linalg.solve(gram, cross)

    days = np.maximum(rows, 1)[:, None]
    variance = np.einsum("wii->wi", sums)[:, first:-1] / days
    least = _TO_ZERO * horizon * np.where(variance > 0, variance, 1)
    gram, score = left[:, :-1, :-1] + least[:, None] * np.eye(least.shape[1]), left[:, :-1, -1]
    precision, inverse = np.einsum("wii->wi", gram), np.linalg.inv(gram)
    # A regressor counts if it helps alone, as near copies do, or beside the others.
    beside = (inverse @ score[..., None])[..., 0] ** 2 / np.einsum("wii->wi", inverse)
    gain = np.maximum(score**2 / precision, beside)
    luck = left[:, -1, -1:] / days * _overlap(own)
    odds = np.nan_to_num(quotient(gain, luck * _HALF_BELIEVED)) ** 3
    return least + precision / (odds + 1e-9)


def _overlap(own: AssetWindows) -> np.ndarray:
    """Say by how much each regressor's persistence multiplies the variance of its slope."""
    values, days = _known(own), (own.low + WARM_UP, own.high)
    variance = own.mean(values**2, *days) - own.mean(values, *days) ** 2
    steps = own.mean((values - earlier(values)) ** 2, *days)
    correlation = np.clip(1 - np.nan_to_num(quotient(steps, 2 * variance)), 0, 1)
    lags = np.arange(1, own.span.horizon)
    overlap = 1 + 2 * correlation[..., None] ** lags @ (1 - lags / own.span.horizon)
    return overlap * (1 + (_WANDERING - 1) * correlation**22)


def _known(own: AssetWindows) -> np.ndarray:
    (x, quoted), universe = own.universe.terms(own.asset), own.universe
    return np.where(quoted[:, len(universe.implied) :], x[:, universe.exog_terms], np.nan)
