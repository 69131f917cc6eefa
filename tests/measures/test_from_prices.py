import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from harlearn import measures as m
from harlearn.intraday import clean_prices, intraday_bars, intraday_returns, intraday_ticks
from tests.intraday.markets import stock


@pytest.fixture(scope="module")
def prices():
    frame = stock(4, freq="1min")
    return frame.set_axis(frame.index.as_unit("ns"))


def test_every_source_gives_the_two_steps(prices, tmp_path):
    paths = [tmp_path / "a_2024-06-13.csv", tmp_path / "a_2024-06-17.csv"]
    prices.iloc[:780].to_csv(paths[0])
    prices.iloc[780:].to_csv(paths[1])
    expected = m.RealizedMeasures().transform(intraday_returns(prices))
    for source in tmp_path, paths, iter(paths), prices, [prices[:0], prices[:500], prices[500:]]:
        assert_frame_equal(m.daily_measures(source), expected, check_freq=False)


def test_measures_with_parameters_get_their_forms(prices):
    wanted = [("k", m.RealizedKernel()), m.RealizedSemivariance(), "wv", m.SubsampledVariance(2)]
    expected = [
        m.RealizedKernel().transform(intraday_ticks(prices)).set_axis(["k"], axis=1),
        m.RealizedSemivariance().transform(intraday_returns(prices, "10min")),
        m.WickVariance(4).transform(intraday_bars(prices, "10min")),
        m.SubsampledVariance(2).transform(intraday_returns(prices, "5min")),
    ]
    result = m.daily_measures(prices, wanted, "10min", threshold=4)
    assert_frame_equal(result, pd.concat(expected, axis=1))


def test_cleaning_in_chunks_equals_cleaning_the_whole(prices):
    # The second bad bar opens a day, where only the close before it tells.
    bad = prices.mul(np.where(np.isin(np.arange(len(prices)), [200, 780]), 1.1, 1), axis=0)
    chunks = (bad[start : start + 300] for start in range(0, len(bad), 300))
    daily, removed = m.daily_measures(chunks, "rv", clean=True, return_counts=True)
    assert (removed["spike"], removed.attrs["total"]) == (2, len(bad))
    assert_frame_equal(daily, m.daily_measures(clean_prices(bad), "rv"), check_freq=False)


def test_bad_sources_are_refused(prices):
    for source, options, message in [
        ([], {}, "no prices"),
        (prices, {"tz": "UTC"}, "market_tz"),
        ([prices[500:], prices[:500]], {}, "Sort them by time"),
        (prices, {"min_prices": 1000}, "No day has enough prices"),
        ("missing.csv", {"measures": ["med_rv"]}, "Did you mean 'medrv'"),
    ]:
        with pytest.raises(ValueError, match=message):
            m.daily_measures(source, **options)
    with pytest.raises(TypeError, match="files or a frame"):
        m.daily_measures(3)
