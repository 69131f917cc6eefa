"""Principal components, plain or sparse, of intraday returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._schema.panel import Panel
from .._utils.checks import check_option, check_share
from ..features._missing import MissingDays
from ._returns import Returns

# A component with less than this share of the day's variance is rounding noise.
_NEGLIGIBLE = 1e-12
_REMEMBERED_SELECTIONS = 64


@dataclass(frozen=True)
class Decomposition:
    """How many components to take, and how sparse; ``l1_bound`` is None for plain PCA."""

    count: int
    l1_bound: float | None

    @staticmethod
    def of(settings: Any, *sizes: int) -> Decomposition:
        """Read an estimator's parameters; there are no more components than any of ``sizes``."""
        share = check_share("l1_bound", settings.l1_bound, zero=True, one=True)
        return Decomposition(min(sizes), share if settings.decomposition == "spca" else None)

    def loadings(self, grams: np.ndarray) -> np.ndarray:
        """Return unit loadings, (matrices, components, variables), largest entry positive."""
        if self.l1_bound is None or self.l1_bound == 1:
            vectors = np.linalg.eigh(grams)[1].transpose(0, 2, 1)[:, ::-1][:, : self.count]
        else:
            vectors = self._sparse(grams, self.l1_bound)[0]
        return vectors * np.sign(
            np.take_along_axis(vectors, np.abs(vectors).argmax(2)[..., None], 2)
        )

    def variances(self, block: np.ndarray, loadings: np.ndarray | None) -> np.ndarray:
        """Return each day's component variances, under its own loadings unless some are given."""
        from .._solvers.eigenvalues import leading_eigenvalues

        if loadings is None and self.l1_bound is None:
            # Both Gram matrices have the same non-zero eigenvalues.
            narrow = block if block.shape[1] <= block.shape[2] else block.transpose(0, 2, 1)
            eigenvalues = np.zeros((len(block), self.count))
            leading_eigenvalues(gram_matrices(narrow), eigenvalues)
            return eigenvalues
        if loadings is None and self.l1_bound is not None and self.l1_bound < 1:
            return self._sparse(gram_matrices(block), self.l1_bound)[1]
        scores = (self.loadings(gram_matrices(block)) if loadings is None else loadings) @ block
        return np.einsum("dki,dki->dk", scores, scores)

    def _sparse(self, grams: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
        from .._solvers.components import sparse_components

        vectors = np.empty((len(grams), self.count, grams.shape[1]))
        return vectors, sparse_components(grams, 1 + share * (np.sqrt(grams.shape[1]) - 1), vectors)


@dataclass
class Extractor:
    """Turns the returns of some assets into daily factor variances."""

    assets: list[str]
    decomposition: Decomposition
    # Fixed loadings, (components, assets); None if each day has its own.
    loadings: np.ndarray | None = None

    @staticmethod
    def fit(settings: Any, most: int, training: Panel, assets: np.ndarray) -> Extractor:
        """Set up the extraction of ``most`` factors from some columns of a training window."""
        check_option("loadings", settings.loadings, ("daily", "fixed"))
        returns = training.intraday
        decomposition = Decomposition.of(settings, most, len(assets), returns.cube.shape[2])
        extractor = Extractor([training.labels[asset] for asset in assets], decomposition)
        if settings.loadings == "fixed" and len(assets):
            total = sum(gram_matrices(block).sum(axis=0) for block in returns.blocks(assets))
            extractor.loadings = decomposition.loadings(np.asarray(total)[None])[0]
        return extractor

    @property
    def names(self) -> list[str]:
        """The names of the factors."""
        return factor_names(self.decomposition.count)

    def daily_loadings(self, panel: Panel, assets: np.ndarray) -> np.ndarray:
        """Return the loadings of a table's days: (days, components, assets)."""
        if self.loadings is not None:
            return np.tile(self.loadings, (len(panel), 1, 1))
        if not len(assets) or not len(panel):
            return np.empty((len(panel), self.decomposition.count, len(assets)))
        blocks = panel.intraday.blocks(assets)
        return np.concatenate([self.decomposition.loadings(gram_matrices(b)) for b in blocks])

    def variances(self, panel: Panel, assets: np.ndarray) -> np.ndarray:
        """Return the factor variances of a table's days; NaN if none of the assets traded."""
        if not len(assets) or not len(panel):
            return np.empty((len(panel), self.decomposition.count))
        returns: Returns = panel.intraday
        blocks = returns.blocks(assets)
        factors = np.concatenate([self.decomposition.variances(b, self.loadings) for b in blocks])
        own = panel.values[:, assets]
        factors[factors < _NEGLIGIBLE * np.nansum(own, axis=1, keepdims=True)] = 0
        factors[np.nansum(own, axis=1) == 0] = 0
        factors[np.isnan(own).all(axis=1)] = np.nan
        return factors


@dataclass
class FactorMemory:
    """The daily factors of recent selections, so that a rolling run computes each day once."""

    panel: Panel
    _known: dict[bytes, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def variances(self, extractor: Extractor, assets: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the factor variances of ``rows``."""
        if extractor.loadings is not None:
            return extractor.variances(self.panel.part(rows), assets)
        shape = len(self.panel), extractor.decomposition.count
        blank = np.empty(shape), np.zeros(len(self.panel), dtype=bool)
        values, done = self._known[assets.tobytes()] = self._known.pop(assets.tobytes(), blank)
        if len(self._known) > _REMEMBERED_SELECTIONS:
            del self._known[next(iter(self._known))]
        new = rows[~done[rows]]
        values[new], done[new] = extractor.variances(self.panel.part(new), assets), True
        return values[rows]


def factor_names(count: int) -> list[str]:
    """Name the first factors."""
    return [f"factor_{number + 1}" for number in range(count)]


def gram_matrices(block: np.ndarray) -> np.ndarray:
    """Return each day's sums of products; returns are not demeaned."""
    return block @ block.transpose(0, 2, 1)


def other_assets(training: Panel, target: int | None) -> np.ndarray:
    """List the columns, besides the target, that have no long hole in a window."""
    usable = np.flatnonzero(MissingDays(training.values).usable(0, len(training)))
    return usable[usable != target]
