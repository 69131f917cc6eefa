"""Damaged copies of our sample files give a result or one of our errors, and give it soon."""

import faulthandler
import gzip
import io
import os
import random
import re
import traceback
import zipfile
from pathlib import Path

import pytest

import harlearn
from harlearn.io import is_intraday, iter_prices, read_daily, read_prices
from tests.io import r_files
from tests.io import test_read_daily as daily
from tests.io import test_read_prices as prices
from tests.io.test_formats import R_FRAME, as_json, saved

# A longer search: HARLEARN_FUZZ_ROUNDS=2000 pytest tests/io/test_fuzz.py
ROUNDS = int(os.environ.get("HARLEARN_FUZZ_ROUNDS", "6"))
DAILY, BARS = daily.DAILY[:12], prices.BARS[:12]
SAMPLES = {
    "daily": DAILY.to_csv(),
    "undated": DAILY[["rv"]].to_csv(index=False),
    "long": daily.LONG[::7].to_csv(index=False, sep=";", decimal=",", date_format="%d/%m/%Y"),
    "two headers": prices.PANEL[:8].to_csv(),
    "zones": BARS.to_csv(date_format="%Y%m%d %H:%M:%S US/Eastern"),
    "epochs": prices.timed(BARS, header=False, time=BARS.index.asi8 // 10**6),
    "clock": prices.timed(BARS, date=BARS.index.date, time=BARS.index.strftime("%H%M%S")),
    "ticks": prices.LONG[::20].rename(columns={"close": "price"}).to_csv(sep=" ", index=False),
    "json": as_json(DAILY.reset_index(), "records"),
    "split json": as_json(BARS, "split"),
    "gzip": gzip.compress(BARS.to_csv().encode(), mtime=0),
    "parquet": BARS.to_parquet(compression=None),
    "feather": saved(daily.LONG[::7].to_feather, compression="uncompressed"),
    "stata": saved(DAILY.to_stata, version=118, time_stamp=DAILY.index[0]),
    "r": r_files.rds(R_FRAME, bytes),
    "excel": saved(DAILY.to_excel),
}
PIECES = [
    *(b"", b",", b";", b"\n", b"\r", b'"', b" ", b"\0", b"\xff", b"-", b".", b":", b"[", b"{}"),
    *(b"0", b"9" * 20, b"1e999", b"inf", b"nan", b"null", b"date", b"close", b"9999-12-31"),
    *("²".encode(), "٣".encode(), b"24:00", b"+99:00", b"Z", b"1" * 5000),
]


def mutated(content, rng):
    if zipfile.is_zipfile(io.BytesIO(content)) and rng.random() < 0.8:
        source, buffer = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
        victim = rng.choice(["xl/worksheets/sheet1.xml"] * 9 + source.namelist())
        with zipfile.ZipFile(buffer, "w") as copy:
            for name in source.namelist():
                part = source.read(name)
                copy.writestr(name, mutated(part, rng) if name == victim else part)
        return buffer.getvalue()
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(content) + 1)
        stop, piece = start + rng.choice([0, 1, 1, 4, 30]), rng.choice(PIECES)
        word = rng.choice(re.findall(rb"[\w.]+|[^\w.]", content) or [b"x"])
        content = rng.choice(
            [
                content[:start] + piece + content[stop:],
                content[:start] + rng.randbytes(1) + content[start + 1 :],
                content[:start] + rng.randbytes(1) + content[start + 1 :],
                content[:stop] + content[start:],
                content.replace(word, piece[:30], rng.choice([1, -1])),
                content[:start] if rng.random() < 0.5 else content[start:],
            ]
        )
    return content


def streamed(path):
    return list(iter_prices(path))


def is_ours(error):
    """Tell an error that we raised from a library's ValueError that passed through."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    in_package = Path(last.filename).is_relative_to(Path(harlearn.__file__).parent)
    return isinstance(error, ValueError) and in_package and last.line.startswith("raise")


@pytest.fixture
def watchdog():
    faulthandler.dump_traceback_later(60 + ROUNDS, exit=True)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.mark.filterwarnings("error", "ignore::harlearn.exceptions.FileWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_gives_a_result_or_our_error(write, watchdog, name):
    sample = SAMPLES[name].encode() if isinstance(SAMPLES[name], str) else SAMPLES[name]
    faults = {}
    for seed in range(ROUNDS):
        path = write(mutated(sample, random.Random(f"{name} {seed}")))
        for read in (is_intraday, read_daily, streamed if seed % 2 else read_prices):
            try:
                read(path)
            except Exception as error:
                if not is_ours(error):
                    frames = traceback.extract_tb(error.__traceback__)
                    *_, own = (f for f in frames if "harlearn" in Path(f.filename).parts)
                    place = f"{Path(own.filename).name}:{own.lineno}"
                    faults.setdefault(place, f"seed {seed}: {error!r:.150}")
    assert not faults, "\n".join(map(str, faults.items()))
