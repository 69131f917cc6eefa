"""From a downloaded file of daily prices to a term structure and a value at risk."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from harlearn import AutoHAR, EWMARegressor, GARCHRegressor, forecast_table
from harlearn.cli import main
from harlearn.evaluation import BacktestResult
from harlearn.inspection import inspect
from harlearn.measures import DailyBarVariance
from tests.cli.marks import printed
from tests.prices import daily_bars

BARS = daily_bars(500, spread=0.7)
DAILY = DailyBarVariance().fit_transform(BARS)
PANEL = pd.concat({"KO": BARS, "LOW": daily_bars(500, 1, spread=0.7)[40:]}, axis=1, sort=True)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Save prices and run a command on them; return its output and its messages."""
    monkeypatch.chdir(tmp_path)

    def run(data, line, status=0):
        data.to_csv("prices.csv")
        command, *flags = line.split()
        code = main([command, "prices.csv", *flags])
        out, err = capsys.readouterr()
        assert code == status, err
        return out, err.splitlines()

    return run


def forecasts(run, data, flags=""):
    return pd.read_csv(io.StringIO(run(data, f"forecast {flags} --format csv")[0]))


def test_one_command_gives_the_term_structure_and_the_value_at_risk(run, tmp_path):
    expected = forecast_table(AutoHAR(), DAILY, horizons=[1, 5, 22], risk=0.025)
    found = forecasts(run, BARS, "--horizon 1,5,22 --risk 0.025")
    same = ["variance", "lower", "upper", "value_at_risk", "expected_shortfall"]
    assert_allclose(found[same], expected[same], rtol=1e-6)
    assert_allclose(found["volatility"], 100 * expected["volatility"], rtol=1e-6)
    out, (note,) = run(BARS, "forecast --horizon 1,5,22 --risk 0.025 --plot curve.svg")
    assert "The data are prices" in note
    assert all(f"{loss:.2%}" in out for loss in expected["value_at_risk"])
    assert "<svg" in (tmp_path / "curve.svg").read_text(encoding="utf-8")


@printed("SuspectDataWarning")
def test_the_forecast_is_the_same_however_the_prices_were_saved(run):
    split = BARS.mul(np.where(np.arange(500) < 450, 4, 1), axis=0)
    shapes = [
        split.assign(**{"Adj Close": BARS["Close"], "Volume": 10**6 + np.arange(500)}),
        BARS[::-1].rename(columns={"Close": "Price"}),
        BARS.assign(SMA=BARS["Close"].rolling(9).mean(), Signal=np.arange(500) % 7 + 0.5),
        BARS.reindex(pd.date_range(*BARS.index[[0, -1]], name="Date")).fillna(
            dict.fromkeys(BARS, BARS["Close"].asfreq("D").ffill())
        ),
    ]
    expected = EWMARegressor().fit(DAILY).forecast()
    for shape in shapes:
        found = forecasts(run, shape, "--models ewma").iloc[0]
        assert found["volatility"] == pytest.approx(100 * np.sqrt(252 * expected))
    assert "looks like a split" in run(split, "forecast --models ewma")[1][0]
    assert_allclose(inspect(BARS).variances(), DAILY)


@printed("MissingDataWarning")
def test_weekends_filled_with_fridays_bar_change_no_forecast(run):
    filled = forecasts(run, BARS.asfreq("D").ffill(), "--risk 0.01")
    pd.testing.assert_frame_equal(filled, forecasts(run, BARS, "--risk 0.01"))


# GARCH's likelihood has no maximum on a run of zero returns, and some optimisers say so.
@pytest.mark.filterwarnings("default:GARCH on 'ret' did not converge")
@printed("SuspectDataWarning")
@pytest.mark.parametrize("series", [BARS[["Close"]], DAILY[["rv"]]], ids=["closes", "variances"])
def test_a_series_that_is_filled_forward_at_its_end_is_named(run, series):
    halted = series[:-30].reindex(series.index).ffill()
    count = 30 + ("rv" in series)
    assert f"each of its last {count} rows" in " ".join(run(halted, "forecast")[1])
    assert f"each of its last {count} rows" in inspect(halted).suspect[-1]
    paused = inspect(series[:-4].reindex(series.index).ffill()).suspect
    assert ["as if that day were repeated" in note for note in paused] == [True] * ("rv" in series)


def test_a_panel_is_forecast_whole_unless_a_target_is_named(run):
    yfinance = PANEL.swaplevel(axis=1).sort_index(axis=1).rename_axis(columns=["Price", "Ticker"])
    long = PANEL.stack(0, future_stack=True).dropna().rename_axis(["date", "symbol"])
    expected = EWMARegressor().fit(DAILY).forecast()
    for shape in yfinance, long:
        found = forecasts(run, shape, "--models ewma").set_index("target")["variance"]
        assert list(found.index) == ["KO", "LOW"]
        assert found["KO"] == pytest.approx(expected)
    like_a_measure = long.rename({"KO": "TRV"})
    assert forecasts(run, like_a_measure, "--models ewma")["target"].tolist() == ["TRV", "LOW"]
    assert forecasts(run, long, "--models ewma --target low")["target"].tolist() == ["LOW"]
    assert "which has 'KO', 'LOW'" in run(long, "forecast --target PEP", status=1)[1][0]


@printed("ModelWarning")
def test_closes_alone_get_gjr(run):
    found = forecasts(run, BARS["Close"]).iloc[0]
    squares = DailyBarVariance().fit_transform(BARS["Close"])
    assert found["model"] == "gjr"
    assert found["variance"] == pytest.approx(
        GARCHRegressor(asymmetric=True).fit(squares).forecast()
    )
    assert "may overstate" in run(BARS["Close"], "forecast --models log-har")[1][1]


def test_compare_judges_each_horizon_and_the_risk_against_gjr(run, tmp_path):
    flags = "--horizon 1,5 --risk 0.05 --window 300 --save run.parquet --checkpoint work"
    found = json.loads(run(BARS, f"compare {flags} --format json")[0])
    assert (found["benchmark"], found["horizon"]) == ("gjr", [1, 5])
    daily, weekly = (BacktestResult.load(tmp_path / f"run-h{h}.parquet") for h in (1, 5))
    summary = pd.DataFrame(found["summary"]).set_index(["horizon", "model"])
    assert_allclose(summary.loc[5, "qlike"], weekly.losses().mean())
    risk = pd.concat(result.risk_summary(DAILY) for result in (daily, weekly))
    assert_allclose(pd.DataFrame(found["risk_summary"])["fz0"], risk["fz0"])
    table = pd.read_csv(io.StringIO(run(BARS, f"compare {flags} --format csv")[0]))
    assert_allclose(table["qlike"], summary["qlike"])
    assert_allclose(table["hit_rate"], risk["hit_rate"])
    assert table["value_at_risk"].notna().all()


@printed("EvaluationWarning")
def test_too_few_days_to_judge_the_risk_lose_nothing(run, tmp_path):
    out, messages = run(PANEL, "compare --models ewma --risk 0.01 --report page.html")
    assert "QLIKE" in out
    assert "not judged" in messages[-1]
    assert "not judged" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("data", "flags", "status", "message"),
    [
        (BARS, "--horizon 5 --aggregate last --risk 0.01", 1, "leave out --aggregate"),
        (BARS, "--risk 0.99", 2, "such as 0.01"),
        (BARS, "--horizon 1,x", 2, "whole number"),
        (BARS, "--plot curve.txt", 2, "must end in .png"),
        (BARS, "--units percent", 1, "The data are prices"),
        (DAILY["rv"], "--risk 0.05", 1, "--columns ret=NAME"),
        (DAILY["rv"], "--models garch", 1, "--columns ret=NAME"),
    ],
)
def test_mistakes_get_one_line(run, data, flags, status, message):
    (line,) = run(data, f"forecast {flags}", status)[1]
    assert message in line


@pytest.mark.parametrize("measured", [False, True])
def test_the_risk_of_a_wild_stock_is_not_shown_a_hundred_times_too_small(run, measured):
    wild = (BARS.iloc[:, :4] / BARS.iloc[0, 0]) ** (0.15 / DAILY["ret"].std())
    daily = DailyBarVariance().fit_transform(wild)
    loss = forecast_table(EWMARegressor(), daily, risk=0.05)["value_at_risk"].item()
    flags = "--models ewma --risk 0.05 --cover returns --units decimal"
    out, _ = run(daily if measured else wild, f"forecast {flags}")
    assert loss > 0.1
    assert f" {loss:.2%} " in out
    assert "percent squared" not in out
