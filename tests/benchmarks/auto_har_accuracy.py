"""AutoHAR's QLIKE over log HAR's, and the coverage of its bands: the figures of docs/accuracy.md.

Origins are from 2010, and refits every 22 days. A ratio is the mean of the assets' ratios.
"""

import sys
import warnings

import numpy as np
import pandas as pd

from harlearn import AutoHAR, HARRegressor, datasets
from harlearn.evaluation import backtest
from harlearn.exceptions import HarlearnWarning
from harlearn.intraday import intraday_returns
from harlearn.io import read_prices
from harlearn.measures import RealizedVariance
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy

from .timing import data_file

HORIZONS = 1, 5, 22
PERIODS = {"all": ("2010", None), "to 2016": ("2010", "2016"), "from 2017": ("2017", None)}


def daily(name):
    return pd.read_csv(data_file(f"daily/{name}"), index_col=0, parse_dates=True)


def realized(name, **options):
    returns = intraday_returns(read_prices(data_file(f"intraday/{name}")), **options)
    return RealizedVariance().fit_transform(returns)


def run(X, horizon, window=1000, targets="all", **known):
    models = {
        "log HAR": HARRegressor(scale="log", horizon=horizon),
        "auto": AutoHAR(horizon=horizon, **known),
    }
    return backtest(models, X, cv=RollingTimeSeriesSplit(window, 22), targets=targets)


def ratios(label, X, **options):
    cells = {period: [] for period in PERIODS}
    for horizon in HORIZONS:
        result = run(X, horizon, **options)
        years = result.forecasts.index.get_level_values(-1).year
        periods = {
            p: s
            for p, s in PERIODS.items()
            if years.min() <= int(s[1] or 9999) and years.max() >= int(s[0])
        }
        for period, ratio in result.subperiods(periods)["auto"].items():
            cells[period].append(f"{ratio:.3f}")
    print(
        f"{label:36}", *(f"{p}: {' '.join(row)}  " for p, row in cells.items() if row), flush=True
    )


def dow_tables():
    ratios("Dow, variances alone", dow)
    ratios("with returns", with_returns)
    ratios("with the VIX too", with_vix, implied="VIX")
    ratios("with earnings and FOMC too", with_vix, implied="VIX", events=events)
    ratios(
        "the same, with calendar='XNYS'", with_vix, implied="VIX", events=events, calendar="XNYS"
    )
    ratios("the same, with prior=False", with_vix, implied="VIX", events=events, prior=False)
    ratios("Dow, variances alone, 250 days", dow, window=250)


def others():
    indices = daily("indices10_rv.csv.gz")
    ratios("ten indices", indices)
    ratios("ten indices, 250 days", indices, window=250)
    coins = realized("crypto4_close_30min.parquet", every="30min")
    ratios("four coins", coins)
    ratios("B3 stocks, 400 days", realized("b3_close_5min.parquet"), window=400)
    singles = {
        "SP500RM": daily("SP500RM.csv"),
        "SPYRM, RV5": daily("SPYRM.csv")["RV5"],
        "Oxford-Man S&P 500, rv5": daily("oxford_man_spx.csv.gz")["rv5"],
        "load_sp500": datasets.load_sp500(),
        "load_nasdaq": datasets.load_nasdaq(),
        **{f"{name} alone": indices[name] for name in indices},
    }
    for label, X in singles.items():
        ratios(label, X, targets=None)


def placebos():
    rng = np.random.default_rng(0)
    steps = rng.normal(size=len(dow))
    ratios("Dow, noise as implied", dow.assign(VIX=np.exp(0.2 * steps)), implied="VIX")
    ratios(
        "Dow, a random walk as implied",
        dow.assign(VIX=np.exp(0.06 * steps.cumsum())),
        implied="VIX",
    )
    dates = events.assign(date=rng.choice(dow.index, len(events)))
    ratios("Dow, random dates as events", dow, events=dates)


def at_the_open():
    """The next morning's gap, and noise, as exog: QLIKE over AutoHAR's without them."""
    bars = pd.read_parquet(data_file("daily/dow_ohlc.parquet")).pivot(
        index="date", columns="symbol"
    )
    gap = np.log(bars["open"] / bars["close"].shift()).filter(dow.columns)
    gap.index = pd.to_datetime(gap.index)
    z = (gap / gap.abs().rolling(66, min_periods=22).mean().shift()).shift(-1).iloc[:-1]
    size, z = np.log1p(z**2), z.clip(-6, 6)
    X = dow[z.columns].loc[: z.index[-1]]
    X = X.join([z.add_suffix(":gap"), size.add_suffix(":gap_size")])
    X = X.assign(common_gap=z.mean(axis=1), common_size=size.mean(axis=1))
    steps = pd.DataFrame(np.random.default_rng(0).normal(size=(len(X), 10)), X.index)
    plain = X[z.columns]
    for label, data in {
        "the gap": X,
        "noise": plain.assign(noise=steps[0]),
        "ten columns of noise": plain.join(steps.add_prefix("noise")),
        "a random walk": plain.assign(walk=steps[0].cumsum()),
    }.items():
        exog = list(dict.fromkeys(name.split(":")[-1] for name in data.columns[plain.shape[1] :]))
        cells = []
        for horizon in HORIZONS:
            losses = (
                backtest({"m": model}, given, cv=RollingTimeSeriesSplit(1000, 22), targets="all")
                for model, given in (
                    (AutoHAR(horizon=horizon, exog=exog), data),
                    (AutoHAR(horizon=horizon), plain),
                )
            )
            with_it, without = (one.losses()["m"].unstack(0).loc["2010":].mean() for one in losses)
            cells.append(f"{(with_it / without).mean():.3f}")
        print(f"{plain.shape[1]} stocks, {label:22}", *cells, flush=True)


def bands():
    reports = events.dropna(subset="asset")
    reports = pd.MultiIndex.from_arrays([reports["asset"], pd.to_datetime(reports["date"])])
    for horizon in HORIZONS:
        result = run(with_vix, horizon, implied="VIX", events=events)
        own = {}
        for turn, stock in enumerate(dow):
            X, y = make_xy(with_vix, stock, horizon)
            model = AutoHAR(stock, horizon, implied="VIX", events=events)
            # Plain fits are slow, so the stocks take turns at the folds.
            folds = list(RollingTimeSeriesSplit(1000, 63).split(X))[turn % 3 :: 3]
            fits = ((model.fit(X.iloc[a], y.iloc[a]), X.iloc[b]) for a, b in folds)
            own[stock] = pd.concat(
                fit.predict_quantiles(later, [0.05, 0.95]) for fit, later in fits
            )
        for label, band in (
            ("backtest", result.intervals("auto").iloc[:, 1:]),
            ("own", pd.concat(own)),
        ):
            band = band[band.index.get_level_values(1).year >= 2010].dropna()
            inside = result.actual[band.index].between(band.iloc[:, 0], band.iloc[:, 1])
            stocks, dates = (band.index.get_level_values(level) for level in (0, 1))
            tomorrow = dow.index[dow.index.get_indexer(dates) + 1]
            eve = pd.MultiIndex.from_arrays([stocks, tomorrow]).isin(reports)
            either = eve | band.index.isin(reports)
            print(
                f"horizon {horizon}, {label} bands: {inside.mean():.3f} inside; on a report's day "
                f"{inside[eve].mean():.3f}; on it or the next {inside[either].mean():.3f}",
                flush=True,
            )


warnings.simplefilter("ignore", HarlearnWarning)
dow = daily("dow30_rv5.csv.gz").dropna(axis=1)
with_returns = dow.join(daily("dow30_ret.csv.gz")[dow.columns].add_suffix(":ret"))
with_vix = with_returns.join(daily("implied_indices.csv.gz")["VIX"])
files = {"earnings": "dow30_earnings.csv", "FOMC": "fomc.csv"}
events = pd.concat(pd.read_csv(data_file(f"events/{f}")).assign(name=n) for n, f in files.items())
parts = {"dow": dow_tables, "others": others, "placebos": placebos, "bands": bands}
parts["open"] = at_the_open
for part in sys.argv[1:] or parts:
    parts[part]()
