"""Streaming ticks from one CSV and one Parquet file, against pandas in chunks.

The argument is the number of ticks in millions (default 10).
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from harlearn.io import iter_prices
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


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10)
