"""However a model is wrapped, a backtest runs it as written and purges the overlap once."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from harlearn import HARRegressor
from harlearn.evaluation import backtest
from harlearn.exceptions import LookAheadWarning, ModelWarning
from harlearn.features import HARFeatures
from harlearn.measures import RealizedVariance
from harlearn.metrics import qlike_scorer
from harlearn.model_selection import PurgedRegressor, RollingTimeSeriesSplit, make_xy
from tests.common.cases import CASES
from tests.simulated import day_matrix, measures, panel, refit_loop

DATA, CV = measures(), RollingTimeSeriesSplit(200, 20)
INNER = {"cv": RollingTimeSeriesSplit(150, 60), "scoring": qlike_scorer, "error_score": "raise"}
DEFAULTS = {name: c for name, c in CASES.items() if name.endswith("-") and "pipeline" not in name}


def subclassed(model):
    def predict(self, X):
        return 1.5 * type(model).predict(self, X)

    return type("Raised", (type(model),), {"predict": predict})(**model.get_params(deep=False))


WRAPPERS = [
    lambda model: make_pipeline(FunctionTransformer(lambda X: 2 * X), model),
    lambda model: VotingRegressor([("a", model)]),
    lambda model: TransformedTargetRegressor(
        model, func=lambda y: 3 * y, inverse_func=lambda y: y / 3, check_inverse=False
    ),
    lambda model: GridSearchCV(model, {}, **INNER),
    lambda model: RandomizedSearchCV(model, {}, n_iter=1, **INNER),
]


def forecasts(model, *data, cv=CV, **options):
    return backtest({"m": model}, *(data or [DATA]), cv=cv, **options).forecasts["m"]


@pytest.mark.parametrize("draw", range(2))
@pytest.mark.parametrize("name", DEFAULTS)
def test_a_stack_of_wrappers_equals_a_hand_written_loop(name, draw):
    case, rng = DEFAULTS[name], np.random.default_rng([draw, *name.encode()])
    horizon = int(rng.choice([2, 5, 10]))
    model = subclassed(case.at(horizon)) if draw else case.at(horizon)
    # Two searches would need a longer window.
    chosen = [*rng.choice(3, 2), 3 + rng.integers(2)]
    for number in rng.permutation(chosen)[: 2 + draw]:
        model = WRAPPERS[number](model)
    data, cv = case.data[: 232 + horizon], RollingTimeSeriesSplit(224, 4)
    result = forecasts(model, *make_xy(data, case.variance(data), horizon), cv=cv)
    assert_allclose(result, refit_loop(model, data, case.variance(data), horizon, cv), rtol=1e-8)
    other = data.mul(np.where(np.arange(len(data)) > 224, 5, 1), axis=0)
    changed = forecasts(model, *make_xy(other, case.variance(other), horizon), cv=cv)
    assert_allclose(changed.iloc[0], result.iloc[0], rtol=1e-10)
    assert changed.iloc[-1] != result.iloc[-1]


def test_a_search_never_scores_an_incomplete_target():
    scored = []

    def scorer(model, X, y):
        scored.append(y)
        return 0.0

    search = GridSearchCV(HARRegressor(horizon=10), {}, **INNER | {"scoring": scorer})
    forecasts(search, DATA[:215])
    pd.testing.assert_series_equal(
        scored[0], make_xy(DATA, horizon=10)[1][150:191], check_names=False
    )


def test_each_member_of_a_mixed_ensemble_is_purged_once():
    ours, theirs = HARRegressor(horizon=10), make_pipeline(HARFeatures(), Ridge(1e-9))
    voting = VotingRegressor([("ours", ours), ("theirs", theirs)])
    expected = (forecasts(ours) + forecasts(theirs, horizon=10)) / 2
    assert_allclose(forecasts(voting), expected)
    search = GridSearchCV(
        voting.set_params(theirs__ridge__alpha=9), {"theirs__ridge__alpha": [1e-9]}, **INNER
    )
    assert_allclose(forecasts(search), expected)


@pytest.mark.parametrize("as_arrays", [False, True])
def test_the_purged_regressor_in_a_plain_loop_equals_backtest(as_arrays):
    pipeline, (X, y) = (
        make_pipeline(HARFeatures(), LinearRegression()),
        make_xy(DATA[["rv"]], horizon=5),
    )
    X, made = X.to_numpy() if as_arrays else X, []
    cross_val_score(
        PurgedRegressor(pipeline),
        X,
        y,
        cv=CV,
        scoring=lambda m, X, y: made.extend(m.predict(X)) or 0,
    )
    assert_allclose(made, forecasts(pipeline, X, y))


def test_a_wrapper_is_aimed_at_each_asset():
    voting = VotingRegressor([("a", HARRegressor()), ("b", HARRegressor("S1"))])
    assert_allclose(*(forecasts(m, panel(), targets="all") for m in (voting, HARRegressor())))


STEPS = {
    "capped": lambda X: X.clip(upper=DATA["rv"].median()),
    "an array": lambda X: np.sqrt(X[["rv"]].to_numpy()),
    "another measure": lambda X: X.assign(rv=X["bpv"]),
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_no_step_changes_the_outcome(step):
    model = VotingRegressor([("a", make_pipeline(FunctionTransformer(step), HARRegressor()))])
    for one in model, model.estimators[0][1]:
        assert_allclose(backtest({"m": one}, DATA, cv=CV).actual, make_xy(DATA)[1][200:])


def test_a_renamed_column_is_still_the_users_series():
    data = DATA[["bpv", "rv"]].set_axis(["one", "two"], axis=1)
    renamed = FunctionTransformer(lambda X: X[["two"]].set_axis(["rv"], axis=1))
    assert_allclose(
        forecasts(make_pipeline(renamed, HARRegressor()), data), forecasts(HARRegressor())
    )


def test_where_the_outcome_cannot_be_told_y_is_asked_for():
    capped = FunctionTransformer(lambda returns: returns.clip(-1e-3, 1e-3))
    with pytest.raises(ValueError, match="Pass y"):
        forecasts(make_pipeline(capped, RealizedVariance(), HARRegressor("T")), day_matrix())


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_dated_y_finds_its_column_in_an_array(horizon):
    X, y = make_xy(DATA[["rv", "ret"]], horizon=horizon)
    steps = ColumnTransformer(
        [("first", StandardScaler(), ["ret"]), ("then", StandardScaler(), ["rv"])]
    )
    model = HARRegressor(horizon=horizon, exog="all", insanity_filter=None)
    expected = model.fit(X[:200], y[:200]).predict(X[200:])
    assert_allclose(make_pipeline(steps, model).fit(X[:200], y[:200]).predict(X[200:]), expected)
    with pytest.warns(ModelWarning, match="future of column 1"):
        make_pipeline(steps, model).fit(X, y.to_numpy())


@pytest.mark.parametrize("scoring", [None, qlike_scorer, "neg_mean_squared_error"])
def test_an_array_step_does_not_hide_a_k_fold_split(scoring):
    model = make_pipeline(StandardScaler(with_mean=False), HARRegressor())
    with pytest.warns(LookAheadWarning, match="Split forwards"):
        cross_val_score(model, *make_xy(DATA[["rv"]]), cv=3, scoring=scoring)


def test_an_array_step_does_not_hide_shuffled_days_or_a_same_day_y():
    model, (X, y) = make_pipeline(StandardScaler(), HARRegressor()), make_xy(DATA[["rv"]])
    with pytest.raises(ValueError, match="time order"):
        model.fit(X[::-1], y[::-1])
    with pytest.warns(LookAheadWarning, match="perfect"):
        model.fit(X, X["rv"])


def test_a_wrapper_does_not_hide_the_horizon_of_y():
    with pytest.raises(ValueError, match="horizon=5"):
        VotingRegressor([("a", HARRegressor())]).fit(*make_xy(DATA, horizon=5))


def test_a_stateless_step_that_drops_the_names_keeps_the_target():
    model = make_pipeline(FunctionTransformer(np.asarray), HARRegressor(horizon=5))
    assert_allclose(forecasts(model, DATA[["bpv", "rv"]]), forecasts(HARRegressor(horizon=5)))


def test_a_long_panel_that_became_an_array_is_refused():
    with pytest.raises(ValueError, match="set_output"):
        make_pipeline(StandardScaler(), HARRegressor()).fit(*make_xy(panel().stack()))


def test_a_step_that_reads_later_test_days_is_reported():
    with pytest.warns(LookAheadWarning, match="later days of its test fold"):
        forecasts(make_pipeline(FunctionTransformer(lambda X: X / X.mean()), HARRegressor()))
