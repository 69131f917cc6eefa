import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from harlearn.datasets import load_sp500
from harlearn.exceptions import MissingDataWarning, SuspectDataWarning
from harlearn.measures import DailyBarVariance
from tests.prices import daily_bars

BAR = ["Open", "High", "Low", "Close"]


def measure(X, **options):
    return DailyBarVariance(**options).fit_transform(X)


def same(left, right, **options):
    assert_frame_equal(left, right, check_names=False, check_freq=False, rtol=1e-7, **options)


@pytest.fixture(scope="module")
def bars():
    return daily_bars(120)


@pytest.fixture(scope="module")
def panel():
    """Tickers that are spelt like fields, one of which lists late."""
    return {"OPEN": daily_bars(60, 1), "LOW": daily_bars(60, 2)[20:], "A": daily_bars(60, 3)}


@pytest.mark.parametrize("night", [0.0, 0.3, 0.7])
def test_every_estimator_is_unbiased_for_the_whole_day(night):
    bars = daily_bars(30_000, night=night, steps=60)
    forms = {
        "whole": bars,
        "no opens": bars.drop(columns="Open"),
        "opens copied from yesterday": bars.assign(Open=bars["Close"].shift()),
        "opens copied from today": bars.assign(Open=bars["Close"]),
        "closes alone": bars["Close"],
    }
    means = {name: measure(form, steps=60)["rv"].mean() / 1e-4 for name, form in forms.items()}
    assert means == pytest.approx(dict.fromkeys(forms, 1), abs=0.025)
    session = measure(bars, overnight=False, steps=60)["rv"].mean() / 1e-4
    assert session == pytest.approx(1 - night, rel=0.02)


def test_the_default_is_nearly_unbiased_for_a_liquid_asset():
    assert measure(daily_bars(4000, steps=2000))["rv"].mean() == pytest.approx(1e-4, rel=0.04)


def test_trading_hours_alone_are_the_shipped_sample():
    from arch.data import sp500

    found = measure(sp500.load(), overnight=False)[1:]
    assert_allclose(found, load_sp500(), rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("factor", [2, 1.5, 10, 0.125])
def test_an_adjusted_close_undoes_a_split_and_its_absence_is_warned_of(bars, factor):
    raw = bars.copy()
    raw[:70] *= factor
    with pytest.warns(SuspectDataWarning, match=r"2015-04-13, which looks like a split"):
        assert measure(raw)["ret"].abs().max() > 0.35
    raw[:30] *= 1.01  # A dividend.
    same(measure(raw.assign(**{"Adj Close": bars["Close"] * 0.9})), measure(bars))
    same(measure(raw[["Close"]].assign(adjClose=bars["Close"])), measure(bars["Close"]))


@pytest.mark.parametrize("factor", [2, 100])
def test_an_adjusted_close_that_misses_a_split_is_warned_of(bars, factor):
    raw = bars.copy()
    raw[:70] *= factor
    with pytest.warns(SuspectDataWarning, match=r"2015-04-13, which looks like a split"):
        measure(raw.assign(**{"Adj Close": raw["Close"]}))


@pytest.mark.parametrize("fields", [BAR, BAR[1:]])
def test_bars_that_are_filled_forward_are_left_out(bars, fields):
    traded = bars[fields].drop(bars.index[50])
    filled = traded.asfreq("D").ffill()
    with pytest.warns(MissingDataWarning, match="whole bar repeats"):
        whole = measure(filled)
    same(whole.dropna(), measure(traded).dropna())
    saturday = np.flatnonzero(filled.index.day_of_week == 5)[3]
    for first in saturday, saturday + 1:
        with pytest.warns(MissingDataWarning, match="whole bar repeats"):
            later = DailyBarVariance().fit(filled[:first]).transform(filled[first:])
        same(later, whole[first:])


def test_a_crash_during_the_day_is_no_split(bars):
    crashed = bars.copy()
    crashed.iloc[70, 2:] /= 2
    crashed[71:] /= 2
    assert measure(crashed)["rv"].iloc[70] > 0.15


def test_every_layout_of_a_panel_gives_its_assets(panel):
    wide = pd.concat(panel, axis=1, sort=True)
    expected = pd.concat({a: measure(one) for a, one in panel.items()}, axis=1, sort=True)
    expected.columns = [":".join(pair) for pair in expected]
    long = pd.concat(panel, names=["ticker"]).assign(Volume=5, Name="Some company")
    layouts = [
        wide,
        wide.swaplevel(axis=1).sort_index(axis=1),
        wide.set_axis([":".join(pair) for pair in wide], axis=1).assign(VIX=20.0),
        long,
        long.swaplevel().sample(frac=1, random_state=0),
        long.rename_axis([None, None]),
        long.reset_index(),
        long.reset_index().astype({"Date": str}).rename(columns=str.upper),
        long.reset_index(0).drop(columns="Name").rename(columns={"ticker": "firm"}),
    ]
    for layout in layouts:
        same(measure(layout), expected, check_like=True, check_index_type=False)
    numbered = long.reset_index().assign(ticker=long.index.codes[0] + 1)
    assert_allclose(measure(numbered), expected)
    closes = wide.xs("Close", axis=1, level=1)[["A", "LOW"]]
    for layout in closes, closes.stack().dropna():
        assert_allclose(measure(layout)["LOW:rv"], expected["LOW:ret"] ** 2)


def test_every_layout_of_one_asset(bars):
    expected = measure(bars)
    one_ticker = pd.concat({"SPY": bars.assign(Volume=1)}, axis=1).swaplevel(axis=1)
    for layout in one_ticker, bars.add_prefix("adj_"), bars.reset_index().assign(Symbol="X"):
        same(measure(layout), expected)
    same(measure(bars.rename(columns={"Close": "PX"}), columns={"close": "PX"}), expected)
    assert_allclose(measure(bars.to_numpy()), expected)
    assert_allclose(measure(bars["Close"].to_numpy())[:, 1], expected["ret"])


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_units_do_not_matter(bars, scale):
    same(measure(bars * scale), measure(bars))


def test_no_day_depends_on_a_later_one(bars):
    holed = bars.assign(adj_close=bars["Close"]).mask(
        np.random.default_rng(0).random((120, 5)) < 0.1
    )
    with pytest.warns(MissingDataWarning):
        parts = [measure(holed[:stop]) for stop in (120, 31, 77)]
    for part in parts[1:]:
        same(part, parts[0][: len(part)])


def test_later_days_take_the_previous_close_from_the_fit(bars, panel):
    whole, fitted = measure(bars), pickle.loads(pickle.dumps(DailyBarVariance().fit(bars[:100])))
    for start in 0, 40, 100:
        same(fitted.transform(bars[start:]), whole[start:])
    assert fitted.transform(bars[110:]).iloc[0].isna().all()
    assert clone(fitted).transform(bars[100:]).iloc[0].isna().all()
    long = pd.concat(panel)
    fitted = DailyBarVariance().fit(long)
    found = fitted.transform(long.loc[["A"]][30:])
    assert list(found) == list(fitted.get_feature_names_out())
    with pytest.raises(ValueError, match="fitted on the assets"):
        fitted.transform(long.rename({"A": "B"}))


def test_bad_prints_spoil_only_their_own_day(bars):
    clean, bad = measure(bars), bars.copy()
    bad.iloc[10, 2], bad.iloc[20, 2], bad.iloc[30, 1] = 0, 0.01, bars["Close"].iloc[30] * 0.99
    bad.iloc[40, 0], bad.iloc[50, :3] = 200, np.nan
    with (
        pytest.warns(MissingDataWarning, match="zero or less on 2015-01-19"),
        pytest.warns(SuspectDataWarning, match=r"close on 2015-02-02 \(and 1 more\)"),
    ):
        found = measure(bad)
    rows = [10, 20, 30, 50]
    assert_allclose(found["rv"].iloc[rows], clean["ret"].iloc[rows] ** 2)
    assert found["rv"].iloc[40] == measure(bars.drop(columns="Open"))["rv"].iloc[40]
    same(*(one.drop(bars.index[[*rows, 40]]) for one in (found, clean)))


def test_flat_and_missing_days(bars):
    odd, closes = bars.copy(), np.log(bars["Close"].to_numpy())
    odd.iloc[10], odd.iloc[20], odd.iloc[30] = bars["Close"].iloc[9], bars["Close"].iloc[20], np.nan
    found = measure(odd).to_numpy()
    assert found[10].tolist() == [0, 0]
    assert found[20, 0] == pytest.approx((closes[20] - closes[19]) ** 2)
    assert np.isnan(found[30]).all()
    assert found[31, 1] == pytest.approx(closes[31] - closes[29])


def test_what_is_no_daily_price_is_refused_by_name(bars):
    hourly = bars.set_axis(pd.date_range("2024-01-02", periods=len(bars), freq="h"))
    refused = {
        "several rows on 2024-01-02": hourly,
        "no closing prices among 'Open', 'High', 'Low'": bars[BAR[:3]],
        "no closing prices among 'rv', 'ret'": measure(bars),
        "takes prices": bars["Close"].diff(),
        "must be in time order": bars[::-1],
        "'X' is repeated on 2015-01-05": pd.concat([bars, bars]).assign(symbol="X"),
        "got 3 columns": bars.to_numpy()[:, 1:],
        "'High' is infinite": bars.assign(High=np.inf),
    }
    for message, X in refused.items():
        with pytest.raises(ValueError, match=message):
            measure(X)
    with pytest.raises(ValueError, match="needs highs and lows"):
        measure(bars["Close"], overnight=False)


def test_real_bars_match_close_to_close_risk(data_dir):
    with pytest.warns((MissingDataWarning, SuspectDataWarning)):
        daily = measure(pd.read_parquet(data_dir / "daily" / "dow_ohlc.parquet"))
    ratios = daily.iloc[:, ::2].mean().to_numpy() / (daily.iloc[:, 1::2] ** 2).mean().to_numpy()
    assert 0.95 < np.median(ratios) < 1.15
    assert ratios.max() < 1.5
