import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline

from harlearn import AutoHAR, HARRegressor, forecast_table
from harlearn._schema.values import latest_faults
from harlearn.datasets import simulate_variance_panel
from harlearn.exceptions import FeedWarning, MissingDataWarning
from harlearn.inspection import inspect
from harlearn.measures import DailyBarVariance

# No exchange holiday falls in the last three weeks of these days.
RV = simulate_variance_panel(300, 14, random_state=1).rv
RV = RV.set_axis(pd.bdate_range(end="2023-03-17", periods=300, name="date"))
VIX = 1600 * RV.mean(axis=1).ewm(halflife=10).mean() ** 0.5
STEPS = RV.iloc[:, :6] ** 0.5 * np.random.default_rng(0).normal(size=(300, 6))
CLOSES = 50 * np.exp(STEPS.cumsum())
BARS = pd.DataFrame({"open": CLOSES["S0"].shift().bfill(), "close": CLOSES["S0"]})
BARS = BARS.assign(high=1.004 * BARS.max(axis=1), low=0.997 * BARS.min(axis=1))


def told(job):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        job()
    return [str(one.message) for one in caught]


def test_as_of_is_that_evenings_forecast_whatever_came_later():
    day = RV.index[-30]
    events = pd.DataFrame({"date": RV.index[12::20], "name": "meeting", "known_from": RV.index[0]})
    news = pd.DataFrame({"date": RV.index[[-29, -28]], "name": ["meeting", "vote"]})
    every = pd.concat([events, news.assign(known_from=RV.index[-29])])
    later = RV.iloc[:, :3].copy()
    later.iloc[-29:] = -1.0
    later["NEW"] = RV["S5"][-20:]
    expected = forecast_table(AutoHAR(events=events), RV.iloc[:-29, :3], "all", [1, 5])
    long = later.stack().dropna().to_frame("rv")
    for X, as_of in (later, day), (long, str(day.date())), (later.reset_index(), day.date()):
        found = forecast_table(AutoHAR(events=every), X, "all", [1, 5], as_of=as_of)
        assert_frame_equal(found, expected)
    named = forecast_table(AutoHAR(events=every), later, ["S0"], [1, 5], as_of=day)
    assert_frame_equal(named, expected[:2])


@pytest.mark.parametrize(
    ("X", "as_of", "message"),
    [
        (RV, "03/01/2023", "must be a date"),
        (RV, "1999-01-04", "start on 2022-01-24"),
        (RV.to_numpy(), "2023-03-01", "no dates"),
    ],
)
def test_a_bad_as_of_is_refused(X, as_of, message):
    with pytest.raises(ValueError, match=message):
        forecast_table(HARRegressor(0), X, as_of=as_of)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda rv: rv[-1:] / 1e4, "change of units"),
        (lambda rv: rv[-2:] * 1e4, "change of units"),
        (lambda rv: rv[-4:] * 1e4, "decimals and percent"),
        (lambda rv: rv.shift()[-1:], "repeated"),
        (lambda rv: rv[-8:] * np.nan, "stale"),
    ],
)
def test_one_warning_names_every_asset_concerned(spoil, words):
    X, faulty = RV.copy(), spoil(RV.iloc[:, 1:])
    X.loc[faulty.index, faulty.columns] = faulty
    for said in (
        told(lambda: forecast_table(HARRegressor(scale="log"), X, "all")),
        inspect(X).suspect,
    ):
        (message,) = said
        assert words in message
        assert [f"'{name}" in message for name in RV] == [False] + 13 * [True]


def test_sound_data_raise_no_alarm():
    assert not inspect(RV.assign(VIX=VIX), sampling={"calendar": "XNYS"}).suspect
    assert not forecast_table(HARRegressor("S0"), RV, as_of="2023-03-19")["stale"].any()


def test_a_missing_session_is_told_where_the_calendar_is_known():
    model = AutoHAR("S0", calendar="XNYS")
    holed = RV.iloc[-40:, :1].drop(pd.to_datetime(["2023-02-20", "2023-03-16"]))
    assert "XNYS: '2023-03-16'" in inspect(holed, sampling={"calendar": "XNYS"}).suspect[0]
    assert not inspect(holed).suspect
    X = RV.iloc[:, :1].drop(pd.Timestamp("2023-03-16"))
    assert any("XNYS: '2023-03-16'" in one for one in told(lambda: forecast_table(model, X)))
    with pytest.warns(FeedWarning, match="up to 2023-03-24 are missing"):
        assert forecast_table(HARRegressor("S0"), RV, as_of="2023-03-24")["stale"].all()


def test_a_missing_implied_print_is_told():
    X = RV.iloc[:, :2].assign(VIX=VIX[:-1])
    with pytest.warns(FeedWarning, match="No implied volatility: 'VIX'"):
        forecast_table(AutoHAR(implied="VIX"), X, "all")
    assert "No implied volatility: 'VIX'" in inspect(X).suspect[0]


def test_a_single_asset_can_be_stale():
    with pytest.warns(MissingDataWarning, match="stop earlier"):
        assert forecast_table(HARRegressor(), RV["S0"].mask(RV.index == RV.index[-1]))[
            "stale"
        ].all()


@pytest.mark.parametrize("prices", [BARS, CLOSES.add_suffix(":close")])
def test_prices_that_are_sent_again_are_told(prices):
    again = prices.copy()
    again.iloc[-1] = again.iloc[-2]
    model = make_pipeline(DailyBarVariance(), HARRegressor())
    for said in told(lambda: forecast_table(model, again, "all")), inspect(again).suspect:
        assert any("repeat" in line for line in said)


def test_three_tiny_squared_returns_are_no_change_of_units_unless_all_assets_have_them():
    X = STEPS**2
    X.iloc[-3:, 0] = X["S0"].median() / 1e4
    assert not any(
        "level" in line for line in told(lambda: forecast_table(HARRegressor(), X, "all"))
    )
    X.iloc[-3:, 1:] /= 1e5
    with pytest.warns(FeedWarning, match="change of units"):
        forecast_table(HARRegressor(), X, "all")


def test_returns_in_other_units_are_told():
    X = RV.iloc[:, :6].add_suffix(":rv").join(STEPS.add_suffix(":ret"))
    X.iloc[-1, 6:] *= 100
    with pytest.warns(FeedWarning, match="units: .*'S.:ret'"):
        forecast_table(HARRegressor(), X, "all")


@pytest.mark.parametrize("name", ["dow30_rv5.csv.gz", "indices10_rv.csv.gz", "etf18_ret.csv.gz"])
def test_no_wild_real_night_passes_for_a_change_of_units(data_dir, name):
    daily = pd.read_csv(data_dir / "daily" / name, index_col=0) ** (2 if "ret" in name else 1)
    logs = np.log(daily.where(daily > 0))
    wildest = (logs - logs.rolling(20, 1).median().shift()).abs().max(axis=1).fillna(0).argsort()
    march = np.flatnonzero(daily.index.astype(str).str.startswith("2020-03"))
    for row in *wildest[-25:], *march:
        assert not latest_faults(daily.to_numpy()[: row + 1])[0].any(), daily.index[row]
