"""Saying when a model came with estimates from the very days on which it is judged."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._protocol.composite import all_tags
from .._utils.checks import listing, warn
from .._utils.table import is_dated
from ..exceptions import LookAheadWarning
from ..features._calendar import date_of, day_numbers
from ._record import Record


def prior_ends(models: Mapping[Any, Any]) -> dict[str, str]:
    """Give, for each model that has a prior, the first day that it has not seen."""
    return {
        str(name): str(tags.prior_end.date())
        for name, model in models.items()
        for tags in all_tags(model)
        if tags.prior_end is not None
    }


def warn_of_priors(result: Record) -> None:
    """Warn once if some origins lie among the days that a model's prior has seen."""
    priors, dates = result.settings.get("priors", {}), result.forecasts.index.get_level_values(-1)
    ends = {str(name): priors[str(name)] for name in result.models if str(name) in priors}
    if ends and is_dated(dates):
        first, end = date_of(day_numbers(dates).min()), max(ends.values())
        if first < pd.Timestamp(end):
            warn(
                f"The prior of {listing(ends)} was fitted on stocks and indices before {end}, so "
                f"it has seen the years of the origins from {first.date()}. For figures that are "
                f"out of sample, use .between({end!r}) or prior=False.",
                LookAheadWarning,
            )
