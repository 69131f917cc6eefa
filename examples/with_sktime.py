"""Forecast and evaluate with sktime, on real trading dates. Needs the sktime extra."""

from _common import finish, options, panels, show
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import SlidingWindowSplitter

from harlearn import HARRegressor
from harlearn.datasets import load_sp500
from harlearn.io import read_daily
from harlearn.sktime import QLIKE, HARForecaster

parser = options(__doc__, "daily variances; by default the S&P 500")
parser.add_argument("--target", default="rv", help="the column to forecast")
parser.add_argument("--calendar", default="XNYS", help="the exchange that dates the forecasts")
args = parser.parse_args()

daily = read_daily(args.file) if args.file else load_sp500()
if args.target not in daily:
    parser.error(f"there is no column {args.target!r}; give --target one of {list(daily)}")
y = daily[args.target].dropna()
forecaster = HARForecaster(HARRegressor(scale="log"), calendar=args.calendar)

cv = SlidingWindowSplitter(fh=1, window_length=1000, step_length=1000 if args.small else 20)
rivals = {"HAR": HARForecaster(HARRegressor(), calendar=args.calendar), "log HAR": forecaster}
losses = {
    name: evaluate(rival, cv, y, scoring=QLIKE(), error_score="raise")["test_QLIKE"].mean()
    for name, rival in rivals.items()
}
show("One day ahead", {"QLIKE": losses})

forecaster.fit(y.iloc[-1000:], fh=range(1, 11))
path, band = forecaster.predict(), forecaster.predict_interval(coverage=0.9)
print(f"The next ten trading days:\n{path.to_string()}")

figure, ax = panels()
ax.plot(y.iloc[-60:], color="0.4", linewidth=1, label="observed")
ax.plot(path, marker=".", label="forecast")
ax.fill_between(band.index, band.iloc[:, 0], band.iloc[:, 1], alpha=0.2, label="90% band")
ax.set(yscale="log", ylabel="variance")
ax.legend()
finish(figure, args)
