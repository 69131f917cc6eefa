import io
import json
import os
import signal
import time

import numpy as np
import pandas as pd
import pytest

from harlearn.cli import main
from harlearn.evaluation import ForecastLog, _parallel, backtest
from harlearn.model_selection import RollingTimeSeriesSplit as Split
from tests.evaluation.test_log import DAILY, LOG_HAR

pytestmark = pytest.mark.filterwarnings("default::harlearn.exceptions.HarlearnWarning")
FORECAST = "forecast feed.csv --target all --models log-har"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, data=DAILY, status=0):
        data.to_csv("feed.csv", index_label="date")
        found, said = main(line.split()), capsys.readouterr()
        assert found == status, said.err
        return said

    return run


def test_later_rows_do_not_decide_what_the_file_holds(run):
    later = DAILY.copy()
    later.iloc[100:] = 100 + np.arange(230)[:, None]
    later["NEW:rv"] = DAILY["S0:rv"][100:]
    later = pd.concat([later, 2 * later[-1:]])
    line = f"{FORECAST} --format json"
    assert run(f"{line} --as-of {DAILY.index[99].date()}", later) == run(line, DAILY[:100])


@pytest.mark.parametrize(("days", "cell"), [(60, "abc"), (300, "1,2,3,4")])
def test_later_cells_need_not_be_readable(run, tmp_path, days, cell):
    line, known = f"{FORECAST} --format csv", DAILY[:days]
    later = "".join(f"{day.date()},{cell},1,1,1,1,1\n" for day in DAILY.index[days:])
    (tmp_path / "later.csv").write_text(known.to_csv(index_label="date") + later)
    replay = f"{line.replace('feed', 'later')} --as-of "
    assert run(f"{replay}{known.index[-1].date()}") == run(line, known)
    assert "start after" in run(f"{replay}1980-01-01", status=1).err


def test_as_of_cuts_intraday_prices_before_they_are_sampled(run):
    days = pd.bdate_range("2024-01-01", periods=45)
    times = days.repeat(13) + pd.to_timedelta(np.tile(600 + 5 * np.arange(13), 45), "min")
    steps = np.random.default_rng(0).normal(0, 0.002, len(times))
    prices = pd.DataFrame({"price": 50 * np.exp(steps.cumsum())}, times)
    line = "forecast feed.csv --models har --format csv"
    spoilt = prices.astype(object)
    spoilt.iloc[40 * 13] = "abc"
    assert run(f"{line} --as-of {days[39].date()}", spoilt) == run(line, prices[: 40 * 13])
    # At 10:00 in Auckland, the file's clock still shows the day before.
    spoilt, prices = (x.tz_localize("Pacific/Auckland").tz_convert("UTC") for x in (spoilt, prices))
    line += " --market-tz Pacific/Auckland"
    assert run(f"{line} --as-of {days[39].date()}", spoilt) == run(line, prices[: 40 * 13])


def test_a_failed_target_keeps_its_row(run):
    data = DAILY.assign(**{"NEW:rv": DAILY["S0:rv"][-5:]})
    table = pd.read_csv(io.StringIO(run(f"{FORECAST} --format csv", data).out), index_col=0)
    assert table["variance"].isna().tolist() == table["error"].notna().tolist() == [0, 0, 0, 1]
    row = json.loads(run(f"{FORECAST} --format json --strict", data, 3).out)["forecasts"][-1]
    assert (row["target"], row["variance"]) == ("NEW", None)
    assert "Too few days" in row["error"]


@pytest.mark.parametrize(("factor", "status"), [(1, 0), (np.nan, 3), (1e-4, 3)])
def test_strict_has_its_own_status_and_still_writes(run, factor, status):
    data = DAILY.copy()
    data.iloc[-1, 0] *= factor
    assert "S0" in run(f"{FORECAST} --strict --log f.db", data, status).out
    assert len(ForecastLog("f.db").read()) == 3


def test_a_last_row_that_is_sent_twice_is_suspect(run):
    assert "is repeated" in run(f"{FORECAST} --strict", pd.concat([DAILY, DAILY[-1:]]), 3).err


def test_the_loop_from_forecast_to_report(run):
    line = "forecast feed.csv --target S0 --models log-har --risk 0.3 --coverage 0.5 --log f.db"
    run(line)
    assert "too short to tell anything" in run("score f.db feed.csv").out
    for day in DAILY.index[-8:-1]:
        run(f"{line} --as-of {day.date()}")
    document = json.loads(run("score f.db feed.csv --format json --report r.html").out)
    rows, row = ForecastLog("f.db").read()[1:], document["summary"][1]
    actual, earned = DAILY["S0:rv"][-7:].to_numpy(), DAILY["S0:ret"][-7:].to_numpy()
    assert row["mse"] == pytest.approx(np.mean((actual - rows["variance"]) ** 2))
    assert row["coverage"] == np.mean((rows["lower"] <= actual) & (actual <= rows["upper"]))
    assert row["hit_rate"] == np.mean(earned < -rows["value_at_risk_0.3"])
    with open("r.html", encoding="utf-8") as page:
        assert "too short to tell" in page.read()
    assert "would overwrite" in run("score f.db feed.csv -o f.db", status=1).err
    assert "would overwrite" in run(f"{FORECAST} --log feed.csv", status=1).err
    assert "arguments: --window" in run("score f.db feed.csv --window 50", status=2).err


def test_quantmods_adjusted_close_undoes_a_split(run):
    close = 100 * np.exp(DAILY["S0:ret"].cumsum())
    data = pd.DataFrame(
        {"S0.Close": close * np.where(np.arange(330) < 320, 2, 1), "S0.Adjusted": close}
    )
    line = "forecast feed.csv --models ewma --format csv"
    assert run(line, data).out == run(line, close.to_frame("S0.Close")).out


def test_the_horizons_scored_are_those_asked_for(run):
    # The expiry has passed on the last night, and the 2-day horizon starts late.
    for number, day in enumerate(DAILY.index[-8:-3]):
        horizons = f"{DAILY.index[-4].date()}" + ",2" * (number > 2)
        run(f"{FORECAST} --as-of {day.date()} --horizon {horizons} --log f.db")
    table = pd.read_csv(io.StringIO(run("score f.db feed.csv --format csv").out))
    assert list(table["horizon"].unique()) == ["2", str(DAILY.index[-4].date())]


def test_a_calendar_shows_any_model_a_missing_day(run):
    data = DAILY.drop(DAILY.index[-3])
    assert "Missing trading days" in run(f"{FORECAST} --calendar XNYS --strict", data, 3).err


def test_changed_settings_can_be_scored_apart(run):
    for day, flag in zip(DAILY.index[-3:-1], ["", "--window 100"], strict=True):
        run(f"{FORECAST} --as-of {day.date()} --log f.db {flag}")
    assert "'log-har#2'. Score one at a time" in run("score f.db feed.csv", status=1).err
    assert "window=100" in run("score f.db feed.csv --models log-har#2").out


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_no_worker_outlives_a_killed_run(monkeypatch):
    """Forked processes stand in for joblib's, which the benchmark `nightly` kills in earnest."""
    asked = {}
    monkeypatch.setattr(_parallel, "Parallel", lambda *_, **given: asked.update(given) or 1 / 0)
    reader, writer = os.pipe()
    if not (job := os.fork()):
        try:
            with pytest.raises(ZeroDivisionError):
                backtest(
                    {"a": LOG_HAR, "b": LOG_HAR}, DAILY, cv=Split(300), targets="all", n_jobs=2
                )
            if not os.fork():
                asked["initializer"](*asked["initargs"])
                os.write(writer, b"working")
            time.sleep(20)
            os.write(writer, b"still here")
        finally:
            os._exit(0)
    os.close(writer)
    with open(reader, "rb", buffering=0) as pipe:
        assert pipe.read(7) == b"working"
        os.kill(job, signal.SIGKILL)
        os.waitpid(job, 0)
        assert pipe.read() == b""
