import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline

from harlearn import HARRegressor
from harlearn.evaluation import backtest
from harlearn.features import ScheduleFeatures
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy
from tests.simulated import ahead, panel

XNYS = exchange_calendars.get_calendar("XNYS", start="2011-01-01", end="2015-12-31")
DATA = panel(900, 2).set_axis(XNYS.sessions[:900])
REPORTS = pd.DataFrame({"date": XNYS.sessions[30::40], "asset": "S0", "name": "report"})


def test_terms_are_the_shares_of_the_exchanges_coming_days():
    terms = ScheduleFeatures("S0", 5, events=REPORTS, calendar="XNYS").fit_transform(DATA)
    days = XNYS.sessions
    reports = days.isin(REPORTS["date"])
    dummies = {
        "monday": days.day_of_week == 0,
        "half_day": days.isin(XNYS.early_closes),
        "report_day": reports,
        "report_next_day": np.roll(reports, 1),
    }
    for name, dummy in dummies.items():
        assert_allclose(terms[f"{name}_ahead"], ahead(dummy * 1.0, 5)[:900], atol=1e-12)
    assert_allclose(terms["report_day_today"], reports[:900])
    assert_frame_equal(terms[list(DATA)], DATA)


def test_a_row_depends_on_no_later_date():
    whole = ScheduleFeatures("S0", 22, events=REPORTS).fit_transform(DATA)
    for end in 476, 477, 730, 731, 732:
        step = ScheduleFeatures("S0", 22, events=REPORTS).fit(DATA[: end - 3])
        assert_frame_equal(step.transform(DATA[end - 3 : end]), whole[end - 3 : end])


def test_the_horizon_comes_from_y_and_another_assets_events_do_not_count():
    X, y = make_xy(DATA, "S0", 3, "last")
    terms = ScheduleFeatures("S0", events=REPORTS).fit_transform(X, y)
    assert np.flatnonzero(terms["report_day_ahead"])[:2].tolist() == [27, 67]
    assert not ScheduleFeatures("S1", events=REPORTS).fit_transform(X)["report_day_ahead"].any()


def test_a_calendar_needs_dates():
    with pytest.raises(ValueError, match="calendar needs dates"):
        ScheduleFeatures(calendar="XNYS").fit(DATA.to_numpy())


def test_plain_har_gains_from_the_terms():
    rv = DATA["S0"] * np.where(DATA.index.isin(REPORTS["date"]), 6, 1)
    har = HARRegressor("S0", scale="log", exog="all", exog_scale="level")
    models = {"HAR": har, "scheduled": make_pipeline(ScheduleFeatures(events=REPORTS), har)}
    losses = backtest(models, rv, cv=RollingTimeSeriesSplit(500, 200)).losses().mean()
    assert losses["scheduled"] < 0.7 * losses["HAR"]
