"""Terms centred on each asset's own long-run level, in many windows of a panel at once."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._protocol.rolling import Folds
from .._utils.table import Table
from ..features._averages import _EXPONENTIAL_MEMORY
from ..features._design import refuse_negative
from ..features._scales import to_scale
from ..features._targets import future_values

T = TypeVar("T")

# The terms of this many days stay in the processor's cache from one step to the next.
_DAYS_AT_ONCE = 6000


class Days(NamedTuple):
    """The trading days of one asset, or of several end to end, and the table row of each."""

    variance: np.ndarray
    rows: np.ndarray


class Runs(NamedTuple):
    """Some ``Days``: each run wants ``low:high``, of a history in ``window`` from ``first`` on."""

    window: np.ndarray
    first: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def filled(self) -> np.ndarray:
        """Return a row for each run that wants any day."""
        return np.column_stack(self).astype(np.int64)[self.low < self.high]

    def positions(self) -> np.ndarray:
        """Return the wanted days, run after run."""
        sizes = np.maximum(self.high - self.low, 0)
        return np.arange(sizes.sum()) + np.repeat(self.high - sizes.cumsum(), sizes)


class Averages(NamedTuple):
    """The terms of a model: flat or exponential, of the asset and of the common factor."""

    flat: bool
    own: tuple[int, ...]
    common: tuple[int, ...]
    scale: str

    @property
    def names(self) -> list[str]:
        """The terms' names."""
        return [*(f"own_{lag}" for lag in self.own), *(f"common_{lag}" for lag in self.common)]

    @property
    def warm_up(self) -> int:
        """An asset's first days in a window, which no regression uses."""
        return self.own[-1] - 1 if self.flat else 0

    def weights(self, length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each average's decay, its memory, and one over its total weight on each day."""
        spans = np.array(self.own + self.common, dtype=np.int64)
        decays = np.ones(len(spans)) if self.flat else spans / (1 + spans)
        memories = spans if self.flat else np.full_like(spans, _EXPONENTIAL_MEMORY)
        ages = np.arange(length)
        weights = np.where(ages < memories[:, None], np.exp(np.log(decays)[:, None] * ages), 0)
        return decays, memories, 1 / weights.cumsum(axis=1)


class StackedPanel:
    """The trading days of all the assets, end to end."""

    def __init__(self, table: Table, assets: list[int], skip_zeros: bool) -> None:
        values = table.values.T[assets]
        for asset in np.flatnonzero((values < 0).any(axis=1)):
            refuse_negative(table, table.labels[assets[asset]], values[asset], "PooledHAR")
        zero = (values == 0) & skip_zeros
        traded = ~np.isnan(values) & ~zero
        self.n_assets, self.n_rows = values.shape
        self.zeros = np.nonzero(zero)[1]
        self._cells = np.flatnonzero(traded)
        self.days = Days(values[traded], self._cells % self.n_rows)
        self._futures: dict[tuple[int, str], np.ndarray] = {}
        self._latest: tuple[bytes, Windows] | None = None

    def future(self, horizon: int, aggregate: str) -> np.ndarray:
        """Return what is forecast on each day; NaN on each asset's last days."""
        if (horizon, aggregate) not in self._futures:
            each = np.split(self.days.variance, self.positions(np.zeros(1, int))[1:])
            futures = [future_values(one, horizon, aggregate) for one in each if len(one)]
            self._futures[horizon, aggregate] = np.concatenate(futures)
        return self._futures[horizon, aggregate]

    def positions(self, rows: np.ndarray) -> np.ndarray:
        """Locate every asset's first day at or after each of the table's ``rows`` in turn."""
        cells = np.arange(self.n_assets)[:, None] * self.n_rows + rows
        return np.searchsorted(self._cells, cells).T.ravel()

    def windows(self, folds: Folds) -> Windows:
        """Return the folds' windows. Only the latest are kept, for targets take them in turn."""
        key, latest = np.array(folds).tobytes(), self._latest
        if latest is None or latest[0] != key:
            latest = self._latest = key, Windows(self, folds)
        return latest[1]

    def whole(self) -> Windows:
        """Return the one window that holds every day."""
        return self.windows(Folds(*np.array([[0], [self.n_rows], [self.n_rows], [self.n_rows]])))


class Windows:
    """Windows of a panel, in each of which the long-run levels start afresh."""

    def __init__(self, panel: StackedPanel, folds: Folds) -> None:
        from .._solvers.pooling import relative_levels

        self._start, self._panel = folds.start.astype(np.int64), panel.days
        window = np.repeat(np.arange(len(folds.start)), panel.n_assets)
        first, stop, end = map(panel.positions, (folds.start, folds.stop, folds.end))
        self._training = Runs(window, first, first, stop)
        seen, length = Runs(window, first, first, end), int((folds.end - folds.start).max())
        self._common = relative_levels(*panel.days, seen.filled(), self._start, length)
        self._shared: dict[Hashable, Any] = {}

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something once for all the targets."""
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]

    def runs(self, warm_up: int, horizon: int) -> Runs:
        """Return every asset's days, after a warm-up, whose future lies within the window."""
        window, first, _, stop = self._training
        return Runs(window, first, first + warm_up, stop - horizon)

    def terms(self, averages: Averages, days: Days, runs: Runs) -> tuple[np.ndarray, np.ndarray]:
        """Return the level on the wanted days, and a row of terms less that level for each."""
        terms = self._uncentred(averages, days, runs.filled())
        return terms[0], (terms[1:] - terms[0]).T

    def sums(
        self, averages: Averages, days: Days, runs: Runs, y: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Sum the products of a constant, the terms and the response, where ``y`` is known."""
        from .._solvers.pooling import add_products

        width, wanted = len(averages.names) + 2, runs.filled()
        sums = np.zeros((len(self._start), width, width))
        unknown = np.isnan(y)
        response = to_scale(np.where(unknown, 1, y), averages.scale)
        roots = np.where(unknown, 0.0, 1.0 if weights is None else np.sqrt(weights))
        batch = (wanted[:, 3] - wanted[:, 2]).cumsum() // _DAYS_AT_ONCE
        for some in np.split(wanted, np.flatnonzero(np.diff(batch)) + 1):
            add_products(self._uncentred(averages, days, some), response, roots, some, sums)
        return sums

    def _uncentred(self, averages: Averages, days: Days, runs: np.ndarray) -> np.ndarray:
        from .._solvers.pooling import fresh_averages

        weights = self.shared(averages, lambda: averages.weights(self._common.shape[1]))
        terms = fresh_averages(*days, runs, self._start, self._common, len(averages.own), *weights)
        return to_scale(terms, averages.scale)
