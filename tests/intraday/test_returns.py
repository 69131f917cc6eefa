import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from harlearn.intraday import intraday_bars, intraday_returns, intraday_ticks
from harlearn.intraday._prices import _IN_CACHE, time_indexed
from harlearn.intraday._sampler import Sampler
from harlearn.measures import RealizedMeasures, RealizedVariance

NEW_YORK = "America/New_York"


def clock(days, start="09:30", end="16:00", freq="1min", tz=None):
    parts = [pd.date_range(f"{day} {start}", f"{day} {end}", freq=freq, tz=tz) for day in days]
    return parts[0].append(parts[1:])


def dates(count, first="2024-03-07"):
    return pd.bdate_range(first, periods=count).date


def walk(times, seed=0):
    steps = np.random.default_rng(seed).normal(0, 1e-3, len(times))
    return pd.Series(100 * np.exp(steps.cumsum()), times, name="price")


def trades(days, per_day=2000, seed=0):
    """Trades at whole seconds, so that some share a time and some fall on the grid."""
    seconds = clock(days, freq="1s")
    rows = np.random.default_rng(seed).integers(0, len(seconds), per_day * len(days))
    return walk(seconds[np.sort(rows)], seed)


def to_bars(prices, freq, label):
    return prices.resample(freq, closed="right", label=label).ohlc().dropna()


def counts(returns):
    return returns.count(axis=1).tolist()


def log_change(prices, start, end):
    return np.log(prices[end] / prices[start])


@pytest.mark.parametrize("every", ["1s", "45s", "2.5min", "5min", "1h"])
@pytest.mark.parametrize("unit", ["s", "ns"])
def test_previous_tick_sampling(every, unit):
    prices = trades(dates(3))
    prices.index = prices.index.as_unit(unit)
    result = intraday_returns(prices, every, hours=("09:30", "16:00"))["asset"]
    for date, day in prices.groupby(prices.index.date):
        grid = clock([date], freq=every).union([pd.Timestamp(f"{date} 16:00")])
        levels = day.groupby(level=0).last().reindex(grid, method="ffill").fillna(day.iloc[0])
        levels.iloc[0] = day.iloc[0]
        assert list(result) == list(grid[1:].strftime("%H:%M:%S"))
        assert_allclose(result.loc[str(date)], np.diff(np.log(levels)), atol=1e-14)


@pytest.mark.parametrize("count", [3_000, 5_120, 5_121, 60_000])
def test_dense_ticks_with_ties_are_sampled_as_pandas_does(count):
    rng = np.random.default_rng(count)
    seconds = np.sort(np.r_[0, rng.integers(1, 23_000, count - 1)])
    times = pd.Timestamp("2024-01-02 09:30") + pd.to_timedelta(seconds, unit="s")
    prices = pd.Series(100 * np.exp(rng.normal(0, 1e-4, count).cumsum()), times)
    grid = pd.date_range("2024-01-02 09:30", "2024-01-02 16:00", freq="5min")
    expected = np.diff(np.log(prices.asof(grid)))
    assert_allclose(intraday_returns(prices, hours="09:30-16:00").iloc[0], expected, atol=1e-14)


def test_disorder_is_found_where_two_checked_parts_meet():
    times = pd.date_range("2024-01-02", periods=_IN_CACHE + 10, freq="100ms")
    prices = pd.Series(100 + np.arange(len(times)) % 7.0, times)
    order = np.arange(len(times))
    order[[_IN_CACHE - 1, _IN_CACHE]] = _IN_CACHE, _IN_CACHE - 1
    assert time_indexed(prices.iloc[order]).index.equals(times)


def test_labels_and_inferred_hours():
    prices = trades(dates(3))
    result = intraday_returns(prices)
    assert (result.index.name, result.columns.names) == ("date", ["asset", "time"])
    assert list(result.index.date) == list(dates(3))
    assert_frame_equal(result, intraday_returns(prices, hours="09:30-16:00"))
    hours = datetime.time(9, 30), datetime.time(16)
    assert_frame_equal(result, intraday_returns(prices, pd.Timedelta("5min"), hours=hours))


def test_every_layout_gives_the_same_matrix():
    each = {name: trades(dates(2), seed=len(name)) for name in ("LOW", "OPEN")}
    wide = pd.DataFrame({n: p.groupby(level=0).last() for n, p in each.items()}).rename_axis("time")
    expected = intraday_returns(wide)
    assert list(expected.columns.unique("asset")) == ["LOW", "OPEN"]
    assert_frame_equal(intraday_returns(wide["LOW"].dropna()), expected[["LOW"]])
    two_level = pd.concat({"Close": wide, "Volume": wide * 0}, axis=1)
    long = wide.melt(var_name="symbol", value_name="price", ignore_index=False).dropna()
    quotes = pd.concat({"bid": wide - 0.01, "ask": wide + 0.01}, axis=1).swaplevel(axis=1)
    for layout in [
        two_level,
        two_level.swaplevel(axis=1),
        quotes,
        long,
        long.reset_index().sample(frac=1, random_state=0),
        pl.from_pandas(long.reset_index()),
        long.set_index("symbol", append=True),
        wide.iloc[::-1],
        wide.astype("Float64"),
    ]:
        assert_frame_equal(intraday_returns(layout), expected, atol=1e-14)


@pytest.mark.parametrize("hours", [None, "09:30-16:00"])
@pytest.mark.parametrize("label", ["left", "right"])
def test_bars_stamped_at_either_end_use_the_first_open(label, hours):
    prices = walk(clock(dates(3), start="09:30:10", freq="10s"))
    bars = to_bars(prices, "1min", label)
    assert_frame_equal(intraday_returns(bars, hours=hours), intraday_returns(prices))
    merged = intraday_bars(bars, hours=hours)["asset"]
    expected = to_bars(prices, "5min", "right")
    for field in ("open", "high", "low"):
        result = (merged[field] - merged["close"]).to_numpy().ravel()
        assert_allclose(result, np.log(expected[field] / expected["close"]), atol=1e-14)


def test_closes_without_opens():
    prices = walk(clock(dates(2), start="09:30:10", freq="10s"))
    closes = to_bars(prices, "5min", "left")["close"]
    expected = intraday_returns(prices)
    expected.iloc[:, 0] = np.nan
    assert_frame_equal(intraday_returns(closes, hours="09:30-16:00"), expected)
    assert_frame_equal(intraday_returns(closes, stamp="start"), expected.iloc[:, 1:])
    assert_allclose(intraday_returns(closes), expected.iloc[:, 1:])
    points = walk(clock(dates(2)))
    assert_frame_equal(
        intraday_returns(points.rename("close"), hours="09:30-16:00"), intraday_returns(points)
    )


def test_an_hourly_bar_cut_short_by_the_close_counts():
    close = walk(clock(dates(2), freq="1h"))
    bars = pd.DataFrame({"open": close * 0.99, "close": close})
    expected = np.log(close.iloc[6] / bars["open"].iloc[0])
    for hours in (None, "09:30-16:00"):
        result = intraday_returns(bars, "1h", hours=hours)
        assert counts(result) == [7, 7]
        assert result.iloc[0].sum() == pytest.approx(expected)


def test_bars_from_ticks_open_at_the_previous_close():
    prices = trades(dates(1))
    bars = intraday_bars(prices)["asset"].iloc[0]
    expected = prices.resample("5min", closed="right", label="right").ohlc().iloc[-78:]
    previous = expected["close"].shift().fillna(prices.iloc[0])
    assert (bars["open"] == 0).all()
    assert_allclose(bars["high"], np.log(expected["high"] / previous).clip(lower=0), atol=1e-14)
    assert_allclose(bars["low"], np.log(expected["low"] / previous).clip(upper=0), atol=1e-14)


def test_daylight_saving_keeps_the_local_hours():
    local = walk(clock(dates(4), "08:00", "18:00", tz=NEW_YORK))
    expected = intraday_returns(local.tz_localize(None).between_time("09:30", "16:00"))
    in_utc = local.tz_convert("UTC")
    assert_frame_equal(intraday_returns(local, hours="09:30-16:00"), expected)
    assert_frame_equal(intraday_returns(in_utc, hours="09:30-16:00", tz=NEW_YORK), expected)
    assert_frame_equal(intraday_returns(in_utc, calendar="xnys"), expected)


@pytest.mark.parametrize(("first", "count"), [("2024-03-09", 276), ("2024-11-02", 288)])
def test_a_24_hour_market_loses_nothing_when_the_clocks_change(first, count):
    start = pd.Timestamp(first, tz=NEW_YORK)
    prices = walk(pd.date_range(start, start + pd.DateOffset(days=3), freq="1min"))
    result = intraday_returns(prices, hours="24h")
    assert counts(result) == [288, count, 288]
    assert result.columns[-1][1] == "24:00:00"
    assert_allclose(result.sum(axis=1), np.diff(np.log(prices.at_time("00:00"))))
    by_date = np.log(prices).groupby(prices.index.date)
    assert_allclose(intraday_returns(prices).sum(axis=1), by_date.last() - by_date.first())


def test_a_day_boundary_and_a_weekend():
    times = pd.date_range("2024-01-10 17:00", "2024-01-16 17:00", freq="1min")
    prices = walk(times[(times <= "2024-01-12 17:00") | (times >= "2024-01-14 17:00")])
    result = intraday_returns(prices, day_start="17:00", overnight=True)["asset"]
    assert list(result.index.day) == [11, 12, 15, 16]
    assert list(result.columns[[0, 1, -1]]) == ["overnight", "17:05:00", "17:00:00"]
    assert counts(result) == [288, 288, 289, 288]
    weekend = log_change(prices, "2024-01-12 17:00", "2024-01-14 17:00")
    assert result["overnight"].iloc[2] == pytest.approx(weekend)
    assert_allclose(result.sum().sum(), np.log(prices.iloc[-1] / prices.iloc[0]))
    futures = intraday_returns(prices, hours="18:00-17:00")
    evening = log_change(prices, "2024-01-14 18:00", "2024-01-15 17:00")
    assert futures.loc["2024-01-15"].sum() == pytest.approx(evening)


def test_a_calendar_knows_holidays_and_half_days():
    prices = walk(clock(["2024-11-27", "2024-11-28", "2024-11-29"], "04:00", "20:00"))
    result = intraday_returns(prices, calendar="XNYS")
    assert (list(result.index.day), counts(result)) == ([27, 29], [78, 42])
    assert counts(intraday_returns(prices, calendar="XNYS", hours="10:00-15:00")) == [60, 36]


@pytest.mark.parametrize("hours", [None, "09:30-16:00"])
def test_short_days_halts_and_stale_prices(hours):
    a, b, c, d = dates(4)
    times = clock([a], end="13:00").append(
        [
            clock([b], start="12:00"),
            clock([c], end="11:00").append(clock([c], start="12:01")),
            clock([d], end="11:00").append(clock([d], start="11:21")),
        ]
    )
    prices = walk(times)
    result = intraday_returns(prices, hours=hours)["asset"]
    assert counts(result) == [42, 48, 66, 78]
    assert (result.iloc[3]["11:05:00":"11:20:00"] == 0).all()
    reopening = log_change(prices, f"{c} 11:00", f"{c} 12:05")
    assert result.iloc[2]["12:05:00"] == pytest.approx(reopening)
    assert counts(intraday_returns(prices, hours=hours, max_gap="2h"))[2] == 78


def test_lunch_breaks():
    days = ["2024-01-10", "2024-01-11"]
    prices = walk(clock(days, "09:00", "11:30").union(clock(days, "12:30", "15:00")))
    result = intraday_returns(prices, hours="09:00-11:30,12:30-15:00")["asset"]
    assert counts(result) == [60, 60]
    after_lunch = log_change(prices, "2024-01-10 12:30", "2024-01-10 12:35")
    assert result["12:35:00"].iloc[0] == pytest.approx(after_lunch)
    assert_frame_equal(intraday_returns(prices, calendar="XTKS")["asset"], result)
    pairs = [("09:00", "11:30"), ("12:30", "15:00")]
    whole = intraday_returns(prices, hours=pairs, overnight=True)
    assert whole.sum().sum() == pytest.approx(np.log(prices.iloc[-1] / prices.iloc[0]))
    ticks = intraday_ticks(prices, hours=pairs, overnight=True)
    assert_allclose(np.concatenate([d.returns for d in ticks.iloc[:, 0]]), np.diff(np.log(prices)))


def test_overnight_returns_only_on_request():
    prices = walk(clock(dates(3)))
    result = intraday_returns(prices, overnight=True)
    assert_frame_equal(result.iloc[:, 1:], intraday_returns(prices))
    nights = np.log(prices.at_time("09:30").to_numpy() / prices.at_time("16:00").shift())
    assert_allclose(result.iloc[:, 0], nights)


def test_late_listings_thin_days_and_filled_holidays_are_missing():
    times = clock(dates(4))
    frame = pd.DataFrame({"A": walk(times), "late": walk(times, 1), "never": np.nan})
    frame.iloc[: 2 * 391, 1] = frame.iloc[394 : 2 * 391, 0] = np.nan
    frame.iloc[3 * 391 :, 0] = 100.0
    for form in (intraday_returns, intraday_bars, intraday_ticks):
        present = RealizedVariance().transform(form(frame)).notna().astype(int)
        assert present.T.to_numpy().tolist() == [[1, 0, 1, 0], [0, 0, 1, 1], [0, 0, 0, 0]]
    assert counts(intraday_returns(frame["A"], min_prices=3))[1] == 1


def test_ticks_keep_the_spread():
    middle = walk(clock(dates(1)))
    day = intraday_ticks(pd.DataFrame({"bid": middle * 0.999, "ask": middle * 1.001})).iloc[0, 0]
    assert day.spread == pytest.approx(0.002)
    assert_allclose(day.returns, np.diff(np.log(middle)), atol=1e-14)


def messy(seed, bars):
    """Two assets whose hours change by the day, around a change of the clocks."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2024-03-07", "2024-03-13", freq="5min", tz=NEW_YORK)
    closed = rng.random(len(times) // 30 + 1).repeat(30)[: len(times)] < 0.3
    times = times[~closed & (times.day != 9)]
    frames = {}
    for asset in "AB":
        close = walk(times, rng).where(rng.random(len(times)) < 0.9)
        frames[asset] = pd.DataFrame(
            {"open": close * 1.001, "close": close} if bars else {"price": close}
        )
    frames["B"].iloc[:400] = np.nan
    return pd.concat(frames, axis=1)


OPTIONS = [
    {},
    {"overnight": True},
    {"hours": "09:00-11:30,12:30-16:00", "overnight": True},
    {"day_start": "17:00", "overnight": True},
    {"hours": "24h", "tz": "Asia/Tokyo"},
    {"hours": "18:00-17:00"},
    {"calendar": "XNYS", "overnight": True},
]


def daily(sampler, located):
    several = RealizedMeasures(["rv", "rq", "bpv"])
    forms = sampler.matrix(located, "15min", bars=True), sampler.tick_table(located)
    return pd.concat([several.transform(form) for form in forms], axis=1)


@pytest.mark.filterwarnings("ignore::harlearn.exceptions.TradingHoursWarning")
@pytest.mark.parametrize("bars", [False, True])
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_chunks_and_later_days_change_nothing(options, bars):
    prices = messy(len(str(options)), bars)
    sampler = Sampler(**options)
    expected = daily(sampler, sampler.locate(prices))
    assert expected.notna().mean().min() > 0.4
    # A stream yields each day before it has seen the later ones.
    for size in (37, 500):
        sampler = Sampler(**options)
        chunks = (prices.iloc[start : start + size] for start in range(0, len(prices), size))
        parts = list(sampler.stream(chunks, lambda located, s=sampler: daily(s, located)))
        assert len(parts) > 1
        assert_frame_equal(pd.concat(parts), expected, rtol=1e-12, atol=0, check_freq=False)


def test_later_days_do_not_change_how_earlier_stamps_are_read():
    early = to_bars(walk(clock(dates(1), start="09:32:10", freq="10s")), "1min", "right")
    later = to_bars(walk(clock(dates(4)[1:], start="09:30:10", freq="10s")), "1min", "right")
    both = RealizedVariance().transform(intraday_returns(pd.concat([early, later])))
    assert_frame_equal(both.iloc[:1], RealizedVariance().transform(intraday_returns(early)))


@pytest.mark.filterwarnings("ignore:The last day|.*bad prints")
def test_warnings():
    regular = trades(dates(2))
    extended = pd.concat([regular, walk(clock(dates(2), "04:00", "20:00", "1h"))])
    with pytest.warns(UserWarning, match="thin trading.*hours or calendar"):
        intraday_returns(extended)
    sydney = walk(clock(dates(3, "2024-01-09"), "10:00", tz="Australia/Sydney"))
    with pytest.warns(UserWarning, match="across midnight. Pass tz"):
        intraday_returns(sydney.tz_convert("UTC"))
    zeros = regular.mask(np.arange(len(regular)) % 1000 == 7, 0)
    with pytest.warns(UserWarning, match="Skipped 4 zeros in the price, the first at 2024-03-07"):
        result = intraday_returns(zeros)
    assert_frame_equal(result, intraday_returns(zeros[zeros > 0]))


@pytest.mark.parametrize("zone", ["UTC", "America/Chicago"])
@pytest.mark.parametrize("market", [{"hours": "09:30-16:00"}, {"calendar": "XNYS"}])
def test_times_on_another_clock_than_the_hours_get_a_warning(zone, market):
    prices = walk(clock(dates(3, "2024-01-09"), tz="America/New_York")).tz_convert(zone)
    with pytest.warns(UserWarning, match="part of each day is dropped.*time zones"):
        intraday_returns(prices.tz_localize(None), **market)


@pytest.mark.parametrize("hours", ["09:30-16:00", "10:00-11:00", "08:00-18:00", "24h"])
def test_hours_that_narrow_or_widen_the_day_get_no_warning(hours):
    assert len(intraday_returns(walk(clock(dates(3, "2024-01-09"))), hours=hours)) == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: p.diff(), "price at 2024-03-07 09:.* is -.*not returns"),
        (lambda p: p.replace(p.iloc[3], np.inf), "09:33:00 is inf"),
        (lambda p: p.reset_index(drop=True), "needs a DatetimeIndex"),
        (lambda p: p.set_axis(p.index.where(p != p.iloc[2])), "Row 2 of prices has no time"),
        (lambda p: p.iloc[:0], "empty"),
        (lambda p: p.astype(str), "'price' holds .*not prices"),
        (lambda p: p.at_time("16:00"), "one row a day"),
        (lambda p: p.asfreq("15min").dropna(), "15min apart.*every='15min'"),
        (lambda p: pd.DataFrame({"px": p, "volume": 1}), "No price among the columns"),
        (lambda p: pd.DataFrame({"High": p, "Low": p, "Last": p}), "No price among the columns"),
        (lambda p: pd.concat([p, p], axis=1), "'price' twice"),
    ],
)
def test_bad_prices_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        intraday_returns(change(walk(clock(dates(5)))))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": 5}, "every must be a duration"),
        ({"every": "500ms"}, "whole seconds"),
        ({"every": "soon"}, "got 'soon'"),
        ({"hours": "09:30"}, "hours must be like"),
        ({"hours": "9h30-16h"}, "written like '09:30'"),
        ({"hours": "12:30-15:00,09:00-13:00"}, "at most 24 hours"),
        ({"hours": "20:00-21:00"}, "No price .* falls in the trading hours"),
        ({"hours": "24h", "day_start": "17:00"}, "not both"),
        ({"calendar": "XNYZ"}, "Did you mean 'XN"),
        ({"tz": "New York"}, "tz must be a time zone"),
        ({"stamp": "left"}, "stamp must be one of"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        intraday_returns(walk(clock(dates(1))), **options)
