"""Series without a break, from white noise to the persistence of volatility."""

import numpy as np
from scipy.signal import lfilter

from harlearn.metrics import bai_perron
from tests.metrics.simulation import lognormal_ar

_HAR = sum(
    weight / lag * (np.arange(22) < lag) for weight, lag in [(0.35, 1), (0.35, 5), (0.2, 22)]
)


def _variance(rng, n_days):
    slow, fast = lognormal_ar(rng, n_days, 0.99, 0.5), lognormal_ar(rng, n_days, 0.8, 0.35)
    return slow * fast * rng.lognormal(0, 0.3, n_days)


STABLE = {
    "white noise": lambda rng, n: rng.normal(size=n),
    "AR(1), 0.9": lambda rng, n: np.log(lognormal_ar(rng, n, 0.9, 1)),
    "HAR": lambda rng, n: lfilter([1], np.r_[1, -_HAR], rng.normal(size=n + 500))[500:],
    "log variance": lambda rng, n: np.log(_variance(rng, n)),
    "variance": _variance,
}


def break_rate(name, n_runs, n_days, shift=0.0, n_draws=19):
    """The share of seeded runs with a break at 5%; ``shift`` is in standard deviations."""
    rng, found = np.random.default_rng(0), 0
    for _ in range(n_runs):
        y = STABLE[name](rng, n_days)
        y = y + shift * y.std() * (np.arange(n_days) >= 0.4 * n_days)
        found += len(bai_perron(y, max_breaks=1, n_draws=n_draws, random_state=rng).dates)
    return found / n_runs
