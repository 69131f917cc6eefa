import numpy as np
import pandas as pd
import pytest

from harlearn.metrics import diebold_mariano, multi_horizon_test
from tests.metrics.simulation import ACROSS_HORIZONS, paths, rejection_rate

Y, BAD, GOOD = paths(np.random.default_rng(0), 1000, 5, edge=1.0)


@pytest.mark.parametrize("name", ACROSS_HORIZONS)
def test_size_with_overlapping_targets_and_power(name):
    assert 0.02 <= rejection_rate(name, 200, 1000, 5, n_draws=100) <= 0.09
    assert rejection_rate(name, 20, 1000, 5, edge=1.0, n_draws=100) > 0.8


def test_gains_at_other_horizons_do_not_make_a_tie_significant():
    rng = np.random.default_rng(0)
    worlds = (paths(rng, 500, 5, edge=0) for _ in range(100))
    pvalues = [multi_horizon_test(y, a * [1, 2, 2], b, n_draws=100).pvalue for y, a, b in worlds]
    assert np.mean(np.less(pvalues, 0.05)) < 0.1


def test_the_statistics_are_t_statistics():
    each = [diebold_mariano(Y[h], BAD[h], GOOD[h], lags=9, small_sample=False).statistic for h in Y]
    options = {"block_size": 10, "n_draws": 10}
    assert multi_horizon_test(Y, BAD, GOOD.iloc[:, ::-1], **options).statistic == min(each)
    last = multi_horizon_test(Y, BAD, GOOD, kind="average", weights=[0, 0, 2], **options)
    assert last.statistic == pytest.approx(each[-1])


def test_a_loss_at_one_horizon_spoils_only_the_uniform_test():
    series = Y, pd.concat([GOOD[1], BAD[[3, 5]]], axis=1), pd.concat([BAD[1], GOOD[[3, 5]]], axis=1)
    assert multi_horizon_test(*series, n_draws=200).pvalue > 0.9
    assert multi_horizon_test(*series, kind="average", n_draws=200).pvalue < 0.05
    assert multi_horizon_test(Y, GOOD, GOOD).pvalue == 1


def test_horizons_named_in_words_are_not_taken_for_short_ones():
    named = [one.add_prefix("h") for one in (Y, BAD, GOOD)]
    with pytest.raises(ValueError, match="pass the longest horizon="):
        multi_horizon_test(*named)
    expected = multi_horizon_test(Y, BAD, GOOD, n_draws=50)
    assert multi_horizon_test(*named, horizon=5, n_draws=50) == expected


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="same horizons"):
        multi_horizon_test(Y, BAD, GOOD[[1, 5]])
    with pytest.raises(ValueError, match="weights must be 3 numbers"):
        multi_horizon_test(Y, BAD, GOOD, kind="average", weights=[1, -1, 1])
