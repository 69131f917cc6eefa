"""How often are a HAR's 22 lags found among 100? Yao, Izzeldin and Li (2019), section 3.1."""

import pandas as pd
from _common import finish, options, panels, show

from harlearn import ClusterHAR, LassoHAR
from harlearn.datasets import simulate_har

parser = options(__doc__)
parser.add_argument("--replications", type=int, default=1000)
parser.add_argument("--rule", choices=["1se", "min"], default="1se", help="for the penalty")
args = parser.parse_args()
replications, n_days = (2, 800) if args.small else (args.replications, 2483)

models = {
    "cluster group lasso": ClusterHAR(rule=args.rule),
    "lasso": LassoHAR(penalty="lasso", variant="ar", rule=args.rule),
    "elastic net": LassoHAR(penalty="elasticnet", variant="ar", rule=args.rule),
}
lags = pd.RangeIndex(1, 101, name="lag")
spans = {"lags 1-5": (1, 5), "lags 6-22": (6, 22), "lags 23-27": (23, 27), "lags 28-100": (28, 100)}

figure, axes = panels(1, 2)
for ax, (case, jump_size) in zip(axes, {"No jumps": 0.0, "Jumps": 1.0}.items(), strict=True):
    found = {name: [] for name in models}
    for seed in range(replications):
        rv = simulate_har(n_days, jump_size=jump_size, random_state=seed).rv
        for name, model in models.items():
            found[name].append(lags.isin(model.fit(rv).selected_lags_))
    found = {name: pd.DataFrame(rows, columns=lags) for name, rows in found.items()}

    shares = pd.DataFrame({name: runs.mean() for name, runs in found.items()})
    table = {span: shares.loc[first:last].mean() for span, (first, last) in spans.items()}
    table["all of 1-22"] = {
        name: runs.loc[:, :22].all(axis=1).mean() for name, runs in found.items()
    }
    show(f"{case}: share of {replications} runs in which a lag is selected", table)

    shares.plot(ax=ax, title=case, ylabel="share of runs", ylim=(0, 1.02))
    ax.axvspan(1, 22, color="0.92")
finish(figure, args)
