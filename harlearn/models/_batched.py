"""The rolling path of regressions whose terms or weights differ from window to window."""

from __future__ import annotations

import numpy as np

from .._solvers.batches import Batch, Solutions
from ..features._design import Design
from ..features._scales import to_scale
from ._methods import CALMEST
from ._rolling import RollingFit, Samples, Schedule

# Rows of all the windows of a batch, so that its arrays stay in the processor's cache.
_ROWS_PER_BATCH = 32_000


def in_batches(
    method: str, design: Design, schedule: Schedule, samples: Samples, columns: np.ndarray
) -> tuple[RollingFit, np.ndarray]:
    """Fit "ols", "wls" or "robust" on some columns in every fold, and apply it at the origins."""
    terms, count = design.terms, len(schedule)
    intercept, noise, adjusted_r2 = np.empty((3, count))
    coef, sound = np.empty((count, len(columns))), np.empty(count, dtype=bool)
    fit = RollingFit(coef, intercept, noise, adjusted_r2, sound)
    fitted, response = np.empty(len(schedule.origins)), to_scale(schedule.y, terms.scale)
    is_sample = np.isin(np.arange(len(response)), samples.rows)
    # Days count from the start of each fold's own window.
    ahead = schedule.origins - schedule.start[schedule.fold]
    low, high = samples.rows[[samples.low, samples.high - 1]] - schedule.start
    size = max(_ROWS_PER_BATCH // int(ahead.max() + 1), 1)
    for first in range(0, count, size):
        folds = slice(first, first + size)
        tests = slice(*np.searchsorted(schedule.fold, [folds.start, folds.stop]))
        start, stop, own = schedule.start[folds], schedule.stop[folds], schedule.fold[tests] - first
        z, offset = terms.in_windows(start, stop, max(ahead[tests].max() + 1, (stop - start).max()))
        z = z if len(columns) == len(terms.names) else z[:, np.append(columns, -1)]
        offset = np.broadcast_to(offset, z[:, 0].shape)
        x, days = z[own, :-1, ahead[tests]], np.arange(low[folds].min(), high[folds].max() + 1)
        rows, span = (
            np.minimum(start[:, None] + days, len(response) - 1),
            slice(days[0], days[-1] + 1),
        )
        used = is_sample[rows] & (low[folds, None] <= days) & (days <= high[folds, None])
        level = response[rows]
        np.subtract(level, offset[:, span], out=z[:, -1, span])
        with np.errstate(divide="ignore", invalid="ignore"):
            batch = Batch(z[..., span], used, not terms.has_offset)
            solved = _SOLVERS[method](batch, level)
            spare = batch.count - len(columns) - batch.has_intercept
            fit.noise[folds] = batch.sums(solved.residuals**2) / np.maximum(spare, 1)
            total = batch.sums(batch.z[:, -1] ** 2) - batch.sums(batch.z[:, -1]) ** 2 / batch.count
            fit.adjusted_r2[folds] = 1 - fit.noise[folds] / total * (batch.count - 1)
        fit.coef[folds], fit.intercept[folds], _, fit.sound[folds] = solved
        fitted[tests] = fit.predict(x, own + first) + offset[own, ahead[tests]]
    return fit, fitted


def _weighted(batch: Batch, level: np.ndarray) -> Solutions:
    ordinary = batch.solve()
    floor = batch.quantiles(level, CALMEST, level > 0)[:, None]
    weights = np.square(floor / np.fmax(level - ordinary.residuals, floor))
    solved = batch.solve(weights)
    # A plain fit says what is wrong with a negative target.
    return solved._replace(sound=solved.sound & ordinary.sound & (batch.sums(level < 0) == 0))


_SOLVERS = {
    "ols": lambda batch, level: batch.solve(),
    "wls": _weighted,
    "robust": lambda batch, level: batch.huber(),
}
