"""Choosing which volatility factors enter a regression."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np

from ._problem import TIE, Problem

MOST_SUBSET_FACTORS = 12
_ENOUGH_SHARE, _LEAST_SHARE = 0.9, 0.05
# No more factors than this can meet the share rule.
MOST_SHARE_FACTORS = round(_ENOUGH_SHARE / _LEAST_SHARE)
# Keeps twin and constant factors solvable, and is far below any difference between subsets.
_RIDGE = 1e-12


def best_subset(always: np.ndarray, factors: np.ndarray, y: np.ndarray, cv: Any) -> np.ndarray:
    """Return the factors whose OLS fit has the least cross-validated error; the fewest on ties."""
    own, count = always.shape[1], factors.shape[1]
    subsets = [subset for size in range(count + 1) for subset in combinations(range(count), size)]
    used = np.array([[True] * own + [j in subset for j in range(count)] for subset in subsets])
    pairs, padding = used[:, :, None] & used[:, None], np.eye(own + count) * ~used[:, None]
    errors = []
    for fold in Problem.of_rows(np.hstack([always, factors]), y).folds(cv):
        systems = fold.gram * pairs + padding + _RIDGE * np.eye(own + count)
        coef = np.linalg.solve(systems, (fold.corr * used)[..., None])[..., 0]
        errors.append(((coef @ fold.x.T - fold.y) ** 2).mean(axis=1))
    scores = np.mean(errors, axis=0)
    return np.array(subsets[int((scores <= scores.min() + TIE).argmax())], dtype=int)


def leading_shares(shares: np.ndarray) -> np.ndarray:
    """Return the first factors up to 90% of the variance, less those with under 5%."""
    return np.flatnonzero((shares.cumsum() - shares < _ENOUGH_SHARE) & (shares >= _LEAST_SHARE))
