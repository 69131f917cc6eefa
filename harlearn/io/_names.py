"""The names that files give their columns, best match first."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence


def key(name: str) -> str:
    """Reduce a name to lower-case letters and digits, without accents or a trailing unit."""
    bare = re.sub(r"(?<=\S)\s*[(\[].*[)\]]$", "", name)
    return "".join(c for c in unicodedata.normalize("NFKD", bare).casefold() if c.isalnum())


def _keys(words: str) -> list[str]:
    return [key(word) for word in words.split()]


CLOCK = _keys(
    "time time_m time_of_day hora heure zeit uhrzeit ora czas время 时间 時間 時刻 시간 "
    "seconds ms_of_day minute hhmm hhmmss"
)
TIME = [
    *_keys(
        "timestamp datetime date dt dates trade_date trading_date trading_day day ts ts_event "
        "open_time time_utc utc_time gmt_time local_time epoch unix unix_time dlycaldt caldt "
        "yyyymmdd dtyyyymmdd data datum fecha дата 日期 日付 日時 날짜 일자"
    ),
    *CLOCK,
    "t",
]
TIME_PARTS = {
    "year": _keys("year yyyy yr"),
    "month": _keys("month mon"),
    "day": _keys("day dd"),
    "hour": _keys("hour hr hh"),
    "minute": _keys("minute min"),
    "second": _keys("second sec ss"),
}
ASSET = _keys(
    "symbol ticker asset sym sym_root tic instrument ric permno isin cusip secid stock security "
    "pair code ts_code stock_id asset_id ativo тикер 代码"
)
MEASURE = _keys("measure variable field metric")
# In the order of the result's columns.
FIELDS = {
    "open": _keys("open open_price px_open abe abertura apertura ouverture eröffnung 开盘 始値"),
    "high": _keys("high high_price px_high max máxima máximo hoch 最高 高値"),
    "low": _keys("low low_price px_low min mínima mínimo tief 最低 安値"),
    "close": _keys(
        "close close_price closing_price close/last adj_close adjusted_close fechamento cierre "
        "clôture schluss schlusskurs 收盘 收盘价 終値 종가"
    ),
    "volume": _keys("volume vol tick_volume tickvol volumen объем 成交量 出来高"),
    "price": _keys(
        "price trade_price last last_price px_last ltp prc últ último preço precio prix preis "
        "kurs цена 价格 mid mid_price midquote"
    ),
    "size": _keys("size trade_size qty quantity shares"),
    "bid": _keys("bid bid_price best_bid best_bid_price bid_px bid_px_00 bid_close"),
    "ask": _keys("ask ask_price best_ask best_ask_price ask_px ask_px_00 ofr offer ask_close"),
    "bid_size": _keys("bid_size bidsiz bid_qty best_bid_qty bid_volume bid_sz_00"),
    "ask_size": _keys("ask_size asksiz ofrsiz ask_qty best_ask_qty ask_volume ask_sz_00"),
    "exchange": _keys("exchange ex exch venue"),
    "condition": _keys("condition cond conditions sale_condition tr_scond qu_cond"),
    "correction": _keys("correction corr tr_corr"),
}
_KNOWN = {
    *TIME,
    *ASSET,
    *_keys("rv rq bpv rs_pos rs_neg jump continuous ret"),
    *(word for words in (*FIELDS.values(), *TIME_PARTS.values()) for word in words),
}


def is_known(name: str) -> bool:
    """Tell whether a cell reads like the name of a column of prices or measures."""
    return key(name) in _KNOWN


def named(keys: Sequence[str], words: Sequence[str], among: Iterable[int]) -> list[int]:
    """Those of the columns ``among`` whose key is one of ``words``, best first."""
    return sorted((i for i in among if keys[i] in words), key=lambda i: words.index(keys[i]))
