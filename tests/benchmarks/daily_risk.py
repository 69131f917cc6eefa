"""The figures of docs/accuracy.md: value at risk from daily bars, and the size of its tests."""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model

from harlearn import AutoHAR, EWMARegressor, GARCHRegressor, HARRegressor
from harlearn.evaluation import backtest
from harlearn.measures import DailyBarVariance
from harlearn.metrics import breach_tests, value_at_risk
from harlearn.model_selection import RollingTimeSeriesSplit

from .timing import data_file

CV = RollingTimeSeriesSplit(1000, test_size=22)


def on_stocks(daily):
    models = {
        "GJR-GARCH": GARCHRegressor(asymmetric=True),
        "EWMA": EWMARegressor(),
        "log HAR": HARRegressor(scale="log"),
        "AutoHAR, panel": AutoHAR(),
    }
    result = backtest(models, daily, cv=CV, targets="all")
    print(result)
    alone = {
        asset: backtest({"m": AutoHAR()}, daily[[f"{asset}:rv", f"{asset}:ret"]], cv=CV)
        for asset in result.assets
    }
    result.forecasts["AutoHAR, alone"] = pd.concat({a: r.forecasts["m"] for a, r in alone.items()})
    for alpha in 0.05, 0.01:
        table = result.risk_summary(100 * daily, alpha)
        each = pd.DataFrame(
            result.asset(asset).risk_summary(daily, alpha, n_draws=10)["fz0"] for asset in alone
        )
        table["beats_gjr"] = each.lt(each["GJR-GARCH"], axis=0).sum()
        print(f"alpha = {alpha}", table.round(4).to_string(), sep="\n")


def size_of_the_tests(n_runs=2000, n_days=2000):
    rng = np.random.default_rng(0)
    for alpha in 0.05, 0.01:
        tests = []
        for _ in range(n_runs):
            risk = value_at_risk(rng.standard_t(5, n_days), np.ones(n_days), alpha).dropna()
            tests.append(breach_tests(risk["next_return"], risk["value_at_risk"], alpha))
        rejected = (pd.DataFrame(tests).filter(like="pvalue") < 0.05).mean()
        print(f"Rejections at 5%, alpha = {alpha}:", rejected.to_dict())


def warm_starts(daily):
    """Refit GJR-GARCH each month from the last such estimate, and afresh."""
    changes = []
    for _, returns in daily.filter(like=":ret").items():
        returns, last = 100 * returns.dropna().to_numpy(), None
        for stop in range(1000, len(returns), 22):
            model = arch_model(returns[stop - 1000 : stop], mean="zero", o=1, rescale=False)
            fits = [model.fit(disp="off", starting_values=start) for start in (None, last)]
            cold, warm = (fit.forecast().variance.iloc[-1, 0] for fit in fits)
            changes.append(abs(warm / cold - 1))
            last = fits[1].params.to_numpy()
    print(f"Forecasts that a warm start moves by over 1%: {np.mean(np.array(changes) > 0.01):.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    bars = pd.read_parquet(data_file("daily/dow_ohlc.parquet"))
    daily = DailyBarVariance().fit_transform(bars)
    on_stocks(daily)
    size_of_the_tests()
    warm_starts(daily)
