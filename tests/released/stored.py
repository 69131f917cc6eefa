"""The runs whose results, checkpoints and logs the releases wrote into this folder."""

import warnings

import pandas as pd

from harlearn import CrossSectionHAR, HARRegressor, forecast_table
from harlearn.evaluation import ForecastLog, backtest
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


def run_nights(path):
    """Log three nights, the last of them restated too, and count the rows added."""
    model, added = HARRegressor(lags=(1, 2)), 0
    returns = DATA.pow(0.5).mul([1, -1] * 20, axis=0)
    options = {"horizons": [1, DAYS[-1]], "risk": [0.2, 0.4], "returns": returns}
    for day, data in (
        *((day, DATA) for day in DAYS[-5:-2]),
        (DAYS[-3], DATA.assign(B=DATA["B"] + 1)),
    ):
        with warnings.catch_warnings(action="ignore"):
            table = forecast_table(model, data, "all", as_of=day, **options)
        added += ForecastLog(path).append(table, model)
    return added
