"""History, missing days, column names, and the mistakes that users make."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, ShuffleSplit, cross_val_score

from harlearn import CrossSectionHAR, DoubleShrinkageHAR, HARRegressor
from harlearn.measures import RealizedVariance
from harlearn.metrics import qlike_scorer
from harlearn.model_selection import make_xy
from tests.simulated import day_matrix, measures, panel

DATA = measures(200)
RV = DATA["rv"]
EXPECTED = HARRegressor().fit(DATA).forecast()


def changed(column, rows, value):
    data = DATA.copy()
    data.loc[data.index[rows], column] = value
    return data


@pytest.mark.parametrize(
    "data",
    [
        RV,
        RV.rename(None),
        DATA.to_numpy(),
        pd.DataFrame(DATA.to_numpy()),
        DATA.rename(columns=str.upper),
        DATA.rename_axis("date").reset_index(),
        DATA.set_axis(DATA.index.strftime("%Y-%m-%d")).rename_axis("when").reset_index(),
        DATA.set_axis(DATA.index.strftime("%Y%m%d").astype(int)).rename_axis("Date").reset_index(),
        DATA.to_period("D"),
        DATA.astype("Float64"),
        DATA.add_prefix("AAPL:"),
        pd.concat({"AAPL": DATA}, axis=1),
        pl.from_pandas(DATA),
        pl.from_pandas(DATA.rename_axis("date").reset_index()),
    ],
)
def test_every_form_of_input_gives_the_same_forecast(data):
    assert_allclose(HARRegressor().fit(data).forecast(), EXPECTED)
    assert_allclose(
        HARRegressor().fit(data[:150]).update(data[150:]).predict(data)[-1],
        HARRegressor().fit(data[:150]).predict(data[150:])[-1],
    )


def test_columns_are_matched_by_name():
    model = HARRegressor(variant="harq").fit(DATA[:150])
    assert_allclose(model.predict(DATA[150:].iloc[:, ::-1]), model.predict(DATA[150:]))
    wide = pd.concat([measures(200, seed=1).add_prefix("A:"), DATA.add_prefix("B:")], axis=1)
    assert_allclose(HARRegressor("B", variant="harq").fit(wide[:150]).coef_, model.coef_)
    by_position = HARRegressor(variant="harq", columns={"rq": 1}).fit(DATA.to_numpy()[:150])
    assert_allclose(by_position.coef_, model.coef_)


def test_rows_with_little_history_use_the_days_there_are():
    model = HARRegressor().fit(RV)
    assert_allclose(
        model.predict(RV)[2], model.intercept_ + model.coef_ @ [RV.iloc[2], *[RV[:3].mean()] * 2]
    )


def test_later_edits_to_the_frame_do_not_reach_the_model():
    values = DATA.to_numpy().copy()
    model = HARRegressor().fit(values)
    values *= 2
    assert_allclose(model.forecast(), EXPECTED)


def test_fit_ignores_the_overlapping_targets():
    X, y = make_xy(DATA, horizon=5)
    spoilt = y.where(np.arange(len(y)) < len(y) - 4, 1.0)
    assert_allclose(
        HARRegressor(horizon=5).fit(X, spoilt).coef_, HARRegressor(horizon=5).fit(X, y).coef_
    )


def test_a_missing_target_day_is_not_a_trading_day():
    data = changed("rv", [0, 1, 50, 120, 199], np.nan)
    model = HARRegressor().fit(data)
    assert_allclose(model.coef_, HARRegressor().fit(data.dropna()).coef_)
    forecasts = model.predict(data)
    assert forecasts[50] == forecasts[49]
    assert np.isfinite(forecasts).all()


def test_other_series_are_carried_for_five_days():
    data = changed("bpv", slice(50, 55), np.nan)
    model = HARRegressor(exog=["bpv"])
    assert_allclose(model.fit(data).coef_.copy(), model.fit(data.ffill()).coef_)
    data = changed("bpv", slice(50, 56), np.nan)
    with pytest.raises(
        ValueError,
        match=f"'bpv' is missing from {DATA.index[50].date()} to {DATA.index[55].date()}",
    ):
        model.fit(data)
    assert "bpv" not in HARRegressor(exog="all").fit(data).term_names_


def test_a_candidate_that_stops_is_carried_with_a_warning():
    data = changed("bpv", slice(180, None), np.nan)[["rv", "bpv"]]
    model = HARRegressor(exog="all").fit(data[:170])
    with pytest.warns(UserWarning, match="'bpv', missing for over five days"):
        forecasts = model.predict(data[170:])
    assert_allclose(forecasts, model.predict(data.ffill()[170:]))


def test_zeros_under_a_logarithm_are_missing_with_one_warning():
    with pytest.warns(UserWarning, match="3 zero") as caught:
        model = HARRegressor(scale="log").fit(changed("rv", [40, 41, 90], 0.0))
    assert len(caught) == 1
    assert_allclose(
        model.coef_, HARRegressor(scale="log").fit(changed("rv", [40, 41, 90], np.nan)).coef_
    )


@pytest.mark.parametrize(
    "data", [DATA, DATA.drop(DATA.index[[9, 70]]), DATA.reset_index(drop=True)]
)
def test_a_hole_after_the_history_is_a_warning_that_names_both_ends(data):
    model = HARRegressor().fit(data[:150])
    ends = (str(data.index[row]).split()[0] for row in (149, 160))
    with pytest.warns(UserWarning, match=".*".join(ends)):
        model.predict(data[160:])
    with warnings.catch_warnings(action="error"):
        model.predict(data[150:])


def test_shuffled_splits_do_not_pass_in_silence():
    X, y = make_xy(DATA)
    with pytest.raises(ValueError, match="shuffled split"):
        cross_val_score(HARRegressor(), X, y, cv=ShuffleSplit(random_state=0), error_score="raise")
    with pytest.warns(UserWarning, match="look ahead"):
        cross_val_score(HARRegressor(), X, y, cv=KFold(3))


def test_prices_in_place_of_variances_are_noticed():
    with pytest.warns(UserWarning, match="like a price"):
        HARRegressor().fit(100 * np.exp(DATA["ret"].cumsum()))


DAY = str(DATA.index[7].date())


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (HARRegressor(), RV.to_numpy(), r"reshape\(-1, 1\)"),
        (HARRegressor(), DATA[::-1], "time order"),
        (HARRegressor(), pd.concat([DATA[:8], DATA[7:]]), f"{DAY} is repeated"),
        (HARRegressor(), changed("rq", [7], np.inf), f"'rq' is infinite on {DAY}"),
        (HARRegressor(scale="log"), changed("rv", [7], -1), f"'rv' is -1 on {DAY}"),
        (HARRegressor(variant="harq"), changed("rq", [7], -1), f"'rq' is -1 on {DAY}"),
        (HARRegressor(), DATA.assign(name="SPY"), "'name' must hold numbers"),
        (HARRegressor(), DATA.reset_index(drop=True).assign(date="1/2/2020"), "read_daily"),
        (HARRegressor(), DATA[:25], "25 sample.*21 go to lags"),
        (HARRegressor(), panel(), "Set target to one of 'S0', 'S1'"),
        (HARRegressor("S11"), panel(), "Did you mean 'S1'"),
        (HARRegressor(), day_matrix(30), "RealizedVariance"),
        (DoubleShrinkageHAR("S0"), panel(), "needs the day matrix"),
        (HARRegressor(variant="hraq"), DATA, "variant must be one of.*Did you mean"),
        (HARRegressor(variant="harq"), RV, "needs a column 'rq'"),
        (HARRegressor(variant="harq", columns={"rq": "RQ5"}), DATA, "'RQ5' is not a column"),
        (HARRegressor(lags=(5, 1)), DATA, "ascending"),
        (HARRegressor(horizon=0), DATA, "horizon must be"),
    ],
)
def test_bad_input_is_named(model, data, message):
    with pytest.raises(ValueError, match=message):
        model.fit(data)


def test_y_on_other_dates_is_refused():
    with pytest.raises(ValueError, match="same dates"):
        HARRegressor().fit(DATA[:-1], RV[1:])


def test_update_replaces_known_days_and_loses_none():
    revised = changed("rv", [170, 199], 1e-3)
    model = HARRegressor().fit(DATA)
    expected = model.predict(revised)[-1]
    assert_allclose(model.update(revised.iloc[[170, 199]]).forecast(), expected)
    with (
        pytest.raises(ValueError, match="needs X with dates"),
        warnings.catch_warnings(action="ignore"),
    ):
        model.update(DATA.to_numpy()[-1:])


def test_row_numbers_that_restart_do_not_pass_in_silence():
    model, later = (
        HARRegressor().fit(RV[:150].reset_index(drop=True)),
        RV[150:].reset_index(drop=True),
    )
    with pytest.warns(UserWarning, match="restarts at 0"):
        model.predict(later)
    with pytest.raises(ValueError, match="restarts at 0"):
        model.update(later)


def test_a_marker_value_or_an_undated_same_day_y_gives_a_warning():
    with pytest.warns(UserWarning, match=f"-999 on {DAY}"):
        HARRegressor().fit(changed("rv", [7], -999))
    with pytest.warns(UserWarning, match="same day"):
        HARRegressor().fit(DATA.to_numpy(), RV.to_numpy())


def test_one_tiny_variance_does_not_blow_up_log_harq():
    model = HARRegressor(variant="harq", scale="log").fit(changed("rv", [199], RV.iloc[199] / 100))
    assert model.forecast() < 10 * RV.max()


def test_update_takes_one_row_of_a_frame():
    model = HARRegressor().fit(DATA[:-1])
    expected = model.predict(DATA)[-1]
    assert_allclose(model.update(DATA.iloc[-1]).forecast(), expected)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: HARRegressor().fit(DATA, 252 * RV), "fit is perfect"),
        (lambda: HARRegressor().fit(np.sqrt(RV).rename("VIX")), "named like a volatility"),
        (
            lambda: HARRegressor().fit(
                RV.set_axis(pd.date_range("2020", periods=200, freq="5min"))
            ),
            "several rows a day",
        ),
        (lambda: HARRegressor().fit(RV[:35]).forecast(coverage=0.9), "only 13 past"),
        (lambda: RealizedVariance().fit(DATA), "prices or daily measures"),
        (lambda: RealizedVariance().fit(np.exp(day_matrix(30))), "prices or daily measures"),
        (lambda: CrossSectionHAR().fit(DATA), "no other asset"),
    ],
)
def test_likely_mistakes_give_a_warning(mistake, message):
    with pytest.warns(UserWarning, match=message):
        mistake()


def test_scorers_refuse_a_y_that_is_not_what_was_forecast():
    model, (X, y) = HARRegressor().fit(DATA), make_xy(DATA)
    for arguments, message in (
        ((DATA, RV), "same day"),
        (make_xy(DATA, horizon=5), "horizon=5"),
        ((X[:50], y[50:100]), "same dates"),
    ):
        with pytest.raises(ValueError, match=message):
            qlike_scorer(model, *arguments)
