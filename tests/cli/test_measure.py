import functools
import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from harlearn import HARRegressor
from harlearn import measures as m
from harlearn.cli import _data, main
from harlearn.intraday import (
    clean_quotes,
    clean_trades,
    intraday_bars,
    intraday_returns,
    intraday_ticks,
)
from harlearn.io import iter_prices, read_daily
from tests.cli.marks import printed
from tests.intraday.markets import bars, stock


@pytest.fixture(scope="module")
def prices():
    days = pd.bdate_range("2024-01-02", periods=70).to_numpy()
    minutes = pd.timedelta_range("09:30:00", "11:30:00", freq="1min").to_numpy()
    times = pd.DatetimeIndex((days[:, None] + minutes).ravel(), name="time")
    steps = np.random.default_rng(0).normal(0, 1e-3, (len(times), 2))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), times, ["AAA", "BBB"])


@pytest.fixture
def one(prices, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_data, "iter_prices", functools.partial(iter_prices, chunk_size=9000))
    prices["AAA"].rename("price").to_csv("one.csv")
    return prices["AAA"]


@pytest.fixture
def run(capsys):
    def run(line):
        status = main(line.split())
        return status, *capsys.readouterr()

    return run


def table(text):
    return pd.read_csv(io.StringIO(text), index_col="date", parse_dates=True)


def test_default_measures_go_to_the_screen(one, run):
    status, out, err = run("measure one.csv")
    expected = m.RealizedMeasures().transform(intraday_returns(one))
    assert (status, err, list(table(out))) == (0, "", list(expected))
    assert list(table(out).index) == list(expected.index)
    assert_allclose(table(out), expected, rtol=1e-8)


def test_each_measure_gets_its_form_of_a_folder_of_assets(prices, one, run, tmp_path):
    (tmp_path / "assets").mkdir()
    for asset in prices:
        prices[asset].rename("price").to_csv(f"assets/{asset}.csv")
    flags = "--every 10min --hours 09:30-11:00 --overnight --market BBB --threshold 2"
    _, out, _ = run(f"measure assets --measures rk,trv wv rv_ss rcov {flags}")
    options = {"hours": "09:30-11:00", "overnight": True}
    expected = {
        "rk": m.RealizedKernel().transform(intraday_ticks(prices, **options)),
        "trv": m.TruncatedVariance(2).transform(intraday_returns(prices, "10min", **options)),
        "wv": m.WickVariance(2).transform(intraday_bars(prices, "10min", **options)),
        "rv_ss": m.SubsampledVariance().transform(intraday_returns(prices, "2min", **options)),
        "rcov": m.RealizedCovariance(1).transform(intraday_returns(prices, "10min", **options)),
    }
    assert list(table(out)) == [f"{asset}:{name}" for asset in prices for name in expected]
    for name, values in expected.items():
        assert_allclose(table(out)[[f"AAA:{name}", f"BBB:{name}"]], values, rtol=1e-8)


@pytest.mark.filterwarnings("ignore:The last day")
@pytest.mark.parametrize("kind", ["trades", "quotes"])
@pytest.mark.parametrize(
    ("flags", "hours"),
    [("", None), ("--hours 10:00-11:00", "10:00-11:00"), ("--day-start 10:30", "10:30-10:30")],
)
@printed("SuspectDataWarning")
def test_clean_equals_the_rules_on_the_whole_file(one, run, monkeypatch, kind, flags, hours):
    monkeypatch.setattr(_data, "iter_prices", functools.partial(iter_prices, chunk_size=700))
    price = one[:2057].mask(np.arange(2057) % 125 == 50, one[:2057] * 2)
    if kind == "trades":
        ticks, clean = price.to_frame("price"), clean_trades
    else:
        ticks, clean = pd.DataFrame({"bid": price - 0.01, "ask": price + 0.01}), clean_quotes
    ticks.to_csv("raw.csv")
    status, out, err = run(f"measure raw.csv --measures rv --clean {flags}")
    kept, removed = clean(ticks, hours=hours, return_counts=True)
    expected = m.RealizedVariance().transform(intraday_returns(kept, hours=hours))
    assert status == 0
    assert removed["outlier"] > 0
    assert_allclose(table(out), expected, rtol=1e-8)
    assert table(out)["rv"].max() < 1e-3 < table(run("measure raw.csv")[1])["rv"].max()
    assert f"removed {removed.sum():,} of 2,057 ticks" in err
    assert f"outlier: {removed['outlier']}" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("measure one.csv --hours 13:00-14:00", "removed all 8,470 ticks (hours: 8,470"),
        ("forecast daily.csv", "--clean is for intraday prices"),
        ("forecast --dataset sp500", "Leave it out with --dataset"),
    ],
)
def test_clean_is_refused_where_it_does_not_apply(one, run, line, message):
    m.RealizedVariance().transform(intraday_returns(one)).to_csv("daily.csv")
    status, _, err = run(f"{line} --clean")
    assert status == 1
    assert message in err


@printed("SuspectDataWarning")
def test_a_bad_bar_among_several_assets_is_named_and_cleaned(one, run, tmp_path):
    (tmp_path / "bars").mkdir()
    good = {"AAA": stock(40), "BBB": stock(40, seed=1)}
    bad, time = good["BBB"].copy(), good["BBB"].index[2000]
    bad.loc[time] *= 100
    good["AAA"].to_csv("bars/AAA.csv")
    bad.to_csv("bars/BBB.csv")
    status, _, err = run("measure bars --measures rv")
    assert (status, err.count("\n")) == (0, 1)
    assert f"BBB at {time}" in err
    assert "with --clean" in err
    _, out, err = run("measure bars --measures rv --clean")
    assert err == "harlearn: note: --clean removed 1 of 6,240 ticks (zero: 0, spike: 1).\n"
    good["BBB"] = good["BBB"].drop(time)
    expected = m.RealizedVariance().transform(intraday_returns(pd.concat(good, axis=1, sort=True)))
    assert_allclose(table(out), expected, rtol=1e-8)


@printed("TradingHoursWarning")
def test_a_last_day_that_is_not_over_does_not_change_the_forecast(one, run):
    frame = stock(70)
    frame[:"2024-06-17"].to_csv("whole.csv")
    frame[:"2024-06-18 09:55"].to_csv("partial.csv")
    _, out, err = run("forecast partial.csv --models har --format csv")
    assert out == run("forecast whole.csv --models har --format csv")[1]
    assert "2024-06-18, is not over" in err
    assert "Pass --keep-unfinished to" in err
    assert len(table(run("measure partial.csv --keep-unfinished")[1])) == 70


@printed("TradingHoursWarning")
def test_futures_need_no_flag(one, run):
    bars(pd.bdate_range("2024-01-08", periods=60), [(-6, 17)], "30min")[0].to_csv("futures.csv")
    _, out, err = run("measure futures.csv --every 30min")
    assert run("measure futures.csv --every 30min --hours 18:00-17:00")[1:] == (out, "")
    assert "no prices between 16:30 and 18:00" in err
    assert "Pass --hours or --day-start" in err


@pytest.mark.parametrize("kind", ["T", "Q"])
def test_clean_gives_the_measures_of_the_published_clean_files(data_dir, run, monkeypatch, kind):
    monkeypatch.chdir(data_dir / "ticks")
    flags = "--hours 09:30-16:00 --measures rv,rk"
    ours = table(run(f"measure sample{kind}DataRaw.csv.gz --clean {flags}")[1])
    assert_allclose(ours, table(run(f"measure sample{kind}Data.csv.gz {flags}")[1]), rtol=1e-9)


def test_output_files(one, run, tmp_path):
    expected = m.RealizedVariance().transform(intraday_returns(one))["rv"]
    for name in ("out.csv", "out.parquet", "out.json"):
        assert run(f"measure one.csv --measures rv -o {name}") == (0, "", "")
    assert_allclose(read_daily("out.csv")["rv"], expected)
    assert_allclose(read_daily("out.parquet")["rv"], expected)
    first = json.loads((tmp_path / "out.json").read_text())[0]
    assert first == {"date": "2024-01-02", "rv": pytest.approx(expected.iloc[0])}


def test_asset_names_stay_text(prices, one, run):
    prices.rename(columns={"AAA": "=1+1"}).to_csv("named.csv")
    assert run("measure named.csv --measures rv")[1].startswith("date,'=1+1:rv,BBB:rv\n")


def test_forecast_takes_intraday_files(one, run):
    status, out, _ = run("forecast one.csv --models harq --every 10min --format csv")
    daily = m.RealizedMeasures().transform(intraday_returns(one, "10min"))
    assert status == 0
    expected = HARRegressor(variant="harq").fit(daily).forecast()
    assert_allclose(pd.read_csv(io.StringIO(out))["variance"], expected, rtol=1e-6)


def test_a_progress_bar_shows_at_a_terminal(one, run, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert "Measuring" in run("measure one.csv")[2]


def test_errors_name_flags_that_settle_them(one, run):
    day = one.loc["2024-01-02"]
    expected = m.RealizedVariance().transform(intraday_returns(day))["rv"].item()
    for time_format, columns, hint, cure in [
        ("%H:%M:%S", ["price"], "--date 2024-01-31", "--date 2024-01-02"),
        ("%d/%m/%Y %H:%M", ["price"], "--dayfirst or --no-dayfirst", "--dayfirst"),
        ("%Y-%m-%d %H:%M", None, "--use-columns price=", "--use-columns price=2"),
    ]:
        frame = day.to_frame("price").set_axis(day.index.strftime(time_format))
        if columns is None:
            frame.insert(0, "other", day.to_numpy()[::-1] * 3)
        frame.to_csv("odd.csv", header=columns is not None)
        status, _, err = run("measure odd.csv")
        assert (status, err.count("\n")) == (1, 1)
        assert hint in err
        result = table(run(f"measure odd.csv {cure}")[1])
        assert result.loc["2024-01-02", "rv"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("measure one.csv -o one.csv", "would overwrite"),
        ("measure one.csv -o out.xlsx", "must end in .csv"),
        ("measure one.csv --format parquet", "name a file with --output"),
        ("measure missing.csv --measures med_rv", "Did you mean 'medrv'"),
        ("measure missing.csv", "missing.csv"),
        ("measure one.csv --every 10s", "Pass --every 1min or longer"),
        ("measure one.csv --every 1min --measures rv_ss", "rv_ss needs a price every 12 seconds"),
        ("measure one.csv --hours 20:00-21:00", "falls in the trading hours"),
        ("measure one.csv --min-prices 1000", "No day of one.csv has enough prices"),
        ("measure one.csv --measures rcov", "market must be one of"),
        ("measure daily.csv", "one row a day"),
        ("forecast daily.csv --every 1min", "--every is for intraday prices"),
    ],
)
def test_bad_input_is_one_line(line, message, one, run):
    one.resample("D").last().dropna().rename("close").to_csv("daily.csv")
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err
