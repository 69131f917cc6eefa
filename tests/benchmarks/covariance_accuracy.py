"""The accuracy of covariance forecasts in docs/accuracy.md. Arguments: dow, closes, realized."""

import sys
import warnings

import numpy as np
import pandas as pd
from skfolio.moments import (
    RegimeAdjustedEWCovariance,
    RegimeAdjustmentMethod,
    RegimeAdjustmentTarget,
)

from harlearn import AutoHAR, HARRegressor
from harlearn.covariance import DCCCovariance, HARCovariance, backtest_covariance
from harlearn.intraday import intraday_returns
from harlearn.measures import RealizedCovarianceMatrix
from harlearn.model_selection import RollingTimeSeriesSplit

from .timing import data_file

# The best of six settings on the Dow, in hindsight.
SKFOLIO = RegimeAdjustedEWCovariance(
    125,
    250,
    regime_half_life=10,
    regime_target=RegimeAdjustmentTarget.MAHALANOBIS,
    regime_method=RegimeAdjustmentMethod.RMS,
    nearest=False,
)
PERIODS = ("2010", "2016"), ("2017", None), ("2010", None)


def read(name):
    return pd.read_csv(data_file(f"daily/{name}.csv.gz"), index_col=0, parse_dates=True)


def dow():
    rv = read("dow30_rv5").dropna(axis=1)
    returns = 100 * np.log1p(read("dow30_ret")[rv.columns] / 100)
    return pd.concat([rv.add_suffix(":rv"), returns.add_suffix(":ret")], axis=1)


def compare(title, models, X, cv, periods=((None, None),)):
    result = backtest_covariance(models, X, cv=cv, keep_forecasts=False)
    for period in periods:
        summary = result.between(*period).summary(n_draws=500)
        print(f"\n{title}, {period}\n{summary.round(4).to_string()}", flush=True)


def on_the_dow():
    events = pd.read_csv(data_file("events/dow30_earnings.csv"))
    for horizon in 1, 5, 22:
        models = {"HAR": HARCovariance(horizon=horizon), "skfolio": SKFOLIO}
        models["DCC"] = DCCCovariance(horizon)
        if horizon == 1:
            models["smoothing 0.5"] = HARCovariance(smoothing=0.5)
            models["earnings"] = HARCovariance(AutoHAR(events=events))
        compare(
            f"Dow, {horizon}", models, dow()["2004":], RollingTimeSeriesSplit(1000, 250), PERIODS
        )


def on_closes():
    london, funds = np.log(read("ftse64_close").ffill()).diff(), np.log1p(read("etf18_ret"))
    for name, returns in ("London", london["2006":]), ("funds", funds):
        models = {"HAR": HARCovariance(), "skfolio": SKFOLIO}
        compare(name, models, 100 * returns, RollingTimeSeriesSplit(1000, 250), PERIODS)


def on_realized():
    sets = {"ten stocks": (pd.read_parquet(data_file("daily/stocks10_rcov.parquet")), 500)}
    for name, every, window in ("b3_close", "5min", 250), ("crypto4_close", "30min", 500):
        prices = pd.read_parquet(data_file(f"intraday/{name}_{every}.parquet"))
        days = 100 * intraday_returns(prices, every=every)
        sets[name] = RealizedCovarianceMatrix().fit_transform(days), window
    for name, (realized, window) in sets.items():
        models = {"HAR": HARCovariance()}
        for scale in "level", "log":
            models[f"{scale} HAR-DRD"] = HARCovariance(HARRegressor(scale=scale), correlation="har")
        compare(name, models, realized, RollingTimeSeriesSplit(window, 22))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"dow": on_the_dow, "closes": on_closes, "realized": on_realized}
    for part in sys.argv[1:] or parts:
        parts[part]()
