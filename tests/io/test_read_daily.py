import gzip
import io

import numpy as np
import pandas as pd
import pytest

from harlearn.io import is_intraday, read_daily
from tests.io.resaving import RESAVED, joined

DATES = pd.DatetimeIndex(pd.bdate_range("2021-01-04", periods=40).strftime("%Y-%m-%d"), name="date")
VALUES = np.random.default_rng(0).lognormal(size=(40, 2)).round(5)
DAILY = pd.DataFrame({"rv": VALUES[:, 0] / 1e4, "rq": 1000 * VALUES[:, 1]}, DATES)
PANEL = pd.concat({"AAPL": DAILY, "NA": 2 * DAILY}, axis=1)
FLAT = PANEL.set_axis([f"{asset}:{name}" for asset, name in PANEL], axis=1)
WIDE = PANEL.xs("rv", axis=1, level=1)
LONG = pd.concat({"AAPL": DAILY, "NA": 2 * DAILY}, names=["symbol"]).reset_index()
HEAD, *BODY = (line.split(",") for line in DAILY.to_csv().splitlines())


def check(result, expected=DAILY):
    pd.testing.assert_frame_equal(result, expected, rtol=1e-13, atol=0, check_freq=False)


def dated(spell):
    return joined([HEAD, *([spell(d), *row[1:]] for d, row in zip(DATES, BODY, strict=True))], ";")


@pytest.mark.parametrize("way", RESAVED)
def test_a_resaved_file_reads_the_same(write, way):
    path = write(RESAVED[way]([HEAD, *BODY]))
    check(read_daily(path))
    assert not is_intraday(path)


LAYOUTS = {
    "newest first": joined([HEAD, *BODY[::-1]]),
    "units": joined([HEAD, ["", "%", "(bp)"], *BODY]),
    "groups": joined([["", "Measures", ""], HEAD, *BODY]),
    "joined files": joined([HEAD, *BODY[:25], HEAD, *BODY[20:]]),
    "comment header": "# made today\n# " + joined([HEAD, *BODY]),
    "spaces": joined([HEAD, *BODY], "   "),
    "R row names": joined([HEAD[1:], *BODY], " "),
    "R row numbers": joined([HEAD, *([str(i), *row] for i, row in enumerate(BODY, 1))], " "),
    "pandas index": DAILY.reset_index().to_csv(),
    "nameless dates": DAILY.rename_axis(None).to_csv(),
    "dates last": joined([[*row[1:], row[0]] for row in (HEAD, *BODY)]),
    "text column": DAILY.assign(note='one, "two"\nthree').to_csv(),
    "three parts": DAILY.assign(Year=DATES.year, Month=DATES.month, Day=DATES.day).to_csv(
        index=False
    ),
    "full-width digits": joined([HEAD, *BODY]).replace("1", "\uff11"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(write, small_blocks, layout):
    check(read_daily(write(LAYOUTS[layout])))


@pytest.mark.parametrize(
    "spelling",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m/%d/%y", "%d.%m.%y", "%Y/%m/%d"),
        *("%Y%m%d", "%d %b %Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%a, %d %b %Y", "%Y年%m月%d日"),
        *("%Y-%m-%d 16:00:00", "%Y-%m-%dT00:00:00Z", "%Y-%m-%d 00:00:00+09:00", "%m/%d/%Y 4:00 PM"),
    ],
)
def test_date_spellings(write, spelling):
    path = write(dated(lambda date: date.strftime(spelling)))
    check(read_daily(path))
    assert not is_intraday(path)


@pytest.mark.parametrize("per_day", [None, 86_400, 86_400_000, 86_400 * 10**9])
def test_dates_as_numbers(write, per_day):
    origin = pd.Timestamp("1970-01-01" if per_day else "1899-12-30")
    check(read_daily(write(dated(lambda date: str((date - origin).days * (per_day or 1))))))


def test_day_and_month_are_never_guessed(write):
    path = write("date,rv\n01/01/2024,1\n02/01/2024,2\n03/01/2024,3\n04/01/2024,4\n")
    with pytest.raises(ValueError, match=r"row 3: '02/01/2024'.*dayfirst=True"):
        read_daily(path)
    assert list(read_daily(path, dayfirst=True).index.day) == [1, 2, 3, 4]
    assert list(read_daily(path, dayfirst=False).index.month) == [1, 2, 3, 4]
    assert not is_intraday(path)


def test_a_two_digit_year_in_front_is_not_taken_for_a_day(write):
    path = write(dated(lambda date: date.strftime("%y/%m/%d")))
    with pytest.raises(ValueError, match="time_format="):
        read_daily(path)
    check(read_daily(path, time_format="%y/%m/%d"))


@pytest.mark.parametrize("marker", ["", "NA", "n/a", "#N/A", "#DIV/0!", ".", "-", "NULL", "-999"])
def test_missing_markers(write, marker):
    result = read_daily(
        write(joined([HEAD, [BODY[0][0], marker, marker], *BODY[1:]])), na_values=-999
    )
    check(result, DAILY[1:].reindex(DATES))


def test_formatted_numbers():
    text = 'date,x\n2024-01-02,1.5%\n2024-01-03,"$1,234.50"\n2024-01-04,(2.5)\n2024-01-05,\u22121\n'
    assert list(read_daily(io.StringIO(text))["x"]) == [0.015, 1234.5, -2.5, -1]


def test_a_comma_before_three_digits_needs_an_option(write):
    path = write("date;rv\n2024-01-02;1,234\n2024-01-03;2,500\n")
    with pytest.raises(ValueError, match=r"row 2.*'1,234'.*decimal="):
        read_daily(path)
    assert list(read_daily(path, decimal=",")["rv"]) == [1.234, 2.5]
    assert list(read_daily(path, decimal=".")["rv"]) == [1234, 2500]


@pytest.mark.parametrize("row", [0, 25, 39])
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2021-02-30", "1.5", "2.5"], ": '2021-02-30' is not a date"),
        (["2021-06-01", "about 1", "2.5"], ": 'about 1' in column 'rv'"),
        (["2021-06-01", "1.5"], " has 2 cells"),
        (["2021-06-01", "1", "5", "2.5"], " has 4 cells"),
        (["2021-06-01", "1.5", '"2.5'], ": a quotation mark"),
    ],
)
def test_a_faulty_row_is_named(write, small_blocks, row, cells, message):
    with pytest.raises(ValueError, match=f"data.csv, row {row + 2}{message}"):
        read_daily(write(joined([HEAD, *BODY[:row], cells, *BODY[row + 1 :]])))


@pytest.mark.parametrize("stamp", ["", "soon"])
@pytest.mark.parametrize("row", [0, 25])
def test_an_undated_row_inside_the_table_is_not_dropped(write, stamp, row):
    with pytest.raises(ValueError, match=f"row {row + 2}: .*date"):
        read_daily(write(joined([HEAD, *BODY[:row], [stamp, "1.5", "2.5"], *BODY[row:]])))


def test_a_total_is_left_out_with_a_warning(write):
    with pytest.warns(UserWarning, match="row 42 is below the table"):
        check(read_daily(write(joined([HEAD, *BODY, ["Total", "1.5", "2.5"]]))))


def test_conflicting_dates(write):
    path = write(joined([HEAD, *BODY, [BODY[3][0], "7", "8"]]))
    with pytest.raises(ValueError, match=r"2021-01-07 .*row 5 .*row 42.*duplicates='last'"):
        read_daily(path)
    check(read_daily(path, duplicates="first"))
    assert list(read_daily(path, duplicates="last").loc["2021-01-07"]) == [7, 8]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (LONG.to_csv(index=False), FLAT),
        (LONG.drop(columns="rq").sort_values(["date", "symbol"]).to_csv(), WIDE),
        (LONG.rename(columns={"symbol": "firm"}).to_csv(index=False), FLAT),
        (LONG.melt(["symbol", "date"]).to_csv(index=False), FLAT),
        (WIDE.reset_index().melt("date").to_csv(index=False), WIDE),
        (LONG.drop(columns="rq").to_csv(index=False, header=False), WIDE),
        (PANEL.to_csv(), FLAT),
        (PANEL.swaplevel(axis=1).to_csv(), FLAT),
        (",AAPL,,NA,\ndate,rv,rq,rv,rq\n" + PANEL.to_csv(header=False), FLAT),
        (WIDE.set_axis([7203, 6758], axis=1).to_csv(), WIDE.set_axis(["7203", "6758"], axis=1)),
        (DAILY["rv"].to_csv(header=False), DAILY[["rv"]]),
    ],
    ids=range(11),
)
def test_panels(write, text, expected):
    check(read_daily(write(text)), expected)


def test_numeric_asset_codes_and_late_listings(write):
    long = LONG.assign(permno=np.repeat([14593, 10107], 40))[["date", "permno", "rv"]][:-5]
    expected = pd.concat({"14593": WIDE["AAPL"], "10107": WIDE["NA"][:-5]}, axis=1)
    check(read_daily(write(long.to_csv(index=False))), expected)


def test_columns_are_chosen_and_renamed(write):
    path = write(DAILY.to_csv())
    check(read_daily(path, columns=["RQ"]), DAILY[["rq"]])
    check(read_daily(path, columns={"x": 1}), DAILY[["rv"]].rename(columns={"rv": "x"}))
    with pytest.raises(ValueError, match="Did you mean 'date'"):
        read_daily(path, time_column="dates")


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"AAPL_daily": DAILY, "NA_daily": 2 * DAILY}, FLAT),
        ({"spy_2021-01": DAILY[:20], "spy_2021-02": DAILY[20:]}, DAILY),
        ({"first": WIDE[["AAPL"]], "second": WIDE[["NA"]]}, WIDE),
    ],
)
def test_folders(write, tmp_path, parts, expected):
    for name, part in parts.items():
        write(part.to_csv(), f"{name}.csv")
    check(read_daily(tmp_path), expected)


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (DAILY, DAILY),
        (DAILY.rename_axis(None).tz_localize("Asia/Tokyo"), DAILY),
        (DAILY.set_axis(DATES.date), DAILY),
        (DAILY.set_axis(DATES.to_period("D")), DAILY),
        (DAILY.set_axis(DATES.strftime("%Y%m%d").astype(int)), DAILY),
        (LONG.astype({"symbol": "category"}), FLAT),
        (PANEL, FLAT),
    ],
)
def test_parquet(write, frame, expected):
    check(read_daily(write(frame.to_parquet(), "data.parquet")), expected)


def test_excel(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame([["Saved", DATES[0]]]).to_excel(book, sheet_name="notes", header=False)
        DAILY.to_excel(book, sheet_name="one", startrow=2, startcol=1)
    check(read_daily(path))
    with pd.ExcelWriter(path, mode="a") as book:
        PANEL.to_excel(book, sheet_name="two")
    with pytest.raises(ValueError, match=r"'one', 'two'.*sheet="):
        read_daily(path)
    check(read_daily(path, sheet="two"), FLAT)
    check(read_daily(path, sheet=1))


@pytest.mark.parametrize(
    ("encoding", "date", "name"),
    [
        ("cp1251", "Дата", "Газ"),
        ("gbk", "日期", "上证"),
        ("cp932", "日付", "日経"),
        ("cp949", "날짜", "코스피"),
    ],
)
def test_code_pages_are_recognised_or_asked_for(write, encoding, date, name):
    assert list(read_daily(write(f"{date},{name}\n2024-01-02,1\n".encode(encoding)))) == [name]
    path = write(f"date,{name}\n2024-01-02,1\n".encode(encoding))
    with pytest.raises(ValueError, match=r"row 1.*encoding="):
        read_daily(path)
    assert list(read_daily(path, encoding=encoding)) == [name]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,rv\n", "no rows"),
        ("a,b\nQ1,2.5\nQ2,2.1\n", "time_column="),
        ("date,expiry\n2024-01-02,2024-03-15\n", "holds numbers"),
        ("date,rv,rv\n2024-01-02,1,2\n", "two columns named 'rv'"),
        ("date,rv\n2024-01-02,0,5\n2024-01-03,1,25\n", "3 cells under 2 names"),
        ("date,rv\n13/01/2024,1\n14/01/2024,1\n01/15/2024,1\n", "row 4"),
        ("date,rv\n2024-01-02 10:00,1\n2024-01-02 10:05,2\n", "read_prices"),
        ("date,symbol,rv\n2024-01-02,A,1\n2024-01-02,,2\n", "row 3: the asset has no name"),
        ("date,A,date,B\n2024-01-02,1,2024-01-03,5\n", "different dates in columns 0 and 2"),
        ('{"error": "no such symbol"}', "JSON"),
        (bytes(range(9)) * 50, "not CSV"),
        (gzip.compress(DAILY.to_csv().encode())[:-20], "cut short"),
        (DAILY.to_parquet()[:-20], "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook"),
    ],
    ids=range(15),
)
def test_unusable_files_are_refused_by_name(write, content, message):
    with pytest.raises(ValueError, match=f"data.csv.*{message}"):
        read_daily(write(content))


def test_a_wrong_path_suggests_the_right_one(write):
    with pytest.raises(FileNotFoundError, match=r"Did you mean 'spy \[1\]\.csv'"):
        read_daily(write(DAILY.to_csv(), "spy [1].csv").with_name("spy [2].csv"))


def test_real_files_equal_pandas(data_dir):
    for path in sorted((data_dir / "daily").glob("*.csv*")):
        expected = pd.read_csv(path, index_col=0, parse_dates=True).astype(float)
        result = read_daily(path)
        # The default parser of pandas drops digits after the seventeenth, zeros included.
        pd.testing.assert_frame_equal(result, expected.rename_axis("date"), rtol=1e-11, atol=0)
