"""Regressions whose terms or weights differ from window to window, many at a time, in NumPy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .least_squares import HUBER_BOUND, HUBER_STEPS, HUBER_TOLERANCE
from .moments import Moments, regress


class Solutions(NamedTuple):
    """One regression a window. Those that are not ``sound`` hold no usable answer."""

    coef: np.ndarray
    intercept: np.ndarray
    residuals: np.ndarray
    sound: np.ndarray


class Batch:
    """Windows side by side: ``z`` is (windows, terms and then the response, rows).

    Only the rows marked in ``used`` count, and ``z`` is overwritten.
    """

    def __init__(self, z: np.ndarray, used: np.ndarray, has_intercept: bool) -> None:
        self.used, self.count, self.has_intercept = used, used.sum(axis=1), has_intercept
        self._complete = bool(used.all())
        self.z = self._masked(z)
        self.mean = z.sum(axis=2) / self.count[:, None] * has_intercept
        if has_intercept:
            z -= self.mean[..., None]
            self._masked(z)

    def solve(self, weights: np.ndarray | None = None) -> Solutions:
        """Minimise each window's weighted squared error."""
        z, shift, total = self.z, np.zeros(self.mean.shape), self.count
        if weights is None:
            cross = z @ z.transpose(0, 2, 1)
        else:
            cross = (z * weights[:, None]) @ z.transpose(0, 2, 1)
            total = (weights if self._complete else weights * self.used).sum(axis=1)
            shift = (z @ weights[..., None])[..., 0] / total[:, None] * self.has_intercept
            cross -= total[:, None, None] * shift[:, None] * shift[..., None]
        coef, _, sound = regress(Moments(total, (self.mean + shift).T, cross.transpose(1, 2, 0)))
        contrast = np.column_stack([-coef.T, np.ones(len(z))])
        residuals = (contrast[:, None] @ z)[:, 0]
        residuals -= (contrast * shift).sum(axis=1)[:, None]
        return Solutions(coef.T, (contrast * (self.mean + shift)).sum(axis=1), residuals, sound)

    def huber(self) -> Solutions:
        """Give what :func:`least_squares.huber` gives on each window."""
        response, last = self.z[:, -1], self.solve()
        spread = self.sums(np.abs(response - self.quantiles(response, 0.5)[:, None]))
        final, settled = last._replace(sound=last.sound.copy()), ~last.sound
        for _ in range(HUBER_STEPS):
            size = np.abs(last.residuals)
            bound = HUBER_BOUND * self.quantiles(size, 0.5)[:, None]
            bound = np.where(bound > 0, bound, size.max() + 1)
            step = self.solve(np.divide(bound, np.maximum(size, bound, out=size), out=size))
            change = self.sums(
                np.abs(np.subtract(step.residuals, last.residuals, out=size), out=size)
            )
            # Each window stops at its own step, so that no other can change its answer.
            done = ~settled & ((change <= HUBER_TOLERANCE * spread) | ~step.sound)
            for part, value in zip(final, step, strict=True):
                part[done] = value[done]
            last, settled = step, settled | done
            if settled.all():
                break
        return final._replace(sound=final.sound & settled)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Sum each window's rows."""
        return (values if self._complete else np.where(self.used, values, 0)).sum(axis=1)

    def quantiles(
        self, values: np.ndarray, level: float, among: np.ndarray | None = None
    ) -> np.ndarray:
        """Return a quantile of each window's rows, or of those marked in ``among``."""
        count = self.count
        if among is not None or not self._complete:
            among = self.used if among is None else among & self.used
            values, count = np.where(among, values, np.inf), among.sum(axis=1)
        ordered, place = np.sort(values, axis=1), level * np.maximum(count - 1, 0)
        low, high = (
            ordered[np.arange(len(place)), f(place).astype(int)] for f in (np.floor, np.ceil)
        )
        return low + (high - low) * (place % 1)

    def _masked(self, z: np.ndarray) -> np.ndarray:
        if not self._complete:
            np.copyto(z, 0, where=~self.used[:, None])
        return z
