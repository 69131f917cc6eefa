"""Comparisons of many models at once, by arch's circular block bootstrap."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import check_int, check_option, check_share, listing
from ._inference import (
    AccuracyTest,
    check_length,
    gain,
    hac_lags,
    mean_test,
    negligible,
)
from ._inputs import NamedSeries, aligned, by_date, horizon_of
from ._losses import Loss, loss_values

_ARCH_METHODS: dict[str, Any] = {"range": "R", "max": "max"}


@dataclass(frozen=True, eq=False)
class ConfidenceSet:
    """The outcome of :func:`model_confidence_set`.

    Attributes
    ----------
    pvalues : Series
        One for each model, in the order given; the last model standing has 1.
    significance : float
        Models with a p-value below it are excluded.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from harlearn.metrics import model_confidence_set
    >>> losses = np.random.default_rng(0).lognormal(size=(500, 2)) + [0, 1]
    >>> model_confidence_set(pd.DataFrame(losses, columns=["good", "bad"])).included
    ['good']
    """

    pvalues: pd.Series
    significance: float

    @property
    def included(self) -> list[Any]:
        """The models that cannot be told from the best."""
        return list(self.pvalues.index[self.pvalues >= self.significance])

    @property
    def excluded(self) -> list[Any]:
        """The models that are significantly worse than the best."""
        return list(self.pvalues.index[self.pvalues < self.significance])


def model_confidence_set(
    losses: Any,
    *,
    significance: float = 0.1,
    statistic: str = "range",
    horizon: int | None = None,
    block_size: int | None = None,
    n_draws: int = 5000,
    random_state: Any = 0,
) -> ConfidenceSet:
    r"""Find the models that cannot be told from the best (Hansen, Lunde and Nason 2011).

    The null, tested again after each removal of the worst model, is that all those left have
    the same expected loss. The set holds the best model with probability at least
    ``1 - significance``. If one model is the benchmark and the question is whether any beats
    it, prefer :func:`superior_predictive_ability`.

    Parameters
    ----------
    losses : DataFrame or array-like of shape (n_days, n_models)
        Daily losses in time order, such as ``BacktestResult.losses()``; not their means.
        Models with the same losses tie.
    significance : float, default=0.1
        One less the confidence level.
    statistic : {"range", "max"}, default="range"
        The largest t statistic between two models, :math:`\max |t_{ij}|`, or between a model
        and the average of all, :math:`\max t_{i\cdot}`.
    horizon : int, optional
        By default the one in ``losses.attrs``, or else 1.
    block_size : int, optional
        The block length of the circular bootstrap. By default
        :math:`\lceil n^{1/3} \rceil + 3 (h - 1)`, and at most a quarter of the days.
    n_draws : int, default=5000
        Bootstrap samples.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the bootstrap.

    Returns
    -------
    ConfidenceSet
        With ``pvalues``, ``included`` and ``excluded``.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> noise = np.random.default_rng(0).exponential(size=(300, 2))
    >>> losses = pd.DataFrame({"a": noise[:, 0], "twin": noise[:, 0], "bad": 2 * noise[:, 1]})
    >>> model_confidence_set(losses, n_draws=500).included
    ['a', 'twin']
    """
    from arch.bootstrap import MCS

    check_option("statistic", statistic, _ARCH_METHODS)
    significance = check_share("significance", significance)
    if isinstance(losses, dict):
        losses = pd.DataFrame(losses)
    if np.ndim(losses) != 2 or len(losses) < 2:
        raise ValueError(
            "losses must have one row a day and one column a model, not one row of mean losses; "
            f"got shape {np.shape(losses)}. Pass BacktestResult.losses(), or daily_losses()."
        )
    names, columns = _columns(losses, "The loss of")
    values = np.column_stack([column.values for column in aligned(**columns, in_time_order=True)])
    options = _bootstrap(len(values), horizon_of(losses, horizon), block_size, n_draws)

    # A model whose losses differ from another's by a constant has no t statistic against it.
    pvalues = np.ones(len(names))
    leaders: list[int] = []
    twins = {}
    for model in np.argsort(values.mean(axis=0), kind="stable").tolist():
        for leader in leaders:
            difference = gain(values[:, model], values[:, leader])
            if not difference.any():
                twins[model] = leader
                break
            if negligible(difference - difference.mean(), values[:, model]):
                pvalues[model] = 0.0
                break
        else:
            leaders.append(model)
    if len(leaders) > 1:
        rivals = values[:, leaders] / np.abs(values[:, leaders]).mean()
        method = _ARCH_METHODS[statistic]
        test = MCS(rivals, significance, method=method, seed=random_state, **options)
        test.compute()
        pvalues[leaders] = test.pvalues["Pvalue"].sort_index().to_numpy()
    pvalues[list(twins)] = pvalues[list(twins.values())]
    return ConfidenceSet(pd.Series(pvalues, names, name="mcs_pvalue"), significance)


def superior_predictive_ability(
    y: Any,
    benchmark: Any,
    forecasts: Any,
    *,
    loss: Loss = "qlike",
    horizon: int | None = None,
    block_size: int | None = None,
    n_draws: int = 5000,
    random_state: Any = 0,
) -> AccuracyTest:
    r"""Test that none of several forecasts beats a benchmark (Hansen 2005).

    With :math:`d_{k,t}` the gain of forecast k, the null is :math:`\max_k E[d_{k,t}] \le 0`,
    and the statistic is the largest t statistic. The p-value, Hansen's consistent one, allows
    for the search over models. Without a natural benchmark, prefer
    :func:`model_confidence_set`.

    Parameters
    ----------
    y, benchmark : array-like of shape (n_days,)
        Outcomes and the benchmark's forecasts, or a panel of them, as in :func:`diebold_mariano`.
    forecasts : DataFrame or array-like of shape (n_days, n_models)
        The rivals, on the same days. Copies of the benchmark are ignored.
    loss : {"qlike", "mse", "mae", "utility"} or callable, default="qlike"
        As in :func:`daily_losses`.
    horizon, block_size, n_draws, random_state
        As in :func:`model_confidence_set`, with the horizon from ``y.attrs``.

    Returns
    -------
    AccuracyTest
        A small p-value says that some forecast beats the benchmark.

    Examples
    --------
    >>> import numpy as np
    >>> y = np.random.default_rng(0).gamma(5, 1 / 5, 500)
    >>> rivals = np.tile([1.0, 2.0], (500, 1))
    >>> superior_predictive_ability(y, np.full(500, 1.4), rivals, n_draws=200).pvalue < 0.01
    True
    """
    gains, horizon = _relative_gains(y, benchmark, forecasts, loss), horizon_of(y, horizon)
    options = _bootstrap(len(gains), horizon, block_size, n_draws)
    lags = min(options["block_size"], len(gains) - 1)
    statistic = max(mean_test(one, horizon, lags, small_sample=False).statistic for one in gains.T)
    pvalue = _best_gain_pvalue(gains, studentize=True, seed=random_state, **options)
    return AccuracyTest(statistic, pvalue, len(gains), options["block_size"])


def reality_check(
    y: Any,
    benchmark: Any,
    forecasts: Any,
    *,
    loss: Loss = "qlike",
    horizon: int | None = None,
    block_size: int | None = None,
    n_draws: int = 5000,
    random_state: Any = 0,
) -> AccuracyTest:
    r"""Test that none of several forecasts beats a benchmark, as White (2000) does.

    The null is :math:`\max_k E[d_{k,t}] \le 0`. The statistic is the largest mean gain, as a
    share of the benchmark's mean loss. Poor or erratic rivals cost this test its power, so
    prefer :func:`superior_predictive_ability` except to replicate a study.

    Parameters
    ----------
    y, benchmark, forecasts, loss, horizon, block_size, n_draws, random_state
        As in :func:`superior_predictive_ability`.

    Returns
    -------
    AccuracyTest
        A small p-value says that some forecast beats the benchmark.

    Examples
    --------
    >>> import numpy as np
    >>> y = np.random.default_rng(0).gamma(5, 1 / 5, 500)
    >>> rivals = np.tile([1.0, 1.2], (500, 1))
    >>> reality_check(y, np.full(500, 1.4), rivals, n_draws=200).pvalue < 0.01
    True
    """
    gains = _relative_gains(y, benchmark, forecasts, loss)
    options = _bootstrap(len(gains), horizon_of(y, horizon), block_size, n_draws)
    pvalue = _best_gain_pvalue(gains, studentize=False, seed=random_state, **options)
    return AccuracyTest(float(gains.mean(axis=0).max()), pvalue, len(gains), options["block_size"])


def _columns(table: Any, role: str) -> tuple[pd.Index, dict[str, Any]]:
    """Split a table into its columns, keyed by what a message calls them."""
    frame = pd.DataFrame(table)
    names = frame.columns
    if names.has_duplicates or names.empty:
        raise ValueError(f"Give each model one column with its own name; got [{listing(names)}].")
    labelled = isinstance(table, pd.Series | pd.DataFrame | dict)
    return names, {
        f"{role} {name!r}": column.rename(None) if labelled else column.to_numpy()
        for name, column in frame.items()
    }


def _bootstrap(n_days: int, horizon: int, block_size: int | None, n_draws: int) -> dict[str, Any]:
    check_length(n_days, horizon)
    if block_size is None:
        block_size = min(hac_lags(None, n_days, horizon) + horizon - 1, n_days // 4)
    elif check_int("block_size", block_size) > n_days // 2:
        raise ValueError(f"block_size must be at most half the {n_days} days; got {block_size}.")
    # Fixed blocks give a steadier variance than random ones, and so truer sizes at long horizons.
    reps = check_int("n_draws", n_draws, 10)
    return {"bootstrap": "circular", "block_size": int(block_size), "reps": reps}


def _relative_gains(y: Any, benchmark: Any, forecasts: Any, loss: Loss) -> np.ndarray:
    series: list[NamedSeries] = aligned(
        y=y,
        benchmark=benchmark,
        **_columns(forecasts, "forecast")[1],
        in_time_order=True,
        panel=True,
    )
    reference, *losses = (loss_values(series[0], one, loss) for one in series[1:])
    gains = [by_date(gain(reference, one), series[0], reference).values for one in losses]
    size = np.abs(by_date(reference, series[0], reference).values).mean()
    return np.column_stack(gains) / (size or 1.0)


def _best_gain_pvalue(gains: np.ndarray, *, studentize: bool, **options: Any) -> float:
    from arch.bootstrap import SPA

    certain = np.array([negligible(one - one.mean(), one) for one in gains.T])
    if (gains[0, certain] > 0).any():
        return 0.0
    if certain.all():
        return 1.0
    gains = gains[:, ~certain]
    if studentize:
        # Older versions of arch leave the statistic unscaled, whatever they are asked.
        gains = gains / gains.std(axis=0)
    test = SPA(np.zeros(len(gains)), -gains, studentize=studentize, **options)
    test.compute()
    return float(test.pvalues["consistent" if studentize else "upper"])
