"""The three covariance forecasters, on every kind of input."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.covariance import LedoitWolf
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from harlearn import AutoHAR, HARRegressor, forecast_table
from harlearn.covariance import DCCCovariance, EWMACovariance, HARCovariance, covariance_scorer
from harlearn.evaluation import backtest
from harlearn.exceptions import FeedWarning, MissingDataWarning, ModelWarning
from harlearn.measures import DailyBarVariance, RealizedCovarianceMatrix
from harlearn.model_selection import RollingTimeSeriesSplit

from .markets import correlations, market, panel

RETURNS, VARIANCES, REALIZED = market()
X = panel(RETURNS, VARIANCES)
LOG_HAR = HARRegressor(scale="log")
every_model = pytest.mark.parametrize("kind", [HARCovariance, EWMACovariance, DCCCovariance])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [HARCovariance, EWMACovariance])
def test_scikit_learns_checks(kind):
    check_estimator(kind(LOG_HAR) if kind is HARCovariance else kind())


def test_variances_are_the_models_own():
    data = panel(RETURNS.iloc[1:], VARIANCES)
    table = forecast_table(LOG_HAR, data, "all", 5, cover="returns")
    assert_allclose(np.diag(HARCovariance(LOG_HAR, 5).fit(data).covariance_), table["variance"])
    ours = HARCovariance(horizon=5, cover="realized").fit(X.iloc[:251], realized=REALIZED)
    made = backtest({"m": AutoHAR(horizon=5)}, X, cv=RollingTimeSeriesSplit(250, 9), targets="all")
    assert_allclose(np.diag(ours.covariance_), made.forecasts["m"].xs(X.index[250], level="date"))


def test_the_truth_is_recovered_with_the_night():
    returns, _, realized = market(1500, 4)
    whole = HARCovariance().fit(returns, realized=realized).covariance_
    session = HARCovariance(cover="realized").fit(returns, realized=realized).covariance_
    assert_allclose(np.diag(whole) / np.diag(session), 1.5, rtol=0.15)
    for matrix in whole, session, HARCovariance(smoothing=1).fit(returns).covariance_:
        assert_allclose(correlations(matrix)[np.triu_indices(4, 1)], 0.5, atol=0.15)


def test_every_shape_is_the_same_panel():
    wide = HARCovariance().fit(X).forecast()
    long = pd.concat({"rv": VARIANCES.stack(), "ret": RETURNS.stack()}, axis=1)
    for same in long, long.swaplevel().sort_index():
        pd.testing.assert_frame_equal(HARCovariance().fit(same).forecast(), wide)
    closes, plain = (
        np.exp(RETURNS.cumsum()),
        HARCovariance().fit(RETURNS.iloc[1:].reindex(X.index)).covariance_,
    )
    piped = make_pipeline(DailyBarVariance(), HARCovariance()).fit(closes)[-1]
    assert_allclose(piped.covariance_, plain, rtol=1e-6)
    named = HARCovariance().fit(closes.add_suffix(":close"))
    assert_allclose(named.covariance_, piped.covariance_)
    assert named.assets_ == list(RETURNS)


@every_model
def test_order_and_units_change_only_what_they_must(kind):
    units, order = pd.Series([1e4, 1, 1e-3], RETURNS.columns), ["A2", "A0", "A1"]
    returns = RETURNS.mask(np.arange(260)[:, None] < [0, 150, 0])
    inputs = [(returns, (returns * units)[order])]
    if kind is HARCovariance:
        # The measure may have other units than the returns.
        inputs += [(X, panel((RETURNS * units)[order], (VARIANCES * [7, 1e4, 1e-4])[order]))]
    if kind is not DCCCovariance:
        inputs += [(REALIZED, (REALIZED * units).mul(units, axis=0, level=1)[order])]
    for before, after in inputs:
        expected = (kind().fit(before).forecast() * np.outer(units, units)).loc[order, order]
        pd.testing.assert_frame_equal(kind().fit(after).forecast(), expected, rtol=1e-4, atol=0)


@every_model
@pytest.mark.parametrize("seed", range(2))
def test_a_ragged_panel_is_positive_definite(kind, seed):
    rng, returns = np.random.default_rng(seed), market(130, 7, seed)[0]
    returns["twin"], returns["mirror"] = returns["A0"], -returns["A1"]
    returns.iloc[:100, 2] = returns.iloc[::5, 3] = returns.iloc[40:90, 4] = np.nan
    returns.iloc[rng.random(130) < 0.6, 5] = returns.iloc[60:100, 6] = 0
    matrix = kind().fit(returns).covariance_
    assert matrix.shape == (9, 9)
    assert (matrix == matrix.T).all()
    assert np.linalg.eigvalsh(correlations(matrix)).min() > 1e-7
    assert correlations(matrix)[0, 7] > 0.7


def test_more_assets_than_days_or_intervals():
    returns, _, realized = market(30, 40, intervals=2)
    for model, data in (
        (HARCovariance(), returns),
        (EWMACovariance(), returns),
        (HARCovariance(), realized),
        (HARCovariance(correlation="har"), realized),
    ):
        assert np.linalg.eigvalsh(correlations(model.fit(data).covariance_)).min() > 1e-7


def test_a_late_listing_keeps_its_correlation():
    returns = market(1000, 4)[0]
    returns.iloc[:-120, 0] = np.nan
    assert_allclose(
        correlations(HARCovariance(smoothing=1).fit(returns).covariance_)[0, 1:], 0.5, atol=0.15
    )


@every_model
def test_assets_that_are_left_out_are_named(kind):
    returns = RETURNS.assign(new=RETURNS["A0"].iloc[-5:], gone=RETURNS["A1"].iloc[:-30], cash=0.0)
    with pytest.warns(MissingDataWarning, match="'new' .too little.*'gone', 'cash' .no move"):
        model = kind().fit(returns)
    assert model.assets_ == list(RETURNS)
    assert list(model.excluded_) == ["new", "gone", "cash"]


def test_an_asset_that_the_variance_model_cannot_fit_is_named():
    data = X.assign(**{f"{asset}:rq": VARIANCES[asset] ** 2 for asset in ("A0", "A1")})
    with pytest.warns(ModelWarning, match="fails on 'A2'"):
        assert np.isfinite(HARCovariance(HARRegressor(variant="harq")).fit(data).covariance_).all()


def test_an_event_raises_its_assets_variance_with_its_gap():
    returns, variances, _ = market(521)
    days = returns.index[20::20]
    returns.loc[days, "A0"] += 0.08 * (-1) ** np.arange(len(days))
    data, events = panel(returns, variances).iloc[:-1], pd.DataFrame({"date": days, "asset": "A0"})
    aware, blind = (
        HARCovariance(AutoHAR(events=one)).fit(data).covariance_ for one in (events, None)
    )
    assert 0.5 < aware[0, 0] / 0.08**2 < 2
    assert_allclose(aware[1, 1], blind[1, 1], rtol=0.2)


def test_har_drd_is_a_pooled_regression_of_correlations():
    model = HARCovariance(LOG_HAR, horizon=2, correlation="har").fit(REALIZED)
    pairs = np.triu_indices(3, 1)
    daily = pd.DataFrame([correlations(one)[pairs] for _, one in REALIZED.groupby("date")])
    gaps = daily - daily.mean()
    terms = np.stack([gaps.rolling(lag).mean() for lag in (1, 5, 22)], axis=-1)
    y = gaps.rolling(2).mean().shift(-2).to_numpy()[21:-2]
    slopes = np.linalg.lstsq(terms[21:-2].reshape(-1, 3), y.ravel())[0]
    assert_allclose(correlations(model.covariance_)[pairs], daily.mean() + terms[-1] @ slopes)
    alone = HARRegressor(scale="log", horizon=2).fit(VARIANCES["A1"]).forecast()
    assert_allclose(model.covariance_[1, 1], alone)


def test_ewma_is_that_of_pandas():
    products = pd.DataFrame([np.outer(day, day).ravel() for day in RETURNS.to_numpy()])
    expected = products.ewm(halflife=30).mean().iloc[-1]
    assert_allclose(EWMACovariance(30).fit(RETURNS).covariance_.ravel(), expected)


def test_dcc_recovers_simulated_parameters():
    rng, target = np.random.default_rng(0), 0.4 + 0.6 * np.eye(4)
    q, variance, returns = target, np.ones(4), []
    for shock in rng.normal(size=(3000, 4)):
        z = np.linalg.cholesky(correlations(q)) @ shock
        returns.append(z * np.sqrt(variance))
        q = 0.03 * target + 0.05 * np.outer(z, z) + 0.92 * q
        variance = 0.05 + 0.1 * returns[-1] ** 2 + 0.85 * variance
    model = DCCCovariance().fit(np.array(returns))
    assert_allclose([model.alpha_, model.beta_], [0.05, 0.92], atol=0.015)
    assert_allclose(correlations(model.covariance_), correlations(q), atol=0.06)
    assert_allclose(np.diag(model.covariance_), variance, rtol=0.15)


def test_the_score_is_that_of_day_by_day_forecasts():
    model, losses = HARCovariance(LOG_HAR).fit(X.iloc[:-3]), []
    score = covariance_scorer(model, X.iloc[-3:])
    for day in X.index[-3:]:
        matrix, r = model.covariance_, RETURNS.loc[day]
        losses.append(np.linalg.slogdet(matrix)[1] + r @ np.linalg.solve(matrix, r))
        model.update(X.loc[[day]])
    assert_allclose(score, -np.mean(losses))
    other = LedoitWolf(assume_centered=True).fit(RETURNS.iloc[:200])
    likelihood = other.score(RETURNS.iloc[200:])
    assert_allclose(
        covariance_scorer(other, RETURNS.iloc[200:]), 2 * likelihood + 3 * np.log(2 * np.pi)
    )


def test_a_search_reads_only_its_folds_realized_covariances():
    search = GridSearchCV(
        HARCovariance(LOG_HAR), {"smoothing": [0, 1]}, cv=TimeSeriesSplit(2, test_size=3)
    )
    scores = search.fit(RETURNS, realized=REALIZED).cv_results_["split0_test_score"]
    early = HARCovariance(LOG_HAR).fit(RETURNS.iloc[:-6], realized=REALIZED.iloc[:-18])
    assert_allclose(scores[0], early.score(RETURNS.iloc[-6:-3], realized=REALIZED))


def test_the_measure_sums_products():
    values = np.random.default_rng(0).normal(size=(2, 3, 4))
    values[0, 1], values[1, 2, 0] = np.nan, np.nan
    columns = pd.MultiIndex.from_product([list("CAB"), ["10:00", "11:00", "12:00", "13:00"]])
    days = pd.DataFrame(values.reshape(2, -1), X.index[:2], columns)
    made = RealizedCovarianceMatrix().fit_transform(days)
    assert made.loc[X.index[0]].isna().sum().tolist() == [1, 3, 1]
    assert_allclose(made.loc[(X.index[1], "C"), "B"], values[1, 0, 1:] @ values[1, 2, 1:])
    ragged = RealizedCovarianceMatrix().fit_transform(days.drop(columns=[("B", "10:00")]))
    assert_allclose(ragged.loc[X.index[1]], made.loc[X.index[1]])


@pytest.mark.parametrize(
    ("message", "model", "data", "realized"),
    [
        ("never negative.*DailyBarVariance", HARCovariance(), np.exp(RETURNS), None),
        ("'A0:rv' is -", HARCovariance(), panel(RETURNS, -VARIANCES), None),
        ("needs realized", HARCovariance(cover="realized"), X, None),
        ("needs realized", HARCovariance(correlation="har"), X, None),
        ("must be a harlearn model", HARCovariance(LedoitWolf()), X, None),
        ("fails on 'A0'", HARCovariance(HARRegressor(variant="harq")), X, None),
        ("smoothing must be", HARCovariance(smoothing=2), X, None),
        ("realized lacks 'B'", HARCovariance(), RETURNS.assign(B=RETURNS["A0"]), REALIZED),
        ("none of the days", HARCovariance(), RETURNS.shift(400, "B"), REALIZED),
        ("indexed by date and asset", HARCovariance(), RETURNS, VARIANCES),
        ("on 2012-01-02 differs", HARCovariance(), REALIZED * [1, 2, 1], None),
        ("needs returns", DCCCovariance(), REALIZED, None),
    ],
)
def test_mistakes_are_refused_by_name(message, model, data, realized):
    with pytest.raises(ValueError, match=message):
        model.fit(data, realized=realized)


@pytest.mark.parametrize("names", [["R", "CLOSE", "A:B"], ["RET", "RV", "LOW"], [10107, 1, 0]])
def test_a_ticker_may_be_spelt_like_a_field(names):
    made = HARCovariance().fit(RETURNS.set_axis(names, axis=1)).forecast()
    assert list(made) == names
    assert_allclose(made, HARCovariance().fit(RETURNS).covariance_)


def test_row_numbers_that_start_again_replace_no_day():
    model = EWMACovariance().fit(RETURNS.reset_index(drop=True))
    with pytest.raises(ValueError, match="let the row numbers run on"):
        model.update(RETURNS.iloc[:3].reset_index(drop=True))


def test_a_measure_that_is_always_zero_gives_way_to_the_returns():
    made = HARCovariance().fit(X.assign(**{"A1:rv": 0.0})).covariance_
    assert_allclose(made, HARCovariance().fit(X.drop(columns="A1:rv")).covariance_)


@pytest.mark.parametrize("measured", [False, True])
def test_a_halt_that_was_filled_forward_is_no_calm(measured):
    def forecast(fill):
        returns, variances = RETURNS.copy(), VARIANCES.copy()
        # The first five days cannot be told from flat ones.
        returns.iloc[-20:, 1] = variances.iloc[-20:, 1] = [0] * 5 + [fill] * 15
        with pytest.warns(FeedWarning, match="'A1' has not moved"):
            model = HARCovariance().fit(panel(returns, variances) if measured else returns)
        return np.diag(model.covariance_)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*zero")
        assert_allclose(forecast(0), forecast(np.nan), rtol=0.01)


def test_an_asset_that_lists_in_a_crash_is_not_scaled_by_the_crash_twice():
    returns = market(600, 5)[0]
    returns.iloc[-30:] *= 6
    whole = np.diag(HARCovariance().fit(returns).covariance_)
    returns.iloc[:-30, 0] = np.nan
    assert_allclose(np.diag(HARCovariance().fit(returns).covariance_), whole, rtol=0.5)
