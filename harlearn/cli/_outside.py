"""``--forecasts``: files of forecasts made elsewhere."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from .._utils.checks import listing
from ..evaluation import BacktestResult
from ..evaluation._outside import UNNAMED, lined_up
from ..io import read_daily
from ._data import spelling
from ._options import for_horizon
from ._reading import flags_in_errors
from ._study import Study


def read_forecasts(study: Study, horizon: int) -> dict[str, pd.Series]:
    """Read one horizon's forecasts by model, and refuse before the backtest what it would after."""
    args, found = study.args, dict[str, pd.Series]()
    days = study.variances.iloc[args.window :]
    days = days.unstack() if study.is_panel else days.iloc[:, 0]
    trial = BacktestResult(days.to_frame(0), days)
    for file in args.forecasts or ():
        path = for_horizon(args, "forecasts", horizon, file)
        with flags_in_errors():
            given = read_daily(path, **spelling(args))
        if study.single_target in given and given.columns.isin(study.data.daily.columns).all():
            given = given[study.single_target].rename(UNNAMED)
        try:
            models = lined_up(trial, given).rename(columns={UNNAMED: Path(file).stem})
            if taken := [name for name in models if name in (*study.names, *found)]:
                raise ValueError(f"Another model is named {listing(taken)}. Rename the column.")
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from error
        found |= {str(name): column for name, column in models.items()}
    return found
