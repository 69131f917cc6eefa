"""The data, targets and models that a command line asks for."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from harlearn._utils.checks import listing, suggestion
from harlearn._utils.table import as_table
from harlearn.cli import _models
from harlearn.cli._options import comma_list
from harlearn.cli._reading import read_measures
from harlearn.cli._units import Units
from harlearn.features._columns import Columns

_DATASETS = {"sp500": "S&P 500", "nasdaq": "NASDAQ Composite"}


@dataclass
class Study:
    """What ``forecast`` and ``compare`` work on. ``variances`` has one column a target."""

    args: argparse.Namespace
    names: list[str]
    X: pd.DataFrame
    variances: pd.DataFrame
    is_panel: bool
    options: dict[str, Any]

    @classmethod
    def of(
        cls, args: argparse.Namespace, default: Sequence[str], if_possible: Sequence[str] = ()
    ) -> Study:
        """Read the data. Without ``--models``, add those of ``if_possible`` that it suits."""
        asked = list(dict.fromkeys(map(_models.checked_name, comma_list(args.models))))
        names, extras = (asked, []) if asked else (list(default), list(if_possible))
        columns = _column_names(args.columns)
        X = _read(args, [*names, *extras])
        variances, is_panel = _targets(X, args.target, columns)
        options = {"horizon": args.horizon, "aggregate": args.aggregate, "columns": columns}
        study = cls(args, names, X, variances, is_panel, options)
        study.names += filter(study._suits, extras)
        return study

    @property
    def source(self) -> str:
        """Name the data, and its target if there is one."""
        if self.args.dataset:
            return f"{_DATASETS[self.args.dataset]}, range-based variance"
        first, *others = (Path(name).name for name in self.args.files)
        files = f"{first} and {len(others)} more" if others else first
        return files if self.is_panel else f"{self.single_target} in {files}"

    @property
    def single_target(self) -> str | None:
        """The target, unless there are several."""
        return None if self.is_panel else self.variances.columns[0]

    def model(self, name: str, target: str | None) -> Any:
        """Make a model."""
        return _models.build(name, target=target, **self.options)

    def forecast(self, name: str, target: str, days: pd.Index) -> tuple[float, float, float]:
        """Fit a model on some days, and forecast with a band from the last."""
        model = self.model(name, target).fit(self.X.loc[days[0] : days[-1]])
        return model.forecast(coverage=self.args.coverage)

    def units(self) -> Units:
        """Say how to annualise."""
        known = self.args.units or ("decimal" if self.args.dataset else None)
        return Units.of(self.variances, known, self.args.days_per_year)

    def _suits(self, name: str) -> bool:
        """The model is the judge of which columns it can use, and of how many days it needs."""
        target = self.variances.count().idxmax()
        try:
            with warnings.catch_warnings(action="ignore"):
                self.model(name, target).fit(self.X)
        except ValueError:
            return False
        return True


def _read(args: argparse.Namespace, names: list[str]) -> pd.DataFrame:
    if bool(args.files) == bool(args.dataset):
        raise ValueError("Give either FILE or --dataset; to try it out, use --dataset sp500.")
    if args.dataset:
        from harlearn import datasets

        return getattr(datasets, f"load_{args.dataset}")()
    measures = [measure for name in names for measure in _models.entry(name).measures]
    return read_measures(args, args.files, list(dict.fromkeys(["rv", *measures])))


def _column_names(words: list[str] | None) -> dict[str, str] | None:
    columns = {}
    for pair in comma_list(words):
        measure, _, column = (part.strip() for part in pair.partition("="))
        if not column:
            raise ValueError(f"--columns takes pairs such as rq=RQ5; got {pair!r}.")
        columns[measure] = column
    return columns or None


def _targets(
    X: pd.DataFrame, target: str | None, given: dict[str, str] | None
) -> tuple[pd.DataFrame, bool]:
    """Return the targets' daily variances, and whether to run them as a panel."""
    table = as_table(X)
    columns = Columns(table, given)
    assets = columns.assets()
    choices = [columns.asset(column) for column in assets]

    def find(name: str | None) -> int | None:
        try:
            return columns.target(name)
        except ValueError:
            return None

    found = [find(target)]
    is_panel = target is not None and found == [None]
    if target is None and found == [None]:
        raise ValueError(f"Choose with --target: one of {listing(choices, 40)}, or all.")
    if is_panel and str(target).lower() == "all":
        found = list(assets)
    elif is_panel:
        names = comma_list([str(target)]) or [""]
        found = [find(name) for name in names]
        if None in found:
            name = names[found.index(None)]
            raise ValueError(
                f"--target {name!r} is not in the data, which has {listing(choices, 40)}."
                f"{suggestion(name, choices)}"
            )
    chosen = [column for column in dict.fromkeys(found) if column is not None]
    if not is_panel:
        for measure in given or ():
            # A misspelt column would otherwise just drop the models that need it.
            if measure.lower() != "rv":
                columns.measure(measure.lower(), chosen[0])
    # 'AAPL' stands for 'AAPL:rv', but for no other measure of that asset.
    labels = [columns.asset(c) if find(columns.asset(c)) == c else table.labels[c] for c in chosen]
    return pd.DataFrame(table.values[:, chosen], X.index, labels), is_panel
