"""Bollerslev, Patton and Quaedvlieg (2016): Tables 3, 4 and 6, and two cells of Table 7."""

import pandas as pd
from _common import finish, options, panels, show

from harlearn import HARRegressor
from harlearn.datasets import simulate_sv2f
from harlearn.evaluation import backtest
from harlearn.io import read_daily
from harlearn.measures import RealizedMeasures
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy

args = options(__doc__, "SP500RM.csv, the paper's S&P 500 measures").parse_args()
if args.file:
    daily = read_daily(args.file).rename(columns={"RVn": "rs_neg", "RVp": "rs_pos"})
    daily, days = daily.rename(columns=str.lower), 1000
else:
    print("No file was given: simulated data stands in, so nothing will match the paper.")
    days = 300 if args.small else 1000
    prices = simulate_sv2f(days + 200, link="variance", random_state=0)
    daily = RealizedMeasures().transform(100 * prices.returns)

HARQ = {"variant": "harq", "quarticity_lags": (1,)}
ESTIMATES = {
    "AR": ({"lags": (1,)}, [0.4109, 0.6508]),
    "HAR": ({}, [0.1123, 0.2273, 0.4903, 0.1864]),
    "HARQ": (HARQ, [-0.0098, 0.6021, 0.3586, 0.0976, -0.3602]),
    "HAR, h = 5": ({"horizon": 5}, [0.1717, 0.1864, 0.3957, 0.2709]),
    "HARQ, h = 5": (HARQ | {"horizon": 5}, [0.0977, 0.4078, 0.3159, 0.2172, -0.2182]),
    "HAR, h = 22": ({"horizon": 22}, [0.3417, 0.1049, 0.3342, 0.2695]),
}
WHITE_ERRORS = [0.0615, 0.1104, 0.1352, 0.1100]
VARIANTS = ["HAR-J", "CHAR", "SHAR", "HARQ", "HARQ-F"]
LOSSES = {
    ("mse", "rolling"): [0.9176, 0.9583, 0.8375, 0.8266, 0.9750],
    ("mse", "expanding"): [0.9676, 0.9707, 0.9012, 0.8944, 0.9312],
    ("qlike", "rolling"): [1.0062, 1.0124, 0.9375, 0.9464, 0.9934],
    ("qlike", "expanding"): [0.9716, 0.9829, 0.8718, 0.8809, 0.8686],
}
WEEKLY_QLIKE = {"HARQ": 0.9159, "HARQ-h": 0.9491}


def show_rows(title, rows, columns):
    """Print rows of any length to the paper's four decimals."""
    cells = {name: dict(zip(columns, row, strict=False)) for name, row in rows.items()}
    show(title, pd.DataFrame(cells).T.map("{:.4f}".format, "ignore").fillna("-"))


def ratios(result, loss):
    means = result.losses(loss).mean()
    return means.drop("HAR") / means["HAR"]


rows = {}
for name, (settings, published) in ESTIMATES.items():
    # The paper's AR has the same rows as its HAR.
    model = HARRegressor(**settings).fit(daily[21:] if name == "AR" else daily)
    rows |= {name: [model.intercept_, *model.coef_], f"{name}, in the paper": published}
rows["HAR's White errors"] = HARRegressor().fit(daily).summary(hac_lags=0).table["std_error"]
rows["HAR's White errors, in the paper"] = WHITE_ERRORS
show_rows("Tables 3 and 6: estimates", rows, ["constant", "day", "week", "month", "quarticity"])

# A window counts origins, and the last one's target is the window's last day.
models = {v: HARRegressor(variant=v.lower(), insanity_filter="range") for v in ["HAR", *VARIANTS]}
results = {
    scheme: backtest(models, daily, cv=RollingTimeSeriesSplit(days - 1, expanding=expanding))
    for scheme, expanding in {"rolling": False, "expanding": True}.items()
}
rows, (figure, ax) = {}, panels(width=5.5, height=4.5)
for (loss, scheme), published in LOSSES.items():
    name, ours = f"{loss.upper()}, {scheme}", ratios(results[scheme], loss)
    rows |= {name: ours, f"{name}, in the paper": published}
    ax.plot(published, ours, "o", label=name)
show_rows("Table 4: loss over HAR's, a day ahead", rows, VARIANTS)

X, y = make_xy(daily, "rv", horizon=5)
X.attrs, y.attrs, rows = {}, {}, {"in the paper": WEEKLY_QLIKE.values()}
# Told of a one-day horizon, a model keeps the rows whose targets end up to four days too late.
for name, told in {"with unfinished targets": 1, "purged": 5}.items():
    shared = {"horizon": told, "insanity_filter": "range"}
    models = {
        "HAR": HARRegressor(**shared),
        "HARQ": HARRegressor(**HARQ, **shared),
        "HARQ-h": HARRegressor(variant="harq", quarticity_lags=(5,), **shared),
    }
    rows[name] = ratios(backtest(models, X, y, cv=RollingTimeSeriesSplit(days - 5)), "qlike")
show_rows("Table 7: rolling QLIKE over HAR's, a week ahead", rows, list(WEEKLY_QLIKE))

ax.axline((1, 1), slope=1, color="0.6", linewidth=1)
ax.set(title="Table 4: loss over HAR's", xlabel="in the paper", ylabel="here")
ax.legend()
finish(figure, args)
