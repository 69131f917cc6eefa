"""Make the scoreboard of docs/accuracy.md. Without a folder, simulated data stands in."""

from pathlib import Path

import numpy as np
import pandas as pd
from _common import finish, options, panels, show
from sklearn.base import clone

import harlearn as hl
from harlearn import datasets
from harlearn.evaluation import BacktestResult, backtest
from harlearn.intraday import intraday_returns
from harlearn.io import read_daily, read_prices
from harlearn.measures import RealizedMeasures
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy

TABLES = ["auto", "series", "panel", "intraday", "coverage"]
parser = options(__doc__, "the folder that holds daily/ and intraday/")
parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
args = parser.parse_args()
HORIZONS, WINDOW, DRAWS = ([5], 400, 100) if args.small else ([1, 5, 22], 1000, 5000)
N_DAYS = WINDOW + (40 if args.small else 500)


def daily(name):
    if args.file:
        frame = read_daily(Path(args.file, "daily", name))
        return frame.rename(columns={"RVn": "rs_neg", "RVp": "rs_pos"})
    if name.endswith("RM.csv"):
        returns = datasets.simulate_sv2f(N_DAYS, link="variance", random_state=0).returns
        return RealizedMeasures().transform(returns).assign(RV5=lambda frame: frame["rv"])
    return datasets.simulate_variance_panel(N_DAYS, 4, random_state=0).rv


def dow():
    return daily("dow30_rv5.csv.gz").dropna(axis=1)


def intraday(name, target):
    if args.file:
        return intraday_returns(read_prices(Path(args.file, "intraday", name))), target
    panel = datasets.simulate_factor_panel(N_DAYS, 6, random_state=0)
    return panel.returns, panel.target


def benchmarks():
    return {"HAR": hl.HARRegressor(), "log HAR": hl.HARRegressor(scale="log")}


def at(horizon, models):
    """Copy the models, or the last steps of Pipelines, with this horizon."""
    models = {name: clone(model) for name, model in models.items()}
    for model in models.values():
        (model[-1] if hasattr(model, "steps") else model).set_params(horizon=horizon)
    return models


def scores(result):
    """Give QLIKE over HAR's and over log HAR's, and the confidence set's p-value."""
    summary = result.summary("HAR", n_draws=DRAWS)
    over_log = result.subperiods({"all": (None, None)}, "log HAR").iloc[0]
    return pd.DataFrame(
        {"HAR": summary["qlike_ratio"], "log HAR": over_log, "p": summary["mcs_pvalue"]}
    )


def print_scores(title, by_horizon, test="confidence-set p-value"):
    cell = "{0[HAR]:.3f} / {0[log HAR]:.3f} ({0[p]:.2f})".format
    cells = {f"h = {h}": table.apply(cell, axis=1) for h, table in by_horizon.items()}
    show(f"{title}: QLIKE over HAR's / over log HAR's ({test})", cells)
    return pd.DataFrame({f"h = {h}": table["log HAR"] for h, table in by_horizon.items()})


def scoreboard(title, models, data, test_size, window=WINDOW, **more):
    cv = RollingTimeSeriesSplit(window, max(test_size, 40) if args.small else test_size)
    runs = {h: scores(backtest(at(h, models), data, cv=cv, **more)) for h in HORIZONS}
    return print_scores(title, runs)


def auto():
    cv = RollingTimeSeriesSplit(WINDOW)
    stocks, indices = dow(), daily("indices10_rv.csv.gz")
    singles = {
        "SP500RM": daily("SP500RM.csv"),
        "SPYRM, RV5": daily("SPYRM.csv")["RV5"],
        "load_sp500": datasets.load_sp500(),
        "load_nasdaq": datasets.load_nasdaq(),
    }
    later = "2015" if args.file else stocks.index[-30]
    by_horizon = {}
    for h in HORIZONS:
        models = at(h, benchmarks() | {"AutoHAR": hl.AutoHAR()})
        runs = {"Dow stocks": backtest(models, stocks, cv=cv, targets="all")}
        runs["Dow stocks, from 2015"] = runs["Dow stocks"].between(later)
        runs["indices, as a panel"] = backtest(models, indices, cv=cv, targets="all")
        alone = {name: backtest(models, indices[name], cv=cv) for name in indices}
        runs["indices, singly"] = BacktestResult(
            pd.concat({name: one.forecasts for name, one in alone.items()}),
            pd.concat({name: one.actual for name, one in alone.items()}),
            horizon=h,
        )
        runs |= {name: backtest(models, data, cv=cv) for name, data in singles.items()}
        table = {name: scores(run).loc["AutoHAR"] for name, run in runs.items()}
        by_horizon[h] = pd.DataFrame(table).T
        # For the default model, the question is whether it beats log HAR.
        by_horizon[h]["p"] = [
            run.select(["log HAR", "AutoHAR"]).summary(n_draws=10)["dm_pvalue"]["AutoHAR"]
            for run in runs.values()
        ]
    return print_scores("AutoHAR", by_horizon, "Diebold-Mariano p-value against log HAR")


def series():
    models = benchmarks() | {"root HAR": hl.HARRegressor(scale="sqrt")}
    for variant in ["harq", "harq-f", "har-j", "har-cj", "char", "charq", "shar", "hexp"]:
        models[variant] = hl.HARRegressor(variant=variant)
    for variant in ["harq", "shar"]:
        models[f"{variant}, log"] = hl.HARRegressor(variant=variant, scale="log")
    models |= {
        "HAR, wls": hl.HARRegressor(method="wls"),
        "HAR, robust": hl.HARRegressor(method="robust"),
        "ClusterHAR": hl.ClusterHAR(),
        "ClusterHAR, min": hl.ClusterHAR(rule="min"),
        "ClusterHAR, log": hl.ClusterHAR(scale="log"),
        "LassoHAR": hl.LassoHAR(),
        "LassoHAR, ar": hl.LassoHAR(variant="ar"),
        "LassoHAR, log": hl.LassoHAR(scale="log"),
        "LassoHAR, log, min": hl.LassoHAR(scale="log", rule="min"),
        "AutoHAR": hl.AutoHAR(),
    }
    index = daily("SP500RM.csv")
    ratios = scoreboard("SP500RM", models, index, test_size=22)
    # HARQ's authors refit daily, and replace forecasts outside the training range.
    models = benchmarks() | {"harq": hl.HARRegressor(variant="harq")}
    for variant in ["harq", "harq-f"]:
        models[f"{variant}, range"] = hl.HARRegressor(variant=variant, insanity_filter="range")
    scoreboard("SP500RM, daily refits", models, index, test_size=1)
    return ratios


def panel():
    stocks = dow()
    models = benchmarks() | {
        "ClusterHAR": hl.ClusterHAR(),
        "CrossSectionHAR": hl.CrossSectionHAR(),
        "CrossSectionHAR, priority, log": hl.CrossSectionHAR(penalty="priority", scale="log"),
        "MarketHAR": hl.MarketHAR(),
        "MarketHAR, log": hl.MarketHAR(scale="log"),
        "MultiplicativeHAR": hl.MultiplicativeHAR(),
        "FactorSwitchHAR, no factor": hl.FactorSwitchHAR(n_factors=0),
        "PooledHAR": hl.PooledHAR(),
        "AutoHAR": hl.AutoHAR(),
    }
    return scoreboard("Dow stocks", models, stocks, test_size=63, targets="all")


def two_step():
    ratios = []
    for title, name, asset, window, test_size in [
        ("US", "us101_close_5min.parquet", "SPY", 126, 1),
        ("B3", "b3_close_5min.parquet", "PETR4", 400, 5),
    ]:
        returns, target = intraday(name, asset)
        models = {}
        for scale, label in {"level": "", "log": "log "}.items():
            paper = hl.double_shrinkage_models(target, scale=scale)
            models[f"{label}HAR"] = paper["HAR-TRV"]
            models |= {label + key: paper[key] for key in ["LASSO-PCA-HFRet", "LASSO-SPCA-HFRet"]}
        window = window if args.file else WINDOW
        table = scoreboard(f"{title}, {target}", models, returns, test_size, window)
        ratios.append(table.add_prefix(f"{title}: ", axis=0))
    return pd.concat(ratios)


def covered(model, data, folds=slice(None)):
    """Give the share of outcomes inside the model's own 90% band, refitted every 22 days."""
    X, y = make_xy(data, model.target, horizon=model.horizon)
    inside = []
    for train, test in list(RollingTimeSeriesSplit(WINDOW, 22).split(X))[folds]:
        model.fit(X.iloc[train], y.iloc[train])
        lower, upper = model.predict_quantiles(X.iloc[test], [0.05, 0.95]).to_numpy().T
        inside.append(y.iloc[test].between(lower, upper))
    return pd.concat(inside).mean()


def coverage():
    index, stocks, table = daily("SP500RM.csv"), dow(), {}
    # Plain fits on a panel are slow, so the stocks take turns at the folds.
    turns = 1 if args.small else 5
    folds = {stock: slice(i % turns, None, turns) for i, stock in enumerate(stocks)}
    for h in HORIZONS[:2]:
        models = at(h, benchmarks() | {"AutoHAR": hl.AutoHAR()})
        table[f"SP500RM, h = {h}"] = {name: covered(one, index) for name, one in models.items()}
        table[f"Dow stocks, h = {h}"] = {
            name: np.mean([covered(one.set_params(target=s), stocks, folds[s]) for s in stocks])
            for name, one in models.items()
        }
    show("Coverage of the models' own 90% bands", pd.DataFrame(table).T)
    return pd.DataFrame(table).T


if not args.file:
    print("No folder was given: simulated data stands in for all but the two shipped series.")
makers = dict(zip(TABLES, [auto, series, panel, two_step, coverage], strict=True))
tables = {name: makers[name]() for name in args.tables}
figure, axes = panels(len(tables), height=5 * len(tables))
for ax, (name, table) in zip(np.atleast_1d(axes), tables.items(), strict=True):
    label, par = ("coverage", 0.9) if name == "coverage" else ("QLIKE / log HAR", 1)
    for column, values in table.items():
        ax.plot(values, table.index, "o", label=column)
    ax.axvline(par, color="0.6", linewidth=1)
    ax.set(title=name, xlabel=label)
    ax.invert_yaxis()
    ax.legend()
finish(figure, args)
