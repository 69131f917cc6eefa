"""Forecasts from the last day of the data."""

from __future__ import annotations

from typing import Any

import pandas as pd
from joblib import Parallel, delayed

from .._utils.checks import day_label, warn
from ..exceptions import EvaluationWarning
from ..report._verdict import target_phrase
from ._output import paragraph, text_table
from ._study import Study
from ._units import Units

_VARIANCES = ["variance", "lower", "upper"]
_VOLATILITIES = ["volatility", "volatility_lower", "volatility_upper"]


def latest_forecasts(study: Study, window: int | None, units: Units) -> pd.DataFrame:
    """Fit every model on every target's last ``window`` days, and forecast.

    Among several targets, one that fails is a warning.
    """

    def attempt(target: str, name: str) -> tuple[Any, ...] | str:
        days = study.variances[target].dropna().index
        if days.empty:
            return f"{name} on {target}: The column is empty."
        # A new listing's model may learn from the other assets' earlier days.
        start = days[-window] if window and window < len(days) else None
        try:
            band = study.forecast(name, target, start, days[-1])
        except ValueError as error:
            return f"{name} on {target}: {error}"
        return (target, name, days[-1], study.args.horizon, *band)

    # Threads share the data, and keep warnings on one line.
    outcomes = Parallel(study.args.jobs, prefer="threads")(
        delayed(attempt)(target, name) for target in study.variances for name in study.names
    )
    rows = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    for error in (outcome for outcome in outcomes if isinstance(outcome, str)):
        if not rows or not study.is_panel:
            raise ValueError(error)
        warn(error, EvaluationWarning)
    table = pd.DataFrame(rows, columns=["target", "model", "origin", "horizon", *_VARIANCES])
    table[_VOLATILITIES] = units.volatility(table[_VARIANCES], table["target"]).to_numpy()
    return table.set_index(["target", "model"])


def forecast_blocks(study: Study, table: pd.DataFrame, units: Units) -> list[str]:
    """Lay out :func:`latest_forecasts` for the screen."""
    band = f"{study.args.coverage * 100:g}% band"
    columns = {"variance": table["variance"].map("{:#.4g}".format)}
    columns[band] = _spans(table[_VARIANCES[1:]], "{:#.4g}")
    if units.name is not None:
        columns["volatility"] = table["volatility"].map("{:.1f}%".format)
        columns[f"its {band}"] = _spans(table[_VOLATILITIES[1:]], "{:.1f}%")
    origins = table["origin"].map(day_label)
    made = f"the close of {origins.iloc[0]}"
    if origins.nunique() > 1:
        made, columns = "each target's last close", {"origin": origins, **columns}
    target = study.in_rows(target_phrase(study.args.horizon, study.args.aggregate))
    return [
        f"Forecast of {target}, made at {made}:",
        text_table(pd.DataFrame(columns)),
        paragraph(units.note()),
    ]


def _spans(ends: pd.DataFrame, pattern: str) -> pd.Series:
    spans = [" to ".join(map(pattern.format, pair)) for pair in ends.to_numpy()]
    return pd.Series(spans, ends.index)
