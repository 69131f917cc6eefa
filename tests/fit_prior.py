"""Fit the table of AutoHAR's prior, on days before 2010.

    python -m tests.fit_prior $HARLEARN_DATA

The Dow stocks and ten world indices count equally; only the stocks have returns. Days are taken
in blocks of about two years, each measured from its own means, as a user's window is.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from harlearn._calendar import DAY_KINDS
from harlearn._schema.dates import day_numbers
from harlearn._solvers.ridge import ridge
from harlearn.models._auto._moments import AssetWindows, Horizon
from harlearn.models._auto._prior import PRIOR_END, TABLE, case_of
from harlearn.models._auto._universe import WARM_UP, Universe

HORIZONS = 1, 2, 5, 10, 22, 66
BLOCK = 500


def read(folder, name):
    frame = pd.read_csv(Path(folder, "daily", name), index_col=0, parse_dates=True)
    return frame[frame.index < PRIOR_END]


def panel_of(variances, returns=None):
    variances = variances.where(variances > 0).dropna(how="all").dropna(axis=1, how="all")
    measures = {} if returns is None else {"ret": returns.reindex_like(variances).to_numpy()}
    return Universe(list(variances), variances.to_numpy(), day_numbers(variances.index), measures)


def singly(panel):
    return [
        replace(
            panel,
            names=[name],
            variances=panel.variances[:, [number]],
            measures={key: values[:, [number]] for key, values in panel.measures.items()},
        )
        for number, name in enumerate(panel.names)
    ]


def mean_products(panels, horizon, sums):
    """Average one market's products over its assets and blocks."""
    rows = total = 0
    for panel in panels:
        days = len(panel.variances) - WARM_UP
        edges = np.linspace(0, days, round(days / BLOCK) + 1).astype(int)
        for asset in map(panel.asset, panel.traded):
            windows = AssetWindows(
                panel, asset, edges[:-1], edges[1:] + WARM_UP, Horizon(horizon, "mean")
            )
            count, products = sums(windows)
            rows, total = rows + count.sum(), total + products.sum(axis=0)
    return total / rows


def solve(products):
    width = len(products) - 1
    return ridge(products[None], np.zeros(width), 1e-3 * np.eye(width))[0]


def fit_prior(folder):
    stocks = read(folder, "dow30_rv5.csv.gz")
    plain = [panel_of(stocks), panel_of(read(folder, "indices10_rv.csv.gz"))]
    with_returns = [panel_of(stocks, read(folder, "dow30_ret.csv.gz"))]
    rows = {}
    for panels in with_returns, plain:
        for markets in [[panel] for panel in panels], [singly(panel) for panel in panels]:
            first = markets[0][0]
            for horizon in HORIZONS:
                products = np.mean(
                    [mean_products(m, horizon, AssetWindows.slope_sums) for m in markets], 0
                )
                slopes = solve(products[:-1, :-1])
                rows[case_of(first), horizon] = dict(zip(first.causes, slopes, strict=True))
    products = np.mean(
        [mean_products([panel], 1, AssetWindows.effect_sums) for panel in plain], axis=0
    )
    # Rare days would not bear the slopes' penalty.
    effects = solve(100 * products)
    # Only the weekdays' differences count, and the weekend is to start as an average day.
    effects[:5] -= effects[:5].mean()
    rows["calendar", 1] = dict(zip(DAY_KINDS, effects, strict=True))
    index = pd.MultiIndex.from_tuples(rows, names=["case", "horizon"])
    return pd.DataFrame(list(rows.values()), index).round(4)


if __name__ == "__main__":
    fit_prior(sys.argv[1]).to_csv(TABLE)
