"""Faulty daily prices are named for what they are, and real moves stay."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from harlearn.exceptions import MissingDataWarning, SuspectDataWarning
from harlearn.measures import DailyBarVariance
from tests.prices import daily_bars

BARS = daily_bars(200)
CLEAN = DailyBarVariance().fit_transform(BARS)


def told(prices):
    with warnings.catch_warnings(record=True, action="always") as caught:
        daily = DailyBarVariance().fit_transform(prices)
    return daily, [str(one.message) for one in caught]


@pytest.mark.parametrize(("field", "factor"), [("Low", 0.6), ("Low", 0.8), ("High", 1.3)])
@pytest.mark.parametrize("row", [3, 120, 199])
def test_a_bad_high_or_low_is_named_and_emptying_it_cures(field, factor, row):
    bad, day = BARS.copy(), BARS.index[row]
    bad.loc[day, field] *= factor
    daily, (line,) = told(bad)
    assert f"{day.date()}, which looks like a bad print" in line
    assert daily.loc[day, "rv"] > 0.01
    bad.loc[day, field] = np.nan
    daily, lines = told(bad)
    assert not lines
    assert daily.loc[day, "rv"] == pytest.approx(CLEAN.loc[day, "ret"] ** 2)


@pytest.mark.parametrize("factor", [1.4, 10, 0.5, 0.8])
@pytest.mark.parametrize("fields", [["Close"], list(BARS)])
def test_a_close_that_comes_straight_back_is_no_split(factor, fields):
    bad = BARS[fields].copy()
    bad.loc[BARS.index[150], "Close"] *= factor
    bad.iloc[151] = np.nan
    lines = told(bad)[1]
    assert f"{BARS.index[150].date()} and comes straight back" in lines[-1]
    assert not any("split" in line for line in lines)


@pytest.mark.parametrize("ratio", [5 / 4, 4 / 3, 3 / 2, 2])
@pytest.mark.parametrize("fields", [["Close"], list(BARS)])
def test_small_splits_are_named_too(ratio, fields):
    raw = BARS[fields].copy()
    raw[:197] *= ratio
    (line,) = told(raw)[1]
    assert f"{BARS.index[197].date()}, which looks like a split" in line


@pytest.mark.parametrize("factor", [0.87, 0.58, 1.25])
def test_a_real_gap_stays_without_a_word(factor):
    moved = BARS.copy()
    moved[100:] *= factor
    daily, lines = told(moved)
    assert not lines
    assert daily["ret"].iloc[100] == pytest.approx(CLEAN["ret"].iloc[100] + np.log(factor))


def test_the_move_across_a_long_gap_is_no_days_return():
    holed = BARS.drop(BARS.index[60:150])
    panel = pd.concat({"A": BARS, "B": holed}, axis=1, sort=True)
    with pytest.warns(MissingDataWarning, match=f"before {BARS.index[150].date()} for 'B'"):
        daily = DailyBarVariance().fit_transform(panel)
    assert_allclose(daily[["A:rv", "A:ret"]], CLEAN)
    assert daily["B:rv"].iloc[60:151].isna().all()
    assert_allclose(daily["B:rv"].iloc[151:], CLEAN["rv"].iloc[151:])
    with pytest.warns(MissingDataWarning, match="across the gap"):
        later = DailyBarVariance().fit(panel[:150]).transform(panel[150:])
    assert_frame_equal(later, daily[150:])


def test_holidays_and_months_are_no_gaps():
    monthly = BARS.set_axis(pd.date_range("2000-01-01", periods=200, freq="MS"))
    for prices in BARS.drop(BARS.index[60:68]), monthly, monthly.to_period("M"):
        assert DailyBarVariance().fit_transform(prices)[1:].notna().all(axis=None)


def test_undated_bars_in_reverse_are_warned_of():
    with pytest.warns(SuspectDataWarning, match="newest day seems to come first"):
        DailyBarVariance().fit_transform(BARS.to_numpy()[::-1])


@pytest.mark.parametrize(
    "names",
    ["1. open,2. high,3. low,4. close", "OPENPRC,ASKHI,BIDLO,PRC", "Eröffn.,Hoch,Tief,Zuletzt"],
)
def test_vendors_spellings_are_those_of_the_readers(names):
    bars = BARS.set_axis(names.split(","), axis=1)
    assert_frame_equal(DailyBarVariance().fit_transform(bars), CLEAN)
