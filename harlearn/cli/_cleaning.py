"""``--clean``: the rules for trades or quotes, applied to a stream of ticks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from .._utils.checks import listing
from ..intraday import clean_quotes, clean_trades
from ..intraday._sessions import Market
from ..intraday._tick_rules import Ticks
from ._messages import tell

_SESSION = ("hours", "day_start", "calendar", "tz")


def cleaned(chunks: Iterable[pd.DataFrame], sampling: Mapping[str, Any]) -> Iterator[pd.DataFrame]:
    """Yield the ticks that the default rules keep, and then say what each rule removed."""
    session: dict[str, Any] = {name: sampling.get(name) for name in _SESSION}
    removed: Counter[str] = Counter()
    total = 0
    for days in _whole_days(chunks, Market(**session)):
        clean = clean_trades if "price" in days else clean_quotes
        kept, counts = clean(days, return_counts=True, **session)
        removed.update(counts.to_dict())
        total += len(days)
        if len(kept):
            yield kept
    if removed.total() == total:
        raise ValueError(f"--clean removed all {total:,} ticks ({_by_rule(removed)}).")
    tell("note", f"--clean removed {removed.total():,} of {total:,} ticks ({_by_rule(removed)}).")


def _by_rule(removed: Counter[str]) -> str:
    return ", ".join(f"{rule}: {count:,}" for rule, count in removed.items())


def _whole_days(chunks: Iterable[pd.DataFrame], market: Market) -> Iterator[pd.DataFrame]:
    """Regroup the chunks at day boundaries, since the rules judge a tick by its whole day."""
    held = None
    for chunk in chunks:
        held = chunk if held is None else pd.concat([held, chunk])
        days = Ticks(held, _price_columns(held), market, "ticks").days
        if finished := int(days.searchsorted(days[-1])):
            yield held.iloc[:finished]
            held = held.iloc[finished:].copy()
    if held is not None:
        yield held


def _price_columns(ticks: pd.DataFrame) -> list[str]:
    for names in ["price"], ["bid", "ask"]:
        if set(names) <= set(ticks.columns):
            return names
    raise ValueError(
        f"--clean takes one asset's trades or quotes, but the data has {listing(ticks.columns)}. "
        "Measure each asset on its own, or leave it out for bars."
    )
