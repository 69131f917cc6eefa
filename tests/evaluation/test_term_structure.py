from datetime import date

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from harlearn import HARRegressor, forecast_table
from harlearn.datasets import load_sp500
from harlearn.exceptions import EvaluationWarning, ModelWarning
from harlearn.plotting import plot_term_structure

MODEL, DAILY = HARRegressor(scale="log"), load_sp500()["2014":]


@pytest.mark.parametrize("calendar", [None, "XNYS"])
def test_a_date_counts_the_trading_days_up_to_it(calendar):
    # New Year's Day and 21 January are holidays, and the 26th is a Saturday.
    horizons = ["2019-01-18", 1, date(2019, 1, 26), np.datetime64("2019-01-22")]
    table = forecast_table(MODEL, DAILY, horizons=horizons, calendar=calendar)
    plain = forecast_table(MODEL, DAILY, horizons=[13, 1, 17, 14])
    pd.testing.assert_frame_equal(table.drop(columns="expiry"), plain)
    assert table["expiry"].dt.day.tolist() == [18, 2, 25, 22]


def test_each_target_counts_its_own_days():
    days = pd.date_range("2021-01-01", "2021-12-03", tz="Asia/Tokyo")
    coin = pd.Series(DAILY["rv"].to_numpy()[: len(days)], days)
    panel = pd.DataFrame({"coin": coin, "stock": coin[days.day_of_week < 5]})
    table = forecast_table(MODEL, panel, "all", "2021-12-17")
    assert table.index.tolist() == [("coin", 14), ("stock", 10)]


def test_dates_that_cannot_serve_are_named():
    with pytest.warns(EvaluationWarning, match="no trading day after 2018-12-31"):
        assert forecast_table(MODEL, DAILY, None, ["2019-01-01", 5])["variance"].count() == 1
    with pytest.raises(ValueError, match="or a date like '2024-03-15'; got '5'"):
        forecast_table(MODEL, DAILY, horizons="5")
    with pytest.raises(ValueError, match="X has no dates"):
        forecast_table(MODEL, DAILY.to_numpy(), horizons="2019-01-18")


def test_forward_variances_add_up_to_the_total_in_any_order():
    table = forecast_table(MODEL, DAILY, horizons=[22, 1, 5]).loc["rv"].sort_index()
    assert_allclose(table["total_variance"], table["variance"] * [1, 5, 22])
    assert_allclose((table["forward_variance"] * [1, 4, 17]).cumsum(), table["total_variance"])
    last = forecast_table(HARRegressor(aggregate="last"), DAILY, horizons=[1, 5])
    assert last[["total_variance", "forward_variance"]].isna().all(axis=None)


def test_a_negative_forward_variance_is_a_warning():
    class Falling(HARRegressor):
        def forecast(self, coverage=None):
            return np.full(3, 1 / self.horizon**2)

    with pytest.warns(ModelWarning, match="negative for 'rv', first at horizon 2"):
        table = forecast_table(Falling(), DAILY, horizons=[1, 2])
    assert table["forward_variance"].tolist() == [1, -0.5]


@pytest.mark.parametrize("horizons", [range(1, 64), [1, 2, 3, 252]])
def test_the_plots_labels_stay_apart(horizons):
    index = pd.MultiIndex.from_product([["rv"], horizons], names=["target", "horizon"])
    table = pd.DataFrame(0.2, index, ["volatility", "volatility_lower", "volatility_upper"])
    ax = plot_term_structure(table, ax=Figure().subplots())
    assert np.diff(ax.get_xticks()).min() > max(horizons) / 12
