"""Do other stocks' HAR terms help? Katsouris (2020), Tables 3 and 4."""

from functools import partial

import pandas as pd
from _common import FILTERS, add_filter, finish, options, panels, show

from harlearn import CrossSectionHAR, HARRegressor
from harlearn.datasets import simulate_variance_panel
from harlearn.evaluation import backtest
from harlearn.io import read_daily
from harlearn.metrics import clark_west, diebold_mariano
from harlearn.model_selection import RollingTimeSeriesSplit
from harlearn.plotting import plot_asset_losses

parser = options(__doc__, "daily variances, one column a stock; those with gaps are left out")
parser.add_argument("--end", help="the last date or year to use")
parser.add_argument("--test-size", type=int, default=22, help="days between refits")
parser.add_argument("--newey-west", action="store_true", help="use harlearn's default errors")
add_filter(parser, "none")
args = parser.parse_args()

if args.file:
    panel = read_daily(args.file).loc[: args.end].dropna(axis=1)
else:
    panel = simulate_variance_panel(1500, 10, random_state=0).rv
if args.small:
    panel = panel.iloc[:400, :3]

shared = FILTERS[args.filter]
models = {"HAR": HARRegressor(**shared)}
for penalty in ["lasso", "adaptive", "elasticnet", "priority"]:
    # Equation 28 weighs |b| and b² alike. l1_ratio weighs |b| against b² / 2, so that is a third.
    models[penalty] = CrossSectionHAR(penalty=penalty, l1_ratio=1 / 3, **shared)
# The paper's 252 rows, and the 22 days that their lags need.
cv = RollingTimeSeriesSplit(window=252 + 22, test_size=args.test_size)
result = backtest(models, panel, cv=cv, targets="all")
stocks = {name: result.asset(name) for name in result.assets}
rivals = result.models[1:]


def by_stock(test):
    """Return the statistics and the p-values, stocks by models."""
    tests = pd.DataFrame(
        [
            [test(one.actual, one.forecasts["HAR"], one.forecasts[m], loss="mse") for m in rivals]
            for one in stocks.values()
        ],
        list(stocks),
        rivals,
    )
    return tests.map(lambda t: t.statistic), tests.map(lambda t: t.pvalue)


# Equation 23 divides by the plain variance, and the tables' p-values are the normal's.
lags = None if args.newey_west else 0
dm, dm_pvalue = by_stock(partial(diebold_mariano, lags=lags, small_sample=args.newey_west))
cw, cw_pvalue = by_stock(partial(clark_west, lags=lags))
for title, statistic, pvalue in [
    ("Table 3: Diebold-Mariano, two-sided", dm, dm_pvalue),
    ("Table 4: Clark-West, one-sided", cw, cw_pvalue),
]:
    cells = statistic.map("{:.2f}".format) + pvalue.map(" ({:.3f})".format)
    show(f"{title}. Positive favours the cross-section; p-values in brackets", cells)

mse = result.asset_losses("mse")
show(
    f"Of {len(stocks)} stocks, at 5%",
    {
        "median MSE / HAR": mse[rivals].div(mse["HAR"], axis=0).median(),
        "DM better": ((dm > 0) & (dm_pvalue < 0.05)).sum(),
        "DM worse": ((dm < 0) & (dm_pvalue < 0.05)).sum(),
        "CW rejects": (cw_pvalue < 0.05).sum(),
    },
)

figure, ax = panels()
plot_asset_losses(result, "HAR", loss="mse", ax=ax)
finish(figure, args)
