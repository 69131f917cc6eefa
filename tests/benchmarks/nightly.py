"""A year of 500 assets in a forecast log: appending a night, and scoring them all."""

import itertools
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from harlearn import HARRegressor, forecast_table
from harlearn.evaluation import ForecastLog
from tests.benchmarks.timing import best_time, report

if __name__ == "__main__":
    rng, days = np.random.default_rng(0), pd.bdate_range("2019-01-01", periods=1253)
    level = pd.DataFrame(rng.normal(0, 3, (len(days), 500)), days).ewm(halflife=10).mean()
    rv = (1e-4 * np.exp(level) * rng.gamma(5, 1 / 5, level.shape)).add_prefix("A")
    returns = rv**0.5 * rng.normal(size=rv.shape)
    X, model = rv.add_suffix(":rv").join(returns.add_suffix(":ret")), HARRegressor(scale="log")
    # One real table stands for every night's: the figures do not bear on the time.
    table = forecast_table(model, X, "all", risk=0.01, as_of=days[1000])
    with tempfile.TemporaryDirectory() as folder:
        short, long = (ForecastLog(Path(folder, name)) for name in ("short.db", "long.db"))
        nights = {log: iter(days[-253:]) for log in (short, long)}

        def append(log, count=1):
            for day in itertools.islice(nights[log], count):
                log.append(table.assign(origin=day), model)

        append(short, 2)
        append(long, 247)
        for name, clock in ("elapsed", time.perf_counter), ("CPU", time.process_time):
            times = [best_time(lambda log=log: append(log), 2, clock) for log in (short, long)]
            report(f"a night after 2 to 5 ({name})", times[0], "after 247 to 250", times[1])
        append(long)

        def score():
            result = long.score(X)
            return result.summary(), result.interval_summary(), result.risk_summary(X, 0.01)

        seconds = best_time(score, 1, time.process_time)
        print(f"{len(long.read()):,} forecasts, with losses, bands and breaches: {seconds:.3g} s")
