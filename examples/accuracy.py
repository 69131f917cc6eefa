"""Make the scoreboard of docs/accuracy.md. Without a folder, simulated data stands in."""

import numpy as np
import pandas as pd
from _common import finish, panels, show
from _scoreboard import INTRADAY, load, parser
from sklearn.base import clone

import harlearn as hl
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy

parser = parser(__doc__)
parser.add_argument("--coverage", action="store_true", help="also check the models' own bands")
args = parser.parse_args()
HORIZONS, DRAWS = ([5], 100) if args.small else (args.horizons, 5000)
# Penalised fits are slow, so each of these runs on one data set.
OTHER_FORMS = {
    "SP500RM": {
        "ClusterHAR, min": hl.ClusterHAR(rule="min"),
        "ClusterHAR, log": hl.ClusterHAR(scale="log"),
        "LassoHAR, min": hl.LassoHAR(rule="min"),
        "LassoHAR, log, min": hl.LassoHAR(scale="log", rule="min"),
        "harq, daily term": hl.HARRegressor(variant="harq", quarticity_lags=[1]),
    },
    "AORD": {
        "ClusterHAR, har-tcj": hl.ClusterHAR(variant="har-tcj"),
        "ClusterHAR, har-tcj, min": hl.ClusterHAR(variant="har-tcj", rule="min"),
    },
    "indices": {
        "CrossSectionHAR, log, priority": hl.CrossSectionHAR(penalty="priority", scale="log"),
    },
}


def contenders(data):
    """Return HAR, log HAR, the default models, and their better forms."""
    defaults = data.default_models()
    if data.name in INTRADAY:
        target = defaults["DoubleShrinkageHAR"].target
        logs = hl.double_shrinkage_models(target, scale="log")
        return {
            "HAR": defaults["HAR"],
            "log HAR": logs["HAR-TRV"],
            **defaults,
            "DoubleShrinkageHAR, log": logs["LASSO-PCA-HFRet"],
            "DoubleShrinkageHAR, log, spca": logs["LASSO-SPCA-HFRet"],
        }
    models = {
        "HAR": defaults["HAR"],
        "log HAR": hl.HARRegressor(scale="log"),
        "HAR, wls": hl.HARRegressor(method="wls"),
    }
    for name, model in defaults.items():
        models[name] = model
        if name in ("harq", "shar", "lhar", "har-tcj", "MarketHAR"):
            models[f"{name}, log"] = clone(model).set_params(scale="log")
    if "lhar" in models:
        models["GARCHRegressor, gjr"] = hl.GARCHRegressor(asymmetric=True)
        models["EWMARegressor"] = hl.EWMARegressor()
    return models | OTHER_FORMS.get(data.name, {})


def scoreboard(data):
    models, ratios, pvalues = contenders(data), {}, {}
    for h in HORIZONS:
        summary = data.run(models, h).summary(n_draws=DRAWS)
        ratios[f"h = {h}"] = summary["qlike_ratio"]
        pvalues[f"p, h = {h}"] = summary["mcs_pvalue"].map("{:.2f}".format)
    show(f"{data.name}: QLIKE over HAR's, and the confidence set's p-value", ratios | pvalues)
    return pd.DataFrame(ratios)


def covered(model, data, folds=slice(None)):
    """Give the share of outcomes inside the model's own 90% band, refitted every 22 days."""
    X, y = make_xy(data.X, model.target, horizon=model.horizon)
    inside = []
    for train, test in list(RollingTimeSeriesSplit(data.cv.window, 22).split(X))[folds]:
        model.fit(X.iloc[train], y.iloc[train])
        lower, upper = model.predict_quantiles(X.iloc[test], [0.05, 0.95]).to_numpy().T
        inside.append(y.iloc[test].between(lower, upper))
    return pd.concat(inside).mean()


def coverage():
    index, panel, table = load("SP500RM", args), load("Dow", args), {}
    stocks = list(dict.fromkeys(column.partition(":")[0] for column in panel.X))
    # Plain fits on a panel are slow, so the stocks take turns at the folds.
    turns = 1 if args.small else 5
    folds = {stock: slice(i % turns, None, turns) for i, stock in enumerate(stocks)}
    for h in HORIZONS[:2]:
        for name, scale in {"HAR": "level", "log HAR": "log"}.items():
            model = hl.HARRegressor(scale=scale, horizon=h)
            row = table[f"{name}, h = {h}"] = {"SP500RM": covered(model, index)}
            row["Dow"] = np.mean(
                [covered(model.set_params(target=s), panel, folds[s]) for s in stocks]
            )
    show("Coverage of the models' own 90% bands", pd.DataFrame(table).T)


def picture(tables):
    """Draw each model's QLIKE over log HAR's: a panel for each horizon, a dot for each data set."""
    ratios = pd.concat({name: table / table.loc["log HAR"] for name, table in tables.items()})
    rare = [name for forms in OTHER_FORMS.values() for name in forms]
    ratios = ratios.drop([*rare, "log HAR"], level=1, errors="ignore")
    order = ratios.stack().groupby(level=1).median().sort_values().index
    figure, axes = panels(1, len(HORIZONS), width=10, height=1.6 + 0.21 * len(order))
    for ax, horizon in zip(np.atleast_1d(axes), ratios, strict=True):
        ax.axvspan(0.5, 1, color="0.94")
        ax.axvline(1, color="0.3", linewidth=1)
        for name, marker in zip(tables, "os^vDPX*", strict=False):
            values = ratios.loc[name, horizon].reindex(order)
            ax.plot(values, range(len(order)), marker, markersize=5, alpha=0.85, label=name)
        low, high = ratios.min(axis=None) / 1.04, ratios.max(axis=None) * 1.04
        ticks = [0.7, 0.8, 0.9, 1, 1.2, 1.4, 1.6, 2]
        ax.set_xscale("log")
        ax.set_xticks(ticks, map(str, ticks))
        ax.set_yticks(range(len(order)), order)
        ax.set(title=horizon, xlim=(low, high), ylim=(len(order) - 0.4, -0.6))
        ax.minorticks_off()
        ax.grid(axis="y", color="0.88", linewidth=0.5)
        ax.label_outer()
    figure.supxlabel("QLIKE over log HAR's; a model beats it in the shaded part", size="medium")
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper right", ncols=8, frameon=False
    )
    return figure


if not args.file:
    print("No folder was given: simulated data stands in for all but the two shipped series.")
tables = {name: scoreboard(load(name, args)) for name in args.data}
if args.coverage:
    coverage()
if tables:
    finish(picture(tables), args)
elif not args.coverage:
    parser.error("give --data a name, or add --coverage")
