"""How overlapping targets fake a gain: useless factors look good if training is not purged."""

import pandas as pd
from _common import finish, options, panels, show

from harlearn import FactorSwitchHAR
from harlearn.datasets import load_nasdaq, load_sp500, simulate_variance_panel
from harlearn.evaluation import BacktestResult, backtest
from harlearn.metrics import diebold_mariano
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy

args = options(__doc__).parse_args()
rv = load_sp500()["rv"].iloc[-1300 if args.small else 0 :]
n_factors = 20 if args.small else 100

# Persistent series, each simulated on its own: none can know anything about the S&P 500.
noise = {
    f"noise {seed}": simulate_variance_panel(len(rv), 1, random_state=seed).rv["S0"].to_numpy()
    for seed in range(n_factors)
}
# The model's common variance needs a second asset.
data = pd.DataFrame({"S&P": rv, "NASDAQ": load_nasdaq()["rv"].loc[rv.index], **noise})
cv = RollingTimeSeriesSplit(window=1000)


def compare(X, y, told):
    """Backtest no factor against the best of the noise, telling the models this horizon."""
    models = {n: FactorSwitchHAR("S&P", list(noise), n_factors=n, horizon=told) for n in (0, 1, 3)}
    y = y.copy()
    y.attrs = {"horizon": told, "aggregate": "mean"}
    return backtest(models, X, y, cv=cv)


table, gains = {}, {}
for horizon in (1, 5, 22):
    X, y = make_xy(data, "S&P", horizon=horizon)
    # The mistake: models told of a one-day horizon train on targets that end after the origin.
    for case, told in {"purged": horizon, "leaking": 1}.items():
        run = compare(X, y, told)
        losses = BacktestResult(run.forecasts, run.actual, horizon=horizon).losses()
        test = diebold_mariano(
            run.actual.to_numpy(), *run.forecasts[[0, 3]].to_numpy().T, horizon=horizon
        )
        table[f"h = {horizon}, {case}"] = {
            "one factor": losses[1].mean() / losses[0].mean(),
            "three factors": losses[3].mean() / losses[0].mean(),
            "DM statistic, three": test.statistic,
        }
        gains[case] = (losses[0] - losses[3]).cumsum()
show(
    f"QLIKE with the best of {n_factors} noise factors, over that with none", pd.DataFrame(table).T
)

figure, ax = panels()
pd.DataFrame(gains).plot(ax=ax, title="Three noise factors, h = 22", ylabel="cumulative QLIKE gain")
ax.axhline(0, color="0.6", linewidth=1)
finish(figure, args)
