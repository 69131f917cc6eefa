"""``summary()`` of 16 models and 2,265 days, against arch's confidence set alone."""

import numpy as np
import pandas as pd
from arch.bootstrap import MCS

from harlearn.evaluation import BacktestResult
from tests.benchmarks.timing import best_time, report
from tests.metrics.simulation import rivals

if __name__ == "__main__":
    days = pd.bdate_range("2009-01-02", periods=2265)
    y, *forecasts = rivals(np.random.default_rng(0), len(days), 1, 0.2, n_models=16)
    result = BacktestResult(
        pd.DataFrame(np.column_stack(forecasts), days).add_prefix("model "),
        pd.Series(y, days),
        historical_mean=pd.Series(1.0, days),
    )
    losses = result.losses()
    ours = best_time(lambda: result.summary(n_draws=5000), 5)
    for bootstrap in ("stationary", "circular"):
        peer = best_time(MCS(losses, 0.1, 5000, 14, bootstrap=bootstrap, seed=0).compute, 5)
        report("summary()", ours, f"arch's MCS, {bootstrap} bootstrap", peer)
