"""The backtest of covariance forecasts, its result and its report."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.covariance import EmpiricalCovariance, LedoitWolf

from harlearn import AutoHAR, HARRegressor
from harlearn.covariance import DCCCovariance, EWMACovariance, HARCovariance, backtest_covariance
from harlearn.exceptions import EvaluationWarning, MissingDataWarning
from harlearn.metrics import fz0_loss, value_at_risk
from harlearn.model_selection import RollingTimeSeriesSplit
from harlearn.report import verdict, write_report

from .markets import market, panel

RETURNS, VARIANCES, REALIZED = market(200)
HOLES = np.random.default_rng(0).random((200, 3)) < [0, 0.1, 0]
HOLES[:140, 2] = True
RAGGED = panel(RETURNS.mask(HOLES), VARIANCES.mask(HOLES))
HALTED = RETURNS.assign(A1=RETURNS["A1"].mask(np.isin(np.arange(200), range(33, 70)), 0))
EVENTS = pd.DataFrame({"date": RETURNS.index[5::16], "asset": "A0"})


@pytest.mark.filterwarnings("ignore::harlearn.exceptions.MissingDataWarning")
@pytest.mark.parametrize(
    ("model", "data", "window"),
    [
        (HARCovariance(horizon=3, smoothing=0.5), RAGGED, 150),
        (HARCovariance(AutoHAR(events=EVENTS)), RAGGED, 150),
        (HARCovariance(), RETURNS.mask(HOLES), 150),
        (HARCovariance(), RETURNS.iloc[:120], 70),
        (HARCovariance(), HALTED, 150),
        (HARCovariance(HARRegressor(), correlation="har"), REALIZED, 150),
        (EWMACovariance(), RAGGED, 150),
        (DCCCovariance(horizon=2), RETURNS.mask(HOLES), 150),
    ],
)
def test_it_equals_plain_refits_that_see_no_later_day(model, data, window):
    result = backtest_covariance({"m": model}, data, cv=RollingTimeSeriesSplit(window, 20))
    for start, later in (20, 0), (40, 4):
        first, fitted, origin = RETURNS.index[[start, start + window, start + window + later]]
        plain = clone(model).fit(data.loc[first:fitted])
        plain = plain.update(data.loc[fitted:origin]) if later else plain
        made = result.forecasts["m"].loc[origin].dropna(how="all").dropna(axis=1)
        assert_allclose(made, plain.forecast(), rtol=1e-7)


def test_the_losses_follow_their_definitions():
    returns, weights, horizon = market(420)[0], np.array([1, -0.5, 0]), 2
    models = {"ewma": EWMACovariance(20, horizon), "lw": LedoitWolf()}
    cv = RollingTimeSeriesSplit(100, 60)
    result = backtest_covariance(models, returns, cv=cv, weights={"A0": 1, "A1": -0.5}, alpha=0.05)
    H, r = result.forecasts["lw"].to_numpy().reshape(-1, 3, 3), returns.to_numpy()
    assert_allclose(H[70], LedoitWolf().fit(r[60:161]).covariance_)
    Y = np.array([r[t + 1 : t + 3].T @ r[t + 1 : t + 3] / 2 for t in range(100, 418)])
    least = np.linalg.inv(H).sum(axis=2) / np.linalg.inv(H).sum(axis=(1, 2))[:, None]
    variances = pd.Series(H @ weights @ weights, returns.index[100:418])
    risk = value_at_risk(returns @ weights, variances, 0.05, horizon=horizon).dropna()
    expected = {
        "qlike": np.mean(np.linalg.slogdet(H)[1] + np.einsum("tii->t", np.linalg.solve(H, Y))),
        "frobenius": np.sqrt(((H - Y) ** 2).sum(axis=(1, 2)).mean()),
        "minimum_variance": np.sqrt(252 * np.einsum("ti,tij,tj->t", least, Y, least).mean()),
        "turnover": np.abs(least[2:] - least[:-2]).sum(axis=1).mean(),
        "fz0": fz0_loss(*risk.iloc[:, [2, 0, 1]].to_numpy().T, 0.05).mean(),
    }
    summary = result.summary(n_draws=50)
    assert_allclose(summary.loc["lw", list(expected)], list(expected.values()))
    assert len(result.between("2013").losses()) == (returns.index[:418].year == 2013).sum()


def test_smoothing_trades_accuracy_for_turnover_and_the_report_says_so(tmp_path):
    models = {"<slow>": HARCovariance(smoothing=1), "fast": HARCovariance()}
    result = backtest_covariance(models, market(330)[2], cv=RollingTimeSeriesSplit(200, 130))
    summary = result.summary(n_draws=50)
    assert summary.loc["<slow>", "turnover"] < summary.loc["fast", "turnover"] / 3
    gain = -summary.loc["fast", "qlike_gap"]
    assert f"fast has the lowest QLIKE, {gain:.3g} below" in verdict(result)
    write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "next day&#x27;s covariance" in page
    assert "<slow>" not in page
    assert page.count("<img") == 2


def test_all_models_are_scored_on_the_same_assets():
    models = {"ewma": EWMACovariance(), "lw": LedoitWolf()}
    with pytest.warns(MissingDataWarning, match="'A2' ha"):
        ragged = backtest_covariance(models, RAGGED, cv=RollingTimeSeriesSplit(150, 25))
    two = backtest_covariance(
        models, RAGGED.filter(regex="A[01]"), cv=RollingTimeSeriesSplit(150, 25)
    )
    assert_allclose(ragged.losses()["lw"], two.losses()["lw"])
    assert (ragged.weights["ewma"]["A2"] == 0).all()


def test_a_singular_matrix_voids_its_own_model_only():
    models = {"ewma": EWMACovariance(), "sample": EmpiricalCovariance()}
    with pytest.warns(EvaluationWarning, match="'sample' is not positive definite"):
        result = backtest_covariance(models, market(70, 35)[0], cv=RollingTimeSeriesSplit(30, 40))
    assert result.summary(n_draws=50)["qlike"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("message", "models"),
    [
        ("same horizon", {"a": HARCovariance(), "b": EWMACovariance(horizon=5)}),
        ("cover differs", {"a": HARCovariance(cover="realized"), "b": LedoitWolf()}),
        ("must be a dict", [HARCovariance()]),
        ("sets no covariance_", {"a": HARRegressor(target="A0")}),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_mistakes_are_refused_by_name(message, models):
    with pytest.raises(ValueError, match=message):
        backtest_covariance(models, RETURNS, cv=RollingTimeSeriesSplit(150), realized=REALIZED)


def test_a_return_of_zero_is_an_outcome():
    returns = market(40)[0]
    returns.iloc[-1, 0] = 0
    result = backtest_covariance({"m": EWMACovariance()}, returns, cv=RollingTimeSeriesSplit(35))
    error = result.forecasts["m"].iloc[-3:] - np.outer(returns.iloc[-1], returns.iloc[-1])
    assert_allclose(result.losses("frobenius")["m"].iloc[-1], (error**2).sum().sum())
