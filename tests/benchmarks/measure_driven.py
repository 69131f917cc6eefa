"""One fit of Realized GARCH and of HEAVY, against arch's fit of GJR-GARCH to the same returns."""

import time
from functools import partial

from arch import arch_model

from harlearn import HEAVYRegressor, RealizedGARCHRegressor
from harlearn.datasets import load_sp500

from .timing import best_time, report


def fit_gjr(returns):
    return arch_model(100 * returns, mean="zero", o=1).fit(disp="off")


if __name__ == "__main__":
    for n_days in 1000, 5000:
        daily = load_sp500()[-n_days:]
        peer = best_time(partial(fit_gjr, daily["ret"]), 15, time.process_time)
        for kind in RealizedGARCHRegressor, HEAVYRegressor:
            for horizon in 1, 22:
                ours = best_time(partial(kind(horizon=horizon).fit, daily), 15, time.process_time)
                report(f"{kind.__name__}, {n_days} days, h = {horizon}", ours, "arch's GJR", peer)
