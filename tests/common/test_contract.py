import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import TimeSeriesSplit, cross_validate

from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy
from tests.simulated import refit_loop

from .cases import CASES

every_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)
MODEL_CASES = {name: case for name, case in CASES.items() if not name.startswith("pipeline")}
every_model = pytest.mark.parametrize("case", MODEL_CASES.values(), ids=MODEL_CASES)


def run(case, data, horizon, cv):
    return backtest({"model": case.at(horizon)}, data, cv=cv)


def with_other_future(data, origin):
    factors = np.random.default_rng(1).lognormal(1, 1, data.shape)
    factors[: origin + 1] = 1
    return data * factors


@every_case
@pytest.mark.parametrize("horizon", [1, 5, 22])
def test_backtest_forecast_ignores_everything_after_its_origin(case, horizon):
    data, cv = case.data[: 204 + horizon], RollingTimeSeriesSplit(200, test_size=2)
    before = run(case, data, horizon, cv).forecasts["model"]
    after = run(case, with_other_future(data, 200), horizon, cv).forecasts["model"]
    assert_allclose(after.iloc[0], before.iloc[0], rtol=1e-12)
    assert after.iloc[-1] != before.iloc[-1]


@every_case
@pytest.mark.parametrize("horizon", [1, 5, 22])
def test_cross_validate_forecast_ignores_everything_after_its_origin(case, horizon):
    def first_forecasts(data):
        X, y = make_xy(data, case.variance(data), horizon)
        cv, scoring = TimeSeriesSplit(2, test_size=2), lambda model, X, y: model.predict(X)[0]
        scores = cross_validate(case.at(horizon), X, y, cv=cv, scoring=scoring, error_score="raise")
        return scores["test_score"]

    data = case.data[: 204 + horizon]
    before, after = first_forecasts(data), first_forecasts(with_other_future(data, 200))
    assert_allclose(after[0], before[0], rtol=1e-12)
    assert after[1] != before[1]


@every_case
@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_units_scale_forecasts_and_change_no_selection(case, unit):
    cv = RollingTimeSeriesSplit(220, test_size=20)
    before = run(case, case.data, 1, cv)
    after = run(case, case.data * (np.sqrt(unit) if case.intraday else unit), 1, cv)
    assert_allclose(after.forecasts, before.forecasts * unit, rtol=1e-6)
    for name, table in before.refits["model"].items():
        if name != "coefficients":
            assert_frame_equal(after.refits["model"][name], table, rtol=1e-5)


@every_model
@pytest.mark.parametrize(
    ("horizon", "cv"),
    [(1, RollingTimeSeriesSplit(253)), (5, RollingTimeSeriesSplit(200, 19, expanding=True))],
    ids=["rolling", "expanding"],
)
def test_fast_path_equals_plain_refits(case, horizon, cv):
    plain = refit_loop(case.at(horizon), case.data, case.variance(case.data), horizon, cv)
    fast = run(case, case.data, horizon, cv).forecasts["model"]
    assert_array_equal(fast.index, plain.index)
    assert_allclose(fast, plain, rtol=1e-8)


@every_model
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_fast_path_equals_plain_refits_with_holidays_holes_and_zeros(case):
    data = case.data.copy()
    names = list(dict.fromkeys(data.columns.get_level_values(0)))
    others = [name for name in names if name != case.target]

    def put(rows, name, value=np.nan):
        data.loc[data.index[rows], name] = value

    put([30, 31, 230], case.target)
    put([5, 12, 100, 221], case.target, 0.0)
    for number, name in enumerate(others):
        put([0, 6 + number, 7 + number, 13, 14, 15, 90, 215 + number, 222], name)
    if case.target in ("S0", "T"):
        put(slice(0, 11), others[0])
        put(slice(225, None), others[-1])
    cv = RollingTimeSeriesSplit(208, test_size=6)
    plain = refit_loop(case.at(2), data, case.variance(data), 2, cv)
    assert_allclose(run(case, data, 2, cv).forecasts["model"], plain, rtol=1e-7)


@every_model
def test_history_update_forecast_and_pickle_agree(case):
    model, data = case.at(5).fit(case.data[:230]), case.data
    state = pickle.dumps(model)
    later = model.predict(data[230:])
    assert_allclose(model.predict(data)[230:], later, rtol=1e-10)
    assert_allclose(model.predict(data[:230])[-1], model.forecast(), rtol=1e-10)
    assert np.isfinite(model.predict(data)).all()
    restored = pickle.loads(state)
    assert restored.forecast() == model.forecast()
    assert_array_equal(restored.predict(data[230:]), later)
    assert_allclose(restored.update(data[230:245]).update(data[240:]).forecast(), later[-1])
    assert type(model).__name__ in str(model.summary())


@every_model
def test_quantiles_are_positive_ordered_and_skewed(case):
    model = case.at(1).fit(case.data[:230])
    quantiles = model.predict_quantiles(case.data[230:], [0.05, 0.5, 0.95])
    low, middle, high = quantiles.to_numpy().T
    assert (low > 0).all()
    assert (low < middle).all()
    assert (high - middle > middle - low).all()
    band = model.update(case.data[230:]).forecast(coverage=0.9)
    assert_allclose([band.lower, band.upper], [low[-1], high[-1]])


@every_model
def test_sample_weights_are_relative_and_a_zero_hides_that_target(case):
    X, y = make_xy(case.data, case.variance(case.data))
    train, weights = slice(230), np.where(np.arange(230) % 3, np.linspace(0.1, 3, 230), 0)

    def forecasts(y, sample_weight):
        return case.at(1).fit(X[train], y[train], sample_weight=sample_weight).predict(X[230:])

    weighted = forecasts(y, weights)
    # A forest draws its rows in another way as soon as it is given weights.
    if not isinstance(getattr(case.model, "estimator", None), RandomForestRegressor):
        assert_allclose(forecasts(y, np.full(230, 7.0)), forecasts(y, None), rtol=1e-7)
    assert_allclose(forecasts(y, 5 * weights), weighted, rtol=1e-7)
    assert_allclose(forecasts(y.where(np.arange(len(y)) % 3 > 0, 9 * y), weights), weighted, 1e-7)
    assert not np.allclose(forecasts(y, 1.0 * (weights > 0)), weighted, rtol=1e-5, atol=0)


@every_model
def test_y_of_another_horizon_or_of_the_same_day_is_refused(case):
    variance = case.variance(case.data)
    with pytest.raises(ValueError, match="horizon=5"):
        case.at(1).fit(*make_xy(case.data, variance, 5))
    with pytest.raises(ValueError, match="same day"):
        case.at(1).fit(case.data, variance)
