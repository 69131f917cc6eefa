import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from harlearn import AutoHAR, HARRegressor, PooledHAR
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy
from tests.simulated import ahead, har_terms, measures, ols, panel


@pytest.mark.parametrize("link", [np.asarray, np.log], ids=["level", "log"])
def test_pooled_equals_one_regression_on_stacked_assets(link):
    data = panel(300, 4)
    data.iloc[:120, 1] = data.iloc[[150, 151, 299], 2] = np.nan
    common = (data / data.expanding().mean()).mean(axis=1)
    blocks = {}
    for name in data:
        rv = data[name].dropna()
        level = rv.expanding().mean()
        series = [(rv, c) for c in (1, 5, 25, 125)] + [(level * common[rv.index], 5)]
        x = np.column_stack(
            [link(values.ewm(com=c).mean()) for values, c in series] + [link(ahead(rv, 5))]
        )
        blocks[name] = x - link(level.to_numpy())[:, None], link(level.iloc[-1])
    rows = np.vstack([x[:-5] for x, _ in blocks.values()])
    if link is np.log:
        coef, _ = ols(rows[:, :-1], rows[:, -1])
    else:
        coef = np.append(0, np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0])
    model = PooledHAR(
        "S1",
        common_lags=[5],
        horizon=5,
        scale="log" if link is np.log else "level",
        bias_correction=False,
    )
    assert_allclose([model.fit(data).intercept_, *model.coef_], coef, rtol=1e-8)
    x, level = blocks["S1"]
    assert_allclose(link(model.forecast()), level + coef[0] + x[-1, :-1] @ coef[1:])


def test_pooled_on_one_asset_is_hexp():
    data = measures()
    assert_allclose(
        PooledHAR(scale="level").fit(data).forecast(),
        HARRegressor(variant="hexp").fit(data).forecast(),
    )


def test_pooled_forecasts_a_new_listing_nearly_as_well_as_an_old_one():
    data = panel(500, 12)
    ratios = []
    for name in data:
        new = data.assign(**{name: data[name].where(np.arange(500) >= 485)})
        ratios.append(PooledHAR(name).fit(new).forecast() / PooledHAR(name).fit(data).forecast())
    assert np.abs(np.log(ratios)).mean() < 0.15


def test_auto_is_the_weighted_geometric_mean_of_ridge_regressions():
    rv = np.exp(np.log(measures(500)["rv"]).clip(-10, -8.5)).to_numpy()
    short = np.log(har_terms(rv))
    rich, y = har_terms(np.log(rv), (1, 2, 5, 10, 22, 66)), np.log(ahead(rv, 5))

    def fit(x, rows):
        centred = x[rows] - x[rows].mean(axis=0)
        coef = np.linalg.solve(centred.T @ centred + 2.5 * np.eye(x.shape[1]), centred.T @ y[rows])
        fitted = y[rows].mean() + (x - x[rows].mean(axis=0)) @ coef
        return fitted, ((y - fitted)[rows] ** 2).sum() / (len(rows) - x.shape[1] - 1)

    logs, losses = [], []
    for x, whole, early in (short, 30, 30), (short, 265, 212), (rich, 74, 74):
        fitted, noise = fit(x, np.arange(whole, 495))
        logs.append(fitted[-1] + noise / 2)
        losses.append(np.mean((y - fit(x, np.arange(early, 391))[0])[395:495] ** 2))
    model = AutoHAR(horizon=5).fit(rv[:, None])
    assert_allclose(model.members_["held_out_loss"], losses)
    assert_allclose(np.log(model.forecast()), np.average(logs, weights=1 / np.array(losses)))


def test_auto_says_what_it_used():
    summary = str(AutoHAR().fit(measures()).summary())
    assert all(
        word in summary for word in ("One asset", "quarticity_1", "downside_1", "monday", "weight")
    )
    assert AutoHAR("S1").fit(panel()).assets_ == ["S0", "S1", "S2", "S3"]
    assert AutoHAR("RV5").fit(measures().add_suffix("5").rename(columns=str.upper)).assets_ == [
        "RV5"
    ]
    assert list(AutoHAR().fit(measures(25)).members_.index) == ["last day only"]


@pytest.mark.parametrize("factor", [1e-10, 1e6])
@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize("horizon", [1, 22])
def test_no_single_day_makes_auto_blow_up(factor, column, horizon):
    data, cv = panel(700, 4), RollingTimeSeriesSplit(400)
    spoilt = data.copy()
    spoilt.iloc[450, column] *= factor
    models = {"auto": AutoHAR("S0", horizon)}
    ratio = backtest(models, spoilt, cv=cv).forecasts / backtest(models, data, cv=cv).forecasts
    assert ratio["auto"].between(1 / 5, 5).all()


def test_auto_beats_log_har_on_a_simulated_panel():
    models = {"log": HARRegressor(scale="log"), "auto": AutoHAR()}
    losses = (
        backtest(models, panel(900, 10), cv=RollingTimeSeriesSplit(500), targets="all")
        .losses()
        .mean()
    )
    assert losses["auto"] < 0.99 * losses["log"]


@pytest.mark.parametrize(("horizon", "most"), [(1, 0.94), (5, 0.92), (22, 0.92)])
def test_auto_on_the_dow(data_dir, horizon, most):
    dow = pd.read_csv(data_dir / "daily/dow30_rv5.csv.gz", index_col=0, parse_dates=True).dropna(
        axis=1
    )
    models = {"log": HARRegressor(scale="log", horizon=horizon), "auto": AutoHAR(horizon=horizon)}
    result = backtest(models, dow, cv=RollingTimeSeriesSplit(), targets="all")
    losses = result.losses("qlike").groupby(level="asset").mean()
    assert (losses["auto"] / losses["log"]).mean() <= most


@pytest.mark.parametrize("horizon", [1, 5])
def test_bands_cover_what_they_should(horizon):
    covered = []
    for seed in range(20):
        X, y = make_xy(panel(3000, 1, seed=seed), horizon=horizon)
        model = HARRegressor(scale="log", horizon=horizon).fit(X[:1500], y[:1500])
        band = model.predict_quantiles(X[1500:])
        covered.append(y[1500:].between(band[0.05], band[0.95]).mean())
    assert 0.88 < np.mean(covered) < 0.92
