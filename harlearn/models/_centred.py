"""Terms centred on each asset's own long-run level, in many windows of a panel at once."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from .._protocol.rolling import Folds
from .._schema.panel import Panel
from ..features._averages import EXPONENTIAL_MEMORY
from ..features._design import refuse_negative
from ..features._targets import future_values
from ..features._terms import to_scale

if TYPE_CHECKING:
    from .._solvers.pooling import Averaging

T = TypeVar("T")


class AssetDays(NamedTuple):
    """The trading days of one asset, or of several end to end, and the table row of each."""

    variance: np.ndarray
    rows: np.ndarray


class Runs(NamedTuple):
    """Each run wants the days ``low:high``, of a history in ``window`` from ``first`` on."""

    window: np.ndarray
    first: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def of(self, window: int) -> Runs:
        """Keep the runs of one window."""
        return Runs(*(bound[self.window == window] for bound in self))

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

    def averaging(self, length: int) -> Averaging:
        """Describe the terms to the kernels, for histories of up to ``length`` days."""
        from .._solvers.pooling import SCALE_CODES, Averaging

        spans, days = np.array(self.own + self.common, np.int64), np.arange(1.0, length + 1)
        memory, span = 0 if self.flat else EXPONENTIAL_MEMORY, spans[:, None]
        if self.flat:
            totals = np.minimum(days, span)
        else:
            totals = -np.expm1(np.log(span / (1 + span)) * np.minimum(days, memory)) * (1 + span)
        shares = 1 / np.vstack([totals, days])
        return Averaging(spans, len(self.own), memory, shares, SCALE_CODES[self.scale])


class StackedPanel:
    """The trading days of all the assets, end to end."""

    def __init__(self, panel: Panel, assets: list[int], skip_zeros: bool) -> None:
        values = panel.values.T[assets]
        for asset in np.flatnonzero((values < 0).any(axis=1)):
            refuse_negative(panel, panel.labels[assets[asset]], values[asset], "PooledHAR")
        zero = (values == 0) & skip_zeros
        traded = ~np.isnan(values) & ~zero
        self.n_assets, self.n_rows = values.shape
        self.zeros = np.nonzero(zero)[1]
        self._cells = np.flatnonzero(traded)
        self.days = AssetDays(values[traded], self._cells % self.n_rows)
        self._futures: dict[tuple[int, str], np.ndarray] = {}
        self._latest: tuple[bytes, PanelWindows] | None = None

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

    def windows(self, folds: Folds) -> PanelWindows:
        """Return the folds' windows. Only the latest are kept, for targets take them in turn."""
        key, latest = np.array(folds).tobytes(), self._latest
        if latest is None or latest[0] != key:
            latest = self._latest = key, PanelWindows(self, folds)
        return latest[1]

    def whole(self) -> PanelWindows:
        """Return the one window that holds every day."""
        return self.windows(Folds(*np.array([[0], [self.n_rows], [self.n_rows], [self.n_rows]])))


class PanelWindows:
    """Windows of a panel, in each of which the long-run levels start afresh."""

    def __init__(self, stacked: StackedPanel, folds: Folds) -> None:
        from .._solvers.pooling import relative_levels

        self._start = folds.start.astype(np.int64)
        window = np.repeat(np.arange(len(folds.start)), stacked.n_assets)
        first, stop, end = map(stacked.positions, (folds.start, folds.stop, folds.end))
        self._training = Runs(window, first, first, stop)
        # A test day on which an asset does not trade has the forecast of the day before.
        self.tests = Runs(window, first, np.maximum(stop - 1, first), end)
        seen, length = Runs(window, first, first, end), int((folds.end - folds.start).max())
        self._common = relative_levels(stacked.days, seen.filled(), self._start, length)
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

    def terms(
        self, averages: Averages, days: AssetDays, runs: Runs
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the level on the wanted days, and a row of terms less that level for each."""
        from .._solvers.pooling import centred_terms

        terms = centred_terms(*self._arguments(averages, days, runs))
        return terms[0], terms[1:].T

    def sums(
        self,
        averages: Averages,
        days: AssetDays,
        runs: Runs,
        y: np.ndarray,
        weights: np.ndarray | None,
    ) -> np.ndarray:
        """Sum the products of a constant, the terms and the response, where ``y`` is known."""
        from .._solvers.pooling import window_sums

        unknown = np.isnan(y)
        response = to_scale(np.where(unknown, 1, y), averages.scale)
        weights = np.where(unknown, 0.0, 1.0 if weights is None else weights)
        return window_sums(*self._arguments(averages, days, runs), response, weights)

    def _arguments(self, averages: Averages, days: AssetDays, runs: Runs) -> tuple[Any, ...]:
        averaging = self.shared(averages, lambda: averages.averaging(self._common.shape[1]))
        return days, runs.filled(), (self._start, self._common), averaging
