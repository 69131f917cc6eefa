"""FactorSwitchHAR at the paper's size. An argument limits the number of stocks forecast."""

import sys

import numpy as np
from threadpoolctl import threadpool_limits

from harlearn import FactorSwitchHAR
from harlearn.datasets import simulate_variance_panel
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit
from tests.simulated import har_terms

from .timing import best_time, memory_watch, report

WINDOW, REFITS, STOCKS = 1260, 1213, 1041


def lstsq_loop(base, factors, y, start):
    rows, scores = slice(start + 21, start + WINDOW), []
    for terms in factors:
        x = np.hstack([base[rows], terms[rows]])
        error = y[rows][-252:] - x[-252:] @ np.linalg.lstsq(x, y[rows], rcond=None)[0]
        scores.append(np.mean(np.exp(error) - error - 1))
    return int(np.argmin(scores))


def main(targets=STOCKS):
    panel = simulate_variance_panel(WINDOW + REFITS + 1, STOCKS, 287, random_state=0)
    data, stocks, results = panel.rv, list(panel.rv.columns[:targets]), []

    def run(n_factors, assets, **settings):
        models = {"model": FactorSwitchHAR(factors=panel.factors, n_factors=n_factors)}
        results.clear()
        cv = RollingTimeSeriesSplit(WINDOW)
        results.append(backtest(models, data, cv=cv, targets=assets, **settings))

    with threadpool_limits(1):
        ours = best_time(lambda: run(1, stocks[:16]), 2) / 16 / REFITS
        common = data.iloc[:, :STOCKS].mean(axis=1)
        base = np.log(np.hstack([har_terms(common), har_terms(data["S0"] / common)]))
        factors = [np.log(har_terms(data[name])) for name in panel.factors]
        work, chosen = (np.c_[np.ones(len(base)), base], factors, np.log(data["S0"].values[1:])), []
        peer = best_time(lambda: chosen.extend(lstsq_loop(*work, t) for t in range(0, 1200, 30)), 1)
        codes = results[0].refits["model"]["factors"].loc["S0", "1"].cat.codes[:1200:30]
        print(f"same selections as the loop: {list(codes) == chosen}")
        report("one stock and day, one core", ours, "lstsq loop", peer / 40)
    for n_factors in 1, 3:
        with memory_watch() as peak:
            seconds = best_time(lambda count=n_factors: run(count, stocks, n_jobs=2), 1)
        print(
            f"{n_factors} factor(s), {targets} stocks on two cores: {seconds:.0f} s, "
            f"{max(peak):.2f} GB",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
