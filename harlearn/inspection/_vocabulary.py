"""The words in headers, and what each says of a column."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from ..io._names import key, spelling_of

VARIANCE, VOLATILITY, LOG_VARIANCE = "variance", "volatility", "log variance"
IMPLIED, MEASURE, RETURN = "implied volatility", "measure", "return"
PRICE, COUNT, OTHER = "price", "count", "other"
ROLES = (VARIANCE, VOLATILITY, LOG_VARIANCE, IMPLIED, MEASURE, RETURN, PRICE, COUNT, OTHER)
# The roles that stand for a variance, the most direct first.
FORECASTABLE = (VARIANCE, VOLATILITY, LOG_VARIANCE, IMPLIED)
BASIS_POINTS = "basis points"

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
        (MEASURE, rf"(rsv?|rj|rvp|rvn|rs(pos|neg|plus|minus)|semivariance){_SAMPLING}"),
        (MEASURE, "t?jump|t?continuous|signedjump|rcov(pos|neg|mixed)?|rskew|rkurt"),
        (COUNT, "nobs|n|obs|count|(n|num|numberof)?(trades|ticks|transactions)|tradecount"),
        (COUNT, "turnover|openinterest|openint|oi|(adj|dollar|quote)volume"),
        (OTHER, "(open|close)time|timespan|highlow|year|month|week|weekday|day|id|unnamed0"),
        (OTHER, "dividends?|stocksplits|capitalgains|split(factor|coefficient)|dividendamount"),
        (OTHER, "marketcap|(bns|staggered|ctz)(z|pvalue)"),
    )
]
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
    meant = _by_pattern(core) or _bar_field(name)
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


def _bar_field(name: str) -> Meaning | None:
    """Ask the readers' own list of spellings."""
    field, adjusted, _ = spelling_of(name) or ("", False, 0)
    if field in _COUNT_FIELDS:
        return Meaning(COUNT, field)
    if field in _PRICE_FIELDS:
        return Meaning(PRICE, "adj_" * adjusted + field, {"close": 0, "price": 1}.get(field, 2))
    return Meaning(PRICE, "vwap", 2) if key(name) == "vwap" else None
