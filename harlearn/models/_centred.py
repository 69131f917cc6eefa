"""Terms centred on each asset's own long-run level, for pooling across a panel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..features._averages import expanding_mean, exponential_mean, trailing_means
from ..features._scales import to_scale


class Centred(NamedTuple):
    """Arrays of (trading days, assets): each asset's own days come first, and NaN follows."""

    variance: np.ndarray
    # The long-run level in the model's scale, and the terms (along a last axis) less that level.
    level: np.ndarray
    x: np.ndarray
    # The row that each day had.
    days: np.ndarray


def relative_level(values: np.ndarray) -> np.ndarray:
    """Average, over the assets present each day, the variance over its long-run mean."""
    level = expanding_mean(values, skip_missing=True)
    known = ~np.isnan(values) & (level != 0)
    ratios = np.divide(values, level, out=np.zeros(values.shape), where=known)
    count = known.sum(axis=1)
    return np.divide(ratios.sum(axis=1), count, out=np.ones(len(values)), where=count > 0)


def centred_terms(
    values: np.ndarray,
    common: np.ndarray,
    lags: Sequence[int],
    common_lags: Sequence[int],
    averages: str,
    scale: str,
) -> Centred:
    """Build the terms of the columns of ``values``, each on the days when it is not missing."""
    missing, days = np.isnan(values), np.arange(len(values))[:, None]
    if missing.any():
        days = np.argsort(missing, axis=0, kind="stable")
        values = np.take_along_axis(values, days, axis=0)
    level = expanding_mean(values)

    def averaged(series: np.ndarray, spans: Sequence[int]) -> list[np.ndarray]:
        if averages == "flat":
            return list(trailing_means(series, spans).values())
        return [exponential_mean(series, span) for span in spans]

    means = np.stack([*averaged(values, lags), *averaged(level * common[days], common_lags)], -1)
    level = to_scale(level, scale)
    return Centred(values, level, to_scale(means, scale) - level[..., None], days)
