"""The slower rolling paths, here and in the earlier checkout that the first argument names.

Further arguments pick studies by name. Each side has a process of its own, with one thread and the
same data. harlearn is imported only inside those, once the checkout is known.
"""

import multiprocessing
import os
import pickle
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .timing import data_file, peak_gigabytes

HERE = Path(__file__).parents[2]
# Defaults that differ between checkouts.
SAME_RULES = {"insanity_filter": "positive", "fallback": None}


class Study(NamedTuple):
    model: str
    parameters: dict
    data: Any
    window: int
    refit_every: int = 1
    targets: Any = None


def dow():
    path = data_file("daily/dow30_rv5.csv.gz")
    return pd.read_csv(path, index_col=0, parse_dates=True).dropna(axis=1)


def cluster():
    return Study("ClusterHAR", {}, dow()["AAPL"][:4001], 1000, refit_every=5)


def cross_section():
    return Study(
        "CrossSectionHAR", {"target": "AAPL", "penalty": "elasticnet"}, dow()[:2274], 273, 5
    )


def two_steps(refits, **parameters):
    from .double_shrinkage import WINDOW, simulate

    panel = simulate(WINDOW + refits + 1)
    return Study(
        "DoubleShrinkageHAR", {"target": panel.target, **parameters}, panel.returns, WINDOW
    )


def elastic_net():
    return two_steps(60, selector="elasticnet")


def sparse():
    return two_steps(100, decomposition="spca")


def three_factors():
    from harlearn.datasets import simulate_variance_panel

    from .factor_switch import REFITS, STOCKS, WINDOW

    panel = simulate_variance_panel(WINDOW + REFITS + 1, STOCKS, 287, random_state=0)
    parameters = {"factors": panel.factors, "n_factors": 3}
    return Study("FactorSwitchHAR", parameters, panel.rv, WINDOW, targets=list(panel.rv)[:16])


def har(**parameters):
    measures = pd.read_csv(data_file("daily/SP500RM.csv"), index_col=0, parse_dates=True)
    return Study("HARRegressor", parameters, measures[["RV", "RQ"]], 1000)


def on_the_dow(model):
    return Study(model, {"target": "AAPL"}, dow(), 1000)


STUDIES = {s.__name__: s for s in (cluster, cross_section, elastic_net, sparse, three_factors)} | {
    "wls": partial(har, method="wls"),
    "robust": partial(har, method="robust"),
    "hexp": partial(har, variant="hexp"),
    "log_harq": partial(har, variant="harq", scale="log"),
    "multiplicative": partial(on_the_dow, "MultiplicativeHAR"),
    "pooled": partial(on_the_dow, "PooledHAR"),
}


def prepare(name, file):
    with file.open("wb") as stream:
        pickle.dump(tuple(STUDIES[name]()), stream, protocol=5)


def measure(checkout, file, compile_only=False):
    """Return the CPU seconds, the peak gigabytes and the forecasts of a study in a checkout."""
    sys.path.insert(0, str(checkout))
    import harlearn
    from harlearn.evaluation import backtest
    from harlearn.model_selection import RollingTimeSeriesSplit

    if not Path(harlearn.__file__).is_relative_to(checkout):
        raise FileNotFoundError(f"{checkout} is not a checkout of harlearn.")
    with file.open("rb") as stream:
        study = Study(*pickle.load(stream))
    model = getattr(harlearn, study.model)(**study.parameters)
    model.set_params(**{name: SAME_RULES[name] for name in SAME_RULES.keys() & model.get_params()})
    cv = RollingTimeSeriesSplit(study.window, study.refit_every)
    warnings.simplefilter("ignore")
    first_days = study.data[: study.window + 3]
    backtest({"model": model}, first_days, cv=cv, targets=study.targets and study.targets[:1])
    if compile_only:
        return None
    start = time.process_time()
    result = backtest({"model": model}, study.data, cv=cv, targets=study.targets)
    return time.process_time() - start, peak_gigabytes(), result.forecasts.to_numpy()


def in_new_process(function, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def main(earlier, *names):
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    checkouts = Path(earlier).resolve(), HERE
    for name in names or STUDIES:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "study.pickle"
            in_new_process(prepare, name, file)
            # Compiling takes memory, so it is done beforehand.
            for checkout in checkouts:
                in_new_process(measure, checkout, file, True)
            before, now = (in_new_process(measure, checkout, file) for checkout in checkouts)
        print(
            f"{name}: {now[0]:.3g} s and {now[1]:.3f} GB; before: {before[0]:.3g} s and "
            f"{before[1]:.3f} GB; ratio {before[0] / now[0]:.2f}; "
            f"forecasts differ by {np.abs(now[2] / before[2] - 1).max():.0e}",
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(STUDIES):
        sys.exit(f"Give the folder of an earlier checkout, and then any of: {', '.join(STUDIES)}.")
    main(*sys.argv[1:])
