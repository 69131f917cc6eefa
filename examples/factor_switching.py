"""Choose a volatility factor at each refit. Cinquetti, Hong, Nolte and Nolte, Tables 2 to 4."""

import numpy as np
import pandas as pd
from _common import FILTERS, add_filter, finish, options, panels, read_assets, show

from harlearn import FactorSwitchHAR, HARRegressor, MarketHAR, MultiplicativeHAR
from harlearn.datasets import simulate_variance_panel
from harlearn.evaluation import Selections, backtest, select_return_factors
from harlearn.io import read_daily
from harlearn.measures import RealizedMeasures
from harlearn.model_selection import RollingTimeSeriesSplit
from harlearn.plotting import plot_asset_losses, plot_selection_shares

parser = options(
    __doc__, "daily measures of stocks and factors; those that lack 5%% of the days are left out"
)
parser.add_argument("--prices", action="store_true", help="the file holds intraday prices")
parser.add_argument("--factors", nargs="+", metavar="COLUMN", help="the factors in your file")
parser.add_argument("--returns", metavar="FILE", help="their daily returns, if not in your file")
parser.add_argument("--themes", metavar="CSV", help="a header, then a factor and its theme a row")
parser.add_argument("--aggregate", choices=["last", "mean"], default="last")
parser.add_argument("--window", type=int, default=1260, help="training days")
parser.add_argument("--test-size", type=int, default=5, help="days between refits")
parser.add_argument("--bias-correction", action="store_true", help="the paper has none")
# The paper names no filter, but its loss needs positive forecasts.
add_filter(parser, "positive")
args = parser.parse_args()


def simulated():
    """Give measures of a panel in which one factor drives a stock's return and its variance."""
    size = (1340, 3, 4) if args.small else (2000, 8, 8)
    panel, rng = simulate_variance_panel(*size, random_state=0), np.random.default_rng(0)
    shocks = {name: rng.normal(size=(size[0], 39)) / np.sqrt(39) for name in panel.variance}
    for stock, factor in panel.drivers.items():
        shocks[stock] = 0.8 * shocks[stock] + 0.6 * shocks[factor]
    assets, measures = {}, RealizedMeasures(["rv", "rq", "rs_pos", "rs_neg", "ret"])
    for name, variance in panel.variance.items():
        returns = shocks[name] * np.sqrt(variance.to_numpy())[:, None]
        assets[name] = measures.transform(pd.DataFrame(returns, variance.index))
    return assets, panel.factors


if args.file:
    assets = read_assets(args.file, args.prices)
    assets = {name: one for name, one in assets.items() if one["rv"].isna().mean() < 0.05}
    factors = args.factors or list(assets)[1::2]
    if not args.factors:
        print("No --factors: every second stock stands in for a factor. They are not real factors.")
else:
    assets, factors = simulated()
stocks = [name for name in assets if name not in factors]
if absent := [name for name in factors if name not in assets]:
    parser.error(f"{absent[0]} is not in the file, or lacks too many days")
if not stocks or not factors:
    parser.error("the file needs at least one stock and one factor with nearly all the days")
# A factor's column has its bare name, as among the returns, so that two selectors can agree.
panel = pd.concat(
    [assets[name].add_prefix(f"{name}:") for name in stocks]
    + [assets[name]["rv"].rename(name) for name in factors],
    axis=1,
)
cv = RollingTimeSeriesSplit(args.window, args.test_size)

variants = {}
for name, needs in {"SHAR": ["rs_pos", "rs_neg"], "HARQ": ["rq"]}.items():
    if all(column in assets[stock] for stock in stocks for column in needs):
        # At every horizon HARQ adjusts the daily term; harlearn's default is HARQ-h.
        lags = {"quarticity_lags": (1,)} if name == "HARQ" else {}
        variants[name] = {"variant": name.lower(), **lags}
    else:
        print(f"{name} is left out: it needs columns such as {stocks[0]}:{needs[0]}.")

results = {}
for horizon in [1] if args.small else [1, 5, 22]:
    shared = {"horizon": horizon, "aggregate": args.aggregate, **FILTERS[args.filter]}
    logs = {"bias_correction": args.bias_correction, **shared}
    models = {
        "HAR": HARRegressor(**shared),
        **{name: HARRegressor(**variant, **shared) for name, variant in variants.items()},
        "log HAR": HARRegressor(scale="log", **logs),
        "HAR-MKT": MarketHAR(factors=factors, **shared),
        "MVF-CRV": MultiplicativeHAR(factors=factors, **logs),
        "MVF-PC1": MultiplicativeHAR(form="pc1", factors=factors, **logs),
    }
    for n in range(4):
        models[f"HAR-{n}F"] = FactorSwitchHAR(factors=factors, n_factors=n, **logs)
    result = results[horizon] = backtest(models, panel, cv=cv, targets=stocks)

    summary = result.summary("HAR", n_draws=200 if args.small else 5000)
    table = result.loss_quartiles().assign(
        over_har=summary["qlike_ratio"],
        over_log_har=result.subperiods({"all": (None, None)}, "log HAR").iloc[0],
        mcs_pvalue=summary["mcs_pvalue"],
    )
    show(f"Table 2, h = {horizon}: QLIKE over {len(stocks)} stocks", table)

    for title, test in {
        "Table 3, QLIKE": {"loss": "qlike"},
        "Table 4, utility": {"loss": "utility", "alternative": "two-sided"},
    }.items():
        shares = {
            rival: result.select([rival, "HAR-1F"]).improvement(**test).loc["HAR-1F"]
            for rival in result.models[:-3]
        }
        table = pd.DataFrame(shares).T.drop(columns="n_assets")
        show(f"{title}, h = {horizon}: shares of stocks, HAR-1F against each row", table)

chosen = {"variances": results[1].selections("HAR-1F")}
show("Factor shares, h = 1", chosen["variances"].frequencies())
themes = pd.read_csv(args.themes, index_col=0, dtype=str).iloc[:, 0] if args.themes else None
if args.returns:
    returns = read_daily(args.returns).reindex(panel.index)
else:
    returns = pd.DataFrame({name: one["ret"] for name, one in assets.items() if "ret" in one})
if absent := [name for name in assets if name not in returns]:
    print(f"\nThe return selector is left out: {absent[0]} has no returns. See --returns.")
else:
    by_return = Selections(select_return_factors(returns[list(assets)], factors, cv=cv), "factors")
    agreement = {
        f"h = {horizon}": result.selections("HAR-1F").agreement(by_return, themes)
        for horizon, result in results.items()
    }
    for kind in agreement["h = 1"]:
        table = {label: same[kind].agg(["median", "mean"]) for label, same in agreement.items()}
        what = {"item": f"factor, of {len(factors)}", "group": "theme"}[kind]
        show(f"Section 4.2: daily share of stocks whose two selectors pick one {what}", table)
    chosen["returns"] = by_return

figure, (above, *below) = panels(1 + len(chosen), height=3.2 * (1 + len(chosen)))
plot_asset_losses(results[1], "HAR", ax=above)
for ax, (source, selections) in zip(below, chosen.items(), strict=True):
    plot_selection_shares(selections, themes, ax=ax).set_title(f"Figure 6: chosen by {source}")
finish(figure, args)
