"""The figures of docs/accuracy.md on close-to-close risk from five-minute variances."""

import warnings

import numpy as np
import pandas as pd

from harlearn import AutoHAR
from harlearn.evaluation import backtest
from harlearn.evaluation._cover import Conversion, Schedule
from harlearn.metrics import breach_tests, fz0_loss, value_at_risk
from harlearn.model_selection import RollingTimeSeriesSplit

from .timing import data_file


def daily(name):
    return pd.read_csv(data_file(f"daily/{name}.csv.gz"), index_col=0, parse_dates=True)


def on_stocks(horizon):
    rv = daily("dow30_rv5").dropna(axis=1)
    rv = rv.where(rv > 0).ffill()
    ret = 100 * np.log1p(daily("dow30_ret").reindex_like(rv) / 100)
    events = pd.read_csv(data_file("events/dow30_earnings.csv"), parse_dates=["date"])
    events = events[events["asset"].isin(rv.columns)]
    models = {"plain": AutoHAR(horizon=horizon), "events": AutoHAR(horizon=horizon, events=events)}
    X, cv = rv.add_suffix(":rv").join(ret.add_suffix(":ret")), RollingTimeSeriesSplit(1000, 22)
    result = backtest(models, X, cv=cv, targets="all")

    def ahead(frame):
        return frame.astype(float).rolling(horizon).sum().shift(-horizon)

    days = rv.apply(lambda one: one.index.isin(events["date"][events["asset"] == one.name]))
    reports = (ahead(days | days.shift(fill_value=False)) > 0).unstack()
    for name, model in models.items():
        risk = result.value_at_risk(ret, name, 0.01).dropna().query("date >= '2010'")
        var, shortfall, earned = risk.to_numpy().T
        hits, schedule = earned < -var, Schedule.of(model, rv.index, list(rv))
        # What forecast_table(cover="returns") does on its last day, on every day.
        covered = result.forecasts[name].unstack(0).reindex_like(rv)
        for asset in rv:
            conversion = Conversion(ret[asset], rv[asset], schedule.agenda(asset, rv.index))
            gaps = conversion.gaps(np.arange(len(rv)), horizon).mean(axis=1)
            covered[asset] = horizon * (covered[asset] + gaps) * conversion.ratio
        squares = ahead(ret**2).where(covered.notna())["2010":]
        print(
            f"h = {horizon}, {name}: hits {hits.mean():.2%}, "
            f"over a report {hits[reports[risk.index]].mean():.2%}, "
            f"FZ0 {fz0_loss(earned, var, shortfall, 0.01).mean():.3f}, "
            f"squares over forecast {np.nanmean(squares / covered['2010':]):.3f}, "
            f"in sum {np.nansum(squares) / np.nansum(covered['2010':][squares.notna()]):.3f}"
        )


def size_of_the_tests(horizon=10, n_runs=1000, n_days=3000):
    rng = np.random.default_rng(0)
    for alpha in 0.05, 0.01:
        tests = []
        for _ in range(n_runs):
            risk = value_at_risk(rng.standard_t(5, n_days), np.ones(n_days), alpha, horizon=horizon)
            var, _, earned = risk.dropna().to_numpy().T
            tests.append(breach_tests(earned, var, alpha, horizon=horizon))
        rejected = (pd.DataFrame(tests).filter(like="pvalue") < 0.05).mean()
        print(f"Rejections at 5%, alpha = {alpha}:", rejected.to_dict())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    on_stocks(1)
    on_stocks(10)
    size_of_the_tests()
