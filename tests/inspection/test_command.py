"""The command gives the same forecast whatever the shape in which the data were saved."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from harlearn import HARRegressor
from harlearn.cli import main
from tests.inspection.files import bars, implied, market, oxford

DATA = market(300)
RV = DATA["rv"]
TRUTH = 100 * np.sqrt(252 * HARRegressor().fit(RV).forecast())
CALENDAR = pd.date_range(RV.index[0], RV.index[-1], name="date")


@pytest.fixture
def run(tmp_path, capsys):
    """Save data and run a command on it; return its JSON, or None, and its messages."""

    def run(data, flags="", command="forecast --models har"):
        data.to_csv(path := tmp_path / "data.csv")
        status = main([*command.split(), *shlex.split(flags), "--format", "json", str(path)])
        out, err = capsys.readouterr()
        return None if status else json.loads(out), err.splitlines()

    return run


def volatilities(document):
    return {row["target"]: row["volatility"] for row in document["forecasts"]}


@pytest.mark.parametrize(
    ("data", "note"),
    [
        (100 * np.sqrt(252 * RV).rename("VIXCLS"), "implied volatility in percent"),
        (np.sqrt(RV).rename("sd"), "squared"),
        (1e4 * np.sqrt(RV).rename("sd_bps"), "basis points"),
        (RV.reindex(CALENDAR, fill_value=0), "closed days"),
        (oxford(DATA), "'rv5' is forecast"),
    ],
)
def test_the_volatility_is_right_and_one_line_says_why(run, data, note):
    document, (line,) = run(data)
    assert [*volatilities(document).values()] == pytest.approx([TRUTH])
    assert line.startswith("harlearn: note:")
    assert note in line


def test_the_flags_that_a_doubt_offers_settle_it(run):
    data = 100 * np.sqrt(RV).rename("Realized Volatility")
    document, (line,) = run(data)
    assert document is None
    (flags,) = re.findall(r"(--role [^;]*) if it is a volatility in percent", line)
    assert volatilities(run(data, flags)[0]) == pytest.approx({data.name: TRUTH})


@pytest.mark.parametrize("flags", ["", "--target Close", "--target all"])
def test_prices_are_not_forecast_as_variances(run, flags):
    document, (line,) = run(bars(market(300, yearly=0.85)), flags)
    assert volatilities(document) == pytest.approx({"rv": TRUTH * 0.85 / 0.18}, rel=0.35)
    assert "The data are prices" in line


def test_a_price_beside_a_variance_is_refused(run):
    document, (line,) = run(DATA, "--target close")
    assert document is None
    assert "'close' holds prices" in line


def test_all_is_each_assets_variance_under_the_names_on_offer(run):
    parts = [oxford(market(300, i)).assign(Symbol=name) for i, name in enumerate([".AA", ".BB"])]
    long = pd.concat(parts)
    assert re.findall(r"'(.*?)'", run(long)[1][0]) == [".AA", ".BB"]
    every = volatilities(run(long, "--target all")[0])
    assert list(every) == [".AA", ".BB"]
    assert every[".AA"] == pytest.approx(TRUTH)
    assert volatilities(run(long, "--target .BB")[0]) == {".BB": every[".BB"]}


def test_a_column_that_is_called_a_return_is_used(run):
    plain = run(DATA[["rv", "ret"]], command="forecast")[0]
    data = DATA.set_axis(["SPY", "mkt", "Close"], axis=1).assign(VIX=implied(DATA))
    stated = run(data, "--role mkt=return", "forecast")[0]
    assert volatilities(stated)["SPY"] == pytest.approx(volatilities(plain)["rv"])


@pytest.mark.parametrize(("freq", "n"), [("W-SUN", 52), ("MS", 12)])
def test_weeks_and_months_are_annualised_as_such(run, freq, n):
    document, _ = run(market(300, freq=freq)["rv"] * 252 / n)
    assert document["days_per_year"] == n
    assert volatilities(document) == pytest.approx({"rv": TRUTH})


def test_inspect_reports_what_it_understood(run):
    found, _ = run(oxford(DATA), command="inspect")
    assert found["span"] == [str(day.date()) for day in RV.index[[0, -1]]]
    assert (found["row"], found["n_days"], found["suspect"]) == ("day", 300, [])
    assert {row["column"]: row["role"] for row in found["columns"]}["nobs"] == "count"
