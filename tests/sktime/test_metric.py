import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from harlearn.sktime import QLIKE


@pytest.fixture
def pair():
    outcomes, forecasts = np.random.default_rng(0).lognormal(size=(2, 6, 2))
    return pd.DataFrame(outcomes), pd.DataFrame(forecasts)


def formula(y, forecast):
    return y / forecast - np.log(y / forecast) - 1


def test_columns_days_and_weights(pair):
    losses, weights = formula(*pair), np.arange(6.0)
    assert_allclose(QLIKE()(*pair), losses.mean(axis=None))
    assert_allclose(QLIKE("raw_values")(*pair), losses.mean())
    assert_allclose(QLIKE(np.array([0.2, 0.8]))(*pair), losses.mean() @ [0.2, 0.8])
    assert_allclose(QLIKE(by_index=True)(*pair), losses.mean(axis=1))
    assert_allclose(QLIKE()(*pair, sample_weight=weights), (weights @ losses).mean() / 6)


def test_hierarchies(pair):
    index = pd.MultiIndex.from_arrays([list("aabbbb"), [0, 1, 0, 1, 2, 3]])
    pair = [frame.set_axis(index) for frame in pair]
    losses = formula(*pair)
    assert_allclose(QLIKE()(*pair), losses.groupby(level=0).mean().mean(axis=None))
    assert_allclose(QLIKE(multilevel="uniform_average_time")(*pair), losses.mean(axis=None))


def test_missing_outcomes_are_left_out_and_zeros_kept(pair):
    y, forecast = (frame[0].copy() for frame in pair)
    y.iloc[:2] = np.nan, 0
    with pytest.warns(UserWarning, match="1 day with a zero outcome"):
        found = QLIKE()(y, forecast)
    flat = np.log(20 * forecast.iloc[1] / y.iloc[2]) - 1
    assert_allclose(found, np.mean([flat, *formula(y[2:], forecast[2:])]))


@pytest.mark.parametrize("bad", [0, -1, np.nan])
def test_a_bad_forecast_is_refused_by_date(y, bad):
    forecast = y.copy()
    forecast.iloc[-1] = bad
    with pytest.raises(ValueError, match="2018-01-19"):
        QLIKE()(y, forecast)
