"""Saying when a model came with estimates from the very days on which it is judged."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._protocol.composite import all_tags
from .._utils.checks import listing
from .._utils.table import is_dated
from ..features._calendar import date_of, day_numbers
from ._record import Record


class NotedTable(pd.DataFrame):
    """A frame that shows ``attrs["note"]`` below itself."""

    @property
    def _constructor(self) -> type[NotedTable]:
        return NotedTable

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *textwrap.wrap(self.attrs.get("note", ""), 100)])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        return table and f"{table}<p>{html.escape(self.attrs.get('note', ''))}</p>"


def prior_ends(models: Mapping[Any, Any]) -> dict[str, str]:
    """Give, for each model that has a prior, the first day that it has not seen."""
    return {
        str(name): str(tags.prior_end.date())
        for name, model in models.items()
        for tags in all_tags(model)
        if tags.prior_end is not None
    }


def with_note_on_priors(summary: pd.DataFrame, result: Record) -> pd.DataFrame:
    """Add a note if some origins lie among the days that a model's prior has seen."""
    priors, dates = result.settings.get("priors", {}), result.forecasts.index.get_level_values(-1)
    ends = {
        str(name): pd.Timestamp(priors[str(name)]) for name in result.models if str(name) in priors
    }
    if not ends or not is_dated(dates) or date_of(day_numbers(dates).min()) >= max(ends.values()):
        return summary
    noted = NotedTable(summary)
    noted.attrs = summary.attrs | {
        "note": f"The prior of {listing(ends)} has seen stocks and indices before "
        f"{max(ends.values()).year}, so only later origins are wholly out of sample."
    }
    return noted
