"""Tables of daily prices or returns, whose variance is to be measured before it can be forecast."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._schema.headers import ADJUSTED, joined, main_columns, price_columns
from .._schema.panel import as_panel
from .._schema.vocabulary import IMPLIED, PRICE, RETURN, VARIANCE
from .._utils.checks import listing
from ..measures import DailyBarVariance
from ._classifier import IN_PERCENT
from ._daily import InspectedPanel


class Measured(NamedTuple):
    """The variances and returns as a table, each asset's variance in it, and what was done."""

    daily: InspectedPanel
    labels: dict[str, str]
    closes_alone: bool
    note: str


def priced_assets(daily: InspectedPanel) -> dict[str, dict[str, int]]:
    """Give each asset's prices by field, or else its return; nothing if there are variances."""
    if not daily.targets and not any(column.role == PRICE for column in daily.columns):
        returns = main_columns(daily.columns, RETURN)
        return {asset: {"ret": i} for asset, i in returns.items()}
    prices = [i for i, c in enumerate(daily.columns) if c.role == PRICE and i not in daily.doubts]
    assets = price_columns(daily.columns, prices)
    rivals = [i for i in daily.targets if daily.columns[i].role != IMPLIED]
    rivals = [i for i in rivals if i in daily.stated or i not in daily.rolling]
    if any(map(_has_range, assets.values())):
        rivals = [i for i in rivals if daily.columns[i].field or i in daily.stated]
    return {} if rivals else assets


def measure_prices(
    daily: InspectedPanel, assets: dict[str, dict[str, int]], keep: Sequence[str] = ()
) -> Measured:
    """Replace the prices by ``rv`` and ``ret``. Implied volatilities and ``keep`` stay."""
    from_returns = all("ret" in fields for fields in assets.values())
    frame = (_of_returns if from_returns else _of_prices)(daily, assets)
    labels = {asset: joined(asset, "rv") for asset in assets}
    frame.columns = [joined(asset, name) for asset in assets for name in ("rv", "ret")]
    named = {daily.find(name) for name in keep}
    for i, column in enumerate(daily.columns):
        if column.role == IMPLIED or (i in named and column.asset not in assets):
            frame[daily.labels[i]] = daily.values[:, i]
    roles = dict.fromkeys(labels.values(), VARIANCE)
    measured = InspectedPanel(
        as_panel(frame), roles=roles, units="decimal", per_year=daily.stated_per_year
    )
    closes_alone = not any(map(_has_range, assets.values()))
    note = _note_on_returns(daily, assets) if from_returns else _note(daily, assets, closes_alone)
    return Measured(measured, labels, closes_alone, note)


def _of_prices(daily: InspectedPanel, assets: dict[str, dict[str, int]]) -> pd.DataFrame:
    columns = {
        joined(asset, field): daily.values[:, i]
        for asset, fields in assets.items()
        for field, i in fields.items()
    }
    return DailyBarVariance().fit_transform(pd.DataFrame(columns, daily.index))


def _of_returns(daily: InspectedPanel, assets: dict[str, dict[str, int]]) -> pd.DataFrame:
    scale = IN_PERCENT[_return_units(daily, assets)] / 100
    returns = scale * daily.values[:, [fields["ret"] for fields in assets.values()]]
    return pd.DataFrame(np.stack([returns**2, returns], 2).reshape(len(returns), -1), daily.index)


def _return_units(daily: InspectedPanel, assets: dict[str, dict[str, int]]) -> str:
    columns = [fields["ret"] for fields in assets.values()]
    # A return without its units is one with too few values, or too large to be a return.
    found = {daily.stated_units or daily.columns[i].units for i in columns} - {None}
    if len(found) != 1:
        raise ValueError(
            f"The size of the returns in {listing([daily.labels[i] for i in columns], 4)} does not "
            "reveal their units. Add units='decimal' or units='percent'."
        )
    return str(found.pop())


def _note_on_returns(daily: InspectedPanel, assets: dict[str, dict[str, int]]) -> str:
    units = _return_units(daily, assets).replace("decimal", "decimals")
    whose = f" of {len(assets):,} assets" if len(assets) > 1 else ""
    return (
        f"The data are returns{whose}, read as log returns in {units}. Each {daily.row}'s variance "
        "is the squared return; daily highs and lows would sharpen it."
    )


def _note(daily: InspectedPanel, assets: dict[str, dict[str, int]], closes_alone: bool) -> str:
    whose = f" of {len(assets):,} assets" if len(assets) > 1 else ""
    how = "the squared overnight move plus the variance that the high and low show"
    if closes_alone:
        how = "the squared return, as there are no highs and lows; those would sharpen it"
    adjusted = [i for own in assets.values() for i in own.values()]
    adjusted = [i for i in adjusted if daily.columns[i].field == ADJUSTED]
    splits = "There is no adjusted close, so splits must be undone already."
    if adjusted:
        splits = (
            f"Splits and dividends are undone by {listing([daily.labels[i] for i in adjusted], 2)}."
        )
    return f"The data are prices{whose}. Each {daily.row}'s variance is {how}. {splits}"


def _has_range(fields: dict[str, int]) -> bool:
    return {"high", "low"} <= set(fields)
