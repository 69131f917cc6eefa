"""The speed and memory of covariance forecasts in docs/covariance.md. Arguments: dow, wide."""

import sys
import time
import warnings

import numpy as np
import pandas as pd

from harlearn.covariance import HARCovariance, backtest_covariance
from harlearn.model_selection import RollingTimeSeriesSplit

from .covariance_accuracy import dow
from .timing import best_time, peak_gigabytes, report


def seconds(work):
    return best_time(work, 1, time.process_time)


def on_the_dow():
    X, cv = dow().iloc[-1501:], RollingTimeSeriesSplit(1000)
    HARCovariance().fit(X)
    ours = seconds(lambda: backtest_covariance({"HAR": HARCovariance()}, X, cv=cv))
    loop = seconds(lambda: [HARCovariance().fit(X.iloc[t : t + 1001]) for t in range(0, 500, 50)])
    report("500 daily refits of 26 stocks", ours, "a loop of fits, from every 50th", 50 * loop)


def on_500_assets():
    rng = np.random.default_rng(0)
    logs = pd.DataFrame(rng.normal(size=(2001, 500)) + rng.normal(size=(2001, 1))).ewm(30).mean()
    variances = np.exp(4 * logs).add_prefix("S").set_axis(pd.bdate_range("2012", periods=2001))
    returns = np.sqrt(variances) * (rng.normal(size=(2001, 500)) + rng.normal(size=(2001, 1)))
    measured = variances * rng.lognormal(0, 0.4, variances.shape)
    X = pd.concat([measured.add_suffix(":rv"), returns.add_suffix(":ret")], axis=1)
    print(
        f"One forecast of 500 assets: {seconds(lambda: HARCovariance().fit(X)):.1f} s", flush=True
    )
    cv = RollingTimeSeriesSplit(1000, 250)
    taken = seconds(lambda: backtest_covariance({"HAR": HARCovariance()}, X, cv=cv))
    print(f"1,000 origins: {taken:.0f} s, and at most {peak_gigabytes():.2f} GB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"dow": on_the_dow, "wide": on_500_assets}
    for part in sys.argv[1:] or parts:
        parts[part]()
