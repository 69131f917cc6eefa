"""Files past a limit are refused by name, and the widest real use is read, in 3 GB and 20 s."""

import gzip
import io
import json
import re
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

from harlearn._utils.files import atomic_path
from harlearn.io import _limits, read_daily
from tests.io.test_formats import saved

START = b"date,rv\n2024-01-02,1.5\n2024-01-03,1.6\n"
# One process reads every file, and is stopped by the system if one takes too much.
CAPPED = """
import json, resource, sys, time, warnings
from harlearn.io import read_daily

warnings.simplefilter("ignore")
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, resource.RLIM_INFINITY))
for path in sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 20, resource.RLIM_INFINITY))
    try:
        outcome = f"shape {read_daily(path).shape}"
    except ValueError as error:
        outcome = str(error)
    print(json.dumps(outcome), flush=True)
"""


def bomb(start, unit):
    """A gzip file that expands to 4 GB."""
    return gzip.compress(start) + gzip.compress(unit * (4_000_000 // len(unit))) * 1000


def wide(width):
    names = ",".join(f"S{i}" for i in range(width))
    return (f"date,{names}\n" + "".join(f"2024-01-0{d}{',1.5' * width}\n" for d in (2, 3))).encode()


def workbook(far_cell):
    book = openpyxl.Workbook()
    for row in (["date", "rv"], ["2024-01-02", 1.5], ["2024-01-03", 1.6]):
        book.active.append(row)
    book.active[far_cell] = "note"
    return saved(book.save)


def open_document():
    cell = '<table:table-cell office:value-type="float" office:value="1"/>'
    gap = '<table:table-cell table:number-columns-repeated="16000"/>'
    content = (
        f'<table:table table:name="rv"><table:table-row>{cell}</table:table-row>'
        '<table:table-row table:number-rows-repeated="1000000"></table:table-row>'
        f"<table:table-row>{gap}{cell}</table:table-row></table:table>"
    )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", content)
    return buffer.getvalue()


def wide_feather():
    table = pa.table([pa.nulls(0)] * 100_000, [f"S{i}" for i in range(100_000)])
    buffer = io.BytesIO()
    pa.ipc.new_file(buffer, table.schema).close()
    return buffer.getvalue()


def endless_parquet():
    buffer = io.BytesIO()
    table = pa.table({"date": pa.nulls(10**7)})
    pyarrow.parquet.write_table(table, buffer, row_group_size=10**7)
    return buffer.getvalue()


def zeros(write, rows, columns, **options):
    """A small columnar file of many zeros."""
    names = ["date", *(f"S{i}" for i in range(columns))]
    dates = pa.array(np.arange(rows, dtype="i4") % 50_000, pa.date32())
    table = pa.table([dates, *[pa.array(np.zeros(rows))] * columns], names)
    return saved(lambda file: write(table, file, **options))


def one_day_each(count):
    days = np.datetime64("1900-01-01") + np.arange(count) % 50_000
    return pd.DataFrame({"date": days, "symbol": np.arange(count), "rv": 1.5}).to_parquet()


LONG_LINE = "a line is longer than the limit of 4,000,000"
FILES = {
    "line.csv": (lambda: START + b"1" * 20_000_000, LONG_LINE),
    "line.gz": (lambda: bomb(b"", b"1"), LONG_LINE),
    "late line.gz": (lambda: bomb(START + START[8:] * 300, b"1"), "row 604: " + LONG_LINE),
    "cell.csv": (lambda: START + b"2024" + b" " * 100_000 + b"x,1\n", "row 4: .* is not a date"),
    "json.gz": (lambda: bomb(b"[[", b"1,"), "expands past the limit"),
    "r.gz": (lambda: bomb(b"RDX2\n", b"\0"), "expands past the limit"),
    "rows.parquet": (endless_parquet, "expands past the limit"),
    "zeros.parquet": (lambda: zeros(pyarrow.parquet.write_table, 60_000, 600), "expands past"),
    "zeros.feather": (
        lambda: zeros(
            pyarrow.feather.write_feather, 10**6, 40, compression="zstd", chunksize=10**6
        ),
        "expands past the limit",
    ),
    "values.json": (lambda: b"[" + b"[]," * 6_000_000 + b"[]]", "limit for JSON"),
    "blank.gz": (lambda: bomb(START, b"\n"), "blank or short lines"),
    "commas.gz": (lambda: bomb(START, b",\n"), "blank rows are past the limit"),
    "notes.csv": (lambda: START + b" , \n" * 160_000, "rows without a date or time are past"),
    "undated.csv": (lambda: b"rv\n" + b"1.5\n" * 100_001, "limit of 100,000 rows"),
    "columns.csv": (lambda: wide(100_000), "limit of 80,000 columns"),
    "columns.feather": (wide_feather, "limit of 80,000 columns"),
    "assets.parquet": (lambda: one_day_each(100_000), "limit of 80,000 assets"),
    "sparse.parquet": (lambda: one_day_each(11_000), "nearly empty table"),
    "far.xlsx": (lambda: workbook("XFD1048576"), "row 1,048,576 and column 16,384"),
    "far.ods": (open_document, "row 1,000,002 and column 16,001"),
    "near.xlsx": (lambda: workbook("Z1000"), r"shape \(2, 1\)"),
    "panel.csv": (lambda: wide(10_000), r"shape \(2, 10000\)"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on memory")
def test_limits_hold_in_3_gb_and_20_seconds(write):
    paths = [write(make(), name) for name, (make, _) in FILES.items()]
    run = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    outcomes = list(map(json.loads, run.stdout.splitlines()))
    assert run.returncode == 0, (paths[len(outcomes)].name, run.stderr)
    for (name, (_, expected)), outcome in zip(FILES.items(), outcomes, strict=True):
        assert re.search(expected, outcome), (name, outcome[:300])


def test_a_failed_allocation_is_not_called_damage(write, monkeypatch):
    def fail(*arguments, **options):
        raise pa.ArrowMemoryError("malloc failed")

    path = write(one_day_each(3), "days.parquet")
    monkeypatch.setattr(pyarrow.parquet.ParquetFile, "iter_batches", fail)
    with pytest.raises(ValueError, match=r"days\.parquet does not fit in memory"):
        read_daily(path)


def test_a_failed_write_names_its_path(tmp_path):
    with pytest.raises(OSError, match=r"out\.csv: No space"), atomic_path(tmp_path / "out.csv"):
        raise OSError(28, "No space left on device")


def test_a_large_file_may_be_compressed_as_usual(write, monkeypatch):
    monkeypatch.setattr(_limits, "EXPANDED_BYTES", 1000)
    days = pd.DataFrame({"rv": 1.5}, pd.date_range("1990-01-01", periods=10_000))
    assert len(read_daily(write(gzip.compress(days.to_csv().encode())))) == 10_000
