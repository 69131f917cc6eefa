"""The default cleaning of any prices: each asset gets the rules for what it holds."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import MissingDataWarning
from . import _tick_rules as rule
from ._cleaning import clean_quotes, clean_trades
from ._prices import (
    UNNAMED,
    asset_level,
    columns_by_asset,
    in_chunks,
    symbol_column,
    time_indexed,
)
from ._sessions import Market
from ._tick_rules import Ticks, session_days

# A column that follows each row through the rules.
_ROW = "row of the prices"


def clean_prices(
    prices: pd.DataFrame | pd.Series,
    *,
    hours: Any = None,
    calendar: str | None = None,
    tz: Any = None,
    day_start: Any = None,
    return_counts: bool = False,
) -> Any:
    r"""Drop faulty trades, quotes or bars, of one asset or of several.

    An asset with ``price`` gets the default rules of :func:`clean_trades`, and one with ``bid``
    and ``ask`` those of :func:`clean_quotes`. Bars and closes get ``"zero"``. Then all get:

    ``"spike"``
        Drop up to three prices in a row that jump and come straight back. For the smaller
        :math:`j` of the log moves out and back,

        .. math:: j > \max(0.01, \min(20 q, 0.07), 10 q), \qquad d < j / 3,

        where :math:`q` is the upper quartile of the day's 40 nearest other moves, and :math:`d`
        the range of the prices on both sides. A crash that takes several prices to fall or to
        recover stays, as does a close within a factor of 1.5 that the next bar's open confirms.
        A day's first or last price, or a bar's open, high or low, also goes if it is off by a
        factor of 3.

    No rule uses a later day. A bar goes as a whole, and its move falls to the next one.

    Parameters
    ----------
    prices : DataFrame or Series
        In any layout of :func:`intraday_returns`.
    hours, calendar, tz, day_start : optional
        As in :func:`clean_trades`.
    return_counts : bool, default=False
        Also return how many prices each rule removed.

    Returns
    -------
    cleaned : DataFrame or Series
        The remaining prices in the same layout. Where assets share rows, a dropped price is NaN.
    removed : Series
        Prices removed by each rule; only with ``return_counts``.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.intraday import clean_prices
    >>> times = pd.date_range("2024-01-02 09:35", periods=20, freq="5min")
    >>> closes = pd.DataFrame({"A": [50.0, 50.05] * 10, "B": [20.0, 20.01] * 10}, times)
    >>> closes.iloc[7, 0] = 55.0
    >>> cleaned, removed = clean_prices(closes, return_counts=True)
    >>> removed.to_dict(), cleaned.count().to_dict()
    ({'zero': 0, 'spike': 1}, {'A': 19, 'B': 20})
    """
    cleaner = Cleaner(hours=hours, calendar=calendar, tz=tz, day_start=day_start)
    cleaned = cleaner.clean(time_indexed(prices))
    cleaner.check_some_remain()
    if isinstance(prices, pd.Series):
        cleaned = cleaned.iloc[:, 0].rename(prices.name)
    return (cleaned, cleaner.removed()) if return_counts else cleaned


class Cleaner:
    """The settings of `clean_prices`, and what it must remember between chunks."""

    def __init__(self, **session: Any) -> None:
        self.session, self.market = session, Market(**session)
        self.total = 0
        self._removed: Counter[str] = Counter()
        self._latest: dict[Any, float] = {}

    def removed(self) -> pd.Series:
        """How many prices each rule has removed. ``attrs["total"]`` is how many there were."""
        counts = pd.Series(self._removed, name="removed", dtype=int).rename_axis("rule")
        counts.attrs["total"] = self.total
        return counts

    def check_some_remain(self) -> None:
        """Refuse to have removed everything."""
        if self._removed.total() == self.total:
            raise ValueError(
                f"Cleaning removed all {self.total:,} ticks ({by_rule(self.removed())})."
            )

    def stream(self, chunks: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        """Clean time-ordered chunks, regrouped so that the rules see whole days."""
        held = None
        for chunk in in_chunks(chunks):
            held = chunk if held is None else pd.concat([held, chunk])
            local = self.market.localize(held.index)
            days = session_days(local, self.market.sessions(local))
            if finished := int(days.searchsorted(days[-1])):
                yield self.clean(held.iloc[:finished])
                held = held.iloc[finished:].copy()
        if held is not None:
            yield self.clean(held)
            self.check_some_remain()

    def clean(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Clean whole days."""
        own_columns, positions = columns_by_asset(frame), np.arange(len(frame))
        two_levels = frame.columns.nlevels == 2
        own_rows = not two_levels and (UNNAMED in own_columns or symbol_column(frame) is not None)
        parts = {}
        for asset, (rows, fields) in own_columns.items():
            if own_rows:
                part = frame.iloc[rows]
            elif two_levels:
                part = frame.xs(asset, axis=1, level=asset_level(frame))
            else:
                part = frame[asset].to_frame("close")
            part = part.assign(**{_ROW: positions[rows]})
            if not own_rows:
                # These rows are other assets', and no fault of this one.
                part = part[~np.isnan(list(fields.values())).all(axis=0)]
            parts[asset] = self._clean_asset(asset, part, set(fields)).set_index(_ROW)
        if own_rows:
            survivors = pd.concat(parts.values()).sort_index()
        else:
            survivors = pd.concat(parts, axis=1).sort_index()
            if two_levels:
                survivors = (survivors.swaplevel(axis=1) if asset_level(frame) else survivors)[
                    frame.columns
                ]
        return survivors.set_axis(frame.index[survivors.index]).set_axis(frame.columns, axis=1)

    def _clean_asset(self, asset: Any, part: pd.DataFrame, fields: set[str]) -> pd.DataFrame:
        self.total += len(part)
        names = ["price"] if fields & {"close", "price"} else ["bid", "ask"]
        # An asset may well have nothing left in one chunk; all of the data are checked at the end.
        with warnings.catch_warnings(action="ignore", category=MissingDataWarning):
            if len(part) and "close" not in fields:
                clean = clean_trades if "price" in fields else clean_quotes
                part, counts = clean(part, return_counts=True, **self.session)
                self._removed.update(counts.to_dict())
            if not len(part):
                return part
            ticks = Ticks(part, names, self.market, "prices")
            steps = {
                "zero": lambda: rule.drop_zeros(ticks),
                "spike": lambda: rule.drop_spikes(ticks, self._latest.get(asset)),
            }
            part, counts = ticks.cleaned(steps, list(steps), return_counts=True)
        self._removed.update(counts.to_dict())
        if len(part):
            self._latest[asset] = ticks.level()[-1]
        return part


def by_rule(removed: pd.Series) -> str:
    """Spell the counts for a message."""
    return ", ".join(f"{name}: {count:,}" for name, count in removed.items())
