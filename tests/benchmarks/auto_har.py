"""AutoHAR, refitted daily for every complete Dow stock."""

import pandas as pd

from harlearn import AutoHAR
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit

from .timing import best_time, data_file

dow = pd.read_csv(data_file("daily/dow30_rv5.csv.gz"), index_col=0, parse_dates=True).dropna(axis=1)
for horizon in 1, 5, 22:
    models, cv = {"auto": AutoHAR(horizon=horizon)}, RollingTimeSeriesSplit()
    seconds = best_time(lambda m=models, cv=cv: backtest(m, dow, cv=cv, targets="all"), 1)
    print(f"{dow.shape[1]} stocks, horizon {horizon}, one core: {seconds:.1f} s")
