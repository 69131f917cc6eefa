"""Streaming ticks from one CSV and one Parquet file, against pandas in chunks.

The argument is the number of ticks in millions (default 10). With the argument "growth", shows
instead what ten times the rows or columns cost in CPU time and in memory.
"""

import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from harlearn.io import iter_prices, read_daily, read_prices
from tests.benchmarks.timing import best_time, peak_gigabytes, report

TICKS_A_DAY = 250_000


def write_ticks(folder, n_days):
    rng = np.random.default_rng(0)
    schema = pa.schema({"time": pa.timestamp("ms"), "price": pa.float64(), "size": pa.int64()})
    with (
        pyarrow.csv.CSVWriter(folder / "ticks.csv", schema) as text,
        pyarrow.parquet.ParquetWriter(folder / "ticks.parquet", schema) as binary,
    ):
        for day in pd.bdate_range("2020-01-02 09:30", periods=n_days, normalize=False, unit="ms"):
            times = day.to_datetime64() + np.sort(rng.integers(23_400_000, size=TICKS_A_DAY))
            prices = (100 + 0.002 * rng.normal(size=TICKS_A_DAY).cumsum()).round(2)
            table = pa.table([times, prices, rng.integers(1, 999, TICKS_A_DAY)], schema=schema)
            text.write_table(table)
            binary.write_table(table)


def main(millions):
    with tempfile.TemporaryDirectory() as name:
        text, binary = Path(name) / "ticks.csv", Path(name) / "ticks.parquet"
        write_ticks(Path(name), millions * 10**6 // TICKS_A_DAY)

        def seconds(chunks):
            def count():
                assert sum(map(len, chunks)) == millions * 10**6

            return best_time(count, repeats=1)

        ours = seconds(iter_prices(text))
        print(f"{millions} million ticks, Parquet: {seconds(iter_prices(binary)):.4g} s")
        print(f"peak memory: {peak_gigabytes():.2f} GB")
        peer = seconds(pd.read_csv(text, index_col=0, parse_dates=True, chunksize=10**6))
        report(f"{millions} million ticks, CSV", ours, "pandas.read_csv", peer)


def panel(n_rows, n_assets, every):
    moves = np.random.default_rng(0).normal(size=(n_rows, n_assets))
    times = pd.date_range("1990-01-01", periods=n_rows, freq=every, name="time")
    return pd.DataFrame((1000 + 0.1 * moves.cumsum(axis=0)).round(2), times).add_prefix("S")


def long(frame):
    return frame.rename_axis(columns="symbol").stack().rename("price")


# What grows: the reader, and the table at a scale of 1 or 10.
SHAPES = {
    "days": (read_daily, lambda scale: panel(2000 * scale, 200, "D")),
    "daily columns": (read_daily, lambda scale: panel(500, 1000 * scale, "D")),
    "assets of a long daily file": (read_daily, lambda scale: long(panel(250, 1000 * scale, "D"))),
    "ticks": (read_prices, lambda scale: panel(400_000 * scale, 1, "s")),
    "intraday columns": (read_prices, lambda scale: panel(500, 1000 * scale, "min")),
}


def save(shape, scale, path):
    SHAPES[shape][1](scale).to_csv(path)


def cost(read, path):
    """CPU seconds and further gigabytes, once the reader's modules are loaded."""
    read(StringIO("time,price\n2024-01-02,1.5\n"))
    memory, start = peak_gigabytes(), time.process_time()
    read(path)
    return time.process_time() - start, peak_gigabytes() - memory


def growth():
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        path = Path(folder) / "table.csv"
        for shape, (read, _) in SHAPES.items():
            costs = []
            for scale in (1, 10):
                pool.submit(save, shape, scale, path).result()
                costs.append(pool.submit(cost, read, path).result())
            (seconds, gigabytes), ratios = costs[1], np.divide(costs[1], costs[0])
            print(
                f"ten times the {shape}: {seconds:.2g} s, ratio {ratios[0]:.1f}; "
                f"{gigabytes:.2g} GB, ratio {ratios[1]:.1f}",
                flush=True,
            )


if __name__ == "__main__":
    if sys.argv[1:] == ["growth"]:
        growth()
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 10)
