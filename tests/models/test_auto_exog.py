"""AutoHAR with the user's own regressors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from harlearn import AutoHAR, forecast_table
from harlearn.datasets import simulate_variance_panel
from harlearn.evaluation import backtest
from harlearn.exceptions import MissingDataWarning
from harlearn.model_selection import RollingTimeSeriesSplit
from harlearn.testing import check_forecaster

RNG = np.random.default_rng(0)
QUIET = simulate_variance_panel(900, 3, random_state=0).rv
NEWS = pd.DataFrame(RNG.normal(size=QUIET.shape), QUIET.index, QUIET.columns)
RV = QUIET * np.exp(0.4 * NEWS.shift(fill_value=0))
X = RV.join(NEWS.add_suffix(":news"))


def run(X, targets="all", **options):
    return backtest(
        {"m": AutoHAR(**options)}, X, cv=RollingTimeSeriesSplit(500, 50), targets=targets
    )


def test_it_finds_the_true_slope_and_explains_it():
    model = AutoHAR("S1", exog="news").fit(X)
    assert model.term_names_[-1] == "news"
    assert model.assets_ == ["S0", "S1", "S2"]
    assert_allclose(model.coef_[-1], 0.4, atol=0.05)
    causes = model.explain()
    assert_allclose(np.log(causes.loc["exog", "factor"]), 0.4 * NEWS["S1"].iloc[-1], atol=0.12)
    assert_allclose(causes["variance"].iloc[-1], model.forecast())
    assert model.column_roles_.loc["S1:news", "use"] == "exog"
    assert model.members_.notna().all(axis=None)


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (-1e9, 0), (1, 1e6), (1, 2.5)])
def test_units_change_no_forecast(unit, origin):
    moved = RV.join(unit * NEWS.add_suffix(":news") + origin)
    assert_allclose(run(moved, exog="news").forecasts, run(X, exog="news").forecasts, rtol=1e-7)


@pytest.mark.parametrize("horizon", [1, 22])
def test_noise_costs_under_a_hundredth(horizon):
    noise = RV.assign(a=NEWS["S0"].to_numpy()[::-1], b=NEWS["S1"].to_numpy()[::-1].cumsum(), c=7.0)
    with_it, without = run(noise, horizon=horizon, exog=["a", "b", "c"]), run(RV, horizon=horizon)
    assert with_it.losses()["m"].mean() < 1.01 * without.losses()["m"].mean()


def test_a_long_ragged_panel_gives_what_the_wide_one_does():
    # Nearly always positive, like a variance, and yet no asset.
    wide = X.assign(mood=np.exp(NEWS["S2"]).mask(np.arange(900) == 700, -0.1))
    wide.iloc[:200, [1, 4]] = np.nan
    long = pd.DataFrame({"rv": wide[RV.columns].stack(), "news": NEWS.stack()}).dropna()
    long = long.rename_axis(["date", "asset"]).join(wide["mood"].rename_axis("date"))
    model = AutoHAR(exog=["news", "mood"])
    table = forecast_table(model, wide, targets="all")["variance"]
    assert_allclose(model.fit(long).forecast()[RV.columns], table)
    assert_allclose(table.iloc[0], model.set_params(target="S0").fit(wide).forecast())
    assert_allclose(
        run(long, exog=model.exog).forecasts.sort_index(),
        run(wide, exog=model.exog).forecasts.sort_index(),
    )


def test_it_keeps_the_contract():
    holed = X.iloc[:400].copy()
    holed.iloc[150:153, 3] = np.nan
    check_forecaster(AutoHAR("S0", horizon=5, exog=["news", "S1:news"]), holed)


def test_all_is_every_column_without_another_use():
    one = pd.DataFrame({"rv": RV["S0"], "ret": NEWS["S2"], "surge": NEWS["S0"], "S1": RV["S1"]})
    model = AutoHAR(exog="all").fit(one)
    assert model.term_names_[-2:] == ["exog_surge", "S1"]
    assert_allclose(model.forecast(), AutoHAR(exog=["surge", "S1"]).fit(one).forecast())
    assert run(one, targets=None, exog="all").forecasts.notna().all(axis=None)


def test_a_wild_value_counts_as_the_largest_seen():
    model, last = AutoHAR("S0", exog="news").fit(X.iloc[:-1]), X.iloc[-1:]
    wild, largest = (last.assign(**{"S0:news": v}) for v in (1e6, NEWS["S0"].iloc[87:-2].max()))
    assert_allclose(model.predict(wild), model.predict(largest))


def test_a_long_hole_is_told_and_done_without():
    holed = X.copy()
    holed.iloc[-8:, 3] = np.nan
    model = AutoHAR("S0", exog="news").fit(holed)
    with pytest.warns(MissingDataWarning, match="'news' has had no value"):
        model.forecast()
    assert model.explain().loc["exog", "factor"] == 1


@pytest.mark.parametrize(("exog", "message"), [("S0", "both the target"), ("nws", "not a column")])
def test_a_wrong_name_is_refused(exog, message):
    with pytest.raises(ValueError, match=message):
        AutoHAR("S0", exog=[exog]).fit(X)
