"""A backtest's folds on a model's trading days, and least squares on all of them at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._protocol.rolling import FoldResults, Folds, NamedArray, statistics
from .._solvers.batches import Batch, Solutions
from .._solvers.moments import Moments, regress, window_extremes, window_means, window_moments
from ..features._design import Design
from ..features._targets import Window
from ..features._terms import Terms, from_scale, to_scale
from ._filter import RECENT_LAGS, filtered, recent_level, units_of_y
from ._methods import CALMEST

# Beyond this many terms, the moments of all windows take more memory than they save time.
_MOST_TERMS = 40
# Rows of all the windows of a batch, so that its arrays stay in the processor's cache.
_ROWS_PER_BATCH = 32_000


@dataclass
class RollingWindows:
    """Fold i trains on the trading days start[i]:stop[i]; ``fold`` gives each origin's fold."""

    start: np.ndarray
    stop: np.ndarray
    origins: np.ndarray
    fold: np.ndarray
    y: np.ndarray
    horizon: int
    aggregate: str
    # The same folds, in rows of the table.
    folds: Folds

    @staticmethod
    def of(
        design: Design, y: np.ndarray, folds: Folds, horizon: int, aggregate: str
    ) -> RollingWindows:
        """Translate folds of table rows."""
        (origins, fold), start, stop = folds.origins(), folds.start, folds.stop
        if not len(design.rows) == design.rows[-1] + 1 > origins[-1]:
            start, stop = np.searchsorted(design.rows, [start, stop])
            origins = design.positions(origins)
        return RollingWindows(start, stop, origins, fold, y, horizon, aggregate, folds)

    def __len__(self) -> int:
        return len(self.start)

    def window(self, number: int) -> Window:
        """Return the training window of a fold."""
        return Window(int(self.start[number]), int(self.stop[number]), self.y, self.horizon)

    def tests(self, number: int) -> slice:
        """Return where a fold's origins stand among all."""
        return slice(*np.searchsorted(self.fold, [number, number + 1]))

    def part(self, folds: np.ndarray) -> tuple[RollingWindows, np.ndarray]:
        """Keep the folds marked True, and mark their origins."""
        if folds.all():
            return self, np.ones(len(self.fold), dtype=bool)
        theirs = folds[self.fold]
        bounds = self.start[folds], self.stop[folds]
        origins = self.origins[theirs], (folds.cumsum() - 1)[self.fold[theirs]]
        timing = self.horizon, self.aggregate
        return RollingWindows(*bounds, *origins, self.y, *timing, self.folds.part(folds)), theirs

    def samples(self, first: np.ndarray, known: np.ndarray | None = None) -> FoldRows:
        """Locate each fold's regression rows, from row ``first`` on, among the ``known`` rows."""
        rows = np.flatnonzero(~np.isnan(self.y) if known is None else known & ~np.isnan(self.y))
        low, high = np.searchsorted(rows, [first, self.stop - (self.horizon - 1)])
        return FoldRows(rows, low, high)


@dataclass
class FoldRows:
    """Fold i regresses on ``rows[low[i]:high[i]]``."""

    rows: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def count(self) -> np.ndarray:
        """The rows of each regression."""
        return self.high - self.low

    def moments(self, x: np.ndarray, response: np.ndarray) -> Moments:
        """Return the moments of the regressors, followed by the response."""
        return window_moments(np.column_stack([x, response])[self.rows], self.low, self.high)


@dataclass
class RollingFit:
    """One regression per fold. Folds that are not ``sound`` need a plain fit."""

    coef: np.ndarray
    intercept: np.ndarray
    residual_variance: np.ndarray
    adjusted_r2: np.ndarray
    sound: np.ndarray

    @staticmethod
    def of(moments: Moments) -> RollingFit:
        """Regress the last column on the others."""
        coef, squares, sound = regress(moments)
        residual_variance = squares / np.maximum(moments.rows - len(coef) - 1, 1)
        spread = np.where(sound, moments.cross[-1, -1], np.nan) / (moments.rows - 1)
        intercept = moments.mean[-1] - (moments.mean[:-1] * coef).sum(axis=0)
        return RollingFit(
            coef.T, intercept, residual_variance, 1 - residual_variance / spread, sound
        )

    def predict(self, x: np.ndarray, fold: np.ndarray) -> np.ndarray:
        """Apply each row's own fold's coefficients."""
        return self.intercept[fold] + np.einsum("ij,ij->i", x, self.coef[fold])


# Gives the fits on some columns of the terms, and the fitted values at the origins.
RegressFolds = Callable[
    [Design, RollingWindows, FoldRows, np.ndarray], tuple[RollingFit, np.ndarray]
]


def filter_folds(
    forecasts: np.ndarray,
    rule: str | None,
    design: Design,
    schedule: RollingWindows,
    samples: FoldRows,
    y: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Apply the insanity filter to every fold, and count its uses in each."""
    fold, origins, level = schedule.fold, schedule.origins, None
    if rule == "auto":
        level, start = recent_level(design.target, origins, 0), schedule.start[fold]
        for early in np.flatnonzero(origins - start < RECENT_LAGS[-1]):
            level[early] = recent_level(design.target, origins[[early]], start[early])[0]
        timing, bounds = (schedule.horizon, schedule.aggregate), (schedule.start, schedule.stop)
        level *= units_of_y(design.target, schedule.y, *timing, *bounds)[fold]

    def targets() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        windows = (schedule.y if y is None else y)[samples.rows], samples.low, samples.high
        low, high = (window_extremes(side, *windows)[fold] for side in (np.minimum, np.maximum))
        return low, high, window_means(*windows)[fold]

    forecasts, replaced = filtered(forecasts, rule, level, targets)
    return forecasts, np.bincount(fold[replaced], minlength=len(schedule))


def roll_regressions(
    design: Design,
    schedule: RollingWindows,
    regress_folds: RegressFolds,
    bias_correction: bool,
    rule: str | None,
    fit_each: Callable[[RollingWindows], FoldResults],
) -> FoldResults:
    """Regress on every usable term in all folds; awkward folds go to ``fit_each``."""
    terms = design.terms
    too_short = (schedule.stop - schedule.start).min() < RECENT_LAGS[-1]
    if too_short or len(terms.names) > _MOST_TERMS:
        return fit_each(schedule)
    forecasts, pending = np.empty(len(schedule.origins)), np.ones(len(schedule), dtype=bool)
    figures = statistics(np.zeros(len(schedule)), np.zeros(len(schedule)))
    coefficients = NamedArray(
        np.full((len(schedule), len(terms.names) + 1), np.nan), ["intercept", *terms.names]
    )
    for folds, columns in same_terms(terms, schedule):
        part, origins = schedule.part(folds)
        complete = terms.incomplete is None and not terms.holes.any
        known = None if complete else np.isnan(terms.values[:, columns]).sum(axis=1) == 0
        samples = part.samples(terms.first_row(part.start, columns), known)
        if samples.count.min() < len(columns) + 2:
            continue
        fit, fitted = regress_folds(design, part, samples, columns)
        residual_variance = (
            np.where(fit.sound, fit.residual_variance, 0)[part.fold] if bias_correction else 0.0
        )
        raw = from_scale(np.where(fit.sound[part.fold], fitted, 0), terms.scale, residual_variance)
        forecasts[origins], uses = filter_folds(raw, rule, design, part, samples)
        figures.values[folds] = statistics(fit.adjusted_r2, uses).values
        places = np.ix_(folds, np.append(0, columns + 1))
        coefficients.values[places] = np.column_stack([fit.intercept, fit.coef])
        pending[folds] = ~fit.sound | (np.bincount(part.fold, np.isnan(fitted)) > 0)
    results = FoldResults(forecasts, {"statistics": figures, "coefficients": coefficients})
    return refit_pending(results, schedule, pending, fit_each)


def by_running_sums(
    design: Design, schedule: RollingWindows, samples: FoldRows, columns: np.ndarray
) -> tuple[RollingFit, np.ndarray]:
    """Run OLS on terms whose forecasts do not depend on the window."""
    terms = design.terms
    x = terms.uncentred()[:, columns]
    fit = RollingFit.of(samples.moments(x, to_scale(schedule.y, terms.scale)))
    fitted = fit.predict(x[schedule.origins], schedule.fold)
    # The variant's own terms are always usable and come first, so they keep their places.
    _centre_quarticity(terms, schedule, fit.coef)
    return fit, fitted


def refit_pending(
    results: FoldResults,
    schedule: RollingWindows,
    pending: np.ndarray,
    fit_each: Callable[[RollingWindows], FoldResults],
) -> FoldResults:
    """Replace the ``pending`` folds by plain fits."""
    if not pending.any():
        return results
    part, origins = schedule.part(pending)
    both = FoldResults.join([results, fit_each(part)])
    both.forecasts[: len(origins)][origins] = both.forecasts[len(origins) :]
    rows = np.where(pending, len(schedule) + pending.cumsum() - 1, np.arange(len(schedule)))
    return both.take(both.forecasts[: len(origins)], rows)


def same_terms(terms: Terms, schedule: RollingWindows) -> list[tuple[np.ndarray, np.ndarray]]:
    """Group the folds by the terms that they can use."""
    if not terms.holes.any:
        return [(np.ones(len(schedule), dtype=bool), np.arange(len(terms.names)))]
    usable = terms.usable(schedule.start, schedule.stop)
    run = np.append(0, (usable[1:] != usable[:-1]).any(axis=1).cumsum())
    firsts = np.unique(run, return_index=True)[1]
    return [(run == run[first], np.flatnonzero(usable[first])) for first in firsts]


def _centre_quarticity(terms: Terms, schedule: RollingWindows, coef: np.ndarray) -> None:
    """Move into each adjusted lag's coefficient what centring on the window would put there."""
    if not len(terms.interactions):
        return
    for column, errors in zip(
        terms.interactions, terms.daily_interactions(slice(None))[0].T, strict=True
    ):
        known = ~np.isnan(errors)
        total = window_means(np.where(known, errors, 0), schedule.start, schedule.stop)
        share = window_means(known.astype(float), schedule.start, schedule.stop)
        same = (terms.sources == terms.sources[column]) & (terms.lags == terms.lags[column])
        coef[:, same.argmax()] += coef[:, column] * total / share


def in_batches(
    method: str, design: Design, schedule: RollingWindows, samples: FoldRows, columns: np.ndarray
) -> tuple[RollingFit, np.ndarray]:
    """Fit "ols", "wls" or "robust" on some columns in every fold, and apply it at the origins."""
    terms, count = design.terms, len(schedule)
    intercept, residual_variance, adjusted_r2 = np.empty((3, count))
    coef, sound = np.empty((count, len(columns))), np.empty(count, dtype=bool)
    fit = RollingFit(coef, intercept, residual_variance, adjusted_r2, sound)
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
            fit.residual_variance[folds] = batch.sums(solved.residuals**2) / np.maximum(spare, 1)
            total = batch.sums(batch.z[:, -1] ** 2) - batch.sums(batch.z[:, -1]) ** 2 / batch.count
            fit.adjusted_r2[folds] = 1 - fit.residual_variance[folds] / total * (batch.count - 1)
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
