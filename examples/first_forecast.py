"""Forecast tomorrow's variance with a band, and see how such forecasts have done."""

import numpy as np
from _common import finish, options, panels, show

from harlearn import AutoHAR, HARRegressor
from harlearn.datasets import load_sp500
from harlearn.evaluation import backtest
from harlearn.io import read_daily
from harlearn.model_selection import RollingTimeSeriesSplit

parser = options(__doc__, "daily variances of decimal returns; by default the S&P 500")
parser.add_argument("--target", help="the column to forecast, if it is not rv")
args = parser.parse_args()

daily = read_daily(args.file) if args.file else load_sp500()
if args.small:
    daily = daily.iloc[-1400:]

forecast, lower, upper = AutoHAR(args.target).fit(daily).forecast(coverage=0.9)
print(f"Variance of the next day: {forecast:.3g}, with a 90% band of {lower:.3g} to {upper:.3g}")

models = {
    "HAR": HARRegressor(args.target),
    "log HAR": HARRegressor(args.target, scale="log"),
    "AutoHAR": AutoHAR(args.target),
}
result = backtest(models, daily, cv=RollingTimeSeriesSplit(window=1000))
show("Out of sample", result.summary()[["qlike_ratio", "dm_pvalue", "mcs_pvalue"]])

band = result.intervals("AutoHAR", coverage=0.9).assign(outcome=result.actual).iloc[-250:]
volatility = 100 * np.sqrt(252 * band)
figure, ax = panels()
ax.fill_between(band.index, volatility["lower"], volatility["upper"], alpha=0.2, label="90% band")
ax.plot(volatility["forecast"], label="AutoHAR forecast")
ax.plot(volatility["outcome"], ".", color="0.25", markersize=4, label="outcome")
name = args.target or ("Your series" if args.file else "S&P 500")
ax.set(title=f"{name}, one day ahead, out of sample", ylabel="volatility, % a year", ylim=0)
ax.margins(x=0)
ax.spines[["top", "right"]].set_visible(False)
ax.legend(frameon=False, loc="upper center", ncols=3)
finish(figure, args)
