"""What ``harlearn compare`` prints and writes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from .._utils.checks import warn
from ..evaluation import BacktestResult
from ..evaluation._risk import next_days
from ..exceptions import EvaluationWarning
from ..report import write_report
from ..report._tables import readable, risk_note
from ..report._verdict import scope, sentences
from ._latest import forecast_blocks, latest_forecasts, save_plot
from ._output import emit, paragraph, records, text_table
from ._study import Study


class _Section(NamedTuple):
    """One horizon's blocks of text, its table for CSV, its tables for JSON, and its verdict."""

    blocks: list[str]
    table: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    verdict: str


def show(study: Study, results: Mapping[int, BacktestResult], returns: Any) -> None:
    """Print each horizon's comparison, and for one target the latest forecasts."""
    args, several = study.args, len(study.args.horizons) > 1
    sections = {horizon: _section(study, result, returns) for horizon, result in results.items()}
    blocks = [block for section in sections.values() for block in section.blocks]
    verdicts = [
        study.in_rows(f"At {horizon} day{'s' * (horizon > 1)}: ") * several + section.verdict
        for horizon, section in sections.items()
    ]
    listed: dict[str, list[Any]] = defaultdict(list)
    for horizon, section in sections.items():
        for name, one in section.tables.items():
            listed[name] += records(one.assign(horizon=horizon) if several else one)
    document: dict[str, Any] = {
        "data": study.source,
        "targets": list(study.variances),
        "window": args.window,
        "horizon": list(results) if several else args.horizons[0],
        **{name: getattr(args, name) for name in ("aggregate", "loss", "coverage", "risk")},
        "benchmark": args.benchmark,
        "verdict": " ".join(verdicts),
        **listed,
    }
    table = pd.concat(section.table.assign(horizon=h) for h, section in sections.items())
    latest = None
    if not study.is_panel or args.plot:
        try:
            units = study.units()
            latest = latest_forecasts(study, None if args.expanding else args.window, units)
            latest = latest.dropna(subset="variance").drop(columns="error")
        except ValueError as error:  # The finished comparison must not be lost with it.
            warn(f"No forecast from the last day is shown. {error}", EvaluationWarning)
    if latest is not None and not study.is_panel:
        losses = sections[args.horizons[0]].table[args.loss]
        best_first = losses.sort_values(ascending=args.loss != "utility").index
        latest = latest.iloc[
            best_first.get_indexer(latest.reset_index()["model"]).argsort(kind="stable")
        ]
        blocks += forecast_blocks(study, latest, units)
        document |= {"units": units.name, "forecasts": records(latest)}
        own = latest.droplevel("target")
        columns = [*table.columns.drop("horizon"), *own.columns]
        table = table.join(own.set_index("horizon", append=True), on=["model", "horizon"])[columns]
    elif not several:
        del table["horizon"]
    emit(args, [*blocks, *map(paragraph, verdicts)], table, document)
    if latest is not None and args.plot:
        save_plot(latest, units, args.plot)


def write_page(study: Study, result: BacktestResult, returns: Any, path: str) -> None:
    """Write one horizon's report, with the value at risk at the first level asked for."""
    args = study.args
    options = {"loss": args.loss, "coverage": args.coverage}
    if returns is not None and (result.horizon == 1 or args.aggregate == "mean"):
        options |= {"returns": returns, "alpha": study.levels[0]}
    title = f"Forecast comparison: {study.source}"
    write_report(result, path, args.benchmark, title=title, **options)


def _section(study: Study, result: BacktestResult, returns: Any) -> _Section:
    args, benchmark = study.args, study.args.benchmark
    table = result.summary(benchmark, loss=args.loss)
    verdict = " ".join(sentences(table, benchmark, args.loss))
    table = table.join(result.interval_summary(args.coverage)[["coverage", "pinball"]])
    refits = "daily" if args.refit_every == 1 else f"every {args.refit_every} days"
    days = f"{'all earlier days, at least' if args.expanding else 'the last'} {args.window:,}"
    days += "" if args.expanding else " days"
    blocks = [
        paragraph(
            f"{study.source}:",
            study.in_rows(f"{scope(result)} Models are refitted {refits} on {days}."),
        ),
        text_table(readable(_main_columns(table, args.loss))),
    ]
    if result.horizon == args.horizons[0]:
        blocks.append(
            paragraph(
                f"Ratios below 1 beat {benchmark}. A small DM p: the model differs from "
                f"{benchmark}. A small MCS p: it is worse than the best. In band: outcomes inside "
                f"its {args.coverage * 100:g}% band."
            )
        )
    tables = {"summary": table, "failures": result.failures.set_index("asset")}
    scored = list(table[args.loss].dropna().index)
    if result.is_panel and len(scored) > 1 and benchmark in scored:
        shares = tables["improvement"] = result.select(scored).improvement(
            benchmark, loss=args.loss
        )
        blocks += [f"Shares of the assets, against {benchmark}:", text_table(readable(shares))]
    risks, table, judged = judge_risk(study, result, returns, study.levels, table, "out of sample")
    if judged:
        tables["risk_summary"] = pd.concat(one.assign(alpha=at) for at, one in judged.items())
    return _Section(blocks + risks, table, tables, verdict)


def judge_risk(
    study: Study, result: BacktestResult, returns: Any, levels: list[float], table: Any, how: str
) -> tuple[list[str], pd.DataFrame, dict[float, pd.DataFrame]]:
    """Give the text on each level of risk, ``table`` with their columns, and their own tables."""
    blocks, judged = [], {}
    for level in levels:
        try:
            risk = judged[level] = result.risk_summary(returns, level)
        except ValueError as error:  # The rest of the comparison must not be lost with it.
            warn(f"The value at risk is not judged. {error}", EvaluationWarning)
            continue
        shown = risk.dropna(how="all").drop(columns="n_assets", errors="ignore")
        blocks += [
            study.in_rows(
                f"The {next_days(result.horizon)} {level * 100:g}% value at risk, {how}:"
            ),
            text_table(readable(shown)),
            paragraph(risk_note(level, result.is_panel)),
        ]
        risk = risk.add_suffix(f"_{level:g}" * (len(levels) > 1))
        table = table.join(risk.rename(columns={name: f"{name}_risk" for name in table}))
    return blocks, table, judged


def _main_columns(table: pd.DataFrame, loss: str) -> pd.DataFrame:
    """Keep what fits a screen; CSV, JSON and the report have the rest."""
    names = [loss, f"{loss}_ratio", "qlike_ratio", "mse_ratio", "oos_r2", "dm_pvalue"]
    names += ["mcs_pvalue", "coverage"]
    names += [name for name in ("n_filtered", "n_failed") if name in table and table[name].any()]
    return table[[name for name in dict.fromkeys(names) if name in table]]
