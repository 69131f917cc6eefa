"""A backtest's folds on a model's trading days, and least squares on all of them at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._protocol.rolling import Folds, Labelled, Rolled, statistics
from .._solvers.moments import Moments, regress, window_extremes, window_means, window_moments
from ..features._design import Design
from ..features._scales import from_scale, to_scale
from ..features._targets import Window
from ..features._terms import Terms
from ._filter import RECENT_LAGS, filtered, recent_level, units_of_y

# Beyond this many terms, the moments of all windows take more memory than they save time.
_MOST_TERMS = 40


@dataclass
class Schedule:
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
    def of(design: Design, y: np.ndarray, folds: Folds, horizon: int, aggregate: str) -> Schedule:
        """Translate folds of table rows."""
        (origins, fold), start, stop = folds.origins(), folds.start, folds.stop
        if not len(design.rows) == design.rows[-1] + 1 > origins[-1]:
            start, stop = np.searchsorted(design.rows, [start, stop])
            origins = design.positions(origins)
        return Schedule(start, stop, origins, fold, y, horizon, aggregate, folds)

    def __len__(self) -> int:
        return len(self.start)

    def window(self, number: int) -> Window:
        """Return the training window of a fold."""
        return Window(int(self.start[number]), int(self.stop[number]), self.y, self.horizon)

    def tests(self, number: int) -> slice:
        """Return where a fold's origins stand among all."""
        return slice(*np.searchsorted(self.fold, [number, number + 1]))

    def part(self, folds: np.ndarray) -> tuple[Schedule, np.ndarray]:
        """Keep the folds marked True, and mark their origins."""
        if folds.all():
            return self, np.ones(len(self.fold), dtype=bool)
        theirs = folds[self.fold]
        bounds = self.start[folds], self.stop[folds]
        origins = self.origins[theirs], (folds.cumsum() - 1)[self.fold[theirs]]
        timing = self.horizon, self.aggregate
        return Schedule(*bounds, *origins, self.y, *timing, self.folds.part(folds)), theirs

    def samples(self, first: np.ndarray, known: np.ndarray | None = None) -> Samples:
        """Locate each fold's regression rows, from row ``first`` on, among the ``known`` rows."""
        rows = np.flatnonzero(~np.isnan(self.y) if known is None else known & ~np.isnan(self.y))
        low, high = np.searchsorted(rows, [first, self.stop - (self.horizon - 1)])
        return Samples(rows, low, high)


@dataclass
class Samples:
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
    noise: np.ndarray
    adjusted_r2: np.ndarray
    sound: np.ndarray

    @staticmethod
    def of(moments: Moments) -> RollingFit:
        """Regress the last column on the others."""
        coef, squares, sound = regress(moments)
        noise = squares / np.maximum(moments.rows - len(coef) - 1, 1)
        spread = np.where(sound, moments.cross[-1, -1], np.nan) / (moments.rows - 1)
        intercept = moments.mean[-1] - (moments.mean[:-1] * coef).sum(axis=0)
        return RollingFit(coef.T, intercept, noise, 1 - noise / spread, sound)

    def predict(self, x: np.ndarray, fold: np.ndarray) -> np.ndarray:
        """Apply each row's own fold's coefficients."""
        return self.intercept[fold] + np.einsum("ij,ij->i", x, self.coef[fold])


# Gives the fits on some columns of the terms, and the fitted values at the origins.
RegressFolds = Callable[[Design, Schedule, Samples, np.ndarray], tuple[RollingFit, np.ndarray]]


def filter_folds(
    forecasts: np.ndarray, rule: str | None, design: Design, schedule: Schedule, samples: Samples
) -> tuple[np.ndarray, np.ndarray]:
    """Apply the insanity filter to every fold, and count its uses in each."""
    fold, level = schedule.fold, None
    if rule == "auto":
        timing, bounds = (schedule.horizon, schedule.aggregate), (schedule.start, schedule.stop)
        level = recent_level(design.target, schedule.origins, 0)
        level *= units_of_y(design.target, schedule.y, *timing, *bounds)[fold]

    def targets() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        windows = schedule.y[samples.rows], samples.low, samples.high
        low, high = (window_extremes(side, *windows)[fold] for side in (np.minimum, np.maximum))
        return low, high, window_means(*windows)[fold]

    forecasts, replaced = filtered(forecasts, rule, level, targets)
    return forecasts, np.bincount(fold[replaced], minlength=len(schedule))


def roll_regressions(
    design: Design,
    schedule: Schedule,
    regress_folds: RegressFolds,
    bias_correction: bool,
    rule: str | None,
    fit_each: Callable[[Schedule], Rolled],
) -> Rolled:
    """Regress on every usable term in all folds; awkward folds go to ``fit_each``."""
    terms = design.terms
    too_short = (schedule.stop - schedule.start).min() < RECENT_LAGS[-1]
    if too_short or len(terms.names) > _MOST_TERMS:
        return fit_each(schedule)
    forecasts, pending = np.empty(len(schedule.origins)), np.ones(len(schedule), dtype=bool)
    figures = statistics(np.zeros(len(schedule)), np.zeros(len(schedule)))
    coefficients = Labelled(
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
        noise = np.where(fit.sound, fit.noise, 0)[part.fold] if bias_correction else 0.0
        raw = from_scale(np.where(fit.sound[part.fold], fitted, 0), terms.scale, noise)
        forecasts[origins], uses = filter_folds(raw, rule, design, part, samples)
        figures.values[folds] = statistics(fit.adjusted_r2, uses).values
        places = np.ix_(folds, np.append(0, columns + 1))
        coefficients.values[places] = np.column_stack([fit.intercept, fit.coef])
        pending[folds] = ~fit.sound | (np.bincount(part.fold, np.isnan(fitted)) > 0)
    rolled = Rolled(forecasts, {"statistics": figures, "coefficients": coefficients})
    return refit_pending(rolled, schedule, pending, fit_each)


def by_running_sums(
    design: Design, schedule: Schedule, samples: Samples, columns: np.ndarray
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
    rolled: Rolled, schedule: Schedule, pending: np.ndarray, fit_each: Callable[[Schedule], Rolled]
) -> Rolled:
    """Replace the ``pending`` folds by plain fits."""
    if not pending.any():
        return rolled
    part, origins = schedule.part(pending)
    both = Rolled.join([rolled, fit_each(part)])
    both.forecasts[: len(origins)][origins] = both.forecasts[len(origins) :]
    rows = np.where(pending, len(schedule) + pending.cumsum() - 1, np.arange(len(schedule)))
    numbers, selections = (
        {key: Labelled(table.values[rows], table.names) for key, table in tables.items()}
        for tables in (both.numbers, both.selections)
    )
    return Rolled(both.forecasts[: len(origins)], numbers, selections)


def same_terms(terms: Terms, schedule: Schedule) -> list[tuple[np.ndarray, np.ndarray]]:
    """Group the folds by the terms that they can use."""
    if not terms.holes.any:
        return [(np.ones(len(schedule), dtype=bool), np.arange(len(terms.names)))]
    usable = terms.usable(schedule.start, schedule.stop)
    run = np.append(0, (usable[1:] != usable[:-1]).any(axis=1).cumsum())
    firsts = np.unique(run, return_index=True)[1]
    return [(run == run[first], np.flatnonzero(usable[first])) for first in firsts]


def _centre_quarticity(terms: Terms, schedule: Schedule, coef: np.ndarray) -> None:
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
