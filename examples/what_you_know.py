"""Forecast with reports, meetings and implied volatility, and see what each is worth."""

import numpy as np
import pandas as pd
from _common import finish, options, panels, show

from harlearn import AutoHAR, HARRegressor
from harlearn.datasets import simulate_variance_panel
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit
from harlearn.plotting import plot_causes

args = options(__doc__).parse_args()
n_days, n_stocks = (900, 4) if args.small else (2500, 12)
truth, rng = simulate_variance_panel(n_days, n_stocks, random_state=0), np.random.default_rng(0)
calendar = pd.bdate_range("2012-01-02", periods=n_days + 100)
factors = pd.DataFrame(1.0, calendar, truth.rv.columns)

# A meeting every six weeks doubles every stock's variance.
events = [pd.DataFrame({"date": calendar[::30], "name": "meeting"})]
factors.iloc[::30] = 2.0
for number, stock in enumerate(factors):
    # Half the stocks report after the close, and so move the day after. The model is not told.
    days = np.arange((n_days + 2 + 5 * number) % 63, len(calendar) - 1, 63)
    factors.iloc[days + number % 2, number] *= 4
    events.append(pd.DataFrame({"date": calendar[days], "asset": stock, "name": "report"}))
events = pd.concat(events)

daily = truth.rv.set_axis(calendar[:n_days]) * factors[:n_days]
# The options market sees the true variance, with errors of its own.
market = np.exp(np.log(truth.variance).mean(axis=1)).to_numpy()
daily["VIX"] = 100 * np.sqrt(252 * market) * rng.lognormal(0, 0.03, n_days)

models = {
    "log HAR": HARRegressor(scale="log", horizon=5),
    "AutoHAR": AutoHAR(horizon=5),
    "with the VIX": AutoHAR(horizon=5, implied="VIX"),
    "with events too": AutoHAR(horizon=5, implied="VIX", events=events),
}
result = backtest(models, daily, cv=RollingTimeSeriesSplit(500, 22), targets="all")
show("The next five days, out of sample", result.summary(n_draws=500)[["qlike_ratio"]])

model = AutoHAR("S0", horizon=5, implied="VIX", events=events).fit(daily)
show("The events' effects on S0", model.effects_.filter(regex="report|meeting"))
show("What moves its latest forecast", model.explain()["factor"].dropna())
for date, name in model.coming_events().itertuples(index=False):
    print(f"Inside the horizon: the {name} of {date.date()}")

figure, ax = panels()
plot_causes(model, ax=ax).set_title("S0, the next five days")
finish(figure, args)
