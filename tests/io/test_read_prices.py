import numpy as np
import pandas as pd
import pytest

from harlearn.io import is_intraday, iter_prices, read_prices
from tests.io.resaving import RESAVED, joined

NEW_YORK = "America/New_York"
# Three days around the start of daylight saving.
TIMES = pd.DatetimeIndex(
    [
        t
        for day in (10, 13, 14)
        for t in pd.date_range(f"2023-03-{day} 09:30", periods=40, freq="5min")
    ],
    name="time",
).as_unit("ns")


def make_bars(seed):
    rng = np.random.default_rng(seed)
    path = (1000 * (1 + seed) + rng.normal(size=len(TIMES) * 4).cumsum()).reshape(-1, 4).round(2)
    values = [path[:, 0], path.max(axis=1), path.min(axis=1), path[:, -1]]
    bars = pd.DataFrame(np.transpose(values), TIMES, ["open", "high", "low", "close"])
    return bars.assign(volume=rng.integers(1, 9000, len(TIMES)).astype(float))


BARS = make_bars(0)
PANEL = pd.concat({"LOW": BARS, "OPEN": make_bars(1)}, axis=1, names=["asset", "field"])
CLOSES = PANEL.xs("close", axis=1, level=1).rename_axis(columns=None)
LONG = pd.concat({"LOW": BARS, "OPEN": make_bars(1)}, names=["symbol"]).reset_index()
TRADES = BARS[["close", "volume"]].set_axis(["price", "size"], axis=1)
TICKS = TRADES.set_axis(TIMES[::3].repeat(3))
SECONDS = (TIMES - TIMES.normalize()).seconds


def check(path, expected, **options):
    """Both readers must give ``expected``."""
    chunks = list(iter_prices(path, chunk_size=150, **options))
    for result in (read_prices(path, **options), pd.concat(chunks)):
        pd.testing.assert_frame_equal(result, expected, rtol=1e-13, atol=0, check_freq=False)
    ends = np.array([chunk.index.asi8[[0, -1]] for chunk in chunks])
    assert (ends[:-1, 1] < ends[1:, 0]).all()


def timed(frame=TRADES, header=True, **columns):
    table = pd.DataFrame({name: np.asarray(values) for name, values in columns.items()})
    return table.join(frame.reset_index(drop=True)).to_csv(index=False, header=header)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("way", RESAVED)
def test_a_resaved_file_reads_the_same(write, way, header):
    path = write(
        RESAVED[way]([line.split(",") for line in BARS.to_csv(header=header).splitlines()])
    )
    pd.testing.assert_frame_equal(read_prices(path), BARS)
    assert is_intraday(path)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M", "%Y.%m.%d %H:%M:%S.%f", "%d.%m.%Y %H:%M:%S,000", "%m/%d/%Y %I:%M %p"),
        *("%d %b %Y %H:%M", "%Y%m%d %H%M%S", "%Y%m%d %H%M%S000", "%Y%m%d%H%M", "%Y%m%d%H%M%S"),
        *("%Y%m%d-%H:%M:%S", "%d/%m/%y, %H:%M"),
    ],
)
def test_stamp_spellings(write, small_blocks, spelling):
    check(write(timed(time=TIMES.strftime(spelling))), TRADES)


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": TIMES.strftime("%m/%d/%Y"), "Time": TIMES.strftime("%H:%M").str.lstrip("0")},
        {
            "Time": TIMES.strftime("%I:%M:%S %p"),
            "Date": TIMES.normalize().astype(str) + " 00:00:00",
        },
        {"<DATE>": TIMES.strftime("%Y%m%d"), "<TIME>": TIMES.strftime("%H%M%S")},
        {"date": TIMES.strftime("%Y%m%d"), "time": TIMES.strftime("%H%M").astype(int)},
        {"date": TIMES.date, "time": TIMES.strftime("%H%M%S000").astype(int)},
        {"date": TIMES.date, "time": SECONDS},
        {"date": TIMES.date, "ms_of_day": SECONDS * 1000},
        {"date": TIMES.date, "time": SECONDS / 86_400},
        {"date": TIMES.date, "hour": TIMES.hour, "min": TIMES.minute},
        {name: getattr(TIMES, name) for name in ("year", "month", "day", "hour", "minute")},
        {"time": (TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")},
        {"date": TIMES.date, "datetime": TIMES},
    ],
    ids=range(12),
)
def test_times_in_several_columns_or_as_numbers(write, columns):
    path = write(timed(**columns))
    check(path, TRADES)
    assert is_intraday(path)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_epochs_are_utc_and_keep_every_digit(write, unit):
    times = TIMES + pd.Timedelta(1, unit)
    path = write(timed(BARS, header=False, time=times.as_unit(unit).asi8))
    check(path, BARS.set_axis(times).tz_localize("UTC"))
    check(path, BARS.set_axis(times).tz_localize("UTC").tz_convert(NEW_YORK), tz=NEW_YORK)


@pytest.mark.parametrize("spelling", [None, "%d.%m.%Y %H:%M:%S GMT%z", "%Y-%m-%d %H:%M %Z"])
def test_offsets_keep_the_clock_of_the_file(write, small_blocks, spelling):
    local = TRADES.tz_localize(NEW_YORK)
    path = write(local.to_csv(date_format=spelling))
    check(path, local)
    check(path, local.tz_convert("Asia/Tokyo"), tz="Asia/Tokyo")


def test_zones_from_an_option_a_header_or_one_offset(write):
    check(write(TRADES.to_csv()), TRADES.tz_localize(NEW_YORK), tz=NEW_YORK)
    check(write(timed(**{"Gmt time": TIMES})), TRADES.tz_localize("UTC"))
    check(write(TRADES.tz_localize("+05:30").to_csv()), TRADES.tz_localize("+05:30"))


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("every", ["5min", "1h"])
def test_the_hour_that_repeats_in_autumn(write, step, every):
    times = pd.date_range(
        "2023-11-05", periods=120, freq=every, tz=NEW_YORK, name="time", unit="ns"
    )
    path = write(BARS.set_axis(times.tz_localize(None))[::step].to_csv())
    check(path, BARS.set_axis(times), tz=NEW_YORK)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_consecutive_days_settle_day_and_month_across_blocks_and_files(
    write, small_blocks, spelling
):
    days = pd.to_datetime(["2023-02-06", "2023-02-07", "2023-02-08"]).repeat(40)
    trades = TRADES.set_axis((days + pd.to_timedelta(SECONDS, "s")).as_unit("ns").rename("time"))
    check(write(trades.to_csv(date_format=spelling)), trades)
    parts = [trades[40 * i : 40 * i + 40].to_csv(date_format=spelling) for i in range(3)]
    paths = [write(part, f"day{i}.csv") for i, part in enumerate(parts)]
    check(paths, trades)
    with pytest.raises(ValueError, match="dayfirst="):
        read_prices(paths[0])


def test_a_file_without_dates_asks_for_one(write):
    day = TRADES[:40]
    rows = [f"{t.hour:2} {t.minute} 00  {price} {size}\n" for t, price, size in day.itertuples()]
    path = write("hour min second price volume\n" + "".join(rows), "ibm_20230310.txt")
    assert is_intraday(path)
    with pytest.raises(ValueError, match="date='2024-01-31'"):
        read_prices(path)
    check(path, day, date="2023-03-10")
    check(path, day, date="filename")
    with pytest.raises(ValueError, match="row 42: the time of day starts again"):
        read_prices(write(timed(time=TIMES.time)), date="2023-03-10")


def test_clock_digits_or_seconds_is_not_guessed(write):
    path = write("time,price\n34200,1.5\n34201,1.6\n")
    with pytest.raises(ValueError, match="unit='s'"):
        read_prices(path, date="2023-03-10")
    assert str(read_prices(path, date="2023-03-10", unit="s").index[0].time()) == "09:30:00"
    assert read_prices(path, date="2023-03-10", time_format="%H%M%S").index[0].hour == 3


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (BARS.set_axis(["Abe", "Máx", "Mín", "Últ", "Vol"], axis=1).to_csv(), BARS),
        (BARS.set_axis(list("ohlcv"), axis=1).to_csv(), BARS),
        (BARS.iloc[:, [3, 2, 1, 0]].set_axis(list("wxyz"), axis=1).to_csv(), BARS.iloc[:, :4]),
        (BARS.assign(**{"Adj Close": 1.0}).iloc[::-1, ::-1].to_csv(), BARS),
        (BARS.add_prefix("SPY.").to_csv(), BARS),
        (PANEL[["LOW"]].swaplevel(axis=1).to_csv(), BARS),
        (TRADES.assign(open=1.0, high=2.0, low=1.0, close=1.5).to_csv(), TRADES),
        (TRADES["price"].rename("SPY").to_csv(), TRADES[["price"]]),
        (CLOSES.to_csv(), CLOSES),
        (PANEL.to_csv(), PANEL),
        (PANEL.swaplevel(axis=1).sort_index(axis=1).to_csv(), PANEL),
        (PANEL.set_axis([f"{b}_{a}" for a, b in PANEL], axis=1).to_csv(), PANEL),
        (LONG.to_csv(index=False), PANEL),
        (LONG.sort_values(["time", "symbol"]).to_csv(header=False, index=False), PANEL),
        (LONG[["time", "symbol", "close", "volume"]].to_csv(index=False), CLOSES),
        (pd.concat([BARS, BARS[5:9]]).to_csv(), BARS),
    ],
    ids=range(16),
)
def test_layouts(write, small_blocks, text, expected):
    check(write(text), expected)


@pytest.mark.parametrize("frame", [BARS, CLOSES.tz_localize(NEW_YORK), PANEL, TICKS])
def test_parquet(write, small_blocks, frame):
    check(write(frame.to_parquet(), "data.parquet"), frame)


def test_excel_with_a_column_of_times(tmp_path):
    table = TRADES.assign(Date=TIMES.date, Time=TIMES.time)
    table.to_excel(tmp_path / "book.xlsx", index=False)
    check(tmp_path / "book.xlsx", TRADES)


@pytest.mark.parametrize("spelling", ["%Y%m%d %H:%M:%S US/Eastern", "%d|%m|%Y %Hh%M", "%y%m%d%H%M"])
def test_time_format_explains_any_other_spelling(write, spelling):
    path = write(TRADES[["price"]].to_csv(date_format=spelling))
    delimiter = "," if "|" in spelling else None
    check(path, TRADES[["price"]], time_format=spelling, delimiter=delimiter)


def test_tickers_are_not_taken_for_fields_nor_share_classes_for_one_asset(write):
    wide = pd.DataFrame(dict.fromkeys(["A", "B", "MID", "C", "T"], BARS["close"]))
    check(write(wide.to_csv()), wide)
    text = timed(time=TIMES, SYM_ROOT=["BRK"] * 120, SYM_SUFFIX=["", "B"] * 60)
    assert list(read_prices(write(text))) == ["BRK", "BRK.B"]


def test_quotes_and_text_fields(write):
    text = "DT,EX,BID,BIDSIZ,OFR,OFRSIZ,COND,SYMBOL\n2023-03-10 09:30:00.5,N,1.5,2,1.6,3,,NA\n"
    [row] = read_prices(write(text)).to_dict("records")
    expected = {"bid": 1.5, "ask": 1.6, "bid_size": 2, "ask_size": 3}
    assert row == {**expected, "exchange": "N", "condition": ""}


@pytest.mark.parametrize("step", [1, -1])
def test_ticks_at_one_time_keep_their_order(write, small_blocks, step):
    check(write(TICKS[::step].to_csv()), TICKS)


@pytest.mark.parametrize("disorder", [5, 1000])
def test_no_tick_of_a_disordered_long_file_is_lost(write, small_blocks, disorder):
    rng = np.random.default_rng(0)
    seconds = np.arange(900) // 3 + rng.integers(disorder, size=900)
    times = pd.DatetimeIndex(TIMES[0] + pd.to_timedelta(seconds, "s"), name="time").as_unit("ns")
    long = pd.DataFrame({"symbol": rng.choice(list("ABC"), 900), "price": np.arange(900.0)}, times)
    path = write(long.to_csv())
    wide = read_prices(path)
    check(path, wide)
    for symbol, ticks in long.groupby("symbol"):
        expected = ticks["price"].sort_index(kind="stable")
        assert wide[symbol].dropna().equals(expected)
        check(path, expected.to_frame(), assets=symbol)


def test_a_sorted_file_streams_without_the_disk(write, small_blocks, monkeypatch):
    monkeypatch.delattr("tempfile.TemporaryFile")
    chunks = list(iter_prices(write(TICKS.to_csv()), chunk_size=40))
    assert max(chunk.size for chunk in chunks) <= 46
    chunks[0].iloc[0, 0] = 1.0


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"LOW_5min.csv": BARS, "OPEN_5min.csv": PANEL["OPEN"]}, PANEL),
        ({"spy_2023-03-10.csv": BARS[:41], "spy_2023-03-13.csv": BARS[40:]}, BARS),
        ({"ticks_10.csv": TICKS[60:], "ticks_9.csv": TICKS[:60]}, TICKS),
        ({"part-0.csv": CLOSES[:50], "part-1.csv": CLOSES[50:]}, CLOSES),
        (
            {
                "LOW/20230310.csv": BARS[:40],
                "LOW/20230313.csv": BARS[40:],
                "OPEN/2023.csv": PANEL["OPEN"],
            },
            PANEL,
        ),
        (
            {"7203.csv": BARS[["close"]], "9984.csv": PANEL["OPEN"][["close"]]},
            CLOSES.set_axis(["7203", "9984"], axis=1),
        ),
        (
            {"a.csv": CLOSES, "b.csv": CLOSES.add_suffix("2")},
            CLOSES.join(CLOSES.add_suffix("2")),
        ),
    ],
    ids=range(7),
)
def test_folders_and_patterns(write, tmp_path, small_blocks, parts, expected):
    for name, part in parts.items():
        write(part.to_csv(), name)
    write("About these files", "README.txt")
    check(tmp_path, expected)
    check(tmp_path / "**" / "*.csv", expected)


def test_files_whose_names_do_not_tell(write):
    paths = [write(BARS[:60].to_csv(), "old.csv"), write(BARS[60:].to_csv(), "new.csv")]
    with pytest.warns(UserWarning, match="files='periods'"):
        assert list(read_prices(paths).columns.unique(0)) == ["old", "new"]
    check(paths, BARS, files="periods")


@pytest.mark.parametrize("header", [False, ["a", "b"], ["a", "qty"]])
def test_an_unclear_price_column_is_asked_for(write, header):
    path = write(TRADES.to_csv(header=header))
    with pytest.raises(ValueError, match=r"which of the columns .* columns=\{'price': "):
        read_prices(path)
    check(path, TRADES, columns={"price": 1, "size": 2})


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (BARS.to_csv() + "2023-03-10 09:30:00,1,1,1,1,1\n", {}, "row 2 .*row 122.*duplicates="),
        (BARS.to_csv() + "2023-03-14 25:30:00,1,1,1,1,1\n", {}, "row 122"),
        (BARS.to_csv() + "2023-03-14 15:30:00,1", {}, "row 122 has 2 cells"),
        (BARS.to_csv() + "2023-03-14 15:30:00Z,1,1,1,1,1\n", {}, "row 122"),
        ("time,price\n1.67844E+12,1.5\n1.67844E+12,1.6\n", {}, "lost their last digits"),
        ("time,price\n2023-03-12 02:30,1.5\n", {"tz": NEW_YORK}, "row 2: .* does not exist"),
        (BARS.to_csv(), {"tz": "New York"}, "tz must be"),
        (BARS.to_csv(), {"date": "2023-03-10"}, "without dates"),
        (BARS.to_csv(), {"columns": {"prize": 1}}, "Did you mean 'price'"),
        (CLOSES.to_csv(), {"assets": "LOWS"}, "Did you mean 'LOW'"),
        (timed(date=TIMES.date, time=TIMES.strftime("%M:%S.0")), {}, "row 2: .* is not a date"),
        (timed(date=TIMES.date, moment=SECONDS), {}, "time_column="),
        (BARS[["open", "high", "low"]].to_csv(), {}, "which of the columns"),
        (f"time,price\n2023-03-10 {'9' * 30},1.5\n", {}, "row 2: .* is not a date"),
        (",A,B\ntime,close,close,x\n2023-03-10 09:30,1.5,2.5\n", {}, "row 3 has 3 cells"),
    ],
    ids=range(15),
)
def test_faults_are_named(write, text, options, message):
    with pytest.raises(ValueError, match=message):
        read_prices(write(text), **options)


def test_files_that_do_not_belong_together_are_refused(write):
    first = write(BARS[:40].to_csv(), "x_20230310.csv")
    for other, message in [
        (BARS.tz_localize("UTC"), "tz="),
        (TRADES, "separately"),
        (CLOSES, "side"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_prices([first, write(other[40:].to_csv(), "x_20230313.csv")])


# For each file: its delimiter and header rows, the columns and format of its times, its zone,
# and the position of each price.
OHLC = ["open", "high", "low", "close"]
VENDORS = {
    "b3_broadcast_5min_latin1.csv": (";", 1, [0, 1], "%d/%m/%Y %H:%M", None, [5, 4, 3, 2]),
    "binance_klines_5m.csv": (",", 0, [0], None, "UTC", [1, 2, 3, 4]),
    "dukascopy_candles_h1.csv": (",", 1, [0], "%d.%m.%Y %H:%M:%S.%f", "UTC", [1, 2, 3, 4]),
    "histdata_m1_semicolon.csv": (";", 0, [0], "%Y%m%d %H%M%S", None, [1, 2, 3, 4]),
    "metatrader5_tab_h1.csv": ("\t", 1, [0, 1], "%Y.%m.%d %H:%M:%S", None, [2, 3, 4, 5]),
    "nse_aliceblue_ticks.csv": (",", 1, [0], "%Y-%m-%d %H:%M:%S", None, [1]),
    "stooq_5min.txt": (",", 1, [2, 3], "%Y%m%d %H%M%S", None, [4, 5, 6, 7]),
    "taq_trades_tsay.txt": (None, 1, [0, 1, 2], "%H %M %S", None, [3]),
    "yfinance_multirow_5m.csv": (",", 3, [0], "%Y-%m-%d %H:%M:%S+00:00", "UTC", [4, 2, 3, 1]),
}


@pytest.mark.parametrize("name", VENDORS)
def test_vendor_files_and_their_resaved_forms(data_dir, write, name):
    delimiter, skipped, time, spelling, zone, prices = VENDORS[name]
    path = data_dir / "vendor_files" / name
    rows = [line.split(delimiter) for line in path.read_text("latin-1").splitlines()]
    table = pd.DataFrame(rows[skipped:])
    stamps = table[time].agg(" ".join, axis=1)
    times = pd.to_datetime(stamps, format=spelling) if spelling else stamps.astype("int64") * 10**6
    index = pd.DatetimeIndex(times, name="time").as_unit("ns").tz_localize(zone)
    fields = OHLC if len(prices) == 4 else ["price"]
    expected = pd.DataFrame(table[prices].to_numpy(float), index, fields).sort_index(kind="stable")
    options = {"date": "1900-01-01"} if name.startswith("taq") else {}
    pd.testing.assert_frame_equal(read_prices(path, **options)[fields], expected)
    ways = {way: RESAVED[way] for way in RESAVED if way not in ("bzip2", "xz", "zstd", "zip")}
    for way, resave in {**ways, "reversed": lambda r: joined(row[::-1] for row in r)}.items():
        result = read_prices(write(resave(rows)), **options)[fields]
        pd.testing.assert_frame_equal(result, expected, rtol=1e-13, obj=way)


def test_real_panels(data_dir):
    folder = data_dir / "intraday"
    closes = read_prices(folder / "b3_ohlc_5min.parquet").xs("close", axis=1, level="field")
    expected = pd.read_parquet(folder / "b3_close_5min.parquet")
    assert (closes.index == expected.index).all()
    np.testing.assert_array_equal(closes[expected.columns], expected)
