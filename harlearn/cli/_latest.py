"""Forecasts from the last day of the data."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from .._utils.checks import day_label, warn
from .._utils.files import atomic_path
from ..evaluation._forecast_table import VARIANCES, VOLATILITIES
from ..evaluation._risk import next_days
from ..exceptions import EvaluationWarning
from ..metrics._risk import RISK, risk_columns
from ..report._verdict import target_phrase
from ._known import event_blocks, name_events
from ._messages import for_the_command
from ._output import paragraph, text_table
from ._study import Study
from ._targets import Units


def latest_forecasts(
    study: Study, window: int | None, units: Units, made: dict[str, pd.DataFrame] | None = None
) -> pd.DataFrame:
    """Gather every model's forecasts, by target and model, with volatilities in percent.

    Among several targets or horizons, one that fails is a warning, and keeps its row.
    """
    tables = made or {name: study.forecasts(name, window) for name in study.names}
    table = pd.concat(tables, names=["model"]).reset_index()
    failed = table[table["error"] != ""]
    for row in failed.itertuples():
        message = f"{row.model} on {row.target}: {row.error}"
        if len(failed) == len(table) or (not study.is_panel and len(study.args.horizons) == 1):
            raise ValueError(message)
        warn(message, EvaluationWarning)
    table = table.iloc[study.variances.columns.get_indexer(table["target"]).argsort(kind="stable")]
    table[VOLATILITIES] *= units.to_percent
    table.insert(3, "horizon", table.pop("horizon"))
    table = table.set_index(["target", "model"])
    table = name_events(study.args, study.options.get("events"), study.variances, table, window)
    table["error"] = table.pop("error").map(for_the_command)
    return table


def forecast_blocks(study: Study, table: pd.DataFrame, units: Units) -> list[str]:
    """Lay out :func:`latest_forecasts` for the screen."""
    args, horizons = study.args, table["horizon"].unique()
    band = f"{args.coverage * 100:g}% band"
    shown = pd.DataFrame(index=table.index)
    made = f"the close of {day_label(table['origin'].iloc[0])}"
    if table["origin"].nunique() > 1:
        made, shown["origin"] = "each target's last close", table["origin"].map(day_label)
    target = target_phrase(horizons[0], args.aggregate)
    if "expiry" in table:
        shown["expiry"] = table["expiry"].map(day_label)
    if len(horizons) > 1:
        shown[study.in_rows("days")] = table["horizon"].astype(str)
        span = "mean daily variance over" if args.aggregate == "mean" else "daily variance at"
        target = f"the {span} each horizon"
    shown["variance"] = table["variance"].map("{:#.4g}".format)
    shown[band] = _spans(table[VARIANCES[1:]], "{:#.4g}")
    if units.name is not None:
        shown["volatility"] = table["volatility"].map("{:.1f}%".format)
        shown[f"its {band}"] = _spans(table[VOLATILITIES[1:]], "{:.1f}%")
    return [
        f"Forecast of {study.in_rows(target)}, made at {made}:",
        text_table(shown),
        paragraph(units.note(), study.hours()),
        *event_blocks(table),
        *_risk_blocks(study, table),
    ]


def save_plot(table: pd.DataFrame, units: Units, path: str) -> None:
    """Draw the term structure of :func:`latest_forecasts` into a file."""
    from ..plotting import plot_term_structure

    if units.name is None:
        raise ValueError("--plot shows volatilities, so state the data's units with --units.")
    curves = table.set_index("horizon", append=True)
    save_figure(
        lambda ax: plot_term_structure(curves, ax=ax).set_ylabel("volatility, % a year"), path
    )


def save_figure(draw: Callable[[Any], Any], path: str, n_bars: int = 0) -> None:
    """Draw on new axes, tall enough for some bars, into a file."""
    from matplotlib.figure import Figure

    from ..plotting._axes import FIGURE_SIZE

    height = max(FIGURE_SIZE[1], 0.2 * min(n_bars, 40))
    figure = Figure(figsize=(FIGURE_SIZE[0], height), layout="constrained")
    draw(figure.subplots())
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=160)


def _risk_blocks(study: Study, table: pd.DataFrame) -> list[str]:
    pattern = {"decimal": "{:.2%}", "percent": "{:.2f}%"}.get(study.targets.return_units or "")
    blocks, columns = [], risk_columns(study.levels)
    for level, *pair in zip(study.levels, columns[::2], columns[1::2], strict=True):
        if len(rows := table.dropna(subset=pair)):
            losses = rows[pair].map((pattern or "{:#.4g}").format)
            losses.columns = pd.Index([name.replace("_", " ") for name in RISK])
            whose = next_days(rows["horizon"].iloc[0])
            if rows["horizon"].nunique() > 1:
                whose = "whole horizon's"
                losses.insert(0, study.in_rows("days"), rows["horizon"].astype(str).to_numpy())
            blocks += [study.in_rows(f"The {whose} risk at {level * 100:g}%:"), text_table(losses)]
    chance = " or ".join(f"{level * 100:g}%" for level in study.levels)
    return blocks and [
        *blocks,
        paragraph(
            f"The chance of losing more than the value at risk is {chance}, and such a loss is the "
            "expected shortfall on average. Both are log returns"
            + ("." if pattern else ", in the data's own units."),
        ),
    ]


def _spans(ends: pd.DataFrame, pattern: str) -> list[str]:
    return [" to ".join(map(pattern.format, pair)) for pair in ends.to_numpy()]
