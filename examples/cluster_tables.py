"""Cluster HAR on real series. Yao, Izzeldin and Li (2019), Tables 3 to 8 and Figure 3."""

from functools import cache

import numpy as np
import pandas as pd
from _common import FILTERS, add_filter, finish, options, panels, read_assets, show

from harlearn import ClusterHAR, HARRegressor
from harlearn.datasets import simulate_sv2f
from harlearn.evaluation import backtest
from harlearn.measures import RealizedMeasures
from harlearn.metrics import bai_perron, diebold_mariano, model_confidence_set
from harlearn.model_selection import RollingTimeSeriesSplit

parser = options(__doc__, "daily measures of one asset or several; HAR-TCJ needs a jump split")
parser.add_argument("--prices", action="store_true", help="the file holds intraday prices")
parser.add_argument("--index", help="the asset of Table 4, kept out of the average")
parser.add_argument("--tables", nargs="+", type=int, choices=range(3, 9), default=range(3, 9))
parser.add_argument("--start", help="the first date or year; the paper has 2000")
parser.add_argument("--split", help="the first period's last date; the paper has 2007-08-31")
parser.add_argument("--end", help="the last date or year; the paper has 2013")
parser.add_argument("--rule", choices=["1se", "min"], default="1se", help="for the penalty")
parser.add_argument("--test-size", type=int, default=1, help="days between refits")
parser.add_argument("--reselect-every", type=int, default=22, help="refits between selections")
add_filter(parser, "none")
parser.add_argument("--break-lags", type=int, help="bai_perron's lags; 0 ignores persistence")
args = parser.parse_args()
HORIZONS, MAX_LAGS, WINDOW, DRAWS = (
    ([5], [20, 30], 300, 100) if args.small else ([1, 5, 22], [50, 100, 150], 1000, 5000)
)
MAX_LAG, LONGEST = MAX_LAGS[1], HORIZONS[-1]
cv = RollingTimeSeriesSplit(WINDOW, 50 if args.small else args.test_size)

if args.file:
    assets = read_assets(args.file, args.prices)
else:
    prices = simulate_sv2f(WINDOW * 3, jump_intensity=0.1, link="variance", random_state=0)
    assets = {"S0": RealizedMeasures().transform(prices.returns)}
assets = {name: one.dropna(subset="rv").loc[args.start : args.end] for name, one in assets.items()}
if args.index and args.index not in assets:
    parser.error(f"--index must be one of {', '.join(assets)}")
index = args.index or next(iter(assets))

# The first of these that every asset has divides its variance into a continuous part and jumps.
splits = ["tcontinuous", "tjump", "continuous", "bpv"]
split = next((name for name in splits if all(name in one for one in assets.values())), None)
if split is None:
    print("The file has no jump measure, so the two TCJ models are left out.")
elif not split.startswith("t"):
    print(f"The file has no threshold measure, so the TCJ models take their jumps from {split}.")
if split == "bpv":
    assets = {
        name: one.assign(continuous=np.minimum(one["rv"], one["bpv"]))
        for name, one in assets.items()
    }
VARIANTS = {"HAR": "har"} | ({"HAR-TCJ": "har-tcj"} if split else {})


def models(horizon, max_lag=MAX_LAG):
    shared = {"horizon": horizon, **FILTERS[args.filter]}
    cluster = {"max_lag": max_lag, "rule": args.rule, "reselect_every": args.reselect_every}
    return {name: HARRegressor(variant=variant, **shared) for name, variant in VARIANTS.items()} | {
        f"cluster {name}": ClusterHAR(variant=variant, **cluster, **shared)
        for name, variant in VARIANTS.items()
    }


def with_average(table):
    stocks = table.columns.drop(args.index or [], errors="ignore")
    return table.assign(average=table[stocks].mean(axis=1)) if len(stocks) > 1 else table


def in_sample_fit():
    rows = {
        f"h = {h}, {name}": {asset: model.fit(one).adjusted_r2_ for asset, one in assets.items()}
        for h in HORIZONS
        for name, model in models(h).items()
    }
    show("Table 3: adjusted R² in sample", with_average(pd.DataFrame(rows).T))


def estimates():
    daily = assets[index]
    for h in HORIZONS:
        print(f"\nTable 4, h = {h}: {index}, estimated on the second half of the days")
        for model in models(h).values():
            if isinstance(model, ClusterHAR):
                print(f"\n{model.fit(daily).split_sample_summary()}")
            else:
                print(f"\n{model.fit(daily.iloc[len(daily) // 2 :]).summary()}")


def period(daily, number):
    """Return the days up to the split, by default the first half, or those after it."""
    cut = len(daily.loc[: args.split]) if args.split else len(daily) // 2
    return daily.iloc[cut:] if number else daily.iloc[:cut]


@cache
def scores(asset, number, horizon, max_lag):
    """Backtest one period on its own, as the paper does: its first window is not forecast."""
    result = backtest(models(horizon, max_lag), period(assets[asset], number), cv=cv)
    losses, forecasts = result.losses("mse"), result.forecasts
    tests = {
        f"cluster {name}": diebold_mariano(
            result.actual, forecasts[name], forecasts[f"cluster {name}"], loss="mse"
        ).pvalue
        for name in VARIANTS
    }
    columns = {
        "ratio": losses.mean() / losses["HAR"].mean(),
        "dm": tests,
        "mcs": model_confidence_set(losses, n_draws=DRAWS).pvalues,
    }
    return pd.DataFrame(columns, result.models)


def out_of_sample(table):
    number = (table - 5) % 2
    if table < 7:
        settings = {f"h = {h}": (h, MAX_LAG) for h in HORIZONS}
    else:
        settings = {f"h = {LONGEST}, p = {lags}": (LONGEST, lags) for lags in MAX_LAGS}
    days = {asset: period(daily, number).index for asset, daily in assets.items()}
    names = [asset for asset in assets if len(days[asset]) > WINDOW + 4 * LONGEST]
    if short := [asset for asset in assets if asset not in names]:
        print(f"\nTable {table} leaves out {', '.join(short)}: too few days beyond one window.")
    if not names:
        return
    runs = {
        asset: pd.concat(
            scores(asset, number, *setting).add_prefix(f"{label}, ", axis=0)
            for label, setting in settings.items()
        )
        for asset in names
    }
    ratio, dm, mcs = (
        pd.DataFrame({asset: run[column] for asset, run in runs.items()})
        for column in ("ratio", "dm", "mcs")
    )
    span = days[names[0]][[0, -1]].astype(str)
    show(f"Table {table}, {span[0]} to {span[1]}: MSE over HAR's", with_average(ratio))
    show(f"Table {table}: Diebold-Mariano p-value against the model without clusters", dm.dropna())
    show(f"Table {table}: p-value of the model confidence set", mcs)


for table in sorted(args.tables):
    if table < 5:
        {3: in_sample_fit, 4: estimates}[table]()
    else:
        out_of_sample(table)

figure, axes = panels(len(assets), height=2.4 * len(assets))
for ax, (asset, daily) in zip(np.atleast_1d(axes), assets.items(), strict=True):
    # The paper tests the variance itself, in which a few spikes hide most breaks.
    rv = daily["rv"][daily["rv"] > 0]
    breaks = bai_perron(np.log(rv), lags=args.break_lags, n_draws=99 if args.small else 499)
    show(f"Figure 3: periods of {asset}", {"mean log variance": breaks.means})
    ax.semilogy(rv, color="0.6", linewidth=0.5)
    ax.hlines(np.exp(breaks.means), *zip(*breaks.periods.values(), strict=True), linewidth=2)
    ax.set_title(f"Figure 3: {asset}")
finish(figure, args)
