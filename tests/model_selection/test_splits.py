import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold

from harlearn.model_selection import HVBlockSplit, RollingTimeSeriesSplit, make_xy
from tests.simulated import measures


@pytest.mark.parametrize("seed", range(20))
def test_rolling_folds_tile_the_days_after_the_first_window(seed):
    rng = np.random.default_rng(seed)
    window, size, gap, extra = rng.integers([1, 1, 0, 1], 15)
    cv, days = (
        RollingTimeSeriesSplit(window, size, bool(seed % 2), gap),
        np.zeros(window + gap + extra),
    )
    folds = list(cv.split(days))
    assert len(folds) == cv.get_n_splits(days)
    assert_array_equal(
        np.concatenate([test for _, test in folds]), np.arange(window + gap, len(days))
    )
    for train, test in folds:
        assert_array_equal(
            train, np.arange(0 if seed % 2 else test[0] - gap - window, test[0] - gap)
        )


def test_a_window_that_leaves_nothing_to_test_is_named():
    with pytest.raises(ValueError, match=r"window=1000.*500 usable days"):
        RollingTimeSeriesSplit().get_n_splits(np.zeros(500))


def test_hv_blocks_are_k_folds_less_a_gap():
    rows = np.zeros(53)
    for (train, test), (rest, block) in zip(
        HVBlockSplit(5, 4).split(rows), KFold(5).split(rows), strict=True
    ):
        assert_array_equal(test, block)
        assert_array_equal(train, [row for row in rest if np.abs(row - block).min() > 4])


def test_racines_form_has_a_block_around_every_centre():
    cv = HVBlockSplit(gap=2, half_width=1)
    folds = list(cv.split(np.zeros(12)))
    assert len(folds) == cv.get_n_splits(np.zeros(12)) == 10
    assert [rows.tolist() for rows in folds[4]] == [[0, 1, 9, 10, 11], [4, 5, 6]]


@pytest.mark.parametrize("horizon", [1, 5])
def test_make_xy_skips_missing_days_and_records_the_horizon(horizon):
    data = measures(40)
    data.iloc[[0, 10], 0] = np.nan
    rv = data["rv"].dropna()
    X, y = make_xy(data, horizon=horizon)
    assert_array_equal(X.index, rv.index[:-horizon])
    assert_allclose(y, rv.rolling(horizon).mean().shift(-horizon).dropna())
    assert_allclose(make_xy(data, "rv", horizon, "last")[1], rv[horizon:])
    assert y.iloc[[1, 2]].attrs == {"horizon": horizon, "aggregate": "mean"}


def test_make_xy_aligns_a_separate_target_by_date():
    data = measures(40)
    X, y = make_xy(data[["rq"]][5:20], target=data["rv"])
    pd.testing.assert_series_equal(y, data["rv"].shift(-1)[5:20])
    with pytest.raises(ValueError, match="one value per row"):
        make_xy(X, target=np.ones(3))
