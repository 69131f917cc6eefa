"""PooledHAR's kernels against plain NumPy, its fast path against refits, and what targets share."""

from collections import Counter
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from harlearn import PooledHAR
from harlearn._schema.panel import as_panel
from harlearn._solvers import pooling
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy
from tests.simulated import panel

pytestmark = pytest.mark.filterwarnings("ignore::harlearn.exceptions.MissingDataWarning")

LINKS = {"level": np.asarray, "log": np.log, "sqrt": np.sqrt}
every_scale = pytest.mark.parametrize("scale", LINKS)
every_average = pytest.mark.parametrize("averages", ["exponential", "flat"])


def ragged(days):
    """Holidays, zeros, a late listing, a delisting, a listing of three days and an empty column."""
    data, rng = panel(days, 7), np.random.default_rng(1)
    data = data.mask(rng.random(data.shape) < 0.03).mask(rng.random(data.shape) < 0.02, 0.0)
    data.iloc[: days // 2, 1] = data.iloc[-days // 3 :, 2] = data.iloc[:-3, 3] = np.nan
    data.iloc[:, 4], data.iloc[:4, 5], data.iloc[days // 3] = np.nan, 0.0, np.nan
    return data


def plain_regression(model, data, y=None, weights=None):
    """The stacked regression, and the target's level and terms on its last day."""
    link, horizon, flat = LINKS[model.scale], model.horizon, model.averages == "flat"
    data = data.mask(data == 0) if model.scale == "log" else data
    common = (data / data.expanding().mean()).mean(axis=1).fillna(1)
    own_days = data[model.target].notna()
    weights = pd.Series(1.0 if weights is None else weights, data.index).where(own_days)
    weights = (weights / weights.mean()).ffill().bfill()

    def average(series, span):
        decay = np.ones(span) if flat else (span / (1 + span)) ** np.arange(500)
        total, count = (np.convolve(x, decay)[: len(x)] for x in (series, np.ones(len(series))))
        return total / count

    blocks = []
    for name in data.dropna(axis=1, how="all"):
        rv = data[name].dropna()
        level = rv.expanding().mean()
        means = [average(rv, span) for span in model.lags]
        means += [average(level * common[rv.index], span) for span in model.common_lags or ()]
        future = rv.rolling(horizon if model.aggregate == "mean" else 1).mean().shift(-horizon)
        if name == model.target and y is not None:
            future = y[rv.index].where(np.arange(len(rv)) <= len(rv) - horizon)
        z = link(np.column_stack([*means, future])) - link(level.to_numpy())[:, None]
        z = np.column_stack([np.full(len(z), model.scale != "level"), z])
        if name == model.target:
            last = link(level.iloc[-1]), z[-1, :-1]
        rows = z * np.sqrt(weights[rv.index].to_numpy())[:, None]
        blocks.append(rows[model.lags[-1] - 1 if flat else 0 :])
    rows = np.vstack(blocks)
    return rows[~np.isnan(rows[:, -1])], *last


@every_scale
@every_average
@pytest.mark.parametrize(
    ("lags", "common_lags", "horizon", "aggregate", "given"),
    [
        ((1, 5, 25, 125), (1, 5, 25), 1, "mean", False),
        ((1, 2, 3, 8, 21, 64), (7,), 5, "mean", True),
        ((3,), None, 3, "last", True),
    ],
)
def test_fit_equals_plain_numpy(scale, averages, lags, common_lags, horizon, aggregate, given):
    data, rng = ragged(620), np.random.default_rng(2)
    model = PooledHAR("S0", averages=averages, lags=lags, common_lags=common_lags, scale=scale)
    model.set_params(horizon=horizon, aggregate=aggregate, bias_correction=False)
    y = weights = None
    if given:
        y, weights = panel(620 + horizon, 7)["S0"].shift(-horizon)[:620], rng.uniform(0.1, 3, 620)
        y = y.set_axis(data.index).mask(rng.random(620) < 0.1)
    rows, level, terms = plain_regression(model, data, y, weights)
    coef = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0]
    model.set_params(insanity_filter=None).fit(data, y, sample_weight=weights)
    assert_allclose([model.intercept_, *model.coef_], coef, rtol=1e-7, atol=1e-12)
    assert_allclose(LINKS[scale](model.forecast()), level + terms @ coef, rtol=1e-9)


def refits(model, X, y, cv):
    forecasts, figures = [], []
    for train, test in cv.split(X):
        fitted = clone(model).fit(X.iloc[train], y.iloc[train])
        forecasts.append(fitted.predict(X.iloc[train[-1] + 1 : test[-1] + 1])[-len(test) :])
        figures.append([fitted.intercept_, *fitted.coef_, fitted.adjusted_r2_])
    return np.concatenate(forecasts), figures


def assert_fast_path_equals_refits(model, X, y, cv):
    result = backtest({"pooled": model}, X, y, cv=cv)
    forecasts, figures = refits(model, X, y, cv)
    assert_allclose(result.forecasts["pooled"], forecasts, rtol=1e-9)
    kept = result.refits["pooled"]
    fast = np.column_stack([kept["coefficients"], kept["statistics"]["adjusted_r2"]])
    assert_allclose(fast, figures, rtol=1e-6, atol=1e-9)
    return kept["statistics"]["n_filtered"].sum()


@every_scale
@every_average
@pytest.mark.parametrize(
    ("days", "cv", "revised"),
    [
        (640, RollingTimeSeriesSplit(530, 25), slice(20, 40)),
        (200, RollingTimeSeriesSplit(60, 30, expanding=True), slice(None)),
    ],
    ids=["rolling", "expanding"],
)
def test_fast_path_equals_refits_on_a_ragged_panel_with_a_users_y(
    scale, averages, days, cv, revised
):
    X, y = ragged(days), make_xy(panel(days + 3, 7), "S0", 3)[1]
    y = y.set_axis(X.index)
    y.iloc[revised] *= 1.1
    model = PooledHAR("S0", averages=averages, scale=scale, horizon=3)
    assert_fast_path_equals_refits(model, X, y, cv)


@pytest.mark.filterwarnings("ignore::harlearn.exceptions.ModelWarning")
@pytest.mark.parametrize("rule", ["auto", "positive", "range"])
def test_fast_path_filters_as_refits_do_on_windows_under_a_month(rule):
    X, y = make_xy(panel(70, 3) ** 3, "S0")
    model = PooledHAR("S0", scale="level", lags=(1, 5), common_lags=(1,), insanity_filter=rule)
    assert assert_fast_path_equals_refits(model, X, y, RollingTimeSeriesSplit(8, 2)) > 0


def test_terms_that_are_twins_share_their_slope():
    # With copies of one asset, the common factor is that asset again.
    rv = panel(150, 1)["S0"]
    X, y = make_xy(pd.DataFrame({"A": rv, "B": 2 * rv}), "A")
    model = PooledHAR("A", lags=(1, 5), common_lags=(1, 5))
    assert_fast_path_equals_refits(model, X, y, RollingTimeSeriesSplit(100, 20))
    assert_allclose(model.fit(X).coef_[:2], model.coef_[2:])
    assert_allclose(2 * model.coef_[:2], model.set_params(common_lags=None).fit(X).coef_)


def test_a_window_without_the_target_is_refused():
    X, y = make_xy(panel(150, 3), "S0")
    X.iloc[20:100, 0] = np.nan
    with pytest.raises(ValueError, match=r"Too few days to fit: 0 sample\(s\) of the target"):
        backtest({"pooled": PooledHAR("S0")}, X, y, cv=RollingTimeSeriesSplit(50, 10))


@pytest.fixture
def panel_passes(monkeypatch):
    """Count each kernel's calls on more days than one asset has."""
    counts = Counter()

    def counted(kernel, days, *others):
        counts[kernel.__name__] += len(days.variance) > 400
        return kernel(days, *others)

    for kernel in pooling.relative_levels, pooling.window_sums, pooling.centred_terms:
        monkeypatch.setattr(pooling, kernel.__name__, partial(counted, kernel))
    return counts


def test_targets_fitted_on_one_table_share_the_panels_work(panel_passes):
    data = ragged(400)
    table, names = as_panel(data), ["S0", "S1", "S6"]
    bands = [PooledHAR(name, horizon=5).fit(table).forecast(0.8) for name in names]
    assert panel_passes == {"relative_levels": 1, "window_sums": 1, "centred_terms": 1}
    assert_array_equal(bands, [PooledHAR(n, horizon=5).fit(data).forecast(0.8) for n in names])


def test_other_settings_on_one_table_keep_their_own_numbers():
    data = ragged(200)
    table = as_panel(data)
    for settings in (
        {},
        {"horizon": 3},
        {"horizon": 3, "aggregate": "last"},
        {"bias_correction": False},
        {"scale": "sqrt"},
        {"scale": "level"},
        {"lags": (1, 5, 22)},
        {"averages": "flat"},
        {"common_lags": None},
        {"factors": ["S6"]},
    ):
        assert_array_equal(
            *(PooledHAR("S0", **settings).fit(X).forecast(0.8) for X in (table, data))
        )


def test_a_backtest_of_all_targets_passes_over_the_panel_once_a_piece(panel_passes):
    data, cv = panel(400, 4), RollingTimeSeriesSplit(100)
    every = backtest({"pooled": PooledHAR()}, data, cv=cv, targets="all").forecasts["pooled"]
    assert panel_passes == {"relative_levels": 2, "window_sums": 2, "centred_terms": 0}
    one = backtest({"pooled": PooledHAR("S2")}, data, cv=cv).forecasts["pooled"]
    assert_array_equal(every.xs("S2", level="asset"), one)
