"""The options and the output that the examples share."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from harlearn.intraday import intraday_returns
from harlearn.io import read_daily, read_prices
from harlearn.measures import RealizedMeasures
from harlearn.report import export_table

# What each choice of --filter adds to a model's parameters.
FILTERS = {
    "none": {"insanity_filter": None},
    "positive": {"insanity_filter": "positive"},
    "range": {"insanity_filter": "range"},
    "default": {},
}


def options(description, file=None):
    """Start a parser; ``file`` says what data a user may bring."""
    parser = argparse.ArgumentParser(description=description)
    if file:
        parser.add_argument("file", nargs="?", help=file)
    parser.add_argument("--small", action="store_true", help="a quick run, too small to judge by")
    parser.add_argument("--figure", metavar="PATH", help="save the figure; by default it is shown")
    return parser


def add_filter(parser, paper):
    """Let the user choose the insanity filter of every model; ``paper`` is the paper's own."""
    parser.add_argument(
        "--filter", choices=FILTERS, default=paper, help=f"for every model; by default {paper}"
    )


def read_assets(file, prices=False):
    """Read daily measures, or make them from intraday prices: a table of measures by asset."""
    if prices:
        daily = RealizedMeasures().transform(intraday_returns(read_prices(file), every="5min"))
    else:
        daily = read_daily(file)
    if "rv" in daily.columns.str.lower():
        return {Path(file).name.split(".")[0]: daily.rename(columns=str.lower)}
    assets = {}
    for column, values in daily.items():
        asset, measure = column.rsplit(":", 1) if ":" in column else (column, "rv")
        assets.setdefault(asset, {})[measure.lower()] = values
    return {asset: pd.DataFrame(columns) for asset, columns in assets.items() if "rv" in columns}


def show(title, table):
    """Print a table as Markdown."""
    table = pd.DataFrame(table).map(lambda x: f"{x:.3f}" if isinstance(x, float) else x, "ignore")
    print(f"\n{title}\n\n{export_table(table, format='markdown')}", flush=True)


def panels(rows=1, columns=1, width=8.0, height=3.4):
    plt.rcParams["date.converter"] = "concise"
    return plt.subplots(rows, columns, figsize=(width, height), layout="constrained")


def finish(figure, args):
    if args.figure:
        figure.savefig(args.figure, dpi=100)
    else:
        plt.show()
    plt.close(figure)
