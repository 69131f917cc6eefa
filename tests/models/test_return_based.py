import warnings

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import EWMAVariance, ZeroMean
from arch.univariate.base import ARCHModel
from numpy.testing import assert_allclose

from harlearn import EWMARegressor, GARCHRegressor
from harlearn.datasets import load_sp500
from harlearn.exceptions import ConvergenceWarning, ModelWarning
from harlearn.testing import check_forecaster


@pytest.fixture(scope="module")
def daily():
    return load_sp500()[-1200:]


@pytest.mark.parametrize(
    ("asymmetric", "distribution"), [(False, "normal"), (True, "normal"), (True, "t")]
)
def test_garch_equals_archs_own_forecasts(daily, asymmetric, distribution):
    percent = 100 * daily["ret"]
    peer = arch_model(percent, mean="Zero", o=int(asymmetric), dist=distribution)
    theirs = peer.fit(last_obs=1000, disp="off").forecast(horizon=22, start=999).variance / 1e4
    squares = daily.assign(rv=daily["ret"] ** 2)
    for horizon, aggregate, expected in [
        (1, "mean", theirs["h.01"]),
        (22, "mean", theirs.mean(axis=1)),
        (5, "last", theirs["h.05"]),
    ]:
        model = GARCHRegressor(None, horizon, asymmetric=asymmetric, distribution=distribution)
        model.set_params(aggregate=aggregate).fit(squares[:1000])
        assert_allclose(model.predict(squares[999:]), expected, rtol=5e-4)


def test_ewma_equals_archs_at_any_horizon(daily):
    peer = ZeroMean(daily["ret"], volatility=EWMAVariance(0.9), rescale=False).fit(disp="off")
    model = EWMARegressor(horizon=5, decay=0.9, rescale=False).fit(daily)
    assert_allclose(model.predict(daily), peer.forecast(start=0).variance["h.1"], rtol=1e-10)


@pytest.mark.parametrize("kind", [GARCHRegressor, EWMARegressor])
def test_the_answer_is_in_the_targets_units(daily, kind):
    whole_day = kind(rescale=False).fit(daily).forecast()
    model = kind().fit(daily)
    assert model.ratio_ == pytest.approx(daily["rv"][1:].sum() / (daily["ret"][1:] ** 2).sum())
    assert model.forecast() == pytest.approx(model.ratio_ * whole_day)
    in_percent = daily.assign(ret=100 * daily["ret"])
    for X in in_percent, in_percent.add_prefix("SPX:"), in_percent.to_numpy():
        assert kind().fit(X).forecast() == pytest.approx(model.forecast(), rel=1e-12)
    check_forecaster(kind(horizon=3), daily, window=200)


def test_a_missing_return_is_skipped(daily):
    holed = daily.copy()
    holed.iloc[[0, -7, -6], 1] = np.nan
    forecasts = (GARCHRegressor(rescale=False).fit(X).forecast() for X in (holed, holed.dropna()))
    assert next(forecasts) == next(forecasts)


def test_a_fit_that_does_not_converge_warns_and_forecasts(daily, monkeypatch):
    right, fit = GARCHRegressor().fit(daily).forecast(), ARCHModel.fit
    monkeypatch.setattr(ARCHModel, "fit", lambda *a, **k: fit(*a, **k, options={"maxiter": 1}))
    with pytest.warns(ConvergenceWarning, match="'ret' did not converge"):
        assert GARCHRegressor().fit(daily).forecast() == pytest.approx(right, rel=0.3)


@pytest.mark.filterwarnings("ignore:.rv. is 0 in each of its last")
def test_awkward_returns_give_positive_forecasts():
    rng = np.random.default_rng(0)
    for returns in (
        rng.standard_cauchy(300),
        rng.normal(size=300) * (rng.random(300) < 0.03),
        rng.normal(size=300) * np.repeat([1, 1e-4], 150),
        np.tile([1.0, -1.0], 150),
    ):
        X = pd.DataFrame({"rv": returns**2, "ret": returns})
        for asymmetric in False, True:
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                forecasts = GARCHRegressor(horizon=22, asymmetric=asymmetric).fit(X).predict(X)
            assert (forecasts > 0).all()
            assert np.isfinite(forecasts).all()


def test_mistakes_are_named(daily):
    for X in daily["rv"], daily["ret"]:
        with pytest.raises(ValueError, match=r"daily returns 'ret'.*DailyBarVariance"):
            GARCHRegressor().fit(X)
    with pytest.raises(ValueError, match="zero or missing on every day"):
        EWMARegressor().fit(daily.assign(ret=0.0))
    with pytest.warns(ModelWarning, match="60 returns"):
        GARCHRegressor().fit(daily[:60])
