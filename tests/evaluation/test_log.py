import os
import resource
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import harlearn
from harlearn import AutoHAR, HARRegressor, forecast_table
from harlearn.datasets import simulate_variance_panel
from harlearn.evaluation import BacktestResult, ForecastLog, _log
from harlearn.exceptions import EvaluationWarning
from harlearn.report import verdict

pytestmark = pytest.mark.filterwarnings("ignore:The record is too short")

RV = simulate_variance_panel(330, 3, random_state=0).rv
RETURNS = RV**0.5 * np.random.default_rng(0).normal(size=RV.shape)
DAILY = RV.add_suffix(":rv").join(RETURNS.add_suffix(":ret"))
LOG_HAR = HARRegressor(scale="log")
TABLE = forecast_table(LOG_HAR, DAILY, "all", [1, 5], risk=0.05)


@pytest.fixture
def log(tmp_path):
    return ForecastLog(tmp_path / "forecasts.db")


def night(number, size=1):
    """A table for another origin, with ``size`` times the rows."""
    table = TABLE.iloc[np.tile(range(len(TABLE)), size)]
    table.index = pd.MultiIndex.from_product([range(3 * size), [1, 5]], names=TABLE.index.names)
    return table.assign(origin=table["origin"] + pd.Timedelta(days=number))


def test_a_row_holds_the_table_and_its_making(log):
    assert log.append(TABLE, LOG_HAR) == 6
    rows = log.read().set_index(["target", "horizon"])
    for name in "variance", "lower", "upper", "origin":
        assert rows[name].tolist() == TABLE[name].tolist()
    assert rows["value_at_risk_0.05"].tolist() == TABLE["value_at_risk"].tolist()
    assert set(rows["call"]) == {"HARRegressor(scale='log')"}
    assert '"scale": "log"' in rows["parameters"].iloc[0]
    assert set(rows["version"]) == {harlearn.__version__}
    assert pd.Timestamp.now("UTC") - pd.Timestamp(rows["written"].iloc[0]) < pd.Timedelta("10min")


def test_a_night_counts_once_and_a_restated_one_is_kept_beside_it(log):
    day = DAILY.index[-3]
    restated = DAILY.copy()
    restated.loc[day, "S0:rv"] *= 2
    first, second = (forecast_table(LOG_HAR, X, "all", as_of=day) for X in (DAILY, restated))
    rounded = first.assign(variance=first["variance"] * (1 + 1e-13))
    added = [log.append(one, LOG_HAR) for one in (first, first, rounded, second, second, first)]
    assert added == [3, 0, 0, 1, 0, 0]
    for keep, table in ("first", first), ("last", second):
        assert_allclose(log.score(restated, keep=keep).forecasts["HARRegressor"], table["variance"])


@pytest.mark.parametrize(
    "X",
    [
        RV.shift(freq="23h").tz_localize("America/New_York"),
        RV.to_period("D"),
        RV.set_axis([10107, 14593, 11850], axis=1).stack().to_frame("rv"),
    ],
    ids=["zone", "periods", "long, with numbers for names"],
)
def test_a_night_is_its_date_in_every_shape(log, X):
    log.append(table := forecast_table(LOG_HAR, X, "all", as_of=RV.index[-2]), LOG_HAR)
    result = log.score(X)
    assert (log.read()["origin"] == RV.index[-2]).all()
    assert_allclose(result.forecasts["HARRegressor"], table["variance"])
    assert_allclose(result.actual, RV.iloc[-1])


def test_two_models_of_one_name_stay_apart_and_growing_events_do_not_part_one(log):
    events = pd.DataFrame({"date": RV.index[10::20]})
    for number, day in enumerate(RV.index[-3:-1]):
        for model in HARRegressor("S0"), HARRegressor("S0", scale="log"):
            log.append(forecast_table(model, RV, as_of=day), model)
        table = forecast_table(HARRegressor("S0"), RV, as_of=day)
        log.append(table, AutoHAR("S0", events=events[number:]))
    result = log.score(RV)
    assert result.models == ["benchmark", "HARRegressor", "HARRegressor#2", "AutoHAR"]
    assert result.settings["models"]["HARRegressor#2"] == "HARRegressor(scale='log')"
    assert_allclose(result.forecasts["benchmark"], result.forecasts["HARRegressor"])


def live_through(log, X, model, nights, horizon, listed):
    """Log nights with a late ticker, a restated day, a new listing and a delisting."""
    late, restated, new, gone = (X.columns[i % X.shape[1]] for i in (0, 0, 1, 2))
    X, days, expected = X.copy(), X.index[-nights:], {}
    X.loc[: X.index[-listed], new] = X.loc[days[nights // 2] :, gone] = np.nan
    for number, day in enumerate(days):
        if number == 5:
            X.loc[days[3], restated] *= 1.5
        feed = X.copy()
        if number == 2:
            feed.loc[day, late] = np.nan
        table = forecast_table(model, feed, "all", horizon, as_of=day, errors="ignore")
        log.append(table, model)
        known = feed[:day].dropna(axis=1, how="all")
        assert list(table.index.unique(0)) == list(known)
        for asset in dict.fromkeys([late, new, gone]):
            if (
                asset in known
                and pd.notna(known[asset].iloc[-1])
                and known[asset].count() > 26 + horizon
            ):
                fresh = type(model)(**model.get_params() | {"target": asset, "horizon": horizon})
                expected[asset, day] = fresh.fit(known).forecast()
    result, expected = log.score(X), pd.Series(expected)
    outcomes = {a: X[a].dropna().rolling(horizon).mean().shift(-horizon) for a in X}
    outcomes = pd.concat(outcomes).reindex(expected.index).dropna()
    assert (late, days[2]) not in result.forecasts.index
    assert_allclose(result.actual[outcomes.index], outcomes)
    assert_allclose(
        result.forecasts.iloc[:, 1][outcomes.index], expected[outcomes.index], rtol=1e-8
    )
    for asset, day in outcomes.index[::9]:
        refit = HARRegressor(asset, horizon=horizon).fit(X[:day]).forecast()
        assert result.forecasts.loc[(asset, day), "benchmark"] == pytest.approx(refit, rel=1e-7)
    return result


@pytest.mark.filterwarnings("ignore::harlearn.exceptions.HarlearnWarning")
def test_the_record_equals_fits_on_each_nights_data(log):
    assert live_through(log, RV, LOG_HAR, 12, 2, 34).assets == ["S0", "S2", "S1"]


@pytest.mark.filterwarnings("ignore::harlearn.exceptions.HarlearnWarning")
def test_sixty_nights_on_the_dow(log, data_dir):
    dow = pd.read_csv(data_dir / "daily/dow30_rv5.csv.gz", index_col=0, parse_dates=True)
    result = live_through(log, dow[:"2020-04-30"].iloc[-200:, :3], LOG_HAR, 60, 1, 57)
    assert len(result.assets) == 3


def test_bands_and_breaches_are_the_logged_ones(log, tmp_path):
    made = {}
    for day in DAILY.index[-13:]:
        options = {"risk": [0.05, 0.3], "cover": "returns", "as_of": day}
        made[day] = forecast_table(LOG_HAR, DAILY, "S1", [1, 3], 0.5, **options)
        log.append(made[day], LOG_HAR)
    rows = pd.concat(made).xs(("S1", 3), level=(1, 2))[:-3].set_axis(DAILY.index[-13:-3])
    log.score(DAILY, 3).save(tmp_path / "result.parquet")
    result = BacktestResult.load(tmp_path / "result.parquet")
    actual = (RETURNS["S1"] ** 2).rolling(3).mean().shift(-3)[rows.index]
    earned = RETURNS["S1"].rolling(3).sum().shift(-3)[rows.index]
    assert_allclose(result.actual, actual)
    inside = actual.between(rows["lower"], rows["upper"]).mean()
    assert result.interval_summary(0.5).loc["HARRegressor", "coverage"] == pytest.approx(inside)
    hits = (earned < -rows["value_at_risk_0.3"]).mean()
    assert hits > 0
    assert result.risk_summary(DAILY, 0.3).loc["HARRegressor", "hit_rate"] == pytest.approx(hits)
    refit = forecast_table(HARRegressor(), DAILY, "S1", 3, cover="returns", as_of=rows.index[-1])
    assert result.forecasts["benchmark"].iloc[-1] == pytest.approx(refit["variance"].item())
    assert "too short to tell" in verdict(result)
    with pytest.warns(EvaluationWarning, match="are for coverage=0.5"):
        result.intervals("HARRegressor")
    with pytest.raises(ValueError, match=r"no value at risk at 0\.01"):
        result.risk_summary(DAILY, 0.01)


def test_forecasts_to_an_expiry_are_scored_up_to_it(log):
    days, expiry = DAILY.index[-6:-1], DAILY.index[-1]
    for day in days:
        log.append(forecast_table(LOG_HAR, DAILY, "S0", [1, expiry], risk=0.3, as_of=day), LOG_HAR)
    result = log.score(DAILY, expiry)
    assert_allclose(result.actual, [RV["S0"][day:][1:].mean() for day in days])
    earned = result.value_at_risk(DAILY, "HARRegressor", 0.3)["next_return"]
    assert_allclose(earned, [RETURNS["S0"][day:][1:].sum() for day in days])
    assert_allclose(log.score(DAILY).actual, RV["S0"][-5:])


def test_an_outcome_ends_at_its_expiry_despite_a_halt(log):
    day, expiry = RV.index[[-9, -4]]
    log.append(forecast_table(LOG_HAR, RV, "all", expiry, as_of=day), LOG_HAR)
    later = RV.copy()
    later.iloc[-6, 0] = later.iloc[-6:, 2] = np.nan
    assert_allclose(log.score(later, expiry).actual, later[-8:-3].mean()[:2])


def test_a_night_or_returns_in_other_units_are_named(log):
    for day in DAILY.index[-8:-1]:
        table = forecast_table(LOG_HAR, DAILY, "all", risk=0.05, as_of=day)
        table.loc["S1", "variance"] = table["variance"].iloc[1] * 1e4 ** (day == DAILY.index[-4])
        log.append(table, LOG_HAR)
    with pytest.warns(EvaluationWarning, match=f"^1 .* 'S1', made from {DAILY.index[-4].date()}"):
        result = log.score(DAILY)
    for factor in 0.01, 100:
        with pytest.warns(EvaluationWarning, match="times the logged shortfall"):
            result.risk_summary(factor * RETURNS, 0.05)


def test_bands_of_another_coverage_are_not_left_out_silently(log):
    for day, coverage in zip(RV.index[-3:-1], [0.9, 0.5], strict=True):
        log.append(forecast_table(LOG_HAR, RV, "S0", 1, coverage, as_of=day), LOG_HAR)
    with pytest.warns(EvaluationWarning, match="coverage=0.9; only those for 0.5"):
        assert log.score(RV).interval_summary(0.5)["n_days"].iloc[-1] == 1


def test_what_cannot_be_scored_is_said(log):
    with pytest.raises(FileNotFoundError, match=r"forecasts\.db"):
        log.score(DAILY)
    log.append(TABLE, LOG_HAR)
    with pytest.raises(ValueError, match="too short to tell anything"):
        log.score(DAILY)
    with pytest.raises(ValueError, match=r"no horizon 3\. Choose from 1, 5"):
        log.score(DAILY, 3)
    log.append(forecast_table(LOG_HAR, DAILY, "all", as_of=DAILY.index[-2]), LOG_HAR)
    with pytest.warns(EvaluationWarning, match="The data have no 'S2'"):
        assert log.score(RV[["S0", "S1"]]).assets == ["S0", "S1"]
    with pytest.warns(EvaluationWarning, match="units that they had"):
        log.score(1e4 * RV)
    with pytest.raises(ValueError, match="origins that are dates"):
        log.append(forecast_table(LOG_HAR, RV.to_numpy()), LOG_HAR)


def test_names_stay_text(log):
    name = "'; DROP TABLE forecasts; --"
    X = RV.rename(columns={"S0": name})
    log.append({name: forecast_table(LOG_HAR, X, "all", as_of=X.index[-2])}, {name: LOG_HAR})
    result = log.score(X)
    assert (result.assets[0], result.models[1]) == (name, name)


def execute(path, statement):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(statement)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(b"date,rv\n" * 512), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:8192]), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-1]), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:8192] + 8192 * b"\7"), "is damaged"),
        (lambda path: execute(path, "DROP TABLE forecasts"), "is damaged"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "is a database, but no"),
        (lambda path: execute(path, "PRAGMA user_version = 2"), "has format version 2, newer"),
    ],
)
def test_a_damaged_foreign_or_newer_file_is_refused_by_name_and_left_alone(log, spoil, message):
    log.append(TABLE, LOG_HAR)
    spoil(log.path)
    before = log.path.read_bytes()
    for use in log.read, lambda: log.append(night(1), LOG_HAR):
        with pytest.raises(ValueError, match=rf"forecasts\.db {message}"):
            use()
    assert log.path.read_bytes() == before


def test_a_full_disk_loses_no_earlier_night(log):
    log.append(TABLE, LOG_HAR)
    before, large = log.read(), night(1, 40)
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (log.path.stat().st_size + 4096, usual[1]))
    try:
        with pytest.raises(OSError, match=r"Cannot write .*forecasts\.db.* unchanged"):
            log.append({"small": night(1), "large": large}, {"small": LOG_HAR, "large": LOG_HAR})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert_frame_equal(log.read(), before)
    assert log.append(large, LOG_HAR) == len(large)


def test_writers_at_once_add_each_night_once(log):
    nights = [night(number // 2) for number in range(12)]
    with ThreadPoolExecutor(4) as writers:
        added = writers.map(lambda table: ForecastLog(log.path).append(table, LOG_HAR), nights)
    assert sum(added) == len(log.read()) == 6 * len(TABLE)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_during_a_write_loses_no_earlier_night(log):
    log.append(TABLE, LOG_HAR)
    before, size, is_known = log.read(), log.path.stat().st_size, _log._is_known

    def spill_then_die(db, run, row):
        # So small a cache spills the first model's rows into the file before the commit.
        db.execute("PRAGMA cache_size = 1")
        if run[0] == "second":
            os.kill(os.getpid(), signal.SIGKILL)
        return is_known(db, run, row)

    if not (writer := os.fork()):
        try:
            _log._is_known, names = spill_then_die, ["first", "second"]
            log.append(dict.fromkeys(names, night(1, 100)), dict.fromkeys(names, LOG_HAR))
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(writer, 0)[1]) == -signal.SIGKILL
    assert log.path.stat().st_size > size
    assert_frame_equal(ForecastLog(log.path).read(), before)
    assert log.append(night(1), LOG_HAR) == len(TABLE)
