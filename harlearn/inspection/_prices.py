"""Tables of daily prices or returns, whose variance is to be measured before it can be forecast."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._schema.headers import joined, main_columns, own_name, price_columns
from .._schema.panel import as_panel
from .._schema.vocabulary import (
    ADJUSTED,
    COUNT,
    DIVISOR,
    FACTOR,
    IMPLIED,
    OTHER,
    OWN_RETURN,
    PREVIOUS,
    PRICE,
    RETURN,
    VARIANCE,
)
from .._utils.checks import listing
from ..measures import DailyBarVariance
from ._classifier import IN_PERCENT
from ._daily import InspectedPanel

# So many moves without a range are a stretch of closes, and so many bars can do without it.
_FLAT_STRETCH, _ENOUGH_BARS = 22, 250
_Assets = dict[str, dict[str, int]]


class Measured(NamedTuple):
    """The variances and returns as a table, each asset's variance in it, and what was done."""

    daily: InspectedPanel
    labels: dict[str, str]
    closes_alone: bool
    note: str


def priced_assets(daily: InspectedPanel) -> _Assets:
    """Give each asset's prices by field, or else its return; nothing if there are variances."""
    returns = main_columns(daily.columns, RETURN)
    # The market's implied volatility does not outweigh a panel of returns.
    others = [daily.columns[i] for i in daily.targets]
    is_alone = all(c.role == IMPLIED and c.asset not in returns for c in others)
    if (
        is_alone
        and len(returns) > bool(others)
        and not any(column.role == PRICE for column in daily.columns)
    ):
        return {asset: {"ret": i} for asset, i in returns.items()}
    prices = [i for i, c in enumerate(daily.columns) if c.role == PRICE and i not in daily.doubts]
    assets = price_columns(daily.columns, prices)
    rivals = [i for i in daily.targets if daily.columns[i].role != IMPLIED]
    rivals = [i for i in rivals if i in daily.stated or i not in daily.rolling]
    if any(map(_has_range, assets.values())):
        rivals = [i for i in rivals if daily.columns[i].field or i in daily.stated]
    return {} if rivals else assets


def measure_prices(daily: InspectedPanel, assets: _Assets, keep: Sequence[str] = ()) -> Measured:
    """Replace the prices by ``rv`` and ``ret``. Implied volatilities and ``keep`` stay."""
    notes, unused = list(daily.notes), []
    flat: dict[str, np.ndarray] = {}
    if all("ret" in fields for fields in assets.values()):
        frame, note = _of_returns(daily, assets)
    else:
        assets, flat = _without_flat_bars(daily, assets, notes)
        frame, note = _of_prices(daily, assets)
    labels = {asset: joined(asset, "rv") for asset in assets}
    frame.columns = [joined(asset, name) for asset in assets for name in ("rv", "ret")]
    for asset, rows in flat.items():
        frame.loc[rows, labels[asset]] = np.nan
    named = {daily.find(name) for name in keep}
    for i, column in enumerate(daily.columns):
        if column.role == IMPLIED or (i in named and column.asset not in assets):
            frame[daily.labels[i]] = daily.values[:, i]
        elif not (column.field or column.asset in assets or column.role in (COUNT, OTHER)):
            unused.append(daily.labels[i])
    notes += [f"Not used, as no prices: {listing(unused, 4)}; see roles=."] * bool(unused)
    roles = dict.fromkeys(labels.values(), VARIANCE)
    known: dict[str, Any] = {"layout": "none", "as_is": {*daily.as_is, "leading-zeros"}}
    measured = InspectedPanel(
        as_panel(frame), roles=roles, units="decimal", per_year=daily.stated_per_year, **known
    )
    closes_alone = not any(map(_has_range, assets.values()))
    return Measured(measured, labels, closes_alone, " ".join([note, *notes]))


def _without_flat_bars(
    daily: InspectedPanel, assets: _Assets, notes: list[str]
) -> tuple[_Assets, dict[str, np.ndarray]]:
    """Squared returns and ranges make no one series. Keep the bars alone, or else the closes."""
    assets, flat, told = dict(assets), {}, []
    for asset, bar in assets.items():
        if _has_range(bar) and "flat-bars" not in daily.as_is:
            high, low, close = (daily.values[:, bar[name]] for name in ("high", "low", "close"))
            run = np.cumsum(high > low)
            moves = np.bincount(run, ~(high > low) & (abs(np.diff(close, prepend=np.nan)) > 0))
            if (stretch := moves >= _FLAT_STRETCH).any() or not run[-1]:
                told.append(daily.labels[bar["close"]])
                if stretch[-1] or run[-1] < _ENOUGH_BARS:
                    assets[asset] = {f: bar[f] for f in bar if f not in ("open", "high", "low")}
                else:
                    flat[asset] = stretch[run] & ~(high > low)
    if told:
        done = "those days are left out" if flat else "the closes alone are used"
        notes.append(
            f"Over a stretch, the bars of {listing(told, 4)} have no range, so {done}; "
            "as_is='flat-bars' keeps them."
        )
    return assets, flat


def _of_prices(daily: InspectedPanel, assets: _Assets) -> tuple[pd.DataFrame, str]:
    columns: dict[str, np.ndarray] = {}
    undoing = {}
    for asset, fields in assets.items():
        columns |= {joined(asset, field): daily.values[:, i] for field, i in fields.items()}
        undoing[asset] = [fields[f] for f in (ADJUSTED, OWN_RETURN, PREVIOUS) if f in fields][:1]
    for i, (asset, role, field, *_) in enumerate(daily.columns):
        own = assets.get(asset, {ADJUSTED: 0})
        if role == OTHER and field in (FACTOR, DIVISOR) and not own.keys() & {ADJUSTED, OWN_RETURN}:
            factors = pd.Series(daily.values[:, i]).where(lambda f: f > 0).ffill().bfill().fillna(1)
            adjusted = columns.get(joined(asset, ADJUSTED), columns[joined(asset, "close")])
            power = 1 if field == FACTOR else -1
            columns[joined(asset, ADJUSTED)] = adjusted * factors.to_numpy() ** power
            undoing[asset].append(i)
    how = "the squared overnight move plus the variance that the high and low show"
    if not any(map(_has_range, assets.values())):
        how = "the squared return, as there are no highs and lows; those would sharpen it"
    splits = "There is no adjusted close, so splits must be undone already."
    if used := [i for own in undoing.values() for i in own]:
        splits = f"Splits and dividends are undone by {listing([daily.labels[i] for i in used], 2)}"
        if daily.columns[used[0]].field not in (ADJUSTED, FACTOR, DIVISOR):
            splits += ", if that matches the prices on most days"
        splits += f"; roles={ {own_name(daily.labels[used[0]]): OTHER} } overrules."
    note = f"The data are prices{_whose(assets)}. Each {daily.row}'s variance is {how}. {splits}"
    return DailyBarVariance().fit_transform(pd.DataFrame(columns, daily.index)), note


def _of_returns(daily: InspectedPanel, assets: _Assets) -> tuple[pd.DataFrame, str]:
    columns = [fields["ret"] for fields in assets.values()]
    # A return without its units is one with too few values, or too large to be a return.
    found = {str(daily.stated_units or daily.columns[i].units) for i in columns} - {"None"}
    if len(found) != 1:
        raise ValueError(
            f"The size of the returns in {listing([daily.labels[i] for i in columns], 4)} does not "
            "reveal their units. Add units='decimal' or units='percent'."
        )
    returns = IN_PERCENT[units := found.pop()] / 100 * daily.values[:, columns]
    frame = pd.DataFrame(np.stack([returns**2, returns], 2).reshape(len(returns), -1), daily.index)
    return frame, (
        f"The data are returns{_whose(assets)}, read as log returns in "
        f"{units.replace('decimal', 'decimals')}. Each {daily.row}'s variance is the squared "
        "return; daily highs and lows would sharpen it."
    )


def _whose(assets: _Assets) -> str:
    return f" of {len(assets):,} assets" if len(assets) > 1 else ""


def _has_range(fields: dict[str, int]) -> bool:
    return {"high", "low"} <= set(fields)
