"""How the time and memory of forecasts and backtests grow with a panel. Times are CPU seconds."""

import time
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

from harlearn import AutoHAR, HARRegressor, PooledHAR, forecast_table
from harlearn.datasets import simulate_variance_panel
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit

from .timing import best_time, data_file


def cost(work):
    seconds = best_time(work, 1, time.process_time)
    tracemalloc.start()
    work()
    gigabytes = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    return seconds, gigabytes


def growth(what, work, assets):
    small, large = (cost(lambda n=n: work(panel.iloc[:, :n])) for n in (assets // 10, assets))
    print(
        f"{what}, {assets} assets: {large[0]:.3g} s, {large[1]:.3g} GB; {large[0] / small[0]:.3g} "
        f"and {large[1] / small[1]:.3g} times those of a tenth of the assets",
        flush=True,
    )


dow = pd.read_csv(data_file("daily/dow30_rv5.csv.gz"), index_col=0, parse_dates=True)
one = best_time(lambda: AutoHAR("AAPL").fit(dow), 5, time.process_time)
every = best_time(lambda: forecast_table(AutoHAR(), dow, "all"), 5, time.process_time)
print(f"forecast_table on the Dow: {every:.3g} s, {every / one:.3g} times one stock's fit")

cv, complete = RollingTimeSeriesSplit(1000), dow.dropna(axis=1)
pooled = partial(backtest, {"pooled": PooledHAR()}, cv=cv)
pooled(complete[:1010], targets=["AAPL"])
one, every = (
    best_time(partial(pooled, complete, targets=targets), 1, time.process_time)
    for targets in (["AAPL"], "all")
)
print(f"backtest of PooledHAR on the Dow: {every:.3g} s, {every / one:.3g} times one stock's")

panel = simulate_variance_panel(5000, 500, random_state=0).rv
growth("backtest of HAR", lambda X: backtest({"HAR": HARRegressor()}, X, cv=cv, targets="all"), 300)
growth("forecast_table", lambda X: forecast_table(AutoHAR(), X, "all", [1, 5, 22]), 500)


rng = np.random.default_rng(0)
returns = np.sqrt(panel) * rng.normal(size=panel.shape)


def with_risk(X):
    both = pd.concat({"rv": X, "ret": returns[X.columns]}, axis=1)[-1000:]
    forecast_table(AutoHAR(), both, "all", risk=0.01)


growth("forecast_table with risk", with_risk, 200)
panel, monthly = panel[:1200].mask(rng.random((1200, 500)) < 0.01), RollingTimeSeriesSplit(1000, 22)
auto = partial(backtest, {"auto": AutoHAR()}, cv=monthly, targets="all")
growth("backtest of AutoHAR with each asset's own missing days", auto, 200)

few, many = (
    best_time(partial(forecast_table, AutoHAR(), dow["AAPL"], None, range(1, n + 1)), 3)
    for n in (6, 60)
)
print(f"forecast_table with 60 horizons: {many:.3g} s, {many / few:.3g} times that with 6")

long = dow.stack().dropna().to_frame("rv")
model = AutoHAR().fit(long[:-30])
update, refit = (
    best_time(partial(model.update, long[-30:]), 3),
    best_time(partial(model.fit, long), 3),
)
print(f"update of the long Dow: {update:.3g} s, {update / refit:.3g} times a refit")
