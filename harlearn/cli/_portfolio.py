"""``harlearn forecast --weights``."""

from __future__ import annotations

import argparse

import pandas as pd

from .._utils.checks import day_label
from ..covariance import HARCovariance, portfolio_table
from ..inspection._classifier import IN_PERCENT
from ..io._options import Options
from ..io._weights import load_weights
from ..metrics._risk import risk_columns
from ..plotting import plot_contributions
from . import _models
from ._data import spelling
from ._latest import save_figure
from ._output import emit, paragraph, records, text_table
from ._reading import flags_in_errors
from ._study import Defaults, Study

# Weights whose sizes add up to more than this are shown as amounts, not in percent.
_MOST_LEVERAGE = 10


def run(args: argparse.Namespace) -> None:
    """Print the portfolio's risk, and each position's part in it."""
    for flag, given in (
        ("--log", args.log),
        ("--aggregate last", args.aggregate == "last"),
        ("--target", args.target not in (None, "all")),
        ("--factors", args.factors),
        ("a date in --horizon", not all(isinstance(one, int) for one in args.horizons)),
    ):
        if given:
            raise ValueError(f"--weights does not go with {flag}. Leave one of them out.")
    with flags_in_errors():
        weights = load_weights(args.weights, Options.of(**spelling(args)))
    args.target, args.risk = "all", args.risk or 0.01
    study = Study.of(args, Defaults(["auto"], [], bars=["auto"], closes=["auto"]))
    if len(study.names) > 1:
        raise ValueError("--weights takes one model of the variances. Name one in --models.")
    model = HARCovariance(_models.build(study.names[0], **study.options))
    X = study.data.X.iloc[-(args.window or len(study.data.X)) :]
    table = portfolio_table(
        model, X, weights, args.horizons, args.risk, days_per_year=args.days_per_year
    )
    units = study.targets.return_units
    if units not in IN_PERCENT:
        raise ValueError("The size of the returns does not reveal their units. Add --units.")
    sizes = ["volatility", "contribution", *risk_columns(study.levels)]
    table[sizes] *= IN_PERCENT[units] / 100
    emit(args, _blocks(study, table), table, {"risk": args.risk, "positions": records(table)})
    if args.plot is not None:
        save_figure(lambda ax: plot_contributions(table, ax=ax), args.plot, len(weights))


def _blocks(study: Study, table: pd.DataFrame) -> list[str]:
    blocks = [f"Risk of the portfolio, made at the close of {day_label(table['origin'].iloc[0])}."]
    for horizon, rows in table.groupby("horizon"):
        rows = rows.droplevel(0).drop(columns="origin")
        in_money = rows["weight"].iloc[1:].abs().sum() > _MOST_LEVERAGE
        shown = rows.map(("{:,.2f}" if in_money else "{:.2%}").format)
        shown.columns = shown.columns.str.replace("_", " ")
        shown["share"] = rows["share"].map("{:.1%}".format)
        shown["beta"] = rows["beta"].map("{:.3g}".format)
        shown.iloc[1:, 1] = rows["volatility"].iloc[1:].map("{:.2%}".format)
        # Against an amount of money, a beta is a tiny number that misleads.
        shown = shown.drop(columns="beta") if in_money else shown
        span = "The next day" if horizon == 1 else f"The next {horizon} days"
        blocks += [study.in_rows(f"{span}:"), text_table(shown)]
    chance = " or ".join(f"{level * 100:g}%" for level in study.levels)
    note = paragraph(
        f"The chance of losing more than the value at risk over the whole horizon is {chance}.",
        "Volatilities are per year. The positions' contributions, values at risk and shortfalls",
        "add up to the portfolio's. Selling an asset's hedge ratio leaves the least variance.",
    )
    return [*blocks, note]
