"""A comparison in plain words."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._utils.checks import day_label
from ..evaluation import BacktestResult
from ..metrics._losses import PERFECT_UTILITY, Loss, loss_name
from ..plotting._axes import loss_label

_TEST_LEVEL = 0.05
_SET_LEVEL = 0.1
_TIE = 1e-9


def verdict(result: BacktestResult, benchmark: Any = None, *, loss: Loss = "qlike") -> str:
    """Say which model did best, by how much, and whether that could be luck.

    Parameters
    ----------
    result : BacktestResult
        From a backtest.
    benchmark : str, optional
        By default the first model.
    loss : str or callable, default="qlike"
        As in :func:`~harlearn.metrics.daily_losses`.

    Returns
    -------
    str
        A few sentences, which rest on ``result.summary(benchmark, loss=loss)``.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> actual = pd.Series(np.random.default_rng(0).gamma(5, 1 / 5, 500))
    >>> forecasts = pd.DataFrame({"high": 1.5, "right": 1.0}, actual.index)
    >>> verdict(BacktestResult(forecasts, actual))
    'right has the lowest QLIKE, ...% below that of high. The gain is unlikely to be luck ...'
    """
    benchmark = result._benchmark(benchmark)
    return " ".join(sentences(result.summary(benchmark, loss=loss), benchmark, loss))


def ranking(summary: pd.DataFrame, benchmark: Any, loss: Loss) -> pd.Series:
    """Sort the models that have this loss by their ratio to the benchmark, the best first."""
    if "qlike_gap" in summary:  # A covariance's losses may have either sign.
        return summary[str(loss)].dropna().sort_values(kind="stable")
    name = loss_name(loss)
    means = PERFECT_UTILITY - summary[name] if name == "utility" else summary[name]
    ratios = summary.get(f"{name}_ratio", means / means[benchmark])
    return (ratios if ratios.notna().any() else means).dropna().sort_values(kind="stable")


def sentences(summary: pd.DataFrame, benchmark: Any, loss: Loss) -> list[str]:
    """Read a summary aloud."""
    label, ranked = loss_label(loss), ranking(summary, benchmark, loss)
    said = []
    if len(ranked) == 1:
        said.append(f"Only {ranked.index[0]} was scored, so there is nothing to compare it with.")
    elif len(ranked):
        said += _against_benchmark(summary, ranked, benchmark, label)
        said += _confidence_set(summary["mcs_pvalue"][ranked.index])
    if unscored := [model for model in summary.index if model not in ranked.index]:
        said.append(f"No {label} for {_and(unscored)}: forecasts failed or were not positive.")
    if "n_failed" in summary and (failed := summary["n_failed"].sum()):
        said.append(
            f"{_count(failed, 'run')} failed; the figures cover the "
            f"{_count(summary['n_assets'].max(), 'asset')} that the models share."
        )
    if note := summary.attrs.get("note"):
        said.append(note)
    return said


def _against_benchmark(
    summary: pd.DataFrame, ranked: pd.Series, benchmark: Any, label: str
) -> list[str]:
    best = ranked.index[0]
    if benchmark not in ranked.index:
        return [f"{best} has the lowest {label}."]
    if ranked[benchmark] <= ranked[best] + abs(ranked[best]) * _TIE:
        return [f"No model beats {benchmark} on {label}."]
    gain, pvalue = 1 - ranked[best] / ranked[benchmark], summary["dm_pvalue"][best]
    size = f"{gain:.1%}" if gain >= 0.0005 else "less than 0.1%"
    if "qlike_gap" in summary:
        size = f"{ranked[benchmark] - ranked[best]:.3g}"
    said = [f"{best} has the lowest {label}, {size} below that of {benchmark}."]
    if pd.isna(pvalue):
        return [*said, "There are too few forecasts to tell whether that is luck."]
    evidence = "Diebold-Mariano p " + ("< 0.001" if pvalue < 0.001 else f"= {pvalue:.3f}")
    if pvalue >= _TEST_LEVEL:
        return [*said, f"The gain could be luck ({evidence})."]
    if summary["mcs_pvalue"][benchmark] >= _SET_LEVEL:
        doubt = "but could be luck given how many models were tried"
        return [*said, f"The gain is significant on its own ({evidence}), {doubt}."]
    return [*said, f"The gain is unlikely to be luck ({evidence})."]


def _confidence_set(pvalues: pd.Series) -> list[str]:
    in_set = list(pvalues.index[pvalues >= _SET_LEVEL])
    level = f"The {1 - _SET_LEVEL:.0%} confidence set for the best model holds"
    if len(in_set) == 1:
        return [f"{level} only {in_set[0]}."]
    return [f"{level} {_and(in_set)}: the data cannot choose among them."] if in_set else []


def _and(names: list[Any]) -> str:
    *first, last = map(str, names)
    return f"{', '.join(first)} and {last}" if first else last


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def scope(result: BacktestResult) -> str:
    """Say what was forecast, and over which days."""
    origins = result.forecasts.index.get_level_values(-1)
    assets = f" on {_count(len(result.assets), 'asset')}" if result.is_panel else ""
    target = target_phrase(result.horizon, result.aggregate)
    if "cover" in result.settings:
        target = target.replace("variance", "covariance")
    return (
        f"{_count(len(origins), 'forecast')}{assets} of {target}, "
        f"made from {day_label(origins.min())} to {day_label(origins.max())}."
    )


def target_phrase(horizon: int, aggregate: str) -> str:
    """Name what a forecast is of."""
    if horizon == 1:
        return "the next day's variance"
    if aggregate == "mean":
        return f"the mean daily variance over the next {horizon} days"
    return f"the daily variance {horizon} days ahead"
