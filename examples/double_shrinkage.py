"""The models of Cheng, Swanson and Yang (2020): Tables 2 to 5 and Figures 2 to 4."""

import warnings

import numpy as np
import pandas as pd
from _common import FILTERS, add_filter, finish, options, panels, show

from harlearn import double_shrinkage_models
from harlearn.datasets import simulate_factor_panel
from harlearn.evaluation import BacktestResult, backtest
from harlearn.exceptions import EvaluationWarning
from harlearn.intraday import intraday_returns
from harlearn.io import read_prices
from harlearn.measures import TruncatedVariance
from harlearn.model_selection import RollingTimeSeriesSplit
from harlearn.plotting import plot_selection_counts, plot_selection_frequencies
from harlearn.selection import VolatilityFactors

parser = options(__doc__, "intraday prices of several assets")
parser.add_argument("--target", default="SPY", help="the asset to forecast, in your file")
parser.add_argument("--sectors", metavar="CSV", help="a header, then an asset and its sector a row")
parser.add_argument("--version", type=int, choices=[2020, 2019], default=2020)
parser.add_argument("--market", help="a market fund, for the 2019 benchmarks")
parser.add_argument("--sector", help="the target's sector fund, likewise")
parser.add_argument("--window", type=int, help="training days; by default 60%% of all")
parser.add_argument("--test-size", type=int, default=5, help="days between refits")
add_filter(parser, "none")
args = parser.parse_args()

if args.file:
    returns, target = intraday_returns(read_prices(args.file), every="5min"), args.target
    sectors = dict.fromkeys(returns.columns.unique(0), "unknown")
else:
    panel = simulate_factor_panel(*((400, 8) if args.small else (1000, 20)), random_state=0)
    returns, target = panel.returns, panel.target
    sectors = {name: "drivers" if name in panel.drivers else "others" for name in panel.variance}
if args.sectors:
    sectors |= pd.read_csv(args.sectors, index_col=0, dtype=str).iloc[:, 0].to_dict()
cv = RollingTimeSeriesSplit(
    args.window or len(returns) * 3 // 5, 80 if args.small else args.test_size
)
study = {"version": args.version, "market": args.market, "sector": args.sector}
study |= FILTERS[args.filter]
loss, test, test_name = {
    2020: ("mae", "gw", "Giacomini-White"),
    2019: ("mse", "dm", "Diebold-Mariano"),
}[args.version]
DRAWS = 200 if args.small else 5000


def report(title, result):
    columns = ["adjusted_r2", "oos_r2", f"{loss}_ratio", "mcs_pvalue"]
    with warnings.catch_warnings():
        # Logarithms and unfiltered forecasts can be negative, and QLIKE is not shown here.
        warnings.filterwarnings("ignore", ".*no QLIKE", EvaluationWarning)
        table = result.summary(loss=loss, n_draws=DRAWS)[columns]
    counts = {name: result.selections(name, "assets").counts().mean() for name in proposed}
    show(title, table.assign(mean_assets=[counts.get(name, "-") for name in table.index]))


def show_assets(title, table):
    if table.empty:
        print(f"\n{title}: no refit selected an asset, so the model is HAR.")
    else:
        show(title, table.assign(sector=table.index.map(sectors)))


def study_models(**more):
    models = double_shrinkage_models(target, **study, **more)
    if args.version == 2019:
        # The two-step models differ from BM-I in their estimator too, and that alone can gain.
        control = double_shrinkage_models(target, method="nnls", **study, **more)["BM-I"]
        models = {"BM-I": models["BM-I"], "BM-I, non-negative": control} | models
    return models


models = study_models()
proposed = [
    name
    for name, model in models.items()
    if getattr(model, "selector", None) and (model.source, model.loadings) == ("returns", "daily")
]
result = backtest(models, returns, cv=cv)
report(f"Table 2: {len(result.actual)} forecasts of {target}", result)

statistic, pvalue = (table[proposed] for table in result.pairwise(test, loss=loss))
cells = statistic.map("{:.2f}".format) + pvalue.map(" ({:.3f})".format)
show(f"Table 3: {test_name}; negative favours the column", cells.where(pvalue.notna(), "-"))

# The first two differ only in step one.
assets = {name: result.selections(name, "assets") for name in proposed[:2]}
often = pd.DataFrame({name: chosen.frequencies() for name, chosen in assets.items()}).fillna(0.0)
often = often.nlargest(10, proposed[0])
show_assets("Table 4: how often each asset is selected", often)

if args.version == 2019:
    for name in proposed:
        extractor = VolatilityFactors(target, models[name].decomposition).fit(returns)
        weights = extractor.average_loadings(returns, result.selections(name, "assets").table)
        show_assets(f"Tables 20, 22 and 24: the largest mean loadings, {name}", weights.head(15))
        if models[name].decomposition == "spca":
            often_zero = weights.sort_values("zero_rate", ascending=False).head(15)
            show_assets(f"Tables 21, 23 and 25: the loadings most often zero, {name}", often_zero)

# The paper scores its log models on the logarithms themselves.
log_models = study_models(scale="log", bias_correction=False)
logs = backtest(log_models, returns, cv=cv)
history = np.log(TruncatedVariance().transform(returns)[target]).expanding().mean()
logs = BacktestResult(
    np.log(logs.forecasts),
    np.log(logs.actual),
    historical_mean=history.loc[logs.actual.index],
    refits=logs.refits,
)
report("Table 5: in logarithms", logs)

figure, axes = panels(4, 2, width=9, height=10)
for column, (name, chosen) in enumerate(assets.items()):
    plot_selection_counts(chosen, ax=axes[0, column]).set_title(f"Figure 2: {name}")
first = proposed[0]
by_sector = assets[first].group_frequencies(sectors)
for ax, kind in zip(axes[1], ["share", "relative"], strict=True):
    plot_selection_frequencies(by_sector[kind], ax=ax).set(title=f"Figure 3: {first}", xlabel=kind)
factors = result.selections(first, "factors")
for ax, shares in zip(axes[2], [factors.count_frequencies(), factors.frequencies()], strict=True):
    plot_selection_frequencies(shares, ax=ax).set_title(f"Figure 4: {first}")
# The two smallest numbers of factors that occur; in the paper those are one and two.
counts = sorted(set(factors.counts()) - {0})[:2]
for ax, count in zip(axes[3], counts, strict=False):
    plot_selection_frequencies(factors.frequencies(count), ax=ax)
    ax.set_title(f"Figure 4: when {count} chosen")
for ax in axes[3, len(counts) :]:
    ax.remove()
finish(figure, args)
