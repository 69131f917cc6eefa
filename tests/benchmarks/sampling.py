"""Ten million ticks to five-minute realized variance, against pandas resample and groupby.

Also the share of reading and measuring them that goes to the checks of days and prices.
"""

import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from harlearn.intraday import _sampler, intraday_returns
from harlearn.measures import RealizedVariance, daily_measures
from tests.benchmarks.timing import best_time, report


def make_ticks(days, per_day, rng):
    """Trades at random times from 09:30 to 16:00, the first at the bell."""
    offsets = np.sort(rng.integers(1, 23_400 * 10**6, (len(days), per_day)), axis=1)
    offsets[:, 0] = 0
    opens = (days + pd.Timedelta("9h30min")).as_unit("us").asi8
    times = pd.DatetimeIndex(
        (opens[:, None] + offsets).ravel().astype("datetime64[us]"), name="time"
    )
    steps = rng.normal(0, 0.01 / per_day**0.5, len(times))
    return pd.DataFrame({"price": 100 * np.exp(steps.cumsum())}, times)


def with_pandas(ticks):
    last = np.log(ticks["price"].resample("5min", closed="right", label="right").last().dropna())
    dates = last.index.normalize()
    return (last.groupby(dates).diff() ** 2).groupby(dates).sum()


def with_harlearn(ticks):
    return RealizedVariance().transform(intraday_returns(ticks))["rv"]


def unseen(ticks):
    """The same ticks under a new index, of which pandas has not yet cached that it is sorted."""
    return ticks.set_axis(pd.DatetimeIndex(ticks.index.array, copy=False))


def share_of_checks(path):
    """The CPU time of `daily_measures` on a file, and the share of it that the checks take."""
    spent = []

    def timed(work):
        def run(*args, **options):
            start = time.thread_time()
            result = work(*args, **options)
            spent.append(time.thread_time() - start)
            return result

        return run

    review = {
        n: timed(getattr(_sampler.Review, n)) for n in ("add", "report", "without_unfinished")
    }
    days = {n: timed(getattr(_sampler, n)) for n in ("find_pause", "night_shifts")}
    with patch.multiple(_sampler.Review, **review), patch.multiple(_sampler, **days):
        start = time.process_time()
        daily_measures(path, ["rv"])
        total = time.process_time() - start
    return total, sum(spent) / total


def main():
    naive = make_ticks(pd.bdate_range("2020-01-01", periods=250), 40_000, np.random.default_rng(0))
    zoned = naive.tz_localize("America/New_York")
    np.testing.assert_allclose(with_harlearn(zoned), with_pandas(zoned), rtol=1e-9)
    for name, ticks in [
        ("first call", lambda: unseen(naive)),
        ("first call, with a time zone", lambda: unseen(zoned)),
        ("later calls", lambda: naive),
    ]:
        ours = best_time(lambda ticks=ticks: with_harlearn(ticks()), repeats=7)
        peer = best_time(lambda ticks=ticks: with_pandas(ticks()), repeats=7)
        report(f"ticks to RV, {name}", ours, "pandas resample and groupby", peer)
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "ticks.csv"), Path(folder, "ticks.parquet")
        rounded = naive.round(4)
        csv.write_csv(pa.Table.from_pandas(rounded.reset_index()), paths[0])
        rounded.to_parquet(paths[1])
        for path in paths:
            total, share = min(share_of_checks(path) for _ in range(3))
            print(f"{path.name} to RV: {total:.2f} s of CPU, {share:.1%} of it in the checks")


if __name__ == "__main__":
    main()
