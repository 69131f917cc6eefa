import numpy as np
import pandas as pd
import pytest

from harlearn.exceptions import FileWarning
from harlearn.io import is_intraday, read_daily, read_prices
from tests.io import test_read_daily as daily
from tests.io.resaving import RESAVED
from tests.io.test_read_prices import NEW_YORK, TIMES, TRADES, check, timed


@pytest.mark.parametrize(
    ("spelling", "zone"),
    [
        ("%Y%m%d %H:%M:%S US/Eastern", "US/Eastern"),
        ("%Y%m%d  %H:%M:%S America/Argentina/Buenos_Aires", "America/Argentina/Buenos_Aires"),
        ("%Y%m%d-%H:%M:%S Hongkong", "Hongkong"),
        ("%d %b %Y %I:%M %p Europe/London", "Europe/London"),
        ("%m/%d/%Y %H:%M ET", NEW_YORK),
        ("%Y-%m-%dT%H:%M[America/New_York]", NEW_YORK),
        ("%Y-%m-%dT%H:%M%z[America/New_York]", NEW_YORK),
        ("%Y-%m-%d %H:%M %Z", "America/Los_Angeles"),
    ],
)
def test_a_stamp_may_name_its_zone(write, small_blocks, spelling, zone):
    local = TRADES.tz_localize(zone)
    path = write(local.to_csv(date_format=spelling))
    check(path, local)
    check(path, local.tz_convert("Asia/Tokyo"), tz="Asia/Tokyo")


def test_each_row_may_name_another_zone(write):
    zones = ["US/Eastern", "Europe/Paris"] * 60
    utc = TRADES.tz_localize("UTC")
    stamps = [
        f"{t.tz_convert(z):%Y%m%d %H:%M:%S} {z}" for t, z in zip(utc.index, zones, strict=True)
    ]
    check(write(timed(time=stamps)), utc)


@pytest.mark.parametrize("zone", ["US/Pacific", "IST"])
def test_a_named_zone_leaves_a_day_its_date(write, zone):
    path = write(daily.DAILY.to_csv(date_format=f"%Y%m%d 23:00:00 {zone}"))
    assert not is_intraday(path)
    daily.check(read_daily(path), daily.DAILY)


def test_an_abbreviation_of_several_zones_is_not_guessed(write):
    local = TRADES.tz_localize("America/Chicago")
    path = write(local.to_csv(date_format="%Y-%m-%d %H:%M %Z"))
    for tz in (None, NEW_YORK):
        with pytest.raises(ValueError, match=r"row 2: 'CST' does not tell.*tz="):
            read_prices(path, tz=tz)
    check(path, local, tz="America/Chicago")


@pytest.mark.parametrize("options", [{}, {"time_column": ["date", "time"]}])
@pytest.mark.parametrize(
    "spelling",
    [
        "%Y%m%d%H%M%S000",
        "%Y%m%d%H%M%S",
        "%Y%m%d%H%M",
        "%Y-%m-%d %H:%M",
        "1899-12-31 %H:%M:%S",
        "1900-01-01T%H:%M",
    ],
)
def test_a_full_stamp_in_the_time_column(write, spelling, options):
    path = write(timed(date=TIMES.date, time=TIMES.strftime(spelling)))
    check(path, TRADES, **options)
    assert is_intraday(path)


def test_seventeen_digits_keep_their_milliseconds(write):
    path = write(timed(time=TIMES.strftime("%Y%m%d%H%M59999")))
    check(path, TRADES.set_axis(TIMES + pd.Timedelta("59999ms")))


UNDATED = daily.DAILY.reset_index(drop=True).rename_axis("day")


def read_undated(path):
    assert not is_intraday(path)
    with pytest.warns(FileWarning, match="40 rows are read as consecutive trading days"):
        return read_daily(path)


@pytest.mark.parametrize("way", [way for way in RESAVED if way not in ("notes", "code fence")])
def test_rows_without_dates_are_consecutive_days(write, way):
    columns = ["rv", "rq"] if way in ("plain", "pipes", "padded", "lines quoted") else ["rv"]
    rows = [line.split(",") for line in UNDATED[columns].to_csv(index=False).splitlines()]
    daily.check(read_undated(write(RESAVED[way](rows))), UNDATED[columns])


@pytest.mark.parametrize(
    "content",
    [
        UNDATED[["rv"]].to_csv(index=False, header=False),
        UNDATED[["rv"]].to_csv(header=False),
        UNDATED[["rv"]].to_csv(),
        UNDATED[["rv"]].rename_axis(None).to_csv(),
        UNDATED[["rv"]].set_axis(UNDATED.index.rename("t") + 1).to_csv(),
        UNDATED[["rv"]].to_parquet(index=False),
        UNDATED[["rv"]].assign(note=["", "", "", "checked"] * 10).to_csv(index=False),
    ],
    ids=range(7),
)
def test_row_numbers_and_remarks_are_no_values(write, content):
    daily.check(read_undated(write(content)), UNDATED[["rv"]])


@pytest.mark.parametrize(
    "column",
    [
        {"when": daily.DATES.strftime("%y%m%d")},
        {"when": daily.DATES.strftime("%y%m%d")[::-1]},
        {"when": daily.DATES.strftime("%Y-W%V-%u")},
        {"when": 2021 + np.arange(40) / 252},
        {"when": np.tile(738_000 + 2 * np.arange(20), 2)},
        {"year": 2021},
        {"month": np.arange(40)},
        {"date": ""},
        {"symbol": ["A", "B"] * 20},
        {"permno": [14593, 10107] * 20},
    ],
    ids=range(10),
)
def test_dates_that_are_not_understood_are_not_ignored(write, column):
    with pytest.raises(ValueError, match=r"time_column=|time_format="):
        read_daily(write(UNDATED.assign(**column).to_csv(index=False)))


def test_rows_without_dates_match_nothing_else(write):
    path = write(UNDATED.to_csv())
    with pytest.raises(ValueError, match=r"data\.csv has no dates"):
        read_daily([write(daily.DAILY.to_csv(), "dated.csv"), path])
    with pytest.raises(ValueError, match="time_column="):
        read_prices(path)
