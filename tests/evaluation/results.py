"""Small results made by hand, so that their tests need no model."""

import numpy as np
import pandas as pd

from harlearn.evaluation import BacktestResult
from tests.metrics.simulation import lognormal_ar, world

HOSTILE = ["<b>x</b> & 50%_a", "=1+1", "_$\\frac{$ [a|b]"]
FACTORS = ["value", "size", "momentum", "never"]


def single(n_days=400, horizon=1, names=("HAR", "good", "bad"), seed=0, start="2019-06-03"):
    """Three models refitted every ten days, of which the second selects factors."""
    rng = np.random.default_rng(seed)
    days = pd.bdate_range(start, periods=n_days, name="date")
    y, variance = world(rng, n_days, horizon)
    forecasts = {
        name: variance * lognormal_ar(rng, n_days, 0, spread)
        for name, spread in zip(names, (0.3, 0.05, 0.6), strict=True)
    }
    folds = days[::10]
    codes = rng.permuted(np.tile([0, 1, 2], (len(folds), 1)), axis=1)
    codes[::3, 1] = -1
    chosen = {str(k + 1): pd.Categorical.from_codes(codes[:, k], FACTORS) for k in range(2)}
    tables = {
        "statistics": {"adjusted_r2": rng.random(len(folds)), "n_filtered": 2},
        "coefficients": {"intercept": 0.1, "rv_1": rng.random(len(folds)), "unused": np.nan},
        "factors": chosen,
    }
    return BacktestResult(
        pd.DataFrame(forecasts, days),
        pd.Series(y, days, name="actual"),
        horizon=horizon,
        historical_mean=pd.Series(1.0, days, name="historical_mean"),
        refits={names[1]: {kind: pd.DataFrame(table, folds) for kind, table in tables.items()}},
        settings={"models": {str(names[0]): {"class": "HARRegressor", "params": {"lags": [1, 5]}}}},
    )


def panel_parts(**options):
    """Three assets, which list on different days."""
    return {
        "B": single(300, seed=1, **options),
        "A": single(250, seed=2, start="2019-08-07", **options),
        "C": single(300, seed=3, **options),
    }


def stacked(parts, failed=()):
    """Join results into a panel, in which the (asset, model) pairs of ``failed`` have failed."""

    def stack(pick):
        return pd.concat({name: pick(one) for name, one in parts.items()}, names=["asset"])

    first = next(iter(parts.values()))
    forecasts = stack(lambda one: one.forecasts)
    for asset, model in failed:
        forecasts[model] = forecasts[model].mask(forecasts.index.isin([asset], level=0))
    return BacktestResult(
        forecasts,
        stack(lambda one: one.actual),
        horizon=first.horizon,
        historical_mean=stack(lambda one: one.historical_mean),
        refits={
            model: {k: stack(lambda one, m=model, k=k: one.refits[m][k]) for k in tables}
            for model, tables in first.refits.items()
        },
        settings=first.settings,
        failures=pd.DataFrame(
            [(*pair, "ValueError: too <few> days") for pair in failed],
            columns=["asset", "model", "error"],
        ),
    )
