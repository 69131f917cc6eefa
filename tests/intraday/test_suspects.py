"""Bad prints and splits are named, and real moves are left alone."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

from harlearn.exceptions import SuspectDataWarning
from harlearn.intraday import clean_prices, clean_quotes, clean_trades, intraday_returns
from harlearn.intraday._prices import BLOCK
from harlearn.io import read_prices

from .markets import stock, told, variance

NOON, OPEN, CLOSE = (pd.Timestamp(f"2024-06-12 {time}") for time in ("12:00", "09:30", "15:55"))


def scaled(frame, times, factor, columns=slice(None)):
    frame = frame.copy()
    frame.loc[times, columns] *= factor
    return frame


def moved(frame, steps):
    """Add log moves from noon on, as real trading would: each bar opens at the last close."""
    added = pd.Series(0.0, frame.index)
    added[pd.date_range(NOON, periods=len(steps), freq="5min")] = steps
    opens = frame["open"] * np.exp(added.cumsum() - added)
    closes = frame["close"] * np.exp(added.cumsum())
    high, low = np.maximum(opens, closes), np.minimum(opens, closes)
    return pd.DataFrame({"open": opens, "high": high, "low": low, "close": closes})


@pytest.mark.parametrize("factor", [100, 0.1, 1.05, 0.9])
@pytest.mark.parametrize("run", [1, 3])
@pytest.mark.parametrize("start", [NOON, OPEN, OPEN + pd.Timedelta("5min")], ids=str)
def test_a_bad_print_is_named_and_cleaned(start, run, factor):
    good, times = stock(), pd.date_range(start, periods=run, freq="5min")
    panel = pd.concat({"AAA": stock(seed=1), "BBB": scaled(good, times, factor)}, axis=1)
    _, messages = variance(panel)
    assert len(messages) == 1
    assert f"BBB at {start}" in messages[0]
    cleaned, removed = clean_prices(panel, return_counts=True)
    assert removed.to_dict() == {"zero": 0, "spike": run}
    assert_frame_equal(cleaned["AAA"], panel["AAA"])
    assert_frame_equal(cleaned["BBB"].dropna(), good.drop(times))


@pytest.mark.parametrize(
    ("time", "column", "factor"),
    [
        (NOON, "close", 1.1),
        (NOON, "high", 10),
        (NOON, "low", 0.01),
        (OPEN, "open", 100),
        (CLOSE, slice(None), 10),
        (stock().index[0], slice(None), 10),
        (stock().index[-1], slice(None), 0.1),
    ],
)
def test_one_bad_field_or_end_of_a_day_is_found(time, column, factor):
    frame = scaled(stock(), time, factor, column)
    _, messages = variance(frame)
    assert len(messages) == 1
    assert f"One price jumps and comes straight back, as bad prints do: at {time}" in messages[0]
    assert_frame_equal(clean_prices(frame), frame.drop(time))


def test_the_good_print_between_two_bad_ones_stays():
    times = [NOON, NOON + pd.Timedelta("10min")]
    assert_frame_equal(clean_prices(scaled(stock(), times, 1.2)), stock().drop(times))


def test_what_only_the_next_day_shows_is_named_but_not_cleaned():
    frame = scaled(stock(), CLOSE, 1.1)
    with pytest.warns(SuspectDataWarning, match=f"{CLOSE}.*cleaning keeps it"):
        intraday_returns(frame)
    assert_frame_equal(clean_prices(frame), frame)


@pytest.mark.parametrize(
    "steps",
    [
        [-0.2],
        [-1.5],
        [-0.03, -0.05, 0.05, 0.03],
        [-0.05, -0.05, 0.05, 0.05],
        [-0.09, 0.03, 0.03, 0.03],
        [-0.02, -0.03, -0.04, 0.09],
        [-0.1, 0.05],
        [-0.1, 0, 0, 0, 0, 0.1],
    ],
    ids=str,
)
def test_a_crash_is_neither_named_nor_removed(steps):
    frame = moved(stock(), steps)
    for prices in frame, frame[["close"]]:
        assert variance(prices)[1] == []
        assert_frame_equal(clean_prices(prices), prices)


def test_a_flash_crash_that_the_next_bar_confirms_stays():
    frame = moved(stock(), [-0.09, 0.09])
    assert_frame_equal(clean_prices(frame), frame)


def test_heavy_tails_and_coarse_ticks_raise_no_alarm():
    rng, times = np.random.default_rng(0), stock(days=100).index
    wild = 50 * np.exp((rng.standard_t(3, len(times)) * 3e-3).cumsum())
    penny = 0.2 + 0.01 * (rng.random(len(times)) < 0.03)
    assert variance(pd.DataFrame({"wild": wild, "penny": penny}, times))[1] == []


def test_a_bad_tick_stands_out_where_every_tick_is_a_jump():
    times = stock(days=3, freq="5s").index
    ticks = pd.Series(0.5 + 0.01 * np.random.default_rng(0).integers(0, 2, len(times)), times)
    ticks.iloc[7000] = 0.75
    with pytest.warns(SuspectDataWarning, match=f"One price.*{times[7000]}"):
        intraday_returns(ticks)


@pytest.mark.parametrize("row", [BLOCK - 1, BLOCK, BLOCK + 1, 3 * BLOCK + 17])
def test_a_bad_tick_is_found_anywhere_among_many(row):
    ticks = stock(days=1, freq="5s", sigma=2e-5)["close"].rename("price")
    ticks.iloc[row] *= 1.02
    with pytest.warns(SuspectDataWarning, match=f"One price.*{ticks.index[row]}"):
        intraday_returns(ticks)


@pytest.mark.parametrize("ratio", [1 / 2, 1 / 10, 2 / 3, 1 / 7, 8])
def test_a_split_is_named_and_changes_no_return(ratio):
    closes = pd.DataFrame({"A": stock()["close"], "B": stock(seed=1)["close"]})
    split = scaled(closes, slice(OPEN, None), ratio, "B")
    with pytest.warns(SuspectDataWarning, match=f"size of a split: B at {OPEN}"):
        assert_frame_equal(intraday_returns(split), intraday_returns(closes))
    assert_frame_equal(clean_prices(split), split)


@pytest.mark.parametrize("ratio", [0.75, 0.6, 1.35])
def test_a_large_gap_is_no_split(ratio):
    assert variance(scaled(stock(), slice(OPEN, None), ratio))[1] == []


def test_every_layout_is_cleaned_alike_and_keeps_its_shape():
    each = {"A": scaled(stock(), NOON, 10), "B": stock(seed=1).iloc[100:]}
    good = {"A": stock().drop(NOON), "B": each["B"]}

    def long(frames):
        rows = pd.concat(frame.assign(Symbol=name) for name, frame in frames.items())
        return rows.sort_index(kind="stable")

    for layout in [
        lambda frames: pd.concat(frames, axis=1, sort=True),
        lambda frames: pd.concat(frames, axis=1, sort=True).swaplevel(axis=1).sort_index(axis=1),
        lambda frames: pd.DataFrame({name: frame["close"] for name, frame in frames.items()}),
        lambda frames: frames["A"].rename(columns=str.title),
        long,
    ]:
        assert_frame_equal(clean_prices(layout(each)), layout(good), check_freq=False)
    assert_series_equal(
        clean_prices(each["A"]["close"].rename("A")), good["A"]["close"].rename("A")
    )


@pytest.mark.parametrize("clean", [clean_trades, clean_quotes])
def test_each_asset_of_several_gets_the_rules_for_ticks(clean):
    each = {}
    for seed, name in enumerate("AB"):
        price = scaled(stock(2, "2024-06-12", freq="1min", seed=seed), NOON, 1.5)["close"]
        fields = {"price": price} if clean is clean_trades else {"bid": price, "ask": price + 0.01}
        each[name] = pd.DataFrame(fields).assign(symbol=name).iloc[[*range(780), 779]]
    cleaned = clean_prices(pd.concat(each.values()), hours="10:00-16:00")
    for name, ticks in each.items():
        assert_frame_equal(cleaned[cleaned["symbol"] == name], clean(ticks, hours="10:00-16:00"))


def test_later_days_do_not_change_what_is_cleaned():
    rng, frame = np.random.default_rng(0), stock()
    frame = frame.mul(rng.choice([1, 1.08, 20], len(frame), p=[0.94, 0.03, 0.03]), axis=0)
    whole = clean_prices(frame)
    assert len(whole) < len(frame) - 30
    for day in frame.index.normalize().unique().strftime("%Y-%m-%d"):
        assert_frame_equal(clean_prices(frame[:day]), whole[:day])


@pytest.mark.parametrize(
    ("name", "every", "expected"),
    [
        ("intraday/aord_1min.parquet", "5min", []),
        ("intraday/b3_ohlc_5min.parquet", "5min", []),
        ("intraday/us101_close_5min.parquet", "5min", []),
        ("intraday/crypto4_close_30min.parquet", "30min", ["2023-09-11, is not over"]),
        ("ticks/sampleTData.csv.gz", "5min", []),
        ("ticks/sampleQData.csv.gz", "5min", []),
    ],
)
def test_real_prices_raise_no_false_alarm(data_dir, name, every, expected):
    _, messages = told(intraday_returns, read_prices(data_dir / name), every)
    assert len(messages) == len(expected)
    assert all(part in text for part, text in zip(expected, messages, strict=True))
