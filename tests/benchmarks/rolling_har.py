"""Daily refits of HAR against arch's HARX and statsmodels' RollingOLS."""

import tracemalloc

import numpy as np
import pandas as pd
from arch.univariate import HARX
from statsmodels.regression.rolling import RollingOLS

from harlearn import HARRegressor
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit

from .timing import best_time, data_file, report

rv = pd.read_csv(data_file("daily/SP500RM.csv"), index_col=0, parse_dates=True)[["RV"]]


def ours(data=rv):
    models = {"HAR": HARRegressor(insanity_filter=None)}
    return backtest(models, data, cv=RollingTimeSeriesSplit(1000)).forecasts["HAR"].to_numpy()


def with_arch(forecasts):
    values = rv["RV"].to_numpy()
    for end in range(1001, len(values)):
        fit = HARX(values[end - 1001 : end], lags=[1, 5, 22], rescale=False).fit(disp="off")
        forecasts.append(fit.forecast(horizon=1).mean.iloc[-1, 0])


def with_statsmodels():
    x = np.column_stack([np.ones(len(rv)), *(rv.rolling(lag).mean() for lag in (1, 5, 22))])[21:]
    params = RollingOLS(rv["RV"].to_numpy()[22:], x[:-1], 979).fit(params_only=True).params
    return (params * x[1:]).sum(axis=1)[978:-1]


def peak_bytes(data):
    tracemalloc.start()
    ours(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


seconds, from_arch = best_time(ours, 50), []
report("backtest", seconds, "arch HARX", best_time(lambda: with_arch(from_arch), 1))
report("backtest", seconds, "RollingOLS", best_time(with_statsmodels, 10))
print(f"largest relative difference from arch: {np.abs(ours() / from_arch - 1).max():.1e}")
print(f"and from RollingOLS: {np.abs(ours() / with_statsmodels() - 1).max():.1e}")
longer = pd.DataFrame({"RV": np.tile(rv["RV"], 10)})
print(
    f"ten times the days ({len(ours(longer)) / len(ours()):.1f} times the refits): "
    f"{best_time(lambda: ours(longer), 20) / seconds:.1f} times the time, "
    f"{peak_bytes(longer) / peak_bytes(rv):.1f} times the memory"
)
