import gzip

import numpy as np
import pandas as pd
import pytest

from harlearn.exceptions import FileWarning
from harlearn.io import is_intraday, read_daily, read_prices
from tests.io import test_read_daily as daily
from tests.io.test_read_prices import BARS, CLOSES, LONG, PANEL, TIMES, TRADES, check, timed


@pytest.mark.parametrize("assets", [["LOW"], ["LOW", "OPEN"]])
@pytest.mark.parametrize(
    "layout",
    [
        "{n}. {day:%d-%B-%Y}/{asset}_{day:%d_%B}.csv",
        "{day:%Y/%m/%d}/{asset}.csv",
        "{day:%d%m%y}/{asset}_{day:%d%b%Y}.csv",
        "{day:%a %b %d}/{asset}.csv",
        "day{n}/{asset}.csv",
        "date={day:%Y-%m-%d}/symbol={asset}/part-0.csv",
        "{asset}/session {n}/bars.csv",
        "{asset}_{day:%m-%d}.csv",
    ],
)
def test_a_folder_for_each_day(write, tmp_path, layout, assets):
    for asset in assets:
        for n, (day, bars) in enumerate(PANEL[asset].groupby(TIMES.date), 9):
            write(bars.to_csv(), layout.format(n=n, day=day, asset=asset))
    pd.testing.assert_frame_equal(read_prices(tmp_path), PANEL if assets[1:] else BARS)


def test_a_ticker_that_looks_like_its_date(write, tmp_path):
    for asset, ticker in {"LOW": "130323", "OPEN": "600000"}.items():
        for day, bars in PANEL[asset].groupby(TIMES.date):
            write(bars.to_csv(), f"{ticker}-1m-{day}.csv")
    assert read_prices(tmp_path).shape == PANEL.shape


@pytest.mark.parametrize("names", [("old", "new"), ("7203", "9984")])
def test_folders_of_assets_that_do_not_overlap_are_not_joined(write, tmp_path, names):
    write(BARS[:60].to_csv(), f"{names[0]}/bars.csv")
    write(BARS[60:].to_csv(), f"{names[1]}/bars.csv")
    with pytest.warns(FileWarning, match="files='periods'"):
        assert set(read_prices(tmp_path).columns.unique(0)) == set(names)


def test_the_day_may_be_in_the_name_of_the_folder(write, tmp_path):
    for day, trades in TRADES.groupby(TIMES.date):
        write(timed(trades, time=trades.index.time), f"{day}/spy.csv")
    check(tmp_path, TRADES, date="filename")


@pytest.mark.parametrize("zero", ["1970-01-01 05:30:00", "1969-12-31 19:00:00"])
def test_a_zero_for_a_time_is_left_out(write, tmp_path, small_blocks, zero):
    head, *rows = TRADES.to_csv().splitlines(keepends=True)
    stray = f"{zero},1000.5,7\n"
    write("".join([head, stray, *rows[:70], stray, *rows[70:80]]), "1/spy.csv")
    write("".join([head, *rows[80:]]), "2/spy.csv")
    write(head + stray, "3/spy.csv")
    with pytest.warns(FileWarning, match=r"spy.csv, row 2: .*1970.* 1 more"):
        check(tmp_path, TRADES)
    with pytest.raises(ValueError, match="every time is the start of 1970"):
        read_prices(tmp_path / "3")


def test_simulated_prices_may_start_in_1970(write):
    trades = TRADES.set_axis((TIMES - TIMES[0] + pd.Timestamp(0)).rename("time"))
    check(write(trades.to_csv()), trades)


EMPTY = [
    "",
    "\r\n\r\n",
    "time,open,close\n",
    "No data",
    gzip.compress(b""),
    BARS[:0].to_parquet(),
    "[]",
]


@pytest.mark.parametrize("content", EMPTY, ids=range(len(EMPTY)))
def test_an_empty_file_among_many_is_named_and_passed_over(write, tmp_path, content):
    for asset in ("LOW", "OPEN"):
        write(PANEL[asset].to_csv(), f"bars/{asset}.csv")
    for asset in ("AAPL", "NA"):
        write(daily.PANEL[asset].to_csv(), f"days/{asset}.csv")
    empty = [write(content, f"{folder}/AA.csv") for folder in ("bars", "days")]
    assert is_intraday(tmp_path / "bars")
    assert not is_intraday(tmp_path / "days")
    with pytest.warns(FileWarning, match="left out.*AA.csv"):
        check(tmp_path / "bars", PANEL)
    with pytest.warns(FileWarning, match="left out.*AA.csv"):
        daily.check(read_daily(tmp_path / "days"), daily.FLAT)
    with pytest.raises(ValueError, match=r"AA\.csv is empty"):
        read_daily(empty)


def test_a_damaged_file_among_many_is_an_error(write, tmp_path):
    write(BARS.to_csv(), "LOW.csv")
    write(gzip.compress(BARS.to_csv().encode())[:200], "OPEN.csv.gz")
    with pytest.raises(ValueError, match=r"OPEN\.csv\.gz is damaged"):
        read_prices(tmp_path)


def test_one_asset_in_two_letter_cases(write, small_blocks):
    retyped = np.arange(len(LONG)) % 7 == 3
    path = write(
        LONG.assign(symbol=LONG["symbol"].mask(retyped, LONG["symbol"].str.lower())).to_csv()
    )
    with pytest.warns(FileWarning, match="'low' and 'LOW' are read as one asset.*'open'"):
        check(path, PANEL)
    with pytest.warns(FileWarning, match="one asset"):
        check(path, BARS, assets="low")
    days = daily.LONG.copy()
    days.loc[0:9, "symbol"] = "Aapl"
    with pytest.warns(FileWarning, match="'Aapl:rv' and 'AAPL:rv' are read as one asset"):
        daily.check(read_daily(write(days.to_csv())), daily.FLAT)


def test_letter_case_may_change_from_file_to_file(write, tmp_path):
    write(BARS[:40].to_csv(), "long/low_20230310.csv")
    write(BARS[40:].to_csv(), "long/LOW_20230313.csv")
    check(tmp_path / "long", BARS)
    write(PANEL["OPEN"].to_csv(), "long/OPEN_2023.csv")
    with pytest.warns(FileWarning, match="one asset"):
        pd.testing.assert_frame_equal(read_prices(tmp_path / "long")[PANEL.columns], PANEL)
    write(CLOSES[:80].add_suffix("S").to_csv(), "wide/1.csv")
    write(CLOSES[80:].add_suffix("S").rename(columns=str.lower).to_csv(), "wide/2.csv")
    with pytest.warns(FileWarning, match="one asset"):
        check(tmp_path / "wide", CLOSES.add_suffix("S"))


@pytest.mark.parametrize(
    ("names", "day"), [(["SPY", "spy"], 2), (["TPC", "TpC"], 3), (["A", "A."], 3)]
)
def test_two_assets_may_differ_only_in_case(write, names, day):
    path = write(f"date,symbol,close\n2024-01-02,{names[0]},1\n2024-01-0{day},{names[1]},2\n")
    for read in (read_daily, read_prices):
        with pytest.warns(FileWarning, match="read as two assets"):
            assert list(read(path)) == names
