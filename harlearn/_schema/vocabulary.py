"""The words in headers, and what each says of a column. Lists give the best match first."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from .._utils.files import load_table

_LONGEST_NAME = 300
VARIANCE, VOLATILITY, LOG_VARIANCE = "variance", "volatility", "log variance"
IMPLIED, MEASURE, RETURN = "implied volatility", "measure", "return"
PRICE, COUNT, OTHER = "price", "count", "other"
ROLES = (VARIANCE, VOLATILITY, LOG_VARIANCE, IMPLIED, MEASURE, RETURN, PRICE, COUNT, OTHER)
# The roles that stand for a variance, the most direct first.
FORECASTABLE = (VARIANCE, VOLATILITY, LOG_VARIANCE, IMPLIED)
BASIS_POINTS = "basis points"
# Beside a bar's own fields, those that undo its splits and dividends.
ADJUSTED, PREVIOUS, OWN_RETURN = "adj_close", "prev_close", "return"
FACTOR, DIVISOR = "adj_factor", "adj_divisor"
# Each role as users and layouts spell it, with its field if it names one.
ROLE_WORDS = {role.replace(" ", "-"): (role, "") for role in ROLES if role != IMPLIED}
ROLE_WORDS |= {"implied": (IMPLIED, ""), "previous-close": (PRICE, PREVIOUS)}
ROLE_WORDS |= {f.replace("_", "-"): (PRICE, f) for f in ("open", "high", "low", "close", ADJUSTED)}
ROLE_WORDS |= {f.replace("_", "-"): (OTHER, f) for f in (FACTOR, DIVISOR)}

# The measures that models read, each with its accepted names, the preferred one first.
MEASURES = {
    "rv": ("rv",),
    "rq": ("rq",),
    "tpq": ("tpq", "rq"),
    "bpv": ("bpv",),
    "rs_pos": ("rs_pos", "rvp"),
    "rs_neg": ("rs_neg", "rvn"),
    "jump": ("jump",),
    "continuous": ("continuous",),
    "tjump": ("tjump", "jump"),
    "tcontinuous": ("tcontinuous", "continuous"),
    "ret": ("ret", "return"),
}
MEASURE_NAMES = {name for names in MEASURES.values() for name in names}

_SAMPLING = r"(\d+(min|m|s)?)?(ss|stag)?"
_WINDOW = r"(\d+(min|m|d|days?|w|y)?)?"
QUARTICITY = re.compile(r"((med|min|tr)?rq|tpq|qpq|quarticity)(\d+(min|m|s)?|boot|stag)?")
# Among an asset's columns of one role, an earlier pattern is preferred.
_PATTERNS = [
    (role, re.compile(pattern))
    for role, pattern in (
        (VARIANCE, "rv"),
        (VARIANCE, "rv5(min|m)?"),
        (VARIANCE, rf"(rv|r?var|variance){_SAMPLING}|\d+(min|m)(rv|variance)"),
        (VARIANCE, rf"(rk|kernel)(parzen|twoscale|th2)?{_SAMPLING}"),
        (VARIANCE, rf"(trv|medrv|minrv|tsrv|prv|bpv|bv|c?tbpv|bipower(variation)?){_SAMPLING}"),
        (VARIANCE, "(squared|sq)ret(urns?)?|ret(urns?)?(sq|squared)"),
        (VOLATILITY, rf"{_WINDOW}(r?vol|volatilit(y|ies|at|e|a)|volatili(dad|dade)){_WINDOW}"),
        (VOLATILITY, rf"{_WINDOW}(sigma|sd|std|stdd?ev|standarddeviation|hv){_WINDOW}"),
        (IMPLIED, rf"{_WINDOW}(atm)?(iv|ivol|(impl?|implied)(vol|volatility)|implied){_WINDOW}"),
        (RETURN, "ret"),
        (RETURN, "(simple|total|excess|adj)?(r|rets?|retx|returns?|rtn)|lret|dlyret|closetoclose"),
        (RETURN, "opentoclose|ret(oc|cc)|change|chg|rendite|rendement|retorno"),
        (MEASURE, QUARTICITY.pattern),
        (MEASURE, rf"(rs[vpn]?|rj|rvp|rvn|rs(pos|neg|plus|minus)|semivariance){_SAMPLING}"),
        (MEASURE, "t?jump|t?continuous|signedjump|rcov(pos|neg|mixed)?|rskew|rkurt"),
        (COUNT, "nobs|n|obs|count|(n|num|numberof)?(trades|ticks|transactions)|tradecount"),
        (COUNT, "turnover|openinterest|openint|oi|(adj|dollar|quote)volume"),
        (OTHER, "(open|close)time|timespan|highlow|year|month|week|weekday|day|id|unnamed0"),
        (OTHER, "dividends?|stocksplits|capitalgains|split(factor|coefficient)|dividendamount"),
        (OTHER, "marketcap|(bns|staggered|ctz)(z|pvalue)"),
    )
]
_PREVIOUS = re.compile("(pre|prev|previous|prior)close(price)?|前收盘?价?|昨收盘?价?")
# Stock indices. None has a usual volatility of the size that an annualised reading would give it.
_STOCK_INDEX = re.compile(
    r"(spx|spy|sp500|gspc|dji|djia|aord|axjo|asx200|ftse|ftse100|gsptse|tsx|smi|ssmi|nz50|sti|klci|"
    r"aex|bfx|cac|cac40|fchi|dax|gdaxi|stoxx50e|n225|nikkei|topix|ks11|kospi|nsei|nifty)2?"
)
_IMPLIED_INDEX = re.compile(
    r"(cboe|india)?(vix(1d|9d|3m|6m|1y)?|vvix|vxn|vxd|vxo|vxv|vxst|rvx|ovx|gvz|evz|vxeem|vxapl|"
    r"vxazn|vxgog|vxgs|vxibm|vxtlt|vstoxx|v2tx|v2x|vdax(new)?|v1x|vftse|vcac|vsmi|vhsi|vnky|vxj|"
    r"vkospi|dvol)(cls|index)?"
)
_PRICE_FIELDS = ("open", "high", "low", "close", "price", "bid", "ask")
_COUNT_FIELDS = ("volume", "size", "bid_size", "ask_size")
_RANGE_ESTIMATOR = re.compile("parkinson|garmanklass|rogerssatchell|yangzhang|^(gk|yz|gkyz)$")

_UNITS = {"pct": "percent", "percent": "percent", "perc": "percent", "decimal": "decimal"}
_UNITS |= dict.fromkeys(("bp", "bps"), BASIS_POINTS)
_ANNUAL = {"ann", "annual", "annualised", "annualized", "yearly", "pa"}
_PER_ROW = {"daily", "weekly", "monthly"}
_LOGS = {"log", "ln"}
_QUALIFIERS = {*_UNITS, *_ANNUAL, *_PER_ROW, *_LOGS, "sqrt"}
_QUALIFIERS |= {"realized", "realised", "historical", "hist", "rolling", "in"}
_GLUED = re.compile(r"^(log|ln|sqrt|realized|realised|ann)(?=rv|rk|bpv|r?var|r?vol|ret)")
SYMBOL = ("asset", "ticker", "symbol")
EVENT_HEADINGS = {
    "date": ("date", "day", "datetime", "timestamp"),
    "asset": SYMBOL,
    "name": ("name", "event", "kind"),
    "known_from": ("knownfrom", "knownat", "known", "announced"),
}
# Beside a column 'date', one with such a word may be the event's own date.
EVENT_WORDS = re.compile("report|announc|earning|release|event|rdq")


@lru_cache(maxsize=1 << 12)
def key(name: str) -> str:
    """Reduce a name to lower-case letters and digits, without accents or a trailing unit."""
    bare = unicodedata.normalize("NFKD", name[:_LONGEST_NAME]).casefold()
    bare = re.sub(r"(?<=\S)\s*[(\[].*[)\]]$", "", bare)
    return "".join(c for c in bare if c.isalnum())


def _keys(words: str) -> list[str]:
    return [key(word) for word in words.split()]


_WORDS = load_table(__package__, "words.toml")
CLOCK, ASSET = _keys(_WORDS["clock"]), _keys(_WORDS["asset"])
TIME = [*_keys(_WORDS["date"]), *CLOCK, "t"]
TIME_PARTS = {part: _keys(words) for part, words in _WORDS["time_parts"].items()}
# The names that make a column, or a level of the index, hold the dates of a frame.
DATE = _keys("date dates day dt datetime time timestamp timepoint timepoints")
# Large stocks that are spelt like a measure and like a price.
TICKERS = ("TRV", "LOW")
MEASURE_KEY = _keys("measure variable field metric")
BAR = ("open", "high", "low", "close")
FIELDS = {field: _keys(words) for field, words in _WORDS["fields"].items()}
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
_ADJUSTMENT = re.compile("^(?!adjusted$)adj(usted)?|(?<=.)adj(usted)?$")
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


def is_field(name: str) -> bool:
    """Tell whether a name is that of a field of bars, trades or quotes."""
    return field_key(name) in FIELD_OF or field_key(name) in SIDED


def is_known(name: str) -> bool:
    """Tell whether a cell reads like the name of a column of prices or measures."""
    return field_key(name) in _KNOWN


def named(
    keys: Sequence[str] | Mapping[int, str], words: Sequence[str], among: Iterable[int]
) -> list[int]:
    """Those of the columns ``among`` whose key is one of ``words``, best first."""
    wanted = set(words)
    return sorted((i for i in among if keys[i] in wanted), key=lambda i: words.index(keys[i]))


class Meaning(NamedTuple):
    """What a name says. ``field`` is its plain spelling, and a lower ``rank`` is preferred."""

    role: str
    field: str
    rank: int = 0
    units: str | None = None
    annualised: bool | None = None
    daily: bool | None = None


def words_of(name: str) -> list[str]:
    """Split a name at its punctuation and between the humps of camel case."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name.replace("%", " pct "))
    words = (key(word) for word in re.findall(r"[^\W_]+", spaced))
    return [part for word in words for part in _GLUED.sub(r"\1 ", word).split()]


def is_implied_index(name: str) -> bool:
    """Tell whether a name is that of an index of implied volatility, such as ^VIX."""
    return bool(_IMPLIED_INDEX.fullmatch(key(name)))


def is_stock_index(name: str) -> bool:
    """Tell whether a name is that of a broad index, such as .SPX."""
    return bool(_STOCK_INDEX.fullmatch(key(name)))


def is_range_estimator(name: str) -> bool:
    """Tell a name such as 'Parkinson', which heads variances and volatilities alike."""
    return bool(_RANGE_ESTIMATOR.search(key(name)))


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Meaning | None:
    """Read a name that holds no asset, such as 'rv5' or 'Realized volatility (%, annual)'."""
    if name == "VaR":
        return Meaning(OTHER, "valueatrisk")
    words = words_of(name)
    said = _QUALIFIERS.intersection(words)
    core = "".join(word for word in words if word not in said)
    meant = _by_pattern(core) or _price_or_count(name)
    if meant is None:
        return None
    role, field = meant.role, meant.field
    if said & _LOGS and role != RETURN:
        role = LOG_VARIANCE if role == VARIANCE else OTHER
    elif "sqrt" in said and role == VARIANCE:
        role = VOLATILITY
    if core == "vol" and said:
        # Alone, the word may be a volume.
        field = "volatility"
    annualised = True if said & _ANNUAL or role == IMPLIED else False if said & _PER_ROW else None
    units = next((_UNITS[word] for word in words if word in _UNITS), None)
    if units == BASIS_POINTS and role not in (VOLATILITY, RETURN):
        # A variance "in basis points" is scaled by 1e4 in some files, and by 1e8 in others.
        units = None
    daily = "daily" in said if annualised is False else None
    return Meaning(role, field, 2 * meant.rank + bool(said), units, annualised, daily)


def _by_pattern(core: str) -> Meaning | None:
    for rank, (role, pattern) in enumerate(_PATTERNS):
        if pattern.fullmatch(core):
            return Meaning(role, core, rank)
    return None


def _price_or_count(name: str) -> Meaning | None:
    """Ask the readers' own list of spellings."""
    if _PREVIOUS.fullmatch(key(name)):
        return Meaning(PRICE, PREVIOUS, 3)
    field, adjusted, _ = spelling_of(name) or ("", False, 0)
    if field in _COUNT_FIELDS:
        return Meaning(COUNT, field)
    if field in _PRICE_FIELDS:
        return Meaning(PRICE, "adj_" * adjusted + field, {"close": 0, "price": 1}.get(field, 2))
    return Meaning(PRICE, "vwap", 2) if key(name) == "vwap" else None


def exact_field(label: object) -> str:
    """Read a field of intraday prices. Only its own name will do, since others may be tickers."""
    name = str(label).strip().lower()
    return "ask" if name in ("ofr", "offer") else name
