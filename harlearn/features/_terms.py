"""Regression terms, computed once for a whole series and read window by window."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._schema.panel import as_slice
from ._averages import expanding_mean, exponential_mean, lagged, trailing_means
from ._missing import MissingDays

if TYPE_CHECKING:
    from .._solvers.grams import Grams

_LARGEST_ERROR = 3
SCALES = ("level", "log", "sqrt")


class Term(NamedTuple):
    """One regressor: a ``kind`` of average of the series ``source``, over ``lag`` days.

    ``partner`` is the quarticity of a "quarticity" term, the variance that a "jump" term is
    measured against in logs, and otherwise the source again.
    """

    name: str
    kind: str
    lag: int
    source: int
    partner: int
    asset: str = ""


class Terms:
    """The terms of a model, on the target's trading days.

    Reading rows of a window gives what a fit on that window alone would have computed, once its
    warm-up has passed. That is why a rolling path equals plain refits.
    """

    def __init__(
        self, series: np.ndarray, labels: Sequence[str], terms: Sequence[Term], scale: str
    ) -> None:
        self.holes, self.labels, self.scale = MissingDays(series), list(labels), scale
        self.names = [term.name for term in terms]
        self.assets = [term.asset for term in terms]
        self.kinds = np.array([term.kind for term in terms], dtype=str)
        self.lags, self.sources, self.partners = (
            np.array([term[2:5] for term in terms], dtype=int).reshape(-1, 3).T
        )
        self.interactions = np.flatnonzero(self.kinds == "quarticity")
        self._exponential = np.flatnonzero(self.kinds == "exponential")
        self._warm_up = np.where(self.kinds == "exponential", 0, self.lags - 1)
        self.values = np.zeros((len(series), len(terms)))
        self._errors = np.zeros((len(series), len(self.interactions)))
        self._fill_values()
        # Rows that lack a term, beyond the warm-up; only given terms have such.
        self.incomplete: np.ndarray | None = None
        # Sums that a penalised fit leaves for the next window to update, and the y they are of.
        self.sums: tuple[np.ndarray, Grams] | None = None

    @staticmethod
    def given(values: np.ndarray, names: Sequence[str], scale: str) -> Terms:
        """Take terms that are already computed. Their leading NaN are the warm-up."""
        plain = [Term(name, "plain", 1, place, place) for place, name in enumerate(names)]
        terms = Terms(np.zeros(values.shape), names, plain, scale)
        terms.values, terms.incomplete = values, np.isnan(values).any(axis=1)
        terms._warm_up = np.isnan(values).argmin(axis=0)
        return terms

    @property
    def fixed(self) -> bool:
        """Tell whether the terms are the same in every window."""
        return not len(self.interactions) and not len(self._exponential)

    @property
    def has_offset(self) -> bool:
        """Tell whether the model is written in deviations from the long-run level."""
        return bool(len(self._exponential))

    def usable(self, start: np.ndarray | int, stop: np.ndarray | int) -> np.ndarray:
        """Tell which terms have no long hole in a window, or in each of several."""
        usable = self.holes.usable(start, stop)
        return usable[..., self.sources] & usable[..., self.partners]

    def first_row(self, start: np.ndarray | int, columns: np.ndarray) -> np.ndarray:
        """Return the first row from ``start`` on at which the terms ``columns`` are complete."""
        if not self.holes.any:
            return start + self._warm_up[columns].max(initial=0)
        seen = self.holes.first_seen(start)
        seen = np.maximum(seen[..., self.sources[columns]], seen[..., self.partners[columns]])
        return np.maximum(start, (seen + self._warm_up[columns]).max(axis=-1, initial=0))

    def centres(self, start: int, stop: int) -> np.ndarray | None:
        """Return the window means of both sides of each quarticity term, and its error's bound."""
        if not len(self.interactions):
            return None
        daily = self.daily_interactions(slice(start, stop))
        known = ~np.isnan(daily)
        means = np.where(known, daily, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        # In logs an error is relative to the variance, and one tiny variance would blow it up.
        bound = _LARGEST_ERROR * np.nanmedian(daily[0], axis=0) if self.scale == "log" else np.inf
        return np.vstack([means, np.broadcast_to(bound, means.shape[1])])

    def daily_interactions(self, rows: slice) -> np.ndarray:
        """Stack the daily measurement errors and, in logs, variances; NaN on missing days."""
        series = np.where(self.holes.missing[rows], np.nan, self.holes.carried[rows])
        variance = series[:, self.sources[self.interactions]]
        error = self._error(variance, series[:, self.partners[self.interactions]])
        # Uncentred, a logarithm would bring the units into the product.
        return np.stack([error, np.log(variance) if self.scale == "log" else 0 * error])

    def at(self, rows: np.ndarray, start: int, centres: np.ndarray | None) -> np.ndarray:
        """Return every term on ``rows``, for a history that begins at row ``start``."""
        values = self.values[rows]
        if centres is not None:
            # The terms of an asset that came after the fit are last, and have no centres.
            fitted = self.interactions[: centres.shape[1]]
            errors = np.minimum(self._errors[rows, : len(fitted)], centres[2])
            values[:, fitted] = (values[:, fitted] - centres[1]) * (errors - centres[0])
        if not self.has_offset:
            return values
        # Every asset has the same centres of mass, in the same order.
        by_centre = self._exponential.reshape(-1, len(set(self.lags[self._exponential]))).T
        series = self._since(start, rows, self.sources[by_centre[0]])
        level = to_scale(expanding_mean(series)[rows - start], self.scale)
        for columns in by_centre:
            centre = self.lags[columns[0]]
            average = to_scale(exponential_mean(series, centre)[rows - start], self.scale)
            values[:, columns] = average - level
        return values

    def offset(self, rows: np.ndarray, start: int) -> np.ndarray | float:
        """Return the part of the forecast that has no coefficient: the long-run level, or zero."""
        if not self.has_offset:
            return 0.0
        series = self._since(start, rows, self.sources[self._exponential[:1]])
        return to_scale(expanding_mean(series)[rows - start, 0], self.scale)

    def in_windows(
        self, start: np.ndarray, stop: np.ndarray, length: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return ``at`` and ``offset`` on the first ``length`` rows of several windows' histories.

        The terms are (windows, terms, rows), with a spare last term for the response.
        """
        first, span = int(start.min()), slice(int(start.min()), int(start.max()) + length)

        def each(series: np.ndarray) -> np.ndarray:
            padded = np.concatenate([series, np.repeat(series[-1:], length)])
            return sliding_window_view(padded, length)[start - first]

        values, level = np.empty((len(start), len(self.names) + 1, length)), np.zeros(())
        for column in np.flatnonzero(self.kinds != "exponential"):
            values[:, column] = each(self.values[span, column])
        inside = np.arange(length) < (stop - start)[:, None]
        for place, column in enumerate(self.interactions):
            error, log = (each(side[:, place]) for side in self.daily_interactions(span))
            known, logged = inside & ~np.isnan(error), inside & ~np.isnan(log)
            count = np.maximum(known.sum(axis=1, keepdims=True), 1)
            errors = each(self._errors[span, place])
            if self.scale == "log":
                ordered = np.sort(np.where(known, error, np.inf), axis=1)
                middle = np.take_along_axis(ordered, np.hstack([(count - 1) // 2, count // 2]), 1)
                errors = np.minimum(errors, _LARGEST_ERROR * middle.mean(axis=1, keepdims=True))
                logs = np.maximum(logged.sum(axis=1, keepdims=True), 1)
                values[:, column] -= log.sum(axis=1, where=logged, keepdims=True) / logs
            values[:, column] *= errors - error.sum(axis=1, where=known, keepdims=True) / count
        if self.has_offset:
            # Only the target has such terms here, and it has no holes.
            series = each(self.holes.carried[span, self.sources[self._exponential[0]]]).T
            level = to_scale(expanding_mean(series), self.scale).T
            for column in self._exponential:
                average = to_scale(exponential_mean(series, self.lags[column]), self.scale)
                np.subtract(average.T, level, out=values[:, column])
        return values, level

    def uncentred(self) -> np.ndarray:
        """Return all rows with quarticity left uncentred, which OLS forecasts do not notice."""
        if not len(self.interactions):
            return self.values
        centres = np.tile([[0], [0], [np.inf]], len(self.interactions))
        return self.at(np.arange(len(self.values)), 0, centres)

    def _since(self, start: int, rows: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """Return series from ``start`` to the last of ``rows``, with nothing carried in."""
        days = np.arange(start, rows.max() + 1)
        series = self.holes.carried[as_slice(days), sources]
        if not self.holes.any:
            return series
        return np.where(days[:, None] < self.holes.first_seen(start)[sources], np.nan, series)

    def _error(self, variance: np.ndarray, quarticity: np.ndarray) -> np.ndarray:
        """Return the size of a variance's measurement error in the model's scale."""
        size = np.sqrt(quarticity)
        if self.scale == "level":
            return size
        divisor = variance if self.scale == "log" else np.sqrt(variance)
        return np.divide(size, divisor, out=0 * size, where=divisor != 0)

    def _fill_values(self) -> None:
        series, scale = self.holes.carried, self.scale
        averaged = (self.kinds != "exponential") & (self.kinds != "lagged")
        falls = self.sources[self.kinds == "leverage"]
        if len(falls):
            # Appended, because the same returns may also be used as they are.
            series = np.hstack([series, np.minimum(series[:, falls], 0)])
        means = trailing_means(series, self.lags[averaged].tolist())
        for kind, lag in set(zip(self.kinds.tolist(), self.lags.tolist(), strict=True)):
            columns = np.flatnonzero((self.kinds == kind) & (self.lags == lag))
            sources, partners = self.sources[columns], self.partners[columns]
            if kind == "exponential":
                continue
            if kind == "lagged":
                values = to_scale(lagged(series[:, sources], lag), scale)
            elif kind == "leverage":
                place = np.searchsorted(np.flatnonzero(self.kinds == kind), columns)
                values = means[lag][:, len(self.labels) + place]
            elif kind == "plain":
                values = means[lag][:, sources]
            elif kind == "jump" and scale == "log":
                values = np.log1p(means[lag][:, sources] / means[lag][:, partners])
            else:
                values = to_scale(means[lag][:, sources], scale)
            if kind == "quarticity":
                errors = self._error(means[lag][:, sources], means[lag][:, partners])
                self._errors[:, np.searchsorted(self.interactions, columns)] = errors
            self.values[:, columns] = values


def to_scale(values: np.ndarray, scale: str) -> np.ndarray:
    """Move variances to the model's scale."""
    if scale == "level":
        return values
    return np.log(values) if scale == "log" else np.sqrt(values)


def from_scale(
    fitted: np.ndarray, scale: str, residual_variance: np.ndarray | float = 0.0
) -> np.ndarray:
    """Return the mean variance that a fit implies, given the variance of its errors."""
    if scale == "level":
        return fitted
    if scale == "log":
        return np.exp(fitted + residual_variance / 2)
    # Squaring would hide a negative volatility from the insanity filter.
    return np.where(fitted > 0, fitted**2 + residual_variance, 0.0)
