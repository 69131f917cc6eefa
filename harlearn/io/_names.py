"""The names that files give their columns, best match first."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

_LONGEST_NAME = 300


@lru_cache(maxsize=1 << 12)
def key(name: str) -> str:
    """Reduce a name to lower-case letters and digits, without accents or a trailing unit."""
    bare = unicodedata.normalize("NFKD", name[:_LONGEST_NAME]).casefold()
    bare = re.sub(r"(?<=\S)\s*[(\[].*[)\]]$", "", bare)
    return "".join(c for c in bare if c.isalnum())


def _keys(words: str) -> list[str]:
    return [key(word) for word in words.split()]


CLOCK = _keys(
    "time time_m time_of_day hora heure zeit uhrzeit ora czas время 时间 時間 時刻 시간 "
    "godzina tijd saat 체결시간 seconds ms_of_day minute hhmm hhmmss"
)
TIME = [
    *_keys(
        "timestamp datetime date dt dates trade_date trading_date trading_day day ts ts_event "
        "open_time time_utc utc_time gmt_time local_time epoch unix unix_time dlycaldt caldt "
        "yyyymmdd dtyyyymmdd data datum fecha дата 日期 日付 日時 날짜 일자 "
        "tarih 交易日期 交易时间 年月日 tradedate trddt datadate"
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
    "pair code ts_code stock_id asset_id ativo тикер 代码 股票代码 证券代码 "
    "銘柄コード 종목코드"
)
MEASURE = _keys("measure variable field metric")
BAR = ("open", "high", "low", "close")
# In the order of the result's columns. `field_key` removes words for "price" around a bar's names.
FIELDS = {
    "open": _keys(
        "open opening open_price px_open first first_trade dlyopen opnprc prcod openingskoers "
        "eröffnung eröffn eroeffnung erster ouverture ouv premier abe abertura apertura otwarcie "
        "aç\u0131l\u0131ş откр открытие открытия 开盘 開盤 今开 始値 寄付 시가 "
        "adj_open adjusted_open"
    ),
    "high": _keys(
        "high highest high_price px_high high_1 high_trade dlyhigh hiprc prchd askhi max maximum "
        "hoch höchst hoechst tageshoch haut plus_haut máxima máximo massimo hoog hoogste "
        "najwyzszy yüksek макс максимум максимальная 最高 高値 고가 adj_high adjusted_high"
    ),
    "low": _keys(
        "low lowest low_price px_low low_1 low_trade dlylow loprc prcld bidlo min minimum "
        "tief tiefst tagestief bas plus_bas mínima mínimo laag laagste "
        "najnizszy düşük мин минимум минимальная 最低 安値 저가 adj_low adjusted_low"
    ),
    "close": _keys(
        "close close_price closing_price closing close/last px_close dlyclose clsprc prccd "
        "fechamento cierre clôture fermeture schluss schlusskurs chiusura slotkoers zamkniecie "
        "kapan\u0131ş закр закрытие закрытия 收盘 收盘价 收盤 終値 종가 adj_close adjusted_close"
    ),
    "volume": _keys(
        "volume vol px_volume dlyvol tick_volume tickvol volumen volumi wolumen hacim объем "
        "成交量 交易量 成交股數 出来高 売買高 거래량"
    ),
    "price": _keys(
        "price trade_price last last_price px_last last_trade_price trdprc_1 ltp prc últ último "
        "preço precio prezzo prix dernier preis kurs letzter zuletzt цена 价格 成交价 成交價 "
        "dlyprc laatste ostatnio şimdi 最新价 約定値 현재가 체결가 mid mid_price midquote px_mid"
    ),
    "size": _keys("size trade_size qty quantity shares"),
    "bid": _keys("bid bid_price best_bid best_bid_price bid_px bid_px_00 px_bid bid_close"),
    "ask": _keys(
        "ask ask_price best_ask best_ask_price ask_px ask_px_00 ofr offer px_ask ask_close"
    ),
    "bid_size": _keys("bid_size bidsiz bid_qty best_bid_qty bid_volume bid_sz_00"),
    "ask_size": _keys("ask_size asksiz ofrsiz ask_qty best_ask_qty ask_volume ask_sz_00"),
    "exchange": _keys("exchange ex exch venue"),
    "condition": _keys("condition cond conditions sale_condition tr_scond qu_cond"),
    "correction": _keys("correction corr tr_corr"),
}
FIELD_OF = {word: field for field, words in FIELDS.items() for word in words}
# Bars of quotes, as in bid_open, OpenBid or mid_o: the side and the field.
SIDED = {
    spelling: (side, field)
    for side in ("bid", "ask", "mid")
    for field in BAR
    for spelling in (side + field, field + side, side + field[0])
}
_NUMBERING = re.compile(r"^x?\d\d?[a-z]?(?:[.)] |\.\.)", re.I)
_BEFORE = "|".join(_keys("price px precio preço prezzo prix cours kurs цена"))
_AFTER = "|".join(_keys("price prc px kurs preis 价格 价 價 цена"))
_AROUND = re.compile(f"(?:(?:{_BEFORE})(?:de|di|d)?)?(.+?)(?:s?(?:{_AFTER}))?")
_ADJUSTMENT = re.compile("^adj(usted)?|adj(usted)?$")
_KNOWN = {
    *TIME,
    *ASSET,
    *_keys("rv rq bpv rs_pos rs_neg jump continuous ret"),
    *(word for words in (*FIELDS.values(), *TIME_PARTS.values()) for word in words),
}


@lru_cache(maxsize=1 << 12)
def field_key(name: str) -> str:
    """A name's key, without the number of "1. open" or the "price" of "Precio de cierre"."""
    whole = key(_NUMBERING.sub("", name))
    core = _AROUND.fullmatch(whole)
    if whole not in FIELD_OF and core and (FIELD_OF.get(core[1]) in BAR or core[1] in SIDED):
        return core[1]
    return whole


class Spelling(NamedTuple):
    """What a name says: a key of `FIELDS`. Among rivals, the lowest ``rank`` is the best match."""

    field: str
    adjusted: bool
    rank: int


@lru_cache(maxsize=1 << 12)
def spelling_of(name: str) -> Spelling | None:
    """Read the name of a field, such as "5. adjusted close" or "OPENPRC"; None if it is none."""
    word = field_key(_ADJUSTMENT.sub("", field_key(name)))
    if (field := FIELD_OF.get(word)) is None:
        return None
    return Spelling(field, "adj" in name.casefold(), FIELDS[field].index(word))


def is_known(name: str) -> bool:
    """Tell whether a cell reads like the name of a column of prices or measures."""
    return field_key(name) in _KNOWN


def named(
    keys: Sequence[str] | Mapping[int, str], words: Sequence[str], among: Iterable[int]
) -> list[int]:
    """Those of the columns ``among`` whose key is one of ``words``, best first."""
    wanted = set(words)
    return sorted((i for i in among if keys[i] in wanted), key=lambda i: words.index(keys[i]))
