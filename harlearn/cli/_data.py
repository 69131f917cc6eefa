"""The data that a command line names."""

from __future__ import annotations

import argparse
import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._schema.dates import is_dated
from .._schema.headers import asset_of
from .._schema.panel import known_on
from .._utils.checks import day_label, listing, warn
from ..exceptions import MissingDataWarning
from ..io import is_intraday, read_daily, read_prices
from ._reading import _READING, _SAMPLING, _given, flags_in_errors, read_measures, ticks_known

# The flags that describe how a file is spelt, and so hold for the other files too.
_SPELLING = ("dayfirst", "time_format", "decimal", "delimiter", "encoding", "na_values")


@dataclass
class Data:
    """The assets' daily measures, and ``X``, which may hold more for the models that need it.

    ``to_daily`` is then the stateless transformer that turns ``X`` into ``daily``. Data that are
    ``measured`` here are known to be decimal variances.
    """

    daily: pd.DataFrame
    X: pd.DataFrame
    to_daily: Any = None
    factors: list[str] | None = None
    measured: bool = False
    layout: str | None = None


def read_data(args: argparse.Namespace, measures: list[str], needs_returns: bool) -> Data:
    """Read the files or the sample; intraday prices become ``measures``, or the day matrix."""
    if bool(args.files) == bool(args.dataset):
        raise ValueError("Give either FILE or --dataset; to try it out, use --dataset sp500.")
    if args.clean and args.dataset:
        raise ValueError("--clean takes intraday prices. Leave it out with --dataset.")
    if needs_returns:
        return _day_matrix(args)
    if args.dataset:
        from .. import datasets

        daily = known_on(getattr(datasets, f"load_{args.dataset}")(), args.as_of)
        return Data(daily, daily, measured=True)
    loaded = read_measures(args, args.files, measures)
    daily = known_on(loaded.frame, args.as_of)
    with warnings.catch_warnings(action="ignore"):
        measured = is_intraday(args.files, **_given(args, _READING, "reading_"))
    return Data(daily, daily, measured=measured, layout=loaded.layout)


def _day_matrix(args: argparse.Namespace) -> Data:
    from ..intraday import clean_prices, intraday_returns
    from ..measures import TruncatedVariance

    reading = _given(args, _READING, "reading_")
    with flags_in_errors():
        if args.dataset or not is_intraday(args.files, **reading):
            raise ValueError("double-shrinkage needs a panel of intraday prices, not daily data.")
        prices = ticks_known(args, read_prices(args.files, **reading))
        sampling = _given(args, _SAMPLING, "sampling_")
        if args.clean:
            session = {"hours", "calendar", "tz", "day_start"} & set(sampling)
            prices = clean_prices(prices, **{name: sampling[name] for name in session})
        returns = known_on(intraday_returns(prices, **sampling), args.as_of)
    daily = TruncatedVariance().fit_transform(returns)
    return Data(daily, returns, TruncatedVariance(), measured=True)


def spelling(args: argparse.Namespace, file: str | None = None) -> dict[str, Any]:
    """Give the options that hold for every file, and those for the ``file`` of one flag."""
    shared = _given(args, {name: _READING[name] for name in _SPELLING}, "reading_")
    return shared | (_given(args, _READING, f"{file}_") if file else {})


def with_factors(args: argparse.Namespace, daily: pd.DataFrame) -> Data:
    """Join the variances in the file of ``--factors`` to the assets'."""
    from sklearn.preprocessing import FunctionTransformer

    with flags_in_errors():
        factors = known_on(read_daily(args.factors, **spelling(args)), args.as_of)
    taken = {asset_of(name).lower() for name in daily}
    if clashes := [name for name in factors if asset_of(name).lower() in taken]:
        raise ValueError(f"{args.factors} and the data both have {listing(clashes)}. Rename one.")
    if (factors < 0).any(axis=None):
        name = (factors < 0).any().idxmax()
        raise ValueError(
            f"--factors takes variances, not returns, but {name!r} in {args.factors} is negative "
            f"on {day_label((factors[name] < 0).idxmax())}."
        )
    if is_dated(daily.index) != is_dated(factors.index):
        raise ValueError(f"Only one of {args.factors} and the data has dates. Give both dates.")
    absent = daily.index.difference(factors.index)
    if len(absent) == len(daily):
        raise ValueError(f"{args.factors} has none of the data's dates.")
    if len(absent):
        warn(
            f"{args.factors} lacks {len(absent)} of the data's days, from {day_label(absent[0])}.",
            MissingDataWarning,
        )
    names = list(factors)
    without_factors = FunctionTransformer(pd.DataFrame.drop, kw_args={"columns": names})
    return Data(daily, daily.join(factors), without_factors, names)
