"""The forecasts, selections and warnings of every common case.

Run with a release on the path, this prints the figures that later releases must keep, unless a
model's revision rises.
"""

import json
import warnings

import numpy as np

from harlearn._protocol.composite import all_tags
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit
from tests.common.cases import CASES


def revisions(case):
    return [tags.revision for tags in all_tags(case.model)]


def ragged(case):
    """Give the target holidays and zeros, and the other series short holes."""
    data = case.data.copy()
    data.loc[data.index[[30, 31, 230]], case.target] = np.nan
    data.loc[data.index[[5, 100]], case.target] = 0.0
    for number, name in enumerate(data.columns.unique(0).drop(case.target)):
        data.loc[data.index[[13, 14, 90, 215 + number]], name] = np.nan
    return data


def record(case):
    data, cv = ragged(case), RollingTimeSeriesSplit(244, test_size=4)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = backtest({"model": case.at(5)}, data, cv=cv)
        model = case.at(1).fit(data[:257])
        forecasts = [*result.forecasts["model"], *model.predict(data[257:])]
        forecasts += model.forecast(0.9) if hasattr(model, "forecast") else []
    tables = result.refits["model"].items()
    return {
        "revisions": revisions(case),
        "forecasts": [float(value) for value in forecasts],
        "selections": {
            kind: [" ".join(row.dropna()) for _, row in table.astype(object).iterrows()]
            for kind, table in tables
            if table.select_dtypes("number").empty
        },
        "warnings": sorted({f"{one.category.__name__}: {one.message}" for one in caught}),
    }


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(record(case))}" for name, case in CASES.items()]
    print("{\n" + ",\n".join(lines) + "\n}")
