"""What a pooled learner, and each paper's selection ahead of AutoHAR, gains and costs."""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from harlearn import AutoHAR, DoubleShrinkageHAR, PooledHAR
from harlearn.evaluation import backtest
from harlearn.exceptions import HarlearnWarning
from harlearn.intraday import intraday_returns
from harlearn.io import read_prices
from harlearn.measures import TruncatedVariance
from harlearn.model_selection import RollingTimeSeriesSplit
from harlearn.selection import ClusterFeatures, CrossSectionSelector, FactorSelector

from .timing import best_time, data_file

warnings.simplefilter("ignore", HarlearnWarning)
dow = pd.read_csv(data_file("daily/dow30_rv5.csv.gz"), index_col=0, parse_dates=True).dropna(axis=1)
b3 = intraday_returns(read_prices(data_file("intraday/b3_close_5min.parquet")))
yearly, stocks = RollingTimeSeriesSplit(1000, 252), list(dow.columns[::2])

forest = PooledHAR(estimator=RandomForestRegressor(10, max_depth=6, random_state=0), horizon=22)
run = partial(backtest, {"forest": forest}, dow[-1400:], cv=RollingTimeSeriesSplit(1000, 126))
one, every = (best_time(partial(run, targets=t), 2, time.process_time) for t in (["AAPL"], "all"))
print(f"A pooled forest for 26 stocks: {every:.3g} s, {every / one:.3g} times one stock's")


def compare(models, X, **options):
    """Print the mean, least and greatest of the assets' QLIKE over that of the first model."""
    result = backtest(models, X, **options)
    assert result.failures.empty, result.failures
    losses = result.losses("qlike").groupby("asset").mean()
    ratios = losses.div(losses.iloc[:, 0], axis=0).agg(["mean", "min", "max"])
    print(f"h = {result.horizon}\n{ratios.T.round(3)}", flush=True)
    return result


def logs(X):
    """Take logarithms of all but the target, and leave out its ratio to the common variance."""
    return X.iloc[:, :1].join(np.log(X.iloc[:, 2:]))


for h in 1, 22:
    boosting = HistGradientBoostingRegressor(learning_rate=0.05, max_depth=4, early_stopping=False)
    models = {"PooledHAR": PooledHAR(horizon=h), "AutoHAR": AutoHAR(horizon=h)}
    models["boosted"] = PooledHAR(horizon=h, estimator=boosting)
    result = compare(models, dow, cv=yearly, targets="all")
    crash = result.between("2020-01-01", "2020-03-31").losses("qlike").mean()
    print(f"boosted, in the first quarter of 2020: {crash['boosted'] / crash['PooledHAR']:.3g}")

    auto, factors = AutoHAR(0, exog="all", horizon=h), list(dow.columns[1::2])
    steps = {
        "clusters": [ClusterFeatures(scale="log")],
        "cross-section": [CrossSectionSelector(penalty="priority", scale="log", keep_target=True)],
        "factors": [FactorSelector(factors=factors, keep_target=True), FunctionTransformer(logs)],
    }
    models = {"alone": AutoHAR(horizon=h, factors=list(dow)), "panel": AutoHAR(horizon=h)}
    models |= {name: make_pipeline(*selection, auto) for name, selection in steps.items()}
    compare(models, dow, cv=yearly, targets=stocks)

    assets, truncated = list(b3.columns.unique(0)), TruncatedVariance()
    double = DoubleShrinkageHAR(scale="log", horizon=h).to_pipeline()
    models = {
        "alone": make_pipeline(truncated, AutoHAR(horizon=h, factors=assets)),
        "panel": make_pipeline(truncated, AutoHAR(horizon=h)),
        "double shrinkage": make_pipeline(double[:-1], auto),
    }
    compare(models, b3, cv=RollingTimeSeriesSplit(400, 63), targets=assets, outcome=truncated)
