import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.base import ForecastingHorizon

from harlearn import HARRegressor
from harlearn.sktime import HARForecaster


def days(forecast):
    return [str(day)[:10] for day in forecast.index]


def test_a_calendar_changes_the_labels_only(y):
    exchange, plain = (
        HARForecaster(calendar=name).fit(y[:"2017-12-28"]).predict([1, 2, 3])
        for name in ("xnys", None)
    )
    assert days(exchange) == ["2017-12-29", "2018-01-02", "2018-01-03"]
    assert days(plain) == ["2017-12-29", "2018-01-01", "2018-01-02"]
    assert exchange.tolist() == plain.tolist()


@pytest.mark.parametrize(
    ("week", "expected"),
    [
        ("Mon Tue Wed Thu Fri", ["2024-03-01", "2024-03-04", "2024-03-05"]),
        ("Sun Mon Tue Wed Thu", ["2024-03-03", "2024-03-04", "2024-03-05"]),
        ("Mon Tue Wed Thu Fri Sat Sun", ["2024-03-01", "2024-03-02", "2024-03-03"]),
    ],
)
@pytest.mark.parametrize("periods", [False, True])
def test_without_a_calendar_the_trading_week_is_that_of_the_data(y, week, expected, periods):
    dates = pd.bdate_range(end="2024-02-29", periods=100, freq="C", weekmask=week)
    # One holiday, and one special session on a Saturday.
    dates = dates.delete(50).union(pd.DatetimeIndex(["2024-01-20"]))
    y = y[: len(dates)].set_axis(dates.to_period("D") if periods else dates)
    assert days(HARForecaster().fit(y).predict(3)) == expected


def test_labels_keep_the_zone_and_the_time_of_day(y):
    y = y[:"2017-11-03"]
    y.index = (y.index + pd.Timedelta(hours=16)).tz_localize("America/New_York")
    index = HARForecaster(calendar="XNYS").fit(y).predict(1).index
    assert (str(index[0]), index.dtype) == ("2017-11-06 16:00:00-05:00", y.index.dtype)


def test_a_custom_business_day_keeps_its_holidays(y):
    freq = pd.offsets.CustomBusinessDay(holidays=["2024-03-01"])
    y.index = pd.date_range(end="2024-02-29", periods=len(y), freq=freq)
    forecaster = HARForecaster().fit(y[:-2], fh=[1])
    assert days(forecaster.update(y[-2:]).predict()) == ["2024-03-04"]


def test_dates_and_spans_as_the_horizon(y):
    forecaster = HARForecaster(calendar="XNYS").fit(y[:"2017-12-22"])
    by_step = forecaster.predict([1, 5])
    dates = ForecastingHorizon(pd.to_datetime(["2017-12-26", "2018-01-02"]), is_relative=False)
    for fh in dates, pd.to_timedelta([4, 11], unit="D"):
        assert forecaster.predict(fh).to_dict() == by_step.to_dict()
    with pytest.raises(ValueError, match="2017-12-25, which is not a trading day by calendar"):
        forecaster.predict(pd.to_datetime(["2017-12-25"]))


def test_a_calendar_needs_dates_that_it_covers(y):
    with pytest.raises(ValueError, match="indexed by dates"):
        HARForecaster(calendar="XNYS").fit(y.to_numpy())
    with pytest.raises(ValueError, match="does not cover 1978"):
        HARForecaster(calendar="XTKS").fit(y.set_axis(y.index - pd.Timedelta(weeks=2080)), fh=1)


def test_past_days_are_forecast_from_the_day_before(y):
    forecaster = HARForecaster().fit(y, fh=[1])
    one_ahead = HARRegressor().fit(y).predict(y)
    assert_allclose(forecaster.predict([-4, 0, 1]), one_ahead[[-6, -2, -1]])
    residuals = forecaster.predict_residuals()
    assert_allclose(residuals, y - np.append(y.mean(), one_ahead[:-1]))
    assert residuals.index.equals(y.index)
    with pytest.raises(ValueError, match="before the first of the 160 days"):
        forecaster.predict([-160])
