"""The distribution behind the forecaster's quantiles."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sktime.base._proba._base import BaseDistribution


class ScenarioDistribution(BaseDistribution):
    """The distribution whose quantiles are ``numpy.quantile`` of some scenarios.

    Each gap between neighbouring scenarios holds the same mass, spread evenly, so none lies below
    the smallest.

    Parameters
    ----------
    scenarios : ndarray of shape (n_rows, n_columns, n_scenarios)
        Ascending along the last axis, and padded there with NaN.
    index, columns : pandas.Index
        The labels of the rows and the columns.
    """

    _tags: ClassVar[dict[str, Any]] = {
        "capabilities:approx": [],
        "capabilities:exact": ["mean", "var", "energy", "cdf", "ppf"],
        "distr:measuretype": "continuous",
    }

    def __init__(self, scenarios: np.ndarray, index: pd.Index, columns: pd.Index) -> None:
        self.scenarios = scenarios
        super().__init__(index=index, columns=columns)

    @staticmethod
    def of(rows: Sequence[np.ndarray], index: pd.Index, columns: pd.Index) -> ScenarioDistribution:
        """Build it for one column, from each row's scenarios."""
        scenarios = np.full((len(rows), 1, max(map(len, rows))), np.nan)
        for padded, row in zip(scenarios, rows, strict=True):
            padded[0, : len(row)] = np.sort(row)
        return ScenarioDistribution(scenarios, index, columns)

    @staticmethod
    def joined(
        rows: list[list[ScenarioDistribution]], index: pd.Index, columns: pd.Index
    ) -> ScenarioDistribution:
        """Lay out the distributions of a panel's series, by instance and column."""
        most = max(one.scenarios.shape[2] for row in rows for one in row)

        def padded(scenarios: np.ndarray) -> np.ndarray:
            spare = (0, 0), (0, 0), (0, most - scenarios.shape[2])
            return np.pad(scenarios, spare, constant_values=np.nan)

        scenarios = np.vstack([np.hstack([padded(one.scenarios) for one in row]) for row in rows])
        return ScenarioDistribution(scenarios, index, columns)

    def mean(self) -> pd.DataFrame:
        """Return the expected values."""
        return self._each(lambda points, _: _centres(points).mean())

    def var(self) -> pd.DataFrame:
        """Return the variances."""
        return self._each(
            lambda points, _: _centres(points).var() + (np.diff(points) ** 2).mean() / 12
        )

    def cdf(self, x: Any) -> pd.DataFrame:
        """Return the probabilities of outcomes up to ``x``."""
        return self._each(lambda points, at: np.interp(at, points, _levels(points)), x)

    def ppf(self, p: Any) -> pd.DataFrame:
        """Return the quantiles at the levels ``p``."""
        return self._each(lambda points, at: np.interp(at, _levels(points), points), p)

    def energy(self, x: Any = None) -> pd.DataFrame:
        """Return each row's expected distance from ``x``, or from an independent draw."""
        distances = self._each(_distance_apart if x is None else _distance_from, x)
        return distances.sum(axis=1, skipna=False).to_frame("energy")

    def _each(self, formula: Callable[[np.ndarray, float], Any], x: Any = None) -> pd.DataFrame:
        """Apply a formula to each cell's scenarios and its value of ``x``."""
        # Rows with other labels pair by position, as in sktime's metrics: ours may be holidays.
        part = self
        if isinstance(x, pd.DataFrame) and x.index.isin(self.index).all():
            part = self.loc[x.index, :]
        if isinstance(x, pd.DataFrame) and x.shape != part.shape:
            raise ValueError(
                f"The argument must have the distribution's dates or its shape, {self.shape}; "
                f"got shape {x.shape}."
            )
        at, values = np.broadcast_to(np.asarray(x, float), part.shape), np.empty(part.shape)
        for cell in np.ndindex(part.shape):
            points = part.scenarios[cell]
            values[cell] = formula(points[~np.isnan(points)], float(at[cell]))
        return pd.DataFrame(values, part.index, part.columns)


def _levels(points: np.ndarray) -> np.ndarray:
    return np.linspace(0, 1, len(points))


def _centres(points: np.ndarray) -> np.ndarray:
    return (points[:-1] + points[1:]) / 2


def _distance_from(points: np.ndarray, at: float) -> float:
    below, above = at - points[:-1], points[1:] - at
    distances, inside = np.abs(_centres(points) - at), (below > 0) & (above > 0)
    distances[inside] = (below**2 + above**2)[inside] / (2 * np.diff(points)[inside])
    return distances.mean()


def _distance_apart(points: np.ndarray, _: float) -> float:
    """Twice the integral of F (1 - F), where F rises evenly across each gap."""
    middle, rise = _centres(_levels(points)), 1 / (len(points) - 1)
    return 2 * np.diff(points) @ (middle * (1 - middle) - rise**2 / 12)
