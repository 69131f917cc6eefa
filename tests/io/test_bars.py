import numpy as np
import pandas as pd
import pytest

from harlearn._schema.headers import bar_field
from harlearn._schema.values import bars_by_values
from harlearn.exceptions import FileWarning
from harlearn.io import read_daily, read_prices
from tests.io.test_read_prices import BARS, OHLC, PANEL, check, make_bars

HEADERS = [
    "1. open,2. high,3. low,4. close,5. volume",
    "1a. open (USD),2a. high (USD),3a. low (USD),4a. close (USD),5. volume",
    "X1..open,X2..high,X3..low,X4..close,X5..volume",
    "1_open,2_high,3_low,4_close,5_volume",
    "<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>",
    "AAPL.Open,AAPL.High,AAPL.Low,AAPL.Close,AAPL.Volume",
    "Open_BRK.B,High_BRK.B,Low_BRK.B,Close_BRK.B,Volume_BRK.B",
    "S_DQ_OPEN,S_DQ_HIGH,S_DQ_LOW,S_DQ_CLOSE,S_DQ_VOLUME",
    "MidOpen,MidHigh,MidLow,MidClose,Volume",
    "PX_OPEN,PX_HIGH,PX_LOW,PX_LAST,PX_VOLUME",
    "IBM Equity PX_OPEN,IBM Equity PX_HIGH,IBM Equity PX_LOW,IBM Equity PX_LAST,IBM Equity VOLUME",
    "opening_price,high_price,low_price,trade_price,volume",
    "Erster,Hoch,Tief,Schlusskurs,Volumen",
    "Eröffnungskurs,Höchstkurs,Tiefstkurs,Schlusskurs,Volumen",
    "Ouv.,Plus Haut,Plus Bas,Dernier,Vol.",
    "Cours d'ouverture,Haut,Bas,Cours de clôture,Volume",
    "Precio de apertura,Precio máximo,Precio mínimo,Precio de cierre,Volumen",
    "Abertura,Máxima,Mínima,Fechamento,Volume",
    "Apertura,Massimo,Minimo,Chiusura,Volumi",
    "Откр.,Макс.,Мин.,Цена,Объём",
    "Цена открытия,Максимальная цена,Минимальная цена,Цена закрытия,Объем",
    "开盘价(元),最高价(元),最低价(元),收盘价(元),成交量(股)",
    "開盤價,最高價,最低價,收盤價,成交股數",
    "始値,高値,安値,終値,出来高",
    "시가,고가,저가,종가,거래량",
    "Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen",
]


def headed(names, bars=BARS):
    return bars.set_axis(names.split(","), axis=1)


@pytest.mark.parametrize("names", HEADERS)
def test_vendors_spellings(write, names):
    assert [bar_field(name) for name in names.split(",")] == list(BARS)
    path = write(headed(names).iloc[:, [3, 0, 4, 2, 1]].to_csv())
    pd.testing.assert_frame_equal(read_prices(path), BARS)


@pytest.mark.parametrize("name", ["rv", "AAPL", "open_time", "open_to_close", "Open Interest", ""])
def test_other_headers_are_no_fields(name):
    assert bar_field(name) is None


DAYS = pd.bdate_range("2020-01-01", periods=len(BARS), name="Date")
YAHOO = (
    headed("Open,High,Low,Close,Volume")
    .set_axis(DAYS)
    .assign(**{"Adj Close": 0.9 * BARS["close"].to_numpy()})
)
TWO = {"BRK-B": YAHOO, "^GSPC": 2 * YAHOO}
SIDE_BY_SIDE = pd.concat(TWO, axis=1, names=["Ticker", "Price"])
FLAT = SIDE_BY_SIDE.set_axis([":".join(pair) for pair in SIDE_BY_SIDE], axis=1)
STOOQ = YAHOO.iloc[:, :5].set_axis(["<OPEN>", "<HIGH>", "<LOW>", "<CLOSE>", "<VOL>"], axis=1)


def stooq(ticker):
    start = {
        "<TICKER>": ticker,
        "<PER>": "D",
        "<DATE>": DAYS.strftime("%Y%m%d"),
        "<TIME>": "000000",
    }
    return pd.DataFrame(start, DAYS).join(STOOQ).to_csv(index=False)


DAILY_BARS = {
    "adjusted close": (YAHOO.to_csv(), YAHOO),
    "numbered": (headed(HEADERS[0]).set_axis(DAYS).to_csv(), headed(HEADERS[0])),
    "offsets": (YAHOO.tz_localize("America/New_York").to_csv(), YAHOO),
    "yfinance": (SIDE_BY_SIDE.swaplevel(axis=1).sort_index(axis=1).to_csv(), FLAT),
    "yfinance by ticker": (SIDE_BY_SIDE.to_csv(), FLAT),
    "yfinance, one ticker": (SIDE_BY_SIDE[["BRK-B"]].swaplevel(axis=1).to_csv(), YAHOO),
    "yfinance in Parquet": (SIDE_BY_SIDE.swaplevel(axis=1).to_parquet(), FLAT),
    "long": (pd.concat(TWO, names=["Ticker"]).to_csv(), FLAT),
    "long, by name": (pd.concat(TWO, names=["Name"]).to_csv(), FLAT),
    "Stooq": (stooq("A.US"), STOOQ.add_prefix("A.US:")),
}


@pytest.mark.parametrize("layout", DAILY_BARS)
def test_daily_bars_come_out_intact(write, layout):
    content, expected = DAILY_BARS[layout]
    result = read_daily(write(content))
    assert sorted(result) == sorted(expected)
    assert list(result.index) == list(DAYS)
    np.testing.assert_array_equal(result[expected.columns], expected)


@pytest.mark.parametrize(
    "names", ["Avaus,Ylin,Alin,Päätös", "Avaus,Ylin,Alin,Close", "Avaus,High,Low,Price"]
)
@pytest.mark.parametrize("seed", range(4))
def test_values_supply_what_the_names_do_not(write, names, seed):
    table = headed(names, BARS[OHLC]).assign(Keski=BARS[OHLC].mean(axis=1), Kpl=BARS["volume"])
    shuffled = table.sample(frac=1, axis=1, random_state=seed)
    check(write(shuffled[:: (-1) ** seed].to_csv()), BARS[OHLC])


def test_an_open_and_a_last_price_are_a_bar(write):
    bars = BARS[["open", "close"]]
    check(write(headed("PX_OPEN,PX_LAST", bars).to_csv()), bars)


@pytest.mark.parametrize("spell", ["{0}_{1}", "{1}{0}", "{0}_{1[0]}", "EURUSD.{0}_{1}"])
def test_bars_of_bid_and_ask_give_those_of_the_mid_quote(write, spell):
    sides = pd.concat({"bid": BARS[OHLC] - 0.25, "ask": BARS[OHLC] + 0.25}, axis=1)
    sides.columns = [spell.format(*pair) for pair in sides]
    pd.testing.assert_frame_equal(read_prices(write(sides.to_csv()))[OHLC], BARS[OHLC])
    bids = read_prices(write(sides.iloc[:, :4].to_csv()))
    pd.testing.assert_frame_equal(bids[OHLC], BARS[OHLC] - 0.25)


def test_prefixed_bars_among_other_columns(write):
    wide = PANEL.set_axis([f"{asset}.{name}" for asset, name in PANEL], axis=1)
    check(write(wide.assign(**{f"signal{i}": 0.5 for i in range(12)}).to_csv()), PANEL)


def test_a_second_set_of_unnamed_bars_is_not_dropped_silently(write):
    both = pd.concat([BARS[OHLC], make_bars(1)[OHLC]], axis=1)
    with pytest.warns(FileWarning, match="several sets of bars"):
        read_prices(write(headed("a,b,c,d,e,f,g,h", both).to_csv()))


def test_bars_whose_open_cannot_be_told_are_not_taken_for_four_assets(write):
    ends = 100.0 + np.random.default_rng(0).integers(3, size=(len(BARS), 2))
    bars = pd.DataFrame(np.c_[ends.max(axis=1), ends, ends.min(axis=1)], BARS.index, list("wxyz"))
    with pytest.raises(ValueError, match="which of the columns"):
        read_prices(write(bars.to_csv()))


@pytest.mark.parametrize("seed", range(20))
def test_assets_that_keep_their_order_are_no_bar(seed):
    rng = np.random.default_rng(seed)
    moves = rng.normal(size=(200, 1)) + rng.normal(size=(200, 6))
    prices = (np.array([100, 106, 94, 101, 97, 103]) + 0.02 * moves.cumsum(axis=0)).round(2)
    assert bars_by_values(dict(enumerate(prices.T))) == {}
