"""PooledHAR, refitted daily on the Dow, against an earlier checkout whose folder is the argument.

Times are CPU seconds, after a short run that loads or compiles the kernels.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from .timing import data_file, report

WORK = """
import json, sys, time
import pandas as pd
from harlearn import PooledHAR
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit

dow = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True).dropna(axis=1)
models = {"pooled": PooledHAR(insanity_filter="positive")}
targets = "all" if sys.argv[2] == "all" else [dow.columns[0]]
for data in dow[:1010], dow:
    start = time.process_time()
    result = backtest(models, data, cv=RollingTimeSeriesSplit(1000), targets=targets)
print(json.dumps([time.process_time() - start, result.forecasts["pooled"].tolist()]))
"""


def run(checkout, targets):
    """The seconds and the forecasts of one checkout, in a process of its own."""
    data = data_file("daily/dow30_rv5.csv.gz").resolve()
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    # With -c, Python imports from its working folder first.
    command = [sys.executable, "-c", WORK, data, targets]
    return json.loads(subprocess.check_output(command, cwd=checkout, env=os.environ | threads))


if len(sys.argv) != 2 or not (Path(sys.argv[1]) / "harlearn").is_dir():
    sys.exit("Give the folder of an earlier checkout: python -m tests.benchmarks.pooled FOLDER")
here = Path(__file__).parents[2]
(before, theirs), (one, ours) = run(sys.argv[1], "one"), run(here, "one")
report(f"One stock, {len(ours)} refits", one, "before", before)
print(
    f"Largest relative difference of the forecasts: {np.abs(np.divide(ours, theirs) - 1).max():.1e}"
)
every, forecasts = run(here, "all")
print(f"All {len(forecasts) // len(ours)} stocks: {every:.4g} s; {every / one:.3g} times one stock")
