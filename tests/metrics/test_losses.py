import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as reference

from harlearn.metrics import (
    daily_losses,
    mae,
    mse,
    out_of_sample_r2,
    pinball_loss,
    qlike,
    realized_utility,
)


def test_losses_equal_scikit_learns(trio):
    y, _, forecast = trio
    assert qlike(y, forecast) == pytest.approx(reference.mean_gamma_deviance(y, forecast) / 2)
    assert mse(y, forecast) == pytest.approx(reference.mean_squared_error(y, forecast))
    assert mae(y, forecast) == pytest.approx(reference.mean_absolute_error(y, forecast))
    assert out_of_sample_r2(y, forecast, y.mean()) == pytest.approx(reference.r2_score(y, forecast))
    pinball = reference.mean_pinball_loss(y, forecast, alpha=0.9)
    assert pinball_loss(y, forecast, 0.9) == pytest.approx(pinball)


def test_utility_follows_its_formula(trio):
    y, _, forecast = trio
    expected = np.mean(8 * np.sqrt(y / forecast) - 4 * y / forecast)
    assert realized_utility(y, forecast) == pytest.approx(expected)
    assert realized_utility(y, y) == 4


@pytest.mark.parametrize("unit", [1e-8, 1e4])
@pytest.mark.parametrize("loss", [qlike, realized_utility])
def test_ratio_losses_have_no_units(trio, loss, unit):
    y, _, forecast = trio
    assert loss(y * unit, forecast * unit) == pytest.approx(loss(y, forecast), rel=1e-12)


def test_daily_losses_keep_the_dates_and_take_functions(trio):
    y, _, forecast = trio
    cubed = daily_losses(y.to_numpy(), forecast, lambda y, f: np.abs(y - f) ** 3)
    pd.testing.assert_series_equal(cubed, (y - forecast).abs() ** 3, check_names=False)
    assert daily_losses(y, forecast, qlike).equals(daily_losses(y, forecast, "QLIKE"))
    with pytest.raises(ValueError, match="one value a day"):
        daily_losses(y, forecast, reference.mean_squared_error)
    with pytest.raises(ValueError, match="Did you mean 'qlike'"):
        daily_losses(y, forecast, "qlik")


def test_qlike_names_the_series_and_date_of_a_non_positive_value(trio):
    y, _, forecast = trio
    with pytest.raises(ValueError, match=r"'rival' is -0.5 at 2020-01-03.*logarithms"):
        qlike(y, forecast.mask(y.index == "2020-01-03", -0.5))
    with pytest.raises(ValueError, match="'actual' is 0 at 2020-01-06"):
        qlike(y.mask(y.index == "2020-01-06", 0), forecast)
    with pytest.raises(ValueError, match="forecast is 0 at row 1"):
        qlike([1, 1], [1, 0])


@pytest.mark.parametrize(
    ("y", "forecast", "message"),
    [
        ([1, 2], [1], "2 days"),
        ([], [], "one number a day"),
        ([1, 2], [[1, 2], [3, 4]], "one number a day"),
        ([1, 2], ["a", "b"], "must hold numbers"),
        ([1, 2], [1, np.inf], "inf at row 1"),
        (pd.Series([1, None], dtype="Float64"), [1, 2], "nan at row 1"),
    ],
)
def test_bad_input_is_refused(y, forecast, message):
    with pytest.raises(ValueError, match=message):
        mse(y, forecast)


def test_a_column_is_not_broadcast_against_a_row():
    assert mse([1.0, 3.0], [[1.0], [3.0]]) == 0


def test_trading_costs_come_off_realized_utility():
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2020", periods=50, name="date")
    y, forecast = (pd.DataFrame(rng.lognormal(-9, 0.5, (50, 2)), days, ["A", "B"]) for _ in "yf")
    # A Sharpe ratio of 0.4 and a risk aversion of 2, in shares of wealth a year.
    held = 0.2 / np.sqrt(252 * forecast)
    gross = 0.4 * held * np.sqrt(252 * y) - held**2 * 252 * y
    net = 100 * (gross - 252 * 0.0002 * held.diff().abs().fillna(0)).mean()
    utility = realized_utility
    assert utility(y["A"], forecast["A"], cost=0.0002) == pytest.approx(net["A"])
    assert utility(1e4 * y["A"], 1e4 * forecast["A"], cost=0.02) == pytest.approx(net["A"])
    for arrange in (pd.DataFrame.stack, lambda wide: wide.unstack()[::-1]):
        assert utility(arrange(y), arrange(forecast), cost=0.0002) == pytest.approx(net.mean())
    with pytest.raises(ValueError, match="cost must be"):
        utility(y["A"], forecast["A"], cost=-1)
    with pytest.raises(ValueError, match="must ascend"):
        utility(y["A"][::-1], forecast["A"][::-1], cost=0.0002)
