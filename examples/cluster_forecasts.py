"""Cluster HAR and its rivals on simulated prices. Yao, Izzeldin and Li (2019), Table 1."""

import pandas as pd
from _common import FILTERS, add_filter, finish, options, panels, show

from harlearn import ClusterHAR, HARRegressor, LassoHAR
from harlearn.datasets import simulate_sv2f
from harlearn.evaluation import backtest
from harlearn.measures import RealizedVariance
from harlearn.metrics import model_confidence_set
from harlearn.model_selection import RollingTimeSeriesSplit

parser = options(__doc__)
parser.add_argument("--replications", type=int, default=100)
parser.add_argument("--test-size", type=int, default=100, help="days between refits")
parser.add_argument("--rule", choices=["1se", "min"], default="1se", help="for the penalty")
parser.add_argument("--link", choices=["volatility", "variance"], default="volatility")
add_filter(parser, "none")
args = parser.parse_args()
replications, n_days, horizons = (
    (2, 1200, [5]) if args.small else (args.replications, 2000, [1, 5, 22])
)
WINDOW = 1000
cv = RollingTimeSeriesSplit(WINDOW, args.test_size)


def selected_once(rv, days, shared):
    """Select lags on the first days. Return their components, and the OLS model that reads them."""
    chosen = ClusterHAR(rule=args.rule, **shared).fit(rv[:days])
    components = {
        f"{days}_{number}": pd.concat([rv.shift(lag - 1) for lag in lags], axis=1).mean(axis=1)
        for number, lags in enumerate(chosen.components_)
    }
    if not chosen.selected_lags_:
        return components, HARRegressor(**shared)
    return components, HARRegressor(variant="ar", lags=[5], exog=list(components) or None, **shared)


def compare(rv, horizon):
    shared = {"horizon": horizon, **FILTERS[args.filter]}
    columns = {"rv": rv}
    models = {"HAR": HARRegressor(**shared), "cluster HAR": ClusterHAR(rule=args.rule, **shared)}
    # Footnote 11 selects once. On the whole sample, that choice has seen the days it forecasts.
    for name, days in {"first window": WINDOW, "whole sample": n_days}.items():
        components, models[f"cluster HAR, {name}"] = selected_once(rv, days, shared)
        # The first days have no distant lags, and use their own variance.
        columns |= {label: values.fillna(rv) for label, values in components.items()}
    models["adaptive lasso AR"] = LassoHAR(variant="ar", rule=args.rule, **shared)
    models["adaptive lasso HAR"] = LassoHAR(rule=args.rule, **shared)
    result = backtest(models, pd.DataFrame(columns), cv=cv)
    losses, tests = result.losses("mse"), result.pairwise("dm", loss="mse")
    return pd.DataFrame(
        {
            "ratio": losses.mean() / losses["HAR"].mean(),
            "wins": (tests.statistic["HAR"] > 0) & (tests.pvalue["HAR"] < 0.05),
            "survives": model_confidence_set(losses, n_draws=500).pvalues >= 0.1,
        },
        list(models),
    )


summaries = {horizon: [] for horizon in horizons}
for seed in range(replications):
    returns = simulate_sv2f(n_days, noise=0.001, link=args.link, random_state=seed).returns
    rv = RealizedVariance().transform(returns)["rv"]
    for horizon in horizons:
        summaries[horizon].append(compare(rv, horizon))

figure, _ = panels(1, len(horizons), width=max(6, 3.7 * len(horizons)))
for ax, horizon in zip(figure.axes, horizons, strict=True):
    runs = pd.concat(summaries[horizon])
    by_model = runs.groupby(level=0, sort=False)
    table = {
        "mean MSE / HAR": by_model["ratio"].mean(),
        "its standard error": by_model["ratio"].sem(),
        "median": by_model["ratio"].median(),
        "beats HAR at 5%": by_model["wins"].mean(),
        "in the 90% set": by_model["survives"].mean(),
    }
    show(f"Table 1, h = {horizon}, {replications} runs", table)

    rivals = runs.index.unique()[1:]
    labels = [name.replace(" ", "\n") for name in rivals]
    ax.boxplot([runs.loc[name, "ratio"] for name in rivals], tick_labels=labels, sym="")
    ax.axhline(1, color="0.6", linewidth=1)
    ax.set(title=f"h = {horizon}", ylabel="MSE / HAR")
finish(figure, args)
