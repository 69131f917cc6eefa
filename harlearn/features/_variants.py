"""The HAR variants, as data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np


class TermGroup(NamedTuple):
    """Terms of one kind, made from one measure at some of the lags. 'rv' is the target."""

    measure: str
    lags: str = "all"
    kind: str = "variance"
    quarticity: str | None = None


_HAR = TermGroup("rv")
VARIANTS = {
    "har": (_HAR,),
    "harq": (_HAR, TermGroup("rv", "horizon", "quarticity", "rq")),
    "harq-f": (_HAR, TermGroup("rv", "all", "quarticity", "rq")),
    "har-j": (_HAR, TermGroup("jump", "first", "jump")),
    "har-cj": (TermGroup("continuous"), TermGroup("jump", "all", "jump")),
    "har-tcj": (TermGroup("tcontinuous"), TermGroup("tjump", "first", "jump")),
    "char": (TermGroup("bpv"),),
    "charq": (TermGroup("bpv"), TermGroup("bpv", "horizon", "quarticity", "tpq")),
    "shar": (TermGroup("rs_pos", "first"), TermGroup("rs_neg", "first"), TermGroup("rv", "rest")),
    "lhar": (_HAR, TermGroup("ret", "all", "leverage")),
    "hexp": (TermGroup("rv", "centres", "exponential"),),
    "ar": (TermGroup("rv", "every", "lagged"),),
}

LAG_RULES: dict[str, Callable[[Sequence[int], int], Sequence[int]]] = {
    "all": lambda lags, horizon: lags,
    "first": lambda lags, horizon: lags[:1],
    "rest": lambda lags, horizon: lags[1:],
    "horizon": lambda lags, horizon: [horizon] if horizon in lags else lags[:1],
    "every": lambda lags, horizon: range(1, lags[-1] + 1),
    "centres": lambda lags, horizon: (1, 5, 25, 125),
}

# Measures that follow from the variance and another measure, if they have no column.
Derivation = tuple[str, Callable[[np.ndarray, np.ndarray], np.ndarray]]
DERIVED: dict[str, tuple[Derivation, ...]] = {
    "jump": (
        ("continuous", lambda rv, continuous: np.maximum(rv - continuous, 0)),
        ("bpv", lambda rv, bpv: np.maximum(rv - bpv, 0)),
    ),
    "continuous": (("jump", np.subtract), ("bpv", np.minimum)),
    "tjump": (("tcontinuous", lambda rv, continuous: np.maximum(rv - continuous, 0)),),
    "tcontinuous": (("tjump", np.subtract),),
}


def lags_of(
    group: TermGroup, lags: Sequence[int], horizon: int, quarticity_lags: Any = None
) -> Sequence[int]:
    """Return the lags at which a block has terms."""
    if group.kind != "quarticity" or quarticity_lags is None:
        return LAG_RULES[group.lags](lags, horizon)
    chosen = check_lags("quarticity_lags", quarticity_lags)
    if not set(chosen) <= set(lags):
        raise ValueError(f"quarticity_lags must be among lags={lags!r}; got {quarticity_lags!r}.")
    return chosen


def har_lags(longest: int) -> list[int]:
    """Return the day, the week and the month, none longer than ``longest``."""
    return sorted({min(lag, longest) for lag in (1, 5, 22)})


def check_lags(name: str, lags: Any) -> tuple[int, ...]:
    """Return ``lags`` as a tuple of ascending day counts."""
    days = tuple(lags) if np.iterable(lags) else ()
    whole = all(isinstance(day, Integral) and not isinstance(day, bool) for day in days)
    if not (days and whole and all(a < b for a, b in pairwise((0, *days)))):
        raise ValueError(
            f"{name} must be ascending whole numbers of days, such as (1, 5, 22); got {lags!r}."
        )
    return tuple(int(day) for day in days)
