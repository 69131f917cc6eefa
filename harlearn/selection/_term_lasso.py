"""The lasso and its relatives on a design's terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._protocol.rolling import NamedArray
from .._solvers.least_squares import Solution
from .._utils.checks import check_int, check_option, check_share
from ..features._design import Design
from ..features._sample import Sample, take_sample
from ..features._targets import Window
from ._penalties import ElasticNet, adaptive_weights, solve
from ._problem import LEAST_ROWS, Problem, inner_split

PENALTIES = ("lasso", "adaptive", "elasticnet", "priority")


class LassoParameters(Protocol):
    """The parameters that the penalised models and their selector share."""

    penalty: str
    l1_ratio: float | Sequence[float]
    cv: Any
    rule: str
    n_alphas: int


class Shrunk(NamedTuple):
    """A penalised regression, and the strength that was chosen for it."""

    sample: Sample
    solution: Solution
    alpha: float

    @property
    def chosen(self) -> np.ndarray:
        """The design's terms that have a coefficient."""
        return self.sample.columns[self.solution.coef != 0]


def shrink_terms(settings: LassoParameters, design: Design, window: Window) -> Shrunk:
    """Fit all the usable terms, under the penalty that a model's or selector's parameters give."""
    check_option("penalty", settings.penalty, PENALTIES)
    sample = take_sample(design, window, least=LEAST_ROWS)
    sample.has_intercept = True
    problem = Problem.of_window(design, window, sample)
    count, width = sample.x.shape
    weights, fixed, free = np.ones(width), None, None
    smallest = 1e-3 if count > width else 1e-2
    if settings.penalty == "adaptive":
        weights, smallest = adaptive_weights(problem.gram, problem.corr, count), smallest / 10
    elif settings.penalty == "priority":
        own = own_terms(design)[sample.columns]
        fixed, free = np.zeros(width), np.flatnonzero(~own)
        fixed[own] = solve(problem.gram[own][:, own], problem.corr[own])
        weights = weights[free]
    grid = np.geomspace(1, smallest, check_int("n_alphas", settings.n_alphas))
    ratios = l1_ratios(settings.l1_ratio) if settings.penalty == "elasticnet" else [1.0]
    penalties = [ElasticNet(weights, ratio, grid) for ratio in ratios]
    cv = inner_split(settings.cv, window.horizon + int(design.terms.lags.max()), count)
    tuned = problem.tune(penalties, cv, settings.rule, fixed, free)
    return Shrunk(sample, problem.solution(tuned.coef), tuned.alpha)


def l1_ratios(l1_ratio: Any) -> list[float]:
    """Check one mixing value or several; the sparsest comes first, and so wins ties."""
    ratios = [check_share("l1_ratio", ratio, one=True) for ratio in np.ravel(l1_ratio).tolist()]
    if not ratios:
        raise ValueError("l1_ratio must hold at least one number in (0, 1]; got none.")
    return sorted(ratios, reverse=True)


def own_terms(design: Design) -> np.ndarray:
    """Mark the terms of the target itself, which come first."""
    return np.array(design.terms.assets) == design.terms.assets[0]


def selection(names: list[str], chosen: Any) -> NamedArray:
    """Record a choice, given as positions among the candidates' names."""
    return NamedArray(np.asarray(chosen, dtype=np.int32).reshape(1, -1), names)


def chosen_assets(design: Design, terms: np.ndarray) -> NamedArray:
    """Record the assets, other than the target, to which some terms belong."""
    assets = design.terms.assets
    others = list(dict.fromkeys(assets))[1:]
    used = {assets[term] for term in terms}
    return selection(others, [place for place, asset in enumerate(others) if asset in used])
