"""The factors that explain stocks' returns, to set beside those that explain their variances."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._protocol.rolling import NamedArray
from .._schema.columns import Columns
from .._schema.panel import as_panel
from .._utils.checks import check_int
from ..features._missing import MissingDays
from ..model_selection._splits import forward_folds
from ..selection._forward import forward_select
from ._refits import selection_table


def select_return_factors(
    returns: pd.DataFrame, factors: Sequence[str], *, cv: Any, selection_window: int = 252
) -> pd.DataFrame:
    r"""Choose, for each stock and fold, the factor whose return explains the stock's best.

    On each training fold, OLS fits

    .. math:: r_{i,t} = a + b \bar r_t + c f_{k,t} + e_t

    for every factor :math:`k`, with :math:`\bar r_t` the stocks' mean return. The least squared
    error over the fold's last rows wins. This is our reading of section 4.2 of Cinquetti, Hong,
    Nolte and Nolte, which does not say whether the regressors are lagged.

    Parameters
    ----------
    returns : DataFrame
        Daily returns, one column per stock or factor.
    factors : list of str
        The factors' columns. A missing factor return counts as zero, for up to five days.
    cv : splitter
        The forward split of the volatility backtest.
    selection_window : int, default=252
        The rows that score a candidate.

    Returns
    -------
    DataFrame
        Indexed by asset and each fold's first test date, like a panel result's selections. Stocks
        with too few days for a fold are left out.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from harlearn.evaluation import select_return_factors
    >>> from harlearn.model_selection import RollingTimeSeriesSplit
    >>> draws = np.random.default_rng(0).normal(size=(101, 5))
    >>> returns = pd.DataFrame(draws, columns=["A", "B", "C", "size", "value"])
    >>> returns["A"] += 2 * returns["value"]
    >>> chosen = select_return_factors(returns, ["size", "value"], cv=RollingTimeSeriesSplit(100))
    >>> chosen.loc["A", "1"].tolist()
    ['value']
    """
    panel = as_panel(returns)
    columns, span = Columns(panel), check_int("selection_window", selection_window)
    candidates = sorted(columns.several("factors", factors))
    stocks = columns.assets(factors=factors)
    if not candidates or not stocks:
        raise ValueError(f"returns needs both stocks and factors; got factors={factors!r}.")
    dates = pd.RangeIndex(len(panel)) if panel.index is None else panel.index
    # A common unit makes the kernel's relative margins fit returns of any size.
    values = panel.values / np.nanstd(panel.values[:, stocks])
    mean = pd.DataFrame(values[:, stocks]).mean(axis=1).to_numpy()
    names, tables, refusal = [panel.labels[column] for column in candidates], {}, None
    for stock in stocks:
        rows = np.flatnonzero(~np.isnan(values[:, stock]))
        try:
            folds = forward_folds(cv, len(rows))
        except ValueError as error:
            refusal = error
            continue
        own = values[rows][:, candidates]
        forward = forward_select(
            mean[rows, None],
            np.nan_to_num(own),
            values[rows, stock],
            np.arange(len(rows)),
            np.column_stack([folds.start, folds.stop]),
            MissingDays(own).usable(folds.start, folds.stop),
            n_factors=1,
            selection_window=span,
            loss="squares",
        )
        chosen = NamedArray(forward.chosen, names)
        tables[panel.labels[stock]] = selection_table(chosen, dates[rows[folds.first]])
    if not tables:
        raise ValueError(f"No stock can be split into folds: {refusal}")
    return pd.concat(tables, names=["asset", "date"])
