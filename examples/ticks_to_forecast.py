"""From raw trades to a forecast: clean, sample, measure, fit."""

import warnings

import numpy as np
import pandas as pd
from _common import finish, options, panels, show

from harlearn import HARRegressor
from harlearn.datasets import simulate_sv2f
from harlearn.exceptions import SuspectDataWarning
from harlearn.intraday import clean_trades, intraday_returns
from harlearn.io import read_prices
from harlearn.measures import RealizedMeasures, RealizedVariance

parser = options(__doc__, "one asset's trades, over two months or more")
parser.add_argument("--hours", default="09:30-16:00", help="the trading hours")
args = parser.parse_args()


def simulated_trades(n_days):
    """A trade every 30 seconds, and one in 5,000 misprinted by 5%."""
    returns = simulate_sv2f(n_days, 780, link="variance", random_state=0).returns
    clock = pd.timedelta_range("09:30:30", "16:00:00", freq="30s").to_numpy()
    times = (returns.index.to_numpy()[:, None] + clock).ravel()
    misprints = np.random.default_rng(0).random(len(times)) < 1 / 5000
    return pd.DataFrame(
        {"price": 100 * np.exp(returns.to_numpy().cumsum() + misprints / 20)}, times
    )


trades = read_prices(args.file) if args.file else simulated_trades(80 if args.small else 500)
cleaned, removed = clean_trades(trades, hours=args.hours, return_counts=True)
show("Trades removed by each rule", removed)

returns = intraday_returns(cleaned, every="5min", hours=args.hours)
daily = RealizedMeasures().transform(returns)
model = HARRegressor(variant="shar", scale="log").fit(daily)
print(model.summary())
print(f"Variance of the next day: {model.forecast():.3g}")

# The misprints are left in on purpose here, to show what they do.
with warnings.catch_warnings(action="ignore", category=SuspectDataWarning):
    raw = RealizedVariance().transform(intraday_returns(trades, every="5min", hours=args.hours))
figure, ax = panels()
ax.plot(raw["rv"], color="0.7", linewidth=1, label="from raw trades")
ax.plot(daily["rv"], linewidth=1, label="from cleaned trades")
ax.set(yscale="log", ylabel="realized variance")
ax.legend()
finish(figure, args)
