"""The options and the output that the examples share."""

import argparse

import matplotlib.pyplot as plt
import pandas as pd

from harlearn.report import export_table


def options(description, file=None):
    """Start a parser; ``file`` says what data a user may bring."""
    parser = argparse.ArgumentParser(description=description)
    if file:
        parser.add_argument("file", nargs="?", help=file)
    parser.add_argument("--small", action="store_true", help="a quick run, too small to judge by")
    parser.add_argument("--figure", metavar="PATH", help="save the figure; by default it is shown")
    return parser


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
