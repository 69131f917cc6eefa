"""AutoHAR with a calendar, events, returns and implied volatility."""

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from harlearn import AutoHAR
from harlearn.datasets import simulate_variance_panel
from harlearn.evaluation import BacktestResult, backtest
from harlearn.exceptions import MissingDataWarning, SuspectDataWarning
from harlearn.model_selection import RollingTimeSeriesSplit
from harlearn.plotting import plot_causes
from harlearn.testing import check_forecaster
from tests.simulated import refit_loop

NYSE = exchange_calendars.get_calendar("XNYS", start="2011-01-01", end="2019-12-31").sessions


class Desk:
    """Even stocks report before the open and odd ones after the close; a meeting moves them all."""

    def __init__(self, n_days=1200, n_assets=4, size=5.0, event_noise=0.0):
        rng = np.random.default_rng(0)
        truth = simulate_variance_panel(n_days + 1, n_assets, random_state=0)
        self.quiet = truth.rv[:-1].set_axis(NYSE[:n_days])
        factors = np.ones((len(NYSE), n_assets))
        events = [pd.DataFrame({"date": NYSE[20::31], "name": "meeting"})]
        factors[20::31] = 2
        for number, asset in enumerate(self.quiet):
            days = np.arange(40 + 9 * number, len(NYSE) - 1, 63)
            factors[days + number % 2, number] *= size * rng.lognormal(0, event_noise, len(days))
            events.append(pd.DataFrame({"date": NYSE[days], "asset": asset, "name": "report"}))
        self.events = pd.concat(events, ignore_index=True)
        self.rv = self.quiet * factors[:n_days]
        tomorrow = np.sqrt(truth.variance[1:]).set_axis(self.rv.index)
        returns = np.sqrt(self.rv) * rng.normal(size=self.rv.shape)
        self.X = self.rv.join([returns.add_suffix(":ret"), tomorrow.add_suffix(":iv")])
        self.X["VIX"] = np.exp(np.log(tomorrow).mean(axis=1))


DESK, SMALL = Desk(), Desk(330, 3)
KNOWN = {"implied": ["VIX", "iv"], "events": DESK.events[DESK.events["asset"] != "S3"]}


def run(X, horizon=1, window=600, step=100, targets="all", **known):
    models = {"auto": AutoHAR(horizon=horizon, **known)}
    return backtest(models, X, cv=RollingTimeSeriesSplit(window, step), targets=targets)


def loss(X, **options):
    return run(X, **options).losses()["auto"].mean()


def test_it_learns_on_which_day_each_asset_moves_and_by_how_much():
    for target, expected in ("S0", [5, 1]), ("S1", [1, 5]):
        effects = AutoHAR(target, events=DESK.events).fit(DESK.rv).effects_
        assert_allclose(effects[["report_day", "report_next_day"]], expected, rtol=0.2)
        assert_allclose(effects[["meeting_day", "meeting_next_day"]], [2, 1], rtol=0.15)


def test_an_asset_with_no_past_event_takes_the_panels():
    rv = DESK.rv[["S0", "S2"]].assign(new=DESK.quiet["S1"].iloc[-50:])
    coming = pd.DataFrame({"date": [NYSE[1200]], "asset": "new", "name": "report"})
    events = pd.concat([DESK.events[DESK.events["asset"].isin(["S0", "S2"])], coming])
    assert 4 < AutoHAR("new", events=events).fit(rv).explain().loc["report", "factor"] < 7


@pytest.mark.parametrize("assets", [["S0"], ["S0", "S1"]])
def test_a_past_event_does_not_inflate_later_forecasts(assets):
    desk = Desk(size=15)
    events = desk.events[desk.events["asset"].isin([*assets, np.nan])]
    with_events = AutoHAR("S0", events=events).fit(desk.rv[assets]).predict(desk.rv[assets])
    without = AutoHAR("S0").fit(desk.quiet[assets]).predict(desk.quiet[assets])
    # From the day of each report, whose next day is ordinary for this stock.
    after = np.arange(103, 1190, 63)[:, None] + np.arange(4)
    assert_allclose(np.median((with_events / without)[after], axis=0), 1, atol=0.1)


def test_a_past_event_of_the_whole_market_is_no_surge():
    rv, days = DESK.quiet.copy(), np.arange(20, 1200, 31)
    rv.iloc[days] *= 8
    events = pd.DataFrame({"date": NYSE[20::31], "name": "meeting"})
    with_events = AutoHAR("S0", 10, events=events).fit(rv).predict(rv)
    without = AutoHAR("S0", 10).fit(DESK.quiet).predict(DESK.quiet)
    assert_allclose(np.median((with_events / without)[days[3:]]), 1, atol=0.05)


def test_true_events_and_implied_volatility_help():
    plain, events = loss(DESK.rv), loss(DESK.rv, events=DESK.events)
    assert events < 1.05 * loss(DESK.quiet) < 0.7 * plain
    assert loss(DESK.X, events=DESK.events, implied="VIX") < 0.9 * events
    assert loss(DESK.X, events=DESK.events, implied="iv") < 0.8 * events


@pytest.mark.parametrize("horizon", [1, 22])
def test_noise_and_random_dates_cost_under_a_hundredth(horizon):
    rng = np.random.default_rng(1)
    steps = rng.normal(size=1200)
    noisy = DESK.quiet.assign(white=np.exp(0.2 * steps), walk=np.exp(0.03 * steps.cumsum()))
    most = 1.01 * loss(DESK.quiet, horizon=horizon)
    assert loss(noisy, horizon=horizon, implied=["white", "walk"]) < most
    assert loss(DESK.quiet, horizon=horizon, events=DESK.events) < most
    assert "could be luck" in str(AutoHAR("S0", implied=["white", "walk"]).fit(noisy).summary())


def test_a_weekend_is_learnt_and_taken_out_of_the_past():
    quiet = DESK.quiet["S0"].set_axis(pd.date_range("2015-01-05", periods=1200))
    factors = np.where(quiet.index.day_of_week > 4, 0.3, 1.0)
    forecasts = [AutoHAR(prior=False).fit(rv).predict(rv) for rv in (quiet * factors, quiet)]
    ratio = pd.Series(forecasts[0] / forecasts[1] / np.roll(factors, -1))[100:-1]
    assert_allclose(ratio.groupby(ratio.index % 7).median(), 1, atol=0.12)


def test_an_exchange_knows_of_a_half_day_that_a_short_past_does_not_show():
    rv = DESK.quiet["S0"].loc["2011-06":"2011-11-23"]
    named, inferred = (AutoHAR(calendar=name).fit(rv).explain() for name in ("XNYS", None))
    assert named.loc["calendar", "factor"] < 0.6 < 0.9 < inferred.loc["calendar", "factor"]


def test_no_half_day_is_expected_in_data_that_leave_them_out():
    halves = pd.to_datetime(["2011-11-25", "2012-07-03", "2012-11-23", "2012-12-24"])
    rv = DESK.quiet["S0"].drop(halves).loc[:"2013-07-02"]
    assert AutoHAR(calendar="XNYS").fit(rv).effects_["half_day"] == 1


@pytest.mark.parametrize(("aggregate", "calendar"), [("mean", None), ("last", "XNYS")])
@pytest.mark.filterwarnings("ignore:.*'own_iv' is not used")
def test_the_fast_path_equals_plain_refits_on_ragged_data(aggregate, calendar):
    rng = np.random.default_rng(2)
    X = SMALL.X.mask(rng.random(SMALL.X.shape) < 0.04)
    X.loc[NYSE[15:60], "S1"] = X.loc[NYSE[:100], "S2"] = np.nan
    X.loc[NYSE[:130], "S0:iv"] = X.loc[NYSE[240:260], "VIX"] = np.nan
    events = SMALL.events.assign(known_from=lambda e: e["date"] - pd.Timedelta(days=4))
    known = KNOWN | {"events": events, "calendar": calendar, "aggregate": aggregate}
    model = AutoHAR("S0", 5, **known)
    # A step that needs a fit sends a model down the plain route.
    plain = make_pipeline(NeedsFit(), model)
    with pytest.warns(MissingDataWarning, match="'VIX' is missing"):
        result = backtest({"fast": model, "plain": plain}, X, cv=RollingTimeSeriesSplit(200, 13))
    assert_allclose(result.forecasts["fast"], result.forecasts["plain"], rtol=1e-8)
    for name in "spread", "effects", "weights", "coefficients":
        assert_frame_equal(result.refits["fast"][name], result.refits["plain"][name], rtol=1e-6)


class NeedsFit(FunctionTransformer):
    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.requires_fit = True
        return tags


def test_inferred_holidays_come_from_the_window_alone():
    data, cv = DESK.rv[["S0"]], RollingTimeSeriesSplit(560, 160)
    plain = refit_loop(AutoHAR(horizon=22), data, data["S0"], 22, cv)
    assert_allclose(run(data, 22, 560, 160, None).forecasts["auto"], plain)


def test_it_passes_the_checks_of_look_ahead_units_and_the_fast_path():
    check_forecaster(AutoHAR("S0", 5, **KNOWN), SMALL.X)


def test_an_event_that_was_not_yet_known_changes_nothing():
    late = pd.DataFrame({"date": [NYSE[310]] * 2, "asset": "S0", "name": ["report", "trial"]})
    events = pd.concat([SMALL.events, late.assign(known_from=NYSE[308])])
    before, after = (
        run(SMALL.rv, 5, 300, 1, ["S0"], events=e).forecasts for e in (SMALL.events, events)
    )
    assert_allclose(after[:8], before[:8], rtol=1e-12)
    assert after.iloc[8, 0] > 1.2 * before.iloc[8, 0]


def test_no_series_units_change_anything():
    units = np.random.default_rng(3).lognormal(0, 4, SMALL.X.shape[1])
    scaled = SMALL.X * units
    before, after = (AutoHAR("S0", **KNOWN).fit(X).forecast() for X in (SMALL.X, scaled))
    assert_allclose(after, units[0] * before)


@pytest.mark.parametrize("misprint", [0, -1, 0.1, 100, np.nan])
def test_a_bad_print_counts_as_a_repeat_of_the_last_quote(misprint):
    model = AutoHAR("S0", implied="VIX").fit(SMALL.X[:-1])
    last = SMALL.X["VIX"].iloc[-2]
    spoilt, repeated, moved = (
        model.predict(SMALL.X[-1:].assign(VIX=last * factor)) for factor in (misprint, 1, 1.5)
    )
    assert spoilt == repeated < moved


def test_a_coming_event_without_a_past_is_named():
    coming = pd.DataFrame({"date": [NYSE[331]], "asset": "S0", "name": "first"})
    with pytest.warns(MissingDataWarning, match="holds 'first', but the fit has no past event"):
        AutoHAR("S0", 2, events=coming).fit(SMALL.rv).forecast()
    # Beyond the horizon it does not matter, and other assets' past will do.
    alone = AutoHAR("S0").fit(SMALL.rv).forecast()
    assert AutoHAR("S0", events=coming).fit(SMALL.rv).forecast() == pytest.approx(alone)
    reports = DESK.events[DESK.events["asset"] == "S2"].assign(name="first")
    pooled = AutoHAR("S0", 2, events=pd.concat([reports, coming])).fit(SMALL.rv)
    assert pooled.forecast() > 1.5 * alone


def test_a_change_of_units_is_left_out_with_a_warning():
    model = AutoHAR("S0", implied="VIX").fit(SMALL.X[:-10])
    with pytest.warns(MissingDataWarning, match="change of units"):
        broken = model.predict(SMALL.X[-10:].assign(VIX=100 * SMALL.X["VIX"]))
    with pytest.warns(MissingDataWarning, match="hole of over five days"):
        absent = model.predict(SMALL.X[-10:].assign(VIX=np.nan))
    assert_allclose(broken[5:], absent[5:])


def test_a_long_panel_takes_each_assets_implied_volatility():
    columns = {"rv": SMALL.rv, "iv": SMALL.X.filter(like=":iv").set_axis(list(SMALL.rv), axis=1)}
    long = pd.DataFrame({name: frame.stack() for name, frame in columns.items()})
    each = AutoHAR(implied="iv", events=SMALL.events).fit(long)
    wide = AutoHAR("S1", implied="iv", events=SMALL.events).fit(SMALL.X.filter(regex=r"S\d(:iv)?$"))
    assert_allclose(each.forecast()["S1"], wide.forecast())


def test_bands_allow_for_events(tmp_path):
    desk = Desk(2000, 6, event_noise=0.6)
    result = run(desk.rv, events=desk.events, targets=["S0", "S2", "S4"])
    result.save(tmp_path / "result")
    later = desk.rv.index[1100:-1]
    fits = {one: AutoHAR(one, events=desk.events).fit(desk.rv[:1100]) for one in result.assets}
    own = {
        one: fit.predict_quantiles(desk.rv.loc[later], [0.05, 0.95]) for one, fit in fits.items()
    }
    stored = BacktestResult.load(tmp_path / "result").intervals().iloc[:, 1:].dropna()
    reports = pd.MultiIndex.from_frame(desk.events[["asset", "date"]])
    for band in stored, pd.concat(own):
        inside = result.actual[band.index].between(band.iloc[:, 0], band.iloc[:, 1])
        assets, dates = band.index.get_level_values(0), band.index.get_level_values(1)
        eve = pd.MultiIndex.from_arrays([assets, NYSE[NYSE.get_indexer(dates) + 1]]).isin(reports)
        assert 0.87 < inside.mean() < 0.93
        assert inside[eve].mean() > 0.8


def test_the_causes_multiply_to_the_forecast_and_name_the_coming_events():
    model = AutoHAR("S0", 5, **KNOWN).fit(SMALL.X[:290])
    causes = model.explain()
    names = ["recent variance", "market", "returns", "implied", "calendar", "meeting", "report"]
    assert list(causes.index) == ["usual level", *names]
    assert_allclose(causes["variance"].iloc[0] * causes["factor"].prod(), model.forecast())
    assert causes.loc["meeting", "factor"] == 1 < 1.4 < causes.loc["report", "factor"]
    assert model.coming_events().to_numpy().tolist() == [[NYSE[292], "report"]]
    ax = plot_causes(model)
    assert_allclose(ax.patches[-1].get_width(), model.forecast())
    assert_allclose(ax.patches[-2].get_x() + ax.patches[-2].get_width(), model.forecast())
    assert model.update(SMALL.X[290:293]).coming_events()["name"].tolist() == ["report"]
    assert model.update(SMALL.X[293:295]).coming_events()["name"].tolist() == ["meeting"]


def test_what_does_not_suit_the_data_gets_a_warning():
    with pytest.warns(SuspectDataWarning, match="'S3' match no asset"):
        AutoHAR("S0", events=DESK.events).fit(SMALL.rv)
    with pytest.warns(SuspectDataWarning, match="days when XLON was closed"):
        AutoHAR("S0", calendar="XLON").fit(SMALL.rv)
    model = AutoHAR("S0", 5, events=NYSE[[100, 200, 310]]).fit(SMALL.rv[:300])
    with pytest.warns(MissingDataWarning, match="The events end on 2012-03-27"):
        model.update(SMALL.rv[300:]).forecast()


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"implied": "VXI"}, "implied='VXI' is not a column"),
        ({"implied": "S0"}, "both the target and implied"),
        ({"calendar": "NYSEE"}, "Did you mean 'NYSE'"),
        ({"prior": "yes"}, "prior must be one of"),
    ],
)
def test_bad_arguments_are_refused(known, message):
    with pytest.raises(ValueError, match=message):
        AutoHAR("S0", **known).fit(SMALL.X)


def test_events_need_dates_and_their_kinds_a_fit():
    with pytest.raises(ValueError, match="events needs dates"):
        AutoHAR(events=SMALL.events).fit(SMALL.rv.to_numpy())
    with pytest.raises(ValueError, match="Call fit again"):
        AutoHAR("S0").fit(SMALL.rv).set_params(events=SMALL.events).forecast()


def test_in_sktime_the_forecast_and_its_band_know_of_an_event():
    sktime = pytest.importorskip("harlearn.sktime", exc_type=ImportError)
    desk = Desk(985, 3, event_noise=0.6)
    model = AutoHAR(implied="VIX", events=desk.events, calendar="XNYS")
    forecaster = sktime.HARForecaster(model, "XNYS").fit(desk.X["S0"], desk.X.iloc[:, 1:], [1, 3])
    points, bands = forecaster.predict(), forecaster.predict_interval(coverage=0.9).to_numpy()
    assert points[NYSE[985]] > 3 * points[NYSE[987]]
    widths = bands[:, 1] / bands[:, 0]
    assert widths[0] > 1.5 * widths[1]
