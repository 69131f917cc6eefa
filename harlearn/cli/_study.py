"""The data, targets and models that a command line asks for."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from sklearn.pipeline import make_pipeline

from .._schema.columns import Columns
from .._schema.panel import as_panel
from .._utils.checks import listing, warn
from ..evaluation import forecast_table
from ..evaluation._risk import own_returns
from ..exceptions import ModelWarning
from ..metrics._risk import check_levels
from . import _models
from ._data import Data, read_data, with_factors
from ._known import read_known, with_reader
from ._messages import tell
from ._options import comma_list
from ._targets import Targets, Units, find_targets

_DATASETS = {"sp500": "S&P 500", "nasdaq": "NASDAQ Composite"}
_MODEL_OPTIONS = ("aggregate", "market", "n_factors")


class Defaults(NamedTuple):
    """The models without ``--models``: the usual ones with those that the data suit, or those for
    daily bars, or for closes alone."""

    usual: Sequence[str]
    if_possible: Sequence[str]
    bars: Sequence[str]
    closes: Sequence[str]


@dataclass
class Study:
    """What ``forecast`` and ``compare`` work on."""

    args: argparse.Namespace
    names: list[str]
    data: Data
    targets: Targets
    options: dict[str, Any]

    @classmethod
    def of(cls, args: argparse.Namespace, defaults: Defaults) -> Study:
        """Read the data, and choose the models."""
        asked = list(dict.fromkeys(map(_models.checked_name, comma_list(args.models))))
        names, extras = (asked, []) if asked else (list(defaults.usual), list(defaults.if_possible))
        if args.factors is not None and not asked:
            names.append("factor-switch")
        _check_mix(args, names)
        columns = _column_names(args.columns)
        entries = [_models.entry(name) for name in [*names, *extras]]
        measures = dict.fromkeys(
            ["rv", *(name for one in entries for name in one.measures + one.optional)]
        )
        measures |= {"ret": None} if args.risk or args.cover == "returns" else {}
        data = read_data(args, list(measures), any(one.needs == "returns" for one in entries))
        targets = find_targets(args, data, columns)
        if targets.prices and not asked:
            names, extras = [*getattr(defaults, targets.prices), *names[len(defaults.usual) :]], []
        names = with_reader(args, names, intraday=data.measured and not args.dataset)
        if args.risk and data.measured and not args.dataset:
            tell("note", "The returns, and so the risk, cover the same hours as the variances.")
        if args.factors is not None:
            data = with_factors(args, targets.daily)
        elif data.to_daily is None:
            data = Data(targets.daily, targets.daily)
        data, options = read_known(args, data)
        options |= {name: getattr(args, name) for name in _MODEL_OPTIONS}
        options |= {"columns": targets.columns, "factors": data.factors}
        given = {name: value for name, value in options.items() if value is not None}
        study = cls(args, names, data, targets, given)
        study.names += filter(study._suits, extras)
        if targets.prices == "closes" and not getattr(args, "weights", None):
            study._warn_of_logarithms()
        return study

    @property
    def variances(self) -> pd.DataFrame:
        """The variances to forecast, with one column a target."""
        return self.targets.variances

    @property
    def is_panel(self) -> bool:
        """Whether the targets were asked for as several."""
        return self.targets.is_panel

    @property
    def levels(self) -> list[float]:
        """The probabilities of a breach that were asked for."""
        return check_levels(self.args.risk) if self.args.risk else []

    @property
    def source(self) -> str:
        """Name the data, and its target if there is one."""
        if self.args.dataset:
            return f"{_DATASETS[self.args.dataset]}, range-based variance"
        first, *others = (Path(name).name for name in self.args.files)
        files = f"{first} and {len(others)} more" if others else first
        if self.targets.prices:
            whose = "" if self.single_target in (None, "rv") else f" of {self.single_target}"
            return f"Prices{whose} in {files}"
        truncated = ", truncated variance" if self.data.X.columns.nlevels > 1 else ""
        return (files if self.is_panel else f"{self.single_target} in {files}") + truncated

    @property
    def single_target(self) -> str | None:
        """The target, unless there are several."""
        return None if self.is_panel else self.variances.columns[0]

    def contestant(self, name: str, horizon: int) -> Any:
        """Make a model that a backtest can fit on ``data.X``."""
        model, X = self._model(name, self.single_target, horizon)
        return model if X is self.data.X else make_pipeline(self.data.to_daily, model)

    def forecasts(self, name: str, window: int | None) -> pd.DataFrame:
        """Make a model's table of forecasts from the last day."""
        args, (model, X) = self.args, self._model(name, self.single_target, 1)
        return forecast_table(
            model,
            X,
            list(self.variances),
            args.horizons,
            args.coverage,
            risk=args.risk,
            cover=args.cover,
            calendar=args.sampling_calendar,
            as_of=args.as_of,
            window=window,
            days_per_year=args.days_per_year,
            errors="ignore",
            n_jobs=args.jobs,
        )

    def returns(self) -> pd.DataFrame:
        """Give each target's daily returns."""
        columns = Columns(as_panel(self.data.daily), self.targets.columns)
        each = {name: own_returns(columns, columns.target(name)) for name in self.variances}
        return pd.DataFrame(each, self.data.daily.index)

    def in_rows(self, text: str) -> str:
        """Speak of weeks or months in the place of days, if that is what the rows are."""
        row = self.targets.row
        return text if row == "day" else text.replace("daily", f"{row}ly").replace("day", row)

    def units(self) -> Units:
        """Say how to annualise."""
        units = Units.of(self.targets, guessed=not self.args.units and not self.targets.measured)
        if self.args.cover == "returns" and self.targets.return_units != units.name:
            return replace(units, name=self.targets.return_units, as_given=False)
        return units

    def hours(self) -> str:
        """Say which hours the latest forecasts cover."""
        if self.data.measured and not self.args.dataset:
            if self.args.sampling_overnight:
                return "The forecasts cover the whole day, from close to close."
            return "The forecasts cover trading hours only; --overnight adds the night."
        if self.targets.prices:
            return "The forecasts cover the whole day, from close to close."
        if self.args.cover == "returns":
            return "The forecasts are converted to the hours and units of the daily returns."
        return (
            "The forecasts cover the target's hours, which may leave out the night; --cover "
            "returns converts them to those of the daily returns."
        )

    def _model(self, name: str, target: str | None, horizon: int) -> tuple[Any, pd.DataFrame]:
        """Make a model, and choose its data: one that knows nothing of factors sees none."""
        model = _models.build(name, target=target, horizon=horizon, **self.options)
        takes_all = _models.entry(name).needs or (self.data.factors and hasattr(model, "factors"))
        return model, self.data.X if takes_all else self.data.daily

    def _suits(self, name: str) -> bool:
        """The model is the judge of which columns it can use, and of how many days it needs."""
        model, X = self._model(name, self.variances.count().idxmax(), max(self.args.horizons))
        try:
            with warnings.catch_warnings(action="ignore"):
                model.fit(X)
        except ValueError:
            return False
        return True

    def _warn_of_logarithms(self) -> None:
        if names := [name for name in self.names if _models.build(name).scale == "log"]:
            warn(
                f"Squared returns come so near zero that models in logarithms, here "
                f"{listing(names)}, may overstate the variance. Add highs and lows, or use gjr.",
                ModelWarning,
            )


def _check_mix(args: argparse.Namespace, names: list[str]) -> None:
    """Refuse models and options that do not go together."""
    entries = {name: _models.entry(name) for name in names}
    needs = {one.needs for one in entries.values()}
    if args.risk and args.aggregate == "last" and 1 not in args.horizons:
        raise ValueError("--risk is that of a whole horizon: leave out --aggregate last.")
    if args.risk and "returns" in needs:
        raise ValueError("--risk needs daily returns, which double-shrinkage does not keep.")
    if "factors" in needs and args.factors is None:
        raise ValueError("factor-switch needs the factors' daily variances: add --factors FILE.")
    if "factors" not in needs and (args.factors or args.n_factors):
        raise ValueError("--factors and --n-factors are for factor-switch: add it to --models.")
    if args.market and not any("market" in _models.build(name).get_params() for name in names):
        raise ValueError("--market is for market-har: add it to --models.")
    others = [name for name, one in entries.items() if one.measures or one.needs == "factors"]
    if "returns" in needs and others:
        raise ValueError(
            "With double-shrinkage every model gets only the truncated variances, which is too "
            f"little for {listing(others)}. Run them apart."
        )


def _column_names(words: list[str] | None) -> dict[str, str] | None:
    columns = {}
    for pair in comma_list(words):
        measure, _, column = (part.strip() for part in pair.partition("="))
        if not column:
            raise ValueError(f"--columns takes pairs such as rq=RQ5; got {pair!r}.")
        columns[measure] = column
    return columns or None
