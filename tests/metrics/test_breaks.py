import numpy as np
import pandas as pd
import pytest
from scipy.linalg import solve_toeplitz
from statsmodels.datasets import nile
from statsmodels.tsa.stattools import acovf

from harlearn import HARRegressor
from harlearn.datasets import simulate_har
from harlearn.evaluation import backtest
from harlearn.metrics import bai_perron
from harlearn.model_selection import RollingTimeSeriesSplit
from tests.metrics.stable_series import STABLE, break_rate

NOISE = np.random.default_rng(0).normal(size=600)


@pytest.mark.parametrize("name", STABLE)
def test_size_without_a_break(name):
    # 120 runs give a standard error of 2 points.
    assert 0 < break_rate(name, 120, 800) <= 0.11


@pytest.mark.parametrize(("name", "shift"), [("white noise", 2), ("AR(1), 0.9", 8)])
@pytest.mark.parametrize(
    ("means", "lengths"),
    [([0, 1], [500, 1000]), ([0, 1, 0], [450, 400, 650]), ([0, 1, 3, 1], [300, 400, 500, 300])],
    ids=["one", "there and back", "three"],
)
def test_planted_breaks_are_found_and_dated(name, shift, means, lengths):
    y = STABLE[name](np.random.default_rng(1), 1500) + shift * np.repeat(means, lengths)
    found = bai_perron(y, n_draws=99)
    assert found.dates == pytest.approx(np.cumsum(lengths)[:-1], abs=10)
    assert found.means.tolist() == [part.mean() for part in np.split(y, found.dates)]
    assert (found.steps["pvalue"][: len(found.dates)] <= 0.05).all()


def test_the_nile_falls_in_1899():
    flow = nile.load_pandas().data.set_index("year")["volume"]
    found = bai_perron(flow)
    assert found.dates == [1899]
    assert found.means.tolist() == pytest.approx([1097.75, 849.9722])


@pytest.mark.parametrize("seed", range(4))
def test_the_statistic_equals_a_literal_version(seed):
    y = np.random.default_rng(seed).gamma(2, size=120) + 3 * np.isin(
        np.arange(120), range(70, 130 - 10 * seed)
    )

    def errors(cuts):
        return np.concatenate([part - part.mean() for part in np.split(y, sorted(cuts))])

    cuts = []
    while room := [k for k in range(18, 103) if all(abs(k - cut) >= 18 for cut in cuts)]:
        cuts.append(min(room, key=lambda k: (errors([*cuts, k]) ** 2).sum()))
    covariances = acovf(errors(cuts), nlag=6)
    slopes = solve_toeplitz(covariances[:-1], covariances[1:])
    deviation = np.sqrt(covariances[0] - slopes @ covariances[1:])
    squares = [(errors(cuts[:m]) ** 2).sum() for m in range(len(cuts) + 1)]
    gain = max((squares[0] - squares[m]) / m for m in range(1, len(squares)))
    found = bai_perron(y, significance=0.9, max_breaks=1, lags=6, n_draws=19)
    assert found.steps["statistic"][0] == pytest.approx(
        gain * ((1 - slopes.sum()) / deviation) ** 2
    )
    assert found.dates == cuts[:1]


def test_results_have_no_units():
    y = NOISE + np.repeat([0, 1], 300)
    plain = bai_perron(y, n_draws=99)
    for scaled in (bai_perron(y * 1e-12, n_draws=99), bai_perron(5e9 - y * 1e6, n_draws=99)):
        assert scaled.dates == plain.dates != []
        pd.testing.assert_frame_equal(scaled.steps, plain.steps, rtol=1e-6)


def test_series_without_noise():
    assert bai_perron(np.full(100, 0.1)).dates == []
    assert bai_perron(np.repeat([0.1, 0.7], [40, 60])).dates == [40]
    assert bai_perron(np.repeat([-1.0, 1.0], 50)).dates == [50]
    spikes = [bai_perron(np.arange(100) == day, n_draws=99).dates for day in range(0, 100, 3)]
    assert np.mean([bool(dates) for dates in spikes]) < 0.1


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_periods_divide_a_backtest(zone):
    rv = simulate_har(900, random_state=0).rv.tz_localize(zone) * np.repeat([1, 30], [500, 400])
    models = {"HAR": HARRegressor(), "log HAR": HARRegressor(scale="log")}
    result = backtest(models, rv, cv=RollingTimeSeriesSplit(200))
    found = bai_perron(np.log(result.actual), n_draws=99)
    # The forecast made on the day before is the first whose outcome has shifted.
    assert found.dates == [rv.index[499]]
    before = result.losses().loc[: rv.index[498]].mean()
    table = result.subperiods(found.periods)
    assert table["log HAR"].iloc[0] == pytest.approx(before["log HAR"] / before["HAR"])
    assert sum(len(result.between(*span).actual) for span in found.periods.values()) == 699


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (NOISE[:50], {}, "at least 67 days; got 50"),
        (np.r_[NOISE, np.nan], {}, "nan at row 600"),
        (pd.Series(NOISE, pd.date_range("2020", periods=600))[::-1], {}, "must ascend"),
        (NOISE.reshape(-1, 2), {}, "one number a day"),
        (NOISE, {"lags": 200}, "at most the shortest period, 90 days"),
        (NOISE, {"trim": 0.6}, "at most 0.5"),
        (NOISE, {"significance": 0.001}, "n_draws, at significance=0.001, .* at least 2999"),
    ],
)
def test_bad_input_is_refused(y, options, message):
    with pytest.raises(ValueError, match=message):
        bai_perron(y, **options)
