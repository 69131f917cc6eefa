"""The runs whose results and checkpoints the releases wrote into this folder."""

import pandas as pd

from harlearn import CrossSectionHAR, HARRegressor
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit

DAYS = pd.bdate_range("2020-01-01", periods=40).as_unit("us")
DATA = pd.DataFrame(
    {name: [1.0 + day * step % 11 for day in range(40)] for name, step in (("A", 3), ("B", 7))},
    DAYS,
)


def run(checkpoint=None, targets=None, insanity_filter="positive"):
    models = {
        "HAR": HARRegressor("A", lags=(1, 2), insanity_filter=insanity_filter),
        "lasso": CrossSectionHAR("A", lags=(1,), cv=2, insanity_filter=insanity_filter),
    }
    cv = RollingTimeSeriesSplit(30, 3)
    return backtest(models, DATA, cv=cv, targets=targets, checkpoint=checkpoint)


def run_long(checkpoint=None):
    """The same panel, held long."""
    long = DATA.rename_axis(index="date", columns="asset").stack().to_frame("rv")
    cv = RollingTimeSeriesSplit(30, 3)
    return backtest({"HAR": HARRegressor(lags=(1, 2))}, long, cv=cv, checkpoint=checkpoint)
