"""Which day a price belongs to, and whether the last day is over."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from harlearn.exceptions import TradingHoursWarning
from harlearn.intraday import intraday_bars, intraday_returns, intraday_ticks
from harlearn.measures import daily_measures

from .markets import bars, stock, told, true_variance, variance

NEW_YORK = "America/New_York"
# Clocks change in New York on 10 March, and 19 February and 29 March are holidays.
DAYS = pd.bdate_range("2024-02-12", "2024-04-03").drop(["2024-02-19", "2024-03-29"])
NIGHT_MARKETS = {
    "futures in New York": [(-6, 17)],
    "futures in Chicago, with a halt": [(-7, 15.25), (15.5, 16)],
    "grains": [(-5, 7.75), (8.5, 13.25)],
    "currencies": [(-7, 17)],
    "Shanghai rebar": [(-3, -1, "night"), (9, 10.25), (10.5, 11.5), (13.5, 15)],
    "Shanghai gold": [(-3, 2.5, "night"), (9, 10.25), (10.5, 11.5), (13.5, 15)],
    "Osaka": [(-7.5, 6, "night"), (8.75, 15.25)],
    "Hong Kong": [(-6.75, 3, "night"), (9.25, 12), (13, 16.5)],
}


def assert_true_days(result, frame, day):
    expected = true_variance(frame, day)
    assert list(result.index) == list(expected.index)
    assert_allclose(result, expected, rtol=1e-9)


@pytest.mark.parametrize("market", NIGHT_MARKETS)
def test_days_are_found_from_the_pause(market):
    frame, day = bars(DAYS, NIGHT_MARKETS[market], "15min")
    result, messages = variance(frame, "15min")
    assert_true_days(result, frame, day)
    assert len(messages) == 1
    assert "Later prices count to the next trading day" in messages[0]


@pytest.mark.parametrize("first", [0, 14, 25])
@pytest.mark.parametrize("zone", ["UTC", "Asia/Tokyo", "Europe/London", "Europe/Athens"])
def test_futures_keep_their_days_on_any_clock(zone, first):
    frame, day = bars(DAYS[first:], [(-6, 17)], "30min")
    result, _ = variance(frame.tz_localize(NEW_YORK).tz_convert(zone), "30min")
    assert_true_days(result, frame, day)


def test_currencies_on_another_clock_lose_nothing_and_have_no_weekend():
    frame, _ = bars(pd.bdate_range("2024-02-12", "2024-04-05"), [(-7, 17)], "1h")
    returns, _ = told(intraday_returns, frame.tz_localize(NEW_YORK).tz_convert("UTC"), "1h")
    assert list(returns.index) == list(pd.bdate_range("2024-02-12", "2024-04-05"))
    assert returns.count(axis=1).between(23, 25).all()
    assert returns.sum().sum() == pytest.approx(np.log(frame["close"].iloc[-1] / frame.iloc[0, 0]))


def test_irregular_ticks_with_thin_nights_find_their_days():
    frame, day = bars(DAYS[:14], [(-6, 17)], "1min")
    busy = (frame.index.hour >= 8) & (frame.index.hour < 17)
    chosen = np.random.default_rng(0).random(len(frame)) < np.where(busy, 0.7, 0.04)
    ticks, day = frame["close"][chosen].rename("price"), day[chosen]
    returns, _ = told(intraday_returns, ticks)
    logs = np.log(ticks).groupby(day.to_numpy())
    assert_allclose(returns.sum(axis=1), logs.last() - logs.first())


@pytest.mark.parametrize(
    ("sessions", "days"),
    [
        ([(0, 24)], pd.date_range("2024-02-12", periods=20)),
        ([(0, 24)], DAYS),
        ([(1, 24)], DAYS),
        ([(4, 20)], DAYS),
        ([(9, 11.5), (13, 15)], DAYS),
        ([(10, 18.75), (19, 23.75)], DAYS),
    ],
)
def test_calendar_days_stay_as_they_are(sessions, days):
    frame, day = bars(days, sessions, "15min")
    result, messages = variance(frame, "15min")
    assert_true_days(result, frame, day)
    assert messages == []


@pytest.mark.parametrize("market", ["Shanghai rebar", "Shanghai gold"])
@pytest.mark.parametrize(
    "options",
    [{"day_start": "21:00"}, {"hours": "21:00-15:00"}, {"hours": "21:00-02:30,09:00-15:00"}],
)
@pytest.mark.parametrize("zone", [None, NEW_YORK])
def test_friday_night_is_mondays_under_stated_hours(market, options, zone):
    frame, day = bars(DAYS, NIGHT_MARKETS[market])
    result, messages = variance(frame.tz_localize(zone), **options)
    assert_true_days(result, frame, day)
    assert messages == []
    ticks = intraday_ticks(frame, **options).iloc[:, 0]
    assert_allclose([(cell.returns**2).sum() for cell in ticks], result)


def test_a_last_friday_night_is_the_start_of_monday():
    frame = bars(DAYS[:10], NIGHT_MARKETS["Shanghai gold"])[0][:"2024-02-24"]
    result, messages = variance(frame, day_start="21:00")
    assert str(result.index[-1].date()) == "2024-02-23"
    assert "2024-02-26, is not over" in messages[0]
    kept, _ = variance(frame, day_start="21:00", keep_unfinished=True)
    assert str(kept.index[-1].date()) == "2024-02-26"


def test_a_market_that_trades_only_at_night_keeps_its_dates():
    frame, day = bars(pd.bdate_range("2024-01-08", periods=10) + pd.Timedelta("1D"), [(-1.5, 5)])
    assert_true_days(variance(frame, hours="22:30-05:00")[0], frame, day)


def test_night_trading_that_starts_later_gets_a_warning():
    early, late = bars(DAYS[:12], [(9, 15)])[0], bars(DAYS[12:], NIGHT_MARKETS["Osaka"])[0]
    _, messages = variance(pd.concat([early, late]))
    assert any("Saturdays and Sundays" in text and "day_start=" in text for text in messages)


@pytest.mark.parametrize("market", ["futures in New York", "currencies", "Shanghai gold"])
@pytest.mark.parametrize("zone", [NEW_YORK, "UTC"])
def test_a_stream_finds_what_the_whole_does(market, zone):
    frame = bars(DAYS[8:24], NIGHT_MARKETS[market], "30min")[0].iloc[:-9]
    frame = frame.tz_localize(NEW_YORK).tz_convert(zone)
    frame.iloc[100] *= 10
    whole, messages = told(daily_measures, frame, ["rv"], "30min", overnight=True)
    chunks = (frame.iloc[start : start + 31] for start in range(0, len(frame), 31))
    streamed, again = told(daily_measures, chunks, ["rv"], "30min", overnight=True)
    assert_frame_equal(streamed, whole, check_freq=False)
    assert again == messages
    assert any("bad prints" in text for text in messages)


@pytest.mark.parametrize("options", [{}, {"hours": "09:30-16:00"}, {"calendar": "XNYS"}])
@pytest.mark.parametrize("end", ["09:40", "09:55", "12:55", "15:25"])
def test_a_last_day_that_is_not_over_is_left_out(end, options):
    frame = stock()
    with pytest.warns(TradingHoursWarning, match="2024-06-18, is not over.*not near 16:00"):
        result = intraday_returns(frame[: f"2024-06-18 {end}"], **options)
    assert_frame_equal(result, intraday_returns(frame[:"2024-06-17"], **options))


@pytest.mark.parametrize("form", [intraday_returns, intraday_bars, intraday_ticks])
def test_every_form_leaves_it_out_unless_asked(form):
    frame = stock()[:"2024-06-18 11:00"]
    assert len(told(form, frame)[0]) == 11
    assert len(form(frame, keep_unfinished=True)) == 12


@pytest.mark.parametrize("options", [{}, {"hours": "09:30-16:00"}, {"calendar": "XNYS"}])
def test_a_real_half_day_is_kept(options):
    frame = stock(end="2024-12-24")[:"2024-12-24 12:55"]
    assert intraday_returns(frame, **options).count(axis=1).iloc[-1] == 42
    with pytest.warns(TradingHoursWarning, match="not over"):
        assert len(intraday_returns(frame[:"2024-12-24 11:00"], **options)) == 11


def test_half_days_are_known_on_any_clock_and_in_futures():
    in_utc = stock(end="2024-07-03")[:"2024-07-03 12:55"].tz_localize(NEW_YORK).tz_convert("UTC")
    assert len(intraday_returns(in_utc.tz_localize(None))) == 12
    futures = bars(pd.bdate_range(end="2024-05-27", periods=8), [(-6, 17)])[0]
    assert len(intraday_returns(futures[:"2024-05-27 12:55"], hours="18:00-17:00")) == 8


def test_a_day_that_ends_as_an_earlier_half_day_did_is_kept_with_a_note():
    frame = stock()[:"2024-06-18 11:55"]
    frame = frame.drop(frame["2024-06-06 12:00":"2024-06-06 16:00"].index)
    with pytest.warns(TradingHoursWarning, match="as 2024-06-06 did, and is kept"):
        assert len(intraday_returns(frame)) == 12


def test_days_that_end_early_for_a_reason_are_whole():
    after_the_clocks_change = stock(end="2024-03-11").tz_localize(NEW_YORK).tz_convert("UTC")
    frame = stock(end="2024-06-14")
    short_fridays = frame[(frame.index.day_of_week < 4) | (frame.index.hour < 13)]
    for prices in after_the_clocks_change, short_fridays, stock().iloc[:-2]:
        assert len(intraday_returns(prices)) == 12


def test_thin_trading_is_not_taken_for_an_unfinished_day():
    closes = stock(freq="1min")["close"].rename("price")
    for seed in range(30):
        thin = closes[np.random.default_rng(seed).random(len(closes)) < 0.06]
        assert len(intraday_returns(thin)) == 12


def test_one_asset_of_several_may_stop_early():
    panel = pd.DataFrame({"A": stock()["close"], "B": stock(seed=1)["close"][:"2024-06-18 10:30"]})
    with pytest.warns(TradingHoursWarning, match="not over for 'B'"):
        counts = intraday_returns(panel).iloc[-1].groupby("asset").count()
    assert counts.to_dict() == {"A": 77, "B": 0}


def test_a_holiday_in_the_later_of_two_markets_ends_no_day_early():
    east = bars(pd.bdate_range(end="2024-06-18", periods=12), [(3, 9)], seed=1)[0]
    panel = pd.DataFrame({"east": east["close"], "west": stock()["close"][:"2024-06-17"]})
    assert intraday_returns(panel)["east"].count(axis=1).tolist() == [71] * 12


@pytest.mark.parametrize("shift", ["0h", "1h"])
def test_a_bar_across_the_open_counts(shift):
    frame, day = bars(DAYS[:5], [(9, 16)], "1h")
    result, messages = variance(frame.shift(freq=shift), "1h", hours="09:30-16:00")
    assert_true_days(result, frame, day)
    assert messages == []


def test_closes_of_bars_across_the_open_count():
    closes = bars(DAYS[:5], [(9, 16)], "1h")[0]["close"]
    assert (intraday_returns(closes, "1h", hours="09:30-16:00").count(axis=1) >= 6).all()
    expected = (np.log(closes).groupby(closes.index.date).diff() ** 2).sum()
    assert variance(closes, "1h", hours="09:30-16:00")[0].sum() == pytest.approx(expected)


def test_a_bar_with_trading_before_the_open_gets_a_warning():
    frame, day = bars(DAYS[:5], [(4, 20)], "1h")
    result, messages = variance(frame, "1h", hours="09:30-16:00")
    regular = (frame.index.hour >= 9) & (frame.index.hour < 16)
    assert_true_days(result, frame[regular], day[regular])
    assert "across the open counts in full" in messages[0]


def test_a_bar_across_a_short_break_counts_once():
    frame, day = bars(DAYS[:5], [(9, 15)], "1h")
    returns, _ = told(intraday_returns, frame, "1h", hours="09:00-10:15,10:30-15:00")
    moves = np.log(frame["close"] / frame["open"]).groupby(day.to_numpy()).sum()
    assert_allclose(returns.sum(axis=1), moves)
