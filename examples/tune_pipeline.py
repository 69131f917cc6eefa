"""Tune a measure and a model together, then judge the winner on days that tuning never saw."""

import pandas as pd
from _common import finish, options, panels, show
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from harlearn import HARRegressor
from harlearn.datasets import simulate_sv2f
from harlearn.intraday import intraday_returns
from harlearn.io import read_prices
from harlearn.measures import RealizedVariance, TruncatedVariance
from harlearn.metrics import qlike, qlike_scorer
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy

args = options(__doc__, "one asset's intraday prices").parse_args()

if args.file:
    returns = intraday_returns(read_prices(args.file), every="5min")
else:
    n_days = 400 if args.small else 2500
    returns = simulate_sv2f(n_days, jump_intensity=0.1, link="variance", random_state=0).returns

# Every candidate forecasts the same thing: next week's realized variance, jumps included.
X, y = make_xy(returns, target=RealizedVariance().transform(returns)["rv"], horizon=5)
split = len(X) * 4 // 5
pipeline = make_pipeline(TruncatedVariance(), HARRegressor(horizon=5))
grid = {"truncatedvariance__threshold": [2, 3, 4, 6], "harregressor__scale": ["level", "log"]}
cv = RollingTimeSeriesSplit(window=split // 2, test_size=split // (4 if args.small else 20))
search = GridSearchCV(pipeline, grid, cv=cv, scoring=qlike_scorer)
search.fit(X.iloc[:split], y.iloc[:split])

runs = pd.DataFrame(search.cv_results_["params"]).set_axis(["scale", "threshold"], axis=1)
runs["qlike"] = -search.cv_results_["mean_test_score"]
losses = runs.pivot(index="threshold", columns="scale", values="qlike")
show("QLIKE in the search", losses)
print("Best:", search.best_params_)

pipeline.fit(X.iloc[:split], y.iloc[:split])
for name, model in {"default": pipeline, "tuned": search}.items():
    print(f"Held-out QLIKE, {name}: {qlike(y.iloc[split:], model.predict(X.iloc[split:])):.4f}")

figure, ax = panels()
losses.plot(ax=ax, marker="o", ylabel="QLIKE in the search")
finish(figure, args)
