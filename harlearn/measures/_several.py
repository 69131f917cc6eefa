"""Several measures from one pass over the data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._utils.checks import check_option, listing
from . import _bars, _covariance, _jumps, _multipower, _noise, _variance
from ._base import Measure
from ._blocks import ReturnBlock
from ._duration import DurationVariance
from ._truncation import DifferencedVariance, TruncatedVariance

HAR_MEASURES = (
    *("rv", "rq", "tpq", "bpv", "rs_pos", "rs_neg"),
    *("jump", "continuous", "tjump", "tcontinuous", "ret"),
)


class _Output(NamedTuple):
    name: str
    measure: Measure
    position: int


def catalogue(
    threshold: float = 3.0, alpha: float = 0.001, market: Any = None
) -> dict[str, Measure]:
    """Map each short name to a measure that has it among its outputs."""
    measures = [
        _variance.RealizedVariance(),
        _variance.SubsampledVariance(),
        _variance.RealizedSemivariance(),
        _variance.SignedJump(),
        _variance.RealizedQuarticity(),
        _variance.DailyReturn(),
        _multipower.BipowerVariation(),
        _multipower.BipowerVariation(staggered=True),
        _multipower.TripowerQuarticity(),
        _multipower.TripowerQuarticity(staggered=True),
        _multipower.QuadpowerQuarticity(),
        _multipower.MultipowerVariation(),
        _multipower.MinRV(),
        _multipower.MedRV(),
        _multipower.MinRQ(),
        _multipower.MedRQ(),
        TruncatedVariance(threshold),
        DifferencedVariance(threshold=threshold),
        _jumps.ThresholdBipowerVariation(threshold),
        _jumps.ThresholdBipowerVariation(threshold, corrected=True),
        _jumps.JumpTest("bns"),
        _jumps.JumpTest("staggered"),
        _jumps.JumpTest("ctz", threshold),
        _jumps.JumpSplit("bns", alpha),
        _jumps.JumpSplit("ctz", alpha, threshold),
        _noise.RealizedKernel(),
        _noise.TwoScaleVariance(),
        _noise.PreAveragedVariance(),
        _noise.PreAveragedBipower(),
        DurationVariance(),
        _bars.RealizedRange(),
        _bars.WickVariance(threshold),
        _covariance.RealizedCovariance(market),
        _covariance.RealizedSemicovariance(market),
    ]
    return {name: measure for measure in measures for name in measure._names()}


class RealizedMeasures(Measure):
    """Several measures, computed in one pass and named as the models expect them.

    The columns are the short names for one asset, and ``ASSET:name`` for a panel.

    Parameters
    ----------
    measures : list, optional
        Each item is a short name such as ``"rv"``, a measure such as ``TruncatedVariance(4)``,
        or a pair of a new name and either, such as ``("rv", RealizedKernel())``. By default,
        all that the HAR variants read: ``rv``, ``rq``, ``tpq``, ``bpv``, ``rs_pos``,
        ``rs_neg``, ``jump``, ``continuous``, ``tjump``, ``tcontinuous`` and ``ret``.
    threshold : float, default=3
        The threshold, in standard deviations, of the measures given by name that have one.
    alpha : float, default=0.001
        The size of the tests behind ``jump``, ``continuous``, ``tjump`` and ``tcontinuous``.
    market : str or int, optional
        The asset that ``rcov``, ``rcov_pos``, ``rcov_neg`` and ``rcov_mixed`` refer to.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.measures import RealizedMeasures
    >>> returns = pd.DataFrame([[1.0, -2.0, 2.0]], index=pd.to_datetime(["2024-01-02"]))
    >>> RealizedMeasures(["rv", "rq", "rs_neg"]).fit_transform(returns)
                 rv    rq  rs_neg
    2024-01-02  9.0  33.0     4.0
    """

    _always_prefix = True

    def __init__(
        self,
        measures: Sequence[Any] | None = None,
        *,
        threshold: float = 3.0,
        alpha: float = 0.001,
        market: str | int | None = None,
    ) -> None:
        self.measures = measures
        self.threshold = threshold
        self.alpha = alpha
        self.market = market

    def _items(self) -> Sequence[Any]:
        items = HAR_MEASURES if self.measures is None else self.measures
        return [items] if isinstance(items, str | Measure) else items

    def _plan(self) -> list[_Output]:
        known = catalogue(self.threshold, self.alpha, self.market)
        plan = [output for item in self._items() for output in _resolve(item, known)]
        if not plan:
            raise ValueError("measures is empty: name at least one, such as 'rv'.")
        counts = Counter(output.name for output in plan)
        if repeated := [name for name, count in counts.items() if count > 1]:
            raise ValueError(
                f"measures gives {listing(repeated)} more than once. "
                "Rename one with a pair, such as ('trv4', TruncatedVariance(4))."
            )
        return plan

    def _names(self) -> list[str]:
        return [output.name for output in self._plan()]

    def _check(self, assets: list[Any] | None) -> None:
        for output in self._plan():
            output.measure._check(assets)

    def _computation(self, assets: list[Any] | None) -> Callable[[ReturnBlock], list[np.ndarray]]:
        plan = self._plan()
        measures = {output.measure: output.measure._computation(assets) for output in plan}

        def compute(block: ReturnBlock) -> list[np.ndarray]:
            results = {measure: each(block) for measure, each in measures.items()}
            return [results[output.measure][output.position] for output in plan]

        return compute

    def _review(self, out: np.ndarray) -> None:
        for column, output in enumerate(self._plan()):
            output.measure._review(out[:, :, column : column + 1])


def _resolve(item: Any, known: dict[str, Measure]) -> list[_Output]:
    if isinstance(item, str):
        name = item.lower()
        check_option("A measure's name", name, known)
        return [_Output(name, known[name], list(known[name]._names()).index(name))]
    if isinstance(item, Measure):
        return [_Output(name, item, position) for position, name in enumerate(item._names())]
    if isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[0], str):
        outputs = _resolve(item[1], known)
        if len(outputs) == 1:
            return [outputs[0]._replace(name=item[0])]
        return [output._replace(name=f"{item[0]}_{output.name}") for output in outputs]
    raise ValueError(
        f"Each of measures must be a name, a measure or a (name, measure) pair; got {item!r}."
    )
