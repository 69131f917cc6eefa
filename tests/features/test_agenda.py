import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from harlearn._calendar import DAY_KINDS, ExchangeCalendar, InferredCalendar
from harlearn._schema.dates import date_of, day_numbers
from harlearn.exceptions import MissingDataWarning, SuspectDataWarning
from harlearn.features._events import EventCalendar, parse_events

NYSE = exchange_calendars.get_calendar("XNYS", start="2010-01-01", end="2019-12-31").sessions
DAYS = day_numbers(NYSE)


def kinds_on(calendar, date):
    return {DAY_KINDS[k] for k in np.flatnonzero(calendar.kinds[NYSE.get_loc(date)])}


def agenda(events, asset="A"):
    return EventCalendar(InferredCalendar(DAYS), parse_events(events, NYSE, ["A", "7"]), asset)


def marked(agenda):
    names, dummies = agenda.events.dummies, agenda.past.T
    return {
        name: list(NYSE[days].strftime("%F")) for name, days in zip(names, dummies, strict=True)
    }


@pytest.mark.parametrize("calendar", [InferredCalendar(DAYS), ExchangeCalendar(DAYS, "xnys")])
def test_kinds_of_day(calendar):
    assert kinds_on(calendar, "2018-11-21") == {"wednesday", "before_holiday"}
    assert kinds_on(calendar, "2018-11-23") == {"friday", "after_holiday", "half_day"}
    assert kinds_on(calendar, "2018-12-24") == {"monday", "before_holiday", "half_day", "year_end"}
    assert kinds_on(calendar, "2018-03-05") == {"monday"}


def test_an_exchange_gives_its_true_coming_days():
    origins = np.arange(0, 2400, 7)
    days = ExchangeCalendar(DAYS[:2400], "XNYS").outlook(origins, 0, 22).days
    assert_array_equal(days, DAYS[origins[:, None] + np.arange(23)])


def test_inferred_holidays_are_mostly_right():
    origins = np.arange(1000, len(DAYS) - 1)
    tomorrow = InferredCalendar(DAYS).outlook(origins, 0, 1).days[:, 1]
    weekday_holidays = np.busday_count(*DAYS[[1000, -1]].astype("M8[D]")) - len(origins)
    assert np.count_nonzero(tomorrow != DAYS[origins + 1]) < weekday_holidays / 5


def test_inference_reads_only_the_days_from_the_start_to_the_origin():
    whole, rng = InferredCalendar(DAYS), np.random.default_rng(0)
    for origin in rng.integers(900, len(DAYS), 40):
        start = origin - rng.integers(100, 900)
        alone = InferredCalendar(DAYS[start : origin + 1])
        expected = alone.outlook(np.array([origin - start]), 0, 22)
        for got, want in zip(whole.outlook(np.array([origin]), start, 22), expected, strict=True):
            assert_array_equal(got, want)


@pytest.mark.parametrize(
    ("week", "following"), [("1111111", "2021-01-08"), ("1111001", "2021-01-10")]
)
def test_the_trading_week_is_inferred(week, following):
    days = day_numbers(pd.bdate_range(end="2021-01-07", periods=60, freq="C", weekmask=week))
    coming = InferredCalendar(days).outlook(np.array([59]), 0, 1).days
    assert date_of(coming[0, 1]) == pd.Timestamp(following)


def test_an_event_marks_its_trading_day_and_the_next():
    dates = ["2015-01-02", "2015-04-03", "2015-06-10", "2015-06-10"]
    events = pd.DataFrame({"date": dates, "asset": ["a", None, "7", "7"]})
    assert marked(agenda(events)) == {
        "event_day": ["2015-01-02"],
        "event_next_day": ["2015-01-05"],
        "market event_day": ["2015-04-06"],
        "market event_next_day": ["2015-04-07"],
    }


@pytest.mark.parametrize(
    "events",
    [
        ["2015-06-10"],
        pd.DatetimeIndex(["2015-06-10 16:05"]),
        pd.Series([pd.Timestamp("2015-06-10").date()]),
        pd.DataFrame({"Date": [20150610], "Ticker": [7.0]}),
        pd.DataFrame({"asset": ["7"]}, pd.to_datetime(["2015-06-10"])),
        pd.DataFrame({"date": ["2015-06-10T23:00:00-04:00"], "known_from": [None]}),
        pd.DataFrame({"date": ["2015-06-10"], "asset": [" 7 "]}).set_index(["date", "asset"]),
        [{"date": "2015-06-10", "asset": ""}],
    ],
)
def test_events_are_read_in_any_ordinary_form(events):
    assert marked(agenda(events, "7"))["event_day"] == ["2015-06-10"]


@pytest.mark.parametrize("convert", [list, pd.to_datetime])
def test_a_moment_falls_on_its_date_in_the_time_zone_of_the_data(convert):
    events = parse_events(convert(["2015-06-10T19:00Z"]), NYSE.tz_localize("Asia/Tokyo"), ["A"])
    assert date_of(events.of("A")[0].days[0]) == pd.Timestamp("2015-06-11")


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ("events.csv", "must be a DataFrame"),
        (pd.DataFrame({"when": ["2015-06-10"]}), "needs a column 'date'"),
        (["2015-06-10", "10/06/2015"], "row 1 has '10/06/2015'"),
        ([2015], "row 0 has '2015'"),
        (["2015-06-10", None], "Row 1 of events has no date"),
        (pd.Series(0, NYSE), "numbers or flags"),
        ({"date": ["2015-06-10"], "company": ["A"]}, "'company' of events names assets"),
    ],
)
def test_bad_events_are_refused(events, message):
    with pytest.raises(ValueError, match=message):
        agenda(events)


def test_an_event_is_seen_only_once_it_is_known():
    # Both fall on Monday, and the later one is announced last.
    events = {"date": ["2015-06-13", "2015-06-15"], "known_from": ["2015-06-10", "2015-06-12"]}
    origins = NYSE.get_indexer(pd.to_datetime(["2015-06-09", "2015-06-10", "2015-06-15"]))
    dummies = agenda(events).coming(origins, InferredCalendar(DAYS).outlook(origins, 0, 5))
    assert np.argwhere(dummies).tolist() == [[1, 2, 0], [1, 3, 1], [2, 0, 1]]


def test_events_of_no_asset_and_events_that_end_get_a_warning():
    with pytest.warns(SuspectDataWarning, match="'B' match no asset"):
        agenda({"date": ["2015-06-10"], "asset": ["B"]}).warn_of_faults(0, 1)
    reports = pd.DataFrame({"date": NYSE[:500:63], "name": "report"})
    with pytest.warns(MissingDataWarning, match="The events end on 2011-10-03"):
        agenda(reports).warn_of_faults(440, 2)
    both = pd.concat([reports, pd.DataFrame({"date": NYSE[-1:], "name": "vote"})])
    agenda(both).warn_of_faults(460, 5)
    with pytest.warns(MissingDataWarning, match="The dates of 'report' end"):
        agenda(both).warn_of_faults(600, 5)
