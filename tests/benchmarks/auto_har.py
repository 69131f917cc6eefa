"""AutoHAR's speed: daily refits, markets with their own holidays, and many targets on one table."""

import warnings

import numpy as np
import pandas as pd

from harlearn import AutoHAR, forecast_table
from harlearn.datasets import simulate_variance_panel
from harlearn.evaluation import backtest
from harlearn.exceptions import HarlearnWarning
from harlearn.model_selection import RollingTimeSeriesSplit

from .timing import best_time, data_file, peak_gigabytes


def daily(name):
    return pd.read_csv(data_file(f"daily/{name}.csv.gz"), index_col=0, parse_dates=True)


def refitted_daily(model, X):
    cv = RollingTimeSeriesSplit()
    return best_time(lambda: backtest({"auto": model}, X, cv=cv, targets="all"), 1)


warnings.simplefilter("ignore", HarlearnWarning)
dow = daily("dow30_rv5")
complete = dow.dropna(axis=1)
returns = daily("dow30_ret")[complete.columns].add_suffix(":ret")
everything = complete.join([returns, daily("implied_indices")["VIX"]])
files = "dow30_earnings", "fomc"
events = pd.concat(pd.read_csv(data_file(f"events/{n}.csv")).assign(name=n) for n in files)
holidays = complete.mask(np.random.default_rng(0).random(complete.shape) < 0.03)
for horizon in 1, 5, 22:
    full = refitted_daily(AutoHAR(horizon=horizon, implied="VIX", events=events), everything)
    plain, apart = (refitted_daily(AutoHAR(horizon=horizon), X) for X in (complete, holidays))
    print(
        f"{complete.shape[1]} stocks, horizon {horizon}: {plain:.1f} s on variances, {full:.1f} s "
        f"with everything; with their own holidays, {apart / plain:.2f} times as long"
    )

one = best_time(lambda: AutoHAR("AAPL").fit(dow), 5)
every = best_time(lambda: forecast_table(AutoHAR(), dow, "all"), 5)
print(f"All {dow.shape[1]} stocks forecast in {every:.2f} s, {every / one:.1f} times one's fit")

for n_assets in 50, 500:
    panel = simulate_variance_panel(5000, n_assets, 0, random_state=0).rv
    seconds = best_time(lambda X=panel: forecast_table(AutoHAR(), X, "all", [1, 5, 22]), 1)
    print(f"{n_assets} assets, 5,000 days, 3 horizons: {seconds:.1f} s, {peak_gigabytes():.2f} GB")
