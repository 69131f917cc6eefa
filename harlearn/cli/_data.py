"""The data that a command line names."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._schema.dates import is_dated
from .._schema.headers import asset_of
from .._schema.panel import known_on
from .._utils.checks import day_label, listing, warn
from ..exceptions import MissingDataWarning
from ..intraday._cleaner import by_rule
from ..io import is_intraday, iter_prices
from ..io._daily import load_daily
from ..io._options import Options
from ..io._prices import load_prices
from ..measures import daily_measures
from ..measures._from_prices import NoUsableDay
from ._messages import tell
from ._reading import READING, SAMPLING, flags_in_errors, given_flags

# The flags that describe how a file is spelt, and so hold for the other files too.
_SPELLING = ("dayfirst", "time_format", "decimal", "delimiter", "encoding", "na_values")
_INTRADAY_ONLY = ("assets", "date")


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
    options = _reading(args)
    with flags_in_errors():
        if is_intraday(args.files, **options):
            daily = known_on(measure_files(args, args.files, measures), args.as_of)
            return Data(daily, daily, measured=True)
        idle = [READING[name][0] for name in _INTRADAY_ONLY if name in options]
        sampling = given_flags(args, SAMPLING, "sampling_")
        idle += [SAMPLING[name][0] for name in sampling if name != "calendar"]
        if idle := idle + ["--clean"] * args.clean:
            raise ValueError(
                f"{args.files[0]} has one row a day, or no times; {idle[0]} is for intraday prices."
            )
        loaded = load_daily(args.files, Options(**options))
    daily = known_on(loaded.frame, args.as_of)
    return Data(daily, daily, layout=loaded.layout)


def _day_matrix(args: argparse.Namespace) -> Data:
    from ..intraday import clean_prices, intraday_returns
    from ..measures import TruncatedVariance

    reading = _reading(args)
    with flags_in_errors():
        if args.dataset or not is_intraday(args.files, **reading):
            raise ValueError("double-shrinkage needs a panel of intraday prices, not daily data.")
        prices = load_prices(args.files, Options(**reading))
        sampling = given_flags(args, SAMPLING, "sampling_")
        if args.clean:
            session = {"hours", "calendar", "tz", "day_start"} & set(sampling)
            prices = clean_prices(prices, **{name: sampling[name] for name in session})
        returns = known_on(intraday_returns(prices, **sampling), args.as_of)
    daily = TruncatedVariance().fit_transform(returns)
    return Data(daily, returns, TruncatedVariance(), measured=True)


def spelling(args: argparse.Namespace, file: str | None = None) -> dict[str, Any]:
    """Give the options that hold for every file, and those for the ``file`` of one flag."""
    shared = given_flags(args, {name: READING[name] for name in _SPELLING}, "reading_")
    return shared | (given_flags(args, READING, f"{file}_") if file else {})


def with_factors(args: argparse.Namespace, daily: pd.DataFrame) -> Data:
    """Join the variances in the file of ``--factors`` to the assets'."""
    from sklearn.preprocessing import FunctionTransformer

    with flags_in_errors():
        factors = read_other(args, args.factors)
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


def measure_files(
    args: argparse.Namespace,
    files: Sequence[str],
    measures: Sequence[str] | None,
    **settings: Any,
) -> pd.DataFrame:
    """Stream intraday files into measures; ``settings`` are those of `RealizedMeasures`."""
    sampling = given_flags(args, SAMPLING, "sampling_")
    sampling["market_tz"] = sampling.pop("tz", None)
    chunks = _with_progress(files, _reading(args))
    try:
        with flags_in_errors():
            daily, removed = daily_measures(
                chunks, measures, clean=args.clean, return_counts=True, **sampling, **settings
            )
    except NoUsableDay as error:
        raise ValueError(
            f"No day of {files[0]} has enough prices that move. Check --hours, --every and "
            "--min-prices."
        ) from error
    if args.clean:
        counts = f"{removed.sum():,} of {removed.attrs['total']:,}"
        tell("note", f"--clean removed {counts} ticks ({by_rule(removed)}).")
    return daily


def _reading(args: argparse.Namespace, flags: dict[str, Any] | None = None) -> dict[str, Any]:
    """Add to a reader's flags the moment at which the day of ``--as-of`` ends in the market."""
    flags = given_flags(args, READING, "reading_") if flags is None else flags
    if getattr(args, "as_of", None) is None:
        return flags
    midnight = pd.Timestamp(args.as_of) + pd.Timedelta(days=1)
    zone = Options(tz=args.sampling_tz).tz  # This names an unknown one.
    return flags | {"before": midnight.tz_localize(zone, True, "shift_forward")}


def read_other(args: argparse.Namespace, path: str, file: str | None = None) -> pd.DataFrame:
    """Read a daily file beside the data, as it stood at ``--as-of``."""
    options = Options(**_reading(args, spelling(args, file)))
    return known_on(load_daily(path, options).frame, args.as_of)


def _with_progress(files: Sequence[str], reading: dict[str, Any]) -> Iterator[pd.DataFrame]:
    from tqdm import tqdm

    if not is_intraday(files, **reading):
        raise ValueError(
            f"{files[0]} has one row a day, or no times, but measures need intraday prices. "
            "Give it to 'harlearn forecast' or 'harlearn compare'."
        )
    chunks = iter_prices(files, **reading)
    # disable=None shows the bar at a terminal only.
    with tqdm(desc="Measuring", unit=" rows", unit_scale=True, leave=False, disable=None) as bar:
        for chunk in chunks:
            bar.set_postfix_str(f"at {chunk.index[-1].date()}", refresh=False)
            bar.update(len(chunk))
            yield chunk
