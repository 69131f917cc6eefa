"""Cluster HAR and its rivals on simulated prices. Yao, Izzeldin and Li (2019), Table 1."""

import pandas as pd
from _common import finish, options, panels, show

from harlearn import ClusterHAR, HARRegressor, LassoHAR
from harlearn.datasets import simulate_sv2f
from harlearn.evaluation import backtest
from harlearn.measures import RealizedVariance
from harlearn.model_selection import RollingTimeSeriesSplit

parser = options(__doc__)
parser.add_argument("--replications", type=int, default=100)
parser.add_argument("--test-size", type=int, default=100, help="days between refits")
parser.add_argument("--rule", choices=["1se", "min"], default="1se", help="for the penalty")
args = parser.parse_args()
replications, n_days, horizons = (
    (2, 1200, [5]) if args.small else (args.replications, 2000, [1, 5, 22])
)
cv = RollingTimeSeriesSplit(window=1000, test_size=args.test_size)

summaries = {horizon: [] for horizon in horizons}
for seed in range(replications):
    rv = RealizedVariance().transform(simulate_sv2f(n_days, noise=0.001, random_state=seed).returns)
    for horizon in horizons:
        models = {
            "HAR": HARRegressor(horizon=horizon),
            "cluster HAR": ClusterHAR(horizon=horizon, rule=args.rule),
            "adaptive lasso AR": LassoHAR(variant="ar", horizon=horizon, rule=args.rule),
            "adaptive lasso HAR": LassoHAR(horizon=horizon, rule=args.rule),
        }
        summaries[horizon].append(backtest(models, rv, cv=cv).summary(loss="mse", n_draws=500))

figure, axes = panels(1, 3, width=9)
for ax, horizon in zip(axes, horizons, strict=False):
    runs = pd.concat(summaries[horizon])
    runs["wins"] = (runs["mse_ratio"] < 1) & (runs["dm_pvalue"] < 0.05)
    runs["survives"] = runs["mcs_pvalue"] >= 0.1
    by_model = runs.groupby("model", sort=False)
    table = {
        "mean MSE / HAR": by_model["mse_ratio"].mean(),
        "median": by_model["mse_ratio"].median(),
        "beats HAR at 5%": by_model["wins"].mean(),
        "in the 90% set": by_model["survives"].mean(),
    }
    show(f"Table 1, h = {horizon}, {replications} runs", table)

    rivals = list(models)[1:]
    labels = [name.replace(" ", "\n") for name in rivals]
    ax.boxplot([runs.loc[name, "mse_ratio"] for name in rivals], tick_labels=labels, sym="")
    ax.axhline(1, color="0.6", linewidth=1)
    ax.set(title=f"h = {horizon}", ylabel="MSE / HAR")
finish(figure, args)
