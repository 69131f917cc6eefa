"""AutoHAR on variances and measures alone; test_auto_known.py adds what else may be known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from harlearn import AutoHAR, HARRegressor
from harlearn.evaluation import BacktestResult, backtest
from harlearn.exceptions import SuspectDataWarning
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy
from harlearn.models._auto._prior import TABLE
from harlearn.report._verdict import sentences
from tests import fit_prior
from tests.simulated import ahead, har_terms, measures, panel, refit_loop

PRIOR = pd.read_csv(TABLE, index_col=["case", "horizon"])


def test_one_series_equals_a_plain_ridge_regression_toward_the_prior():
    rv = np.exp(np.log(measures(500)["rv"]).clip(-10, -8.5)).to_numpy()
    logs, y = np.log(rv), np.log(ahead(rv, 5))
    x, rows = har_terms(logs, (1, 2, 5, 10, 22, 66)), slice(87, 495)
    x = np.column_stack([x, np.maximum(x[:, 1] - x[:, 4], 0)])
    start = PRIOR.loc["one asset", 5].dropna().to_numpy()
    centred, response = x[rows] - x[rows].mean(axis=0), y[rows] - y[rows].mean()
    penalty = 150 * 5**0.7 * (np.eye(7) + np.pad(np.full((6, 6), 2), (0, 1)))
    coef = np.linalg.solve(centred.T @ centred + penalty, centred.T @ response + penalty @ start)
    surprise = (logs[1:] - har_terms(logs, (5,))[:-1, 0])[25:-1]
    daily_noise = (surprise @ surprise + 8 * 0.3) / (len(surprise) + 8)
    noise = (((response - centred @ coef) ** 2).sum() + 8 * daily_noise) / (len(response) + 8)
    level, excess = logs[21:].mean(), (y - ahead(logs, 5))[21:495].mean()
    model = AutoHAR(horizon=5).fit(rv[:, None])
    assert_allclose(model.coef_, coef)
    latest = x[-1] - [*[0] * 6, x[87:, 6].mean()]
    expected = level + excess + noise / 2 + (latest - [*[level] * 6, 0]) @ coef
    assert_allclose(np.log(model.forecast()), expected)
    assert_allclose(np.log(model.forecast()), model.intercept_ + latest @ model.coef_)


def test_the_data_outweigh_the_prior_as_they_grow():
    # Independent days call for no slope at all.
    rv = np.random.default_rng(0).lognormal(0, 0.45, (200_000, 1))
    models = [AutoHAR().fit(rv[:days]) for days in (100, 2000, 200_000)]
    persistence = [model.coef_[:6].sum() for model in models]
    assert persistence[0] > 0.85 > persistence[1] > 0.4 > persistence[2]
    weights = [model.members_.loc["own data", "weight"] for model in models]
    assert weights[0] < 0.05 < weights[1] < 0.8 < weights[2]
    assert models[-1].members_["held_out_loss"].idxmin() == "own data"


def test_without_the_prior_nothing_comes_from_it():
    model = AutoHAR(prior=False).fit(measures(20)[["rv", "ret"]])
    assert_allclose(model.coef_, [0.15] * 6 + [0] * 6)
    assert (model.effects_ == 1).all()
    assert "No prior" in str(model.summary())


@pytest.mark.parametrize("assets", [1, 3])
def test_a_surge_moves_the_forecast_more_than_a_lull(assets):
    def move(factor):
        rv = np.ones((60, assets))
        model = AutoHAR(0, 5).fit(rv)
        rv[-2:] *= factor
        return np.log(model.predict(rv)[-1] / model.forecast())

    assert move(3) > -1.2 * move(1 / 3) > 0


def test_it_says_what_it_used():
    summary = str(AutoHAR().fit(measures()).summary())
    words = "One asset", "quarticity_1", "downside_1", "return_1", "monday", "before 2010"
    assert [word for word in words if word not in summary] == []
    assert AutoHAR("S1").fit(panel()).assets_ == ["S0", "S1", "S2", "S3"]
    renamed = measures().add_suffix("5").rename(columns=str.upper)
    assert AutoHAR("RV5").fit(renamed).assets_ == ["RV5"]


@pytest.mark.parametrize("factor", [1e-10, 1e6])
@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize("horizon", [1, 22])
def test_no_single_day_does_more_than_raise_the_floor(factor, column, horizon):
    data, cv = panel(700, 4), RollingTimeSeriesSplit(400)
    spoilt = data.copy()
    spoilt.iloc[450, column] *= factor
    models = {"auto": AutoHAR("S0", horizon)}
    found, usual = (backtest(models, X, cv=cv).forecasts["auto"] for X in (spoilt, data))
    floor = 0.3 * horizon**-0.15 * spoilt["S0"].ewm(alpha=0.2).mean()[found.index]
    binds = floor > 5 * usual
    assert binds.any() == (factor > 1 and column == 0)
    assert (found / usual)[~binds].between(1 / 5, 5.5).all()
    # The calendar's effects come on top of the floor.
    assert_allclose(found[binds], floor[binds], rtol=0.2)


@pytest.mark.filterwarnings("ignore:.*takes it for a crash")
@pytest.mark.parametrize("horizon", [1, 10])
def test_a_crash_is_answered_at_once_and_does_not_relapse(horizon):
    volatility = np.repeat([0.1, 2.2, 0.6], [400, 1, 7])
    noise = np.random.default_rng(0).gamma(20, 1 / 20, len(volatility))
    rv = pd.Series(volatility**2 / 252 * noise, pd.bdate_range("2020", periods=408), name="rv")
    model = AutoHAR(horizon=horizon).fit(rv[:400])
    forecasts = model.predict(rv[400:])
    assert np.sqrt(252 * forecasts.min()) > 0.3
    assert (forecasts[1:] > 0.7 * forecasts[:-1]).all()
    assert_allclose(model.update(rv[400:]).explain()["variance"].iloc[-1], forecasts[-1])

    X, y = make_xy(rv[:400], horizon=horizon)
    in_percent = AutoHAR(horizon=horizon).fit(X, 1e4 * y).predict(rv[len(X) :])[-8:]
    assert_allclose(in_percent, 1e4 * forecasts, rtol=0.05)

    reports = pd.DataFrame({"date": [rv.index[400], "2100-01-04"]})
    announced = AutoHAR(horizon=horizon, events=reports).fit(rv[:402])
    assert np.sqrt(252 * announced.forecast()) < 0.2


def test_a_crash_is_named_for_a_week_unless_it_is_an_event():
    data = panel(400, 4)
    day = data.index[390]
    data.loc[day, "S1"] *= 1e4
    with pytest.warns(SuspectDataWarning, match=rf"'S1' on {day.date()} is .* for a crash"):
        AutoHAR("S1").fit(data[:395]).forecast()
    later, other = AutoHAR("S1").fit(data[:396]), AutoHAR("S0").fit(data[:395])
    reports = pd.DataFrame({"date": [day, "2100-01-04"], "asset": "S1"})
    announced = AutoHAR("S1", events=reports).fit(data[:395])
    assert all(model.forecast() > 0 for model in (later, other, announced))


def test_a_listing_in_other_units_does_not_move_the_market():
    data = panel(400, 6)
    data.iloc[:390, -1] = np.nan
    forecasts = [AutoHAR("S0").fit(data * [1, 1, 1, 1, 1, unit]).forecast() for unit in (1, 1e6)]
    assert_allclose(*forecasts)


def test_a_y_of_another_series_sets_the_level():
    X, y = make_xy(panel(300, 3), "S0", 5)
    forecasts = [AutoHAR("S0", 5).fit(X, unit * y).forecast() for unit in (1, 252)]
    assert_allclose(forecasts[1], 252 * forecasts[0])


def test_days_without_weight_do_not_set_the_level():
    rv = measures(900)["rv"]
    shifted, weights = rv * np.where(np.arange(900) < 400, 50, 1), np.arange(900) >= 500
    forecasts = [AutoHAR(horizon=22).fit(X, None, weights).forecast() for X in (rv, shifted)]
    assert_allclose(*forecasts)


def test_it_beats_log_har_on_a_simulated_panel():
    models = {"log": HARRegressor(scale="log"), "auto": AutoHAR()}
    result = backtest(models, panel(900, 10), cv=RollingTimeSeriesSplit(500), targets="all")
    losses = result.losses().mean()
    assert losses["auto"] < 0.99 * losses["log"]


@pytest.mark.parametrize("window", [12, 60, 89])
def test_short_windows_equal_plain_refits(window):
    data, cv = panel(130, 3), RollingTimeSeriesSplit(window, 17)
    plain = refit_loop(AutoHAR("S0", 2), data, data["S0"], 2, cv)
    assert_allclose(backtest({"auto": AutoHAR("S0", 2)}, data, cv=cv).forecasts["auto"], plain)


def test_a_summary_says_once_that_the_prior_has_seen_its_years(tmp_path):
    data = panel(300, 3).set_axis(pd.bdate_range("2009-03-02", periods=300))
    models = {"off": AutoHAR(prior=False), "one": AutoHAR(), "two": AutoHAR()}
    backtest(models, data, cv=RollingTimeSeriesSplit(150, 50), targets="all").save(tmp_path / "r")
    result = BacktestResult.load(tmp_path / "r")
    summary = result.summary(n_draws=10)
    assert str(summary).count("prior") == 1
    assert "The prior of 'one', 'two' has seen" in str(summary[["qlike"]])
    assert sum("prior" in sentence for sentence in sentences(summary, "off", "qlike")) == 1
    for unseen in result.between("2010"), result.select(["off"]):
        assert "prior" not in str(unseen.summary(n_draws=10))


def test_the_shipped_prior_is_what_the_script_fits(data_dir):
    assert_frame_equal(fit_prior.fit_prior(data_dir), PRIOR, atol=2e-4)


@pytest.mark.parametrize(("horizon", "most"), [(1, 0.93), (5, 0.88), (22, 0.89)])
def test_on_the_dow(data_dir, horizon, most):
    dow = pd.read_csv(data_dir / "daily/dow30_rv5.csv.gz", index_col=0, parse_dates=True)
    models = {"log": HARRegressor(scale="log", horizon=horizon), "auto": AutoHAR(horizon=horizon)}
    cv = RollingTimeSeriesSplit(1000, 22)
    losses = (
        backtest(models, dow.dropna(axis=1), cv=cv, targets="all").between("2010").asset_losses()
    )
    assert (losses["auto"] / losses["log"]).mean() <= most
