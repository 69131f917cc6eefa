"""The data sets and the runs that accuracy.py and defaults.py share."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from _common import options, read_assets
from sklearn.base import clone

import harlearn as hl
from harlearn import datasets
from harlearn.evaluation import BacktestResult, backtest
from harlearn.intraday import intraday_returns
from harlearn.io import read_daily, read_prices
from harlearn.measures import RealizedMeasures
from harlearn.model_selection import RollingTimeSeriesSplit

# The measures that each variant needs, besides the variance.
VARIANTS = {
    "harq": {"rq"},
    "harq-f": {"rq"},
    "har-j": {"bpv"},
    "har-cj": {"bpv"},
    "har-tcj": {"tcontinuous"},
    "char": {"bpv"},
    "charq": {"bpv", "tpq"},
    "shar": {"rs_pos", "rs_neg"},
    "lhar": {"ret"},
    "hexp": set(),
    "ar": set(),
}
SERIES = ["SP500RM", "AORD", "sp500", "nasdaq"]
PANELS = ["indices", "Dow"]
# Each intraday panel's file, target, window and days between refits.
INTRADAY = {"US": ("us101", "SPY", 126, 1), "B3": ("b3", "PETR4", 400, 5)}
DATA = [*SERIES, *PANELS, *INTRADAY]


def parser(description):
    """Start a parser with the options that both scripts have."""
    parser = options(description, "the folder that holds daily/ and intraday/")
    parser.add_argument("--data", nargs="*", choices=DATA, default=DATA)
    parser.add_argument("--horizons", nargs="+", type=int, default=[1, 5, 22])
    parser.add_argument("--test-size", type=int, help="days between refits, on every data set")
    parser.add_argument("--checkpoint", metavar="FOLDER", help="keep finished runs, and reuse them")
    return parser


@dataclass
class DataSet:
    """Data, with the window and the schedule that every model has on it."""

    name: str
    X: pd.DataFrame
    cv: RollingTimeSeriesSplit
    checkpoint: str | None = None

    def default_models(self):
        """Return each model and variant that the data allow, with its default parameters."""
        if self.name in INTRADAY:
            target = self.X.columns.unique(0)[0]
            har = hl.double_shrinkage_models(target)["HAR-TRV"]
            return {"HAR": har, "DoubleShrinkageHAR": hl.DoubleShrinkageHAR(target)}
        measures = {column.rpartition(":")[2].lower() for column in self.X}
        models = {"HAR": hl.HARRegressor()}
        models |= {v: hl.HARRegressor(variant=v) for v in VARIANTS if VARIANTS[v] <= measures}
        others = [hl.ClusterHAR(), hl.LassoHAR()]
        if "ret" in measures:
            others += [hl.RealizedGARCHRegressor(), hl.HEAVYRegressor()]
        if self.name in PANELS:
            others += [hl.CrossSectionHAR(), hl.MarketHAR(), hl.MultiplicativeHAR(), hl.PooledHAR()]
            # No data set has factors.
            others.append(hl.FactorSwitchHAR(n_factors=0))
        return models | {type(model).__name__: model for model in [*others, hl.AutoHAR()]}

    def run(self, models, horizon):
        """Backtest one model at a time, so that scripts with other lists share checkpoints."""
        targets, forecasts = "all" if self.name in PANELS else None, {}
        for name, model in models.items():
            model = clone(model)
            (model[-1] if hasattr(model, "steps") else model).set_params(horizon=horizon)
            run = f"{self.name}-{self.cv.test_size}-{horizon}"
            folder = self.checkpoint and Path(self.checkpoint, run, name)
            result = backtest({name: model}, self.X, cv=self.cv, targets=targets, checkpoint=folder)
            if len(result.failures):
                raise RuntimeError(f"A run on {self.name} failed:\n{result.failures}")
            forecasts[name] = result.forecasts[name]
        return BacktestResult(pd.DataFrame(forecasts), result.actual, horizon=horizon)


def load(name, args):
    """Read a data set from the folder; without one, simulate its like."""
    window, test_size = (400, 40) if args.small else (1000, 63 if name in PANELS else 22)
    if name in ("sp500", "nasdaq"):
        X = getattr(datasets, f"load_{name}")().iloc[: window + 40 if args.small else None]
    elif not args.file:
        X = _simulated(name, window + (40 if args.small else 500))
    elif name in INTRADAY:
        file, target, window, test_size = INTRADAY[name]
        X = intraday_returns(read_prices(Path(args.file, f"intraday/{file}_close_5min.parquet")))
        X = X[[target, *X.columns.unique(0).drop(target)]]
    else:
        X = _daily(name, Path(args.file))
    cv = RollingTimeSeriesSplit(window, args.test_size or test_size)
    return DataSet(name, X, cv, args.checkpoint)


def _daily(name, folder):
    if name == "SP500RM":
        measures = read_assets(folder / "daily/SP500RM.csv")[name]
        return measures.rename(columns={"rvn": "rs_neg", "rvp": "rs_pos"})
    if name == "AORD":
        return read_assets(folder / "intraday/aord_1min.parquet", prices=True).popitem()[1]
    if name == "indices":
        return read_daily(folder / "daily/indices10_rv.csv.gz")
    rv = read_daily(folder / "daily/dow30_rv5.csv.gz").dropna(axis=1)
    others = {
        measure: read_daily(folder / f"daily/dow30_{file}.csv.gz").loc[rv.index, rv.columns]
        for measure, file in {"bpv": "bpv5", "ret": "ret"}.items()
    }
    parts = [part.add_suffix(f":{measure}") for measure, part in ({"rv": rv} | others).items()]
    return pd.concat(parts, axis=1)


def _simulated(name, n_days):
    if name in INTRADAY:
        return datasets.simulate_factor_panel(n_days, 6, random_state=0).returns
    if name in PANELS:
        return datasets.simulate_variance_panel(n_days, 3, random_state=0).rv
    prices = datasets.simulate_sv2f(n_days, link="variance", random_state=0)
    return RealizedMeasures().transform(prices.returns)
