"""Gram matrices of changing sets of rows, kept up by adding and removing rows."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from .jit import kernel

# Sums are redone once what has passed through them is this many times what is left.
_MOST_CANCELLATION = 1e3


@dataclass
class Gram:
    """Sums over the rows in ``member``, measured from ``origin``; ``count`` sums their weights."""

    member: np.ndarray
    count: float
    origin: np.ndarray
    sums: np.ndarray
    products: np.ndarray
    largest: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        """The column means."""
        return self.origin + self.sums / self.count

    @property
    def variance(self) -> np.ndarray:
        """The column variances, dividing by the number of rows."""
        return np.maximum(self.products.diagonal() / self.count - (self.sums / self.count) ** 2, 0)

    def scaled(self, columns: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the covariances of scaled columns: among all but the last, and with the last."""
        gram, corr = np.empty((len(columns) - 1,) * 2), np.empty(len(columns) - 1)
        shift = self.sums[columns] / self.count * factors
        _scale(self.products, columns, factors / np.sqrt(self.count), shift, gram, corr)
        return gram, corr


@kernel
def _scale(
    products: np.ndarray,
    columns: np.ndarray,
    factors: np.ndarray,
    shift: np.ndarray,
    gram: np.ndarray,
    corr: np.ndarray,
) -> None:
    # One pass; NumPy would take five, which on wide panels costs as much as the lasso itself.
    for i in range(len(corr)):
        row, factor, own = products[columns[i]], factors[i], shift[i]
        for j in range(len(corr)):
            gram[i, j] = row[columns[j]] * (factor * factors[j]) - own * shift[j]
        corr[i] = row[columns[-1]] * (factor * factors[-1]) - own * shift[-1]


class Grams:
    """The Gram matrices of a window and of its folds, each updated from its predecessor."""

    def __init__(self, z: np.ndarray, weights: np.ndarray | None = None) -> None:
        # A column is never read on rows where it is missing, so any finite value will do.
        self.z = np.where(np.isnan(z), 0.0, z)
        self.weights = np.ones(len(z)) if weights is None else weights
        self._latest: dict[Hashable, Gram] = {}

    def of(self, key: Hashable, rows: np.ndarray, parent: Gram | None = None) -> Gram:
        """Return the Gram of ``rows``, from the last one under ``key`` or else from ``parent``."""
        member = np.zeros(len(self.z), dtype=bool)
        member[rows] = True
        near = self._latest.get(key, parent)
        gram = None if near is None else self._updated(near, member)
        self._latest[key] = gram = gram or self._summed(member)
        return gram

    def _summed(self, member: np.ndarray) -> Gram:
        z = self.z[member]
        # A typical row's own values: exact for a constant column, and unmoved by a spike.
        origin = np.sort(z[np.linspace(0, len(z) - 1, 5).astype(int)], axis=0)[2]
        z -= origin
        weights = self.weights[member]
        sums = weights @ z
        z *= np.sqrt(weights)[:, None]
        products = z.T @ z
        return Gram(member, weights.sum(), origin, sums, products, products.diagonal().copy())

    def _updated(self, gram: Gram, member: np.ndarray) -> Gram | None:
        changed = np.flatnonzero(member != gram.member)
        if len(changed) >= np.count_nonzero(member):
            return None
        z = self.z[changed] - gram.origin
        signs = np.where(member[changed], 1, -1) * self.weights[changed]
        signed, count = z * signs[:, None], gram.count + signs.sum()
        sums, products = gram.sums + signed.sum(axis=0), signed.T @ z
        products += gram.products
        largest = np.maximum(gram.largest, products.diagonal())
        if (largest > _MOST_CANCELLATION * (products.diagonal() - sums**2 / count)).any():
            return None
        return Gram(member, count, gram.origin, sums, products, largest)
