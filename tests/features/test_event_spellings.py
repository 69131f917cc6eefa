"""Events as people hold them give the forecast of the tidy table, or a warning."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from harlearn import AutoHAR, HARRegressor
from harlearn.exceptions import SuspectDataWarning
from harlearn.features import ScheduleFeatures
from tests.simulated import panel

DAYS = pd.bdate_range("2020-01-06", periods=700)
EVENTS = pd.DataFrame({"date": DAYS[35::63], "asset": "S0", "name": "earnings"})
DATA = panel(600, 3).set_axis(DAYS[:600])
DATA.loc[DATA.index.isin(EVENTS["date"]), "S0"] *= 6


def forecast(events, X=DATA, **parameters):
    return AutoHAR("S0", horizon=5, events=events, **parameters).fit(X).forecast()


@pytest.mark.parametrize("heading", ["known_from", "Known From", "KnownFrom", "announced"])
def test_an_event_announced_after_the_close_is_not_yet_known(heading):
    def announced(when):
        return EVENTS.assign(**{heading: pd.Series(when, EVENTS.index[EVENTS["date"] > DAYS[599]])})

    assert_allclose(forecast(announced(DAYS[599] + pd.Timedelta("8h"))), forecast(EVENTS))
    assert forecast(announced(DAYS[599] + pd.Timedelta("22h"))) < 0.7 * forecast(EVENTS)


def test_a_kind_is_the_same_in_any_letter_case():
    names = ["earnings"] * 9 + ["Earnings"] * (len(EVENTS) - 9)
    assert_allclose(forecast(EVENTS.assign(name=names)), forecast(EVENTS))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"known_from": DAYS[594]}, "teach nothing"),
        ({"date": EVENTS["date"].dt.tz_localize("UTC") + pd.Timedelta("1h")}, "stamped in UTC"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*no past event of that name")
def test_doubtful_dates_are_reported(change, message):
    with pytest.warns(SuspectDataWarning, match=message):
        forecast(EVENTS.assign(**change))


def test_terms_for_another_horizon_are_refused():
    pipeline = make_pipeline(ScheduleFeatures("S0", events=EVENTS), HARRegressor("S0", horizon=5))
    with pytest.raises(ValueError, match="terms for horizon=1"):
        pipeline.fit(DATA)


def test_a_long_panel_may_repeat_the_markets_implied_volatility():
    vix = DATA.mean(axis=1).rolling(3, min_periods=1).mean() ** 0.5
    long = DATA.stack().rename("rv").rename_axis(["date", "asset"]).to_frame()
    long["VIX"] = vix[long.index.get_level_values("date")].to_numpy()
    assert_allclose(*(forecast(EVENTS, X, implied="VIX") for X in (long, DATA.assign(VIX=vix))))
