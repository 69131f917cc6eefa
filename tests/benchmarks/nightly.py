"""A year of 500 assets in a forecast log: appending a night, and scoring them all. Then a kill."""

import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from harlearn import HARRegressor, forecast_table
from harlearn.evaluation import ForecastLog
from tests.benchmarks.timing import best_time, report

RUN = """
import time
from sklearn.dummy import DummyRegressor
from harlearn.datasets import simulate_variance_panel
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit
class Slow(DummyRegressor):
    def fit(self, X, y):
        print("working", flush=True)
        time.sleep(60)
X = simulate_variance_panel(60, 1, random_state=0).rv
backtest({"a": Slow(), "b": Slow()}, X, cv=RollingTimeSeriesSplit(50), n_jobs=2)
"""


def workers_after_a_kill():
    """Time how long a run's workers outlive it. They share its pipe, which ends with the last."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", RUN], text=True, **pipes) as job:
        job.stdout.readline()
        job.kill()
        job.wait()
        return best_time(job.stdout.read, 1)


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
    print(f"workers outlive kill -9 by {workers_after_a_kill():.2g} s")
