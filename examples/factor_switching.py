"""Choose a volatility factor at each refit. Cinquetti, Hong, Nolte and Nolte, Tables 2 to 4."""

import pandas as pd
from _common import finish, options, panels, show

from harlearn import FactorSwitchHAR, HARRegressor, MarketHAR, MultiplicativeHAR
from harlearn.datasets import simulate_variance_panel
from harlearn.evaluation import backtest
from harlearn.io import read_daily
from harlearn.model_selection import RollingTimeSeriesSplit
from harlearn.plotting import plot_asset_losses, plot_selection_shares

parser = options(__doc__, "daily variances of stocks and factors; those with gaps are left out")
parser.add_argument("--factors", nargs="+", metavar="COLUMN", help="the factors in your file")
parser.add_argument("--aggregate", choices=["last", "mean"], default="last")
parser.add_argument("--test-size", type=int, default=5, help="days between refits")
args = parser.parse_args()

if not args.file:
    simulated = simulate_variance_panel(
        *((1340, 3, 4) if args.small else (2000, 8, 8)), random_state=0
    )
    panel, factors = simulated.rv, simulated.factors
else:
    panel = read_daily(args.file).dropna(axis=1)
    factors = args.factors or list(panel.columns[1::2])
    if not args.factors:
        print("No --factors: every second stock stands in for a factor. They are not real factors.")
stocks = [name for name in panel if name not in factors]
cv = RollingTimeSeriesSplit(window=1260, test_size=args.test_size)

results = {}
for horizon in [1] if args.small else [1, 5, 22]:
    timing = {"horizon": horizon, "aggregate": args.aggregate}
    models = {
        "HAR": HARRegressor(**timing),
        "log HAR": HARRegressor(scale="log", **timing),
        "HAR-MKT": MarketHAR(factors=factors, **timing),
        "MFV-CRV": MultiplicativeHAR(factors=factors, **timing),
        "MFV-PC1": MultiplicativeHAR(form="pc1", factors=factors, **timing),
    }
    for n in range(4):
        models[f"HAR-{n}F"] = FactorSwitchHAR(factors=factors, n_factors=n, **timing)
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
            for rival in result.models[:6]
        }
        table = pd.DataFrame(shares).T.drop(columns="n_assets")
        show(f"{title}, h = {horizon}: shares of stocks, HAR-1F against each row", table)

chosen = results[1].selections("HAR-1F")
show("Factor shares, h = 1", chosen.frequencies())
figure, (above, below) = panels(2, height=6.5)
plot_asset_losses(results[1], "HAR", ax=above)
plot_selection_shares(chosen, ax=below)
finish(figure, args)
