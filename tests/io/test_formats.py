import bz2
import gzip
import io
import json
import lzma
import sys
import warnings

import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pytest

from harlearn.cli import main
from harlearn.io import read_daily, read_prices
from tests.io import r_files as r
from tests.io import test_read_prices as prices
from tests.io.test_read_daily import DAILY, DATES, FLAT, LONG, WIDE, check


def saved(method, **options):
    buffer = io.BytesIO()
    method(buffer, **options)
    return buffer.getvalue()


def as_json(frame, orient, **options):
    return frame.to_json(orient=orient, date_format="iso", double_precision=15, **options)


@pytest.mark.parametrize("table", [prices.BARS, prices.CLOSES])
def test_the_json_that_the_command_writes(write, tmp_path, table):
    source = write(table.to_csv())
    for ending in ("csv", "json"):
        main(["measure", str(source), "--output", str(tmp_path / f"out.{ending}")])
    check(read_daily(tmp_path / "out.json"), read_daily(tmp_path / "out.csv"))


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "records", "lines"])
def test_the_json_that_pandas_writes(write, orient):
    frame = WIDE.round(12).mask(WIDE > 5e-4)
    if orient in ("records", "lines"):
        text = as_json(frame.reset_index(), "records", lines=orient == "lines")
    else:
        text = as_json(frame, orient)
    check(read_daily(write(text, "data.json")), frame)


def test_intraday_json(write):
    rows = prices.BARS.reset_index().astype({"time": str}).to_dict("records")
    prices.check(write(gzip.compress(json.dumps(rows).encode()), "bars.json.gz"), prices.BARS)


def test_other_formats_in_a_folder_yield_to_tables(write, tmp_path):
    for asset in WIDE:
        write(saved(WIDE[asset].rename("rv").to_frame().to_feather), f"{asset}.feather")
    check(read_daily(tmp_path), WIDE)
    write(DAILY.to_csv())
    check(read_daily(tmp_path))


@pytest.mark.parametrize("compression", ["uncompressed", "lz4", "zstd"])
def test_feather(write, small_blocks, compression):
    check(read_daily(write(saved(LONG.to_feather, compression=compression))), FLAT)
    bars = prices.BARS.tz_localize(prices.NEW_YORK)
    prices.check(write(saved(bars.to_feather, compression=compression, chunksize=50)), bars)


def test_the_first_version_of_feather(write):
    table = pa.Table.from_pandas(DAILY.reset_index())
    with warnings.catch_warnings(action="ignore"):
        content = saved(lambda file: pa.feather.write_feather(table, file, version=1))
    check(read_daily(write(content)))


def test_a_typed_date_out_of_range_is_named(write):
    days = DATES.as_unit("s").insert(5, pd.Timestamp("9999-12-31"))[:40]
    with pytest.raises(ValueError, match="row 6: '9999-12-31"):
        read_daily(write(DAILY.set_axis(days).to_parquet()))


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata(write, version):
    long = LONG.astype({"symbol": "category"})
    content = saved(long.to_stata, convert_dates={"date": "td"}, version=version)
    check(read_daily(write(content, "data.dta")), FLAT)
    prices.check(write(saved(prices.BARS.to_stata, version=version)), prices.BARS)


def test_stata_days_without_a_format_are_no_spreadsheet_serials(write):
    frame = DAILY.set_axis((DATES - pd.Timestamp("1960-01-01")).days)
    with pytest.raises(ValueError, match=r"'22284' in column 'date' do not read as dates"):
        read_daily(write(saved(frame.to_stata)))


R_DATES = r.vector((DATES - pd.Timestamp(0)).days.astype(float), class_=["Date"])
R_VALUES = {name: r.vector(DAILY[name]) for name in DAILY}
R_FRAME = r.data_frame({"date": R_DATES, **R_VALUES}, 40)
R_SECONDS = r.vector((DATES - pd.Timestamp(0)).total_seconds(), tzone=["UTC"], tclass=["Date"])
R_FILES = {
    "data frame": r.rds(R_FRAME),
    "row names": r.rds(r.data_frame(R_VALUES, 40, DATES.astype(str)), bytes),
    "xts": r.rds(r.matrix(DAILY, index=R_SECONDS, class_=["xts", "zoo"]), lzma.compress),
    "zoo": r.rds(r.matrix(DAILY, index=R_DATES, class_=["zoo"])),
    "workspace": r.rda(bz2.compress, lags=r.vector([1, 5, 22]), spy=R_FRAME),
}


@pytest.mark.parametrize("kind", R_FILES)
def test_r(write, kind):
    check(read_daily(write(R_FILES[kind], "data.rds")))


def test_r_as_its_library_writes_it(tmp_path):
    import rdata

    rdata.write_rda(
        tmp_path / "x.rda",
        {
            "x": LONG.astype({"date": str, "symbol": object}).astype(
                {"date": object, "symbol": "category"}
            )
        },
    )
    check(read_daily(tmp_path / "x.rda"), FLAT)


def test_r_times_keep_their_zone(write):
    bars = prices.BARS.tz_localize(prices.NEW_YORK)
    times = r.vector(bars.index.asi8 / 1e9, class_=["POSIXct", "POSIXt"], tzone=[prices.NEW_YORK])
    columns = {"DT": times, **{name: r.vector(bars[name]) for name in bars}}
    prices.check(write(r.rds(r.data_frame(columns, len(bars)))), bars)


def test_a_workspace_with_several_tables(write):
    path = write(r.rda(a=r.matrix(WIDE, index=R_DATES, class_=["zoo"]), b=R_FRAME))
    with pytest.raises(ValueError, match=r"'a', 'b'.*sheet="):
        read_daily(path)
    check(read_daily(path, sheet="a"), WIDE)
    check(read_daily(path, sheet=1))


def test_r_without_its_extra(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata.parser", None)
    with pytest.raises(ValueError, match=r"pip install.*\[r\]"):
        read_prices(write(R_FILES["xts"]))
