import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from harlearn._solvers.neighbours import neighbour_statistics
from harlearn.intraday import brownlees_gallo, clean_quotes, clean_trades
from harlearn.io import read_prices

HOURS = "09:30-16:00"


def at(seconds, **columns):
    return pd.DataFrame(columns, pd.Timestamp("2024-01-02 09:30") + pd.to_timedelta(seconds, "s"))


def noisy_prices(seed=0, n_days=3, n=400):
    """A walk on a grid of cents that jumps overnight, and the rows of planted bad prints."""
    rng = np.random.default_rng(seed)
    cents = rng.choice([-1, 0, 0, 1], (n_days, n)).cumsum(axis=1) + 500 * np.arange(n_days)[:, None]
    bad = np.arange(37, n_days * n, 97)
    cents.flat[bad] += rng.choice([-90, 90], len(bad))
    seconds = (86_400 * np.arange(n_days)[:, None] + 10 * np.arange(n)).ravel()
    return at(seconds, price=50 + cents.ravel() / 100)["price"], bad


@pytest.mark.parametrize("median", [True, False])
@pytest.mark.parametrize("reach", [1, 4, 25])
def test_kernel_equals_numpy(median, reach):
    values = np.random.default_rng(reach).integers(0, 12, 150) / 7
    rows = np.arange(150)
    first, end = np.repeat([0, 2, 90], [2, 88, 60]), np.repeat([2, 90, 150], [2, 88, 60])
    starts, stops = np.maximum(rows - reach, first), np.minimum(rows + reach + 1, end)
    expected = np.full((2, 150), np.nan)
    for i in rows:
        others = np.sort(np.delete(values[starts[i] : stops[i]], i - starts[i]))
        if len(others) > 1 and median:
            expected[:, i] = np.median(others), np.abs(others - np.median(others)).mean()
        elif len(others) > 1:
            kept = others[len(others) // 10 : len(others) - len(others) // 10]
            expected[:, i] = kept.mean(), kept.std(ddof=1)
    assert_allclose(neighbour_statistics(values, starts, stops, 0.2, median), expected, atol=1e-12)


def test_each_trade_rule_removes_its_own_rows():
    rows = [
        (-1, 50.0, "N", 0, ""),
        (0, 50.0, "N", 0, "F I"),
        (1, 0.0, "N", 0, ""),
        (2, np.nan, "N", 0, ""),
        (3, 50.0, "P", 0, ""),
        (4, 50.0, "N", 8, ""),
        (5, 50.0, "N", 0, "F T"),
        (6, 50.01, "N", 0, "@"),
        (6, 50.09, "N", 0, None),
        (6, 50.02, "N", 0, "E"),
        (7, 50.5, "N", 0, ""),
        (23_400, 50.0, "N", 0, ""),
        (23_400.001, 50.0, "N", 0, ""),
    ]
    seconds, price, exchange, correction, condition = zip(*rows, strict=True)
    trades = at(seconds, PRICE=price, SIZE=100, EX=exchange, CORR=correction, COND=condition)
    before = trades.copy()
    quotes = at([0], bid=[50.0], ask=[50.02])
    cleaned, removed = clean_trades(trades, quotes, hours=HOURS, return_counts=True)
    assert list(removed.items()) == [
        ("hours", 2),
        ("zero", 2),
        ("exchange", 1),
        ("corrected", 1),
        ("condition", 1),
        ("same_time", 2),
        ("quotes", 1),
    ]
    assert cleaned[["PRICE", "SIZE"]].to_numpy().tolist() == [[50, 100], [50.02, 300], [50, 100]]
    pd.testing.assert_frame_equal(trades, before)


def test_each_quote_rule_removes_its_own_rows():
    prices, bad = noisy_prices(n_days=1)
    quotes = pd.DataFrame({"bid": prices - 0.01, "ask": prices + 0.01, "bid_size": 2})
    quotes.iloc[5, 0] = 0
    quotes.iloc[6, 1] -= 0.03
    quotes.iloc[7, 1] += 1.0
    quotes.iloc[8, 1] = quotes.iloc[8, 0]
    cleaned, removed = clean_quotes(pd.concat([quotes, quotes.iloc[[9]]]), return_counts=True)
    assert removed.to_dict() == {
        "zero": 1,
        "crossed": 1,
        "wide_spread": 1,
        "same_time": 1,
        "outlier": len(bad),
    }
    assert list(quotes.index.difference(cleaned.index)) == list(quotes.index[[5, 6, 7, *bad]])
    assert cleaned["bid_size"].max() == 4


def test_trades_on_a_bound_stay_and_quotes_can_be_delayed():
    quotes = at([0, 10], bid=[158.39, 160.0], ask=[158.41, 160.02])
    trades = at([-1, 1, 2, 3, 11, 12], price=[158.4, 158.37, 158.43, 158.44, 158.4, 158.4])
    assert list(clean_trades(trades, quotes).index.second) == [1, 2]
    assert list(clean_trades(trades, quotes, quote_delay="2s").index.second) == [1, 2, 11]


def test_each_day_picks_its_own_exchange():
    trades = at([*range(6), *range(86_400, 86_404)], price=50.0, exchange=list("DDDNNPPPPN"))
    assert "".join(clean_trades(trades)["exchange"]) == "NNPPP"
    assert "".join(clean_trades(trades, exchange=["D", "N"])["exchange"]) == "DDDNNN"
    assert len(clean_trades(trades, exchange=None)) == 10


def test_hours_follow_the_calendar_and_the_zone():
    times = pd.date_range("2023-11-23", "2023-11-25", freq="30min", tz="UTC")
    kept = clean_trades(pd.Series(50.0, times), calendar="XNYS").index
    assert list(kept) == list(pd.date_range("2023-11-24 14:30Z", "2023-11-24 18:00Z", freq="30min"))


@pytest.mark.parametrize("clean", [clean_trades, brownlees_gallo])
@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
def test_bad_prints_go_and_overnight_jumps_stay_in_any_units(clean, scale):
    prices, bad = noisy_prices()
    expected = clean(prices).index
    assert not prices.index[bad].isin(expected).any()
    assert len(expected) >= len(prices) - len(bad) - 3
    assert prices.index[[399, 400, 799, 800]].isin(expected).all()
    assert clean(prices * scale).index.equals(expected)


@pytest.mark.parametrize("clean", [clean_trades, brownlees_gallo])
def test_later_days_change_nothing(clean):
    prices, _ = noisy_prices()
    changed = pd.concat([prices[:800], 37 * noisy_prices(seed=1)[0][800:]])
    pd.testing.assert_series_equal(clean(changed)[:"2024-01-03"], clean(prices[:800]))


def test_brownlees_gallo_equals_a_literal_loop():
    prices = at(np.arange(300), p=50 + np.random.default_rng(0).standard_t(2, 300) / 50)["p"]
    keep = []
    for i, price in enumerate(prices):
        nearest = sorted(set(range(300)) - {i}, key=lambda j, i=i: abs(j - i))[:20]
        trimmed = np.sort(prices.iloc[nearest])[1:-1]
        keep.append(abs(price - trimmed.mean()) < 3 * trimmed.std(ddof=1) + 0.02)
    cleaned = brownlees_gallo(prices, n_neighbours=20, granularity=2, tick_size=0.01)
    assert 3 < len(prices) - len(cleaned) < 30
    pd.testing.assert_series_equal(cleaned, prices[keep])


@pytest.mark.parametrize("clean", [clean_trades, brownlees_gallo])
@pytest.mark.parametrize("n", [1, 2, 200])
def test_flat_and_short_days_are_kept(clean, n):
    assert len(clean(at(np.arange(n), price=50.0))) == n


def test_removing_everything_warns():
    with pytest.warns(UserWarning, match="'hours' removed all 2"):
        assert clean_trades(at([0, 1], price=50.0), hours="12:00-13:00").empty


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({}, {"rules": ["outliers"]}, "Did you mean 'outlier'"),
        ({}, {"rules": ["quotes"]}, "needs quotes"),
        ({}, {"exchange": "N"}, "needs the column 'exchange'"),
        ({"exchange": "P"}, {"exchange": "N"}, "come from 'P'"),
        ({"symbol": ["A", "B"]}, {}, "Clean each"),
        ({"price": "high"}, {}, "needs numbers"),
        ({"price": [1, np.nan]}, {"rules": ["outlier"]}, "Add 'zero'"),
        ({}, {"quote_delay": 2}, "quote_delay"),
        ({}, {"tick_size": 0}, "tick_size"),
    ],
)
def test_bad_input_is_named(columns, options, message):
    with pytest.raises(ValueError, match=message):
        clean_trades(at([0, 1], **{"price": 50.0, **columns}), **options)


@pytest.fixture(scope="module")
def taq(data_dir):
    names = ["TData", "TDataRaw", "QData", "QDataRaw"]
    return {name: read_prices(data_dir / "ticks" / f"sample{name}.csv.gz") for name in names}


def test_quote_counts_of_the_r_package_highfrequency(taq):
    raw = taq["QDataRaw"]
    rules = ["hours", "zero", "exchange", "crossed", "same_time"]
    cleaned, removed = clean_quotes(raw, hours=HOURS, exchange="N", rules=rules, return_counts=True)
    assert removed["exchange"] == 36109
    assert cleaned.index.equals(taq["QData"].index)
    assert_allclose(cleaned[["bid", "ask"]], taq["QData"][["bid", "ask"]], rtol=1e-15)
    rules = ["zero", "exchange", "wide_spread", "same_time"]
    counts = [len(clean_quotes(raw, exchange="N", rules=rules[:n])) for n in (2, 3, 4)]
    assert counts == [94422, 94422, 46566]


def test_trade_counts_of_the_r_package_highfrequency(taq):
    raw, quotes = taq["TDataRaw"], taq["QData"]
    cleaned, removed = clean_trades(raw, quotes, hours=HOURS, return_counts=True)
    assert list(len(raw) - removed.cumsum())[1:] == [76812, 11187, 11187, 11185, 7168, 7168]
    assert_allclose(cleaned["price"], taq["TData"]["price"], rtol=1e-15)
    assert_array_equal(cleaned["size"], taq["TData"]["size"])
    # R compares without slack, so rounding drops some trades that lie exactly on a bound.
    assert len(clean_trades(raw, quotes, rules=["quotes"], quote_delay="2s", rtol=0)) == 72035
