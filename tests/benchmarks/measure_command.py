"""Peak memory of ``harlearn measure`` on 100 million ticks, in CSV and in Parquet.

It writes up to 4 GB to the temporary folder. An argument sets another number of days.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from tests.benchmarks.sampling import make_ticks, with_pandas

PER_DAY = 100_000
MEASURE = """
import sys
from harlearn.cli import main
from tests.benchmarks.timing import peak_gigabytes
status = main(sys.argv[1:])
print(f"{peak_gigabytes():.2f}")
sys.exit(status)
"""


def write_ticks(path, days):
    """Write the file ten days at a time, and return the variances that pandas finds."""
    rng, variances = np.random.default_rng(0), []
    schema = pa.schema({"time": pa.timestamp("us"), "price": pa.float64()})
    writer = csv.CSVWriter if path.suffix == ".csv" else parquet.ParquetWriter
    with writer(path, schema) as file:
        for start in range(0, len(days), 10):
            ticks = make_ticks(days[start : start + 10], PER_DAY, rng).round(4)
            file.write_table(pa.Table.from_pandas(ticks.reset_index(), schema))
            variances.append(with_pandas(ticks))
    return pd.concat(variances)


def main(n_days=1000):
    for name in ("ticks.csv", "ticks.parquet"):
        with tempfile.TemporaryDirectory() as folder:
            source, output = Path(folder, name), Path(folder, "daily.csv")
            expected = write_ticks(source, pd.bdate_range("2020-01-01", periods=n_days))
            command = [sys.executable, "-c", MEASURE, "measure", source, "-o", output]
            start = time.perf_counter()
            peak = subprocess.check_output(command, text=True).strip()
            seconds = time.perf_counter() - start
            np.testing.assert_allclose(pd.read_csv(output)["rv"], expected, rtol=1e-8)
            print(f"{n_days * PER_DAY:,} ticks in {name}: {seconds:.0f} s, peak {peak} GB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
