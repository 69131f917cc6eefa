import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_pinball_loss

from harlearn import HARRegressor
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit
from tests.evaluation.results import panel_parts, single, stacked


@pytest.mark.parametrize("horizon", [1, 5, 22])
def test_quantiles_use_only_complete_targets(horizon):
    result = single(200, horizon)
    forecast = result.forecasts["HAR"].to_numpy()
    ratios = result.actual.to_numpy() / forecast
    expected = np.full((200, 2), np.nan)
    draws = 60 / ((horizon + 1) / 2)
    levels = [max((level * (draws + 1) - 1) / (draws - 1), 0) for level in (0.1, 0.7)]
    for origin in range(200):
        known = [ratios[day] for day in range(200) if day + horizon <= origin][-60:]
        if len(known) >= 20:
            expected[origin] = forecast[origin] * np.quantile(known, levels)
    quantiles = result.quantiles("HAR", [0.1, 0.7], window=60, min_days=20)
    np.testing.assert_allclose(quantiles, expected)


def test_a_short_window_still_covers_as_promised():
    table = single(20000).interval_summary(window=39, min_days=39)
    assert table["coverage"].tolist() == pytest.approx([0.9] * 3, abs=0.005)


def test_each_asset_has_its_own_band():
    parts = panel_parts()
    band = stacked(parts).intervals("good")
    for asset, one in parts.items():
        np.testing.assert_array_equal(band.loc[asset], one.intervals("good"))


def test_bands_reach_down_to_frequent_zero_outcomes():
    result = single()
    result.actual.iloc[::5] = 0
    band = result.intervals("HAR").dropna()
    assert len(band) > 200
    assert ((band["lower"] == 0) & (band["lower"] < band["upper"])).all()


@pytest.mark.parametrize("horizon", [1, 5])
def test_bands_cover_as_promised_even_around_a_poor_forecast(horizon):
    result = single(4000, horizon)
    table = result.interval_summary(0.8)
    assert table["coverage"].tolist() == pytest.approx([0.8] * 3, abs=0.02)
    assert table[["coverage", "below", "above"]].sum(axis=1).tolist() == pytest.approx([1] * 3)
    band = result.intervals("bad", 0.8).dropna()
    y = result.actual[band.index]
    ends = [mean_pinball_loss(y, band[end], alpha=q) for end, q in (("lower", 0.1), ("upper", 0.9))]
    assert table.loc["bad", ["pinball", "n_days"]].tolist() == pytest.approx(
        [np.mean(ends), len(y)]
    )


def test_a_run_too_short_for_a_band_says_so():
    table = single(50).interval_summary()
    assert table["n_days"].tolist() == [0, 0, 0]
    assert table["coverage"].isna().all()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("horizon", [1, 5])
@pytest.mark.parametrize(("file", "targets"), [("SP500RM.csv", None), ("dow30_rv5.csv.gz", "all")])
def test_coverage_on_real_data(data_dir, file, targets, horizon):
    daily = pd.read_csv(data_dir / "daily" / file, index_col=0, parse_dates=True)
    models = {scale: HARRegressor(horizon=horizon, scale=scale) for scale in ("level", "log")}
    result = backtest(models, daily, cv=RollingTimeSeriesSplit(1000), targets=targets)
    assert result.interval_summary()["coverage"].between(0.87, 0.93).all()
