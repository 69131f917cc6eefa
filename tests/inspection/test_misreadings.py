"""Files that look like something else give the right number, or name the flag that does."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from harlearn import EWMARegressor, HARRegressor
from harlearn.cli import main
from harlearn.exceptions import SuspectDataWarning
from harlearn.inspection import inspect
from harlearn.measures import DailyBarVariance
from tests.cli.marks import printed
from tests.inspection.files import implied, market
from tests.prices import daily_bars

pytestmark = [printed("SuspectDataWarning"), printed("MissingDataWarning")]
DATA = market(300)
RV, RET = DATA["rv"], DATA["ret"]
TRUTH = 100 * np.sqrt(252 * HARRegressor().fit(RV).forecast())
BARS = daily_bars(200)
MEASURED = DailyBarVariance().fit_transform(BARS)


@pytest.fixture
def run(tmp_path, capsys):
    """Save data and forecast them; return the volatilities, or None, and the messages."""

    def run(data, flags="", model="har", **saving):
        data.to_csv(path := tmp_path / "data.csv", **saving)
        line = ["forecast", str(path), "--models", model, "--format", "csv", *shlex.split(flags)]
        status = main(line)
        out, err = capsys.readouterr()
        return None if status else pd.read_csv(io.StringIO(out))["volatility"].tolist(), err

    return run


def cure(message, reading):
    (flags,) = re.findall(rf"(--role [^;]*) if it is {reading} \(", message)
    return flags


def slower(series, freq):
    return series.set_axis(pd.date_range("1999-01-01", periods=len(series), freq=freq))


@pytest.mark.parametrize("freq", ["ME", "W-FRI"])
def test_a_daily_deviation_on_slower_rows(run, freq):
    deviation = slower(1.2 * RV**0.5, freq).rename("vol")
    found, message = run(deviation)
    assert found is None
    found, message = run(deviation, cure(message, "a daily volatility in decimals"))
    assert found == pytest.approx([1.2 * TRUTH])
    assert "that of one day" in message
    assert run(deviation.rename("daily_sd"))[0] == pytest.approx([1.2 * TRUTH])


def test_a_daily_variance_on_monthly_rows(run, tmp_path, capsys):
    variance = slower(RV, "ME")
    flags = cure(run(variance)[1], "a daily variance in decimals")
    assert run(variance, flags)[0] == pytest.approx([TRUTH])
    main(["forecast", str(tmp_path / "data.csv"), "--models", "har", *flags.split()])
    assert "annualised over 252 days" in capsys.readouterr().out
    assert run(variance.rename("daily_variance"))[0] == pytest.approx([TRUTH])


@pytest.mark.parametrize("name", ["rv", "realized_variance", "TSLA"])
@pytest.mark.parametrize("scale", [3, 0.27])
def test_a_variance_that_may_be_annualised_is_forecast_with_its_other_reading(run, name, scale):
    yearly = (252 * scale**2 * RV).rename(name)
    found, message = run(yearly)
    assert found is not None
    flags = cure(message, "an annualised variance in decimals")
    assert run(yearly, flags)[0] == pytest.approx([scale * TRUTH])


def test_returns_vouch_for_a_wild_daily_variance():
    assert not inspect(pd.DataFrame({"rv5": 16 * RV, "ret": 4 * RET})).suspect


def test_a_calm_annualised_volatility_is_asked_about(run):
    calm = (100 * np.sqrt(252 * RV) / 8).rename("Volatility")
    found, message = run(calm)
    assert found is None
    flags = cure(message, "an annualised volatility in percent")
    assert run(calm, flags)[0] == pytest.approx([TRUTH / 8])


def test_a_range_estimator_is_a_volatility_or_a_variance_as_it_moves():
    ranges = (np.log(BARS["High"] / BARS["Low"]) / 1.665).rename("Parkinson")
    assert_allclose(inspect(ranges).variances().iloc[:, 0], ranges**2)
    assert_allclose(inspect(1e4 * ranges**2).variances().iloc[:, 0], 1e4 * ranges**2)
    with pytest.raises(ValueError, match="if it is a volatility in percent"):
        inspect(100 * ranges).variances()


@pytest.mark.parametrize(
    "rolling",
    [
        (MEASURED["ret"].rolling(21).std() * 252**0.5).rename("volatility"),
        (MEASURED["ret"].rolling(5).std() * 252**0.5).rename("HV5"),
        MEASURED["ret"].rolling(10).var().rename("variance"),
        (MEASURED["ret"] ** 2).ewm(alpha=0.06).mean().pow(0.5).rename("sigma"),
    ],
    ids=lambda series: series.name,
)
def test_a_rolling_column_gives_way_to_prices_and_alone_is_warned_of(rolling):
    found = inspect(BARS.join(rolling))
    assert_allclose(found.variances(), MEASURED)
    assert repr(rolling.name) in found.notes[1]
    with pytest.warns(SuspectDataWarning, match="rows overlap"):
        inspect(rolling).variances()


@pytest.mark.parametrize(
    "names",
    [
        "1. open,2. high,3. low,4. close",
        "1_open,2_high,3_low,4_close",
        "OPENPRC,ASKHI,BIDLO,PRC",
        "Eröffn.,Hoch,Tief,Zuletzt",
        "Avaus,High,Low,Close",
        "Avaus,Ylin,Alin,Päätös",
    ],
)
def test_bars_under_any_headers_are_one_asset(names):
    found = inspect(BARS.set_axis(names.split(","), axis=1).iloc[:, [3, 0, 2, 1]])
    assert found.layout == "one asset"
    assert_allclose(found.variances(), MEASURED)


def test_a_numbered_adjusted_close_undoes_a_split():
    raw = BARS.mul(np.where(np.arange(200) < 150, 2, 1), axis=0).assign(adjusted=BARS["Close"])
    raw.columns = ["1. open", "2. high", "3. low", "4. close", "5. adjusted close"]
    assert_allclose(inspect(raw).variances(), MEASURED)


def test_the_columns_of_a_long_file_are_no_assets(tmp_path):
    own = BARS.assign(Average=(BARS["High"] + BARS["Low"]) / 2)
    long = pd.concat([own.assign(Ticker=name) for name in ("KO", "SD", "TRV")])
    long.to_csv(path := tmp_path / "long.csv")
    found = inspect(path)
    assert found.targets == ["KO", "SD", "TRV"]
    assert_allclose(found.variances()["TRV:rv"], MEASURED["rv"])


@pytest.mark.parametrize(("step", "order"), [(1, "oldest"), (-1, "newest")])
def test_the_opens_tell_the_order_of_undated_bars(tmp_path, step, order):
    BARS[::step].to_csv(path := tmp_path / "bars.csv", index=False)
    found = inspect(path)
    assert_allclose(found.variances(), MEASURED)
    (line,) = found.suspect
    assert f"the {order} first" in line


def test_all_says_what_it_passes_over(run):
    prices = pd.DataFrame({"SPY:Close": DATA["close"], "^VIX:Close": implied(DATA)})
    for data in prices, pd.DataFrame({"SPY": RV, "^VIX": implied(DATA)}):
        found, message = run(data, "--target all")
        assert len(found) == 1
        assert re.search(r"\^VIX.* only if it is named", message)


def test_returns_alone_are_forecast_as_closes_alone_are(run):
    expected = EWMARegressor().fit(pd.DataFrame({"rv": RET**2, "ret": RET})).forecast()
    expected = pytest.approx([100 * np.sqrt(252 * expected)])
    as_text = RET.map("{:.8%}".format).rename("Return %")
    for returns in RET, 100 * RET, RET.rename("SPY"), as_text:
        assert run(returns, model="ewma")[0] == expected
    assert run(RET, "--units decimal --target ret", "ewma")[0] == expected
    assert run(100 * RET, "--units percent", "ewma")[0] == expected


def test_rounded_volumes_are_left_out_quietly(tmp_path):
    for volumes in ["1.58M", "950.20K"], ["950", "12", "7", "1.2K"]:
        BARS.assign(**{"Vol.": np.resize(volumes, 200)}).to_csv(path := tmp_path / "bars.csv")
        assert not inspect(path).suspect


def test_the_cure_for_flat_days_is_a_flag_that_works(run):
    halted = BARS.copy()
    halted[150:155] = BARS["Close"].iloc[149]
    assert "use --models har" in run(halted, model="log-har")[1]
    assert "warning" not in run(halted, model="har")[1]


def test_measure_says_that_a_file_may_have_no_times(tmp_path, capsys):
    BARS.to_csv(path := tmp_path / "bars.csv", index=False)
    assert main(["measure", str(path)]) == 1
    assert "one row a day, or no times" in capsys.readouterr().err


def test_real_bars_are_read_as_their_stocks(data_dir):
    assert len(inspect(data_dir / "daily" / "dow_ohlc.parquet").targets) == 25
